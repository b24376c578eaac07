"""The arguments and results that curve_fit has beyond those of least_squares."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

import nls
from benchmarks.problems import nist
from tests.fits import (
    Recorder,
    assert_fit,
    decay,
    decay_jacobian,
    line,
    line_fit,
    linear_fit,
    scatter,
    stderr,
)
from tests.support import needs_nist

each = pytest.mark.parametrize
X = np.linspace(0, 4, 20)
Y = decay(X, 2.0, 0.6) + 0.05 * scatter(20)
DESIGN = np.vander(X, 2, increasing=True)
SIGMA = 0.1 + 0.05 * X
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(range(20), range(20)))


def points(p0=(1, 2), **keywords):
    model = Recorder(decay)
    nls.curve_fit(model, X, Y, p0, **keywords)
    return np.array([call[1:] for call in model.calls])


@needs_nist
def test_nist_without_derivatives():
    values = errors = 0
    for data in map(nist.load, nist.MODELS):
        for p0 in data.starts:
            with np.errstate(all="ignore"):
                popt, pcov = nls.curve_fit(data.model, data.x, data.y, p0)
            values += nist.digits(popt, data.certified) >= 6
            errors += nist.digits(stderr(pcov), data.stderr) >= 4
    assert values >= 52
    assert errors >= 50


@each("sigma", [0.3, [0.3], SIGMA, COVARIANCE], ids=["number", "one", "vector", "matrix"])
@each("jac", [None, "cs", lambda x, a, b: DESIGN])
@each("absolute", [False, True])
def test_sigma_gives_generalized_least_squares(sigma, jac, absolute):
    weights = np.linalg.inv(sigma if np.ndim(sigma) == 2 else np.eye(20) * np.square(sigma))
    covariance = np.linalg.inv(DESIGN.T @ weights @ DESIGN)
    values = covariance @ DESIGN.T @ weights @ Y
    misfit = DESIGN @ values - Y
    popt, pcov = nls.curve_fit(line, X, Y, sigma=sigma, absolute_sigma=absolute, jac=jac)
    assert_allclose(popt, values, rtol=1e-7)
    assert_allclose(pcov, covariance * (absolute or misfit @ weights @ misfit / 18), rtol=1e-6)


def test_a_gap_takes_its_row_and_column_from_a_covariance_matrix():
    kept, y = np.arange(20) != 7, np.where(np.arange(20) == 7, np.nan, Y)
    whiten = np.linalg.inv(np.linalg.cholesky(COVARIANCE[np.ix_(kept, kept)]))
    fit = nls.curve_fit(line, X, y, sigma=COVARIANCE, nan_policy="omit")
    assert_fit(fit, linear_fit(whiten @ DESIGN[kept], whiten @ Y[kept]))


@each(
    ("x", "model", "jac"),
    [
        (DESIGN, lambda x, a, b: x @ [a, b], lambda x, a, b: x),
        (DESIGN.T, lambda x, a, b: [a, b] @ x, lambda x, a, b: x.T),
        ({"t": X}, lambda x, a, b: a + b * x["t"], None),
        (None, lambda x, a, b: list(a + b * X), lambda x, a, b: DESIGN),
    ],
    ids=["rows", "columns", "dict", "None"],
)
def test_points_are_dropped_whatever_the_form_of_x(x, model, jac):
    y = np.ma.masked_where(X > 3, Y)
    assert_fit(nls.curve_fit(model, x, y, jac=jac), line_fit(X[X <= 3], Y[X <= 3]))


@each("masked", [False, True])
def test_an_image_is_fitted_as_it_is(masked):
    x, y = X.reshape(4, 5), np.ma.masked_where(masked & (X > 3), Y).reshape(4, 5)
    kept = ~np.ma.getmaskarray(y).ravel()
    fit = nls.curve_fit(line, x, y, sigma=SIGMA.reshape(4, 5))
    assert_fit(fit, line_fit(X[kept], Y[kept], SIGMA[kept]))


def test_a_model_that_is_complex_only_in_type_gains_no_degrees_of_freedom():
    assert_fit(nls.curve_fit(lambda x, a, b: a + b * x + 0j, X, Y), line_fit(X, Y))


def test_a_constant_model_gives_the_mean():
    truth = [Y.mean()], [Y.std(ddof=1) / np.sqrt(20)]
    assert_fit(nls.curve_fit(lambda x, a: a, X, Y), truth)


def test_the_model_gets_numpy_numbers_and_a_copy_of_x():
    model = Recorder(line)
    nls.curve_fit(model, X, Y, [1, 1])
    assert {type(p) for call in model.calls for p in call[1:]} == {np.float64}
    assert not np.shares_memory(model.calls[0][0], X)


class Shape:
    def method(self, x, a, b):
        return line(x, a, b)

    __call__ = method


@each(
    "model",
    [
        Shape(),
        Shape().method,
        functools.wraps(line)(lambda *arguments: line(*arguments)),
        functools.partial(lambda x, a, b, c: a + b * x + c, c=0),
        lambda x, a, b=3, *, c=0: a + b * x + c,
    ],
)
def test_the_parameters_are_counted_from_the_signature(model):
    assert_fit(nls.curve_fit(model, X, Y), line_fit(X, Y))


def test_the_default_start_is_within_the_bounds():
    model, inf = Recorder(lambda x, a, b, c, d: np.polyval([a, b, c, d], x)), np.inf
    bounds = [-inf, 2, -inf, 4], [inf, inf, -3, 6]
    nls.curve_fit(lambda x, a, b, c, d: model(x, a, b, c, d), X, Y, bounds=bounds)
    assert model.calls[0][1:] == (1, 3, -4, 5)


def test_no_spare_points_give_infinite_errors_unless_sigma_is_absolute():
    with pytest.warns(OptimizeWarning, match="could not be estimated") as caught:
        _, pcov = nls.curve_fit(line, [0, 1], [1, 3])
    assert caught[0].filename == __file__
    assert_array_equal(pcov, np.inf)
    _, pcov = nls.curve_fit(line, [0, 1], [1, 3], sigma=2, absolute_sigma=True)
    assert_allclose(pcov, [[4, -4], [-4, 8]], rtol=1e-6)


def test_full_output_has_minpacks_fields():
    model = Recorder(decay)
    popt, _, info, message, ier = nls.curve_fit(model, X, Y, [1, 1], SIGMA, full_output=True)
    J = (decay_jacobian(X, *popt) / SIGMA[:, None])[:, info["ipvt"]]
    R = np.triu(info["fjac"].T[:2])
    assert (info["nfev"], info["fjac"].shape) == (len(model.calls), (2, 20))
    assert_allclose(info["fvec"], (decay(X, *popt) - Y) / SIGMA)
    assert_allclose(R.T @ R, J.T @ J, rtol=1e-6)
    assert_allclose(R.T @ info["qtf"], J.T @ info["fvec"], atol=1e-5)
    assert ier in (1, 2, 3, 4)
    assert message.startswith("Converged")


@each(("name", "minpack", "status"), [("ftol", 1, 2), ("xtol", 2, 3), ("gtol", 4, 1)])
def test_ier_is_numbered_as_the_scipy_routine_in_question_would(name, minpack, status):
    def ier(method):
        return nls.curve_fit(decay, X, Y, method=method, full_output=True, **{name: 1e-2})[4]

    assert (ier(None), ier("lm"), ier("trf")) == (minpack, minpack, status)


def test_maxfev_counts_every_call_unless_scipy_would_not():
    model = Recorder(decay)
    with pytest.raises(RuntimeError, match=r"Optimal parameters not found.*maxfev = 12"):
        nls.curve_fit(model, X, Y, [1, 1], maxfev=12)
    assert len(model.calls) == 12
    assert len(points(maxfev=12, bounds=(0, 9))) > 12
    with pytest.raises(RuntimeError, match="maximum number of function evaluations"):
        points(maxfev=2, bounds=(0, 9))
    assert_array_equal(points(maxfev=0), points(maxfev=1e6))


def test_minpacks_options_have_their_effects():
    assert_allclose(np.abs(points(epsfcn=1e-8)[1:3] - [1, 2]), np.diag([1e-4, 2e-4]))
    assert_array_equal(points(diag=[4, 0.5]), points(x_scale=[0.25, 2]))
    exact = points(jac=decay_jacobian)
    assert_array_equal(points(Dfun=decay_jacobian), exact)
    assert_array_equal(points(jac=lambda *a: decay_jacobian(*a).T, col_deriv=True), exact)


@each("diag", [None, [4, 0.5]])
def test_factor_bounds_the_first_step(diag):
    start, trial = points(jac=decay_jacobian, factor=0.01, diag=diag)[:2]
    D = np.linalg.norm(decay_jacobian(X, *start), axis=0) if diag is None else np.array(diag)
    assert_allclose(np.linalg.norm(D * (trial - start)), 0.01 * np.linalg.norm(D * start), rtol=0.1)


def test_the_options_of_least_squares_need_no_method():
    y = np.where(np.arange(20) == 5, 50, line(X, 1, 2))
    assert_allclose(nls.curve_fit(line, X, y, loss="cauchy", f_scale=0.01)[0], [1, 2], rtol=1e-4)
    with pytest.raises(RuntimeError, match="limit of 1 iterations"):
        points(control={"maxit": 1})


def test_check_finite_may_be_turned_off():
    x = np.r_[X[:-1], np.inf]
    with pytest.raises(ValueError, match="`xdata` must not contain infs"):
        nls.curve_fit(decay, x, decay(x, 2, 0.6))
    assert_allclose(nls.curve_fit(decay, x, decay(x, 2, 0.6), check_finite=False)[0], [2, 0.6])


@each(
    ("keywords", "error", "words"),
    [
        ({"f": lambda x, *p: x}, ValueError, "Give `p0`"),
        ({"f": lambda x, a: a * x[:5]}, ValueError, r"in shape \(20,\); got shape \(5,\)"),
        ({"ydata": Y[:, None]}, ValueError, r"in shape \(20, 1\)"),
        ({"ydata": []}, ValueError, "must not be empty"),
        ({"ydata": ["a"] * 20}, ValueError, "ydata must be an array of numbers"),
        ({"ydata": np.ma.masked_all(20)}, ValueError, "Every point is masked"),
        ({"ydata": Y * np.nan}, ValueError, "`ydata` must not contain"),
        ({"ydata": Y * np.nan, "nan_policy": "raise"}, ValueError, "contains nan"),
        ({"nan_policy": "propagate"}, ValueError, "not supported"),
        ({"nan_policy": "drop"}, ValueError, "nan_policy must be one of"),
        ({"sigma": SIGMA[:5]}, ValueError, "incorrect shape"),
        ({"sigma": X}, ValueError, "entry 0 is 0"),
        ({"sigma": -COVARIANCE}, ValueError, "positive definite"),
        ({"sigma": np.tril(COVARIANCE)}, ValueError, "symmetric"),
        ({"sigma": 1j * SIGMA}, ValueError, "must be real"),
        ({"jac": lambda x, a, b: DESIGN.T}, ValueError, "wrong shape"),
        ({"p0": [1, 9], "bounds": (0, 5)}, ValueError, r"p0\[1\]"),
        ({"f": lambda x, *p: x, "p0": np.ones(21)}, TypeError, "must not exceed"),
        ({"args": (1,)}, ValueError, "'args'"),
        ({"maxfevs": 1}, TypeError, "Did you mean 'maxfev'"),
        ({"maxfev": 9, "max_nfev": 9}, TypeError, "not both"),
    ],
)
def test_misuse_is_named(keywords, error, words):
    with pytest.raises(error, match=words):
        nls.curve_fit(**{"f": line, "xdata": X, "ydata": Y} | keywords)
