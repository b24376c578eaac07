"""The x that a traced function gets: the user's own, with a placeholder for each variable."""

from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from nls._formula.tracing.placeholder import Recording
from nls._formula.tracing.refusal import UntraceableError


class Table(NDArrayOperatorsMixin):
    """A matrix, a frame or an array of records, from which a function takes its variables."""

    def __init__(self, recording: Recording, table: Any) -> None:
        self._recording, self._table = recording, table

    def __getitem__(self, key: Any) -> Any:
        part = self._table[key]
        if np.ndim(part) == 0:
            self._refuse()
        return traced_x(self._recording, part)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self._table, name)
        if name in ("shape", "ndim", "size", "dtype", "keys", "columns"):
            return value
        if name in ("T", "values") or name in getattr(self._table, "columns", ()):
            return traced_x(self._recording, value)
        if name in ("ravel", "flatten", "transpose", "to_numpy"):
            return lambda: traced_x(self._recording, value())
        self._refuse()

    def __len__(self) -> int:
        return len(self._table)

    def __iter__(self) -> Iterator[Any]:
        return (traced_x(self._recording, each) for each in self._table)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        advice = "Take each variable by itself, as x[0], x[:, 0] or x['t']."
        raise UntraceableError("Using the whole of x, or a part that is no variable,", advice)

    __array__ = __array_ufunc__ = __array_function__ = _refuse


def traced_x(recording: Recording, x: Any) -> Any:
    """What does not run over the points, such as a setting in a tuple, stays as it is."""
    if not recording.points:
        return x
    if isinstance(x, dict):
        return {key: traced_x(recording, part) for key, part in x.items()}
    if isinstance(x, tuple | list):
        parts = [traced_x(recording, part) for part in x]
        return type(x)._make(parts) if hasattr(x, "_make") else type(x)(parts)
    if hasattr(x, "columns") or getattr(getattr(x, "dtype", None), "names", None):
        return Table(recording, x)
    if not getattr(x, "shape", ()) or (array := np.asarray(x)).dtype.kind not in "biuf":
        return x
    points = recording.points
    if array.ndim > len(points) and array.size % recording.size == 0:
        is_grid = array.size == recording.size and 1 not in array.shape
        if not is_grid:
            return Table(recording, array)
    shape = recording.shape_for(array.shape) if array.size > 1 or recording.size == 1 else None
    return x if shape is None else recording.column(array, shape, is_variable=True)
