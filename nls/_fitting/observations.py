"""The points of one fit: checked, and with the missing ones left out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from nls._fitting.abscissae import Shape, copied, variables_in, with_rows
from nls._formula.tracing.traced import Trace
from nls._frontend.data import Flags, Numbers
from nls._solver.arrays import Array


class PointError(ValueError):
    """A fault at one point, for a caller who has a better name for its place."""

    def __init__(self, cause: str, index: int) -> None:
        super().__init__(cause, index)
        self.cause, self.index = cause, index

    def __str__(self) -> str:
        return f"At point {self.index}, {self.cause}"


def require(sound: Flags, cause: str, kept: Flags | None = None) -> None:
    """Raise for the first point at which a condition fails. `kept` says which points these are."""
    if np.count_nonzero(sound) < sound.size:
        place = int(sound.argmin())
        raise PointError(cause, place if kept is None else int(np.flatnonzero(kept)[place]))


class Observations(NamedTuple):
    """All is for the points that were kept, but `grid`."""

    x: Any  #: as the model takes it
    y: Numbers  #: in the shape that it was given, or a vector once points are dropped
    sigma: Array | None = None  #: a vector; or L, if the errors have the covariance L L'
    sigma_x: Array | None = None  #: a row for each variable
    kept: Flags | None = None  #: which of the points given they are; None if all
    #: x with the points too at which only y is missing, if the model takes it
    grid: Any = None
    picks: tuple[Flags, ...] = ()  #: the kept points among all, and among those of the grid
    form: str = "converted"  #: one of the forms of x
    copies: bool = True  #: whether each call of the model gets an x of its own
    trace: Trace | None = None  #: the graph of a compiled model, with its columns at these points
    counts: bool = False  #: whether y has Poisson's distribution
    units: dict[str, str] | None = None  #: those that the numbers came with

    @property
    def dropped(self) -> int:
        return 0 if self.kept is None else self.kept.size - self.y.size

    def at_points(self, evaluate: Callable[[Any], Numbers]) -> Numbers:
        """``evaluate(x)`` on the grid; or, if there is none or that raises, on the kept points."""
        if self.grid is not None:
            try:
                with np.errstate(all="ignore"):
                    return evaluate(self.own(self.grid, self.picks[-1].shape))
            except Exception:
                pass
        return evaluate(self.fresh_x())

    def fresh_x(self) -> Any:
        return self.own(self.x, self.y.shape)

    def own(self, x: Any, points: Shape) -> Any:
        return copied(x, points) if self.copies else x

    def rows(self) -> Array:
        """A row for each variable in x that holds a number for each point."""
        rows = [row for _, row in variables_in(self.x, self.y.shape)]
        return np.array(rows).reshape(len(rows), self.y.size)

    def x_at(self, rows: Array) -> Any:
        """x with these rows, which the model may change."""
        return with_rows(self.x, self.y.shape, rows)

    def weighted(self, sigma: Array, y: Array | None = None) -> "Observations":
        """Counts, or others in their place, as data with normal errors."""
        return self._replace(y=self.y if y is None else y, sigma=sigma.ravel(), counts=False)

    def part(self, points: slice | Numbers, rows: Array) -> "Observations":
        """Some of the points, if their errors are independent."""
        s, s_x = (None if v is None else v[..., points] for v in (self.sigma, self.sigma_x))
        x, trace = self.x_at(rows[:, points]), self.trace and self.trace.at(points)
        return Observations(x, self.y.ravel()[points], s, s_x, trace=trace)

    def whiten(self, values: Numbers) -> Numbers:
        """L^-1 times an array with a row a point. L^-1 y has independent errors of size 1."""
        if self.sigma is None or self.sigma.ndim == 1:
            return values if self.sigma is None else (values.T / self.sigma).T
        return np.asarray(
            linalg.solve_triangular(self.sigma, values, lower=True, check_finite=False)
        )

    def unwhiten(self, values: Numbers) -> Numbers:
        if self.sigma is None:
            return values
        return np.asarray(self.sigma * values if self.sigma.ndim == 1 else self.sigma @ values)
