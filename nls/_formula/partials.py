"""The derivative of each operation by each of its arguments.

A rule takes the operation's own node, v, and then its arguments. None stands for a derivative that
has no closed form. Factors are joined by `times`, so that a zero wins over an infinity, and so that
the compiler may gather those that are the same at every point.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from nls._formula.functions import equal, exp, less, log, sqrt, times, trigamma, where
from nls._formula.graph import Node, Operand, apply
from nls._formula.operations import LABEL

Rule: TypeAlias = Callable[..., Operand] | None

_ROOT_PI, _ROOT_TWO_PI = math.sqrt(math.pi), math.sqrt(2 * math.pi)
_psi, _expit, _at_most = (partial(apply, name) for name in ("psi", "expit", "less_equal"))


def _over_squared_radius(numerator: Node, a: Node, b: Node) -> Node:
    radius = apply("hypot", a, b)
    return numerator / radius / radius


def _unit_sign(a: Node) -> Node:
    return apply("copysign", 1, a)


def _neighbours(function: str, order: Operand, x: Node, lower: float, upper: float) -> Node:
    """The slope of a Bessel function, from those of the orders on each side, with these signs."""
    return (lower * apply(function, order - 1, x) + upper * apply(function, order + 1, x)) / 2


def _gamma_density(a: Node, x: Node) -> Node:
    return exp(apply("xlogy", a - 1, x) - x - apply("gammaln", a))


def _beta_density(a: Node, b: Node, x: Node) -> Node:
    return exp(apply("xlogy", a - 1, x) + apply("xlog1py", b - 1, -x) - apply("betaln", a, b))


def _exprel_slope(v: Node, a: Node) -> Node:
    """Near zero the closed form cancels, and the series, of (k + 1) a^k / (k + 2)!, is short."""
    series: Operand = 0.0
    for k in reversed(range(14)):
        series = series * a + (k + 1) / math.factorial(k + 2)
    return where(less(apply("abs", a), 0.5), series, (exp(a) - v) / a)


def _faddeeva(order: int, part: str, a: Node, b: Node) -> Node:
    """A part of a derivative of w at z = a + ib. The third derivative is -2z w'' - 4w'."""
    if order < 3:
        return apply(f"faddeeva_{'slope' if order == 1 else 'curvature'}_{part}", a, b)
    across = -_faddeeva(2, "imaginary", a, b) if part == "real" else _faddeeva(2, "real", a, b)
    return -2 * (a * _faddeeva(2, part, a, b) + b * across) - 4 * _faddeeva(1, part, a, b)


def _cauchy_riemann(order: int, part: str) -> tuple[Rule, Rule]:
    """The rules for a part of the derivative of w of this order."""
    sign, other = (-1, "imaginary") if part == "real" else (1, "real")
    return (
        lambda v, a, b: _faddeeva(order + 1, part, a, b),
        lambda v, a, b: times(sign, _faddeeva(order + 1, other, a, b)),
    )


_FLAT = (lambda *_: 0.0,) * 2

_ARITHMETIC: dict[str, tuple[Rule, ...]] = {
    "add": (lambda v, a, b: 1.0, lambda v, a, b: 1.0),
    "subtract": (lambda v, a, b: 1.0, lambda v, a, b: -1.0),
    "multiply": (lambda v, a, b: b, lambda v, a, b: a),
    "strong_product": (lambda v, a, b: b, lambda v, a, b: a),
    "divide": (lambda v, a, b: 1 / b, lambda v, a, b: times(-1, v, 1 / b)),
    "negative": (lambda v, a: -1.0,),
    "abs": (lambda v, a: _unit_sign(a),),
    "copysign": (lambda v, a, b: _unit_sign(a) * _unit_sign(b), lambda v, a, b: 0.0),
    "min": (lambda v, a, b: _at_most(a, b), lambda v, a, b: less(b, a)),
    "max": (lambda v, a, b: _at_most(b, a), lambda v, a, b: less(a, b)),
    "where": (_FLAT[0], lambda v, c, a, b: where(c, 1, 0), lambda v, c, a, b: equal(c, 0)),
    "fmod": (lambda v, a, b: 1.0, lambda v, a, b: apply("rint", (v - a) / b)),
    **dict.fromkeys(("less", "less_equal", "equal", "floor", "rint", "gammasgn"), _FLAT),
}

_ELEMENTARY: dict[str, tuple[Rule, ...]] = {
    "pow": (lambda v, a, b: times(b, a ** (b - 1)), lambda v, a, b: times(v, log(a))),
    "sqrt": (lambda v, a: 0.5 / v,),
    "cbrt": (lambda v, a: 1 / (3 * v * v),),
    "exp": (lambda v, a: v,),
    "expm1": (lambda v, a: exp(a),),
    "log": (lambda v, a: 1 / a,),
    "log2": (lambda v, a: 1 / (a * math.log(2)),),
    "log10": (lambda v, a: 1 / (a * math.log(10)),),
    "log1p": (lambda v, a: 1 / (1 + a),),
    "sin": (lambda v, a: apply("cos", a),),
    "cos": (lambda v, a: times(-1, apply("sin", a)),),
    "tan": (lambda v, a: 1 + v * v,),
    "asin": (lambda v, a: 1 / sqrt((1 - a) * (1 + a)),),
    "acos": (lambda v, a: -1 / sqrt((1 - a) * (1 + a)),),
    "atan": (lambda v, a: 1 / (1 + a * a),),
    "atan2": (
        lambda v, a, b: _over_squared_radius(b, a, b),
        lambda v, a, b: _over_squared_radius(-a, a, b),
    ),
    "hypot": (lambda v, a, b: times(a, 1 / v), lambda v, a, b: times(b, 1 / v)),
    "sinh": (lambda v, a: apply("cosh", a),),
    "cosh": (lambda v, a: apply("sinh", a),),
    "tanh": (lambda v, a: times(4, _expit(2 * a), _expit(-2 * a)),),
    "asinh": (lambda v, a: 1 / apply("hypot", 1, a),),
    "acosh": (lambda v, a: 1 / (sqrt(a - 1) * sqrt(a + 1)),),
    "atanh": (lambda v, a: 1 / ((1 - a) * (1 + a)),),
}

_SPECIAL: dict[str, tuple[Rule, ...]] = {
    "expit": (lambda v, a: times(v, _expit(-a)),),
    "log_expit": (lambda v, a: _expit(-a),),
    "logit": (lambda v, a: 1 / (a * (1 - a)),),
    "exprel": (_exprel_slope,),
    "xlogy": (lambda v, a, b: log(b), lambda v, a, b: times(a, 1 / b)),
    "xlog1py": (lambda v, a, b: apply("log1p", b), lambda v, a, b: times(a, 1 / (1 + b))),
    "erf": (lambda v, a: times(2 / _ROOT_PI, exp(-(a * a))),),
    "erfc": (lambda v, a: times(-2 / _ROOT_PI, exp(-(a * a))),),
    "erfi": (lambda v, a: times(2 / _ROOT_PI, exp(a * a)),),
    "erfcx": (lambda v, a: 2 * (a * v - 1 / _ROOT_PI),),
    "dawsn": (lambda v, a: 1 - 2 * a * v,),
    "erfinv": (lambda v, a: times(_ROOT_PI / 2, exp(v * v)),),
    "erfcinv": (lambda v, a: times(-_ROOT_PI / 2, exp(v * v)),),
    "ndtr": (lambda v, a: times(1 / _ROOT_TWO_PI, exp(-0.5 * a**2)),),
    "log_ndtr": (lambda v, a: 2 / _ROOT_TWO_PI / apply("erfcx", -math.sqrt(0.5) * a),),
    "ndtri": (lambda v, a: times(_ROOT_TWO_PI, exp(0.5 * v**2)),),
    "gamma": (lambda v, a: times(v, _psi(a)),),
    "rgamma": (lambda v, a: -v * _psi(a),),
    "gammaln": (lambda v, a: _psi(a),),
    "psi": (lambda v, a: trigamma(a),),
    "beta": (
        lambda v, a, b: times(v, _psi(a) - _psi(a + b)),
        lambda v, a, b: times(v, _psi(b) - _psi(a + b)),
    ),
    "betaln": (lambda v, a, b: _psi(a) - _psi(a + b), lambda v, a, b: _psi(b) - _psi(a + b)),
    "gammainc": (None, lambda v, a, x: _gamma_density(a, x)),
    "gammaincc": (None, lambda v, a, x: -_gamma_density(a, x)),
    "betainc": (None, None, lambda v, a, b, x: _beta_density(a, b, x)),
    "exp1": (lambda v, a: -exp(-a) / a,),
    "expi": (lambda v, a: exp(a) / a,),
    "wrightomega": (lambda v, a: v / (1 + v),),
    "hyp1f1": (None, None, lambda v, a, b, x: a / b * apply("hyp1f1", a + 1, b + 1, x)),
}

_BESSEL: dict[str, tuple[Rule, ...]] = {
    "j0": (lambda v, x: times(-1, apply("j1", x)),),
    "y0": (lambda v, x: times(-1, apply("y1", x)),),
    "i0": (lambda v, x: apply("i1", x),),
    "k0": (lambda v, x: times(-1, apply("k1", x)),),
    "j1": (lambda v, x: _neighbours("jv", 1, x, 1, -1),),
    "y1": (lambda v, x: _neighbours("yv", 1, x, 1, -1),),
    "i1": (lambda v, x: _neighbours("iv", 1, x, 1, 1),),
    "k1": (lambda v, x: _neighbours("kv", 1, x, -1, -1),),
    "jv": (None, lambda v, order, x: _neighbours("jv", order, x, 1, -1)),
    "yv": (None, lambda v, order, x: _neighbours("yv", order, x, 1, -1)),
    "iv": (None, lambda v, order, x: _neighbours("iv", order, x, 1, 1)),
    "kv": (None, lambda v, order, x: _neighbours("kv", order, x, -1, -1)),
    "i0e": (lambda v, x: apply("i1e", x) - _unit_sign(x) * v,),
    "k0e": (lambda v, x: v - apply("k1e", x),),
    "i1e": (lambda v, x: _neighbours("ive", 1, x, 1, 1) - _unit_sign(x) * v,),
    "k1e": (lambda v, x: _neighbours("kve", 1, x, -1, -1) + v,),
    "ive": (None, lambda v, order, x: _neighbours("ive", order, x, 1, 1) - _unit_sign(x) * v),
    "kve": (None, lambda v, order, x: _neighbours("kve", order, x, -1, -1) + v),
}

_FADDEEVA: dict[str, tuple[Rule, ...]] = {
    "faddeeva_real": _cauchy_riemann(0, "real"),
    "faddeeva_slope_real": _cauchy_riemann(1, "real"),
    "faddeeva_slope_imaginary": _cauchy_riemann(1, "imaginary"),
    "faddeeva_curvature_real": _cauchy_riemann(2, "real"),
    "faddeeva_curvature_imaginary": _cauchy_riemann(2, "imaginary"),
}

PARTIALS = _ARITHMETIC | _ELEMENTARY | _SPECIAL | _BESSEL | _FADDEEVA


def rule_for(operation: str, place: int) -> Rule:
    """The rule for the derivative by the argument at this place, if there is one."""
    if operation.startswith(LABEL):
        return lambda *_: 0.0 if place else 1.0
    return PARTIALS[operation][place] if operation in PARTIALS else None
