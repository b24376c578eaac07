"""The kernels for Faddeeva's function and its derivatives, beside mpmath."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest

from nls._formula.operations import FADDEEVA
from tests.solver.operations import EDGES, run

EPSILON = np.finfo(float).eps
ORDERS = {"faddeeva": 0, "faddeeva_slope": 1, "faddeeva_curvature": 2}


@cache
def truth(u, v):
    """w and two derivatives, with digits enough for all that cancels."""
    if (size := math.hypot(u / 2, v / 2)) > 1e12:
        z = mpmath.mpc(u, v)
        return [1j / mpmath.sqrt(mpmath.pi) * each for each in (1 / z, -1 / z**2, 2 / z**3)]
    lost = min(-math.log10(abs(v)), 2 * size**2) if 0 < abs(v) < 1 else 0
    with mpmath.workdps(25 + int(lost + 8 * math.log10(1 + size))):
        z = mpmath.mpc(u, v)
        w = mpmath.exp(-z * z) * (mpmath.erfc(-1j * z) if v else mpmath.mpc(1, mpmath.erfi(u)))
        slope = 2j / mpmath.sqrt(mpmath.pi) - 2 * z * w
        return [w, slope, -2 * (w + z * slope)]


def sample():
    rng, count = np.random.default_rng(0), 40

    def spread(low, high):
        return 10 ** rng.uniform(low, high, count)

    angles, rim = rng.uniform(0, np.pi, count), 8 + rng.uniform(-1e-3, 1e-3, count)
    parts = [
        (rng.uniform(-8, 8, count), rng.uniform(0, 8, count)),
        (rng.uniform(-8, 8, count), spread(-20, 0)),
        (rng.integers(-64, 64, count) / 8, spread(-6, 0)),  # at nodes, and where the nodes change
        (rng.uniform(-4, 4, count), 2 * np.pi + rng.uniform(-0.01, 0.01, count)),
        (rim * np.cos(angles), rim * np.sin(angles)),
        (rng.uniform(8, 12, count), spread(-60, -1)),
        (rng.uniform(-26, 26, count), np.zeros(count)),
        (spread(-3, 9), spread(-3, 9)),
    ]
    return np.hstack(parts)


def parts_of(operation):
    stem, _, part = operation.rpartition("_")
    return ORDERS[stem], part[:4]


@pytest.mark.parametrize("portable", [False, True])
def test_the_real_part_in_units_of_its_own_last_place(portable):
    u, v = sample()
    wanted = [truth(*point)[0].real for point in zip(u, v, strict=True)]
    got = run("faddeeva_real", u, v, portable=portable)
    errors = np.array([abs(a - b) / math.ulp(b) for a, b in zip(got, wanted, strict=True)], float)
    # Where exp(-u^2) is the value, the rounding of u^2 is magnified.
    share = np.minimum(np.exp(-(u**2)) / np.array(wanted, float), 1)
    assert (errors / (1 + share * u**2 / 8)).max() < 8


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("operation", FADDEEVA[1:])
def test_the_derivatives_in_units_of_the_last_place_of_their_modulus(operation, portable):
    (u, v), (order, part) = sample(), parts_of(operation)
    wanted = [truth(*point)[order] for point in zip(u, v, strict=True)]
    got = run(operation, u, v, portable=portable)
    errors = [
        abs(a - getattr(b, part)) / math.ulp(abs(b)) for a, b in zip(got, wanted, strict=True)
    ]
    # Inside the circle each derivative comes from a difference that is 2 |z|^2 times smaller.
    squares = u**2 + v**2
    growth = np.where(squares < 64, (1 + squares) ** order, 1)
    assert (np.array(errors, float) / growth).max() < 10


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("operation", FADDEEVA)
def test_below_the_axis(operation, portable):
    rng, (order, part) = np.random.default_rng(1), parts_of(operation)
    u, v = rng.uniform(-12, 12, 60), -(10 ** rng.uniform(-5, 1, 60))
    wanted = np.array([truth(*point)[order] for point in zip(u, v, strict=True)], complex)
    errors = np.abs(run(operation, u, v, portable=portable) - getattr(wanted, part))
    assert (errors / np.abs(wanted) / (1 + u**2 + v**2) ** max(order, 1)).max() < 8 * EPSILON


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize("operation", FADDEEVA)
def test_at_the_edges(operation, portable):
    sizes = [0.0, 5e-324, 1e-20, 1, 745, 1e15, 1e100, 1e200, np.finfo(float).max]
    u, v = np.array([*itertools.product([*sizes, -0.0, -1, -1e200], sizes)]).T
    order, part = parts_of(operation)
    wanted = np.array([truth(*point)[order] for point in zip(u, v, strict=True)], complex)
    errors = np.abs(run(operation, u, v, portable=portable) - getattr(wanted, part))
    assert (errors <= 32 * EPSILON * np.abs(wanted) + 1e-323).all()

    u, v = np.array([*itertools.product(EDGES, EDGES)]).T
    got = run(operation, u, v, portable=portable)
    assert np.isnan(got[np.isnan(u) | np.isnan(v)]).all()
    is_infinite = (np.isinf(u) | np.isinf(v)) & (v >= 0) & ~np.isnan(u)
    assert (np.abs(got[is_infinite]) < 1e-308).all()


@pytest.mark.parametrize("operation", FADDEEVA)
def test_a_value_does_not_depend_on_its_neighbours(operation):
    u, v = sample()
    order = np.random.default_rng(2).permutation(u.size)
    assert (run(operation, u[order], v[order]) == run(operation, u, v)[order]).all()
