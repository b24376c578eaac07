"""Runs the core on a problem in SciPy's terms, and says how it ended in SciPy's terms."""

import contextlib
import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from nls._functions.derivatives import Derivatives, PatternGrewError
from nls._functions.monitor import Ending, Monitor
from nls._functions.options import Options
from nls._functions.residuals import Residuals
from nls._solver.arrays import Array, describe
from nls._solver.control import Control
from nls._solver.enums import Status
from nls._solver.result import Inform, Result
from nls._solver.session import Session

_COUNTS = ["iter", "cg_iter", "inner_iter", "factorizations"]
_COUNTS += ["c_eval", "difference_eval", "j_eval", "h_eval", "p_eval"]
_MESSAGES = {
    Ending.CALLBACK: "Stopped because `callback` raised `StopIteration`.",
    Ending.GTOL: "Converged: the gradient is within `gtol`.",
    Ending.XTOL: "Converged: the last step was within `xtol`.",
    Ending.FTOL_AND_XTOL: "Converged: the last step was within both `ftol` and `xtol`.",
}
# Words of the core's message, by the test of SciPy's that is nearest to the one that held.
_WORDS = {
    Ending.XTOL: ("negligible beside x",),
    Ending.FTOL: ("rounding error", "stop_f_relative", "stop_c_", "noise"),
}


@dataclass(slots=True)
class Solution:
    """A finished solve. The session still holds its Jacobian."""

    result: Result
    ending: Ending
    session: Session
    control: Control
    operator: Callable[[Array], Any] | None

    @property
    def nfev(self) -> int:
        return self.result.inform.c_eval - self.result.inform.difference_eval


@contextlib.contextmanager
def _mapping(workers: Any) -> Iterator[Callable[..., Any]]:
    """`workers` as a function like `map`."""
    if callable(workers):
        yield workers
        return
    count = operator.index(workers) if hasattr(workers, "__index__") else 0
    if count < 1 and count != -1:
        raise ValueError(
            f"`workers` must be a map-like callable, a number of processes, or -1 for one on each "
            f"processor; got {describe(workers)}."
        )
    if count == 1:
        yield map
        return
    from concurrent.futures import ProcessPoolExecutor

    with ProcessPoolExecutor(None if count == -1 else count) as pool:
        yield pool.map


def _ending(result: Result, options: Options) -> tuple[Ending, str]:
    if result.success:
        for ending, words in _WORDS.items():
            if any(word in result.message for word in words):
                return ending, result.message
        return Ending.GTOL, result.message
    if result.status == Status.ITERATION_LIMIT and result.inform.iter + 1 == options.max_nfev:
        return Ending.LIMIT, (
            f"The maximum number of function evaluations is exceeded. Raise max_nfev from "
            f"{options.max_nfev}, or solve again from this x."
        )
    at_limit = result.status in (Status.ITERATION_LIMIT, Status.TIME_LIMIT)
    return Ending.LIMIT if at_limit else Ending.FAILURE, result.message


def _add_counts(inform: Inform, earlier: Inform) -> None:
    for name in _COUNTS:
        setattr(inform, name, getattr(inform, name) + getattr(earlier, name))


def _replaying(function: Callable[[Array], Any], first: Array) -> Callable[[Array], Any]:
    pending = [first]
    return lambda x: pending.pop() if pending else function(x)


def _solve(residuals: Residuals, x: Array, options: Options, mapper: Any) -> Solution:
    c = residuals.first
    derivatives = Derivatives(residuals, x, options)
    products = derivatives.operator is not None
    options.check_jacobian(c.size, derivatives.is_dense, products)
    control = options.controls(derivatives.is_dense)
    monitor = Monitor(options) if Monitor.is_needed(options) else None
    setting = residuals.weights, options.box, options.typical_sizes, options.diff_step
    earlier: Inform | None = None
    while True:  # a pattern that grows needs a new session, which goes on from the best point
        session = Session(control, x.size, c.size, derivatives.patterns(), *setting)
        functions = derivatives.functions | {"eval_c": _replaying(residuals, c)}
        try:
            result, grew = session.solve(control, x, functions, products, monitor, mapper), False
        except PatternGrewError:
            result, grew = session.result(), True
        if grew:
            control._set("maxit", max(control.maxit - result.inform.iter, 0))
            result.inform.c_eval -= 1  # the next session counts this point's
        if earlier is not None:
            _add_counts(result.inform, earlier)
        if not grew:
            break
        x, c, earlier = result.x, result.c, result.inform
        if monitor:
            monitor.earlier_evaluations = earlier.c_eval - earlier.difference_eval

    if monitor and monitor.ending is not None:
        ending, result.message = monitor.ending, _MESSAGES[monitor.ending]
        result.status = Status.CONVERGED if ending > 0 else Status.STOPPED
        result.inform.status, result.inform.message = result.status, result.message
    else:
        ending, result.message = _ending(result, options)
    if monitor and options.verbose:
        monitor.print_summary(result)
    return Solution(result, ending, session, control, derivatives.operator)


def solve(residuals: Residuals, x0: Array, options: Options) -> Solution:
    """Solve from the point at which `residuals` was first evaluated."""
    if options.workers is None:
        return _solve(residuals, x0, options, None)
    with _mapping(options.workers) as spread:
        return _solve(residuals, x0, options, lambda _, points: list(spread(residuals, points)))
