"""Jacobians from values of the residuals alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nls._solver.arrays import Array
from nls._solver.control import Control
from nls._solver.session import Session


class Differencer:
    """The core's estimates of an m by n J. One serves for many, in the same memory."""

    def __init__(self, n: int, m: int, bounds: Any = None, central: bool = True) -> None:
        control = Control(differences="central" if central else "forward", stop_c_absolute=np.inf)
        # No step is taken, so none needs memory.
        control._update({"maxit": 0, "subproblem_direct": False, "glrt_options": {"itmax": 1}})
        self._control = control
        self._session = Session(control, n, m, ("dense", None, None), None, bounds)

    def jacobian(self, fun: Callable[[Array], Any], x: Array, c: Array | None = None) -> Array:
        """At x, where the residuals are `c`; NaN if there is no estimate."""
        session, functions = self._session, {"eval_c": fun}
        request = session.begin(self._control, x, functions, False)
        if c is not None and request > 0:
            request = session.answer(request, c)
        session.call_back(request, functions)
        J: Array | None = session.jacobian()
        return np.full((session.m, session.n), np.nan) if J is None else J

    def errors(self) -> Array:
        """The relative error of each column of the last estimate."""
        return self._session.jacobian_errors()
