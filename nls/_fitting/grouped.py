"""The Jacobian of a fit with groups.

A point uses one member of each grouped parameter. So the derivative by the model's own parameter,
at that point, is the one entry that its row of J has among the members' columns. With many groups
J is sparse, and the solver eliminates each group's parameters as a block.
"""

from typing import Any

import numpy as np
from scipy import sparse

from nls._fitting.curve import Curve
from nls._fitting.observations import Observations
from nls._frontend.data import Flags, Numbers
from nls._solver.arrays import Array

MOST_DENSE = 100  # free parameters


def is_sparse(curve: Curve, data: Observations) -> bool:
    is_many = curve.groups is not None and len(curve.parameters.free) > MOST_DENSE
    return is_many and (data.sigma is None or data.sigma.ndim == 1)


def spread(curve: Curve, every: Array, columns: Numbers, kept: Flags | None = None) -> Any:
    """By the free parameters, from the derivatives by the model's own, with a row a point."""
    assert curve.groups is not None
    (m, count), parameters = columns.shape, curve.parameters
    members = [np.broadcast_to(np.ravel(each), m) for each in curve.groups.at(kept).members()]
    entries = np.ravel(columns), np.column_stack(members).ravel(), np.arange(m + 1) * count
    matrix = sparse.csr_array(entries, shape=(m, every.size))
    if parameters.ties:
        return matrix @ parameters.slopes(every)
    return matrix if len(parameters.free) == every.size else matrix[:, parameters.free]


def fitted_layers(curve: Curve, data: Observations, every: Array) -> Numbers:
    """Of a model with exact derivatives: those by its own parameters, with a column a point."""
    if (trace := data.trace) is not None:
        inputs = curve.inputs(trace, every, data.kept)
        return np.asarray(trace.expression.layers(inputs, curve.model.names)[1:])
    layers = data.at_points(
        lambda x: curve.by_jac(x, curve.arguments(every, x, data.picks), data.y.shape, data.picks)
    )
    return layers.reshape(len(layers), -1)


def pattern(curve: Curve, data: Observations) -> Any:
    """Where J may be other than zero, if no value depends on another group's parameters."""
    # At the start, a tie may happen to have no slope.
    every = np.random.default_rng(0).uniform(0.1, 0.9, curve.parameters.start.size)
    return spread(curve, every, np.ones((data.y.size, len(curve.model.names))), data.kept)
