"""The measurements of one data set, or of a batch: checked, and with the missing ones left out."""

from typing import Any, NamedTuple

import numpy as np

from nls._fitting.data.abscissae import Shape
from nls._frontend.data import Flags, Numbers
from nls._solver.arrays import Array


class PointError(ValueError):
    """A fault at one point, for a caller who has a better name for its place."""

    def __init__(self, cause: str, index: int, response: str = "") -> None:
        super().__init__(cause, index, response)
        self.cause, self.index, self.response = cause, index, response

    def __str__(self) -> str:
        return f"At point {self.index}{self.response and ' of ' + self.response}, {self.cause}"


def require(sound: Flags, cause: str, kept: Flags | None = None) -> None:
    """Raise for the first point at which a condition fails. `kept` says which points these are."""
    if np.count_nonzero(sound) < sound.size:
        place = int(sound.argmin())
        raise PointError(cause, place if kept is None else int(np.flatnonzero(kept)[place]))


def rows_at(array: Any, fits: Any) -> Any:
    """For some fits of a batch. An array that they all share, or None, stays as it is."""
    return array if array is None or array.ndim < 2 or len(array) == 1 else array[fits]


def row_at(array: Any, fit: int) -> Any:
    """For one fit of a batch, without the leading axis."""
    return array if array is None or array.ndim < 2 else array[fit if len(array) > 1 else 0]


class Observations(NamedTuple):
    """The last axis of each array runs over the points. In a batch, y has a row for each fit.

    One data set drops its missing points. A batch keeps them, with 0 for y and inf for sigma.
    """

    y: Numbers
    shape: Shape  #: in which the points were given; a vector's, once some are dropped
    sigma: Array | None = None
    #: In place of sigma: L, where the errors have the covariance L L'.
    cholesky: Array | None = None
    sigma_x: Array | None = None  #: a row for each variable
    kept: Flags | None = None  #: which of the points given these are; None if all
    present: Flags | None = None  #: in a batch, which are not missing; None if all
    units: dict[str, str] | None = None  #: those that the numbers came with

    @property
    def dropped(self) -> int:
        return 0 if self.kept is None else self.kept.size - self.y.size

    @property
    def count(self) -> Any:
        """Of the points that each fit has."""
        return self.y.shape[-1] if self.present is None else self.present.sum(axis=-1)

    @property
    def numbers(self) -> Any:
        """That each fit has: both parts of a complex point count."""
        return self.count * (2 if self.y.dtype.kind == "c" else 1)

    @property
    def deviations(self) -> Array | None:
        """The standard deviation of each point, whether or not they are correlated."""
        return self.sigma if self.cholesky is None else np.linalg.norm(self.cholesky, axis=1)

    def zero_where_missing(self, values: Numbers) -> Numbers:
        return values if self.present is None else np.where(self.present, values, 0)

    def part(self, points: Any) -> "Observations":
        """Some points of one data set, which an index picks out. Correlations are left out."""
        sigma, sigma_x = (
            v if v is None else v[..., points] for v in (self.deviations, self.sigma_x)
        )
        return Observations(y := self.y[points], y.shape, sigma, sigma_x=sigma_x)

    def select(self, fits: Any) -> "Observations":
        """Some fits of a batch."""
        sigma, present = rows_at(self.sigma, fits), rows_at(self.present, fits)
        return Observations(self.y[fits], self.shape, sigma, present=present)

    def single(self, fit: int) -> "Observations":
        """One fit of a batch, as a data set of its own."""
        y, sigma, kept = self.y[fit], row_at(self.sigma, fit), row_at(self.present, fit)
        whole = Observations(
            y, y.shape, sigma if sigma is None else np.broadcast_to(sigma, y.shape)
        )
        return whole if kept is None or kept.all() else whole.part(kept)._replace(kept=kept)
