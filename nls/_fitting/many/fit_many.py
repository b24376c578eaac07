"""The call `fit_many`: its arguments, and the choice of where the work is done."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from nls._fitting.cleaning import with_units
from nls._fitting.counts import is_poisson
from nls._fitting.description import Description, as_curve, as_options
from nls._fitting.many.batch import Task
from nls._fitting.many.chunk import fit_rows
from nls._fitting.many.cubes import as_maps, as_rows
from nls._fitting.many.evaluation import RowsMixedError, as_formula, settled
from nls._fitting.many.fits import Fits
from nls._fitting.many.parallel import fit_on_dask, fit_on_threads
from nls._fitting.many.rows import Rows, as_data, as_sigma, split_abscissae, starts_and_bounds
from nls._fitting.search.record import as_search
from nls._fitting.uncertainty import is_robust
from nls._fitting.units import aligned_with_fits
from nls._frontend.controls import controls_for
from nls._frontend.dask_types import is_dask_collection
from nls._frontend.progress import progress_bar
from nls._solver.arrays import as_size
from nls._solver.session import Session

_NUMBERS_A_CHUNK = 2**19


def fit_many(
    model: Callable[..., Any] | str,
    x: Any,
    Y: Any,
    p0: Any = None,
    *,
    sigma: Any = None,
    absolute_sigma: bool = False,
    fixed: Any = None,
    bounds: Any = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float | None = 1.0,
    jac: Callable[..., Any] | None = None,
    catch: type[Exception] | tuple[type[Exception], ...] = (),
    covariance: bool = False,
    workers: int = 1,
    chunk_size: int | None = None,
    progress: bool = False,
    control: Mapping[str, Any] | None = None,
    specfile: str | os.PathLike[str] | None = None,
    search: bool | int | None = None,
    likelihood: Literal["normal", "poisson"] = "normal",
) -> Fits:
    """Fit one model to each row of `Y`. A fit that fails does not disturb the others.

    Parameters
    ----------
    model
        A formula, or a function ``f(x, a, b, ...)``. The function gets each parameter as a column
        of shape (k, 1), for the k fits that need an evaluation, and returns shape (k, m). One that
        refuses columns, or mixes the rows, is called with numbers for one fit at a time. A formula,
        or a function that `nls.trace` has marked, is compiled and is several times as fast.
    x
        What the model takes as x. If it has the shape of `Y`, or is a dict that holds such arrays,
        the model gets the rows of the k fits.
    Y
        One data set of m points a row. NaN and masked entries are missing. It is read a chunk at a
        time, so it may be a memory map. A Dask array is fitted where its chunks are. It may have
        any leading axes, such as those of an image, and the results keep them.
    p0, fixed, bounds
        As for `fit`. Each may also be given for each fit: in arrays with a row a fit, or in a
        dict that holds arrays of the leading shape.
    sigma
        The data's standard deviations: a number, or an array of shape (m,), (len(Y), 1) or that of
        `Y`. Where it is NaN or infinite the datum is missing.
    absolute_sigma
        Whether the errors follow from `sigma` alone, unscaled by each fit's chisqr / dof.
    loss, f_scale
        As for `least_squares`.
    jac
        Called as the model is. It returns shape (k, m, n), or a list of the derivatives by each
        parameter. Without it a formula has exact derivatives, and a function has differences.
    catch
        Exceptions by which the model says that it is undefined for some of the k fits. It is then
        called for halves of them until those are found. Any other exception propagates.
    covariance
        Whether to keep each fit's covariance matrix, as well as its standard errors.
    workers
        The number of threads, or -1 for one a processor. The model must then be thread-safe.
    chunk_size
        How many rows a thread reads at a time. The results do not depend on it, or on `workers`.
    progress
        Whether to show a bar. It needs the ``progress`` extra.
    control, specfile, search, likelihood
        As for `fit`, and for each fit alone.
    """
    p0, fixed, bounds = (aligned_with_fits(each, Y) for each in (p0, fixed, bounds))
    data, curve = as_data(Y), as_curve(model, x, p0, fixed, bounds, jac)
    if curve.groups:
        raise ValueError(
            "fit_many takes no groups. Use fit, which can share parameters among them."
        )
    shape, n = tuple(data.shape), len(curve.parameters.free)
    data, m = as_rows(data), shape[-1]
    if not 1 <= n <= m:
        raise ValueError(
            f"With {m} points in a row of Y there must be from 1 to {m} free parameters; got {n}."
        )
    shared, own = split_abscissae(x, curve.model, Y, shape)
    deviations = as_sigma(*with_units(curve.model, Y, sigma), shape)
    starts, limits, curve.parameters = starts_and_bounds(curve.parameters, shape[:-1])
    rows = Rows((data, deviations, starts, limits, *own), shared)
    options = as_options(curve, loss, None if f_scale == 1 else f_scale, control, specfile)
    counts = is_poisson(
        likelihood, curve.model, is_robust(controls_for(options, True)), sigma=sigma
    )
    size = max(1, _NUMBERS_A_CHUNK // (m + n**2)) if chunk_size is None else chunk_size
    description = Description(curve, rows, options, absolute_sigma or counts)
    size, search = as_size("chunk_size", size), as_search(search)
    task = Task(description, _as_exceptions(catch), covariance, size, search, counts)
    _check_method(task, m)
    threads = (os.cpu_count() or 1) if workers == -1 else as_size("workers", workers)
    if is_dask_collection(data) and threads > 1:
        raise ValueError(
            "Dask's scheduler decides the workers for a Dask array. Leave workers out."
        )
    return as_maps(_fit(task, threads, progress), shape[:-1])


def _fit(task: Task, threads: int, progress: bool) -> Fits:
    curve, rows, *_ = description = task.description
    if curve.is_traced and rows.arrays[0].shape[0]:
        curve, rows = as_formula(curve, settled(curve, rows, task.catch), task.catch)
        description = description._replace(curve=curve, data=rows)
        return _run(replace(task, description=description), threads, progress)
    try:
        return _run(task.on(settled(curve, rows, task.catch)), threads, progress)
    except RowsMixedError:
        rows = settled(curve, rows._replace(vectorized=False), task.catch)
    return _run(task.on(rows), threads, progress)


def _run(task: Task, threads: int, progress: bool) -> Fits:
    rows = task.description.data
    with progress_bar(progress, count := rows.arrays[0].shape[0], "fit") as bar:
        if is_dask_collection(rows.arrays[0]) and count:
            fits = fit_on_dask(task, bar)
        elif threads > 1 and count > 1:
            fits = fit_on_threads(task, threads, bar)
        else:
            fits = fit_rows(task, bar.advance)
    return replace(fits, vectorized=rows.vectorized)


def _as_exceptions(catch: Any) -> tuple[type[Exception], ...]:
    kinds = catch if isinstance(catch, tuple) else (catch,)
    if not all(isinstance(kind, type) and issubclass(kind, Exception) for kind in kinds):
        raise TypeError(f"catch must be a class of Exception, or a tuple of them; got {catch!r}.")
    return kinds


def _check_method(task: Task, m: int) -> None:
    """Controls that no fit could run with are the caller's error, not a status of each fit."""
    options = task.description.options
    control = controls_for(options, is_dense=True)
    session = Session(control, options.n, m, ("dense", None, None), None, options.box)
    session.start(control, np.zeros(options.n), task.supplies)
