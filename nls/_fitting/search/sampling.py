"""Random values for a parameter, from a mixture of kinds that are scaled to the data."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from nls._fitting.search import tuning
from nls._solver.arrays import Array

Draw: TypeAlias = Callable[[int], Array]  #: gives so many values
_LONGEST_TRANSFORM = 2**17


class Random:
    """The same numbers for every search."""

    def __init__(self) -> None:
        self.generator = np.random.default_rng(0)
        self.uniform = self.generator.random

    def between(self, least: float, most: float, count: int) -> Array:
        """Uniform in the logarithm."""
        return np.asarray(least * (most / least) ** self.uniform(count))

    def number(self, count: int) -> Array:
        return self.between(0.1, 10, count)

    def among(self, values: Array, count: int) -> Array:
        return np.asarray(values[(self.uniform(count) * values.size).astype(np.intp)])

    def by_weight(self, totals: Array, count: int) -> Array:
        """Places in a list of weights, given their running totals."""
        places = np.searchsorted(totals, self.uniform(count) * totals[-1])
        return np.asarray(np.minimum(places, totals.size - 1))

    def signed(self, draw: Draw) -> Draw:
        return lambda count: (
            draw(count) * np.where(self.uniform(count) < tuning.NEGATIVE_SHARE, -1, 1)
        )

    def mixture(self, kinds: Sequence[tuple[float, Draw]]) -> Draw:
        """Each kind has its share."""
        shares = np.array([share for share, _ in kinds], float)

        def draw(count: int) -> Array:
            counts = self.generator.multinomial(count, shares / shares.sum())
            parts = [kind(k) for k, (_, kind) in zip(counts, kinds, strict=True) if k]
            return self.generator.permutation(np.concatenate(parts or [np.empty(0)]))

        return draw


class Variable:
    """A quantity with a value at each point, and its places, lengths and frequencies."""

    def __init__(self, values: Array, random: Random, thinning: float = 1.0) -> None:
        self._random, self._kept = random, np.flatnonzero(np.isfinite(values))
        self._kept = self._kept[np.argsort(values[self._kept], kind="stable")]
        self._values = values[self._kept] if self._kept.size else np.ones(1)
        self._levels = levels = np.unique(self._values)
        self.span = float(levels[-1] - levels[0] or abs(levels[0]) or 1)
        self.gap = self._least = self.span
        if levels.size > 2:  # from every other level, as two may differ by rounding alone
            gaps = np.sort(levels[2:] - levels[:-2]) / (2 * thinning)
            self._least, self.gap = np.maximum(gaps[[0, gaps.size // 2]], 1e-12 * self.span)
        self._residuals = np.zeros(self._values.size)

    def aim(self, residuals: Array) -> None:
        """Favour the places and the frequencies at which these are large."""
        if self._kept.size and (size := np.abs(residuals).max()) < np.inf:
            self._residuals = residuals[self._kept] / (size or 1)
            self.__dict__.pop("_spectrum", None)

    @cached_property
    def _spectrum(self) -> tuple[float, Array]:
        """Its step in radians, and the running total of the squared power."""
        step = max(self.gap, 4 * self.span / _LONGEST_TRANSFORM)
        bins = np.rint((self._values - self._values[0]) / step).astype(np.intp)
        size = 4 << int(bins[-1]).bit_length()
        power = np.abs(np.fft.rfft(np.bincount(bins, self._residuals), size)) ** 2
        return 2 * np.pi / (size * step), np.cumsum(power**2)

    def place(self, count: int) -> Array:
        random, squares = self._random, self._residuals**2
        weights = tuning.RESIDUAL_WEIGHT * squares + (squares.mean() or 1)
        places = random.by_weight(np.cumsum(weights), count)
        # Between the points, and a little beyond the ends.
        values = np.interp(
            places + random.uniform(count) - 0.5, np.arange(squares.size), self._values
        )
        beyond = random.between(self._least, 3 * self.span, count)
        side = random.uniform(count)
        values = np.where(side < tuning.BEYOND_SHARE, self._levels[0] - beyond, values)
        return np.where(side > 1 - tuning.BEYOND_SHARE, self._levels[-1] + beyond, values)

    def length(self, count: int) -> Array:
        return self._random.between(self._least, 10 * self.span, count)

    def rate(self, count: int) -> Array:
        return 1 / self.length(count)

    def size(self, count: int) -> Array:
        sizes = np.abs(self._random.among(self._values, count))
        return np.where(sizes > 0, sizes, self.span) * self._random.number(count)

    def frequency(self, count: int) -> Array:
        """In radians, up to Nyquist's."""
        step, totals = self._spectrum
        random = self._random
        peaks = step * np.abs(random.by_weight(totals, count) + random.uniform(count) - 0.5)
        any_at_all = random.between(1 / self.span, np.pi / self.gap, count)
        return np.where(random.uniform(count) < tuning.SPECTRUM_SHARE, peaks, any_at_all)


def any_kind(x: Variable, y: Variable, random: Random) -> Draw:
    """For a parameter of which nothing is known. The shares are in percent."""
    signed, number = random.signed, random.number
    kinds: list[tuple[float, Draw]] = [
        (20, x.place),
        (18, signed(x.length)),
        (14, signed(x.rate)),
        (4, x.frequency),
        (3, lambda k: x.frequency(k) / (2 * np.pi)),
        (2, lambda k: 2 * np.pi / x.frequency(k)),
        (18, signed(number)),
        (3, signed(lambda k: x.length(k) ** 2)),
        (2, signed(lambda k: x.rate(k) ** 2)),
        (2, lambda k: np.log(x.length(k))),
        (3, signed(lambda k: x.size(k) * number(k) ** 2)),
        (3, signed(y.size)),
        (1, signed(lambda k: 1 / y.size(k))),
        (1, lambda k: np.log(y.size(k))),
        (2, signed(lambda k: y.size(k) * x.length(k) ** random.among(np.array([-1, 1]), k))),
        (1, signed(lambda k: x.length(k) ** random.among(np.array([-1, 1]), k) / y.size(k))),
        (3, signed(lambda k: random.between(1e-6, 1e6, k))),
    ]
    return random.mixture(kinds)


def within(draw: Draw, lower: float, upper: float, random: Random) -> Draw:
    """Values outside the bounds are measured from one; or with two, spread between them."""
    if lower == -np.inf and upper == np.inf:
        return draw

    def inside(count: int) -> Array:
        values = draw(count)
        is_kept = (lower <= values) & (values <= upper)
        if upper - lower < np.inf:
            is_kept &= random.uniform(count) < tuning.KEPT_SHARE
            others = lower + (upper - lower) * random.uniform(count)
            if lower > 0:
                others[::2] = random.between(lower, upper, count)[::2]
        else:
            others = lower + np.abs(values) if lower > -np.inf else upper - np.abs(values)
        return np.where(is_kept, values, others)

    return inside
