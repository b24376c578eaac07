"""The terms of a fit that are no data, from the caller's arguments."""

from typing import NamedTuple

from nls._fitting.parameters.parameter_map import ParameterMap
from nls._fitting.terms.prior import Belief, Prior
from nls._fitting.terms.term import Term


class OtherTerms(NamedTuple):
    """What the caller asked for, checked but not yet tied to parameters."""

    beliefs: dict[str, Belief]

    def terms(self, parameters: ParameterMap, fits: int = 0) -> list[Term]:
        """For one fit, or for a batch of so many."""
        terms: list[Term] = []
        for text, belief in self.beliefs.items():
            prior = Prior.of(text, belief, parameters, fits)
            terms.append(prior if fits else prior.checked(parameters))
        return terms
