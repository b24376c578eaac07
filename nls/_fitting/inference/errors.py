"""The covariance of a fit's parameters. That of the free ones, C, gives all the rest.

A quantity with the gradient g has the variance g'Cg. If C = F F', that is |F'g|^2, a sum of squares
that cannot cancel, as g'Cg does when x is far from its origin.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.solving.variance import scaled
from nls._frontend.data import all_finite, as_dense
from nls._solver.arrays import Array
from nls._solver.covariance import Covariance
from nls._solver.sparse_covariance import JacobianCovariance

_MOST_AT_ONCE = 200  # parameters, beyond which their matrix is not made until it is asked for


class Errors(ABC):
    factor: Array | None = None  #: F, if it is known

    def __init__(self, parameters: ParameterMap, values: Array) -> None:
        self.parameters, self.values = parameters, values

    @property
    @abstractmethod
    def is_large(self) -> bool:
        """Whether `matrix` is costly."""

    @property
    @abstractmethod
    def block(self) -> Array | None:
        """C, if it is at hand."""

    @abstractmethod
    def _free_matrix(self) -> Array: ...

    @abstractmethod
    def _free_variances(self) -> Array: ...

    @abstractmethod
    def of(self, G: Any) -> Array:
        """The variance of each entry of G p."""

    @cached_property
    def _variances(self) -> Array:
        parameters, variances = self.parameters, np.zeros(self.values.size)
        variances[parameters.free] = self._free_variances()
        if parameters.ties and parameters.free:
            rows = parameters.ties.rows
            variances[rows] = self.of(parameters.slopes(self.values)[rows])
        return variances

    @property
    def variances(self) -> Array:
        """Of all the parameters."""
        return self._variances if self.is_large else self.matrix.diagonal()

    @property
    def matrix(self) -> Array:
        """The covariance of all the parameters."""
        return self._free_matrix() if self.parameters.all_are_free else self._matrix_with_held

    @cached_property
    def _matrix_with_held(self) -> Array:
        parameters, block, factor = self.parameters, self._free_matrix(), self.factor
        matrix = np.zeros((self.values.size,) * 2)
        matrix[np.ix_(parameters.free, parameters.free)] = block
        if parameters.ties and parameters.free:
            slopes, rows = parameters.slopes(self.values), parameters.ties.rows
            slopes.eliminate_zeros()  # so that an infinite variance spreads only where it is used
            if factor is None:
                tied = slopes[rows] @ (slopes @ block).T
            else:
                tied = (slopes[rows] @ factor) @ (slopes @ factor).T
            matrix[rows] = np.where(np.isnan(tied) & ~np.isnan(block).any(), np.inf, tied)
            matrix[:, rows] = matrix[rows].T
            # A tie's sum over the block may cancel.
            matrix[rows, rows] = (self._variances if self.is_large else abs(matrix.diagonal()))[
                rows
            ]
        return matrix


class DenseErrors(Errors):
    def __init__(
        self, parameters: ParameterMap, values: Array, block: Array, factor: Array | None
    ) -> None:
        self.parameters, self.values, self._block, self.factor = parameters, values, block, factor

    @property
    def is_large(self) -> bool:
        return self.values.size > _MOST_AT_ONCE and not self.parameters.all_are_free

    @property
    def block(self) -> Array:
        return self._block

    def _free_matrix(self) -> Array:
        return self._block

    def _free_variances(self) -> Array:
        return self._block.diagonal()

    def of(self, G: Any) -> Array:
        """Those that depend on an undetermined parameter are infinite."""
        if self.factor is not None:
            return np.asarray(np.sum((G @ self.factor) ** 2, axis=1))
        G, block = as_dense(G), self._block
        variances = np.maximum(np.sum(G @ np.where(np.isfinite(block), block, 0) * G, axis=1), 0)
        return np.where(G[:, ~np.isfinite(block.diagonal())].any(axis=1), np.inf, variances)


class SparseErrors(Errors):
    """For very many parameters: C is `scale` times a covariance that is kept as a sparse J."""

    is_large, block = True, None

    def __init__(
        self, parameters: ParameterMap, values: Array, unscaled: JacobianCovariance, scale: float
    ) -> None:
        super().__init__(parameters, values)
        self.unscaled, self.scale = unscaled, scale

    def _scaled(self, array: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(array), np.inf, np.where(array == 0, 0, self.scale * array))

    def _free_matrix(self) -> Array:
        return self._scaled(self.unscaled.factor.block())

    def _free_variances(self) -> Array:
        return self._scaled(self.unscaled.factor.diagonal())

    def of(self, G: Any) -> Array:
        return self._scaled(self.unscaled.factor.variances(G))


def errors_of(
    parameters: ParameterMap, values: Array, found: Covariance | JacobianCovariance, variance: Any
) -> Errors:
    if isinstance(found, JacobianCovariance):
        return SparseErrors(parameters, values, found, float(variance))
    block = scaled(found.matrix, variance)
    factor = found.factor * variance**0.5 if all_finite(block) else None
    return DenseErrors(parameters, values, block, factor)


def covariances_of_all(parameters: ParameterMap, values: Array, blocks: Array) -> Array:
    """For a batch: from a matrix of the free parameters for each fit, one of all the parameters."""
    if parameters.all_are_free:
        return blocks
    (count, n), free = values.shape, parameters.free
    matrices = np.zeros((count, n, n))
    if parameters.ties:
        slopes, order = np.zeros((count, n, len(free))), {place: j for j, place in enumerate(free)}
        slopes[:, free, range(len(free))] = 1
        for row, entries in parameters.ties.slopes(values).items():
            for place in entries.keys() & order.keys():
                slopes[:, row, order[place]] = entries[place]
        matrices = slopes @ np.where(np.isinf(blocks), 0, blocks) @ slopes.swapaxes(1, 2)
        matrices[:, range(n), range(n)] = np.abs(matrices.diagonal(0, 1, 2))
        varies = np.asarray(slopes.any(axis=2))
        is_undetermined = np.isinf(blocks.diagonal(0, 1, 2))[:, np.newaxis]
        is_lost = np.asarray(((slopes != 0) & is_undetermined).any(axis=2))
        is_infinite = is_lost[:, :, np.newaxis] & varies[:, np.newaxis]
        matrices[is_infinite | is_infinite.swapaxes(1, 2)] = np.inf
    matrices[np.ix_(range(count), free, free)] = blocks
    return matrices
