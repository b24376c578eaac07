"""How far from x the blocks' differences may go.

A block chooses its own steps, and lengthens one that has no effect. But many an unknown has no
effect on some block, which would search out to absurd values. Only the whole problem can tell what
step is long enough: one that changes c by a fair share of the terms that make it up.
"""

import numpy as np

from nls._blocks.triangle import Triangle
from nls._solver.arrays import Array

_SHARE_OF_X = 2.0**-4
_AT_ZERO = 2.0**-10
_SHARE_OF_TERMS = 1e-4


def needed_reach(x: Array, whole: Triangle) -> Array:
    """For each unknown; infinite for one that has shown no effect."""
    norms = whole.column_norms()
    terms = np.linalg.norm(norms * x) + whole.residuals()[0]
    with np.errstate(all="ignore"):
        return np.where(norms > 0, _SHARE_OF_TERMS * terms / norms, np.inf)


def first_reach(x: Array, needed_before: Array | float) -> Array:
    """The reach to try at a new point."""
    reach = np.maximum(_SHARE_OF_X * np.abs(x), np.nan_to_num(needed_before, posinf=0))
    return np.where(reach > 0, reach, _AT_ZERO)


def falls_short(reach: Array, needed: Array) -> bool:
    """Whether rounding error may have spoilt a column."""
    return bool((reach < needed / 100).any())
