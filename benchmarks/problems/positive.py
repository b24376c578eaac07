"""Everyday curves whose parameters must be positive, with first guesses that are far out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.mgh import Array

_T = np.linspace(0.25, 12, 30)


def _oral_dose(p: Array) -> Array:
    absorption, clearance, volume = p
    elimination = clearance / volume
    difference = np.exp(-elimination * _T) - np.exp(-absorption * _T)
    return np.asarray(4 * absorption / (volume * (absorption - elimination)) * difference)


_CURVES: list[tuple[Callable[[Array], Array], list[float]]] = [
    (lambda p: p[0] * np.exp(-p[1] * _T) + p[2], [3, 0.5, 1]),
    (lambda p: p[0] * np.exp(-_T / p[1]) + p[2], [3, 2, 1]),
    (lambda p: p[0] * _T / (p[1] + _T), [5, 2]),
    (_oral_dose, [1.7, 0.05, 0.4]),
    (lambda p: p[0] / (1 + ((_T - p[1]) / p[2]) ** 2), [4, 6, 1.5]),
    (lambda p: p[0] / (1 + (p[1] / _T) ** p[2]), [2, 3, 2]),
    (lambda p: p[0] * np.exp(-p[1] * _T) + p[2] * np.exp(-p[3] * _T), [3, 1.5, 1, 0.15]),
    (lambda p: p[0] / (1 + (p[0] / p[2] - 1) * np.exp(-p[1] * _T)), [10, 0.8, 0.3]),
    (lambda p: p[0] * _T ** p[1], [2, 0.6]),
    (lambda p: p[0] * (1 - np.exp(-((_T / p[1]) ** p[2]))), [3, 4, 1.7]),
]


@dataclass(frozen=True)
class PositiveFit:
    curve: Callable[[Array], Array]
    truth: Array
    y: Array
    x0: Array

    def fun(self, p: Array) -> Array:
        return self.curve(p) - self.y


def fits(count: int = 100) -> Iterator[PositiveFit]:
    """Each has noise of 1%, and starts up to 30 times too large or too small."""
    for seed in range(count):
        rng, (curve, values) = np.random.default_rng(seed), _CURVES[seed % len(_CURVES)]
        truth = np.array(values)
        y = curve(truth) + rng.normal(0, 0.01 * curve(truth).max(), len(_T))
        yield PositiveFit(curve, truth, y, truth * 30 ** rng.uniform(-1, 1, len(truth)))
