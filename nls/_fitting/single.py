"""Makes one fit, of any number of data sets: from the caller's arguments to a `Fit`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nls._fitting.data.cleaning import Rules
from nls._fitting.data.observations import PointError
from nls._fitting.datasets import Dataset, observe
from nls._fitting.estimation import estimate
from nls._fitting.models.model import Model
from nls._fitting.results.assembly import fit_from
from nls._fitting.results.fit import Fit
from nls._fitting.search.best_fit import Found, Start, best_fit
from nls._fitting.search.groups import search_any
from nls._fitting.search.record import Asked, Search, as_search
from nls._fitting.solving.solve import require_finite
from nls._fitting.statement import Statement, as_options, stated
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.kinds import curve_term, noise_kind
from nls._fitting.terms.noise import Noise
from nls._fitting.terms.objective import Objective, has_loss
from nls._fitting.terms.outcome import Outcome
from nls._fitting.terms.prior import Prior, as_beliefs
from nls._frontend.controls import controls_for
from nls._frontend.data import Numbers, all_finite
from nls._frontend.options import Options
from nls._solver.arrays import Array


class Shared(NamedTuple):
    """The arguments of `fit` that are for the whole of a fit."""

    p0: Any
    absolute_sigma: bool
    fixed: Any
    bounds: Any
    tie: Any
    priors: Any
    loss: Any
    f_scale: Any
    control: Any
    specfile: Any
    search: Any


def checked_noise(dataset: Dataset, model: Model, options: Options) -> type[Noise]:
    kind = noise_kind(dataset.likelihood)
    is_robust = options.control is not None and has_loss(controls_for(options, True))
    left = None if model.fits_y_itself else model.response
    kind.check_call(is_robust, left, sigma=dataset.sigma, sigma_x=dataset.sigma_x)
    return kind


def start_of(objective: Objective, fitted: list[Numbers]) -> Start:
    """Given the values of the objective's curves there."""
    p, terms = objective.parameters.free_start, objective.responses
    if not all(map(all_finite, fitted)):
        return Start(p, False)
    if len(terms) > 1 or terms[0].is_compiled:
        return Start(p)
    return Start(p, True, terms[0].noise.residuals(fitted[0]))


def _curves(
    datasets: Mapping[str, Dataset], statement: Statement, options: Options, may_search: bool
) -> tuple[list[CurveTerm], list[Numbers]]:
    """With the values of each at the start."""
    terms, fitted, values = [], [], statement.parameters.start
    for (name, each), model, arguments in zip(datasets.items(), *statement[:2], strict=True):
        try:
            kind, data = (
                checked_noise(each, model, options),
                (each.x, each.y, each.sigma, each.sigma_x),
            )
            *parts, first = observe(
                model, arguments, values, data, Rules(each.nan_policy), may_search
            )
            terms.append(curve_term(name or model.response, *parts, kind, first))  # type: ignore[arg-type, call-arg]
        except PointError as error:
            raise PointError(error.cause, error.index, name) from None
        except Exception as error:
            if name:
                error.add_note(f"This was in the data set {name!r}.")
            raise
        fitted.append(first.copy() if len(datasets) > 1 else first)
    return terms, fitted


def _require_enough(objective: Objective, priors: list[Prior]) -> None:
    terms, n = objective.responses, objective.options.n
    if sum(term.data.numbers for term in [*terms, *priors]) < n:
        dropped, points = sum(v.data.dropped for v in terms), sum(v.data.y.size for v in terms)
        after = f", once {dropped} with a missing value are dropped" * bool(dropped)
        raise ValueError(f"There are too few points to fit {n} parameters: {points}{after}.")


class _Finder:
    """Finds the best fit of each objective that it is given, and notes how it found the last."""

    def __init__(self, objective: Objective, start: Start, absolute: bool, asked: Asked) -> None:
        self._objective, self._start, self._absolute, self._asked = (
            objective,
            start,
            absolute,
            asked,
        )
        self.origin: Array | None = None
        self.search: Search | None = None

    def __call__(self, objective: Objective, p: Array | None) -> Outcome:
        start = self._start
        if objective is not self._objective:  # it has priors
            p = start.p if p is None else p
            first = objective.guarded().residuals(p)
            start = Start(p, all_finite(first), first)
            if not (start.is_finite or objective.parameters.may_search(self._asked)):
                require_finite(objective)
        # Where the data alone needed a search, the priors may prefer another of their minima.
        is_doubted = self.search is not None
        outcome, self.origin, self.search = best_fit(
            objective, start, self._absolute, self._asked, search_any, None, is_doubted
        )
        return outcome


def fit_datasets(datasets: Mapping[str, Dataset], shared: Shared) -> Fit:
    """A lone data set with no name takes that of its model's response."""
    p0, absolute, fixed, bounds, tie, priors, loss, f_scale, control, specfile, search = shared
    beliefs = as_beliefs(priors)
    statement = stated([*datasets.values()], p0, fixed, bounds, tie, beliefs)
    parameters, asked = statement.parameters, as_search(search)
    if (shape := parameters.start.shape)[1:]:
        given = "p0, bounds and priors" if beliefs else "p0 and bounds"
        raise ValueError(f"{given} take one number for each parameter; got shape {shape}.")
    options = as_options(parameters, loss, f_scale, control, specfile)
    priors = [Prior.of(text, belief, parameters) for text, belief in beliefs.items()]
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then shortened
        for prior in priors:
            prior.check(parameters)
        terms, fitted = _curves(
            datasets, statement, options, may_search := parameters.may_search(asked)
        )
        objective = Objective(terms, parameters, options)
        start = start_of(objective, fitted)
        del fitted  # it is as long as the data
        if not (start.is_finite or may_search):
            require_finite(objective)
        _require_enough(objective, priors)
        absolute = bool(absolute) or any(term.is_absolute for term in terms)
        estimation = estimate(
            objective, priors, absolute, find := _Finder(objective, start, absolute, asked)
        )
        found = Found(estimation.found, find.origin, find.search)
        return fit_from(estimation.objective, found, *estimation[2:], absolute)
