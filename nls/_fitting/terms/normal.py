"""Normal noise. If y has the covariance L L', the residuals are L^-1 (f - y)."""

import operator
from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from nls._fitting.data.observations import Observations
from nls._fitting.terms.diagnosis import WeightedData
from nls._fitting.terms.noise import Noise, Wording
from nls._frontend.data import Numbers
from nls._solver.arrays import Array

IN_SIGMAS = Wording(residual="residual / \N{GREEK SMALL LETTER SIGMA}")


class Gaussian(Noise):
    likelihood = "normal"

    @abstractmethod
    def whiten(self, values: Numbers) -> Numbers:
        """L^-1 times each row."""

    @abstractmethod
    def unwhiten(self, values: Numbers) -> Numbers:
        """L times a vector."""

    def residuals(self, fitted: Numbers) -> Numbers:
        return self.whiten(fitted - self.data.y)

    def slopes(self, layers: Numbers, fitted: Callable[[], Numbers]) -> Numbers:
        return self.whiten(layers)

    def as_gaussian(self, means: Numbers) -> "Gaussian":
        return self

    def on_curve(self, fitted: Numbers) -> "Gaussian":
        return self.on(self.data._replace(y=self.data.zero_where_missing(fitted)))

    def distances(self, c: Array, fitted: Callable[[], Numbers]) -> tuple[Numbers, Numbers]:
        distances = -c
        return distances, self.unwhiten(distances)

    def weighted_data(self, variables: Sequence[Array] | Array) -> WeightedData:
        y = self.data.y
        return WeightedData(self.whiten(y), self.whiten(np.ones(y.shape[-1])), y, variables)


class Normal(Gaussian):
    """Independent errors, each of its own size sigma, or all of one."""

    node = staticmethod(operator.sub)

    def __init__(self, data: Observations) -> None:
        self.data, self.size = data, data.y.shape[-1]
        if data.sigma is not None:
            self.wording = IN_SIGMAS

    def whiten(self, values: Numbers) -> Numbers:
        data = self.data
        return values if data.sigma is None else data.zero_where_missing(values / data.sigma)

    def unwhiten(self, values: Numbers) -> Numbers:
        return values if self.data.sigma is None else np.asarray(self.data.sigma * values)


class Correlated(Gaussian):
    is_pointwise, wording = False, IN_SIGMAS

    def on(self, data: Observations) -> Any:
        """A part of the data has lost the correlations."""
        return Normal(data) if data.cholesky is None else Correlated(data)

    def whiten(self, values: Numbers) -> Numbers:
        L, columns = self.data.cholesky, values.reshape(-1, values.shape[-1]).T
        assert L is not None
        solved = linalg.solve_triangular(L, columns, lower=True, check_finite=False)
        return np.asarray(solved.T.reshape(values.shape))

    def unwhiten(self, values: Numbers) -> Numbers:
        return np.asarray(self.data.cholesky @ values)
