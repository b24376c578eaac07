"""Fits of counts by Poisson's likelihood."""

from typing import Any

import numpy as np

from nls._formula.deviance import DEVIANCE, LEAST_MEAN
from nls._solver.arrays import Array

NEGATIVE = "the count is negative, which Poisson's distribution does not allow."
NO_MEAN = "The model is not positive where there are counts. Try another start, or bounds."

#: Where a mean nears zero, its residual sqrt(2 mu) is so steep that the solver cannot move it, and
#: may stop short of the minimum. Such a fit is made again with each of these for the counts that
#: are zero. That is a logarithmic barrier, which keeps the means from zero until the last.
PSEUDOCOUNTS = (1.0, 1e-1, 1e-2, 1e-3, 1e-5, 0.0)
_NEAR_ZERO = 1e-4


def may_stick(means: Array, counts: Array, n: int) -> Any:
    """Whether a mean is held at zero, for each row. More small means than n are a tail."""
    empty = np.where(counts == 0, means, 0)
    small = np.count_nonzero((empty > 0) & (empty < _NEAR_ZERO), axis=-1)
    return (empty < 0).any(axis=-1) | ((small > 0) & (small <= n))


def is_poisson(likelihood: Any, model: Any, is_robust: bool, **errors: Any) -> bool:
    """From the caller's `likelihood`. `errors` are sigma and the like, which counts do not take."""
    if not (isinstance(likelihood, str) and likelihood in ("normal", "poisson")):
        raise ValueError(f'likelihood must be "normal" or "poisson"; got {likelihood!r}.')
    if likelihood == "normal":
        return False
    for name, value in errors.items():
        if value is not None:
            raise ValueError(f"A Poisson fit takes no {name}: a count's variance is its mean.")
    if is_robust:
        raise ValueError("A Poisson fit takes no robust loss: its likelihood is what is minimized.")
    if (left := getattr(model, "left", None)) is not None and not left.root.name:
        raise ValueError(f"A Poisson fit needs the counts themselves on the left; got {left.text}.")
    return True


def deviances(means: Any, counts: Array) -> Array:
    """The residuals whose squares add up to the deviance."""
    if np.iscomplexobj(means):
        raise TypeError("In a Poisson fit the model's values must be real.")
    return np.asarray(DEVIANCE.value({"mu": means, "y": counts}))


def deviance_slopes(means: Any, counts: Array) -> Array:
    """Their derivatives by the means."""
    return np.asarray(DEVIANCE.layers({"mu": means, "y": counts}, ["mu"])[1])


def deviations(means: Array) -> Array:
    """As sigmas, these make J'J Fisher's information."""
    return np.asarray(np.sqrt(np.fmax(means, LEAST_MEAN)))


def rough_deviations(means: Array) -> Array:
    """For residuals that are to look like noise, even where the mean is far below 1."""
    return np.asarray(np.sqrt(np.fmax(means, 0) + 1))
