"""Every method over NIST's data sets and the Moré-Garbow-Hillstrom problems, with profiles."""

import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nls
from benchmarks import solvers
from benchmarks.harness import Meter, in_child, print_table
from benchmarks.problems import mgh, nist

PICTURE = Path(__file__).parents[1] / "docs/profiles.png"
RULES = [rule.name.lower() for rule in nls.Globalization]
# Those that need no second derivatives, and so can be compared by evaluations of c and J.
MODELS = [nls.Model(number).name.lower() for number in (0, 3, *range(9, 17))]
CLASSES = ("zero residual", "small residual", "large residual")


class Case(NamedTuple):
    fun: mgh.Function
    jac: mgh.Function
    x0: mgh.Array
    is_solution: Callable[[mgh.Array], bool]
    kind: str


def _kind(fun: mgh.Function, jac: mgh.Function, x: mgh.Array) -> str:
    """By the rate at which Gauss-Newton converges to the solution x: large if it is over 0.3."""
    c, J = fun(x), jac(x)
    if c @ c < 1e-20:
        return CLASSES[0]
    steps = 1e-6 * np.maximum(np.abs(x), 1e-6)
    S = np.array([c @ (jac(x + step) - jac(x - step)) for step in np.diag(steps)]) / (
        2 * steps[:, None]
    )
    inverse = np.linalg.pinv(J, 1e-13)
    return CLASSES[2 if np.linalg.norm(inverse.T @ S @ inverse, 2) > 0.3 else 1]


def _nist_cases(data: nist.Dataset) -> Iterator[Case]:
    kind = _kind(data.fun, data.jac, data.certified)
    for x0 in data.starts:
        yield Case(data.fun, data.jac, x0, lambda x: nist.digits(x, data.certified) >= 6, kind)


def _mgh_case(problem: mgh.Problem) -> Case:
    def is_solution(x: mgh.Array) -> bool:
        return problem.is_minimum(float(np.sum(problem.fun(x) ** 2)))

    x = solvers.ours(problem.fun, problem.jac, problem.x0, problem.m)
    kind = _kind(problem.fun, problem.jac, x) if np.sum(problem.fun(x) ** 2) > 1e-13 else CLASSES[0]
    return Case(problem.fun, problem.jac, problem.x0, is_solution, kind)


def _evaluations(case: Case, model: str, rule: str) -> float:
    meter, m = Meter(), len(case.fun(case.x0))
    x = solvers.ours(
        meter.watch(case.fun), meter.watch(case.jac), case.x0, m, model=model, globalization=rule
    )
    return meter.calls if case.is_solution(x) else math.inf


def _measure() -> tuple[list[str], dict[tuple[str, str], list[float]]]:
    cases = [case for name in nist.MODELS for case in _nist_cases(nist.load(name))]
    cases += map(_mgh_case, mgh.PROBLEMS)
    methods = [
        each for each in itertools.product(MODELS, RULES) if each != ("secant_tensor", "dogleg")
    ]
    return [case.kind for case in cases], {
        method: [_evaluations(case, *method) for case in cases] for method in methods
    }


def _draw(counts: dict[tuple[str, str], list[float]]) -> None:
    """Performance profiles (Dolan and Moré), each against the best of all the methods."""
    from matplotlib.figure import Figure

    best, factors = np.min(list(counts.values()), axis=0), np.geomspace(1, 32, 200)
    figure = Figure(figsize=(10, 7), layout="constrained")
    for axes, rule in zip(figure.subplots(2, 2, sharex=True, sharey=True).flat, RULES, strict=True):
        for number, model in enumerate(MODELS):
            if (model, rule) in counts:
                shares = np.mean(np.array(counts[model, rule]) <= factors[:, None] * best, axis=1)
                axes.plot(
                    factors, shares, color=f"C{number}", lw=2.5 if number == 0 else 1.1, label=model
                )
        axes.set_xscale("log", base=2)
        axes.set_xticks([1, 2, 4, 8, 16, 32], ["1", "2", "4", "8", "16", "32"])
        axes.set(title=rule, xlim=(1, 32), ylim=(0, 1.02))
        axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.supxlabel("Evaluations of c and J, as a multiple of the fewest by any method")
    figure.supylabel(f"Share of the {len(best)} problems solved")
    figure.savefig(PICTURE, dpi=90)


def run_methods() -> None:
    kinds, counts = in_child(_measure)
    default = np.array(counts["dynamic", "regularization"])

    def cell(method: tuple[str, str], kind: str | None = None) -> str:
        if method not in counts:
            return "-"
        ratios = (np.array(counts[method]) / default)[[kind in (None, each) for each in kinds]]
        solved = ratios[np.isfinite(ratios)]
        return f"{len(solved)}, {np.exp(np.mean(np.log(solved))):.2f}"

    print(f"Solved of {len(kinds)}, and the geometric mean of evaluations over the default's.\n")
    print_table(
        ["Model", *RULES], [[model, *(cell((model, rule)) for rule in RULES)] for model in MODELS]
    )
    print("\nThe same by class, under regularization.\n")
    header = ["Model", *(f"{kind} ({kinds.count(kind)})" for kind in CLASSES)]
    print_table(
        header, [[model, *(cell((model, RULES[0]), kind) for kind in CLASSES)] for model in MODELS]
    )
    _draw(counts)
