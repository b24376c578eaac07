"""Inputs that tempt a solver to a false success, a crash or a wrong error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

import nls
from benchmarks.harness import in_child, print_table
from benchmarks.problems import constrained, nist, positive

SOLVERS: dict[str, Callable[..., Any]] = {
    "nls": nls.least_squares,
    "SciPy trf": optimize.least_squares,
}


def _penalized(solver: str, weight: float) -> list[object]:
    right, wrong, calls = 0, 0, []
    for problem in constrained.PROBLEMS:
        fun, jac = partial(problem.penalized, weight), partial(problem.penalized_jac, weight)
        result = SOLVERS[solver](fun, problem.x0, jac, problem.bounds)
        is_least = result.cost <= problem.cost * (1 + 1e-5) + 1e-9
        right += result.success and is_least
        wrong += result.success and not is_least
        calls.append(result.nfev)
    return [solver, f"{weight:.0e}", right, wrong, int(np.median(calls))]


def run_penalties() -> None:
    count = len(constrained.PROBLEMS)
    print_table(
        ["Solver", "Weight", f"Right, of {count}", "Successes above the least", "Calls, median"],
        [in_child(_penalized, name, w) for name in SOLVERS for w in (1e4, 1e6, 1e8, 1e10)],
    )


def _positive_fits(solver: str) -> list[object]:
    on_bound = right = calls = 0
    for fit in positive.fits():
        least: list[float] = []

        def watched(p: Any, fit: positive.PositiveFit = fit, least: list[float] = least) -> Any:
            least.append(p.min())
            return fit.fun(p)

        result = SOLVERS[solver](watched, fit.x0, bounds=(0, np.inf))
        right += result.cost <= 1.0001 * optimize.least_squares(fit.fun, fit.truth).cost
        on_bound, calls = on_bound + (min(least) == 0), calls + len(least)
    return [solver, on_bound, right, calls]


def run_positive() -> None:
    header = ["Solver", "Fits, of 100, that call the model on a bound", "Right", "Calls"]
    print_table(header, [in_child(_positive_fits, name) for name in SOLVERS])


def _missed_errors() -> list[str]:
    missed = []
    for name, formula in nist.MODELS.items():
        data = nist.load(name)
        columns = {"x": data.x, "z": data.z} if name == "Nelson" else data.x
        for number, start in enumerate(data.starts, 1):
            p0 = {f"b{k + 1}": value for k, value in enumerate(start)}
            fit = nls.fit(formula, columns, data.y, p0)
            errors = np.asarray(fit.stderr)[[list(fit.names).index(key) for key in p0]]
            if not np.allclose(errors, data.stderr, rtol=0.02, atol=0):
                missed.append(f"{name} {number}")
    return missed


def run_nist_errors() -> None:
    missed = in_child(_missed_errors)
    right = 2 * len(nist.MODELS) - len(missed)
    print_table(["Standard errors within 2%, of 54", "Missed"], [[right, ", ".join(missed)]])
