"""Checks a spec file without a problem to solve."""

import copy

from nls._cli.problem_file import InputError
from nls._solver.control import Control
from nls._solver.solver import Solver


def _start_a_solve(solver: Solver) -> None:
    """Raise ValueError if the controls conflict, which the core finds out as a solve starts.

    The problem is c = x. It has every matrix and function that a method could need.
    """
    solver.reset_control(maxit=0, print_level=0, error=0, alive_unit=0)
    solver.control.hessian_available = (
        0  # or H, which a problem may lack, would rule out some solvers
    )
    solver.import_(1, 1, J="dense", H="dense", P="dense")
    solver.solve_with_mat(
        [0.0],
        lambda x: x,
        lambda x: [1.0],
        lambda x, y: [0.0],
        eval_hprods=lambda x, v: [0.0],
        eval_prec=lambda x, v: v,
        magic_step=lambda x, c: None,
    )


def check_specfile(path: str) -> Control:
    """The controls that the file gives. InputError if no solve would accept them."""
    with Solver() as solver:
        try:
            solver.read_specfile(path)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        except ValueError as error:
            raise InputError(str(error)) from error
        control = copy.copy(solver.control)
        try:
            _start_a_solve(solver)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from error
    return control
