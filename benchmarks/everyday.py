"""Bounds beside SciPy's trf, and what a sparse difference Jacobian costs."""

from typing import Any

import numpy as np
from scipy.optimize import least_squares

import nls
from benchmarks.harness import in_child, print_table
from benchmarks.problems import boxes, large, mgh


def _boxed(differenced: bool) -> list[list[object]]:
    """A solve counts if it claims success at the lower of the two solvers' minima, to 1e-6."""
    tallies = {"nls": np.zeros(4, int), "SciPy trf": np.zeros(4, int)}
    for problem in mgh.PROBLEMS:
        jac: Any = None if differenced else problem.jac
        for lower, upper in boxes.random_boxes(problem, 6):
            with nls.Solver() as solver:
                solver.import_(problem.n, problem.m, bounds=(lower, upper))
                ours = solver.solve_with_mat(problem.x0, problem.fun, jac)
            peer = least_squares(problem.fun, problem.x0, jac or "2-point", (lower, upper))
            # trf stays inside the bounds, so the ones that it calls active are taken as met.
            met = np.choose(peer.active_mask + 1, [lower, peer.x, upper])
            floor = 1e-20 * float(np.sum(problem.fun(problem.x0) ** 2))
            enough = min(ours.inform.obj, peer.cost) * (1 + 1e-6) + floor
            outcomes = [
                (ours.success, ours.inform.obj, ours.x, ours.inform.iter + 1),
                (peer.success, peer.cost, met, peer.nfev),
            ]
            for tally, (success, cost, x, trials) in zip(tallies.values(), outcomes, strict=True):
                unearned = success and not boxes.is_optimal(problem, x, lower, upper)
                tally += [1, success and cost <= enough, unearned, trials]
    kind = "differences" if differenced else "exact"
    return [[name, kind, *tally] for name, tally in tallies.items()]


def run_boxes() -> None:
    header = ["Solver", "J", "Boxes", "Solved", "Successes that are not optimal", "Trial points"]
    print_table(header, in_child(_boxed, False) + in_child(_boxed, True))


def _by_pattern() -> list[list[object]]:
    problem = large.grid(300)
    pattern = problem.jac(problem.x0)
    rows: list[list[object]] = []
    with nls.Solver() as solver:
        solver.import_(pattern.shape[1], pattern.shape[0], J=pattern)
        for name, jac in (("exact", problem.jac), ("differences", None)):
            inform = solver.solve_with_mat(problem.x0, problem.fun, jac).inform
            cost = inform.difference_eval / inform.j_eval
            rows.append(
                [
                    name,
                    int(inform.status),
                    f"{inform.obj:.10g}",
                    inform.j_eval,
                    cost,
                    inform.time.clock_total,
                ]
            )
    return rows


def run_colouring() -> None:
    header = ["J", "Status", "f", "Jacobians", "Evaluations a Jacobian", "Seconds"]
    print_table(header, in_child(_by_pattern))
