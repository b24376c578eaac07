"""Rows of parameters to try: all drawn at random, or the leader's with a few drawn again."""

import numpy as np

from nls._fitting.search.objective import Objective
from nls._fitting.search.roles import Roles
from nls._fitting.search.sampling import Draw, Random, Variable, any_kind, within
from nls._solver.arrays import Array

_MOST_VARIABLES = 8
_BY_ROLE = 0.9  # the share of a parameter's values that follow what the graph says of it
_BY_START = 0.3  # and that are its start, or within a factor of ten of it


class Candidates:
    def __init__(self, objective: Objective, started: list[int]) -> None:
        """`started` are the parameters that the caller gave starts for."""
        self._objective, self._started, self._random = objective, started, Random()
        points, random = objective.points, self._random
        rows = points.variables[:_MOST_VARIABLES] if len(points.variables) else [None]
        self.variables = [
            Variable(
                np.arange(points.y.size * 1.0) if row is None else row, random, points.thinning
            )
            for row in rows
        ]
        self._aimed, y = list(self.variables), Variable(points.y, random)
        self._any = random.mixture([(1, any_kind(x, y, random)) for x in self.variables])
        self._roles: dict[int, Draw] = {}
        self.sampled = [*range(objective.start.size)]  #: the others keep their starts

    def restrict(self, sampled: list[int], linear: list[int]) -> None:
        objective, self.sampled = self._objective, sampled
        if (graph := objective.graph) is not None and sampled:
            roles, names = Roles(graph, objective.points, self._random), graph.names
            held = {k: objective.start[j] for j, k in enumerate(names) if j not in sampled + linear}
            draws = roles.draws([names[j] for j in sampled], held)
            self._roles = {names.index(name): draw for name, draw in draws.items()}
            self._aimed += roles.variables

    def aim(self, residuals: Array) -> None:
        for variable in self._aimed:
            variable.aim(residuals)

    def _column(self, j: int, plain: Array) -> Array:
        random, objective = self._random, self._objective

        def draw(count: int) -> Array:
            values = plain
            if j in self._roles:
                values = np.where(random.uniform(count) < _BY_ROLE, self._roles[j](count), values)
            if j in self._started:
                near = objective.start[j] * np.where(np.arange(count) % 2, random.number(count), 1)
                values = np.where(random.uniform(count) < _BY_START, near, values)
            return np.where(np.isfinite(values), values, 1)

        return within(draw, objective.lower[j], objective.upper[j], random)(plain.size)

    def fresh(self, count: int) -> Array:
        P = np.repeat(self._objective.start[np.newaxis], count, axis=0)
        plain = self._any(count * len(self.sampled)).reshape(-1, count)
        for j, values in zip(self.sampled, plain, strict=True):
            P[:, j] = self._column(j, values)
        return self._objective.clip(P)

    def near(self, leader: Array, fresh: Array) -> Array:
        """The leader, with one, two or three parameters from each fresh row."""
        count, random = len(fresh), self._random
        ranks = random.uniform((count, len(self.sampled))).argsort(axis=1)
        is_new = ranks < random.among(np.array([1, 2, 2, 2, 3]), count)[:, np.newaxis]
        P = np.repeat(leader[np.newaxis], count, axis=0)
        P[:, self.sampled] = np.where(is_new, fresh[:, self.sampled], P[:, self.sampled])
        return P
