"""The rate of an enzyme reaction against concentration (Kowalik and Osborne, 1968).

The model is rate = b0 (u^2 + b1 u) / (u^2 + b2 u + b3). Run it with `nls solve examples/enzyme.py`.
"""

import numpy as np
from numpy.typing import NDArray

u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
rate = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 10_000

x0 = [0.25, 0.39, 0.415, 0.39]


def eval_c(b: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(b[0] * (u**2 + b[1] * u) / (u**2 + b[2] * u + b[3]) - rate)


def eval_j(b: NDArray[np.float64]) -> NDArray[np.float64]:
    above, below = u**2 + b[1] * u, u**2 + b[2] * u + b[3]
    by_b3 = -b[0] * above / below**2
    return np.column_stack([above / below, b[0] * u / below, by_b3 * u, by_b3])
