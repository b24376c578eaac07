"""Several data sets in one fit. Each feature beside a second set is in test_feature_pairs.py."""

import pickle

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import nls
from nls import Dataset
from tests.fits import decay, linear_fit, scatter

T, X = np.linspace(0, 8, 20), np.linspace(0, 10, 15)
Y = decay(T, 3, 0.4) + 0.1 * scatter(20)
COUNTS = np.random.default_rng(0).poisson(decay(X, 100, 0.4) + 3)
START = {"a": 1, "k": 1, "n": 50, "b": 1}


def gamma(x, n, k, b):
    return decay(x, n, k) + b


def datasets(unit=1.0, model=gamma):
    return {
        "uv": Dataset("a*exp(-k*t)", unit * T, Y, sigma=0.1),
        "gamma": Dataset(model, unit * X, COUNTS, likelihood="poisson"),
    }


def misfit(p):
    a, k, n, b = p
    deviance = 2 * special.kl_div(COUNTS, gamma(X, n, k, b)).sum()
    return np.sum(((decay(T, a, k) - Y) / 0.1) ** 2) + deviance


def least(function, start):
    return optimize.minimize(function, start, method="Nelder-Mead", tol=1e-10)


@pytest.fixture(scope="module")
def fit():
    return nls.fit_joint(datasets(), START)


def test_counts_beside_normal_data_are_fitted_by_maximum_likelihood(fit):
    truth = least(misfit, [3, 0.4, 100, 3])
    assert (fit.names, fit.responses, fit.dof) == (["a", "k", "n", "b"], ["uv", "gamma"], 31)
    assert_allclose([*fit.values, fit.chisqr], [*truth.x, truth.fun], rtol=1e-5)
    assert fit.absolute_sigma


def test_normal_responses_share_one_scale():
    lines = {"one": Dataset("a + b*t", T, Y, sigma=2), "two": Dataset("c + b*x", X, COUNTS)}
    design = np.block([[np.c_[T**0, T, 0 * T] / 2], [np.c_[0 * X, X, X**0]]])
    fit = nls.fit_joint(lines)
    assert_allclose([fit.values, fit.stderr], linear_fit(design, np.r_[Y / 2, COUNTS]))


@pytest.mark.parametrize("model", [gamma, nls.trace(gamma), "n*exp(-k*x) + b"])
def test_no_starts_are_needed_in_any_units(fit, model):
    found = nls.fit_joint(datasets(1e6, model))
    assert found.search.candidates
    assert_allclose(found.values * [1, 1e6, 1, 1], fit.values, rtol=1e-5)


def test_each_response_is_predicted(fit):
    a, k, n, b = fit.values
    assert_allclose(fit.predict(X, response="uv"), decay(X, a, k))
    assert_allclose(fit.predict(T)["gamma"], gamma(T, n, k, b))
    assert_allclose(fit.components(X, response="uv")["a*exp(-k*t)"], decay(X, a, k))
    lower, upper = fit.band([0.0], response="gamma")
    error = np.sqrt(fit.covariance[2:, 2:].sum())
    assert_allclose(upper - lower, 2 * stats.norm.ppf(0.975) * error, rtol=1e-5)
    with pytest.raises(ValueError, match=r"uv.*gamma"):
        fit.predict(T, response="ir")


def test_a_profile_ends_where_the_misfit_has_risen_enough(fit):
    for k in fit.conf_int(method="profile")[1]:
        held = least(lambda q, k=k: misfit([q[0], k, *q[1:]]), [3, 100, 3])
        assert held.fun - fit.chisqr == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_the_report_and_the_plot_show_each_response(fit):
    chisqr = np.sum(((fit.predict(T, response="uv") - Y) / 0.1) ** 2)
    rows = {line.split()[0]: line for line in str(fit).splitlines() if line}
    assert f"chi-square {chisqr:.5g}" in rows["uv"]
    assert f"deviance {fit.chisqr - chisqr:.5g}" in rows["gamma"]
    figure = fit.plot()
    drawn = {axes.get_ylabel(): [v.get_ydata() for v in axes.lines] for axes in figure.axes}
    pyplot.close(figure)
    for name, y in (("uv", Y), ("gamma", COUNTS)):
        assert any(np.array_equal(each, y) for each in drawn[name])


def test_it_is_stored_with_its_models(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    for copy in (pickle.loads(pickle.dumps(fit)), nls.load_fit(path, {"gamma": gamma})):
        assert str(copy) == str(fit)
        assert_allclose(copy.conf_int(method="profile"), fit.conf_int(method="profile"))
    with pytest.raises(RuntimeError, match="in a dict by response"):
        nls.load_fit(path).predict(T, response="gamma")


def test_the_response_that_the_model_misses_is_named():
    t = np.linspace(0, 8, 60)
    wavy = Dataset("c*exp(-k*t)", t, decay(t, 3, 0.4) + 0.3 * np.sin(2 * t) + 0.01 * scatter(60))
    [warning] = nls.fit_joint({"uv": Dataset("a*exp(-k*t)", T, Y), "ir": wavy}).warnings
    assert "misses" in warning
    assert warning.endswith(" of ir.")


def test_a_sigma_that_only_some_data_lack_brings_a_warning(fit):
    bare = nls.fit_joint(datasets() | {"uv": Dataset(decay, T, Y)}, START)
    assert "Warning: There is no sigma for uv" in str(bare)
    assert not fit.warnings


def test_groups_with_one_label_are_one_parameter():
    one = Dataset("a[run] + b*t", {"t": T, "run": np.repeat(["p", "q"], 10)}, Y)
    two = Dataset("a[run]", {"run": np.repeat(["q", "r", "r"], 5)}, COUNTS)
    fit = nls.fit_joint({"one": one, "two": two})
    design = np.c_[np.eye(3)[np.repeat([0, 1, 2], [10, 15, 10])], np.r_[T, 0 * X]]
    assert fit.names == ["a[p]", "a[q]", "a[r]", "b"]
    assert_allclose([fit.values, fit.stderr], linear_fit(design, np.r_[Y, COUNTS]))


@pytest.mark.parametrize(
    ("given", "error", "words"),
    [
        ([Dataset(decay, T, Y)], TypeError, "dict of nls.Dataset"),
        ({}, ValueError, "at least one"),
        ({1: Dataset(decay, T, Y)}, TypeError, "must be some text"),
        ({"uv": Dataset("a*(", T, Y)}, ValueError, "data set 'uv'"),
        ({"uv": Dataset(decay, T, Y, per={"b": T})}, ValueError, "data set 'uv'"),
        ({"uv": (decay, T, Y)}, TypeError, r"datasets\['uv'\] must be"),
        ({"uv": Dataset(decay, T, Y), "ir": Dataset(decay, T, np.nan * Y)}, ValueError, "0 of ir"),
        (
            {"uv": Dataset(decay, T, Y), "ir": Dataset(decay, T, Y, sigma=[1, 2])},
            ValueError,
            "'ir'",
        ),
        (
            {"uv": Dataset(decay, T, Y), "ir": Dataset(decay, T, Y, per={"a": T > 3})},
            ValueError,
            "groups in one data set",
        ),
    ],
)
def test_misuse_is_named(given, error, words):
    with pytest.raises(error, match=words):
        nls.fit_joint(given)
