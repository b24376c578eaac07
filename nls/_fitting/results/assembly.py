"""From the end of an estimation to a `Fit`."""

from typing import Any

import numpy as np

from nls._fitting.inference.errors import errors_of
from nls._fitting.inference.estimates import Estimates, scaling_of
from nls._fitting.results.fit import Fit, fit_of
from nls._fitting.search.best_fit import Found
from nls._fitting.solving.scale import measured
from nls._fitting.solving.variance import robust_scatter
from nls._fitting.terms.curve import CurveTerm, Response
from nls._fitting.terms.objective import Objective


def _name_of(loss: Any) -> str:
    return "custom" if callable(loss) else str(loss.name).lower()


def _title_and_likelihood(responses: list[Response]) -> tuple[str, str]:
    if len(responses) == 1:
        return responses[0].model, responses[0].likelihood
    likelihoods = {each.likelihood for each in responses}
    title = "; ".join(f"{each.name}: {each.model}" for each in responses)
    return title, likelihoods.pop() if len(likelihoods) == 1 else "mixed"


def fit_from(
    objective: Objective, found: Found, dof: int, variance: Any, unit: Any, absolute: bool
) -> Fit:
    """`variance` scales the covariance, and chi-square is reported in the `unit`."""
    (outcome, origin, search), parameters = found, objective.parameters
    names, free, box, ties = parameters.names, parameters.free, parameters.box, parameters.ties
    p, values, is_robust = outcome.p, parameters.expand(outcome.p), objective.is_robust
    responses, data_chisqr, variance = [], outcome.chisqr, float(variance)
    for term, c in zip(outcome.terms, objective.split(outcome.c), strict=True):
        if isinstance(term, CurveTerm) and term.is_response:
            responses.append(term.response(values, c))
        else:
            data_chisqr -= float(c @ c)
    (title, likelihood), tied = _title_and_likelihood(responses), dict(ties.texts) if ties else {}
    scatter = variance if dof else np.nan
    if is_robust:
        scatter = robust_scatter(measured(objective, outcome.c), dof)
    estimates = Estimates(
        title,
        list(names),
        values,
        [names[j] for j in parameters.held if names[j] not in tied],
        [names[free[j]] for j in np.flatnonzero((p <= box[0]) | (p >= box[1]))] if box else [],
        float(outcome.chisqr / unit),
        int(dof),
        sum([each.dropped for each in responses]),
        absolute,
        _name_of(objective.control.loss) if is_robust else "linear",
        outcome.success,
        outcome.message(parameters.free_names),
        outcome.report.inform if free else None,
        search,
        tied,
        likelihood,
        errors_of(parameters, values, outcome.covariance, variance),
        responses,
        parameters.start if origin is None else parameters.expand(origin),
        variance,
        scatter,
        float(unit),
        max(data_chisqr, 0.0),
        scaling_of(responses, absolute, is_robust, len(responses) < len(objective.terms)),
    )
    return fit_of(estimates, objective)
