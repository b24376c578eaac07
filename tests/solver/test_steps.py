"""Each model's step against a dense NumPy minimization of its formula."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import nls
from tests.support import Quadrics, first_step, regularized_minimizer, run, solve

ROUTES = {
    "auto": {},
    "cholesky": {"linear_solver": "cholesky"},
    "qr": {"linear_solver": "qr"},
    "lanczos": {"subproblem_direct": False},
    "products": {"products": True},
}


def model_hessian(model, problem, w):
    x, J = problem.x0, problem.J(problem.x0)
    return {
        "first_order": np.zeros((problem.n, problem.n)),
        "barely_second_order": np.eye(problem.n),
        "gauss_newton": (J.T * w) @ J,
        "newton": (J.T * w) @ J + problem.H(x, w * problem.c(x)),
    }[model]


@pytest.mark.parametrize("power", [2, 2.5, 3, 4])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("model", ["first_order", "barely_second_order", "gauss_newton", "newton"])
@pytest.mark.parametrize("n", [4, 25])
def test_step_minimizes_the_regularized_model(model, route, power, n):
    problem = Quadrics.random(n, 2 * n, curvature=1 / n)
    w = np.linspace(0.5, 2, problem.m)
    arguments = {"model": model, "norm": "euclidean", "initial_weight": 3, "power": power, "w": w}
    if route == "qr" and model.endswith("order"):
        with pytest.raises(ValueError, match="factorizes J"):
            first_step(problem, **arguments, **ROUTES[route])
        return
    g = problem.J(problem.x0).T @ (w * problem.c(problem.x0))
    expected = regularized_minimizer(g, model_hessian(model, problem, w), np.eye(n), 3, power)
    np.testing.assert_allclose(
        first_step(problem, **arguments, **ROUTES[route]), expected, atol=1e-8
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("seed", range(8))
def test_indefinite_hessian(route, seed):
    problem = Quadrics.random(6, 8, seed, curvature=1, residual=30)
    B = model_hessian("newton", problem, 1)
    assert np.linalg.eigvalsh(B)[0] < 0
    g = problem.J(problem.x0).T @ problem.c(problem.x0)
    step = first_step(problem, model="newton", norm=-1, initial_weight=0.5, **ROUTES[route])
    np.testing.assert_allclose(
        step, regularized_minimizer(g, B, np.eye(6), 0.5, 3), rtol=1e-6, atol=1e-7
    )


def saddle(tilt, n=3):
    """At the start B = diag(-4, 1, 1, ...), and g has only `tilt` along the first unknown."""
    Q = np.zeros((n, n, n))
    Q[0, 0, 0] = -4
    return Quadrics(
        np.array([1.0] + [0.1] * (n - 1)), np.diag([tilt] + [1.0] * (n - 1)), Q, np.zeros(n)
    )


@pytest.mark.parametrize("linear_solver", ["cholesky", "qr"])
@pytest.mark.parametrize("tilt", [0, 1e-14, 1e-9])
def test_hard_case(linear_solver, tilt):
    step = first_step(
        saddle(tilt), model="newton", norm=-1, initial_weight=2, linear_solver=linear_solver
    )
    # The shift is 4, so the length is 4 / 2, and the eigenvector makes up the rest.
    np.testing.assert_allclose(step[1:], -0.1 / 5, atol=1e-6)
    assert np.linalg.norm(step) == pytest.approx(2, rel=1e-5)


def test_hard_case_tolerance_saves_factorizations():
    def count(**options):
        result, _ = run(
            saddle(0), model="newton", norm=-1, initial_weight=2, maxit=1, rqs_options=options
        )
        return result.inform.factorizations

    assert count(stop_hard=0.5) < count()


def test_power_two_raises_a_weight_that_leaves_the_model_unbounded():
    result, _ = run(saddle(0.1), model="newton", norm=-1, initial_weight=1, power=2, maxit=1)
    assert result.inform.weight > 3.99


@pytest.mark.parametrize("power", [2, 3])
@pytest.mark.parametrize("route", ["auto", "lanczos", "products"])
@pytest.mark.parametrize(
    "model", ["tensor_gauss_newton", "tensor_newton", "tensor_gauss_to_newton"]
)
def test_tensor_step_minimizes_the_tensor_model(model, route, power):
    problem = Quadrics.random(curvature=0.6)
    w = np.linspace(0.5, 2, problem.m)

    def residuals(s):  # the tensor model of quadrics is exact
        penalty = np.sqrt(2 * 1.5 / power) * np.linalg.norm(s) ** (power / 2 - 1) * s
        return np.append(np.sqrt(w) * problem.c(problem.x0 + s), penalty)

    expected = least_squares(
        residuals, -0.1 * problem.x0, "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
    ).x
    arguments = {"norm": -1, "initial_weight": 1.5, "power": power, "w": w, **ROUTES[route]}
    np.testing.assert_allclose(first_step(problem, model=model, **arguments), expected, atol=1e-6)
    assert np.abs(first_step(problem, model="gauss_newton", **arguments) - expected).max() > 1e-2


def linear(A, b, x0=None, **controls):
    return solve(
        lambda x: A @ x - b, lambda x: A, np.zeros(A.shape[1]) if x0 is None else x0, **controls
    )


def conditioned(m, n, condition, seed=0):
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((rows, n)))[0] for rows in (m, n))
    return left * np.geomspace(1, 1 / condition, n) @ right


@pytest.mark.parametrize(("m", "n"), [(12, 5), (700, 5), (700, 60)])
@pytest.mark.parametrize(("condition", "route"), [(1e2, "cholesky"), (1e9, "qr")])
def test_auto_leaves_cholesky_when_its_condition_demands(m, n, condition, route):
    A, x = conditioned(m, n, condition), np.linspace(1, 2, n)
    result = linear(A, A @ x)
    assert result.success
    assert result.inform.linear_solver == route
    np.testing.assert_allclose(result.x, x, rtol=1e-5)


@pytest.mark.parametrize("linear_solver", ["auto", "cholesky", "qr", "lanczos"])
@pytest.mark.parametrize(
    ("m", "n", "rank"), [(9, 5, 3), (3, 7, 3), (3, 7, 2), (90, 40, 25), (20, 60, 20)]
)
def test_rank_deficient_and_underdetermined(linear_solver, m, n, rank):
    rng = np.random.default_rng(1)
    A, b = rng.standard_normal((m, rank)) @ rng.standard_normal((rank, n)), rng.standard_normal(m)
    A[:, 1] = 0
    result = linear(A, b, linear_solver=linear_solver)
    best = np.linalg.lstsq(A, b, rcond=None)[0]
    assert result.success
    np.testing.assert_allclose(result.c, A @ best - b, atol=1e-8)
    assert np.linalg.norm(result.x) < 10 * np.linalg.norm(best)
    assert result.x[1] == 0


def test_weights_multiply_the_squares():
    rng = np.random.default_rng(2)
    A, b, w = rng.standard_normal((9, 3)), rng.standard_normal(9), np.arange(9.0)
    start = linear(A, b, w=w, maxit=0)
    np.testing.assert_array_equal(start.c, -b)
    np.testing.assert_allclose(start.g, -A.T @ (w * b))
    assert start.inform.obj == pytest.approx(w @ b**2 / 2)
    np.testing.assert_allclose(linear(A, b, w=w).x, np.linalg.solve((A.T * w) @ A, A.T @ (w * b)))


def test_lanczos_without_room_for_its_basis_makes_it_again():
    n = 2**19  # 64 vectors fit
    d = np.geomspace(1, 30, n)
    seen = []
    with nls.Solver(
        norm=-1,
        power=2,
        initial_weight=0.5,
        maxit=1,
        glrt_options={"itmax": 70, "stop_relative": 0},
    ) as solver:
        solver.import_(n, n, "absent")
        result = solver.solve_without_mat(
            np.zeros(n), lambda x: seen.append(x) or d * x - 1, lambda x, v, transpose: d * v
        )
    assert result.inform.cg_iter == 70 + 69
    assert np.linalg.norm(seen[1] - d / (d**2 + 0.5)) < 0.02 * np.linalg.norm(seen[1])
