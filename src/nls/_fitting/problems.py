"""The residuals that the solver sees: distances from the curve, upright or orthogonal.

Orthogonal distance regression (Boggs, Byrd and Schnabel; Nocedal and Wright, section 10.4) finds
the parameters p, and an error d_i in each x_i, that minimize the sum of

    r_i^2 = ((f(x_i + d_i, p) - y_i) / sigma_i)^2 + |d_i / sigma_x_i|^2.

Each d_i appears in one term only. So it is eliminated: for a given p, `projection` minimizes every
term over its d_i, and the solver sees m residuals r_i(p) in p alone. As r_i is stationary in d_i,

    dr_i/dp = (df/dp) / sqrt(sigma_i^2 + |sigma_x_i df/dx|^2),   at x_i + d_i.

J'J is then the Schur complement of the d in the full problem's, and its inverse is p's covariance.
"""

from functools import partial

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.data import Data
from nls._fitting.projection import Feet, Projector
from nls._solver.arrays import Array


class Ordinary:
    """Only y has errors."""

    def __init__(self, curve: Curve, data: Data) -> None:
        self._curve, self._data = curve, data
        self.has_jacobian = curve.is_exact

    def residuals(self, p: Array) -> Array:
        data = self._data
        residuals = self._curve.values(data.x, p, data.form.points) - data.y
        return residuals if data.sigma is None else residuals / data.sigma

    def jacobian(self, p: Array) -> Array:
        data = self._data
        jacobian = self._curve.jacobian(data.x, p, data.form.points)
        if data.sigma is not None:
            jacobian /= data.sigma[:, None]
        return jacobian


class Orthogonal:
    """x has errors too. Each projection starts from the one at the last accepted parameters."""

    has_jacobian = True

    def __init__(self, curve: Curve, data: Data) -> None:
        self._curve, self._data = curve, data
        self._projector = Projector(curve, data)
        self._accepted: Feet | None = None
        self._latest: Feet | None = None

    def feet(self, p: Array) -> Feet:
        for known in (self._latest, self._accepted):
            if known is not None and np.array_equal(known.p, p):
                return known
        self._latest = self._projector.project(p, self._accepted)
        return self._latest

    def residuals(self, p: Array) -> Array:
        return self.feet(p).distances

    def jacobian(self, p: Array) -> Array:
        self._accepted = feet = self.feet(p)
        x = partial(self._data.x, feet.rows)
        jacobian = self._curve.jacobian(x, p, self._data.form.points)
        jacobian *= feet.weights[:, None]
        return jacobian

    def find_nearer_feet(self, p: Array) -> bool:
        """Project afresh, since a poor start can strand a point on a far part of the curve."""
        nearer = self._projector.nearer(self.feet(p), self._projector.project(p, None))
        if nearer is not None:
            self._accepted = self._latest = nearer
        return nearer is not None
