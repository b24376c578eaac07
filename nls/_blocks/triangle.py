"""Rows of a least-squares problem, reduced to a triangle.

For residuals c with Jacobian J, let [c J] = Q R, where R is triangular of order n + 1. Since Q
keeps lengths and angles, the first column of R, which is (|c|, 0, ...), and its other columns form
a problem with the same cost, gradient and Gauss-Newton model as c and J. The triangle of two sets
of rows is that of their triangles, one on top of the other, so R can be built by parts with the
accuracy of one QR. This is the TSQR of Demmel, Grigori, Hoemmen and Langou.

With c put first, the reduced residuals at any two points lie along one line, so the change in the
cost can be read from them although Q has changed. Nothing else that mixes two points can.
"""

import operator
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from nls._solver.arrays import Array
from nls._solver.covariance import Covariance, covariance


class Triangle(NamedTuple):
    R: Array
    #: c'c. Summed in pairs it is right to a rounding error or two, which R[0, 0] is not.
    sum_of_squares: float
    rows: int
    #: For each column of J, the square of the norm of its error, if it is from differences.
    squared_errors: Array | float = 0.0

    @property
    def defined(self) -> bool:
        return bool(np.isfinite(self.sum_of_squares) and np.isfinite(self.R).all())

    def residuals(self) -> Array:
        c = np.zeros(len(self.R))
        c[0] = np.sqrt(self.sum_of_squares) if self.sum_of_squares > 1e-280 else abs(self.R[0, 0])
        return c

    def jacobian(self) -> Array:
        return self.R[:, 1:] * (-1 if self.R[0, 0] < 0 else 1)

    def column_norms(self) -> Array:
        norms: Array = np.linalg.norm(self.R[:, 1:], axis=0)
        return norms

    def with_errors(self, relative_errors: Array) -> "Triangle":
        return self._replace(squared_errors=(relative_errors * self.column_norms()) ** 2)

    def covariance(self, free: NDArray[np.bool_]) -> Covariance:
        """(J'J)^-1, with zero for the unknowns that are not free."""
        norms = self.column_norms()
        errors = np.sqrt(self.squared_errors) / np.where(norms > 0, norms, 1)
        return covariance(self.jacobian(), ~free, errors)


def _factor(matrix: Array) -> Array:
    """The square R of a matrix held by columns, which is overwritten."""
    order = matrix.shape[1]
    R = np.zeros((order, order))
    if len(matrix):
        top = lapack.dgeqrf(matrix, lwork=64 * order, overwrite_a=True)[0][:order]
        np.copyto(R[: len(top)], top, where=_upper_part(order)[: len(top)])
    return R


@lru_cache(maxsize=4)
def _upper_part(order: int) -> NDArray[np.bool_]:
    return np.triu(np.ones((order, order), bool))


def triangle_of(c: Array, J: Array, work: Array) -> Triangle:
    """`work` has room for both. Fresh memory for them would cost more than their QR."""
    both = work[: c.size + J.size].reshape(1 + J.shape[1], len(c)).T
    both[:, 0], both[:, 1:] = c, J
    return Triangle(_factor(both), float(np.sum(c * c)), len(c))


def _join(upper: Triangle, lower: Triangle) -> Triangle:
    R = _factor(np.asfortranarray(np.concatenate([upper.R, lower.R])))
    sums: Any = map(operator.add, upper[1:], lower[1:])
    return Triangle(R, *sums)


def combine(triangles: Iterable[Triangle]) -> Triangle:
    """The triangle of all the rows, joined in a balanced tree that only their order decides.

    Of k triangles, log2(k) are held at a time, and each passes through as many factorizations.
    """
    pending: list[Triangle] = []
    for count, triangle in enumerate(triangles, 1):
        while count % 2 == 0:
            triangle, count = _join(pending.pop(), triangle), count // 2
        pending.append(triangle)
    total = pending.pop()
    while pending:
        total = _join(pending.pop(), total)
    return total
