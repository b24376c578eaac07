"""The search for starts, against local fits by SciPy from the true parameters."""

import io
import json
import math
import pickle
import sys
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import OptimizeWarning

import nls
from benchmarks.problems import data, nist, unstarted, unstarted_more
from benchmarks.starts import nist_misses
from nls._cli.main import main
from nls._fitting.search import budget, tuning

MOST_SECONDS = tuning.MOST_SECONDS
FAMILIES = unstarted.FAMILIES | unstarted_more.TUNING
X = np.linspace(400, 700, 120)
TRUTH = [2e-6, 612, 9, 1e-6]
PEAK = "a*exp(-0.5*((x - m)/s)^2) + c"


def peak(x, a, m, s, c):
    return a * np.exp(-0.5 * ((x - m) / s) ** 2) + c


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


Y = peak(X, *TRUTH) + 2e-8 * noise(X.size)
EVERY_MODEL = pytest.mark.parametrize(
    "model", [PEAK, nls.trace(peak), peak], ids=["formula", "traced", "function"]
)


class Watched:
    """The peak, which records its calls and may do something first."""

    def __init__(self, before=lambda *p: None):
        self.calls, self._before = [], before

    def __call__(self, x, a, m, s, c):
        self.calls.append((np.shape(x), a, m, s, c))
        self._before(a, m, s, c)
        return peak(x, a, m, s, c)


@pytest.mark.parametrize("family", FAMILIES)
def test_formulas_are_right_in_any_units(family):
    for case in (unstarted.case(family, seed, FAMILIES) for seed in (0, 1)):
        fit = nls.fit(case.formula, case.x, case.y)
        assert fit.success
        assert fit.chisqr <= 1.0001 * case.reference()


@pytest.mark.parametrize("family", unstarted.FAMILIES)
def test_functions_are_right_through_curve_fit(family):
    case = unstarted.case(family, 3)
    with np.errstate(all="ignore"):
        p, _, details, *_ = nls.curve_fit(case.function, case.x, case.y, full_output=True)
    assert case.chisqr(p) <= 1.0001 * case.reference()
    assert details["nfev"] < 10_000


@pytest.mark.skipif(data.folder("nist") is None, reason="NLS_DATA is not set")
def test_nist_from_no_start():
    assert nist_misses(lambda d: nls.fit(nist.MODELS[d.name], d.x, d.y).values) == []


@EVERY_MODEL
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": 2e-8 * (1 + X / 700)},
        {"sigma": 4e-16 * 0.3 ** np.abs(np.subtract.outer(np.arange(120), np.arange(120)))},
        {"sigma": 2e-8, "sigma_x": 0.2},
        {"fixed": {"c": 1e-6}},
        {"bounds": {"a": (0, 1.5e-6), "s": (0, None), "m": (500, 650)}},
    ],
    ids=["plain", "weights", "covariance", "errors in x", "fixed", "bounds"],
)
def test_every_kind_of_fit_ends_where_it_does_from_the_truth(model, options):
    fit = nls.fit(model, X, Y, **options)
    assert fit.search.candidates > fit.search.local_fits > 1
    assert_allclose(fit.values, nls.fit(model, X, Y, TRUTH, **options).values, 1e-5)


@EVERY_MODEL
def test_outliers_do_not_lead_a_search_with_a_loss_astray(model):
    y, options = Y + 1e-4 * (np.arange(120) % 17 == 3), {"sigma": 2e-8, "loss": "cauchy"}
    fit = nls.fit(model, X, y, **options)
    assert_allclose(fit.values, nls.fit(model, X, y, TRUTH, **options).values, 1e-5)
    assert fit.warnings == []


def test_several_variables_and_complex_data():
    u, v = np.meshgrid(np.linspace(100, 140, 24), np.linspace(-3e-3, 0, 20))
    z = 5 * np.exp(-(((u - 128) / 3) ** 2) - ((v + 1e-3) / 4e-4) ** 2)
    fit = nls.fit("a*exp(-((u-p)/s)^2 - ((v-q)/t)^2)", {"u": u, "v": v}, z)
    assert_allclose(fit.values, [5, 128, 3, -1e-3, 4e-4])

    def resonance(f, a, centre, width):
        return a / (1 + 1j * (f - centre) / width)

    assert_allclose(nls.fit(resonance, X, resonance(X, 3, 612, 2)).values, [3, 612, 2])


def test_long_data_are_thinned_without_losing_a_high_frequency():
    t = np.arange(40_000) * 1e-3
    fit = nls.fit("a*sin(w*t + p)", t, 2 * np.sin(1234.5 * t + 0.3) + 0.1 * noise(t.size))
    assert_allclose(fit.values, [2, 1234.5, 0.3], atol=5e-3)


def test_small_inputs_that_defeat_a_start_of_ones():
    t = [0.05, 0.1, 0.2, 0.5, 0.7, 1, 2]
    y = [365.104, 331.764, 299.508, 241.281, 188.579, 144.728, 73.2627]
    p = nls.curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, t, y)[0]
    assert_allclose(p, [338.5721, 1.110909, 35.9750], 1e-4)
    x = np.arange(0, 21, 0.2)
    p = nls.curve_fit(lambda x, a, m, s: peak(x, a, m, s, 0), x, peak(x, 0.42, 12.32, 0.19, 0))[0]
    assert_allclose(p, [0.42, 12.32, 0.19])


def test_given_starts_are_searched_over_only_when_asked():
    t = np.linspace(0, 100, 300)
    arguments = "sin(w*t)", t, np.sin(1.759 * t), {"w": 1.5}
    local = nls.fit(*arguments)
    assert local.search is None
    assert "misses the data" in local.warnings[0]
    assert "search=True" in local.warnings[0]
    assert_allclose(nls.fit(*arguments, search=True).values, [1.759])
    assert nls.fit(*arguments, search=700).search.candidates == 700
    assert nls.fit(PEAK, X, Y, search=False).search is None


def test_a_default_is_a_start_in_fit_but_not_in_curve_fit():
    def with_defaults(x, a=1.0, m=1.0, s=1.0, c=1.0):
        return peak(x, a, m, s, c)

    assert nls.fit(with_defaults, X, Y).search is None
    assert_allclose(nls.curve_fit(with_defaults, X, Y)[0], TRUTH, 0.02)


def test_a_started_parameter_keeps_its_start_in_the_candidates():
    y = Y + peak(X, 5e-6, 470, 9, 0)
    assert abs(nls.fit(PEAK, X, y).params["m"] - 470) < 1
    assert abs(nls.fit(PEAK, X, y, {"m": 610, "s": 8}).params["m"] - 612) < 1


def test_a_first_fit_that_is_not_in_doubt_costs_no_more_calls():
    x, models = np.linspace(-3, 5, 50), [Watched(), Watched()]
    y = peak(x, 2, 1.2, 0.8, 0.5) + 0.02 * noise(50)
    fits = [
        nls.fit(f, x, y, search=search) for f, search in zip(models, (None, False), strict=True)
    ]
    assert fits[0].search is None
    assert models[0].calls == models[1].calls


@pytest.mark.parametrize("model", ["a*log(m - x)", lambda x, a, m: a * np.log(m - x)])
def test_a_model_that_is_not_finite_at_ones_is_searched(model):
    y = 3 * np.log(720 - X)
    assert_allclose(nls.fit(model, X, y).values, [3, 720])
    assert_allclose(nls.fit_many(model, X, [y]).values, [[3, 720]])
    with pytest.raises(ValueError, match=r"not finite at the start \(a=1, m=1\)\. Try"):
        nls.fit(model, X, y, search=False)
    with pytest.raises(ValueError, match="nor where the search looked"):
        nls.fit(model, X, y, bounds={"m": (None, 0)})


def test_linear_parameters_are_solved_for_and_never_sampled():
    fit = nls.fit("a + b*x + c*x^2", X, np.sin(X / 30))
    assert fit.search is None
    model = Watched()
    assert nls.fit(model, X, Y, search=1000).success
    unit = [(a, c) in ((0, 0), (1, 0), (0, 1)) for _, a, _, _, c in model.calls]
    assert 1000 <= sum(unit) < 1200  # a term that never changes is not evaluated again


def test_a_function_is_called_inside_its_bounds_and_in_its_usual_shapes():
    model, lower, upper = Watched(), [1e-7, 450, 0.5, -1], [1e-5, 2000, np.inf, 1e-5]
    assert_allclose(nls.fit(model, X, Y, bounds=(lower, upper), search=True).values, TRUTH, 0.02)
    assert {call[0] for call in model.calls} == {X.shape}
    points = np.array([call[1:] for call in model.calls])
    assert ((lower <= points) & (points <= upper)).all()


@pytest.mark.parametrize("error", [ZeroDivisionError, ValueError, RuntimeError])
def test_an_arithmetic_exception_at_a_sampled_point_means_undefined(error):
    def refuse(a, m, s, c):
        if np.any(s < 0) or np.any(s > 100):
            raise error

    assert_allclose(nls.curve_fit(Watched(refuse), X, Y)[0], TRUTH, 0.02)
    assert_allclose(nls.fit_many(Watched(refuse), X, [Y]).values[0], TRUTH, 0.02)


@pytest.mark.parametrize("error", [KeyboardInterrupt, KeyError])
def test_any_other_exception_propagates(error):
    def refuse(*_):
        if len(model.calls) > 300:
            raise error

    with pytest.raises(error):
        nls.fit(model := Watched(refuse), X, Y)


def test_an_expensive_model_is_given_up_on_unless_a_search_was_asked_for(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SECONDS", 0)
    fit = nls.fit(peak, X, Y)
    assert fit.search.timed_out
    assert any("ran out of time" in each and "search=True" in each for each in fit.warnings)
    with pytest.warns(OptimizeWarning) as caught:
        nls.curve_fit(peak, X, Y)
    assert any("search=True" in str(each.message) for each in caught)
    assert_allclose(nls.fit(peak, X, Y, search=True).values, TRUTH, 0.02)


def test_the_best_candidate_so_far_is_kept_when_time_runs_out(monkeypatch):
    model, now = Watched(), time.monotonic()
    monkeypatch.setattr(tuning, "MOST_SECONDS", MOST_SECONDS)
    monkeypatch.setattr(time, "monotonic", lambda: now + len(model.calls) / 100)
    fit = nls.fit(model, X, Y)
    assert fit.search.timed_out
    assert len(model.calls) < 500
    assert fit.chisqr < 0.5 * nls.fit(peak, X, Y, search=False).chisqr


def test_a_long_search_shows_progress_on_a_terminal_alone(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(budget, "_QUIET_SECONDS", 0)
    for stream in (Terminal(), io.StringIO()):
        monkeypatch.setattr(sys, "stderr", stream)
        nls.fit(PEAK, X, Y)
        assert ("Searching for starts" in stream.getvalue()) == stream.isatty()


@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize("most", [60, 150, 400, 5000])
def test_limits_cover_a_fit_and_its_search_together(most):
    model = Watched()
    try:
        counted = nls.curve_fit(model, X, Y, maxfev=most, full_output=True)[2]["nfev"]
    except RuntimeError:
        counted = len(model.calls)
    assert counted == len(model.calls) <= most
    options = {"control": {"maxit": most // 10}, "search": True}
    assert nls.fit(PEAK, X, Y, **options).inform.iter <= most // 10
    assert nls.fit_many(PEAK, X, [Y], **options).iterations[0] <= most // 10


@EVERY_MODEL
def test_the_answer_is_the_same_each_time_and_whatever_the_other_rows_are(model):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    assert_array_equal(nls.fit(model, X, Y).values, nls.fit(model, X, Y).values)
    rows = np.array([Y, Y[::-1], np.where(np.arange(120) % 7, Y, np.nan), np.full(120, np.nan)])
    fits = nls.fit_many(model, X, rows)
    assert_allclose(fits.values[:3, 1], [612, 488, 612], 1e-3)
    assert_array_equal([fits.searched, fits.misses], [[1, 1, 1, 0], [0, 0, 0, 0]])
    others = nls.fit_many(model, X, rows[::-1], chunk_size=1, workers=2)
    assert_array_equal(fits.values, others.values[::-1])
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@pytest.mark.parametrize("model", [PEAK, peak])
def test_fit_many_searches_with_an_x_for_each_fit_and_flags_a_miss(model):
    x = np.array([X, 1e-3 * X, X])
    fits = nls.fit_many(model, x, [Y, Y, np.sin(X / 9)], sigma=2e-8)
    assert_allclose(fits.params["m"][:2], [612, 0.612], 1e-3)
    assert_array_equal(fits.misses, [False, False, True])
    assert nls.fit_many(model, X, [Y], search=False).searched is None


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("a*sin(w*x + p)", [2, 0.9, -2.5]),
        ("a*cos(2*pi*x/T + p)", [2, 7.3, 2.9]),
        ("a*erf((x - m)/w)", [-2, 600, 20]),
        ("a/w*exp(-((x - m)/w)^2)", [2, 15, 600]),
        ("a*(exp(-k*(x - 400)) - exp(-q*(x - 400)))", [2, 0.01, 0.1]),
    ],
)
def test_widths_and_amplitudes_are_positive_and_the_frequency_is_the_lowest(formula, truth):
    exact = nls.fit(formula, X, X, truth, fixed=nls.fit(formula, X, X, truth).names).predict(X)
    for scale in (1, 3, 7, 20):
        fit = nls.fit(formula, X, scale * exact, search=True)
        assert_allclose(fit.values, [scale * truth[0], *truth[1:]], 1e-6)


def test_an_alias_that_the_first_fit_found_is_lowered():
    step = X[1] - X[0]
    fit = nls.fit("a*sin(w*x + p)", X, np.sin(0.3 * X), [1, 0.3 + 2 * math.pi / step, 0], search=1)
    assert_allclose(fit.values, [1, 0.3, 0], atol=1e-6)


def test_another_minimum_that_is_about_as_good_is_reported():
    y = peak(X, 1, 470, 9, 0) + peak(X, 1, 630, 9, 0)
    fit = nls.fit(PEAK, X, y, search=True)
    [other] = fit.search.minima
    assert_allclose(sorted([fit.params["m"], other.params["m"]]), [470, 630], 1e-3)
    assert "Another minimum fits about as well" in str(fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)


def misses(fit):
    return any("misses the data" in warning for warning in fit.warnings)


@pytest.mark.parametrize("kind", ["even", "uneven", "heavy tails"])
@pytest.mark.parametrize("m", [8, 30, 300])
def test_good_fits_get_no_warning(kind, m):
    x, rng = np.linspace(0, 6, m), np.random.default_rng(m)
    clean, shape = 3 * np.exp(-0.8 * x), (200, m)
    errors = rng.standard_t(3, shape) if kind == "heavy tails" else rng.standard_normal(shape)
    errors *= 0.02 * (clean if kind == "uneven" else 1)
    fits = [nls.fit("a*exp(-k*x)", x, clean + each, [3, 1]) for each in errors]
    assert sum(map(misses, fits)) < 2
    assert not nls.fit("a*exp(-k*x)", x, clean, [1, 1]).warnings
    assert not nls.fit("a*exp(-k*x) + c", x, clean, [1, 1, 1]).warnings


@pytest.mark.parametrize("frequency", [0.05, 0.6, 1.2])  # up to Nyquist's
def test_a_miss_is_noticed_at_any_frequency_and_in_any_order_of_the_points(frequency):
    order = np.random.default_rng(0).permutation(X.size)
    y = X + 1.5 * np.sin(frequency * X) + noise(X.size)
    assert misses(nls.fit("a + b*x", X[order], y[order], [0, 1]))


@pytest.mark.parametrize("variables", [1, 2])
def test_replicates_that_are_sorted_by_y_are_no_miss(variables):
    x, z = np.repeat(np.arange(6.0), 20), np.tile([0.0, 1], 60)
    y = 2 * np.exp(-x / 3) + 0.1 * z * (variables - 1) + 0.3 * noise(120)
    order = y.argsort()
    formula, data = "a*exp(-k*x)" + " + b*z" * (variables - 1), {"x": x[order], "z": z[order]}
    assert not nls.fit(formula, data, y[order]).warnings
    assert not nls.fit_many(formula, data, [y[order]]).misses.any()


def test_curve_fit_warns_of_a_miss_after_a_search():
    with pytest.warns(OptimizeWarning, match="misses the data"):
        nls.curve_fit(lambda x, a, w: a * np.sin(w * x), X, Y)


@pytest.mark.parametrize(
    ("formula", "sign", "expected"),
    [
        ("v*x/(K + x)", 1, ["v ran off toward infinity", "K ran off toward infinity"]),
        ("a*(1 - exp(-k*x))", 1, ["a ran off toward infinity", "k ran off toward zero"]),
        ("a*exp(-x/t)", 0.01, ["t ran off toward infinity"]),
    ],
)
def test_a_parameter_that_ran_off_is_named(formula, sign, expected):
    x = np.linspace(1, 10, 30)
    fit = nls.fit(formula, x, sign * (x + 0.02 * x**2) + 2 * (sign < 1), [1, 1])
    assert [each.split(",")[0] for each in fit.warnings if "ran off" in each] == expected


@pytest.mark.parametrize(
    ("search", "error"), [(0, ValueError), (2.5, ValueError), ("y", TypeError)]
)
def test_a_bad_search_is_refused(search, error):
    for call in (nls.fit, nls.curve_fit, lambda f, x, y, **k: nls.fit_many(f, x, [y], **k)):
        with pytest.raises(error, match="search must be"):
            call(peak, X, Y, search=search)


@pytest.mark.parametrize(
    ("flags", "search"),
    [([], None), (["--search"], True), (["--search", "300"], 300), (["--no-search"], False)],
)
def test_the_flags_of_the_command(flags, search, tmp_path, capfd):
    np.savetxt(tmp_path / "peak.txt", np.c_[X, Y])
    main(["fit", str(tmp_path / "peak.txt"), PEAK, "--json", *flags])
    found, fit = json.loads(capfd.readouterr().out), nls.fit(PEAK, X, Y, search=search)
    assert found["params"] == fit.params
    assert (found["search"] or {}).get("candidates") == getattr(fit.search, "candidates", None)


def test_a_model_that_is_complex_at_ones_and_real_at_the_answer():
    x = np.linspace(-100, -95, 30)
    fit = nls.fit(lambda x, a, k: a * np.emath.sqrt(x - k), x, 2 * np.sqrt(x + 101))
    assert_allclose(fit.values, [2, -101], 1e-6)


def test_a_search_that_had_no_time_does_not_repeat_the_first_fit(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SECONDS", 0.5)
    nls.fit(local := Watched(), X, Y, search=False)
    clock = iter(np.arange(10_000) * 0.2)  # time for the search's first call, and little else
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    fit = nls.fit(searched := Watched(), X, Y)
    assert fit.search.timed_out
    assert len(local.calls) < len(searched.calls) <= len(local.calls) + 2


def test_terms_that_happen_to_be_near_zero_have_not_run_off():
    x = np.linspace(-1, 1, 21)
    design = np.vander(x, 3)
    y = noise(21) - design @ np.linalg.lstsq(design, noise(21))[0]
    assert not nls.fit("a + b*x + c*x^2", x, y + 1e-5 + 5 * x, [1, 1, 1]).warnings


def test_noise_that_a_few_points_hold_nearly_all_of_is_no_miss():
    x = np.linspace(0, 6, 60)
    Y = 5 * np.exp(-4 * x) * (1 + 0.05 * noise((400, 60)))
    assert nls.fit_many("a*exp(-4*x) + b*x*exp(-4*x)", x, Y).misses.mean() < 0.02


def test_a_compiled_search_gives_the_same_on_a_busy_machine(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_SECONDS", MOST_SECONDS)
    idle = nls.fit(PEAK, X, Y)
    clock = iter(np.arange(10**6) * 60.0)
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    busy = nls.fit(PEAK, X, Y)
    assert (busy.params, busy.search) == (idle.params, idle.search)
    assert_allclose(busy.values, TRUTH, 0.02)


def test_a_compiled_search_ends_when_it_has_done_its_work(monkeypatch):
    monkeypatch.setattr(tuning, "LEAST_WORK", 100)
    monkeypatch.setattr(tuning, "WORK_A_PARAMETER", 50)
    fit = nls.fit(PEAK, X, Y)
    assert fit.search.timed_out
    assert 200 <= fit.search.candidates <= 300
    assert not nls.fit(PEAK, X, Y, search=True).search.timed_out


def test_a_limit_holds_even_if_it_equals_the_default():
    model = " + ".join(f"gaussian(x, a{k}, m{k}, s{k})" for k in range(3))
    y, default = np.sin(X / 9) + 0.1 * noise(X.size), nls.Control().maxit
    assert nls.fit(model, X, y, search=True).inform.iter > default
    assert nls.fit(model, X, y, search=True, control={"maxit": default}).inform.iter <= default
