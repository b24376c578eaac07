"""The tapes of one kind of observation. They are kept for the next solve, and the next problem."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from nls._formula.compiler import assemble
from nls._formula.derivatives import gradient
from nls._formula.functions import times
from nls._formula.graph import ONE, Node, names_in, symbol
from nls._formula.optimizer import optimize
from nls._problem.losses import Robust
from nls._solver.tape import Tape


class Tapes:
    """The columns of each are the `reads`, as pairs (block, entry), and then the data."""

    def __init__(
        self, residuals: tuple[Node, ...], loss: Robust | None, data: int, may_reweight: bool
    ) -> None:
        self.is_reweighted = may_reweight and loss is not None and loss.is_concave
        names = names_in(residuals)
        pairs = (name.partition(".") for name in names if not name.startswith("#"))
        self.reads = sorted((int(block), int(entry)) for block, _, entry in pairs)
        self._unknowns = [f"{block}.{entry}" for block, entry in self.reads]
        self._columns = self._unknowns + [f"#{column}" for column in range(data)]
        # The derivatives of an optimized graph are many times larger, and gain little from more.
        self._plain, self._loss = optimize(residuals, set(names)), loss
        # The residuals for the iteration, and those whose slopes, times the weight, are its J.
        self._robust = self._sloped = self._plain
        self._weight = ONE
        if loss and self.is_reweighted:
            robust, weight = loss.reweighted(self._plain)
            *self._robust, self._weight = optimize([*robust, weight], set(names))
        elif loss:
            self._robust = self._sloped = optimize(loss.shrunk(self._plain), set(names))

    def _assemble(self, roots: Sequence[Node]) -> Tape:
        return assemble(roots, [], [symbol(name) for name in self._columns])

    @cached_property
    def residuals(self) -> Tape:
        return self._assemble(self._robust)

    @cached_property
    def jacobian(self) -> Tape:
        slopes = (each for c in self._sloped for each in gradient(c, self._unknowns))
        return self._assemble([times(self._weight, each) for each in slopes])

    @cached_property
    def plain_residuals(self) -> Tape:
        return self._assemble(self._plain) if self._loss else self.residuals

    @cached_property
    def stiffened_jacobian(self) -> Tape:
        """Its J'J has the curvature of the loss."""
        if not self._loss:
            return self.jacobian
        J = [gradient(c, self._unknowns) for c in self._plain]
        return self._assemble(
            [each for row in self._loss.stiffened(self._plain, J) for each in row]
        )


tapes_for = lru_cache(64)(Tapes)
