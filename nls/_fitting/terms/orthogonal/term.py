"""A curve whose x has errors too, and how a fit with such curves is solved.

bring the curves near cheaply
repeat
  solve, with each point's foot found by Newton's method; again, if nearer feet turn up
  for a curve that has a break near a point, change to finding the feet by a search
until no curve changes
"""

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nls._fitting.data.observations import Observations
from nls._fitting.models.model import BoundModel
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.curve import CurveTerm, Response
from nls._fitting.terms.noise import Noise, Wording
from nls._fitting.terms.normal import Normal
from nls._fitting.terms.objective import Objective
from nls._fitting.terms.orthogonal import tuning
from nls._fitting.terms.orthogonal.broken import Broken
from nls._fitting.terms.orthogonal.distances import Distances
from nls._fitting.terms.outcome import Minimize, Outcome
from nls._fitting.terms.term import Term
from nls._solver.arrays import Array

WORDING = Wording("Orthogonal distance fit", residual="distance / \N{GREEK SMALL LETTER SIGMA}")
_UNSETTLED = "The errors of x did not settle: the curve is not smooth, or nearly vertical."
_SEARCHED = " The curve has a corner or a jump, so the errors of x were found by a search."
_TOO_MANY = (
    f"The curve has a corner or a jump, so at most {tuning.MOST_VARIABLES} variables may have "
    "errors. Give the others a sigma_x of 0, or make the model smooth."
)


class OrthogonalTerm(CurveTerm):
    """Its own residuals are the vertical ones. Its procedure puts the distances in their place."""

    feet: Array | None = None  #: x with its errors, once a solve has found them

    def __init__(
        self, name: str, model: BoundModel, arguments: Arguments, data: Observations
    ) -> None:
        """A variable that still has a NaN is one that the model does not use, and so is exact."""
        assert data.sigma_x is not None
        is_unused = np.isnan(model.rows()).any(axis=1, keepdims=True)
        sigma_x = np.where(is_unused, 0.0, data.sigma_x) if is_unused.any() else data.sigma_x
        super().__init__(name, model, arguments, Normal(data._replace(sigma_x=sigma_x)))

    def _take(self, model: BoundModel, noise: Noise) -> None:
        super()._take(model, noise)
        self.has_errors = noise.data.sigma_x is not None and bool(noise.data.sigma_x.any())
        self.procedure = _by_distances if self.has_errors else None

    def approximation(self) -> CurveTerm:
        return CurveTerm(self.name, self.model, self.arguments, self.noise)

    def with_feet(self, feet: Array) -> "OrthogonalTerm":
        twin = copy.copy(self)
        twin.feet = feet
        return twin

    def on_curve(self, values: Array) -> Term:
        term = self if self.feet is None else self.changed(self.model.moved(self.feet.copy()))
        return CurveTerm.on_curve(term, values)

    def response(self, values: Array, c: Array) -> Response:
        model, data, rows = self.model, self.data, self.model.rows()
        if self.feet is None:
            delta = model.in_form_of_x(np.zeros(rows.shape))
            return super().response(values, c)._replace(wording=WORDING, delta=delta)
        residuals = data.y - model.values_at(self.feet.copy(), self.arguments.of(values))
        return (
            super()
            .response(values, c)
            ._replace(
                wording=WORDING,
                residuals=residuals.reshape(data.shape),
                delta=model.in_form_of_x(self.feet - rows),
            )
        )


class _BreakError(Exception):
    """Ends a solve by Newton's feet, which would crawl along a break."""

    def __init__(self, term: "_Smooth", p: Array) -> None:
        self.term, self.p = term, p


class _Moving(Term):
    """Stands for an orthogonal term during its solves."""

    takes_loss, is_pointwise = True, False

    def __init__(self, term: OrthogonalTerm) -> None:
        self.term, self.arguments, self.size = term, term.arguments, term.size

    def feet(self, values: Array) -> Array:
        raise NotImplementedError


class _Smooth(_Moving):
    has_own_jacobian = True

    def __init__(self, term: OrthogonalTerm, values: Array) -> None:
        super().__init__(term)
        self.distances, self.is_exact = Distances(term, term.arguments.of(values)), term.is_exact
        self.can_search = len(self.distances.variables) <= tuning.MOST_VARIABLES
        self._next_check = tuning.MANY_STEPS if self.can_search else np.inf

    def residuals(self, values: Array) -> Array:
        return self.distances.residuals(self.arguments.of(values))

    def jacobian(self, values: Array, parameters: ParameterMap) -> Array:
        if (steps := self.distances.newton_steps()) >= self._next_check:
            self._next_check = 2 * steps
            if self.has_break(values):
                raise _BreakError(self, values[parameters.free])
        return self.distances.jacobian(values, parameters)

    def feet(self, values: Array) -> Array:
        return self.distances.rows(self.arguments.of(values))

    def has_break(self, values: Array) -> bool:
        return self.distances.has_break(self.arguments.of(values))


class _Searched(_Moving):
    def __init__(self, smooth: _Smooth, values: Array) -> None:
        super().__init__(term := smooth.term)
        p, variables = term.arguments.of(values), smooth.distances.variables
        self._broken = Broken(term.model, term.data, variables, p, smooth.residuals(values))

    def residuals(self, values: Array) -> Array:
        return self._broken.feet(self.arguments.of(values))[0]

    def feet(self, values: Array) -> Array:
        return self._broken.feet(self.arguments.of(values))[1]


def _rough(term: Term) -> Term:
    """On a sample of very many points; or else without the errors of x."""
    if not isinstance(term, _Smooth):
        return term
    if (sample := term.distances.sample) is None:
        return term.term.approximation()
    return OrthogonalTerm(term.term.name, sample[0], term.arguments, sample[1])


def _rough_chisqr(term: Term, values: Array) -> float:
    """It judges the fit of the rough term by what that left out."""
    if isinstance(term, _Smooth) and term.distances.sample is None:
        return term.distances.tangent_chisqr(term.arguments.of(values))
    whole = term.term if isinstance(term, _Smooth) else term
    return float(np.sum(whole.residuals(values) ** 2))


def _nearer_start(objective: Objective, start: Array, minimize: Minimize) -> Array:
    loose = copy.copy(objective.control)
    loose._update({"stop_orthogonal": tuning.ROUGH_TOLERANCE, "print_level": 0})
    rough = objective.with_terms([*map(_rough, objective.terms)])
    rough = rough.with_options(replace(objective.options, control=loose))
    if any(map(_has_errors, rough.terms)):
        found = _by_distances(rough, start, None, minimize)
    else:
        found = minimize(rough, start, None)
    after, before = (
        sum(_rough_chisqr(term, objective.parameters.expand(p)) for term in objective.terms)
        for p in (found.p, start)
    )
    return found.p if found.report.success and after < before else start


def _has_errors(term: Term) -> bool:
    return isinstance(term, OrthogonalTerm) and term.has_errors


def _with_feet(terms: Sequence[Term], values: Array) -> list[Term]:
    return [v.term.with_feet(v.feet(values)) if isinstance(v, _Moving) else v for v in terms]


def _with_nearest_feet(objective: Objective, p: Array, minimize: Minimize) -> Outcome:
    """Solves again while nearer feet turn up."""
    smooth, is_settled = [term for term in objective.terms if isinstance(term, _Smooth)], False
    for _ in range(tuning.MOST_SOLVES):
        found: Outcome = minimize(objective, p, None)
        values = objective.parameters.expand(p := found.p)
        found = found._replace(terms=_with_feet(objective.terms, values))
        pairs = [(term.distances, term.arguments.of(values)) for term in smooth]
        if not (found.success and p.size):
            return found
        if not any([distances.find_nearer_feet(at) for distances, at in pairs]):  # noqa: C419
            is_settled = all(distances.is_settled(at) for distances, at in pairs)
            break
    return found.refused(not is_settled, _UNSETTLED)


def _by_distances(
    objective: Objective, start: Array, first: Array | None, minimize: Minimize
) -> Outcome:
    values, remark = objective.parameters.expand(start), ""
    terms: list[Term] = [
        _Smooth(term, values) if isinstance(term, OrthogonalTerm) and term.has_errors else term
        for term in objective.terms
    ]
    p = _nearer_start(objective.with_terms(terms), start, minimize) if start.size else start
    while True:
        try:
            found = _with_nearest_feet(objective.with_terms(terms), p, minimize)
        except _BreakError as stop:
            values, broken = objective.parameters.expand(p := stop.p), [stop.term]
        else:
            values = objective.parameters.expand(p := found.p)
            broken = [
                term for term in terms if isinstance(term, _Smooth) and term.has_break(values)
            ]
            if not broken:
                return found._replace(remark=remark)
            if not all(term.can_search for term in broken):
                return found.refused(True, _TOO_MANY)
        for term in broken:
            terms[terms.index(term)], remark = _Searched(term, values), _SEARCHED * bool(p.size)
