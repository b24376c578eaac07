"""`nls fit` with --priors, --joint and --by, beside the same calls in Python."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import nls
from nls._cli.main import main
from tests.fits import decay, scatter

DECAY, T = "y = a*exp(-k*t)", np.tile(np.linspace(0, 5, 8), 3)
TABLE = pd.DataFrame({"t": T, "who": np.repeat(["b, jr", "a", "c"], 8)})
TABLE["y"] = decay(T, 3, np.repeat([0.4, 0.5, 0.6], 8)) + 0.05 * scatter(24)
COUNTS = pd.DataFrame({"t": T[:8], "n": [98, 75, 46, 37, 22, 19, 9, 10]})


@pytest.fixture
def nls_fit(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("uv.csv", index=False)
    COUNTS.to_csv("gamma.csv", index=False)
    return lambda *arguments: (main(["fit", "uv.csv", *arguments]), *capfd.readouterr())


def test_priors(nls_fit):
    out = nls_fit(DECAY, "--priors", "k=0.4:0.01", "log(a)=1+/-0.5", "--json")[1]
    fit = nls.fit(DECAY, TABLE, TABLE["y"], priors={"k": (0.4, 0.01), "log(a)": (1, 0.5)})
    assert json.loads(out)["params"] == pytest.approx(fit.params)


def test_each_table_of_a_joint_fit_has_the_flags_that_follow_it(nls_fit):
    second = "--joint", "gamma.csv", "n = b*exp(-k*t)", "--poisson"
    status, out, _ = nls_fit(
        DECAY, "--sigma", "0.2", *second, "--save", "f.json", "--plot", "f.png"
    )
    uv = nls.Dataset(DECAY, TABLE, TABLE["y"], sigma=0.2)
    gamma = nls.Dataset("n = b*exp(-k*t)", COUNTS, COUNTS["n"], likelihood="poisson")
    fit = nls.fit_joint({"uv": uv, "gamma": gamma})
    assert (status, out.strip()) == (0, str(fit))
    assert_allclose(nls.load_fit("f.json").predict(T)["gamma"], fit.predict(T)["gamma"])
    assert Path("f.png").stat().st_size


def test_a_row_for_each_group(nls_fit):
    flags = "--output", "rows.csv", "--derive", "half=log(2)/k", "--plot", "f.png", "--profile"
    status, out, _ = nls_fit(DECAY, "--by", "who", *flags)
    fits, rows = nls.fit_many(DECAY, TABLE, TABLE["y"], by="who"), pd.read_csv("rows.csv")
    assert status == 0
    assert list(rows["who"]) == fits.labels
    assert_allclose(rows[["a", "k", "a_stderr", "k_stderr"]], np.c_[fits.values, fits.stderr])
    assert_allclose(rows["half"], np.log(2) / fits.params["k"])
    assert f"total chi-square {fits.chisqr.sum():.7g}" in out
    assert all(f"\n  {label} " in out for label in fits.labels)
    assert Path("f.png").stat().st_size


def test_a_derived_name_does_not_replace_a_parameter(nls_fit):
    row = json.loads(nls_fit(DECAY, "--by", "who", "--derive", "k=2*k", "--json")[1])["fits"][0]
    assert row["k_"] == pytest.approx(2 * row["k"])


def test_a_group_that_fails_is_named_and_sets_the_status(nls_fit):
    Path("uv.csv").write_text(Path("uv.csv").read_text() + "1,lone,2\n")
    status, out, _ = nls_fit(DECAY, "--by", "who")
    assert status == 1
    assert "fewer data than free parameters" in out
    assert json.loads(nls_fit(DECAY, "--by", "who", "--json")[1])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--priors", "k=0.4"], "NAME=MEAN:SD"),
        (["--priors", "q=0.4:1"], "--priors"),
        (["--output", "rows.csv"], "needs --by"),
        (["--by", "whom"], "whom"),
        (["--by", "who", "--output", "uv.csv"], "would replace the table"),
        (["--by", "who", "--save", "f.json"], "takes no --save"),
        (["--joint", "none.csv", DECAY], "cannot read none.csv"),
    ],
)
def test_misuse_is_named(nls_fit, flags, words):
    status, _, err = nls_fit(DECAY, *flags)
    assert status == 2
    assert words in err
