"""Spreads chunks of fits over threads, or over the workers that hold a Dask array."""

import math
import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from itertools import accumulate, pairwise
from typing import Any

from nls._fitting.many.batch import Task
from nls._fitting.many.chunk import blank, fit_chunk, fit_rows
from nls._fitting.many.fits import Fits, copy_fits
from nls._frontend.dask_types import is_dask_client, is_dask_collection
from nls._frontend.progress import Progress


def fit_on_threads(task: Task, workers: int, progress: Progress) -> Fits:
    fits, rows = blank(task), task.description.data
    count = len(fits)
    turns = math.ceil(count / (workers * task.chunk_size))
    size = math.ceil(count / (workers * turns))  # so that the threads end together
    abandoned = threading.Event()

    def report(ended: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        progress.advance(ended)

    def work(first: int) -> None:
        copy_fits(fit_chunk(task.on(rows.between(first, first + size)), report), fits, first)

    pool = ThreadPoolExecutor(workers, "nls")
    try:
        for future in as_completed([pool.submit(work, first) for first in range(0, count, size)]):
            future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
    return fits


def _fit_piece(task: Task, *arrays: Any) -> Fits:
    return fit_rows(task.on(task.description.data._replace(arrays=arrays)))


def _pieces(array: Any, heights: tuple[int, ...]) -> list[Any]:
    """An array's part for each chunk of rows. That of a Dask array is computed where it is used."""
    if array.shape[0] != sum(heights):
        return [array] * len(heights)
    if is_dask_collection(array):
        return list(array.rechunk((heights, -1)).to_delayed().ravel())
    return [array[first:end] for first, end in pairwise(accumulate(heights, initial=0))]


def fit_on_dask(task: Task, progress: Progress) -> Fits:
    """Y is a Dask array. Its scheduler is the one that `Y.compute()` would use."""
    import dask

    rows = task.description.data
    heights, bare = rows.arrays[0].chunks[0], task.on(rows._replace(arrays=()))
    shared = dask.delayed(bare, traverse=False)
    pieces = zip(*(_pieces(array, heights) for array in rows.arrays), strict=True)
    parts = [dask.delayed(_fit_piece)(shared, *piece) for piece in pieces]
    client = getattr(dask.base.get_scheduler(collections=parts), "__self__", None)
    if is_dask_client(client):
        parts = _compute_on_cluster(client, parts, progress)
    else:
        parts = _compute_here(parts, progress)
    fits = blank(task)
    for part, first in zip(parts, accumulate(heights, initial=0), strict=False):
        copy_fits(part, fits, first)
    return fits


def _compute_here(parts: list[Any], progress: Progress) -> list[Fits]:
    import dask
    from dask.callbacks import Callback

    def count(key: Any, result: Any, *_: Any) -> None:
        if isinstance(result, Fits):
            progress.advance(len(result))

    with Callback(posttask=count):
        return list(dask.compute(*parts))


def _compute_on_cluster(client: Any, parts: list[Any], progress: Progress) -> list[Fits]:
    from distributed import as_completed

    futures = client.compute(parts)
    done = {}
    try:
        for future in as_completed(futures, loop=client.loop):
            done[future.key] = future.result()
            progress.advance(len(done[future.key]))
    finally:
        client.cancel(futures)
    return [done[future.key] for future in futures]
