"""Minima that are not smooth. The truth is from linear fits on each side of each breakpoint."""

import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nls
from tests.support import solve

each = pytest.mark.parametrize
X = np.linspace(0, 10, 20)


def noise(seed, size=0.4, count=X.size):
    return size * np.random.default_rng(seed).standard_normal(count)


def linear_cost(columns, y):
    A = np.column_stack(np.broadcast_arrays(*columns))
    return np.sum((A @ np.linalg.lstsq(A, y, rcond=None)[0] - y) ** 2) / 2


def assert_no_move_helps(fun, result):
    """Along each unknown, and along each pair of them."""
    assert result.success, result.message
    axes = np.eye(result.x.size)
    pairs = [a + s * b for a, b in itertools.combinations(axes, 2) for s in (1, -1)]
    for move, length in itertools.product([*axes, *pairs], [1e-9, -1e-9, 1e-6, -1e-6]):
        assert np.sum(fun(result.x + length * move) ** 2) / 2 >= (1 - 1e-9) * result.cost


def hinge(p):
    return p[1] + np.where(p[0] > X, p[2], p[3]) * (X - p[0])


def hinge_jacobian(p):
    left, d = p[0] > X, X - p[0]
    return np.column_stack([-np.where(left, p[2], p[3]), X**0, left * d, ~left * d])


@each("form", [None, np.asarray, sparse.csr_array, aslinearoperator])
def test_a_breakpoint_on_a_data_point(form):
    kinks = 0
    for seed in range(20):
        y = hinge([5.2, 1, 0.2, 1]) + noise(seed)
        jac = "2-point" if form is None else lambda p: form(hinge_jacobian(p))
        result = nls.least_squares(lambda p, y=y: hinge(p) - y, [5, 1, 0.3, 0.8], jac)
        assert_no_move_helps(lambda p, y=y: hinge(p) - y, result)
        d = X - result.x[0]
        assert result.cost == pytest.approx(linear_cost([1, d, np.abs(d)], y), rel=1e-9)
        on_a_point = np.abs(d).min() < 1e-7
        assert ("not smooth" in result.message) == on_a_point
        assert result.nfev < 400
        kinks += on_a_point
    assert kinks >= 3


@each("exact", [False, True])
def test_a_kink_that_no_one_unknown_crosses_alone(exact):
    """The corner of min(a x + b, c) stays on a point only if all three move together."""

    def jac(p):
        rising = p[0] * X + p[1] < p[2]
        return np.column_stack([rising * X, rising, ~rising])

    kinks = 0
    for seed in range(60):
        y = np.minimum(X + 0.5, 5) + noise(seed)
        result = nls.least_squares(
            lambda p, y=y: np.minimum(p[0] * X + p[1], p[2]) - y,
            [0.8, 0, 4.5],
            jac if exact else "2-point",
        )
        a, b, c = result.x
        assert result.success
        assert result.cost == pytest.approx(
            linear_cost([1, np.minimum(X, (c - b) / a)], y), rel=1e-8
        )
        kinks += "not smooth" in result.message
    assert kinks >= 3


MODELS = {
    "cusp": (lambda a, m, c: a * np.sqrt(abs(X - m)) + c, [2, 4.3, 1], [1.7, 4.4, 0]),
    "curved": (lambda a, k, c: np.minimum(a * np.exp(k * X), c), [1, 0.3, 5], [0.8, 0.35, 4.5]),
    "clip": (lambda a, b, *ends: np.clip(a * X + b, *ends), [1, -2, 1, 5], [0.9, -1.5, 0.8, 4.5]),
    "two breaks": (
        lambda a, b, c, d, e: a + b * np.maximum(X - c, 0) + d * np.maximum(X - e, 0),
        [1, 1, 3, -1.5, 7],
        [0.5, 0.8, 3.3, -1, 6.5],
    ),
    "onset": (
        lambda a, k, t, c: c + np.where(t > X, 0, a * np.exp(-k * (X - t))),
        [4, 0.6, 3.1, 1],
        [3, 0.5, 3, 0.8],
    ),
    "jump and slope": (
        lambda t, s, c: np.where(t > X, c, c + 2 + s * (X - t)),
        [5.1, 1, 1],
        [5, 0.8, 0.8],
    ),
    "magnitude": (lambda a, b: abs(a) * np.sin(X) + b, [0, 1], [1, 0]),
}


@each("name", MODELS)
def test_no_small_move_helps_without_derivatives(name):
    model, truth, start = MODELS[name]
    for seed in range(18, 30):

        def fun(p, y=model(*truth) + noise(seed)):  # noqa: B008
            return model(*p) - y

        assert_no_move_helps(fun, nls.least_squares(fun, start))


@each("seed", [7, 36])
def test_a_kink_nearby_is_not_taken_for_noise(seed):
    def fun(p):
        return np.minimum(p[0] * np.exp(p[1] * X), p[2]) - y

    y = np.minimum(np.exp(0.3 * X), 5) + noise(seed)
    assert_no_move_helps(fun, nls.least_squares(fun, [0.8, 0.35, 4.5]))


@each("count", [20, 100])
@each("seed", range(5))
def test_a_jump_between_two_lines(count, seed):
    def model(x, a, b, c, d, place):
        return np.where(x < place, a * x + b, c * x + d)

    x, truth = np.linspace(0, 10, count), [2, 1, -1, 15, 5]
    y = model(x, *truth) + noise(seed, 0.5, count)
    result = nls.least_squares(lambda p: model(x, *p) - y, truth)
    left = x < result.x[4]
    assert result.success
    assert result.cost == pytest.approx(linear_cost([left, left * x, ~left, ~left * x], y))
    assert result.cost <= 1.001 * linear_cost([x < 5, (x < 5) * x, x >= 5, (x >= 5) * x], y)


@each("start", [4, 4.9, 6.3])
def test_the_place_of_a_step_is_found_though_it_has_no_slope(start):
    x = np.linspace(0, 10, 100)
    y = np.where(x < 5.1, 1, 4) + noise(0, 0.1, 100)
    result = nls.least_squares(lambda p: np.where(x < p[2], p[0], p[1]) - y, [0, 3, start])
    assert result.success
    assert np.array_equal(x < result.x[2], x < 5.1)


@each("power", [1, 0.5, 0.3])
@each("centre", [0, 3])
def test_the_other_unknowns_converge_beside_a_kink_or_cusp(power, centre):
    def fun(p):
        return np.array([abs(p[0] - centre) ** power + 1, 10 * (p[2] - p[1] ** 2), 1 - p[1]])

    with np.errstate(all="ignore"):
        result = nls.least_squares(fun, [1.3, -1.2, 1])
    assert result.success
    assert "kink or a jump in x[0]" in result.message
    assert result.x == pytest.approx([centre, 1, 1], abs=1e-4)


@each("supplied", [False, True])
def test_a_kink_in_a_large_sparse_problem(supplied):
    n = 3000
    J = sparse.vstack([sparse.eye(n), sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n)], "csr")
    target = np.r_[-1, np.cos(np.arange(1, n)), np.zeros(n - 1)]

    def fun(x):
        return np.r_[abs(x[0]), (J @ x)[1:]] - target

    def jac(x):
        return sparse.diags(np.r_[np.copysign(1, x[0]), np.ones(2 * n - 2)]) @ J

    how = {"jac": jac} if supplied else {"jac_sparsity": J}
    result = nls.least_squares(fun, np.ones(n), **how)
    rest = sparse.linalg.lsqr(J[:, 1:], target, atol=1e-14, btol=1e-14)[0]
    assert result.success
    assert result.x == pytest.approx([0, *rest], abs=1e-3)


def test_differences_at_a_jump_give_no_slope_across_it():
    result = nls.least_squares(lambda x: np.where(x >= 1, 2 * x, 6 - x), [3.0])
    assert (result.success, result.x[0]) == (True, pytest.approx(1))
    assert abs(result.jac[0, 0]) <= 2.001


def test_a_wrong_jacobian_is_not_taken_for_a_kink():
    y = hinge([5.2, 1, 0.2, 1]) + noise(0)
    result = solve(lambda p: hinge(p) - y, lambda p: -hinge_jacobian(p), [5, 1, 0.3, 0.8])
    assert result.status == nls.Status.STEP_TOO_SMALL
