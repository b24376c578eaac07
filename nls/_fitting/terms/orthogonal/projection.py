"""Finds the foot of each point: the nearest place on the curve, in standard deviations.

With u = d / sigma_x and e(u) = (f(x + d) - y) / sigma, a foot minimizes e^2 + |u|^2. If g and H are
the derivatives of e by u, Newton's step s solves

    (I + g g' + e* H) s = -(u + e g),   e* = (e - g'u) / (1 + |g|^2).

e* is e at the foot on the tangent, which serves better than e far from a steep curve. Where the
matrix is not safely definite, e* H is left out. A step that fails is shortened. At the foot
u = -e g, and the signed distance is (e - g'u) / sqrt(1 + |g|^2), which in this form is stationary
in both u and g. All the points take their steps together.
"""

from typing import NamedTuple

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.models.model import BoundModel
from nls._fitting.terms.orthogonal import tuning
from nls._fitting.terms.orthogonal.slopes import Slopes
from nls._solver.arrays import Array

_ROUNDING = 16 * np.finfo(float).eps


class Feet(NamedTuple):
    p: Array
    rows: Array  #: x + d
    distances: Array  #: signed
    weights: Array  #: d distance / d f
    settled: bool  #: every foot was found


class _State(NamedTuple):
    """Of all the points, along the last axis."""

    rows: Array
    u: Array
    e: Array
    g: Array
    H: Array
    square: Array  #: e^2 + |u|^2


def _compact(array: Array) -> Array:
    """One column, if all the points have the same."""
    return array[..., :1].copy() if (array == array[..., :1]).all() else array


def _dot(a: Array, b: Array) -> Array:
    total: Array = a[0] * b[0]
    for j in range(1, len(a)):
        total += a[j] * b[j]
    return total


def _solve_each(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """Gaussian elimination, in place, of k by k by m matrices. Also gives their least pivots."""
    size = len(vectors)
    for j in range(size):
        for i in range(j + 1, size):
            factor = matrices[i, j] / matrices[j, j]
            matrices[i, j:] -= factor * matrices[j, j:]
            vectors[i] -= factor * vectors[j]
    least = matrices[-1, -1]
    for j in reversed(range(size)):
        if j + 1 < size:
            vectors[j] -= _dot(matrices[j, j + 1 :], vectors[j + 1 :])
            least = np.minimum(least, matrices[j, j])
        vectors[j] /= matrices[j, j]
    return vectors, least


def _newton_step(state: _State) -> tuple[Array, Array]:
    """The step, and the decrease that it promises."""
    _, u, e, g, H, _ = state
    at_foot = (e - _dot(g, u)) / (1 + _dot(g, g))
    matrices = g[:, None] * g + at_foot * H
    for j in range(len(g)):
        matrices[j, j] += 1
    descent = -(u + e * g)
    step, least_pivot = _solve_each(matrices, descent.copy())
    if not (definite := least_pivot > tuning.LEAST_PIVOT).all():
        step = np.where(definite, step, -at_foot * g - u)
    return step, _dot(step, descent)


def _better_of(
    state: _State, trial: _State, length: Array | float, rounding: Array, negligible: Array
) -> tuple[_State, Array | float]:
    """Each point's better state, and the length of its next step."""
    better = trial.square <= state.square + rounding * np.abs(state.e) + negligible / 100
    longer = np.minimum(1.0, 2 * length)
    if better.all():
        return trial, longer
    merged = _State(*(np.where(better, *pair) for pair in zip(trial, state, strict=True)))
    return merged, np.where(better, longer, tuning.SHORTENING * length)


class Projector:
    """`variables` are the rows of x that have errors, and `steps` are for their differences."""

    def __init__(
        self, model: BoundModel, data: Observations, variables: list[int], steps: Array, p: Array
    ) -> None:
        assert data.sigma_x is not None
        self.steps = 0  #: of Newton's method, in all projections
        self._variables = variables
        self._slopes = Slopes(model, variables, steps, p)
        self._rows, self._y = model.rows(), data.y
        self._x = self._rows[variables]
        self._sigma_x = sigma_x = _compact(data.sigma_x[self._variables])
        self._per_x = np.divide(1, sigma_x, out=np.zeros_like(sigma_x), where=sigma_x > 0)
        self._per_y = np.ones(1) if data.sigma is None else 1 / _compact(data.sigma)
        self._slope_scale = sigma_x * self._per_y
        self._curvature_scale = sigma_x[:, None] * self._slope_scale
        self._rounding_y = np.abs(self._y) * (_ROUNDING * self._per_y)
        self._rounding_x = np.abs(self._x) * (_ROUNDING * self._per_x)

    def tangent_chisqr(self, p: Array) -> float:
        """With the curve replaced by its tangent at each x."""
        state = self._state(self._rows, p)
        return float(np.sum(state.square / (1 + _dot(state.g, state.g))))

    def project(self, p: Array, start: Feet | None) -> Feet:
        """From these feet, or from the points themselves."""
        state = self._state(self._rows if start is None else start.rows, p)
        if start is not None and not (defined := np.isfinite(state.square)).all():
            state = self._state(np.where(defined, start.rows, self._rows), p)
        if not (defined := np.isfinite(state.square)).all():
            return Feet(p, state.rows, np.where(defined, 0, np.nan), state.e, False)
        length: Array | float = 1.0
        for remaining in reversed(range(tuning.MOST_STEPS)):
            self.steps += 1
            step, decrease = _newton_step(state)
            negligible = tuning.FOOT_TOLERANCE**2 * state.square.mean()
            if np.mean((decrease / negligible) ** 2) <= 1:
                return self._feet(p, state, step, np.array(True), True)
            rounding = self._rounding_y + _dot(self._rounding_x, 1 + np.abs(state.g))
            negligible = negligible + rounding**2
            if (settled := bool(np.all(length * decrease <= negligible))) or not remaining:
                break
            trial = self._state(self._moved(state.rows, length * step), p)
            state, length = _better_of(state, trial, length, rounding, negligible)
        return self._feet(p, state, step, decrease <= negligible, settled)

    def nearer(self, feet: Feet, others: Feet) -> Feet | None:
        """The nearer foot of each point; None if none of the others is clearly nearer."""
        margin = 100 * (self._rounding_y + self._rounding_x.sum(axis=0))
        margin += 10 * tuning.FOOT_TOLERANCE * np.sqrt(np.mean(feet.distances**2))
        better = np.abs(others.distances) < np.abs(feet.distances) - margin
        if not others.settled or not better.any():
            return None
        return self.project(feet.p, feet._replace(rows=np.where(better, others.rows, feet.rows)))

    def _moved(self, rows: Array, step: Array) -> Array:
        moved = rows.copy()
        for place, variable in enumerate(self._variables):
            moved[variable] += self._sigma_x[place] * step[place]
        return moved

    def _state(self, rows: Array, p: Array) -> _State:
        value, slope, curvature = self._slopes.expand(rows, p)
        u = (rows[self._variables] - self._x) * self._per_x
        e = (value - self._y) * self._per_y
        slope *= self._slope_scale
        curvature *= self._curvature_scale
        return _State(rows, u, e, slope, curvature, e * e + _dot(u, u))

    def _feet(self, p: Array, state: _State, step: Array, smooth: Array, settled: bool) -> Feet:
        """Takes the last step without an evaluation."""
        u, g = state.u + step, state.g + _dot(state.H, step[:, None])
        e = state.e + _dot(state.g + g, step) / 2
        weights = 1 / np.sqrt(1 + _dot(g, g))
        distances = (e - _dot(g, u)) * weights
        if not smooth.all():  # some foot is held at a corner, or at the edge of the domain
            step = np.where(smooth, step, 0.0)
            distances = np.where(smooth, distances, np.copysign(np.sqrt(state.square), state.e))
            weights = np.where(smooth, weights, state.e / distances)
        return Feet(p, self._moved(state.rows, step), distances, weights * self._per_y, settled)
