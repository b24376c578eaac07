"""Checks of the arguments that the functions share, with the exception types of SciPy's."""

from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from nls._frontend.data import as_numbers
from nls._solver import arrays
from nls._solver.arrays import Array, describe

Box: TypeAlias = tuple[Array, Array]
UNBOUNDED = (-np.inf, np.inf)
_SCALARS = (str, int, np.integer, type(None))


def unwrapped(value: Any) -> Any:
    """The Python number in a NumPy scalar, or in an array or list of one. All else is unchanged."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        return value.item()
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def as_real(name: str, value: Any) -> Array:
    """A new array of doubles."""
    numbers = as_numbers(f"`{name}`", value)
    if numbers.dtype.kind == "c":
        raise ValueError(f"`{name}` must be real; got complex numbers.")
    return numbers


def as_start(name: str, value: Any, flatten: bool = False) -> Array:
    """A new vector of finite numbers."""
    start = as_real(name, value)
    if start.ndim > 1 and not flatten:
        raise ValueError(f"`{name}` must have at most 1 dimension; got shape {start.shape}.")
    start = start.ravel()
    if start.size == 0:
        raise ValueError(f"`{name}` must not be empty.")
    if np.count_nonzero(np.isfinite(start)) < start.size:
        j = int(np.isfinite(start).argmin())
        raise ValueError(f"`{name}` must be finite, but {name}[{j}] is {start[j]}.")
    return start


def positive_each(name: str, value: Any, n: int, or_zero: bool = False) -> Array:
    """A vector with a positive, finite number for each unknown. One number serves for all."""
    values = as_real(name, value)
    if values.shape not in ((), (n,)):
        raise ValueError(
            f"Inconsistent shapes: `{name}` must be a number or have shape ({n},), like the "
            f"unknowns; got shape {values.shape}."
        )
    if not (np.isfinite(values) & (values >= 0 if or_zero else values > 0)).all():
        raise ValueError(f"`{name}` must hold positive, finite numbers; got {values}.")
    return np.full(n, values)


def as_bounds(bounds: Any, n: int) -> Box | None:
    """The lower and upper bounds, from a pair or SciPy's Bounds; None if all are infinite."""
    if bounds is UNBOUNDED or bounds is None:
        return None
    lower, upper = arrays.as_bounds(bounds, n)
    if not hasattr(bounds, "lb") and n > 1 and any(np.shape(side) == (1,) for side in bounds):
        raise ValueError(f"Inconsistent shapes: `bounds` has a side of length 1, for {n} unknowns.")
    ordered = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not ordered.all():
        j = int(ordered.argmin())
        raise ValueError(
            f"Each lower bound must be at most its upper bound, with a number between them; "
            f"`bounds` has {lower[j]} and {upper[j]} for unknown {j}."
        )
    return (lower, upper) if np.isfinite(lower).any() or np.isfinite(upper).any() else None


def check_inside(name: str, x: Array, box: Box | None) -> None:
    if box is None or (inside := (box[0] <= x) & (x <= box[1])).all():
        return
    j = int(inside.argmin())
    raise ValueError(
        f"Initial guess is outside of provided bounds: {name}[{j}] is {x[j]}, "
        f"and its bounds are {box[0][j]} and {box[1][j]}."
    )


def check_choice(name: str, value: Any, choices: tuple[Any, ...], remark: str = "") -> None:
    if not (isinstance(value, _SCALARS) and value in choices):
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"`{name}` must be one of {listed}{remark}; got {describe(value)}.")


def as_limit(name: str, value: Any) -> int:
    """A positive number of evaluations, that fits the core's integers. 1e4 and inf will do."""
    limit = unwrapped(value)
    if not (isinstance(limit, Real) and float(limit) >= 1):
        raise ValueError(f"`{name}` must be None or a positive integer; got {describe(value)}.")
    return int(min(float(limit), arrays.INDEX_LIMIT))
