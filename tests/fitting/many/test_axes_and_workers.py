"""Which axis of Y runs over the points, and what each fit of a batch may have of its own."""

import os
import threading

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import nls
from tests.fits import decay, scatter

DECAY, T = "a*exp(-k*t)", np.linspace(0, 5, 6)
RATES = np.linspace(0.2, 1, 36).reshape(6, 6)  # as long as T, so that no shape tells the axes apart
Y = decay(T, 3, RATES[..., np.newaxis])
CUBE = xarray.DataArray(Y, {"t": T}, ("row", "column", "t")).transpose("row", "t", "column")


@pytest.mark.parametrize("model", [DECAY, decay])
@pytest.mark.parametrize(
    ("x", "cube", "axis"),
    [
        (T, np.moveaxis(Y, -1, 0), 0),
        (T, CUBE.to_numpy(), -2),
        (T, CUBE, "t"),
        (CUBE["t"], CUBE, None),
        ("t", CUBE, None),
        (CUBE["t"], CUBE.chunk({"row": 2}), None),
    ],
)
def test_the_axis_of_the_points(model, x, cube, axis):
    assert_allclose(nls.fit_many(model, x, cube, [1, 1], axis=axis).params["k"], RATES)


def test_a_sigma_shaped_like_y_has_its_axes():
    sigma, noisy = 1 + Y, Y + 0.1 * scatter(Y.size).reshape(Y.shape)
    moved = nls.fit_many(
        DECAY, T, np.moveaxis(noisy, -1, 0), sigma=np.moveaxis(sigma, -1, 0), axis=0
    )
    assert_allclose(moved.values[2, 4], nls.fit(DECAY, T, noisy[2, 4], sigma=sigma[2, 4]).values)


@pytest.mark.parametrize(("axis", "words"), [(3, "from -3 to 2"), ("time", "name an axis")])
def test_an_axis_that_y_lacks(axis, words):
    with pytest.raises(ValueError, match=words):
        nls.fit_many(DECAY, T, CUBE, axis=axis)


def test_each_fit_may_have_its_own_prior():
    options = {"sigma": 1, "absolute_sigma": True, "priors": {"c": (RATES, 0.5)}}
    fits = nls.fit_many("c + 0*t", T, Y, **options)
    assert_allclose(fits.params["c"], (Y.sum(axis=-1) + 4 * RATES) / 10)


def test_misses_are_flagged_with_starts_too():
    t = np.linspace(0, 5, 60)
    rows = decay(t, 3, 0.5) + 0.01 * scatter(60) + np.outer([0, 0.2], np.sin(3 * t))
    assert list(nls.fit_many(DECAY, t, rows, [3, 0.5]).misses) == [False, True]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no affinities")
def test_all_workers_are_those_that_the_process_may_use():
    threads, permitted = set(), os.sched_getaffinity(0)

    def watched(t, a, k):
        threads.add(threading.get_ident())
        return decay(t, a, k)

    os.sched_setaffinity(0, [min(permitted)])
    try:
        nls.fit_many(watched, T, Y, [1, 1], workers=-1)
    finally:
        os.sched_setaffinity(0, permitted)
    assert len(threads) == 1
