"""Jacobians from values of the residuals alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nls._solver.arrays import Array, as_reals
from nls._solver.control import Control
from nls._solver.session import Session


def difference_jacobian(
    fun: Callable[[Array], Any],
    x: Array,
    *,
    c: Array | None = None,
    bounds: Any = None,
    sparsity: Any = None,
    central: bool = True,
    errors: Array | None = None,
) -> Any:
    """The core's estimate of J at x, where the residuals are `c`; NaN if it has none.

    `errors`, if given, receives the relative error of each column.
    """
    known = [as_reals("The residuals", fun(x.copy())) if c is None else c]
    n, m = x.size, known[0].size
    control = Control(differences="central" if central else "forward", stop_c_absolute=np.inf)
    # No step is taken, so none needs memory.
    control._update({"maxit": 0, "subproblem_direct": False, "glrt_options": {"itmax": 1}})
    session = Session(
        control, n, m, ("dense" if sparsity is None else sparsity, None, None), None, bounds
    )
    session.solve(control, x, {"eval_c": lambda point: known.pop() if known else fun(point)})
    J = session.jacobian()
    if errors is not None:
        errors[:] = session.jacobian_errors()
    return np.full((m, n), np.nan) if J is None else J
