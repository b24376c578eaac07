"""Random bounds for the Moré-Garbow-Hillstrom problems, and the test of a point within them."""

import numpy as np

import nls
from benchmarks.problems.mgh import Array, Problem


def random_boxes(problem: Problem, count: int, seed: int = 1) -> list[tuple[Array, Array]]:
    """Boxes that hold the start, and cut a third of the unknowns off from the free solution."""
    with nls.Solver() as solver, np.errstate(all="ignore"):
        solver.import_(problem.n, problem.m)
        x0, solution = problem.x0, solver.solve_with_mat(problem.x0, problem.fun, problem.jac).x
    rng, n = np.random.default_rng(seed), problem.n
    width = np.abs(solution - x0) + 0.1 * np.abs(solution) + 1e-3
    boxes = []
    for _ in range(count):
        lower = np.minimum(solution, x0) - width * rng.uniform(0.1, 2, n)
        upper = np.maximum(solution, x0) + width * rng.uniform(0.1, 2, n)
        cut = rng.random(n) < 0.35
        cut[rng.integers(n)] = True
        wall = solution + (x0 - solution) * rng.uniform(0.05, 0.9, n)
        lower = np.where(cut & (x0 > solution), wall, lower)
        boxes.append((lower, np.where(cut & (x0 < solution), wall, upper)))
    return boxes


def is_optimal(problem: Problem, x: Array, lower: Array, upper: Array) -> bool:
    """Whether c has a cosine below 1e-5 with each column of J that no bound holds, or is all but 0.

    A column counts at no less than its norm at the start, since one that vanishes has no direction.
    """
    c, J = problem.fun(x), problem.jac(x)
    g = J.T @ c
    held = ((x <= lower) & (g > 0)) | ((x >= upper) & (g < 0))
    first = np.linalg.norm(problem.jac(problem.x0), axis=0)
    norms = np.linalg.norm(J, axis=0)
    norms = np.where(norms < 1e-3 * first, first, norms)
    allowed = 1e-5 * np.linalg.norm(c) + 1e-12 * np.linalg.norm(problem.fun(problem.x0))
    return bool(np.all(held | (np.abs(g) <= allowed * norms)))
