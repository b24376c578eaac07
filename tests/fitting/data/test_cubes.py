"""`fit_many` with any leading shape, and with bounds for each fit, against single fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nls
from tests.fits import decay

T = np.linspace(0, 4, 16)
RATES = np.linspace(0.4, 1.5, 12).reshape(3, 4)
CUBE = decay(T, 3, RATES[..., None]) + 0.01 * np.random.default_rng(0).standard_normal((3, 4, 16))
EVERY_MODEL = pytest.mark.parametrize("model", ["a*exp(-k*t)", nls.trace(decay), decay])


def assert_as_single_fits(fits, x=T, **options):
    for place in np.ndindex(3, 4):
        given = {name: each(place) for name, each in options.items()}
        fit = nls.fit(decay, np.broadcast_to(x, CUBE.shape)[place], CUBE[place], [3, 1], **given)
        assert_allclose([fits.values[place], fits.stderr[place]], [fit.values, fit.stderr], 1e-5)


@EVERY_MODEL
def test_a_cube_gives_maps(model):
    x, sigma = T * (1 + RATES[..., None] / 9), 0.01 * (1 + RATES[:, :1, None] * T)
    fits = nls.fit_many(model, x, CUBE, {"a": 2, "k": RATES[0]}, sigma=sigma, covariance=True)
    assert (fits.covariance.shape, fits.params["k"].shape, len(fits)) == ((3, 4, 2, 2), (3, 4), 12)
    assert fits.success.shape == fits.message.shape == fits.dof.shape == (3, 4)
    assert_as_single_fits(fits, x, sigma=lambda place: sigma[place[0], 0])
    assert nls.fit_many(model, T, CUBE[0, 0]).values.shape == (2,)
    assert nls.fit_many(model, T, CUBE[:, :0]).values.shape == (3, 0, 2)


@EVERY_MODEL
@pytest.mark.parametrize("p0", [None, [1, 1]])
def test_bounds_may_differ_from_fit_to_fit(model, p0):
    upper, lower = np.where(RATES > 1, RATES - 0.1, np.inf), np.zeros((3, 4, 2))
    lower[0, 1] = 3.5, 0
    named = {"k": (0, upper), "a": (lower[..., 0], None)}
    paired = lower, np.stack([np.full((3, 4), np.inf), upper], axis=-1)
    for bounds in (named, paired):
        fits = nls.fit_many(model, T, CUBE, p0, bounds=bounds, chunk_size=5)
        assert_as_single_fits(fits, bounds=lambda place: (lower[place], paired[1][place]))
    with pytest.raises(ValueError, match=r"bounds of k leave it no room"):
        nls.fit_many(model, T, CUBE, bounds={"k": (1, RATES)})
    with pytest.raises(ValueError, match="each of the 3 by 4 fits"):
        nls.fit_many(model, T, CUBE, bounds={"k": (0, RATES.T)})


@pytest.mark.parametrize("kind", ["masked", "memory map", "dask", "xarray"])
def test_cubes_of_any_kind(kind, tmp_path):
    cube = CUBE.copy()
    cube[1, 2, 3] = np.nan
    expected = nls.fit_many(decay, T, cube.reshape(12, 16), [1, 1]).values
    if kind == "memory map":  # with the points first in the file, as a stack of images is
        np.save(tmp_path / "cube.npy", np.ascontiguousarray(np.moveaxis(cube, -1, 0)))
        cube = np.moveaxis(np.load(tmp_path / "cube.npy", mmap_mode="r"), 0, -1)
    elif kind == "dask":
        cube = pytest.importorskip("dask.array").from_array(cube, (2, 3, 9))
    else:
        cube = (
            np.ma.masked_invalid(cube)
            if kind == "masked"
            else pytest.importorskip("xarray").DataArray(cube)
        )
    assert_array_equal(
        nls.fit_many(decay, T, cube, [1, 1], chunk_size=5).values.reshape(12, 2), expected
    )


def test_xarray_maps_are_matched_by_the_names_of_their_axes():
    xr = pytest.importorskip("xarray")
    rates, stretch = RATES[:, :3], 1 + RATES[:, :3, None] / 9
    cube = xr.DataArray(decay(T * stretch, 3, rates[..., None]), dims=("row", "column", "t"))
    x = xr.DataArray(T * stretch, dims=cube.dims).transpose("column", "row", "t")
    k = xr.DataArray(rates, dims=("row", "column")).T
    assert_allclose(nls.fit_many(decay, x, cube, fixed={"k": k}).params["a"], 3)
    most = xr.DataArray([1.0, 2, 2.5], dims="row")
    fits = nls.fit_many(decay, x, cube, {"a": 0.5, "k": k}, bounds={"a": (0, most)})
    assert_allclose(fits.params["a"], np.repeat([[1], [2], [2.5]], 3, axis=1))
