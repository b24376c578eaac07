"""Ties, derived quantities, components and information criteria, against lmfit and closed forms."""

import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import nls
from nls.shapes import gaussian

X = np.linspace(0, 20, 160)
FORMULA = "gaussian(x, a, m, s) + gaussian(x, b, n, t) + c"
START = {"a": 8, "m": 7.5, "s": 1, "b": 5, "n": 12, "c": 0}
TIE = {"t": "1.5*s"}


def peaks(x, a, m, s, b, n, t, c):
    return gaussian(x, a, m, s) + gaussian(x, b, n, t) + c


def slopes(x, *p):
    steps = 1e-6 * np.eye(7)
    return np.transpose([(peaks(x, *(p + h)) - peaks(x, *(p - h))) / 2e-6 for h in steps])


Y = peaks(X, 10, 7, 0.8, 6, 11.5, 1.2, 0.5) + 0.05 * np.random.default_rng(0).standard_normal(160)
EVERY_MODEL = pytest.mark.parametrize(
    ("model", "jac"),
    [(FORMULA, None), (nls.trace(peaks), None), (peaks, None), (peaks, slopes)],
    ids=["formula", "traced", "function", "jac"],
)


@pytest.fixture(scope="module")
def peer():
    lmfit = pytest.importorskip("lmfit")
    parameters = lmfit.create_params(**START, t={"expr": "1.5*s"}, width={"expr": "2.35482*t"})

    def residuals(p):
        return peaks(X, *(p[name].value for name in "amsbntc")) - Y

    return lmfit.minimize(residuals, parameters)


@EVERY_MODEL
def test_two_tied_peaks_are_as_lmfit_has_them(model, jac, peer):
    fit = nls.fit(model, X, Y, START, tie=TIE, jac=jac)
    assert (fit.names, fit.fixed, fit.tied, fit.dof) == ([*"amsbntc"], [], TIE, 154)
    assert_allclose(fit.values, [peer.params[name].value for name in fit.names], 1e-6)
    assert_allclose(fit.stderr, [peer.params[name].stderr for name in fit.names], 1e-4)
    assert_allclose([fit.aic, fit.bic], [peer.aic, peer.bic], 1e-8)
    assert fit.rsquared == pytest.approx(1 - peer.chisqr / (Y.var() * Y.size))
    for quantity in ("2.35482*t", lambda t: 2.35482 * t, lambda p: 2.35482 * 1.5 * p["s"]):
        width, expected = fit.derive(quantity), peer.params["width"]
        assert_allclose([width.value, width.stderr], [expected.value, expected.stderr], 1e-4)
    assert fit.derive("t - 1.5*s").stderr < 1e-12
    assert fit.correlation[2, 5] == pytest.approx(1)
    assert fit.warnings == []
    assert "= 1.5*s" in str(fit)


@EVERY_MODEL
@pytest.mark.parametrize(
    "options",
    [
        {"p0": None},
        {"loss": "huber", "f_scale": 0.05},
        {"bounds": {"s": (0.9, 2)}},
        {"sigma_x": 0.01},
    ],
    ids=["no starts", "loss", "bounds", "errors in x"],
)
def test_a_tie_is_the_model_written_out(model, jac, options):
    written = FORMULA.replace("n, t", "n, 1.5*s")
    fit = nls.fit(model, X, Y, **{"p0": START} | options, tie=TIE, jac=jac)
    expected = nls.fit(written, X, Y, **options | {"p0": START})
    assert_allclose(np.delete(fit.values, 5), expected.values, 1e-5)
    assert_allclose(fit.band(X), expected.band(X), 1e-4)


@EVERY_MODEL
def test_ties_may_chain_and_bring_in_a_parameter_that_has_a_start(model, jac):
    tie = {"n": "m + gap", "t": "b/5", "b": "0.6*a"}
    fit = nls.fit(model, X, Y, {"a": 8, "m": 7, "s": 1, "c": 0, "gap": 4}, tie=tie, jac=jac)
    written = "gaussian(x, a, m, s) + gaussian(x, 0.6*a, m + gap, 0.12*a) + c"
    expected = nls.fit(written, X, Y, [8, 7, 1, 4, 0])
    places = [fit.names.index(name) for name in expected.names]
    assert_allclose(fit.values[places], expected.values, 1e-6)
    assert_allclose(fit.stderr[places], expected.stderr, 1e-4)
    assert_allclose(pickle.loads(pickle.dumps(fit)).band(X), expected.band(X), 1e-4)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"tie": {"t": "s", "s": "b", "b": "2*t"}}, ValueError, "circular: t -> s -> b -> t"),
        ({"tie": {"t": "t"}}, ValueError, "circular: t -> t"),
        ({"tie": {"t": "2*x"}}, ValueError, r"'x' in tie\['t'\] is not a parameter"),
        ({"tie": {"tt": "s"}}, ValueError, "'tt' in tie is not a parameter"),
        ({"tie": {"t": "__import__('os')"}}, ValueError, "two underscores"),
        ({"tie": {"t": "a = s"}}, ValueError, "no '='"),
        ({"tie": {"t": len}}, TypeError, "must be a formula"),
        ({"tie": "t=s"}, TypeError, "tie must be a dict"),
        ({"tie": TIE, "fixed": {"t": 1}}, ValueError, "cannot be fixed too"),
        ({"tie": TIE, "bounds": {"t": (0, 1)}}, ValueError, "takes no bounds"),
    ],
)
def test_a_bad_tie_is_refused(options, error, words):
    with pytest.raises(error, match=words):
        nls.fit(FORMULA, X, Y, START, **options)


def test_a_derived_quantity_is_finite_where_its_own_parameters_are_determined():
    fit = nls.fit("a*b*x + c", X, Y, [1, 1, 1], tie={})
    assert fit.derive("2*c").stderr == pytest.approx(2 * fit.stderr[2])
    assert fit.derive("a + c").stderr == np.inf
    with pytest.raises(ValueError, match="'q' in the formula is not a parameter"):
        fit.derive("2*q")
    with pytest.raises(ValueError, match="'q' in the function is not a parameter"):
        fit.derive(lambda c, q: c)


def test_a_function_may_derive_an_array():
    fit = nls.fit(FORMULA, X, Y, START, tie=TIE)
    curve, (lower, upper) = fit.derive(lambda *p: peaks(X, *p)), fit.band(X, 0.6826895)
    assert_allclose(curve.stderr, (upper - lower) / 2, 0.005)


def test_components_are_the_terms_at_the_top_and_add_up():
    fit = nls.fit("-a*x + (b + 1e-3*x)*2 - c*(x - 1)^-2 + 3", X + 2, Y, [1, 1, 1])
    (a, b, c), x = fit.values, np.array([3.0, 4.0])
    expected = {
        "-a*x": -a * x,
        "(b + 1e-3*x)*2": (b + 1e-3 * x) * 2,
        "-c*(x - 1)^-2": -c / (x - 1) ** 2,
        "3": [3, 3],
    }
    assert list(fit.components(x)) == list(expected)
    assert_allclose([*fit.components(x).values()], [*expected.values()])
    assert_allclose(sum(fit.components(x).values()), fit.predict(x))


def test_the_plot_shows_the_components_and_the_report_the_peaks(tmp_path):
    fit = nls.fit(FORMULA, X, Y, START, tie=TIE)
    legend = fit.plot(tmp_path / "fit.svg").axes[0].get_legend()
    assert {*fit.components(X)} <= {text.get_text() for text in legend.get_texts()}
    height, width = fit.derive("b/(t*sqrt(2*pi))"), fit.derive("sqrt(8*log(2))*t")
    line = (
        f"gaussian(x, b, n, t): height {height.value:.3f} +/- {height.stderr:.3f}, "
        f"FWHM {width.value:.3f} +/- {width.stderr:.3f}"
    )
    assert line in str(fit)


def test_criteria_with_known_sigmas_and_none_with_a_loss():
    fit = nls.fit(FORMULA, X, Y, START, tie=TIE, sigma=0.05, absolute_sigma=True)
    assert_allclose([fit.aic, fit.bic], fit.chisqr + 6 * np.array([2, np.log(160)]))
    assert "AIC" in str(fit)
    robust = nls.fit(FORMULA, X, Y, START, tie=TIE, loss="huber")
    assert "AIC" not in str(robust)
    for name in ("aic", "bic"):
        with pytest.raises(ValueError, match=f"robust loss has no {name}"):
            getattr(robust, name)


UNIX = 1.7e9 + 30 * X


def test_a_tie_has_its_error_when_x_is_far_from_its_origin():
    fit = nls.fit("a + b*x + 0*c", UNIX, Y, [0, 0, 0], tie={"c": "a + 1.7e9*b"})
    assert_allclose(fit.stderr[2], nls.fit("a + b*x", UNIX - 1.7e9, Y).stderr[0], 1e-5)


@pytest.mark.parametrize("quantity", ["a + 1.7e9*b", lambda a, b: a + 1.7e9 * b])
def test_a_fit_saved_without_its_model_derives_from_the_factor(quantity, tmp_path):
    nls.fit(lambda x, a, b: a + b * x, UNIX, Y, [0, 0]).save(path := tmp_path / "fit.json")
    expected = nls.fit("a + b*x", UNIX - 1.7e9, Y).stderr[0]
    assert_allclose(nls.load_fit(path).derive(quantity).stderr, expected, 1e-3)


def test_a_function_of_a_narrow_peak_at_a_unix_time_has_the_error_of_its_formula():
    fit = nls.fit(FORMULA, X + 1.7e9, Y, START | {"m": 1.7e9 + 7, "n": 1.7e9 + 12}, tie=TIE)
    found = fit.derive(lambda a, m, s: gaussian(1.7e9 + 7.5, a, m, s))
    assert_allclose(found.stderr, fit.derive("gaussian(1.7e9 + 7.5, a, m, s)").stderr, 1e-3)


def test_a_function_of_a_parameter_that_is_zero_to_rounding():
    x = np.linspace(-1, 1, 21)
    fit = nls.fit("a + b*x", x, np.cos(9 * x) + 1e-13 * x, [0, 1])
    assert_allclose(fit.derive(lambda b: 1000 + b).stderr, fit.stderr[1], 1e-6)
    assert_allclose(fit.derive(lambda b: 1 / b).stderr, fit.derive("1/b").stderr, 1e-6)


def peak_memory(count, tie):
    t, run = np.tile([0.0, 1, 2], count), np.repeat(np.arange(count), 3)
    y, ties = 2 * np.exp(-0.7 * t), {f"a[{k}]": tie(k) for k in range(3, count)}
    tracemalloc.start()
    try:
        fit = nls.fit("a[run]*exp(-k*t)", {"t": t, "run": run}, y, {"a": 1, "k": 1}, tie=ties)
        assert fit.values == pytest.approx([*[2] * count, 0.7])
        assert str(fit)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("tie", [lambda k: f"a[{k % 3}]", lambda k: f"a[{k - 1}]"])
def test_memory_grows_in_proportion_to_the_ties(tie):
    assert peak_memory(1600, tie) < 6 * peak_memory(400, tie)
