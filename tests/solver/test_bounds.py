import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import lsq_linear

import nls
from benchmarks.problems import boxes, large, mgh
from tests.support import Quadrics, converse

INF = np.inf
BOX = np.array([0.2, -INF, -1.0, 0.7, -0.05]), np.array([2.0, INF, 1.5, 0.7, 1.0])


def confined(function, lower, upper):
    def checked(x, *rest):
        assert np.all((lower <= x) & (x <= upper)), x
        return function(x, *rest)

    return function and checked


def solve(fun, jac, x0, bounds, J="dense", **controls):
    x0 = np.asarray(x0, float)
    with nls.Solver(**controls) as solver, np.errstate(all="ignore"):
        solver.import_(len(x0), len(fun(np.clip(x0, *bounds))), J=J, bounds=bounds)
        return solver.solve_with_mat(x0, confined(fun, *bounds), confined(jac, *bounds))


def assert_optimal(problem, result, bounds=BOX):
    assert result.success, result.message
    x, (lower, upper) = result.x, bounds
    g = problem.J(x).T @ problem.c(x)
    held = ((x == lower) & (g > 0)) | ((x == upper) & (g < 0)) | (lower == upper)
    assert held[lower < upper].any()
    assert np.abs(g[~held]).max() < 1e-5


RULES = ["regularization", "trust_region", "dogleg", "line_search"]


@pytest.mark.parametrize("model", list(nls.Model))
def test_every_model_and_step_rule_meets_its_bounds(model):
    problem = Quadrics.random()
    functions = [confined(each, *BOX) for each in (problem.c, problem.J, problem.H, problem.P)]
    for rule in RULES:
        tensor = "TENSOR" in model.name
        if tensor and (rule == "dogleg" or (rule == "line_search" and model != "secant_tensor")):
            continue
        with nls.Solver(model=model, globalization=rule, maxit=20000) as solver:
            solver.import_(problem.n, problem.m, H="dense", P="dense", bounds=BOX)
            assert_optimal(problem, solver.solve_with_mat(problem.x0, *functions))


@pytest.mark.parametrize("linear_solver", list(nls.LinearSolver))
@pytest.mark.parametrize("rule", RULES)
def test_every_linear_solver_meets_its_bounds(linear_solver, rule):
    problem = Quadrics.random(seed=3)
    pattern = sparse.csr_array(problem.J(problem.x0))
    result = solve(
        problem.c,
        problem.J,
        problem.x0,
        BOX,
        pattern,
        linear_solver=linear_solver,
        globalization=rule,
    )
    assert_optimal(problem, result)


@pytest.mark.parametrize("model", ["dynamic", "newton", "tensor_newton"])
def test_products_by_reverse_communication(model):
    problem = Quadrics.random(seed=1)
    names = {"eval_c": "c", "eval_jprod": "jprod", "eval_hprod": "hprod", "eval_hprods": "P"}
    functions = {key: confined(getattr(problem, name), *BOX) for key, name in names.items()}
    with nls.Solver(model=model) as solver:
        solver.import_(problem.n, problem.m, J="absent", P="dense", bounds=BOX)
        assert_optimal(problem, converse(solver, solver.solve_reverse(problem.x0), functions))


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_problem_has_the_active_set_of_an_exact_method(seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.uniform(-9, 9, 12)
    A, b = rng.standard_normal((20, 12)) + 1, 3 * rng.standard_normal(20)
    truth = lsq_linear(A, b, (0, 0.5), method="bvls", tol=1e-14)
    result = solve(lambda x: A @ (x / units) - b, lambda x: A / units, 0 * units, (0, 0.5 * units))
    assert result.success
    assert result.x / units == pytest.approx(truth.x, abs=1e-7)
    assert np.array_equal((result.x == 0.5 * units) * 1 - (result.x == 0), truth.active_mask)


@pytest.mark.parametrize("linear_solver", ["auto", "lanczos"])
def test_a_sparse_problem_with_many_active_bounds(linear_solver):
    problem = large.grid(45)
    pattern = problem.jac(problem.x0)
    free = solve(problem.fun, problem.jac, problem.x0, (-INF, INF), pattern).x
    lower, upper = np.quantile(free, [0.2, 0.7])
    result = solve(
        problem.fun, problem.jac, problem.x0, (lower, upper), pattern, linear_solver=linear_solver
    )
    x, g = result.x, problem.jac(result.x).T @ result.c
    held = ((x == lower) & (g > 0)) | ((x == upper) & (g < 0))
    assert result.success
    assert held.sum() > 100
    assert np.abs(g[~held]).max() < 1e-5 * np.abs(g).max()


@pytest.mark.parametrize("problem", mgh.PROBLEMS, ids=lambda problem: problem.name)
def test_random_boxes_end_at_first_order_points(problem):
    for bounds, jac in zip(boxes.random_boxes(problem, 2), (problem.jac, None), strict=True):
        result = solve(problem.fun, jac, problem.x0, bounds)
        assert result.success
        assert boxes.is_optimal(problem, result.x, *bounds)


def test_a_start_outside_is_moved_onto_the_bounds():
    result = solve(lambda x: x - [5, -5], None, [9.0, 9.0], (-1, 1), maxit=0)
    assert result.x.tolist() == [1, 1]


def test_with_every_unknown_fixed_the_start_is_the_solution():
    result = solve(lambda x: x - 5, None, [1.0, 2.0], (np.array([1, 2]), np.array([1, 2])))
    assert (result.success, result.x.tolist(), result.inform.c_eval) == (True, [1, 2], 1)


@pytest.mark.parametrize("gap", [1e-16, 1e-12, 1e-6])
def test_a_start_next_to_the_bound_lands_on_it(gap):
    result = solve(
        lambda x: np.array([x[0] + x[1], x[1] - 3]),
        None,
        [1 + 3 * gap, 1.0],
        (np.array([1, -INF]), INF),
    )
    assert result.x[0] == 1
    assert result.x[1] == pytest.approx(1)


@pytest.mark.parametrize("start", [0.0, 0.5])
def test_a_saddle_on_a_bound_is_not_taken_for_a_minimum(start):
    t = np.linspace(-30, 40, 71)

    def curve(x):
        return x[0] * t + x[1] * np.hypot(t - 5, x[2])

    result = solve(
        lambda x: curve(x) - curve([0.4, -0.4, 4.0]),
        None,
        [-0.1, -0.1, start],
        (np.array([-2, -2, 0]), 10),
    )
    assert result.x == pytest.approx([0.4, -0.4, 4.0])


def test_a_minimum_with_no_slope_stays_on_its_bound():
    result = solve(lambda x: x**2 + 5, lambda x: np.diag(2 * x), [0.0], (0, 3))
    assert (result.success, result.x[0]) == (True, 0)


def test_a_magic_step_outside_the_bounds_is_declined():
    with nls.Solver(magic_step=True) as solver:
        solver.import_(1, 1, bounds=(0, 1))
        result = solver.solve_with_mat(
            [0.5], lambda x: x - 2, magic_step=lambda x, c: ([2.0], [0.0])
        )
    assert result.x[0] == 1


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ((1, 0), r"no value for x\[0\]"),
        (([0, np.nan], 1), r"no value for x\[1\]"),
        ((INF, INF), "no value"),
        (([0, 0, 0], 1), r"shape \(2,\)"),
        ((0, 1, 2), "a pair"),
    ],
)
def test_bad_bounds_are_refused(bounds, words):
    with pytest.raises(ValueError, match=words):
        nls.Solver().import_(2, 2, bounds=bounds)
