"""Errors, intervals and bands against the scatter of simulated fits, and against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nls

X = np.linspace(0, 4, 60)
TRUTH = np.array([3, 0.8, 0.5])
SETS = 1000


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def quadratic(x, a, b, c):
    return a + b * x + c * x**2


def line(x, a, b):
    return a + b * x


def coverage(model, x, truth, clean, noise, **options):
    """How often each 95% interval, and the band at three places, hold the truth."""
    places, hits = [0, x.size // 2, -1], []
    for errors in noise:
        fit = nls.fit(model, x, clean + errors, truth, **options)
        assert fit.success, fit.message
        lower, upper = np.hstack([fit.conf_int().T, fit.band(x[places])])
        hits.append((lower <= np.r_[truth, clean[places]]) & (np.r_[truth, clean[places]] <= upper))
    return np.mean(hits, axis=0)


def normal():
    return np.random.default_rng(0).standard_normal((SETS, X.size))


def with_outliers():
    rng = np.random.default_rng(1)
    return normal() + (rng.random((SETS, X.size)) < 0.05) * rng.choice([-1e3, 1e3], (SETS, X.size))


SIGMA = 0.02 * (1 + X)
FAR, FAR_TRUTH = 1e9 + 100 * X, np.array([1 - 1e7, 0.01])
STUDIES = {
    "plain": lambda: coverage(decay, X, TRUTH, decay(X, *TRUTH), 0.05 * normal()),
    "weighted": lambda: coverage(
        "a*exp(-k*x) + c", X, TRUTH, decay(X, *TRUTH), SIGMA * normal(), sigma=SIGMA
    ),
    "x offset, formula": lambda: coverage("a + b*x", FAR, FAR_TRUTH, 1 + X, 0.1 * normal()),
    "x offset, function": lambda: coverage(line, FAR, FAR_TRUTH, 1 + X, 0.1 * normal()),
    "outliers": lambda: coverage(
        "a + b*x + c*x^2", X, TRUTH, quadratic(X, *TRUTH), with_outliers(), loss="huber"
    ),
}


@pytest.mark.parametrize("study", STUDIES)
def test_intervals_and_bands_cover_the_truth_95_times_in_100(study):
    assert_allclose(STUDIES[study](), 0.95, atol=0.02)


@pytest.mark.parametrize("is_formula", [True, False])
@pytest.mark.parametrize(
    ("x", "degree"),
    [(np.arange(2000.0, 2021), 3), (2460000 + np.arange(30.0), 1), (1.7e9 + 600 * X, 1)],
    ids=["years", "Julian days", "Unix times"],
)
def test_the_band_of_a_polynomial_far_from_the_origin_is_that_of_its_leverage(
    x, degree, is_formula
):
    z = (x - x.mean()) / x.std()
    formula = " + ".join(f"c{k}*x^{k}" for k in range(degree + 1))
    model = formula if is_formula else lambda x, *c: np.polyval(c[::-1], x)
    fit = nls.fit(model, x, 1 + z + 0.1 * np.sin(np.arange(x.size) ** 2), np.zeros(degree + 1))
    lower, upper = fit.band(x)
    leverage = np.sum(np.linalg.qr(np.vander(z, degree + 1))[0] ** 2, axis=1)
    reach = stats.t.ppf(0.975, x.size - degree - 1) * np.sqrt(fit.redchi * leverage)
    assert_allclose((upper - lower) / 2, reach, 0.01)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize("f_scale", [0.5, 0.01])
@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_errors_hold_when_the_noise_is_wider_than_the_scale_of_the_loss(loss, f_scale, absolute):
    Y = quadratic(X, *TRUTH) + normal()
    options = {"loss": loss, "f_scale": f_scale, "sigma": 1.0, "absolute_sigma": absolute}
    fits = nls.fit_many("a + b*x + c*x^2", X, Y, TRUTH, **options)
    assert fits.success.all()
    hits = np.abs(fits.values - TRUTH) < 2 * fits.stderr
    assert_allclose(hits.mean(axis=0), 0.95, atol=0.025)


@pytest.mark.parametrize("model", [quadratic, "a + b*x + c*x^2"])
def test_a_narrow_loss_has_the_errors_of_least_absolute_deviations(model):
    """Their variance is pi / 2 times that of least squares."""
    y = np.where(X[7] == X, np.nan, quadratic(X, *TRUTH) + SIGMA * normal()[0])
    options = {"sigma": SIGMA, "absolute_sigma": True}
    J = np.delete(np.vander(X, 3, True) / SIGMA[:, None], 7, 0)
    expected = np.sqrt(np.diag(np.linalg.inv(J.T @ J)) * np.pi / 2)
    fit = nls.fit(model, X, y, TRUTH, loss="huber", f_scale=0.01, nan_policy="omit", **options)
    fits = nls.fit_many(model, X, [y], TRUTH, loss="huber", f_scale=0.01, **options)
    assert_allclose([fit.stderr, fits.stderr[0]], [expected] * 2, 0.01)


@pytest.mark.parametrize("model", [decay, "a*exp(-k*x) + c"])
def test_a_narrow_loss_widens_the_errors_alike_with_errors_in_x(model):
    y = decay(X, *TRUTH) + 0.01 * normal()[0]
    options = {"sigma": 0.01, "sigma_x": 0.01, "absolute_sigma": True}
    plain = nls.fit(model, X, y, TRUTH, **options)
    fit = nls.fit(model, X, y, TRUTH, loss="soft_l1", f_scale=0.01, **options)
    assert_allclose(fit.stderr, plain.stderr * np.sqrt(np.pi / 2), 0.03)


def test_curve_fit_keeps_the_covariance_of_scipy_under_a_loss():
    y = decay(X, *TRUTH) + 0.05 * with_outliers()[0].clip(-40, 40)
    options = {"method": "trf", "loss": "soft_l1", "f_scale": 0.1}
    ours = nls.curve_fit(decay, X, y, TRUTH, **options)[1]
    assert_allclose(ours, optimize.curve_fit(decay, X, y, TRUTH, **options)[1], 1e-3)


def test_the_degrees_of_freedom_follow_the_rank():
    def redundant(x, a, b, c):
        return (a + b) * x + c

    x, y = X[:5], decay(X[:5], *TRUTH)
    error = np.polyfit(x, y, 1, cov=True)[1][1, 1] ** 0.5
    fit, fits = nls.fit(redundant, x, y, [1, 1, 1]), nls.fit_many(redundant, x, [y], [1, 1, 1])
    assert fit.dof == fits.dof[0] == 3
    assert_allclose([fit.stderr, fits.stderr[0]], [[np.inf, np.inf, error]] * 2, 1e-5)


@pytest.mark.parametrize(("in_y", "in_model"), [(0j, 0), (0, 0j)])
def test_what_is_complex_only_in_type_adds_no_measurements(in_y, in_model):
    x = np.linspace(0, 1, 12)
    y = 1 + x + 0.1 * np.sin(40 * x)
    real = nls.fit("a + b*x", x, y)
    fit = nls.fit(lambda x, a, b: a + b * x + in_model, x, y + in_y)
    assert (fit.dof, fit.aic) == (real.dof, pytest.approx(real.aic))
    np.testing.assert_allclose(fit.stderr, real.stderr, 1e-5)


@pytest.mark.parametrize("missing", [1, 12])
def test_errors_in_x_pass_over_a_column_that_is_unused_and_missing(missing):
    t = np.linspace(0, 1, 12)
    y, unused = 1 + t + 0.1 * np.sin(40 * t), np.where(np.arange(12) < missing, np.nan, t)
    fit = nls.fit(lambda x, a, b: a + b * x["t"], {"t": t, "u": unused}, y, sigma_x=0.5)
    np.testing.assert_allclose(fit.values, nls.fit("a + b*t", t, y, sigma_x=0.5).values, 1e-5)
