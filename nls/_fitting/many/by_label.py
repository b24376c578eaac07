"""A fit for each group of the rows of one table."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nls._fitting.data.abscissae import Shape, copied, taken
from nls._fitting.data.containers import keys_of
from nls._fitting.data.labels import MISSING, Codes, Labels, as_labels, points_by_code
from nls._fitting.data.rows import Own
from nls._fitting.data.sigmas import as_sigma
from nls._fitting.datasets import Dataset
from nls._fitting.many.chunk import Report, blank, fit_chunk
from nls._fitting.many.parallel import Piece, run_pieces
from nls._fitting.many.task import Plan, Rows, Task, rows_between, tried_model, usual_chunk_size
from nls._fitting.results.fit import Fit
from nls._fitting.results.fits import Fits, copy_fits
from nls._fitting.search import tuning
from nls._fitting.single import Shared, fit_datasets
from nls._frontend.progress import Progress
from nls._solver.arrays import Array


def labels_for(by: Any, x: Any, Y: Any) -> Labels:
    if not isinstance(by, str):
        return as_labels("by", by)
    for table in (x, Y):
        if by in (keys_of(table) or ()):
            return as_labels(by, table[by], by)
    raise ValueError(f"by must have a label for each point, or name a column of x; got {by!r}.")


class Table:
    """The points, with copies of what the model reads."""

    def __init__(self, plan: Plan, x: Any, Y: Any, sigma: Any, labels: Labels) -> None:
        model = plan.model
        self.y = model.measured(Y, "Y")
        self.shape: Shape = self.y.shape
        if self.y.ndim != 1:
            raise ValueError(f"With by, Y must be one column of numbers; got shape {self.shape}.")
        self.x = copied(model.at_points(model.read(x), Y, self.shape), self.shape)
        self.given_y = copied(Y, self.shape)
        self.sigma = (
            None if sigma is None else as_sigma(*model.errors_and_units(sigma, Y), self.shape)
        )
        if self.sigma is not None and self.sigma.ndim > 1:
            raise ValueError("With by, sigma may not be a covariance. Give one for each point.")
        codes = labels.over(self.shape, "by").codes
        self.groups = points_by_code(codes)[int((codes == MISSING).any()) :]


def _fit_groups(plan: Plan, table: Table, rows: Rows, groups: Codes, report: Report) -> Fits:
    """Groups of one length. A model that does not read columns gets one group, with its own x."""
    points, rows = np.array([table.groups[k] for k in groups]), rows_between(rows, groups)
    rows |= {
        "Y": table.y[points],
        "sigma": np.ones((1, 1)) if table.sigma is None else table.sigma[points],
    }
    if plan.model.reads_columns:
        x = {name: Own(place) for place, name in enumerate(table.x)}
        rows |= {place: column[points] for place, column in enumerate(table.x.values())}
    else:
        x = taken(table.x, points[0], table.shape)
    model = tried_model(plan, x, rows, may_vectorize=False)
    return fit_chunk(Task(plan, model, rows, len(groups), is_measured=True), report)


def _pieces(
    plan: Plan, table: Table, rows: Rows, most: int | None, threads: int
) -> Iterator[Piece]:
    lengths = np.array([points.size for points in table.groups])
    for alike in points_by_code(lengths):
        size = most or usual_chunk_size(plan, int(lengths[alike[0]]))
        size = min(size, math.ceil(alike.size / threads)) if plan.model.reads_columns else 1
        for groups in np.split(alike, range(size, alike.size, size)):
            yield groups, partial(_fit_groups, plan, table, rows, groups)


def _from_typical_fit(plan: Plan, rows: Rows, fits: Fits) -> tuple[Plan, Rows] | None:
    """For local fits in which the best determined group supplies the starts that were missing.

    Where two terms can change places, as in a sum of decays, a search may leave them in either
    order, and a column of the table would mix the two. From one start, they keep one order.
    """
    parameters = plan.parameters
    unstarted = [parameters.free[j] for j in parameters.unstarted]
    with np.errstate(all="ignore"):
        spreads = np.abs(fits.stderr / fits.values)[:, unstarted].max(axis=1, initial=0)
    if not (plan.may_search and unstarted and np.isfinite(spreads).any() and len(fits) > 1):
        return None
    each = plan.parameters_in(rows, len(fits))
    start = each.start.copy()
    start[:, unstarted] = fits.values[np.nanargmin(spreads), unstarted]
    if each.box:
        start[:, each.free] = np.clip(start[:, each.free], *each.box)
    return replace(plan, asked=False), rows | {"start": start}


def _take_if_no_worse(others: Fits, fits: Fits) -> None:
    is_no_worse = ~(others.chisqr > fits.chisqr * (1 + tuning.SAME_CHISQR))
    others.iterations[:] = fits.iterations[:] = fits.iterations + others.iterations
    chosen = np.flatnonzero(others.success & is_no_worse)
    copy_fits(others, fits, chosen, chosen)


class _WholeFits:
    """Makes a group's `Fit` when it is asked for, from the values at which the batch ended."""

    def __init__(self, plan: Plan, table: Table, rows: Rows, values: Array) -> None:
        self._plan, self._table, self._rows, self._values = plan, table, rows, values

    def __getitem__(self, group: int) -> Fit:
        values = self._values[group]
        plan, table, rows = self._plan, self._table, rows_between(self._rows, [group])
        parameters, points = plan.parameters_in(rows, 1).single(0), table.groups[group]
        names, ties = parameters.names, parameters.ties.texts if parameters.ties else {}
        start = np.where(np.isfinite(values), values, parameters.start)
        x, y, sigma = (taken(v, points, table.shape) for v in (table.x, table.given_y, table.sigma))
        model: Any = plan.model
        dataset = Dataset(
            model, x, y, sigma=sigma, nan_policy="omit", likelihood=plan.noise.likelihood
        )
        shared = Shared(
            p0={name: value for name, value in zip(names, start, strict=True) if name not in ties},
            absolute_sigma=plan.absolute,
            fixed=[names[j] for j in parameters.held if names[j] not in ties],
            bounds=parameters.box
            and dict(zip(parameters.free_names, np.transpose(parameters.box), strict=True)),
            tie=ties,
            priors={
                text: [v.item() for v in belief] for text, belief in plan.beliefs_in(rows).items()
            },
            loss="linear",
            f_scale=None,
            control=plan.options.control,
            specfile=None,
            search=False,
        )
        return fit_datasets({"": dataset}, shared)

    def _fit_or_error(self, group: int) -> Fit | Exception:
        try:
            return self[group]
        except ValueError as error:  # it could not begin
            return ValueError(str(error))

    def __reduce__(self) -> tuple[Any, ...]:
        """As the fits themselves, whose pickles have a lasting format."""
        return list, ([*map(self._fit_or_error, range(len(self._values)))],)


def fit_by_label(
    plan: Plan,
    table: Table,
    labels: Labels,
    rows: Rows,
    chunk_size: int | None,
    threads: int,
    bar: Progress,
) -> Fits:
    fits = blank(plan, len(labels.texts))
    run_pieces(_pieces(plan, table, rows, chunk_size, threads), fits, threads, bar)
    if (again := _from_typical_fit(plan, rows, fits)) is not None:
        others = blank(again[0], len(fits))
        pieces = _pieces(again[0], table, again[1], chunk_size, threads)
        run_pieces(pieces, others, threads, Progress())
        _take_if_no_worse(others, fits)
    levels = [
        each.item() if isinstance(each, np.number | np.bool_ | np.str_) else each
        for each in labels.levels
    ]
    return replace(fits, labels=levels, _whole=_WholeFits(plan, table, rows, fits.values.copy()))
