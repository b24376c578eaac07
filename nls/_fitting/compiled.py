"""A compiled model at the points of a fit, as a problem that the core solves alone."""

from collections.abc import Iterable

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.observations import Observations
from nls._formula.graph import Node
from nls._formula.residuals import DATA, WEIGHT, Residuals, curve_problem
from nls._formula.tracing.traced import compare
from nls._frontend.compiled import CompiledSolution, solve_compiled
from nls._frontend.data import Numbers
from nls._frontend.options import Options
from nls._solver.arrays import Array


def with_trace(curve: Curve, data: Observations, first: Numbers) -> Observations:
    """A function's trace must have the values `first`, which the function gave at its start."""
    trace = curve.trace(data.x if data.grid is None else data.grid, data.y.shape, data.picks)
    if curve.is_traced:
        compare(trace, curve.inputs(trace, curve.parameters.start, data.kept), first.ravel())
    return data._replace(trace=trace)


def problem_of(
    curve: Curve, root: Node, columns: Iterable[str], weighted: bool, counts: bool = False
) -> Residuals:
    """Its columns are these, then y, and then any weights. Its inputs are as from `arranged`."""
    names, free = curve.parameters.names, curve.names
    fixed = () if len(free) == len(names) else tuple(name for name in names if name not in free)
    return curve_problem(
        root, tuple(free), fixed, (*columns, DATA, WEIGHT)[: None if weighted else -1], counts
    )


def arranged(curve: Curve, start: Array) -> Array:
    """The values of all the parameters, with the free ones first."""
    free, count = curve.parameters.free, start.shape[-1]
    if len(free) == count:
        return start
    return start[..., [*free, *(j for j in range(count) if j not in free)]]


def has_tapes(curve: Curve, data: Observations) -> bool:
    """Whether each residual is a real function of its own point, and of the same parameters."""
    is_independent = (data.sigma is None or data.sigma.ndim == 1) and curve.groups is None
    return data.trace is not None and is_independent and data.y.dtype.kind != "c"


def solve_by_tapes(curve: Curve, data: Observations, options: Options) -> CompiledSolution:
    assert data.trace is not None
    expression, columns, _ = data.trace
    weights = [] if data.sigma is None else [np.reciprocal(data.sigma)]
    problem = problem_of(curve, expression.root, columns, bool(weights), data.counts)
    vectors = [*columns.values(), data.y.ravel(), *weights]
    inputs = arranged(curve, curve.parameters.start)
    return solve_compiled(problem, data.y.size, inputs, vectors, options)
