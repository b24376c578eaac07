"""Every form of input gives `fit`, `fit_many` and `curve_fit` the answer that plain arrays give."""

import collections
import functools
import pickle
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nls

T = np.arange(24.0) / 2
RUN = np.arange(24) % 2
Y = 3 * np.exp(-0.4 * T) + 0.02 * np.sin(np.arange(24) ** 2.0)
SIGMA = 0.02 + 0.001 * T
LOST = np.isin(np.arange(24), [2, 9])
START = [1.0, 1.0]


def decay(t, a, k):
    return a * np.exp(-k * t)


def of_table(d, a, k):
    return decay(np.asarray(d["t"]), a, k)


def of_pair(x, a, k):
    return decay(x[0] + x[1], a, k)


def by_index(i, a, k):
    return decay(T[i], a, k)


def of_dates(when, a, k):
    return decay(np.asarray((when - when[0]) / np.timedelta64(2, "D")), a, k)


def keyword_only(t, *, a, k):
    return decay(t, a, k)


def with_offset(t, a, c=0.0, k=1.0):
    return decay(t, a, k) + c


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


def module(name):
    return pytest.importorskip(name)


def holed(values, filler=np.nan):
    return np.where(LOST, filler, values)


def masked(values):
    return np.ma.array(holed(values, -9999), mask=LOST)


def with_none(values):
    return [None if lost else value for value, lost in zip(values.tolist(), LOST, strict=True)]


def columns(t=T):
    return {"t": t, "note": ["text"] * 24, "spare": np.full(24, np.nan)}


def dates():
    return np.datetime64("2024-01-01") + np.arange(24)


def labelled(values):
    return module("xarray").DataArray(values, {"t": T}, "t")


def astropy(values, unit):
    return values * module("astropy.units").Unit(unit)


@functools.cache
def pint(unit):
    return module("pint").get_application_registry().Unit(unit)


FORMULA = "a*exp(-k*t)"
# What each form changes in the call (decay, T, Y, START, SIGMA). Those of GAPS lose two points.
WHOLE = {
    "lists": lambda: {"x": T.tolist(), "y": Y.tolist(), "sigma": SIGMA.tolist()},
    "tuples": lambda: {"x": tuple(T), "y": tuple(Y), "p0": tuple(START)},
    "single precision": lambda: {"x": T.astype(np.float32)},
    "strided": lambda: {"x": np.repeat(T, 2)[::2], "y": Y[::-1].copy()[::-1]},
    "integers as an index": lambda: {"model": by_index, "x": np.arange(24)},
    "range as an index": lambda: {"model": by_index, "x": range(24)},
    "pair": lambda: {"model": of_pair, "x": (T - RUN, RUN)},
    "dict": lambda: {"model": of_table, "x": columns()},
    "dict, formula": lambda: {"model": FORMULA, "x": columns()},
    "records": lambda: {"model": of_table, "x": np.rec.fromarrays([T, RUN], names="t,run")},
    "dates": lambda: {"model": of_dates, "x": dates()},
    "pandas dates": lambda: {"model": of_dates, "x": module("pandas").DatetimeIndex(dates())},
    "pandas series": lambda: {
        "x": module("pandas").Series(T, np.arange(24)[::-1]),
        "y": module("pandas").Series(Y, np.arange(24)[::-1]),
    },
    "pandas frame": lambda: {"model": of_table, "x": module("pandas").DataFrame(columns())},
    "pandas frame, formula": lambda: {"model": FORMULA, "x": module("pandas").DataFrame(columns())},
    "pandas nullable": lambda: {"x": module("pandas").Series(T, dtype="Float64")},
    "polars series": lambda: {"x": module("polars").Series(T), "y": module("polars").Series(Y)},
    "polars frame": lambda: {"model": of_table, "x": module("polars").DataFrame(columns())},
    "polars frame, formula": lambda: {"model": FORMULA, "x": module("polars").DataFrame(columns())},
    "arrow": lambda: {"x": module("pyarrow").array(T), "y": module("pyarrow").chunked_array([Y])},
    "arrow table": lambda: {"model": of_table, "x": module("pyarrow").table(columns())},
    "arrow table, formula": lambda: {"model": FORMULA, "x": module("pyarrow").table(columns())},
    "xarray": lambda: {"x": labelled(Y).t, "y": labelled(Y), "sigma": labelled(SIGMA)},
    "xarray set, formula": lambda: {"model": FORMULA, "x": labelled(Y).to_dataset(name="y")},
    "astropy": lambda: {
        "x": astropy(T, "s"),
        "y": astropy(Y, "V"),
        "sigma": astropy(1000 * SIGMA, "mV"),
    },
    "lists with units": lambda: {"y": [*astropy(Y, "V")], "sigma": [*astropy(1000 * SIGMA, "mV")]},
    "pint": lambda: {"x": T * pint("s"), "y": Y * pint("V"), "sigma": 1000 * SIGMA * pint("mV")},
    "keyword-only": lambda: {"model": keyword_only},
    "keyword-only, by name": lambda: {"model": keyword_only, "p0": {"k": 1, "a": 1}},
    "partial": lambda: {"model": functools.partial(with_offset, c=0.0)},
    "vectorize": lambda: {"model": np.vectorize(decay), "p0": {"k": 0.5, "a": 2}},
    "decorated": lambda: {"model": logged(decay), "p0": {"k": 0.5, "a": 2}},
    "open bounds": lambda: {"bounds": ([0, None], [5, None])},
    "bounds by name": lambda: {"bounds": {"k": (0, None)}},
}
GAPS = {
    "NaN in y": lambda: {"y": holed(Y)},
    "NaN in x": lambda: {"x": holed(T)},
    "NaN in x, formula": lambda: {"model": FORMULA, "x": holed(T)},
    "NaN in a frame": lambda: {
        "model": of_table,
        "x": module("pandas").DataFrame(columns(holed(T))),
    },
    "masked y": lambda: {"y": masked(Y)},
    "masked x": lambda: {"x": masked(T)},
    "masked sigma": lambda: {"sigma": masked(SIGMA)},
    "mask in a tuple": lambda: {"model": of_pair, "x": (masked(T - RUN), RUN)},
    "mask in a list": lambda: {"model": of_pair, "x": [T - RUN, masked(RUN)]},
    "mask in a dict": lambda: {"model": of_table, "x": columns(masked(T))},
    "mask in a dict, formula": lambda: {"model": FORMULA, "x": columns(masked(T))},
    "infinite sigma": lambda: {"y": holed(Y, 9), "sigma": holed(SIGMA, np.inf)},
    "pandas NA": lambda: {"y": module("pandas").Series(with_none(Y), dtype="Float64")},
    "polars null": lambda: {"y": module("polars").Series(with_none(Y))},
    "arrow null": lambda: {"x": module("pyarrow").array(with_none(T))},
}
# SciPy takes no names or formulas, and counts a point whose sigma is infinite.
NOT_FOR_SCIPY = ("formula", "by name", "vectorize", "decorated", "open bounds", "infinite sigma")


def by_fit(model, x, y, **options):
    fit = nls.fit(model, x, y, nan_policy="omit", absolute_sigma=True, **options)
    assert fit.names == ["a", "k"]
    return fit.values, fit.stderr


def by_fit_many(model, x, y, **options):
    fits = nls.fit_many(model, x, [y, y, y], absolute_sigma=True, **options)
    return fits.values[1], fits.stderr[1]


def by_curve_fit(model, x, y, **options):
    values, covariance = nls.curve_fit(
        model, x, y, nan_policy="omit", absolute_sigma=True, **options
    )
    return values, np.sqrt(np.diag(covariance))


@pytest.mark.parametrize(
    ("call", "form"),
    [
        (call, form)
        for call in (by_fit, by_fit_many, by_curve_fit)
        for form in WHOLE | GAPS
        if call is not by_curve_fit or not any(word in form for word in NOT_FOR_SCIPY)
    ],
)
def test_every_form_gives_the_answer_of_plain_arrays(call, form):
    kept = ~LOST if form in GAPS else slice(None)
    values, covariance = optimize.curve_fit(decay, T[kept], Y[kept], START, SIGMA[kept], True)
    plain = {"model": decay, "x": T, "y": Y, "p0": START, "sigma": SIGMA}
    found = call(**plain | (WHOLE | GAPS)[form]())
    assert_allclose(found, [values, np.sqrt(np.diag(covariance))], rtol=1e-5)


@pytest.mark.parametrize("call", [by_fit, by_fit_many])
def test_a_gap_in_y_leaves_a_convolution_its_whole_grid(call):
    def smeared(t, a, k):
        return np.cumsum(decay(t, a, k), axis=-1)

    assert_allclose(call(smeared, T, holed(smeared(T, 3, 0.4)), p0=START)[0], [3, 0.4])


def test_a_model_that_raises_at_dropped_points_gets_the_kept_ones():
    def logarithmic(t, a, k):
        if t.min() <= 0:
            raise ValueError("not positive")
        return a + k * np.log(t)

    y = np.r_[np.nan, logarithmic(T[1:], 3, 0.4)]
    fit = nls.fit(logarithmic, T, y, START, nan_policy="omit")
    assert_allclose(fit.values, [3, 0.4])
    assert (fit.dropped, fit.residuals.shape) == (1, (23,))


def test_with_errors_in_x_a_nan_is_a_gap_even_if_the_model_fills_it_in():
    def filled(d, a, k):
        return decay(np.nan_to_num(d["t"]), a, k)

    fit = nls.fit(filled, columns(holed(T)), Y, START, sigma_x=0.1, nan_policy="omit")
    assert_allclose(fit.values, nls.fit(decay, T[~LOST], Y[~LOST], START, sigma_x=0.1).values)


def test_numbers_reach_a_function_as_doubles_and_other_objects_unchanged():
    token, seen = object(), []

    def model(x, a, k):
        seen.append((x["t"].dtype, x["token"]))
        return decay(x["t"], a, k)

    nls.fit(model, {"t": np.arange(24), "token": token}, Y, START)
    assert set(seen) == {(np.dtype(float), token)}


def test_fit_takes_complex_data_and_a_covariance_as_curve_fit_does():
    def impedance(w, r, c):
        return r / (1 + 1j * w * r * c)

    z = impedance(T, 3, 0.4) + 0.01 * np.exp(1j * np.arange(24) ** 2)
    parts = optimize.curve_fit(
        lambda w, *p: impedance(w, *p).view(float), T, z.view(float), START, xtol=1e-12
    )
    fit = nls.fit(impedance, T, z, START)
    assert_allclose(fit.values, parts[0], 1e-6)
    assert_allclose(fit.covariance, parts[1], 1e-4, 1e-12)

    matrix = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(T, T))
    values, covariance = optimize.curve_fit(decay, T, Y, START, matrix, xtol=1e-12)
    for model in (decay, FORMULA):
        fit = nls.fit(model, T, Y, START, sigma=matrix)
        assert_allclose(fit.values, values, 1e-6)
        assert_allclose(fit.covariance, covariance, 1e-4)


def test_sigma_x_is_converted_and_units_that_do_not_match_are_refused():
    x, y = astropy(T, "s"), astropy(Y, "V")
    fit = nls.fit(decay, x, y, START, sigma=0.02, sigma_x=astropy(50, "ms"))
    assert_allclose(fit.values, nls.fit(decay, T, Y, START, sigma=0.02, sigma_x=0.05).values)
    for name in ("sigma", "sigma_x"):
        with pytest.raises(ValueError, match=f"^{name} .*kg"):
            nls.fit(decay, x, y, START, **{name: astropy(1, "kg")})


def with_pint(values, unit):
    return module("pint").Quantity(values, pint(unit))


def in_xarray(values, unit):
    return module("xarray").DataArray(with_pint(values, unit))


@pytest.mark.filterwarnings("ignore:The unit of the quantity is stripped")
@pytest.mark.parametrize("having", [astropy, with_pint, in_xarray])
@pytest.mark.parametrize(
    ("model", "holding"),
    [
        (decay, lambda t: t),
        (FORMULA, lambda t: t),
        (FORMULA, lambda t: {"t": t}),
        (of_table, lambda t: {"t": t}),
        (of_pair, lambda t: (t, 0 * RUN)),
    ],
)
def test_new_points_are_converted_to_the_units_of_the_fit(model, holding, having, tmp_path):
    bare = nls.fit(decay, T, Y, START, sigma=SIGMA)
    sigma = having(1e3 * SIGMA, "mV")
    fit = nls.fit(model, holding(having(T, "s")), having(Y, "V"), START, sigma=sigma)
    fit.save(path := tmp_path / "fit.json")
    later = holding(having(1e3 * T, "ms"))
    loaded = nls.load_fit(path, model=model if callable(model) else None)
    for each in (fit, pickle.loads(pickle.dumps(fit)), loaded):
        assert_allclose(each.predict(later), bare.predict(T), 1e-6)
        assert_allclose(each.predict(holding(T)), bare.predict(T), 1e-6)
        assert_allclose(each.band(later, sigma=sigma), bare.band(T, sigma=SIGMA), atol=1e-7)
        with pytest.raises(ValueError, match=r"^x.* is in (kg|kilogram), which cannot"):
            each.predict(holding(having(T, "kg")))


def test_a_saved_unit_is_never_read_as_code(tmp_path):
    nls.fit(FORMULA, astropy(T, "s"), Y, START).save(path := tmp_path / "fit.json")
    path.write_text(path.read_text().replace('"x[t]": "s"', '"x[t]": "s.upper()"'))
    with pytest.raises(ValueError, match="cannot be read"):
        nls.load_fit(path).predict(astropy(T, "ms"))


def test_a_sigma_with_a_unit_is_refused_for_rows_in_different_units():
    rows = [astropy(Y, "V"), astropy(1e3 * Y, "mV")]
    with pytest.raises(ValueError, match="just one; got V, mV"):
        nls.fit_many(decay, T, rows, START, sigma=astropy(20, "mV"))


def test_a_model_that_mixes_the_rows_of_a_batch_is_called_a_fit_at_a_time():
    def normalized(t, area, k):
        return area * np.exp(-k * t) / np.exp(-k * t).sum()

    truth = np.array([[100, k] for k in (0.2, 0.3, 0.5, 0.6)])
    fits = nls.fit_many(normalized, T, [normalized(T, *p) for p in truth], [80, 0.4])
    assert_allclose(fits.values, truth)
    assert not fits.vectorized
    assert nls.fit_many(decay, T, [Y, Y], START).vectorized


def test_fit_many_takes_an_xarray_backed_by_dask():
    module("dask.array")
    cube = module("xarray").DataArray(np.outer([1, 2, 3], Y), dims=("run", "t")).chunk(run=2)
    assert_allclose(
        nls.fit_many(decay, T, cube, START).values,
        nls.fit_many(decay, T, cube.values, START).values,
    )


def test_messages_use_the_names_of_the_fit():
    fit = nls.fit("a*exp(-t/tau)", T, Y, [1, 1], control={"maxit": 1})
    assert not fit.success
    assert '"maxit" in control' in fit.message
    with pytest.raises(ValueError, match=r"point 0.*not finite.*\(a=1, tau=0\).*Try"):
        nls.fit("a*exp(-t/tau)", T, Y, [1, 0])
    with pytest.raises(ValueError, match=r"point 2, t is NaN.*nan_policy"):
        nls.fit(FORMULA, columns(holed(T)), Y)
    fit = nls.fit(lambda t, a, tau: a * np.exp(-t / tau), T + 1, np.full(24, 2.0) + T, [1, 1])
    assert "tau" in str(fit).split("\n")[1] + "".join(fit.warnings)
    assert "x[" not in str(fit)


def test_dollars_and_underscores_in_names_are_text_in_a_plot(tmp_path):
    module("matplotlib")
    name = r"cost_$\nonsense{$"
    fit = nls.fit(lambda d, a, k: decay(d[name], a, k), {name: T}, Y, START)
    assert fit.plot(tmp_path / "fit.svg").axes[1].get_xlabel() == name


def test_a_fit_keeps_its_lambda_by_cloudpickle_and_its_numbers_whatever_the_model_holds():
    fit = nls.fit(lambda t, a, k: decay(t, a, k), T, Y, START)
    assert_allclose(pickle.loads(module("cloudpickle").dumps(fit)).band(T), fit.band(T))

    lock = threading.Lock()
    locked = nls.fit(lambda t, a, k: lock and decay(t, a, k), T, Y, START)
    for dumps in (pickle.dumps, module("cloudpickle").dumps):
        twin = pickle.loads(dumps(locked))
        assert str(twin) == str(locked)
        with pytest.raises(RuntimeError, match="without its model"):
            twin.predict(T)


def test_a_named_tuple_of_starts_goes_by_its_names():
    start = collections.namedtuple("Start", "k a")(0.5, 2)
    assert nls.fit(decay, T, Y, start, fixed="k").params["k"] == 0.5
    assert nls.fit_many(FORMULA, T, [Y], start, fixed="k").values[0, 1] == 0.5
    others = collections.namedtuple("Start", "height rate")(2, 0.5)
    assert nls.fit(decay, T, Y, others, fixed="k").params["k"] == 0.5


def test_a_wrapper_may_supply_or_add_a_parameter():
    @functools.wraps(with_offset)
    def fewer(t, a, k):
        return with_offset(t, a, 0, k)

    @functools.wraps(decay)
    def more(t, a, k, c):
        return decay(t, a, k) + c

    assert nls.fit(fewer, T, Y).params == pytest.approx(nls.fit(decay, T, Y).params)
    assert nls.fit(more, T, Y).params == pytest.approx(nls.fit(with_offset, T, Y).params)


def test_a_formula_of_fit_many_takes_one_number_for_each_fit_in_x():
    delay = np.array([[0.0], [1.0], [2.0]])
    fits = nls.fit_many("a*exp(-k*(t - d))", {"t": T, "d": delay}, decay(T - delay, 3, 0.4), START)
    assert_allclose(fits.values, [[3, 0.4]] * 3)


def test_a_prediction_at_one_quantity():
    fit = nls.fit(decay, astropy(T, "s"), Y)
    assert fit.predict(astropy(2, "s")) == fit.predict(2.0)
    assert fit.band(astropy(2, "s")) == fit.band(2.0)
