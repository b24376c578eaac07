"""least_squares_blocks against certified values, NumPy, and SciPy on the whole problem."""

import multiprocessing
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import nls
from benchmarks.problems import mgh, nist
from benchmarks.problems.bulk import (
    DECAY_START,
    decay_block,
    decay_jacobian,
    decay_residuals,
    linear_jacobian,
    linear_problem,
    linear_residuals,
)
from tests.support import needs_nist

# Among them are an empty block, and blocks with fewer rows than there are unknowns.
BLOCKS = [decay_block(seed, rows) for seed, rows in enumerate([50, 0, 1, 2, 300, 7, 40])]
WHOLE = tuple(np.concatenate(BLOCKS, axis=1))
EVERY_JACOBIAN = pytest.mark.parametrize("jac", [decay_jacobian, None, "2-point", "3-point", "cs"])


def solve(fun=decay_residuals, jac=decay_jacobian, blocks=BLOCKS, x0=DECAY_START, **options):
    return nls.least_squares_blocks(fun, x0, blocks, jac, **options)


def by_scipy(whole=WHOLE, **options):
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    return optimize.least_squares(
        decay_residuals, DECAY_START, decay_jacobian, args=(whole,), **tight, **options
    )


def in_pieces(problem, x0, exact=True):
    """Solve a problem that has `fun` and `jac` for all its rows, in three blocks."""
    rows = np.array_split(np.arange(problem.m), 3)
    jac = (lambda x, block: problem.jac(x)[block]) if exact else None
    return solve(lambda x, block: problem.fun(x)[block], jac, rows, x0)


def assert_identical(result, other):
    for name in ("x", "cost", "grad", "covariance", "nfev"):
        assert_array_equal(result[name], other[name], err_msg=name)


@EVERY_JACOBIAN
def test_the_result_is_the_whole_problems(jac):
    result, whole = solve(jac=jac), by_scipy()
    assert isinstance(result, optimize.OptimizeResult)
    assert not {"fun", "jac"} & set(result)
    assert result.success
    assert result.status > 0
    assert_allclose(result.x, whole.x, rtol=1e-7)
    assert_allclose(result.cost, whole.cost, rtol=1e-13)
    assert (result.rows, result.dof) == (400, 397)
    covariance = np.linalg.inv(whole.jac.T @ whole.jac)
    assert_allclose(result.covariance, covariance * 2 * whole.cost / 397, rtol=1e-6)
    assert_allclose(result.stderr**2, np.diag(result.covariance))
    assert_allclose(solve(jac=jac, absolute_sigma=True).covariance, covariance, rtol=1e-6)


@pytest.mark.parametrize("jac", [decay_jacobian, None])
def test_a_solve_that_is_cut_short_reports_its_best_point(jac):
    result = solve(jac=jac, max_nfev=2)
    c = decay_residuals(result.x, WHOLE)
    assert (result.success, result.status, result.nfev) == (False, 0, 2)
    assert_allclose(result.cost, c @ c / 2)
    assert_allclose(result.grad, decay_jacobian(result.x, WHOLE).T @ c, rtol=1e-5)
    assert result.optimality == np.abs(result.grad).max()


def test_each_point_costs_one_call_of_each_function_a_block():
    calls = []

    def counted(function):
        return lambda x, block: calls.append(function) or function(x, block)

    result = solve(counted(decay_residuals), counted(decay_jacobian))
    assert calls.count(decay_residuals) == 7 * result.nfev
    assert calls.count(decay_jacobian) == 6 * result.njev  # none for the empty block


@needs_nist
@pytest.mark.parametrize("name", ["BoxBOD", "Eckerle4", "Hahn1", "MGH09", "Nelson"])
def test_certified_values_and_errors(name):
    data = nist.load(name)
    for x0 in data.starts:
        result = in_pieces(data, x0)
        assert result.success
        assert nist.digits(result.x, data.certified) >= 6
        assert nist.digits(result.stderr, data.stderr) >= 6
    assert nist.digits(in_pieces(data, data.starts[1], exact=False).x, data.certified) >= 6


@pytest.mark.parametrize(
    "name", ["brown_dennis", "jennrich_sampson", "freudenstein_roth", "powell_singular"]
)
def test_large_residuals_and_singular_solutions(name):
    problem = mgh.BY_NAME[name]
    result = in_pieces(problem, problem.x0)
    assert result.success
    assert problem.is_minimum(np.sum(problem.fun(result.x) ** 2))


@pytest.mark.parametrize("count", [1, 13, 200])
def test_a_condition_of_1e8_costs_no_more_digits_than_in_one_qr(count):
    blocks, truth = linear_problem(600, 8, 1e8, count)
    result = solve(linear_residuals, linear_jacobian, blocks, np.zeros(8))
    assert result.success
    assert_allclose(result.x, truth, rtol=1e-7)


def test_a_tall_block_is_reduced_by_parts():
    block = decay_block(0, 30_000)
    assert_allclose(solve(blocks=[block]).x, by_scipy(block).x, rtol=1e-7)


@pytest.mark.parametrize("jac", [decay_jacobian, None])
@pytest.mark.parametrize(("unit", "scale"), [(1e-9, 1e30), (1e12, 1e-40)])
def test_units_do_not_matter(jac, unit, scale):
    units = np.array([1, unit, 1 / unit])
    result = solve(
        lambda x, block: scale * decay_residuals(x / units, block),
        jac and (lambda x, block: scale * jac(x / units, block) / units),
        x0=DECAY_START * units,
    )
    assert result.success
    assert_allclose(result.x / units, by_scipy().x, rtol=1e-7)


def test_differences_stay_near_x_in_blocks_that_an_unknown_does_not_affect():
    points = []

    def fun(x, k):
        points.append(x)
        return np.exp(x[k]) - [k + 1, k + 3]

    result = solve(fun, None, range(3), np.zeros(3))
    assert_allclose(result.x, np.log([2, 3, 4]))
    assert np.abs(points).max() < 5


@pytest.mark.parametrize("x0", [[0, 0, 0], [2, 1, 1e-14]])
def test_differences_go_as_far_as_the_whole_problem_needs(x0):
    units = np.array([1, 1, 1e12])
    result = solve(lambda x, block: decay_residuals(x / units, block), None, x0=x0)
    assert_allclose(result.x / units, by_scipy().x, rtol=1e-7)


def test_forward_differences_take_fewer_calls():
    def calls_a_pass(**control):
        points = []
        fun = lambda x, block: points.append(x) or decay_residuals(x, block)  # noqa: E731
        result = solve(fun, None, [WHOLE], [2, 1, 1], control=control)
        assert_allclose(result.x, by_scipy().x, rtol=1e-5)
        return len(points) / result.nfev

    assert calls_a_pass(differences="forward") < 7 <= calls_a_pass()


@pytest.mark.parametrize(
    "option", [{"ftol": 0.1}, {"xtol": 0.1}, {"gtol": 1.0}, {"control": {"stop_orthogonal": 0.1}}]
)
def test_a_loose_tolerance_saves_passes(option):
    result = solve(**option)
    assert result.success
    assert result.nfev < solve().nfev


def test_the_scale_the_callback_and_the_table(capsys):
    points = []

    def stop(x):
        points.append(x)
        raise StopIteration

    result = solve(x_scale=[1, 1, 1e-9], callback=stop, verbose=2)
    assert_array_equal(points, [result.x])
    assert abs(result.x[2]) < 1e-6
    assert f"{result.cost:.4e}" in capsys.readouterr().out


def test_single_precision_residuals():
    result = solve(lambda x, block: decay_residuals(np.float32(x), np.float32(block)))
    assert result.success
    assert_allclose(result.x, by_scipy().x, rtol=1e-4)


@EVERY_JACOBIAN
def test_bounds_hold_at_every_evaluation(jac):
    lower, upper = [0, 0.8, -1], [5, 2, 0.55]

    def fun(x, block):
        assert ((lower <= x.real) & (x.real <= upper)).all()
        return decay_residuals(x, block)

    result, whole = solve(fun, jac, bounds=(lower, upper)), by_scipy(bounds=(lower, upper))
    assert_allclose(result.x, whole.x, rtol=1e-7)
    assert list(result.active_mask) == [0, -1, 1]


@pytest.mark.parametrize("jac", [decay_jacobian, None])
def test_equal_bounds_fix_an_unknown(jac):
    result = solve(jac=jac, x0=[2, 0.75, 0], bounds=([-9, 0.75, -9], [9, 0.75, 9]))
    t, y = WHOLE
    A = np.column_stack([np.exp(-0.75 * t), np.ones_like(t)])
    values, [squares], *_ = np.linalg.lstsq(A, y, rcond=None)
    assert_allclose(result.x[::2], values, rtol=1e-7)
    assert_allclose(result.covariance[::2, ::2], np.linalg.inv(A.T @ A) * squares / 398, rtol=1e-6)
    assert (result.x[1], result.stderr[1]) == (0.75, 0)


def cauchy(z):
    return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])


@pytest.mark.parametrize("jac", [decay_jacobian, None])
@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy", "arctan", cauchy])
def test_losses(jac, loss):
    blocks = [(t, y + 5 * (np.arange(len(y)) % 10 == 3)) for t, y in BLOCKS]
    result = solve(jac=jac, blocks=blocks, loss=loss, f_scale=0.3)
    whole = by_scipy(tuple(np.concatenate(blocks, axis=1)), loss=loss, f_scale=0.3)
    assert result.success
    assert_allclose(result.x, whole.x, rtol=1e-6)
    assert_allclose(result.cost, whole.cost, rtol=1e-12)
    covariance = np.linalg.inv(whole.jac.T @ whole.jac) * 2 * whole.cost / 397
    assert_allclose(result.covariance, covariance, rtol=1e-5)


@pytest.mark.parametrize("jac", [decay_jacobian, None])
def test_an_unknown_that_the_data_do_not_determine_has_an_infinite_error(jac):
    def merged(x):
        return np.array([x[0], x[1], x[2] + x[3]])

    result = solve(
        lambda x, block: decay_residuals(merged(x), block),
        jac and (lambda x, block: jac(merged(x), block)[:, [0, 1, 2, 2]]),
        x0=[2, 1, 0.1, 0.3],
    )
    assert result.success
    assert_allclose(merged(result.x), by_scipy().x, rtol=1e-6)
    assert list(np.isinf(result.stderr)) == [False, False, True, True]


@pytest.mark.parametrize("spoilt", ["fun", "jac"])
def test_a_trial_point_where_one_block_is_undefined_is_given_up(spoilt):
    points = []

    def spoil(function):
        def call(x, block):
            if block is BLOCKS[4]:
                points.append(x)
            return function(x, block) * (np.nan if len(points) == 2 and block is BLOCKS[4] else 1)

        return call

    functions = {"fun": decay_residuals, "jac": decay_jacobian}
    result = solve(**functions | {spoilt: spoil(functions[spoilt])})
    assert result.success
    assert_allclose(result.x, by_scipy().x, rtol=1e-7)


def test_extra_arguments_sparse_jacobians_and_blocks_that_come_only_once():
    result = solve(
        lambda x, block, a, b: a * b * decay_residuals(x, block),
        lambda x, block, a, b: sparse.coo_array(a * b * decay_jacobian(x, block)),
        iter(BLOCKS),
        args=(2,),
        kwargs={"b": 4},
    )
    assert_allclose(result.cost, 64 * by_scipy().cost)


def test_a_block_may_be_a_single_number():
    result = solve(lambda x, y: x[0] - y, lambda x, y: [1], np.array([1.0, 2.0, 6.0]), 0)
    assert_allclose([result.x[0], result.stderr[0]], [3, np.sqrt(7 / 3)])


@pytest.mark.parametrize("jac", [decay_jacobian, None])
def test_the_order_of_finishing_changes_no_bit(jac):
    delays = np.random.default_rng(0)

    def fun(x, block):
        time.sleep(delays.random() / 1000)
        return decay_residuals(x, block)

    with ThreadPoolExecutor(7) as pool:
        assert_identical(solve(fun, jac, executor=pool), solve(jac=jac))


def test_another_process():
    blocks, truth = linear_problem(600, 8, 1e8, 5)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_identical(solve(executor=pool), solve())
        options = {"jac": None, "loss": "huber", "f_scale": 0.1, "bounds": (0, 2.9)}
        assert_identical(solve(executor=pool, **options), solve(**options))
        result = solve(linear_residuals, linear_jacobian, blocks, np.zeros(8), executor=pool)
        assert_allclose(result.x, truth, rtol=1e-7)
        with pytest.raises(TypeError, match=r"(?s)unpack.*block 1\b"):
            solve(blocks=[BLOCKS[0], None], executor=pool)


@pytest.mark.parametrize("threads", [0, 2])
def test_memory_does_not_grow_with_the_number_of_blocks(threads):
    n, count = 60, 200
    tracemalloc.start()
    with ThreadPoolExecutor(2) as pool:
        result = solve(
            lambda x, k: x[k % n] - 1,
            lambda x, k: np.eye(1, n, k % n),
            range(count),
            np.ones(n),
            executor=pool if threads else None,
            window=8,
        )
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.rows == count
    assert most < count * 8 * n * n / 4


@pytest.mark.parametrize("threads", [0, 2])
def test_an_exception_comes_back_as_it_was_and_names_its_block(threads):
    error = ZeroDivisionError("mine")

    def jac(x, block):
        if block is BLOCKS[5]:
            raise error
        return decay_jacobian(x, block)

    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError, match="block 5") as caught:
        solve(jac=jac, executor=pool if threads else None)
    assert caught.value is error
    assert error.args == ("mine",)


def test_ctrl_c_cancels_the_blocks_that_have_not_begun():
    begun, released = [], threading.Event()

    def fun(x, number):
        begun.append(number)
        if number == 0:
            raise KeyboardInterrupt
        released.wait(30)
        return x

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            solve(fun, lambda x, _: np.eye(3), range(100), executor=pool)
        released.set()
    assert len(begun) <= 3


def test_the_bar_counts_the_blocks_of_a_pass(capsys):
    solve()
    assert capsys.readouterr() == ("", "")
    result = solve(progress=True)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "7/7" in last
    assert f"pass {result.nfev}" in last


def shrinking(x, block):
    return decay_residuals(x, block)[0 if x[0] == 2 else 1 :]


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"blocks": []}, ValueError, "at least one block"),
        ({"blocks": 7}, TypeError, "blocks must be"),
        ({"blocks": [BLOCKS[1]]}, ValueError, "no rows"),
        ({"blocks": [BLOCKS[0], (1.0, np.nan)]}, ValueError, "block 1 are not finite"),
        ({"fun": None}, TypeError, "fun must be"),
        ({"fun": decay_jacobian}, ValueError, r"(?s)shape \(50, 3\).*block 0"),
        ({"fun": shrinking, "jac": None}, ValueError, r"(?s)50.*49.*block 0"),
        (
            {"fun": shrinking, "jac": lambda x, b: np.eye(len(shrinking(x, b)), 3)},
            ValueError,
            "400 rows at the start, and 394",
        ),
        ({"jac": decay_residuals}, ValueError, r"jac must give shape \(50, 3\)"),
        ({"jac": "5-point"}, ValueError, "jac"),
        ({"x0": [1, np.nan, 1]}, ValueError, "x0"),
        ({"x0": np.ones((3, 1))}, ValueError, "x0"),
        ({"bounds": (1, 0)}, ValueError, "bound"),
        ({"executor": 4}, TypeError, "executor must be"),
        ({"window": 0}, ValueError, "window must be"),
        ({"control": {"stop_c_largest": 1}}, ValueError, "stop_c_largest"),
        ({"control": {"model": "dgw"}}, ValueError, "gauss_newton"),
    ],
)
def test_misuse_is_named(change, error, words):
    with pytest.raises(error, match=words):
        solve(**change)
