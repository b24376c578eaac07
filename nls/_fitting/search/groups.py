"""The search for the starts of a fit with groups, by searches over the model's own parameters.

Each stage gives a start for the whole fit, and the next is tried while that stays in doubt:

1. All the points are fitted as one group.
2. Each group is fitted alone, with the shared parameters held.
3. Each is fitted with those free too. They then start at their medians.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nls._fitting.abscissae import cut
from nls._fitting.curve import Curve
from nls._fitting.description import Description
from nls._fitting.groups import Codes, Factor, Groups, places_in
from nls._fitting.misfit import Misfit
from nls._fitting.models import FormulaModel
from nls._fitting.observations import Observations, PointError
from nls._fitting.parameters import Parameters
from nls._fitting.search import one
from nls._fitting.search.budget import Budget
from nls._fitting.search.function import guarded
from nls._fitting.search.record import Search
from nls._fitting.single import Outcome
from nls._fitting.ties import Ties, substituted
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers
from nls._frontend.options import Options
from nls._solver.arrays import Array


def _shared_ties(parameters: Parameters, names: list[str]) -> Ties | None:
    """Those that name no group. Another may reach out of a part, which frees its parameter."""
    texts = parameters.ties.texts if parameters.ties else {}
    shared = {name: text for name, text in texts.items() if "[" not in name + text}
    return Ties(shared, places_in(names)) if shared else None


class _Parts:
    """Fits to some of the points. Their parameters are the model's own, and those only ties use."""

    def __init__(
        self, description: Description[Observations], asked: bool | int | None, budget: Budget
    ) -> None:
        self._description, self._asked, self._budget = description, asked, budget
        curve, data, *_ = description
        assert curve.groups is not None
        self._groups, parameters = curve.groups.at(data.kept), curve.parameters
        n, own = parameters.start.size, self._groups.ends[-1]
        self._names = [*self._groups.bases, *parameters.names[own:]]
        self._ends = [*self._groups.ends, *range(own + 1, n + 1)]
        members = [*self._groups.members(), *range(own, n)]
        self._members = np.array([np.broadcast_to(v, data.y.shape).ravel() for v in members])
        self._ties = _shared_ties(parameters, self._names)
        kept = self._ties.formulas if self._ties else {}
        freed = {*(parameters.ties.texts if parameters.ties else ())}.difference(kept)
        self._is_unstarted = np.array([name in freed for name in parameters.names])
        self._is_free = self._is_unstarted.copy()
        self._is_free[parameters.free] = True
        used = {name for formula in kept.values() for name in formula.names}
        self._is_free[own:] &= np.array([name in used for name in parameters.names[own:]], bool)
        self._is_unstarted[np.take(parameters.free, parameters.unstarted).astype(int)] = True
        self._box = np.full((2, n), [[-np.inf], [np.inf]])
        self._box[:, parameters.free] = parameters.box or [[-np.inf], [np.inf]]
        self.candidates = self.fits = 0

    def _at(self, points: Codes, parameters: Parameters) -> tuple[Curve, Observations]:
        """The model without groups, at these points. A function still gets its whole x."""
        curve, data, *_ = self._description
        sigma, y = data.sigma, data.y.ravel()[points]
        if sigma is not None:
            sigma = sigma[points] if sigma.ndim == 1 else np.linalg.norm(sigma[points], axis=1)
        if data.trace is not None:
            trace = data.trace.at(points)
            if self._ties:
                tied = substituted(trace.expression, self._ties.formulas)
                trace = trace._replace(expression=tied)
            variables, names = [*trace.columns], curve.model.names
            model = FormulaModel(None, data.trace.expression, variables, names, is_trace=True)
            part = Observations(trace.columns, y, sigma, trace=trace, counts=data.counts)
            return Curve(model, parameters, None), part
        kept = np.zeros(data.y.shape, bool)
        kept.flat[points] = True
        x, grid = cut(data.x, kept), data.x
        if data.grid is not None:
            inner, kept, grid = kept, np.zeros(data.picks[-1].shape, bool), data.grid
            kept[data.picks[-1]] = inner
        alike = dict.fromkeys(self._groups.factors, Factor(["all"], np.zeros(kept.shape, np.intp)))
        part = data._replace(
            x=x, y=y, sigma=sigma, kept=kept, grid=grid, picks=(kept.ravel(), kept)
        )
        groups = Groups(curve.model.names, alike)
        return guarded(Curve(curve.model, parameters, curve.jac, groups=groups)), part

    def _fit(self, every: Array, points: Codes, members: Codes, varied: Any) -> Array:
        """A part's parameters, which stand for these members, fitted to these points."""
        _, _, options, absolute = self._description
        free, start = np.flatnonzero(self._is_free[members] & varied), every[members]
        control = self._budget.imposed_on(controls_for(options, True))
        if control is None or not 0 < free.size <= points.size:
            return start
        lower, upper = np.ascontiguousarray(self._box[:, members[free]])
        box = (lower, upper) if np.isfinite([lower, upper]).any() else None
        unstarted = np.flatnonzero(self._is_unstarted[members[free]]).tolist()
        parameters = Parameters(self._names, start, free.tolist(), box, unstarted, self._ties)
        part, data = self._at(points, parameters)
        description = Description(part, data, Options(free.size, box, control=control), absolute)
        first = Misfit(part, data).values(part.start)
        if not (unstarted or self._asked or np.isfinite(first).all()):
            return start
        try:
            outcome = one.fit_one(description, first, self._asked, self._budget)
        except PointError:  # it is nowhere finite
            return start
        assert outcome.solution is not None
        outcome.solution.release()
        self.candidates += outcome.search.candidates if outcome.search else 0
        self.fits += outcome.search.local_fits if outcome.search else 1
        return part.parameters.complete(outcome.p)

    def _pooled(self, every: Array) -> Array:
        spans = [*map(slice, self._ends, self._ends[1:])]
        members = np.array([span.start + self._is_free[span].argmax() for span in spans])
        found = self._fit(every, np.arange(self._members.shape[1]), members, True)
        pooled = every.copy()
        for span, value in zip(spans, found, strict=True):
            is_shared = span.stop == span.start + 1
            pooled[span] = np.where(self._is_unstarted[span] | is_shared, value, every[span])
        return pooled

    def _apart(self, every: Array, holds_shared: bool) -> Array:
        cells = self._groups.cells().ravel()
        order = np.argsort(cells, kind="stable")
        is_grouped = np.array([base in self._groups.factors for base in self._names])
        found, rows = every.copy(), []
        for points in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            if self._budget.is_spent():
                break
            members = self._members[:, points[0]]
            rows.append(self._fit(every, points, members, is_grouped | (not holds_shared)))
            found[members] = rows[-1]
        if rows:
            found[self._members[~is_grouped, 0]] = np.median(rows, axis=0)[~is_grouped]
        return found

    def starts(self, latest: list[Array]) -> Iterator[Array]:
        """Of the free parameters. The last of `latest` holds the best values of all so far."""
        parameters = self._description.curve.parameters
        for stage in range(3):
            if not self._budget.is_spent():
                start = latest[-1] if stage else parameters.start
                every = self._apart(start, stage == 1) if stage else self._pooled(start)
                yield np.clip(every, *self._box)[parameters.free]


def search_groups(
    description: Description[Observations],
    first: Numbers,
    asked: bool | int | None,
    local: Outcome | None,
    limits: Budget,
) -> Outcome:
    budget, parameters = one.budget_of_search(limits, asked), description.curve.parameters
    parts, latest = _Parts(description, asked, budget), [parameters.start]
    finals: list[Outcome] = []
    for p in parts.starts(latest):
        left = replace(limits, iterated=limits.iterated + budget.iterated)
        if found := one.final_fit(description, p, p, left):
            limits.iterated = left.iterated - budget.iterated
            finals.append(found)
            best = min(finals, key=lambda each: each.chisqr)
            latest.append(parameters.complete(best.p))
            if not (asked or one.is_in_doubt(description, best)):
                break
    record = Search(parts.candidates, parts.fits, [], budget.is_out_of_time())
    return one.concluded(description, first, local, finals, budget, record)
