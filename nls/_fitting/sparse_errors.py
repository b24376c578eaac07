"""The covariance of very many parameters, which is kept as their sparse Jacobian."""

from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nls._solver.arrays import Array
from nls._solver.sparse_covariance import SparseCovariance, sparse_covariance


class SparseErrors:
    """`scale` (J'J)^-1, where `accuracy` is the relative error of each of J's columns."""

    def __init__(self, J: Any, accuracy: Array, scale: float = 1.0) -> None:
        self.J, self.accuracy, self.scale = J, accuracy, scale

    @cached_property
    def _factor(self) -> SparseCovariance:
        return sparse_covariance(self.J, accuracy=self.accuracy)

    @property
    def rank(self) -> int:
        return self._factor.rank

    def _scaled(self, array: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(array), np.inf, np.where(array == 0, 0, self.scale * array))

    def diagonal(self) -> Array:
        return self._scaled(self._factor.diagonal())

    def matrix(self) -> Array:
        return self._scaled(self._factor.block())

    def variances(self, G: Any) -> Array:
        """Of each entry of G p."""
        return self._scaled(self._factor.variances(G))

    def __reduce__(self) -> tuple[Any, ...]:
        """For copies, which cannot share the core's factor."""
        return SparseErrors, (self.J, self.accuracy, self.scale)


#: F, where the free parameters have the covariance F F'; or, for very many, what stands for it.
Factor: TypeAlias = Array | SparseErrors


def variances_of(G: Any, factor: Factor) -> Array:
    """Of each entry of G p."""
    if isinstance(factor, SparseErrors):
        return factor.variances(G)
    return np.asarray(np.sum((G @ factor) ** 2, axis=1))


def variances_by_matrix(G: Array, covariance: Array) -> Array:
    """The same without a factor. Those that depend on an undetermined parameter are infinite."""
    is_undetermined = ~np.isfinite(np.diagonal(covariance))
    known = np.where(np.isfinite(covariance), covariance, 0)
    variances = np.maximum(np.sum(G @ known * G, axis=1), 0)
    return np.where(G[:, is_undetermined].any(axis=1), np.inf, variances)
