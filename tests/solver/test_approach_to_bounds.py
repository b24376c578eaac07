"""The steps stay inside the bounds until they have shown that one is active."""

import numpy as np
import pytest
from scipy import integrate, optimize

import nls
from benchmarks.problems import boxes, mgh, positive
from tests.solver.forms import recorded, solve_in

each = pytest.mark.parametrize
POSITIVE = (0, np.inf)
T = np.linspace(0.25, 12, 30)
WOBBLE = np.sin(np.arange(30.0) ** 2)


@each(
    ("form", "control"),
    [
        ("differences", {}),
        ("dense", {}),
        ("dense", {"globalization": "trust_region"}),
        ("products", {}),
    ],
)
def test_a_model_is_seldom_called_on_a_bound_that_is_not_active(form, control):
    needless = 0
    for fit in positive.fits():
        fun = recorded(fit.fun)
        result = solve_in(form, fun, fit.x0, bounds=POSITIVE, **control)
        needless += np.min(fun.points) == 0 and result.x.min() > 0
    assert needless <= 2


def test_a_column_that_changes_on_the_way_to_a_bound_delays_the_landing():
    fits = list(positive.fits(1100))
    for seed in (300, 315, 343, 503, 605, 870, 1015, 1035, 1096):
        fun = recorded(fits[seed].fun)
        solve_in("dense", fun, fits[seed].x0, bounds=POSITIVE)
        assert np.min(fun.points) > 0


@each(("name", "index"), [("osborne_2", 22), ("osborne_2", 25), ("chebyquad_9", 35)])
def test_a_step_that_the_model_did_not_foresee_delays_the_landing(name, index):
    problem = mgh.BY_NAME[name]
    box, fun = boxes.random_boxes(problem, index + 1)[index], recorded(problem.fun)
    result = nls.least_squares(fun, problem.x0, problem.jac, box)
    assert boxes.is_optimal(problem, result.x, *box)
    for side in box:
        assert not np.any((np.array(fun.points) == side) & (result.x != side))


def test_an_integrator_is_not_asked_for_a_volume_of_zero():
    def level(t, absorption, clearance, volume):
        assert min(absorption, clearance, volume) > 0
        rates = np.array([[-absorption, 0], [absorption, -clearance / volume]])
        amounts = integrate.solve_ivp(lambda _, y: rates @ y, (0, 12), [4, 0], t_eval=t, rtol=1e-7)
        return amounts.y[1] / volume

    y = level(T, 1.8, 0.02, 0.37) + 0.2 * WOBBLE
    truth = optimize.curve_fit(level, T, y, [1.8, 0.02, 0.37])[0]
    assert nls.curve_fit(level, T, y, [1, 0.1, 1], bounds=POSITIVE)[0] == pytest.approx(truth, 1e-3)


def test_an_upper_bound_is_approached_likewise():
    fun = recorded(lambda p: np.log(1 - p) + 5)
    assert nls.least_squares(fun, [0.1], bounds=(0, 1)).x == pytest.approx([1 - np.exp(-5)])
    assert np.max(fun.points) < 1


def test_a_solution_that_is_many_factors_of_ten_nearer_to_the_bound():
    fun = recorded(lambda p: np.log(p) + 20)
    assert solve_in("dense", fun, [1], bounds=POSITIVE).x == pytest.approx(
        [np.exp(-20)], rel=1e-6, abs=0
    )
    assert np.min(fun.points) > 0


def test_differences_that_search_for_an_effect_keep_inside():
    fun = recorded(lambda p: p[0] * np.exp(-T / p[1]) - np.exp(-T / 0.2))
    assert nls.least_squares(fun, [0, 0.125], bounds=(0, [9, 0.25])).x == pytest.approx([1, 0.2])
    assert np.array(fun.points)[:, 1].min() > 0


@each("differences", ["forward", "central"])
def test_differences_keep_inside_a_box_that_is_narrower_than_their_step(differences):
    lower, upper, fun = 1, 1 + 8e-9, recorded(lambda p: 1e9 * (p - 1) - 1)
    result = solve_in(
        "differences", fun, [1 + 4e-9], bounds=(lower, upper), differences=differences
    )
    assert result.x - 1 == pytest.approx([1e-9], rel=1e-5, abs=0)
    assert lower + 1e-10 < np.min(fun.points) <= np.max(fun.points) < upper - 1e-10


def test_a_minimum_that_differences_can_barely_resolve_is_right_to_rounding():
    """Five unknowns end near zero, where their columns of J say little of the curvature of f."""
    problem = mgh.BY_NAME["penalty_1_10"]
    lower, upper = boxes.random_boxes(problem, 3)[2]
    truth = np.maximum(lower, 0)
    truth[lower < 0] = 1e-5 / (1e-5 + 2 * (truth @ truth - 0.25))
    result = nls.least_squares(problem.fun, problem.x0, bounds=(lower, upper))
    assert result.success
    assert result.cost == pytest.approx(np.sum(problem.fun(truth) ** 2) / 2, rel=1e-13)


def test_a_clearly_active_bound_costs_a_step_or_two():
    result = solve_in("dense", lambda p: p[0] + p[1] * T + 3 - T, [1, 1], bounds=POSITIVE)
    assert result.x[0] == 0
    assert result.nfev <= 4


def test_a_bound_whose_multiplier_is_next_to_zero_is_met():
    result = solve_in("dense", lambda p: p[0] + p[1] * T - T + 1e-13, [1, 3], bounds=POSITIVE)
    assert result.x[0] == 0
    assert result.nfev <= 6


@each("seed", range(12))
def test_steps_that_a_line_search_shortens_still_meet_the_bound(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((9, 4)), rng.standard_normal(9)
    control = {"model": "first_order", "globalization": "line_search", "maxit": 20_000}
    result = solve_in("dense", lambda p: A @ p - b, [1] * 4, bounds=(-0.05, np.inf), **control)
    assert result.success
    truth = optimize.lsq_linear(A, b, (-0.05, np.inf), method="bvls")
    assert np.array_equal(result.x == -0.05, truth.active_mask < 0)


@each("tolerance", [1e-2, 1e-4])
def test_a_loose_tolerance_does_not_end_the_approach(tolerance):
    def fun(p):
        return np.array([p[0] + 1, 1000])

    assert solve_in("dense", fun, [1], bounds=POSITIVE, stop_f_relative=tolerance).x[0] == 0


@each("start", [0, 1])
@each("formula", ["sqrt(D*x) + c", "D^0.3*x + c"])
def test_an_active_bound_at_which_the_slope_is_infinite(formula, start):
    fit = nls.fit(formula, T, 3 - T / 10, {"D": start, "c": 1}, bounds={"D": (0, None)})
    assert fit.success
    assert fit.values[0] == 0
    assert fit.values[1] == pytest.approx(np.mean(3 - T / 10))
