"""From a chunk of rows to their results, by the steps that one fit takes."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from nls._fitting.data.rows import batch_of, read
from nls._fitting.estimation import Estimation, estimate
from nls._fitting.inference.errors import covariances_of_all
from nls._fitting.many.task import Plan, Task, own_in, rows_between
from nls._fitting.results.fits import Fits, blank_fits, copy_fits
from nls._fitting.search.batch import fits_in_doubt, search_each
from nls._fitting.solving.solve import solve
from nls._fitting.solving.variance import scaled
from nls._fitting.terms.kinds import batch_term
from nls._fitting.terms.objective import Objective
from nls._fitting.terms.outcome import Outcomes
from nls._solver.arrays import Array

Report = Callable[[int], None]


def blank(plan: Plan, count: int) -> Fits:
    return blank_fits([*plan.parameters.names], count, plan.keeps_covariance, plan.may_search)


def fit_rows(task: Task, report: Report = lambda _: None) -> Fits:
    """Fit any number of data sets in this thread, a chunk at a time."""
    if 0 < len(task) <= task.chunk_size:
        return fit_chunk(task, report)
    fits = blank(task.plan, len(task))
    for first in range(0, len(task), task.chunk_size):
        end = first + task.chunk_size
        copy_fits(fit_chunk(task.between(first, end), report), fits, slice(first, end))
    return fits


class _Tally:
    """Passes on the number of fits that have ended, though some are solved more than once."""

    def __init__(self, report: Report, count: int) -> None:
        self._report, self.left = report, count

    def __call__(self, ended: int) -> None:
        self._report(ended := min(ended, self.left))
        self.left -= ended


class _Finder:
    """Finds the best fits of each objective that it is given, and notes which it searched for."""

    def __init__(self, plan: Plan, count: int, tally: _Tally) -> None:
        self._plan, self._tally, self.searched = plan, tally, np.zeros(count, bool)

    def __call__(self, objective: Objective, p: Array | None) -> Outcomes:
        plan = self._plan
        tally = self._tally
        p = objective.parameters.free_start if p is None else p
        if not plan.may_search:
            return solve(objective, p, None, tally)  # type: ignore[no-any-return]
        found: Outcomes = solve(objective, p, None, lambda _: tally(0))
        # Where the data alone needed a search, the priors may prefer another of their minima.
        self.searched |= fits_in_doubt(objective, found) | bool(plan.asked)
        tally(int(np.count_nonzero(~self.searched)))
        search_each(objective, found, self.searched, plan.absolute, plan.asked, tally)
        return found


def _sound_fits(task: Task, fits: Fits) -> tuple[Any, Objective | None]:
    """Those that can begin, and their objective. The others get their messages."""
    plan, rows, count = task.plan, task.rows, len(task)
    Y, parameters = read("Y", rows["Y"], may_be_complex=True), plan.parameters_in(rows, count)
    Y = Y if task.is_measured or plan.model.fits_y_itself else plan.model.measured(Y, "Y")
    model, gaps = task.model.bind(own_in(rows), parameters.start[:, plan.arguments.places()])
    data, faults = batch_of(Y, read("sigma", rows["sigma"]), task.model.known & ~gaps)
    fits.dof[:] = data.numbers + plan.other_residuals - plan.options.n
    faults = {"There are fewer data than free parameters.": fits.dof < 0} | faults
    for faulty, _, message in plan.noise.faults(data.y):
        faults[message] = data.zero_where_missing(faulty).any(axis=1)
    is_sound = ~reduce(np.logical_or, faults.values())
    sound: Any = slice(None)
    if not is_sound.all():
        for message, faulty in faults.items():
            fits.message[faulty] = message
        if not (sound := np.flatnonzero(is_sound)).size:
            return sound, None
        model, data, parameters = model.select(sound), data.select(sound), parameters.select(sound)
    term = batch_term(model, plan.arguments, data, plan.noise, parameters.start)
    return sound, Objective([term], parameters, plan.options)


def fit_chunk(task: Task, report: Report) -> Fits:
    plan, fits, tally = task.plan, blank(task.plan, len(task)), _Tally(report, len(task))
    with np.errstate(all="ignore"):
        sound, objective = _sound_fits(task, fits)
        if objective is not None:
            count = len(objective.parameters.start)
            others = plan.others_in(rows_between(task.rows, sound)).terms(
                objective.parameters, count
            )
            find = _Finder(plan, count, tally)
            _record(estimate(objective, others, plan.absolute, find), fits, sound)
            if fits.searched is not None:
                fits.searched[sound] = find.searched
    tally(tally.left)
    return fits


def _record(estimation: Estimation, fits: Fits, places: Any) -> None:
    objective, found, dof, variance, unit = estimation
    parameters, solutions, success = objective.parameters, found.solutions, found.success
    values = parameters.expand(found.p)
    fits.values[places] = values
    fits.chisqr[places], fits.dof[places] = found.chisqr / unit, dof
    fits.iterations[places], fits.status[places] = solutions.iterations, solutions.status
    fits.message[places] = "Converged."
    assert fits.misses is not None
    fits.misses[places] = reduce(
        np.logical_or, [v.misses(r) for v, r in objective.diagnoses(found.p, found.c)]
    )
    covariance = covariances_of_all(parameters, values, scaled(solutions.covariance, variance))
    if (failed := np.flatnonzero(~success)).size:
        rows, names = np.arange(len(fits))[places], parameters.free_names
        fits.message[rows[failed]] = [found.message(fit, names) for fit in failed]
        fits.values[rows[~np.isfinite(solutions.objective)]] = np.nan
    covariance[~success | (solutions.ranks < 0)] = np.nan
    fits.stderr[places] = np.sqrt(covariance.diagonal(0, 1, 2))
    if fits.covariance is not None:
        fits.covariance[places] = covariance
