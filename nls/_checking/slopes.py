"""Checks a claimed column of a Jacobian by differences, with no knowledge of any scale.

The step h climbs a ladder from the rounding error of x. The first changes that an entry of the
function shows are its noise d, be it rounding, single precision or chance. The error of the
difference D_k at rung k is then at most about

    E_k = d / h_k + |D_k - D_k-1| + |D_k+1 - D_k|,

which falls until curvature takes over. A claim is wrong if it is far outside the best of these
intervals, and no rung bears it out. The solver's own differences give no such interval.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nls._solver.arrays import Array

_RATIO = 6.3  # no power of 2, so that rounding errors differ from rung to rung
_STRIDE = _RATIO**4
_MARGIN = 10


@dataclass(slots=True)
class Column:
    """What the differences say of one unknown."""

    estimate: Array
    wrong: NDArray[np.bool_]  # of the entries that moved
    noise: Array  # zero for an entry that never moved
    reach: float  # the longest step that is known to be in the linear range; 0 if there was none


class Ladder:
    """The differences of `function` along x[j], within `bounds`, compared with `claim`."""

    def __init__(
        self,
        function: Callable[[Array], Array],
        x: Array,
        value: Array,
        j: int,
        bounds: tuple[float, float],
        claim: Array,
        tolerance: float,
    ) -> None:
        self._function, self._x, self._value, self._j = function, x, value, j
        self._bounds, self._claim, self._tolerance = bounds, claim, tolerance
        self._size = abs(float(x[j]))
        self._noise = np.zeros_like(value)
        self._moves = np.zeros(value.shape, int)
        self._best, self._error = np.zeros_like(value), np.full_like(value, np.inf)
        self._bent = np.zeros(value.shape, bool)
        self._confirmed = np.zeros(value.shape, bool)
        self._reach = 0.0
        self._resolved = False

    def _side(self, step: float) -> tuple[Array, Array]:
        """The changes of the function and of x[j]; both are zero where it is undefined."""
        x, j = self._x.copy(), self._j
        x[j] = min(max(x[j] + step, self._bounds[0]), self._bounds[1])
        taken = x[j] - self._x[j]
        change = self._function(x) - self._value if taken else np.zeros_like(self._value)
        defined = np.isfinite(change)
        return np.where(defined, change, 0), defined * taken

    def _rung(self, step: float) -> tuple[Array, Array, Array]:
        """The differences, the larger of the two changes, and the widths."""
        (up, ahead), (down, behind) = self._side(step), self._side(-step)
        width = ahead - behind
        return (up - down) / width, np.maximum(np.abs(up), np.abs(down)), width

    def _lowest_step(self, highest: float) -> float:
        step = max(2 * float(np.spacing(self._size)), 1e-50 if self._size == 0 else 1e-300)
        while step * _STRIDE**2 < highest and not self._rung(step * _STRIDE)[1].any():
            step *= _STRIDE
        return step

    def _weigh(self, below: Array, slope: Array, above: Array, width: Array) -> None:
        """Take in a rung, now that those on both sides of it are known."""
        moved = self._moves > 0
        error = self._noise / width + np.abs(slope - below) + np.abs(above - slope)
        miss = np.abs(slope - self._claim)
        # A part that is rounded more coarsely than the rest shows only on the higher rungs.
        doubt = np.abs(self._best - self._claim)
        explained = self._bent & (miss < doubt / 50) & (np.abs(slope - below) < doubt / 5)
        explained &= self._claim != 0  # as the slope over a long step may well be
        self._confirmed |= explained | (miss < self._tolerance * np.abs(self._claim))
        self._bent |= error > 100 * self._error
        linear = bool((~self._bent & (error < np.abs(slope) / 100)).any())
        if linear or not self._resolved:
            better = moved & ~self._bent & (error < self._error)
            self._best[better], self._error[better] = slope[better], error[better]
        if linear:
            self._resolved, self._reach = True, float(width.max()) / 2

    def _finished(self, step: float) -> bool:
        moved = self._moves > 0
        if not moved.any():
            return False
        spent = self._resolved and bool(self._bent[moved].all())
        size = self._size if spent else max(self._size, 1)  # a small x says nothing of its scale
        pending = ~self._confirmed & (moved | (self._claim != 0))
        if not pending.any():
            return step >= 1e-5 * size
        exact = (self._error < 1e-11 * np.abs(self._best)).any()
        return step >= 1e-2 * size and bool(exact or self._bent[moved].all())

    def climb(self) -> Column:
        highest = 1e20 * max(self._size, 1)
        step, widest = self._lowest_step(highest), 0.0
        rungs: list[tuple[Array, Array]] = []
        while step < highest and not self._finished(step):
            slope, change, width = self._rung(step)
            if width.max() <= widest:
                break
            widest = width.max()
            early = self._moves < 2
            self._noise[early] = np.maximum(self._noise, change)[early]
            self._moves += change > 0
            rungs = [*rungs[-2:], (slope, width)]
            if len(rungs) == 3:
                self._weigh(rungs[0][0], rungs[1][0], slope, rungs[1][1])
            step *= _RATIO
        allowed = _MARGIN * self._error + self._tolerance * np.abs(self._best)
        wrong = ~self._confirmed & (np.abs(self._claim - self._best) > allowed)
        reach = self._reach if self._resolved else min(widest, max(self._size, 1) / 100)
        return Column(self._best, wrong, self._noise, reach)
