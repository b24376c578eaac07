"""The solver object: its life, its callers' faults, and reverse communication."""

import contextlib
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import nls
from benchmarks.problems import mgh
from nls import Status
from tests.support import Quadrics, converse, run, solve

PROBLEM = mgh.BY_NAME["rosenbrock"]
X0, FUN, JAC = PROBLEM.x0, PROBLEM.fun, PROBLEM.jac
FUNCTIONS = {"eval_c": FUN, "eval_j": JAC}


@pytest.fixture
def solver():
    with nls.Solver() as made:
        made.import_(2, 2)
        yield made


def spoiled(function, calls, effect):
    """The function, with `effect` applied to its value at the calls with these numbers."""
    count = iter(range(10**6))
    return lambda *arguments: (
        effect(function(*arguments)) if next(count) in calls else function(*arguments)
    )


def test_result_and_inform_are_true(solver):
    calls = []
    solver.control.maxit = 3
    result = solver.solve_with_mat(
        X0, lambda x: calls.append("c") or FUN(x), lambda x: calls.append("j") or JAC(x)
    )
    inform = solver.information()
    assert result is solver.result
    assert (result.status, result.success, inform.iter) == (Status.ITERATION_LIMIT, False, 3)
    assert "maxit" in result.message
    assert (inform.c_eval, inform.j_eval, inform.h_eval) == (calls.count("c"), calls.count("j"), 0)
    np.testing.assert_array_equal(result.c, FUN(result.x))
    np.testing.assert_allclose(result.g, JAC(result.x).T @ result.c)
    assert inform.obj == pytest.approx(result.c @ result.c / 2)
    assert inform.norm_c == pytest.approx(np.linalg.norm(result.c))
    assert inform.norm_g == pytest.approx(np.linalg.norm(result.g) / inform.norm_c)
    assert (
        1 <= inform.factorization_average == inform.factorizations / 3 <= inform.factorization_max
    )
    assert inform.max_entries_factors == 3
    assert 0 < inform.time.clock_factorize + inform.time.clock_solve < inform.time.clock_total


def test_one_import_serves_many_solves_which_share_nothing(solver):
    first = solver.solve_with_mat(X0, FUN, JAC)
    kept = first.x.copy()
    solver.reset_control(model="gauss_newton", maxit=2)
    assert solver.solve_with_mat([5, -5], FUN, JAC).inform.iter == 2
    solver.control = nls.Control()
    again = solver.solve_with_mat(X0, FUN, JAC)
    np.testing.assert_array_equal(first.x, kept)
    np.testing.assert_array_equal(again.x, kept)
    assert again.inform.iter == first.inform.iter


def test_call_order():
    solver = nls.Solver(maxit=7)
    assert solver.result is None
    with pytest.raises(RuntimeError, match="import_"):
        solver.solve_with_mat(X0, FUN, JAC)
    with solver:
        solver.import_(2, 2)
        solver.solve_with_mat(X0, FUN, JAC)
    solver.terminate()
    assert solver.information().iter == 7
    with pytest.raises(RuntimeError, match="terminated"):
        solver.import_(2, 2)
    solver.control.maxit = 1
    assert solver.initialize().maxit == 7


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_undefined_trial_shortens_the_step(solver, name, bad):
    functions = FUNCTIONS | {name: spoiled(FUNCTIONS[name], (1, 2, 5), lambda value: value + bad)}
    result = solver.solve_with_mat(X0, **functions)
    assert result.success
    np.testing.assert_allclose(result.x, 1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_undefined_start(solver, name):
    result = solver.solve_with_mat(X0, **FUNCTIONS | {name: lambda x: np.nan * FUNCTIONS[name](x)})
    assert (result.status, result.inform.bad_eval) == (Status.EVALUATION_FAILED, name)
    assert "at the start" in result.message
    np.testing.assert_array_equal(result.x, X0)


@pytest.mark.parametrize(
    ("name", "method", "products", "model", "survives"),
    [
        ("eval_h", "H", False, 4, True),
        ("eval_hprods", "P", False, 6, False),
        ("eval_hprod", "hprod", True, 4, False),
        ("eval_jprod", "jprod", True, 3, False),
    ],
)
def test_an_undefined_derivative_after_the_start(name, method, products, model, survives):
    problem = Quadrics.random()
    call = 12 if name == "eval_jprod" else 1
    setattr(
        problem, method, spoiled(getattr(problem, method), (call,), lambda value: np.nan * value)
    )
    result, _ = run(problem, products=products, model=model)
    assert (result.status, result.inform.bad_eval) == ((0, "") if survives else (-78, name))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x0": [1, 2, 3]}, ValueError, r"x0 must have shape \(2,\); got shape \(3,\)"),
        ({"x0": [1, np.nan]}, ValueError, r"x0\[1\]"),
        ({"x0": ["a", "b"]}, TypeError, "x0 must be an array of real numbers"),
        ({"eval_c": None}, TypeError, "eval_c must be a function"),
        ({"eval_j": np.eye(2)}, TypeError, "eval_j must be a function"),
        ({"eval_c": lambda x: None}, TypeError, "eval_c.*got None"),
        ({"eval_c": lambda x: x + 0j}, TypeError, "eval_c.*complex"),
        (
            {"eval_c": lambda x: x[:1]},
            ValueError,
            r"eval_c must have shape \(2,\); got shape \(1,\)",
        ),
        ({"eval_c": lambda x: 1.0}, ValueError, "eval_c must have shape"),
        ({"eval_j": lambda x: np.ones((4, 1))}, ValueError, r"eval_j must have shape \(2, 2\)"),
        ({"eval_j": lambda x: np.ones(3)}, ValueError, "eval_j must have shape"),
    ],
)
def test_misuse_is_named_and_leaves_the_solver_usable(solver, arguments, error, message):
    with pytest.raises(error, match=message):
        solver.solve_with_mat(**{"x0": X0} | FUNCTIONS | arguments)
    assert solver.solve_with_mat(X0, FUN, JAC).success


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), KeyboardInterrupt(), StopIteration()])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_an_exception_propagates_and_the_best_point_stays(solver, name, error):
    def explode(_):
        raise error

    seen = []
    functions = FUNCTIONS | {name: spoiled(FUNCTIONS[name], (4,), explode)}

    def eval_c(x):
        c = functions["eval_c"](x)
        seen.append(c @ c / 2)
        return c

    with pytest.raises(type(error)) as caught:
        solver.solve_with_mat(X0, eval_c, functions["eval_j"])
    assert caught.value is error
    assert solver.result.status == Status.STOPPED
    assert solver.information().obj == pytest.approx(min(seen))
    np.testing.assert_array_equal(solver.result.c, FUN(solver.result.x))
    assert solver.solve_with_mat(solver.result.x, FUN, JAC).success


def test_an_exception_while_printing_propagates(solver):
    closed = io.StringIO()
    closed.close()
    solver.control.print_level = 1
    with contextlib.redirect_stdout(closed), pytest.raises(ValueError, match="closed file"):
        solver.solve_with_mat(X0, FUN, JAC)


def test_functions_may_change_keep_and_reuse_arrays(solver):
    kept, x0 = [], X0.copy()

    def rude(function, buffer):
        def evaluate(x):
            buffer[...] = function(x)
            x[:] = len(kept)
            kept.append(x)
            return buffer

        return evaluate

    result = solver.solve_with_mat(x0, rude(FUN, np.empty(2)), rude(JAC, np.empty((2, 2))))
    polite = solve(FUN, JAC, X0)
    np.testing.assert_array_equal(result.x, polite.x)
    assert result.inform.iter == polite.inform.iter
    assert [x[0] for x in kept] == list(range(len(kept)))
    np.testing.assert_array_equal(x0, X0)


@pytest.mark.parametrize("call", ["terminate", "initialize", "import_", "solve_reverse"])
def test_a_solver_cannot_be_entered_from_its_own_callback(solver, call):
    arguments = {"import_": (3, 3), "solve_reverse": (X0,)}.get(call, ())
    with pytest.raises(RuntimeError, match="busy"):
        solver.solve_with_mat(X0, lambda x: getattr(solver, call)(*arguments), JAC)


def test_solvers_nest_and_run_in_threads():
    def cube_root(value):
        return solve(lambda x: x**3 - value, lambda x: np.diag(3 * x**2), [1]).x

    def cube(value):
        return solve(
            lambda x: cube_root(x) - value, lambda x: np.diag(cube_root(x) ** -2 / 3), [1]
        ).x[0]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(
            list(pool.map(cube, range(2, 10))), np.arange(2, 10) ** 3, rtol=1e-7
        )


def test_fail_shortens_the_step_except_at_the_start(solver):
    trials = []
    for request in solver.solve_reverse(X0):
        if request.status == Status.EVAL_C:
            trials.append(request.x)
        if len(trials) == 2:
            request.fail()
        else:
            request.answer(FUNCTIONS[request.status.name.lower()](request.x))
    assert np.linalg.norm(trials[2] - X0) < np.linalg.norm(trials[1] - X0) / 2
    assert solver.result.success

    for request in solver.solve_reverse(X0):
        request.fail()
    assert solver.result.status == Status.EVALUATION_FAILED


def test_a_request_is_answered_exactly_once(solver):
    requests = solver.solve_reverse(X0)
    request = next(requests)
    with pytest.raises(RuntimeError, match="no answer yet"):
        next(requests)
    with pytest.raises(ValueError, match="shape"):
        request.answer([1, 2, 3])
    request.answer(FUN(request.x))
    with pytest.raises(RuntimeError, match="answered already"):
        request.fail()
    assert converse(solver, requests, FUNCTIONS).success


@pytest.mark.parametrize("move_on", [nls.Solver.terminate, lambda solver: solver.solve_reverse(X0)])
def test_a_request_dies_with_its_solve(solver, move_on):
    request = next(solver.solve_reverse(X0))
    move_on(solver)
    with pytest.raises(RuntimeError, match="solve is over"):
        request.answer(FUN(X0))


def test_the_best_point_is_readable_in_the_middle_of_a_solve(solver):
    requests = solver.solve_reverse(X0)
    for _, request in zip(range(8), requests, strict=False):
        request.answer(FUNCTIONS[request.status.name.lower()](request.x))
    assert solver.result.status == Status.STOPPED
    assert solver.result.inform.norm_c < np.linalg.norm(FUN(X0))
    assert converse(solver, requests, FUNCTIONS).inform.iter == solve(FUN, JAC, X0).inform.iter


def test_large_arguments_may_be_kept_too():
    n, kept = 40_000, []

    def eval_jprod(x, v, transpose):
        if transpose:
            kept.append((v[:3], v[:3].copy()))
        x[:] = np.nan
        return 2 * v

    with nls.Solver() as solver:
        solver.import_(n, n, "absent")
        result = solver.solve_without_mat(np.ones(n), lambda x: 2 * x - 6, eval_jprod)
    np.testing.assert_allclose(result.x, 3)
    assert all(np.array_equal(*pair) for pair in kept)
