"""The data of many fits. They may be larger than memory, so they are read a chunk at a time."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.abscissae import FORMS, Shape, copied
from nls._fitting.containers import keys_of, mapped, parts_of, rebuilt
from nls._fitting.many.cubes import as_rows, for_each_fit
from nls._fitting.models import FormulaModel, Model, as_column
from nls._fitting.parameters import Parameters
from nls._fitting.units import aligned, in_units_of
from nls._frontend.arguments import as_real
from nls._frontend.data import Flags, numbers_in
from nls._solver.arrays import Array, describe


@dataclass(frozen=True)
class Own:
    """Stands in x for a variable that differs from fit to fit."""

    place: int


class Rows(NamedTuple):
    """Each of `arrays` has one row a fit, or a single row that all the fits share."""

    #: Y, sigma, the starts, the lower and then the upper bounds if those differ from fit to fit,
    #: and the variables that x has an `Own` for
    arrays: tuple[Any, ...]
    x: Any
    form: str = "converted"  #: in which the model takes x
    known: Flags | bool = True  #: at which points the shared variables are
    vectorized: bool = True  #: whether the model takes several fits at once

    def between(self, first: int, end: int) -> "Rows":
        return self._replace(
            arrays=tuple(a if a.shape[0] == 1 else a[first:end] for a in self.arrays)
        )

    def own(self) -> list[Any]:
        """The variables that differ from fit to fit, read into memory."""
        return [FORMS[self.form](np.asanyarray(each), None) for each in self.arrays[4:]]

    def x_with(self, own: list[Any], m: int) -> Any:
        """An x that is the model's to keep, given those variables for the fits in hand."""
        x = self.x if self.form == "given" else copied(self.x, (m,))
        return mapped(lambda v: own[v.place] if isinstance(v, Own) else v, x) if own else x


def read(name: str, value: Any) -> Array:
    array = numbers_in(value)
    if array is None or array.dtype.kind == "c":
        raise TypeError(f"{name} must be an array of real numbers; got {describe(value)}.")
    return array


def _unread(name: str, value: Any) -> Any:
    """An array that can be sliced by rows, such as a memory map, stays as it is."""
    value = value.data if hasattr(type(value), "variable") else value  # xarray's may be Dask's
    is_stored = isinstance(getattr(value, "dtype", None), np.dtype) and len(value.shape) >= 2
    return value if is_stored and not isinstance(value, np.matrix) else read(name, value)


def as_data(Y: Any) -> Any:
    if not (Y := _unread("Y", Y)).shape:
        raise ValueError("Y must have one data set a row; got a number.")
    if np.isnan(Y.shape).any():
        raise ValueError("The shape of Y must be known. Call Y.compute_chunk_sizes().")
    return Y


def as_sigma(sigma: Any, Y: Any, shape: Shape) -> Any:
    array = _unread("sigma", 1.0 if sigma is None else aligned(in_units_of("sigma", sigma, Y), Y))
    leading, m = shape[:-1], shape[-1]
    if array.shape == leading and len(leading) > 1:  # a map
        array = read("sigma", array)[..., np.newaxis]
    is_shared = array.shape in ((), (1,), (m,))
    pairs = zip(array.shape, shape, strict=False)
    if not (is_shared or (len(array.shape) == len(shape) and all(k in (1, n) for k, n in pairs))):
        raise ValueError(
            f"sigma must be a number, or have shape ({m},) for one a point, {(*leading, 1)} for "
            f"one a fit, or {shape}; got shape {array.shape}."
        )
    if not is_shared and (array.shape[:-1] == leading or math.prod(array.shape[:-1]) > 1):
        return for_each_fit("sigma", array, leading)
    array = np.reshape(array, -1)
    shared = np.atleast_2d(as_real("sigma", array))
    if (shared <= 0).any():
        raise ValueError(f"sigma must be positive; got {shared[shared <= 0][0]:g}.")
    return shared


def starts_and_bounds(parameters: Parameters, leading: Shape) -> tuple[Array, Array, Parameters]:
    """As `Rows` holds them; and the parameters without them, to travel with each chunk."""
    starts, box = for_each_fit("p0", parameters.start, leading), parameters.box
    bounds = np.empty((1, 0))
    if box and box[0].ndim > 1:
        bounds = for_each_fit("bounds", np.concatenate(box, axis=-1), leading)
        lower, upper = np.split(bounds, 2, axis=1)
        box = lower.min(axis=0, initial=np.inf), upper.max(axis=0, initial=-np.inf)
    start = starts[0].copy() if len(starts) else np.ones(starts.shape[1])
    return starts, bounds, replace(parameters, start=start, box=box)


def split_abscissae(x: Any, model: Model, Y: Any, shape: Shape) -> tuple[Any, list[Any]]:
    """x with an `Own` in place of each variable that is shaped like Y, and those variables."""
    own: list[Any] = []

    def split(value: Any, name: Any = None) -> Any:
        value = aligned(value, Y) if getattr(value, "ndim", 0) > 1 else value
        if isinstance(value, list) and (numbers := numbers_in(value)) is not None:
            value = numbers if numbers.shape == shape or name is not None else value
        if isinstance(model, FormulaModel) and getattr(value, "shape", ()) == (*shape[:-1], 1):
            value = np.broadcast_to(as_column(name, value), shape)  # one number for each fit
        if getattr(value, "shape", None) == shape and shape[1:] and keys_of(value) is None:
            own.append(as_rows(_unread("x", value)))
            return Own(len(own) - 1)
        if isinstance(model, FormulaModel):
            return as_column(name, value)
        before, parts = len(own), [(key, split(part, key)) for key, part in parts_of(value) or ()]
        return rebuilt(value, parts) if len(own) > before or type(value) is dict else value

    if isinstance(model, FormulaModel):
        return {name: split(column, name) for name, column in model.columns(x).items()}, own
    return split(x), own
