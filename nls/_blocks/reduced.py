"""The problem of n + 1 rows that the core solves in place of the whole one."""

import contextlib
from collections.abc import Iterator

import numpy as np

from nls._blocks.passes import Passes
from nls._blocks.reach import falls_short, first_reach, needed_reach
from nls._blocks.triangle import Triangle, combine
from nls._frontend.progress import Progress
from nls._solver.arrays import Array


class Reduced:
    """One pass over the blocks gives both c and J at a point, since most trials are accepted."""

    def __init__(self, passes: Passes, progress: Progress, by_differences: bool) -> None:
        self._passes, self._progress = passes, progress
        self._by_differences = by_differences
        self._needed_reach: Array | float = 0.0
        self._count = 0  # of passes
        self.rows = 0
        self._latest: tuple[Array, Triangle] | None = None
        self._accepted: tuple[Array, Triangle] | None = None

    def residuals(self, x: Array) -> Array:
        return self.triangle_at(x).residuals()

    def jacobian(self, x: Array) -> Array:
        triangle = self.triangle_at(x)
        self._accepted = x, triangle
        self._needed_reach = needed_reach(x, triangle)
        return triangle.jacobian()

    def triangle_at(self, x: Array, for_covariance: bool = False) -> Triangle:
        """With a robust loss the covariance has other weights, and so a pass of its own."""
        for known in () if for_covariance else (self._latest, self._accepted):
            if known is not None and np.array_equal(known[0], x):
                return known[1]
        self._latest = x, self._reduce(x, for_covariance)
        return self._latest[1]

    def _reduce(self, x: Array, for_covariance: bool) -> Triangle:
        if not self._by_differences:
            return self._make_pass(x, None, for_covariance)
        reach = first_reach(x, self._needed_reach)
        whole = self._make_pass(x, reach, for_covariance)
        if whole.defined and falls_short(reach, needed := needed_reach(x, whole)):
            whole = self._make_pass(x, np.maximum(reach, needed), for_covariance)
        return whole

    def _make_pass(self, x: Array, reach: Array | None, for_covariance: bool) -> Triangle:
        self._count += 1
        self._progress.restart(f"pass {self._count}")
        with contextlib.closing(self._passes(x, reach, for_covariance)) as triangles:
            total = combine(self._until_undefined(triangles))
        if self._count == 1 and not total.rows:
            raise ValueError("The blocks have no rows.")
        self.rows = self.rows or total.rows
        if total.defined and total.rows != self.rows:
            raise ValueError(
                f"The blocks had {self.rows} rows at the start, and {total.rows} at a later point."
            )
        return total

    def _until_undefined(self, triangles: Iterator[Triangle]) -> Iterator[Triangle]:
        """One undefined block settles the fate of a trial, so the rest are not waited for."""
        for number, triangle in enumerate(triangles):
            self._progress.advance()
            yield triangle
            if triangle.defined:
                continue
            if self._count == 1:
                raise ValueError(
                    f"The residuals or the Jacobian of block {number} are not finite at x0, or "
                    "are too large to square."
                )
            return
