"""One fit: the local fit from its start, and then a search if that is asked for or is in doubt."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nls._fitting.cleaning import require_finite
from nls._fitting.compiled import has_tapes, with_trace
from nls._fitting.counts import rough_deviations
from nls._fitting.description import Description
from nls._fitting.diagnosis import Diagnosis
from nls._fitting.misfit import Misfit
from nls._fitting.observations import Observations
from nls._fitting.points import examined, points_of
from nls._fitting.search import record
from nls._fitting.search.budget import Budget, budget_for
from nls._fitting.search.compiled import CompiledObjective
from nls._fitting.search.function import FunctionObjective, guarded
from nls._fitting.search.objective import Objective
from nls._fitting.search.rounds import find_minima
from nls._fitting.single import Outcome, solve_one
from nls._fitting.uncertainty import is_robust
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers, all_finite
from nls._frontend.solution import add_counts
from nls._solver.arrays import Array
from nls._solver.enums import Status

_PATIENCE = 2.0  # seconds, for a search that nobody asked for
_MOST_FINALS = 4  # the caller's own fits, from the lowest minima
#: Another minimum is about as good if chi-square is higher by less than this many variances.
_RIVAL = 6.0
_TIE, _GAIN = 1e-10, 1e-6  # shares of chi-square: one that rounding explains, and a real one


def _examined(description: Description[Observations], outcome: Outcome) -> tuple[Diagnosis, Array]:
    assert outcome.solution is not None
    robust = is_robust(outcome.solution.control)
    return examined(description.curve, description.data, outcome.c, outcome.means, robust)


def is_in_doubt(description: Description[Observations], outcome: Outcome) -> bool:
    assert outcome.solution is not None
    if not outcome.success:
        return outcome.solution.inform.status != Status.STOPPED  # as the caller asked
    if outcome.covariance.rank < outcome.p.size:
        return True
    diagnosis, c = _examined(description, outcome)
    return bool(diagnosis.doubts(c))


def misses(description: Description[Observations], outcome: Outcome) -> bool:
    diagnosis, c = _examined(description, outcome)
    return bool(diagnosis.misses(c))


def budget_of_search(limits: Budget, asked: bool | int | None) -> Budget:
    return limits.for_search(math.inf if asked else _PATIENCE)


def _objective(
    description: Description[Observations], is_complex: bool, budget: Budget
) -> Objective:
    curve, data, options, _ = description
    data = data.weighted(rough_deviations(data.y)) if data.counts else data
    points = points_of(data, is_complex)
    if data.trace is None or not has_tapes(curve, data):
        return FunctionObjective(curve, data, points, options, budget)
    expression, columns, _ = data.trace
    start, control = curve.parameters.start, controls_for(options, True)
    return CompiledObjective(
        curve, expression, columns, points, start, options.box, control, budget
    )


def final_fit(
    description: Description[Observations], p: Array, origin: Array, limits: Budget
) -> Outcome | None:
    """The caller's own fit from p, within what is left of the caller's limits."""
    curve, data, options, _ = description
    if (control := limits.imposed_on(controls_for(options, True))) is None:
        return None
    most = options.max_nfev and int(limits.evaluations - limits.evaluated)
    options = replace(options, control=control, specfile=None, max_nfev=most, initial_radius=None)
    curve = replace(guarded(curve), parameters=curve.parameters.starting_at(p))
    first = Misfit(curve, data).values(p)
    if not all_finite(first):  # it may have been found on a sample of the points
        return None
    if curve.is_traced:
        with_trace(curve, data, first)  # at the default start there may have been little to compare
    outcome = solve_one(description._replace(curve=curve, options=options), first)
    assert outcome.solution is not None
    limits.charge(outcome.solution.inform)
    return outcome._replace(start=origin)


def _choose(local: Outcome | None, finals: list[Outcome]) -> Outcome | None:
    """The lowest that is no worse than the local fit, with a success before any failure."""
    if local is None:
        return min(finals, key=lambda each: (not each.success, each.chisqr), default=None)

    def is_no_worse(outcome: Outcome) -> bool:
        """Rounding is forgiven in a fit with other signs, or with a lower alias of a frequency."""
        is_moved = np.abs(outcome.p - local.p) > np.abs(local.p) / 2
        is_plainer = is_moved.any() or not local.success
        return not outcome.chisqr > local.chisqr * (1 + _TIE * is_plainer)

    rivals = [*filter(is_no_worse, finals), local]
    return min(rivals, key=lambda each: (not each.success, each is local, each.chisqr))


def _squared_gap(a: Array, b: Array) -> float:
    """A model may be complex at one start and real at another, with no imaginary residuals."""
    size = min(a.size, b.size)
    return float(np.sum(np.concatenate([a[:size] - b[:size], a[size:], b[size:]]) ** 2))


def _rivals(
    description: Description[Observations], best: Outcome, others: list[Outcome]
) -> list[record.Minimum]:
    curve, data, _, absolute = description
    variance = 1.0 if absolute else best.chisqr / max(best.dof(data), 1)
    floor = _examined(description, best)[0].negligible()
    distinct = [best]
    for each in sorted(others, key=lambda each: each.chisqr):
        is_close = each.success and each.chisqr < best.chisqr + _RIVAL * variance
        gaps = [_squared_gap(each.c, known.c) for known in distinct]
        if is_close and min(gaps) > variance / 4 + floor:
            distinct.append(each)
    names, complete = curve.parameters.names, curve.parameters.complete
    return [
        record.Minimum(dict(zip(names, complete(each.p).tolist(), strict=True)), each.chisqr)
        for each in distinct[1:]
    ]


def concluded(
    description: Description[Observations],
    first: Numbers,
    local: Outcome | None,
    finals: list[Outcome],
    budget: Budget,
    tried: record.Search,
) -> Outcome:
    """The best of the fits, with the counts of all that was done."""
    curve, data, *_ = description
    if (best := _choose(local, finals)) is None:
        require_finite(curve, data, first, ", nor where the search looked. Try other starts.")
    assert best is not None
    assert best.solution is not None
    others = [each for each in (local, *finals) if each is not None and each is not best]
    inform = best.solution.inform
    for each in others:
        assert each.solution is not None
        add_counts(inform, each.solution.inform)
        each.solution.release()
    inform.c_eval += budget.evaluated
    inform.iter += budget.iterated
    is_lower = local is None or not best.chisqr > local.chisqr * (1 - _GAIN)
    fits, rivals = tried.local_fits + len(others) + 1, _rivals(description, best, others)
    tried = replace(tried, local_fits=fits, minima=rivals)
    return best._replace(start=best.start if is_lower else None, search=tried)


def search_one(
    description: Description[Observations],
    first: Numbers,
    asked: bool | int | None,
    local: Outcome | None,
    limits: Budget,
) -> Outcome:
    (curve, data, *_), budget = description, budget_of_search(limits, asked)
    objective = _objective(description, np.iscomplexobj(first) or np.iscomplexobj(data.y), budget)
    begun = None if local is None else local.p
    minima, candidates, fits, sampled = find_minima(
        objective, curve.parameters.unstarted, asked, begun
    )
    limits.evaluated += budget.evaluated
    limits.iterated += budget.iterated
    finals: list[Outcome] = []
    if budget.ran_out_of_time:  # one more fit, unless it would repeat the first
        minima = [each for each in minima[:1] if each.p is not begun]
    for minimum in minima[:_MOST_FINALS]:
        margin = 1 + 2 * _RIVAL / max(minimum.residuals.size - minimum.p.size, 1)
        is_rival = minimum.converged and minimum.chisqr < margin * minima[0].chisqr
        if is_rival or not any(each.success for each in finals):
            found = final_fit(description, minimum.p, minimum.origin, limits)
            finals += [found] if found else []
    tried = record.Search(candidates, fits, [], budget.ran_out_of_time)
    best = concluded(description, first, local, finals, budget, tried)
    # If every parameter without a start is linear, there was nothing to search for.
    return best if asked or sampled else best._replace(search=None)


def fit_one(
    description: Description[Observations],
    first: Numbers,
    asked: bool | int | None,
    limits: Budget | None = None,
    search: Callable[..., Outcome] = search_one,
) -> Outcome:
    """`first` holds the model's values at the start, and `asked` is the caller's `search`."""
    curve, _, options, _ = description
    is_shared = limits is not None
    if not (is_shared or curve.parameters.may_search(asked)):
        return solve_one(description, first)
    limits = limits or budget_for(controls_for(options, True), options.max_nfev)
    local = solve_one(description, first) if all_finite(first) else None
    with np.errstate(all="ignore"):
        if local is None:
            limits.evaluated += 1
            return search(description, first, asked, local, limits)
        assert local.solution is not None
        is_wanted = curve.parameters.may_search(asked) and (
            asked or is_in_doubt(description, local)
        )
        if is_wanted or is_shared:  # reading the counts would take a tenth of a small fit
            limits.charge(local.solution.inform)
        if is_wanted and not limits.is_spent():
            return search(description, first, asked, local, limits)
        return local
