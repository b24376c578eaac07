"""Confidence intervals: from the standard errors, or from profiles."""

from typing import Any

import numpy as np

from nls._fitting.profile import Profile
from nls._frontend.options import warn
from nls._solver.arrays import Array


def linear_reach(fit: Any, level: float, stderr: Any) -> Array:
    """Half the length of an interval, by Student's t; or by the normal, if the sigmas are known."""
    from scipy import special  # slow to load

    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    tail, is_normal = (1 - level) / 2, fit.absolute_sigma or not fit.dof
    return np.asarray(
        -(special.ndtri(tail) if is_normal else special.stdtrit(fit.dof, tail)) * stderr
    )


def profile_intervals(fit: Any, level: float, chosen: list[int]) -> Array:
    if fit.loss != "linear":
        raise ValueError("A fit with a robust loss has no profile interval: it has no likelihood.")
    curve, data = fit._fitted()
    if data.sigma_x is not None and any(fit.names[j] in fit.tied for j in chosen):
        raise ValueError(
            "With errors in x a tied parameter has no profile. Write the tie into the model; or, "
            "in conf_int, choose other parameters by `names`."
        )
    # The square of t is F(1, dof), and that of the normal is chi-square.
    threshold = float(linear_reach(fit, level, 1.0)) ** 2 * (
        1 if fit.absolute_sigma else fit.redchi
    )
    lowest = fit.chisqr
    reaches, rows = linear_reach(fit, level, fit.stderr), np.empty((len(chosen), 2))
    for row, j in zip(rows, chosen, strict=True):
        is_constant = fit.names[j] in fit.fixed or (fit.names[j] in fit.tied and not reaches[j])
        if is_constant or not threshold > 0:
            row[:] = fit.values[j] if is_constant or threshold == 0 else (-np.inf, np.inf)
            continue
        profile = Profile(curve, data, fit.values, fit.chisqr, threshold, j)
        with np.errstate(all="ignore"):
            row[:] = [profile.end(sign, float(reaches[j])) for sign in (-1, 1)]
        lowest = min(lowest, profile.lowest)
    if lowest < fit.chisqr * (1 - 1e-6) - 0.01 * threshold and fit.chisqr > 1e-20 * fit._variation:
        warn(f"A profile found a lower chi-square, {lowest:.7g}. Fit again, with search=True.")
    return rows
