"""A call of a shape from Python: recorded if it is being traced, and otherwise run on its tape."""

from functools import cache
from typing import Any

import numpy as np

from nls._formula.expression import Expression
from nls._formula.graph import symbol
from nls._formula.shapes import SHAPES
from nls._formula.tracing.placeholder import call_on_placeholders
from nls._frontend.data import numbers_in
from nls._solver.arrays import Array, describe


@cache
def curve_of(name: str) -> Expression:
    """A shape, with a symbol for each of its arguments."""
    names = SHAPES[name].parameters
    return Expression(name, SHAPES[name].expand(*map(symbol, names)), tuple(names))


def _real(name: str, argument: str, value: Any) -> Array:
    array = numbers_in(value, "biuf")
    if array is None or array.dtype.kind == "c":
        raise TypeError(f"The {argument} of {name} must be real numbers; got {describe(value)}.")
    return array


def _common_shape(name: str, arrays: dict[str, Array]) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        found = ", ".join(f"{key} {each.shape}" for key, each in arrays.items() if each.ndim)
        raise ValueError(f"The arguments of {name} must broadcast together; got {found}.") from None


def call_shape(name: str, *values: Any) -> Any:
    """With a value for x and for every other argument."""
    curve = curve_of(name)
    is_plain = type(values[0]) is np.ndarray and values[0].dtype == np.float64
    if is_plain and all(isinstance(each, float) for each in values[1:]):  # as a fit calls it
        return curve.value(dict(zip(curve.symbols, values, strict=True)))
    if (traced := call_on_placeholders(SHAPES[name].call, values)) is not None:
        return traced
    arrays = {key: _real(name, key, each) for key, each in zip(curve.symbols, values, strict=True)}
    shape = _common_shape(name, arrays)
    x, *parameters = arrays.values()
    is_row = len(shape) == 2 and x.shape in (shape[1:], (1, shape[1]))
    if is_row and all(each.shape[-1:] in ((), (1,)) for each in parameters):
        # Columns of parameters, as from fit_many: what depends on them alone is done once a row.
        rows = np.hstack([np.broadcast_to(each, (shape[0], 1)) for each in parameters])
        return curve.for_each(curve.symbols[1:], rows, {"x": x.ravel()})[:, 0]
    return curve.value(arrays)
