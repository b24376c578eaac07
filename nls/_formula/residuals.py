"""Compiles a residual at each of many points into a problem that the core solves by itself."""

import operator
from collections.abc import Callable
from functools import lru_cache, partial

from nls._formula.compiler import assemble
from nls._formula.derivatives import gradient, hessian, hessian_product, second_derivative
from nls._formula.expression import CACHE_SIZE
from nls._formula.functions import times
from nls._formula.graph import ZERO, Node, names_in, symbol
from nls._formula.optimizer import optimize, worth_hoisting
from nls._solver.compiled import CompiledProblem, Prelude, TapeKind, Tapes

#: The names of the data and of the weights 1 / sigma. No formula can hold them.
DATA, WEIGHT = "#y", "#weight"


class Residuals(CompiledProblem):
    """The symbols of the residual are the unknowns, the fixed values and the columns of data.

    If WEIGHT is among those, it multiplies the residual and its derivatives, last of all. So a
    weight of 1 changes no bit, and one of 0 gives 0 whatever the rest is.
    """

    def __init__(
        self,
        residual: Node,
        unknowns: tuple[str, ...],
        fixed: tuple[str, ...],
        columns: tuple[str, ...],
        portable: bool = False,
    ) -> None:
        super().__init__()
        self._residual, self._unknowns, self._columns = residual, unknowns, columns
        self._inputs, self._portable = unknowns + fixed, portable

    def compile(self, kinds: list[TapeKind], most_hoisted: int) -> Tapes:
        residual, unknowns = self._residual, self._unknowns
        direction = tuple(f"#along {name}" for name in unknowns)
        outputs, places = {TapeKind.VALUES: [residual]}, []
        if TapeKind.JACOBIAN in kinds:
            slopes = gradient(residual, unknowns)
            outputs[TapeKind.JACOBIAN] = [residual, *slopes]
        if TapeKind.HESSIAN in kinds:
            entries = hessian(slopes, unknowns)
            places = [place for place, entry in enumerate(entries) if entry is not ZERO]
            outputs[TapeKind.HESSIAN] = [residual, *(entries[place] for place in places)]
        along = [*map(symbol, direction)]
        if TapeKind.PRODUCTS in kinds:
            outputs[TapeKind.PRODUCTS] = hessian_product(slopes, unknowns, along)
        if TapeKind.SECOND_ORDER in kinds:
            second = second_derivative(slopes, unknowns, along)
            outputs[TapeKind.SECOND_ORDER] = [residual, second, *slopes]
        outputs = {kind: optimize(roots, self._columns) for kind, roots in outputs.items()}
        if WEIGHT in self._inputs + self._columns:
            weigh = partial(times, symbol(WEIGHT))
            outputs = {kind: [*map(weigh, roots)] for kind, roots in outputs.items()}

        every = [root for roots in outputs.values() for root in roots]
        hoisted = worth_hoisting(every, self._inputs + direction)[:most_hoisted]
        given = [symbol(name) for name in self._columns]
        tapes = {}
        for kind, roots in outputs.items():
            inputs = self._inputs + (direction if kind >= TapeKind.PRODUCTS else ())
            tapes[kind] = assemble(roots, inputs, given + hoisted, self._portable)
        return Tapes(len(unknowns), tapes, places, self._prelude(hoisted) if hoisted else None)

    def _prelude(self, hoisted: list[Node]) -> Prelude:
        names = names_in(hoisted)
        tape = assemble(hoisted, (), [symbol(name) for name in names], self._portable)
        return Prelude(tape, [self._columns.index(name) for name in names])


@lru_cache(CACHE_SIZE)
def curve_problem(
    model: Node,
    unknowns: tuple[str, ...],
    fixed: tuple[str, ...],
    columns: tuple[str, ...],
    residual: Callable[[Node, Node], Node] = operator.sub,
) -> Residuals:
    """Least squares in the residual of a model and its datum.

    DATA is one of the columns, and WEIGHT may be one, or fixed.
    """
    return Residuals(residual(model, symbol(DATA)), unknowns, fixed, columns)
