"""The observations of a fit as real rows, and what its residuals say of it."""

from typing import NamedTuple

import numpy as np

from nls._fitting.counts import rough_deviations
from nls._fitting.curve import Curve
from nls._fitting.diagnosis import Diagnosis, diagnosis_of
from nls._fitting.observations import Observations
from nls._frontend.data import both_parts
from nls._solver.arrays import Array


class Points(NamedTuple):
    """Of complex data, the real parts and then the imaginary ones."""

    target: Array  #: y, weighted
    ones: Array  #: a constant, weighted
    y: Array  #: without weights
    variables: Array  #: a row for each
    thinning: float = 1.0  #: how many points of the fit each stands for


def points_of(data: Observations, is_complex: bool) -> Points:
    y = data.y.ravel()
    rows = y, data.whiten(y), data.whiten(np.ones(y.size))
    y, target, ones = (both_parts(v + 0j) for v in rows) if is_complex else rows
    if type(data.x) is np.ndarray and data.x.shape == data.y.shape and data.x.dtype == float:
        variables = data.x  # the usual case, quickly
    elif data.trace is not None:
        variables = np.array([data.trace.columns[name] for name in data.trace.variables])
    else:
        variables = data.rows().real
    return Points(target, ones, y, variables.reshape(-1, data.y.size))


def examined(
    curve: Curve, data: Observations, c: Array, means: Array | None, is_robust: bool
) -> tuple[Diagnosis, Array]:
    """A diagnosis, and the residuals to give it: c, unless the data are counts with these means."""
    counts, n = data.counts, len(curve.parameters.free)
    if counts and means is not None:
        data = data.weighted(rough_deviations(means))
        c = data.whiten((means - data.y).ravel())
    target, ones, _, variables, _ = points_of(data, c.size > data.y.size)
    if curve.groups and len(variables):  # in the order of each variable within each group
        cells = curve.groups.at(data.kept).cells().ravel()
        variables = np.array([np.lexsort((row, cells)).argsort() for row in variables[:3]])
    return diagnosis_of(target, ones, variables, n, is_robust, counts), c
