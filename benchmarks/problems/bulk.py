"""Many small fits, and one tall problem whose blocks of rows are generated from seeds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

PEAK_FORMULA = "height*exp(-0.5*((x - centre)/width)**2) + floor"
PEAK_START = np.array([2.0, 0.0, 1.0, 0.5])


def peak(x: Array, height: Any, centre: Any, width: Any, floor: Any) -> Any:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + floor


def peaks(count: int, seed: int = 0) -> tuple[Array, Array]:
    """x, and for each of `count` peaks a row of 64 values with noise of 1 to 5% of its height."""
    rng = np.random.default_rng(seed)
    x, Y = np.linspace(-5, 5, 64), np.empty((count, 64))
    for first in range(0, count, 10_000):
        rows = Y[first : first + 10_000]
        truth = rng.uniform([1, -1, 0.5, 0], [5, 1, 1.5, 1], (len(rows), 4))
        rows[:] = peak(x, *truth.T[..., np.newaxis]) + 0.05 * rng.standard_normal(rows.shape)
    return x, Y


DECAY_TRUTH = np.array([3.0, 0.7, 0.5])
DECAY_START = np.array([2.0, 1.0, 0.0])


def decay_block(seed: int, rows: int) -> tuple[Array, Array]:
    """Times, and noisy values of a*exp(-k*t) + c."""
    rng = np.random.default_rng(seed)
    t = 5 * rng.random(rows)
    a, k, c = DECAY_TRUTH
    return t, a * np.exp(-k * t) + c + 0.1 * rng.standard_normal(rows)


def decay_residuals(p: Array, block: tuple[Array, Array]) -> Any:
    t, y = block
    return p[0] * np.exp(-p[1] * t) + p[2] - y


def decay_jacobian(p: Array, block: tuple[Array, Array]) -> Array:
    t, _ = block
    columns = np.ones((3, len(t)))
    np.exp(-p[1] * t, out=columns[0])
    np.multiply(-p[0] * t, columns[0], out=columns[1])
    return columns.T


def generated_residuals(p: Array, seed: int, rows: int) -> Any:
    return decay_residuals(p, decay_block(seed, rows))


def generated_jacobian(p: Array, seed: int, rows: int) -> Array:
    t = 5 * np.random.default_rng(seed).random(rows)
    return decay_jacobian(p, (t, t))


def linear_problem(m: int, n: int, condition: float, count: int) -> tuple[list[Any], Array]:
    """The blocks (A, b) of a consistent system that no scaling improves, and its solution."""
    rng = np.random.default_rng(0)
    U, V = (np.linalg.qr(rng.standard_normal((rows, n)))[0] for rows in (m, n))
    A, truth = U * np.geomspace(1, 1 / condition, n) @ V, rng.uniform(1, 2, n)
    return [(rows, rows @ truth) for rows in np.array_split(A, count)], truth


def linear_residuals(x: Array, block: tuple[Array, Array]) -> Any:
    return block[0] @ x - block[1]


def linear_jacobian(x: Array, block: tuple[Array, Array]) -> Array:
    return block[0]
