"""The sparse routes against dense NumPy solves."""

import _thread
import signal
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import nls
from benchmarks.problems import data, large
from tests.solver.sparse_problems import (
    assert_stationary,
    blocky,
    bordered,
    filled,
    mesh,
    scattered,
    solve_linear,
    solve_problem,
)
from tests.support import regularized_minimizer

seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


ROUTES = [
    (scattered, "auto", "sparse_cholesky or dense_schur"),
    (scattered, "augmented", "augmented"),
    (mesh, "auto", "sparse_cholesky"),
    (bordered, "auto", "augmented"),
    (bordered, "cholesky", "sparse_cholesky"),
    (blocky, "auto", "dense_schur"),
    (blocky, "cholesky", "sparse_cholesky"),
]


@pytest.mark.parametrize(("pattern", "linear_solver", "route"), ROUTES)
@seeded
@given(seed=st.integers(0, 10**6), deficient=st.booleans())
def test_a_step_equals_the_dense_one(pattern, linear_solver, route, seed, deficient):
    rng = np.random.default_rng(seed)
    A = filled(pattern(rng), rng, deficient)
    b, dense = rng.standard_normal(A.shape[0]), A.toarray()
    result, step = solve_linear(
        A, b, linear_solver=linear_solver, norm=-1, power=2, initial_weight=0.01, maxit=1
    )
    assert result.inform.linear_solver in route.split(" or ")
    np.testing.assert_allclose(
        step, np.linalg.solve(dense.T @ dense + 0.01 * np.eye(len(step)), dense.T @ b), atol=1e-8
    )


@pytest.mark.parametrize("pattern", [scattered, mesh, bordered, blocky])
@seeded
@given(seed=st.integers(0, 10**6), deficient=st.booleans())
def test_the_least_squares_solution_equals_the_dense_one(pattern, seed, deficient):
    rng = np.random.default_rng(seed)
    A = filled(pattern(rng), rng, deficient)
    b = rng.standard_normal(A.shape[0])
    left, values, _ = np.linalg.svd(A.toarray(), full_matrices=False)
    for linear_solver in ("auto", "augmented"):
        result, _ = solve_linear(A, b, linear_solver=linear_solver)
        assert result.success, result.message
        assert np.linalg.norm(left[:, values > 1e-6].T @ result.c) < 1e-6
        assert np.linalg.norm(left[:, values < 1e-14].T @ (result.c + b)) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_large_reduced_system_is_solved_sparse(seed):
    rng = np.random.default_rng(seed)
    A = filled(blocky(rng, groups=160, blocks=2000), rng, deficient=False)
    b = rng.standard_normal(A.shape[0])
    result, step = solve_linear(A, b, norm=-1, power=2, initial_weight=0.01, maxit=1)
    assert result.inform.linear_solver == "sparse_schur"
    np.testing.assert_allclose(A.T @ (A @ step - b) + 0.01 * step, 0, atol=1e-9)


@pytest.mark.parametrize("pattern", [scattered, mesh, bordered])
@pytest.mark.parametrize("seed", range(4))
def test_an_indefinite_sparse_newton_step(pattern, seed):
    rng = np.random.default_rng(seed)
    A = filled(pattern(rng), rng, deficient=False)
    n, b = A.shape[1], rng.standard_normal(A.shape[0])
    H = sparse.random_array((n, n), density=2 / n, random_state=rng)
    H = sparse.csr_array(-10 * (H + H.T))
    B = (A.T @ A + H).toarray()
    assert np.linalg.eigvalsh(B)[0] < 0
    result, step = solve_linear(
        A,
        b,
        H,
        model="newton",
        norm=-1,
        initial_weight=3,
        maxit=1,
        rqs_options={"stop_normal": 1e-10, "stop_hard": 1e-12},
    )
    assert result.inform.linear_solver in ("sparse_cholesky", "augmented")
    np.testing.assert_allclose(step, regularized_minimizer(-A.T @ b, B, np.eye(n), 3, 3), atol=1e-4)


@pytest.mark.parametrize("model", [0, 1, 3, 4, 5, 6, 7, 8])
def test_every_model_on_a_large_sparse_problem(model):
    n = 2000
    truth = 1 + 0.3 * np.sin(np.arange(n))
    coupling = sparse.diags_array([0.2, 0.2], offsets=[-1, 1], shape=(n, n), format="csr")
    pattern = coupling + sparse.eye_array(n)
    with nls.Solver(model=model) as solver:
        solver.import_(n, n, pattern, "diagonal", sparse.eye_array(n))
        result = solver.solve_with_mat(
            np.full(n, 3.0),
            lambda x: x**2 - truth**2 + coupling @ (x - truth),
            lambda x: coupling + sparse.diags_array(2 * x),
            lambda x, y: 2 * y,
            lambda x, v: 2 * v,
        )
    assert result.success
    assert result.inform.linear_solver == ("diagonal" if model == 1 else "sparse_cholesky")
    np.testing.assert_allclose(result.x, truth, rtol=1e-7)


def test_auto_refines_when_the_normal_equations_lose_all_their_digits():
    n = 30_000  # the condition of A is 4e8
    A = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    truth = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) + np.cos(np.arange(n))
    result, _ = solve_linear(A, A @ truth)
    assert result.success
    assert result.inform.linear_solver == "augmented"
    np.testing.assert_allclose(result.x, truth, atol=1e-6)


@pytest.mark.parametrize(
    "problem",
    [large.grid(130), large.chain(5000), large.with_dense_row(large.chain(5000))],
    ids=lambda each: each.name,
)
def test_about_one_factorization_an_iteration(problem):
    result = solve_problem(problem)
    assert_stationary(problem, result)
    assert result.inform.factorizations <= result.inform.iter + 1
    assert result.inform.max_entries_factors < 100 * len(problem.x0)


def test_a_factor_that_would_not_fit():
    problem = large.grid(20)
    result = solve_problem(problem, factorization_memory_limit=1e4)
    assert_stationary(problem, result)
    assert result.inform.linear_solver == "lanczos"
    refused = solve_problem(problem, factorization_memory_limit=1e4, linear_solver="cholesky")
    assert (refused.status, refused.inform.c_eval) == (nls.Status.OUT_OF_MEMORY, 0)


@pytest.mark.skipif(data.folder("bal") is None, reason="NLS_DATA has no bal folder")
@pytest.mark.parametrize("points_first", [False, True])
def test_bundle_adjustment(points_first):
    result = solve_problem(large.bundle("trafalgar", points_first), stop_f_relative=1e-6)
    assert result.success
    assert result.inform.obj == pytest.approx(30378.64, rel=1e-5)  # as Ceres finds


@pytest.fixture(scope="module")
def long_factorization():
    """A random pattern fills in, so that one factorization takes tens of seconds."""
    n = 60_000
    rng = np.random.default_rng(0)
    columns = np.column_stack([np.arange(2 * n) % n, rng.integers(0, n, 2 * n)]).ravel()
    return sparse.csr_array((rng.uniform(1, 2, 4 * n), columns, 2 * np.arange(2 * n + 1)))


@pytest.fixture
def ctrl_c_is_heard():
    """A process that was started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("by_keyboard", [False, True])
@pytest.mark.usefixtures("ctrl_c_is_heard")
def test_a_long_factorization_can_be_stopped(long_factorization, by_keyboard):
    A = long_factorization
    solver = nls.Solver(linear_solver="cholesky")
    solver.import_(A.shape[1], A.shape[0], A)
    start, functions = np.zeros(A.shape[1]), [lambda x: A @ x - 1, lambda x: A]
    analysed = solver.solve_with_mat(start, lambda x: A @ x, functions[1])
    assert analysed.success
    if by_keyboard:
        functions[1] = lambda x: threading.Timer(0.3, _thread.interrupt_main).start() or A
        with pytest.raises(KeyboardInterrupt):
            solver.solve_with_mat(start, *functions)
    else:
        solver.control.clock_time_limit = 0.5
        assert solver.solve_with_mat(start, *functions).status == nls.Status.TIME_LIMIT
    assert (solver.information().iter, solver.information().time.analyse) == (0, 0)
