"""nls.fit and Fit, beside linear algebra, closed forms and simulation."""

import copy
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import nls

X = np.linspace(0, 5, 25)
SIGMA = 0.05 + 0.02 * X
NOISE = np.random.default_rng(0).standard_normal(X.size)
LINE = 1 + 2 * X + SIGMA * NOISE
DECAY = 3 * np.exp(-0.8 * X) + 0.5 + 0.02 * NOISE


def line(x, a, b):
    return a + b * x


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def linear_fit(columns, y, sigma=1.0):
    """The values, the unscaled covariance, and chi-square."""
    A, b = np.transpose(columns / np.asarray(sigma)), y / sigma
    values = np.linalg.lstsq(A, b, rcond=None)[0]
    return values, np.linalg.inv(A.T @ A), np.sum((A @ values - b) ** 2)


@pytest.mark.parametrize("model", [line, "a + b*x", "y = a + b*t"])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_weighted_line(model, absolute):
    fit = nls.fit(model, X, LINE, {"b": 0, "a": 0}, sigma=SIGMA, absolute_sigma=absolute)
    values, covariance, chisqr = linear_fit([X**0, X], LINE, SIGMA)
    covariance *= 1 if absolute else chisqr / 23
    stderr, quantile = np.sqrt(np.diag(covariance)), (stats.norm if absolute else stats.t(23)).ppf
    assert (fit.success, fit.names, fit.dof, fit.warnings) == (True, ["a", "b"], 23, [])
    assert fit.params == pytest.approx(dict(zip("ab", values, strict=True)))
    assert (fit.chisqr, fit.redchi) == pytest.approx((chisqr, chisqr / 23))
    assert_allclose(fit.covariance, covariance, rtol=1e-6)
    assert_allclose(fit.correlation, covariance / np.outer(stderr, stderr), rtol=1e-6)
    assert_allclose(fit.residuals, LINE - line(X, *values), atol=1e-8)
    assert_allclose(fit.conf_int(0.9), values[:, None] + np.outer(stderr, quantile([0.05, 0.95])))

    at = np.array([1, 7])
    centre, variance = at @ values, at @ covariance @ at
    assert fit.predict(7) == pytest.approx(centre)
    assert_allclose(fit.band(7), centre + quantile([0.025, 0.975]) * variance**0.5)
    variance += 0.2**2 * (1 if absolute else chisqr / 23)
    assert_allclose(fit.band([7], 0.5, sigma=0.2)[1], centre + quantile(0.75) * variance**0.5)


@pytest.mark.parametrize(("sigma_x", "trials"), [(None, 400), (0.05, 150)])
def test_the_intervals_and_the_band_cover_the_truth(sigma_x, trials):
    rng, truth, t = np.random.default_rng(5), [3, 0.8, 0.5], X[::3]
    covered = np.zeros(4)
    for _ in range(trials):
        x, y = rng.normal(t, sigma_x or 0), rng.normal(decay(t, *truth), 0.03)
        fit = nls.fit("a*exp(-k*x) + c", x, y, truth, sigma=0.03, sigma_x=sigma_x)
        lower, upper = np.vstack([fit.conf_int(), fit.band(1.5)]).T
        covered += (lower < (wanted := [*truth, decay(1.5, *truth)])) & (wanted < upper)
    # A normal quantile would give 0.90.
    assert_allclose(covered / trials, 0.95, atol=2.5 * np.sqrt(0.95 * 0.05 / trials))


@pytest.mark.parametrize(
    "held", [{"fixed": {"a": 1.5}}, {"fixed": ["a"]}, {"fixed": "a"}, {"bounds": {"a": (1.5, 1.5)}}]
)
def test_a_fixed_parameter(held):
    fit = nls.fit(line, X, LINE, [1.5, 1], **held)
    [slope], [[variance]], chisqr = linear_fit([X], LINE - 1.5)
    assert (fit.values[0], fit.dof, fit.fixed, fit.at_bound) == (1.5, 24, ["a"], [])
    assert_allclose([fit.values[1], *fit.stderr], [slope, 0, np.sqrt(variance * chisqr / 24)], 1e-6)
    assert_allclose(fit.correlation, np.eye(2))
    assert "fixed" in str(fit)


def test_every_parameter_fixed():
    fit = nls.fit(line, X, LINE, fixed={"a": 1, "b": 2}, sigma=SIGMA)
    assert (fit.chisqr, fit.dof) == pytest.approx((NOISE @ NOISE, 25))
    assert fit.band(1) == (3, 3)


@pytest.mark.parametrize(
    "bounds", [{"a": (1.5, None)}, ([1.5, 0], np.inf), optimize.Bounds(1.5, 9)]
)
def test_a_bound(bounds):
    fit = nls.fit("a + b*x", X, LINE, bounds=bounds)
    assert_allclose(fit.values, [1.5, *linear_fit([X], LINE - 1.5)[0]])
    assert "Warning: a is at a bound" in str(fit)


@pytest.mark.parametrize("sigma_x", [None, 0.1])
@pytest.mark.parametrize("model", ["a*b + c*x", lambda x, a, b, c: a * b + c * x])
def test_undetermined_parameters(model, sigma_x):
    fit = nls.fit(model, X, LINE, [0.7, 1.3, 1], sigma_x=sigma_x)
    assert np.isinf(fit.stderr).tolist() == [True, True, False]
    assert "a, b are undetermined" in str(fit)
    assert fit.band(1) == (-np.inf, np.inf)


def test_exact_data():
    assert_allclose(nls.fit(line, X, 1 + 2 * X, [1, 2]).stderr, 0)
    fit = nls.fit(line, [0, 1], [1, 3])
    assert (fit.stderr.tolist(), "no more points" in str(fit)) == ([np.inf] * 2, True)
    assert_allclose(nls.fit(line, [0, 1], [1, 3], sigma=1, absolute_sigma=True).stderr ** 2, [1, 2])


def test_almost_full_correlation():
    assert "a and b are almost fully correlated (-0.99" in str(nls.fit(line, X + 1000, LINE))


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
def test_a_robust_loss(loss):
    y = LINE + 30 * (X == 5)
    fit = nls.fit(line, X, y, sigma=SIGMA, loss=loss, f_scale=2)
    truth = optimize.least_squares(
        lambda p: (line(X, *p) - y) / SIGMA, [1, 2], loss=loss, f_scale=2, ftol=1e-14, xtol=1e-14
    )
    assert_allclose([*fit.values, fit.chisqr], [*truth.x, 2 * truth.cost], rtol=1e-6)
    assert loss in str(fit)


Z = np.cos(X)
PLANE = 2 * X - 3 * Z + 0.1 * NOISE


@pytest.mark.parametrize(
    ("model", "x"),
    [
        ("a*u + b*v", {"v": Z, "u": X, "label": ["text"] * 25}),
        ("a*u + b*v", pd.DataFrame({"u": X, "v": Z, "label": "text"})),
        ("a*x1 + b*x2", (X, Z)),
        (lambda x, a, b: a * x[0] + b * x[1], [X, Z]),
        (lambda x, a, b: x @ [a, b], np.column_stack([X, Z])),
        (lambda x, a, b: a * x["u"] + b * x["v"], {"u": X, "v": Z}),
        (lambda x, a, b: a * x.u + b * x.v, pd.DataFrame({"u": X, "v": Z})),
        (lambda _, a, b: a * X + b * Z, None),
    ],
)
def test_several_variables(model, x):
    fit, (values, _, _) = nls.fit(model, x, PLANE), linear_fit([X, Z], PLANE)
    assert_allclose(fit.values, values)
    assert_allclose(fit.predict(x), values @ [X, Z], atol=1e-7)
    assert_allclose(np.mean(fit.band(x), axis=0), values @ [X, Z], atol=1e-7)


@pytest.mark.parametrize("model", ["a*x1 + b*x2", lambda x, a, b: a * x[0] + b * x[1]])
def test_an_image(model):
    grid = np.meshgrid(X, Z[:4])
    fit = nls.fit(model, grid, 2 * grid[0] - 3 * grid[1])
    assert (fit.residuals.shape, fit.values) == ((4, 25), pytest.approx([2, -3]))


def test_the_left_side_of_a_formula():
    fit = nls.fit("log(y) = a + b*x", X, np.exp(LINE))
    assert_allclose(fit.values, linear_fit([X**0, X], LINE)[0])
    assert_allclose(nls.fit("u/v = a + b*x", X, {"u": 3 * LINE, "v": 3}).values, fit.values)


def test_the_parameters_of_a_function():
    def model(x, a, b=2.0, shape=np.positive, *, unused=0):
        return a + b * shape(x)

    assert nls.fit(model, X, LINE).names == ["a", "b"]
    assert nls.fit(model, X, LINE, [1]).params == pytest.approx({"a": np.mean(LINE - 2 * X)})
    assert nls.fit(model, X, LINE, fixed="b").params["b"] == 2
    assert nls.fit(lambda x, *c: np.polyval(c, x), X, LINE, [1, 1]).names == ["c0", "c1"]


def test_the_order_of_a_formulas_parameters():
    assert nls.fit("slope*x + a", X, LINE).names == ["slope", "a"]
    assert nls.fit("b10*x^2 + b2*x + b1", X, LINE).names == ["b1", "b2", "b10"]


def test_the_start_picks_the_minimum():
    for start in (-3, 3):
        assert nls.fit("b^2*x", X, 4 * X, {"b": start}).values == pytest.approx([start * 2 / 3])


def test_jac_takes_the_place_of_differences():
    matrix = np.column_stack([X**0, X])
    fit = nls.fit(line, X, LINE, sigma=SIGMA, jac=lambda x, a, b: matrix, fixed={"a": 1})
    assert fit.inform.difference_eval == 0 < nls.fit(line, X, LINE).inform.difference_eval
    assert_allclose(fit.values[1], linear_fit([X], LINE - 1, SIGMA)[0])
    assert_allclose(matrix[:, 1], X)


def test_missing_points():
    gaps, (values, _, _) = X > 4.7, linear_fit([X[:-2] ** 0, X[:-2]], LINE[:-2])
    for fit in (
        nls.fit(line, X, np.ma.array(LINE, mask=gaps)),
        nls.fit("a + b*x", np.where(gaps, np.nan, X), pd.Series(LINE), nan_policy="omit"),
    ):
        assert_allclose(fit.values, values)
        assert "23 (2 rows dropped" in str(fit)


@pytest.mark.parametrize("sigma_x", [None, 0.1])
def test_a_model_may_change_its_x(sigma_x):
    def model(x, a, b):
        x *= b
        x += a
        return x

    x = X.copy()
    fit = nls.fit(model, x, LINE, sigma_x=sigma_x)
    assert_allclose(fit.predict(x), nls.fit(line, X, LINE, sigma_x=sigma_x).predict(X))
    assert_allclose(x, X)


@pytest.mark.parametrize("sigma_x", [None, 0.05])
def test_controls(tmp_path, sigma_x):
    (spec := tmp_path / "one.spc").write_text("BEGIN NLS\nmaximum-number-of-iterations 1\nEND")
    fit = nls.fit(decay, X, DECAY, sigma_x=sigma_x, specfile=spec)
    assert (fit.success, "NOT CONVERGED" in str(fit)) == (False, True)
    wanted = nls.fit(decay, X, DECAY, sigma_x=sigma_x).values
    for model in ("gauss_newton", "newton", "tensor_gauss_newton"):
        control = {"maxit": 99, "model": model}
        fit = nls.fit("a*exp(-k*x) + c", X, DECAY, sigma_x=sigma_x, specfile=spec, control=control)
        assert fit.success
        assert_allclose(fit.values, wanted, rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p0": {"kk": 1}}, "'kk' in p0 is not a parameter.*Did you mean 'k'"),
        ({"p0": [1, 1]}, "each of the 3 parameters"),
        ({"p0": [1, np.nan, 1]}, "for k must be finite"),
        ({"p0": np.ones((2, 3))}, "one number for each"),
        ({"fixed": {"z": 1}}, "'z' in fixed"),
        ({"fixed": ["c"]}, "c is fixed, but has no value"),
        ({"fixed": {"c": 2}, "bounds": {"c": (0, 1)}}, "outside its bounds"),
        ({"bounds": {"c": (1, 0)}}, "no room"),
        ({"bounds": {"c": 1}}, "pair"),
        ({"sigma": X}, "At point 0, sigma must be positive"),
        ({"sigma": [1, 2]}, r"sigma must be a number, or have shape \(25,\)"),
        ({"sigma_x": -1}, "sigma_x must be"),
        ({"sigma_x": {"t": 1}}, "'t' in sigma_x is not a variable"),
        ({"y": np.where(X == 5, np.nan, X)}, "At point 24, y is NaN"),
        ({"y": X + 1j}, "complex"),
        ({"x": X[1:]}, "a value for each point"),
        ({"x": X[:2], "y": X[:2]}, "too few points"),
        ({"x": [], "y": []}, "some points"),
        ({"nan_policy": "drop"}, "nan_policy"),
        ({"loss": "hubert"}, "huber"),
        ({"jac": lambda x, *p: x}, "jac must give"),
        ({"model": 3}, "function or a formula"),
        ({"model": "2*x"}, "no parameters"),
        ({"model": "a*u + b"}, "not clear which"),
        ({"model": "y - a = a*x"}, "both sides"),
        ({"model": "a*log(x)"}, r"At point 0, the model is not finite at the start \(a=1\)"),
        ({"model": "log(y) = a*x", "y": -X - 1}, r"log\(y\) is not finite"),
    ],
)
def test_misuse(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nls.fit(**{"model": decay, "x": X, "y": DECAY} | changes)


def test_the_report_has_the_digits_that_matter():
    report = str(nls.fit("2*(x - origin)", X + 1.7e9, LINE, [1.7e9]))
    assert f"{1.7e9 - np.mean(LINE - 2 * X) / 2:.4f}" in report
    with pytest.raises(ValueError, match="level"):
        nls.fit(line, X, LINE).conf_int(95)


def test_the_table_in_a_notebook_is_escaped():
    page = nls.fit(lambda x, slope: slope * x, X, 2 * X, [2])._repr_html_()
    assert "&lt;lambda&gt;" in page
    assert "<td>slope</td><td>2.000000</td>" in page


@pytest.mark.parametrize("model", [decay, "a*exp(-k*x) + c"])
def test_a_fit_pickles(model):
    fit = nls.fit(model, X, DECAY, sigma_x=0.1)
    twin = pickle.loads(pickle.dumps(fit))
    assert (str(twin), twin.band(2)) == (str(fit), fit.band(2))


def test_a_lambda_is_left_out_of_a_pickle_but_not_of_a_copy():
    fit = nls.fit(lambda x, a: a * x, X, LINE)
    twin = pickle.loads(pickle.dumps(fit))
    assert str(twin) == str(fit)
    assert copy.deepcopy(fit).predict(1) == copy.copy(fit).predict(1) == fit.values[0]
    with pytest.raises(RuntimeError, match="without its model"):
        twin.predict(1)


def test_what_a_plot_shows(tmp_path):
    fit = nls.fit(line, X, LINE, sigma=SIGMA)
    above, below = fit.plot(tmp_path / "fit.svg", level=0.5, xlabel="$ or $").axes
    points, curve = above.lines
    bars, band = above.collections
    assert_allclose(points.get_xydata().T, [X, LINE])
    assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 2 * SIGMA)
    assert_allclose(curve.get_ydata(), fit.predict(curve.get_xdata()))
    assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(fit.band(5, 0.5)[1])
    assert_allclose(below.lines[1].get_ydata(), fit.residuals / SIGMA)
    assert "<svg" in (tmp_path / "fit.svg").read_text()


def test_plots_of_models_that_are_no_curve_in_x(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    fit = nls.fit("a*x1 + b*x2", (X, Z), PLANE)
    assert_allclose(fit.plot().axes[0].lines[0].get_xydata().T, [fit.predict((X, Z)), PLANE])
    fit = nls.fit(lambda x, a, b: a * x + b * Z, X, PLANE)
    assert_allclose(fit.plot().axes[0].lines[1].get_xydata().T, [X, fit.predict(X)])


def test_a_plot_without_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "nls._fitting.results.plots.figure", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(ImportError, match=r"nls-solver\[plot\]"):
        nls.fit(line, X, LINE).plot()
