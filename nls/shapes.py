"""Peaks and steps, for models written in Python. Formulas have them under the same names.

All but `hill` have the arguments and the definitions of `lmfit.lineshapes`. Below, d is
``(x - center) / sigma``. The arguments are real numbers or arrays, which broadcast together, and
inside `nls.trace` the derivatives are exact. A peak is NaN where its `sigma` is negative.
"""

from typing import Any

from numpy.typing import ArrayLike

from nls._formula.shape_calls import call_shape as _call

__all__ = [
    "doniach",
    "expgaussian",
    "gaussian",
    "hill",
    "logistic",
    "lognormal",
    "lorentzian",
    "moffat",
    "pearson7",
    "pvoigt",
    "skewed_gaussian",
    "voigt",
]


def gaussian(
    x: ArrayLike, amplitude: ArrayLike = 1.0, center: ArrayLike = 0.0, sigma: ArrayLike = 1.0
) -> Any:
    """``amplitude / (sigma sqrt(2 pi)) exp(-d^2 / 2)``, whose area is `amplitude`."""
    return _call("gaussian", x, amplitude, center, sigma)


def lorentzian(
    x: ArrayLike, amplitude: ArrayLike = 1.0, center: ArrayLike = 0.0, sigma: ArrayLike = 1.0
) -> Any:
    """``amplitude / (pi sigma (1 + d^2))``, whose area is `amplitude` and half width `sigma`."""
    return _call("lorentzian", x, amplitude, center, sigma)


def voigt(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    gamma: ArrayLike | None = None,
) -> Any:
    """A Gaussian of this `sigma`, convolved with a Lorentzian of half width `gamma`.

    The area is `amplitude`. Without `gamma`, it is equal to `sigma`. One of them may be zero.
    """
    return _call("voigt", x, amplitude, center, sigma, sigma if gamma is None else gamma)


def pvoigt(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    fraction: ArrayLike = 0.5,
) -> Any:
    """A Lorentzian with this `fraction` of the area `amplitude`, and a Gaussian with the rest.

    Each has the half width `sigma` at half maximum.
    """
    return _call("pvoigt", x, amplitude, center, sigma, fraction)


def expgaussian(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    gamma: ArrayLike = 1.0,
) -> Any:
    """A Gaussian of area `amplitude`, convolved with a decay of rate `gamma` towards larger x."""
    return _call("expgaussian", x, amplitude, center, sigma, gamma)


def pearson7(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    expon: ArrayLike = 1.0,
) -> Any:
    """``(1 + d^2)^-expon``, scaled to the area `amplitude`, for which `expon` must exceed 1/2."""
    return _call("pearson7", x, amplitude, center, sigma, expon)


def lognormal(
    x: ArrayLike, amplitude: ArrayLike = 1.0, center: ArrayLike = 0.0, sigma: ArrayLike = 1.0
) -> Any:
    """``gaussian(log(x), amplitude, center, sigma) / x``, and zero where x is not positive."""
    return _call("lognormal", x, amplitude, center, sigma)


def moffat(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    beta: ArrayLike = 1.0,
) -> Any:
    """``amplitude (1 + d^2)^-beta``, whose height is `amplitude`."""
    return _call("moffat", x, amplitude, center, sigma, beta)


def skewed_gaussian(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    gamma: ArrayLike = 0.0,
) -> Any:
    """A Gaussian of area `amplitude`, times ``1 + erf(gamma d / sqrt(2))``."""
    return _call("skewed_gaussian", x, amplitude, center, sigma, gamma)


def doniach(
    x: ArrayLike,
    amplitude: ArrayLike = 1.0,
    center: ArrayLike = 0.0,
    sigma: ArrayLike = 1.0,
    gamma: ArrayLike = 0.0,
) -> Any:
    """Doniach and Sunjic's line of photoemission, whose asymmetry `gamma` gives a tail to the left.

    ``amplitude cos(pi gamma / 2 + (1 - gamma) atan(d)) / (sigma^2 (1 + d^2))^((1 - gamma) / 2)``
    """
    return _call("doniach", x, amplitude, center, sigma, gamma)


def logistic(
    x: ArrayLike, amplitude: ArrayLike = 1.0, center: ArrayLike = 0.0, sigma: ArrayLike = 1.0
) -> Any:
    """``amplitude / (1 + exp(-d))``: a step up to `amplitude`, or down if `sigma` is negative."""
    return _call("logistic", x, amplitude, center, sigma)


def hill(x: ArrayLike, top: ArrayLike, half: ArrayLike, n: ArrayLike) -> Any:
    """``top / (1 + (half / x)^n)``: a response that reaches half of `top` at the dose `half`."""
    return _call("hill", x, top, half, n)
