"""Orthogonal distance regression, beside published values, closed forms and odrpack."""

import numpy as np
import odrpack
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nls
from benchmarks.problems.abscissae import decay, noisy_abscissae

DATA = noisy_abscissae(60)
SIGMAS = {"sigma": DATA.sigma_y, "sigma_x": DATA.sigma_x}


def line(x, a, b):
    return a + b * x


def by_odrpack(function, x, y, p0, sigma, sigma_x, **options):
    sigma_x = np.broadcast_to(sigma_x, np.shape(x))
    peer = odrpack.odr_fit(
        lambda x, p: function(x, *p),
        x,
        y,
        np.array(p0, float),
        weight_x=np.where(sigma_x > 0, sigma_x, 1) ** -2.0,
        weight_y=sigma**-2.0,
        fix_x=sigma_x == 0,
        **{"diff_scheme": "central", "sstol": 1e-15, "partol": 1e-15, "maxit": 500} | options,
    )
    assert peer.success
    return peer


def assert_agrees(fit, peer):
    assert fit.success
    assert_allclose([*fit.values, fit.chisqr], [*peer.beta, peer.sum_square], rtol=1e-6)
    assert_allclose(fit.stderr, peer.sd_beta, rtol=1e-5)
    delta = list(fit.delta.values()) if isinstance(fit.delta, dict) else fit.delta
    assert_allclose(delta, peer.delta, atol=1e-6)
    assert_allclose(fit.residuals, -peer.eps, atol=1e-6)


@pytest.mark.parametrize("model", [line, "a + b*x"])
def test_pearsons_points_with_yorks_weights(model):
    x = [0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]
    y = [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]
    weight_x = np.array([1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1])
    weight_y = np.array([1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500])
    fit = nls.fit(model, x, y, sigma=weight_y**-0.5, sigma_x=weight_x**-0.5, absolute_sigma=True)
    assert [f"{value:.6g}" for value in fit.values] == ["5.47991", "-0.480533"]
    assert_allclose([*fit.stderr, fit.chisqr], [0.29497, 0.057985, 11.8664], rtol=1e-5)


def test_equal_errors_give_the_principal_axis():
    centre = [DATA.x.mean(), DATA.y.mean()]
    run, rise = np.linalg.svd(np.column_stack([DATA.x, DATA.y]) - centre)[2][0]
    fit = nls.fit(line, DATA.x, DATA.y, sigma_x=1)
    assert_allclose(fit.values, [centre[1] - rise / run * centre[0], rise / run])


@pytest.mark.parametrize("by_formula", [False, True])
@pytest.mark.parametrize(
    ("formula", "function", "truth"),
    [
        ("a*exp(-k*x) + c", decay, [3, 0.8, 0.5]),
        ("a*x^b", lambda x, a, b: a * x**b, [2, 0.5]),
        ("a/(1 + exp(b*(c - x)))", lambda x, a, b, c: a / (1 + np.exp(b * (c - x))), [2, 3, 2]),
    ],
)
def test_curves_with_some_exact_x(formula, function, truth, by_formula):
    rng, t = np.random.default_rng(1), np.linspace(0.5, 5, 40)
    sigma, sigma_x = rng.uniform(0.02, 0.05, 40), rng.choice([0, 0.05, 0.1], 40)
    x, y, p0 = rng.normal(t, sigma_x), rng.normal(function(t, *truth), sigma), np.add(truth, 0.2)
    fit = nls.fit(formula if by_formula else function, x, y, p0, sigma=sigma, sigma_x=sigma_x)
    assert_agrees(fit, by_odrpack(function, x, y, p0, sigma, sigma_x))
    assert not fit.delta[sigma_x == 0].any()


@pytest.mark.parametrize("errors", [(0.1, 0.05, 0.07), (0.1, 0, 0.05)])
def test_several_variables(errors):
    def function(x, a, b, c):
        return a * x[0] * x[1] + b * np.exp(-c * x[2] * x[0])

    rng, sigma_x = np.random.default_rng(2), np.reshape(errors, (3, 1))
    t = rng.uniform(0.2, 2, (3, 50))
    x, y = rng.normal(t, sigma_x), rng.normal(function(t, 1, 3, 0.7), 0.05)
    peer = by_odrpack(function, x, y, [1, 2, 1], 0.05, sigma_x)
    assert_agrees(nls.fit(function, x, y, [1, 2, 1], sigma=0.05, sigma_x=errors), peer)
    by_name = {name: error for name, error in zip("uvw", errors, strict=True) if error}
    table = dict(zip("uvw", x, strict=True))
    fit = nls.fit("a*u*v + b*exp(-c*w*u)", table, y, [1, 2, 1], sigma=0.05, sigma_x=by_name)
    assert_agrees(fit, peer)
    fit = nls.fit(lambda x, *p: function(x.T, *p), x.T, y, [1, 2, 1], sigma=0.05, sigma_x=errors)
    assert_allclose(fit.delta.T, peer.delta, atol=1e-6)


def test_a_fixed_parameter_and_a_bound():
    peer = by_odrpack(decay, DATA.x, DATA.y, [2, 1, 0.6], **SIGMAS, fix_beta=np.arange(3) == 2)
    assert_agrees(nls.fit(decay, DATA.x, DATA.y, fixed={"c": 0.6}, **SIGMAS), peer)
    fit = nls.fit(decay, DATA.x, DATA.y, bounds={"c": (0.6, 2)}, **SIGMAS)
    assert fit.at_bound == ["c"]
    assert_allclose(fit.values, peer.beta, rtol=1e-6)


def test_an_exact_x_gives_the_ordinary_fit():
    fit = nls.fit(decay, DATA.x, DATA.y, sigma_x=0)
    assert_allclose(fit.values, optimize.curve_fit(decay, DATA.x, DATA.y)[0], rtol=1e-5)
    assert not fit.delta.any()


def test_a_loss_applies_to_the_distance():
    y = DATA.y + 5 * (np.arange(60) == 30)
    fit = nls.fit(line, DATA.x, y, sigma=0.2, sigma_x=0.1, loss="soft_l1")
    truth = optimize.least_squares(
        lambda p: (line(DATA.x, *p) - y) / np.hypot(0.2, 0.1 * p[1]),
        [2, -1],
        loss="soft_l1",
        ftol=1e-15,
    )
    assert_allclose(fit.values, truth.x, rtol=1e-5)


@pytest.mark.parametrize(
    ("unit", "origin", "size"), [(1e-9, 0, 1e12), (1, 1.7e9, 1), (1e8, 0, 1e-9)]
)
def test_units_and_origin_do_not_matter(unit, origin, size):
    plain = nls.fit(decay, DATA.x, DATA.y, **SIGMAS)
    fit = nls.fit(
        lambda x, *p: decay(x - origin, *p),
        origin + unit * DATA.x,
        size * DATA.y,
        scales := np.array([size, 1 / unit, size]),
        sigma=size * DATA.sigma_y * 1e3,
        sigma_x=unit * DATA.sigma_x * 1e3,
    )
    assert fit.success
    assert_allclose([fit.values, fit.stderr] / scales, [plain.values, plain.stderr], rtol=1e-5)


@pytest.mark.parametrize("model", [decay, DATA.formula])
def test_exact_data(model):
    fit = nls.fit(model, DATA.x, decay(DATA.x, 3, 0.8, 0.5), **SIGMAS, absolute_sigma=True)
    assert fit.success
    assert_allclose(fit.values, [3, 0.8, 0.5])


def test_a_foot_at_the_edge_of_the_domain():
    def root(x, a):
        return a * np.sqrt(x)

    def square(a, x, y):
        feet = np.linspace(0, 3, 200_001) ** 2
        return np.min(((root(feet, a) - y) / 0.1) ** 2 + ((feet - x) / 0.1) ** 2)

    x, y = [0.02, 1, 2, 4], [-0.2, 2.1, 2.7, 4.1]
    fit = nls.fit(root, x, y, sigma=0.1, sigma_x=0.1)
    least = sum(square(fit.values[0], *point) for point in zip(x, y, strict=True))
    assert (fit.chisqr, fit.delta[0]) == pytest.approx((least, -0.02), rel=1e-3)


def test_many_points_in_blocks_or_all_at_once():
    data = noisy_abscissae(34_000)
    peer, ones = by_odrpack(decay, data.x, data.y, [3, 0.8, 0.5], **SIGMAS), np.ones(34_000)
    for model in (decay, data.formula, lambda x, a, k, c: decay(x, a * ones, k, c)):
        assert_agrees(nls.fit(model, data.x, data.y, data.p0, **SIGMAS), peer)


def test_a_curve_too_steep_for_the_digits_of_x_is_no_success():
    fit = nls.fit("1e30*(x - c)", DATA.x, DATA.y, [2], **SIGMAS)
    squares = np.sum((fit.residuals / DATA.sigma_y) ** 2 + (fit.delta / DATA.sigma_x) ** 2)
    assert squares > 2 * fit.chisqr
    assert not fit.success
