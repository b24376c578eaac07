"""The errors of fitted parameters: the solver's (J'WJ)^-1, times a variance.

For least squares W = I, and the variance is chi-square over the degrees of freedom, or 1 if the
sigmas are absolute. Under a loss, let psi(c) be the derivative of its cost by a residual. The
estimates then scatter as the sandwich A^-1 B A^-1, with A = sum psi' j j' and B = sum psi^2 j j'
over the rows j of J (Huber). The solver's W is psi', but never negative. If the residuals do not
depend on their rows, A and B are multiples of J'WJ, and the sandwich is its inverse times

    K mean(psi^2) mean(W) / mean(psi')^2,   K = (1 + n var(psi') / (m mean(psi')^2)) m / (m - n),

where K is Huber's correction for m residuals and n parameters. For absolute sigmas the means are
those of a standard normal residual.

If the noise s is wider than f_scale, few residuals fall where psi' is not negligible, and neither
mean(psi') nor J'WJ can be told from them. The covariance is then (J'J)^-1 without weights, times

    (sum psi^2 / (m - n)) / E(psi')^2,   E(psi') = E(z psi(s z)) / s for a standard normal z,

where s comes from the median size of the residuals.
"""

from typing import Any

import numpy as np

from nls._solver.arrays import Array
from nls._solver.control import Control
from nls._solver.loss import loss_values

_QUANTILES = 4000  # of the normal distribution, which stand for it
_PIECE = 2**14  # residuals at a time, since each needs a dozen temporaries
_MAD_TO_DEVIATION = 1.4826  # for normal errors
_LOG_Z = np.linspace(-18, 2, 101)  # nodes for E(psi'), which gathers near z = f_scale / s


def _sums(c: Array, control: Control) -> Array:
    """Of 1, psi^2, W, psi' and its square, over the residuals that are not missing."""
    z = np.nan_to_num(c / control.f_scale) ** 2
    _, slope, curvature = loss_values(control.loss, z.ravel()).reshape(3, *z.shape)
    present, psi_slope = ~np.isnan(c), slope + 2 * z * curvature
    terms = [present, (c * slope) ** 2, np.maximum(psi_slope, 0), psi_slope, psi_slope**2]
    return np.asarray(np.sum(terms, axis=-1, where=present))


def normal_slope(noise: Array, control: Control) -> Array:
    """E(psi'), by the trapezoidal rule in log z."""
    z = np.exp(_LOG_Z)
    squares = (np.multiply.outer(noise, z) / control.f_scale) ** 2
    slope = loss_values(control.loss, squares.ravel())[1].reshape(squares.shape)
    return np.asarray(slope @ (z**3 * np.exp(-z * z / 2)) * np.sqrt(2 / np.pi) * np.diff(_LOG_Z)[0])


def _sandwich(c: Array, dof: Any, control: Control, noise: Any) -> Array:
    pieces = np.array_split(c, 1 + c.shape[-1] // _PIECE, axis=-1)
    count, *sums = np.sum([_sums(piece, control) for piece in pieces], axis=0)
    square, weight, mean, mean_square = np.divide(sums, count)
    correction = (1 + (count - dof) / count * (mean_square / mean**2 - 1)) * count / dof
    found = np.where((dof > 0) & (mean > 0), correction * square * weight / mean**2, np.inf)
    if np.any(noise):
        return np.where(noise, square * count / dof / normal_slope(noise, control) ** 2, found)
    return found


def wide_noise(c: Array, n: int, absolute: bool, control: Control) -> Array:
    """For one fit or an array of them, the noise s if it is wider than f_scale, and otherwise 0.

    The n - 1 smallest residuals are left out of the median: such a fit passes through n points.
    """
    count = np.count_nonzero(~np.isnan(c), axis=-1)
    noise: Any = 1.0
    if not absolute:
        middle = np.clip(np.add.outer(count + n, [-2, -1]) // 2, 0, c.shape[-1] - 1)
        (sizes := np.abs(c)).sort()
        noise = _MAD_TO_DEVIATION * np.take_along_axis(sizes, middle, -1).mean(axis=-1)
    return np.where((count > n) & (noise > control.f_scale), noise, 0.0)


def variance(
    chisqr: Any,
    dof: Any,
    absolute: bool,
    control: Control | None = None,
    c: Any = None,
    noise: Any = 0.0,
) -> Any:
    """For one fit or an array of them.

    Under a loss, give its `control` and the residuals c, with NaN for missing ones. Where
    `noise`, from `wide_noise`, is not 0, it is the variance for (J'J)^-1.
    """
    if control is not None:
        from scipy.special import ndtri  # slow to load

        if absolute:
            c, dof = ndtri((np.arange(_QUANTILES) + 0.5) / _QUANTILES), _QUANTILES
        with np.errstate(all="ignore"):
            return _sandwich(c, dof, control, noise)
    if absolute or type(dof) is int:
        return 1.0 if absolute else chisqr / dof if dof > 0 else np.inf
    return np.where(dof > 0, chisqr / np.maximum(dof, 1), np.inf)


def scaled(covariance: Array, variance: Any) -> Array:
    """Each matrix times its variance. Zeros for fixed parameters and infinities are kept."""
    if type(variance) is float and 0 < variance < np.inf:
        return covariance * variance
    variance = np.asarray(variance)[..., np.newaxis, np.newaxis]
    if np.all((variance > 0) & (variance < np.inf)):
        return np.asarray(covariance * variance)
    free = np.diagonal(covariance, axis1=-2, axis2=-1) != 0
    lost = np.isinf(covariance) | np.isinf(variance)
    with np.errstate(all="ignore"):
        product = np.where(lost, np.inf, covariance * variance)
    return np.where(free[..., np.newaxis] & free[..., np.newaxis, :], product, 0)


def robust_scatter(c: Array, dof: int) -> float:
    """The variance of the residuals that are no outliers, from their median size."""
    return float((_MAD_TO_DEVIATION * np.median(np.abs(c))) ** 2 * c.size / dof) if dof else np.nan
