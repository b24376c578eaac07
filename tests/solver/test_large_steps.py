"""Steps where factorizations are expensive: corrections, the route by its cost, and threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import nls
from benchmarks.problems import data, large, mgh, poses
from examples import bundle
from tests.bundles import state_bundle
from tests.solver.sparse_problems import (
    assert_stationary,
    filled,
    solve_linear,
    solve_problem,
)
from tests.support import solve

needs_graphs = pytest.mark.skipif(data.folder("g2o") is None, reason="NLS_DATA has no g2o folder")
needs_scenes = pytest.mark.skipif(data.folder("bal") is None, reason="NLS_DATA has no bal folder")


def bent_rod(links=100, stiffness=100):
    """A straight rod that can bend but hardly stretch, whose ends are pulled together."""
    ends = np.vstack([np.arange(links)[:, None] + [0, 1], [0, links]]).astype(np.int32)
    measured = np.array([[1.0, 0, 0]] * links + [[links / 2, links / 2, 2.5]]).T
    roots = np.array([np.diag([stiffness, stiffness, 1])] * links + [np.eye(3) / 10])
    return poses.as_problem(
        poses.Graph(poses.follow_odometry(ends, measured), ends, measured, roots)
    )


@pytest.mark.parametrize("globalization", ["regularization", "trust_region"])
def test_corrections_follow_a_curved_valley(globalization):
    problem = bent_rod()
    result = solve_problem(problem, globalization=globalization)
    assert_stationary(problem, result)
    assert result.inform.factorizations <= 180  # over 350 without them, or without Nielsen's rule


def test_a_correction_that_does_harm_is_undone():
    """J is asked for where c last was, and that is the lowest of the trials."""
    n, trials, repeats = 300, [], []

    def fun(x):
        """From 0 the step to 1 gains half its promise, and its correction meets a bump."""
        c = np.r_[x - 1 + 0.48 * x**2, 10 + x**2 / 100, 10 * np.exp(-(((x - 0.52) / 0.02) ** 2))]
        trials.append((c @ c, x))
        return c

    def jac(x):
        assert_array_equal(x, trials[-1][1])
        assert trials[-1][0] == min(value for value, _ in trials)
        repeats.append(len(trials))
        return sparse.vstack([sparse.diags_array(d) for d in (1 + 0.96 * x, x / 50, 0 * x)], "csr")

    solver = nls.Solver(maxit=1, initial_weight=0)
    solver.import_(n, 3 * n, sparse.vstack([sparse.eye_array(n)] * 3, "csr"))
    assert_allclose(solver.solve_with_mat(np.zeros(n), fun, jac).x, 1)
    assert repeats == [1, 4]


def test_a_correction_as_long_as_its_step_is_not_tried():
    def jac(x):
        return sparse.diags_array(1 / (1 + (x - 10) ** 2), format="csr")

    result = solve_problem(large.Problem("", np.full(300, 11.3), lambda x: np.arctan(x - 10), jac))
    assert result.success
    assert result.inform.c_eval == result.inform.iter + 1


def test_corrections_that_promise_much_and_gain_little_come_to_an_end():
    """Beyond 0.52, c is all but flat, and J at the start cannot know that."""
    n = 300

    def fun(x):
        return np.r_[np.minimum(x, 0.52 + 1e-6 * x) - 1, 10 + np.minimum(x, 1) ** 2 / 70]

    def jac(x):
        slopes = np.where(x < 0.52, 1, 1e-6), np.where(x < 1, x / 35, 0)
        return sparse.vstack([sparse.diags_array(each) for each in slopes], "csr")

    solver = nls.Solver(maxit=1, initial_weight=0)
    solver.import_(n, 2 * n, sparse.vstack([sparse.eye_array(n)] * 2, "csr"))
    assert 5 < solver.solve_with_mat(np.zeros(n), fun, jac).inform.c_eval < 15


def test_a_correction_that_promises_little_is_not_tried():
    [problem] = [each for each in mgh.scalable(240) if each.name == "penalty_1"]
    starts = np.outer(np.linspace(1, 1.02, 15), problem.x0)  # rounding sways the cost from one
    results = [solve(problem.fun, problem.jac, x0) for x0 in starts]
    assert all(each.success for each in results)
    assert np.mean([each.inform.c_eval for each in results]) < 32


def test_a_step_after_one_that_went_well_pays_for_no_correction():
    """It is the plain Gauss-Newton step, though the last step would give a correction."""
    n, points = 300, []
    b = np.linspace(1, 2, n)

    def fun(x):
        points.append(x)
        return np.r_[x + 0.1 * x**2 - b, x]

    def jac(x):
        return sparse.vstack([sparse.diags_array(1 + 0.2 * x), sparse.eye_array(n)], "csr")

    solve_problem(large.Problem("", np.full(n, 3.0), fun, jac), maxit=2, initial_weight=0)
    _, first, second = points
    step = np.linalg.lstsq(jac(first).toarray(), -fun(first), rcond=None)[0]
    assert_allclose(second, first + step, rtol=1e-6)


def test_corrections_keep_within_the_bounds():
    problem = bent_rod()
    J, upper = problem.jac(problem.x0), np.tile([np.inf, 30, np.inf], 100)

    def fun(x):
        assert np.all(x <= upper)
        return problem.fun(x)

    solver = nls.Solver()
    solver.import_(J.shape[1], J.shape[0], J, bounds=(-np.inf, upper))
    result = solver.solve_with_mat(problem.x0, fun, problem.jac)
    held, slopes = result.x == upper, problem.jac(result.x).T @ result.c
    assert result.success
    assert held.any()
    assert np.all(slopes[held] < 0)
    assert_allclose(slopes[~held], 0, atol=1e-4)


def test_one_large_residual_does_not_hold_back_a_soft_chain():
    """x[0]**2 + 5 has a curvature that J cannot see. The rest must move far, against little."""
    n = 300
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    truth = 3000 * np.sin(np.linspace(0, np.pi, n + 2)[1:-1])

    def fun(x):
        return np.r_[x[0] ** 2 + 5, x[0] - 1, chain @ (x[1:] - truth)]

    def jac(x):
        return sparse.block_diag([[[2 * x[0]], [1]], chain], format="csr")

    result = solve_problem(large.Problem("", np.r_[1.0, np.zeros(n)], fun, jac))
    assert result.success
    assert result.inform.iter <= 100  # with no secant term, over 1000
    assert_allclose(result.x, [np.roots([2, 0, 11, -1]).real.max(), *truth], rtol=1e-4)


@needs_scenes
def test_points_that_recede_do_not_set_the_pace_of_a_bundle():
    """Without MANY_UNKNOWNS it takes 95 evaluations, and without LEAST_EFFECT 66."""
    problem, _ = state_bundle(bundle.read(large.bundle_path("ladybug")))
    result = problem.solve(stop_f_relative=1e-6)
    assert result.inform.obj <= 1.001 * 13344.32  # Ceres's
    assert result.inform.c_eval < 50


@needs_graphs
@pytest.mark.parametrize(
    ("name", "iterations", "ceres"), [("ais2klinik", 20, 86.3275), ("MIT", 160, 3347.23)]
)
def test_hard_pose_graphs(name, iterations, ceres):
    result = solve_problem(poses.problem(name), stop_f_relative=1e-6, maxit=iterations)
    assert result.success
    assert result.inform.obj <= ceres


@pytest.fixture(scope="module")
def volume():
    return large.volume(25)


def test_a_volume_is_solved_without_a_factor(volume):
    result = solve_problem(volume)
    assert_stationary(volume, result)
    assert (result.inform.linear_solver, result.inform.factorizations) == ("conjugate_gradients", 0)
    assert result.inform.cg_iter < solve_problem(volume, linear_solver="lanczos").inform.cg_iter / 4
    for controls in {"linear_solver": "cholesky"}, {"model": "secant_tensor"}:
        assert solve_problem(volume, maxit=1, **controls).inform.linear_solver == "sparse_cholesky"


def test_iterative_steps_keep_to_bounds(volume):
    result = nls.least_squares(volume.fun, volume.x0, volume.jac, bounds=(0, np.inf))
    held, slopes = result.x == 0, volume.jac(result.x).T @ result.fun
    assert (result.success, result.inform.linear_solver) == (True, "conjugate_gradients")
    assert 0.1 < held.mean() < 0.9
    assert np.all(slopes[held] > -1e-4)
    assert_allclose(slopes[~held], 0, atol=1e-4)


def test_a_slow_iteration_changes_over_to_the_factor_for_one_solve(volume):
    easy, rng = volume.jac(volume.x0), np.random.default_rng(0)
    hard = sparse.csr_array(sparse.diags_array(10 ** rng.uniform(-4, 0, easy.shape[0])) @ easy)
    truth = rng.standard_normal(easy.shape[1])
    solver = nls.Solver()
    solver.import_(easy.shape[1], easy.shape[0], easy)
    for A, route in (hard, "sparse_cholesky"), (easy, "conjugate_gradients"):
        result = solver.solve_with_mat(volume.x0, lambda x, A=A: A @ (x - truth), lambda x, A=A: A)
        assert (result.success, result.inform.linear_solver) == (True, route)
        assert 0 < result.inform.cg_iter < 400
        assert_allclose(result.x, truth, atol=1e-6)


def test_an_iterative_route_leaves_a_saddle(volume):
    """J = 0 along (1, -1) of the last two unknowns, where (a - b)**2 = 1 is wanted."""

    def fun(x):
        return np.r_[volume.fun(x[:-2]), x[-2] + x[-1] - 2, (x[-2] - x[-1]) ** 2 - 1]

    def jac(x):
        slope = 2 * (x[-2] - x[-1])
        corner = sparse.csr_array(([1, 1, slope, -slope], [0, 1, 0, 1], [0, 2, 4]))
        return sparse.block_diag([volume.jac(x[:-2]), corner], format="csr")

    result = solve_problem(large.Problem("", np.r_[volume.x0, 1, 1], fun, jac))
    assert result.success
    assert result.inform.cg_iter > 0
    assert_allclose(np.sort(result.x[-2:]), [0.5, 1.5], atol=1e-5)


def in_tiles(rng):
    """Rows and columns in groups of several sizes, and some unknowns that no row holds."""
    edges = large.volume(9).jac(np.zeros(9**3))
    heights, widths = rng.integers(3, 8, edges.shape[0]), rng.integers(2, 8, edges.shape[1])
    tiled = edges[np.repeat(np.arange(len(heights)), heights)]
    tiled = tiled[:, np.repeat(np.arange(len(widths)), widths)]
    return sparse.hstack([sparse.csr_array((tiled.shape[0], 3)), tiled], format="csr")


def large_mesh(rng):
    return large.grid(110).jac(np.zeros(110**2))


def large_and_bordered(rng):
    A = large.grid(70).jac(np.zeros(70**2))
    return sparse.vstack([A, rng.random((2, A.shape[1])) < 0.9], format="csr")


@pytest.mark.parametrize("pattern", [in_tiles, large_mesh, large_and_bordered])
def test_a_step_is_the_same_on_any_number_of_threads(pattern):
    rng = np.random.default_rng(0)
    A = filled(pattern(rng), rng, deficient=False)
    A.sort_indices()
    b, controls = rng.standard_normal(A.shape[0]), {"norm": -1, "power": 2, "initial_weight": 0.01}
    steps = [solve_linear(A, b, threads=k, maxit=1, **controls)[1] for k in (1, 2, 5)]
    assert_allclose(A.T @ (A @ steps[0] - b) + 0.01 * steps[0], 0, atol=1e-6)
    assert_array_equal(steps[1], steps[0])
    assert_array_equal(steps[2], steps[0])
