"""Labels, units and masks are honoured, or refused with a remedy."""

import copy
import pickle
import re

import dask.array as da
import numpy as np
import pint
import pytest
import xarray as xr
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise
from scipy import ndimage

import boxspline as bs

REGISTRY = pint.UnitRegistry()
LAT, LON = np.linspace(-8.3, 8.3, 20), np.linspace(100.1, 119.1, 20)
FIELD = xr.DataArray(noise(20, 20), {"lat": LAT, "lon": LON})
DOT = np.pad([[1.0]], 32)


@pytest.mark.parametrize(
    "reorder",
    [
        lambda array: array.sortby("lat", ascending=False),
        lambda array: array.T.roll(lon=7, roll_coords=True),
        lambda array: array.assign_coords(lat=LAT.astype("f4"), lon=LON.astype("f4"))[::-1],
        lambda array: array.reindex(lat=[-20, *LAT, 20]).chunk(6),
        lambda array: array.T.variable,
    ],
)
def test_arrays_line_up_by_label(reorder):
    sea, width = FIELD.lat + 0 * FIELD.lon < 0, 1 + 2 * FIELD
    coast = xr.where(sea, 10.0, 1000.0)
    assert_allclose(bs.blur(coast, 3, weights=reorder(1.0 * sea))[:10], 10)
    for call in (bs.blur, bs.scatter, bs.blur_axis, bs.refocus):
        assert_allclose(call(FIELD, reorder(width)), call(FIELD.values, width.values), atol=1e-9)
    expected = bs.blur(FIELD.values, bs.Ellipses(width.values, 1, FIELD.values))
    assert_allclose(bs.blur(FIELD, bs.Ellipses(width, 1, reorder(FIELD))), expected, atol=1e-9)
    assert_allclose(
        bs.blur(FIELD, (1, reorder(width))), bs.blur(FIELD.values, (1, width.values)), atol=1e-9
    )


def test_a_prepared_map_lines_up_by_label_and_can_be_copied():
    width = 1 + abs(FIELD.lat + 8) / 4
    for sigma in [
        width,
        (width + 0 * FIELD)[::-1],
        (width + 0 * FIELD).T,
        bs.Ellipses(3, 1, FIELD),
    ]:
        prepared = bs.prepare((20, 20), sigma)
        for twin in [prepared, copy.deepcopy(prepared), pickle.loads(pickle.dumps(prepared))]:
            assert_array_equal(bs.blur(FIELD, twin), bs.blur(FIELD, sigma))


def test_a_map_has_the_order_of_its_image_whatever_axes_says():
    stack, sigma = noise(3, 20, 20), 3 * noise(20, 20, seed=2)
    assert_allclose(bs.blur(stack[0], sigma, axes=(1, 0)), bs.blur(stack[0], sigma), atol=1e-9)
    assert_allclose(bs.blur(stack, sigma, axes=(2, 1)), bs.blur(stack, sigma), atol=1e-9)


@pytest.mark.parametrize("unit", [u.Unit, REGISTRY.Unit])
def test_units_are_converted(unit):
    deg, arcmin, arcsec = map(unit, ["degree", "arcmin", "arcsec"])
    assert_allclose(bs.Ellipses(6, 2, 30 * deg).xy, bs.Ellipses(6, 2, np.pi / 6).xy)
    assert_allclose(bs.blur(DOT, 0.1 * arcmin / (2 * arcsec)), bs.blur(DOT, 3), atol=1e-7)
    beam = bs.Ellipses.from_fwhm(30 * arcsec, 0.5 * arcmin)
    kernel = beam.kernel_to(bs.Ellipses.from_fwhm(50 / 3600 * deg, 50 * arcsec))
    assert_allclose(kernel.in_pixels(deg / 1800, 2 * arcsec).yy, bs.Ellipses.from_fwhm(20, 20).yy)
    entries = bs.Ellipses.from_covariance(1 * arcmin**2, 0 * arcmin**2, 900 * arcsec**2)
    assert_allclose(entries.in_pixels(10 * arcsec, 10 * arcsec).yy, 9)
    for sigma in [3 * arcsec, beam, (1, 3 * arcsec)]:
        with pytest.raises(ValueError, match="in_pixels"):
            bs.blur(DOT, sigma)
    with pytest.raises(ValueError, match="does not convert"):
        beam.in_pixels(1 * unit("m"), 1 * unit("m"))
    with pytest.raises(ValueError, match="give an angle"):
        bs.Ellipses(1, 1, 1 * unit("m"))
    metres = np.array([[1.0, 2, 4]]) * unit("m")
    assert_allclose(bs.fields.defocus_from_depth(metres, 200 * unit("cm"), 6), [[6, 0, -3]])
    edge = bs.blur(metres, 9, mode="constant", cval=1 * unit("km"))
    assert edge[0, 0] > 900 * unit("m")


@pytest.mark.parametrize(
    "wrap", [np.asanyarray, lambda array: da.from_array(array, (4, 15, 4), asarray=False)]
)
def test_a_mask_changes_nothing_else(wrap):
    image = np.zeros((8, 40, 4), np.uint8)
    image[:, :20], image[:, 20:] = (255, 0, 0, 255), (0, 255, 0, 0)
    mask = np.zeros(image.shape, bool)
    for is_masked in (False, True):
        mask[0, 0, 1] = is_masked
        found = bs.blur(
            wrap(np.ma.MaskedArray(image, mask, fill_value=99)), 3, axes=(0, 1), alpha="straight"
        )
        found = found.compute() if hasattr(found, "compute") else found
        assert found[4, 21, :3].tolist() == [255, 0, 0] and found.fill_value == 99


@pytest.mark.parametrize("call", [bs.blur, bs.scatter, bs.blur_axis, bs.scatter_axis, bs.refocus])
@pytest.mark.parametrize("wrap", [np.asarray, lambda array: da.from_array(array, 7)])
def test_a_nan_in_a_map_is_ignored_where_the_image_is_missing(call, wrap):
    is_land = FIELD.values < 0.2
    image, sigma = (np.where(is_land, np.nan, value) for value in (FIELD, 2.0))
    found = call(wrap(image), sigma, weights=sigma, nan="keep")
    assert_allclose(found, call(image, np.nan_to_num(sigma), weights=~is_land, nan="keep"))
    with pytest.raises(ValueError, match="NaN"):
        np.asarray(call(wrap(FIELD.values), sigma, nan="keep"))


def test_a_complex_image_has_each_part_filtered():
    image = noise(30, 40) + 1j * noise(30, 40, seed=2)
    expected = ndimage.gaussian_filter(image, 2, mode="constant", cval=1 + 2j)
    for given in [image, image.astype("c8"), da.from_array(image, 11)]:
        found = bs.blur(given, 2, mode="constant", cval=1 + 2j)
        assert found.dtype == given.dtype
        assert_allclose(found, expected, atol=3e-3)
    assert_allclose(bs.sample(image, ([3], [4.5])), image[3, 4:6].mean())
    assert bs.splat((9, 9), ([4], [4]), 0.5, values=2j).sum() == pytest.approx(2j)


def test_white_is_what_the_docs_say():
    for dtype, white in [("i1", 32767), ("i8", 1)]:
        row = np.array([0, 100] * 8, dtype)
        found = bs.blur_axis(row, 3, linear_light=True, dtype=float)
        assert_allclose(found, white * bs.blur_axis(row / white, 3, linear_light=True), rtol=1e-5)


def test_setting_an_entry_is_obeyed_and_the_arguments_are_copied():
    along = np.full(DOT.shape, 3.0)
    ellipses = bs.Ellipses(along, 1)
    along[:] = 9
    assert_array_equal(bs.blur(DOT, ellipses), bs.blur(DOT, (1, along / 3)))
    ellipses.xx = 25
    for image in [DOT, da.from_array(DOT, 40)]:
        assert_allclose(bs.blur(image, ellipses), bs.blur(DOT, (1, 5)), atol=2e-4)


def test_a_pickle_keeps_its_unit_and_its_labels():
    twin = pickle.loads(pickle.dumps(bs.Ellipses(3 * u.m, 1 * u.m, FIELD.lat)))
    xr.testing.assert_identical(
        twin.in_pixels(1 * u.m, 1 * u.m).xy, bs.Ellipses(3, 1, FIELD.lat).xy
    )


def one_bad(shape, index, value):
    array = np.ones(shape)
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bs.blur(FIELD, FIELD.assign_coords(lon=LON + 0.01)), "drop_vars('lon')"),
        (lambda: bs.Ellipses(FIELD, FIELD.assign_coords(lat=LAT * 2)), "dimension 'lat'"),
        (lambda: bs.blur(DOT, np.array([2.0, 5.0])), "give a tuple"),
        (
            lambda: bs.Ellipses(one_bad((4, 5), (2, 3), 9), 1).kernel_to(bs.Ellipses(5, 5)),
            "index (2, 3)",
        ),
        (
            lambda: (
                bs.Ellipses(da.from_array(one_bad((4, 5), (2, 3), 9), 2), 1)
                .kernel_to(bs.Ellipses(5, 5))
                .xx.compute()
            ),
            "index (2, 3)",
        ),
        (
            lambda: bs.blur_axis(
                da.ones((9, 8, 7), chunks=3), one_bad((9, 8, 7), (5, 6, 4), -1), 1
            ).compute(),
            "index (5, 6, 4)",
        ),
        (
            lambda: bs.blur_axis(DOT, 1, 0, weights=one_bad(DOT.shape, (5, 6), -1)),
            "weight at index (5, 6)",
        ),
        (
            lambda: bs.blur(
                da.ones((9, 8, 7), chunks=(2, 8, 7)), one_bad((9, 8, 7), (5, 6, 4), -1)
            ).compute(),
            "plane (5,) of the batch, the kernel at row 6, column 4",
        ),
    ],
)
def test_errors_name_the_place_in_the_callers_array(call, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        call()


def test_the_sigma_for_a_signal_to_noise_honours_units_masks_and_labels():
    flux, expected = np.full((2, 60, 70), 2.0), np.sqrt(100 * 9 / (4 * np.pi * 4))
    find = bs.fields.for_signal_to_noise
    assert_allclose(find(flux * u.Jy, 10, variance=9e6 * u.mJy**2)[:, 30, 35], expected, rtol=0.02)
    labelled = xr.DataArray(flux, dims=("band", "y", "x"))
    found = find(labelled.T, 10, variance=xr.DataArray([9, 36], dims="band"), axes=("y", "x"))
    assert_allclose(found.isel(y=30, x=35), [expected, 2 * expected], rtol=0.02)
    halved = np.ma.masked_array(flux[0], np.indices((60, 70)).sum(0) % 2)
    assert_allclose(find(halved, 10, variance=9)[30, 35], np.sqrt(2) * expected, rtol=0.02)
    assert (find(flux, 1e4, max_sigma=5) == 5).all()
