"""The route for a batch that has no tapes: the core asks, in rounds, for many fits at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nls._fitting.data.complex_parts import required_real
from nls._fitting.models.called_rows import round_size
from nls._fitting.terms.objective import Objective
from nls._fitting.terms.outcome import Outcomes
from nls._solver.arrays import Array
from nls._solver.binding import doubles, ffi, host, lib, raise_deferred
from nls._solver.compiled import Solutions
from nls._solver.control import Control
from nls._solver.loss import loss_values


def supplies_of(is_exact: bool, control: Control) -> int:
    """The core's flags for the requests that can be answered."""
    flags: int = lib.SUPPLIES_JACOBIAN * is_exact + lib.SUPPLIES_LOSS * callable(control.loss)
    return flags


class _Answers:
    """The core makes each residual as (answer - data) * scale.

    The answers are the residuals themselves, unless a lone term leaves that arithmetic to the core.
    """

    def __init__(self, objective: Objective, count: int) -> None:
        self._objective, shape = objective, (count, objective.size)
        self._parts = parts = None if objective.terms[1:] else objective.terms[0].difference()
        self.data = np.zeros(shape) if parts is None else parts.y
        self.scales = np.empty(shape)
        self.scales[:] = 1 if parts is None or parts.sigma is None else 1 / parts.sigma

    def at(self, fits: Any, p: Array, wants_slopes: bool, is_probe: bool) -> Array:
        if self._parts is None:
            objective = self._objective.select(fits)
            objective = objective.guarded() if is_probe else objective
            return required_real(objective.layers(p) if wants_slopes else objective.residuals(p))
        model, arguments = self._parts.model, self._parts.arguments
        parameters = self._objective.parameters
        model = (model.guarded() if is_probe else model).select(fits)
        values = p if parameters.all_are_free else parameters.select(fits).expand(p)
        if not wants_slopes:
            return required_real(model.values(arguments.of(values)))
        return required_real(
            parameters.chain(values, arguments, model.slopes(arguments.of(values)))
        )


def _view(address: Any, count: int, kind: Any) -> Any:
    return np.frombuffer(ffi.buffer(address, count * np.dtype(kind).itemsize), kind)


def solve_in_rounds(
    objective: Objective, starts: Array, report: Callable[[int], None] | None
) -> Outcomes:
    (count, n), m, control = starts.shape, objective.size, objective.solver_control
    answers, solutions = _Answers(objective, count), Solutions.empty(count, n, m)
    given = {"starts": starts, "data": answers.data, "scales": answers.scales}
    if (box := objective.parameters.box) and box[0].ndim > 1:
        given["lower"], given["upper"] = (np.broadcast_to(side, starts.shape) for side in box)
    chunk = {name: doubles(np.ascontiguousarray(each)) for name, each in given.items()}
    rows_a_fit = 2 if objective.is_exact else min(n, 4)
    slots = max(1, min(round_size(m) // rows_a_fit, 2**19 // (n * (m + n)), count))
    rows, widest = min(round_size(m), count), map(doubles, objective.options.box or (None, None))
    supplies = supplies_of(objective.is_exact, control)
    if not (
        made := lib.batch_create(host, control._struct, n, m, *widest, (slots, rows), supplies)
    ):
        raise MemoryError("There is not enough memory for a batch of fits.")
    with ffi.gc(made, lib.batch_destroy) as core:
        waiting = lib.batch_round(core)
        fits, probes = _view(waiting.fits, rows, np.intc), _view(waiting.probes, rows, bool)
        points = _view(waiting.points, n * rows, float).reshape(n, rows).T
        request = lib.batch_begin(core, [chunk | solutions.addresses() | {"count": count}])
        while True:
            raise_deferred()
            if report:
                report(waiting.ended)
            if not request:
                return Outcomes(solutions, objective.terms)
            k = waiting.count
            if request == lib.EVAL_LOSS:
                answer = loss_values(control.loss, _view(waiting.z, k * m, float).copy())
            else:
                answer = answers.at(
                    fits[:k], points[:k], request != lib.NLS_EVAL_C, probes[:k].any()
                )
            request = lib.batch_answer(core, doubles(np.ascontiguousarray(answer, np.float64)))
