"""From y and its errors, as they come, to the observations of one data set."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.data.abscissae import FORMS, variables_in
from nls._fitting.data.observations import Observations, require
from nls._fitting.data.sigmas import as_sigma, as_sigma_x, cholesky_factor
from nls._frontend.data import Flags, Numbers, all_finite
from nls._solver.arrays import Array


class Rules(NamedTuple):
    nan_policy: str  #: "raise", "omit", or "keep" to leave a NaN in x to the model
    #: As in SciPy, a Series stays one, x is not copied for each call, "omit" takes points from x
    #: too, a sigma may be negative, and a point with an infinite sigma counts.
    like_scipy: bool = False


class Measurements(NamedTuple):
    """As numbers, at all the points that were given."""

    y: Numbers
    sigma: Array | None  #: a vector, or a covariance matrix
    sigma_x: Array | None  #: a row for each variable


_DOUBLE = np.dtype(float)


def is_complete(array: Any) -> bool:
    """Whether it is None, or doubles that are all finite."""
    return array is None or (
        type(array) is np.ndarray and array.dtype == float and all_finite(array)
    )


def _is_vector(array: Any) -> bool:
    is_real = type(array) is np.ndarray and array.ndim == 1 and array.dtype is _DOUBLE
    return is_real and all_finite(array)


def are_clean_vectors(x: Any, y: Any, sigma: Any) -> bool:
    """Whether they need no cleaning, as in most fits."""
    is_whole = sigma is None or _is_vector(sigma) or (type(sigma) is float and sigma < np.inf)
    return is_whole and _is_vector(x) and _is_vector(y) and 0 < len(x) == len(y)


def measured(
    y: Numbers, sigma: Any, y_with_units: Any, sigma_x: Any, x: Any, x_with_units: Any
) -> Measurements:
    """The errors are converted to the units of their data."""
    if sigma is not None:
        sigma = as_sigma(sigma, y_with_units, y.shape)
    if sigma_x is not None:
        keys = [key for key, _ in variables_in(FORMS["converted"](x, y.shape), y.shape)]
        sigma_x = as_sigma_x(sigma_x, x_with_units, keys, y.shape)
    return Measurements(y, sigma, sigma_x)


def kept_points(
    given: Measurements, name: str, in_x: Mapping[str, Flags], omit: bool, rules: Rules
) -> tuple[Flags, Flags]:
    """The points to fit, and those at which x is known. `name` is y's, and `in_x` has x's gaps."""
    y, sigma, sigma_x = given
    gaps: dict[str, Any] = {name: np.isnan(y.ravel())}
    has_weight = np.array(True)
    if sigma_x is not None:
        gaps["sigma_x"] = np.isnan(sigma_x).any(axis=0)
    if sigma is not None:
        own = sigma if sigma.ndim == 1 else np.diagonal(sigma)
        gaps["sigma"], has_weight = np.isnan(own), (own != np.inf) | rules.like_scipy
    for variable, flags in () if omit else {**in_x, **gaps}.items():
        cause = f'{variable} is NaN. To leave such points out, set nan_policy="omit".'
        require(~(flags.ravel() & has_weight), cause)
    known = ~np.any([np.zeros(y.shape, bool), *in_x.values()], axis=0)
    kept = known & (has_weight & ~np.any([*gaps.values()], axis=0)).reshape(y.shape)
    if not kept.any():
        raise ValueError("The data must not be empty. Every point is masked or NaN.")
    require(np.isfinite(y) | ~kept, f"{name} is not finite.")
    return kept, known


def observations(given: Measurements, kept: Flags | None, rules: Rules) -> Observations:
    """At the kept points, which are all if that is None. Their errors are checked."""
    y, sigma, sigma_x = given
    if kept is not None:
        y, flat = y[kept], kept.ravel()
        if sigma is not None:
            sigma = sigma[flat] if sigma.ndim == 1 else sigma[np.ix_(flat, flat)]
        sigma_x = None if sigma_x is None else sigma_x[:, flat]
    if sigma_x is not None:
        sound = np.asarray(((sigma_x >= 0) & (sigma_x < np.inf)).all(axis=0))
        require(sound, "sigma_x must be finite, and positive or (for an exact x) zero.", kept)
        if y.dtype.kind == "c" or (sigma is not None and sigma.ndim > 1):
            raise ValueError("With sigma_x, y must be real, and sigma may not be a covariance.")
    if sigma is not None and sigma.ndim > 1:
        return Observations(y.ravel(), y.shape, None, cholesky_factor(sigma), None, kept)
    if sigma is not None and not rules.like_scipy:
        require(sigma > 0, "sigma must be positive.", kept)
    elif sigma is not None and not (usable := np.abs(sigma) > 0).all():
        place = usable.argmin()
        raise ValueError(f"`sigma` must not be zero or NaN; entry {place} is {sigma[place]}.")
    return Observations(y.ravel(), y.shape, sigma, None, sigma_x, kept)
