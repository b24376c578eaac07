"""Peaks and steps as functions of nodes, each written so that nothing cancels in its tails.

A call is a label on its expansion in plainer operations. So it is differentiated and compiled as
that expansion is, while the search for starts and the report can still find it and its arguments,
even after a substitution.
"""

import inspect
import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from nls._formula.functions import Function, exp, less, log, sqrt, where
from nls._formula.graph import ONE, ZERO, Node, apply, number, walk
from nls._formula.operations import LABEL

_ROOT_HALF, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)
#: A Gaussian's half width at half maximum, over its sigma.
HALF_WIDTH = math.sqrt(2 * math.log(2))
#: With a sigma of less than this share of gamma, a Voigt profile is a Lorentzian to rounding.
_LEAST_SIGMA = 1e-20
#: The profile is even in sigma, and stays defined for this share of gamma below zero. Noisy data of
#: a Lorentzian often have their best fit at zero, and no fit converges at the edge of a domain.
_SIGMA_MARGIN = 1e-3
#: From this argument on, four terms of Stirling's series give a ratio of gammas to rounding.
_STIRLING = 40
_HALF = number(0.5)
_faddeeva, _log1p, _at_most = (
    partial(apply, name) for name in ("faddeeva_real", "log1p", "less_equal")
)


def _positive(width: Node) -> Node:
    """A peak is undefined at any other width, so a fit never ends at one."""
    return where(less(0, width), width, math.nan)


def _standardized(x: Node, center: Node, sigma: Node) -> tuple[Node, Node]:
    """(x - center) / sigma, and 1 / sigma."""
    inverse = 1 / _positive(sigma)
    return (x - center) * inverse, inverse


def _gaussian(x: Node, amplitude: Node, center: Node, sigma: Node) -> Node:
    d, inverse = _standardized(x, center, sigma)
    return amplitude * inverse / _ROOT_TWO_PI * exp(-0.5 * d**2)


def _lorentzian(x: Node, amplitude: Node, center: Node, sigma: Node) -> Node:
    d, inverse = _standardized(x, center, sigma)
    return amplitude * inverse / math.pi * (1 / (1 + d**2))


def _voigt(x: Node, amplitude: Node, center: Node, sigma: Node, gamma: Node) -> Node:
    floor = _LEAST_SIGMA * gamma
    is_defined = less(-_SIGMA_MARGIN * gamma, sigma) + less(0, sigma)
    sigma = where(is_defined, apply("max", apply("abs", sigma), floor), math.nan)
    scale = _ROOT_HALF / _positive(sigma)
    return amplitude * scale / math.sqrt(math.pi) * _faddeeva((x - center) * scale, gamma * scale)


def _pvoigt(x: Node, amplitude: Node, center: Node, sigma: Node, fraction: Node) -> Node:
    gaussian = _gaussian(x, amplitude * (1 - fraction), center, sigma / HALF_WIDTH)
    return gaussian + _lorentzian(x, amplitude * fraction, center, sigma)


def _expgaussian(x: Node, amplitude: Node, center: Node, sigma: Node, gamma: Node) -> Node:
    """In exp(t^2 - d^2/2) erfc(t) one factor overflows as the other vanishes. So it is taken as
    exp(-d^2/2) w(it) for t >= 0, and through erfc(t) = 2 - erfc(-t) for t < 0."""
    d, rate = _standardized(x, center, sigma)[0], gamma * sigma
    t = (rate - d) * _ROOT_HALF
    is_tail = less(t, 0)
    core = exp(-0.5 * d**2) * _faddeeva(0, where(is_tail, -t, t))
    return amplitude * gamma / 2 * where(is_tail, 2 * exp(rate * (rate / 2 - d)) - core, core)


def _gamma_ratio(z: Node) -> Node:
    """Gamma(z + 1/2) / Gamma(z), even where both overflow."""
    q = z**-2
    series = (-1 / 8 + q * (1 / 192 + q * (-1 / 640 + q * (17 / 14336)))) / z
    direct = apply("gamma", z + 0.5) / apply("gamma", z)
    return where(less(z, _STIRLING), direct, sqrt(z) * exp(series))


def _moffat(x: Node, amplitude: Node, center: Node, sigma: Node, beta: Node) -> Node:
    return amplitude * exp(-beta * _log1p(_standardized(x, center, sigma)[0] ** 2))


def _pearson7(x: Node, amplitude: Node, center: Node, sigma: Node, expon: Node) -> Node:
    height = amplitude * _gamma_ratio(_positive(expon) - 0.5) / (math.sqrt(math.pi) * sigma)
    return _moffat(x, height, center, sigma, expon)


def _lognormal(x: Node, amplitude: Node, center: Node, sigma: Node) -> Node:
    return where(_at_most(x, 0), 0, _gaussian(log(x), amplitude, center, sigma) / x)


def _skewed_gaussian(x: Node, amplitude: Node, center: Node, sigma: Node, gamma: Node) -> Node:
    d = _standardized(x, center, sigma)[0]
    return _gaussian(x, amplitude, center, sigma) * apply("erfc", -_ROOT_HALF * gamma * d)


def _doniach(x: Node, amplitude: Node, center: Node, sigma: Node, gamma: Node) -> Node:
    """The cosine's angle nears a right angle in the tails, so this is the sine of what is left."""
    d = _standardized(x, center, sigma)[0]
    is_left, power = less(d, 0), 1 - gamma
    angle = power * apply("atan2", 1, where(is_left, -d, d)) + where(is_left, math.pi * gamma, 0)
    return amplitude * sigma**-power * (apply("sin", angle) * (1 + d**2) ** (-power / 2))


def _logistic(x: Node, amplitude: Node, center: Node, sigma: Node) -> Node:
    return amplitude * apply("expit", (x - center) / sigma)


def _hill(x: Node, top: Node, half: Node, n: Node) -> Node:
    return top * (1 / (1 + (half / x) ** n))


class Kind(Enum):
    """What an argument of a shape is, beside its x and its values."""

    AREA = auto()
    HEIGHT = auto()
    PLACE = auto()
    WIDTH = auto()
    RATE = auto()  #: the inverse of a width
    LOG_PLACE = auto()  #: a place among the logarithms of x
    LOG_WIDTH = auto()
    FRACTION = auto()  #: from 0 to 1
    ASYMMETRY = auto()  #: from 0 to a few tenths
    EXPONENT = auto()  #: from about 1 to a few
    SKEW = auto()  #: up to a few, of either sign


class Shape(NamedTuple):
    name: str
    expand: Callable[..., Node]
    kinds: tuple[Kind, ...]  #: of the arguments after x
    defaults: tuple[Node | None, ...]  #: of the same, if it has any; None repeats the one before
    is_peak: bool = True

    @property
    def parameters(self) -> list[str]:
        """The names of the arguments, with x."""
        return [*inspect.signature(self.expand).parameters]

    def call(self, *given: Node) -> Node:
        """The labelled node of a call."""
        arguments = [*given]
        for default in self.defaults[len(given) - 1 :]:
            arguments.append(arguments[-1] if default is None else default)
        return apply(LABEL + self.name, self.expand(*arguments), *arguments)


_PEAK, _UNIT = (Kind.AREA, Kind.PLACE, Kind.WIDTH), (ONE, ZERO, ONE)
_BY_HEIGHT = (Kind.HEIGHT, Kind.PLACE, Kind.WIDTH)
_SHAPES = [
    Shape("gaussian", _gaussian, _PEAK, _UNIT),
    Shape("lorentzian", _lorentzian, _PEAK, _UNIT),
    Shape("voigt", _voigt, (*_PEAK, Kind.WIDTH), (*_UNIT, None)),
    Shape("pvoigt", _pvoigt, (*_PEAK, Kind.FRACTION), (*_UNIT, _HALF)),
    Shape("expgaussian", _expgaussian, (*_PEAK, Kind.RATE), (*_UNIT, ONE)),
    Shape("pearson7", _pearson7, (*_PEAK, Kind.EXPONENT), (*_UNIT, ONE)),
    Shape("lognormal", _lognormal, (Kind.AREA, Kind.LOG_PLACE, Kind.LOG_WIDTH), _UNIT),
    Shape("moffat", _moffat, (*_BY_HEIGHT, Kind.EXPONENT), (*_UNIT, ONE)),
    Shape("skewed_gaussian", _skewed_gaussian, (*_PEAK, Kind.SKEW), (*_UNIT, ZERO)),
    Shape("doniach", _doniach, (*_PEAK, Kind.ASYMMETRY), (*_UNIT, ZERO)),
    Shape("logistic", _logistic, _BY_HEIGHT, _UNIT, is_peak=False),
    Shape("hill", _hill, (Kind.HEIGHT, Kind.PLACE, Kind.EXPONENT), (), is_peak=False),
]
SHAPES = {shape.name: shape for shape in _SHAPES}
#: As a formula calls them.
SHAPE_FUNCTIONS = {
    name: Function(name, 1 + len(shape.kinds), shape.call, len(shape.defaults))
    for name, shape in SHAPES.items()
}


def shape_of(node: Node) -> Shape | None:
    """The shape that this node is a call of. Its arguments are the expansion, x and the rest."""
    return SHAPES[node.operation[len(LABEL) :]] if node.operation.startswith(LABEL) else None


class Peak(NamedTuple):
    """A call of a shape that has a height and a width."""

    name: str
    text: str  #: such as "gaussian(x, a, m, 2*s)", with "..." for an argument that is not so short
    x: Node
    arguments: tuple[Node, ...]  #: all those after x, with the defaults filled in


_SIGNS = {"add": " + ", "subtract": " - ", "multiply": "*", "divide": "/"}


def _brief(node: Node) -> str:
    if node.value is not None:
        return f"{node.value:.12g}"
    if node.name:
        return "x" if node.name.startswith("#") else node.name  # a trace numbers its columns
    if node.operation in _SIGNS and not any(each.arguments for each in node.arguments):
        return _SIGNS[node.operation].join(map(_brief, node.arguments))
    return "..."


def peaks_in(root: Node) -> tuple[Peak, ...]:
    """Each distinct call once, from left to right."""
    peaks = []
    for node in walk([root]):
        if (shape := shape_of(node)) and shape.is_peak:
            _, x, *arguments = node.arguments
            text = f"{shape.name}({', '.join(map(_brief, [x, *arguments]))})"
            peaks.append(Peak(shape.name, text, x, tuple(arguments)))
    return tuple(peaks)
