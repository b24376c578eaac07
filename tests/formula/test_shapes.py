"""The shapes beside lmfit's, and beside their definitions in mpmath."""

import inspect
import json
import pickle
from functools import partial

import lmfit
import mpmath as mp
import numpy as np
import pytest
from lmfit import lineshapes

import nls
from benchmarks.problems.spectra import reference_of, spectrum
from nls import shapes
from nls._cli.main import main
from nls._formula.parser import parse
from nls._formula.peak_sizes import peak_size
from nls._formula.tracing.traced import record


def gaussian(x, a, m, s):
    return a * mp.npdf(x, m, s)


def lorentzian(x, a, m, s):
    return a * s / mp.pi / (s**2 + (x - m) ** 2)


def voigt(x, a, m, s, g):
    z = mp.mpc(x - m, g) / (s * mp.sqrt(2))
    return a * (mp.exp(-z * z) * mp.erfc(-1j * z)).real / (s * mp.sqrt(2 * mp.pi))


def pvoigt(x, a, m, s, f):
    return (1 - f) * gaussian(x, a, m, s / mp.sqrt(mp.log(4))) + f * lorentzian(x, a, m, s)


def expgaussian(x, a, m, s, g):
    return a * g * mp.exp(g * (m - x) + (g * s) ** 2 / 2) * mp.ncdf((x - m) / s - g * s)


def moffat(x, a, m, s, b):
    return a / (1 + ((x - m) / s) ** 2) ** b


def doniach(x, a, m, s, g):
    angle = mp.pi * g / 2 + (1 - g) * mp.atan((x - m) / s)
    return a * mp.cos(angle) / (s**2 + (x - m) ** 2) ** ((1 - g) / 2)


DEFINITIONS = {each.__name__: each for each in (gaussian, lorentzian, voigt, pvoigt, expgaussian)}
DEFINITIONS |= {
    "pearson7": lambda x, a, m, s, e: moffat(x, a, m, s, e) / s / mp.beta(e - 0.5, 0.5),
    "lognormal": lambda x, a, m, s: gaussian(mp.log(x), a, m, s) / x,
    "moffat": moffat,
    "skewed_gaussian": lambda x, a, m, s, g: 2 * gaussian(x, a, m, s) * mp.ncdf(g * (x - m) / s),
    "doniach": doniach,
    "logistic": lambda x, a, m, s: a / (1 + mp.exp((m - x) / s)),
    "hill": lambda x, a, m, n: a / (1 + (m / x) ** n),
}
LAST = {"voigt": 0.6, "pvoigt": 0.3, "expgaussian": 0.8, "pearson7": 1.7, "moffat": 2.2}
LAST |= {"skewed_gaussian": 2.5, "doniach": 0.15}
USUAL = {name: (2.5, 1.25, 0.7, *([LAST[name]] if name in LAST else [])) for name in DEFINITIONS}
#: Last arguments at which the definitions cancel or overflow, if they are taken as written.
EXTREME = {
    "voigt": (0.0, 1e-12, 1e4),
    "pvoigt": (0.0, 1.0),
    "expgaussian": (1e-4, 60.0, 1e6),
    "pearson7": (0.51, 40.4, 40.6, 1e7),
    "moffat": (1e7,),
    "skewed_gaussian": (-30.0,),
    "doniach": (0.0, 1e-9, 0.9),
}
IN_LMFIT = [name for name in DEFINITIONS if name != "hill"]
PEAKS = [name for name in IN_LMFIT if name != "logistic"]


def letters(name):
    return list("amsg"[: len(USUAL[name])])


def formula(name):
    return f"{name}(x, {', '.join(letters(name))})"


def exactly(name, *point):
    return DEFINITIONS[name](*map(mp.mpf, point))


def partial_derivative(f, point, *places):
    """By central differences, so the working precision must be high."""
    if not places:
        return f(*point)
    step, values = mp.mpf(2) ** -50, []
    for sign in (1, -1):
        moved = [mp.mpf(v) + sign * step * (k == places[0]) for k, v in enumerate(point)]
        values.append(partial_derivative(f, moved, *places[1:]))
    return (values[0] - values[1]) / (2 * step)


def test_every_public_shape_is_tested():
    assert sorted(shapes.__all__) == sorted(DEFINITIONS)


@pytest.mark.parametrize("name", IN_LMFIT)
def test_the_arguments_defaults_and_values_are_lmfits(name):
    ours, theirs = getattr(shapes, name), getattr(lineshapes, name)
    signatures = [inspect.signature(f).parameters.values() for f in (ours, theirs)]
    assert [(p.name, p.default) for p in signatures[0]] == [
        (p.name, p.default) for p in signatures[1]
    ]
    rng, x = np.random.default_rng(0), np.linspace(-15, 25, 401)
    cases = [USUAL[name][:count] for count in range(len(USUAL[name]))]
    cases += [(USUAL[name] * rng.uniform(0.4, 2, len(USUAL[name]))).tolist() for _ in range(10)]
    for arguments in cases:
        wanted = theirs(x.copy(), *arguments)
        text = f"{name}({', '.join(['x', *map(repr, arguments)])})"
        for got in ours(x, *arguments), parse(text).right.value({"x": x}):
            np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-13 * np.abs(wanted).max())


def tail_points(name):
    distances = np.array([1e-3, 0.4, 3, 5.5, 9, 14, 25, 300, 1e4, 1e9])
    if name in ("lognormal", "hill"):
        return np.exp(np.outer([-1, 1], distances[:7]).ravel())
    return 1.25 + np.outer([-1, 1], distances).ravel()


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_tails_are_accurate_beside_themselves(name):
    x = tail_points(name)
    for arguments in [USUAL[name], *((*USUAL[name][:3], last) for last in EXTREME.get(name, ()))]:
        with mp.workdps(60):
            is_gaussian = name == "voigt" and arguments[3] == 0  # the real part would cancel
            truth = ("gaussian", arguments[:3]) if is_gaussian else (name, arguments)
            wanted = [float(exactly(truth[0], each, *truth[1])) for each in x]
        got = getattr(shapes, name)(x, *arguments)
        np.testing.assert_allclose(got, wanted, rtol=1e-12, atol=1e-305, err_msg=str(arguments))


@pytest.mark.parametrize("name", DEFINITIONS)
def test_first_and_second_derivatives(name):
    x = np.array([0.02, 1.25, 1.9, 4, 14, *([] if name in ("lognormal", "hill") else [-3, 150])])
    names, f = ["x", *letters(name)], partial(exactly, name)
    inputs = dict(zip(names, (x, *USUAL[name]), strict=True))
    _, slopes, curvatures = parse(formula(name)).right.second_derivatives(inputs, names)
    rows, columns = np.tril_indices(len(names))
    places = [*zip(range(len(names))), *zip(rows, columns, strict=True)]
    for got, each in zip(np.vstack([slopes, curvatures[rows, columns]]).T, x, strict=True):
        with mp.workdps(50):
            point = each, *USUAL[name]
            wanted = [float(partial_derivative(f, point, *place)) for place in places]
            np.testing.assert_allclose(got, wanted, rtol=1e-9, atol=1e-13 * float(f(*point)))


@pytest.mark.parametrize("name", ["hill", "lognormal"])
def test_a_dose_of_zero_has_no_response_and_no_derivatives(name):
    inputs = {"x": np.zeros(1), "a": 2.0, "m": 1.5, "s": 0.7}
    assert not parse(formula(name)).right.layers(inputs, "ams", twice=True).any()


def test_a_voigt_profile_without_sigma_is_a_lorentzian():
    x = np.linspace(-50, 50, 101)
    wanted = lineshapes.lorentzian(x, 2, 1, 3)
    np.testing.assert_allclose(shapes.voigt(x, 2, 1, 0, 3), wanted, rtol=1e-14)


def test_a_voigt_fit_converges_where_the_best_sigma_is_zero():
    x = np.linspace(0, 100, 300)
    y = lineshapes.lorentzian(x, 20, 40, 3) + 0.02 * np.random.default_rng(0).standard_normal(300)
    fit = nls.fit("voigt(x, a, m, s, g)", x, y, [15, 41, 2, 2])
    assert fit.success
    assert abs(fit.params["s"]) < 1e-3
    wanted = lmfit.Model(lineshapes.lorentzian).fit(y, x=x, amplitude=20, center=40, sigma=3)
    assert fit.chisqr == pytest.approx(wanted.chisqr, rel=1e-8)


@pytest.mark.parametrize("name", PEAKS)
def test_a_peak_of_negative_width_is_undefined(name):
    arguments = [2.5, 1.25, -0.7, *USUAL[name][3:]]
    assert np.isnan(getattr(shapes, name)([0.5, 2], *arguments)).all()
    assert np.isnan(np.hstack(peak_size(name, arguments))).all()


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_fit_is_lmfits_by_formula_trace_and_function(name):
    x, reference, ours = np.linspace(0.05, 9, 120), reference_of(name), getattr(shapes, name)
    x -= 0 if name in ("lognormal", "hill") else 3
    y = reference(x, *USUAL[name]) + 0.003 * np.random.default_rng(0).standard_normal(x.size)
    start = 1.15 * np.array(USUAL[name])
    parameters = lmfit.create_params(**dict(zip(letters(name), start, strict=True)))
    wanted = lmfit.minimize(lambda p: reference(x, *p.valuesdict().values()) - y, parameters).params
    values, errors = np.array([(each.value, each.stderr) for each in wanted.values()]).T
    for model in formula(name), nls.trace(ours), ours:
        fit = nls.fit(model, x, y, start)
        assert fit.success
        assert np.abs((fit.values - values) / errors).max() < 1e-3
        np.testing.assert_allclose(np.sqrt(np.diag(fit.covariance)), errors, rtol=1e-3)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_the_arguments_broadcast(name):
    f, reference, x = getattr(shapes, name), reference_of(name), np.linspace(0.1, 4, 7)
    rows = np.outer([0.8, 1, 1.3], USUAL[name])
    rows[:, 1] = USUAL[name][1]
    wanted = np.array([reference(x, *row) for row in rows])
    columns = [*rows.T[..., np.newaxis]]
    columns[1] = USUAL[name][1]
    for got in (
        f(x, *columns),
        f(np.tile(x, (3, 1)), *columns),
        f(x[:, np.newaxis], *rows.T).T,
        [f(x.tolist(), *row) for row in rows],
        [[f(each, *row) for each in x] for row in rows],
    ):
        np.testing.assert_allclose(got, wanted, rtol=1e-11)


def peak_on_a_level(x, a, m, s, g, c):
    return shapes.voigt(np.asarray(x), a, center=m, gamma=g, sigma=s) + c


@pytest.mark.parametrize(
    "model", ["voigt(x, a, m, s, g) + c", peak_on_a_level, nls.trace(peak_on_a_level)]
)
def test_many_fits(model):
    x, start = np.linspace(-8, 8, 60), np.array([3, 0.5, 1, 0.6, 0.2])
    truth = start * np.random.default_rng(0).uniform(0.8, 1.25, (6, 5))
    Y = np.array([lineshapes.voigt(x, *row[:4]) + row[4] for row in truth])
    np.testing.assert_allclose(nls.fit_many(model, x, Y, start).values, truth, rtol=1e-6)


def test_the_command_and_a_pickle(tmp_path, capsys):
    x = np.linspace(0, 20, 50)
    y = lineshapes.pvoigt(x, 4, 8, 1.5, 0.3)
    np.savetxt(tmp_path / "a.csv", np.c_[x, y], delimiter=",", header="x,y", comments="")
    assert main(["fit", str(tmp_path / "a.csv"), "y = pvoigt(x, a, m, s, f)", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(
        {"a": 4, "m": 8, "s": 1.5, "f": 0.3}
    )
    fit = pickle.loads(pickle.dumps(nls.fit("pvoigt(x, a, m, s, f)", x, y, [3, 7, 1, 0.5])))
    np.testing.assert_allclose(fit.predict(x), y, rtol=1e-6)


def test_the_name_of_a_shape_may_still_name_a_parameter_or_a_column():
    x = np.linspace(0, 5, 20)
    y = 2 * x + lineshapes.gaussian(x, 3, 2, 1)
    fit = nls.fit("hill*voigt + gaussian(voigt, gaussian, 2)", {"voigt": x}, y)
    assert fit.params == pytest.approx({"hill": 2, "gaussian": 3})


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: parse("voigt(x, a, m, s, g, h)"),
            ValueError,
            "voigt takes 1 to 5 arguments; got 6",
        ),
        (lambda: parse("hill(x, top, half)"), ValueError, "hill takes 4 arguments; got 3"),
        (lambda: parse("gausian(x, a, m, s)"), ValueError, "gaussian"),
        (lambda: shapes.gaussian([1, 2], sigma=1j), TypeError, "sigma of gaussian must be real"),
        (lambda: shapes.hill("dose", 1, 2, 3), TypeError, "x of hill must be real"),
        (lambda: shapes.moffat([1, 2], [1, 2, 3]), ValueError, r"x \(2,\), amplitude \(3,\)"),
    ],
)
def test_misuse_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_an_expression_lists_its_peaks():
    text = "voigt(t, a, m, 2*s) + logistic(t, b, m, s) - k*gaussian(t, 1, m + 3, sqrt(s))"
    peaks = parse(text).right.peaks
    assert [(each.name, each.text) for each in peaks] == [
        ("voigt", "voigt(t, a, m, 2*s, 2*s)"),
        ("gaussian", "gaussian(t, 1, m + 3, ...)"),
    ]
    assert peaks[1].arguments == tuple(parse(each).right.root for each in ("1", "m + 3", "sqrt(s)"))
    trace = record("f", peak_on_a_level, np.arange(4.0), (4,), "amsgc")
    assert [each.text for each in trace.expression.peaks] == ["voigt(x, a, m, s, g)"]


def exact_size(name, near, *arguments):
    """The height and the width, from points near the mode and near the two ends."""

    def f(x):
        return exactly(name, x, *arguments)

    def root(g, x):
        return mp.findroot(g, (x, x + 1e-9), tol=1e-36, verify=False)

    height = f(root(lambda x: partial_derivative(f, [x], 0), near[1]))
    return np.array([height, np.diff([root(lambda x: f(x) - height / 2, e) for e in near[::2]])[0]])


@pytest.mark.parametrize("name", PEAKS)
def test_the_height_and_the_width_with_their_derivatives(name):
    arguments, x = np.array(USUAL[name]), np.linspace(-5, 12, 20001)
    y = reference_of(name)(x.copy(), *arguments)
    upper = x[y > y.max() / 2]
    near, size = (upper[0], x[y.argmax()], upper[-1]), peak_size(name, USUAL[name])
    direction = np.random.default_rng(0).uniform(0.5, 1, arguments.size)
    with mp.workdps(40):
        step = direction * mp.mpf(1e-8)
        low, high = (exact_size(name, near, *(arguments + k * step)) for k in (-1, 1))
        values, slopes = ((high + low) / 2).astype(float), ((high - low) / 2e-8).astype(float)
    np.testing.assert_allclose(size[:2], values, rtol=1e-13)
    np.testing.assert_allclose(np.array(size[2:]) @ direction, slopes, rtol=1e-11)


@pytest.mark.parametrize(
    ("name", "arguments", "limit", "same"),
    [
        ("voigt", (-2, 5e9, 3e-9, 0), "gaussian", (-2, 0, 3e-9)),
        ("voigt", (2, 1, 0, 3e9), "lorentzian", (2, 0, 3e9)),
        ("expgaussian", (2, 1, 3, 1e9), "gaussian", (2, 0, 3)),
        ("skewed_gaussian", (2, 1, 3, 0), "gaussian", (2, 0, 3)),
        ("skewed_gaussian", (2, 1, 3, -1e15), "gaussian", (2, 0, 1.5)),
        ("doniach", (2, 1, 3, 0), "lorentzian", (2 * np.pi, 0, 3)),
    ],
)
def test_sizes_found_by_roots_tend_to_the_closed_forms(name, arguments, limit, same):
    np.testing.assert_allclose(peak_size(name, arguments)[:2], peak_size(limit, same)[:2], 1e-12)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_three_on_a_background_need_no_starts_in_any_units(name):
    case = spectrum(name, 1, points=100)
    is_traced = list(DEFINITIONS).index(name) % 2
    fit = nls.fit(nls.trace(case.function(shapes)) if is_traced else case.formula, case.x, case.y)
    assert fit.success
    assert fit.chisqr < 1.0001 * case.least
    assert all(fit.params[f"s{k}"] > 0 for k in (1, 2, 3))


def test_a_place_and_a_width_are_found_through_arithmetic():
    x = np.linspace(7000, 9000, 400)
    y = sum(lineshapes.lorentzian(x, a, m, 6) for a, m in ((20, 7400), (10, 7430), (15, 8700)))
    text = "lorentzian(x, a, m - 5e5, w/2e6) + lorentzian(x, a/2, m - 499970, w/2e6)"
    fit = nls.fit(text + " + lorentzian(x, b, 3e5 - n, w/2e6)", x, y)
    assert fit.params == pytest.approx({"a": 20, "m": 507400, "w": 1.2e7, "b": 15, "n": 291300})
