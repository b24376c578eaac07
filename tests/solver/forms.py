"""Solves a small problem with its Jacobian in each of the forms that the solver takes."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import nls
from tests.support import complex_step


def with_every_entry(J):
    return sparse.csr_array((J.ravel(), np.indices(J.shape).reshape(2, -1)))


FORMS = {
    "dense": np.asarray,
    "sparse": with_every_entry,
    "sparse without zeros": sparse.csr_array,
    "products": aslinearoperator,
}


def solve_in(form, fun, x0, jac=None, bounds=(-np.inf, np.inf), spread=0, **control):
    """The unknowns get random units within 10^spread of 1. The result's x is in the first ones."""
    units = 10 ** np.random.default_rng(0).uniform(-spread, spread, len(x0))

    def slopes(x):
        J = jac(x / units) if jac else complex_step(fun, x / units)
        return FORMS[form](J / units)

    with np.errstate(all="ignore"):
        result = nls.least_squares(
            lambda x: fun(x / units),
            x0 * units,
            "2-point" if form == "differences" else slopes,
            [side * units for side in bounds],
            control=control,
        )
    result.x = result.x / units
    return result


def recorded(fun):
    """The function, with a list `points` of the real points at which it has been called."""

    def call(x):
        if np.isrealobj(x):
            call.points.append(np.array(x))
        return fun(x)

    call.points = []
    return call
