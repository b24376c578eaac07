"""Bouaricha and Schnabel's random problems, with zero residuals at x = 1 and a chosen rank there.

The generators are those of Al-Baali and Fletcher, made singular as by Schnabel and Frank.
"""

import numpy as np

from .large import Array, Problem
from .mgh import Formulas

FAMILIES = ("signomial", "exponential", "trigonometric")


def _every(period: int, m: int, n: int) -> Array:
    """Which unknowns each residual involves."""
    return np.asarray(np.arange(m)[:, None] % period == np.arange(n) % period)


def _signomial(rng: np.random.Generator, m: int, n: int) -> tuple[Formulas, Array]:
    powers = rng.integers(0, 4, (8, m, n)) * (rng.random((8, m, n)) >= 0.9) * _every(2, m, n)
    factors = rng.uniform(-100, 100, (8, m))

    def terms(x: Array) -> Array:
        return np.asarray(factors * np.prod(np.vander(x, 4, True)[np.arange(n), powers], axis=2))

    formulas = (lambda x: terms(x).sum(0), lambda x: np.einsum("ki,kij->ij", terms(x), powers) / x)
    return formulas, rng.uniform(1, 2, n)


def _exponential(rng: np.random.Generator, m: int, n: int) -> tuple[Formulas, Array]:
    rates = rng.uniform(-0.2, 0.3, (5, m, n)) * (rng.random((5, m, n)) >= 0.5) * _every(10, m, n)
    factors = rng.uniform(-5, 0, (5, m))

    def terms(x: Array) -> Array:
        return np.asarray(factors * np.exp(rates @ x))

    first, second = rng.uniform(-1, 0, (2, n))
    formulas = (lambda x: terms(x).sum(0), lambda x: np.einsum("ki,kij->ij", terms(x), rates))
    return formulas, first + 0.1 * (second - first)


def _trigonometric(rng: np.random.Generator, m: int, n: int) -> tuple[Formulas, Array]:
    a, b = rng.integers(-100, 101, (2, m, n)) * _every(4, m, n)
    formulas = (lambda x: a @ np.sin(x) + b @ np.cos(x), lambda x: a * np.cos(x) - b * np.sin(x))
    return formulas, rng.uniform(-np.pi, np.pi, n)


def generate(family: str, deficiency: int, seed: int, m: int = 300, n: int = 100) -> Problem:
    """J has rank n - deficiency at the solution, where its first columns vanish."""
    make = dict(zip(FAMILIES, (_signomial, _exponential, _trigonometric), strict=True))[family]
    (fun, jac), x0 = make(np.random.default_rng(seed), m, n)
    at_solution, removed = fun(np.ones(n)), jac(np.ones(n)) * (np.arange(n) < deficiency)
    return Problem(
        f"{family}_{deficiency}_{seed}",
        x0,
        lambda x: fun(x) - at_solution - removed @ (x - 1),
        lambda x: jac(x) - removed,
    )
