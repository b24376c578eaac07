"""Each heuristic of orthogonal distance regression, with it and without it."""

import math

import numpy as np
import pytest

import nls
from benchmarks.problems.abscissae import decay, noisy_abscissae
from nls._fitting.terms.orthogonal import tuning
from tests.fits import Recorder
from tests.heuristics import with_and_without

SIGMAS = {"sigma": 0.1, "sigma_x": 0.3}


def sine(x, a, w):
    return a * np.sin(w * x)


def bell(x, a, m, s):
    return a * np.exp(-(((x - m) / s) ** 2))


def hinge(x, a):
    return 1 + a * np.maximum(x - 2, 0)


def points(rng, function, truth, sigma, sigma_x, m=60):
    t = np.linspace(0, 4, m)
    return rng.normal(t, sigma_x), rng.normal(function(t, *truth), sigma)


def has_true_distances(fit, function, x, y, sigma, sigma_x, nodes=8001):
    """By brute force, on a grid of feet about each point."""
    u = np.linspace(-12, 12, nodes)
    heights = (function(x[:, np.newaxis] + sigma_x * u, *fit.values) - y[:, np.newaxis]) / sigma
    return fit.success and abs(fit.chisqr / (heights**2 + u**2).min(axis=1).sum() - 1) < 2e-3


def a_steep_sine(rng):
    x, y = points(rng, sine, [1, 4], 0.03, 0.1)
    fit = nls.fit(sine, x, y, [0.8, 4.2], sigma=0.03, sigma_x=0.1)
    return has_true_distances(fit, sine, x, y, 0.03, 0.1)


def a_peak_that_passes_over_its_points(rng):
    x, y = points(rng, bell, [5, 2, 0.4], 0.03, 0.12)
    fit = nls.fit(bell, x, y, [3, 2.4, 0.7], sigma=0.03, sigma_x=0.12)
    return has_true_distances(fit, bell, x, y, 0.03, 0.12)


def a_far_point_beside_a_spike(rng):
    def spike(x, a):
        return a * np.exp(-200 * np.abs(x - 2))

    x, y = points(rng, spike, [30], 0.1, 0.01, m=10)
    x[:2], y[:2] = (2 + rng.uniform(0.3, 1), 2.001), (20, spike(2.001, 30))
    fit = nls.fit(spike, x, y, fixed={"a": 30}, **SIGMAS)
    return has_true_distances(fit, spike, x, y, **SIGMAS, nodes=400_001)


def a_jump_oblique_to_two_variables(rng):
    """One point is nearer to the piece beyond the jump than to its own."""
    across = np.array([2 - (gap := 0.3 * rng.uniform(0.75, 0.95)), 0, 1, 3, 4])
    along, y = np.array([0, -1, 1, 2, -2]), 0.1 * np.array([1, 0, 0, 1, 1])
    table = {"u": (across + along) / 2**0.5, "v": (across - along) / 2**0.5}
    fit = nls.fit("a*heaviside((u + v)/sqrt(2) - 2)", table, y, fixed={"a": 0.1}, **SIGMAS)
    return fit.chisqr == pytest.approx((gap / 0.3) ** 2, rel=1e-3)


def a_shallow_cusp(rng):
    x = rng.uniform(1, 3, 200)
    y = np.abs(x - 2) ** 0.1 / 10 + rng.normal(0, 0.5, x.size)
    fit = nls.fit("a*abs(x - 2)^0.1", x, y, fixed={"a": 0.1}, **SIGMAS)
    to_the_tip = ((x - 2) / 0.3) ** 2 + (y / 0.1) ** 2
    return np.sum((fit.delta / 0.3) ** 2 + (fit.residuals / 0.1) ** 2 < 1.01 * to_the_tip)


def a_sharp_but_smooth_turn(rng):
    x, y = points(rng, lambda x: np.tanh(20 * (x - 2)), [], **SIGMAS, m=21)
    fit = nls.fit("a*tanh(20*(x - 2))", x, y, [1], bounds=(1, 1 + 1e-9), **SIGMAS)
    return "search" not in fit.message


def a_line_too_steep_for_the_digits_of_x(rng):
    x, y = points(rng, decay, [3, 0.8, 0.5], 0.03, 0.05)
    fit = nls.fit("1e30*(x - c)", x, y, [2], sigma=0.03, sigma_x=0.05)
    squares = np.sum((fit.residuals / 0.03) ** 2 + (fit.delta / 0.05) ** 2)
    return not fit.success or squares < 2 * fit.chisqr


@pytest.mark.parametrize(
    ("name", "off", "trial"),
    [
        ("FAR_MOVE", math.inf, a_peak_that_passes_over_its_points),
        ("SHORTENING", 1, a_steep_sine),
        ("LEAST_PIVOT", -math.inf, a_steep_sine),
        ("STEEP_GAP", math.inf, a_line_too_steep_for_the_digits_of_x),
        ("BREAK_REACH", 1, a_jump_oblique_to_two_variables),
        ("LEAST_ANGLE", 0, a_sharp_but_smooth_turn),
        ("HALVINGS", 1, a_sharp_but_smooth_turn),
        ("FIRST_REACH", math.inf, a_far_point_beside_a_spike),
        ("STRIP", 1, a_shallow_cusp),
    ],
)
def test_more_fits_are_right(name, off, trial):
    usual, without = with_and_without(tuning, name, off, trial, 8)
    assert usual >= without + 2


def points_evaluated(function, *arguments, **options):
    nls.fit(recorder := Recorder(function), *arguments, **options)
    return sum(call[0].size for call in recorder.calls)


def work_from_a_far_start(rng):
    x, y = points(rng, decay, [3, 0.8, 0.5], 0.02, 0.1)
    return points_evaluated(decay, x, y, [10, 2, 2], sigma=0.02, sigma_x=0.1)


def work_along_a_jump(rng):
    def jump(x, c, a, b):
        return a * x - np.where(x < c, 0, b * np.exp(-x / 4))

    x, y = points(np.random.default_rng(1), jump, [2, 1, 3], **SIGMAS, m=21)
    nls.fit(recorder := Recorder(jump), x, y, [2.1, 1.1, 2.8], **SIGMAS, control={"maxit": 40})
    return len(recorder.calls)


def work_on_a_noisy_corner(rng):
    def noisy(x, a):
        return hinge(x, a) * (1 + 1e-8 * np.sin(1e12 * x))

    x, y = points(rng, hinge, [3], **SIGMAS, m=8)
    return points_evaluated(noisy, x, y, [3], fixed=["arguments0"], **SIGMAS)


def work_on_many_points(rng):
    data = noisy_abscissae(40_000)
    sigmas = {"sigma": data.sigma_y, "sigma_x": data.sigma_x}
    return points_evaluated(decay, data.x, data.y, [30, 3, 5], **sigmas)


@pytest.mark.parametrize(
    ("name", "off", "trial"),
    [
        ("ROUGH_TOLERANCE", 1.0, work_from_a_far_start),
        ("MANY_STEPS", math.inf, work_along_a_jump),
        ("MOST_KEPT", 200, work_on_a_noisy_corner),
        ("SAMPLE", 10**9, work_on_many_points),
    ],
)
def test_less_work_is_done(name, off, trial):
    usual, without = with_and_without(tuning, name, off, trial, 1)
    assert usual < 0.8 * without
