"""The residuals of a fit with errors in y alone, L^-1 (f(x, p) - y), and their derivatives.

Those of counts are their deviance residuals.
"""

from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
from scipy import linalg

from nls._fitting import grouped
from nls._fitting.counts import deviance_slopes, deviances
from nls._fitting.curve import Curve
from nls._fitting.models import FunctionModel
from nls._fitting.observations import Observations
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers
from nls._frontend.options import Options
from nls._frontend.residuals import Residuals
from nls._solver.arrays import Array
from nls._solver.compiled import TapeKind, tapes_needed


class Misfit:
    """It can be pickled if the model can."""

    def __init__(self, curve: Curve, data: Observations) -> None:
        self._curve, self._data = curve, data

    def __call__(self, p: Array) -> Numbers:
        return self.of_values(self.values(p))

    def values(self, p: Array) -> Numbers:
        """The model's, in the shape of y."""
        curve, data = self._curve, self._data
        return data.at_points(lambda x: curve.values(x, p, data.y.shape, data.picks))

    def of_values(self, values: Any) -> Numbers:
        """The residuals, from what the model gave."""
        data = self._data
        values = self._curve.conform(values, data.y.shape, data.picks)
        return (
            deviances(values, data.y).ravel()
            if data.counts
            else data.whiten((values - data.y).ravel())
        )

    def _weighted(self, p: Array, layers: Numbers) -> Numbers:
        """From derivatives of the model's values, with a column a point, to those of residuals."""
        data = self._data
        if data.counts:
            return np.asarray((layers * deviance_slopes(self.values(p), data.y).ravel()).T)
        return data.whiten(layers.T)

    def jacobian(self, p: Array) -> Any:
        curve, data, every = self._curve, self._data, self._curve.parameters.complete(p)
        if curve.groups:
            layers = grouped.fitted_layers(curve, data, every)
            if not grouped.is_sparse(curve, data):
                return self._weighted(
                    p, grouped.spread(curve, every, layers.T, data.kept).toarray().T
                )
            return grouped.spread(curve, every, self._weighted(p, layers), data.kept)
        if data.trace is not None:
            return self._weighted(p, curve.layers(data.trace, [*every], data.y.size))
        layers = data.at_points(lambda x: curve.derivatives(x, [*every], data.y.shape, data.picks))
        return self._weighted(p, layers.reshape(p.size, -1))

    def _hessians(self, p: Array) -> Array:
        """Of a compiled model's values, n by n by m."""
        curve, trace = self._curve, self._data.trace
        assert trace is not None
        inputs = curve.inputs(trace, [*curve.parameters.complete(p)])
        hessians = trace.expression.second_derivatives(inputs, curve.names)[2]
        shape = p.size, p.size, self._data.y.size
        return np.broadcast_to(hessians.reshape(p.size, p.size, -1), shape)

    def hessian(self, p: Array, multipliers: Array) -> Array:
        """The sum of the residuals' Hessians, each times its multiplier."""
        if (sigma := self._data.sigma) is not None and sigma.ndim > 1:
            multipliers = linalg.solve_triangular(sigma.T, multipliers, check_finite=False)
        elif sigma is not None:
            multipliers = multipliers / sigma
        return np.asarray(self._hessians(p) @ multipliers)

    def hessian_products(self, p: Array, v: Array) -> Array:
        """A column for each residual, which holds its Hessian times v."""
        return self._data.whiten((v @ self._hessians(p)).T).T

    def with_derivatives(self, options: Options) -> Options:
        """The options, with each exact derivative that there is and that the method can use."""
        curve, data = self._curve, self._data
        if not curve.is_exact:
            if grouped.is_sparse(curve, data):
                return replace(options, jac_sparsity=grouped.pattern(curve, data))
            return options
        options = replace(options, jac=self.jacobian)
        if data.trace is not None and not (data.y.dtype.kind == "c" or data.counts or curve.groups):
            needs = tapes_needed(controls_for(options, True))
            options.hess = self.hessian if needs >> TapeKind.HESSIAN & 1 else None
            options.hprods = self.hessian_products if needs >> TapeKind.PRODUCTS & 1 else None
        return options

    def residuals(self, first: Numbers) -> Residuals:
        """As the solver takes them, given the model's values at the start."""
        model, data = self._curve.model, self._data
        residuals = Residuals(self, self.of_values(first))
        is_plain = data.y.ndim == 1 and data.grid is None and getattr(data.sigma, "ndim", 0) < 2
        if (
            residuals.recipe
            and is_plain
            and self._curve.is_plain
            and not data.counts
            and isinstance(model, FunctionModel)
            and model.in_order == len(model.names) == len(self._curve.parameters.free)
        ):
            x = data.x.copy if type(data.x) is np.ndarray else data.fresh_x
            leading = x if data.copies else repeat(data.x).__next__
            residuals.recipe = model.function, leading, data.y, data.sigma
            residuals.of_values = self.of_values
        return residuals
