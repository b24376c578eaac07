"""Runs the core's own driver on a compiled problem, with options in SciPy's terms."""

from collections.abc import Sequence

from nls._frontend.monitor import Monitor
from nls._frontend.options import Options
from nls._frontend.solution import in_scipy_terms
from nls._solver import compiled
from nls._solver.arrays import Array
from nls._solver.control import Control


class CompiledSolution:
    """As `Solution`, but with the covariance in place of a session, and with no gradient."""

    jacobian = None

    def __init__(self, found: compiled.Solution, options: Options) -> None:
        self.x, self.c, self.covariance, self.inform, ending = found
        self.cost, self.success = self.inform.obj, not self.inform.status
        self.scipy_status, self.ending = in_scipy_terms(ending, self.inform, options)

    @property
    def nfev(self) -> int:
        return self.inform.c_eval - self.inform.difference_eval


def needs_python(options: Options) -> bool:
    """Whether an option needs a look at each iteration, or a session of its own."""
    return options.typical_sizes is not None or Monitor.if_needed(options) is not None


def solve_compiled(
    problem: compiled.CompiledProblem,
    m: int,
    control: Control,
    inputs: Array,
    columns: Sequence[Array],
    options: Options,
) -> CompiledSolution:
    options.check_jacobian(m, True, False)
    limit = options.max_nfev or 0, options.counts_differences
    found = problem.solve(control, m, inputs, columns, options.box or (None, None), limit)
    return CompiledSolution(found, options)
