"""Complex data, or a complex model. Each part of a point is a measurement, with the same noise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.terms.diagnosis import WeightedData
from nls._fitting.terms.normal import Gaussian
from nls._frontend.data import Numbers
from nls._solver.arrays import Array


def _side_by_side(values: Numbers) -> Array:
    return np.concatenate([values.real, values.imag], axis=-1)


class Complex(Gaussian):
    """The residuals are the real parts, and then the imaginary parts."""

    def __init__(self, inner: Gaussian) -> None:
        self._inner, self.data, self.size = inner, inner.data, 2 * inner.size
        self.is_pointwise, self.wording = inner.is_pointwise, inner.wording

    def on(self, data: Observations) -> "Complex":
        return Complex(self._inner.on(data))

    def whiten(self, values: Numbers) -> Numbers:
        return _side_by_side(self._inner.whiten(values))

    def unwhiten(self, values: Numbers) -> Numbers:
        return self._inner.unwhiten(values)

    def _is_real(self, c: Array) -> bool:
        """A model of real data may be complex at its start, or in its type alone."""
        return self.data.y.dtype.kind != "c" and not c[..., self._inner.size :].any()

    def distances(self, c: Array, fitted: Callable[[], Numbers]) -> tuple[Numbers, Numbers]:
        real, imaginary = np.split(c, 2)
        return self._inner.distances(real if self._is_real(c) else real + 1j * imaginary, fitted)

    def weighted_data(self, variables: Sequence[Array] | Array) -> WeightedData:
        return super().weighted_data(variables)._replace(y=_side_by_side(self.data.y))

    def measurements(self, c: Array) -> Any:
        return self.data.count * (1 if self._is_real(c) else 2)

    def measured(self, c: Array) -> Array:
        parts = [self._inner.measured(each) for each in np.split(c, 2, axis=-1)]
        return parts[0] if self._is_real(c) else np.concatenate(parts, axis=-1)
