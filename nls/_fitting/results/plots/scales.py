"""What every picture of a fit shares: its abscissae."""

import numpy as np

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
