"""What the search needs of a fit."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.points import Points
from nls._fitting.search.budget import Budget
from nls._fitting.uncertainty import is_robust
from nls._formula.graph import Node
from nls._frontend.arguments import Box
from nls._frontend.data import Flags
from nls._solver.arrays import Array
from nls._solver.compiled import Solutions
from nls._solver.control import Control
from nls._solver.enums import Status
from nls._solver.loss import loss_values


class Graph(NamedTuple):
    root: Node
    names: list[str]  #: of the free parameters
    given: Mapping[str, Any]  #: the columns of data, and the fixed parameters


class Descent(NamedTuple):
    """Where local fits ended. Each array has a row a fit."""

    p: Array
    residuals: Array
    converged: Flags


class Objective(ABC):
    """Each P has a row of the free parameters for each candidate, inside the bounds."""

    graph: Graph | None = None

    def __init__(
        self, points: Points, start: Array, box: Box | None, control: Control, budget: Budget
    ) -> None:
        self.points, self.start, self.budget = points, start, budget
        unbounded: Box = np.full(start.size, -np.inf), np.full(start.size, np.inf)
        self.lower, self.upper = box or unbounded
        self.box, self.is_robust = box, is_robust(control)
        self._control = copy.copy(control)
        # The last fit, which is the caller's own, makes the result accurate.
        loose = max(control.stop_orthogonal, 1e-4)
        self._control._update({"print_level": 0, "stop_orthogonal": loose})

    @abstractmethod
    def values(self, P: Array) -> Array:
        """The model's weighted values, with NaN where it is undefined."""

    @abstractmethod
    def descend(self, P: Array, iterations: int) -> Descent:
        """A local fit from each row."""

    def layers(self, P: Array, linear: list[int]) -> Array:
        """If there is a graph: the values, and their derivatives by these parameters."""
        raise NotImplementedError

    def control_for(self, fits: int, iterations: int) -> Control:
        self._control._set("maxit", self.budget.iterations_for(fits, iterations))
        return self._control

    def descent_of(self, found: Solutions, evaluations_an_iteration: int = 1) -> Descent:
        """Of the core's batch."""
        iterations = int(found.iterations.sum())
        self.budget.iterated += iterations
        self.budget.evaluated += evaluations_an_iteration * iterations + len(found.values)
        assert found.residuals is not None
        residuals = np.where(np.isfinite(found.objective)[:, np.newaxis], found.residuals, np.nan)
        return Descent(found.values, residuals, found.status == Status.CONVERGED)

    def loss(self, residuals: Array) -> tuple[Array, Array]:
        """What each adds to chi-square under a robust loss, and its weight."""
        scale = self._control.f_scale
        z = np.nan_to_num((residuals / scale) ** 2, nan=np.inf)
        rho = loss_values(self._control.loss, z.ravel()).reshape(3, *z.shape)
        return rho[0] * scale**2, rho[1]

    def chisqr(self, residuals: Array) -> Array:
        """Of each row; infinite if a residual is not finite."""
        squares = np.einsum("ki,ki->k", residuals, residuals)
        costs = self.loss(residuals)[0].sum(axis=1) if self.is_robust else squares
        return np.where(squares < np.inf, costs, np.inf)

    def clip(self, P: Array) -> Array:
        return P if self.box is None else np.clip(P, self.lower, self.upper)
