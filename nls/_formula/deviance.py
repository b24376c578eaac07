"""The deviance residual of a count y whose Poisson mean is mu.

The sum of the squares of r = sign(mu - y) sqrt(2 (mu - y - y log(mu / y))) is -2 log L, less a
constant, so least squares in r is maximum likelihood (McCullagh and Nelder, section 2.4).

Near mu = y the terms cancel, and with t = mu / y - 1, r = t sqrt(y (1 - 2t/3 + 2t^2/4 - ...)).

A mean must not be negative. So that a solve can come back from there, r is continued:

- For y = 0, r = sqrt(2 mu) goes on along its tangent below LEAST_MEAN. That is a stiff penalty,
  which adds at most LEAST_MEAN / 2 to the deviance of a mean that is allowed.
- For y > 0 and mu <= 0, r is beyond that of any positive double, and grows with -mu.
"""

from nls._formula.expression import Expression
from nls._formula.functions import equal, less, log, sign, sqrt, where
from nls._formula.graph import Node, Operand, symbol

LEAST_MEAN = 1e-10
_NEAR, _TERMS = 0.03, 11  # within this of t = 0, so many terms reach rounding
_BEYOND = 40.0  # above sqrt(2 log(mu / y)) for any two doubles that are counts and means


def deviance_residual(mu: Node, y: Node) -> Node:
    t = (mu - y) / y
    series: Operand = 0.0
    for k in reversed(range(_TERMS)):
        series = 2 / (k + 2) - t * series
    far = sign(t) * sqrt(2 * (mu - y - y * (log(mu) - log(y))))
    counted = where(less(t * t, _NEAR**2), t * sqrt(y * series), far)
    counted = where(less(-mu, 0), counted, _BEYOND * sqrt(y) * (mu - 1))
    empty = where(less(LEAST_MEAN, mu), sqrt(2 * mu), (mu + LEAST_MEAN) / (2 * LEAST_MEAN) ** 0.5)
    return where(equal(y, 0), empty, counted)


DEVIANCE = Expression("deviance", deviance_residual(symbol("mu"), symbol("y")), ("mu", "y"))
