"""fit_many against SciPy's curve_fit and closed forms, and its fits against one another."""

import sys
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import nls
from benchmarks.problems.bulk import PEAK_FORMULA, PEAK_START, peak, peaks
from nls import Status

X, Y = peaks(40)
TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14}


def peak_derivatives(x, height, centre, width, floor):
    z = (x - centre) / width
    bell = np.exp(-0.5 * z * z)
    return [bell, height * bell * z / width, height * bell * z * z / width, 1.0]


def peak_jacobian(x, *parameters):
    return np.stack(np.broadcast_arrays(*peak_derivatives(x, *parameters)), axis=-1)


def by_scipy(x, y, p0=PEAK_START, **options):
    values, covariance = optimize.curve_fit(peak, x, y, p0, jac=peak_jacobian, **TIGHT, **options)
    return values, np.sqrt(np.diag(covariance))


def assert_as_scipy(fits, k, *arguments, **options):
    values, stderr = by_scipy(*arguments, **options)
    assert fits.success[k]
    assert_allclose(fits.values[k], values, rtol=1e-6, atol=1e-7)
    assert_allclose(fits.stderr[k], stderr, rtol=1e-5)


def assert_identical(fits, others, rows=slice(None)):
    for name in ("values", "stderr", "chisqr", "dof", "iterations", "status", "message"):
        assert_array_equal(getattr(fits, name)[rows], getattr(others, name)[rows], err_msg=name)


EVERY_MODEL = pytest.mark.parametrize(
    ("model", "jac"),
    [(peak, None), (PEAK_FORMULA, None), (peak, peak_jacobian), (peak, peak_derivatives)],
    ids=["differences", "formula", "array", "list"],
)


@EVERY_MODEL
def test_values_and_errors_are_those_of_single_fits(model, jac):
    fits = nls.fit_many(model, X, Y, PEAK_START, jac=jac)
    assert fits.names == ["height", "centre", "width", "floor"]
    assert fits.success.dtype == bool
    assert_allclose(fits.chisqr, np.sum((peak(X, *fits.values.T[..., None]) - Y) ** 2, axis=1))
    assert_array_equal(fits.params["width"], fits.values[:, 2])
    assert repr(fits) == "<Fits of height, centre, width, floor to 40 data sets, 40 converged>"
    for k, y in enumerate(Y):
        assert_as_scipy(fits, k, X, y)


def test_the_model_gets_columns_that_it_may_keep_and_spoil():
    seen = []

    def model(x, height, centre, width, floor):
        seen.append((height, height.copy()))
        values = peak(x, height, centre, width, floor)
        x[:] = centre[:] = np.nan
        return values

    x, data = X.copy(), Y.copy()
    assert_identical(nls.fit_many(model, x, data, PEAK_START), nls.fit_many(peak, X, Y, PEAK_START))
    assert seen[0][0].shape == (40, 1)
    assert len(seen) < 4 * len(Y)
    assert all(np.array_equal(*pair) for pair in seen)
    assert_array_equal(x, X)
    assert_array_equal(data, Y)


@pytest.mark.parametrize("shape", [(), (64,), (40, 1), (40, 64)])
@pytest.mark.parametrize("absolute", [False, True])
def test_sigma(shape, absolute):
    sigma = np.random.default_rng(1).uniform(0.02, 0.2, shape)
    fits = nls.fit_many(peak, X, Y, PEAK_START, sigma=sigma, absolute_sigma=absolute, chunk_size=7)
    for k in (0, 17, 39):
        own = np.broadcast_to(sigma, Y.shape)[k]
        assert_as_scipy(fits, k, X, Y[k], sigma=own, absolute_sigma=absolute)


def test_covariance_is_kept_on_request():
    assert nls.fit_many(peak, X, Y[:2], PEAK_START).covariance is None
    fits = nls.fit_many(PEAK_FORMULA, X, Y[:2], PEAK_START, covariance=True)
    J = peak_jacobian(X, *fits.values[1])
    assert_allclose(fits.covariance[1], np.linalg.inv(J.T @ J) * fits.chisqr[1] / 60, atol=1e-12)


@pytest.mark.parametrize("by_name", [False, True])
def test_each_fit_may_have_its_own_start(by_name):
    signs = np.where(np.arange(40) % 3, 1.0, -1.0)
    p0 = {"height": 2, "centre": 0, "width": signs, "floor": 0.5}
    if not by_name:
        p0 = np.stack(np.broadcast_arrays(*p0.values()), axis=1)
    fits = nls.fit_many(peak, X, Y, p0, chunk_size=7)
    assert_allclose(fits.values[:, 2], signs * nls.fit_many(peak, X, Y, PEAK_START).values[:, 2])


@EVERY_MODEL
def test_a_parameter_may_be_fixed_at_a_value_for_each_fit(model, jac):
    centres = np.linspace(-0.1, 0.1, 40) + nls.fit_many(peak, X, Y, PEAK_START).values[:, 1]
    fits = nls.fit_many(model, X, Y, PEAK_START, fixed={"centre": centres}, jac=jac, chunk_size=9)
    assert_array_equal(fits.values[:, 1], centres)
    assert_array_equal(fits.stderr[:, 1], 0)
    values, covariance = optimize.curve_fit(
        lambda x, a, w, c: peak(x, a, centres[30], w, c), X, Y[30], [2, 1, 0.5], **TIGHT
    )
    assert_allclose(fits.values[30, [0, 2, 3]], values, rtol=1e-6)
    assert_allclose(fits.stderr[30, [0, 2, 3]], np.sqrt(np.diag(covariance)), rtol=1e-5)


@pytest.mark.parametrize("model", [peak, PEAK_FORMULA])
def test_bounds(model):
    fits = nls.fit_many(model, X, Y, PEAK_START, bounds={"width": (0.8, 1.2)})
    assert (fits.values[:, 2].min(), fits.values[:, 2].max()) == (0.8, 1.2)
    box = [-np.inf, -np.inf, 0.8, -np.inf], [np.inf, np.inf, 1.2, np.inf]
    for k in range(10):
        assert_allclose(fits.values[k], by_scipy(X, Y[k], bounds=box)[0], rtol=1e-6, atol=1e-7)


def soft_l1(z):
    root = np.sqrt(1 + z)
    return np.array([2 * (root - 1), 1 / root, -0.5 / root**3])


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", soft_l1])
def test_losses(loss):
    spoilt = Y[:6].copy()
    spoilt[:, 5::20] += 3
    spoilt[:, 7] = np.nan
    fits = nls.fit_many(peak, X, spoilt, PEAK_START, sigma=0.5, loss=loss, f_scale=0.3)
    for k, y in enumerate(np.delete(spoilt, 7, axis=1)):
        options = {"sigma": np.full(63, 0.5), "loss": loss, "f_scale": 0.3, "method": "trf"}
        assert_allclose(fits.values[k], by_scipy(np.delete(X, 7), y, **options)[0], 1e-6, 1e-7)
        alone = nls.fit(peak, np.delete(X, 7), y, PEAK_START, sigma=0.5, loss=loss, f_scale=0.3)
        assert fits.success[k]
        assert_allclose(fits.stderr[k], alone.stderr, rtol=1e-5)


@pytest.mark.parametrize("mark", ["nan", "mask", "sigma"])
@pytest.mark.parametrize("model", [peak, PEAK_FORMULA])
def test_missing_values_are_left_out_even_where_the_model_is_undefined(mark, model):
    missing = np.random.default_rng(2).random(Y.shape) < 0.2
    missing[:, 3] = True
    x = np.where(np.arange(64) == 3, np.nan, X)
    data = {"nan": np.where(missing, np.nan, Y), "mask": np.ma.array(Y, mask=missing), "sigma": Y}
    sigma = np.where(missing, np.inf, 1) if mark == "sigma" else None
    fits = nls.fit_many(model, x, data[mark], PEAK_START, sigma=sigma)
    assert_array_equal(fits.dof, np.sum(~missing, axis=1) - 4)
    for k in range(5):
        assert_as_scipy(fits, k, X[~missing[k]], Y[k, ~missing[k]])


def test_each_fit_may_have_its_own_x():
    shifts = np.arange(40.0)[:, None] / 100
    expected = nls.fit_many(peak, X, Y, PEAK_START).values + shifts * [0, 1, 0, 0]
    for model, x in [
        (peak, X + shifts),
        (PEAK_FORMULA, {"x": X + shifts}),
        (lambda x, *p: peak(x["t"] + x["lag"], *p), {"t": X, "lag": shifts + 0 * X}),
    ]:
        assert_allclose(nls.fit_many(model, x, Y, PEAK_START, chunk_size=9).values, expected, 1e-6)


@pytest.mark.parametrize("model", ["a*x1 + b*x2", lambda x, a, b: a * x[0] + b * x[1]])
@pytest.mark.parametrize("count", [2, 3])
def test_several_variables(model, count):
    x = (X, X**2)
    fits = nls.fit_many(model, x, Y[:count], [1, 1])
    assert_allclose(fits.values, np.linalg.lstsq(np.transpose(x), Y[:count].T, None)[0].T, 1e-6)


def test_a_formula_may_transform_the_data():
    data = np.exp([1 + 0.5 * X, 2 - X, X])
    data[2, 0] = -1
    fits = nls.fit_many("log(y) = a + b*x", X, data, {"a": 0, "b": 0})
    assert_allclose(fits.values[:2], [[1, 0.5], [2, -1]])
    assert fits.status[2] == Status.BAD_INPUT


@pytest.mark.parametrize("model", [peak, PEAK_FORMULA])
def test_a_failure_has_its_own_status_and_disturbs_no_other_fit(model):
    data, sigma, p0 = Y.copy(), np.ones(Y.shape), np.tile(PEAK_START, (40, 1))
    data[0] = data[1, 3:] = np.nan
    data[2, 9], sigma[3, 9], data[4] = np.inf, 0, 1e200
    p0[5, 1:3] = X[0], 0
    fits = nls.fit_many(model, X, data, p0, sigma=sigma)
    assert list(fits.status[:6]) == 4 * [Status.BAD_INPUT] + 2 * [Status.EVALUATION_FAILED]
    for message, cause in zip(fits.message, ["missing", "fewer", "infinite", "sigma", "NaN"]):  # noqa: B905
        assert cause in message
    assert np.isnan([fits.values[:6], fits.stderr[:6]]).all()
    assert_identical(fits, nls.fit_many(model, X, Y, PEAK_START), slice(6, None))


def test_a_fit_that_is_cut_short_keeps_its_best_point():
    fits = nls.fit_many(peak, X, Y, PEAK_START, control={"maxit": 2})
    assert_array_equal(fits.status, Status.ITERATION_LIMIT)
    assert "maxit" in fits.message[0]
    assert (fits.chisqr < np.sum((peak(X, *PEAK_START) - Y) ** 2, axis=1)).all()
    assert np.isnan(fits.stderr).all()


def test_errors_that_the_data_do_not_determine_are_infinite():
    data = np.array([1 + 2 * X, 1 + 2 * X])
    data[1, 2:] = np.nan
    assert np.isinf(nls.fit_many("a + b*x", X, data, [0, 0]).stderr).tolist() == [[0, 0], [1, 1]]
    fits = nls.fit_many("a + b + c*x", X, Y[:1], [0, 0, 0])
    assert np.isinf(fits.stderr).tolist() == [[True, True, False]]


@pytest.mark.parametrize("jac", [None, peak_derivatives])
def test_exceptions_that_are_to_be_caught_mean_undefined_here(jac):
    def fussy(function):
        def call(x, height, centre, width, floor):
            if (floor < -5).any():
                raise ArithmeticError
            return function(x, height, centre, width, floor)

        return function and call

    p0 = np.tile(PEAK_START, (40, 1))
    p0[[3, 30], 3] = -9
    fits = nls.fit_many(fussy(peak), X, Y, p0, jac=fussy(jac), catch=ArithmeticError)
    assert list(np.flatnonzero(~fits.success)) == [3, 30]
    assert_identical(fits, nls.fit_many(peak, X, Y, PEAK_START, jac=jac), fits.success)
    with pytest.raises(ArithmeticError):
        nls.fit_many(fussy(peak), X, Y, p0, catch=KeyError)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt()])
def test_an_exception_propagates_and_ends_all_the_work(workers, error):
    calls = []

    def model(x, *parameters):
        calls.append(None)
        if len(calls) >= 5 and not hasattr(model, "raised"):
            model.raised = True
            raise error
        return peak(x, *parameters)

    threads = threading.active_count()
    with pytest.raises(type(error)) as caught:
        nls.fit_many(model, X, np.tile(Y, (50, 1)), PEAK_START, workers=workers, chunk_size=10)
    assert caught.value is error
    assert len(calls) < 2000  # a small part of the 200 chunks
    assert threading.active_count() <= threads


@pytest.mark.parametrize("model", [peak, PEAK_FORMULA])
def test_results_do_not_depend_on_company(model):
    """Sessions are reused here, after fits of every kind: pure noise makes some of them wander."""
    x, data = peaks(300, seed=3)
    data[::9] = np.random.default_rng(4).standard_normal(data[::9].shape)
    options = {"control": {"maxit": 15}, "bounds": {"floor": (0.1, None)}}
    fits = nls.fit_many(model, x, data, PEAK_START, **options)
    for division in [{"chunk_size": 37}, {"workers": -1}]:
        assert_identical(fits, nls.fit_many(model, x, data, PEAK_START, **options, **division))
    backwards = nls.fit_many(model, x, data[::-1], PEAK_START, **options)
    assert_array_equal(backwards.values[::-1], fits.values)


def test_workers_are_threads_that_run_together():
    meeting, met = threading.Barrier(2, timeout=30), {threading.get_ident()}

    def model(x, *parameters):
        if threading.get_ident() not in met:
            met.add(threading.get_ident())
            meeting.wait()
        return peak(x, *parameters)

    assert nls.fit_many(model, X, Y, PEAK_START, workers=2).success.all()


def test_a_memory_map_is_read_a_chunk_at_a_time(tmp_path):
    x = np.linspace(0, 1, 5000)
    stored = np.lib.format.open_memmap(tmp_path / "Y.npy", "w+", np.int32, (60, 5000))
    stored[:] = np.arange(60)[:, None]
    tracemalloc.start()
    fits = nls.fit_many("a + b*x", x, np.load(tmp_path / "Y.npy", "r"), [1, 1], chunk_size=1)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(fits.values[:, 0], np.arange(60), atol=1e-9)
    assert most < stored.nbytes


def test_no_data_sets_give_no_fits():
    assert nls.fit_many(peak, X, Y[:0], PEAK_START, workers=2).values.shape == (0, 4)


@pytest.mark.parametrize("workers", [1, 2])
def test_the_bar_counts_every_fit(capsys, workers):
    data = np.vstack([Y, np.full(64, np.nan)])
    nls.fit_many(peak, X, data, PEAK_START, workers=workers)
    assert capsys.readouterr() == ("", "")
    nls.fit_many(peak, X, data, PEAK_START, workers=workers, progress=True)
    assert "41/41" in capsys.readouterr().err


def test_a_bar_without_tqdm_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"nls-solver\[progress\]"):
        nls.fit_many(peak, X, Y, PEAK_START, progress=True)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"Y": 1.0}, ValueError, "one data set a row; got a number"),
        ({"Y": Y + 0j}, TypeError, "y is complex, but the model's values are real"),
        ({"Y": Y[:, :3]}, ValueError, "from 1 to 3 free parameters; got 4"),
        ({"Y": Y[:, :30]}, ValueError, r"shape \(40, 30\), one row a fit; got shape \(40, 64\)"),
        ({"p0": np.ones((39, 4))}, ValueError, "each of the 40 fits"),
        ({"sigma": np.ones(40)}, ValueError, r"\(40, 1\) for one a fit"),
        ({"sigma": -1}, ValueError, "sigma must be positive"),
        ({"fixed": ["height", "centre", "width", "floor"]}, ValueError, "free parameters; got 0"),
        ({"jac": lambda x, *p: [x]}, ValueError, "jac must give .* a list of 1"),
        ({"jac": peak}, ValueError, r"jac must give an array of shape \(40, 64, 4\)"),
        ({"jac": 3}, TypeError, "jac must be"),
        ({"model": lambda x, *p: None}, TypeError, "value of model"),
        ({"loss": "hubber"}, ValueError, "loss"),
        ({"catch": KeyboardInterrupt}, TypeError, "catch must be"),
        ({"workers": 0}, ValueError, "workers must be"),
        ({"chunk_size": 2.5}, TypeError, "chunk_size must be an integer"),
        ({"control": {"maxitt": 3}}, ValueError, "maxit"),
        ({"control": {"norm": "user"}}, ValueError, "eval_prec"),
    ],
)
def test_misuse_is_named(change, error, words):
    with pytest.raises(error, match=words):
        nls.fit_many(**{"model": peak, "x": X, "Y": Y, "p0": PEAK_START} | change)
