"""The line that a user writes first gives the right number."""

import pickle
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.table import Column
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise
from scipy import ndimage, optimize

import boxspline as bs

COUNTS = np.random.default_rng(1).poisson(0.55, (60, 70))
GRID = np.mgrid[:60, :70]
CALLS = {
    "blur": lambda a: bs.blur(a, 5),
    "a map": lambda a: bs.blur(a, 5 + noise(60, 70)),
    "scatter": lambda a: bs.scatter(a, 3),
    "blur_axis": lambda a: bs.blur_axis(a, 5),
    "scatter_axis": lambda a: bs.scatter_axis(a, 5),
    "lazy": lambda a: bs.blur(da.from_array(a, 30), 2).compute(),
    "sample": lambda a: bs.sample(a, GRID, 3),
    "warp": lambda a: bs.warp(a, GRID + 0.2),
    "splat": lambda a: bs.splat(a.shape, GRID, 2, values=a, mode="reflect"),
    "smooth": lambda a: bs.smooth(a, np.arange(70), 4),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize(("given", "result"), [("u2", "f4"), ("i1", "f4"), ("i4", "f8")])
def test_counts_come_back_as_floats_with_their_total(name, given, result):
    found = CALLS[name](COUNTS.astype(given))
    assert found.dtype == result and found.sum() == pytest.approx(COUNTS.sum(), rel=0.01)


def test_a_picture_keeps_its_type():
    for name, call in CALLS.items():
        is_picture = name in ("blur", "a map", "blur_axis", "lazy", "warp")
        assert call(COUNTS.astype("u1")).dtype == ("u1" if is_picture else "f4"), name
    deep = COUNTS.astype("u2")
    assert bs.refocus(deep, 2).dtype == bs.scatter(deep, 2, linear_light=True).dtype == "u2"
    assert bs.blur(COUNTS.astype("u1"), 2, variance=1)[0].dtype == "f4"


@pytest.mark.parametrize("sigma", [3, np.full(200, 3) + noise(200)])
def test_an_integer_with_nothing_in_reach_keeps_its_sample(sigma):
    raster = np.where(np.arange(200) < 100, 600, -32768) * np.ones((9, 1), "i2")
    found = bs.blur(raster, sigma, weights=raster > 0, dtype="i2")
    assert set(found.ravel()) == {600, -32768} and (found[:, 150:] == -32768).all()


def test_an_edge_is_not_mixed_with_zeros():
    assert (bs.warp(np.full((64, 64), 255, "u1"), 4 * np.mgrid[:16, :16] + 1.5) == 255).all()
    image, rows = np.full((20, 20), 288.0), [0, -0.49, 19.49, -0.51, 19.51]
    for sigma in (0, 2, bs.Ellipses(3, 1, 0.5)):
        assert_allclose(bs.sample(image, (rows, 0), sigma, cval=7), [288] * 3 + [7] * 2)
        assert bs.sample(np.ma.array(image), (rows, 0), sigma).mask.tolist() == [0, 0, 0, 1, 1]
    assert_allclose(bs.sample(np.ones((9, 9, 9)), (rows[:2], 0, 0), 2), 1)


def test_a_defocus_is_for_refocus():
    depth = np.where(np.arange(80) < 40, 2.0, 20.0) * np.ones((40, 1))
    photo, sigma = 1.0 * (depth == 2), bs.fields.defocus_from_depth(depth, 2, 6)
    assert_allclose(bs.refocus(photo, sigma), photo, atol=1e-6)
    with pytest.raises(ValueError, match="signed=False"):
        bs.blur(photo, sigma)


@pytest.mark.parametrize("beams", [1.2, np.full(41, 1.2) + 1e-6 * noise(41)])
def test_a_kernel_between_close_beams_keeps_its_variance(beams):
    x = np.arange(-20, 21)
    source = np.exp(-0.5 * (x**2 + x[:, None] ** 2) / 1.2**2)
    kernel = bs.Ellipses(beams, beams).kernel_to(bs.Ellipses(1.23, 1.23))
    for twin in [kernel.in_pixels(1, 1), pickle.loads(pickle.dumps(kernel))]:
        for sigma in [twin, bs.prepare(source.shape, twin)]:
            found = bs.blur(source, sigma)
            assert np.sqrt((found * x**2).sum() / found.sum()) == pytest.approx(1.23, abs=1e-4)


def test_repeated_edges_and_vast_places():
    for edges in ([0, 1, 1.0], [1, 1.0]):
        found = bs.spread(1, [0.5, 1, 1], 0, at=bs.Bins(edges))
        assert_array_equal(found, np.histogram([0.5, 1, 1], edges)[0])
    x = np.zeros(30_000)
    assert bs.spread(1, x, 0, at=bs.Bins(np.r_[x, 1]))[-1] == 30_000
    places, at = 17 * 10**17 + np.array([-50, 50, 100]), np.array([17 * 10**17])
    found = bs.smooth([1, 2, 6], places, 30, at=at.astype(float))
    assert_allclose(found, bs.smooth([1, 2, 6], [-50, 50, 100], 30, at=[0]))


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: a.chunk(5)])
@pytest.mark.parametrize(
    "attrs", [{"_FillValue": -999}, {"missing_value": [-5, -999]}, {"valid_range": [0, 100]}]
)
def test_a_marker_is_a_mask_in_any_argument_and_stays(attrs, wrap):
    plain = np.where(noise(12, 14) < 0.2, -999, 10).astype("i2")
    marked = wrap(xr.DataArray(plain, dims=("y", "x"), attrs=attrs))
    for found in [
        bs.blur(marked, 2),
        bs.blur_axis(marked, marked),
        bs.smooth(marked, np.arange(14), 2),
        bs.blur(xr.DataArray(plain, dims=("y", "x")), 2, weights=marked).where(plain > 0, -999),
    ]:
        assert_allclose(found, plain, rtol=1e-6)
    assert bs.blur(marked, 2).attrs.keys() == attrs.keys()


def test_a_range_of_packed_values_does_not_mask_decoded_ones():
    stored = {"valid_range": np.int16([-3000, 0]), "scale_factor": 0.01, "add_offset": 300}
    packed = xr.Dataset({"t": (("y", "x"), np.int16(-2000 * noise(9, 9)), stored)})
    for decoded in [xr.decode_cf(packed).t, xr.decode_cf(packed).t.drop_encoding()]:
        assert_array_equal(bs.blur(decoded, 2), bs.blur(decoded.values, 2))


def test_attributes_that_name_an_angle_are_converted():
    degrees = xr.DataArray(30.0, attrs={"units": "degrees"})
    assert_allclose(bs.Ellipses(6, 2, degrees).xy, bs.Ellipses(6, 2, np.pi / 6).xy)
    lat = xr.DataArray([0.1, 0.2, 0.3], attrs={"units": "radians"})
    found = bs.smooth([1, 2, 9], bs.Sphere(lat, 0), 500)
    assert_allclose(found, bs.smooth([1, 2, 9], bs.Sphere(np.degrees(lat.values), 0), 500))


def test_a_dataset_keeps_its_flags_its_bounds_and_its_text():
    flags = xr.Variable("x", [0, 4, 0], {"flag_values": [0, 4]})
    others = {"flags": flags, "edges": (("x", "side"), noise(3, 2)), "ship": "Fram"}
    dataset = xr.Dataset({"t": ("x", [1.0, 5, 2]), **others}, {"x": [0, 1, 2]})
    dataset.x.attrs["bounds"], dataset.t.attrs["ancillary_variables"] = "edges", "flags"
    for found in [bs.smooth(dataset, "x", 1), bs.blur_axis(dataset, 1, "x")]:
        xr.testing.assert_identical(found.drop_vars("t"), dataset.drop_vars("t"))
        assert found.t[1] < 4


def test_tables():
    frame = pd.DataFrame(noise(9, 2))
    assert_array_equal(bs.blur_axis(frame, 1), bs.blur_axis(frame.values, 1, axis=0))
    assert "2.0" in str(bs.blur_axis(Column([2, 2, 2], format="d"), 1))


def test_an_operator_and_a_lazy_smooth_hold_their_own_sigma():
    for shape in [(30,), (5, 6), (5, 6, 7)]:
        sigma, vector = 1 + noise(*shape), noise(*shape).ravel()
        matrix = bs.operator(shape, sigma)
        expected = matrix @ vector
        sigma += 3
        assert_array_equal(pickle.loads(pickle.dumps(matrix)) @ vector, expected)
    sigma = np.ones(9)
    lazy = bs.smooth(da.from_array(noise(9)), np.arange(9), sigma)
    sigma += 3
    assert_array_equal(lazy, bs.smooth(noise(9), np.arange(9), 1))


@pytest.mark.parametrize("mode", ["reflect", "nearest", "mirror", "wrap", "constant"])
@pytest.mark.parametrize("sigma", [(1.5,), (6.0,), (1, 0, 2, 3.5), (0.5, 1, 1, 0, 4)])
def test_one_axis_or_many_are_scipys(sigma, mode):
    array = noise(*(9, 7, 8, 20, 30)[-len(sigma) :])
    expected, axes = ndimage.gaussian_filter(array, sigma, mode=mode), range(len(sigma))
    for given in [array, da.from_array(array, 5)]:
        assert_allclose(bs.blur(given, sigma, axes=axes, mode=mode), expected, atol=1e-4)
    if len(sigma) == 1:
        assert_allclose(bs.blur(list(array), *sigma, mode=mode), expected, atol=1e-4)


LINE = np.exp(-0.5 * ((np.arange(200) - 90) / 1.5) ** 2) + (np.arange(200) > 140)
PLACES = np.arange(200) + noise(200) / 2
MODELS = {
    "a line": lambda width: bs.blur(LINE, width),
    "an image": lambda width: bs.blur(np.outer(LINE, LINE), (width, 2)).ravel(),
    "a map along an axis": lambda width: bs.blur_axis(LINE, width * np.linspace(1, 2, 200)),
    "smooth": lambda width: bs.smooth(LINE, PLACES, width),
    "bins": lambda width: bs.smooth(LINE, bs.Bins.around(PLACES), width),
    "spread": lambda width: bs.spread(LINE, PLACES, width),
    "a shift": lambda shift: bs.smooth(LINE, PLACES + shift, 5, at=np.arange(30, 180)),
    "a shift in a spread": lambda shift: bs.spread(LINE, PLACES + shift, 5, at=PLACES),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("start", "truth"), [(1.0, 1.7), (2.0, 3.3), (8.0, 6.1)])
def test_a_fit_with_default_steps_finds_the_truth(name, start, truth):
    model, seen = MODELS[name], MODELS[name](truth)
    found = optimize.least_squares(lambda own: model(own[0]) - seen, [start]).x[0]
    assert found == pytest.approx(truth, abs=1e-4)
    found = optimize.curve_fit(lambda _, own: model(own), None, seen, [start])[0][0]
    assert found == pytest.approx(truth, abs=1e-4)


class InParsecs(np.ndarray):
    units = "kpc"


def in_units(numbers, unit):
    return xr.DataArray(numbers, attrs={"units": unit})


FIELD = xr.DataArray(noise(2, 9), dims=("obj", "pix"))
ANCILLARY = xr.Dataset({"sst": FIELD.assign_attrs(ancillary_variables="error"), "error": FIELD})
SPECTRA, THREE = FIELD.assign_coords(w=FIELD), [1.0, 2, 9]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bs.blur(noise(2, 9, 9, 3), 1), "axes=(1, 2) if it is"),
        (lambda: bs.blur(noise(9, 9, 1), 1), "axes=(0, 1) if it is"),
        (lambda: bs.blur(noise(9, 9, 3), [3, 3, 0], axes=(0, 1)), "give a tuple"),
        (lambda: bs.blur(noise(5, 6, 7, 8), noise(8), axes=range(4)), "give a number"),
        (lambda: bs.blur(ANCILLARY, 1), "variance="),
        (lambda: bs.Ellipses(3 * u.arcsec, 2), "across has no unit"),
        (lambda: bs.Ellipses(3, 2).in_pixels(1 * u.deg, 1 * u.deg), "without a unit"),
        (lambda: bs.fields.for_signal_to_noise(noise(9, 9) * u.Jy, 3), "variance="),
        (lambda: bs.fields.for_signal_to_noise(in_units(noise(9, 9), "Jy"), 3), "variance="),
        (lambda: bs.splat((5, 4), np.ones((2, 4)), weights=np.ones(4)), "values="),
        (lambda: bs.splat((5, 4), np.ones((2, 9)), [1, 2]), "give a tuple"),
        (lambda: bs.splat((5, 4), np.ones((2, 9)), "scott"), "no rule"),
        (lambda: bs.spread(1, THREE, "scott"), "no rule"),
        (lambda: bs.spread(1, np.ones((9, 2)), 1), "a tuple of its axes"),
        (lambda: bs.smooth(np.eye(3), ([0, 1, 2], [0, 1, 2]), 1), "for a grid"),
        (lambda: bs.smooth(THREE, (0, 1, 2), 1), "for a line give a list"),
        (lambda: bs.smooth(THREE, np.ones(3).view(InParsecs), 1), "a InParsecs in kpc"),
        (lambda: bs.smooth(THREE, THREE * u.km, 1, at=THREE), "at has no unit"),
        (lambda: bs.smooth(THREE, in_units(THREE, "km"), in_units(1, "m")), "one unit"),
        (lambda: bs.smooth(THREE, in_units(THREE, "km"), 1, at=in_units([1], "m")), "one unit"),
        (lambda: bs.smooth([1], bs.Sphere([0], 0), in_units(1, "m")), "one unit"),
        (lambda: bs.smooth([1], bs.Sphere([0], 0, radius=6e6), 9 * u.km), "radius has no unit"),
        (lambda: bs.smooth(SPECTRA, "w", 1, axes=["pix"]), "one call for each"),
        (lambda: bs.smooth(SPECTRA, "w", 1, axes=["nope"]), "no axis 'nope'"),
        (lambda: bs.smooth(pd.Series(THREE), THREE, 1, at="1D"), "date_range"),
        (lambda: bs.smooth(pd.DataFrame(noise(3, 2), columns=["a", "a"]), "a", 1), "rename"),
        (lambda: bs.operator((9, 9, 3), 2), "may be colours"),
        (lambda: bs.operator((9, 9), bs.prepare((9, 9), 1, exact_variance=True)), "exact_variance"),
        (lambda: bs.operator((2**32, 2**32, 1), 1), "too large"),
    ],
)
def test_two_readings_are_an_error_that_shows_how_to_write_either(call, words):
    with pytest.raises((ValueError, TypeError, MemoryError), match=re.escape(words)):
        call()


@pytest.mark.parametrize("count", [2, 3, 5])
def test_a_list_of_sigmas_has_one_for_each_point_at_every_size(count):
    points, sigma = 9 * noise(2, count), 1 + noise(count)
    assert_array_equal(bs.splat((9, 9), points, list(sigma)), bs.splat((9, 9), points, sigma))
    assert_array_equal(*(bs.spread(1, tuple(points), own) for own in (list(sigma), sigma)))


def globe(values, lat, lon, sigma, at, **options):
    return float(bs.smooth(values, bs.Sphere(lat, lon, **options), sigma, at=bs.Sphere(*at)))


def test_a_cell_gets_its_area_from_neighbours_that_are_near_and_hold_data():
    lat, lon = np.arange(40.0, 61)[:, None], np.r_[0:21, 340:360]
    values, area = (lon == 20) + 0 * lat, np.cos(np.radians(lat))
    assert globe(values, lat, lon, 200, (50, 15)) == pytest.approx(0.0296, abs=3e-4)
    both, edge = np.r_[lat, lat - 80], (lat == 60) + 0.0 * lon
    alone = globe(edge, lat, lon, 200, (58, 5))
    assert globe(np.r_[edge, edge], both, lon, 200, (58, 5)) == pytest.approx(alone, rel=0.01)
    is_land, (lats, lons) = noise(21, 41) < 0.3, np.broadcast_arrays(lat, np.arange(41.0))
    holed = np.where(is_land, np.nan, noise(21, 41, seed=2))
    expected = globe(holed, lats, lons, 150, (50, 15), area=area)
    for mark in (0, -1):
        places = (np.where(is_land, mark, own) for own in (lats, lons))
        assert globe(holed, *places, 150, (50, 15)) == pytest.approx(expected, rel=0.01)
    lat, lon = np.arange(-20.0, 21, 2)[:, None], np.arange(-2, 362, 2) % 360
    values = np.isin(lon, (0, 358)) + 0 * lat
    assert globe(values, lat, lon, 300, (0, 0)) == pytest.approx(0.520, abs=0.003)
