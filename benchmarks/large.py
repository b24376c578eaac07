"""Large problems. Solver time is wall time less the time inside the problem's functions."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator

import nls
from benchmarks import solvers
from benchmarks.harness import Meter, in_child, peak_megabytes, print_table
from benchmarks.problems import large


class Figures(NamedTuple):
    seconds: float
    cost: float
    calls: int
    megabytes: Any  # beyond what one call of each function needs; None if not measured
    peak_megabytes: Any


def measure(make: Callable[[], large.Problem], solve: Callable[..., large.Array]) -> Figures:
    problem, meter = make(), Meter()
    m, J = len(problem.fun(problem.x0)), problem.jac(problem.x0)
    pattern = [J] if sparse.issparse(J) else []
    del J
    before, begin = peak_megabytes(), time.perf_counter()
    x = solve(meter.watch(problem.fun), meter.watch(problem.jac), problem.x0, m, *pattern)
    seconds, peak = time.perf_counter() - begin - meter.seconds, peak_megabytes()
    return Figures(
        seconds, float(np.sum(problem.fun(x) ** 2)) / 2, meter.calls, peak - before, peak
    )


def fastest(measurement: Callable[..., Figures], *arguments: Any, repeats: int = 3) -> Figures:
    return min(in_child(measurement, *arguments) for _ in range(repeats))


def compare(results: dict[str, Figures]) -> None:
    """The last result is the peer's."""
    peer = list(results.values())[-1]
    print_table(
        ["Solver", "Solver s", "Ratio", "Cost", "Calls", "MB added", "MB in all"],
        [
            [
                name,
                each.seconds,
                each.seconds / peer.seconds,
                f"{each.cost:.10g}",
                each.calls,
                round(each.megabytes) if each.megabytes is not None else "-",
                round(each.peak_megabytes) if each.peak_megabytes is not None else "-",
            ]
            for name, each in results.items()
        ],
    )


def run_spectrum() -> None:
    contestants = {"nls": solvers.ours, "MINPACK (leastsq)": solvers.minpack}
    compare({name: fastest(measure, large.spectrum, solve) for name, solve in contestants.items()})
    print("\nOne copy of J is 96 MB.")


def _measure_products(by_scipy: bool) -> Figures:
    problem, meter = large.denoising(1000), Meter()
    fun, jprod, n = meter.watch(problem.fun), meter.watch(problem.jprod), len(problem.x0)
    m = len(problem.fun(problem.x0))

    def operator(x: large.Array) -> Any:
        forward, backward = (
            functools.partial(lambda t, v: jprod(x, v.ravel(), t), t) for t in (False, True)
        )
        return LinearOperator((m, n), forward, backward, dtype=float)

    before, begin = peak_megabytes(), time.perf_counter()
    if by_scipy:
        cost = optimize.least_squares(fun, problem.x0, operator).cost
    else:
        with nls.Solver() as solver:
            solver.import_(n, m, "absent")
            cost = solver.solve_without_mat(problem.x0, fun, jprod).inform.obj
    seconds, peak = time.perf_counter() - begin - meter.seconds, peak_megabytes()
    return Figures(seconds, cost, meter.calls, peak - before, peak)


def run_products() -> None:
    contestants = {"nls": False, "SciPy trf": True}
    compare(
        {
            name: fastest(_measure_products, by_scipy, repeats=1)
            for name, by_scipy in contestants.items()
        }
    )
