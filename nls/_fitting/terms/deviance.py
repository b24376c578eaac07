"""Noise whose size follows the curve, fitted by maximum likelihood.

Let r(mu, y) be the deviance residual of a datum y whose mean is mu: the signed root of -2 log L,
less its value at mu = y. Least squares in r is then maximum likelihood. If y has the variance
V(mu), Fisher's information is J'J of a plain fit to the means, with sigma = sqrt(V) (McCullagh and
Nelder, chapter 2).
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from nls._fitting.terms.noise import Noise
from nls._fitting.terms.normal import Gaussian, Normal
from nls._formula.expression import Expression
from nls._formula.graph import Node, symbol
from nls._frontend.data import Numbers
from nls._solver.arrays import Array


@cache
def _expression(node: Callable[[Node, Node], Node]) -> Expression:
    return Expression("deviance", node(symbol("mu"), symbol("y")), ("mu", "y"))


class Deviance(Noise):
    """A subclass gives `likelihood`, `node` as a static method, and `deviations`."""

    needs_information = True
    node: Callable[[Node, Node], Node]

    @abstractmethod
    def deviations(self, means: Array) -> Array:
        """sqrt(V), which must be positive."""

    def rough_deviations(self, means: Array) -> Array:
        """The same, for means that may be data, or be far from them."""
        return self.deviations(means)

    def _layers(self, fitted: Numbers, by: list[str]) -> Array:
        if np.iscomplexobj(fitted):
            raise TypeError(f"In a {self.wording.title} the model's values must be real.")
        layer = _expression(self.node).layers({"mu": fitted, "y": self.data.y}, by)[-1]
        sigma = self.data.sigma
        return np.asarray(self.data.zero_where_missing(layer if sigma is None else layer / sigma))

    def residuals(self, fitted: Numbers) -> Numbers:
        return self._layers(fitted, [])

    def slopes(self, layers: Numbers, fitted: Callable[[], Numbers]) -> Numbers:
        return self.data.zero_where_missing(layers * self._layers(fitted(), ["mu"]))

    def _normal(self, y: Array, deviations: Array) -> Gaussian:
        sigma = deviations if self.data.sigma is None else deviations * self.data.sigma
        return Normal(self.data._replace(y=y, sigma=sigma))

    def as_gaussian(self, means: Numbers) -> Gaussian:
        return self._normal(self.data.y, self.rough_deviations(self.data.zero_where_missing(means)))

    def on_curve(self, fitted: Numbers) -> Gaussian:
        means = self.data.zero_where_missing(fitted)
        return self._normal(means, self.deviations(means))

    def distances(self, c: Array, fitted: Callable[[], Numbers]) -> tuple[Numbers, Numbers]:
        return -c, self.data.y - fitted()
