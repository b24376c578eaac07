"""Solves an orthogonal distance regression, and checks that each foot is the nearest."""

import copy
from dataclasses import replace

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.misfit import Misfit
from nls._fitting.observations import Observations
from nls._fitting.orthogonal.broken import MOST_VARIABLES, Broken
from nls._fitting.orthogonal.problem import Orthogonal
from nls._frontend.controls import controls_for
from nls._frontend.driver import solve
from nls._frontend.options import Options
from nls._frontend.residuals import Residuals
from nls._frontend.solution import Solution
from nls._solver.arrays import Array

_MOST_SOLVES = 4  # each after finding nearer feet
_UNSETTLED = "The errors of x did not settle: the curve is not smooth, or nearly vertical."
_MANY_STEPS = 64  # of Newton's method for the feet: a whole smooth fit seldom takes more
_SEARCHED = " The curve has a corner or a jump, so the errors of x were found by a search."
_TOO_MANY = (
    f"The curve has a corner or a jump, so at most {MOST_VARIABLES} variables may have errors. "
    "Give the others a sigma_x of 0, or make the model smooth."
)

#: The last solve, the distances, x with its errors, and any reason to refuse a success.
Solved = tuple[Solution | None, Array, Array, str | None]


class _BreakError(Exception):
    """Ends a solve by Newton's feet, which would crawl along a break. It holds the parameters."""


def _better_start(problem: Orthogonal, start: Array, options: Options) -> Array:
    """Brings the curve near cheaply: by fitting a sample of the points, or by ignoring sigma_x."""
    loose, misfit = copy.copy(controls_for(options, True)), Misfit(problem.curve, problem.data)
    loose._update({"stop_orthogonal": 1e-3, "print_level": 0})
    options = replace(
        options, control=loose, jac=misfit.jacobian if problem.curve.is_exact else "2-point"
    )
    if problem.sample is None:
        solution = solve(Residuals(misfit, misfit(start)), start, options)
        costs = [problem.tangent_chisqr(p) for p in (solution.x, start)]
    else:
        sampled = solve_orthogonal(problem.curve, problem.sample, options)[0]
        assert sampled is not None
        solution = sampled
        costs = [float(np.sum(misfit(p) ** 2)) for p in (solution.x, start)]
    return solution.x if solution.success and costs[0] < costs[1] else start


def _solve_smooth(problem: Orthogonal, p: Array, options: Options, can_search: bool) -> Solved:
    next_check = _MANY_STEPS if can_search else np.inf

    def jacobian(p: Array) -> Array:
        nonlocal next_check
        if problem.newton_steps() >= next_check:
            next_check = 2 * problem.newton_steps()
            if problem.has_break(p):
                raise _BreakError(p.copy())
        return problem.jacobian(p)

    if not p.size:
        return None, problem.residuals(p), problem.rows(p), None
    options, settled = replace(options, jac=jacobian), False
    for _ in range(_MOST_SOLVES):
        solution = solve(Residuals(problem.residuals, problem.residuals(p)), p, options)
        p, rows = solution.x, problem.rows(solution.x)
        if not (solution.success and problem.find_nearer_feet(p)):
            settled = problem.is_settled(p)
            break
    return solution, solution.c, rows, _UNSETTLED if solution.success and not settled else None


def _solve_broken(problem: Broken, p: Array, options: Options) -> Solved:
    solution = None
    if p.size:
        residuals = Residuals(problem.residuals, problem.residuals(p))
        solution = solve(residuals, p, replace(options, jac="2-point"))
        solution.inform.message += _SEARCHED
        vars(solution)["note"] = _SEARCHED
    return solution, *problem.feet(solution.x if solution else p), None


def solve_orthogonal(curve: Curve, data: Observations, options: Options) -> Solved:
    """By Newton's feet; and from there by a search, if the curve has a break near a point."""
    problem, p = Orthogonal(curve, data), curve.start
    p = _better_start(problem, p, options) if p.size else p
    can_search = len(problem.variables) <= MOST_VARIABLES
    try:
        solution, distances, rows, fault = _solve_smooth(problem, p, options, can_search)
    except _BreakError as stop:
        p = stop.args[0]
    else:
        p = solution.x if solution else p
        if not problem.has_break(p):
            return solution, distances, rows, fault
        if not can_search:
            return solution, distances, rows, _TOO_MANY
    return _solve_broken(
        Broken(curve, data, problem.variables, p, problem.residuals(p)), p, options
    )
