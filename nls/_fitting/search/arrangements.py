"""Other arrangements of the peaks of the best fit so far.

A sum of peaks has minima that no change of one or two parameters leaves: two peaks of different
shapes have each other's places, or one peak covers two while another is idle. So a peak is moved
whole. It changes places with another, or the two share that other's place.
"""

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from nls._fitting.search import tuning
from nls._fitting.search.evaluator import Evaluator
from nls._formula.graph import walk
from nls._formula.shapes import Kind, shape_of
from nls._solver.arrays import Array

#: A moved peak starts again from an ordinary shape.
_ORDINARY = {Kind.FRACTION: 0.5, Kind.ASYMMETRY: 0.1, Kind.EXPONENT: 1.5}


class _Peak(NamedTuple):
    """Its arguments that are sampled parameters, by their numbers."""

    name: str
    place: int
    kinds: dict[int, Kind]

    def width(self, p: Array) -> float:
        widths = [p[j] for j, kind in self.kinds.items() if kind is Kind.WIDTH]
        return float(np.max(widths))

    def put(self, p: Array, place: float, width: float) -> None:
        values = _ORDINARY | {
            Kind.PLACE: place,
            Kind.WIDTH: width,
            Kind.RATE: 2 / np.float64(width),
        }
        for j, kind in self.kinds.items():
            p[j] = values.get(kind, p[j])


def _peaks(evaluator: Evaluator, sampled: list[int]) -> Iterator[_Peak]:
    numbers, seen = {evaluator.names[j]: j for j in sampled}, set()
    for node in walk(evaluator.roots):
        if (shape := shape_of(node)) is not None:
            pairs = zip(node.arguments[2:], shape.kinds, strict=True)
            kinds = {numbers[each.name]: kind for each, kind in pairs if each.name in numbers}
            places = [j for j, kind in kinds.items() if kind is Kind.PLACE]
            if places and Kind.WIDTH in kinds.values() and (key := (*kinds,)) not in seen:
                seen.add(key)  # several data sets may share a peak
                yield _Peak(shape.name, places[0], kinds)


class Arrangements:
    def __init__(self, evaluator: Evaluator, sampled: list[int]) -> None:
        self._evaluator, self._peaks = evaluator, [*_peaks(evaluator, sampled)][: tuning.MOST_PEAKS]

    def _moves(self, p: Array) -> Iterator[Array]:
        for one, other in combinations(self._peaks, 2):
            if one.name != other.name:
                q = p.copy()
                one.put(q, p[other.place], other.width(p))
                other.put(q, p[one.place], one.width(p))
                yield q
        for one, other in permutations(self._peaks, 2):
            q, half = p.copy(), one.width(p) / 2
            one.put(q, p[one.place] - half, half)
            other.put(q, p[one.place] + half, half)
            yield q

    def of(self, p: Array) -> Array:
        """A row for each."""
        moves = [q for q in self._moves(p) if np.isfinite(q).all()]
        return self._evaluator.clip(np.reshape(moves, (-1, p.size)))
