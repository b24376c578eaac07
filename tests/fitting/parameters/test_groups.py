"""Global fits, against the same models written out for SciPy."""

import copy
import datetime
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import nls

FORMULA = "a[run]*exp(-k*t) + c"


def decay(t, a, k, c):
    assert np.shape(a) == np.shape(t) or not isinstance(t, np.ndarray)
    return a * np.exp(-k * t) + c


def slopes(t, a, k, c):
    return [np.exp(-k * t), -a * t * np.exp(-k * t), 1]


def data(count, size=12):
    rng = np.random.default_rng(count)
    run, t = rng.permutation(np.repeat(np.arange(count), size)), rng.uniform(0, 5, count * size)
    y = decay(t, rng.uniform(1, 3, count)[run], 0.7, 0.2) + 0.02 * rng.standard_normal(t.size)
    return t, run, y


def written_out(t, run, y, **options):
    def model(t, *p):
        return decay(t, np.array(p[:-2])[run], *p[-2:])

    return optimize.curve_fit(model, t, y, np.ones(run.max() + 3), **options)


def fit_by(kind, t, run, y, **options):
    if kind == "formula":
        return nls.fit(FORMULA, {"t": t, "run": run}, y, **options)
    model, jac = nls.trace(decay) if kind == "traced" else decay, slopes if kind == "jac" else None
    return nls.fit(model, t, y, per={"a": run}, jac=jac, **options)


def band_by(kind, fit, t, run):
    return fit.band({"t": t, "run": run}) if kind == "formula" else fit.band(t, per={"a": run})


EVERY_KIND = pytest.mark.parametrize("kind", ["formula", "traced", "function", "jac"])
T, RUN, Y = data(4)
FEW_AND_MANY = pytest.mark.parametrize("count", [4, 110])


@EVERY_KIND
@FEW_AND_MANY
def test_values_errors_and_bands_are_those_of_the_model_written_out(kind, count):
    t, run, y = data(count)
    sigma = 0.02 + t / 100
    values, covariance = written_out(t, run, y, sigma=sigma)
    fit = fit_by(kind, t, run, y, sigma=sigma)
    assert fit.names == [*(f"a[{k}]" for k in range(count)), "k", "c"]
    assert (fit.dof, fit.warnings, fit.search) == (11 * count - 2, [], None)
    assert_allclose(fit.values, values, 1e-6)
    assert_allclose(fit.stderr, np.sqrt(np.diag(covariance)), 1e-4)
    g = np.zeros(count + 2)
    g[[2, -2, -1]] = slopes(1.5, values[2], *values[-2:])
    for each in (fit, pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        lower, upper = band_by(kind, each, np.array([1.5]), [2])
        reach = (each.conf_int()[0, 1] - each.values[0]) / each.stderr[0]
        assert_allclose((upper - lower) / 2, reach * np.sqrt(g @ covariance @ g), 1e-3)
        assert each.derive("a[1] - a[2]").stderr == pytest.approx(
            np.sqrt(np.sum(covariance[1:3, 1:3] * [[1, -1], [-1, 1]])), 1e-4
        )
        assert ("covariance" in vars(each)) == (count < 100)
    assert_allclose(fit.covariance, covariance, 1e-3, 1e-10)


@EVERY_KIND
@FEW_AND_MANY
def test_starts_bounds_fixed_values_and_ties_for_all_groups_or_for_one(kind, count):
    t, run, y = data(count)
    options = {
        "fixed": {"a[0]": 2},
        "bounds": {"a[3]": (0, 1), "a": (0, 9)},
        "tie": {"a[1]": "a[2]/2"},
    }
    fit = fit_by(kind, t, run, y, p0={"a": 2, "a[3]": 0.5, "k": 1, "c": 0}, **options)
    assert (fit.fixed, fit.at_bound) == (["a[0]"], ["a[3]"])

    def model(t, *p):
        return decay(t, np.r_[2, p[0] / 2, p[:-2]][run], *p[-2:])

    upper = np.r_[9, 1, np.full(count - 2, 9)]
    values, covariance = optimize.curve_fit(model, t, y, fit.values[2:] * 0.99, bounds=(-9, upper))
    errors = np.sqrt(np.diag(covariance))
    assert_allclose(fit.values, np.r_[2, values[0] / 2, values], 1e-4)
    assert_allclose(fit.stderr, np.r_[0, errors[0] / 2, errors], 1e-3)
    assert_allclose(np.diag(fit.covariance), fit.stderr**2)


@pytest.mark.parametrize(
    "options", [{"loss": "soft_l1", "f_scale": 0.02}, {"likelihood": "poisson"}]
)
def test_a_loss_or_counts_give_the_same_errors_with_many_groups(options, monkeypatch):
    t, run, y = data(110)
    y = np.random.default_rng(0).poisson(50 * y) if "likelihood" in options else y
    fit = fit_by("formula", t, run, y, **options)
    monkeypatch.setattr("nls._fitting.terms.objective.MOST_DENSE", 1000)
    dense = fit_by("function", t, run, y, **options)
    assert "covariance" in vars(dense)
    assert_allclose([fit.values, fit.stderr], [dense.values, dense.stderr], 1e-4)


@pytest.mark.parametrize(
    ("labels", "texts"),
    [
        (["left", "<b>", "a b", "z"], ["<b>", "a b", "left", "z"]),
        ([10, 2, 33, -1], ["-1", "2", "10", "33"]),
        (np.array([2.0, 0.5, 10.0, 3.0]), ["0.5", "2", "3", "10"]),
    ],
)
def test_labels_are_sorted_and_stay_text(labels, texts):
    fit = fit_by("formula", T, [labels[k] for k in RUN], Y)
    assert fit.names[:4] == [f"a[{text}]" for text in texts]
    expected = written_out(T, RUN, Y)[0]
    assert fit.predict({"t": 0, "run": labels[2]}) == pytest.approx(expected[2] + expected[5])
    assert "<b>]" not in fit._repr_html_()


@EVERY_KIND
def test_gaps_in_y_and_in_the_labels(kind):
    pandas = pytest.importorskip("pandas")
    lost = np.isin(np.arange(Y.size), [3, 8])
    expected = written_out(T[~lost], RUN[~lost], Y[~lost])[0]
    labels = pandas.Series(RUN, dtype="Int64").mask(lost)
    for run, y in ((RUN, np.where(lost, np.nan, Y)), (labels, Y), (labels.astype("category"), Y)):
        fit = fit_by(kind, T, run, y, nan_policy="omit")
        assert fit.dropped == 2
        assert_allclose(fit.values, expected, 1e-6)
    with pytest.raises(ValueError, match=r"point 3, (run|the label of a) is NaN"):
        fit_by(kind, T, labels, Y)


def test_two_kinds_of_group_and_a_table_of_runs():
    t, run, batch = np.linspace(0, 5, 20), np.arange(4)[:, None], np.arange(4)[:, None] // 2
    y = (1 + run) * np.exp(-(0.5 + batch) * t)
    fit = nls.fit("a[run]*exp(-k[batch]*t)", {"t": t, "run": run, "batch": batch}, y)
    assert_allclose(fit.values, [1, 2, 3, 4, 0.5, 1.5])


@pytest.mark.parametrize("kind", ["formula", "function"])
def test_peaks_in_different_places_are_found_with_no_starts(kind):
    def peak(x, a, m, s):
        return a * np.exp(-(((x - m) / s) ** 2))

    x, run = np.tile(np.linspace(400, 700, 100), 3), np.repeat(np.arange(3), 100)
    truth = np.array([2e-6, 3e-6, -1e-6, 450, 660, 550, 9])
    y = peak(x, truth[run], truth[3 + run], 9) + 1e-8 * np.random.default_rng(0).standard_normal(
        300
    )
    if kind == "formula":
        fit = nls.fit("a[run]*exp(-((x - m[run])/s)^2)", {"x": x, "run": run}, y)
    else:
        fit = nls.fit(peak, x, y, per={"a": run, "m": run})
    assert_allclose(fit.values, truth, 0.02)
    assert fit.search.candidates


def test_a_group_that_the_data_do_not_determine_is_named():
    t, run, y = data(110)
    fit = fit_by("formula", t, run, y, sigma=np.where(run == 7, np.inf, 1))
    assert fit.stderr[7] == np.inf
    assert np.isfinite(np.delete(fit.stderr, 7)).all()
    assert any(each.startswith("a[7] is undetermined") for each in fit.warnings)


@EVERY_KIND
@FEW_AND_MANY
def test_the_report_stays_short_and_the_plot_shows_the_groups_apart(kind, count, tmp_path):
    t, run, y = data(count)
    fit = fit_by(kind, t, run, y)
    assert len(str(fit).splitlines()) < 30
    axes = fit.plot(tmp_path / "fit.svg").axes[0]
    curves = [line for line in axes.lines if len(line.get_xdata()) > 100]
    assert len({line.get_color() for line in curves}) == len(curves) == min(count, 10)
    assert_allclose(
        curves[1].get_ydata(),
        decay(*np.broadcast_arrays(curves[1].get_xdata(), *fit.values[[1, -2, -1]])),
    )


def test_new_points_need_known_labels():
    fit = fit_by("function", T, RUN, Y)
    assert_allclose(fit.predict(T), Y - fit.residuals)
    with pytest.raises(ValueError, match=r"give per=\{'a': labels\}"):
        fit.predict(T[:3])
    with pytest.raises(ValueError, match="no value for the label '9'; its labels are 0, 1, 2, 3"):
        fit.predict(T[:2], per={"a": [0, 9]})


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("a[trial]*t", {}, "holds trial"),
        ("a[run]*t + a", {}, r"both a and a\[run\]"),
        (FORMULA, {"p0": {"a[9]": 1}}, r"'a\[9\]' in p0 is not a parameter"),
        (FORMULA, {"p0": {"a": [1, 2]}}, "one for each of its groups"),
        (FORMULA, {"per": {"k": RUN[:5]}}, "a label for each point"),
        (FORMULA, {"per": {"q": RUN}}, "'q' in per"),
        (FORMULA, {"tie": {"k": "a"}}, "a has groups"),
        (FORMULA, {"sigma_x": 0.1}, "takes no sigma_x"),
    ],
)
def test_misuse_is_named(model, options, words):
    with pytest.raises(ValueError, match=words):
        nls.fit(model, {"t": T, "run": RUN}, Y, **options)


def test_per_may_name_a_column_and_is_never_one_label_in_silence():
    t, run, y = data(3)
    x = {"t": t, "run": run}
    fit = nls.fit(lambda x, a, k, c: decay(x["t"], a, k, c), x, y, per={"a": "run"})
    assert_allclose(fit.values, written_out(t, run, y)[0], 1e-5)
    assert_allclose(fit.predict({"t": 0.0, "run": 2}), fit.values[2] + fit.values[-1])
    with pytest.raises(ValueError, match=r"per\['a'\] must .* name a column of x; got 'run'"):
        nls.fit(decay, t, y, per={"a": "run"})


def test_the_name_of_a_grouped_parameter_stands_for_its_groups():
    fit = fit_by("formula", *data(3))
    assert_allclose(fit.conf_int(names=["k", "a"]), fit.conf_int()[[3, 0, 1, 2]])
    mean = fit.derive(lambda a: a.mean())
    wanted = fit.values[:3].mean(), fit.covariance[:3, :3].sum() ** 0.5 / 3
    assert_allclose([mean.value, mean.stderr], wanted, 1e-6)


@pytest.mark.parametrize("kind", ["formula", "function"])
def test_a_group_without_data_leaves_the_others_their_bands(kind):
    t, run, y = data(3)
    fit = fit_by(kind, t, run, np.where(run == 2, np.nan, y), nan_policy="omit")
    without = fit_by(kind, t[run < 2], run[run < 2], y[run < 2])
    x = {"t": np.ones(1)} if kind == "formula" else np.ones(1)
    assert_allclose(fit.band(x, per={"a": [1]}), without.band(x, per={"a": [1]}), 1e-6)
    assert np.isinf(fit.band(x, per={"a": [2]})).all()


@pytest.mark.parametrize("is_formula", [True, False])
def test_the_search_keeps_ties_among_shared_parameters(is_formula):
    def wave(t, a, w, c):
        return a * np.sin(w * t) + c

    t, run, _ = data(3, 30)
    y = wave(t, run + 1, 2 * np.pi / 0.3, 0.2) + 0.01 * np.random.default_rng(0).normal(size=t.size)
    model, ties = "a*sin(w*t) + c" if is_formula else wave, {"w": "2*pi/period"}
    fit = nls.fit(model, t, y, per={"a": run}, tie=ties, bounds={"period": (0.1, 10)})
    assert_allclose(fit.values, [1, 2, 3, 2 * np.pi / 0.3, 0.2, 0.3], 0.03)


def test_the_report_gives_the_peak_of_each_group():
    x, run = np.tile(np.linspace(-4, 4, 40), 2), np.repeat(["left", "right"], 40)
    y = np.repeat([2, 5], 40) * np.exp(-(x**2) / 2) + 0.01 * np.sin(np.arange(80) ** 2)
    fit = nls.fit("gaussian(x, a[run], m, s)", {"x": x, "run": run}, y)
    for label in ("left", "right"):
        height = fit.derive(f"a[{label}]/(s*sqrt(2*pi))")
        assert f"for {label}: height {height.value:.4f} +/- {height.stderr:.4f}" in str(fit)


@pytest.mark.parametrize(
    "label", [datetime.date(2024, 1, 2), datetime.datetime(2024, 1, 2), "2024-01-02"]
)
def test_a_date_is_one_label_whatever_its_type(label):
    fit = fit_by("formula", T, (np.datetime64("2024-01-01") + RUN).astype("M8[ns]"), Y)
    expected = fit.params["a[2024-01-02]"] + fit.params["c"]
    assert fit.predict({"t": 0, "run": label}) == pytest.approx(expected)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow", None])
def test_long_integers_stay_apart_beside_a_missing_label(library):
    serials = [2**60 + k for k in range(4)] if library else [-1, 2**63, 2**63 + 1, 2**63 + 2]
    run = [None, *(serials[k] for k in RUN[1:])]
    if library:
        module = pytest.importorskip(library)
        run = module.Series(run, dtype="Int64") if library == "pandas" else run
        run = module.Series(run) if library == "polars" else run
        run = module.array(run) if library == "pyarrow" else run
    fit = fit_by("formula", T, run, Y, nan_policy="omit")
    assert fit.names[:4] == [f"a[{serial}]" for serial in serials]


def test_a_table_of_runs_predicts_at_its_own_row_of_x():
    t, table = np.linspace(0, 4, 9), np.outer([1, 2, 3], np.exp(-np.linspace(0, 2, 9)))
    fit = nls.fit(lambda t, a, k: a * np.exp(-k * t), t, table, per={"a": [[0], [1], [2]]})
    assert_allclose(fit.predict(t), table)


def test_the_band_of_a_function_with_groups_at_a_unix_time():
    def peak(t, a, m):
        return a * np.exp(-((t - m) ** 2))

    y = (1 + RUN) * np.exp(-((T - 2) ** 2)) + 0.02 * np.sin(np.arange(T.size) ** 2)
    bands = [
        np.ptp(nls.fit(peak, T + t0, y, [1, t0 + 2], per={"a": RUN}).band(T + t0), axis=0)
        for t0 in (0, 1.7e9)
    ]
    assert_allclose(*bands, 1e-2)
