"""Profile intervals, against profiles in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import nls

X = np.array([0.1, 0.2, 0.4, 0.7, 1, 1.5, 2.5, 4])
FORMULA = "v*x/(K + x)"


def saturation(x, v, K):
    return v * x / (K + x)


def sample(seed, size=0.08):
    return saturation(X, 2, 1.5) + size * np.random.default_rng(seed).standard_normal(8)


def least_at_K(K, y):
    """v is linear."""
    basis = X / (K + X)
    return y @ y - (basis @ y) ** 2 / (basis @ basis)


def least_at_v(v, y):
    def chisqr(log_K):
        return np.sum((saturation(X, v, np.exp(log_K)) - y) ** 2)

    return optimize.minimize_scalar(chisqr, (-2, 2), tol=1e-12).fun


def ends(least, y, estimate, threshold):
    brackets = (estimate / 5, estimate), (estimate, 30 * estimate)
    return [optimize.brentq(lambda u: least(u, y) - threshold, *each) for each in brackets]


@pytest.mark.parametrize("model", [FORMULA, nls.trace(saturation), saturation])
@pytest.mark.parametrize("is_absolute", [False, True])
def test_the_ends_are_where_chi_square_reaches_its_threshold(model, is_absolute):
    y = sample(0)
    fit = nls.fit(model, X, y, sigma=0.08, absolute_sigma=is_absolute)
    rise = stats.chi2.ppf(0.9, 1) if is_absolute else fit.redchi * stats.f.ppf(0.9, 1, 6)
    threshold = 0.08**2 * (fit.chisqr + rise)
    expected = [
        ends(f, y, p, threshold) for f, p in zip((least_at_v, least_at_K), fit.values, strict=True)
    ]
    assert_allclose(fit.conf_int(0.9, method="profile"), expected, 1e-6)
    assert_allclose(fit.conf_int(0.9, method="profile", names="K"), expected[1:], 1e-6)
    assert not np.allclose(fit.conf_int(0.9), expected, 0.02)


def test_they_cover_the_truth_95_times_in_100():
    fits = (nls.fit(FORMULA, X, sample(seed), [2, 1.5]) for seed in range(500))
    lower, upper = np.moveaxis([fit.conf_int(method="profile") for fit in fits], -1, 0)
    assert_allclose(np.mean((lower <= [2, 1.5]) & (upper >= [2, 1.5]), axis=0), 0.95, atol=0.02)


def test_an_end_that_is_never_reached_is_the_bound_or_infinite():
    y = saturation(X, 20, 40) + 0.05 * np.sin(np.arange(8) ** 2)
    fit = nls.fit(FORMULA, X, y, [20, 40])
    assert least_at_K(1e9, y) < fit.chisqr * (1 + stats.f.ppf(0.95, 1, 6) / 6)
    assert fit.conf_int(method="profile")[:, 1].tolist() == [np.inf, np.inf]
    bounded = nls.fit(FORMULA, X, y, [20, 40], bounds={"K": (0, 500)})
    assert bounded.conf_int(method="profile")[1, 1] == 500


def test_fixed_and_tied_parameters():
    y = sample(0)
    fit = nls.fit(FORMULA + " + c + 0*r", X, y, tie={"r": "v/K"}, fixed={"c": 0})
    ratio = nls.fit("r*K*x/(K + x)", X, y).conf_int(method="profile", names=["r"])
    assert_allclose(fit.conf_int(method="profile")[2:], [[0, 0], *ratio], 1e-4)


def test_one_mean_of_counts():
    y = np.array([0, 1, 0, 2, 0, 0, 1, 0])
    found = nls.fit("mu", X, y, {"mu": 1}, likelihood="poisson").conf_int(method="profile")

    def rise(mu, y):
        return 2 * np.sum(mu - y.mean() - special.xlogy(y, mu / y.mean()))

    assert_allclose(found[0], ends(rise, y, 0.5, stats.chi2.ppf(0.95, 1)), 1e-6)


@pytest.mark.parametrize("options", [{"per": {"a": np.arange(8) % 2}}, {"sigma_x": 1e-5}])
def test_those_of_a_linear_model_are_the_linear_ones(options):
    fit = nls.fit("a + b*x", X, sample(0), **options)
    assert_allclose(fit.conf_int(method="profile"), fit.conf_int(), 1e-5)


def test_a_lower_minimum_on_the_way_is_reported():
    fit = nls.fit(FORMULA, X, sample(0), [1, 0.1], control={"maxit": 1})
    with pytest.warns(UserWarning, match="found a lower chi-square"):
        fit.conf_int(method="profile")


def test_what_has_no_profile_is_refused():
    with pytest.raises(ValueError, match="robust loss has no profile"):
        nls.fit(FORMULA, X, sample(0), loss="huber").conf_int(method="profile")
    with pytest.raises(ValueError, match="method must be"):
        nls.fit(FORMULA, X, sample(0)).conf_int(method="bootstrap")
