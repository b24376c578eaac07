"""`fit_many(by=...)`: a fit for each group of a table's rows."""

import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

import nls
from benchmarks.problems import data
from tests.fits import decay, scatter, stderr

DECAY = "a*exp(-k*t)"
RATES = {"s3": 0.9, "s1": 0.3, "s2": 0.6, "s4": 0.5}
TABLE = pd.concat(
    pd.DataFrame({"subject": label, "t": np.linspace(0, 5, length), "rate": rate})
    for (label, rate), length in zip(RATES.items(), (8, 12, 8, 5), strict=True)
).sample(frac=1, random_state=0)
TABLE["y"] = decay(TABLE["t"], 3, TABLE["rate"]) + 0.05 * scatter(len(TABLE))
TABLE["dy"] = 0.05 + TABLE["t"] / 100
needs_kinetics = pytest.mark.skipif(data.folder("kinetics") is None, reason="NLS_DATA is not set")


def of_table(table, a, k):
    return decay(table["t"], a, k)


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    ("model", "x", "by"),
    [
        (DECAY, TABLE, "subject"),
        (of_table, TABLE, "subject"),
        (decay, TABLE["t"], TABLE["subject"]),
        (nls.trace(decay), TABLE["t"].to_numpy(), list(TABLE["subject"])),
    ],
    ids=["formula", "function of the table", "function", "traced"],
)
def test_each_group_is_a_fit_of_its_own(model, x, by, workers):
    fits = nls.fit_many(model, x, TABLE["y"], sigma=TABLE["dy"], by=by, workers=workers)
    assert fits.labels == sorted(RATES)
    for place, (label, rows) in enumerate(TABLE.groupby("subject")):
        values, covariance = optimize.curve_fit(decay, rows["t"], rows["y"], [3, 1], rows["dy"])
        whole = fits[label]
        for found in ((fits.values[place], fits.stderr[place]), (whole.values, whole.stderr)):
            assert_allclose(found, [values, stderr(covariance)], rtol=1e-4)
        assert_allclose(whole.residuals, rows["y"] - decay(rows["t"], *whole.values), atol=1e-12)


def test_the_whole_fit_keeps_the_options():
    options = {"tie": {"c": "a/100"}, "priors": {"k": (0.5, 0.05)}, "bounds": {"a": (0, 2.9)}}
    options |= {"loss": "soft_l1", "f_scale": 0.1, "fixed": {"b": 0.01}}
    model, rows = DECAY + " + c + b*t", TABLE[TABLE["subject"] == "s1"]
    fits = nls.fit_many(model, TABLE, TABLE["y"], by="subject", **options)
    alone = nls.fit(model, rows, rows["y"], **options)
    for values, errors in (
        (fits.values[0], fits.stderr[0]),
        (fits["s1"].values, fits["s1"].stderr),
    ):
        assert_allclose([values, errors], [alone.values, alone.stderr], rtol=1e-4)


def test_a_column_that_is_constant_in_a_group_is_no_axis_of_its_plot(tmp_path):
    fit = nls.fit_many("a*exp(-rate*t)", TABLE, TABLE["y"], by="subject")["s1"]
    above, below = fit.plot(tmp_path / "fit.png").axes
    t, curve = max(above.lines, key=lambda line: len(line.get_xdata())).get_data()
    assert (below.get_xlabel(), t.size > 100) == ("t", True)
    assert_allclose(curve, decay(t, fit.params["a"], RATES["s1"]))


@pytest.mark.parametrize("rates", [RATES, pd.Series(RATES)], ids=["dict", "series"])
def test_values_for_each_group_go_by_their_labels(rates):
    ordered = [RATES[label] for label in sorted(RATES)]
    for options in ({"fixed": {"k": rates}}, {"priors": {"k": (rates, 1e-7)}}):
        fits = nls.fit_many(DECAY, TABLE, TABLE["y"], by=["subject"], **options)
        assert_allclose(fits.params["k"], ordered, rtol=1e-6)
        fit = nls.fit("a*exp(-k[subject]*t)", TABLE, TABLE["y"], **options)
        assert_allclose(fit.values[1:], ordered, rtol=1e-6)


def test_a_whole_fit_has_the_units_of_the_table():
    units = pint.UnitRegistry()
    t, y = TABLE["t"].to_numpy() * units.s, TABLE["y"].to_numpy()
    fit = nls.fit_many(DECAY, t, y, by=np.full(len(y), 0.1, np.float32))[np.float32(0.1)]
    assert fit.predict(1000 * units.ms) == pytest.approx(decay(1, *fit.values))


def test_a_whole_fit_does_not_go_on_where_a_limit_stopped_the_batch():
    fits = nls.fit_many(DECAY, TABLE, TABLE["y"], [30, 5], by="subject", control={"maxit": 2})
    assert not fits["s1"].success
    assert_allclose(fits["s1"].values, fits.values[0], rtol=1e-6)


def test_the_table_of_results():
    fits = nls.fit_many(DECAY, TABLE, TABLE["y"], by="subject")
    frame = fits.to_frame()
    assert list(frame.index) == fits.labels
    assert_array_equal(frame[["a", "k"]], fits.values)
    assert_array_equal(frame[["a_stderr", "k_stderr"]], fits.stderr)
    assert list(frame["dof"]) == [10, 6, 6, 3]
    copy = pickle.loads(pickle.dumps(fits))
    assert copy.to_frame().equals(frame)
    assert str(copy["s2"]) == str(fits["s2"])


def test_a_group_that_is_too_short_fails_alone_and_a_missing_label_is_left_out():
    labels = [None, 10, *[2] * (len(TABLE) - 2)]
    fits = nls.fit_many(DECAY, TABLE, TABLE["y"], by=labels)
    assert (fits.labels, list(fits.success), fits.dof[0]) == ([2, 10], [True, False], 29)
    with pytest.raises(ValueError, match="too few points"):
        fits[10]
    with pytest.raises(KeyError, match="the labels are 2, 10"):
        fits[3]


def test_terms_that_can_change_places_keep_one_order():
    rng, t = np.random.default_rng(0), np.tile(np.geomspace(1, 900, 15), 20)
    a, k, b, m = np.repeat(rng.uniform([2, 0.1, 0.5, 0.003], [5, 0.2, 1, 0.006], (20, 4)), 15, 0).T
    y = rng.normal(decay(t, a, k) + decay(t, b, m), 0.01)
    fits = nls.fit_many("a*exp(-k*t) + b*exp(-m*t)", t, y, by=np.repeat(np.arange(20), 15))
    assert len({*(fits.params["k"] > fits.params["m"])}) == 1
    assert fits.chisqr.max() < 30 * 0.01**2


@needs_kinetics
@pytest.mark.parametrize(
    ("name", "model", "total"),
    [
        ("Theoph", "Dose*ke*ka/cl*(exp(-ke*Time) - exp(-ka*Time))/(ka - ke)", "47.0658"),
        ("Indometh", "a*exp(-k*time) + b*exp(-m*time)", "0.239729"),
    ],
)
def test_the_totals_of_r(name, model, total):
    table = pd.read_csv(data.file_path("kinetics", f"{name}.csv"))
    fits = nls.fit_many(model, table, table["conc"], by="Subject")
    assert f"{fits.chisqr.sum():.6g}" == total


@pytest.mark.parametrize(
    ("Y", "options", "words"),
    [
        (TABLE["y"], {"by": "patient"}, "name a column"),
        (TABLE["y"], {"by": [1]}, "a label for each of the 33"),
        (TABLE["y"], {"by": ["subject", "rate"]}, "takes one column"),
        (TABLE["y"], {"by": "subject", "fixed": {"k": {"s1": 1}}}, "no value for the label 's2'"),
        (TABLE["y"], {"by": "subject", "priors": {"k": ([1, 2], 1)}}, "priors.*each of the 4"),
        (TABLE["y"], {"by": "subject", "axis": 0}, "Leave axis out"),
        ([TABLE["y"]] * 2, {"by": "subject"}, "one column"),
    ],
)
def test_misuse_is_named(Y, options, words):
    with pytest.raises(ValueError, match=words):
        nls.fit_many(DECAY, TABLE, Y, **options)
