"""What every picture of a fit shares: its abscissae, and its residuals."""

import numpy as np

from nls._fitting.cautions import Estimates
from nls._fitting.observations import Observations
from nls._solver.arrays import Array

CROWD = 1000  # points, beyond which error bars would hide them
_CURVE_POINTS = 800


def spans_decades(x: Array) -> bool:
    """Whether a linear axis would crowd half of the points into its first thirtieth."""
    return bool(x.min() > 0 and np.median(x) < x.max() / 30)


def curve_places(x: Array, is_logarithmic: bool) -> Array:
    """Enough for a smooth curve, with the first points among them."""
    grid = (np.geomspace if is_logarithmic else np.linspace)(x.min(), x.max(), _CURVE_POINTS)
    return np.union1d(grid, x[:CROWD])


def residuals_of(fit: Estimates, data: Observations) -> tuple[Array, str]:
    if data.counts:
        return fit._distances, "deviance residual"
    if data.sigma is None and data.sigma_x is None:
        return fit.residuals.ravel(), "residual"
    kind = "residual" if data.sigma_x is None else "distance"
    return fit._distances, f"{kind} / \N{GREEK SMALL LETTER SIGMA}"
