"""Sparse patterns of several kinds, and solves on them."""

import numpy as np
from scipy import sparse

import nls


def scattered(rng):
    n = int(rng.integers(101, 400))
    m = int(rng.integers(n // 2, 3 * n))
    return sparse.random_array(
        (m, n), density=rng.uniform(1, 5) / n, format="csr", random_state=rng
    )


def mesh(rng):
    k = int(rng.integers(11, 24))
    line = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(k, k))
    return sparse.vstack([sparse.kronsum(line, line), sparse.eye_array(k * k)], format="csr")


def bordered(rng):
    A = mesh(rng) if rng.random() < 0.5 else scattered(rng)
    return sparse.vstack(
        [np.ones((2, A.shape[1])), A, rng.random((1, A.shape[1])) < 0.9], format="csr"
    )


def blocky(rng, groups=6, blocks=150):
    """Small blocks of unknowns, each seen with a few of the shared groups, in a shuffled order."""
    width, rows, first = int(rng.integers(1, 11)) if groups < 100 else 4, [], 0
    shared = groups * width
    for block in range(blocks):
        own = shared + first + np.arange(rng.integers(1, 4 if block else 7))
        first += len(own)
        for group in (block + np.arange(3)) % groups:
            columns = np.concatenate([group * width + np.arange(width), own])
            rows += [columns] * int(rng.integers(1, 3 if groups > 100 else 6)) + [columns[1:]] * (
                block % 7 == 0
            )
    rows += [np.array([0, shared - 1])]
    A = sparse.csr_array(
        (np.ones(sum(map(len, rows))), np.concatenate(rows), np.cumsum([0, *map(len, rows)]))
    )
    return A[:, rng.permutation(A.shape[1])] if rng.random() < 0.5 else A


def filled(pattern, rng, deficient):
    A = sparse.csr_array(pattern, dtype=float)
    A.data = rng.standard_normal(A.nnz)
    if deficient:  # a repeated column, an empty column and an empty row
        A = sparse.hstack([A, A[:, [0]], sparse.csr_array((A.shape[0], 1))])
        A = sparse.vstack([A, sparse.csr_array((1, A.shape[1]))], format="csr")
    return A


def solve_linear(A, b, H=None, **controls):
    """Returns the result and the first step. H is passed off as the Hessian of the residuals."""
    points = []
    with nls.Solver(**controls) as solver:
        solver.import_(A.shape[1], A.shape[0], A, H)
        result = solver.solve_with_mat(
            np.zeros(A.shape[1]),
            lambda x: points.append(x) or A @ x - b,
            lambda x: A,
            lambda x, y: H,
        )
    return result, points[1]


def solve_problem(problem, **controls):
    J = problem.jac(problem.x0)
    with nls.Solver(**controls) as solver:
        solver.import_(J.shape[1], J.shape[0], J)
        return solver.solve_with_mat(problem.x0, problem.fun, problem.jac)


def assert_stationary(problem, result):
    J = problem.jac(result.x)
    assert result.success, result.message
    assert (
        np.max(np.abs(J.T @ result.c) / sparse.linalg.norm(J, axis=0)) < 1e-7 * result.inform.norm_c
    )
