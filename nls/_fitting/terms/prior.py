"""What is known of a parameter, or of a formula g of parameters, before the data are seen.

A mean and a standard deviation make one more residual, (g(p) - mean) / deviation.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from nls._fitting.data.containers import named_in
from nls._fitting.data.labels import Labels
from nls._fitting.data.observations import Observations, row_at, rows_at
from nls._fitting.data.units import in_units_of
from nls._fitting.models.formula import BoundFormula, FormulaModel
from nls._fitting.parameters.arguments import Arguments
from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.parameters.places import Places, indices_at, places_in
from nls._fitting.parameters.ties import of_parameters
from nls._fitting.terms.curve import CurveTerm
from nls._fitting.terms.diagnosis import Diagnosis, NoDiagnosis
from nls._fitting.terms.normal import Normal
from nls._fitting.terms.term import Term
from nls._formula.expression import Expression
from nls._formula.graph import symbol
from nls._frontend.arguments import as_real
from nls._solver.arrays import Array, describe

#: Standard deviations. A right prior is so far from the truth in under one fit in a thousand.
_CONFLICT = 3.5


class Belief(NamedTuple):
    """Either may be an array: with an entry for each group, or for each fit of a batch."""

    mean: Array
    deviation: Array


def as_beliefs(priors: Any) -> dict[str, Belief]:
    if priors is None:
        return {}
    if (texts := named_in(priors)) is None:
        raise TypeError(
            f'priors must be a dict such as {{"k": (0.4, 0.05)}}; got {describe(priors)}.'
        )
    beliefs = {}
    for text in texts:
        name, pair = f"priors[{text!r}]", priors[text]
        if not isinstance(text, str):
            raise TypeError(f"A key of priors must be a name or a formula; got {describe(text)}.")
        if isinstance(pair, str | Mapping) or not np.iterable(pair) or len(pair := [*pair]) != 2:
            raise ValueError(
                f"{name} must be a pair (mean, standard deviation); got {describe(priors[text])}."
            )
        centre, spread = pair
        mean, deviation = as_real(name, centre), as_real(name, in_units_of(name, spread, centre))
        if not np.isfinite(mean).all():
            raise ValueError(f"The mean in {name} must be finite; got {mean}.")
        if not ((deviation > 0) & (deviation < np.inf)).all():
            raise ValueError(
                f"The standard deviation in {name} must be positive and finite; got {deviation}. "
                "To hold a parameter exactly, use fixed."
            )
        beliefs[text] = Belief(mean, deviation)
    return beliefs


class _Conflict(NoDiagnosis):
    def doubts(self, r: Array) -> Any:
        return (np.abs(r) > _CONFLICT).any(axis=-1)


def _formula(text: str, places: Places) -> tuple[Expression, dict[str, Labels]]:
    """The name of a grouped parameter stands for each of its groups."""
    if isinstance(span := places.get(text), slice):
        count = span.stop - span.start
        each_group = Labels([*map(str, range(count))], np.arange(count))
        return Expression(text, symbol(text), (text,)), {text: each_group}
    if text in places:  # its name may be no formula, as that of a function's argument need not be
        return Expression(text, symbol(text), (text,)), {}
    return of_parameters(text, places, f"priors[{text!r}]"), {}


class Prior(CurveTerm):
    """A curve of the parameters alone, with the mean for its datum. No loss applies to it."""

    kind = "prior"
    is_response = takes_loss = False

    @classmethod
    def of(cls, text: str, belief: Belief, parameters: ParameterMap, fits: int = 0) -> Self:
        """In a batch of so many `fits`, the belief's arrays are columns."""
        places = places_in(parameters.names)
        formula, groups = _formula(text, places)
        size = len(groups[text].texts) if groups else 1
        try:
            shape = (fits, size) if fits else (size,)
            mean, deviation = (np.broadcast_to(each, shape).copy() for each in belief)
        except ValueError:
            each_group = ", or two for each group" * bool(groups)
            raise ValueError(
                f"priors[{text!r}] must hold two numbers{each_group}; "
                f"got shapes {belief.mean.shape} and {belief.deviation.shape}."
            ) from None
        model = BoundFormula(FormulaModel(None, formula, [], formula.names), {}, (size,))
        arguments = Arguments.among(places, formula.names, groups)
        return cls(text, model, arguments, Normal(Observations(mean, (size,), deviation)))

    def checked(self, parameters: ParameterMap) -> Self:
        """Refuse one that could have no effect."""
        ties = parameters.ties.slopes(parameters.start) if parameters.ties else {}
        read = indices_at(places_in(parameters.names), self.arguments.names)
        if {*parameters.free}.isdisjoint(j for place in read for j in ties.get(place, [place])):
            raise ValueError(
                f"priors[{self.name!r}] depends on no free parameter, so it would have no effect."
            )
        return self

    def weighted(self, weight: Any) -> Self:
        """It stays a curve, and so keeps its graph."""
        weight = np.asarray(weight)[..., np.newaxis]
        twin = self.on(self.data._replace(sigma=self._belief().deviation / weight))
        twin.weight = weight
        return twin

    def select(self, fits: Any) -> Self:
        twin = super().select(fits)
        twin.weight = rows_at(self.weight, fits)
        return twin

    def single(self, fit: int) -> Self:
        twin = super().single(fit)
        twin.weight = row_at(self.weight, fit)
        return twin

    def diagnosis(
        self, values: Array, c: Array, n: int, is_robust: bool
    ) -> tuple[Diagnosis, Array]:
        return _Conflict(), c / self.weight

    def _belief(self) -> Belief:
        assert self.data.sigma is not None
        return Belief(self.data.y, self.data.sigma * self.weight)

    def _farthest(self, values: Array) -> float:
        """Of the fit from the mean, in standard deviations."""
        distances = self.residuals(values) / self.weight
        return float(distances[np.abs(distances).argmax()])

    def facts(self, values: Array) -> list[tuple[str, str]]:
        (mean, deviation), distance = self._belief(), self._farthest(values)
        place = f"{abs(distance):.2g} of those errors {'below' if distance < 0 else 'above'}"
        if self.size > 1:
            return [("priors", f"{self.name}, in {self.size} groups; the farthest is {place}")]
        return [("priors", f"{self.name} = {mean[0]:g} +/- {deviation[0]:g}; the fit is {place}")]

    def cautions(self, values: Array) -> list[str]:
        if not (distance := abs(self._farthest(values))) > _CONFLICT:
            return []
        return [
            f"The data and the prior on {self.name} disagree: the fit is {distance:.3g} of its "
            "standard deviations from its mean."
        ]

    def stored(self) -> dict[str, Any]:
        mean, deviation = self._belief()
        return {"text": self.name, "mean": mean, "deviation": deviation}

    @classmethod
    def restored(cls, state: Mapping[str, Any], parameters: ParameterMap) -> Term:
        beliefs = as_beliefs({state["text"]: (state["mean"], state["deviation"])})
        return cls.of(*beliefs.popitem(), parameters)
