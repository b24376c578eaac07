"""Saddles that a symmetry leads the steps to. The true minima are known in closed form."""

import numpy as np
import pytest
from scipy import sparse

import nls
from benchmarks.problems import mgh
from tests.solver.forms import recorded, solve_in
from tests.support import complex_step

each = pytest.mark.parametrize
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
ANCHORS = np.array([[0, 0, 0], [10, 0, 0], [0, 10, 0], [10, 10, 0.0]])


def fork(q, depth=1):
    """A saddle at q = 0, at which the slope is 1. The least cost is depth / 2 - 1 / 8."""
    return [q, depth - q**2]


def reflected(p):
    q = TURN @ p
    return np.array([*fork(q[0]), np.exp(q[1]) - 2, q[2] ** 3 + q[2] - q[1]])


CASES = {
    "sign": (lambda p: np.array([*fork(p[0] - 3), p[1] - 2]), [3, 0], 3 / 8),
    "shallow": (lambda p: np.array([*fork(p[0] - 3, 0.52), p[1] - 2]), [3, 0], 0.135),
    "exchange": (lambda p: np.array([*fork(p[0] - p[1]), np.exp(p.sum()) - 2]), [1, 1], 3 / 8),
    "linear exchange": (lambda p: np.array([*fork(p[0] - p[1]), p.sum() - 3]), [1, 1], 3 / 8),
    "reflection": (reflected, TURN.T @ [0, 2, 2], 3 / 8),
    "product": (lambda p: np.array([p[0], p[1], 1 + 2 * p[0] * p[1], p[2] - 1]), [0, 0, 0], 3 / 8),
}
METHODS = [
    ("differences", {}),
    ("dense", {}),
    ("dense", {"spread": 6}),
    ("dense", {"model": "gauss_newton", "globalization": "trust_region"}),
    ("dense", {"model": "newton", "globalization": "line_search"}),
    ("products", {}),
]


@each("case", CASES)
@each(("form", "options"), METHODS)
def test_a_saddle_at_which_the_jacobian_has_full_rank(case, form, options):
    fun, start, least = CASES[case]
    if case == "linear exchange" and form == "products":
        pytest.skip("products show neither the rank of J nor the norms of its columns")
    result = solve_in(form, fun, start, **options)
    assert result.success
    assert result.cost == pytest.approx(least)


@each("order", [2, 3, 5])
@each(("form", "options"), METHODS)
def test_eigenvectors_from_the_identity(order, form, options):
    A = 2 * np.eye(order) - np.eye(order, k=1) - np.eye(order, k=-1)

    def fun(p):
        Q = p[order:].reshape(order, order)
        both = np.array([Q.T @ np.diag(p[:order]) @ Q - A, Q.T @ Q - np.eye(order)])
        return both[:, *np.triu_indices(order)].ravel()

    result = solve_in(form, fun, np.append(np.ones(order), np.eye(order)), **options)
    assert result.cost < 1e-15
    assert np.sort(result.x[:order]) == pytest.approx(np.linalg.eigvalsh(A))


@each("count", [100, 200, 1000])
@each("turn", [np.eye(3), TURN], ids=["level", "tilted"])
def test_tags_that_start_in_the_plane_of_their_anchors(count, turn):
    tags = np.column_stack([np.random.default_rng(0).uniform(0, 10, (count, 2)), [2] * count])
    which, anchors = np.arange(count).repeat(4), np.tile(ANCHORS, (count, 1))
    ranges = np.linalg.norm(tags[which] - anchors, axis=1)
    problem = nls.Problem()
    places = problem.unknowns(np.tile([5, 5, 0.0], (count, 1)) @ turn)
    problem.add(lambda p, a, r: np.linalg.norm(p - a) - r, places[which], anchors @ turn, ranges)
    result = problem.solve()
    assert result.success
    assert result.inform.obj < 1e-12


@each("form", ["dense", "products"])
def test_a_few_blocks_on_a_saddle_among_many_at_a_minimum(form):
    levels = np.append(np.linspace(-1, -0.1, 117), [0.05, 0.1, 0.2])
    result = solve_in(form, lambda p: np.append(levels - p[1:] ** 2, p[0] - 1), np.zeros(121))
    assert result.success
    assert np.abs(result.x[1:]) == pytest.approx(np.sqrt(np.maximum(levels, 0)), abs=1e-7)


def test_one_block_of_many_at_which_the_jacobian_has_full_rank():
    depths = np.append(np.linspace(-1, 0.45, 99), 0.7)
    result = solve_in("dense", lambda p: np.hstack([*fork(p[1:] - 1, depths), p[0]]), np.ones(101))
    assert np.abs(result.x[1:] - 1) == pytest.approx([0] * 99 + [np.sqrt(0.2)], abs=1e-5)


def test_a_start_exactly_on_the_saddle():
    assert solve_in("dense", lambda p: np.array(fork(p[0] - 3)), [3]).cost == pytest.approx(3 / 8)


def test_a_compiled_model_is_checked_even_where_it_starts_at_a_stationary_point():
    x, y = np.array([1.0, 0, 1]), np.array([0.1 + 0.2, -1, 0.3])
    fit = nls.fit("x*a - (1 - x)*2*(a - 0.3)^2", x, y, {"a": 0.3})
    assert abs(fit.values[0] - 0.3) == pytest.approx(0.5)


def test_a_symmetric_minimum_is_left_where_it_is_for_one_more_gradient():
    t = np.linspace(-3, 3, 31)

    def misfit(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2)) - np.exp(-(t**2)) - 1e-4 * np.cos(9 * t)

    fun = recorded(misfit)
    result = nls.least_squares(fun, [2, 0, 2], lambda p: complex_step(misfit, p))
    assert abs(result.x[1]) < 1e-14
    assert len(fun.points) <= result.inform.iter + 3


def test_an_ordinary_solve_pays_nothing():
    t = np.linspace(0, 10, 30)
    for seed in range(50):
        y = np.exp(-t) + np.exp(-t / 4) + np.random.default_rng(seed).normal(0, 0.002, 30)
        result = solve_in(
            "dense", lambda p, y=y: p[::2] @ np.exp(-np.outer(p[1::2], t)) - y, [2, 2, 0.5, 0.1]
        )
        assert result.inform.c_eval == result.inform.iter + 1


def test_steps_along_an_ill_conditioned_valley_are_not_taken_for_a_symmetry():
    t = np.linspace(0, 1.6, 30)
    for terms in range(5, 9):
        powers, y = t[:, None] ** (2 * np.arange(terms)), 100 * np.cos(4 * t) + np.sin(900 * t**2)
        inform = nls.least_squares(lambda p, A=powers, y=y: A @ p - y, np.ones(terms)).inform
        assert inform.j_eval <= inform.iter + 1


@each(("name", "form"), [("penalty_1_10", "dense"), ("osborne_2", "differences")])
def test_nor_are_steps_that_are_nearly_dependent_or_very_short(name, form):
    """A search for negative curvature would take Jacobians at points that no step led to."""
    problem, spare = mgh.BY_NAME[name], []
    for shift in np.random.default_rng(0).normal(0, 0.01, (11, problem.n)):
        start = problem.x0 + shift * (np.abs(problem.x0) + 0.1)
        inform = solve_in(form, problem.fun, start, problem.jac).inform
        spare.append(inform.iter - inform.j_eval)
    assert np.median(spare) >= 1


def test_nor_are_two_among_very_many_unknowns_that_move_alike_by_chance():
    n = 200_000
    y = np.random.default_rng(0).uniform(1, 1.1, n)
    inform = nls.least_squares(
        lambda p: np.append(p - y, 1), np.zeros(n), jac_sparsity=sparse.eye(n + 1, n)
    ).inform
    assert inform.j_eval <= inform.iter + 1
