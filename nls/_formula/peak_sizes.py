"""The height and the full width at half maximum of a peak f(x; p), with their derivatives by p.

Where there is no closed form, the mode m is found as a root of f', and the ends e of the width as
roots of f(e) = f(m) / 2. As f'(m) = 0, the implicit function theorem gives

    d height / dp = f_p(m),        de / dp = (f_p(m) / 2 - f_p(e)) / f'(e).
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from nls._formula.expression import Expression
from nls._formula.functions import exp, sqrt
from nls._formula.graph import Node, apply, substitute, symbol
from nls._formula.shape_calls import curve_of
from nls._formula.shapes import HALF_WIDTH
from nls._frontend.data import Flags
from nls._solver.arrays import Array

#: Distances from a point at which a root is first looked for, in units of the peak's sigma.
_LADDER = np.append(0, 2.0 ** np.arange(-80, 80.1, 0.5))
_SECTIONS, _ROUNDS = 64, 9  # 64^9 = 2^54


class PeakSize(NamedTuple):
    height: float  #: the value at the mode, with the amplitude's sign
    fwhm: float
    height_gradient: Array  #: by each argument after x
    fwhm_gradient: Array


def _power_law_width(sigma: Node, exponent: Node) -> Node:
    return 2 * sigma * sqrt(apply("expm1", math.log(2) / exponent))


def _lognormal(center: Node, sigma: Node) -> tuple[Node, Node]:
    mode = exp(center - sigma**2)
    return mode, 2 * mode * apply("sinh", HALF_WIDTH * sigma)


#: The mode and the full width, from the arguments after the amplitude.
_CLOSED_FORMS: dict[str, Callable[..., tuple[Node, Node]]] = {
    "gaussian": lambda center, sigma: (center, 2 * HALF_WIDTH * sigma),
    "lorentzian": lambda center, sigma: (center, 2 * sigma),
    "pvoigt": lambda center, sigma, fraction: (center, 2 * sigma),
    "pearson7": lambda center, sigma, expon: (center, _power_law_width(sigma, expon)),
    "moffat": lambda center, sigma, beta: (center, _power_law_width(sigma, beta)),
    "lognormal": _lognormal,
}


@cache
def _closed_forms(name: str) -> list[Expression]:
    curve = curve_of(name)
    mode, width = _CLOSED_FORMS[name](*map(symbol, curve.symbols[2:]))
    roots = substitute(curve.root, {"x": mode}), width
    return [Expression(name, root, curve.symbols[1:]) for root in roots]


def _boundary(holds: Callable[[Array], Flags], points: Array) -> float:
    """Where a condition first ceases to hold along these points; NaN if there is no such place."""
    for round_number in range(1 + _ROUNDS):
        if not (k := int(np.argmin(holds(points)))):
            return float(points[0]) if round_number else math.nan
        points = np.linspace(points[k - 1], points[k], _SECTIONS + 1)
    return float(points[0])


def _by_roots(name: str, arguments: Sequence[float]) -> PeakSize:
    """Of the peak with unit amplitude, moved to zero, where doubles are densest."""
    curve, (amplitude, _, sigma, gamma) = curve_of(name), arguments
    given = {"amplitude": 1.0, "center": 0.0, "sigma": sigma, "gamma": gamma}
    ladder = _LADDER * (sigma or gamma)

    def values(x: Array) -> Array:
        return np.asarray(curve.value(given | {"x": x}))

    around = np.concatenate([-ladder[:0:-1], ladder])
    top = int(np.argmax(np.nan_to_num(values(around))))
    # From a point that is well below the top, since the top itself may be flat to rounding.
    rising = np.flatnonzero(values(around[:top]) < 0.99 * values(around[top]))
    mode = math.nan
    if rising.size:
        mode = _boundary(
            lambda x: curve.layers(given | {"x": x}, ["x"])[1] > 0, around[rising[-1] :]
        )
    half = values(np.array(mode)) / 2
    ends = [_boundary(lambda x: values(x) > half, mode + side * ladder) for side in (-1, 1)]
    layers = curve.layers(given | {"x": np.array([mode, *ends])}, ["x", "sigma", "gamma"])
    height, slopes, by = layers[0, 0], layers[1, 1:], layers[2:]
    left, right = ((by[:, :1] / 2 - by[:, 1:]) / slopes).T
    return PeakSize(
        float(amplitude * height),
        ends[1] - ends[0],
        np.array([height, 0, *(amplitude * by[:, 0])]),
        np.array([0, 0, *(right - left)]),
    )


def peak_size(name: str, arguments: Sequence[float]) -> PeakSize:
    """From all the arguments after x. Where they make no peak, everything is NaN."""
    with np.errstate(all="ignore"):
        if name in _CLOSED_FORMS:
            names = curve_of(name).symbols[1:]
            given = dict(zip(names, arguments, strict=True))
            height, width = (each.layers(given, names) for each in _closed_forms(name))
            size = PeakSize(float(height[0]), float(width[0]), height[1:], width[1:])
        else:
            size = _by_roots(name, arguments)
    if math.isfinite(size.height) and math.isfinite(size.fwhm):
        return size
    return PeakSize(math.nan, math.nan, *np.full((2, len(arguments)), math.nan))
