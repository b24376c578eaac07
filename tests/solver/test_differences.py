import zlib

import numpy as np
import pytest
from scipy import sparse

import nls
from benchmarks.problems import large, mgh
from nls._solver.covariance import covariance
from nls._solver.differences import Differencer
from tests.support import Quadrics, converse, solve

T = np.linspace(0, 10, 60)
TRUTH = np.array([2.0, 5.0, 1.1, 0.5])
START = np.array([1.7, 5.4, 1.3, 0.4])


def estimate(fun, x):
    return Differencer(len(x), len(fun(x))).jacobian(fun, x)


def peak(x, t=T):
    return x[0] * np.exp(-0.5 * ((t - x[1]) / x[2]) ** 2) + x[3]


def peak_jacobian(x):
    u = (T - x[1]) / x[2]
    bell = np.exp(-0.5 * u**2)
    return np.column_stack([bell, x[0] * bell * u / x[2], x[0] * bell * u**2 / x[2], T**0])


def jitter(x):
    return np.random.default_rng(zlib.crc32(x.tobytes())).standard_normal(T.size)


def column_errors(J, exact):
    return np.linalg.norm(J - exact, axis=0) / np.linalg.norm(exact, axis=0)


# The scatter is orthogonal to J, so that it leaves the solution where it is.
SCATTER = 0.02 * np.sin(T**3)
SCATTER -= peak_jacobian(TRUTH) @ np.linalg.lstsq(peak_jacobian(TRUTH), SCATTER, rcond=None)[0]
Y = peak(TRUTH) + SCATTER

ROUGH_MODELS = {
    "smooth": (peak, 1e-8),
    "large offset": (lambda x: (peak(x) + 1e7) - 1e7, 1e-4),
    "single precision": (lambda x: peak(np.float32(x), np.float32(T)), 3e-4),
    "seven decimals": (lambda x: np.round(peak(x), 7), 1e-3),
    "four decimals": (lambda x: np.round(peak(x), 4), 0.02),
    "two decimals": (lambda x: np.round(peak(x), 2), 0.2),
    "faint noise": (lambda x: peak(x) + 1e-11 * jitter(x), 1e-4),
    "loud noise": (lambda x: peak(x) + 1e-3 * jitter(x), 0.1),
    "noise": (lambda x: peak(x) + 1e-5 * jitter(x), 0.01),
}


@pytest.mark.parametrize("name", ROUGH_MODELS)
def test_steps_adapt_to_a_rough_model(name):
    model, tolerance = ROUGH_MODELS[name]
    J = estimate(lambda x: model(x) - Y, START)
    assert column_errors(J, peak_jacobian(START)).max() < tolerance
    result = solve(lambda x: model(x) - Y, None, START)
    assert result.success
    assert result.x == pytest.approx(TRUTH, abs=max(tolerance / 10, 1e-7))


@pytest.mark.parametrize("j", range(4))
@pytest.mark.parametrize("value", [0, 1e-300, 1e-16, 1e-9, 1e4, 1.7e9])
def test_steps_suit_the_effect_of_an_unknown_and_not_its_size(j, value):
    def shifted(x):
        return peak(START + (x - x0)) - Y

    x0 = START.copy()
    x0[j] = value
    errors = column_errors(estimate(shifted, x0), peak_jacobian(START))
    assert errors.max() < (1e-3 if value > 1e6 else 1e-6)
    assert solve(shifted, None, x0).x - x0 + START == pytest.approx(TRUTH, abs=1e-4)


def test_an_unknown_twenty_orders_from_its_start_is_found():
    result = solve(lambda x: 1e-3 * x[0] * T + x[1] - (6e20 * T + 2e19), None, [1.0, 1.0])
    assert result.x == pytest.approx([6e23, 2e19])


def test_an_unknown_with_no_effect_is_left_alone():
    result = solve(lambda x: peak(x) - Y, None, [*START, 7.0])
    assert result.x == pytest.approx([*TRUTH, 7])
    assert "do not vary with x[4]" in result.message


@pytest.mark.parametrize("side", [1, -1])
def test_the_other_side_is_taken_at_the_edge_of_the_domain(side):
    def fun(x):
        return peak(x) - Y + (np.nan if side * (x[1] - START[1]) > 0 else 0)

    assert column_errors(estimate(fun, START), peak_jacobian(START)).max() < 1e-8


def test_a_point_with_no_defined_neighbour_fails():
    result = solve(lambda x: x + (0 if x[0] == 1 else np.nan), None, [1.0])
    assert result.status == nls.Status.EVALUATION_FAILED
    assert "both sides" in result.message


def test_the_control_chooses_what_a_jacobian_costs():
    cost = {}
    for kind in nls.Differences:
        result = solve(lambda x: peak(x) - Y, None, START, differences=kind)
        assert result.x == pytest.approx(TRUTH, rel=1e-6)
        cost[kind.name] = result.inform.difference_eval / result.inform.j_eval / 4
    assert 1 <= cost["FORWARD"] <= cost["AUTOMATIC"] < 1.1
    assert cost["CENTRAL"] == 2


def test_central_differences_are_taken_where_they_change_the_answer():
    A = np.vander(T / 10 + 1, 6)
    y = A.sum(axis=1) + SCATTER
    truth = np.linalg.lstsq(A, y, rcond=None)[0]
    starts = np.outer(np.arange(1, 10), np.ones(6))  # from one, rounding may be lucky
    forward, automatic = (
        np.abs(
            [solve(lambda x: A @ x - y, None, s, differences=kind).x / truth - 1 for s in starts]
        )
        for kind in ("forward", "automatic")
    )
    assert automatic.max() < 1e-5 < forward.max()


def test_no_jacobian_is_taken_only_to_confirm_the_last():
    inform = solve(lambda x: peak(x) - Y, None, START).inform
    assert inform.j_eval == inform.iter


@pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda problem: problem.name)
def test_published_minima_are_reached_without_derivatives(problem):
    result = solve(problem.fun, None, problem.x0)
    assert result.success
    assert problem.is_minimum(2 * result.inform.obj)


@pytest.mark.parametrize("eval_j", [None, "complex_step"])
def test_a_pattern_is_coloured(eval_j):
    problem, calls = large.grid(20), []
    pattern = problem.jac(problem.x0)
    with nls.Solver() as solver:
        solver.import_(*pattern.shape[::-1], J=pattern)
        exact = solver.solve_with_mat(problem.x0, problem.fun, problem.jac)
        result = solver.solve_with_mat(
            problem.x0, lambda x: calls.append(0) or problem.fun(x), eval_j
        )
    assert result.x == pytest.approx(exact.x, abs=1e-6)
    assert len(calls) <= 21 * result.inform.j_eval


def test_the_complex_step_is_exact_and_needs_a_complex_function():
    result = solve(lambda x: peak(x) - Y, "complex_step", START, maxit=0)
    assert result.g == pytest.approx(peak_jacobian(START).T @ result.c, rel=1e-14)
    with pytest.raises(TypeError, match="imaginary part"):
        solve(lambda x: peak(x.real) - Y, "complex_step", START)


def test_reverse_communication_asks_only_for_residuals():
    with nls.Solver(jacobian_available=0) as solver:
        solver.import_(4, T.size)
        result = converse(solver, solver.solve_reverse(START), {"eval_c": lambda x: peak(x) - Y})
    assert result.x == pytest.approx(TRUTH)


@pytest.mark.parametrize("model", ["newton", "tensor_gauss_newton", "tensor_newton"])
@pytest.mark.parametrize("compressed", [False, True])
def test_second_derivatives_from_differences_give_the_same_step(model, compressed):
    problem = Quadrics.random(n=8, m=14, density=0.2)
    J = sparse.csr_array(problem.J(problem.x0)) if compressed else "dense"
    with nls.Solver(model=model, maxit=1) as solver:
        solver.import_(problem.n, problem.m, J=J, H="dense", P="dense", w=np.linspace(1, 2, 14))
        exact = solver.solve_with_mat(problem.x0, problem.c, problem.J, problem.H, problem.P)
        result = solver.solve_with_mat(problem.x0, problem.c, problem.J)
    assert not np.array_equal(exact.x, problem.x0)
    assert result.x == pytest.approx(exact.x, abs=1e-6)
    assert result.inform.j_eval > exact.inform.j_eval


@pytest.mark.parametrize("compressed", [False, True])
def test_the_covariance_has_no_units(compressed):
    J, units = peak_jacobian(TRUTH), np.array([1e-30, 1, 1e12, 1e40])
    scaled = sparse.csr_array(J / units) if compressed else J / units
    found = covariance(scaled).matrix
    assert found / np.outer(units, units) == pytest.approx(np.linalg.inv(J.T @ J))


def test_the_covariance_tells_undetermined_and_fixed_unknowns_from_the_rest():
    J = peak_jacobian(TRUTH)
    wider = np.column_stack([J, 3 * J[:, 0] - J[:, 3] + 1e-9 * np.sin(T), 0 * T, T])
    variances = np.diag(covariance(wider, fixed=np.arange(7) == 6, accuracy=1e-8).matrix)
    assert variances[[0, 3, 4, 5, 6]].tolist() == [np.inf] * 4 + [0]
    assert variances[1:3] == pytest.approx(np.diag(np.linalg.inv(J.T @ J))[1:3])
