"""What we promise about the caller's objects, about memory, and about SciPy's forms of argument."""

import gc
import itertools
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, current_thread, main_thread

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import nls
from nls import galahad
from nls._frontend import sessions
from nls._solver.arrays import Copier
from nls._solver.binding import lib

each = pytest.mark.parametrize
T = np.linspace(0, 10, 30)
Y = 3 * np.exp(-0.4 * T) + 0.05 * np.sin(np.arange(30) ** 2.0)
START = [1.0, 1.0]
BLOCKS = [slice(first, first + 10) for first in (0, 10, 20)]


def misfit(p, rows=slice(None)):
    return p[0] * np.exp(-p[1] * T[rows]) - Y[rows]


def jacobian(p, rows=slice(None)):
    return np.exp(-p[1] * T[rows, None]) * np.c_[np.ones(30), -p[0] * T][rows]


def hessian(p, y):
    mixed, last = y @ (-T * np.exp(-p[1] * T)), p[0] * y @ (T**2 * np.exp(-p[1] * T))
    return np.array([[0, mixed], [mixed, last]])


def hprods(p, v):
    return np.exp(-p[1] * T) * np.array([-T * v[1], -T * v[0] + p[0] * T**2 * v[1]])


def jprod(p, v, transpose):
    return (jacobian(p).T if transpose else jacobian(p)) @ v


def one_buffer(pause=0.0):
    """A decorator. All of its functions write their values over one another's."""
    memory = np.empty(120)

    def decorate(function):
        def call(*arguments):
            value = function(*arguments)
            memory.fill(np.nan)
            out = memory.view(value.dtype)[: value.size].reshape(value.shape)
            out[...] = value
            time.sleep(pause)  # for another thread to come between
            return out

        return call

    return decorate


def with_operator(wrap):
    def jac(p):
        J = jacobian(p)
        return LinearOperator(J.shape, wrap(J.dot), wrap(J.T.dot), dtype=float)

    return nls.least_squares(wrap(misfit), START, jac, hess=wrap(hessian))


def with_solver(*functions, products=False, **controls):
    solver = nls.Solver(**controls)
    solver.import_(2, 30, "dense", "dense", "dense")
    return (solver.solve_without_mat if products else solver.solve_with_mat)(START, *functions)


WAYS = {
    "map": lambda w: nls.least_squares(w(misfit), START, workers=map),
    "processes": lambda w: nls.least_squares(w(misfit), START, workers=2),
    "cs": lambda w: nls.least_squares(w(misfit), START, "cs"),
    "cs and map": lambda w: nls.least_squares(w(misfit), START, "cs", workers=map),
    "second order": lambda w: nls.least_squares(
        w(misfit), START, w(jacobian), hess=w(hessian), hprods=w(hprods)
    ),
    "operator": with_operator,
    "solver": lambda w: with_solver(*map(w, (misfit, jacobian, hessian, hprods)), model=7),
    "solver, cs": lambda w: with_solver(w(misfit), "complex_step"),
    "solver, differenced H": lambda w: with_solver(w(misfit), w(jacobian), model="newton"),
    "solver, products": lambda w: with_solver(w(misfit), w(jprod), products=True),
    "blocks": lambda w: nls.least_squares_blocks(w(misfit), START, BLOCKS),
    "blocks, cs": lambda w: nls.least_squares_blocks(w(misfit), START, BLOCKS, "cs"),
    "blocks, jac": lambda w: nls.least_squares_blocks(w(misfit), START, BLOCKS, w(jacobian)),
}


@each("way", WAYS)
def test_one_buffer_for_every_value(way):
    result, expected = WAYS[way](one_buffer()), WAYS[way](lambda function: function)
    assert result.success
    assert_array_equal(result.x, expected.x)
    assert result.inform.iter == expected.inform.iter


def test_one_buffer_in_curve_fit_and_check_derivatives():
    wrap = one_buffer()
    model = wrap(lambda t, a, k: a * np.exp(-k * t))
    popt = nls.curve_fit(model, T, Y, START, workers=map)[0]
    assert_allclose(popt, nls.least_squares(misfit, START).x, rtol=1e-6)
    functions = map(wrap, (misfit, jacobian, hessian, hprods))
    assert nls.check_derivatives(START, *functions, eval_jprod=wrap(jprod))


ON_THREADS = {
    "differences": lambda w, pool: nls.least_squares(w(misfit), START, workers=pool.map),
    "cs": lambda w, pool: nls.least_squares(w(misfit), START, "cs", workers=pool.map),
    "blocks": lambda w, pool: nls.least_squares_blocks(w(misfit), START, BLOCKS, w(jacobian), pool),
}


@each("way", ON_THREADS)
def test_threads_take_turns_at_one_buffer(way):
    with ThreadPoolExecutor(2) as pool:
        result, expected = (ON_THREADS[way](w, pool) for w in (one_buffer(1e-3), lambda f: f))
    assert_array_equal(result.x, expected.x)
    assert result.nfev == expected.nfev


def test_threads_run_together_if_the_values_are_fresh():
    together, calls = Barrier(2), itertools.count()

    def fun(p):
        if current_thread() is not main_thread() and next(calls) in (2, 3):
            together.wait(20)
        return misfit(p)

    with ThreadPoolExecutor(2) as pool:
        assert nls.least_squares(fun, START, "cs", workers=pool.map).success
    assert next(calls) > 3


class Unsorted:
    """A function that refills one matrix, whose indices are out of order and must stay so."""

    def __init__(self, function, shape, form, dtype=float):
        row, col = (each.ravel()[::-1] for each in np.indices(shape))
        order = np.argsort(col if form == "csc" else row, kind="stable")
        self.function, self.places = function, (row[order], col[order])
        data, lines = np.ones(row.size, dtype), shape[form == "csc"]
        ptr = np.arange(lines + 1) * (row.size // lines)
        arrays = (data, self.places) if form == "coo" else (data, self.places[form == "csr"], ptr)
        self.matrix = getattr(sparse, f"{form}_array")(arrays, shape=shape, copy=True)
        self.left = self.state()

    def state(self):
        return [a.tobytes() for a in self.arrays()]

    def arrays(self):
        matrix = self.matrix
        indices = matrix.coords if matrix.format == "coo" else (matrix.indices, matrix.indptr)
        return matrix.data, *indices

    def __call__(self, *arguments):
        assert self.state() == self.left
        self.matrix.data[:] = self.function(*arguments)[self.places]
        self.left = self.state()
        return self.matrix


def by_solver(J, H, P):
    solver = nls.Solver(model="tensor_newton")
    solver.import_(2, 30, J.matrix, H.matrix, P.matrix)
    return solver.solve_with_mat(START, misfit, J, H, P).success


def by_galahad(J, H, P):
    galahad.load(2, 30, "coordinate", 60, *J.places, None)
    x = galahad.solve(2, 30, START, misfit, 60, J)[0]
    return np.allclose(x, [3, 0.4], rtol=0.05)


@each("dtype", [float, np.longdouble])
@each("form", ["csr", "csc", "coo"])
@each(
    "use",
    [
        lambda J, H, P: nls.least_squares(misfit, START, J, jac_sparsity=J.matrix).success,
        lambda J, H, P: nls.least_squares(misfit, START, jac_sparsity=J.matrix).success,
        lambda J, H, P: nls.least_squares(misfit, START, J, hess=H, hprods=P).success,
        lambda J, H, P: nls.least_squares(lambda p: misfit(p) + 0j, START, J).success,
        lambda J, H, P: nls.least_squares_blocks(misfit, START, [slice(None)], J).success,
        lambda J, H, P: nls.check_derivatives(START, misfit, J, H, P),
        lambda J, H, P: nls.check_derivatives(START, misfit, J, H, J=J.matrix, H=H.matrix),
        by_solver,
        by_galahad,
    ],
)
def test_the_callers_matrix_is_left_alone(use, form, dtype):
    shapes = {jacobian: (30, 2), hessian: (2, 2), hprods: (2, 30)}
    functions = [Unsorted(function, shape, form, dtype) for function, shape in shapes.items()]
    assert use(*functions)
    assert all(function.state() == function.left for function in functions)


@each("as_pattern", [False, True])
def test_the_caller_may_sort_its_matrix_after_giving_it(as_pattern):
    def given():
        J = Unsorted(jacobian, (30, 2), "csr")

        def values(p):
            J.matrix.sort_indices()
            return jacobian(p)[J.places]

        pattern = nls.Pattern("sparse_by_rows", col=J.matrix.indices, ptr=J.matrix.indptr)
        return values, pattern if as_pattern else J.matrix

    values, pattern = given()
    assert nls.check_derivatives(START, misfit, values, J=pattern)
    values, pattern = given()
    solver = nls.Solver()
    solver.import_(2, 30, pattern)
    assert_allclose(solver.solve_with_mat(START, misfit, values).x, [3, 0.4], rtol=0.05)


def test_the_order_of_a_matrix_may_change_at_every_call():
    orders = itertools.cycle([Unsorted(jacobian, (30, 2), "csr"), jacobian])
    result = nls.least_squares(misfit, START, lambda p: sparse.csr_array(next(orders)(p)))
    assert_allclose(result.x, nls.least_squares(misfit, START, jacobian).x, rtol=1e-8)


@each("keep", [lambda a: a, lambda a: a[::2], memoryview, lambda a: np.frombuffer(a.base)])
def test_a_large_copy_is_reused_only_when_nothing_views_it(keep):
    copy, ones = Copier(), np.ones(2**15)
    kept = keep(copy(ones))
    address = copy(2 * ones).ctypes.data
    occupant = np.empty_like(ones)  # of that address, if the memory had been freed
    assert copy(3 * ones).ctypes.data == address != occupant.ctypes.data
    assert (np.asarray(kept) == 1).all()


def test_idle_solvers_hold_little_memory():
    for n in (600, *range(150, 160), 2):
        nls.least_squares(
            lambda x: np.full(4, x.sum() - 1),
            np.zeros(n),
            lambda x: np.ones((4, x.size)),
            max_nfev=2,
        )
        held = [lib.session_bytes(each._core) for each in sessions._idle.values()]
        assert sum(held) <= 2**22
        assert ((n, 4, True) in sessions._idle) == (n < 600)
        assert n == 600 or max(held) > 8 * n * n


def test_an_idle_solver_lets_go_of_the_users_loss():
    def loss(z):
        return np.array([z, np.ones_like(z), 0 * z])

    watch = weakref.ref(loss)
    nls.least_squares(misfit, START, loss=loss)
    del loss
    gc.collect()
    assert watch() is None


@each("form", [lambda v: [v], np.array, lambda v: np.array([v])])
@each(
    ("name", "value"),
    {
        "diff_step": 1e-2,
        "f_scale": 0.01,
        "ftol": 0.1,
        "xtol": 0.1,
        "gtol": 1,
        "max_nfev": 3,
    }.items(),
)
def test_an_array_of_one_number_stands_for_the_number(name, value, form):
    plain, wrapped = (
        nls.least_squares(misfit, START, loss="soft_l1", **{name: v}) for v in (value, form(value))
    )
    assert_array_equal(wrapped.x, plain.x)


@each("steps", [0, [0, 1e-7]])
def test_a_diff_step_of_zero_is_chosen_for_the_user(steps):
    result = nls.least_squares(misfit, START, diff_step=steps)
    assert_allclose(result.x, nls.least_squares(misfit, START).x, rtol=1e-6)


@each("jac", [None, "cs"])
def test_the_degrees_of_freedom_of_blocks_follow_the_rank(jac):
    def fun(p, rows):
        return (p[0] + p[1]) * T[rows] + p[2] + p[3] * T[rows] ** 2 - Y[rows]

    bounds = [-np.inf] * 3 + [0], [np.inf] * 3 + [0]
    result = nls.least_squares_blocks(fun, [1, 2, 1, 0], BLOCKS, jac, bounds=bounds)
    assert result.dof == 28
    error = np.polyfit(T, Y, 1, cov=True)[1][1, 1] ** 0.5
    assert_allclose(result.stderr, [np.inf, np.inf, error, 0], rtol=1e-6)
