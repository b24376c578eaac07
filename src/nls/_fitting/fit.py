"""`fit`: from a model and data to a `Fit`."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import Any, Literal

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.data import Data, as_data
from nls._fitting.model import FormulaModel, as_model
from nls._fitting.parameters import as_parameters
from nls._fitting.result import Fit
from nls._fitting.solving import Solution, solve
from nls._solver.arrays import describe
from nls._solver.control import Control
from nls._solver.specfile import read_specfile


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
) -> Fit:
    """Fit a model to the points (x, y) by least squares.

    Parameters
    ----------
    model
        A function ``f(x, a, b, ...)``, or a formula such as ``"a*exp(-k*x) + c"``.
    x, y
        The data. For several independent variables, x is a dict or a data frame of them, or an
        array with a row for each.
    p0
        Starts, by name or in order. A parameter that has none begins at its default, or at 1.
    sigma
        The standard deviation of y: one number, or one for each point.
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
        sigma, at which it sets in (1 by default).
    jac
        ``jac(x, a, b, ...)`` gives a row for each point and a column for each parameter. Without
        it a formula has exact derivatives, and a function has differences.
    nan_policy
        "omit" leaves out the points that have a NaN. Masked points are always left out.
    control, specfile
        The solver's controls, as a dict and in a spec file. The dict prevails.

    Bad arguments raise ValueError or TypeError. A fit that fails has `success` false.
    """
    if jac is not None and not callable(jac):
        raise TypeError(f"jac must be a function, or None; got {describe(jac)}.")
    named = as_model(model, x, p0, fixed)
    curve = Curve(named, as_parameters(named, p0, fixed, bounds), jac)
    data = as_data(named, x, y, sigma, sigma_x, nan_policy)
    controls = _controls(control, specfile, loss, f_scale)
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        _check_start(curve, data)
        return _conclude(curve, data, solve(curve, data, controls), bool(absolute_sigma), controls)


def _controls(control: Any, specfile: Any, loss: Any, f_scale: float | None) -> Control:
    if control is not None and not isinstance(control, Mapping):
        raise TypeError(f"control must be a dict of controls; got {describe(control)}.")
    controls = Control()
    if specfile is not None:
        read_specfile(controls, specfile, stacklevel=3)
    controls._update(control or {})
    if loss != "linear":
        controls._set("loss", loss)
    if f_scale is not None:
        controls._set("f_scale", f_scale)
    return controls


def _check_start(curve: Curve, data: Data) -> None:
    names, start = curve.model.names, curve.parameters.start
    if start.ndim > 1:
        raise ValueError(f"p0 must hold one number for each parameter; got shape {start.shape}.")
    if data.y.size < max(free := int(curve.free.sum()), 1):
        dropped = f", once {data.dropped} with a missing value are dropped" * bool(data.dropped)
        raise ValueError(
            f"There are too few points to fit {free} parameters: {data.y.size}{dropped}."
        )
    finite = np.isfinite(curve.values(data.x, start[curve.free], data.form.points))
    if not finite.all():
        at = ", ".join(f"{name}={value:g}" for name, value in zip(names, start, strict=True))
        data.require(finite, f"the model is not finite at the start ({at}). Try another start.")


def _conclude(
    curve: Curve, data: Data, solution: Solution, absolute_sigma: bool, controls: Control
) -> Fit:
    parameters, names, free = curve.parameters, curve.model.names, curve.free
    values, dof = curve.complete(solution.p), data.y.size - solution.p.size
    matrix, rows = solution.covariance, solution.rows
    if not absolute_sigma:
        scaled = matrix * (solution.chisqr / dof) if dof else np.inf
        matrix = np.where(np.isinf(matrix), matrix, scaled)
    complete = np.zeros((len(names), len(names)))
    complete[np.ix_(free, free)] = matrix
    at_bound = free & ((values <= parameters.lower) | (values >= parameters.upper))
    residuals = data.y - curve.values(partial(data.x, rows), solution.p, data.form.points)
    delta = None
    if data.sigma_x is not None and rows is not None and data.rows is not None:
        is_single = isinstance(curve.model, FormulaModel) and len(rows) == 1
        delta = (replace(data.form, keys=None) if is_single else data.form).present(
            rows - data.rows
        )
    return Fit(
        model=curve.model.text,
        names=list(names),
        values=values,
        covariance=complete,
        fixed=list(compress(names, ~free)),
        at_bound=list(compress(names, at_bound)),
        chisqr=solution.chisqr,
        dof=dof,
        residuals=residuals.reshape(data.form.points),
        delta=delta,
        dropped=data.dropped,
        absolute_sigma=absolute_sigma,
        loss=getattr(controls.loss, "name", "custom").lower(),
        success=solution.success,
        message=solution.message,
        inform=solution.inform,
        _distances=solution.distances,
        _curve=curve,
        _data=data,
    )
