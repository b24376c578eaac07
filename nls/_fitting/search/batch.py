"""Searches for each fit of a batch that needs it, as if that fit were alone."""

import contextlib
import math
from collections.abc import Callable

import numpy as np

from nls._fitting.data.observations import PointError
from nls._fitting.search.best_fit import Task, search_whole
from nls._fitting.search.budget import budget_for
from nls._fitting.search.record import Asked
from nls._fitting.terms.objective import Objective
from nls._fitting.terms.outcome import Outcomes
from nls._frontend.data import Flags


def fits_in_doubt(objective: Objective, found: Outcomes) -> Flags:
    doubts = [each.doubts(r) for each, r in objective.diagnoses(found.p, found.c)]
    return np.asarray(np.any([~found.success, found.rank < found.p.shape[1], *doubts], axis=0))


def search_each(
    objective: Objective,
    found: Outcomes,
    chosen: Flags,
    absolute: bool,
    asked: Asked,
    report: Callable[[int], None],
) -> None:
    """Improve the chosen fits. `report` is told of each, and is given 0 now and then."""
    for fit in np.flatnonzero(chosen).tolist():
        one, limits = objective.single(fit), budget_for(objective.control, math.inf)
        limits.listener, limits.may_read_clock = lambda: report(0), False
        limits.iterated = int(found.solutions.iterations[fit])
        local = found.single(fit, one) if np.isfinite(found.chisqr[fit]) else None
        with contextlib.suppress(PointError):  # it is nowhere finite, as its message says
            if not limits.is_spent():
                found.put(fit, search_whole(Task(one, absolute, asked, local, limits)).outcome)
        report(1)
    if chosen.any():
        found.c[chosen] = objective.select(chosen).guarded().residuals(found.p[chosen]).real
