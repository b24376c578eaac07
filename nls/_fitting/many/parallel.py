"""Spreads chunks of fits over threads, or over the workers that hold a Dask array."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from nls._fitting.many.chunk import Report, blank, fit_chunk, fit_rows
from nls._fitting.many.task import Task
from nls._fitting.results.fits import Fits, copy_fits
from nls._frontend.dask_types import is_dask_client, is_dask_collection
from nls._frontend.progress import Progress

#: The places of some fits among all, and what makes those fits.
Piece = tuple[Any, Callable[[Report], Fits]]


def run_pieces(pieces: Iterable[Piece], fits: Fits, threads: int, progress: Progress) -> None:
    abandoned = threading.Event()

    def report(ended: int) -> None:
        if abandoned.is_set():
            raise CancelledError
        progress.advance(ended)

    def work(piece: Piece) -> None:
        copy_fits(piece[1](report), fits, piece[0])

    if threads == 1:
        for piece in pieces:
            work(piece)
        return
    pool = ThreadPoolExecutor(threads, "nls")
    try:
        for future in as_completed([pool.submit(work, piece) for piece in pieces]):
            future.result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def fit_on_threads(task: Task, threads: int, progress: Progress) -> Fits:
    fits = blank(task.plan, count := len(task))
    turns = math.ceil(count / (threads * task.chunk_size))
    size = math.ceil(count / (threads * turns))  # so that the threads end together
    spans = ((first, first + size) for first in range(0, count, size))
    pieces = ((slice(*span), partial(_fit_between, task, *span)) for span in spans)
    run_pieces(pieces, fits, threads, progress)
    return fits


def _fit_between(task: Task, first: int, end: int, report: Report) -> Fits:
    return fit_chunk(task.between(first, end), report)


def _fit_part(bare: Task, *arrays: Any) -> Fits:
    return fit_rows(replace(bare, rows=dict(zip(bare.rows, arrays, strict=True))))


def _parts(array: Any, heights: tuple[int, ...]) -> list[Any]:
    """An array's part for each chunk of rows. That of a Dask array is computed where it is used."""
    if array.shape[0] != sum(heights):
        return [array] * len(heights)
    if is_dask_collection(array):
        return list(array.rechunk((heights, -1)).to_delayed().ravel())
    return [array[first:end] for first, end in pairwise(accumulate(heights, initial=0))]


def fit_on_dask(task: Task, progress: Progress) -> Fits:
    """Y is a Dask array. Its scheduler is the one that `Y.compute()` would use."""
    import dask

    heights, bare = task.rows["Y"].chunks[0], replace(task, rows=dict.fromkeys(task.rows))
    shared = dask.delayed(bare, traverse=False)
    pieces = zip(*(_parts(array, heights) for array in task.rows.values()), strict=True)
    parts = [dask.delayed(_fit_part)(shared, *piece) for piece in pieces]
    client = getattr(dask.base.get_scheduler(collections=parts), "__self__", None)
    if is_dask_client(client):
        parts = _compute_on_cluster(client, parts, progress)
    else:
        parts = _compute_here(parts, progress)
    fits = blank(task.plan, len(task))
    for part, first in zip(parts, accumulate(heights, initial=0), strict=False):
        copy_fits(part, fits, slice(first, first + len(part)))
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
