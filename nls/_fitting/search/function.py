"""The objective of any model that is called for one set of parameters at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.misfit import Misfit
from nls._fitting.models import FunctionModel
from nls._fitting.observations import Observations
from nls._fitting.points import Points
from nls._fitting.search.budget import Budget
from nls._fitting.search.objective import Descent, Objective
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers, all_finite, both_parts
from nls._frontend.driver import solve
from nls._frontend.options import Options
from nls._frontend.residuals import Residuals
from nls._solver.arrays import Array
from nls._solver.probes import UNDEFINED


def _guard(function: Callable[..., Any], undefined: Any) -> Callable[..., Any]:
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except UNDEFINED:
            return undefined

    return guarded


def guarded(curve: Curve) -> Curve:
    """For points that the search chose: NaN where the user's functions say they are undefined."""
    model, n = curve.model, len(curve.model.names)
    if isinstance(model, FunctionModel) and not curve.is_compiled:
        model = replace(model, function=_guard(model.function, np.nan))
    return replace(curve, model=model, jac=curve.jac and _guard(curve.jac, [np.nan] * n))


class FunctionObjective(Objective):
    def __init__(
        self, curve: Curve, data: Observations, points: Points, options: Options, budget: Budget
    ) -> None:
        super().__init__(points, curve.start, options.box, controls_for(options, True), budget)
        self._data, self._misfit = data, Misfit(guarded(curve), data)
        plain = Options(options.n, options.box, options.jac, diff_step=options.diff_step)
        self._options = self._misfit.with_derivatives(replace(plain, control=self._control))

    def _values_at(self, p: Array) -> Numbers:
        self.budget.spend()
        return self._data.whiten(self._misfit.values(p).ravel())

    def values(self, P: Array) -> Array:
        rows = np.empty((len(P), self.points.target.size))
        for row, p in zip(rows, P, strict=True):
            values = self._values_at(p)
            if row.size > values.size:
                values = both_parts(values)
            elif values.dtype.kind == "c":
                values = np.where(values.imag == 0, values.real, np.nan)
            row[:] = values
        return rows

    def _residuals(self, p: Array) -> Numbers:
        self.budget.spend()
        residuals = self._misfit(p)
        return residuals + 0j if residuals.size < self.points.target.size else residuals

    def descend(self, P: Array, iterations: int) -> Descent:
        m = self.points.target.size
        found = Descent(P.copy(), np.full((len(P), m), np.nan), np.zeros(len(P), bool))
        for k, p in enumerate(P):
            self.control_for(1, iterations)
            first = self._residuals(p)
            if all_finite(first) and first.size * (1 + np.iscomplexobj(first)) == m:
                solution = solve(Residuals(self._residuals, first), p, self._options)
                self.budget.iterated += solution.inform.iter
                found.p[k], found.residuals[k] = solution.x, solution.c
                found.converged[k] = solution.success
                solution.release()
        return found
