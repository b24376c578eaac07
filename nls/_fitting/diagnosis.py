"""Whether residuals look like noise, in the order of each variable: see drivers/diagnosis.c."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, lib

_NO_COUNTS = 1e-6  # a chi-square so small is that of a mean of zero, even if all the counts are
_MOST_ORDERS = 3  # variables by which the residuals are sorted
_CLIP = 4.5  # median residuals, or three standard deviations
_FINDING = np.dtype([("negligible", float), ("doubts", bool), ("misses", bool)], align=True)
_FINDINGS = ffi.typeof("Diagnosis[]")


def _order_by(row: Array, variables: Any) -> Any:
    """Ties go by the other variables, which keeps the neighbours in an image together. Replicates
    are shuffled, since a table may have them sorted by y."""
    order = row.argsort(kind="stable")
    ordered = _in_order(row, order)
    if not np.count_nonzero(ordered[..., 1:] == ordered[..., :-1]):
        return order
    shuffle = np.random.default_rng(0).random(row.shape[-1])
    return np.lexsort(np.broadcast_arrays(shuffle, *variables, row))


def _orders(variables: Any) -> list[Any]:
    """By each variable; or as given, if there is none."""
    leading = variables[:_MOST_ORDERS]
    return [_order_by(row, leading) for row in leading] or [None]


def _in_order(r: Array, order: Any) -> Array:
    """Each half of complex residuals is put in order."""
    if order is None or order.ndim > 1:
        return r if order is None else np.take_along_axis(r, order, -1)
    if order.size == r.shape[-1]:
        return np.asarray(r.take(order, -1))
    return r.reshape(*r.shape[:-1], -1, order.size)[..., order].reshape(r.shape)


class Diagnosis(NamedTuple):
    """For the weighted residuals of one set of data, or of a row of them for each fit."""

    y: Array
    ones: Array
    orders: list[Any]
    parameters: int
    is_robust: bool
    least_chisqr: float

    def _findings(self, r: Array, order: Any) -> Any:
        noise, (*leading, m) = r, self.y.shape
        if r.shape != self.y.shape:
            raise ValueError(f"There must be a residual for each datum; got shape {r.shape}.")
        if self.is_robust:  # then outliers are expected
            limit = _CLIP * np.median(np.abs(r), axis=-1, keepdims=True)
            noise = np.clip(r, -limit, limit)
        found = np.empty(leading, _FINDING)
        arrays = self.y, self.ones, r, _in_order(noise, order)
        rows = [doubles(np.ascontiguousarray(each, np.float64)) for each in arrays]
        findings = ffi.from_buffer(_FINDINGS, found)
        lib.diagnose(found.size, m, self.parameters, self.least_chisqr, *rows, findings)
        return found

    def _in_any_order(self, r: Array, name: str) -> Any:
        return reduce(np.logical_or, [self._findings(r, order)[name] for order in self.orders])

    def negligible(self) -> float:
        """A chi-square that is only rounding error, for one set of data."""
        return float(self._findings(self.y, None)["negligible"])

    def misses(self, r: Array) -> Any:
        """Whether they have structure far beyond their noise."""
        return self._in_any_order(r, "misses")

    def doubts(self, r: Array) -> Any:
        """Whether a better fit may exist."""
        return self._in_any_order(r, "doubts")


def diagnosis_of(
    y: Array, ones: Array, variables: Any, parameters: int, is_robust: bool, counts: bool = False
) -> Diagnosis:
    """`y` and `ones` are the data and a constant, both weighted: 0 where a point is missing."""
    assert ones.shape == y.shape
    return Diagnosis(y, ones, _orders(variables), parameters, is_robust, _NO_COUNTS * counts)
