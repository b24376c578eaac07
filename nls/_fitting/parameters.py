"""Starts, fixed values, ties and bounds, given by name or in order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from nls._fitting.groups import Groups, Places, places_in
from nls._fitting.models import Model, named_in
from nls._fitting.ties import Ties, listing
from nls._frontend.arguments import Box, as_real
from nls._frontend.data import PLAIN_NUMBERS, all_finite, numbers_in
from nls._solver.arrays import Array, as_bounds, describe
from nls._solver.control_table import suggestion


@dataclass(eq=False)
class Parameters:
    """Starts or bounds that are given for each of many data sets have leading axes for those."""

    names: list[str]
    start: Array  #: inside the bounds, and holding the values of the fixed and tied parameters
    free: list[int]  #: the positions of the others
    box: Box | None  #: the bounds of those; None if all are infinite
    unstarted: list[int] = field(default_factory=list)  #: the places, among those, with no start
    ties: Ties | None = None

    def may_search(self, search: bool | int | None) -> bool:
        return bool(self.unstarted if search is None else search and self.free)

    def complete(self, free_values: Array) -> Array:
        """The values of all the parameters."""
        if len(self.free) == self.start.size:
            return free_values
        values = self.start.astype(free_values.dtype)
        values[self.free] = free_values
        return self.ties.apply(values) if self.ties else values

    def starting_at(self, free_values: Array) -> "Parameters":
        return replace(self, start=self.complete(free_values))

    def slopes(self, values: Array) -> Any:
        """The derivatives of all the parameters by the free ones, as a sparse matrix."""
        n, ties = values.size, self.ties.slopes(values) if self.ties else []
        matrix = sparse.eye_array(n, format="csc")
        if ties:
            rows, columns, slopes = zip(*ties, strict=True)
            matrix = matrix + sparse.csc_array((slopes, (rows, columns)), shape=(n, n))
        return matrix[:, self.free].tocsr()


def check_names(argument: str, given: Iterable[Any], known: Iterable[str]) -> None:
    for name in given:
        if name not in known:
            names = list(known)
            raise ValueError(
                f"{name!r} in {argument} is not a parameter of the model, which has "
                f"{listing(names)}.{suggestion(str(name), names[:100])}"
            )


def _by_name(argument: str, given: Any, places: Places) -> dict[str, Any]:
    values = {name: given[name] for name in named_in(given) or ()}
    check_names(argument, values, places)
    return {
        name: float(value)
        if type(value) in PLAIN_NUMBERS
        else as_real(f"{argument}[{name!r}]", value)
        for name, value in values.items()
    }


def _starts(p0: Any, places: Places, orders: list[list[str]]) -> dict[str, Any]:
    """Starts in order may be for any of these lists of names."""
    if p0 is None or named_in(p0) is not None:
        return _by_name("p0", p0, places)
    array = as_real("p0", p0)
    names = next((each for each in orders if len(each) == (array.shape or (1,))[-1]), None)
    if names is None:
        raise ValueError(
            f"p0 must have a value for each of the {len(orders[0])} parameters "
            f"({listing(orders[0])}); got shape {array.shape}."
        )
    each = np.moveaxis(array, -1, 0) if array.ndim > 1 else array.ravel().tolist()
    return dict(zip(names, each, strict=True))


def _fixed_names(fixed: Any, places: Places) -> list[str]:
    if not isinstance(fixed, Iterable):
        raise TypeError(f"fixed must be a dict of values, or some names; got {describe(fixed)}.")
    held = [fixed] if isinstance(fixed, str) else named_in(fixed) or list(fixed)
    check_names("fixed", held, places)
    return held


def _filled(what: str, values: Mapping[str, Any], places: Places, n: int, default: float) -> Array:
    """The last axis runs over the parameters. A value for one group prevails over that for all."""
    singles = {name: value for name, value in values.items() if type(places[name]) is int}
    shapes = {np.shape(value) for value in singles.values() if type(value) is not float}
    try:
        array = np.full((*np.broadcast_shapes(*shapes), n) if shapes else n, default)
    except ValueError:
        raise ValueError(f"The {what} must all have one shape; got {sorted(shapes)}.") from None
    for name in (*(name for name in values if name not in singles), *singles):
        try:
            array[..., places[name]] = values[name]
        except ValueError:
            raise ValueError(
                f"The {what} of {name} must be one number, or one for each of its groups; "
                f"got shape {np.shape(values[name])}."
            ) from None
    return array


def _sides(pair: Any, n: int | None, argument: str) -> Any:
    """Of n parameters, or of one that is named. Either side may differ from fit to fit."""
    if isinstance(pair, list | tuple | np.ndarray) and np.iterable(pair) and len(pair) == 2:
        given = zip(pair, (-np.inf, np.inf), strict=True)
        sides: list[Any] = [numbers_in(none if side is None else side) for side, none in given]
        if all(side is not None for side in sides) and max(map(np.ndim, sides)) > bool(n):
            return [as_real(argument, side) for side in sides]
    return as_bounds(pair, n, argument) if n else np.ravel(as_bounds(pair, 1, argument)).tolist()


def _box(bounds: Any, places: Places, orders: list[list[str]]) -> tuple[Array, Array]:
    names, pairs = orders[0], {}
    if (keys := named_in(bounds)) is not None:
        check_names("bounds", keys, places)
        pairs = {name: _sides(bounds[name], None, f"bounds[{name!r}]") for name in keys}
    elif bounds is not None:
        sizes = (
            {len([*side]) for side in bounds if np.iterable(side)} if np.iterable(bounds) else ()
        )
        order = next((each for each in orders if len(each) in sizes), names)
        sides = _sides(bounds, len(order), "bounds")
        if any(side.shape[-1:] not in ((), (1,), (len(order),)) for side in sides):
            raise ValueError(f"The last axis of bounds must run over the {len(order)} parameters.")
        each = (np.moveaxis(side + np.zeros(len(order)), -1, 0) for side in sides)
        pairs = dict(zip(order, zip(*each, strict=True), strict=True))
    lower, upper = (
        _filled("bounds", {name: pair[k] for name, pair in pairs.items()}, places, len(names), none)
        for k, none in enumerate((-np.inf, np.inf))
    )
    lower, upper = _together("lower and upper bounds", lower, upper)
    for *fit, j in np.argwhere(~(lower <= upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        least, most = lower[*fit, j], upper[*fit, j]
        raise ValueError(f"The bounds of {names[j]} leave it no room: ({least:g}, {most:g}).")
    return lower, upper


def _together(what: str, *arrays: Array) -> Any:
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = " and ".join(str(each.shape[:-1]) for each in arrays[:2])
        raise ValueError(f"The {what} must be for the same fits; got shapes {shapes}.") from None


def _flags(names: Iterable[str], places: Places, n: int) -> Any:
    flags = np.zeros(n, bool)
    for name in names:
        flags[places[name]] = True
    return flags


def _tied(texts: dict[str, str], places: Places, held: Any, has_bounds: Any) -> Ties:
    check_names("tie", texts, places)
    for name in texts:
        if isinstance(place := places[name], slice):
            raise ValueError(f"{name} has groups, so a tie must name one, as in {name}[label].")
        if held[place]:
            raise ValueError(f"{name} is tied, so it cannot be fixed too.")
        if has_bounds(name):
            raise ValueError(f"{name} is tied, so it takes no bounds. Bound what it is tied to.")
    return Ties(texts, places)


def _all_names(
    model: Model, groups: Groups | None, texts: dict[str, str], *given: Any
) -> list[str]:
    """A name that only ties use is a further parameter, if it has a start, a value or bounds."""
    names = groups.names if groups else model.names
    used = {name for text in texts.values() for name in Ties.names_in(text)}
    offered = dict.fromkeys(name for each in given for name in named_in(each) or ())
    known = {*names, *model.names} if used else ()
    return [*names, *(name for name in offered if name in used and name not in known)]


def as_parameters(
    model: Model,
    p0: Any,
    fixed: Any = None,
    bounds: Any = None,
    texts: dict[str, str] | None = None,
    groups: Groups | None = None,
) -> Parameters:
    """Gather the arguments of a fit. A parameter with no start or default begins at 1."""
    names, texts = model.names, texts or {}
    is_plain = fixed is bounds is groups is None and not texts
    if is_plain and p0 is not None and named_in(p0) is None:
        start = as_real("p0", p0)
        if start.shape == (len(names),) and all_finite(start):  # the usual case, quickly
            return Parameters(names, start, [*range(len(names))], None)
    names = _all_names(model, groups, texts, p0, fixed, bounds) if groups or texts else names
    n, places = len(names), places_in(names)
    orders = [names, model.names, [name for name in names if name not in texts]]
    held_names = [] if fixed is None else _fixed_names(fixed, places)
    given = {name: value for name, value in model.defaults.items() if name in places}
    given |= _starts(p0, places, orders)
    start = _filled("starts", given, places, n, 1.0)
    if held_names and (values := _by_name("fixed", fixed, places)):
        is_set, given = _flags(values, places, n), given | values
        start, fixed_values = _together("starts", start, _filled("starts", values, places, n, 1.0))
        start = np.where(is_set, fixed_values, start)
    for *fit, j in () if all_finite(start) else np.argwhere(~np.isfinite(start)):
        raise ValueError(f"The value given for {names[j]} must be finite; got {start[*fit, j]}.")
    if is_plain:
        unstarted = [j for j, name in enumerate(names) if name not in given]
        return Parameters(names, start, [*range(n)], None, unstarted)

    started, held = _flags(given, places, n), _flags(held_names, places, n)
    box = _box(bounds, places, orders)
    ties = _tied(texts, places, held, (named_in(bounds) or ()).__contains__) if texts else None
    for j in np.flatnonzero(held & ~started):
        raise ValueError(f"{names[j]} is fixed, but has no value. Give one in p0 or in fixed.")
    start, lower, upper = _together("starts and bounds", start, *box)
    for *fit, j in np.argwhere(held & ((start < lower) | (start > upper))):
        value, least, most = (each[*fit, j] for each in (start, lower, upper))
        raise ValueError(f"{names[j]} is fixed at {value}, outside its bounds ({least}, {most}).")
    has_room = (lower < upper).reshape(-1, n).any(axis=0) | (not start.size)
    free = np.flatnonzero(has_room & ~held & ~_flags(texts, places, n))
    start, box = np.clip(start, lower, upper), (box[0][..., free], box[1][..., free])
    return Parameters(
        names,
        ties.apply(start) if ties and start.ndim == 1 else start,
        free.tolist(),
        box if np.isfinite(box).any() else None,
        np.flatnonzero(~started[free]).tolist(),
        ties,
    )
