"""Runs the solver on a fit's problem."""

import copy
from typing import NamedTuple

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.data import Data
from nls._fitting.problems import Ordinary, Orthogonal
from nls._solver.arrays import Array
from nls._solver.control import Control
from nls._solver.covariance import covariance
from nls._solver.enums import Loss
from nls._solver.result import Inform, Result
from nls._solver.session import Session

_MOST_SOLVES = 4  # of an orthogonal fit, each after finding nearer feet
_DIFFERENCE_ACCURACY = 1e-9


class Solution(NamedTuple):
    p: Array  #: the free parameters
    rows: Array | None  #: x, with its fitted errors
    distances: Array  #: from the curve to each point, in its sigmas
    covariance: Array  #: for errors of the size of the sigmas
    chisqr: float
    success: bool
    message: str
    inform: Inform | None


def _run(problem: Ordinary | Orthogonal, start: Array, controls: Control) -> tuple[Session, Result]:
    functions = {"eval_c": problem.residuals}
    if problem.has_jacobian:
        functions["eval_j"] = problem.jacobian
    bounds = problem.curve.bounds if np.isfinite(problem.curve.bounds).any() else None
    session = Session(
        controls, start.size, problem.data.y.size, ("dense", None, None), None, bounds
    )
    return session, session.solve(controls, start, functions)


def _solve(problem: Ordinary | Orthogonal, start: Array, controls: Control) -> Solution:
    rows = problem.data.rows
    if not start.size:
        if controls.loss != Loss.LINEAR:
            raise ValueError("A robust loss needs a parameter to fit, but all are fixed.")
        c, message = problem.residuals(start), "Every parameter is fixed."
        return Solution(start, rows, -c, np.empty((0, 0)), float(c @ c), True, message, None)
    session, result = _run(problem, start, controls)
    if (matrix := session.covariance()) is None:
        matrix = np.full((start.size, start.size), np.nan)
    elif problem.has_jacobian and not problem.curve.is_exact:  # the core takes this J for exact
        matrix = covariance(session.jacobian(), accuracy=_DIFFERENCE_ACCURACY)
    outcome = result.success, result.message, result.inform
    return Solution(result.x, rows, -result.c, matrix, 2 * result.inform.obj, *outcome)


def _better_start(problem: Orthogonal, start: Array, controls: Control) -> Array:
    """Brings the curve near cheaply: by fitting a sample of the points, or by ignoring sigma_x."""
    if not start.size:
        return start
    rough, ordinary = copy.copy(controls), Ordinary(problem.curve, problem.data)
    rough._update({"stop_orthogonal": 1e-3, "print_level": 0})
    if problem.sample is None:
        result = _run(ordinary, start, rough)[1]
        p, success, chisqr = result.x, result.success, problem.rough_chisqr
    else:
        solution = solve(problem.curve, problem.sample, rough)
        p, success, chisqr = solution.p, solution.success, ordinary.chisqr
    return p if success and chisqr(p) < chisqr(start) else start


def _solve_orthogonal(problem: Orthogonal, start: Array, controls: Control) -> Solution:
    p, settled = _better_start(problem, start, controls), False
    for _ in range(_MOST_SOLVES):
        solution = _solve(problem, p, controls)
        p, rows = solution.p, problem.rows(solution.p)
        if not (solution.success and problem.find_nearer_feet(p)):
            settled = problem.is_settled(p)
            break
    if solution.success and not settled:
        message = "The errors of x did not settle: the curve is rough, or nearly vertical."
        solution = solution._replace(success=False, message=message)
    return solution._replace(rows=rows)


def solve(curve: Curve, data: Data, controls: Control) -> Solution:
    start = curve.parameters.start[curve.free]
    if data.sigma_x is not None and data.sigma_x.any():
        return _solve_orthogonal(Orthogonal(curve, data), start, controls)
    return _solve(Ordinary(curve, data), start, controls)
