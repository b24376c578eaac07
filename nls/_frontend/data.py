"""Numbers as they come: lists, integers, complex numbers, masks, units, other libraries' arrays."""

import sys
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nls._solver.arrays import describe
from nls._solver.binding import all_finite_if_short

Numbers: TypeAlias = NDArray[Any]  # of float64 or complex128
Flags: TypeAlias = NDArray[np.bool_]
PLAIN_NUMBERS = frozenset({int, float, np.float64})


def is_pandas(value: object, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def all_finite(array: Numbers) -> bool:
    verdict = all_finite_if_short(array)
    return bool(np.isfinite(array).all() if verdict is None else verdict)


def _magnitude(value: Any) -> Any:
    return value.magnitude if hasattr(type(value), "magnitude") else value


def _bare(value: Any) -> Any:
    """Without units or masks."""
    if isinstance(value, list | tuple):
        return value if PLAIN_NUMBERS.issuperset(map(type, value)) else [*map(_bare, value)]
    return np.asarray(_magnitude(value))[()]


def mask_of(value: Any) -> Flags | None:
    """Which entries of a masked array, or of nested lists of them, are masked; None if none is."""
    if isinstance(value, list | tuple) and not PLAIN_NUMBERS.issuperset(map(type, value)):
        masks = [*map(mask_of, value)]
        some = next((mask for mask in masks if mask is not None), None)
        return some if some is None else np.array([some & False if m is None else m for m in masks])
    value = _magnitude(value)
    if not (isinstance(value, np.ndarray) and hasattr(type(value), "mask")):
        return None
    mask = np.broadcast_to(value.mask, value.shape)  # type: ignore[attr-defined]
    return mask if mask.any() else None


def _without_na(array: NDArray[Any]) -> NDArray[Any]:
    pandas = sys.modules.get("pandas")
    return np.where(pandas.isna(array) if pandas else array == None, np.nan, array)  # noqa: E711


def _widened(array: NDArray[Any], mask: Flags | None) -> Numbers:
    kind = array.dtype.kind
    if kind == "O":
        array = _without_na(array)
        kind = "c" if any(isinstance(v, complex | np.complexfloating) for v in array.flat) else "f"
    numbers = array.astype(np.complex128 if kind == "c" else np.float64)
    for missing in (mask, np.isnat(array) if kind in "mM" else None):
        if missing is not None:
            numbers[missing] = np.nan
    return numbers


def as_numbers(name: str, value: Any) -> Numbers:
    """A new array of float64 or complex128. What is masked or missing becomes NaN."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value.astype(np.float64)
    try:
        if type(value) in (list, tuple) and PLAIN_NUMBERS.issuperset(map(type, value)):
            return np.array(value, np.float64)
        if value is None:
            raise TypeError
        return _widened(np.asarray(_bare(value)), mask_of(value))
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name} must be an array of numbers; got {describe(value)}.") from None


def numbers_in(value: Any, kinds: str = "biufc") -> Numbers | None:
    """The same, if the value holds numbers of these kinds and not dates, text or other objects.

    An array of float64 is not copied.
    """
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value
    try:
        array = np.asarray(_bare(value))
        if array.dtype.kind == "O" and array.ndim:
            is_numeric = all(isinstance(each, Number) for each in _without_na(array).flat)
        else:
            is_numeric = array.dtype.kind in kinds
        return _widened(array, mask_of(value)) if is_numeric else None
    except (TypeError, ValueError, OverflowError, RuntimeError):
        return None


def is_sparse(value: object) -> bool:
    return sparse.issparse(value)


def as_dense(matrix: Any) -> Any:
    return matrix.toarray() if is_sparse(matrix) else matrix


def both_parts(values: Numbers) -> Numbers:
    """The real parts, then the imaginary parts, along the first axis."""
    return np.concatenate([values.real, values.imag])
