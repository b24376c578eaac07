"""The search for starts, for each fit of a batch that needs one."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nls._fitting.abscissae import variables_in
from nls._fitting.counts import rough_deviations
from nls._fitting.diagnosis import diagnosis_of
from nls._fitting.many.batch import Chunk, Task, solve_batch, values_at
from nls._fitting.many.rows import Own
from nls._fitting.models import FormulaModel
from nls._fitting.points import Points
from nls._fitting.search.budget import Budget, budget_for
from nls._fitting.search.compiled import CompiledObjective
from nls._fitting.search.objective import Descent, Objective
from nls._fitting.search.rounds import find_minima
from nls._fitting.uncertainty import is_robust
from nls._frontend.arguments import Box
from nls._frontend.controls import controls_for
from nls._frontend.data import Flags, numbers_in
from nls._solver.arrays import Array
from nls._solver.compiled import Solutions
from nls._solver.control import Control
from nls._solver.enums import Status
from nls._solver.probes import UNDEFINED

_PATIENCE = 10_000  # evaluations, for a search that nobody asked for
_MOST_FINALS = 3  # the caller's own fits, from the lowest minima, until one converges
_TIE = 1e-10  # a share of chi-square that rounding explains


def _with_control(task: Task, control: Control) -> Task:
    options = replace(task.description.options, control=control, specfile=None)
    return replace(task, description=task.description._replace(options=options))


def _copies(task: Task, one: Chunk, P: Array) -> Chunk:
    """The one fit of a chunk, from each of these starts."""
    return one.at(np.zeros(len(P), np.intp)).starting_at(task.description.curve.parameters.free, P)


class _ColumnObjective(Objective):
    """Of a function, which gets candidates as it gets fits: as columns, if it takes them."""

    def __init__(
        self, task: Task, one: Chunk, points: Points, box: Box | None, budget: Budget
    ) -> None:
        curve, _, options, _ = task.description
        start = one.start[0, curve.parameters.free]
        super().__init__(points, start, box, controls_for(options, True), budget)
        self._task, self._one = _with_control(task, self._control), one

    def values(self, P: Array) -> Array:
        self.budget.spend(len(P))
        values = values_at(self._task, _copies(self._task, self._one, P))
        return np.where(self.points.ones == 0, 0, values * self.points.ones)

    def descend(self, P: Array, iterations: int) -> Descent:
        self.control_for(len(P), iterations)
        found = solve_batch(self._task, _copies(self._task, self._one, P), lambda _: None)
        is_exact = self._task.description.curve.is_exact
        return self.descent_of(found, 1 if is_exact else 1 + P.shape[1])


class Searches:
    """For the fits of one chunk, which have been made from their starts."""

    def __init__(self, task: Task, chunk: Chunk, solutions: Solutions) -> None:
        _, rows, options, _ = task.description
        self._task, self._chunk = replace(task, catch=task.catch + UNDEFINED), chunk
        self._solutions, self._control = solutions, controls_for(options, True)
        self._own = [numbers_in(each) for each in rows.own()]
        shared = [row.real for _, row in variables_in(rows.x, chunk.Y.shape[1:])]
        own = [each[chunk.places] for each in self._own if each is not None]
        self._variables = shared + own
        self._ones = np.broadcast_to(1.0 if chunk.scales is None else chunk.scales, chunk.Y.shape)
        self._present = self._ones != 0
        if task.counts:
            self._ones = self._ones / rough_deviations(chunk.Y)
        target, robust = chunk.Y * self._ones, is_robust(self._control)
        self.diagnosis = diagnosis_of(
            target, self._ones, self._variables, options.n, robust, task.counts
        )

    def _objective(self, k: int, one: Chunk, budget: Budget) -> Objective:
        curve, rows, options, _ = self._task.description
        y, ones, model = one.Y[0], self._ones[k], curve.model
        box = (
            options.box if one.lower is None or one.upper is None else (one.lower[0], one.upper[0])
        )
        variables = np.array([v[k] if v.ndim > 1 else v for v in self._variables])
        variables, kept = variables.reshape(-1, y.size), ones != 0
        if not (curve.is_compiled and isinstance(model, FormulaModel)):
            gaps = np.where(kept, 0, np.nan)
            points = Points(y * ones, ones, y + gaps, variables + gaps)
            return _ColumnObjective(
                replace(self._task, counts=False),
                one._replace(scales=ones[np.newaxis]),
                points,
                box,
                budget,
            )
        own = [each[one.places[0]] for each in self._own if each is not None]
        columns = {
            name: np.broadcast_to(own[v.place] if isinstance(v, Own) else v, y.shape)[kept]
            for name, v in rows.x.items()
        }
        points = Points((y * ones)[kept], ones[kept], y[kept], variables[:, kept])
        return CompiledObjective(
            curve, model.right, columns, points, one.start[0], box, self._control, budget
        )

    def _search(self, k: int, report: Callable[[int], None]) -> None:
        task, solutions, rows = self._task, self._solutions, slice(k, k + 1)
        one = self._chunk.at(rows)
        limits = budget_for(self._control, None)
        limits.iterated += int(solutions.iterations[k])
        budget = limits.for_search()
        budget.listener = lambda: report(0)
        if not task.search:
            budget.evaluations = _PATIENCE
        first = solutions.values[k].copy() if np.isfinite(solutions.objective[k]) else None
        unstarted = task.description.curve.parameters.unstarted
        minima = find_minima(self._objective(k, one, budget), unstarted, task.search, first).minima
        limits.iterated += budget.iterated
        for minimum in minima[:_MOST_FINALS]:
            if (control := limits.imposed_on(self._control)) is None:
                break
            start = _copies(task, one, minimum.p[np.newaxis])
            found = solve_batch(_with_control(task, control), start, lambda _: None)
            limits.iterated += int(found.iterations[0])
            is_success = found.status[0] == Status.CONVERGED
            is_no_worse = not found.objective[0] > solutions.objective[k] * (1 + _TIE)
            if is_no_worse and (is_success or solutions.status[k] != Status.CONVERGED):
                for whole, part in zip(solutions, found, strict=True):
                    whole[k] = part[0]  # type: ignore[index]
            if is_success:
                break
        solutions.iterations[k] = limits.iterated

    def _residuals(self) -> Array:
        """As the diagnosis takes them."""
        task, chunk, solutions = self._task, self._chunk, self._solutions
        if not task.counts:
            assert solutions.residuals is not None
            return solutions.residuals
        means = values_at(
            task, chunk.starting_at(task.description.curve.parameters.free, solutions.values)
        )
        return np.where(self._present, (means - chunk.Y) / rough_deviations(means), 0)

    def run(self, report: Callable[[int], None]) -> tuple[Flags, Flags]:
        """Improve the solutions. Returns which were searched, and which miss their data."""
        solutions, n = self._solutions, self._task.description.options.n
        chosen = (solutions.status != Status.CONVERGED) | (solutions.ranks < n)
        chosen |= self.diagnosis.doubts(self._residuals()) | bool(self._task.search)
        report(int(np.count_nonzero(~chosen)))
        for k in np.flatnonzero(chosen).tolist():
            self._search(k, report)
            report(1)
        return chosen, self.diagnosis.misses(self._residuals())
