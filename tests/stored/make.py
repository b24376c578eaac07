"""Pickles each kind of result, and saves each fit, with what it said when it was new.

From the project's root, with the nls whose pickles are to be kept:

    python -c "from tests.stored.make import write; write('tests/stored/NAME.pickle.xz')"
"""

import lzma
import pickle
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, special

import nls
from tests.fits import decay, decay_jacobian, scatter

T = np.linspace(0.2, 4, 12)
Y = decay(T, 3, 0.7) + 0.03 * scatter(12)
TABLE = {"t": T, "u": np.cos(T)}
FORMULA = "a*exp(-k*t)"
RUN = np.array(["left", "right"] * 6)
MANY = np.repeat(np.arange(120), 3)
DAYS = np.datetime64("2024-01-01") + np.arange(12)


def by_name(table, a, k, b):
    return np.asarray(decay(table["t"], a, k) + b * table["u"])


def by_row(x, *p):
    return decay(x[0], p[0], p[1]) + p[2] * x[1]


def by_column(x, a, k, b):
    return by_row(x.T, a, k, b)


def with_option(x, a, k=0.5, shape="decay"):
    return decay(x[0], a, k) * (x[1] == shape)


def resonance(t, a, k):
    return a / (1 + 1j * k * t)


def of_dates(days, a, k):
    return decay((days - days[0]) / np.timedelta64(3, "D"), a, k)


def residuals(p, part=slice(None)):
    return decay(T[part], *p) - Y[part]


def jacobian(p):
    return decay_jacobian(T, *p)


def cauchy(z):
    return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])


#: The arguments of `nls.fit`, and its keywords.
FITS = {
    "formula": ((FORMULA, T, Y), {"sigma": 0.03 + T / 100}),
    "left side": (("log(y) = log(a*e^(-k*t))", T, Y), {"sigma": 0.03, "absolute_sigma": True}),
    "formula of a dict": ((FORMULA + " + b*u", TABLE, Y), {}),
    "formula of rows": (("a*exp(-k*x1) + b*x2", np.array([T, np.cos(T)]), Y), {}),
    "constant": (("c", T, Y, {"c": 1}), {}),
    "undetermined": (("a*b*exp(-k*t)", T, Y), {}),
    "function": ((decay, T, Y), {"jac": decay_jacobian}),
    "ufunc": ((special.gammainc, T, special.gammainc(T, 2) + scatter(12) / 99, [1.5]), {}),
    "function of a dict": ((by_name, TABLE, Y), {}),
    "function of a frame": ((by_name, pd.DataFrame(TABLE), Y), {}),
    "function of rows": ((by_row, np.array([T, np.cos(T)]), Y, [1, 1, 0]), {}),
    "function of columns": ((by_column, np.column_stack([T, np.cos(T)]), Y), {}),
    "function of an object": ((with_option, (T, "decay"), Y), {}),
    "image": ((decay, T.reshape(3, 4), Y.reshape(3, 4)), {"sigma": 0.1}),
    "lambda": ((lambda t, a, k: decay(t, a, k), T, Y), {}),
    "sigma_x": ((decay, T, Y), {"sigma": 0.03, "sigma_x": 0.02}),
    "sigma_x by name": ((FORMULA + " + b*u", TABLE, Y), {"sigma": 0.03, "sigma_x": {"t": 0.02}}),
    "dropped": ((FORMULA, T, np.where(np.arange(12) == 3, np.nan, Y)), {"nan_policy": "omit"}),
    "fixed, bounds, loss": (
        (FORMULA + " + c + b*t", T, Y),
        {"fixed": {"c": 0}, "bounds": {"k": (0.75, 2)}, "loss": "huber", "f_scale": 0.02},
    ),
    "own loss": ((decay, T, Y), {"loss": cauchy, "f_scale": 0.02}),
    "all fixed": ((decay, T, Y), {"fixed": {"a": 3, "k": 0.7}}),
    "failed": ((decay, T, Y), {"control": {"maxit": 1}}),
    "ties and peaks": (("gaussian(t, a, 0, s) + c", T, Y), {"tie": {"c": "a/100"}}),
    "groups": (("a[run]*exp(-k*t)", {"t": T, "run": RUN}, Y), {}),
    "many groups": (
        ("a[run]*exp(-k*t)", {"t": np.tile(T[::4], 120), "run": MANY}, np.tile(Y[::4], 120)),
        {"fixed": {"a[0]": 3}},
    ),
    "per": ((decay, T, Y), {"per": {"a": RUN}}),
    "counts": ((FORMULA, T, np.rint(9 * Y)), {"likelihood": "poisson"}),
    "gap": ((decay, T, np.where(T[3] == T, np.nan, Y)), {"nan_policy": "omit"}),
    "covariance": ((FORMULA, T, Y), {"sigma": 1e-3 * (np.eye(12) + 0.2)}),
    "complex": ((resonance, T, 3 / (1 + 0.7j * T) + Y / 99), {}),
    "dates": ((of_dates, DAYS, Y), {}),
    "searched": ((FORMULA, 1e6 * T, Y), {}),
    "traced": ((nls.trace(decay), T, Y), {"tie": {"k": "a/4"}}),
    "priors": ((FORMULA, T, Y), {"priors": {"k": (0.75, 0.02), "log(a)": (1, 0.5)}}),
    "no counts": (("a - b*t", T, np.rint(9 * Y) * (T < 2), [30, 5]), {"likelihood": "poisson"}),
}


def results():
    yield from ((name, nls.fit(*given, **options)) for name, (given, options) in FITS.items())
    counts = nls.Dataset("n*exp(-k*t)", T, np.rint(9 * Y), likelihood="poisson")
    yield "joint", nls.fit_joint({"y": nls.Dataset(FORMULA, T, Y, sigma=0.03), "counts": counts})
    yield "Fits by label", nls.fit_many(FORMULA, T, Y, by=RUN)
    yield "Fits", nls.fit_many(FORMULA, T, [Y, 2 * Y, np.nan * Y])
    yield "Fits of a function", nls.fit_many(decay, T, [Y, 2 * Y], fixed={"k": 0.7})
    yield "least_squares", nls.least_squares(residuals, [1, 1], bounds=(0, 2.5))
    yield "sparse", nls.least_squares(residuals, [1, 1], lambda p: sparse.csr_array(jacobian(p)))
    blocks = [slice(6), slice(6, None)]
    yield "least_squares_blocks", nls.least_squares_blocks(residuals, [1, 1], blocks)
    with nls.Solver() as solver:
        solver.import_(2, 12)
        result = solver.solve_with_mat([1, 1], residuals, jacobian)
    yield from {"Result": result, "Inform": result.inform}.items()
    yield "Control", nls.Control(maxit=7, model="newton", glrt_options={"itmax": 3})
    yield "Control with a loss", nls.Control(loss=cauchy)
    yield "right derivatives", nls.check_derivatives([3, 0.7], residuals, jacobian)
    yield "wrong derivatives", nls.check_derivatives([3, 0.7], residuals, lambda p: -jacobian(p))


def plain(value):
    """In built-in types. An object is the dict of its public attributes that are no methods."""
    if sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    for kind in (bool, int, float, str):
        if isinstance(value, kind):
            return kind(value)
    if value is None or callable(value):
        return value and value.__name__
    names = {name for name in dir(value) if not name.startswith("_")}
    members = {name: getattr(value, name, None) for name in sorted(names)}
    return {name: plain(each) for name, each in members.items() if not callable(each)}


def answers(name, result):
    """All that the result says."""
    said = {"members": plain(result)}
    if isinstance(result, nls.Fit):
        said["conf_int"] = plain(result.conf_int(0.9))
    if name == "joint":
        said["predict"] = plain(result.predict(T))
    if name == "Fits by label":
        said["whole"] = [plain(result["left"].params), str(result["left"])]
    if name in FITS and name != "lambda":
        x = FITS[name][0][1]
        said |= plain({"predict": result.predict(x), "band": result.band(x, 0.9, sigma=0.5)})
    return said


def saved(result):
    """The text that `Fit.save` writes, and the report that should come back from it."""
    with tempfile.TemporaryDirectory() as folder:
        result.save(path := Path(folder) / "fit.json")
        return path.read_text(), str(result)


def write(path):
    kept = {}
    for name, each in results():
        text_and_report = saved(each) if isinstance(each, nls.Fit) else ()
        kept[name] = (pickle.dumps(each), answers(name, each), *text_and_report)
    Path(path).write_bytes(lzma.compress(pickle.dumps(kept)))
