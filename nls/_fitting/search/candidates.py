"""Rows of parameters to try: all drawn at random, or the best fit's with a few drawn again."""

import numpy as np

from nls._fitting.search import tuning
from nls._fitting.search.evaluator import Evaluator
from nls._fitting.search.roles import Roles
from nls._fitting.search.sampling import Draw, Random, Variable, any_kind, within
from nls._solver.arrays import Array


class Candidates:
    def __init__(self, evaluator: Evaluator, started: list[int]) -> None:
        """`started` are the parameters whose starts mean something."""
        self._evaluator, self._started, self._random = evaluator, started, Random()
        random, kinds = self._random, []
        self._aimed: list[tuple[Variable, slice]] = []  # each with the residuals that aim it
        for curve in evaluator.curves:
            y, rows = (
                Variable(curve.data.y, random),
                [*curve.data.variables[: tuning.MOST_VARIABLES]],
            )
            for row in rows or [np.arange(curve.data.y.size * 1.0)]:
                self._aimed.append((x := Variable(row, random, curve.thinning), curve.rows))
                kinds.append((1, any_kind(x, y, random)))
        self._any = random.mixture(kinds)
        self._roles: dict[int, Draw] = {}
        self.sampled = [*range(evaluator.start.size)]  #: the others keep their starts

    def restrict(self, sampled: list[int], linear: list[int]) -> None:
        evaluator, names, self.sampled = self._evaluator, self._evaluator.names, sampled
        held = {k: evaluator.start[j] for j, k in enumerate(names) if j not in sampled + linear}
        found: dict[str, list[Draw]] = {}
        for curve in evaluator.curves if evaluator.is_compiled and sampled else ():
            roles = Roles(curve, self._random)
            for name, draw in roles.draws([names[j] for j in sampled], held).items():
                found.setdefault(name, []).append(draw)
            self._aimed += [(variable, curve.rows) for variable in roles.variables]
        for name, draws in found.items():
            mixed = self._random.mixture([(1, draw) for draw in draws])
            self._roles[names.index(name)] = mixed if draws[1:] else draws[0]

    def aim(self, residuals: Array) -> None:
        for variable, rows in self._aimed:
            variable.aim(residuals[rows])

    def _column(self, j: int, plain: Array) -> Array:
        random, evaluator = self._random, self._evaluator

        def draw(count: int) -> Array:
            values = plain
            if j in self._roles:
                values = np.where(
                    random.uniform(count) < tuning.BY_ROLE, self._roles[j](count), values
                )
            if j in self._started:
                near = evaluator.start[j] * np.where(np.arange(count) % 2, random.number(count), 1)
                values = np.where(random.uniform(count) < tuning.BY_START, near, values)
            return np.where(np.isfinite(values), values, 1)

        return within(draw, evaluator.lower[j], evaluator.upper[j], random)(plain.size)

    def fresh(self, count: int) -> Array:
        P = np.repeat(self._evaluator.start[np.newaxis], count, axis=0)
        plain = self._any(count * len(self.sampled)).reshape(-1, count)
        for j, values in zip(self.sampled, plain, strict=True):
            P[:, j] = self._column(j, values)
        return self._evaluator.clip(P)

    def near(self, best: Array, fresh: Array) -> Array:
        """The best fit, with one, two or three parameters from each fresh row."""
        count, random = len(fresh), self._random
        ranks = random.uniform((count, len(self.sampled))).argsort(axis=1)
        is_new = ranks < random.among(np.array(tuning.REDRAWN), count)[:, np.newaxis]
        P = np.repeat(best[np.newaxis], count, axis=0)
        P[:, self.sampled] = np.where(is_new, fresh[:, self.sampled], P[:, self.sampled])
        return P
