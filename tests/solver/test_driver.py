"""Whole solves from tapes, beside the same problems with NumPy's functions, and beside SciPy."""

import signal
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

import nls
from nls._formula.graph import symbol
from nls._formula.parser import parse
from nls._formula.residuals import DATA, WEIGHT, Residuals, curve_problem

DECAY, START = parse("a*exp(-k*sqrt(x)) + c").right.root, np.array([2.0, 1.0, 0.2])
PLAIN = curve_problem(DECAY, ("a", "k", "c"), (), ("x", DATA))
WEIGHTED = curve_problem(DECAY, ("a", "k", "c"), (), ("x", DATA, WEIGHT))
TALL = 70_001


def decay(p, x):
    return p[0] * np.exp(-p[1] * np.sqrt(x)) + p[2]


def jacobian(p, x):
    fall = np.exp(-p[1] * np.sqrt(x))
    return np.column_stack([fall, -p[0] * np.sqrt(x) * fall, np.ones_like(x)])


def hessians(p, x):
    t = np.sqrt(x)
    H = np.zeros((len(x), 3, 3))
    H[:, 0, 1] = H[:, 1, 0] = -t * np.exp(-p[1] * t)
    H[:, 1, 1] = p[0] * x * np.exp(-p[1] * t)
    return H


def data(m, seed=0):
    x = np.linspace(0, 20, m)
    return x, decay([3, 0.7, 0.5], x) + 0.1 * np.random.default_rng(seed).standard_normal(m)


def by_callbacks(x, y, w=None, **controls):
    solver = nls.Solver(**controls)
    solver.import_(3, len(x), J="dense", H="dense", P="dense", w=w)
    return solver.solve_with_mat(
        START,
        lambda p: decay(p, x) - y,
        lambda p: jacobian(p, x),
        eval_h=lambda p, weights: np.tensordot(weights, hessians(p, x), 1),
        eval_hprods=lambda p, v: (hessians(p, x) @ v).T,
    )


def soft_l1(z):
    return np.array([2 * np.sqrt(1 + z) - 2, (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5])


def identify(controls):
    return "-".join(getattr(each, "__name__", str(each)) for each in controls.values())


METHODS = [{"model": each.name.lower()} for each in nls.Model]
METHODS += [{"model": "newton", "loss": "cauchy"}, {"model": "tensor_newton", "loss": soft_l1}]
METHODS += [{"hessian_available": 2}, {"jacobian_available": 0}]


@pytest.mark.parametrize("controls", METHODS, ids=identify)
def test_the_first_steps_are_those_from_derivatives_by_hand(controls):
    (x, y), w, controls = data(139), np.linspace(1, 3, 139), {"maxit": 3, **controls}
    got = WEIGHTED.solve(nls.Control(**controls), len(x), START, [x, y, w])
    wanted = by_callbacks(x, y, w**2, **controls)
    rough = "jacobian_available" in controls
    np.testing.assert_allclose(got.x, wanted.x, rtol=1e-5 if rough else 1e-9)
    np.testing.assert_allclose(got.residuals, w * (decay(got.x, x) - y), atol=1e-13)
    for count in ("j_eval", "h_eval", "difference_eval"):
        assert getattr(got.inform, count) == getattr(wanted.inform, count)


@pytest.mark.parametrize(
    "controls",
    [{"model": "gauss_newton"}, {"model": "newton", "loss": "huber", "f_scale": 0.1}],
    ids=identify,
)
def test_so_are_those_on_tall_data(controls):
    (x, y), controls = data(TALL), {"maxit": 3, **controls}
    got = PLAIN.solve(nls.Control(**controls), TALL, START, [x, y])
    np.testing.assert_allclose(got.x, by_callbacks(x, y, **controls).x, rtol=1e-9)
    np.testing.assert_allclose(got.residuals, decay(got.x, x) - y, atol=1e-13)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("m", [50, TALL])
def test_bounds_fixed_values_a_loss_and_points_left_out(m, portable):
    (x, y), w = data(m), np.full(m, 2.0)
    kept = np.arange(m) % 7 > 0
    columns = [np.where(kept, x, -1), np.where(kept, y, np.nan), w * kept]
    problem = Residuals(DECAY - symbol(DATA), ("a", "k"), ("c",), ("x", DATA, WEIGHT), portable)
    bounds = np.array([0, 0.75]), np.array([9.0, 9])
    got = problem.solve(nls.Control(loss="soft_l1"), m, np.array([2, 1, 0.5]), columns, bounds)
    wanted = optimize.least_squares(
        lambda p: (w * (decay([*p, 0.5], x) - y))[kept],
        [2, 1],
        lambda p: 2 * jacobian(p, x)[kept, :2],
        bounds,
        loss="soft_l1",
        ftol=1e-14,
    )
    assert got.x[1] == 0.75
    np.testing.assert_allclose(got.x, wanted.x, rtol=1e-6)
    np.testing.assert_allclose(
        got.covariance.matrix, np.linalg.inv(wanted.jac.T @ wanted.jac), rtol=1e-5
    )


def solve(text, names, start, x, y, **controls):
    problem = curve_problem(parse(text).right.root, tuple(names), (), ("x", DATA))
    return problem.solve(nls.Control(**controls), len(x), np.array(start, float), [x, y])


def test_tall_data_keep_their_digits_when_the_normal_equations_would_not():
    x = np.linspace(1000, 1001, TALL)
    got = solve("a + b*x + c*x^2", "abc", [0, 0, 0], x, (x - 1000) ** 2)
    np.testing.assert_allclose(got.x, [1e6, -2000, 1], rtol=1e-8)
    assert got.covariance.matrix[2, 2] == pytest.approx(180 / TALL, rel=1e-3)


def test_tall_data_show_what_is_undetermined_or_undefined():
    x, y = data(TALL)
    got = solve("a*b*exp(-x/5) + c", "abc", [1, 2, 0], x, y)
    assert got.inform.status == 0
    assert np.isfinite(np.diag(got.covariance.matrix)).tolist() == [False, False, True]
    assert solve("log(a - x)", "a", [19], x, y).inform.bad_eval == "eval_c"
    assert solve("sqrt(a - x) + sqrt(20 - a)", "a", [20], x, y).inform.bad_eval == "eval_j"
    assert solve("a*1e-170", "a", [1], x, 0 * y).inform.status == nls.Status.ILL_CONDITIONED


def test_the_default_model_turns_to_newton_on_tall_data_only_if_the_residuals_are_large():
    x, y = data(TALL)
    assert PLAIN.solve(nls.Control(), TALL, START, [x, y]).inform.h_eval == 0
    x = np.linspace(0, 3, TALL)
    problem = "exp(a*x)", "a", [1], x, 4 - 2 * x**2 + 6 * np.sin(2 * x)
    default, plain = solve(*problem), solve(*problem, model="gauss_newton")
    assert default.x == pytest.approx(plain.x, rel=1e-6)
    assert default.inform.iter < 0.7 * plain.inform.iter


@pytest.mark.parametrize("loss", ["linear", "soft_l1"])
def test_the_default_model_follows_a_curved_valley_in_tall_data(loss):
    x, truth = np.linspace(0, 1.15, TALL), [0.1, 1, 0.9, 3, 1.6, 5]
    y = np.exp(-np.outer(x, truth[1::2])) @ truth[::2] + 1e-5 * np.sin(x * 1e7)
    start = [1.2, 0.3, 0.6, 2, 0.8, 7.6]
    problem = "a*exp(-b*x) + c*exp(-d*x) + f*exp(-g*x)", "abcdfg", start, x, y
    got = solve(*problem, loss=loss, f_scale=1e-3, maxit=45)
    assert got.inform.status == 0
    np.testing.assert_allclose(np.sort(got.x), np.sort(truth), rtol=1e-3)
    assert got.inform.h_eval < 5


@pytest.mark.parametrize("model", ["dynamic", "tensor_newton"])
def test_the_number_of_threads_changes_no_result(model):
    x, y = data(2 * TALL)
    first, *others = (
        PLAIN.solve(nls.Control(model=model, threads=count, maxit=2), len(x), START, [x, y])
        for count in (1, 3, 0)
    )
    for other in others:
        np.testing.assert_array_equal(other.x, first.x)
        np.testing.assert_array_equal(other.covariance.matrix, first.covariance.matrix)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="it counts the process's threads")
@pytest.mark.parametrize("threads", [1, 2])
def test_threads_are_started_only_if_asked_for(threads):
    x, y = data(4 * TALL)
    seen, done = set(), threading.Event()

    def watch():
        while not done.is_set():
            seen.update(Path("/proc/self/task").iterdir())

    (watcher := threading.Thread(target=watch)).start()
    before = set(Path("/proc/self/task").iterdir())
    for _ in range(1 if threads == 1 else 200):
        PLAIN.solve(nls.Control(threads=threads), len(x), START, [x, y])
        if seen - before:
            break
    done.set()
    watcher.join()
    assert bool(seen - before) == (threads > 1)


def test_a_batch_gives_each_fit_what_it_gets_alone():
    x, control = np.linspace(0, 20, 37) * np.linspace(1, 2, 6)[:, np.newaxis], nls.Control()
    Y, starts = np.array([data(37, seed)[1] for seed in range(6)]), np.tile(START, (6, 1))
    starts[1, 1], starts[3] = -1e4, [0, 0, 0]
    lower = np.where(np.arange(6)[:, np.newaxis] == 4, [0, 0, 0.6], -np.inf)
    ended = []
    batch = PLAIN.solve_many(control, 6, 37, starts, [x, Y], (lower, None), ended.append)
    assert sum(ended) == 6
    assert batch.status.tolist() == [0, nls.Status.EVALUATION_FAILED, 0, 0, 0, 0]
    for k in range(6):
        alone = PLAIN.solve(control, 37, starts[k], [x[k], Y[k]], (lower[k], None))
        np.testing.assert_array_equal(batch.values[k], alone.x)
        np.testing.assert_array_equal(batch.covariance[k], alone.covariance.matrix)
        assert (batch.status[k], batch.iterations[k]) == (alone.inform.status, alone.inform.iter)
        assert batch.messages[k].decode() == (alone.inform.message if batch.status[k] else "")


def test_misuse_and_a_loss_that_raises():
    x, y = data(20)
    with pytest.raises(ValueError, match="20 values each"):
        PLAIN.solve(nls.Control(), 20, START, [x, y[1:]])
    with pytest.raises(ValueError, match="magic_step"):
        PLAIN.solve(nls.Control(magic_step=True), 20, START, [x, y])
    with pytest.raises(ZeroDivisionError):
        PLAIN.solve(nls.Control(loss=lambda z: 1 / 0), 20, START, [x, y])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer's signal")
@pytest.mark.parametrize(("count", "m"), [(10**6, 1000), (1, 10**6)], ids=["batch", "one pass"])
def test_ctrl_c_is_heard(count, m):
    """Left alone, each would take long. The signal must arrive while the driver is running."""
    text = " + ".join(f"gamma(a + x/{k})" for k in range(2, 140))
    problem = curve_problem(parse(text).right.root, ("a",), (), ("x", DATA))
    control, x = nls.Control(model="first_order", maxit=10**6), np.linspace(0, 1, m)
    problem.tapes(control, m)

    def interrupt(_, frame):
        if frame.f_code.co_name in ("_progress", "interrupted"):  # which the driver calls
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    handler = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
        with pytest.raises(KeyboardInterrupt) as caught:
            problem.solve_many(control, count, m, np.ones(1), [x, x])
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
    assert "raise_deferred" in [entry.name for entry in caught.traceback]
