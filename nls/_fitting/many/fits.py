"""What `fit_many` reports."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from nls._solver.arrays import Array
from nls._solver.enums import Status


@dataclass(frozen=True, eq=False, repr=False)
class Fits:
    """The results of `fit_many`. Each array has the leading shape of Y, then its parameters.

    A fit that failed has the best values that it reached, or NaN if it could not begin, and its
    errors are NaN. An error is infinite if the data do not determine the parameter, and 0 if the
    parameter is fixed.
    """

    __module__ = "nls"  # for pickles

    names: list[str]
    values: Array
    stderr: Array
    covariance: Array | None  #: a matrix a fit, if it was asked for
    chisqr: Array  #: the weighted sum of squares, twice the robust cost, or the deviance
    dof: NDArray[np.intc]  #: the data that are not missing, less the parameters that they determine
    iterations: NDArray[np.intc]
    status: NDArray[np.intc]  #: the numbers of `Status`
    message: NDArray[np.object_]  #: why the fit failed, or "Converged."
    vectorized: bool = True  #: false if the model had to be called for one fit at a time
    #: Whether each fit's starts were searched for, and whether its curve misses its data. Both
    #: are None if no search could be made.
    searched: NDArray[np.bool_] | None = None
    misses: NDArray[np.bool_] | None = None

    @property
    def success(self) -> NDArray[np.bool_]:
        """Whether each fit converged."""
        return np.equal(self.status, Status.CONVERGED)

    @property
    def params(self) -> dict[str, Array]:
        """The values of each parameter, by name."""
        return dict(zip(self.names, np.moveaxis(self.values, -1, 0), strict=True))

    def __len__(self) -> int:
        return self.status.size

    def __repr__(self) -> str:
        statuses, counts = np.unique(self.status, return_counts=True)
        tally = "".join(
            f", {count} {Status(status).name.lower()}"
            for status, count in zip(statuses[::-1], counts[::-1], strict=True)
        )
        return f"<Fits of {', '.join(self.names)} to {len(self)} data sets{tally}>"


def blank_fits(names: list[str], count: int, covariance: bool, may_search: bool) -> Fits:
    """The results of fits that have not begun."""
    n = len(names)
    return Fits(
        names,
        values=np.full((count, n), np.nan),
        stderr=np.full((count, n), np.nan),
        covariance=np.full((count, n, n), np.nan) if covariance else None,
        chisqr=np.full(count, np.nan),
        dof=np.zeros(count, np.intc),
        iterations=np.zeros(count, np.intc),
        status=np.full(count, Status.BAD_INPUT, np.intc),
        message=np.empty(count, object),
        searched=np.zeros(count, bool) if may_search else None,
        misses=np.zeros(count, bool) if may_search else None,
    )


def copy_fits(part: Fits, whole: Fits, first: int) -> None:
    for field in fields(Fits):
        if isinstance(array := getattr(part, field.name), np.ndarray):
            getattr(whole, field.name)[first : first + len(part)] = array
