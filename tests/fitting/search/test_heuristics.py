"""Each heuristic of the search, on random problems that need it, with it and without."""

import math

import numpy as np
import pytest
from lmfit import lineshapes

import nls
from nls._fitting.search import tuning
from tests.heuristics import with_and_without

X = np.linspace(0, 10, 200)
BELL = "a*exp(-((x - m)/s)^2)"
TRIALS = 16


def bell(x, a, m, s):
    return a * np.exp(-(((x - m) / s) ** 2))


def is_right(rng, model, x, clean, *start, noise=0.01, **options):
    """Whether the fit is as near the data as the true curve is."""
    errors = noise * np.ptp(clean) * rng.standard_normal(clean.size)
    try:
        return nls.fit(model, x, clean + errors, *start, **options).chisqr <= errors @ errors
    except ValueError:  # no candidate was in the model's domain
        return False


def units_that_only_the_formula_tells(rng):
    model = "a*exp(-((x - 1e9*m)/(1e-9*s))^2)"
    return is_right(rng, model, X, bell(X, 1, rng.uniform(1, 9), 0.3), search=100)


def units_that_only_the_start_tells(rng):
    y = bell(X, 1, rng.uniform(2, 8), 0.3)
    return is_right(rng, lambda x, m, s: bell(x, 1, 1e9 * m, s), X, y, [2.5e-8, 1], search=400)


def units_that_only_the_bounds_tell(rng):
    y, options = bell(X, 1, rng.uniform(1, 9), 0.2), {"bounds": {"m": (-1e8, 1e8)}, "search": 200}
    return is_right(rng, lambda x, a, m: bell(x, a, 1e-7 * m, 0.2), X, y, **options)


def a_negative_rate(rng):
    y = bell(rng.uniform(0.5, 2) * X, 1, 5, 1)
    return is_right(rng, lambda x, a, k: bell(k * x, a, -5, 1), 1e6 * X, y)


def a_pole_just_beyond_the_data(rng):
    def model(x, a, c):
        return a * np.log(c - x) * np.sqrt(1020 - c)

    return is_right(rng, model, 1000 + X, np.log(10 + rng.uniform(0.1, 1) - X), search=100)


def a_peak_one_point_wide(rng):
    x = np.linspace(0, 1, 2000)
    y = bell(x, 1, rng.uniform(0.1, 0.9), 2e-4)
    return is_right(rng, "a*exp(-((x - m)/0.0002)^2)", x, y, noise=0.002, search=256)


def a_high_frequency(rng):
    x = np.linspace(0, 1, 1000)
    y = np.sin(rng.uniform(500, 3000) * x + 1)
    return is_right(rng, "a*sin(w*x) + b*cos(w*x)", x, y, search=100)


def five_peaks(rng):
    y = sum(bell(X, 1, m, 0.15) for m in np.linspace(1, 9, 5) + rng.uniform(-0.5, 0.5, 5))
    model = " + ".join(f"a{k}*exp(-((x - m{k})/s{k})^2)" for k in range(5))
    return is_right(rng, model, X, y, search=1000)


def huge_outliers(rng):
    y = bell(X, 1, m := rng.uniform(1, 9), 0.3) + 0.01 * rng.standard_normal(X.size)
    y[::9] += 300 * rng.random(23)
    fit = nls.fit(BELL + " + c", X, y, loss="cauchy", f_scale=0.02, search=256)
    return abs(fit.params["m"] - m) < 0.05


def weak_tones_in_noise(rng):
    rates = rng.uniform([1, 20, 40], [10, 30, 60])
    y = np.sin(np.outer(X, rates) + 1) @ [1, 0.4, 0.4]
    return is_right(rng, "a*sin(u*x + p) + b*sin(v*x + q) + c*sin(w*x + r)", X, y, noise=0.25)


def a_narrow_peak_beside_a_broad_one(rng):
    y = bell(X, 3.3, m := rng.uniform(6, 9), 0.06) + bell(X, 1, 2, 0.5)
    return abs(nls.fit(BELL, X, y, search=256).params["m"] - m) < 0.05


def peaks_of_three_shapes(rng):
    x, (m, n, o) = np.linspace(0, 100, 150), rng.permutation([30, 50, 70]) + rng.uniform(-3, 3, 3)
    y = lineshapes.lorentzian(x, 20, m, 3) + lineshapes.gaussian(x, 15, n, 3)
    y += lineshapes.expgaussian(x, 18, o, 2, 0.4)
    model = "lorentzian(x, a, l, s) + gaussian(x, b, m, t) + expgaussian(x, c, n, u, g)"
    return is_right(rng, model, x, y, search=512)


def terms_that_swap_with_the_amplitudes_sign(rng):
    y = 2 * (np.exp(-rng.uniform(0.1, 0.3) * X) - np.exp(-rng.uniform(1, 3) * X))
    y += 0.01 * rng.standard_normal(X.size)
    return nls.fit("a*(exp(-(x/s)^p) - exp(-(x/t)^q))", X / 1000, y, search=True).params["a"] > 0


def a_start_at_an_alias(rng):
    x, w = 400 + 2.5 * np.arange(120), rng.uniform(0.2, 1)
    fit = nls.fit("a*sin(w*x + p)", x, np.sin(w * x), [1, w + 2 * np.pi / 2.5, 0], search=1)
    return abs(fit.params["w"] - w) < 1e-3


def widths_of_either_sign(rng):
    y = bell(X, 1, rng.uniform(1, 4), 0.3) + bell(X, 2, rng.uniform(6, 9), 0.3)

    def two(x, a, m, s, b, n, t):
        return bell(x, a, m, s) + bell(x, b, n, t)

    return (nls.fit(two, 1000 * X, y).values > 0).all()


def two_minima_as_good(rng):
    y = bell(X, 1, 2, 0.3) + bell(X, 1, 8, 0.3) + 0.01 * rng.standard_normal(X.size)
    return len(nls.fit(BELL, X, y, search=True).search.minima) == 1


@pytest.mark.parametrize(
    ("name", "off", "trial"),
    [
        ("BY_ROLE", 0, units_that_only_the_formula_tells),
        ("BY_START", 0, units_that_only_the_start_tells),
        ("KEPT_SHARE", 1, units_that_only_the_bounds_tell),
        ("NEGATIVE_SHARE", 0, a_negative_rate),
        ("BEYOND_SHARE", 0, a_pole_just_beyond_the_data),
        ("RESIDUAL_WEIGHT", 0, a_peak_one_point_wide),
        ("SPECTRUM_SHARE", 0, a_high_frequency),
        ("NEAR_SHARE", 0, five_peaks),
        ("REWEIGHTINGS", 0, huge_outliers),
        ("ROUNDS_A_PARAMETER", 0, weak_tones_in_noise),
        ("SAME_BASIN", 0, a_narrow_peak_beside_a_broad_one),
        ("SHORTLIST", 1, a_narrow_peak_beside_a_broad_one),
        ("MOST_PEAKS", 0, peaks_of_three_shapes),
        ("SAME_CHISQR", 0, terms_that_swap_with_the_amplitudes_sign),
        ("MOST_GRIDS", 0, a_start_at_an_alias),
        ("MOST_MOVES", 0, widths_of_either_sign),
        ("MOST_LAST_FITS", 1, two_minima_as_good),
    ],
)
def test_more_fits_are_right(name, off, trial):
    usual, without = with_and_without(tuning, name, off, trial, TRIALS)
    assert usual >= without + 3


def calls_in_a_long_valley(rng):
    x = np.linspace(50, 125, 16)
    y = 0.0056 * np.exp(6181 / (x + 345)) * (1 + 1e-4 * rng.standard_normal(x.size))
    return nls.fit("a*exp(b/(x + c))", x, y).inform.c_eval


def calls_with_a_polynomial_baseline(rng):
    def model(x, a, m, s, b, c, d, e):
        return bell(x, a, m, s) + np.polyval([e, d, c, b], x)

    y = 1 + bell(X, 1, rng.uniform(1, 9), 0.3) + 0.01 * rng.standard_normal(X.size)
    return nls.fit(model, X, y, search=200).inform.c_eval


def iterations_in_noise(rng):
    y = bell(X, 1, rng.uniform(2, 8), 0.3) + 0.3 * rng.standard_normal(X.size)
    return nls.fit(bell, X, y, search=True).inform.iter


@pytest.mark.parametrize(
    ("name", "off", "trial"),
    [
        ("MORE_ITERATIONS", 1, calls_in_a_long_valley),
        ("CONSTANT_AFTER", math.inf, calls_with_a_polynomial_baseline),
        ("LOOSE_TOLERANCE", 0, iterations_in_noise),
    ],
)
def test_less_work_is_done(name, off, trial):
    usual, without = with_and_without(tuning, name, off, trial, TRIALS // 2)
    assert usual < 0.9 * without
