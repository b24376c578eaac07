"""What J determines is found whatever its size, against closed forms and centred columns."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.spatial.transform import Rotation

import nls
from nls._solver.covariance import covariance
from nls._solver.sparse_covariance import sparse_covariance

EPOCH = 1.7e9


def dense_route(J, **options):
    found = covariance(J, **options)
    return found.rank, found.matrix.diagonal()


def sparse_route(J, **options):
    found = sparse_covariance(sparse.csr_array(J), **options)
    return found.rank, found.diagonal()


both_routes = pytest.mark.parametrize("route", [dense_route, sparse_route])


def leading_variance(x, degree):
    """Of the highest coefficient of a polynomial, which centring x does not change."""
    half = np.ptp(x) / 2
    V = np.vander((x - x.mean()) / half, degree + 1)
    return np.linalg.inv(V.T @ V)[0, 0] / half ** (2 * degree)


@both_routes
@pytest.mark.parametrize("points", [10, 1000, 1_000_000])
@pytest.mark.parametrize(
    ("degree", "low", "width"),
    [(1, EPOCH, 0.002), (2, EPOCH, 3600), (3, 2.46e6, 1000), (6, 1990, 90)],
)
def test_more_points_determine_no_less(route, points, degree, low, width):
    x = np.linspace(low, low + width, points)
    rank, variances = route(np.vander(x, degree + 1))
    assert rank == degree + 1
    assert_allclose(variances[0], leading_variance(x, degree), rtol=0.01)


@both_routes
@pytest.mark.parametrize("points", [10, 1000, 3_000_000])
@pytest.mark.parametrize("period", [2, 7, None])
def test_more_points_do_not_separate_dependent_columns(route, points, period):
    """Where rows repeat, the rounding errors of a sum lean one way."""
    t = np.arange(points) % (period or points) / (period or points)
    wave = np.cos(np.arange(points))
    rank, variances = route(np.column_stack([np.full(points, 0.1), t, 0.7 - t / 3, wave]))
    assert rank == 3
    assert np.isinf(variances[:3]).all()
    assert_allclose(variances[3], 2 / points, rtol=0.3)


@pytest.mark.parametrize("points", [200, 100_000])
def test_a_function_of_unix_time_has_errors(points):
    def parabola(t, a, b, c):
        return a + b * t + c * t**2

    t = np.linspace(EPOCH, EPOCH + 3600, points)
    y = ((t - t.mean()) / 1800) ** 2 + np.random.default_rng(0).normal(0, 0.1, points)
    J = np.vander(t, 3, increasing=True)
    _, found = nls.curve_fit(parabola, t, y, np.zeros(3), absolute_sigma=True, jac=lambda *_: J)
    assert_allclose(found[2, 2], leading_variance(t, 2), rtol=0.01)


@pytest.mark.parametrize("groups", [90, 110, 3000])
def test_many_groups_get_the_errors_that_few_do(groups):
    u, run = np.tile(np.linspace(-300, 300, 13), groups), np.repeat(np.arange(groups), 13)
    y = run + 0.01 * u + np.random.default_rng(0).normal(0, 0.1, u.size)
    x, start = {"t": EPOCH + u, "run": run}, {"a": 0, "b": 0}
    fit = nls.fit("a[run] + b*t", x, y, start, sigma=0.1, absolute_sigma=True)
    slope_error = 0.1 / np.linalg.norm(u)
    assert_allclose(fit.stderr, [EPOCH * slope_error] * groups + [slope_error], rtol=1e-5)


def offsets(groups, points):
    return sparse.kron(sparse.eye_array(groups), np.ones((points, 1)))


@pytest.mark.parametrize("groups", [50, 50_000])
@pytest.mark.parametrize("redundant", [False, True])
def test_a_shared_parabola_in_unix_time(groups, redundant):
    t = np.linspace(EPOCH, EPOCH + 3600, 13)
    shared = np.tile(np.vander(t, 3)[:, : 2 + redundant], (groups, 1))
    rank, variances = sparse_route(sparse.hstack([shared, offsets(groups, 13)]))
    assert rank == groups + 2
    assert_allclose(variances[0], leading_variance(t, 2) / groups, rtol=0.01)
    assert np.isfinite(variances[1])
    assert np.all(np.isinf(variances[2:]) == redundant)


def test_a_small_variance_beside_huge_ones_keeps_its_digits():
    """Each group has an amplitude of its own, and all share a line in Unix time."""
    rng, groups = np.random.default_rng(0), 200
    own = offsets(groups, 5).multiply(rng.uniform(-1, 2, (5 * groups, 1)))
    u = rng.integers(-4, 5, 5 * groups).astype(float)
    centred = sparse.hstack([own, np.vander(u, 2)]).toarray()
    _, variances = sparse_route(sparse.hstack([own, np.vander(EPOCH + u, 2)]))
    assert_allclose(variances[:-1], np.linalg.inv(centred.T @ centred).diagonal()[:-1], rtol=1e-5)


@pytest.mark.parametrize("weight", [1e4, 1e7, 1e10])
def test_heavy_rows_hide_nothing(weight):
    """Pairs of unknowns are tied together, and each is measured once."""
    ties = sparse.kron(sparse.eye_array(100), [[weight, -weight]])
    rank, variances = sparse_route(sparse.vstack([ties, sparse.eye_array(200)]))
    assert rank == 200
    assert_allclose(variances, 0.5, rtol=1e-7)


@pytest.mark.parametrize("weight", [1, 1e-5, 1e-7, 1e-10])
def test_a_dense_row_fixes_what_the_others_barely_do(weight):
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(199, 200))
    J = sparse.vstack([steps, weight * sparse.eye_array(1, 200), np.ones((1, 200))], format="csr")
    expected, found = np.linalg.inv((J.T @ J).toarray()), sparse_covariance(J)
    assert_allclose(found.diagonal(), expected.diagonal(), rtol=1e-6)
    assert_allclose(found.block(), expected, atol=1e-9)


def chain_of_poses(count, dimensions, bend):
    """J for unit steps along a winding path, and the variances of the last pose given the first.

    A pose is a position and a small rotation, both in the frame of the world. A residual is in the
    frame of a pose, and those of position and of rotation each have unit variance.
    """
    k = np.arange(count - 1)[:, np.newaxis]
    axis = [0, 0, 1] if dimensions == 2 else [1, 1, 1]
    frames = Rotation.from_rotvec(
        axis * (0.5 + bend * np.sin(k * [0.011, 0.007, 0.003]))
    ).as_matrix()
    steps, into = frames[:, :, 0], frames.transpose(0, 2, 1)
    blocks = np.zeros((count - 1, 6, 12))
    blocks[:, :3, :3] = blocks[:, 3:, 3:6] = -into
    blocks[:, :3, 6:9] = blocks[:, 3:, 9:] = into
    blocks[:, :3, 3:6] = np.cross(into, steps[:, np.newaxis])
    kept = np.array([0, 1, 5] if dimensions == 2 else range(6))
    size, blocks = len(kept), blocks[:, kept][:, :, np.r_[kept, kept + 6]]
    edge, row, column = np.indices(blocks.shape).reshape(3, -1)
    J = sparse.csr_array((blocks.ravel(), (size * edge + row, size * edge + column)))
    squared_arms = np.sum(np.cumsum(steps[:0:-1], axis=0) ** 2, axis=0)
    last = count - 1 + np.r_[squared_arms.sum() - squared_arms, np.zeros(3)]
    return J, last[kept]


@pytest.mark.parametrize(("count", "dimensions"), [(300, 2), (100_000, 2), (20_000, 3)])
@pytest.mark.parametrize("bend", [0, 1])
@pytest.mark.parametrize("error", [0, 1e-8])
def test_a_long_chain_has_errors_only_if_a_pose_is_fixed(count, dimensions, bend, error):
    J, last = chain_of_poses(count, dimensions, bend)
    J.data *= 1 + error * np.random.default_rng(0).uniform(-1, 1, J.nnz)
    n, size = J.shape[1], len(last)
    found = sparse_covariance(J, fixed=np.arange(n) < size, accuracy=error)
    assert found.rank == n - size
    ends, expected = np.r_[size : 2 * size, n - size : n], np.r_[np.ones(size), last]
    assert_allclose(found.diagonal()[ends], expected, rtol=1e-4)
    assert_allclose(found.block(ends).diagonal(), expected, rtol=1e-4)

    free = sparse_covariance(J, accuracy=error)
    assert free.rank == n - size
    assert np.isinf(free.diagonal()).all()
    assert_allclose(free.variances(J[[0, n // 2, -1]]), 1, rtol=1e-4)


def test_a_problem_gives_the_errors_of_a_long_chain():
    def odometry(a, b):
        cos, sin, move = np.cos(a[2]), np.sin(a[2]), b - a
        ahead, aside = cos * move[0] + sin * move[1], cos * move[1] - sin * move[0]
        return np.array([ahead - 1, aside, move[2]]) / 0.01

    k, problem = np.arange(8000), nls.Problem()
    poses = problem.unknowns(np.outer(k, [1.0, 0, 0]), fixed=k == 0)
    problem.add(odometry, poses[:-1], poses[1:])
    problem.solve()
    for i in 1, 4000, 7999:
        expected = 1e-4 * np.array([i, i + np.sum(k[:i] ** 2), i])
        assert_allclose(problem.covariance(poses[i]).diagonal(), expected, rtol=1e-8)


@pytest.mark.parametrize("error", [0, 1e-10, 1e-6])
@pytest.mark.parametrize("seed", range(4))
def test_both_routes_find_the_same_dependent_columns(error, seed):
    rng = np.random.default_rng(seed)
    J = rng.standard_normal((600, 150)) * (rng.random((600, 150)) < 0.03)
    involved = rng.permutation(150)[:60].reshape(20, 3)
    for first, second, third in involved:
        J[:, third] = J[:, first] + 10 ** rng.uniform(-1, 1) * J[:, second]
    J *= 10 ** rng.uniform(-8, 8, 150) * (1 + error * rng.uniform(-1, 1, J.shape))
    rank, variances = sparse_route(J, accuracy=error)
    assert rank == 130
    assert set(np.flatnonzero(np.isinf(variances))) == set(involved.ravel())
    assert_allclose(variances, dense_route(J, accuracy=error)[1], rtol=1e-4)


@pytest.mark.parametrize("weight", [1e5, 1e10])
def test_a_heavy_dense_row_leaves_the_factor_sparse(weight):
    """The unknowns are measured one by one, and their sum is all but exact."""
    n = 200_000
    rank, variances = sparse_route(sparse.vstack([sparse.eye_array(n), np.full((1, n), weight)]))
    assert rank == n
    assert_allclose(variances, 1 - 1 / n, rtol=1e-9)


def test_a_dense_row_determines_what_the_others_barely_touch():
    own = sparse.diags_array(np.r_[1e-9, np.ones(199)])
    _, variances = sparse_route(sparse.vstack([own, np.ones((1, 200))]))
    assert_allclose(variances, np.r_[200, np.ones(199)], rtol=1e-9)


def test_many_dependent_pairs_do_not_hide_the_errors_of_many_chains():
    chain, last = chain_of_poses(1000, 2, bend=1)
    pairs = sparse.kron(sparse.eye_array(1000), np.ones((3, 2)))
    J = sparse.block_diag([pairs] + [chain[:, 3:]] * 80, format="csr")
    J.data *= 1 + 1e-6 * np.random.default_rng(0).uniform(-1, 1, J.nnz)
    rank, variances = sparse_route(J, accuracy=1e-6)
    assert rank == J.shape[1] - 1000
    assert np.isinf(variances[:2000]).all()
    assert_allclose(variances[2000:].reshape(80, -1)[:, -3:] / last, 1, rtol=0.01)


def test_many_dependent_columns_along_a_chain_take_linear_time():
    """Each link of a chain is the sum of two unknowns."""
    n = 150_000
    steps = sparse.eye_array(n) - sparse.eye_array(n, k=-1)
    J = sparse.kron(sparse.vstack([steps, steps]), np.ones((1, 2)), format="csr")
    J.data *= 1 + 1e-10 * np.random.default_rng(0).uniform(-1, 1, J.nnz)
    began = time.process_time()
    assert sparse_covariance(J, accuracy=1e-10).rank == n
    assert time.process_time() - began < 20


@both_routes
def test_columns_that_differ_by_some_rounding_errors_are_dependent(route):
    rng = np.random.default_rng(0)
    column = rng.standard_normal(300)
    twin = column * (1 + 1e-14 * rng.uniform(-1, 1, 300))
    assert route(np.column_stack([column, twin]))[0] == 1


def test_a_long_null_vector_does_not_hide_a_short_one():
    """Both blocks are singular. The third unknown of the first, and the first of the second, take
    only a small part in their null vectors."""
    long = np.array([[1, 1, 0], [0, 1e-9, 1]])
    short = np.array([[1, 0, 1e-7], [0, 1, 1]])
    rank, variances = sparse_route(sparse.block_diag([long, short]))
    assert rank == 4
    assert np.isinf(variances).all()


def test_a_factor_with_twice_the_digits_keeps_within_the_memory_limit():
    n = 1000
    steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")
    solver = nls.Solver()
    solver.import_(n, n - 1, steps)
    solver.reset_control(factorization_memory_limit=8 * 4 * n)
    solver.solve_with_mat(np.zeros(n), lambda x: steps @ x - 1, lambda x: steps)
    with pytest.raises(MemoryError, match="factorization_memory_limit"):
        solver.covariance([0])


@pytest.mark.parametrize("drifts", [1, 30])
def test_a_free_gauge_in_wide_supernodes(drifts):
    """Heights on a torus in three dimensions, and drifts that are nearly an offset of the edges."""
    ring = sparse.eye_array(10) - sparse.eye_array(10, k=1) - sparse.eye_array(10, k=-9)
    one, rng = sparse.eye_array(10), np.random.default_rng(0)
    ways = (ring, one, one), (one, ring, one), (one, one, ring)
    edges = sparse.vstack([sparse.kron(sparse.kron(a, b), c) for a, b, c in ways])
    u = rng.integers(-9, 10, (3000, drifts)).astype(float)
    centred = np.column_stack([u, np.ones(3000), edges.toarray()[:, 1:]])
    J = sparse.hstack([1e9 + u, np.ones((3000, 1)), edges])
    rank, variances = sparse_route(J)
    assert rank == 1000 + drifts
    assert np.isinf(variances[drifts + 1 :]).all()
    expected = np.linalg.inv(centred.T @ centred).diagonal()
    assert_allclose(variances[:drifts], expected[:drifts], rtol=1e-5)
    held = sparse_route(J, fixed=np.arange(J.shape[1]) == drifts + 1)[1]
    assert_allclose(held[drifts + 2 :], expected[drifts + 1 :], rtol=1e-5)


@pytest.mark.parametrize("error", [1e-13, 1e-11])
@pytest.mark.parametrize("stations", [2, 20])
def test_a_gauge_is_free_in_a_jacobian_that_has_lost_some_digits(error, stations):
    """Each station measures each height from its own, with a shared drift and one known blunder."""
    rng = np.random.default_rng(0)
    heights = sparse.kron(np.ones((stations, 1)), sparse.eye_array(200))
    drift = rng.standard_normal((200 * stations, 1))
    blunder = sparse.eye_array(200 * stations, 1)
    J = sparse.hstack([blunder, drift, heights, -offsets(stations, 200)], format="csr")
    expected = sparse_route(J)[1]
    J.data *= 1 + error * rng.uniform(-1, 1, J.nnz)
    rank, variances = sparse_route(J)
    assert rank == 201 + stations
    assert np.isinf(variances[2:]).all()
    assert np.isfinite(variances[:2]).all()
    assert_allclose(variances, expected)


@pytest.mark.parametrize(("n", "repeats"), [(50_000, 2), (500_000, 1)])
def test_a_long_sum_of_sums_is_no_gauge(n, repeats):
    steps = sparse.eye_array(n) - sparse.eye_array(n, k=-1)
    rank, variances = sparse_route(sparse.vstack([steps @ steps] * repeats))
    assert rank == n
    assert_allclose(repeats * variances, np.cumsum(np.arange(1.0, n + 1) ** 2), rtol=1e-4)


@pytest.mark.parametrize("shared", [0, 1, 2])
def test_parabolas_in_unix_time_with_some_terms_for_each_group(shared):
    t, groups = np.linspace(EPOCH, EPOCH + 3600, 13), 400
    V = np.vander(t, 3)
    own = sparse.kron(sparse.eye_array(groups), V[:, shared:])
    rank, variances = sparse_route(sparse.hstack([np.tile(V[:, :shared], (groups, 1)), own]))
    assert rank == len(variances)
    assert_allclose(variances[0] * (groups if shared else 1), leading_variance(t, 2), rtol=0.01)


@both_routes
def test_a_very_poor_column_still_has_an_effect(route):
    assert route(np.eye(3), accuracy=0.5)[0] == 3


@both_routes
def test_the_rounding_errors_of_many_dependent_columns_add_up(route):
    rng = np.random.default_rng(0)
    J = rng.standard_normal((600, 300))
    J -= J.mean(axis=1, keepdims=True)
    assert route(J * (1 + 1e-14 * rng.uniform(-1, 1, J.shape)))[0] == 299


def test_equal_columns_are_dependent_whatever_their_error():
    own = offsets(500, 5).multiply(np.random.default_rng(0).standard_normal((2500, 1)))
    assert sparse_covariance(sparse.hstack([own, own]), accuracy=1e-8).rank == 500


def test_every_one_of_many_inexact_gauges_is_found():
    rng = np.random.default_rng(0)
    blocks = rng.standard_normal((500, 60, 30))
    blocks -= blocks.mean(axis=2, keepdims=True)
    J = sparse.block_diag(blocks * rng.normal(1, 1e-8, blocks.shape))
    assert sparse_covariance(J, accuracy=1e-8).rank == 500 * 29


@pytest.mark.parametrize("seed", range(4))
def test_millions_of_repeated_rows_have_the_rank_of_a_few(seed):
    rows = np.random.default_rng(seed).uniform(0.5, 1.5, (2, 3))
    assert sparse_covariance(sparse.csr_array(np.tile(rows, (1_500_000, 1)))).rank == 2


@pytest.mark.parametrize("points", [200, 100_000, 2_000_000])
def test_a_formula_of_unix_time_has_errors_however_tall_its_data(points):
    t = np.linspace(EPOCH, EPOCH + 3600, points)
    y = ((t - t.mean()) / 1800) ** 2 + np.random.default_rng(0).normal(0, 0.1, points)
    fit = nls.fit("a + b*x + c*x^2", t, y, np.zeros(3), sigma=0.1, absolute_sigma=True)
    assert_allclose(fit.stderr[-1], 0.1 * leading_variance(t, 2) ** 0.5, rtol=0.01)


def test_tall_data_do_not_determine_a_redundant_parameter():
    t = np.tile([0.0, 0.5, 0.9], 3_000_000)
    fit = nls.fit_many("0.1*a + b*x + c*(0.7 - x/3)", t, [1 + t], np.ones(3))
    assert np.isinf(fit.stderr).all()


def test_the_solver_finds_what_a_million_rows_determine():
    t = np.linspace(EPOCH, EPOCH + 3600, 1_000_000)
    J, y = np.vander(t, 3), ((t - t.mean()) / 1800) ** 2
    result = nls.least_squares(lambda p: J @ p - y, np.zeros(3), lambda p: J)
    assert_allclose(result.x[0], 1 / 1800**2, rtol=0.01)
