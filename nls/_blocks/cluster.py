"""Passes over blocks that live on a Dask cluster.

Dask runs each task where its block is, and recomputes what a dead worker held. It cannot recompute
data that were scattered, so it cancels the tasks that need them, and we send those blocks again.
"""

import contextlib
import copy
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
from distributed import as_completed
from distributed.comm import CommClosedError

from nls._blocks.passes import Reduce, naming_block
from nls._blocks.triangle import Triangle
from nls._frontend.dask_types import dask_parts, is_dask_future

_MOST_LOSSES = 6  # of one block in one pass
_PASSING_FAULTS = CommClosedError, TimeoutError  # a worker has gone, or the last one has
_SCATTERED_TOGETHER = 16  # they pass through the scheduler's memory
# A function that pickles to fewer bytes goes with each task. If it were held by every worker, Dask
# would count them all as near the task's data, and would move blocks about.
_SMALL_FUNCTION = 2**13


def _call(block: Any, reduce: Reduce, arguments: tuple[Any, ...]) -> Triangle:
    return reduce(block, *arguments)


def _replaced(block: Any, old: Iterable[Any], new: Iterable[Any]) -> Any:
    """A copy of the block with other members. Dask itself looks into only some containers."""
    return copy.deepcopy(block, dict(zip(map(id, old), new, strict=True)))


def _filled(pickled: bytes, *values: Any) -> Any:
    block, placeholders = cloudpickle.loads(pickled)
    return _replaced(block, placeholders, values)


class Cluster:
    """At most `window` tasks are submitted, or their triangles held, at a time."""

    def __init__(self, reduce: Reduce, blocks: Sequence[Any], client: Any, window: int) -> None:
        self._reduce, self._blocks, self._client, self._window = reduce, blocks, client, window
        self._function: Any = reduce if len(cloudpickle.dumps(reduce)) < _SMALL_FUNCTION else None
        self._placed: dict[int, Any] = {}  # a future for each block
        self._parts: dict[int, list[Any]] = {}  # Dask frees persisted data that nobody holds
        self._running: dict[Any, int] = {}

    def close(self) -> None:
        """Free what was put on the cluster. The user's own futures stay."""
        self._forget(list(self._placed))
        if is_dask_future(self._function):
            self._function.release()

    def triangles(self, *arguments: Any) -> Generator[Triangle]:
        count = len(self._blocks)
        arrivals = as_completed(loop=self._client.loop, with_results=True, raise_errors=False)
        done: dict[int, Triangle] = {}
        losses: Counter[int] = Counter()
        try:
            for number in range(count):
                if number % self._window == 0:
                    wave = range(number, min(number + self._window, count))
                    arrivals.update(self._submit(wave, arguments))
                while number not in done:
                    if lost := self._collect(arrivals.next_batch(), done):
                        self._note_losses(lost, losses)
                        arrivals.update(self._submit(lost, arguments))
                yield done.pop(number)
        finally:
            while self._running:
                self._running.popitem()[0].release()

    def _submit(self, numbers: Sequence[int], arguments: tuple[Any, ...]) -> list[Any]:
        if self._function is None:
            [self._function] = self._scatter([self._reduce], broadcast=True)
        blocks = self._place(numbers)
        futures: list[Any] = self._client.map(
            _call, blocks, key="nls-reduce", pure=False, reduce=self._function, arguments=arguments
        )
        self._running.update(zip(futures, numbers, strict=True))
        return futures

    def _place(self, numbers: Sequence[int]) -> list[Any]:
        """A future for each of these blocks."""
        absent = [number for number in numbers if number not in self._placed]
        for first in range(0, len(absent), _SCATTERED_TOGETHER):
            local = {}
            for number in absent[first : first + _SCATTERED_TOGETHER]:
                with naming_block(number):
                    block = self._blocks[number]
                self._parts[number] = parts = dask_parts(block)
                if parts:
                    self._placed[number] = self._compute(block, parts)
                else:
                    local[number] = block
            if local:
                self._placed.update(zip(local, self._scatter(list(local.values())), strict=True))
        return [self._placed[number] for number in numbers]

    def _compute(self, block: Any, parts: list[Any]) -> Any:
        futures = [part if is_dask_future(part) else self._client.compute(part) for part in parts]
        if parts[0] is block:
            return futures[0]
        placeholders = [object() for _ in parts]
        pickled = cloudpickle.dumps((_replaced(block, parts, placeholders), placeholders))
        return self._client.submit(_filled, pickled, *futures, pure=False)

    def _scatter(self, values: list[Any], broadcast: bool = False) -> Any:
        """A worker may die while it is being sent to. The next try goes to those that are left."""
        for tries_left in reversed(range(_MOST_LOSSES + 1)):
            if not self._client.nthreads():  # an adaptive cluster grows for a task, not for data
                self._client.submit(int, pure=False).result()
            with contextlib.suppress(*_PASSING_FAULTS if tries_left else ()):
                return self._client.scatter(values, broadcast=broadcast, hash=False)

    def _collect(self, arrivals: list[tuple[Any, Any]], done: dict[int, Triangle]) -> list[int]:
        """Put the triangles in `done`, and return the blocks whose tasks were cancelled."""
        lost = []
        for future, outcome in arrivals:
            number = self._running.pop(future)
            future.release()
            if isinstance(outcome, Triangle):
                done[number] = outcome
            elif isinstance(outcome, CancelledError):
                lost.append(number)
            else:
                _, error, traceback = outcome
                with naming_block(number):
                    raise error.with_traceback(traceback)
        return lost

    def _note_losses(self, cancelled: list[int], losses: Counter[int]) -> None:
        """One missing block cancels every task that was submitted with it."""
        losses.update(cancelled)
        gone = [number for number, future in self._placed.items() if future.cancelled()]
        if max(losses.values()) > _MOST_LOSSES:
            raise RuntimeError(
                f"The cluster has lost block {(gone or cancelled)[0]} and cannot get it back. "
                "Either workers keep dying, or the block is a future that was cancelled, or was "
                "scattered to a worker that has died. Give such blocks as data or delayed objects."
            )
        # A future does not hear of a loss that comes while it is being scattered.
        self._forget(gone or [number for number in cancelled if losses[number] > 2])
        if is_dask_future(self._function) and self._function.cancelled():
            self._function = None

    def _forget(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            future = self._placed.pop(number, None)
            if future is not None and not any(future is part for part in self._parts[number]):
                future.release()
