"""What holds of every solve, over random problems, units, methods, bounds, losses and failures.

A solve ends, evaluates only within its bounds, returns a point no worse than its start, and reports
success only at a stationary point. That is judged here, from the exact Jacobian in plain units.
"""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import sparse

import nls
from benchmarks.problems import mgh
from tests.support import Quadrics

SMALL_PROBLEMS = [problem for problem in mgh.PROBLEMS if problem.n <= 6]
MOST_EVALUATIONS = 10**6
LOSSES = {  # rho(z) and its derivative
    "linear": lambda z: (z, np.ones_like(z)),
    "huber": lambda z: (np.where(z <= 1, z, 2 * np.sqrt(z) - 1), 1 / np.sqrt(np.maximum(z, 1))),
    "soft_l1": lambda z: (2 * z / (np.sqrt(1 + z) + 1), 1 / np.sqrt(1 + z)),
    "cauchy": lambda z: (np.log1p(z), 1 / (1 + z)),
    "arctan": lambda z: (np.arctan(z), 1 / (1 + z**2)),
}


class Case:
    """A problem and a way to solve it. The solver sees x * units, and residuals times gain."""

    def __init__(self, seed):
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.draw_problem()
        self.draw_bounds()
        n, rng, often = len(self.x0), self.rng, self.often
        self.units = often(np.ones(n), [10.0 ** rng.integers(-9, 10, n)])
        self.gain = often(1.0, [1e-9, 1e9])
        self.w = often(np.ones(self.m), [rng.uniform(0.1, 10, self.m) * (rng.random(self.m) > 0.1)])
        self.loss = often("linear", list(LOSSES))
        self.f_scale = np.abs(self.c(self.x0)).max() * 10 ** rng.uniform(-2, 0)
        self.derivatives = often("dense", ["sparse", "products", "differences", "differences"])
        self.failure = often(None, ["flaky c", "flaky J", "wall"])
        self.undefined = rng.choice([np.nan, np.inf, 1e200])
        self.wall = rng.standard_normal(n) / (np.abs(self.x0) + 0.1) / rng.uniform(0.1, 2)
        self.controls = {
            "model": often(nls.Model.DYNAMIC, list(nls.Model), 0.3),
            "globalization": often(0, list(nls.Globalization), 0.3),
            "linear_solver": often(0, list(nls.LinearSolver)),
            "norm": often(0, [-1, 1, 2, 3, 4, 5, 7, 8], 0.7),
            "weight_update_strategy": often(0, range(6), 0.7),
            "non_monotone": often(0, [3], 0.8),
            "differences": often("automatic", ["central"], 0.8),
        }
        self.evaluations = itertools.count()

    def often(self, usual, others, share=0.5):
        return usual if self.rng.random() < share else others[self.rng.integers(len(others))]

    def draw_problem(self):
        rng = self.rng
        if rng.random() < 0.5:
            n = int(rng.choice([1, 2, 3, 6, 12]))
            m, curvature, residual = rng.integers(1, 2 * n + 3), *rng.choice([0, 0.3, 3], 2)
            problem = Quadrics.random(n, int(m), self.seed, curvature, residual)
            self.name, self.c, self.J, self.x0 = "quadrics", problem.c, problem.J, problem.x0
        else:
            problem = SMALL_PROBLEMS[rng.integers(len(SMALL_PROBLEMS))]
            self.name, self.c, self.J = problem.name, problem.fun, problem.jac
            self.x0 = problem.x0 * np.exp(rng.normal(0, 0.5, problem.n))
        self.m = len(self.c(self.x0))

    def draw_bounds(self):
        """Each side is absent, at the start, or some way from it."""
        self.bounded = self.rng.random() < 0.5
        gaps = self.rng.choice([np.inf, np.inf, 0, 1e-3, 0.3, 3], (2, len(self.x0)))
        gaps = gaps * (np.abs(self.x0) + 0.1) if self.bounded else np.full_like(gaps, np.inf)
        self.lower, self.upper = self.x0 - gaps[0], self.x0 + gaps[1]

    def __repr__(self):
        shown = "seed name m bounded gain loss derivatives failure controls"
        return repr({name: getattr(self, name) for name in shown.split()})

    def evaluate(self, name, z):
        assert next(self.evaluations) < MOST_EVALUATIONS, "the solve does not end"
        assert np.all((z >= self.lower * self.units) & (z <= self.upper * self.units)), "outside"
        x = z / self.units
        value = self.gain * (self.c(x) if name == "c" else self.J(x) / self.units)
        if self.failure == "wall":
            fails = self.wall @ (x - self.x0) > 1
        else:
            moved = np.any(z != self.x0 * self.units)
            fails = self.failure == f"flaky {name}" and moved and self.rng.random() < 0.15
        return value + self.undefined if fails else value

    def solve(self):
        """The result, or None if the controls do not go together."""
        n, start, products = len(self.x0), self.x0 * self.units, self.derivatives == "products"
        solver = nls.Solver(
            maxit=100, loss=self.loss, f_scale=self.f_scale * self.gain, **self.controls
        )
        pattern = (
            sparse.csr_array(np.ones((self.m, n))) if self.derivatives == "sparse" else "dense"
        )
        bounds = (self.lower * self.units, self.upper * self.units) if self.bounded else None
        solver.import_(n, self.m, pattern, "dense", "dense", self.w, bounds)

        def eval_c(z):
            return self.evaluate("c", z)

        def eval_j(z):
            return self.evaluate("J", z)

        def eval_jprod(z, v, transpose):
            return v @ eval_j(z) if transpose else eval_j(z) @ v

        try:
            if products:
                return solver.solve_without_mat(start, eval_c, eval_jprod)
            exact = self.derivatives != "differences"
            return solver.solve_with_mat(start, eval_c, eval_j if exact else None)
        except ValueError:
            assert next(self.evaluations) == 0, "a refusal came late"
            return None

    def loss_at(self, x):
        return LOSSES[self.loss](self.w * (self.c(x) / self.f_scale) ** 2)

    def objective(self, x):
        return self.f_scale**2 * self.loss_at(x)[0].sum() / 2

    def is_stationary(self, x):
        """Along each unknown, c is orthogonal to J's column, or a step downhill gains nothing.

        The second is for a bound, and for a minimum at which the column itself vanishes.
        """
        f = self.objective(x)
        if f <= 1e-18 * self.objective(self.x0):
            return True
        root = np.sqrt(self.w * self.loss_at(x)[1])
        c, J = root * self.c(x), root[:, None] * self.J(x)
        gradient = J.T @ c
        sloping = np.abs(gradient) > 1e-4 * np.linalg.norm(J, axis=0) * np.linalg.norm(c)
        for j, share in itertools.product(np.flatnonzero(sloping), (1e-2, 1e-4, 1e-6)):
            trial = x.copy()
            trial[j] -= np.sign(gradient[j]) * share * max(abs(x[j]), 1e-3)
            if self.objective(np.clip(trial, self.lower, self.upper)) < (1 - 1e-7) * f:
                return False
        return True


def check(case):
    """Returns the status, or None for a refusal."""
    result = case.solve()
    if result is None:
        return None
    x = result.x / case.units
    assert result.status <= 0
    assert case.objective(x) <= (1 + 1e-11) * case.objective(case.x0), "worse than the start"
    assert not result.success or case.is_stationary(x), f"not stationary: {result.message}"
    return result.status


@pytest.mark.parametrize("first", range(0, 1000, 200))
def test_the_properties_hold(first):
    statuses = Counter()
    for seed in range(first, first + 200):
        with np.errstate(all="ignore"):
            case = Case(seed)
            try:
                statuses[check(case)] += 1
            except AssertionError as error:
                error.add_note(repr(case))
                raise
    assert statuses[nls.Status.CONVERGED] > 80, statuses


def test_the_judge_can_tell_a_start_from_a_solution():
    with np.errstate(all="ignore"):
        cases = [Case(seed) for seed in range(100)]
        assert sum(case.is_stationary(case.x0) for case in cases) < 15
