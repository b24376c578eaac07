"""Profile intervals (Bates and Watts, section 6.1).

Hold one parameter at v and refit the others. Chi-square then rises above its minimum by D(v), and
the interval holds the v with D(v) at most a threshold. sqrt(D) is linear in v for a linear model.
So each end is bracketed by steps that begin at the linear interval's, and is then found by Brent's
method on sqrt(D).

A tied parameter cannot be held. It is pulled toward v by one heavy residual instead: the minimum is
then on the profile, at the value that the parameter has there.
"""

from dataclasses import replace

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.description import Description
from nls._fitting.misfit import Misfit
from nls._fitting.observations import Observations
from nls._fitting.parameters import Parameters
from nls._fitting.search.function import guarded
from nls._fitting.single import minimize
from nls._frontend.data import all_finite
from nls._frontend.driver import solve
from nls._frontend.options import Options
from nls._frontend.residuals import Residuals
from nls._solver.arrays import Array
from nls._solver.control import Control

_FARTHEST = 1e12  # first steps, beyond which an end is taken for infinite
_TOLERANCE = 1e-7  # of an end, as a share of its distance from the estimate
_PULL = 1e3  # so a tied parameter stops short of v by a millionth of the way
_CONTROL = Control(maxit=200)


class Profile:
    """Of parameter j. `threshold` is the rise in chi-square at the ends of its interval."""

    def __init__(
        self,
        curve: Curve,
        data: Observations,
        values: Array,
        chisqr: float,
        threshold: float,
        j: int,
    ) -> None:
        self._curve, self._data = guarded(curve), data
        self._values, self._chisqr, self._threshold, self._j = values, chisqr, threshold, j
        parameters = self._curve.parameters
        self._is_tied, self._box = j not in parameters.free, parameters.box
        others = np.not_equal(parameters.free, j)
        self._free, self._limits = np.compress(others, parameters.free), (-np.inf, np.inf)
        if self._box and not self._is_tied:
            self._limits = float(self._box[0][~others][0]), float(self._box[1][~others][0])
            self._box = self._box[0][others], self._box[1][others]
        self._options = Options(
            self._free.size, self._box if self._free.size else None, control=_CONTROL
        )
        self._step = 0.0
        self.lowest = chisqr

    def _held(self, v: float, p: Array) -> tuple[float, Array]:
        start, old = self._values.copy(), self._curve.parameters
        start[self._j], start[self._free] = v, p
        start = old.ties.apply(start) if old.ties else start
        parameters = Parameters(
            old.names, start, self._free.tolist(), self._options.box, [], old.ties
        )
        curve = replace(self._curve, parameters=parameters)
        first = Misfit(curve, self._data).values(p)
        if not all_finite(first * first):
            return np.inf, p
        outcome = minimize(Description(curve, self._data, self._options, False), first)
        if outcome.solution:
            outcome.solution.release()
        return outcome.chisqr, outcome.p

    def _pulled(self, v: float, p: Array) -> tuple[float, Array]:
        misfit, complete = Misfit(self._curve, self._data), self._curve.parameters.complete
        weight = _PULL * self._threshold**0.5 / self._step

        def residuals(q: Array) -> Array:
            return np.append(misfit(q), weight * (complete(q)[self._j] - v))

        if not all_finite(first := residuals(p)):
            return np.inf, p
        solution = solve(Residuals(residuals, first), p, self._options)
        solution.release()
        return 2 * solution.cost, solution.x

    def _excess(self, v: float, known: list[tuple[float, Array]]) -> float:
        """sqrt(D(v) / threshold) - 1. A point inside joins the `known`, from which refits start."""
        refit = self._pulled if self._is_tied else self._held
        (u, p), *others = sorted(known, key=lambda point: abs(point[0] - v))
        starts = [p]
        if others and others[0][0] != u:  # along the valley
            ahead = p + (p - others[0][1]) * (v - u) / (u - others[0][0])
            starts.insert(0, np.clip(ahead, *self._box) if self._box else ahead)
        rise = np.inf
        for start in starts:
            chisqr, found = refit(v, start)
            rise, self.lowest = min(rise, chisqr - self._chisqr), min(self.lowest, chisqr)
            if rise <= self._threshold:
                known.append((v, found))
                break
        return float(min(np.sqrt(max(rise, 0) / self._threshold), 1e3) - 1)

    def end(self, sign: int, step: float) -> float:
        """On the side of this sign. `step` is the reach of the linear interval."""
        from scipy.optimize import brentq  # slow to load

        estimate, limit = float(self._values[self._j]), self._limits[sign > 0]
        self._step = step if 0 < step < np.inf else 0.1 * abs(estimate) or 0.1
        known, excesses = [(estimate, self._values[self._free])], {estimate: -1.0}
        inside, reach = estimate, self._step
        while inside != limit and reach < _FARTHEST * self._step:
            v = float(np.clip(estimate + sign * reach, *self._limits))
            excesses[v] = excess = self._excess(v, known)
            if excess > 0:
                break
            inside, reach = v, reach * min(1.2 / max(1 + excess, 0.1), 4) ** 2
        else:
            return limit

        def remembered(u: float) -> float:
            return excesses[u] if u in excesses else self._excess(u, known)

        return float(brentq(remembered, inside, v, xtol=_TOLERANCE * abs(v - estimate), disp=False))
