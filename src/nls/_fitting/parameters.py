"""Starts, fixed values and bounds, given by name or in order."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nls._fitting.model import Model, named_in
from nls._solver.arrays import Array, as_reals, describe
from nls._solver.control_table import suggestion


@dataclass(frozen=True, eq=False)
class Parameters:
    """An entry for each name. Starts given for k data sets make `start` k by n."""

    names: list[str]
    start: Array  #: inside the bounds, and holding the values of the fixed parameters
    fixed: NDArray[np.bool_]
    lower: Array
    upper: Array


def check_names(argument: str, given: Iterable[Any], names: list[str]) -> None:
    for name in given:
        if name not in names:
            raise ValueError(
                f"{name!r} in {argument} is not a parameter of the model, which has "
                f"{', '.join(names)}.{suggestion(str(name), names)}"
            )


def _by_name(argument: str, given: Any, names: list[str]) -> dict[str, Array]:
    keys = named_in(given) or []
    check_names(argument, keys, names)
    return {name: as_reals(f"{argument}[{name!r}]", given[name]) for name in keys}


def _starts(p0: Any, names: list[str]) -> dict[str, Array]:
    if p0 is None or named_in(p0) is not None:
        return _by_name("p0", p0, names)
    array = np.atleast_1d(as_reals("p0", p0))
    if array.shape[-1] != len(names):
        raise ValueError(
            f"p0 must have a value for each of the {len(names)} parameters "
            f"({', '.join(names)}); got shape {array.shape}."
        )
    return dict(zip(names, np.moveaxis(array, -1, 0), strict=True))


def _fixed_names(fixed: Any, names: list[str]) -> list[str]:
    if fixed is None:
        return []
    if not isinstance(fixed, Iterable):
        raise TypeError(f"fixed must be a dict of values, or some names; got {describe(fixed)}.")
    held = [fixed] if isinstance(fixed, str) else named_in(fixed) or list(fixed)
    check_names("fixed", held, names)
    return held


def _pair(argument: str, given: Any, shape: tuple[int, ...]) -> list[Array]:
    try:
        lower, upper = (given.lb, given.ub) if hasattr(given, "lb") else given
    except (TypeError, ValueError):
        raise ValueError(
            f"{argument} must be a pair (lower, upper); got {describe(given)}."
        ) from None
    pair = []
    for side, unbounded in ((lower, -np.inf), (upper, np.inf)):
        array = as_reals(argument, unbounded if side is None else side)
        if array.size != 1 and array.shape != shape:
            raise ValueError(f"Each side of {argument} must have shape {shape}; got {array.shape}.")
        pair.append(np.resize(array, shape))
    return pair


def _box(bounds: Any, names: list[str]) -> tuple[Array, Array]:
    box = np.array([[-np.inf], [np.inf]]).repeat(len(names), axis=1)
    if (keys := named_in(bounds)) is not None:
        check_names("bounds", keys, names)
        for name in keys:
            box[:, names.index(name)] = _pair(f"bounds[{name!r}]", bounds[name], ())
    elif bounds is not None:
        box[:] = _pair("bounds", bounds, (len(names),))
    for name, lower, upper in zip(names, *box, strict=True):
        if not lower <= upper or lower == np.inf or upper == -np.inf:
            raise ValueError(f"The bounds of {name} leave it no room: ({lower:g}, {upper:g}).")
    return box[0], box[1]


def as_parameters(model: Model, p0: Any, fixed: Any = None, bounds: Any = None) -> Parameters:
    """Gather the arguments of a fit. A parameter with no start or default begins at 1."""
    names = model.names
    held = _fixed_names(fixed, names)
    lower, upper = _box(bounds, names)
    given = model.defaults | _starts(p0, names) | _by_name("fixed", fixed, names)
    starts = [given.get(name, 1.0) for name in names]
    for name, value, least, most in zip(names, starts, lower, upper, strict=True):
        if name in held and name not in given:
            raise ValueError(f"{name} is fixed, but has no value. Give one in p0 or in fixed.")
        if not np.isfinite(value).all():
            raise ValueError(f"The value given for {name} must be finite; got {value}.")
        if name in held and np.any((value < least) | (value > most)):
            raise ValueError(f"{name} is fixed at {value}, outside its bounds ({least}, {most}).")
    if len(shapes := {np.shape(value) for value in starts} - {()}) > 1:
        raise ValueError(f"The starts must all have one shape; got {sorted(shapes)}.")
    start = np.clip(np.stack(np.broadcast_arrays(*starts), axis=-1), lower, upper)
    is_held = np.array([name in held for name in names])
    return Parameters(names, start, is_held | (lower == upper), lower, upper)
