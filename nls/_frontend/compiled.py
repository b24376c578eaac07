"""Runs the core's own driver on a compiled problem, with options in SciPy's terms."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nls._frontend.controls import controls_for
from nls._frontend.monitor import Monitor
from nls._frontend.options import Options
from nls._frontend.solution import in_scipy_terms
from nls._solver import compiled
from nls._solver.arrays import Array
from nls._solver.control import Control
from nls._solver.result import Result


class CompiledSolution:
    """As `Solution`, but with the covariance in place of a session, and with no gradient."""

    def __init__(self, found: compiled.Solution, options: Options, control: Control) -> None:
        self.x, self.c, self.covariance, self.inform, ending = found
        self.control, self.cost, self.success = control, self.inform.obj, not self.inform.status
        self.scipy_status, self.ending = in_scipy_terms(ending, self.inform, options)

    @cached_property
    def result(self) -> Result:
        inform, g = self.inform, np.full(self.x.size, np.nan)
        return Result(self.x, self.c, g, inform.status, self.success, inform.message, inform)

    @property
    def nfev(self) -> int:
        return self.inform.c_eval - self.inform.difference_eval

    def release(self) -> None:
        """It holds nothing that another solve could use."""


def needs_python(options: Options) -> bool:
    """Whether an option needs a look at each iteration, or a session of its own."""
    return options.typical_sizes is not None or Monitor.if_needed(options) is not None


def solve_compiled(
    problem: compiled.CompiledProblem,
    m: int,
    inputs: Array,
    columns: Sequence[Array],
    options: Options,
) -> CompiledSolution:
    options.check_jacobian(m, True, False)
    control, limit = (
        controls_for(options, True),
        (options.max_nfev or 0, options.counts_differences),
    )
    found = problem.solve(control, m, inputs, columns, options.box or (None, None), limit)
    return CompiledSolution(found, options, control)
