"""Arrays with any leading axes, such as a cube of spectra, as rows."""

import math
from typing import Any

import numpy as np

from nls._fitting.data.abscissae import Shape
from nls._frontend.dask_types import is_dask_collection


class _Unread:
    """The rows of a stored array that cannot be reshaped without reading it all."""

    def __init__(self, array: Any) -> None:
        self._array, self.dtype = array, array.dtype
        self.shape = math.prod(array.shape[:-1]), array.shape[-1]

    def __getitem__(self, rows: slice) -> Any:
        (first, end, _), (*outer, run, m) = rows.indices(self.shape[0]), self._array.shape
        parts = [np.empty((0, m), self.dtype)]
        for k in range(first // run, -(-end // run)) if run else ():
            inner = slice(max(first - k * run, 0), min(end - k * run, run))
            parts.append(self._array[*map(int, np.unravel_index(k, outer)), inner])
        return np.concatenate(parts)

    def __array__(self, *_: Any, **__: Any) -> Any:
        return self[:]


def as_rows(array: Any) -> Any:
    """With one leading axis."""
    *leading, m = array.shape
    if len(leading) == 1:
        return array
    if is_dask_collection(array):  # its chunks must be runs of rows
        return array.rechunk(dict.fromkeys(range(1, array.ndim), -1)).reshape(-1, m)
    is_stored = not isinstance(array, np.ndarray) or (
        isinstance(array, np.memmap) and not array.flags.c_contiguous
    )
    if is_stored and leading:
        return _Unread(array)
    return np.asanyarray(array).reshape(math.prod(leading), m)


def for_each_fit(argument: str, array: Any, leading: Shape) -> Any:
    """One row that all the fits share, or a row for each. The last axis stays."""
    if math.prod(array.shape[:-1]) == 1 and len(array.shape) <= len(leading) + 1:
        return np.asanyarray(array).reshape(1, -1)
    try:
        is_whole = tuple(array.shape[:-1]) == leading
        return as_rows(array if is_whole else np.broadcast_to(array, (*leading, array.shape[-1])))
    except ValueError:
        raise ValueError(
            f"{argument} must hold one for all the fits, or one for each of the "
            f"{' by '.join(map(str, leading)) or 1} fits; got shape {array.shape}."
        ) from None
