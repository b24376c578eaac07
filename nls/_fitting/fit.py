"""`fit`: from a model and data to a `Fit`."""

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from nls._fitting.assembly import fit_from
from nls._fitting.cleaning import Rules, observe
from nls._fitting.counts import is_poisson
from nls._fitting.description import Description, as_curve, as_options
from nls._fitting.observations import Observations
from nls._fitting.result import Fit
from nls._fitting.search.groups import search_groups
from nls._fitting.search.one import fit_one, search_one
from nls._fitting.search.record import as_search
from nls._fitting.uncertainty import is_robust
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers


def fit(
    model: str | Callable[..., Any],
    x: Any,
    y: Any,
    p0: Any = None,
    *,
    sigma: Any = None,
    sigma_x: Any = None,
    absolute_sigma: bool = False,
    fixed: Any = None,
    bounds: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float | None = None,
    jac: Callable[..., Any] | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    control: Mapping[str, Any] | None = None,
    specfile: str | os.PathLike[str] | None = None,
    search: bool | int | None = None,
    tie: Mapping[str, str] | None = None,
    per: Mapping[str, Any] | None = None,
    likelihood: Literal["normal", "poisson"] = "normal",
) -> Fit:
    """Fit a model to the points (x, y) by least squares.

    Bad arguments raise ValueError or TypeError. A fit that fails has `success` false.

    Parameters
    ----------
    model
        A function ``f(x, a, b, ...)``, or a formula such as ``"a*exp(-k*x) + c"``.
    x, y
        The data. For several independent variables, x is a dict or a data frame of them, or an
        array with a row for each. y may be complex, if the model is a function.
    p0
        Starts, by name or in order. A default in a function's signature is a start too.
    sigma
        The standard deviation of y: one number, or one for each point, where inf leaves the point
        out. Or y's covariance matrix.
    sigma_x
        That of x, which makes the fit an orthogonal distance regression. 0 marks an exact x. For
        several variables, give an entry for each, as x has.
    absolute_sigma
        Trust the size of the sigmas, and do not scale the errors by the reduced chi-square.
    fixed
        A dict of values to hold, or the names of parameters to hold at their starts.
    bounds
        A dict of pairs (lower, upper), in which None is no bound; or one pair for all.
    loss, f_scale
        A robust loss ("huber", "soft_l1", "cauchy", "arctan"), and the distance, in units of
        sigma, beyond which it discounts a point (1 by default).
    jac
        ``jac(x, a, b, ...)`` gives a row for each point and a column for each parameter. Without
        it a formula has exact derivatives, and a function has differences.
    nan_policy
        "omit" leaves out the points that have a NaN. Masked points are always left out.
    control, specfile
        The solver's controls, as a dict and in a spec file. The dict overrides the file.
    search
        None searches for the starts that are missing, if the fit from 1 is in doubt. True searches
        over all the free parameters, and a number does so with that many candidates. False never
        searches.
    tie
        Formulas that give some parameters from the others, as in ``{"t": "1.5*s"}``.
    per
        For each parameter that has a value for each group, the label of each point's group, or the
        name of the column of x that holds them. A formula can say the same by ``a[run]``.
    likelihood
        "poisson" fits counts by maximum likelihood. `chisqr` is then the deviance.
    """
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy must be "raise" or "omit"; got {nan_policy!r}.')
    curve = as_curve(model, x, p0, fixed, bounds, jac, tie, per)
    if (shape := curve.parameters.start.shape)[1:]:
        raise ValueError(f"p0 and bounds take one number for each parameter; got shape {shape}.")
    options, search = as_options(curve, loss, f_scale, control, specfile), as_search(search)
    robust = options.control is not None and is_robust(controls_for(options, True))
    counts = is_poisson(likelihood, curve.model, robust, sigma=sigma, sigma_x=sigma_x)
    rules = Rules(nan_policy, counts=counts, may_search=curve.parameters.may_search(search))
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        data, first = observe(curve, x, y, sigma, sigma_x, rules)
        _check(data, first, options.n)
        description = Description(curve, data, options, bool(absolute_sigma) or counts)
        outcome = fit_one(
            description, first, search, None, search_groups if curve.groups else search_one
        )
        del first  # it is as long as the data
        return fit_from(description, outcome)


def _check(data: Observations, first: Numbers, free: int) -> None:
    is_complex = data.y.dtype.kind == "c"
    if is_complex and first.dtype.kind != "c":
        raise TypeError("y is complex, but the model's values are real. Fit y.real or abs(y).")
    if data.y.size * (1 + is_complex) < free:
        dropped = f", once {data.dropped} with a missing value are dropped" * bool(data.dropped)
        raise ValueError(
            f"There are too few points to fit {free} parameters: {data.y.size}{dropped}."
        )
