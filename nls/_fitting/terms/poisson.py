"""Counts with Poisson's distribution, whose variance is their mean.

Where a mean nears zero, its residual sqrt(2 mu) is so steep that the solver cannot move it, and may
stop short of the minimum. Such a fit is made again with falling pseudocounts in place of the counts
that are zero. That is a logarithmic barrier, which keeps the means from zero until the last.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.deviance import Deviance
from nls._fitting.terms.noise import Wording
from nls._fitting.terms.objective import Objective
from nls._fitting.terms.outcome import Minimize, Procedure
from nls._fitting.terms.term import Term
from nls._formula.deviance import LEAST_MEAN, deviance_residual
from nls._frontend.data import Numbers
from nls._solver.arrays import Array

_PSEUDOCOUNTS = (1.0, 1e-1, 1e-2, 1e-3, 1e-5, 0.0)
_NEAR_ZERO = 1e-4  # a mean at which the solver may have stuck
_NEGATIVE = "the count is negative, which Poisson's distribution does not allow."
_NO_MEAN = "The model is not positive where there are counts. Try another start, or bounds."
TOUCHES_ZERO = (
    "The mean has fallen to zero where there are no counts. That acts as a bound, so the "
    "standard errors are too small. Use profile intervals."
)


class Poisson(Deviance):
    likelihood = "poisson"
    wording = Wording("Poisson fit", "deviance", "from Fisher's information", "deviance residual")
    is_absolute = True
    least_chisqr = 1e-6  # that of a mean of zero, even if all the counts are zero
    node = staticmethod(deviance_residual)

    @classmethod
    def check_call(cls, has_loss: bool, left: str | None, **errors: Any) -> None:
        for name, value in errors.items():
            if value is not None:
                raise ValueError(f"A Poisson fit takes no {name}: a count's variance is its mean.")
        if has_loss:
            raise ValueError(
                "A Poisson fit takes no robust loss: its likelihood is what is minimized."
            )
        if left is not None:
            raise ValueError(f"A Poisson fit needs the counts themselves on the left; got {left}.")

    @classmethod
    def faults(cls, y: Numbers) -> list[tuple[Any, str, str]]:
        if y.dtype.kind == "c":
            raise TypeError("Counts must be real; got complex numbers.")
        return [(y < 0, _NEGATIVE, "A count is negative.")]

    def deviations(self, means: Array) -> Array:
        return np.asarray(np.sqrt(np.fmax(means, LEAST_MEAN)))

    def rough_deviations(self, means: Array) -> Array:
        """The residuals then look like noise even where the mean is far below 1."""
        return np.asarray(np.sqrt(np.fmax(means, 0) + 1))

    @property
    def procedure(self) -> Procedure:  # type: ignore[override]
        return _with_barrier

    def cautions(self, fitted: Callable[[], Numbers]) -> list[str]:
        """A mean that would be negative if it could is so, slightly."""
        return [TOUCHES_ZERO] if (fitted() < 0).any() else []


def _of_counts(term: Term) -> CurveTerm | None:
    return term if isinstance(term, CurveTerm) and isinstance(term.noise, Poisson) else None


def _means_and_counts(objective: Objective, p: Array) -> Iterator[tuple[Array, Array]]:
    values = objective.parameters.expand(p)
    for term in filter(None, map(_of_counts, objective.terms)):
        yield term.data.zero_where_missing(term.fitted(values)), term.data.y


def _may_stick(means: Array, counts: Array, n: int) -> Any:
    """Whether a mean is held at zero. More small means than there are parameters are a tail."""
    empty = np.where(counts == 0, means, 0)
    small = np.count_nonzero((empty > 0) & (empty < _NEAR_ZERO), axis=-1)
    return (empty < 0).any(axis=-1) | ((small > 0) & (small <= n))


def _raised(term: Term, least: float) -> Term:
    if (counted := _of_counts(term)) is None:
        return term
    y = counted.data.y
    return counted.on(counted.data._replace(y=np.where(y == 0, least, y)))


def _with_barrier(
    objective: Objective, start: Array, first: Array | None, minimize: Minimize
) -> Any:
    found, n = minimize(objective, start, first), start.shape[-1]
    pairs = [(means.copy(), counts) for means, counts in _means_and_counts(objective, found.p)]
    stuck = found.success & np.any([_may_stick(*pair, n) for pair in pairs], axis=0)
    if n and stuck.any():
        part, p, last = objective.select(stuck), found.select(stuck).p, None
        for least in _PSEUDOCOUNTS:
            raised = (
                part.with_terms([_raised(term, least) for term in part.terms]) if least else part
            )
            last = minimize(raised, p, None).after(last)
            p = last.p
        found = found.taking(stuck, last, if_better=True)
        pairs = [(means.copy(), counts) for means, counts in _means_and_counts(objective, found.p)]
    has_no_mean = np.any([((mu <= 0) & (y > 0)).any(axis=-1) for mu, y in pairs], axis=0)
    return found.refused(has_no_mean, _NO_MEAN)
