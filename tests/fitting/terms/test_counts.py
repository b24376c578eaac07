"""Poisson fits, against a log-linear model solved by Newton's method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

import nls
from nls._formula.deviance import DEVIANCE

X = np.linspace(0, 6, 60)
COUNTS = np.random.default_rng(0).poisson(np.exp(2.5 - 0.8 * X), (6, 60))


def loglinear(x, b, k):
    return np.exp(b - k * x)


def slopes(x, b, k):
    return [loglinear(x, b, k), -x * loglinear(x, b, k)]


def deviance(means, y):
    return 2 * np.sum(means - y + special.xlogy(y, y) - special.xlogy(y, means))


def by_newton(x, y):
    A, p = np.column_stack([np.ones(x.size), -x]), np.array([2.0, 1.0])
    for _ in range(30):
        information = A.T @ (np.exp(A @ p)[:, None] * A)
        p = p + np.linalg.solve(information, A.T @ (y - np.exp(A @ p)))
    return p, np.linalg.inv(information), deviance(np.exp(A @ p), y)


EVERY_MODEL = pytest.mark.parametrize(
    ("model", "jac"),
    [("exp(b - k*x)", None), (nls.trace(loglinear), None), (loglinear, None), (loglinear, slopes)],
    ids=["formula", "traced", "function", "jac"],
)


@EVERY_MODEL
def test_values_covariance_and_deviance(model, jac):
    assert (COUNTS == 0).sum() > 100
    Y = np.where(np.eye(6, 60, dtype=bool), np.nan, COUNTS)
    fits = nls.fit_many(model, X, Y, jac=jac, likelihood="poisson", covariance=True)
    for k, y in enumerate(Y):
        values, covariance, chisqr = by_newton(np.delete(X, k), np.delete(y, k))
        fit = nls.fit(model, X, y, jac=jac, likelihood="poisson", nan_policy="omit")
        assert_allclose([fit.values, fits.values[k]], [values] * 2, 1e-6)
        assert_allclose([fit.covariance, fits.covariance[k]], [covariance] * 2, 1e-5)
        assert_allclose([fit.chisqr, fits.chisqr[k], fit.aic - 4], chisqr)
        assert_allclose(fit.residuals, np.delete(y - loglinear(X, *values), k), atol=1e-5)
        assert (fit.dof, fits.dof[k], fit.warnings) == (57, 57, [])


def test_there_is_no_bias_at_two_counts_a_bin_where_least_squares_has_one():
    Y = np.random.default_rng(1).poisson(2 * np.exp(0.3 - 0.1 * X), (2000, 60))
    level, options = "a*exp(0.3 - k*x)", {"p0": [2, 0.1]}
    a = nls.fit_many(level, X, Y, likelihood="poisson", **options).params["a"]
    assert abs(a.mean() - 2) < 3 * a.std() / np.sqrt(a.size) + 0.01
    assert nls.fit_many(level, X, Y, sigma=np.sqrt(Y.clip(1)), **options).params["a"].mean() < 1.7


def peak(x, a, m, s, c):
    return a * np.exp(-0.5 * ((x - m) / s) ** 2) + c


@pytest.mark.parametrize("model", ["a*exp(-0.5*((x - m)/s)^2) + c", peak])
@pytest.mark.parametrize("background", [0, 0.02, 3])
def test_a_peak_with_no_starts_on_a_background_that_may_vanish(model, background):
    x, truth = np.linspace(400, 700, 120), [30, 612, 9, background + 1e-3]
    y = np.random.default_rng(2).poisson(peak(x, *truth[:3], background))
    bounds = [(0, None), (None, None), (1, None), (1e-12, None)]
    best = optimize.minimize(lambda p: deviance(peak(x, *p), y), truth, bounds=bounds, tol=1e-13)
    fit, fits = (
        nls.fit(model, x, y, likelihood="poisson"),
        nls.fit_many(model, x, [y], likelihood="poisson"),
    )
    assert fit.success
    assert fits.success[0]
    assert_allclose([fit.values, fits.values[0]], [best.x] * 2, 1e-4, 1e-6)
    assert not any("misses" in each for each in fit.warnings)


def test_the_deviance_residual_is_accurate_near_the_count_and_far_from_it():
    mpmath = pytest.importorskip("mpmath")

    def exact(mu, y):
        return mpmath.sign(mu - y) * mpmath.sqrt(2 * (mu - y - y * mpmath.log(mu / y)))

    with mpmath.workdps(80):
        for y in (1.0, 7.0, 1e9):
            for mu in y * np.array([1e-200, 0.5, 0.969, 0.971, 1 - 1e-9, 1 + 1e-5, 1.031, 1e30]):
                value, step = exact(mpmath.mpf(mu), y), mpmath.mpf(mu) * mpmath.mpf(10) ** -25
                found, found_slope = DEVIANCE.layers({"mu": mu, "y": y}, ["mu"])
                assert found == pytest.approx(float(value), rel=2e-11)
                slope = (exact(mu + step, y) - value) / step
                assert found_slope == pytest.approx(float(slope), rel=1e-10)


def test_a_model_that_cannot_be_positive_is_no_success():
    options = {"p0": [-1], "bounds": (None, 0), "likelihood": "poisson"}
    assert "not positive" in nls.fit("a + 0*x", X, COUNTS[0], **options).message
    assert "not positive" in nls.fit_many("a + 0*x", X, COUNTS[:1], **options).message[0]


def test_a_negative_count_is_an_error():
    y = np.where(np.arange(60) == 4, -1, COUNTS[0])
    with pytest.raises(ValueError, match="point 4, the count is negative"):
        nls.fit(loglinear, X, y, likelihood="poisson")
    fits = nls.fit_many(loglinear, X, [y, COUNTS[0]], likelihood="poisson")
    assert_array_equal(fits.status, [nls.Status.BAD_INPUT, 0])
    assert "negative" in fits.message[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sigma": 1}, "takes no sigma"),
        ({"loss": "huber"}, "no robust loss"),
        ({"model": "log(y) = b - k*x"}, "counts themselves"),
        ({"likelihood": "Poison"}, "likelihood must be"),
    ],
)
def test_what_has_no_meaning_is_refused(options, words):
    arguments = {"model": loglinear, "x": X, "likelihood": "poisson"} | options
    with pytest.raises(ValueError, match=words):
        nls.fit(y=COUNTS[0], **arguments)
    with pytest.raises(ValueError, match=words):
        nls.fit_many(Y=COUNTS, **arguments)


def test_a_mean_that_is_held_at_zero_brings_a_warning(tmp_path):
    def is_warned(fit):
        return any("mean has fallen to zero" in each for each in fit.warnings)

    y = np.rint(np.maximum(3 * (X - 2), 0))
    nls.fit(lambda x, a, b: a + b * x, X, y, likelihood="poisson").save(tmp_path / "fit.json")
    assert is_warned(nls.load_fit(tmp_path / "fit.json"))
    assert not is_warned(nls.fit("b*x", X, y, likelihood="poisson"))
    assert not is_warned(nls.fit("exp(b - k*x^2)", X, COUNTS[0] * (X < 2), likelihood="poisson"))


def test_no_counts_at_all_are_no_miss():
    model = "a*x^2 + b*x + c"
    fit = nls.fit(model, X, 0 * X, likelihood="poisson")
    assert not any("misses" in each for each in fit.warnings)
    assert not nls.fit_many(model, X, [0 * X], likelihood="poisson").misses.any()


@pytest.mark.parametrize("model", ["a + b*x + c*x^2", lambda x, a, b, c: a + b * x + c * x**2])
def test_a_mean_that_touches_zero_does_not_stop_the_fit_short(model):
    """The problem is convex, so SLSQP with the means as constraints finds the least deviance."""
    design, truth = np.vander(X, 3, increasing=True), [4.6, -3, 0.5]
    Y = np.random.default_rng(1).poisson(design @ truth, (4, 60))
    many = nls.fit_many(model, X, Y, truth, likelihood="poisson")
    for y, found in zip(Y, many.chisqr, strict=True):
        least = optimize.minimize(
            lambda p, y=y: deviance(np.maximum(design @ p, 1e-300), y),
            truth,
            method="SLSQP",
            constraints=optimize.LinearConstraint(design, 0),
        )
        single = nls.fit(model, X, y, truth, likelihood="poisson").chisqr
        assert max(found, single) < least.fun + 1e-3
