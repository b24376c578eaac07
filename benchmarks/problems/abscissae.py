"""Fits with errors in both variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Measurements:
    model: Callable[..., Array]
    formula: str
    x: Array
    y: Array
    sigma_x: float
    sigma_y: float
    p0: list[float]


def decay(t: Array, a: float, k: float, c: float) -> Array:
    return a * np.exp(-k * t) + c


def noisy_abscissae(m: int = 100_000) -> Measurements:
    """A decay whose times are uncertain too."""
    rng = np.random.default_rng(3)
    t, sigma_x, sigma_y = np.linspace(0, 5, m), 0.05, 0.02
    x = t + sigma_x * rng.standard_normal(m)
    y = decay(t, 3.0, 0.8, 0.5) + sigma_y * rng.standard_normal(m)
    return Measurements(decay, "a*exp(-k*t) + c", x, y, sigma_x, sigma_y, [2.0, 0.5, 0.0])
