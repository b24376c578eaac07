"""Blocks of unknowns, and selections of them."""

import math
from collections.abc import Container, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nls._solver.arrays import Array, as_reals, describe

Indices = NDArray[np.signedinteger[Any]]


def _position(flags: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flags.argmax(), flags.shape)))


def check_finite(name: str, values: Array) -> None:
    if not np.isfinite(values).all():
        at = _position(~np.isfinite(values))
        raise ValueError(f"{name} must be finite, but its entry {list(at)} is {values[at]}.")


def _spread(name: str, array: NDArray[Any], shape: tuple[int, ...], forms: str) -> NDArray[Any]:
    try:
        return np.broadcast_to(array.copy(), shape)
    except ValueError:
        raise ValueError(f"{name} must have {forms}; got shape {array.shape}.") from None


def _as_mask(fixed: Any, shape: tuple[int, ...]) -> NDArray[np.bool_]:
    mask = np.asarray(False if fixed is None else fixed)
    if mask.dtype != bool:
        raise TypeError(
            f"fixed must be a mask of booleans, such as np.arange({shape[0]}) == 0; "
            f"got {describe(fixed)}."
        )
    if mask.shape == shape[:1]:
        mask = mask.reshape(mask.shape + (1,) * len(shape[1:]))
    return _spread("fixed", mask, shape, f"shape {shape[:1]} for rows, or {shape} for entries")


def _as_bounds(bounds: Any, shape: tuple[int, ...]) -> tuple[Array, Array]:
    sides = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if not (isinstance(sides, list | tuple) or np.ndim(sides) > 0) or len(sides) != 2:
        raise ValueError(f"bounds must be a pair (lower, upper); got {describe(bounds)}.")
    arrays = []
    for which, side, none in zip(("lower", "upper"), sides, (-np.inf, np.inf), strict=True):
        if isinstance(side, list | tuple):
            side = [none if each is None else each for each in side]
        name = f"The {which} bounds"
        array = as_reals(name, none if side is None else side)
        arrays.append(_spread(name, array, shape, f"a shape that broadcasts to {shape}"))
    lower, upper = arrays
    if (empty := ~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))).any():
        at = _position(empty)
        raise ValueError(
            f"bounds leave no value for the entry {list(at)}: its lower bound is {lower[at]} and "
            f"its upper bound is {upper[at]}."
        )
    return lower, upper


class Group:
    """The blocks from one call of `Problem.unknowns`. They are numbered on from those of the `last`
    group, and so are their entries."""

    def __init__(self, start: Any, fixed: Any, bounds: Any, last: "Group | None") -> None:
        self.values = np.array(as_reals("start", start), order="C")
        if self.values.ndim == 0 or 0 in self.values.shape[1:]:
            raise ValueError(
                f"start must have a row for each block, with at least one entry in it; got shape "
                f"{self.values.shape}."
            )
        check_finite("start", self.values)
        self.count, self.block_shape = len(self.values), self.values.shape[1:]
        self.width = math.prod(self.block_shape)
        self.first_block: int = last.first_block + last.count if last else 0
        first: int = last.entries.stop if last else 0
        self.entries: slice = slice(first, first + self.values.size)
        self.fixed = _as_mask(fixed, self.values.shape)
        self.bounds = None if bounds is None else _as_bounds(bounds, self.values.shape)

    def is_held(self) -> Any:
        """For each entry: whether it is fixed, or its bounds are equal."""
        return self.fixed | (self.bounds[0] == self.bounds[1]) if self.bounds else self.fixed

    def entries_at(self, rows: Indices) -> Indices:
        """With a row for each of these blocks."""
        firsts = self.entries.start + self.width * rows
        return np.asarray(np.add.outer(firsts, np.arange(self.width)))


class Unknowns:
    """Blocks of unknowns, from `Problem.unknowns`, or a selection of them.

    Index them by an array of integers for a block at each observation, or by one integer for a
    block that all observations share. A slice or a mask selects rows too.
    """

    def __init__(self, group: Group, keys: tuple[Any, ...] = ()) -> None:
        self._group, self._keys = group, keys

    def __getitem__(self, key: Any) -> "Unknowns":
        # A bad key is reported where it is used, by the name of the argument.
        return Unknowns(self._group, (*self._keys, key.copy() if type(key) is np.ndarray else key))

    def __len__(self) -> int:
        return len(self._rows("These unknowns"))

    def __iter__(self) -> Iterator["Unknowns"]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        which = "a selection from " if self._keys else ""
        return f"<Unknowns: {which}{self._group.count} blocks of shape {self._group.block_shape}>"

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        raise TypeError("Unknowns are not an array of numbers. Their numbers are in .value.")

    @property
    def value(self) -> Array:
        """The start, or where the last solve ended. Set it to start from somewhere else."""
        values = self._group.values
        return values[self._rows("These unknowns")] if self._keys else values

    @value.setter
    def value(self, value: Any) -> None:
        rows, values = self._rows("These unknowns"), self._group.values.copy()
        shape = rows.shape + self._group.block_shape
        values[rows] = _spread("value", as_reals("value", value), shape, f"shape {shape}")
        check_finite("value", values)
        self._group.values = values

    def _rows(self, name: str) -> Indices:
        rows: Indices | None = None
        for key in self._keys:
            if isinstance(key, tuple) or (rows is not None and rows.ndim == 0):
                raise TypeError(
                    f"{name}: an index chooses whole blocks. Take entries of a block inside the "
                    f"function."
                )
            chosen = _chosen(name, key, self._group.count if rows is None else len(rows))
            rows = chosen if rows is None else np.asarray(rows[chosen])
        return np.arange(self._group.count) if rows is None else rows


def rows_of(name: str, unknowns: Unknowns, groups: Container[Group]) -> tuple[Group, Indices]:
    """What an argument has selected, which must be from one of these groups."""
    if unknowns._group not in groups:
        raise ValueError(f"{name} holds the unknowns of another Problem.")
    return unknowns._group, unknowns._rows(name)


def entries_of(name: str, unknowns: Any, groups: Container[Group]) -> Indices:
    if not isinstance(unknowns, Unknowns):
        raise TypeError(f"{name} must be unknowns, such as points[3]; got {describe(unknowns)}.")
    group, rows = rows_of(name, unknowns, groups)
    return group.entries_at(rows.ravel()).ravel()


def _chosen(name: str, key: Any, count: int) -> Indices:
    """In an array a negative index is refused, since it more often marks a missing block."""
    if isinstance(key, slice):
        return np.arange(*key.indices(count))
    try:
        index = np.asarray(key)
    except ValueError:
        raise ValueError(f"{name}: the rows of the index differ in length.") from None
    if index.dtype == bool:
        if index.shape != (count,):
            raise ValueError(f"{name}: a mask must have shape ({count},); got {index.shape}.")
        return np.flatnonzero(index)
    if (index.size and index.dtype.kind not in "iu") or np.ma.is_masked(key):
        raise TypeError(f"{name}: the index must hold integers; got {describe(key)}.")
    if index.ndim == 0 and -count <= int(index) < 0:
        return np.array(int(index) + count)
    if index.size and not 0 <= index.min() <= index.max() < count:
        at = _position((index < 0) | (index >= count))
        where = f", at observation {at[0]}" if at else ""
        raise ValueError(
            f"{name}: the index must be from 0 to {count - 1}, as there are {count} blocks; "
            f"got {index[at]}{where}."
        )
    return index.astype(np.intp, copy=False)
