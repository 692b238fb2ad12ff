"""Inputs that invite a silent wrong answer get the right one, or a refusal."""

import pickle
import re
import threading

import dask.array as da
import distributed
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
import zarr
from astropy import units as u
from astropy.nddata import CCDData, InverseVariance, NDData, StdDevUncertainty, VarianceUncertainty
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise

import boxspline as bs

Q = pint.UnitRegistry().Quantity
snr = bs.fields.for_signal_to_noise
ONES, IMAGE = np.ones((9, 9)), noise(20, 24)
FIELD = xr.DataArray(IMAGE, {"y": np.arange(20), "x": np.arange(24)})
SERIES = pd.Series(noise(30), index=np.arange(100, 130))


def test_out_may_be_any_array_that_the_call_reads():
    z = noise(30, 40) + 1j * noise(30, 40, seed=2)
    expected = bs.blur(z, 2, weights=z.real)
    assert_array_equal(bs.blur(z, 2, weights=z.real, out=z), expected)
    image, (y, x) = np.ma.masked_less(IMAGE, 0.3), np.mgrid[0:19:30j, 0:23:30j]
    expected, found = bs.warp(image, (y, x)), bs.warp(image, (y, x), out=y)
    assert_array_equal(found.mask, expected.mask)
    assert_array_equal(found.data, expected.data)


def test_values_are_converted_by_their_own_library():
    assert_allclose(bs.blur([Q(20 * ONES, "degC"), Q(68 * ONES, "degF")], 1).m_as("degC"), 20)
    assert_allclose(bs.blur([3631 * ONES * u.Jy, 0 * ONES * u.ABmag], 1).value, 3631, rtol=1e-4)
    extent = [Q([0, 20], "degC"), (0, 24)]
    found = bs.sample(IMAGE, (Q([50.9], "degF"), [5.5]), (Q(3.6, "delta_degF"), 1), extent=extent)
    assert_allclose(found, bs.sample(IMAGE, ([10], [5]), (2, 1)), atol=1e-6)
    forced = pint.UnitRegistry(force_ndarray_like=True).Quantity
    edge = bs.blur(forced(ONES, "m"), 50, mode="constant", cval=forced(1, "km"))
    assert edge.m[0, 0] > 900


def test_a_difference_converts_as_a_difference():
    tensor = bs.fields.StructureTensor(Q(9 * IMAGE, "degF"))
    for contrast in [Q(1, "delta_degC"), Q(1, "degC"), Q(1, "K")]:
        assert_allclose(tensor.edge_preserving(3, contrast).xx, tensor.edge_preserving(3, 1.8).xx)
    places, extent = ([10.5] * u.ABmag, [5.5]), [[0, 20] * u.ABmag, (0, 24)]
    found = bs.sample(IMAGE, places, (2 * u.mag, 1), extent=extent)
    assert_allclose(found, bs.sample(IMAGE, ([10], [5]), (2, 1)))


def test_pandas_lines_up_by_label():
    sigma, weights = 3 * SERIES, SERIES.round()
    expected = bs.blur_axis(SERIES.values, sigma.values, weights=weights.values)
    assert_array_equal(bs.blur_axis(SERIES, sigma[::-1], weights=weights.sort_values()), expected)
    assert_array_equal(bs.blur_axis(SERIES.to_xarray(), sigma[::-1], weights=weights), expected)
    frame = pd.DataFrame(IMAGE)
    assert_array_equal(bs.blur(frame, (3 * frame).iloc[::-1, ::-1]), bs.blur(IMAGE, 3 * IMAGE))
    found = bs.splat((5, 5), (sigma, SERIES[::-1]), SERIES[::-1], values=sigma[::-1])
    assert_array_equal(found, bs.splat((5, 5), (sigma, SERIES), SERIES, values=sigma.values))


def test_kernels_keep_the_index_of_pandas():
    frame, angles = pd.DataFrame(IMAGE), pd.Series(noise(24))
    plain = bs.Ellipses(2 + IMAGE, 1, angles.values)
    turned = bs.Ellipses(2 + frame.iloc[::-1, ::-1], 1, angles)
    for sigma in (turned, pickle.loads(pickle.dumps(turned)), bs.prepare(IMAGE.shape, turned)):
        assert_array_equal(bs.blur(frame, sigma), bs.blur(IMAGE, plain))
    assert_array_equal(
        bs.blur(frame, turned.in_pixels(2, 1)), bs.blur(IMAGE, plain.in_pixels(2, 1))
    )
    back, own, arrows = SERIES[::-1], SERIES.values, pd.DataFrame(noise(30, 3), SERIES.index)
    found = bs.sample(IMAGE, (SERIES, SERIES), bs.Ellipses(3, 1, back))
    assert_array_equal(found, bs.sample(IMAGE, (own, own), bs.Ellipses(3, 1, own)))
    found = bs.splat((4, 4, 4), [SERIES] * 3, bs.Ellipsoids(2, 1, arrows[::-1]))
    assert_array_equal(found, bs.splat((4, 4, 4), [own] * 3, bs.Ellipsoids(2, 1, arrows.values)))


def test_nullable_and_empty_columns_are_read():
    frame = pd.DataFrame({"a": pd.array([1, None, 3], "Int64"), "b": pd.array([True] * 3)})
    assert_allclose(bs.blur_axis(frame, 1, 0, nan="fill")[1], [2, 1])
    empty = pd.DataFrame(columns=["y", "x"])
    assert not bs.splat((3, 3), (empty.y, empty.x)).any()


def test_any_index_of_xarray_lines_up():
    cube = xr.DataArray(IMAGE, {"depth": ("z", np.arange(20))}, ("z", "x")).set_xindex("depth")
    assert_array_equal(bs.blur(cube, cube[::-1]), bs.blur(IMAGE, IMAGE))


def test_nothing_of_the_old_grid_survives_a_warp():
    reference = xr.DataArray(0, attrs={"GeoTransform": "0 30 0 0 0 -30", "crs_wkt": "UTM"})
    attrs = {"units": "m", "transform": (30, 0, 0), "res": (30, 30), "grid_mapping": "spatial_ref"}
    raster, grid = (
        FIELD.assign_coords(spatial_ref=reference).assign_attrs(attrs),
        np.mgrid[:20:4, :24:4],
    )
    dataset = xr.Dataset({"height": raster}, attrs=attrs).reset_coords()
    for found in [bs.warp(raster, grid), bs.sample(raster, grid), bs.warp(dataset, grid)]:
        assert found.attrs == {"units": "m"} and not hasattr(found, "spatial_ref")
    assert bs.fields.stretch(raster, (40, 48)).attrs == {"units": "m"}
    assert bs.blur(raster, 1).spatial_ref.attrs == reference.attrs


@pytest.mark.parametrize("dtype", ["u1", "f8"])
def test_no_data_reaches_the_mask(dtype):
    image = np.ma.MaskedArray(np.full((9, 40), 7, dtype))
    found = bs.sample(image, ([4, -5], [4, 4]), mode="renormalize")
    assert found.tolist() == [7, None]
    found = bs.warp(image, np.mgrid[-5:3, :4], mode="renormalize")
    assert found[:, 0].tolist() == [None] * 5 + [7] * 3
    assert bs.blur(image, 1, weights=np.arange(40) < 5)[4, [0, 39]].tolist() == [7, None]


def test_a_lazy_masked_width_is_as_in_memory():
    width = np.ma.masked_greater(np.arange(1.0, 25), 20)
    lazy = bs.Ellipses(da.from_array(width, 7, asarray=False), IMAGE, 0.3)
    assert_allclose(lazy.xx, bs.Ellipses(width, IMAGE, 0.3).xx)
    assert np.isnan(lazy.xx[:, 20:].compute()).all()


def test_a_mask_and_a_unit_come_back_from_workers():
    image = Masked(IMAGE * u.K, IMAGE < 0.2)
    lazy = bs.blur(da.from_array(image, -1, name=False, asarray=False), 1)
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None):
        found = lazy.compute()
    assert found.unit == u.K
    assert_array_equal(found.mask, image.mask)


@pytest.mark.parametrize("fill", [-999, -999.5])
def test_the_fill_value_of_a_zarr_store_is_a_mask(fill, tmp_path):
    encoding = {"_FillValue": fill, "dtype": type(fill)}
    FIELD.where(FIELD > 0.1).to_dataset(name="a").to_zarr(
        tmp_path, encoding={"a": encoding}, consolidated=False
    )
    found = bs.blur(zarr.open(str(tmp_path))["a"], 1)
    assert_array_equal(np.where(found < 0, found, 0), np.where(IMAGE > 0.1, 0, fill))


def test_the_noise_of_a_ccd_image_is_its_uncertainty():
    flux, error = np.full((60, 60), 2.0), np.full((60, 60), 3.0)
    for uncertainty in [
        StdDevUncertainty(1e3 * error, unit="mJy"),
        VarianceUncertainty(error**2),
        InverseVariance(error**-2),
    ]:
        found = snr(CCDData(flux, uncertainty, unit="Jy"), 10)
        assert_allclose(found, snr(flux, 10, variance=9), rtol=1e-5)
    assert_array_equal(snr(flux * u.count, 10), snr(flux, 10))


def test_scipys_names_of_the_modes():
    for theirs, ours in [
        ("grid-wrap", "wrap"),
        ("grid-mirror", "reflect"),
        ("grid-constant", "constant"),
    ]:
        assert_array_equal(
            bs.blur(da.from_array(IMAGE, 12), 1, mode=theirs),
            bs.blur(da.from_array(IMAGE, 12), 1, mode=ours),
        )


def test_an_oblique_affine_leaves_a_round_kernel_upright():
    sin, cos = np.sin(0.3), np.cos(0.3)
    affine = np.float32([[2, 0, 0], [0, 2 * cos, -2.2 * sin], [0, 2 * sin, 2.2 * cos]])
    cube, kernel = noise(8, 9, 10), bs.Ellipsoids(1, 1, (1, 0, 0)).in_voxels(affine)
    found, expected = (
        bs.blur(cube, sigma, axes=(0, 1, 2), exact_variance=True)
        for sigma in (kernel, (0.5, 0.5, 1 / 2.2))
    )
    assert_allclose(found, expected, atol=1e-6)


def test_half_of_an_array_can_be_read_while_a_call_writes_the_other():
    both, found, is_read = np.ones((3000, 3000)), [], threading.Event()

    def read(_):
        if not is_read.is_set():
            is_read.set()
            found.append(bs.blur(both[:20, 1500:], 1))

    bs.blur(
        noise(3000, 1500),
        9,
        out=both[:, :1500],
        method="sector_switching",
        threads=1,
        progress=read,
    )
    assert_allclose(found, np.ones((1, 20, 1500)))


class Spectrum(NDData):
    def __init__(self, flux):
        super().__init__(flux)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bs.Ellipses(Q(3, "deg"), Q(50, "percent")), "does not convert"),
        (lambda: bs.blur_axis(SERIES, SERIES.set_axis(SERIES.index + 1)), "reindex it"),
        (lambda: bs.blur(FIELD, FIELD[:1].assign_coords(y=[99])), "dimension 'y'"),
        (lambda: bs.blur(FIELD, xr.concat([FIELD, FIELD[:2]], "y")), "twice"),
        (lambda: snr(IMAGE - 0.5, 3), "variance="),
        (lambda: bs.blur(noise(5, 6, 7), bs.Ellipsoids(2, 1, (1, 0, 0))), "axes="),
        (lambda: bs.blur(threading.Event(), 1), "is a Event, and no array; give its data"),
        (lambda: bs.blur_axis(Spectrum(noise(9)), 1), "a Spectrum cannot"),
        (lambda: bs.blur_axis(noise(9), 2 * u.nm), "smooth"),
        (lambda: bs.splat((5, 4), np.ones((2, 7)), weights=np.ones(7)), "values="),
    ],
)
def test_a_refusal_names_the_remedy(call, words):
    with pytest.raises((TypeError, ValueError), match=re.escape(words)):
        call()
