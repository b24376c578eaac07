"""No success is claimed on a saddle or a maximum. The true minima are known in closed form."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nls
from tests.support import complex_step, solve

each = pytest.mark.parametrize
T = np.linspace(0, 10, 30)
FORMS = {"dense": np.asarray, "sparse": sparse.csr_array, "products": aslinearoperator}
each_form = each("form", [None, *FORMS])


def least_cost(fun, x0, form, **options):
    jac = "2-point" if form is None else lambda x: FORMS[form](complex_step(fun, x))
    with np.errstate(all="ignore"):
        result = nls.least_squares(fun, np.asarray(x0, float), jac, **options)
    assert result.success, result.message
    return result.cost


@each_form
@each("factors", [2, 3, 4])
@each("slope", [2, -2, 1e18, -1e-18])
def test_a_product_of_unknowns_started_at_zero(form, factors, slope):
    cost = least_cost(lambda p: (np.prod(p) - slope) * T, np.zeros(factors), form)
    assert cost < 1e-15 * slope**2


@each_form
@each("start", [0, 1])
@each(("rows", "columns", "rank"), [(5, 4, 1), (8, 7, 3)])
def test_a_low_rank_factorization_reaches_the_truncated_svd(form, start, rows, columns, rank):
    A = np.random.default_rng(0).standard_normal((rows, columns))

    def fun(p):
        return (
            p[: rows * rank].reshape(rows, rank) @ p[rows * rank :].reshape(rank, -1) - A
        ).ravel()

    cost = least_cost(fun, np.full(rank * (rows + columns), start), form)
    assert cost == pytest.approx(np.sum(np.linalg.svd(A)[1][rank:] ** 2) / 2)


@each("form", ["sparse", "products"])
def test_a_large_factorization_with_equal_factors(form):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 50))

    def jac(p):
        U, V = p[:120].reshape(60, 2), p[120:].reshape(50, 2)
        left = sparse.kron(sparse.eye(60), V)
        right = sparse.vstack([sparse.kron(sparse.eye(50), row[None]) for row in U])
        return FORMS[form](sparse.hstack([left, right]))

    def fun(p):
        return (p[:120].reshape(60, 2) @ p[120:].reshape(50, 2).T - A).ravel()

    assert nls.least_squares(fun, np.zeros(220), jac).cost < 1e-15


@each_form
def test_two_decays_with_the_same_start(form):
    def fun(p):
        return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T) - y

    y = 2 * np.exp(-0.3 * T) + 3 * np.exp(-2 * T)
    assert least_cost(fun, np.ones(4), form) < 1e-15


@each_form
def test_the_positive_branch_is_taken_from_zeros(form):
    y = 2 * (1 - np.exp(-0.5 * T))
    assert least_cost(lambda p: p[0] * (1 - np.exp(-p[1] * T)) - y, [0, 0], form) < 1e-15


@each_form
def test_one_direction_of_descent_among_many_of_ascent(form):
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
    S = rotation @ np.diag([1.0, -30, -40, -50, -20, -60]) @ rotation.T
    cost = least_cost(lambda p: (np.outer(p, p) - S).ravel(), np.zeros(6), form)
    assert cost == pytest.approx((np.sum(S**2) - 1) / 2)


@each("form", [None, "dense"])
@each(
    ("fun", "start", "cost"),
    [
        (lambda p: np.cos(p) + 1.5, 0, 0.125),
        (lambda p: np.cos(p) - 1.5, np.pi, 0.125),
        (lambda p: p**3 + 1, 0, 0),
        (lambda p: p**3 - 1, 0, 0),
    ],
    ids=["maximum", "maximum to rounding", "inflection", "the other inflection"],
)
def test_a_stationary_start_of_one_unknown(form, fun, start, cost):
    assert least_cost(fun, [start], form) == pytest.approx(cost)


@each_form
@each("unit", [1, 1e-9, 1e9])
def test_a_start_at_zero_on_a_saddle_where_the_jacobian_has_full_rank(form, unit):
    def fun(p):
        return np.array([p[0] / unit, 1 - (p[0] / unit) ** 2, p[1] - 2])

    assert least_cost(fun, [0, 0], form) == pytest.approx(3 / 8)


@each("route", list(nls.LinearSolver))
@each("rule", list(nls.Globalization))
def test_every_method_leaves_a_saddle(route, rule):
    def fun(p):
        return p[0] * p[1] * T + p[2] - 2 * T - 1

    controls = {"linear_solver": route, "globalization": rule}
    assert least_cost(fun, np.zeros(3), "dense", control=controls) < 1e-15


@each("bounds", [(0, np.inf), ([0, -np.inf], np.inf), (-np.inf, 0)])
def test_a_saddle_in_a_corner_of_the_bounds(bounds):
    assert least_cost(lambda p: (p[0] * p[1] - 2) * T, [0, 0], "dense", bounds=bounds) < 1e-15


def test_the_way_down_is_followed_to_its_end_at_once():
    result = solve(lambda p: (p[0] * p[1] - 2) * T, lambda p: np.outer(T, p[::-1]), [0, 0])
    assert result.inform.iter <= 3


@each_form
def test_a_minimum_with_no_slope_is_left_where_it_is(form):
    assert least_cost(lambda p: p**2 + 1, np.zeros(3), form) == pytest.approx(1.5, rel=1e-15)


@each("form", [None, "dense"])
def test_a_minimum_in_an_unknown_that_has_only_been_near_zero(form):
    def fun(p):
        return np.array([1 + 100 * p[0] ** 2, 1 - p[1] ** 2])

    assert least_cost(fun, [0, 0], form) == pytest.approx(0.5)


def test_a_solution_of_full_rank_pays_nothing():
    A = np.vander(T, 3)
    result = solve(lambda p: A @ p - np.sin(T), lambda p: A, np.linalg.lstsq(A, np.sin(T), None)[0])
    assert (result.success, result.inform.c_eval, result.inform.factorizations) == (True, 1, 1)


def test_a_redundant_unknown_pays_a_few_evaluations():
    best = T @ np.sin(T) / (T @ T)
    result = solve(
        lambda p: p.sum() * T - np.sin(T), lambda p: np.outer(T, [1] * 6), [best / 6] * 6
    )
    assert result.success
    assert result.inform.c_eval <= 4
    assert result.x.tolist() == [best / 6] * 6


@each("tolerance", [{"stop_g_absolute": 1e-6}, {"stop_orthogonal": 1e-3}])
def test_a_tolerance_of_the_callers_ends_the_solve_as_it_says(tolerance):
    result = solve(lambda p: (p[0] * p[1] - 2) * T, None, [0, 0], **tolerance)
    assert (result.success, result.x.tolist()) == (True, [0, 0])
