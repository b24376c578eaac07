"""Starts at which an exact slope is infinite, or undefined."""

import numpy as np
import pytest

import nls

each = pytest.mark.parametrize
T = np.linspace(0, 10, 30)


@each(
    ("formula", "start", "truth"),
    [
        ("sqrt(D*x) + c", [0, 0], [2, 1]),
        ("sqrt(-D*x) + c", [0, 0], [-2, 1]),
        ("sqrt(D*x) + c", [0, 0], [2e12, 1]),
        ("sqrt(D*x)*1e9 + c", [0, 0], [2e-18, 1]),
        ("(D*x)^0.25 + c", [0, 0], [3, 1]),
        ("sqrt(D - 5)*x + c", [5, 0], [7, 1]),
        ("arccos(D)*x + c", [1, 0], [0.3, 1]),
        ("sqrt(D - c)*x + c", [1, 1], [3, 2]),
        ("sqrt(D)*x + sqrt(-c)", [0, 0], [3, -2]),
        ("sqrt(D^2*x + c^2)", [0, 0], [3, 2]),
    ],
)
def test_a_formula_converges_from_an_infinite_slope(formula, start, truth):
    functions = {"sqrt": np.sqrt, "arccos": np.arccos}
    y = eval(formula.replace("^", "**"), functions | {"x": T, "D": truth[0], "c": truth[1]})
    fit = nls.fit(formula, T, y, dict(zip("Dc", start, strict=True)))
    assert fit.success, fit.message
    assert np.abs(fit.values) == pytest.approx(np.abs(truth), rel=1e-6, abs=0)


def test_the_move_from_the_start_does_not_leap_to_another_minimum():
    fit = nls.fit("sin(1e9*sqrt(D)*x)", T, np.sin(T / 5), [0])
    assert fit.values == pytest.approx([4e-20], rel=1e-6, abs=0)


def test_tall_data():
    t = np.linspace(0, 10, 70_000)
    assert nls.fit("sqrt(D*x) + c", t, np.sqrt(2 * t) + 1, [0, 0]).values == pytest.approx([2, 1])


def test_many_fits():
    fits = nls.fit_many("sqrt(D*x) + c", T, np.sqrt(np.outer([1, 2, 3], T)) + 1, [0, 0])
    assert fits.values == pytest.approx(np.array([[1, 1], [2, 1], [3, 1]]))


def test_a_problem_whose_point_starts_on_an_anchor():
    anchors = np.array([[0, 0], [10, 0], [0, 10.0]])
    problem = nls.Problem()
    place = problem.unknowns(np.zeros((1, 2)))
    ranges = np.linalg.norm(anchors - [3, 4], axis=1)
    problem.add(lambda p, a, r: np.sqrt((p - a) @ (p - a)) - r, place[[0, 0, 0]], anchors, ranges)
    assert problem.solve().x == pytest.approx([3, 4])


def test_a_jacobian_that_is_nowhere_finite_fails_at_the_start_that_was_given():
    with nls.Solver() as solver:
        solver.import_(2, 2)
        result = solver.solve_with_mat([1, 2], lambda x: x - 5, lambda x: np.full((2, 2), np.inf))
    assert (result.status, result.inform.bad_eval) == (nls.Status.EVALUATION_FAILED, "eval_j")
    assert (result.x.tolist(), result.c.tolist()) == ([1, 2], [-4, -3])
    assert result.inform.c_eval < 10


def four_roots(x, a, b, c, d):
    return np.sqrt(a) * x + np.sqrt(b) * x**2 + np.sqrt(c) + np.sqrt(d) * np.sin(x)


@each("model", ["sqrt(a)*x + sqrt(b)*x^2 + sqrt(c) + sqrt(d)*sin(x)", four_roots])
@each("seed", range(5))
def test_an_unknown_at_the_edge_of_the_domain_does_not_hold_the_others_back(model, seed):
    """The first steps would make d negative."""
    truth = np.random.default_rng(seed).uniform(0.5, 4, 4)
    fit = nls.fit(model, T / 2, four_roots(T / 2, *truth), dict.fromkeys("abcd", 0))
    assert fit.success
    assert fit.values == pytest.approx(truth, rel=1e-6)


@each("model", ["a + b*x + sqrt(d)*sin(x)", lambda x, a, b, d: a + b * x + np.sqrt(d) * np.sin(x)])
def test_the_others_converge_though_the_minimum_is_on_that_edge(model):
    y = 2 + 3 * T - np.sin(T)
    fit = nls.fit(model, T, y, dict.fromkeys("abd", 0))
    assert fit.values == pytest.approx([*np.polyfit(T, y, 1)[::-1], 0], abs=1e-2)
