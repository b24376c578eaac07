"""What a search reports, and the argument that asks for one."""

import numbers
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from nls._solver.arrays import describe

Asked: TypeAlias = bool | int | None  #: the caller's `search`
OUT_OF_TIME = (
    "The search for starts ran out of time, so a better fit may exist. To let it finish, set "
    "search=True and no time limit; or give starts."
)
MISSES = (
    "The curve misses the data: the residuals have structure far beyond their noise. Try "
    "search=True, other starts, or another model."
)


@dataclass(frozen=True)
class Minimum:
    """Another curve that fits about as well."""

    __module__ = "nls"  # for pickles

    params: dict[str, float]
    chisqr: float


@dataclass(frozen=True)
class Search:
    """What the search for starts tried, and what else it found."""

    __module__ = "nls"

    candidates: int
    local_fits: int
    minima: list[Minimum]  #: the others that the data do not rule out, the lowest first
    timed_out: bool


def as_search(search: Any) -> Asked:
    if search is None or isinstance(search, bool | np.bool_):
        return None if search is None else bool(search)
    expected = "search must be None, True, False, or a positive number of candidates"
    if not isinstance(search, numbers.Real):
        raise TypeError(f"{expected}; got {describe(search)}.")
    if not (1 <= float(search) < np.inf and float(search).is_integer()):
        raise ValueError(f"{expected}; got {search}.")
    return int(float(search))
