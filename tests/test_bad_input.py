"""Hostile input, threads, and memory. The commoner mistakes are tested beside their features."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import nls
from nls import Pattern
from tests.support import Quadrics, converse, run

PROBLEM = Quadrics.random(3, 3)
FUNCTIONS = {"eval_c": PROBLEM.c, "eval_j": PROBLEM.J}
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, and caps memory")


@pytest.fixture
def solver():
    with nls.Solver() as made:
        made.import_(3, 3)
        yield made


def check_usable(solver):
    result = solver.solve_with_mat(PROBLEM.x0, **FUNCTIONS)
    np.testing.assert_allclose(result.x, PROBLEM.solution(), atol=1e-8)


def first_column(row):
    return Pattern("coordinate", row, [0] * len(row))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"n": -1}, ValueError, "n must be from 1 to 2147483646; got -1"),
        ({"m": 0}, ValueError, "m must be from 1"),
        ({"n": 2**31}, ValueError, "n must be from 1"),
        ({"m": None}, TypeError, "m must be an integer; got None"),
        ({"J": "dense\0\ud800"}, ValueError, r"got 'dense\?\?'"),
        ({"J": Pattern(None)}, TypeError, "J must be a Pattern"),
        ({"J": first_column([2**31])}, ValueError, "row of J must fit 32-bit"),
        ({"J": first_column([-(2**32)])}, ValueError, "row of J must fit 32-bit"),
        ({"J": first_column(np.array([2**64 - 1], np.uint64))}, ValueError, "must fit 32-bit"),
        ({"J": first_column([2**70])}, TypeError, "row of J must hold integers that fit 32 bits"),
        ({"J": first_column([[0], [1, 2]])}, ValueError, "row of J must be one-dimensional"),
        ({"J": first_column(np.ma.masked_equal([0, 1], 1))}, TypeError, "got a masked array"),
        ({"J": Pattern("coordinate", np.broadcast_to(0, 2**31), [0])}, ValueError, "at most"),
        ({"J": Pattern("sparse_by_columns", [0], ptr=[0, -5, 0, 1])}, ValueError, "not fall"),
        ({"H": Pattern("sparse_by_rows", col=[2], ptr=[0, 1, 1, 1])}, ValueError, "above the diag"),
        ({"w": [1, np.inf, 1]}, ValueError, r"w\[1\] is inf"),
        ({"w": [1, None, 1]}, TypeError, "w must be an array of real numbers"),
        ({"w": np.array(["1", 1, 1], object)}, TypeError, "w must be an array of real numbers"),
        ({"bounds": ([0, 2, 0], 1)}, ValueError, r"no value for x\[1\]"),
        ({"bounds": (np.nan, 1)}, ValueError, r"no value for x\[0\]"),
        ({"bounds": (np.inf, np.inf)}, ValueError, r"no value for x\[0\]"),
        ({"bounds": ([0, 0], 1)}, ValueError, r"lower bounds.*\(3,\); got shape \(2,\)"),
        ({"bounds": {0, 1}}, ValueError, "bounds must be a pair"),
        ({"bounds": np.array(1)}, ValueError, "bounds must be a pair"),
    ],
)
def test_a_hostile_import_is_refused(solver, arguments, error, message):
    with pytest.raises(error, match=message):
        solver.import_(**{"n": 3, "m": 3} | arguments)
    check_usable(solver)


@pytest.fixture(params=["csr indptr", "csc indices", "bsr indptr", "bsr indices", "coo row"])
def damaged(request):
    kind, member = request.param.split()
    matrix = sparse.csr_array(np.eye(3)).asformat(kind)
    getattr(matrix, member)[1] = 10**8
    return matrix


def test_a_damaged_sparse_matrix_is_no_jacobian(solver, damaged):
    with pytest.raises(ValueError, match=r"eval_j.*out of range"):
        solver.solve_with_mat(PROBLEM.x0, PROBLEM.c, lambda x: damaged)
    check_usable(solver)


@pytest.mark.parametrize("name", "JHP")
def test_a_damaged_sparse_matrix_is_no_pattern(solver, name, damaged):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        solver.import_(3, 3, **{name: damaged})


def test_arrays_need_not_be_aligned_or_native(solver):
    def misaligned(array):
        return np.frombuffer(b"?" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)

    row, col = np.indices((3, 3), np.intc).reshape(2, -1)
    solver.import_(3, 3, Pattern("coordinate", misaligned(row), col.astype(">i4")))
    result = solver.solve_with_mat(
        misaligned(PROBLEM.x0),
        lambda x: PROBLEM.c(x).astype(">f8"),
        lambda x: misaligned(PROBLEM.J(x)),
    )
    np.testing.assert_allclose(result.x, PROBLEM.solution(), atol=1e-8)


@pytest.mark.parametrize(
    ("value", "error"), [(None, TypeError), ([None] * 3, TypeError), (np.ones((2, 5)), ValueError)]
)
@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("name", "controls"),
    [
        ("eval_c", {}),
        ("eval_hprods", {"model": "tensor_gauss_newton"}),
        ("eval_prec", {"norm": "user"}),
    ],
)
def test_a_function_that_gives_no_value_is_named(name, controls, reverse, value, error):
    with pytest.raises(error, match=name):
        run(PROBLEM, reverse=reverse, extras={name: lambda *_: value}, **controls)


@pytest.mark.parametrize("name", ["eval_j", "eval_h", "eval_jprod", "eval_hprod"])
def test_a_derivative_that_gives_none_is_named(name):
    solver = nls.Solver(model="newton")
    solver.import_(3, 3, H="dense")
    if name.endswith("prod"):
        solve = solver.solve_without_mat
        functions = {"eval_jprod": PROBLEM.jprod, "eval_hprod": PROBLEM.hprod}
    else:
        solve, functions = solver.solve_with_mat, {"eval_j": PROBLEM.J, "eval_h": PROBLEM.H}
    with pytest.raises(TypeError, match=f"{name} .*got None"):
        solve(PROBLEM.x0, PROBLEM.c, **functions | {name: lambda *_: None})


def test_the_requests_of_a_terminated_solver_are_over(solver):
    requests = solver.solve_reverse(PROBLEM.x0)
    next(requests).answer(PROBLEM.c(PROBLEM.x0))
    solver.terminate()
    with pytest.raises(RuntimeError, match="solve is over"):
        next(requests)


def test_a_request_outlives_the_name_of_its_solver():
    solver = nls.Solver()
    solver.import_(3, 3)
    requests = solver.solve_reverse(PROBLEM.x0)
    del solver
    for request in requests:
        request.answer(FUNCTIONS[request.status.name.lower()](request.x))
    np.testing.assert_allclose(request.x, PROBLEM.solution(), atol=1e-6)


def test_a_solve_within_its_own_solve_is_refused(solver):
    with pytest.raises(RuntimeError, match="busy"):
        solver.solve_with_mat(PROBLEM.x0, lambda x: check_usable(solver))
    check_usable(solver)


def test_a_second_thread_is_refused_and_the_first_goes_on(solver):
    calls = [
        solver.terminate,
        solver.initialize,
        solver.information,
        lambda: solver.import_(1, 1),
        lambda: solver.solve_reverse(PROBLEM.x0),
        lambda: check_usable(solver),
    ]
    with ThreadPoolExecutor(1) as other:

        def eval_c(x):
            for call in calls:
                with pytest.raises(RuntimeError, match="two threads"):
                    other.submit(call).result()
            return PROBLEM.c(x)

        result = solver.solve_with_mat(PROBLEM.x0, eval_c, PROBLEM.J)
    np.testing.assert_allclose(result.x, PROBLEM.solution(), atol=1e-8)


def test_threads_that_fight_over_a_solver_get_the_answer_or_an_error(solver):
    together = threading.Barrier(4)

    def fight(reverse):
        together.wait()
        for _ in range(100):
            try:
                if reverse:
                    converse(solver, solver.solve_reverse(PROBLEM.x0), FUNCTIONS)
                else:
                    check_usable(solver)
            except RuntimeError as error:
                if "busy" not in str(error) and "solve is over" not in str(error):
                    raise

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(fight, [False, True] * 2))
    check_usable(solver)


def output_of(program):
    """What a program prints in a process of its own, where memory() is in megabytes."""
    preamble = """
import resource, numpy as np, nls
def memory(field):
    return int(open("/proc/self/status").read().split(field)[1].split()[0]) / 1000
"""
    command = [sys.executable, "-c", preamble + program]
    return subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, timeout=120
    ).stdout


@on_linux
def test_a_problem_too_large_is_refused_before_any_work():
    *endings, growth = output_of("""
cap = int(1e6 * (memory("VmSize:") + 2000))
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
n, before = 200_000, memory("VmHWM:")
for H, eval_j in [(None, np.diag), (None, None), ("dense", np.diag)]:
    solver = nls.Solver()
    try:
        solver.import_(n, n, H=H)
        result = solver.solve_with_mat(np.ones(n), np.sin, eval_j)
        print(int(result.status), result.inform.c_eval, result.message[:26])
    except MemoryError as error:
        print(str(error)[:26])
print(memory("VmHWM:") - before)
""").splitlines()
    message = "There is not enough memory"
    assert endings == [f"-1 0 {message}", f"-1 0 {message}", message]
    assert float(growth) < 100


@on_linux
def test_ten_thousand_solves_do_not_grow_the_process():
    growth = output_of("""
A, b = np.vander([1.0, 2, 3, 4], 2), np.array([1.0, 3, 2, 5])
def solve(k):
    with nls.Solver(maxit=2, loss="linear" if k % 3 else "huber") as solver:
        solver.import_(2, 4, bounds=(0, 9) if k % 5 else None)
        eval_j = (lambda x: A) if k % 7 else None
        assert solver.solve_with_mat([1, 1], lambda x: A @ x - b, eval_j).inform.iter
for k in range(210):
    solve(k)
before = memory("VmRSS:")
for k in range(10_000):
    solve(k)
print(memory("VmRSS:") - before)
""")
    assert float(growth) < 2
