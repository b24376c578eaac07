"""Whether residuals look like noise, in the order of each variable: see drivers/diagnosis.c."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, lib

if TYPE_CHECKING:
    from nls._fitting.terms.normal import Gaussian

MOST_ORDERS = 3  #: variables by which the residuals are sorted
_CLIP = 4.5  # median residuals, or three standard deviations
_FINDING = np.dtype([("negligible", float), ("doubts", bool), ("misses", bool)], align=True)
_FINDINGS, _FLAGS = ffi.typeof("Diagnosis[]"), ffi.typeof("bool[]")


class WeightedData(NamedTuple):
    """A term's data, with an entry for each residual. A batch may have a row for each fit."""

    target: Array  #: y, weighted
    ones: Array  #: a constant, weighted
    y: Array  #: without weights
    variables: Sequence[Array] | Array  #: each has an entry for each point


class Diagnosis(Protocol):
    """Each answer is for one fit, or is an array with an entry for each fit of a batch."""

    def negligible(self) -> float:
        """A chi-square that is only rounding error, for one fit."""

    def doubts(self, r: Array) -> Any:
        """Whether a better fit than that with these residuals may exist."""

    def misses(self, r: Array) -> Any:
        """Whether they have structure far beyond their noise."""


class NoDiagnosis:
    """For residuals that have no order, and are not meant to look like noise."""

    def negligible(self) -> float:
        return 0.0

    def doubts(self, r: Array) -> Any:
        return np.zeros(r.shape[:-1], bool)

    def misses(self, r: Array) -> Any:
        return np.zeros(r.shape[:-1], bool)


def _order_by(row: Array, variables: Any) -> Any:
    """None if they are in order. Ties go by the other variables, which keeps the neighbours in an
    image together. Replicates are shuffled, since a table may have them sorted by y."""
    if not np.count_nonzero(~(row[..., 1:] > row[..., :-1])):
        return None
    order = row.argsort(kind="stable")
    ordered = _in_order(row, order)
    if not np.count_nonzero(ordered[..., 1:] == ordered[..., :-1]):
        return order
    shuffle = np.random.default_rng(0).random(row.shape[-1])
    return np.lexsort(np.broadcast_arrays(shuffle, *variables, row))


def _in_order(r: Array, order: Any) -> Array:
    """If each point has several residuals, each run of them is put in order."""
    if order is None:
        return r
    if order.shape == r.shape[-1:]:
        return np.asarray(r.take(order, -1))
    runs = r.reshape(*r.shape[:-1], -1, order.shape[-1])
    places = np.broadcast_to(order[..., np.newaxis, :], runs.shape)
    return np.take_along_axis(runs, places, -1).reshape(r.shape)


class SerialDiagnosis:
    """By the correlation of neighbouring residuals. Their data are weighted only if need be."""

    def __init__(
        self, noise: "Gaussian", variables: Any, parameters: int, is_robust: bool, least: float
    ) -> None:
        """`least` is a chi-square that is rounding error whatever the data are."""
        self._noise, self._is_robust = noise, is_robust
        self._sizes = noise.size, parameters, least
        leading = variables[:MOST_ORDERS]
        self._orders = [_order_by(row, leading) for row in leading] or [None]

    @cached_property
    def _data(self) -> WeightedData:
        return self._noise.weighted_data([])

    def _as_noise(self, r: Array) -> list[Array]:
        """In each order. Under a loss outliers are expected, and so are clipped."""
        if r.shape != (*self._noise.data.y.shape[:-1], self._noise.size):
            raise ValueError(f"There must be a residual for each datum; got shape {r.shape}.")
        if self._is_robust:
            limit = _CLIP * np.median(np.abs(r), axis=-1, keepdims=True)
            r = np.clip(r, -limit, limit)
        return [np.ascontiguousarray(_in_order(r, order), np.float64) for order in self._orders]

    def _findings(self, r: Array, noise: Array, fits: Any = None) -> Any:
        """Of a batch, for these fits alone."""
        if fits is None or r.ndim == 1:
            target, ones = self._data[:2]
        else:
            target, ones = self._noise.on(self._noise.data.select(fits)).weighted_data([])[:2]
            r, noise = r[fits], noise[fits]
        ones = ones if ones.shape == target.shape else np.broadcast_to(ones, target.shape)
        rows = [np.ascontiguousarray(each, np.float64) for each in (target, ones, r, noise)]
        found = np.empty(rows[0].shape[:-1], _FINDING)
        lib.diagnose(
            found.size, *self._sizes, *map(doubles, rows), ffi.from_buffer(_FINDINGS, found)
        )
        return found

    def negligible(self) -> float:
        return float(self._findings(self._data.target, self._data.target)["negligible"])

    def doubts(self, r: Array) -> Any:
        return reduce(np.logical_or, [self._findings(r, v)["doubts"] for v in self._as_noise(r)])

    def misses(self, r: Array) -> Any:
        misses = np.zeros(r.shape[:-1], bool)
        for noise in self._as_noise(r):
            may = np.empty_like(misses)
            lib.screen_for_misses(
                may.size, r.shape[-1], doubles(noise), ffi.from_buffer(_FLAGS, may)
            )
            if may.any():
                misses[may] |= self._findings(r, noise, may)["misses"]
        return misses
