"""From rows of data to their results: weights and missing values, then the errors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from nls._fitting.counts import NO_MEAN, PSEUDOCOUNTS, deviations, may_stick
from nls._fitting.many.batch import Chunk, Task, solve_batch, values_at
from nls._fitting.many.evaluation import Evaluation, Places
from nls._fitting.many.fits import Fits, blank_fits, copy_fits
from nls._fitting.many.rows import read
from nls._fitting.many.searches import Searches
from nls._fitting.messages import message_of
from nls._fitting.models import FormulaModel
from nls._fitting.uncertainty import is_robust, scaled, variance, wide_noise
from nls._frontend.controls import controls_for
from nls._frontend.data import Flags, all_finite
from nls._frontend.options import Options
from nls._solver.arrays import Array
from nls._solver.compiled import Solutions
from nls._solver.control import Control
from nls._solver.enums import Status
from nls._solver.result import Ending


def blank(task: Task) -> Fits:
    curve, rows, *_ = task.description
    count = rows.arrays[0].shape[0]
    return blank_fits([*curve.model.names], count, task.keeps_covariance, task.may_search)


def fit_rows(task: Task, report: Callable[[int], None] = lambda _: None) -> Fits:
    """Fit any number of data sets in this thread, a chunk at a time."""
    fits, rows = blank(task), task.description.data
    for first in range(0, len(fits), task.chunk_size):
        copy_fits(
            fit_chunk(task.on(rows.between(first, first + task.chunk_size)), report), fits, first
        )
    return fits


def _own_gaps(task: Task, start: Array) -> Flags:
    """Where a variable of a fit's own is NaN, and makes the model's value NaN."""
    curve, rows, *_ = task.description
    gaps = np.any([np.not_equal(each, each) for each in rows.own()], axis=0)
    if gaps.any() and (not isinstance(curve.model, FormulaModel) or curve.model.is_trace):
        gaps &= np.isnan(Evaluation(curve, rows).values(np.arange(len(start)), start.T[..., None]))
    return np.asarray(gaps)


def _cleaned(task: Task, fits: Fits) -> Chunk:
    """The fits that can begin. All get their degrees of freedom, and the others their messages."""
    curve, rows, options, _ = task.description
    Y, sigma = read("Y", rows.arrays[0]), read("sigma", rows.arrays[1])
    Y = Y if Y.flags.aligned else Y.copy()
    start = np.broadcast_to(rows.arrays[2], fits.values.shape)
    sides: Any = None, None
    if rows.arrays[3].size:
        sides = np.split(np.broadcast_to(rows.arrays[3], (len(Y), 2 * options.n)), 2, axis=1)
    left = curve.model.left if isinstance(curve.model, FormulaModel) else None
    with np.errstate(all="ignore"):
        usable = (sigma < np.inf) & rows.known & ~_own_gaps(task, start)
        values = Y if left is None else left.value(dict.fromkeys(left.names[:1], Y))
        is_negative = (values < 0).any(axis=1) if task.counts else np.zeros(len(Y), bool)
        is_sound = (usable & (sigma > 0)).all() and not is_negative.any()
        if is_sound and all_finite(values) and (not left or all_finite(Y)):
            fits.dof[:] = Y.shape[1] - options.n
            scales = None if (sigma == 1).all() else np.broadcast_to(1 / sigma, Y.shape)
            return Chunk(np.arange(len(Y)), start, values, scales, *sides)
        present = ~np.isnan(Y) & usable
        Y, scales = np.where(present, values, 0), np.where(present, 1 / sigma, 0)
    fits.dof[:] = present.sum(axis=1) - options.n

    faults = {
        "There are fewer data than free parameters.": fits.dof < 0,
        "All the data are missing.": ~present.any(axis=1),
        "A datum is infinite, or the formula's left side is NaN.": ~np.isfinite(Y).all(axis=1),
        "A sigma is zero or negative.": (present & (sigma <= 0)).any(axis=1),
        "A count is negative.": is_negative,
    }
    for message, faulty in faults.items():
        fits.message[faulty] = message
    sound = np.flatnonzero(~np.any(list(faults.values()), axis=0))
    return Chunk(np.arange(len(Y)), start, Y, scales, *sides).at(sound)


def fit_chunk(task: Task, report: Callable[[int], None]) -> Fits:
    chunk = _cleaned(task, fits := blank(task))
    report(len(fits) - len(chunk.places))
    if len(chunk.places):
        solutions = solve_batch(task, chunk, (lambda _: report(0)) if task.may_search else report)
        if fits.searched is not None and fits.misses is not None:
            with np.errstate(all="ignore"):
                flags = Searches(task, chunk, solutions).run(report)
            fits.searched[chunk.places], fits.misses[chunk.places] = flags
        if task.counts:
            _finish_counts(task, chunk, solutions)
        fits.values[chunk.places] = chunk.start
        _record(task, solutions, fits, chunk.places)
        _record_errors(task, solutions, fits, chunk)
    return fits


def _follow_barrier(task: Task, chunk: Chunk, batch: Solutions, places: Places) -> None:
    """Make again the fits at these places, which may be stuck, and keep those that improve."""
    free, iterations = task.description.curve.parameters.free, batch.iterations[places]
    for least in PSEUDOCOUNTS:
        raised = chunk._replace(Y=np.where(chunk.Y == 0, least, chunk.Y))
        found = solve_batch(task, raised, lambda _: None)
        chunk, iterations = chunk.starting_at(free, found.values), iterations + found.iterations
    is_better = (found.status == Status.CONVERGED) & (found.objective < batch.objective[places])
    for whole, part in zip(batch, found, strict=True):
        if whole is not None and part is not None:
            whole[places[is_better]] = part[is_better]
    batch.iterations[places] = iterations


def _means(task: Task, chunk: Chunk) -> Array:
    """At the chunk's starts; 0 where a datum is missing."""
    with np.errstate(all="ignore"):
        return np.where(True if chunk.scales is None else chunk.scales, values_at(task, chunk), 0)


def _by_least_squares(task: Task, exact: Chunk, batch: Solutions, places: Places) -> None:
    """Give these fits the covariance of plain fits to data that lie on their curves."""
    options = task.description.options
    plain = Options(options.n, options.box, control={"differences": "central"})
    task = replace(task, description=task.description._replace(options=plain), counts=False)
    second = solve_batch(task, exact, lambda _: None)
    batch.covariance[places], batch.ranks[places] = second.covariance, second.ranks


def _finish_counts(task: Task, chunk: Chunk, batch: Solutions) -> None:
    """Free the fits that are stuck, and give all the inverse of Fisher's information.

    That is the covariance of a fit to the means themselves.
    """
    curve, _, options, _ = task.description
    if not (done := np.flatnonzero(batch.status == Status.CONVERGED)).size:
        return
    chunk = chunk.starting_at(curve.parameters.free, batch.values).at(done)
    means = _means(task, chunk)
    if (stuck := np.flatnonzero(may_stick(means, chunk.Y, options.n))).size:
        _follow_barrier(task, chunk.at(stuck), batch, done[stuck])
        chunk = chunk.starting_at(curve.parameters.free, batch.values[done])
        means[stuck] = _means(task, chunk.at(stuck))
    scales = (1.0 if chunk.scales is None else chunk.scales) / deviations(means)
    _by_least_squares(task, chunk._replace(Y=means, scales=scales), batch, done)
    failed = done[((means <= 0) & (chunk.Y > 0)).any(axis=1)]
    batch.status[failed], batch.messages[failed] = Status.EVALUATION_FAILED, NO_MEAN
    batch.endings[failed] = Ending()


def _record(task: Task, batch: Solutions, fits: Fits, places: Places) -> None:
    curve = task.description.curve
    fits.values[places[:, np.newaxis], curve.parameters.free] = batch.values
    fits.values[places[~np.isfinite(batch.objective)]] = np.nan
    fits.chisqr[places] = 2 * batch.objective
    fits.iterations[places] = batch.iterations
    fits.status[places] = batch.status
    fits.message[places] = "Converged."
    for k in np.flatnonzero(batch.status != Status.CONVERGED):
        fits.message[places[k]] = message_of(
            Ending(*batch.endings[k]), batch.messages[k].decode(errors="replace"), curve.names
        )


def _finish_robust(
    task: Task, chunk: Chunk, batch: Solutions, control: Control
) -> tuple[Array, Array]:
    """The residuals, with NaN for missing ones, and each fit's `wide_noise`.

    The fits that have such noise get (J'J)^-1 for their covariance.
    """
    curve, _, options, absolute = task.description
    assert batch.residuals is not None
    c = np.where(True if chunk.scales is None else chunk.scales, batch.residuals, np.nan)
    converged, noise = batch.status == Status.CONVERGED, np.zeros(len(c))
    noise[converged] = wide_noise(c[converged], options.n, absolute, control)
    if (wide := np.flatnonzero(noise)).size:
        ended = chunk.starting_at(curve.parameters.free, batch.values).at(wide)
        _by_least_squares(task, ended._replace(Y=_means(task, ended)), batch, wide)
    return c, noise


def _record_errors(task: Task, batch: Solutions, fits: Fits, chunk: Chunk) -> None:
    curve, _, options, absolute = task.description
    control, free = controls_for(options, True), curve.parameters.free
    robust = _finish_robust(task, chunk, batch, control) if is_robust(control) else ()
    converged = (batch.status == Status.CONVERGED) & (batch.ranks >= 0)
    places, for_loss = chunk.places[converged], [each[converged] for each in robust]
    fits.dof[places] += options.n - batch.ranks[converged]
    scales = variance(fits.chisqr[places], fits.dof[places], absolute, control, *for_loss)
    covariance = scaled(batch.covariance[converged], scales)
    fits.stderr[places] = 0
    fits.stderr[np.ix_(places, free)] = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    if fits.covariance is not None:
        fits.covariance[places] = 0
        fits.covariance[np.ix_(places, free, free)] = covariance
