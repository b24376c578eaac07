"""Orthogonal distance regression on curves with corners, cusps and jumps, beside brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nls

SIGMA, SIGMA_X = 0.1, 0.3
SIGMAS = {"sigma": SIGMA, "sigma_x": SIGMA_X}


def hinge(x, c, a, b):
    return a + b * np.maximum(x - c, 0)


def step(x, c, a, b):
    return np.where(x < c, a, b)


def cusp(x, c, a, b):
    return np.abs(x - c) ** 0.5 * a + b


def peak(x, c, a, b):
    return np.exp(-np.abs(x - c) * a) * b


def points(function, seed, m=21):
    rng, t = np.random.default_rng(seed), np.linspace(0, 4, m)
    return rng.normal(t, SIGMA_X), rng.normal(function(t, 2, 1, 3), SIGMA)


def true_squares(function, p, x, y, sigma_x=SIGMA_X, nodes=500):
    """By a grid on each side of the break at p[0], which is refined about its best node."""
    least = ((function(x, *p) - y) / SIGMA) ** 2
    x, y, sigma_x = (np.reshape(each, (-1, 1)) for each in (x, y, sigma_x))
    for end in (-3, 8):
        near, far = np.full_like(x, min(p[0], np.nextafter(p[0], end))), np.full_like(x, end)
        for size in [nodes] + [21] * 7:
            t = near + (far - near) * np.linspace(0, 1, size)
            with np.errstate(all="ignore"):
                squares = ((function(t, *p) - y) / SIGMA) ** 2 + ((t - x) / sigma_x) ** 2
            squares = np.fmin(squares, np.inf)
            least, best = np.fmin(least, squares.min(axis=1)), squares.argmin(axis=1)[:, None]
            near, far = (np.take_along_axis(t, np.clip(best + k, 0, size - 1), 1) for k in (-1, 1))
    return least


def assert_is_minimum(fit, function, x, y, sigma_x=SIGMA_X):
    assert fit.success
    assert "found by a search" in fit.message
    squares = true_squares(function, fit.values, x, y, sigma_x)
    assert fit.chisqr == pytest.approx(squares.sum(), rel=1e-7)
    shares = fit.delta / np.where(sigma_x, sigma_x, 1)
    assert_allclose((fit.residuals / SIGMA) ** 2 + shares**2, squares, atol=1e-6)
    for move in np.kron([[1e-3], [-1e-3], [1e-5], [-1e-5]], np.eye(3)):
        moved = true_squares(function, fit.values + move, x, y, sigma_x)
        assert moved.sum() > (1 - 1e-8) * squares.sum()


@pytest.mark.parametrize(
    ("function", "formula", "seed"),
    [
        (hinge, None, 0),
        (hinge, "0*c + a + max(x - c, 0)*b", 1),
        (step, None, 4),
        (step, "heaviside(c - x)*(a - b) + b", 8),
        (cusp, None, 3),
        (peak, "exp(-abs(x - c)*a)*b", 8),
    ],
)
def test_a_fit_ends_at_a_minimum_of_the_true_distances(function, formula, seed):
    x, y = points(function, seed)
    fit = nls.fit(formula or function, x, y, [2.1, 1.1, 2.8], **SIGMAS)
    assert_is_minimum(fit, function, x, y)


def test_a_breakpoint_on_an_exact_x():
    x, y = points(hinge, 0)
    x[10], y[10], sigma_x = 2, -1, np.where(np.arange(21) == 10, 0, SIGMA_X)
    fit = nls.fit(hinge, x, y, [2.1, 1.1, 2.8], sigma=SIGMA, sigma_x=sigma_x)
    assert_is_minimum(fit, hinge, x, y, sigma_x)
    assert fit.params["c"] == pytest.approx(2)
    assert "not smooth" in fit.message


def raising(x, c, a, b):
    if (x > 4.5).any():
        raise ValueError("beyond the table")
    return hinge(x, c, a, b)


SHAPES = {
    "a slight corner": lambda x, c, a, b: a * x + np.abs(x - c) / 20,
    "a sharp cusp": lambda x, c, a, b: np.abs(x - c) ** 0.25,
    "a shallow cusp": lambda x, c, a, b: np.abs(x - c) ** 0.1 / 10,
    "a jump to a steep piece": lambda x, c, a, b: np.where(x < c, a, 30 * (x - c)),
    "a narrow peak": lambda x, c, a, b: peak(x, c, 8, 6),
    "the edge of the domain": lambda x, c, a, b: np.abs(x - c) + 0 * np.sqrt(x + 0.25),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_nearest_places(shape):
    function, rng = SHAPES[shape], np.random.default_rng(0)
    x = rng.uniform(-0.2, 4, 200)
    y = function(x + rng.uniform(0, SIGMA_X, 200), 2, 1, 3) + rng.normal(0, 5 * SIGMA, 200)
    fit = nls.fit(function, x, y, fixed={"c": 2, "a": 1, "b": 3}, **SIGMAS)
    squares = (fit.residuals / SIGMA) ** 2 + (fit.delta / SIGMA_X) ** 2
    truth = true_squares(function, [2, 1, 3], x, y, nodes=3000)
    assert_allclose(squares, truth, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "origin"),
    [
        (lambda x, c, a, b: hinge(x * np.ones(21), c, a, b), 0),
        (lambda x, c, a, b: hinge(x, c, a, b) * (1 + 1e-8 * np.sin(1e12 * x)), 0),
        (lambda x, c, a, b: hinge(x - 1.7e9, c, a, b), 1.7e9),
        (raising, 0),
    ],
    ids=["needs every point", "noisy", "a far origin", "raises"],
)
def test_awkward_models(model, origin):
    x, y = points(hinge, 0)
    fit = nls.fit(model, x + origin, y, fixed={"c": 2, "a": 1, "b": 3}, **SIGMAS)
    assert fit.chisqr == pytest.approx(true_squares(hinge, [2, 1, 3], x, y).sum(), rel=1e-5)


def test_newtons_method_does_not_crawl_along_a_jump():
    calls = []

    def jump(x, c, a, b):
        calls.append(c)
        return a * x - np.where(x < c, 0, b * np.exp(-x / 4))

    x, y = points(jump, 1)
    fit = nls.fit(jump, x, y, [2.1, 1.1, 2.8], **SIGMAS)
    assert len(calls) < 10_000
    assert_is_minimum(fit, jump, x, y)


def test_a_crease_oblique_to_two_variables():
    """Turned by 45 degrees, it is a hinge in one."""
    (x, y), along = points(hinge, 0), np.linspace(-1, 1, 21)
    table = {"u": (x + along) / 2**0.5, "v": (x - along) / 2**0.5}
    formula = "0*c + a + max((u + v)/sqrt(2) - c, 0)*b"
    fit = nls.fit(formula, table, y, fixed={"a": 1, "b": 3}, p0={"c": 2}, **SIGMAS)
    truth = optimize.minimize_scalar(lambda c: true_squares(hinge, [c, 1, 3], x, y).sum(), (2, 2.1))
    assert fit.success
    assert_allclose([fit.params["c"], fit.chisqr], [truth.x, truth.fun], rtol=1e-6)


def test_a_break_in_three_variables_is_no_success():
    x, y = points(hinge, 0)
    table = {"u": x, "v": 0 * x, "w": 0 * x}
    fit = nls.fit("a + 3*max(u - 2, 0) + v + w", table, y, **SIGMAS)
    assert not fit.success
    assert "at most 2 variables" in fit.message


def uses_search(model, x, y, a):
    """With the parameter held by its bounds, since only a solve's message tells."""
    fit = nls.fit(model, x, y, [a], bounds=(a, a + 1e-9), **SIGMAS)
    return "search" in fit.message


@pytest.mark.parametrize("formula", ["a*sin(6*x)", "a*tanh(20*(x - 2))", "a*max(x - 2, 0)^2"])
def test_a_curve_with_a_continuous_slope_needs_no_search(formula):
    x = points(hinge, 0)[0]
    y = nls.fit(formula, x, x, fixed={"a": 1}).predict(x + 0.1 * np.cos(9 * x)) + 0.1 * np.sin(
        7 * x
    )
    assert not uses_search(formula, x, y, 1)


@pytest.mark.parametrize(("noise", "scatter"), [(1e-8, SIGMA), (0, 0)])
def test_noise_and_rounding_are_no_break(noise, scatter):
    def noisy(x, a):
        return a * np.exp(-x) + noise * np.sin(1e15 * x)

    x = points(hinge, 0)[0]
    y = noisy(x, 3) + scatter * np.cos(9 * x) * (np.arange(21) > 3) + 1e-16
    assert not uses_search(noisy, x, y, 3)
