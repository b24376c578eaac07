"""The search for the starts of a fit with groups, by searches over parameters without them.

Each stage gives a start for the whole fit, and the next is tried while that stays in doubt:

1. All the points are fitted as one group.
2. Each group is fitted alone, with the shared parameters held.
3. Each is fitted with those free too. They then start at their medians.

Priors have no part in these smaller fits.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nls._fitting.data.labels import Codes, Labels, points_by_code
from nls._fitting.data.observations import PointError
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.parameters.places import base_of, places_in, span_of
from nls._fitting.parameters.ties import Ties
from nls._fitting.search.best_fit import (
    Found,
    Task,
    best_fit,
    budget_of_search,
    concluded,
    is_in_doubt,
    last_fit,
    search_whole,
)
from nls._fitting.search.budget import Budget
from nls._fitting.search.record import Search
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.objective import Objective
from nls._formula.graph import names_in
from nls._frontend.options import Options
from nls._frontend.residuals import BadStartError
from nls._solver.arrays import Array


def _shared_ties(parameters: ParameterMap, bases: list[str]) -> Ties | None:
    """Those that name no group. Another may reach out of a part, which frees its parameter."""
    texts = parameters.ties.texts if parameters.ties else {}
    shared = {name: text for name, text in texts.items() if "[" not in name + text}
    return Ties(shared, places_in(bases)) if shared else None


class _Parts:
    """Fits to some of the points. Their parameters are the `bases`: the names without groups."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self._task, self._budget, parameters = task, budget, task.objective.parameters
        self._bases = bases = [*dict.fromkeys(map(base_of, parameters.names))]
        places = places_in(parameters.names)
        self._spans = [span_of(places[base]) for base in bases]
        self._is_grouped = np.array([isinstance(places[base], slice) for base in bases])
        self._ties = ties = _shared_ties(parameters, bases)
        freed = {*(parameters.ties.texts if parameters.ties else ())} - {
            *(ties.texts if ties else ())
        }
        self._is_unstarted = np.array([name in freed for name in parameters.names])
        self._is_free = self._is_unstarted.copy()
        self._is_free[parameters.free] = True
        self._is_unstarted[np.take(parameters.free, parameters.unstarted).astype(int)] = True
        self._limits = parameters.limits
        self.candidates = self.fits = 0

    def _without_groups(self, term: CurveTerm, points: Codes) -> CurveTerm:
        """A function still gets arrays for its grouped parameters, as it does in the whole fit."""
        part, names, groups = term.part(points).guarded(), term.arguments.names, {}
        if not part.is_compiled and (kept := part.model.kept) is not None:
            alike = Labels(["all"], np.zeros(kept.shape, np.intp))
            groups = dict.fromkeys(term.arguments.groups, alike)
        arguments = Arguments(names, [self._bases.index(name) for name in names], groups)
        return CurveTerm(part.name, part.model, arguments, part.noise)

    def _read_by(self, terms: Sequence[CurveTerm]) -> Any:
        names = {name for term in terms for name in term.arguments.names}
        graphs = self._ties.graphs if self._ties else {}
        names.update(names_in(graphs[name] for name in names & graphs.keys()))
        return np.array([base in names for base in self._bases])

    def _fit(self, values: Array, terms: list[CurveTerm], places: Codes, varied: Any) -> Array:
        """The bases, which stand for the parameters at these places, fitted by these terms."""
        (whole, absolute, asked, *_), start = self._task, values[places]
        free = np.flatnonzero(self._is_free[places] & varied & self._read_by(terms))
        control = self._budget.imposed_on(whole.control)
        if control is None or not 0 < free.size <= sum(term.size for term in terms):
            return start
        lower, upper = np.ascontiguousarray(self._limits[:, places[free]])
        box = (lower, upper) if np.isfinite([lower, upper]).any() else None
        unstarted = np.flatnonzero(self._is_unstarted[places[free]]).tolist()
        parameters = ParameterMap(self._bases, start, free.tolist(), box, unstarted, self._ties)
        objective = Objective(terms, parameters, Options(free.size, box, control=control))
        try:
            outcome, _, search = best_fit(
                objective, parameters.free_start, None, absolute, asked, limits=self._budget
            )
        except (BadStartError, PointError):  # it is nowhere finite
            return start
        self.candidates += search.candidates if search else 0
        self.fits += search.local_fits if search else 1
        return parameters.expand(outcome.p)

    def _pooled(self, values: Array) -> Array:
        places = np.array([span.start + self._is_free[span].argmax() for span in self._spans])
        responses = self._task.objective.responses
        terms = [self._without_groups(term, np.arange(term.data.y.size)) for term in responses]
        pooled = values.copy()
        for span, value in zip(self._spans, self._fit(values, terms, places, True), strict=True):
            is_shared = span.stop == span.start + 1
            pooled[span] = np.where(self._is_unstarted[span] | is_shared, value, values[span])
        return pooled

    def _cells(self) -> Iterator[tuple[CurveTerm, Codes]]:
        """A term for the points with each set of labels, and the places of its parameters."""
        for term in (each for each in self._task.objective.responses if each.arguments.groups):
            arguments = term.arguments.at(term.model.kept)
            bases = [self._bases.index(name) for name in arguments.names]
            read = [
                np.broadcast_to(np.ravel(each), term.data.y.size) for each in arguments.places()
            ]
            for points in points_by_code(term.cells()):
                if self._budget.is_spent():
                    return
                places = np.array([span.start for span in self._spans])
                places[bases] = [each[points[0]] for each in read]
                yield self._without_groups(term, points), places

    def _apart(self, values: Array, holds_shared: bool) -> Array:
        found, rows, is_grouped = values.copy(), [], self._is_grouped
        for term, places in self._cells():
            fitted = self._fit(values, [term], places, is_grouped | (not holds_shared))
            is_read = self._read_by([term])
            found[places[is_read]] = fitted[is_read]
            rows.append(np.where(is_read, fitted, np.nan))
        for span, column in zip(self._spans, np.transpose(rows), strict=False):
            if span.stop == span.start + 1 and (known := column[~np.isnan(column)]).size:
                found[span] = np.median(known)
        return found

    def starts(self, latest: list[Array]) -> Iterator[Array]:
        """Of the free parameters. The last of `latest` holds the best values of all so far."""
        parameters = self._task.objective.parameters
        for stage in range(3):
            if not self._budget.is_spent():
                start = latest[-1] if stage else parameters.start
                values = self._apart(start, stage == 1) if stage else self._pooled(start)
                yield np.clip(values, *self._limits)[parameters.free]


def _search_by_groups(task: Task) -> Found:
    (objective, _, asked, _, limits), budget = task, budget_of_search(task)
    parts, latest = _Parts(task, budget), [objective.parameters.start]
    fits: list[Found] = []
    for p in parts.starts(latest):
        left = replace(limits, iterated=limits.iterated + budget.iterated)
        if found := last_fit(objective, p, p, left):
            limits.iterated = left.iterated - budget.iterated
            fits.append(found)
            best = min((each.outcome for each in fits), key=lambda each: each.chisqr)
            latest.append(objective.parameters.expand(best.p))
            if not (asked or is_in_doubt(objective, best)):
                break
    return concluded(task, fits, budget, Search(parts.candidates, parts.fits, [], budget.is_cut()))


def search_any(task: Task) -> Found:
    """By groups, if the fit has any."""
    has_groups = any(term.arguments.groups for term in task.objective.responses)
    return _search_by_groups(task) if has_groups else search_whole(task)
