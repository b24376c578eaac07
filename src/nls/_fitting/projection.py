"""Finds the foot of each point: the nearest place on the curve, in standard deviations.

With u = d / sigma_x and e(u) = (f(x + d) - y) / sigma, a foot minimizes e^2 + |u|^2. If g and H are
the derivatives of e by u, Newton's step s solves

    (I + g g' + e H) s = -(u + e g).

Where that matrix is not safely definite, e H is left out. A step that fails is shortened. At the
foot u = -e g, and the signed distance is (e - g'u) / sqrt(1 + |g|^2), which in this form is
stationary in both u and g. All the points take their steps together.
"""

from typing import NamedTuple

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.data import Data
from nls._fitting.slopes import Slopes
from nls._solver.arrays import Array

_TOLERANCE = 1e-6  # on the last step, over the typical distance; the error is about its square
_MOST_STEPS = 100
_SHORTENING = 0.25
_LEAST_PIVOT = 0.01  # of Newton's matrix, where Gauss-Newton's are at least 1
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
    matrices = g[:, None] * g + e * H
    for j in range(len(g)):
        matrices[j, j] += 1
    descent = -(u + e * g)
    step, least_pivot = _solve_each(matrices, descent.copy())
    if not (definite := least_pivot > _LEAST_PIVOT).all():
        step = np.where(definite, step, g * ((_dot(g, u) - e) / (1 + _dot(g, g))) - u)
    return step, _dot(step, descent)


class Projector:
    def __init__(self, curve: Curve, data: Data) -> None:
        assert data.rows is not None
        assert data.sigma_x is not None
        self._variables = [k for k, row in enumerate(data.sigma_x) if row.any()]
        self._slopes = Slopes(curve, data, data.rows, self._variables)
        self._rows, self._x, self._y = data.rows, data.rows[self._variables], data.y
        self._sigma_x = sigma_x = data.sigma_x[self._variables]
        self._per_x = np.divide(1, sigma_x, out=np.zeros_like(sigma_x), where=sigma_x > 0)
        self._per_y = np.ones_like(data.y) if data.sigma is None else 1 / data.sigma
        self._slope_scale = sigma_x * self._per_y
        self._curvature_scale = sigma_x[:, None] * self._slope_scale
        self._rounding_y = _ROUNDING * np.abs(data.y) * self._per_y
        self._rounding_x = _ROUNDING * np.abs(self._x) * self._per_x

    def project(self, p: Array, start: Feet | None) -> Feet:
        """From these feet, or from the points themselves."""
        state = self._state(self._rows if start is None else start.rows, p)
        if start is not None and not (defined := np.isfinite(state.square)).all():
            state = self._state(np.where(defined, start.rows, self._rows), p)
        if not np.isfinite(state.square).all():
            return Feet(
                p, state.rows, np.where(np.isfinite(state.square), 0, np.nan), state.e, False
            )
        rounding = self._rounding_y + _dot(self._rounding_x, np.abs(state.g))
        least_step = (rounding + self._rounding_x.sum(axis=0)) ** 2
        length: Array | float = 1.0
        for remaining in reversed(range(_MOST_STEPS)):
            step, decrease = _newton_step(state)
            negligible = _TOLERANCE**2 * state.square.mean() + least_step
            settled = not (length**2 * decrease > negligible).any()
            if settled or not remaining:
                break
            trial = self._state(self._moved(state.rows, length * step), p)
            better = trial.square <= state.square + rounding * np.abs(state.e) + negligible / 100
            if better.all():
                state, length = trial, np.minimum(1.0, 2 * length)
            else:
                state = _State(
                    *(np.where(better, *pair) for pair in zip(trial, state, strict=True))
                )
                length = np.where(better, np.minimum(1.0, 2 * length), _SHORTENING * length)
        return self._feet(p, state, step, decrease <= negligible, settled)

    def nearer(self, feet: Feet, others: Feet) -> Feet | None:
        """The nearer foot of each point; None if none of the others is clearly nearer."""
        margin = 100 * (_TOLERANCE * np.sqrt(np.mean(feet.distances**2)) + self._rounding_y)
        margin += 100 * self._rounding_x.sum(axis=0)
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
        u, e = state.u + step, state.e + _dot(state.g, step)
        g = state.g + _dot(state.H, step[:, None])
        weights = 1 / np.sqrt(1 + _dot(g, g))
        distances = (e - _dot(g, u)) * weights
        if not smooth.all():  # some foot is held at a corner, or at the edge of the domain
            step = np.where(smooth, step, 0.0)
            distances = np.where(smooth, distances, np.copysign(np.sqrt(state.square), state.e))
            weights = np.where(smooth, weights, state.e / distances)
        return Feet(p, self._moved(state.rows, step), distances, weights * self._per_y, settled)
