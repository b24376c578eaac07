"""Large Jacobians that are made of small dense tiles: their products and their elimination."""

import numpy as np
import pytest
from scipy import sparse

import nls


def tiled(rng, shared_groups, blocks, views, depths, size, own_first=False):
    """Blocks that each meet a few neighbouring shared groups, with some rows out of the rule."""
    shared = np.split(np.arange(7 * shared_groups), np.arange(1, shared_groups) * 7)
    rows, n = [np.concatenate(shared[:2])] * 2 + [np.array([], int)], 7 * shared_groups
    for block in range(blocks):
        own = n + np.arange(size if block % 5 else 2)
        n += len(own)
        first = block * shared_groups // blocks
        for view in range(views):
            columns = [shared[(first + view) % shared_groups], own]
            columns += [shared[(first + view + 2) % shared_groups]] * (block % 11 == 0)
            rows += [np.concatenate(columns)] * depths[(block + view) % len(depths)]
        rows += [own[1:]] * (block % 13 == 0)
    index, starts = np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    index = (index - 7 * (shared_groups - 1)) % n if own_first else index
    A = sparse.csr_array((rng.standard_normal(len(index)), index, starts))
    A.sort_indices()
    return A


CASES = {
    "a bundle": ((8, 2200, 3, [2], 3), "dense_schur"),
    "every depth, between shared columns": ((8, 1000, 3, [1, 2, 3, 4, 5], 5, True), "dense_schur"),
    "a global fit, which keeps its panels": ((3, 60, 2, [120], 4), "dense_schur"),
    "a sparse reduced system": ((100, 2200, 3, [2], 3), "sparse_schur"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_step_is_right_and_the_same_on_any_threads(case):
    rng, (shape, route) = np.random.default_rng(0), CASES[case]
    A = tiled(rng, *shape)
    b = rng.standard_normal(A.shape[0])
    solver = nls.Solver(norm=-1, power=2, initial_weight=0.01, maxit=1)
    solver.import_(A.shape[1], A.shape[0], A)
    results = []
    for solver.control.threads in (1, 2, 5):
        results.append(
            solver.solve_with_mat(np.zeros(A.shape[1]), lambda x: A @ x - b, lambda x: A)
        )
    alone = results[0]
    assert alone.inform.linear_solver == route
    np.testing.assert_allclose(A.T @ (A @ alone.x - b) + 0.01 * alone.x, 0, atol=1e-9)
    np.testing.assert_allclose(alone.g, A.T @ alone.c, atol=1e-11)
    assert all(np.array_equal([x.x, x.g], [alone.x, alone.g]) for x in results[1:])


@pytest.mark.parametrize("controls", [{"linear_solver": "lsqr"}, {"norm": 1}], ids=str)
def test_the_iterates_are_those_of_the_same_matrix_without_tiles(controls):
    """Shuffled rows and columns leave no tiles."""
    rng = np.random.default_rng(1)
    A = tiled(rng, *CASES["every depth, between shared columns"][0])
    A.data[:28] *= 1e4  # heavy rows
    b = rng.standard_normal(A.shape[0])
    rows, columns = map(rng.permutation, A.shape)

    def solve(A, b):
        solver = nls.Solver(maxit=3, threads=2, glrt_options={"itmax": 4}, **controls)
        solver.import_(A.shape[1], A.shape[0], A)
        functions = lambda x: A @ np.sinh(x) - b, lambda x: A @ sparse.diags_array(np.cosh(x))
        return solver.solve_with_mat(np.full(A.shape[1], 0.1), *functions).x

    np.testing.assert_allclose(solve(A, b)[columns], solve(A[rows][:, columns], b[rows]), atol=1e-7)
