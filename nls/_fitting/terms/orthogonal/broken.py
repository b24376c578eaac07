"""The distances from the points to a curve that has breaks, where Newton's method finds no foot.

`Nearest` searches along one variable. With two, the least distance over the second is the height of
a curve in the first. A corner moves with the parameters in a way that the model's derivatives do
not tell, so the solver differences these distances. They depend on the parameters alone.
"""

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.models.model import BoundModel
from nls._fitting.terms.orthogonal import tuning
from nls._fitting.terms.orthogonal.nearest import Indices, Nearest, ranks
from nls._solver.arrays import Array
from nls._solver.probes import call_at_probe

_BLOCK = 1024  # points searched together, whose samples fit the processor's cache
_ROUNDING = 8 * np.finfo(float).eps


def _takes_any_points(model: BoundModel, data: Observations, p: Array) -> bool:
    """Whether the model gives the same values for the points in another order and number."""
    rows, chosen = model.rows(), np.append(np.arange(data.y.size)[::-1], 0)
    whole = model.values_at(rows.copy(), p)[chosen]
    try:
        alone = model.values_at(rows[:, chosen], p)
    except Exception:  # each model refuses in its own way
        return False
    return np.allclose(alone, whole, rtol=1e-13, atol=0, equal_nan=True)


class Broken:
    """`distances` are approximate ones at the arguments `p`, which give the search its scale."""

    def __init__(
        self,
        model: BoundModel,
        data: Observations,
        variables: list[int],
        p: Array,
        distances: Array,
    ) -> None:
        assert data.sigma_x is not None
        self._model, self._rows, self._y = model, model.rows(), data.y
        self._variables, self._sigma_x = variables, data.sigma_x
        self._sigma = np.ones(data.y.size) if data.sigma is None else data.sigma
        self._noise = _ROUNDING * np.abs(self._y) / self._sigma
        self._scale = tuning.FIRST_REACH * float(np.median(np.abs(distances))) or np.inf
        self._takes_any_points = _takes_any_points(model, data, p)

    def feet(self, p: Array) -> tuple[Array, Array]:
        """The signed distances, and x with its errors."""
        self._model.values_at(self._rows.copy(), p)  # it may not raise at x itself
        return self._feet(p, np.arange(self._y.size), self._rows, self._variables)

    def _feet(
        self, p: Array, points: Indices, rows: Array, variables: list[int]
    ) -> tuple[Array, Array]:
        """From these rows, moving these variables. The points may repeat."""
        if not variables:
            return (self._values(p, points, rows) - self._y[points]) / self._sigma[points], rows
        if points.size > _BLOCK and self._takes_any_points:
            blocks = (slice(first, first + _BLOCK) for first in range(0, points.size, _BLOCK))
            parts = [self._feet(p, points[block], rows[:, block], variables) for block in blocks]
            return np.concatenate([d for d, _ in parts]), np.hstack([x for _, x in parts])
        k, *others = variables
        sigma_x = self._sigma_x[k, points]

        def moved(which: Indices, u: Array) -> tuple[Array, Array]:
            at = rows[:, which]
            at[k] += sigma_x[which] * u
            return self._feet(p, points[which], at, others)

        def heights(which: Indices, u: Array) -> Array:
            """A distance over other variables loses its sign, which may jump where it does not."""
            return np.abs(moved(which, u)[0]) if others else moved(which, u)[0]

        grain = np.spacing(np.abs(rows[k])) / sigma_x
        found = Nearest(heights, self._noise[points], grain, self._scale)
        signed, feet = moved(np.arange(points.size), found.u)
        return np.copysign(found.distance, signed), feet

    def _values(self, p: Array, points: Indices, rows: Array) -> Array:
        """If the model raises, halving finds the samples at which it is undefined."""
        values: Array | None = call_at_probe(self._call, p, points, rows)
        if values is not None:
            return values
        if points.size == 1:
            return np.full(points.size, np.nan)
        halves = slice(points.size // 2), slice(points.size // 2, None)
        return np.concatenate([self._values(p, points[half], rows[:, half]) for half in halves])

    def _call(self, p: Array, points: Indices, rows: Array) -> Array:
        model = self._model
        if self._takes_any_points:
            return model.values_at(rows.copy(), p)
        values, order = np.empty(points.size), points.argsort(kind="stable")
        turns = ranks(points[order])
        for turn in range(turns.max() + 1):  # each takes one sample of each point
            chosen, every = order[turns == turn], self._rows.copy()
            every[:, points[chosen]] = rows[:, chosen]
            values[chosen] = model.values_at(every, p)[points[chosen]]
        return values
