"""What earlier versions pickled opens whole, and says what it said then."""

import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest

import nls
from tests.stored.make import FITS, answers

pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="it cannot read arrays of NumPy 2")

STORED = {
    f"{path.name}: {name}": (name, *entry)
    for path in sorted((Path(__file__).parents[2] / "stored").glob("*.pickle.xz"))
    for name, entry in pickle.loads(lzma.decompress(path.read_bytes())).items()
}


def assert_holds(now, then, place=""):
    """A dict may have gained keys, and a fit may earn further warnings."""
    if place.endswith(".warnings"):
        assert set(then) <= set(now)
    elif isinstance(then, dict):
        for key in then:
            assert key in now, f"{place} has lost {key}"
            assert_holds(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair, place)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-7, nan_ok=True), place
    else:
        assert now == then, place


@pytest.mark.parametrize("key", STORED)
def test_a_stored_result_opens_whole_and_pickles_again(key):
    name, data, said, *_ = STORED[key]
    result = pickle.loads(data)
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert_holds(answers(name, each), said)
        assert repr(each) == repr(result)
        for parameter in each.names if name in FITS and name != "many groups" else ():
            assert parameter in str(each)
            assert parameter in each._repr_html_()


@pytest.mark.parametrize("key", [key for key, entry in STORED.items() if entry[3:]])
def test_a_saved_fit_opens_whole_and_saves_again(key, tmp_path):
    name, pickled, said, text, report = STORED[key]
    model, path = name in FITS and FITS[name][0][0], tmp_path / "fit.json"
    path.write_text(text)
    assert str(pickle.loads(pickled)) == report
    for _ in range(2):
        fit = nls.load_fit(path, model if callable(model) else None)
        assert_holds(answers(name, fit), said)
        assert str(fit) == report
        nls.load_fit(path).save(path)


@pytest.mark.parametrize("name", ["sigma_x", "dropped", "function of a frame"])
def test_a_fit_of_the_first_release_plots_its_points(name):
    from matplotlib import pyplot

    figure = pickle.loads(STORED[f"results-0.1.0.pickle.xz: {name}"][1]).plot()
    y = FITS[name][0][2]
    drawn = [line.get_ydata() for line in figure.axes[0].lines]
    pyplot.close(figure)
    given = pytest.approx(y[~np.isnan(y)], rel=1e-14)  # processors differ in the last digit of exp
    assert any(each == given for each in drawn)


def test_a_fit_stored_without_its_lambda_says_so():
    with pytest.raises(RuntimeError, match="without its model"):
        pickle.loads(STORED["results-0.1.0.pickle.xz: lambda"][1]).predict(1.0)


@pytest.mark.parametrize(
    ("version", "errors"),
    [("0.1.0", "scaled by the reduced chi-square"), ("format-2", "a sandwich estimate")],
)
def test_a_robust_fit_says_how_its_errors_were_found(version, errors):
    fit = pickle.loads(STORED[f"results-{version}.pickle.xz: own loss"][1])
    assert errors in str(pickle.loads(pickle.dumps(fit)))
