"""The model's first and second derivatives by x, at every point at once.

The value at one point depends on that point's x alone, so one evaluation moves every point.
"""

from typing import NamedTuple

import numpy as np

from nls._fitting.models.model import BoundModel
from nls._fitting.terms.orthogonal import tuning
from nls._solver.arrays import Array

_LEAST_STEP = 8 * np.finfo(float).eps


class Expansion(NamedTuple):
    value: Array  #: m
    slope: Array  #: k by m, for the k variables that have errors
    curvature: Array  #: k by k by m


def difference_steps(x: Array) -> Array:
    """In proportion to x, but not vanishing near 0, nor growing with a far origin."""
    sizes = np.abs(x)
    sample = np.sort(sizes[:: 1 + x.size // 1000])
    sample = sample[sample > 0]
    least = sample[sample.size // 10] if sample.size else sizes.max() or 1.0
    steps = tuning.RELATIVE_STEP * np.minimum(np.maximum(sizes, least), np.ptp(x) or np.inf)
    return np.asarray((sizes + np.maximum(steps, _LEAST_STEP * sizes)) - sizes)


def _finite_or(array: Array, substitute: Array | float) -> Array:
    return array if np.isfinite(array).all() else np.where(np.isfinite(array), array, substitute)


class Slopes:
    def __init__(self, model: BoundModel, variables: list[int], steps: Array, p: Array) -> None:
        """`p` holds arguments at which the model is defined."""
        self._model, self._variables = model, variables
        self._steps, self._per_step = steps, 1 / steps
        self._graph = model.graph_in(variables, p)

    def expand(self, rows: Array, p: Array) -> Expansion:
        """A derivative that does not exist counts as 0."""
        value, slope, curvature = (
            self._by_differences(rows, p) if self._graph is None else self._exact(rows, p)
        )
        return Expansion(value, _finite_or(slope, 0.0), _finite_or(curvature, 0.0))

    def _moved(self, rows: Array, *places: int, backwards: bool = False) -> Array:
        moved = rows.copy()
        for place in places:
            row = moved[self._variables[place]]
            (np.subtract if backwards else np.add)(row, self._steps[place], out=row)
        return moved

    def _exact(self, rows: Array, p: Array) -> Expansion:
        assert self._graph is not None
        trace, names, m = *self._graph, rows.shape[1]
        inputs = trace.columns | dict(zip(self._model.source.names, p, strict=True))
        inputs |= dict(zip(names, (rows[k] for k in self._variables), strict=True))
        layers = trace.expression.second_derivatives(inputs, names)
        return Expansion(*(v if trace.columns else np.repeat(v[..., None], m, -1) for v in layers))

    def _by_differences(self, rows: Array, p: Array) -> Expansion:
        def at(moved: Array) -> Array:
            return self._model.values_at(moved, p)

        steps, value = self._steps, at(rows.copy()).copy()
        slope, curvature = np.empty_like(steps), np.empty((len(steps), *steps.shape))
        rises = []
        for j in range(len(steps)):
            rises.append(at(self._moved(rows, j)) - value)
            fall = value - at(self._moved(rows, j, backwards=True))
            if not np.isfinite(both := rises[j] + fall).all():  # at the edge of the domain
                both = _finite_or(rises[j], fall) + _finite_or(fall, rises[j])
            np.multiply(both, 0.5 * self._per_step[j], out=slope[j])
            np.multiply(rises[j] - fall, self._per_step[j] ** 2, out=curvature[j, j])
            for i in range(j):
                twist = at(self._moved(rows, i, j)) - value - rises[i] - rises[j]
                curvature[i, j] = curvature[j, i] = twist / steps[i] / steps[j]
        return Expansion(value, slope, curvature)
