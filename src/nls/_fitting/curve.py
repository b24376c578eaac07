"""The model as a function of its free parameters alone, with its derivatives by them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nls._fitting.model import FormulaModel, Model
from nls._fitting.parameters import Parameters
from nls._solver.arrays import Array, as_reals
from nls._solver.differences import Differencer


@dataclass(frozen=True, eq=False)
class Curve:
    """Each method takes a function that makes x, since a model may change the x that it gets."""

    model: Model
    parameters: Parameters
    jac: Callable[..., Any] | None

    @property
    def is_exact(self) -> bool:
        """Whether the derivatives by the parameters need no differences."""
        return self.jac is not None or isinstance(self.model, FormulaModel)

    @property
    def free(self) -> Any:
        return ~self.parameters.fixed

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.parameters.lower[self.free], self.parameters.upper[self.free]

    def complete(self, free_values: Array) -> Array:
        """The values of all the parameters."""
        values = self.parameters.start.copy()
        values[self.free] = free_values
        return values

    def values(self, x: Callable[[], Any], p: Array, points: tuple[int, ...]) -> Array:
        """A vector, which may be the model's own."""
        values = as_reals("The value of the model", self.model(x(), *self.complete(p)))
        size = math.prod(points)
        if values.shape not in (points, (size,), ()):
            raise ValueError(
                f"The model must give a value for each point of y, in shape {points}; "
                f"got shape {values.shape}."
            )
        return values.ravel() if values.ndim else np.full(size, values)

    def differencer(self, points: tuple[int, ...]) -> Differencer:
        return Differencer(int(self.free.sum()), math.prod(points), self.bounds)

    def jacobian(
        self,
        x: Callable[[], Any],
        p: Array,
        points: tuple[int, ...],
        differencer: Differencer | None = None,
    ) -> Array:
        """A new array, m by the number of free parameters."""
        if self.jac is not None:
            return self._from_jac(self.jac(x(), *self.complete(p)), points)
        if not isinstance(self.model, FormulaModel):
            differencer = differencer or self.differencer(points)
            return differencer.jacobian(lambda q: self.values(x, q, points), p)
        names = [name for name, free in zip(self.model.names, self.free, strict=True) if free]
        _, derivatives = self.model.derivatives(x(), [*self.complete(p)], names)
        columns = np.empty((len(names), *points))
        for place, derivative in enumerate(derivatives):
            columns[place] = derivative
        return columns.reshape(len(names), -1).T

    def _from_jac(self, value: Any, points: tuple[int, ...]) -> Array:
        matrix, n = as_reals("The value of jac", value), len(self.model.names)
        shape = (math.prod(points), n)
        if matrix.shape not in (shape, (*points, n)):
            raise ValueError(
                f"jac must give a row for each point and a column for each parameter, in shape "
                f"{shape}; got shape {matrix.shape}."
            )
        return np.asarray(matrix.reshape(shape)[:, self.free])
