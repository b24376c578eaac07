"""Confidence intervals: from the standard errors, or from profiles."""

from typing import Any

import numpy as np

from nls._fitting.inference.estimates import Estimates
from nls._fitting.inference.profile import Profile
from nls._fitting.terms.objective import Objective
from nls._frontend.options import warn
from nls._solver.arrays import Array


def linear_reach(estimates: Estimates, level: float, stderr: Any) -> Array:
    """Half the length of an interval, by Student's t; or by the normal, if the sigmas are known."""
    from scipy import special  # slow to load

    if not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95; got {level!r}.")
    tail, dof = (1 - level) / 2, estimates.dof
    is_normal = estimates.absolute_sigma or not dof
    return np.asarray(-(special.ndtri(tail) if is_normal else special.stdtrit(dof, tail)) * stderr)


def linear_intervals(estimates: Estimates, level: float) -> Array:
    reach = linear_reach(estimates, level, estimates.stderr)
    return np.column_stack([estimates.values - reach, estimates.values + reach])


def profile_intervals(
    estimates: Estimates, objective: Objective, level: float, chosen: list[int]
) -> Array:
    # The square of t is F(1, dof), and that of the normal is chi-square.
    threshold = float(linear_reach(estimates, level, 1.0)) ** 2 * estimates.variance
    names, values, fixed = estimates.names, estimates.values, {*estimates.fixed}
    lowest = chisqr = estimates.chisqr * estimates.unit
    reaches, rows = linear_reach(estimates, level, estimates.stderr), np.empty((len(chosen), 2))
    for row, j in zip(rows, chosen, strict=True):
        is_constant = names[j] in fixed or (names[j] in estimates.tied and not reaches[j])
        if is_constant or not 0 < threshold < np.inf:
            row[:] = values[j] if is_constant or threshold == 0 else (-np.inf, np.inf)
            continue
        profile = Profile(objective, values, chisqr, threshold, j)
        with np.errstate(all="ignore"):
            row[:] = [profile.end(sign, float(reaches[j])) for sign in (-1, 1)]
        lowest = min(lowest, profile.lowest)
    variation = sum(np.var(term.data.y) * term.data.y.size for term in objective.responses)
    if lowest < chisqr * (1 - 1e-6) - 0.01 * threshold and chisqr > 1e-20 * variation:
        lowest /= estimates.unit
        warn(f"A profile found a lower chi-square, {lowest:.7g}. Fit again, with search=True.")
    return rows
