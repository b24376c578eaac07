"""The search: rounds of random candidates, and short local fits from the best of them.

find the parameters in which the model is linear
repeat
  draw the others: all at random, and a few at a time around the leader
  solve for the linear ones, and rank the candidates by chi-square
  make short local fits from the best that differ
  if the leader is new, make them from other arrangements of its peaks too
until the leader's residuals look like noise, and another fit has reached it too
choose the plainest parameters that give the leader's curve
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nls._fitting.diagnosis import diagnosis_of
from nls._fitting.search.arrangements import Arrangements
from nls._fitting.search.budget import Spent
from nls._fitting.search.candidates import Candidates
from nls._fitting.search.linearity import linear_parameters
from nls._fitting.search.objective import Objective
from nls._fitting.search.projection import Projection
from nls._fitting.search.symmetry import Symmetries
from nls._solver.arrays import Array

_NUMBERS_A_BATCH, _CALLS_A_BATCH = 2**14, 16
_ITERATIONS = 30  # of a short local fit; a leader that needs more gets three times as many
_SHORTLIST = 6  # candidates kept for each local fit, since the best are often alike
_SAME_MINIMUM = 0.03  # residuals that differ by less than this share of their norm
_SAME_BASIN = 0.3  # candidates so alike would lead to one minimum
_NEW_LEADER = 0.99  # of the last one's chi-square
_TIE = 1e-6  # a share of chi-square


class _Effort(NamedTuple):
    candidates: int  #: in a round
    fits: int  #: in a round
    least_rounds: int
    most_rounds: int
    in_all: float = math.inf  #: candidates


_COMPILED = _Effort(candidates=256, fits=8, least_rounds=1, most_rounds=16)
_FUNCTION = _Effort(candidates=200, fits=3, least_rounds=1, most_rounds=12)


@dataclass(eq=False)
class Minimum:
    p: Array
    residuals: Array
    chisqr: float
    origin: Array  #: where the local fits that led here began
    converged: bool = False
    visits: int = 0  #: by local fits from other places


class Findings(NamedTuple):
    minima: list[Minimum]  #: the lowest first
    candidates: int
    fits: int
    sampled: list[int]  #: the parameters that were drawn at random


def _effort(objective: Objective, asked: bool | int | None, sampled: int) -> _Effort:
    """A compiled model is cheap, so it gets a round for each parameter even if all seems well:
    with many, a wrong minimum may leave residuals that look like noise."""
    usual = _COMPILED._replace(least_rounds=sampled) if objective.graph else _FUNCTION
    if not sampled:
        return _Effort(1, 1, 1, 1)
    if asked is None:
        return usual
    if asked is True:
        least, most = usual.least_rounds + 2, 2 * usual.most_rounds
        return usual._replace(least_rounds=least, most_rounds=most)
    rounds = math.ceil(asked / usual.candidates)
    return usual._replace(least_rounds=rounds, most_rounds=rounds, in_all=asked)


def _is_near(a: Array, b: Array, share: float, floor: float) -> bool:
    return bool((gap := a - b) @ gap <= share**2 * min(a @ a, b @ b) + floor)


class _Search:
    def __init__(self, objective: Objective, searched: list[int], started: list[int]) -> None:
        self._objective, self._searched, self._started = objective, searched, started
        self.candidates = Candidates(objective, started)
        target, ones, _, variables, _ = objective.points
        self._diagnosis = diagnosis_of(
            target, ones, variables, objective.start.size, objective.is_robust
        )
        self.candidates.aim(target - ones * (ones @ target) / (ones @ ones))
        self._negligible = self._diagnosis.negligible()
        self._linear: list[int] = []
        self._project = Projection(objective, [])
        self.minima: list[Minimum] = []
        self.tried = self.fits = 0
        self._rearranged = math.inf  # the chi-square of the last leader whose peaks were moved

    def _merged(self, known: Minimum, found: Minimum) -> Minimum:
        """Of two visits to one minimum: the lower, or the one with fewer negative amplitudes."""
        best = min(found, known, key=lambda each: each.chisqr)
        if known.converged and found.converged and np.isclose(known.chisqr, found.chisqr, _TIE, 0):
            best = min(known, found, key=lambda each: np.count_nonzero(each.p[self._linear] < 0))
        return replace(best, origin=known.origin, visits=known.visits + found.visits)

    def note(self, found: Minimum) -> None:
        """Keep the minima in order, each once."""
        if not found.chisqr < np.inf:
            return
        for known in self.minima:
            if _is_near(known.residuals, found.residuals, _SAME_MINIMUM, self._negligible):
                self.minima.remove(known)
                found = self._merged(known, found)
                break
        self.minima = sorted([*self.minima, found], key=lambda each: each.chisqr)
        self._objective.budget.note = f", chi-square {self.minima[0].chisqr:.6g}"

    def _best(self, P: Array, count: int) -> list[Minimum]:
        """Those of the candidates to fit from, which are unlike each other."""
        objective = self._objective
        best: list[Minimum] = []
        kept = _SHORTLIST * count
        size = _NUMBERS_A_BATCH // objective.points.y.size if objective.graph else _CALLS_A_BATCH
        try:
            for first in range(0, len(P), size):
                part, residuals = self._project(P[first : first + size])
                self.tried += len(part)
                costs = objective.chisqr(residuals)
                limit = best[-1].chisqr if len(best) == kept else np.inf
                best += [
                    Minimum(part[k], residuals[k], costs[k], part[k])
                    for k in np.argsort(costs, kind="stable")[:kept]
                    if costs[k] < limit
                ]
                best = sorted(best, key=lambda each: each.chisqr)[:kept]
        except Spent:
            for each in best[:1]:
                self.note(each)
            raise
        chosen: list[Minimum] = []
        for each in best:
            is_alike = (_is_near(each.residuals, k.residuals, _SAME_BASIN, 0) for k in chosen)
            if len(chosen) < count and not any(is_alike):
                chosen.append(each)
        for each in chosen[:1]:
            if not self.minima or each.chisqr < self.minima[0].chisqr:
                self.note(each)
        return chosen

    def _descend(self, starts: list[Minimum], iterations: int, visits: int = 1) -> None:
        """A function's fits are made one at a time, so that a limit loses only the last."""
        objective = self._objective
        for some in [starts] if objective.graph and starts else [[each] for each in starts]:
            P, residuals, converged = objective.descend(
                np.array([each.p for each in some]), iterations
            )
            self.fits += len(P)
            for k, chisqr in enumerate(objective.chisqr(residuals)):
                self.note(Minimum(P[k], residuals[k], chisqr, some[k].origin, converged[k], visits))

    def _round(self, effort: _Effort, number: int) -> None:
        candidates = self.candidates
        fresh = candidates.fresh(int(min(effort.candidates, effort.in_all - self.tried)))
        if number == 0:
            fresh[0] = self._objective.start
        if number == 0 or not self.minima or len(candidates.sampled) == 1:
            starts = self._best(fresh, effort.fits)
        else:
            leader, half = self.minima[0], len(fresh) // 2
            starts = self._best(candidates.near(leader.p, fresh[half:]), (effort.fits + 1) // 2)
            starts += self._best(fresh[:half], (effort.fits + 1) // 2)
        self._descend(starts, _ITERATIONS)
        if self.minima and not self.minima[0].converged:
            self._descend(self.minima[:1], 3 * _ITERATIONS, visits=0)
        if self.minima:
            candidates.aim(self.minima[0].residuals)

    def _rearrange(self, arrangements: Arrangements) -> None:
        while self.minima and self.minima[0].chisqr < _NEW_LEADER * self._rearranged:
            self._rearranged = self.minima[0].chisqr
            if len(moves := arrangements.of(self.minima[0].p)):
                P, residuals = self._project(moves)
                rows = zip(P, residuals, self._objective.chisqr(residuals), strict=True)
                self._descend([Minimum(p, c, f, p) for p, c, f in rows if f < np.inf], _ITERATIONS)

    def _is_settled(self, rounds: int) -> bool:
        if not self.minima:
            return False
        leader = self.minima[0]
        is_confirmed = leader.converged and (leader.visits > 1 or rounds > 1)
        return is_confirmed and not self._diagnosis.doubts(leader.residuals)

    def run(self, asked: bool | int | None) -> None:
        objective, candidates = self._objective, self.candidates
        self._linear = linear = linear_parameters(objective, candidates.fresh)
        self._project = Projection(objective, linear)
        candidates.restrict([j for j in self._searched if j not in linear], linear)
        effort = _effort(objective, asked, len(candidates.sampled))
        arrangements = Arrangements(objective, candidates.sampled)
        for number in range(effort.most_rounds):
            self._round(effort, number)
            self._rearrange(arrangements)
            if number + 1 >= effort.least_rounds and self._is_settled(number + 1):
                break
        if self.minima and candidates.sampled:
            symmetries = Symmetries(objective, self._project, linear, self._started)
            self.minima[0].p = symmetries.preferred(self.minima[0].p)


def find_minima(
    objective: Objective, unstarted: list[int], asked: bool | int | None, first: Array | None
) -> Findings:
    """`asked` is the caller's `search`, and `first` is where the fit from the start ended."""
    every = [*range(objective.start.size)]
    searched, started = every if asked else unstarted, [j for j in every if j not in unstarted]
    search = _Search(objective, searched, started)
    try:
        if first is not None:
            residuals = objective.values(first[np.newaxis]) - objective.points.target
            search.note(
                Minimum(first, residuals[0], objective.chisqr(residuals)[0], objective.start)
            )
        search.run(asked)
    except Spent:
        pass
    finally:
        objective.budget.close()
    return Findings(search.minima, search.tried, search.fits, search.candidates.sampled)
