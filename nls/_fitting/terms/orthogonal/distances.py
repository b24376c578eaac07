"""The residuals of a fit with errors in x: the distances from the points to the curve.

Orthogonal distance regression (Boggs, Byrd and Schnabel; Nocedal and Wright, section 10.4) finds
the parameters p, and an error d_i in each x_i, that minimize the sum of

    r_i^2 = ((f(x_i + d_i, p) - y_i) / sigma_i)^2 + |d_i / sigma_x_i|^2.

Each d_i appears in one term only. So it is eliminated: for a given p, `projection` minimizes every
term over its d_i, and the solver sees m residuals r_i(p) in p alone. As r_i is stationary in d_i,

    dr_i/dp = (df/dp) / sqrt(sigma_i^2 + |sigma_x_i df/dx|^2),   at x_i + d_i.

J'J is then the Schur complement of the d in the full problem's, and its inverse is p's covariance.
"""

from collections.abc import Sequence

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.models.model import BoundModel
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.orthogonal import tuning
from nls._fitting.terms.orthogonal.breaks import has_break
from nls._fitting.terms.orthogonal.projection import Feet, Projector
from nls._fitting.terms.orthogonal.slopes import difference_steps
from nls._solver.arrays import Array
from nls._solver.differences import Differencer

_BLOCK = 16384  # points, whose arrays fit the processor's cache

Part = tuple[BoundModel, Observations]


def _sample(model: BoundModel, data: Observations, rows: Array, p: Array) -> Part | None:
    """A few of very many points, if the model gives the same values on them alone.

    One that holds an array of its own for all the points does not.
    """
    if data.y.size < 4 * tuning.SAMPLE:
        return None
    chosen = np.sort(np.random.default_rng(0).choice(data.y.size, tuning.SAMPLE, replace=False))
    whole = model.values(p)[chosen]
    try:
        alone = (part := model.moved(rows[:, chosen])).values(p)
    except (ValueError, IndexError):
        return None
    return (part, data.part(chosen)) if np.allclose(alone, whole, rtol=1e-13, atol=0) else None


class Distances:
    """The state of one solve: each projection starts from the one at the last accepted point.

    Each p holds the model's arguments.
    """

    def __init__(self, term: CurveTerm, p: Array) -> None:
        model, data = term.model, term.data
        assert data.sigma_x is not None
        self.model, self.data, self._arguments, rows = model, data, term.arguments, model.rows()
        self.variables = variables = [k for k, row in enumerate(data.sigma_x) if row.any()]
        steps = np.array([difference_steps(rows[k]) for k in variables])
        self.sample = _sample(model, data, rows, p)
        self._parts = [(slice(None), model, data)]
        if self.sample:
            blocks = (slice(first, first + _BLOCK) for first in range(0, data.y.size, _BLOCK))
            self._parts = [(b, model.moved(rows[:, b]), data.part(b)) for b in blocks]
        self._projectors = [
            Projector(part, own, variables, steps[:, block], p) for block, part, own in self._parts
        ]
        self._differencer: Differencer | None = None
        self._accepted: Sequence[Feet | None] = [None] * len(self._projectors)
        self._latest: list[Feet] = []
        self._fresh: list[Feet] = []  # the last that were sought from the points themselves

    def tangent_chisqr(self, p: Array) -> float:
        return sum(each.tangent_chisqr(p) for each in self._projectors)

    def residuals(self, p: Array) -> Array:
        return np.concatenate([feet.distances for feet in self._feet(p)])

    def _slopes(self, p: Array) -> Array:
        """Of the model, at the feet. A graph can go by parts, and a user's `jac` may not."""
        if self.model.graph is None:
            return self.model.moved(self.rows(p)).slopes(p)
        pairs = zip(self._parts, self._feet(p), strict=True)
        return np.hstack([model.moved(feet.rows.copy()).slopes(p) for (_, model, _), feet in pairs])

    def jacobian(self, values: Array, parameters: ParameterMap) -> Array:
        """A layer for each free parameter. The solver asks for it at each point that it accepts."""
        model, arguments = self.model, self._arguments
        self._accepted = latest = self._feet(p := arguments.of(values))
        if model.has_slopes:
            layers = parameters.chain(values, arguments, self._slopes(p))
        else:
            free, rows = values[parameters.free], self.rows(p)
            self._differencer = self._differencer or Differencer(
                free.size, self.data.y.size, parameters.box
            )
            layers = self._differencer.jacobian(
                lambda q: model.values_at(rows.copy(), arguments.of(parameters.expand(q))), free
            ).T
        for (block, *_), feet in zip(self._parts, latest, strict=True):
            layers[:, block] *= feet.weights
        return layers

    def rows(self, p: Array) -> Array:
        """x, with its errors."""
        return np.concatenate([feet.rows for feet in self._feet(p)], axis=1)

    def newton_steps(self) -> int:
        """The most that any block of points has taken so far."""
        return max(each.steps for each in self._projectors)

    def has_break(self, p: Array) -> bool:
        """Whether the curve has a corner or a jump near any point."""
        rows, distances = np.hstack([self.model.rows(), self.rows(p)]), np.abs(self.residuals(p))
        spans = [(row.min(), row.max()) for row in rows]
        reach = np.maximum(distances, np.median(distances))  # a shorter one would see only noise
        return any(
            has_break(model, data, p, k, reach[block], spans[k])
            for k in self.variables
            for block, model, data in self._parts
        )

    def is_settled(self, p: Array) -> bool:
        """Whether every foot was found, and is as near as its distance says.

        On a curve so steep that x cannot be held finely enough, it is not.
        """
        data = self.data
        gaps = self.model.values_at(self.rows(p), p) - data.y
        reach = np.abs(self.residuals(p)).max() * (1 if data.sigma is None else data.sigma)
        is_near = np.abs(gaps) <= 2 * reach + tuning.STEEP_GAP * np.abs(data.y).max()
        return bool(is_near.all()) and all(feet.settled for feet in self._feet(p))

    def find_nearer_feet(self, p: Array) -> bool:
        """Project from the points again if the curve has moved far, which may strand some feet."""
        found, latest = False, [*self._feet(p)]
        for k, (projector, feet) in enumerate(zip(self._projectors, latest, strict=True)):
            movement = np.max((feet.distances - self._fresh[k].distances) ** 2)
            if movement > tuning.FAR_MOVE * np.mean(feet.distances**2):
                self._fresh[k] = projector.project(p, None)
                if (nearer := projector.nearer(feet, self._fresh[k])) is not None:
                    found, latest[k] = True, nearer
        self._accepted = self._latest = latest
        return found

    def _feet(self, p: Array) -> list[Feet]:
        if not (self._latest and np.array_equal(self._latest[0].p, p)):
            self._latest = [
                start
                if start is not None and np.array_equal(start.p, p)
                else each.project(p, start)
                for each, start in zip(self._projectors, self._accepted, strict=True)
            ]
            self._fresh = self._fresh or [*self._latest]
        return self._latest
