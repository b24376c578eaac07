"""Priors, beside closed forms and SciPy. Each feature with one is in test_feature_pairs.py."""

import pickle

import numpy as np
import pint
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nls
from tests.fits import decay, scatter

T = np.linspace(0, 8, 20)
Y = decay(T, 3, 0.4) + 0.1 * scatter(20)
DECAY, KNOWN = "a*exp(-k*t)", {"sigma": 0.1, "absolute_sigma": True}
PRIORS = {"k": (0.45, 0.02), "log(a)": (1, 0.05)}


def by_scipy(residuals, start):
    found = optimize.least_squares(residuals, start, "3-point", ftol=1e-14, xtol=1e-14)
    return found.x, np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal()), 2 * found.cost


def residuals(p, sigma=0.1):
    a, k = p
    return np.r_[(decay(T, a, k) - Y) / sigma, (k - 0.45) / 0.02, (np.log(a) - 1) / 0.05]


@pytest.mark.parametrize("model", [DECAY, nls.trace(decay), decay])
def test_each_adds_one_residual(model):
    fit = nls.fit(model, T, Y, priors=PRIORS, **KNOWN)
    values, errors, chisqr = by_scipy(residuals, [3, 0.4])
    assert_allclose([*fit.values, *fit.stderr, fit.chisqr], [*values, *errors, chisqr], rtol=1e-6)
    assert (fit.dof, fit.residuals.shape) == (20, T.shape)


@pytest.mark.parametrize("sigma", [None, 1e-9, 1e9])
def test_sigmas_that_are_not_absolute_are_scaled_first(sigma):
    alone = by_scipy(lambda p: decay(T, *p) - Y, [3, 0.4])[2]
    values, errors, chisqr = by_scipy(lambda p: residuals(p, np.sqrt(alone / 18)), [3, 0.4])
    fit = nls.fit(DECAY, T, Y, priors=PRIORS, sigma=sigma)
    assert_allclose([*fit.values, *fit.stderr, fit.chisqr], [*values, *errors, chisqr], rtol=1e-6)


def test_a_prior_determines_what_the_data_do_not():
    plain = nls.fit(DECAY, T, Y)
    fit = nls.fit("a*b*exp(-k*t)", T, Y, priors={"b": (2, 0.1)})
    assert_allclose(fit.values, [plain.values[0] / 2, 2, plain.values[1]], rtol=1e-6)
    assert fit.stderr[1] == pytest.approx(0.1)


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-8])
@pytest.mark.parametrize("model", ["a*b*exp(-k*t)", lambda t, a, b, k: decay(t, a * b, k)])
def test_it_does_so_beside_data_with_next_to_no_noise(model, noise):
    y = decay(T, 3, 0.4) + noise * scatter(20)
    fit = nls.fit(model, T, y, [1, 1, 1], priors={"b": (2, 0.1)})
    assert fit.success
    assert_allclose([*fit.values, fit.stderr[1]], [1.5, 2, 0.4, 0.1], rtol=1e-3)


def test_the_deviation_is_converted_to_the_unit_of_the_mean():
    units = pint.UnitRegistry()
    fit = nls.fit("c", T, Y, priors={"c": (3 * units.V, 10 * units.mV)}, **KNOWN)
    assert fit.stderr[0] == pytest.approx((20 / 0.1**2 + 1 / 0.01**2) ** -0.5)


def test_fewer_points_than_parameters():
    fit = nls.fit("a + b*t", [2.0], [7.0], priors={"a": (1, 0.3)}, sigma=0.4, absolute_sigma=True)
    assert_allclose([fit.values, fit.stderr], [[1, 3], [0.3, 0.25]])
    unscaled = nls.fit("a + b*t", [2.0], [7.0], priors={"a": (1, 0.3)})
    assert not unscaled.success
    assert "absolute_sigma=True" in unscaled.message


@pytest.mark.parametrize("means", [1.0, [0.0, 1, 2, 3]])
def test_a_grouped_name_stands_for_each_group(means):
    table = {"run": np.repeat(np.arange(4), 5)}
    fit = nls.fit("a[run]", table, Y, priors={"a": (means, 0.1)}, **KNOWN)
    assert_allclose(fit.values, (Y.reshape(4, 5).sum(axis=1) + means) / 6)
    assert_allclose(fit.stderr, 0.1 / np.sqrt(6))


def test_a_prior_on_a_tied_parameter_acts_through_the_tie():
    options = {"tie": {"tau": "1/k"}, "priors": {"tau": (2, 0.1)}}
    tied = nls.fit("a*exp(-t/tau)", T, Y, {"a": 1, "k": 1}, **options, **KNOWN)
    assert tied.params["k"] == pytest.approx(
        nls.fit(DECAY, T, Y, priors={"1/k": (2, 0.1)}, **KNOWN).params["k"]
    )


def test_a_loss_discounts_data_but_never_a_prior():
    """It would let go of this prior, which is far from the data."""
    options = {"loss": "cauchy", "f_scale": 3, "priors": {"c": (2, 0.01)}, **KNOWN}
    assert nls.fit("c", T, 0.1 * scatter(20), {"c": 0}, **options).values[0] > 1.98


def test_it_chooses_among_minima_that_the_data_cannot_tell_apart():
    x = np.arange(30.0)
    fit = nls.fit("a*sin(w*x)", x, np.sin(x) + 0.1 * scatter(30), priors={"w": (13, 1)}, **KNOWN)
    assert fit.params["w"] == pytest.approx(1 + 4 * np.pi, abs=0.01)


def test_a_conflict_with_the_data_is_reported():
    assert not nls.fit(DECAY, T, Y, priors=PRIORS, **KNOWN).warnings
    fit = nls.fit(DECAY, T, Y, priors={"k": (0.6, 0.02)}, **KNOWN)
    assert "the prior on k disagree" in fit.warnings[-1]
    assert "k = 0.6 +/- 0.02" in str(fit)


def test_profiles_and_stored_fits_keep_the_priors(tmp_path):
    fit = nls.fit(DECAY, T, Y, priors=PRIORS, **KNOWN)
    fit.save(path := tmp_path / "fit.json")
    for each in (fit, nls.load_fit(path), pickle.loads(pickle.dumps(fit))):
        assert str(each) == str(fit)
        for k in each.conf_int(method="profile")[1]:
            rise = by_scipy(lambda a, k=k: residuals([a[0], k]), [3])[2] - fit.chisqr
            assert rise == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"priors": [("k", 1, 2)]}, TypeError, "priors must be a dict"),
        ({"priors": {"k": 0.4}}, ValueError, "must be a pair"),
        ({"priors": {"k": (0.4, 0)}}, ValueError, "use fixed"),
        ({"priors": {"k": (np.nan, 1)}}, ValueError, "must be finite"),
        ({"priors": {"k": ([1, 2], 1)}}, ValueError, "priors"),
        ({"priors": {"kk": (0.4, 1)}}, ValueError, "kk"),
        ({"priors": {"a*q": (0.4, 1)}}, ValueError, "q"),
        ({"priors": {"k": (0.4, 1)}, "fixed": {"k": 1}}, ValueError, "no effect"),
    ],
)
def test_misuse_is_named(options, error, words):
    with pytest.raises(error, match=words):
        nls.fit(DECAY, T, Y, **options)
