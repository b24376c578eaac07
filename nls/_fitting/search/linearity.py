"""Finds parameters in which a model is jointly affine: f = f0(q) + sum a_j f_j(q).

A parameter is affine alone if the second derivative by it is zero, and two are so together if the
mixed one is zero too. A graph shows that. Of a function, differences over long steps do.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from nls._fitting.search.evaluator import Evaluator
from nls._formula.derivatives import gradient
from nls._formula.expression import CACHE_SIZE
from nls._formula.graph import ZERO, Node, names_in, walk
from nls._solver.arrays import Array

# Places tried; and how many of those at which a parameter matters must agree.
_PROBES, _CONFIRMATIONS = 40, 2
_ROUNDING, _VISIBLE = 1e-12, 1e-6  # shares of the model's value
_STEPS = ("less", "less_equal", "equal", "floor", "rint", "fmod")  # whose jumps no slope shows


def _compatible(alone: list[int], conflicts: set[tuple[int, int]]) -> list[int]:
    """A large set without a conflict: of a*(b + c*x), b and c."""
    chosen: list[int] = []
    for j in sorted(alone, key=lambda j: sum(j in pair for pair in conflicts)):
        if not any((min(i, j), max(i, j)) in conflicts for i in chosen):
            chosen.append(j)
    return sorted(chosen)


@lru_cache(CACHE_SIZE)
def _of_graphs(roots: tuple[Node, ...], names: tuple[str, ...]) -> list[int]:
    slopes = [*zip(*(gradient(root, names) for root in roots), strict=True)]
    uses = [set(names_in(each)) for each in slopes]
    steps = set(names_in(node for node in walk(roots) if node.operation in _STEPS))
    alone = [j for j, k in enumerate(names) if k not in uses[j] | steps and {*slopes[j]} != {ZERO}]
    return _compatible(alone, {(i, j) for i, j in combinations(alone, 2) if names[i] in uses[j]})


def _is_negligible(difference: Array, values: Array) -> bool:
    return bool(np.abs(difference).max() <= _ROUNDING * np.abs(values).max())


def _moved(evaluator: Evaluator, p: Array, j: int, size: float) -> tuple[float, float]:
    """Two other values for a parameter: of both signs, if its bounds allow.

    The steps are uneven, so that an odd or periodic function does not pass for a line.
    """
    lower, upper = evaluator.lower[j], evaluator.upper[j]
    reach = abs(p[j]) + size
    below, above = min(1.7 * reach, p[j] - lower), min(1.3 * reach, upper - p[j])
    if min(below, above) > 0.1 * max(below, above):
        return p[j] - 0.9 * below, p[j] + 0.9 * above
    step = above if above > below else -below
    return p[j] + 0.4 * step, p[j] + 0.9 * step


def _with(p: Array, places: list[int], rows: list[tuple[float, ...]]) -> Array:
    P = np.repeat(p[np.newaxis], len(rows), axis=0)
    P[:, places] = rows
    return P


def _defined(evaluator: Evaluator, probes: Array) -> Iterator[tuple[Array, Array]]:
    for p in probes:
        if np.isfinite(f := evaluator.values(p[np.newaxis])[0]).all():
            yield p, f


def _alone(evaluator: Evaluator, probes: Array) -> dict[int, Array]:
    """The parameters that are affine alone, each with a probe at which it matters."""
    sizes = np.median(np.abs(probes), axis=0)
    agreeing: dict[int, list[Array]] = {j: [] for j in range(sizes.size)}
    for p, f in _defined(evaluator, probes):
        for j in [j for j, found in agreeing.items() if len(found) < _CONFIRMATIONS]:
            s, t = _moved(evaluator, p, j, sizes[j])
            g, h = values = evaluator.values(_with(p, [j], [(s,), (t,)]))
            if not _is_negligible(g - f - (h - f) * (s - p[j]) / (t - p[j]), values):
                del agreeing[j]
            elif np.abs(h - g).max() > _VISIBLE * np.abs(values).max():
                agreeing[j].append(p)
        if all(len(found) == _CONFIRMATIONS for found in agreeing.values()):
            break
    return {j: found[0] for j, found in agreeing.items() if found}


def _by_calls(evaluator: Evaluator, draw: Callable[[int], Array]) -> list[int]:
    probes = draw(_PROBES)
    alone, conflicts = _alone(evaluator, probes), set()
    for i, j in combinations(alone, 2):
        p = alone[i]
        s, t = (_moved(evaluator, p, k, abs(p[i]) + abs(p[j]))[1] for k in (i, j))
        f = evaluator.values(_with(p, [i, j], [(p[i], p[j]), (s, p[j]), (p[i], t), (s, t)]))
        if not _is_negligible(f[3] - f[2] - f[1] + f[0], f):
            conflicts.add((i, j))
    return _compatible([*alone], conflicts)


def linear_parameters(evaluator: Evaluator, draw: Callable[[int], Array]) -> list[int]:
    """`draw` gives so many candidates at random."""
    if not evaluator.is_compiled:
        return _by_calls(evaluator, draw)
    return _of_graphs(tuple(evaluator.roots), tuple(evaluator.names))
