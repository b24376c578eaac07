"""Every model, by every route and way of calling, finds the same answer in its own way."""

import itertools

import numpy as np
import pytest

import nls
from benchmarks.problems import mgh
from tests.support import HESSIAN_FORMATS, MATRIX_FORMATS, Quadrics, run, solve

PROBLEM = Quadrics.random()
WEIGHTS = np.linspace(0.5, 2, PROBLEM.m)
ROUTES = {"direct": {}, "lanczos": {"subproblem_direct": False}, "products": {"products": True}}
FORMATS = list(
    zip(MATRIX_FORMATS, itertools.cycle(HESSIAN_FORMATS), np.roll(MATRIX_FORMATS, 1).tolist())
)


@pytest.mark.parametrize("formats", FORMATS, ids="-".join)
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("model", list(nls.Model)[:9], ids=lambda model: model.name)
def test_all_agree(model, route, formats):
    arguments = {"model": model, "formats": formats, "w": WEIGHTS, **ROUTES[route]}
    result, points = run(PROBLEM, **arguments)
    assert result.success, result.message
    np.testing.assert_allclose(result.x, PROBLEM.solution(WEIGHTS), atol=1e-6)
    assert (result.inform.cg_iter > 0) == (route != "direct")
    assert (result.inform.factorizations > 0) == (route == "direct")

    _, by_reverse_communication = run(PROBLEM, reverse=True, f_indexing=True, **arguments)
    np.testing.assert_array_equal(by_reverse_communication, points)


def large_residual():
    """Gauss-Newton converges to x = 0 at the rate 0.6."""
    return Quadrics(
        np.array([1.0, -1]), np.ones((2, 1)), np.array([0, 1.2]).reshape(2, 1, 1), np.array([0.3])
    )


def errors(model, **arguments):
    result, points = run(large_residual(), model=model, **arguments)
    assert result.success
    sizes = np.abs(points[:, 0])
    return sizes[(sizes < 0.05) & (sizes > 1e-14)]


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("model", ["newton", "gauss_to_newton"])
def test_newton_is_quadratic_where_gauss_newton_is_linear(model, route):
    slow, fast = errors("gauss_newton", **ROUTES[route]), errors(model, **ROUTES[route])
    np.testing.assert_allclose(slow[-5:] / slow[-6:-1], 0.6, rtol=1e-2)
    assert len(fast) >= 2
    assert np.all(fast[1:] <= 5 * fast[:-1] ** 2)


def test_gauss_to_newton_switches_at_its_tolerance():
    def points(model, **controls):
        return run(large_residual(), model=model, **controls)[1]

    np.testing.assert_array_equal(
        points("gauss_to_newton", switch_to_newton=0), points("gauss_newton")
    )
    np.testing.assert_array_equal(points("gauss_to_newton", switch_to_newton=9), points("newton"))


@pytest.mark.parametrize(("name", "share"), [("brown_dennis", 0.5), ("meyer", 0.8)])
def test_dynamic_beats_gauss_newton_on_large_residuals_and_curved_valleys(name, share):
    problem = mgh.BY_NAME[name]
    dynamic, plain = (
        solve(problem.fun, problem.jac, problem.x0, model=model).inform.iter for model in (0, 3)
    )
    assert dynamic < share * plain


def test_dynamic_uses_hessians_only_when_told_they_are_available():
    assert run(large_residual())[0].inform.h_eval == 0
    assert run(large_residual(), hessian_available=2)[0].inform.h_eval > 0


def test_the_inner_solve_follows_its_own_controls():
    problem = Quadrics.random(curvature=0.6)

    def inform(model=6, **controls):
        return run(problem, model=model, maxit=1, **controls)[0].inform

    assert inform().inner_iter > 2
    assert inform(subproblem_control={"maxit": 2}).inner_iter == 2
    assert inform(initial_inner_weight=1e6).inner_iter > inform().inner_iter
    assert inform().h_eval == 0
    assert (
        inform(subproblem_control={"model": "newton"}).h_eval
        == inform(7).h_eval
        > inform(8).h_eval
        > 0
    )
    assert inform(subproblem_control={"subproblem_direct": False}).cg_iter > 0
    with pytest.raises(ValueError, match=r"inner solve.*tensor model too"):
        inform(subproblem_control={"model": 6})


def never(*_):
    raise AssertionError("a function was called before the refusal")


@pytest.mark.parametrize(
    ("controls", "patterns", "functions", "missing"),
    [
        ({}, {"J": "absent"}, {"eval_j": never}, "its pattern is absent"),
        ({"jacobian_available": 0}, {}, {"eval_jprod": never}, "jacobian_available"),
        ({"model": 4}, {"H": "dense"}, {}, "eval_h"),
        ({"model": 5}, {}, {"eval_j": never, "eval_h": never}, "pattern for H"),
        ({"model": 6}, {"P": "dense"}, {}, "eval_hprods"),
        ({"model": 7}, {"P": "dense"}, {"eval_hprods": never}, "eval_h"),
        ({"norm": 3}, {"bounds": (0, 1)}, {"eval_j": never}, "diagonal norm"),
        ({"model": 4}, {}, {"eval_jprod": never}, "eval_hprod"),
        ({"norm": -3}, {}, {"eval_j": never}, "eval_prec"),
        ({"magic_step": True}, {}, {"eval_j": never}, "magic_step"),
        ({"linear_solver": "qr"}, {}, {"eval_jprod": never}, "only products"),
        ({"linear_solver": "qr", "subproblem_direct": False}, {}, {"eval_j": never}, "forbids"),
        ({"norm": 3}, {}, {"eval_jprod": never}, "made from matrices"),
        ({"eta_successful": 0.99}, {}, {"eval_j": never}, "eta_very_successful"),
    ],
)
def test_what_cannot_run_is_refused_before_any_evaluation(controls, patterns, functions, missing):
    solver = nls.Solver(**controls)
    solver.import_(2, 3, **patterns)
    method = solver.solve_without_mat if "eval_jprod" in functions else solver.solve_with_mat
    with pytest.raises(ValueError, match=missing):
        method([1, 2], never, **functions)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("n", [5, 400])
def test_products_need_no_units_either(unit, n):
    truth = np.linspace(1, 2, n)

    def iterations(scale):
        with nls.Solver() as solver:
            solver.import_(n, n, "absent")
            result = solver.solve_without_mat(
                scale * np.ones(n),
                lambda z: (z / scale) ** 3 - truth**3,
                lambda z, v, transpose: 3 * (z / scale) ** 2 / scale * v,
            )
        assert result.success
        np.testing.assert_allclose(result.x / scale, truth)
        return result.inform.iter

    assert iterations(np.where(np.arange(n) == 2, unit, 1)) <= iterations(np.ones(n)) + 3
