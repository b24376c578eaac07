"""Unknowns that have no effect at the start, and samples that start on the grid of a table."""

import numpy as np
import pytest
from scipy import ndimage, optimize

import nls
from benchmarks.problems import mgh
from tests.solver.forms import recorded, solve_in

each = pytest.mark.parametrize
T = np.linspace(0, 10, 60)
PIXELS = np.indices((20, 20), float).reshape(2, -1)


def spot(p, pixels=PIXELS):
    height, column, row, length, width, angle = p
    right, up = pixels[0] - column, pixels[1] - row
    along = right * np.cos(angle) + up * np.sin(angle)
    across = up * np.cos(angle) - right * np.sin(angle)
    return height * np.exp(-((along / length) ** 2 + (across / width) ** 2) / 2)


def polarized(p):
    return p[0] * np.cos(T - p[2]) ** 2 + p[1] * np.sin(T - p[2]) ** 2


def mixture(p):
    share = 1 / (1 + np.exp(-p[1]))
    return p[0] * (share * np.exp(-p[2] * T) + np.exp(-p[3] * T) - share * np.exp(-p[3] * T))


def field(p):
    in_plane = np.cos(p[2]) * np.sin(T) + np.sin(p[2]) * np.cos(2 * T)
    return p[0] * (np.sin(p[1]) * in_plane + np.cos(p[1]) * np.cos(T))


TILTED = [5, 9, 11, 3, 1.5, 0.6]
CASES = {
    "round spot": (spot, TILTED, [4, 10, 10, 2, 2, 0]),
    "round spot at an angle": (spot, TILTED, [4, 10, 10, 2, 2, 0.3]),
    "all but round spot": (spot, TILTED, [4, 10, 10, 2, 2 + 1e-11, 0]),
    "nearly round spot": (spot, TILTED, [4, 10, 10, 2, 2 + 1e-5, 0]),
    "equal intensities": (polarized, [1, 3, 0.5], [1.7, 1.7, 0]),
    "azimuth at the pole": (field, [2, 2, 0.7], [1, np.pi, 0]),
    "amplitude of rounding": (
        lambda p: p[0] * np.exp(-p[1] * T) + p[2],
        [2, 0.5, 1],
        [6e-17, 1, 0],
    ),
}


@each("case", CASES)
@each(
    ("form", "options"),
    [
        ("differences", {}),
        ("differences", {"spread": 5}),
        ("differences", {"differences": "central"}),
        ("dense", {}),
        ("dense", {"spread": 5}),
        ("dense", {"globalization": "trust_region", "model": "gauss_newton"}),
        ("dense", {"globalization": "dogleg"}),
        ("sparse", {"linear_solver": "lanczos"}),
    ],
)
def test_an_idle_unknown_is_neither_sent_away_nor_left_behind(case, form, options):
    model, truth, start = CASES[case]
    result = solve_in(form, lambda p: model(p) - model(np.array(truth)), start, **options)
    assert result.success
    assert result.cost < 1e-15
    assert np.abs(result.x).max() < 20
    assert result.nfev < 30


@each("case", ["round spot", "equal intensities", "azimuth at the pole"])
@each("form", ["products", "sparse without zeros"])
def test_the_same_from_products_and_from_a_pattern_that_grows(case, form):
    model, truth, start = CASES[case]
    result = solve_in(form, lambda p: model(p) - model(np.array(truth)), start)
    assert result.cost < 1e-15
    assert np.abs(result.x).max() < 20


@each("fitter", [nls.curve_fit, lambda *arguments: [nls.fit(*arguments).values]])
def test_a_tilted_spot_is_fitted_from_a_round_one(fitter):
    def model(pixels, height, column, row, length, width, angle):
        return spot([height, column, row, length, width, angle], pixels)

    found = fitter(model, PIXELS, spot(TILTED), [4, 10, 10, 2, 2, 0])[0]
    assert spot(found) == pytest.approx(spot(TILTED), abs=1e-6)


def test_rounding_is_no_reason_for_a_long_difference_step():
    fun = recorded(lambda p: spot(p) - spot(TILTED))
    nls.least_squares(fun, [4, 10, 10, 2, 2, 0])
    assert np.abs(fun.points)[:, 5].max() < 5


@each("rate", [0.5, 0.6, 0.7, 0.8, 0.9, 1.1])
def test_an_unknown_that_stays_idle_until_a_saddle_is_left(rate):
    truth = mixture([2, 0.6, 0.3, 2])
    result = solve_in("dense", lambda p: mixture(p) - truth, [1, 0, rate, rate])
    assert result.success
    assert result.cost < 1e-12


def test_no_tolerance_is_met_while_a_column_is_ignored():
    """The unknown is in units so small that its first failed step passes for rounding error."""

    def fun(p):
        return np.array([np.exp(p[0] / 1e12) - 9, p[1] - 1, 1])

    result = solve_in("dense", fun, [0, 3], stop_g_absolute=1e-20)
    assert result.x == pytest.approx([1e12 * np.log(9), 1])


def test_a_faint_unknown_that_alone_can_gain_is_not_set_aside():
    result = solve_in("dense", lambda p: np.exp(p / 1e20) - 9, [1.0])
    assert not result.success or result.x == pytest.approx([1e20 * np.log(9)])


@each("name", ["beale", "bard"])
def test_an_unknown_that_stays_faint_is_not_set_aside_for_ever(name):
    """It would still be unsettled when the others had converged, and pass for one on a plateau."""
    problem = mgh.BY_NAME[name]
    for slope in np.geomspace(2e-9, 2e-8, 4):

        def fun(p, slope=slope):
            return np.append(problem.fun(p[1:]), 1 + slope * p[0] + p[0] ** 2)

        result = solve_in("dense", fun, np.append(0, problem.x0))
        assert result.success, result.message
        assert result.x[0] == pytest.approx(-slope / 2, abs=1e-6)
        assert problem.is_minimum(np.sum(problem.fun(result.x[1:]) ** 2))


def test_unknowns_whose_effect_has_faded_are_left_to_the_norm():
    problem = mgh.BY_NAME["chebyquad_10"]
    counts = [
        solve_in("differences", problem.fun, factor * problem.x0).inform.iter
        for factor in np.linspace(9, 11, 7)
    ]
    assert np.median(counts) < 160


def warped(seed, identity):
    rng = np.random.default_rng(seed)
    image = ndimage.gaussian_filter(rng.normal(size=(80, 80)), 3)
    places = np.indices((50, 50), float).reshape(2, -1) + 15

    def sampled(p):
        if identity:
            return ndimage.map_coordinates(
                image, p[:2, None] + p[2:].reshape(2, 2) @ places, order=1
            )
        moves = p[:2, None] + p[2:].reshape(2, 2) @ (places - 40)
        return ndimage.map_coordinates(image, places + moves, order=1)

    start = np.array([0, 0, 1, 0, 0, 1.0]) * identity
    change = (
        [0.3, -0.8, 0.02, 0.01, -0.01, 0.01] if identity else [1.3, -0.8, 0.02, 0.03, -0.03, 0.01]
    )
    seen = sampled(start + change) + rng.normal(0, 0.01, 2500)
    return recorded(lambda p: sampled(p) - seen), start


@each("seed", range(4))
@each("identity", [False, True])
def test_an_image_is_registered_from_a_start_on_its_grid(seed, identity):
    fun, start = warped(seed, identity)
    result = nls.least_squares(fun, start)
    assert len(fun.points) < 150
    assert result.success
    assert result.cost < (1 + 1e-5) * optimize.least_squares(fun, start).cost


@each("seed", range(3))
def test_a_table_is_shifted_and_stretched_from_a_start_on_its_grid(seed):
    grid = np.arange(80.0)
    table = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=80), 3)

    def sampled(p):
        return np.interp(p[0] + p[1] * (grid[10:70] - 40), grid, table)

    fun = recorded(lambda p: sampled(p) - sampled([41.4, 1.03]))
    assert nls.least_squares(fun, [40, 1]).x == pytest.approx([41.4, 1.03])
    assert len(fun.points) < 40
