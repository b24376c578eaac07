"""Many fits at once, and one problem in blocks."""

import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import nls
from benchmarks.cluster import local_cluster
from benchmarks.harness import in_child, peak_megabytes, print_table
from benchmarks.problems import bulk
from benchmarks.problems.bulk import DECAY_START, PEAK_FORMULA, PEAK_START, Array, peak


def _timed(function: Callable[[], Any]) -> tuple[float, Any]:
    begin = time.perf_counter()
    value = function()
    return time.perf_counter() - begin, value


def _many() -> list[list[object]]:
    x, Y = bulk.peaks(5000)

    def ours(model: Any, workers: int) -> Array:
        fits = nls.fit_many(model, x, Y, PEAK_START, workers=workers)
        return np.where(fits.success[:, np.newaxis], fits.values, np.nan)

    def loop() -> list[tuple[Array, Array]]:
        return [optimize.curve_fit(peak, x, y, PEAK_START) for y in Y]

    calls: dict[str, Callable[[], Any]] = {
        "fit_many, function": partial(ours, peak, 1),
        "fit_many, function, 2 threads": partial(ours, peak, 2),
        "fit_many, formula": partial(ours, PEAK_FORMULA, 1),
        "fit_many, formula, 2 threads": partial(ours, PEAK_FORMULA, 2),
        "SciPy curve_fit in a loop": loop,
    }
    rounds = [[_timed(call) for call in calls.values()] for _ in range(3)]
    seconds = np.min([[each[0] for each in turn] for turn in rounds], axis=0)
    *answers, peer = (each[1] for each in rounds[0])
    answers.append(np.array([values for values, _ in peer]))
    stderr = np.sqrt([np.diag(covariance) for _, covariance in peer])

    def agreeing(values: Array) -> list[str]:
        """The model has only the square of the width, so either sign gives the same curve."""
        close = np.abs(values - answers[-1]) <= 0.01 * stderr
        mirrored = np.abs(values * [1, 1, -1, 1] - answers[-1]) <= 0.01 * stderr
        return [f"{each.all(axis=1).mean():.2%}" for each in (close | mirrored, close)]

    return [
        [name, round(len(Y) / wall), seconds[-1] / wall, *agreeing(values)]
        for name, wall, values in zip(calls, seconds, answers, strict=True)
    ]


def run_many() -> None:
    print("Answers are the same if each parameter is within 1% of a standard error of SciPy's\n")
    header = ["5,000 peaks", "Fits a second", "Of SciPy's rate", "Same answer", "And sign of width"]
    print_table(header, in_child(_many))


def _million() -> list[object]:
    x, Y = bulk.peaks(1_000_000)
    seconds, fits = _timed(lambda: nls.fit_many(PEAK_FORMULA, x, Y, PEAK_START, workers=2))
    results = sum(each.nbytes for each in vars(fits).values() if isinstance(each, np.ndarray))
    held = [Y.nbytes / 1e6, results / 1e6]
    return [int(fits.success.sum()), seconds, *held, peak_megabytes() - sum(held)]


def run_million() -> None:
    header = ["Converged", "Seconds, 2 threads", "MB of data", "MB of results", "MB of all else"]
    print_table(header, [in_child(_million)])


def _loopback_bytes() -> int:
    """All that has crossed the loopback interface: headers, heartbeats and other programs too."""
    import psutil

    counters = psutil.net_io_counters(pernic=True)
    return sum(counters[name].bytes_sent for name in ("lo", "lo0") if name in counters)


def _generated_rows(workers: int, count: int = 100, rows: int = 1_000_000) -> list[object]:
    fun = partial(bulk.generated_residuals, rows=rows)
    jac = partial(bulk.generated_jacobian, rows=rows)
    start = nls.least_squares_blocks(fun, DECAY_START, [0], jac).x
    with local_cluster(workers) as client:
        client.run(fun, start, 0)  # imports
        sent = _loopback_bytes()
        seconds, result = _timed(
            lambda: nls.least_squares_blocks(fun, start, range(count), jac, client)
        )
        sent = _loopback_bytes() - sent
        megabytes = max(client.run(peak_megabytes).values())
    error = np.max(np.abs(result.x - bulk.DECAY_TRUTH) / result.stderr)
    passes = result.nfev
    figures = [seconds, passes, sent / passes / 1e3, megabytes, peak_megabytes(), error]
    return [workers, result.success, *figures]


def run_blocks() -> None:
    print("100 million rows in 100 blocks, generated at each call, on a LocalCluster.")
    print("The start is the fit to the first block.\n")
    header = ["Workers", "Converged", "Seconds", "Passes", "kB a pass", "MB a worker"]
    header += ["MB of client and scheduler", "Standard errors from the truth"]
    print_table(header, [in_child(_generated_rows, workers) for workers in (1, 2)])


def _cost_of_a_pass(executor: Any, count: int, rows: int) -> tuple[float, float]:
    """Milliseconds and loopback kilobytes a block, in passes after the first."""
    blocks = [bulk.decay_block(seed, rows) for seed in range(count)]
    marks: list[tuple[float, int]] = []
    nls.least_squares_blocks(
        bulk.decay_residuals,
        DECAY_START,
        blocks,
        bulk.decay_jacobian,
        executor,
        callback=lambda _: marks.append((time.perf_counter(), _loopback_bytes())),
    )
    seconds, sent = np.median(np.diff(marks, axis=0), axis=0) / count
    return 1e3 * seconds, sent / 1e3


def _overheads() -> list[list[object]]:
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
        local_cluster(2) as client,
    ):
        table: list[list[object]] = []
        for count, rows in ((200, 100), (100, 10_000), (40, 100_000), (10, 1_000_000)):
            places = (None, threads, processes, client)
            costs = [_cost_of_a_pass(place, count, rows) for place in places]
            table.append([rows, *(each[0] for each in costs), costs[-1][1]])
    return table


def run_block_size() -> None:
    print("Milliseconds a block in one pass, with the data in memory and two workers\n")
    header = ["Rows a block", "Loop", "Threads", "Processes", "Dask", "kB a block on Dask"]
    print_table(header, in_child(_overheads))
