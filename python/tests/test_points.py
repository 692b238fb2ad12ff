"""Kernels at any position."""

import re

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise
from scipy import ndimage

import boxspline as bs

IMAGE = noise(40, 50)
POINTS, SIGMA = 70 * noise(2, 300, seed=2) - 10, 0.6 + 3 * noise(300, seed=3)
SCIPY_MODES = {
    "constant": "grid-constant",
    "wrap": "grid-wrap",
    "reflect": "reflect",
    "mirror": "mirror",
    "nearest": "nearest",
}


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_no_width_is_scipys_linear_interpolation(mode):
    expected = ndimage.map_coordinates(IMAGE, POINTS, order=1, mode=SCIPY_MODES[mode], cval=2)
    assert_allclose(bs.sample(IMAGE, POINTS, mode=mode, cval=2), expected, atol=1e-6)
    grid = np.mgrid[-5:45:70j, -5:55:90j]
    expected = ndimage.map_coordinates(IMAGE, grid, order=1, mode=SCIPY_MODES[mode])
    assert_allclose(bs.warp(IMAGE, grid, mode=mode), expected, atol=1e-6)


def test_both_directions_match_a_direct_sum():
    rows, cols = (
        np.arange(side)[:, None] - at for side, at in zip(IMAGE.shape, POINTS, strict=True)
    )
    down, along = np.exp(-0.5 * (rows / SIGMA) ** 2) / SIGMA, np.exp(-0.5 * (cols / 2) ** 2) / 2
    kernels = np.einsum("rp,cp->prc", down, along) / (2 * np.pi)
    for sigma in [(SIGMA, 2), bs.Ellipses(SIGMA, 2, np.pi / 2)]:
        assert_allclose(
            bs.sample(IMAGE, POINTS, sigma, mode="constant"),
            np.tensordot(kernels, IMAGE),
            atol=4e-3,
        )
        assert_allclose(
            bs.splat(IMAGE.shape, POINTS, sigma, values=SIGMA),
            np.tensordot(SIGMA, kernels, 1),
            atol=4e-3,
        )


def test_an_extent_has_the_edges_and_the_units_of_a_histogram():
    centres = (np.floor(POINTS) + 0.5) * [[2], [-4]]
    expected = np.histogram2d(*centres, (40, 50), [(0, 80), (-200, 0)])[0][:, ::-1]
    assert_allclose(bs.splat((40, 50), centres, extent=[(0, 80), (0, -200)]), expected, atol=1e-9)
    extent, places = [(0, 80), (0, -200)] * u.km, (POINTS + 0.5) * [[2e3], [-4e3]] * u.m
    for sigma, in_pixels in [
        (8 * u.km, (4, 2)),
        (bs.Ellipses(9 * u.km, 4 * u.km, 1), bs.Ellipses(9, 4, 1).in_pixels(-4, 2)),
    ]:
        found = bs.splat((40, 50), places, sigma, values=3 * u.kg, extent=extent)
        assert_allclose(found.to_value(u.kg), 3 * bs.splat((40, 50), POINTS, in_pixels), atol=1e-5)
        assert_allclose(
            bs.sample(IMAGE, places, sigma, extent=extent),
            bs.sample(IMAGE, POINTS, in_pixels),
            atol=1e-5,
        )


def test_the_points_take_the_place_of_the_axes():
    cube, grid = noise(3, 40, 5, 50), POINTS.reshape(2, 15, 20)
    assert_array_equal(
        bs.sample(cube, POINTS, SIGMA, axes=(1, 3))[2, :, 4],
        bs.sample(cube[2, :, 4], POINTS, SIGMA),
    )
    assert_array_equal(bs.warp(cube, grid, axes=(1, 3))[2, :, 4], bs.warp(cube[2, :, 4], grid))
    assert_array_equal(bs.warp(cube, np.ogrid[:40, :50], axes=(1, 3)), cube)
    assert bs.sample(IMAGE, (3, 4)) == IMAGE[3, 4]
    colours = noise(300, 3).astype("f4")
    assert_array_equal(
        bs.splat((9, 8), POINTS, 2, values=colours)[..., 1],
        bs.splat((9, 8), POINTS, 2, values=colours[:, 1]),
        strict=True,
    )

    field = xr.DataArray(
        cube[:, :, 0], {"time": [7, 8, 9]}, ("time", "y", "x"), attrs={"units": "K"}
    )
    y, x, sigma = (xr.DataArray(array, {"buoy": np.arange(300)}) for array in (*POINTS, SIGMA))
    expected = xr.DataArray(
        bs.sample(field.values, POINTS, SIGMA),
        {"time": field.time, "buoy": y.buoy},
        attrs=field.attrs,
    )
    xr.testing.assert_identical(bs.sample(field, (y, x[::-1]), sigma[::-1]), expected)
    found = bs.sample(xr.Dataset({"heat": field, "ship": "Fram"}), (y, x), sigma)
    xr.testing.assert_equal(found, xr.Dataset({"heat": expected, "ship": "Fram"}))


def test_lazy_points_and_lazy_batches_stay_lazy():
    points, sigma, stack = (
        da.from_array(POINTS, (1, 70)),
        da.from_array(SIGMA, 110),
        noise(6, 40, 50),
    )
    lazy_stack, grid, colours = (
        da.from_array(stack, (2, 25, 25)),
        POINTS.reshape(2, 15, 20),
        noise(300, 2),
    )
    for found, expected in [
        (
            bs.splat((40, 50), points, sigma, values=colours, weights=IMAGE),
            bs.splat((40, 50), POINTS, SIGMA, values=colours, weights=IMAGE),
        ),
        (
            bs.sample(lazy_stack, points, sigma, weights=IMAGE),
            bs.sample(stack, POINTS, SIGMA, weights=IMAGE),
        ),
        (bs.warp(lazy_stack, da.from_array(grid, 7)), bs.warp(stack, grid)),
    ]:
        assert isinstance(found, da.Array)
        assert_allclose(found, expected, atol=1e-9)


HOLED = np.where(np.arange(300) == 222, np.nan, POINTS)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bs.sample(IMAGE, POINTS.T), "transpose it"),
        (lambda: bs.sample(IMAGE, POINTS.T[:3]), "transpose it"),
        (lambda: bs.splat((9, 9), HOLED), "point 222 has the coordinate NaN"),
        (lambda: bs.splat((9, 9), da.from_array(HOLED, 50)).compute(), "point 222 has"),
        (
            lambda: bs.sample(IMAGE, POINTS.reshape(2, 15, 20), HOLED[0].reshape(15, 20) ** 2),
            "at point (11, 2),",
        ),
        (lambda: bs.warp(IMAGE, np.ogrid[:9, :9], method="prefiltered"), 'method="prefiltered"'),
        (lambda: bs.warp(IMAGE, POINTS), "use sample"),
        (lambda: bs.splat((9, 9), POINTS, values=[1, 2]), "values has shape (2,)"),
        (lambda: bs.splat((9, 9), POINTS, SIGMA[:, None]), "broadcast to (300,)"),
        (lambda: bs.splat((9, 9), POINTS, extent=[(0, 1), (2, 2)]), "finite and different"),
        (lambda: bs.splat((9, 9), POINTS * u.m, extent=[(0, 1), (0, 1)]), "give the extent a unit"),
    ],
)
def test_errors_name_the_point_and_the_remedy(call, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        call()
