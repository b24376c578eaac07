"""The norms, the user's preconditioner and the magic step."""

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import nls
from tests.support import Quadrics, first_step, regularized_minimizer, run, worst_cosine

PROBLEM = Quadrics.random(8, 14, curvature=0.1)
SPARSE = ("coordinate",) * 3
BUILT_IN = [norm for norm in nls.Norm if norm != "user"]
WHOLE = {"min_diagonal": 1e-14}


def step_in(M, problem=PROBLEM, newton=False):
    J, c = problem.J(problem.x0), problem.c(problem.x0)
    return regularized_minimizer(J.T @ c, J.T @ J + newton * problem.H(problem.x0, c), M, 2, 3)


@pytest.mark.parametrize("linear_solver", ["cholesky", "qr", "lanczos"])
@pytest.mark.parametrize("formats", [("dense",) * 3, SPARSE], ids=["dense", "sparse"])
@pytest.mark.parametrize("norm", BUILT_IN, ids=lambda norm: norm.name)
def test_each_norm_is_its_matrix(norm, formats, linear_solver):
    J, c = PROBLEM.J(PROBLEM.x0), PROBLEM.c(PROBLEM.x0)
    B = J.T @ J + PROBLEM.H(PROBLEM.x0, c)
    columns = np.diag(np.diag(J.T @ J))
    M = {
        -1: np.eye(8),
        0: columns,
        1: columns,
        2: np.diag(np.diag(B)),
        3: np.triu(np.tril(B, 2), -2),
    }.get(norm, B)
    options = WHOLE | {"semi_bandwidth": 2 if norm == 3 else 7}
    step = first_step(
        PROBLEM,
        model=4,
        norm=norm,
        formats=formats,
        linear_solver=linear_solver,
        initial_weight=2,
        psls_options=options,
    )
    np.testing.assert_allclose(step, step_in(M, newton=True), atol=1e-8)


def linear_problem(A):
    m, n = A.shape
    return Quadrics(np.ones(m), A, np.zeros((m, n, n)), np.linspace(1, 2, n))


def test_reordering_finds_a_hidden_band():
    A = (2 * np.eye(12) - np.eye(12, k=1))[:, np.random.default_rng(0).permutation(12)]
    problem = linear_problem(A)
    arguments = {
        "formats": SPARSE,
        "initial_weight": 2,
        "psls_options": WHOLE | {"semi_bandwidth": 1},
    }
    expected = step_in(A.T @ A, problem)
    np.testing.assert_allclose(first_step(problem, norm=4, **arguments), expected, atol=1e-8)
    assert np.abs(first_step(problem, norm=3, **arguments) - expected).max() > 1e-3


@pytest.mark.parametrize("norm", [7, 8])
def test_incomplete_cholesky_improves_with_fill(norm):
    line = np.eye(7) - np.eye(7, k=1)
    problem = linear_problem(np.vstack([np.kron(line, np.eye(7)), np.kron(np.eye(7), line)]))

    def iterations(fill):
        result, _ = run(
            problem,
            norm=norm,
            formats=SPARSE,
            linear_solver="lanczos",
            maxit=1,
            psls_options=WHOLE | {"icfs_vectors": fill},
        )
        return result.inform.cg_iter

    assert iterations(0) > iterations(2) > iterations(10)


def test_the_least_diagonal_has_its_effect():
    columns = np.diag(np.sum(PROBLEM.J(PROBLEM.x0) ** 2, axis=0))
    step = first_step(PROBLEM, norm=1, initial_weight=2, psls_options={"min_diagonal": 4})
    np.testing.assert_allclose(step, step_in(4 * columns), atol=1e-8)


@pytest.mark.parametrize("renormalize", [False, True])
@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("model", [0, 1, 4, 6, 7])
@pytest.mark.parametrize("norm", BUILT_IN, ids=lambda norm: norm.name)
def test_each_norm_leads_to_the_solution(norm, model, direct, renormalize):
    result, _ = run(
        PROBLEM,
        model=model,
        norm=norm,
        formats=SPARSE,
        subproblem_direct=direct,
        renormalize_weight=renormalize,
    )
    assert result.success, result.message
    np.testing.assert_allclose(result.x, PROBLEM.solution(), atol=1e-6)


@pytest.mark.parametrize("norm", [2, 3, 4, 5, 7])
@pytest.mark.parametrize("seed", range(4))
def test_norms_from_an_indefinite_hessian(norm, seed):
    problem = Quadrics.random(6, 8, seed, curvature=1, residual=30)
    result, _ = run(problem, model=4, norm=norm)
    J = problem.J(result.x)
    assert result.success
    assert np.linalg.eigvalsh(J.T @ J + problem.H(result.x, result.c))[0] > 0


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("products", [False, True])
def test_the_users_norm(reverse, products):
    M = np.diag(np.arange(1.0, 9)) + 0.5
    arguments = {
        "norm": -3,
        "reverse": reverse,
        "products": products,
        "extras": {"eval_prec": lambda x, v: np.linalg.solve(M, v)},
    }
    np.testing.assert_allclose(
        first_step(PROBLEM, initial_weight=2, **arguments), step_in(M), atol=1e-8
    )
    np.testing.assert_allclose(run(PROBLEM, **arguments)[0].x, PROBLEM.solution(), atol=1e-7)


def test_an_indefinite_preconditioner_is_reported():
    result, _ = run(PROBLEM, norm=-3, extras={"eval_prec": lambda x, v: -v})
    assert result.status == nls.Status.NORM_INDEFINITE


def test_renormalizing_cancels_a_change_in_the_norms_size():
    def points(growth, **controls):
        extras = {"eval_prec": lambda x, v: v if (x == PROBLEM.x0).all() else v / growth}
        return run(PROBLEM, norm=-3, initial_weight=5, maxit=3, extras=extras, **controls)[1]

    np.testing.assert_allclose(points(100, renormalize_weight=True), points(1), atol=1e-8)
    assert np.abs(points(100) - points(1)).max() > 1e-2


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("products", [False, True])
def test_magic_step(reverse, products):
    w = np.linspace(1, 2, PROBLEM.m)
    answer = PROBLEM.solution(w)

    def leap(x, c):
        np.testing.assert_array_equal(c, PROBLEM.c(x))
        return answer, PROBLEM.c(answer)

    arguments = {"reverse": reverse, "products": products, "w": w}
    result, _ = run(PROBLEM, magic_step=True, extras={"magic_step": leap}, **arguments)
    assert result.inform.iter == 1
    np.testing.assert_array_equal(result.x, answer)
    _, declined = run(
        PROBLEM, magic_step=True, extras={"magic_step": lambda x, c: None}, **arguments
    )
    np.testing.assert_array_equal(declined, run(PROBLEM, **arguments)[1])


def _sphere(n, start):
    rng = np.random.default_rng(0)
    A, b = 0.01 * rng.standard_normal((n, n)) / n**0.5, 0.01 * rng.standard_normal(n)
    x0 = start * rng.standard_normal(n)
    return lambda x: np.r_[A @ x - b, x @ x - 1], lambda x: np.vstack([A, 2 * x]), x0


def _penalty(n):
    w = 1e-5**0.5
    jac = lambda x: np.vstack([w * np.eye(n), 2 * x])  # noqa: E731
    return lambda x: np.r_[w * (x - 1), x @ x - 0.25], jac, np.arange(1.0, n + 1)


@pytest.mark.parametrize(
    "problem",
    [_sphere(150, 3), _sphere(100, 0), _sphere(30, 3), _penalty(100), _penalty(400)],
    ids=["sphere", "sphere from zero", "small sphere", "penalty 100", "penalty 400"],
)
@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize("form", [np.asarray, aslinearoperator])
def test_one_heavy_residual_does_not_ruin_the_norm(problem, spread, form):
    fun, jac, x0 = problem
    units = 10.0 ** np.random.default_rng(1).uniform(-spread, spread, x0.size)
    result = nls.least_squares(
        lambda z: fun(z / units), x0 * units, lambda z: form(jac(z / units) / units), max_nfev=55
    )
    assert result.success
    assert worst_cosine(jac(result.x / units), result.fun) < 1e-6
