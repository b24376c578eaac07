"""nls and its peers behind one call: solve(fun, jac, x0, m) gives x, at default settings."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import optimize

import nls
from benchmarks.problems.mgh import Array

Function = Callable[..., Any]
Solve = Callable[[Function, Function, Array, int], Array]
HAS_GALAHAD = find_spec("galahad") is not None


def ours(
    fun: Function, jac: Function, x0: Array, m: int, J: Any = "dense", **controls: Any
) -> Array:
    with nls.Solver(**controls) as solver:
        solver.import_(len(x0), m, J)
        return solver.solve_with_mat(x0, fun, jac).x


def minpack(fun: Function, jac: Function, x0: Array, m: int, **options: Any) -> Array:
    return np.asarray(optimize.leastsq(fun, x0, Dfun=jac, **options)[0])


def trf(fun: Function, jac: Function, x0: Array, m: int) -> Array:
    return np.asarray(optimize.least_squares(fun, x0, jac).x)


def galahad(
    fun: Function,
    jac: Function,
    x0: Array,
    m: int,
    J: Any = None,
    **controls: Any,
) -> Array:
    """Call it in a child process. `J` is a CSR pattern."""
    peer, n = import_module("galahad.nls"), len(x0)
    options = peer.initialize() | {"jacobian_available": 2} | controls
    pattern: tuple[Any, ...] = ("dense", m * n, None, None, None)
    if J is not None:
        pattern = ("coordinate", J.nnz, J.tocoo().row.astype(int), J.indices.astype(int), None)
    patterns: tuple[Any, ...] = ("absent", 0, None, None, None) * 2
    functions: tuple[Any, ...] = (0, fun) * 2  # never called, but it insists on functions
    peer.load(n, m, *pattern, *patterns, np.ones(m), options)
    x = x0.copy()
    try:
        values = (lambda x: jac(x).ravel()) if J is None else (lambda x: jac(x).data)
        x = peer.solve(n, m, x, fun, pattern[1], values, *functions)[0]
    except RuntimeError:  # some of its failures are raised; x is then where it stopped
        pass
    peer.terminate()
    return x
