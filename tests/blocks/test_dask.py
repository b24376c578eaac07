"""Blocks and Dask arrays on a real cluster of two processes, on the loopback address."""

import collections
import contextlib
import dataclasses
import gc
import os
import signal
import subprocess
import sys
import time
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nls
from benchmarks.cluster import local_cluster
from benchmarks.problems.bulk import (
    DECAY_START,
    PEAK_FORMULA,
    PEAK_START,
    decay_block,
    decay_jacobian,
    decay_residuals,
    linear_jacobian,
    linear_problem,
    linear_residuals,
    peak,
    peaks,
)
from tests import pages

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

BLOCKS = [decay_block(seed, 30) for seed in range(6)]
X, Y = peaks(30)


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def emptied(client):
    """The tracebacks of earlier tests may hold their futures."""
    gc.collect()
    assert_tasks_fall_to(client, 0)


def solve(blocks, executor, fun=decay_residuals, jac=decay_jacobian, **options):
    """A loose tolerance saves passes, and takes nothing from a comparison of bits."""
    return nls.least_squares_blocks(fun, DECAY_START, blocks, jac, executor, xtol=0.03, **options)


def assert_as_in_a_loop(result, **options):
    expected = solve(BLOCKS, None, **options)
    assert result.success
    for name in ("x", "cost", "covariance", "nfev"):
        assert_array_equal(result[name], expected[name], err_msg=name)


def assert_tasks_fall_to(client, count):
    deadline = time.monotonic() + 20
    while client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) != count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize(
    "make",
    [
        lambda client: client.scatter(BLOCKS, hash=False),
        lambda client: [(client.scatter(t, hash=False), da.from_array(y)) for t, y in BLOCKS],
    ],
    ids=["futures", "mixed"],
)
def test_blocks_may_be_futures_or_hold_them(client, make):
    assert_as_in_a_loop(solve(make(client), client, window=4))


def test_the_row_chunks_of_an_array_are_blocks(client):
    table = da.from_array(np.concatenate(BLOCKS, axis=1).T, chunks=(30, 1))
    fun, jac = (lambda x, b, f=f: f(x, b.T) for f in (decay_residuals, decay_jacobian))
    assert_as_in_a_loop(solve(table, client, fun, jac))


def test_a_persisted_array_that_only_the_call_holds(client):
    table = da.from_array(np.concatenate(BLOCKS, axis=1).T, chunks=(30, 2))
    fun, jac = (lambda x, b, f=f: f(x, b.T) for f in (decay_residuals, decay_jacobian))
    result = nls.least_squares_blocks(
        fun, DECAY_START, (table + 0).persist(), jac, client, xtol=0.03
    )
    assert_as_in_a_loop(result)


def test_futures_are_found_in_any_container(client):
    pair = collections.namedtuple("pair", "t y")
    record = dataclasses.make_dataclass("record", ["t", "y"], frozen=True)
    makers = [
        pair,
        record,
        lambda t, y: types.SimpleNamespace(t=t, y=y),
        lambda t, y: collections.OrderedDict(t=t, y=y),
        lambda t, y: collections.defaultdict(list, inner=pair(t, dask.delayed(y))),
        lambda t, y: collections.deque([t, y]),
    ]

    def opened(block):
        if isinstance(block, dict):
            return opened(block["inner"]) if "inner" in block else (block["t"], block["y"])
        return tuple(block) if isinstance(block, collections.deque) else (block.t, block.y)

    blocks = [
        make(*client.scatter(list(block), hash=False))
        for make, block in zip(makers, BLOCKS, strict=True)
    ]
    fun, jac = (lambda x, b, f=f: f(x, opened(b)) for f in (decay_residuals, decay_jacobian))
    assert_as_in_a_loop(solve(blocks, client, fun, jac))
    assert isinstance(blocks[0].t, distributed.Future)


@pytest.mark.parametrize("kind", ["array", "dataset", "stack"])
def test_the_chunks_of_an_xarray_are_blocks(client, kind):
    xarray = pytest.importorskip("xarray")
    t, y = np.concatenate(BLOCKS, axis=1)
    blocks, opened = {
        "array": (xarray.DataArray(y, {"t": t}).chunk(30), lambda b: (b.t.values, b.values)),
        "dataset": (
            xarray.Dataset({"unused": ("k", [1, 2]), "y": ("t", y)}, {"t": t}).chunk(t=30),
            lambda b: (b.t.values, b.y.values),
        ),
        "stack": (xarray.DataArray(np.array(BLOCKS)).chunk(dim_0=1), lambda b: b.values),
    }[kind]
    fun, jac = (lambda x, b, f=f: f(x, opened(b)) for f in (decay_residuals, decay_jacobian))
    assert_as_in_a_loop(solve(blocks.persist(), client, fun, jac))


def test_a_cluster_that_starts_with_no_workers():
    with local_cluster(0) as client:
        client.cluster.adapt(minimum=0, maximum=1, interval="100ms")
        assert_as_in_a_loop(solve(BLOCKS, client))


def test_differences_bounds_and_a_loss(client):
    options = {"jac": None, "loss": "soft_l1", "f_scale": 0.2, "bounds": (0, 2.9)}
    assert_as_in_a_loop(solve(BLOCKS, client, **options), **options)


def test_a_condition_of_1e8(client):
    blocks, truth = linear_problem(600, 8, 1e8, 5)
    result = nls.least_squares_blocks(
        linear_residuals, np.zeros(8), blocks, linear_jacobian, client
    )
    assert_allclose(result.x, truth, rtol=1e-7)


@pytest.mark.usefixtures("emptied")
def test_blocks_and_a_large_function_are_sent_once_and_then_freed(client):
    sent = []

    class Watched(list):
        def __reduce__(self):
            sent.append(len(self))
            return list, (list(self),)

    ballast = Watched(range(5000))
    blocks = [Watched(block) for block in BLOCKS]
    result = solve(blocks, client, lambda x, block: decay_residuals(x + ballast[0], block))
    assert_as_in_a_loop(result)
    assert sent.count(2) == len(BLOCKS)
    assert sent.count(5000) < len(BLOCKS)  # it is also pickled to learn its size
    assert_tasks_fall_to(client, 0)


def test_delayed_blocks_are_computed_once(client, tmp_path):
    def load(seed):
        with (tmp_path / "log").open("a") as log:
            log.write(str(seed))
        return decay_block(seed, 30)

    assert_as_in_a_loop(solve([dask.delayed(load)(seed) for seed in range(6)], client))
    assert sorted((tmp_path / "log").read_text()) == list("012345")


@pytest.mark.usefixtures("emptied")
def test_an_exception_names_its_block_and_leaves_the_users_futures(client):
    futures = client.scatter([*BLOCKS[:4], None], hash=False)
    with pytest.raises(TypeError, match=r"(?s)unpack.*block 4\b"):
        solve(futures, client)
    assert_tasks_fall_to(client, 5)
    assert_array_equal(futures[0].result(), BLOCKS[0])


def test_a_future_that_is_gone_is_named(client):
    futures = client.scatter(BLOCKS, hash=False)
    futures[2].cancel()
    with pytest.raises(RuntimeError, match="lost block 2"):
        solve(futures, client)


def test_dask_blocks_need_a_client():
    with pytest.raises(TypeError, match="Client"):
        solve([dask.delayed(decay_block)(0, 30)], None)


@pytest.mark.usefixtures("emptied")
def test_ctrl_c_cancels_the_tasks(client, tmp_path):
    parent = os.getpid()

    def fun(x, number):
        (tmp_path / str(number)).touch()
        try:
            (tmp_path / "sent").touch(exist_ok=False)
            os.kill(parent, signal.SIGINT)
        except FileExistsError:
            pass
        while not (tmp_path / "released").exists():
            time.sleep(0.01)
        return x

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(range(20), client, fun, None)
        assert_tasks_fall_to(client, 0)
    finally:
        (tmp_path / "released").touch()
        signal.signal(signal.SIGINT, before)
    assert len(list(tmp_path.glob("[0-9]*"))) <= 2


@pytest.mark.parametrize(
    ("model", "scheduler"),
    [(PEAK_FORMULA, "cluster"), (nls.trace(peak), "cluster"), (peak, "threads")],
)
def test_a_dask_array_is_fitted_chunk_by_chunk(client, capsys, model, scheduler):
    data, sigma = Y.copy(), np.random.default_rng(0).uniform(1, 2, Y.shape)
    data[11] = np.nan
    p0 = PEAK_START + np.arange(30)[:, None] / 1000
    expected = nls.fit_many(model, X, data, p0, sigma=sigma)
    lazy, lazy_sigma = da.from_array(data, chunks=((9, 0, 1, 20), 40)), da.from_array(sigma, 7)
    with dask.config.set(scheduler=client if scheduler == "cluster" else scheduler):
        fits = nls.fit_many(model, X, lazy, p0, sigma=lazy_sigma, chunk_size=8, progress=True)
    for name in ("values", "stderr", "status", "message"):
        assert_array_equal(getattr(fits, name), getattr(expected, name))
    assert "30/30" in capsys.readouterr().err


def test_a_dask_array_is_fitted_by_the_workers(client):
    def model(x, a):
        return a + os.getpid() + 0 * x

    fits = nls.fit_many(model, [0, 1], da.zeros((8, 2), chunks=2), [0])
    assert set(np.round(-fits.values[:, 0])) <= set(client.run(os.getpid).values())
    with pytest.raises(ZeroDivisionError):
        nls.fit_many(lambda x, a: 1 / 0, [0, 1], da.zeros((8, 2), chunks=2), [0])
    with pytest.raises(ValueError, match="workers"):
        nls.fit_many(model, [0, 1], da.zeros((8, 2)), [0], workers=2)


def test_the_manuals_example_runs_on_a_cluster(client):
    """As a script it would start its own, so `test_docs` passes over it."""
    text = "".join(pages.blocks(pages.ROOT / "docs" / "large.md", "python"))
    names = {"__name__": "__main__", "ours": contextlib.nullcontext(client)}
    exec(text.replace("Client(n_workers=2, dashboard_address=None)", "ours"), names)
    assert names["client"] is client
    assert_allclose(names["result"].x, [3, 0.7], rtol=0.01)
    assert names["fits"].success.sum() == 999


def test_a_worker_killed_in_mid_solve_changes_no_bit(client, tmp_path):
    """Some blocks have to be scattered again, and Dask can recompute others."""

    def fun(x, block):
        if x[0] != DECAY_START[0]:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)
            except FileExistsError:
                pass
        return decay_residuals(x, block)

    blocks = BLOCKS[:4] + [dask.delayed(decay_block)(seed, 30) for seed in (4, 5)]
    assert_as_in_a_loop(solve(blocks, client, fun))
    assert (tmp_path / "killed").exists()


def test_importing_nls_imports_no_extra():
    check = "import nls, sys; sys.exit(bool({'dask', 'distributed', 'tqdm'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
