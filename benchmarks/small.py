"""Small dense problems: NIST's data sets and the Moré-Garbow-Hillstrom collection."""

import functools
import statistics
import time

import numpy as np

import nls
from benchmarks import solvers
from benchmarks.harness import Meter, in_child, print_table
from benchmarks.problems import mgh, nist
from benchmarks.solvers import Solve

SOLVERS: dict[str, Solve] = {
    "nls": solvers.ours,
    "MINPACK (leastsq)": solvers.minpack,
    "SciPy trf": solvers.trf,
}
if solvers.HAS_GALAHAD:
    SOLVERS["GALAHAD NLS"] = solvers.galahad


def _starts(second: bool = False) -> list[tuple[nist.Dataset, nist.Array]]:
    return [
        (data, x0)
        for data in (nist.load(name, second) for name in nist.MODELS)
        for x0 in data.starts
    ]


def _nist_accuracy(solve: Solve) -> tuple[int, int]:
    meter, right = Meter(), 0
    for data, x0 in _starts():
        x = solve(meter.watch(data.fun), meter.watch(data.jac), x0, data.m)
        right += nist.digits(x, data.certified) >= 6
    return right, meter.calls


def _nist_seconds() -> list[float]:
    """The median wall time of each solver over all the starts, taking turns."""
    starts = _starts()

    def once(solve: Solve) -> float:
        begin = time.perf_counter()
        for data, x0 in starts:
            solve(data.fun, data.jac, x0, data.m)
        return time.perf_counter() - begin

    rounds = [[once(solve) for solve in SOLVERS.values()] for _ in range(11)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def run_nist() -> None:
    seconds = in_child(_nist_seconds)
    print_table(
        ["Solver", "Starts right to 6 digits, of 54", "Evaluations", "Wall ms", "Of MINPACK's"],
        [
            [name, *in_child(_nist_accuracy, solve), round(1e3 * wall), wall / seconds[1]]
            for (name, solve), wall in zip(SOLVERS.items(), seconds, strict=True)
        ],
    )


def _nist_by_model(model: nls.Model) -> int:
    right = 0
    for data, x0 in _starts(second=True):
        with nls.Solver(model=model, maxit=5000) as solver:
            solver.import_(data.n, data.m, H="dense", P="dense")
            x = solver.solve_with_mat(x0, data.fun, data.jac, data.eval_h, data.eval_hprods).x
        right += nist.digits(x, data.certified) >= 6
    return right


def _nist_by_models() -> list[list[object]]:
    return [[model.name.lower(), _nist_by_model(model)] for model in map(nls.Model, range(3, 9))]


def run_nist_models() -> None:
    print_table(["Model", "Starts right to 6 digits, of 54"], in_child(_nist_by_models))


def _mgh_counts(solve: Solve, problem: mgh.Problem) -> tuple[int | None, int]:
    """The evaluations until a published minimum is first reached, if one is, and until the end.

    A repeat of a function's last call is not counted: SciPy makes some to learn the shapes.
    """
    last: dict[object, bytes] = {}
    reached, count = None, 0

    def evaluate(function: mgh.Function, x: mgh.Array) -> mgh.Array:
        nonlocal reached, count
        count += last.get(function) != x.tobytes()
        last[function] = x.tobytes()
        value = function(x)
        if reached is None and function is problem.fun and problem.is_minimum(float(value @ value)):
            reached = count
        return value

    fun, jac = (functools.partial(evaluate, each) for each in (problem.fun, problem.jac))
    solve(fun, jac, problem.x0.copy(), problem.m)
    return reached, count


def _all_mgh_counts(solve: Solve) -> list[tuple[int | None, int]]:
    return [_mgh_counts(solve, problem) for problem in mgh.PROBLEMS]


def run_mgh() -> None:
    counts = {name: in_child(_all_mgh_counts, solve) for name, solve in SOLVERS.items()}
    rows = []
    for name, own in counts.items():
        both = [
            (a, b) for a, b in zip(own, counts["MINPACK (leastsq)"], strict=True) if a[0] and b[0]
        ]
        ratios = np.exp(np.mean([np.log(np.array(a, float) / b) for a, b in both], axis=0))
        rows.append([name, sum(reached is not None for reached, _ in own), *map(float, ratios)])
    header = [
        "Solver",
        f"Solved, of {len(mgh.PROBLEMS)}",
        "Evaluations to reach the minimum",
        "To stop",
    ]
    print_table(header, rows)
    print("\nEvaluations are geometric means of ratios to MINPACK's, where both solve.")
