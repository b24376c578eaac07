"""From the outcome of a solve to a `Fit`."""

from typing import Any

import numpy as np

from nls._fitting.curve import Curve
from nls._fitting.description import Description
from nls._fitting.messages import message_of
from nls._fitting.models import FormulaModel
from nls._fitting.observations import Observations
from nls._fitting.orthogonal.slopes import values_at
from nls._fitting.parameters import Parameters
from nls._fitting.result import Fit
from nls._fitting.single import Outcome, without_loss_weights
from nls._fitting.sparse_errors import Factor, SparseErrors
from nls._fitting.uncertainty import is_robust, of_all, robust_scatter, scaled, variance, wide_noise
from nls._frontend.data import all_finite
from nls._solver.arrays import Array


def _residuals(curve: Curve, data: Observations, outcome: Outcome) -> tuple[Array, Array, Any]:
    """The distances, y less the model, and the errors of x."""
    distances, size, delta = -outcome.c, data.y.size, None
    if distances.size > size:
        distances = distances[:size] + 1j * distances[size:]
    if data.sigma_x is not None:
        shifts = np.zeros_like(data.sigma_x) if outcome.rows is None else outcome.rows - data.rows()
        is_single = isinstance(curve.model, FormulaModel) and len(shifts) == 1
        delta = shifts[0].reshape(data.y.shape) if is_single else data.x_at(shifts)
    if outcome.means is not None:
        return distances, data.y - outcome.means, delta
    if outcome.rows is None:
        return distances, data.unwhiten(distances).reshape(data.y.shape), delta
    fitted = values_at(curve, data, outcome.rows, outcome.p).reshape(data.y.shape)
    return distances, data.y - fitted, delta


def _errors(
    parameters: Parameters, values: Array, outcome: Outcome, scale: Any
) -> tuple[Any, Array | None, Factor | None]:
    """The covariance of all the parameters, or else its diagonal; and the free ones' factor."""
    found = outcome.covariance
    if not isinstance(found, SparseErrors):
        block = scaled(found.matrix, scale)
        factor = found.factor * scale**0.5 if all_finite(block) else None
        return of_all(block, parameters, values, factor), None, factor
    found.scale, variances = float(scale), np.zeros(values.size)
    variances[parameters.free] = found.diagonal()
    if parameters.ties:
        variances[parameters.ties.rows] = found.variances(
            parameters.slopes(values)[parameters.ties.rows]
        )
    return None, variances, found


def _name_of(loss: Any) -> str:
    return "custom" if callable(loss) else str(loss.name).lower()


def fit_from(description: Description[Observations], outcome: Outcome) -> Fit:
    curve, data, _, absolute_sigma = description
    parameters = curve.parameters
    names, free, box, ties = parameters.names, parameters.free, parameters.box, parameters.ties
    p, chisqr, solution = outcome.p, outcome.chisqr, outcome.solution
    control = solution.control if solution and is_robust(solution.control) else None
    noise = 0.0
    if control and outcome.success:
        noise = float(wide_noise(outcome.c, p.size, absolute_sigma, control))
    if noise:
        outcome = without_loss_weights(description, outcome)
    values, dof = parameters.complete(p), outcome.dof(data)
    scale = variance(chisqr, dof, absolute_sigma, control, outcome.c, noise)
    covariance, variances, factor = _errors(parameters, values, outcome, scale)
    distances, residuals, delta = _residuals(curve, data, outcome)
    message, inform, success = "Every parameter is fixed.", None, outcome.success
    if solution:
        message, inform = (
            message_of(solution.ending, solution.inform.message, curve.names),
            solution.inform,
        )
        message += getattr(solution, "note", "")
        solution.release()
    tied = dict(ties.texts) if ties else {}
    held = sorted(set(range(len(names))).difference(free)) if len(free) < len(names) else ()
    at_bound = np.flatnonzero((p <= box[0]) | (p >= box[1])) if box else ()
    return Fit(
        model=curve.model.text,
        names=list(names),
        values=values,
        covariance=covariance,
        fixed=[names[j] for j in held if names[j] not in tied],
        at_bound=[names[free[j]] for j in at_bound],
        chisqr=chisqr,
        dof=dof,
        residuals=residuals,
        delta=delta,
        dropped=data.dropped,
        absolute_sigma=absolute_sigma,
        loss=_name_of(control.loss) if control else "linear",
        success=success,
        message=outcome.fault or message,
        inform=inform,
        search=outcome.search,
        tied=tied,
        likelihood="poisson" if data.counts else "normal",
        _start=parameters.start if outcome.start is None else parameters.complete(outcome.start),
        _distances=distances,
        _scatter=robust_scatter(outcome.c, dof) if control else chisqr / dof if dof else np.nan,
        _factor=factor,
        _variances=variances,
        _curve=curve,
        _data=data,
    )
