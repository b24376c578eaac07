"""The objective of a compiled model, whose local fits the core makes as one batch."""

import numpy as np
from numpy.typing import NDArray

from nls._fitting.compiled import arranged, problem_of
from nls._fitting.curve import Curve
from nls._fitting.points import Points
from nls._fitting.search.budget import Budget
from nls._fitting.search.objective import Descent, Graph, Objective
from nls._formula.expression import Expression
from nls._frontend.arguments import Box
from nls._solver.arrays import Array
from nls._solver.control import Control

_MOST_POINTS = 2000


def _thinned(m: int) -> NDArray[np.int64] | slice:
    """One point at random from each stretch, since a regular choice would alias frequencies."""
    if m <= _MOST_POINTS:
        return slice(None)
    edges = np.arange(_MOST_POINTS + 1) * m // _MOST_POINTS
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


class CompiledObjective(Objective):
    def __init__(
        self,
        curve: Curve,
        expression: Expression,
        columns: dict[str, Array],
        points: Points,
        every: Array,
        box: Box | None,
        control: Control,
        budget: Budget,
    ) -> None:
        """`every` holds the starts of all the parameters."""
        some, free = _thinned(m := points.y.size), curve.parameters.free
        target, ones, y, variables = (np.ascontiguousarray(v[..., some]) for v in points[:4])
        points = Points(target, ones, y, variables, m / y.size)
        super().__init__(points, every[free], box, control, budget)
        columns = {name: np.ascontiguousarray(column[some]) for name, column in columns.items()}
        fixed = {name: every[j] for j, name in enumerate(curve.parameters.names) if j not in free}
        self.graph = Graph(expression.root, curve.names, columns | fixed)
        self._names, self._data = [*curve.names, *fixed], columns
        self._expression, self._fixed = expression, arranged(curve, every)[len(free) :]
        self._is_weighted = bool((ones != 1).any())
        self._problem = problem_of(curve, expression.root, columns, self._is_weighted)
        self._columns = [*columns.values(), y, *[ones] * self._is_weighted]

    def layers(self, P: Array, linear: list[int]) -> Array:
        self.budget.spend(len(P))
        rows = np.hstack([P, np.broadcast_to(self._fixed, (len(P), self._fixed.size))])
        by = [self._names[j] for j in linear]
        layers = self._expression.for_each(self._names, rows, self._data, by)
        if layers.shape[-1] < self.points.y.size:
            layers = layers.repeat(self.points.y.size, axis=-1)
        if self._is_weighted:
            layers *= self.points.ones
        return layers.transpose(1, 0, 2)

    def values(self, P: Array) -> Array:
        return np.asarray(self.layers(P, [])[0])

    def descend(self, P: Array, iterations: int) -> Descent:
        inputs = np.hstack([P, np.broadcast_to(self._fixed, (len(P), self._fixed.size))])
        control, m = self.control_for(len(P), iterations), self.points.y.size
        found = self._problem.solve_many(
            control, len(P), m, inputs, self._columns, self.box or (None, None), None, True
        )
        return self.descent_of(found)
