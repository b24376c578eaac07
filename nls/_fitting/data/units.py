"""Arguments in the units of their data (astropy, pint and unyt), and on their axes (xarray)."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from nls._fitting.data.containers import parts_of, rebuilt

# A saved unit is text from a file, and unyt evaluates what it reads: allow no attribute or string.
_UNIT_TEXT = re.compile(r"(?:[\w\s*/()^%°+-]|(?<=\d)\.(?=\d))*")


def _has_named_axes(value: Any) -> bool:
    return hasattr(type(value), "variable")


def _unit(value: Any) -> Any:
    if _has_named_axes(value):
        value = getattr(value.variable, "_data", None)  # `data` would load a lazy array
    if not hasattr(type(value), "to"):
        return None
    return getattr(value, "unit", None) or getattr(value, "units", None)


def _difference(quantity: Any) -> Any:
    """An error in degrees Celsius is a difference, which pint converts without the offset."""
    if _has_named_axes(quantity):
        return quantity.copy(data=_difference(quantity.data))
    is_pint = hasattr(type(quantity), "magnitude")
    return quantity - type(quantity)(0.0, quantity.units) if is_pint else quantity


def _converted(name: str, quantity: Any, unit: Any) -> Any:
    if _has_named_axes(quantity):
        return quantity.copy(data=_converted(name, quantity.data, unit))
    try:
        return quantity.to(unit)
    except Exception as cause:  # each library has its own
        raise ValueError(
            f"{name} is in {_unit(quantity)}, which cannot be converted to the data's {unit}."
        ) from cause


def in_units_of(name: str, error: Any, data: Any, power: int = 1) -> Any:
    """The error, converted to this power of the data's unit if both have one."""
    if isinstance(error, list | tuple) and error and _unit(error[0]) is not None:
        return [in_units_of(name, each, data, power) for each in error]
    if _unit(error) is None:
        return error
    while isinstance(data, list | tuple) and data:  # rows, or numbers, that each have the unit
        if len(units := {str(_unit(each)): 0 for each in data}) > 1:
            raise ValueError(
                f"{name} has a unit, so its data must have just one; got {', '.join(units)}."
            )
        data = data[0]
    if _unit(data) is None:
        return error
    return _converted(name, _difference(error), _unit(_difference(data)) ** power)


def _text(value: Any) -> str:
    """A name of its unit that its library can read back, however that is set to print."""
    unit = _unit(value)
    return format(unit, "D") if hasattr(type(unit), "compatible_units") else str(unit)


def units_of(x: Any, y: Any) -> dict[str, str]:
    """The units of x or its arrays, and of an error in y, for `x_in` and `sigma_in`."""
    found = {} if _unit(y) is None else {"sigma": _text(_difference(y))}
    if _unit(x) is not None:
        return found | {"x": _text(x)}
    for key, part in parts_of(x) or ():
        if _unit(part) is not None and (getattr(part, "shape", None) or isinstance(key, str)):
            found[f"x[{key}]"] = _text(part)
    return found


def _in(name: str, value: Any, unit: str | None) -> Any:
    if unit is None or _unit(value) is None or _text(value) == unit:
        return value
    if not _UNIT_TEXT.fullmatch(unit):
        raise ValueError(f"The fit's unit of {name}, {unit!r}, cannot be read. Give bare numbers.")
    return _converted(name, value, unit)


def x_in(units: Mapping[str, str] | None, x: Any) -> Any:
    """New points, in the units of a fit's own. Bare numbers are taken to have those."""
    if not units:
        return x
    if _unit(x) is not None or (parts := parts_of(x)) is None:
        return _in("x", x, units.get("x"))
    new = [(k, _in(f"x[{k}]", v, units.get(f"x[{k}]", units.get("x")))) for k, v in parts]
    return x if all(a[1] is b[1] for a, b in zip(parts, new, strict=True)) else rebuilt(x, new)


def sigma_in(units: Mapping[str, str] | None, sigma: Any) -> Any:
    if not units or _unit(sigma) is None:
        return sigma
    return _in("sigma", _difference(sigma), units.get("sigma"))


def as_ratio(error: Any) -> Any:
    """The error of an expression such as log(y): a pure number, if its units cancel."""
    try:
        return error.to("") if _unit(error) is not None else error
    except Exception:
        return error


def _on_axes(value: Any, sizes: dict[Any, int]) -> Any:
    fits = all(sizes.get(axis) == size for axis, size in value.sizes.items())
    return np.asarray(value.variable.set_dims(sizes)) if fits else value


def aligned(value: Any, data: Any) -> Any:
    """With xarray's named axes in the order that the data have them."""
    are_named = _has_named_axes(value) and _has_named_axes(data)
    return _on_axes(value, dict(data.sizes)) if are_named else value


def aligned_with_fits(given: Any, data: Any) -> Any:
    """The same for starts or bounds, which are maps over the leading axes of the data."""
    if not _has_named_axes(data):
        return given
    leading = dict([*data.sizes.items()][:-1])
    if _has_named_axes(given):
        own = {axis: size for axis, size in given.sizes.items() if axis not in leading}
        return _on_axes(given, leading | own) if len(own) < given.ndim else given
    if isinstance(given, list | tuple):
        return [aligned_with_fits(part, data) for part in given]
    if isinstance(given, Mapping):
        return {name: aligned_with_fits(part, data) for name, part in given.items()}
    return given
