"""The driver of many fits, for one chunk of data sets.

The core solves a compiled model by itself. For any other, its rounds are answered here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.compiled import arranged, problem_of
from nls._fitting.counts import deviance_slopes, deviances
from nls._fitting.description import Description
from nls._fitting.many.evaluation import Evaluation, Places, round_size
from nls._fitting.many.rows import Own, Rows
from nls._fitting.models import FormulaModel
from nls._fitting.uncertainty import is_robust
from nls._frontend.arguments import Box
from nls._frontend.controls import controls_for
from nls._frontend.data import Flags
from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, host, lib, raise_deferred
from nls._solver.compiled import Solutions
from nls._solver.loss import loss_values
from nls._solver.probes import UNDEFINED


@dataclass(frozen=True, eq=False)
class Task:
    """It can be pickled if the user's functions can."""

    description: Description[Rows]
    catch: tuple[type[Exception], ...]
    keeps_covariance: bool
    chunk_size: int
    search: bool | int | None
    counts: bool  #: whether Y has Poisson's distribution

    def on(self, rows: Rows) -> "Task":
        return replace(self, description=self.description._replace(data=rows))

    @property
    def may_search(self) -> bool:
        return self.description.curve.parameters.may_search(self.search)

    @property
    def supplies(self) -> int:
        """The core's flags for the requests that can be answered."""
        curve, control = self.description.curve, controls_for(self.description.options, True)
        flags: int = lib.SUPPLIES_JACOBIAN * curve.is_exact + lib.SUPPLIES_LOSS * callable(
            control.loss
        )
        return flags


class Chunk(NamedTuple):
    """Fits that can all begin. Each array has a row a fit."""

    places: Places  #: among the task's rows
    start: Array  #: of every parameter
    Y: Array  #: finite
    scales: Array | None  #: 1 / sigma, or 0 where the datum is missing; None if all are 1
    lower: Array | None  #: None unless the bounds differ from fit to fit
    upper: Array | None

    def at(self, rows: Any) -> "Chunk":
        arrays: list[Any] = [None if each is None else each[rows] for each in self]
        return Chunk(*arrays)

    def starting_at(self, free: list[int], values: Array) -> "Chunk":
        start = self.start.copy()
        start[:, free] = values
        return self._replace(start=start)

    def box(self, shared: Box | None) -> tuple[Array | None, Array | None]:
        return (shared or (None, None)) if self.lower is None else (self.lower, self.upper)


def solve_batch(task: Task, chunk: Chunk, report: Callable[[int], None]) -> Solutions:
    """Make the fits. Now and then `report` is told how many more have ended."""
    curve, rows, options, _ = task.description
    model, control, (count, m) = curve.model, controls_for(options, True), chunk.Y.shape
    keeps_residuals = is_robust(control) or task.may_search
    if not (curve.is_compiled and isinstance(model, FormulaModel)):
        solutions = Solutions.empty(count, options.n, m if keeps_residuals else None)
        _Rounds(task, chunk).run(solutions, report)
        return solutions
    own = [each if len(each) == count else each[chunk.places] for each in rows.own()]
    columns = [own[v.place] if isinstance(v, Own) else v for v in rows.x.values()]
    columns += [chunk.Y] if chunk.scales is None else [chunk.Y, chunk.scales]
    problem = problem_of(curve, model.right.root, rows.x, chunk.scales is not None, task.counts)
    inputs, box = arranged(curve, chunk.start), chunk.box(options.box)
    return problem.solve_many(control, count, m, inputs, columns, box, report, keeps_residuals)


def values_at(task: Task, chunk: Chunk) -> Array:
    """The model's, at the chunk's starts."""
    points = chunk.start[:, task.description.curve.parameters.free].T[..., np.newaxis]
    fits = np.arange(len(chunk.start))
    rounds, size = _Rounds(replace(task, counts=False), chunk), round_size(chunk.Y.shape[1])
    parts = (fits[first : first + size] for first in range(0, len(fits), size))
    return np.vstack(
        [rounds.evaluate(lib.NLS_EVAL_C, k, points[:, k], k < 0).copy() for k in parts]
    )


class _Rounds:
    def __init__(self, task: Task, chunk: Chunk) -> None:
        curve, rows, *_ = task.description
        self._task, self._chunk, self._free = task, chunk, curve.parameters.free
        self._evaluation, self._m = Evaluation(curve, rows), chunk.Y.shape[1]

    def _fields(self, solutions: Solutions) -> dict[str, Any]:
        """Of the core's chunk."""
        _, start, Y, scales, lower, upper = self._chunk
        Y = np.zeros(Y.shape) if self._task.counts else Y  # the answers are residuals already
        scales = np.ones(Y.shape) if scales is None else scales
        given = {"starts": start[:, self._free], "data": Y, "scales": scales}
        given |= {} if lower is None or upper is None else {"lower": lower, "upper": upper}
        fields = {name: doubles(np.ascontiguousarray(each)) for name, each in given.items()}
        return fields | solutions.addresses() | {"count": len(Y)}

    def run(self, solutions: Solutions, report: Callable[[int], None]) -> None:
        (count, n), m, supplies = solutions.values.shape, self._m, self._task.supplies
        control, fields = (
            controls_for(self._task.description.options, True),
            self._fields(solutions),
        )
        rows_a_fit = 2 if supplies & lib.SUPPLIES_JACOBIAN else min(n, 4)
        slots = max(1, min(round_size(m) // rows_a_fit, 2**19 // (n * (m + n)), count))
        rows, box = min(round_size(m), count), self._task.description.options.box or (None, None)
        made = lib.batch_create(
            host, control._struct, n, m, *map(doubles, box), (slots, rows), supplies
        )
        if not made:
            raise MemoryError("There is not enough memory for a batch of fits.")
        with ffi.gc(made, lib.batch_destroy) as core, np.errstate(all="ignore"):
            waiting = lib.batch_round(core)
            fits = np.frombuffer(ffi.buffer(waiting.fits, rows * ffi.sizeof("int")), np.intc)
            points = np.frombuffer(ffi.buffer(waiting.points, 8 * n * rows)).reshape(n, rows, 1)
            probes = np.frombuffer(ffi.buffer(waiting.probes, rows), bool)
            z = np.frombuffer(ffi.buffer(waiting.z, 8 * m * rows))
            request = lib.batch_begin(core, [fields])
            while True:
                raise_deferred()
                report(waiting.ended)
                if not request:
                    return
                k = waiting.count
                if request == lib.EVAL_LOSS:
                    answer = loss_values(control.loss, z[: k * m].copy())
                else:
                    answer = self.evaluate(request, fits[:k], points[:, :k], probes[:k])
                request = lib.batch_answer(core, doubles(answer))

    def evaluate(self, request: int, fits: Places, points: Array, probes: Flags) -> Array:
        """The answer to a round. Fits for which the model raises what is to be caught get NaN."""
        every: Any = points
        if len(points) < self._chunk.start.shape[1]:
            every = self._chunk.start[fits].T[..., np.newaxis].copy()
            every[self._free] = points
        by_values, caught = (
            request == lib.NLS_EVAL_C,
            self._task.catch + UNDEFINED * bool(probes.any()),
        )
        try:
            evaluate = self._evaluation.values if by_values else self._evaluation.derivatives
            answer = evaluate(places := self._chunk.places[fits], every)
            if not self._task.counts:
                return answer
            if by_values:
                return deviances(answer, self._chunk.Y[fits])
            return answer.copy() * deviance_slopes(
                self._evaluation.values(places, every), self._chunk.Y[fits]
            )
        except caught:
            if len(fits) == 1:
                return np.full((1, self._m) if by_values else (len(points), 1, self._m), np.nan)
        halves = slice(len(fits) // 2), slice(len(fits) // 2, None)
        parts = [self.evaluate(request, fits[h], points[:, h], probes[h]) for h in halves]
        return np.concatenate(parts, axis=-2)
