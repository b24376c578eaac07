"""From data as it comes to the observations of one fit."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.abscissae import FORMS, copied, cut, first_success, offers, variables_in
from nls._fitting.compiled import with_trace
from nls._fitting.containers import keys_of
from nls._fitting.counts import NEGATIVE
from nls._fitting.curve import Curve
from nls._fitting.gaps import gaps_in, has_mask
from nls._fitting.models import FormulaModel, Model, as_column, by_key
from nls._fitting.observations import Observations, require
from nls._fitting.sigmas import as_sigma, as_sigma_x, cholesky_factor, spread
from nls._fitting.ties import listing
from nls._fitting.units import aligned, as_ratio, units_of
from nls._formula.tracing.traced import Trace
from nls._frontend.data import Flags, Numbers, all_finite, as_numbers
from nls._solver.arrays import Array


class Rules(NamedTuple):
    nan_policy: str  #: "raise", "omit", or "keep" to leave a NaN in x to the model
    #: As in SciPy, a Series stays one, x is not copied for each call, "omit" takes points from x
    #: too, a sigma may be negative, and a point with an infinite sigma counts.
    like_scipy: bool = False
    counts: bool = False
    may_search: bool = False  #: then the model need not be finite at its start


def response_name(model: Model) -> str:
    return model.left.text if isinstance(model, FormulaModel) and model.left else "y"


def _response(model: Model, y: Any, name: str) -> Numbers:
    """What is fitted: y, or the left side of a formula. It is NaN only where y is missing."""
    if not isinstance(model, FormulaModel) or model.left is None:
        return as_numbers(name, y)
    names = model.left.names
    given = {names[0]: y} if len(names) == 1 and keys_of(y) is None else by_key("y", y, names)
    columns = {name: as_column(name, column) for name, column in given.items()}
    if model.left.root.name:
        return np.array(columns[names[0]])
    values = np.array(model.left.value(columns))
    missing = np.isnan(np.broadcast_arrays(*columns.values())).any(axis=0)
    return np.where(missing, np.nan, np.where(np.isnan(values), np.inf, values))


def with_units(model: Model, y: Any, sigma: Any) -> tuple[Any, Any]:
    """sigma, and the data whose units it is to have."""
    if not isinstance(model, FormulaModel) or model.left is None:
        return sigma, y
    if model.left.names != [model.left.text]:
        return as_ratio(sigma), None
    return sigma, y if keys_of(y) is None else y[model.left.text]


def _at_kept(data: Observations, kept: Flags) -> Observations:
    if not kept.any():
        raise ValueError("The data must not be empty. Every point is masked or NaN.")
    flat, sigma, sigma_x = kept.ravel(), data.sigma, data.sigma_x
    if sigma is not None:
        sigma = sigma[flat] if sigma.ndim == 1 else sigma[np.ix_(flat, flat)]
    sigma_x = None if sigma_x is None else sigma_x[:, flat]
    return data._replace(y=data.y[kept], sigma=sigma, sigma_x=sigma_x, kept=kept)


def _checked(data: Observations, rules: Rules) -> Observations:
    sigma, sigma_x, kept = data.sigma, data.sigma_x, data.kept
    if sigma_x is not None:
        sound = np.asarray(((sigma_x >= 0) & (sigma_x < np.inf)).all(axis=0))
        require(sound, "sigma_x must be finite, and positive or (for an exact x) zero.", kept)
        if data.y.dtype.kind == "c" or (sigma is not None and sigma.ndim > 1):
            raise ValueError("With sigma_x, y must be real, and sigma may not be a covariance.")
    if sigma is None:
        return data
    if sigma.ndim > 1:
        return data._replace(sigma=cholesky_factor(sigma))
    if rules.like_scipy and not (usable := np.abs(sigma) > 0).all():
        place = usable.argmin()
        raise ValueError(f"`sigma` must not be zero or NaN; entry {place} is {sigma[place]}.")
    require((sigma > 0) | rules.like_scipy, "sigma must be positive.", kept)
    return data


def _tried(
    curve: Curve, data: Observations, rules: Rules, form: str, x: Any, grid: Flags | None
) -> tuple[Observations, Numbers]:
    """The observations with x in this form, and the model's values at its start.

    The model sees x at the points of `grid`, or else at the kept ones alone.
    """
    kept, shape = data.kept, data.y.shape
    data = data._replace(x=x, form=form, copies=data.copies and form != "given")
    if kept is not None:
        data = data._replace(x=cut(x, kept), picks=(kept.ravel(), kept))
    if kept is None or grid is None:
        return data, curve.values(data.fresh_x(), curve.start, shape, data.picks)
    if not grid.all():
        x, data = cut(x, grid), data._replace(picks=(*data.picks, kept[grid]))
    with np.errstate(all="ignore"):
        values = curve.values(data.own(x, data.picks[-1].shape), curve.start, shape, data.picks)
        blames_grid = not all_finite(values) and (
            not rules.may_search
            or all_finite(curve.values(data.fresh_x(), curve.start, shape, data.picks))
        )
    if blames_grid:
        require_finite(curve, data, values)
    return data._replace(grid=x), values


def require_finite(
    curve: Curve, data: Observations, first: Numbers, advice: str = ". Try another start."
) -> None:
    pairs = zip(curve.parameters.names, curve.parameters.start, strict=True)
    at = listing([f"{name}={value:g}" for name, value in pairs])
    require(np.isfinite(first), f"the model is not finite at the start ({at}){advice}", data.kept)


def _without_gaps(
    curve: Curve, data: Observations, omit: bool, rules: Rules
) -> tuple[Observations, Flags]:
    """The observations at the kept points, and the points at which x is known."""
    points, sigma = data.y.shape, data.sigma

    def at_start(x: Any) -> Numbers:
        with np.errstate(all="ignore"):
            return curve.values(copied(x, points), curve.start, points)

    probe = None if isinstance(curve.model, FormulaModel) else at_start
    is_sought, has_errors = omit or rules.nan_policy != "keep", data.sigma_x is not None
    in_x = gaps_in(data.x, points, probe, has_errors) if is_sought else {}
    gaps: dict[str, Any] = {response_name(curve.model): np.isnan(data.y.ravel())}
    in_x |= curve.groups.gaps() if curve.groups else {}
    counts = np.array(True)
    if data.sigma_x is not None:
        gaps["sigma_x"] = np.isnan(data.sigma_x).any(axis=0)
    if sigma is not None:
        own = sigma if sigma.ndim == 1 else np.diagonal(sigma)
        gaps["sigma"], counts = np.isnan(own), (own != np.inf) | rules.like_scipy
    for name, flags in () if omit else (in_x | gaps).items():
        cause = f'{name} is NaN. To leave such points out, set nan_policy="omit".'
        require(~(flags.ravel() & counts), cause)
    known = ~np.any([np.zeros(points, bool), *in_x.values()], axis=0)
    kept = known & (counts & ~np.any([*gaps.values()], axis=0)).reshape(points)
    return data if kept.all() else _at_kept(data, kept), known


def _is_complete(array: Any) -> bool:
    return array is None or (
        type(array) is np.ndarray and array.dtype == float and all_finite(array)
    )


def _is_vector(array: Any) -> bool:
    return type(array) is np.ndarray and array.ndim == 1 and _is_complete(array)


def _of_vectors(
    curve: Curve, x: Array, y: Array, sigma: Any, rules: Rules
) -> tuple[Observations, Numbers]:
    """For data that need no cleaning.

    They are copied once a function's first call has freed its temporaries, which lowers the peak.
    """
    model, trace = curve.model, None
    if isinstance(model, FormulaModel):
        (name,), x = model.variables, x.copy()
        first = model.right.on_vector(model.names, curve.parameters.start, name, x)
        argument: Any = {name: x}
        trace = Trace(model.right, {name: x}, [name])
    else:
        first, argument = curve.values(x.copy(), curve.start, y.shape), x.copy()
    deviations = None if sigma is None else as_sigma(sigma, y, y.shape)
    data = Observations(argument, y.copy(), deviations, copies=not rules.like_scipy, trace=trace)
    return _checked(data, rules), first


def _clean_vector(curve: Curve, x: Any, y: Any, sigma: Any) -> Array | None:
    """The one variable of the model, if neither it nor the other data need cleaning."""
    if isinstance(model := curve.model, FormulaModel):
        if model.left or len(model.variables) != 1 or not curve.is_compiled:
            return None
        x = x.get(model.variables[0]) if type(x) is dict else x
    if not (curve.is_plain and _is_vector(x) and _is_vector(y)):
        return None
    is_whole = sigma is None or _is_vector(sigma) or (type(sigma) is float and sigma < np.inf)
    return x if is_whole and 0 < len(x) == len(y) else None


def _cleaned(
    curve: Curve, x: Any, y: Any, sigma: Any, sigma_x: Any, rules: Rules
) -> tuple[Observations, Numbers]:
    model, given, deviations, deviations_x = curve.model, x, None, None
    values = _response(model, y, "ydata" if rules.like_scipy else "y")
    if not values.size or not values.ndim:
        raise ValueError(f"y must not be empty, but hold some points; got shape {values.shape}.")
    points, parts = values.shape, [x]
    if curve.groups:
        if sigma_x is not None:
            raise ValueError("A fit with groups takes no sigma_x. Fit each group by itself.")
        curve.groups = curve.groups.over(points)
    is_labelled = not (curve.groups and any(map(np.any, curve.groups.gaps().values())))
    if isinstance(model, FormulaModel):
        given = model.columns(x)
        x = {k: spread(k, as_column(k, aligned(v, y)), points) for k, v in given.items()}
        parts = [*x.values()]
    if sigma is not None:
        deviations = as_sigma(*with_units(model, y, sigma), points)
    if sigma_x is not None:
        keys = [key for key, _ in variables_in(FORMS["converted"](x, points), points)]
        deviations_x = as_sigma_x(sigma_x, given, keys, points)
    data = Observations(x, values, deviations, deviations_x, copies=not rules.like_scipy)
    if not rules.like_scipy and (units := units_of(given, with_units(model, y, None)[1])):
        data = data._replace(units=units)
    grids: list[Flags | None] = [None]
    if not (is_labelled and all(map(_is_complete, (*parts, values, deviations, deviations_x)))):
        omit = rules.nan_policy == "omit" or any(map(has_mask, (given, y, sigma, sigma_x)))
        data, known = _without_gaps(curve, data, omit, rules)
        require(np.isfinite(data.y), f"{response_name(model)} is not finite.", data.kept)
        if data.dropped and sigma_x is None and not isinstance(model, FormulaModel):
            is_cut_first = rules.like_scipy and rules.nan_policy == "omit"
            grids = [None, known] if is_cut_first or known.sum() == data.y.size else [known, None]
            grids = [None] if curve.groups and not known.all() else grids  # they have no labels
    data = _checked(data, rules)
    if isinstance(model, FormulaModel) and curve.is_compiled:  # it takes one form, and keeps it
        own = {name: column.copy() for name, column in x.items()}
        return _tried(curve, data._replace(copies=False), rules, "converted", own, None)
    forms = offers(x, points, rules.like_scipy)
    return first_success(partial(_tried, curve, data, rules, *f, g) for f in forms for g in grids)


def _exact_if_unused(data: Observations) -> Observations:
    """A variable that still has a NaN is one that the model does not use."""
    assert data.sigma_x is not None
    has_gaps = np.isnan(data.rows()).any(axis=1, keepdims=True)
    return data._replace(sigma_x=np.where(has_gaps, 0.0, data.sigma_x)) if has_gaps.any() else data


def observe(
    curve: Curve, x: Any, y: Any, sigma: Any, sigma_x: Any, rules: Rules
) -> tuple[Observations, Numbers]:
    """The observations, and the model's values at them from its start."""
    if sigma_x is None and (vector := _clean_vector(curve, x, y, sigma)) is not None:
        data, first = _of_vectors(curve, vector, y, sigma, rules)
    else:
        data, first = _cleaned(curve, x, y, sigma, sigma_x, rules)
    if data.sigma_x is not None:
        data = _exact_if_unused(data)
    if not (rules.like_scipy or rules.may_search or all_finite(first)):
        require_finite(curve, data, first)
    if data.y.dtype.kind == "c" and first.dtype.kind != "c" and not data.y.imag.any():
        data = data._replace(y=data.y.real.copy())  # its zeros are no measurements
    if rules.counts:
        if data.y.dtype.kind == "c":
            raise TypeError("Counts must be real; got complex numbers.")
        require(data.y >= 0, NEGATIVE, data.kept)
        data = data._replace(counts=True)
    is_untraced = data.trace is None and curve.is_compiled
    return with_trace(curve, data, first) if is_untraced else data, first
