"""The driver of one fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nls._fitting import counts, grouped
from nls._fitting.compiled import has_tapes, solve_by_tapes
from nls._fitting.description import Description
from nls._fitting.misfit import Misfit
from nls._fitting.observations import Observations
from nls._fitting.orthogonal.solving import solve_orthogonal
from nls._fitting.search.record import Search
from nls._fitting.sparse_errors import SparseErrors
from nls._frontend.compiled import CompiledSolution, needs_python
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers, all_finite
from nls._frontend.driver import solve
from nls._frontend.options import Options
from nls._frontend.solution import Solution, add_counts
from nls._solver.arrays import Array
from nls._solver.covariance import Covariance, covariance
from nls._solver.enums import Loss

_DIFFERENCE_ACCURACY = 1e-9


class Outcome(NamedTuple):
    p: Array  #: the free parameters
    c: Array  #: the weighted distances from y to the curve: the real parts, then any imaginary ones
    chisqr: float
    covariance: Covariance | SparseErrors  #: for errors of the size of the sigmas
    solution: Solution | CompiledSolution | None  #: None if every parameter is fixed
    rows: Array | None = None  #: x, with its fitted errors
    fault: str | None = None  #: why a solve that converged is no solution of the fit
    start: Array | None = None  #: if a search chose it, and so lowered chi-square
    search: Search | None = None
    means: Array | None = None  #: the model's values, if the data are counts

    @property
    def success(self) -> bool:
        return not self.fault and (self.solution is None or self.solution.success)

    def dof(self, data: Observations) -> int:
        """The measurements, less the rank. A model that is complex only in type adds none."""
        m = data.y.size
        is_real = self.c.size == m or (data.y.dtype.kind != "c" and not self.c[m:].any())
        return (m if is_real else self.c.size) - self.covariance.rank


def _outcome(solution: Solution, is_sparse: bool = False) -> Outcome:
    n, session = solution.x.size, solution.session
    found: Covariance | SparseErrors | None
    if is_sparse:
        J = session.jacobian()
        is_known = J is not None and all_finite(J.data**2)
        found = SparseErrors(J if is_known else sparse.csr_array((1, n)), session.jacobian_errors())
    else:
        found = session.covariance() or Covariance(blank := np.full((n, n), np.nan), blank, n)
    return Outcome(solution.x, solution.c, 2 * solution.cost, found, solution)


def _at_fixed_values(description: Description[Observations], c: Array) -> Outcome:
    if controls_for(description.options, True).loss != Loss.LINEAR:
        raise ValueError("A robust loss needs a parameter to fit, but all are fixed.")
    return Outcome(np.empty(0), c, float(c @ c), Covariance(np.eye(0), np.eye(0), 0), None)


def minimize(description: Description[Observations], first: Numbers) -> Outcome:
    """As `solve_one`, but the covariance of a fit of counts is not yet Fisher's."""
    curve, data, options, _ = description
    if data.sigma_x is not None and data.sigma_x.any():
        solution, c, rows, fault = solve_orthogonal(curve, data, options)
        outcome = _outcome(solution) if solution else _at_fixed_values(description, c)
        if solution and not curve.is_exact and solution.success:  # the core took this J for exact
            inexact = covariance(solution.session.jacobian(), accuracy=_DIFFERENCE_ACCURACY)
            outcome = outcome._replace(covariance=inexact)
        return outcome._replace(rows=rows, fault=fault)
    misfit = Misfit(curve, data)
    if options.n and has_tapes(curve, data) and not needs_python(options):
        found = solve_by_tapes(curve, data, options)
        if found.inform.bad_eval:
            misfit.residuals(first)  # which refuses a start where they are not finite
        return Outcome(found.x, found.c, 2 * found.cost, found.covariance, found)
    residuals = misfit.residuals(first)
    if not options.n:
        return _at_fixed_values(description, residuals.first)
    solution = solve(residuals, curve.start, misfit.with_derivatives(options))
    return _outcome(solution, grouped.is_sparse(curve, data))


def _means(description: Description[Observations], outcome: Outcome) -> Array:
    return np.array(Misfit(description.curve, description.data).values(outcome.p))


def _by_barrier(description: Description[Observations], stuck: Outcome) -> Outcome:
    """The better of a fit of counts that may be stuck, and one along the barrier's path from it."""
    (curve, data, *_), path = description, [stuck]
    for least in counts.PSEUDOCOUNTS:
        moved = replace(curve, parameters=curve.parameters.starting_at(path[-1].p))
        raised = data._replace(y=np.where(data.y == 0, least, data.y))
        first = Misfit(moved, data).values(path[-1].p)
        path.append(minimize(description._replace(curve=moved, data=raised), first))
    best = path[-1] if path[-1].success and path[-1].chisqr < stuck.chisqr else stuck
    for each in path:
        if each is not best and each.solution and best.solution:
            add_counts(best.solution.inform, each.solution.inform)
            each.solution.release()
    return best


def _by_least_squares(
    description: Description[Observations], outcome: Outcome, exact: Observations
) -> Outcome:
    """The outcome, with the covariance of a plain fit to data that lie on its curve."""
    curve, _, options, _ = description
    curve = replace(curve, parameters=curve.parameters.starting_at(outcome.p))
    plain = Options(options.n, options.box, control={"differences": "central"})
    second = minimize(Description(curve, exact, plain, True), exact.y)
    assert second.solution is not None
    second.solution.release()
    return outcome._replace(covariance=second.covariance)


def without_loss_weights(description: Description[Observations], outcome: Outcome) -> Outcome:
    """The outcome, with (J'J)^-1 for its covariance."""
    data = description.data
    if outcome.rows is not None:
        data = data._replace(x=data.x_at(outcome.rows))
    values = _means(description._replace(data=data), outcome)
    return _by_least_squares(description, outcome, data._replace(y=values))


def _finish_counts(description: Description[Observations], outcome: Outcome) -> Outcome:
    """Free a fit that is stuck, and give it the inverse of Fisher's information.

    That is the covariance of a fit to the means themselves.
    """
    _, data, options, _ = description
    means = _means(description, outcome)
    if options.n and outcome.success and counts.may_stick(means.ravel(), data.y.ravel(), options.n):
        outcome = _by_barrier(description, outcome)
        means = _means(description, outcome)
    fault = counts.NO_MEAN if ((means <= 0) & (data.y > 0)).any() else None
    outcome = outcome._replace(means=means, fault=fault)
    if not options.n:
        return outcome
    return _by_least_squares(description, outcome, data.weighted(counts.deviations(means), means))


def solve_one(description: Description[Observations], first: Numbers) -> Outcome:
    """From the curve's start, where the model has the values `first`."""
    outcome = minimize(description, first)
    return _finish_counts(description, outcome) if description.data.counts else outcome
