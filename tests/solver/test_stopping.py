"""Success is claimed at stationary points, and only there."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nls
from benchmarks.problems import mgh
from nls import Status
from tests.support import Quadrics, solve, worst_cosine

ROSENBROCK, BARD = mgh.BY_NAME["rosenbrock"], mgh.BY_NAME["bard"]
T = np.linspace(0, 4, 30)


def decay(p):
    return p[0] * np.exp(-p[1] * T) - 2 * np.exp(-0.6 * T)


def decay_jacobian(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T)])


@pytest.mark.parametrize("spoil", [-1, np.array([1, -1])])
def test_a_wrong_jacobian_is_no_success(spoil):
    result = solve(decay, lambda p: spoil * decay_jacobian(p), [1, 1])
    assert result.status == Status.STEP_TOO_SMALL
    assert "Jacobian" in result.message


@pytest.mark.parametrize("weight", [1e10, 1e40, 1e100])
def test_a_step_made_small_by_the_weight_is_no_convergence(weight):
    stuck = solve(decay, decay_jacobian, [1, 1], minimum_weight=weight, maxit=50)
    assert not stuck.success
    freed = solve(decay, decay_jacobian, [1, 1], initial_weight=weight)
    assert freed.success
    np.testing.assert_allclose(freed.x, [2, 0.6])


def test_the_edge_of_the_domain_is_no_success():
    result = solve(lambda x: np.where(x >= 1, x, np.nan), lambda x: np.eye(1), [3])
    assert result.status == Status.STEP_TOO_SMALL
    assert result.x == pytest.approx(1)


def test_the_foot_of_a_jump_is_a_minimum():
    result = solve(lambda x: np.where(x >= 1, x, x + 5), lambda x: np.eye(1), [3])
    assert result.success
    assert "not smooth" in result.message
    assert result.x[0] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("answer", [1e-19, 1e-30, 1e19])
def test_an_answer_far_from_the_start_in_size(answer):
    result = solve(lambda x: (x / answer - 1) * T, lambda x: T[:, None] / answer, [1])
    assert result.success
    assert result.x[0] == pytest.approx(answer, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "start", [(0, 0), (1e-16, 1e-16), (1e-200, 1e-200), (1e-16, 1), (1, 1e-16)]
)
def test_a_start_of_next_to_nothing(start):
    result = solve(decay, decay_jacobian, start)
    np.testing.assert_allclose(result.x, [2, 0.6])
    assert result.inform.iter < 25


def test_a_start_at_which_only_one_unknown_can_move():
    np.testing.assert_allclose(solve(decay, decay_jacobian, [1e-30, 1e-3]).x, [2, 0.6])


def test_an_unknown_far_from_its_origin():
    epoch = 1.7e9
    t = epoch + np.linspace(0, 40, 81)

    def peak(centre):
        return np.exp(-(((t - centre) / 3) ** 2) / 2)

    result = solve(
        lambda x: peak(x[0]) - peak(epoch + 21),
        lambda x: (peak(x[0]) * (t - x[0]) / 9)[:, None],
        [epoch + 20],
    )
    assert result.success
    assert abs(result.x[0] - epoch - 21) < 1e-5


@pytest.mark.parametrize("model", ["dynamic", "gauss_newton"])
@pytest.mark.parametrize(("centre", "floor"), [(0, 0), (0, 1), (3, 0), (3, 1)])
def test_a_minimum_where_the_jacobian_vanishes(model, centre, floor):
    result = solve(
        lambda x: (x - centre) ** 2 + floor, lambda x: np.diag(2 * (x - centre)), [1.3], model=model
    )
    assert result.success, result.message
    assert abs(result.x[0] - centre) < 1e-6


def test_a_plateau_is_no_success():
    y = 5 * (1 - np.exp(-0.5 * (T + 1)))
    result = solve(
        lambda p: p[0] * (1 - np.exp(-p[1] * (T + 1))) - y,
        lambda p: np.column_stack(
            [1 - np.exp(-p[1] * (T + 1)), p[0] * (T + 1) * np.exp(-p[1] * (T + 1))]
        ),
        [1, 200],
    )
    assert not result.success or np.allclose(result.x, [5, 0.5])


@pytest.mark.parametrize("differenced", [False, True])
@pytest.mark.parametrize("power", [1, -1], ids=["rate", "lifetime"])
def test_an_unknown_that_has_no_effect_at_the_start_is_brought_to_life(power, differenced):
    t = np.linspace(1000, 20_000, 40)
    truth = [2, 2e-4**power, 0.1]

    def model(p):
        with np.errstate(all="ignore"):
            return p[0] * np.exp(-t * p[1] ** power) + p[2]

    def jacobian(p):
        fall = np.exp(-t * p[1] ** power)
        return np.column_stack([fall, -p[0] * power * p[1] ** (power - 1) * t * fall, t**0])

    assert not jacobian(np.ones(3))[:, :2].any()
    result = solve(lambda p: model(p) - model(truth), None if differenced else jacobian, [1, 1, 1])
    assert result.success, result.message
    np.testing.assert_allclose(result.x, truth, rtol=1e-6)


def test_an_unknown_that_never_has_an_effect_stays_at_its_start():
    def jacobian(p):
        return np.column_stack([decay_jacobian(p), 0 * T])

    result = solve(lambda p: decay(p) + 0.01 * np.sin(7 * T), jacobian, [1, 1, 3])
    assert (result.success, result.x[2]) == (True, 3)
    assert "do not vary with x[2]" in result.message


def test_cancellation_that_the_jacobian_does_not_show():
    A = np.random.default_rng(0).standard_normal((8, 3))
    x = np.array([1e-3, 2e-3, -1e-3])
    result = solve(
        lambda z: (1e6 + np.sin(A @ z)) - 1e6 - np.sin(A @ x),
        lambda z: np.cos(A @ z)[:, None] * A,
        [0.1, 0.1, 0.1],
    )
    assert result.success, result.message
    np.testing.assert_allclose(result.x, x, rtol=1e-6)


@pytest.mark.parametrize("scatter", [0, 0.01])
def test_residuals_in_single_precision(scatter):
    noise = scatter * np.sin(7 * T)
    exact = solve(lambda p: decay(p) + noise, decay_jacobian, [1, 1])
    result = solve(lambda p: decay(np.float32(p).astype(float)) + noise, decay_jacobian, [1, 1])
    assert result.success, result.message
    np.testing.assert_allclose(result.x, exact.x, rtol=1e-5)


def test_a_start_at_the_solution_takes_no_step():
    again = solve(BARD.fun, BARD.jac, solve(BARD.fun, BARD.jac, BARD.x0).x)
    assert again.success
    assert again.inform.iter == 0


def test_residuals_too_small_to_square_are_not_taken_for_zero():
    result = solve(lambda p: 1e-200 * decay(p), lambda p: 1e-200 * decay_jacobian(p), [1, 1])
    assert result.status == Status.ILL_CONDITIONED


@pytest.mark.parametrize(
    ("control", "value", "holds"),
    [
        ("stop_c_absolute", 0.2, lambda inform, first: inform.norm_c <= 0.2),
        ("stop_c_relative", 0.1, lambda inform, first: inform.norm_c <= 0.1 * first.norm_c),
        ("stop_g_absolute", 1e-2, lambda inform, first: inform.norm_g <= 1e-2),
        ("stop_g_relative", 1e-2, lambda inform, first: inform.norm_g <= 1e-2 * first.norm_g),
        ("stop_orthogonal", 1e-2, lambda inform, first: "orthogonal" in inform.message),
        ("stop_x_relative", 1e-2, lambda inform, first: "negligible" in inform.message),
        ("stop_f_relative", 1e-2, lambda inform, first: "stop_f_relative" in inform.message),
    ],
)
def test_each_tolerance_ends_the_solve_early(control, value, holds):
    first = solve(BARD.fun, BARD.jac, BARD.x0, maxit=0).inform
    full = solve(BARD.fun, BARD.jac, BARD.x0, model="gauss_newton")
    result = solve(BARD.fun, BARD.jac, BARD.x0, model="gauss_newton", **{control: value})
    assert result.success
    assert holds(result.inform, first)
    assert result.inform.iter < full.inform.iter


def test_the_least_step_is_a_limit_and_not_a_tolerance():
    assert solve(BARD.fun, BARD.jac, BARD.x0, stop_s=0.05).status == Status.STEP_TOO_SMALL


def test_without_tolerances_it_runs_to_rounding_error():
    result = solve(BARD.fun, BARD.jac, BARD.x0, stop_orthogonal=0, stop_x_relative=0)
    assert result.success
    assert worst_cosine(BARD.jac(result.x), result.c) < 1e-13


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    n=st.integers(1, 6),
    m=st.integers(1, 9),
    seed=st.integers(0, 10**6),
    curvature=st.sampled_from([0, 0.1, 3]),
    undefined=st.sampled_from([0, 0.3]),
    model=st.sampled_from(["dynamic", "gauss_newton"]),
    linear_solver=st.sampled_from(["auto", "cholesky", "qr", "lanczos"]),
)
def test_random_problems(n, m, seed, curvature, undefined, model, linear_solver):
    problem = Quadrics.random(n, m, seed, curvature, residual=2)
    rng = np.random.default_rng(seed)

    def fun(x):
        return problem.c(x) * (
            np.nan if rng.random() < undefined and (x != problem.x0).any() else 1
        )

    result = solve(fun, problem.J, problem.x0, model=model, linear_solver=linear_solver)
    start = np.linalg.norm(problem.c(problem.x0))
    assert np.linalg.norm(problem.c(result.x)) <= start * (1 + 1e-15)
    if result.success:
        gradient = problem.J(result.x).T @ result.c
        assert (
            np.linalg.norm(gradient)
            <= 1e-5 * np.linalg.norm(result.c) * (1 + curvature) + 1e-9 * start
        )
    else:
        assert undefined or result.status == Status.ITERATION_LIMIT, result.message


@pytest.mark.parametrize("control", [{}, {"linear_solver": "lanczos"}, {"jacobian_available": 0}])
def test_very_precise_data_get_the_errors_that_nist_certifies(control):
    """This is Lanczos1 from its first start: three decays, rounded to 13 digits."""
    t = np.arange(24) / 20
    exact = [0.0951, 0.8607, 1.5576] @ np.exp(-np.outer([1, 3, 5], t))
    y = [float(f"{value:.12e}") for value in exact]
    formula = "a*exp(-k*x) + b*exp(-l*x) + c*exp(-m*x)"
    fit = nls.fit(formula, t, y, [1.2, 0.3, 5.6, 5.5, 6.5, 7.6], control=control)
    assert fit.stderr[0] == pytest.approx(5.3347304234e-11, rel=0.02, abs=0)


@pytest.mark.parametrize("scatter", [1e-9, 1e-10, 1e-11, 1e-12, 1e-13])
@pytest.mark.parametrize("rate", [0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2])
def test_the_residuals_of_precise_data_come_down_to_their_scatter(scatter, rate):
    t = np.linspace(0, 10, 40)
    errors = scatter * np.sin(np.arange(40.0) ** 2)
    fit = nls.fit("a*exp(-k*x) + c", t, 3 * np.exp(-0.4 * t) + 1 + errors, [1, rate, 0])
    J = np.column_stack([np.exp(-0.4 * t), t * np.exp(-0.4 * t), np.ones(40)])
    assert fit.chisqr == pytest.approx(np.linalg.lstsq(J, errors, None)[1][0], rel=0.02, abs=0)
