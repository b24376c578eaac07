"""The covariance from a sparse factor, against dense singular value decompositions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import nls
from benchmarks.problems import large
from nls._solver.sparse_covariance import sparse_covariance
from tests.solver.sparse_problems import blocky, bordered, mesh, scattered


def truth(J, G=None):
    """The covariance of G x, with infinity for what J leaves free; and the rank of J."""
    J = J.toarray()
    norms = np.linalg.norm(J, axis=0)
    norms[norms == 0] = 1
    _, values, axes = np.linalg.svd(np.linalg.qr(J / norms, mode="r"))
    rank = int(np.sum(values > 1e-10))
    G = (np.eye(len(norms)) if G is None else G.toarray()) / norms
    root = G @ axes[:rank].T / values[:rank]
    free = np.linalg.norm(G @ axes[rank:].T, axis=1) > 1e-9 * np.linalg.norm(G, axis=1)
    return np.where(free[:, None] | free, np.inf, root @ root.T), rank


def assert_same_covariance(got, expected, tolerance=1e-8):
    finite = np.isfinite(expected)
    assert np.array_equal(np.isfinite(got), finite)
    deviations = np.sqrt(np.where(finite.diagonal(), expected.diagonal(), 0))
    allowed = tolerance * np.outer(deviations, deviations)
    assert np.all(np.abs(got[finite] - expected[finite]) <= allowed[finite])


def check(J, tolerance=1e-8):
    expected, rank = truth(J)
    factor = sparse_covariance(J)
    assert factor.rank == rank
    assert_same_covariance(factor.block(), expected, tolerance)
    assert_allclose(factor.diagonal(), expected.diagonal(), rtol=100 * tolerance)
    return factor


def with_values(pattern, rng):
    J = sparse.csr_array(pattern, dtype=float)
    J.data = rng.standard_normal(J.nnz)
    return J @ sparse.diags_array(10 ** rng.uniform(-8, 8, J.shape[1]))


def differences(n):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("pattern", [mesh, blocky, bordered, scattered])
def test_random_patterns_in_any_units(pattern, seed):
    rng = np.random.default_rng(seed)
    J = with_values(pattern(rng), rng)
    factor = check(J)
    G = sparse.vstack([J[-40:], with_values(sparse.eye_array(J.shape[1]), rng)[:40]])
    assert_allclose(factor.variances(G), truth(J, G)[0].diagonal(), rtol=1e-6)
    images = rng.standard_normal((2, J.shape[1])) / abs(J).max(axis=0).toarray().clip(1e-9) @ J.T
    assert_allclose(factor.solve(images @ J) @ J.T, images, atol=1e-7)


def test_a_free_gauge_spoils_only_what_it_moves():
    """Heights are known only by their differences, and a drift that all share is determined."""
    line, rng = differences(15), np.random.default_rng(0)
    edges = sparse.vstack([sparse.kron(line, sparse.eye(15)), sparse.kron(sparse.eye(15), line)])
    J = sparse.hstack([edges, rng.standard_normal((edges.shape[0], 1))], format="csr")
    variances = check(J).diagonal()
    assert np.isinf(variances[:-1]).all()
    assert np.isfinite(variances[-1])
    G = differences(226)[:-1]
    assert_allclose(sparse_covariance(J).variances(G), truth(J, G)[0].diagonal(), rtol=1e-9)


@pytest.mark.parametrize("pieces", [1, 2])
def test_a_dense_row_fixes_one_gauge(pieces):
    chains = sparse.block_diag([differences(150)] * pieces)
    sums = np.zeros((2, 150 * pieces))
    sums[0, :150], sums[1, :150] = 1, np.linspace(-1, 1, 150)
    assert check(sparse.vstack([chains, sums], format="csr")).rank == 149 * pieces + 1


def test_an_ill_conditioned_problem_keeps_its_digits():
    n = 400
    J = sparse.vstack([differences(n - 1) @ differences(n), sparse.eye_array(2, n)], format="csr")
    assert_same_covariance(sparse_covariance(J).block(), truth(J)[0], 1e-9)


@pytest.mark.parametrize("groups", [10_000, 13_000, 17_000, 20_000])
def test_many_groups_with_a_redundant_offset(groups):
    """Sums of many equal terms have the largest rounding errors."""
    t = np.array([-1.0, 0.0, 1.0])
    own = sparse.kron(sparse.eye_array(groups), np.full((3, 1), 0.3))
    shared = np.column_stack([np.tile(t, groups), np.full(3 * groups, 0.1)])
    J = sparse.hstack([shared, own], format="csr")
    factor = sparse_covariance(J)
    assert factor.rank == groups + 1
    assert_allclose(factor.diagonal(), [1 / (2 * groups)] + [np.inf] * (groups + 1))
    assert_allclose(factor.variances(J), np.tile(1 / 3 + t**2 / (2 * groups), groups))
    held = sparse_covariance(J, fixed=np.arange(groups + 2) == 1)
    assert_allclose(held.diagonal(), [1 / (2 * groups), 0] + [1 / 0.27] * groups)


def test_columns_that_differ_only_by_their_error_are_dependent():
    rng = np.random.default_rng(0)
    J = sparse.csr_array(mesh(rng))
    J.data = rng.standard_normal(J.nnz)
    twin = J[:, [5]]
    twin.data *= 1 + 1e-5 * rng.standard_normal(twin.nnz)
    got = sparse_covariance(sparse.hstack([J, twin]), accuracy=1e-5).diagonal()
    assert_allclose(got, truth(sparse.hstack([J, J[:, [5]]]))[0].diagonal(), rtol=1e-4)


@pytest.mark.parametrize("others", [100, 5000])
def test_many_sound_columns_do_not_hide_a_dependent_pair(others):
    J = sparse.block_diag([sparse.eye_array(others), [[1, 1], [1, 1.025]]], "csr")
    assert sparse_covariance(J, accuracy=0.01).rank == others + 1


def test_a_jacobian_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        sparse_covariance(differences(5) * np.nan)


@pytest.mark.parametrize(("n", "dense"), [(1500, False), (60, False), (120, True)])
def test_the_solver_gives_the_inverse_at_its_solution(n, dense):
    problem = large.chain(n)
    J = problem.jac(problem.x0)
    w = np.random.default_rng(0).uniform(0.5, 2, J.shape[0])
    solver = nls.Solver()
    solver.import_(n, len(w), "dense" if dense else J, w=w)
    result = solver.solve_with_mat(problem.x0, problem.fun, problem.jac)
    J = problem.jac(result.x)
    expected = np.linalg.inv((J.T @ (w[:, None] * J)).toarray())
    assert_same_covariance(solver.covariance(), expected)
    for indices in ([7, -1, 7, 3], np.arange(n) % 50 == 0, []):
        assert_same_covariance(solver.covariance(indices), expected[np.ix_(indices, indices)])


@pytest.mark.parametrize("exact", [True, False])
def test_the_solver_reports_fixed_and_undetermined_unknowns(exact):
    A = sparse.block_diag([differences(100)] * 2, format="csr")
    A = sparse.vstack([A, A], format="csr")
    y = np.random.default_rng(0).uniform(-0.3, 0.3, A.shape[0])
    room = np.where(np.arange(200) == 0, 0, np.inf)
    solver = nls.Solver()
    solver.import_(200, len(y), A, bounds=(-room, room))

    def jac(x):
        return sparse.diags_array(np.cos(A @ x)) @ A

    x = solver.solve_with_mat(np.zeros(200), lambda x: np.sin(A @ x) - y, jac if exact else None).x
    a, b = np.cumsum(0.5 / np.cos(A @ x) ** 2)[[9, 98]]
    expected = [[0, 0, 0, 0], [0, a, a, np.inf], [0, a, b, np.inf], [0, np.inf, np.inf, np.inf]]
    assert_allclose(solver.covariance([0, 10, 99, 150]), expected, rtol=1e-6)


def test_misuse_is_named():
    problem, solver = large.chain(200), nls.Solver()
    J = problem.jac(problem.x0)
    with pytest.raises(RuntimeError, match="import_"):
        solver.covariance()
    solver.import_(200, J.shape[0], J)
    with pytest.raises(RuntimeError, match="no solve"):
        solver.covariance()
    next(solver.solve_reverse(problem.x0))
    with pytest.raises(RuntimeError, match="under way"):
        solver.covariance()
    solver.solve_without_mat(problem.x0, problem.fun, lambda x, v, t: (J.T if t else J) @ v)
    with pytest.raises(RuntimeError, match="only products"):
        solver.covariance([0])
    solver.solve_with_mat(problem.x0, problem.fun, problem.jac)
    for bad, error in ([200], ValueError), ([[0]], ValueError), ([0.5], TypeError):
        with pytest.raises(error, match="indices"):
            solver.covariance(bad)
    solver.reset_control(factorization_memory_limit=100, maxit=0)
    solver.solve_with_mat(problem.x0, problem.fun, problem.jac)
    with pytest.raises(MemoryError, match="factorization_memory_limit"):
        solver.covariance([0])
