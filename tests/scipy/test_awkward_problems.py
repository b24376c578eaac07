"""Situations that trip up least-squares software, each in several guises.

The true answers come from the generating parameters, closed forms or linear fits.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import OptimizeWarning

import nls
from tests.fits import (
    assert_fit,
    decay,
    decay_jacobian,
    harmless_noise,
    line,
    line_fit,
    linear_fit,
    peak,
    scatter,
    stderr,
)

each = pytest.mark.parametrize
INF = np.inf
X = np.linspace(0, 10, 30)
Y = 1 + 2 * X + 0.1 * scatter(30)
T = np.linspace(0, 4, 50)


@pytest.fixture(autouse=True)
def _quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def solved(*arguments, **keywords):
    result = nls.least_squares(*arguments, **keywords)
    assert result.success, result.message
    return result


# Units and scale


@each("unit", [1e-9, 1e-19, 1e-34, 1e-100, 1e12, 1e60])
@each("method", ["trf", "lm", "dogbox"])
def test_residuals_in_any_unit(unit, method):
    y = unit * decay(T, 3.0, 0.8)
    result = solved(lambda p: unit * decay(T, *p) - y, [1.0, 0.3], method=method)
    assert_allclose(result.x, [3.0, 0.8], rtol=1e-6)


@each("second", [1e-9, 1e-15, 1e-24, 1e7, 1e17])
@each("amplitude", [4.0, 4e-12])
@each("bounds", [(0, INF), (-INF, INF)])
def test_a_lifetime_in_any_unit(second, amplitude, bounds):
    t, tau = np.linspace(0, 12 * second, 50), 2.5 * second
    y = amplitude * np.exp(-t / tau)
    noise, errors = harmless_noise(np.column_stack([y / amplitude, y * t / tau**2]), amplitude / 80)
    p0 = [0.75 * amplitude, 1.5 * second]
    fit = nls.curve_fit(lambda t, a, tau: a * np.exp(-t / tau), t, y + noise, p0, bounds=bounds)
    assert_fit(fit, ([amplitude, tau], errors))


@each("unit", [1, 1e6, 1e15, 1e30, 1e-20, 1e-40])
def test_a_modulus_far_from_the_default_start(unit):
    strain = np.linspace(0, 0.01, 25)
    stress = unit * (3e7 + 2e11 * strain + 1e6 * scatter(25))
    assert_fit(nls.curve_fit(line, strain, stress), line_fit(strain, stress))


@each("amplitude", [1e-12, 1e-6, 1e6, 1e12])
def test_an_amplitude_far_from_the_default_start(amplitude):
    noise, errors = harmless_noise(decay_jacobian(T, amplitude, 0.7), amplitude / 100)
    fit = nls.curve_fit(decay, T, decay(T, amplitude, 0.7) + noise)
    assert_fit(fit, ([amplitude, 0.7], errors))


@each(
    ("origin", "unit"),
    [(1.7e9, 1), (1.7e12, 1e3), (1.7e18, 1e9), (1.7e9, 1e-2), (2460000.5, 1e-4), (-4.7e14, 1e6)],
)
def test_a_narrow_peak_far_from_the_origin(origin, unit):
    t = origin + unit * np.linspace(0, 40, 161)
    y = peak(t, 2.0, origin + 21 * unit, 3 * unit)
    popt, _ = nls.curve_fit(peak, t, y, p0=[1.5, origin + 19 * unit, 4 * unit])
    found = [popt[0], (popt[1] - origin) / unit, abs(popt[2]) / unit]
    assert_allclose(found, [2, 21, 3], atol=1e-3)


@each("span", [1e6, 3600, 60])
def test_a_trend_on_a_unix_time_axis(span):
    t = 1.7e9 + np.linspace(0, span, 40)
    y = 20 + 3 * (t - t[0]) / span + 0.1 * scatter(40)
    popt, pcov = nls.curve_fit(line, t, y)
    (_, slope), (_, error) = line_fit(t - t[0], y)
    assert_allclose(popt[1], slope, rtol=1e-4)
    assert_allclose(stderr(pcov)[1], error, rtol=1e-2)


@each("baseline", [1e4, 1e8, 1e10])
def test_a_small_signal_on_a_large_baseline(baseline):
    y = baseline + decay(T, 2.0, 0.9)
    popt, _ = nls.curve_fit(lambda t, a, k, c: c + decay(t, a, k), T, y, [1, 0.5, baseline])
    assert_allclose(popt - [0, 0, baseline], [2, 0.9, 0], atol=1e-4)


# Zeros


@each("centre", [1e-16, 0.0, -1e-30, 1e-300, 5e-324, 1e-9])
@each("unit", [1, 1e-9, 1e9])
def test_a_start_that_is_almost_zero(centre, unit):
    x = unit * np.linspace(-5, 5, 80)
    y = peak(x, 2.0, 0.7 * unit, 1.1 * unit)
    popt, _ = nls.curve_fit(peak, x, y, p0=[1.0, centre, unit])
    assert_allclose([*popt[:2], abs(popt[2])], [2.0, 0.7 * unit, 1.1 * unit], rtol=1e-6)


def test_a_start_at_which_one_parameter_hides_another():
    assert_allclose(nls.curve_fit(decay, T, decay(T, 2, 0.6), [0, 0])[0], [2, 0.6], rtol=1e-6)


@each("unit", [1, 1e-12, 1e12])
@each("level", [3.0, 0.0, 3e6])
def test_the_errors_at_a_parameter_that_is_zero(unit, level):
    x = np.linspace(-2, 2, 21)
    y = level + 0.02 * np.cos(3 * x)
    values, errors = line_fit(unit * x, y)
    popt, pcov = nls.curve_fit(line, unit * x, y)
    assert (np.abs(popt - values) < 1e-4 * errors).all()
    assert_allclose(stderr(pcov), errors, rtol=1e-3)


# Types and containers


@each(("dtype", "rtol"), [(np.float32, 1e-4), (np.float16, 1e-2), (np.longdouble, 1e-6)])
def test_data_in_another_precision(dtype, rtol):
    t = T.astype(dtype)
    popt, _ = nls.curve_fit(decay, t, decay(t, 2.5, 0.9).astype(dtype), np.array([1, 0.5], dtype))
    assert_allclose(popt, [2.5, 0.9], rtol=rtol)


@each(
    ("model", "rtol"),
    [
        (lambda p: decay(T.astype(np.float32), *np.float32(p)), 1e-4),
        (lambda p: decay(T, *np.float32(p).astype(float)), 1e-4),
        (lambda p: decay(T, *p).astype(np.float32), 1e-4),
        (lambda p: decay(T, *p).round(6), 1e-4),
        (lambda p: decay(T, *p).round(3), 1e-2),
        (lambda p: decay(T, *p.round(5)), 1e-4),
        (lambda p: decay(T, *p) + 1e-7 * np.sin(1e12 * p.sum() + 1e3 * T), 1e-4),
    ],
    ids=["float32", "input", "output", "6 places", "3 places", "rounded input", "noise"],
)
def test_a_model_of_low_precision(model, rtol):
    y = decay(T, 2.5, 0.9)
    assert_allclose(solved(lambda p: model(p) - y, [1.0, 0.5]).x, [2.5, 0.9], rtol=rtol)


@each("dtype", [np.uint8, np.int16, np.uint64])
@each("holder", [np.asarray, list, tuple, pd.Series, pd.Index, np.ma.array])
def test_integers_do_not_wrap_round(dtype, holder):
    x = np.arange(0, 250, 10, dtype=dtype)
    squares = x.astype(float) ** 2
    y = np.rint(7.5 + 0.0125 * squares).astype(np.uint16)
    fit = nls.curve_fit(lambda x, a, b: a + b * x**2, holder(x), holder(y), np.array([1, 1]))
    assert_fit(fit, line_fit(squares, y.astype(float)))


@each("where", ["y", "x", "sigma", "one of two x"])
@each("filler", [-999.0, np.nan, INF])
def test_masked_points_are_left_out(where, filler):
    bad = np.isin(np.arange(30), [4, 17, 25])
    arrays = {"x": X, "y": Y, "sigma": 0.1 + 0.02 * X}
    truth = line_fit(*(array[~bad] for array in arrays.values()))
    name = where.split()[-1]
    arrays[name] = np.ma.array(np.where(bad, filler, arrays[name]), mask=bad)
    x, y, sigma = arrays.values()
    if where == "one of two x":
        fit = nls.curve_fit(lambda x, a, b: a * x[0] + b * x[1], (np.ones(30), x), y, sigma=sigma)
    else:
        fit = nls.curve_fit(line, x, y, sigma=sigma)
    assert_fit(fit, truth)


@each("jac", ["2-point", "cs", lambda p: np.column_stack([np.ones(30), X])])
def test_masked_residuals_do_not_count(jac):
    good = X % 3 > 0.5
    y = np.ma.masked_invalid(np.where(good, Y, np.nan))
    result = solved(lambda p: line(X, *p) - y, [0, 0], jac)
    assert_allclose(result.x, line_fit(X[good], Y[good])[0], rtol=1e-7)
    assert not result.fun[~good].any()
    assert not result.jac[~good].any()


@each("dtype", ["float64", "Float64", "float32", "object"])
@each("gap", ["y", "x", "s"])
def test_shuffled_pandas_columns_with_gaps(dtype, gap):
    table = pd.DataFrame({"x": X, "y": Y, "s": 0.1 + 0.02 * X}).astype(dtype)
    table.loc[[3, 11], gap] = np.nan if dtype[0] == "f" else pd.NA
    table = table.iloc[np.argsort(scatter(30))]
    fit = nls.curve_fit(line, table["x"], table["y"], sigma=table["s"], nan_policy="omit")
    assert_fit(fit, line_fit(*table.dropna().to_numpy(float).T))


def test_a_data_frame_reaches_the_model_as_one():
    table = pd.DataFrame({"x": X, "count": np.arange(30, dtype=np.int8), "label": "a"})
    table.loc[5, "x"] = np.nan
    fit = nls.curve_fit(lambda d, a, b: a * d.x + b * d["count"] ** 2, table, Y, nan_policy="omit")
    design = np.column_stack([X, np.arange(30) ** 2])
    assert_fit(fit, linear_fit(np.delete(design, 5, 0), np.delete(Y, 5)))


@each("jac", [None, lambda x, a, b: np.column_stack([np.ones_like(x), 1j * x])])
@each("holder", [np.asarray, list, pd.Series, np.complex64])
def test_both_parts_of_complex_data_count(jac, holder):
    z = holder(5 + 0.3j * X + 0.1 * (scatter(60)[:30] + 1j * scatter(60)[30:]))
    design = np.block([[np.ones(30), np.zeros(30)], [np.zeros(30), X]]).T
    truth = linear_fit(design, np.concatenate([np.real(z), np.imag(z)]).astype(float))
    assert_fit(nls.curve_fit(lambda x, r, ind: r + 1j * ind * x, X, z, jac=jac), truth)


# NaN, infinity and the edge of the domain


@each("side", [1, -1])
@each("root", [np.sqrt, np.ma.sqrt, np.emath.sqrt, lambda u: np.where(u < 0, INF, abs(u) ** 0.5)])
@each("jac", ["2-point", "3-point"])
def test_a_start_at_the_edge_of_the_domain(side, root, jac):
    x = np.linspace(1, 5, 30)
    y = 2.0 * np.sqrt(x - 0.4)
    result = solved(lambda p: p[0] * root(x - side * p[1]) - y, [1.0, side], jac)
    assert_allclose(result.x, [2.0, side * 0.4], rtol=1e-6)


def test_a_step_out_of_the_domain_is_shortened():
    result = solved(lambda p: np.log(p) - np.log([1e-6, 2]), [10, 1e3])
    assert_allclose(result.x, [1e-6, 2], rtol=1e-6)


@each("model", [lambda x, a, b: a * np.sqrt(x - b), lambda x, a, b: a / (b - 1) + x])
def test_a_model_that_is_undefined_at_the_start_is_refused(model):
    for options in ({"p0": [1, 1]}, {"search": False}):
        with pytest.raises(ValueError, match="not finite in the initial point"):
            nls.curve_fit(model, X, Y, **options)


# Bounds


@each("unit", [1, 1e-12, 1e12])
@each(("sign", "bounds"), [(1, (0, INF)), (-1, (-INF, 0))])
@each("method", ["trf", "dogbox"])
def test_a_start_on_the_bounds(unit, sign, bounds, method):
    truth = sign * unit * np.array([400.0, 250.0])
    result = solved(lambda p: line(X, *p) - line(X, *truth), [0, 0], bounds=bounds, method=method)
    assert_allclose(result.x, truth, rtol=1e-6)


@each("held", [1.5, 0.0, -1e-20])
@each("p0", [True, False])
def test_equal_bounds_hold_a_parameter(held, p0):
    bounds = [held, -INF], [held, INF]
    popt, pcov = nls.curve_fit(line, X, Y, [held, 1.0] if p0 else None, bounds=bounds)
    assert popt[0] == held
    assert_array_equal(pcov[0], 0)
    assert_fit((popt[1:], pcov[1:, 1:]), linear_fit(X[:, None], Y - held))


def test_equal_bounds_may_hold_every_parameter():
    popt, pcov = nls.curve_fit(line, X, Y, bounds=([1, 2], [1, 2]))
    assert_array_equal(popt, [1, 2])
    assert_array_equal(pcov, 0)


@each("jac", ["2-point", "3-point"])
@each(("origin", "unit"), [(0, 1e-9), (0, 1e-25), (1, 1e-9), (-1e6, 1e-3)])
def test_differences_stay_within_a_narrow_box(jac, origin, unit):
    lower, upper = np.array([0, origin]), np.array([5, origin + 4 * unit])

    def residuals(p):
        assert ((lower <= p) & (p <= upper)).all()
        return (p[0] - 2) + ((p[1] - origin) / unit - 1) * X

    x = solved(residuals, upper, jac, (lower, upper)).x
    assert_allclose([x[0], (x[1] - origin) / unit], [2, 1], rtol=1e-5)


@each("bounds", [(-100, 100), (0, INF), ([0.9, 1.99], [1.1, 2.01]), (-1e300, 1e300)])
def test_inactive_bounds_leave_the_errors_alone(bounds):
    assert_fit(nls.curve_fit(line, X, Y, [1, 2], bounds=bounds), line_fit(X, Y))


# Covariance and rank


@each(
    "model",
    [
        lambda x, a, b, c: a + b + c * x,
        lambda x, a, b, c: a + 1e-9 * b + c * x,
        lambda x, a, b, c: a * b + c * x,
        lambda x, a, b, c: a * np.exp(b) + c * x,
    ],
    ids=["sum", "sum in two units", "product", "exponent"],
)
@each("jac", [None, "3-point", "cs"])
@each("bounds", [(-100, 100), (-INF, INF)])
def test_undetermined_parameters_have_infinite_errors(model, jac, bounds):
    with pytest.warns(OptimizeWarning, match="do not determine a, b"):
        popt, pcov = nls.curve_fit(model, X, Y + 2, [1, 1, 1], bounds=bounds, jac=jac)
    values, errors = line_fit(X, Y + 2)
    assert_allclose([model(0, *popt), popt[2]], values, rtol=1e-5)
    assert_allclose(stderr(pcov), [INF, INF, errors[1]], rtol=1e-3)


@each("noise", [0, 1])
def test_an_unused_parameter_has_an_infinite_error(noise):
    with pytest.warns(OptimizeWarning, match="do not determine b"):
        _, pcov = nls.curve_fit(lambda x, a, b: a * x, X, 2 * X + noise * scatter(30))
    assert pcov[1, 1] == INF
    assert pcov[0, 0] < 1e-3


@each("unit", [1, 1e-8, 1e8])
@each("method", ["trf", "dogbox"])
def test_fewer_residuals_than_parameters(unit, method):
    def residuals(p):
        return np.array([p @ p / unit**2 - 9.0, p.sum() / unit - 4.0])

    x = solved(residuals, unit * np.array([1.0, 0.5, 2.0]), method=method).x
    assert_allclose(residuals(x), 0, atol=1e-7)


# The user's functions


@each("supplied", [False, True])
def test_functions_may_refill_one_buffer(supplied):
    y, out, matrix = decay(T, 2.0, 0.6), np.empty(50), np.empty((50, 2))

    def residuals(p):
        return np.subtract(decay(T, *p), y, out=out)

    def jac(p):
        matrix[:] = decay_jacobian(T, *p)
        return matrix

    result = solved(residuals, [1.0, 1.0], jac if supplied else "2-point")
    residuals([9, 9]), jac([9, 9])
    assert_allclose(result.x, [2.0, 0.6], rtol=1e-6)
    assert_allclose(result.fun, 0, atol=1e-6)
    assert_allclose(result.jac, decay_jacobian(T, 2, 0.6), atol=1e-5)


def test_functions_may_spoil_their_argument():
    def spoiling(function):
        def spoil(p):
            value, p[:] = function(p), np.nan
            return value

        return spoil

    x0, y = np.ones(2), decay(T, 2, 0.6)
    fun, jac = spoiling(lambda p: decay(T, *p) - y), spoiling(lambda p: decay_jacobian(T, *p))
    assert_allclose(solved(fun, x0, jac, callback=spoiling(sum)).x, [2, 0.6], rtol=1e-6)
    assert_allclose(solved(fun, x0).x, [2, 0.6], rtol=1e-6)
    assert_array_equal(x0, 1)


@each("stop", [1, 2, 5, 11])
@each("error", [KeyboardInterrupt, StopIteration, ZeroDivisionError])
@each("by_curve_fit", [True, False])
def test_an_exception_propagates_at_once(stop, error, by_curve_fit):
    y, calls = decay(T, 2.0, 0.6), []

    def model(t, a, k):
        calls.append(None)
        if len(calls) == stop:
            raise error
        return decay(t, a, k)

    def fit():
        if by_curve_fit:
            return nls.curve_fit(model, T, y)[0]
        return solved(lambda p: model(T, *p) - y, [1, 1]).x

    with pytest.raises(error):
        fit()
    assert len(calls) == stop
    assert_allclose(fit(), [2.0, 0.6], rtol=1e-6)


@each("loss", ["soft_l1", "huber"])
@each("form", [np.array, sparse.csr_array, sparse.csc_matrix])
def test_a_robust_loss_leaves_the_users_jacobian_alone(loss, form):
    x = np.linspace(0, 10, 41)
    design = np.tile(np.vander(x, 2, increasing=True), (2, 1))
    y = design @ [1, 2] + 3 * np.concatenate([scatter(41), -scatter(41)])
    stored = form(design)
    result = solved(lambda p: design @ p - y, [0.0, 1.0], lambda p: stored, loss=loss)
    assert abs(stored - design).max() == 0
    assert_allclose(result.x, [1.0, 2.0], rtol=1e-5)


# Sparse Jacobians


@each("form", ["csr", "csc", "coo", "lil"])
@each("n", [60, 300])
def test_a_sparse_pattern_that_grows(form, n):
    truth = 1.0 + 0.3 * np.sin(np.arange(n))

    def model(p):
        return np.concatenate([p, p[:-1] * p[1:]])

    def jac(p):
        products = sparse.diags([p[1:], p[:-1]], [0, 1], shape=(n - 1, n))
        matrix = sparse.vstack([sparse.identity(n), products]).tocsr()
        matrix.eliminate_zeros()
        return matrix.asformat(form)

    assert_allclose(solved(lambda p: model(p) - model(truth), np.zeros(n), jac).x, truth, rtol=1e-6)


def test_a_sparse_pattern_that_grows_at_every_step():
    """Each unknown is set moving by the one before it."""

    def residuals(p):
        return np.concatenate([p[:1] - 1, p[1:] - p[:-1] ** 2])

    def jac(p):
        return sparse.csr_array(np.eye(12) - np.diag(2 * p[:-1], -1))

    assert_allclose(solved(residuals, np.zeros(12), jac).x, 1, rtol=1e-6)


@each("n", [200, 2000])
@each("supplied", [True, False])
def test_an_ill_conditioned_band_takes_few_evaluations(n, supplied):
    matrix = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n), format="csr")
    s = np.linspace(0, 1, n + 2)[1:-1]
    truth = s * (1 - s) * np.exp(2 * s) + 0.05 * scatter(n)
    how = {"jac": lambda p: matrix.copy()} if supplied else {"jac_sparsity": matrix}
    result = solved(lambda p: matrix @ p - matrix @ truth, np.ones(n), max_nfev=30, **how)
    assert_allclose(result.x, truth, atol=1e-4)


# Threads and nesting


@each("sizes", [range(20, 26), [20] * 6])
def test_fits_in_threads_keep_apart(sizes):
    def job(i, size):
        t, truth = np.linspace(0, 4, size), [1.5 + i, 0.3 + 0.1 * i]
        y = decay(t, *truth)

        def model(t, a, k):
            time.sleep(1e-4)  # lets the other thread in
            return decay(t, a, k)

        assert_allclose(nls.curve_fit(model, t, y)[0], truth, rtol=1e-6)
        assert_allclose(solved(lambda p: model(t, *p) - y, [1.0, 1.0]).x, truth, rtol=1e-6)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(job, range(6), sizes))


def test_a_model_may_run_a_fit_of_the_same_size():
    def model(x, a, b):
        return line(x, *nls.curve_fit(line, x, line(x, a, b))[0])

    assert_allclose(nls.curve_fit(model, X, Y)[0], line_fit(X, Y)[0], rtol=1e-5)
