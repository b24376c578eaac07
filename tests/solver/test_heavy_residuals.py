"""Constraints that are written as heavily weighted residuals."""

from functools import cache, partial

import numpy as np
import pytest
from scipy import optimize

import nls
from benchmarks.problems import constrained, mgh
from tests.solver.forms import recorded, solve_in

each = pytest.mark.parametrize
PROBLEMS = {problem.name: problem for problem in constrained.PROBLEMS}
WEIGHTS = [1e4, 1e6, 1e8, 1e10]


def penalized(name, weight, form="dense", **options):
    problem = PROBLEMS[name]
    fun, jac = partial(problem.penalized, weight), partial(problem.penalized_jac, weight)
    bounds = [np.broadcast_to(side, problem.x0.shape) for side in problem.bounds]
    return solve_in(form, fun, problem.x0, jac, bounds, **options)


def is_least(name, result):
    """The violations are left out: rounding flows of 1e5 leaves 0.1 in them at a weight of 1e10."""
    problem = PROBLEMS[name]
    light = np.sum(np.square(problem.fun(result.x))) / 2
    return (1 - 1e-3) * problem.cost <= light <= (1 + 1e-5) * problem.cost + 1e-12


@each("name", PROBLEMS)
@each("weight", WEIGHTS)
@each(
    ("form", "options"),
    [("dense", {}), ("differences", {}), ("dense", {"spread": 5}), ("products", {})],
)
def test_the_constrained_minimum_is_found(name, weight, form, options):
    result = penalized(name, weight, form, **options)
    # A column of hs27 vanishes at its minimum, where Gauss-Newton's steps may not settle.
    assert result.success or name == "hs27", result.message
    assert is_least(name, result) or not result.success


@each("name", ["hs6", "hs23", "hs42", "hs65", "hs77", "attitude"])
@each(
    "control",
    [
        {"model": "gauss_newton", "globalization": "trust_region"},
        {"globalization": "dogleg"},
        {"globalization": "line_search"},
        {"model": "newton"},
        {"model": "dgw"},
        {"model": "tensor_gauss_newton"},
        {"linear_solver": "cholesky"},
        {"linear_solver": "svd"},
        {"stop_f_relative": 1e-8},
    ],
    ids=str,
)
def test_every_method_finds_it(name, control):
    result = penalized(name, 1e8, **control)
    assert result.success, result.message
    assert is_least(name, result)


@each("name", ["hs42", "attitude"])
def test_weights_that_are_given_apart_from_the_residuals(name):
    problem = PROBLEMS[name]
    fun, m = partial(problem.penalized, 1), len(problem.penalized(1, problem.x0))
    with nls.Solver() as solver:
        light = len(problem.fun(problem.x0))
        solver.import_(len(problem.x0), m, w=np.where(np.arange(m) < light, 1, 1e16))
        first, second = (solver.solve_with_mat(problem.x0, fun) for _ in range(2))
    assert first.success
    assert is_least(name, first)
    assert first.c.tolist() == fun(first.x).tolist()
    assert second.x.tolist() == first.x.tolist()


def test_a_solver_forgets_the_weights_of_a_solve_that_was_cut_short():
    problem = PROBLEMS["attitude"]
    with nls.Solver(maxit=15) as solver:
        solver.import_(4, 16)
        solver.solve_with_mat(problem.x0, partial(problem.penalized, 1e8))
        A = np.vander(np.arange(16.0), 4)
        result = solver.solve_with_mat(np.zeros(4), lambda x: A @ x - np.sin(A[:, 2]), lambda x: A)
    assert result.x == pytest.approx(np.linalg.lstsq(A, np.sin(A[:, 2]), None)[0])


@each("maxit", range(10, 30, 2))
def test_a_solve_that_is_cut_short_reports_the_true_cost(maxit):
    problem, result = PROBLEMS["attitude"], penalized("attitude", 1e8, maxit=maxit)
    costs = [np.sum(problem.penalized(1e8, x) ** 2) / 2 for x in (result.x, problem.x0)]
    assert result.cost == pytest.approx(costs[0], rel=1e-9)
    assert result.cost <= costs[1]


@each("maxit", range(11, 30, 3))
def test_a_solve_that_is_cut_short_in_a_light_stage_does_not_end_above_a_feasible_start(maxit):
    def fun(p):
        return np.append(p - [3, 2], 1e8 * (p @ p - 1))

    start = np.array([-0.6, 0.8])
    result = solve_in("dense", fun, start, maxit=maxit)
    assert np.linalg.norm(fun(result.x)) <= np.linalg.norm(fun(start))


@each(("target", "start"), [([0, 3], -1.3), ([1, 3], -0.7)])
def test_stages_that_lead_to_a_minimum_above_the_start_do_not_make_the_start_one(target, start):
    """The point of a sine wave that is nearest to the target. Light weights let x cross a crest."""

    def on_wave(x):
        return np.array([x, np.sin(8 * x) / 2])

    def fun(p):
        return np.append(p - target, 1e8 * (p[1] - on_wave(p[0])[1]))

    def cost(x):
        return np.sum((on_wave(x) - target) ** 2) / 2

    result = solve_in("dense", fun, on_wave(start))
    nearby = optimize.minimize_scalar(cost, bounds=result.x[0] + np.array([-0.1, 0.1]))
    assert result.cost <= cost(start)
    assert not result.success or result.cost < (1 + 1e-6) * nearby.fun


def test_the_covariance_is_that_of_the_true_weights():
    problem = PROBLEMS["attitude"]
    fun, jac = partial(problem.penalized, 1e8), partial(problem.penalized_jac, 1e8)
    result = nls.least_squares(fun, problem.x0, jac)
    assert result.jac == pytest.approx(jac(result.x), rel=1e-12)


@cache
def joints_seen(count):
    rng = np.random.default_rng(0)
    heading = np.cumsum(rng.normal(0, 0.2, count))
    links = np.column_stack([np.cos(heading), np.sin(heading)])
    return np.cumsum(links, axis=0) + rng.normal(0, 0.2, (count, 2))


@cache
def least_cost_of_chain(count, slack):
    """By the links' angles, and their lengths if they may be short, which needs no constraints."""
    seen = joints_seen(count)

    def misfit(p):
        lengths = p[count + 1 :] if slack else 1
        links = lengths * np.array([np.cos(p[2 : count + 1]), np.sin(p[2 : count + 1])])
        return (np.cumsum(np.vstack([p[:2], links.T]), axis=0) - seen).ravel()

    angles = np.arctan2(*np.diff(seen, axis=0).T[::-1])
    start = np.concatenate([seen[0], angles, [0.99] * (count - 1) * slack])
    upper = np.where(np.arange(len(start)) > count, 1, np.inf)
    return optimize.least_squares(misfit, start, bounds=(-np.inf, upper), ftol=1e-13).cost


def chain(count, weight, slack=False, origin=0):
    def link(a, b):
        excess = (a - b) @ (a - b) - 1
        return weight * (np.maximum(excess, 0) if slack else excess)

    problem, seen = nls.Problem(), joints_seen(count) + origin
    joints = problem.unknowns(seen)
    problem.add(lambda joint, place: joint - place, joints, seen)
    problem.add(link, joints[1:], joints[:-1])
    return problem.solve()


@each("weight", WEIGHTS)
@each(("count", "slack"), [(30, False), (30, True), (120, False)])
def test_a_chain_of_rigid_or_slack_links(weight, count, slack):
    result = chain(count, weight, slack)
    assert result.success, result.message
    assert result.inform.obj == pytest.approx(least_cost_of_chain(count, slack), rel=2e-5)


@each("weight", [1e4, 1e8])
def test_a_long_chain_reaches_the_minimum_that_ipopt_finds(weight):
    result = chain(300, weight)
    assert result.success
    assert result.inform.obj == pytest.approx(7.174036, abs=2e-6)
    assert result.inform.iter < 350


def test_links_that_are_still_far_from_rigid_when_the_steps_begin_to_crawl():
    result = chain(1500, 1e6)
    assert result.success
    assert result.inform.iter < 600


@each("weight", [1e6, 1e10])
def test_a_stage_that_stalls_among_many_kinks_is_no_evidence(weight):
    result = chain(3000, weight, slack=True)
    assert not result.success or result.inform.obj < 74.843  # the least, to which 1e6 comes


def test_a_stage_that_is_itself_too_heavy_is_no_evidence(capfd):
    """Two circles touch at the origin. No multipliers exist there, so the stages go on rising."""

    def fun(p):
        circles = p[0] ** 2 + (p[1] + np.array([-1, 1])) ** 2 - 1
        return np.append(p - [1, 2], 1e10 * circles)

    staged = []  # a few solves never find the heavy rows, and so have no stages
    for start in np.random.default_rng(0).normal(size=(60, 2)):
        result = solve_in("differences", fun, start, print_level=1)
        if "heavy" in capfd.readouterr().out:
            staged.append(result)
    assert len(staged) > 40
    assert all(result.cost < (1 + 1e-6) * 2.5 for result in staged if result.success)


def test_a_weight_that_cannot_be_dealt_with_is_named():
    """With a wrong J for the light residuals, no stage converges."""
    problem = PROBLEMS["attitude"]
    wrong = np.cos(np.arange(64.0)).reshape(16, 4)
    wrong[-1] = 1
    result = nls.least_squares(
        partial(problem.penalized, 1e8),
        problem.x0,
        lambda x: wrong * problem.penalized_jac(1e8, x),
        control={"maxit": 100_000},
    )
    assert not result.success
    assert "c[15] is so much heavier" in result.message


def test_the_rows_of_a_narrow_peak_are_not_taken_for_constraints(capfd):
    t = np.linspace(0, 100, 400)
    y = 5 * np.exp(-((t - 50) ** 2) / 2) + 1e-4 * np.sin(np.arange(400.0) ** 2)

    def fun(p):
        return p[0] * p[1] * np.exp(-(((t - p[2]) / p[3]) ** 2) / 2) - y

    assert solve_in("dense", fun, [1, 3, 49.5, 1.3], print_level=1).success
    assert "heavy" not in capfd.readouterr().out


def test_a_moderate_weight_is_left_alone_while_the_steps_get_on():
    [problem] = [each for each in mgh.PROBLEMS if each.name == "penalty_2_10"]
    fun = recorded(problem.fun)
    assert nls.least_squares(fun, problem.x0, problem.jac).success
    assert len(fun.points) < 50


def test_a_moderate_weight_is_lightened_after_a_long_crawl():
    result = penalized("hs6", 300, model="gauss_newton")
    assert is_least("hs6", result)
    assert result.inform.iter < 250


def test_rounding_in_a_heavy_residual_does_not_hold_an_unknown_on_a_bound():
    assert all(is_least("hs17", penalized("hs17", 1e10, spread=spread)) for spread in range(6))


@each("spread", range(6))
def test_a_heavy_violation_at_the_start_does_not_make_a_later_one_look_small(spread):
    assert penalized("hs6", 1e10, spread=spread).cost < 1e-8


def test_an_unknown_that_the_light_residuals_all_but_ignore():
    """The point of the unit circle that is nearest to (-3, 4), with its radius as an unknown."""

    def fun(p):
        violations = 1e8 * np.array([p[:2] @ p[:2] - p[2], p[2] - 1])
        return np.array([p[0] + 3 + 1e-17 * p[2], p[1] - 4, *violations])

    result = solve_in("dense", fun, [1, 0.1, 1])
    assert result.success
    assert result.x == pytest.approx([-0.6, 0.8, 1], abs=1e-5)


def onto_simplex(target):
    """The nearest point whose entries are not negative and add up to 1, by sorting."""
    falling = np.sort(target)[::-1]
    shifts = (np.cumsum(falling) - 1) / np.arange(1, len(target) + 1)
    return np.maximum(target - shifts[falling > shifts][-1], 0)


@each("weight", [1e8, 1e10])
@each("is_exact", [True, False])
def test_no_vertex_of_a_simplex_passes_for_the_nearest_point(weight, is_exact):
    """From whole numbers, the first step often lands within rounding error of several kinks."""
    rng = np.random.default_rng(0)
    for n in rng.integers(3, 6, 40):
        target, x0 = rng.normal(size=n).round(1), rng.normal(0, 1.5, n).round()

        def fun(x, target=target):
            return np.r_[x - target, weight * np.minimum(x, 0), weight * (x.sum() - 1)]

        def jac(x):
            return np.vstack([np.eye(x.size), weight * np.diag(x < 0), np.full(x.size, weight)])

        result = nls.least_squares(fun, x0, jac if is_exact else "2-point")
        assert result.success
        np.testing.assert_allclose(result.x, onto_simplex(target), atol=1e-4)


@each("weight", [1e5, 1e7, 1e9])
@each("loss", ["linear", "soft_l1"])
@each("least", [-np.inf, 0], ids=["circle", "disc"])
@each(
    ("target", "x0"),
    [([4.5, 1.5], [0, 1]), ([6.5, -3.5], [-1, -1]), ([-3.5, 2.5], [-4, -2]), ([-1.5, 0.5], [0, 0])],
)
def test_the_nearest_point_of_a_circle(target, x0, least, loss, weight):
    def fun(x):
        return np.r_[x - target, weight * max(x @ x - 0.25, least)]

    angles = np.linspace(0, 2 * np.pi, 20_001)
    z = (0.5 * np.c_[np.cos(angles), np.sin(angles)] - target) ** 2
    costs = z / 2 if loss == "linear" else np.sqrt(1 + z) - 1
    result = nls.least_squares(fun, x0, loss=loss)
    assert result.success
    assert result.cost == pytest.approx(costs.sum(axis=1).min(), rel=1e-5)


@each("most", range(8, 60, 4))
def test_a_robust_solve_that_is_cut_short_gives_its_true_cost(most):
    def fun(x):
        return np.r_[x - [-3.5, 2.5], 1e5 * max(x @ x - 0.25, 0)]

    result = nls.least_squares(fun, [-4, -2], loss="soft_l1", max_nfev=most)
    assert result.cost == pytest.approx(np.sum(np.sqrt(1 + fun(result.x) ** 2) - 1))


@each("weight", np.geomspace(1e4, 1e10, 13))
def test_differences_keep_to_one_side_of_each_kink(weight):
    """Neighbouring constraints on a polynomial's slope are violated by less than one step."""
    result = penalized("monotone", weight, "differences")
    assert result.success
    assert is_least("monotone", result)
    assert result.inform.iter < 200


def test_a_moderate_weight_is_suspected_once_the_steps_stall_on_a_slope():
    rng = np.random.default_rng(39)
    n = rng.integers(2, 7)
    A, b, (_, d, x0) = (
        rng.normal(size=(n + 4, n)),
        2 * rng.normal(size=n + 4),
        rng.normal(size=(3, n)),
    )

    def fun(x):
        return np.r_[A @ x - b, 1e3 * (x[0] * x[1] - 1), 1e3 * max(d @ x - 1, 0)]

    result = nls.least_squares(fun, x0, loss="soft_l1")
    constraints = [
        {"type": "eq", "fun": lambda x: x[0] * x[1] - 1},
        {"type": "ineq", "fun": lambda x: 1 - d @ x},
    ]
    truth = optimize.minimize(
        lambda x: np.sum(np.hypot(1, A @ x - b) - 1), result.x, constraints=constraints, tol=1e-12
    )
    assert result.cost == pytest.approx(truth.fun, rel=1e-5)
