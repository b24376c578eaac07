"""Formulas and traced functions through the public calls, beside SciPy and plain functions."""

import io
import pickle
import pickletools
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import nls
from nls._formula.parser import parse
from tests.fits import Recorder, scatter, stderr

X, START, FORMULA = np.linspace(0, 5, 37), [2.0, 1.0, 0.2], "a*exp(-k*x) + c"


def plain(x, a, k, c):
    return a * np.exp(-k * x) + c


@nls.trace
def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


Y = plain(X, 3, 0.7, 0.5) + 0.05 * scatter(len(X))
GAPPY = np.where(np.arange(len(X)) % 5 == 2, np.nan, Y)
SIGMA, TEMPLATE = np.linspace(0.02, 0.1, len(X)), np.cos(3 * X)
CORRELATED = 0.01 * 0.6 ** np.abs(np.subtract.outer(*[np.arange(len(X))] * 2))
ROWS = Y + 0.05 * np.random.default_rng(0).standard_normal((6, len(X)))
COMPILED = pytest.mark.parametrize("model", [FORMULA, decay], ids=["formula", "traced"])
TIGHT = {"ftol": 1e-14, "xtol": 1e-14}


def assert_same(fit, wanted, rtol=1e-6):
    assert np.all(fit.success)
    assert_allclose(fit.values, wanted.values, rtol=rtol)
    assert_allclose(fit.stderr, wanted.stderr, rtol=10 * rtol)
    assert_array_equal(fit.dof, wanted.dof)


@COMPILED
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"sigma": CORRELATED},
        {"bounds": ([0, 0.75, 0], 9)},
    ],
    ids=["plain", "weights", "correlated", "bounds"],
)
def test_a_fit_is_scipys(model, options):
    fit = nls.fit(model, X, Y, START, **options)
    popt, pcov = optimize.curve_fit(plain, X, Y, START, **options, **TIGHT)
    assert_allclose(fit.values, popt, rtol=1e-6)
    assert_allclose(fit.stderr, stderr(pcov), rtol=1e-5)
    assert_allclose(fit.residuals, Y - plain(X, *fit.values), atol=1e-14)
    assert fit.inform.difference_eval == 0


@COMPILED
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (GAPPY, {"nan_policy": "omit", "sigma": SIGMA}),
        (Y, {"fixed": {"a": 2.9}, "bounds": {"c": (0.55, 1)}}),
        (Y, {"loss": "cauchy", "f_scale": 0.02}),
        (Y, {"sigma": 0.05, "sigma_x": 0.1}),
        (GAPPY, {"sigma_x": SIGMA, "nan_policy": "omit", "fixed": {"k": 0.7}}),
    ],
    ids=["gaps", "fixed", "loss", "errors in x", "errors in x, gaps"],
)
def test_and_that_of_the_plain_function(model, y, options):
    fit, wanted = (nls.fit(each, X, y, START, **options) for each in (model, plain))
    assert_same(fit, wanted)
    for x in (np.linspace(-1, 7, 6).reshape(2, 3), 2.0, [1, 2]):
        assert_allclose(fit.band(x), wanted.band(x), rtol=1e-5)


def surface(x, a, k, c):
    return a * np.exp(-k * x["u"]) + c * x["v"] ** 2 + 0.01 * TEMPLATE


@pytest.mark.parametrize(
    ("f", "x", "y", "options"),
    [
        (surface, {"v": np.sin(X), "u": X}, GAPPY, {"nan_policy": "omit"}),
        (surface, pd.DataFrame({"u": X, "v": np.sin(X)}), Y, {"sigma_x": {"v": 0.1, "u": 0.2}}),
        (surface, {"u": X, "v": X.copy()}, Y, {"sigma_x": {"v": 0.3}}),
        (lambda x, a, k, c: plain(x[:, 1], a, k, c), np.c_[X**2, X], Y, {"sigma_x": 0.1}),
        (lambda x, a, k, c: plain(X, a, k, c), None, GAPPY, {"nan_policy": "omit"}),
        (plain, X[1:].reshape(4, 9), Y[1:].reshape(4, 9), {"sigma": SIGMA[1:].reshape(4, 9)}),
        (plain, X[1:].reshape(4, 9), GAPPY[1:].reshape(4, 9), {"nan_policy": "omit"}),
        (lambda x, a, *, k=1.0, c=0.0: plain(x, a, k, c), [*X], Y, {}),
    ],
)
def test_variables_and_arrays_from_outside(f, x, y, options):
    assert_same(*(nls.fit(each, x, y, START, **options) for each in (nls.trace(f), f)), rtol=1e-5)


def test_a_band_at_one_point_of_several_variables():
    def f(x, a, k, c):
        return plain(x[0], a, k, c * x[1])

    fit, wanted = (nls.fit(each, np.array([X, 1 + X / 99]), Y, START) for each in (nls.trace(f), f))
    assert_allclose(fit.band(np.array([1.0, 2])), wanted.band(np.array([1.0, 2])), rtol=1e-5)


def test_a_model_of_parameters_alone():
    for model in ("a", nls.trace(lambda x, a: a)):
        for options in ({}, {"sigma": np.eye(len(X))}, {"sigma_x": 0.1}):
            if model != "a" or "sigma_x" not in options:
                assert nls.fit(model, X, Y, {"a": 0}, **options).values == pytest.approx(Y.mean())
        assert_allclose(nls.fit_many(model, X, ROWS, {"a": 0}).values[:, 0], ROWS.mean(axis=1))


def test_the_function_is_called_to_be_traced_and_compared_and_reads_its_values_afresh():
    offset = [0.0]
    model = nls.trace(f := Recorder(lambda x, a, k: a * np.exp(-k * x) + offset[0]))
    for offset[0] in (0.5, 0.4):
        wanted = optimize.curve_fit(f.function, X, Y, START[:2], **TIGHT)[0]
        f.calls.clear()
        assert_allclose(nls.fit(model, X, Y, START[:2]).values, wanted, rtol=1e-6)
        assert_allclose(nls.curve_fit(model, X, Y, START[:2])[0], wanted, rtol=1e-6)
        assert_allclose(nls.fit_many(model, X, [Y], START[:2]).values[0], wanted, rtol=1e-6)
        assert len(f.calls) <= 7


CALLS = {
    "fit": lambda f: nls.fit(f, X, Y, START),
    "gaps": lambda f: nls.fit(f, X, GAPPY, START, nan_policy="omit"),
    "curve_fit": lambda f: nls.curve_fit(f, X, Y, START),
    "fit_many": lambda f: nls.fit_many(f, X, ROWS, START, catch=TypeError),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_call_refuses_what_it_cannot_trace(call):
    with pytest.raises(TypeError, match=r"(?s)at line \d+ .*np\.where.*if k > 0"):
        call(nls.trace(lambda x, a, k, c: plain(x, a, k, c) if k > 0 else x))
    with pytest.raises(TypeError, match="its trace gives"):
        call(nls.trace(lambda x, a, k, c: plain(x, a, k, c) + isinstance(c, float)))


def by_hand(model, whitening):
    def hessians(p):
        H, fall = np.zeros((len(X), 3, 3)), np.exp(-p[1] * X)
        H[:, 0, 1], H[:, 1, 0], H[:, 1, 1] = -X * fall, -X * fall, p[0] * X**2 * fall
        return np.tensordot(whitening, H, 1)

    solver = nls.Solver(model=model, maxit=3)
    solver.import_(3, len(X), J="dense", H="dense", P="dense")
    return solver.solve_with_mat(
        START,
        lambda p: whitening @ (plain(X, *p) - Y),
        lambda p: whitening @ np.c_[np.exp(-p[1] * X), -p[0] * X * np.exp(-p[1] * X), X**0],
        eval_h=lambda p, y: np.tensordot(y, hessians(p), 1),
        eval_hprods=lambda p, v: (hessians(p) @ v).T,
    )


@pytest.mark.parametrize("sigma", [SIGMA, CORRELATED], ids=["weights", "correlated"])
@pytest.mark.parametrize("method", ["newton", "tensor_gauss_newton", "tensor_newton"])
def test_second_derivatives_are_exact(method, sigma):
    root = np.diag(sigma) if sigma.ndim == 1 else np.linalg.cholesky(sigma)
    wanted, control = by_hand(method, np.linalg.inv(root)), {"model": method, "maxit": 3}
    fit = nls.fit(decay, X, Y, START, sigma=sigma, control=control)
    assert_allclose(fit.values, wanted.x, rtol=1e-10)
    assert fit.inform.j_eval == wanted.inform.j_eval <= 4
    if sigma.ndim == 1:
        fits = nls.fit_many(FORMULA, X, [Y], START, sigma=sigma, control=control)
        assert_allclose(fits.values[0], wanted.x, rtol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": -SIGMA, "maxfev": 500, "factor": 1.0},
        {"ftol": 1e-12, "diag": [1, 2, 3]},
        {"method": "trf", "gtol": 1e-12, "sigma": SIGMA, "control": {"model": "newton"}},
        {"bounds": (0, 2.9), "loss": "soft_l1"},
    ],
)
def test_curve_fit_takes_its_options(options):
    popt, pcov, info, _, ier = nls.curve_fit(decay, X, Y, START, full_output=True, **options)
    theirs = {name: value for name, value in options.items() if name != "control"} | TIGHT
    wanted = optimize.curve_fit(plain, X, Y, START, full_output=True, **theirs)
    assert_allclose(popt, wanted[0], rtol=1e-6)
    assert_allclose(pcov, wanted[1], rtol=1e-4)
    assert_allclose(info["fvec"], wanted[2]["fvec"], atol=1e-5)
    assert info.keys() >= wanted[2].keys()
    assert (info["inform"].difference_eval, ier > 0) == (0, True)


def test_curve_fit_keeps_its_limit_its_refusals_and_differences_if_asked():
    with pytest.raises(RuntimeError, match="maxfev = 2"):
        nls.curve_fit(decay, X, Y, START, maxfev=2)
    with np.errstate(all="ignore"), pytest.raises(ValueError, match="not finite in the initial"):
        nls.curve_fit(decay, X, Y, [1, -1e3, 0])
    for options in ({"jac": "3-point"}, {"epsfcn": 1e-10}):
        assert nls.curve_fit(decay, X, Y, full_output=True, **options)[2]["inform"].difference_eval
    seen = []
    nls.curve_fit(decay, X, Y, START, method="trf", callback=seen.append)
    assert len(seen) > 2


@COMPILED
@pytest.mark.parametrize("own_x", [False, True])
def test_a_batch_gives_the_bits_of_single_fits_in_any_chunks(model, own_x):
    rows, x = ROWS.copy(), X * np.linspace(1, 2, 6)[:, None] if own_x else X
    rows[1], rows[4] = GAPPY, np.nan
    options = {"fixed": {"c": np.linspace(0.4, 0.6, 6)}, "bounds": {"a": (0, 3)}}
    fits = nls.fit_many(model, x, rows, START, **options)
    assert fits.vectorized
    assert fits.success.tolist() == [True] * 4 + [False, True]
    apart = nls.fit_many(model, x, rows, START, chunk_size=1, workers=2, **options)
    assert_array_equal([apart.values, apart.stderr], [fits.values, fits.stderr])
    for k in (0, 1, 5):
        one = options | {"fixed": {"c": options["fixed"]["c"][k]}, "nan_policy": "omit"}
        fit = nls.fit(model, x[k] if own_x else x, rows[k], START, **one)
        assert_allclose(fits.values[k], fit.values, rtol=1e-9 if k == 1 else 0)
        assert_allclose(fits.stderr[k], fit.stderr, rtol=1e-8)


def test_a_traced_batch_with_variables_of_its_own_gaps_and_a_loss():
    def f(x, a, k, c):
        return surface(x, a, k, c) + np.nan_to_num(x["w"])

    u, w = np.tile(X, (6, 1)), np.zeros(ROWS.shape)
    u[2, 3] = w[0, 5] = np.nan
    x, options = {"w": w, "v": 1 + X / 99, "u": u}, {"loss": "huber", "sigma": SIGMA}
    fits = nls.fit_many(nls.trace(f), x, ROWS, START, **options)
    assert_same(fits, nls.fit_many(f, x, ROWS, START, **options))
    assert fits.dof.tolist() == [34, 34, 33, 34, 34, 34]
    assert len(nls.fit_many(decay, X, ROWS[:0], START)) == 0


@pytest.mark.parametrize("m", [5, 400_000])
def test_a_model_at_many_parameters(m):
    x, rows = np.linspace(0, 1, m), np.arange(6.0).reshape(2, 3)
    layers = parse(FORMULA).right.for_each("akc", rows, {"x": x}, by="a")
    assert_allclose(layers, [[plain(x, *p), plain(x, 1, p[1], 0)] for p in rows], rtol=1e-15)


@COMPILED
def test_tall_data_need_no_jacobian_in_memory(model):
    x = np.linspace(0, 5, 100_000)
    y = plain(x, 3, 0.7, 0.5) + 0.05 * scatter(len(x))
    tracemalloc.start()
    fit = nls.fit(model, x, y, START, control={"threads": 2})
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 5 * x.nbytes
    popt, pcov = optimize.curve_fit(plain, x, y, START, **TIGHT)
    assert_allclose(fit.values, popt, rtol=1e-7)
    assert_allclose(fit.covariance, pcov, rtol=1e-5)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")
def test_ctrl_c_ends_the_fits_on_every_thread():
    """Left alone, these would take hours."""
    control, before = {"model": "first_order", "maxit": 2 * 10**9}, threading.active_count()
    rows = np.tile(X, (2000, 1))  # the best k is zero, at the end of a long valley
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        with pytest.raises(KeyboardInterrupt):
            nls.fit_many(FORMULA, X, rows, START, workers=2, control=control)
    finally:
        signal.signal(signal.SIGALRM, handler)
    assert threading.active_count() == before


def private_names(stream):
    """In a pickle, and in those that it holds."""
    found = []
    for _, argument, _ in pickletools.genops(io.BytesIO(stream)):
        if isinstance(argument, bytes) and argument.startswith(stream[:2]):
            found += private_names(argument)
        found += [argument] * (isinstance(argument, str) and argument.startswith("nls._"))
    return found


@pytest.mark.parametrize("model", [decay, nls.trace(plain)], ids=["decorated", "wrapped"])
def test_a_traced_fit_pickles_whole_and_names_nothing_private(model):
    fit = nls.fit(model, X, Y, START)
    stream = pickle.dumps(fit)
    assert_array_equal(pickle.loads(stream).band(X), fit.band(X))
    assert private_names(stream) == []


def test_a_scripts_traced_function_travels_by_value():
    pytest.importorskip("cloudpickle")
    script = (
        "import sys, cloudpickle, nls\n@nls.trace\ndef f(x, a): return a * x\n"
        "sys.stdout.buffer.write(cloudpickle.dumps(f))"
    )
    model = pickle.loads(subprocess.check_output([sys.executable, "-c", script]))
    fit = nls.fit(model, X, 2 * X)
    assert (fit.values[0], fit.inform.difference_eval) == (pytest.approx(2), 0)
