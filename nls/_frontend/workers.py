"""Calls of a user's function side by side."""

import contextlib
import copy
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from nls._frontend.arguments import unwrapped
from nls._solver.arrays import describe
from nls._solver.complex_step import Mapper


def _share_memory(*values: Any) -> bool:
    first, second = (getattr(v, "data", ()) if sparse.issparse(v) else v for v in values)
    return values[0] is values[1] or np.may_share_memory(first, second)


class OwnValues:
    """A function whose values are the caller's own, even if it fills one buffer for every thread.

    Threads take turns at it until two of them have been given values in different memory.
    Functions that are given one `lock` take turns with each other too.
    """

    def __init__(self, function: Callable[..., Any], lock: Any = None) -> None:
        self._function, self._lock = function, lock or threading.Lock()
        self._first: tuple[int, Any] | None = None  # a thread, and the last value that it got
        self._has_one_buffer: bool | None = None

    def __call__(self, *arguments: Any) -> Any:
        with self._lock:
            if self._has_one_buffer is not False:
                value = self._function(*arguments)
                if self._first is None or self._first[0] == threading.get_ident():
                    self._first = threading.get_ident(), value
                elif self._has_one_buffer is None:
                    self._has_one_buffer = _share_memory(self._first[1], value)
                return copy.deepcopy(value)
        return copy.deepcopy(self._function(*arguments))

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnValues, (self._function,)


@contextlib.contextmanager
def mapping(workers: Any, function: Callable[[Any], Any]) -> Iterator[Mapper | None]:
    """What evaluates the function at many points, as `workers` asks; None for one at a time."""
    if callable(workers):
        yield lambda points: workers(function, list(points))
        return
    count = unwrapped(workers)
    if not (isinstance(count, int | float) and count % 1 == 0 and (count >= 1 or count == -1)):
        raise ValueError(
            f"`workers` must be a map-like callable, a number of processes, or -1 for one on each "
            f"processor; got {describe(workers)}."
        )
    from nls._frontend.processes import Processes  # multiprocessing is slow to import

    with contextlib.closing(Processes(function, int(count))) as processes:
        yield None if count == 1 else processes.map
