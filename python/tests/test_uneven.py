"""`smooth` and `spread` against direct sums, and the kinds of array that they take."""

import datetime
import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import boxspline as bs


@pytest.fixture
def random():
    return np.random.default_rng(7)


def gaussians(at, where, sigma):
    """(results, samples), for places of (axes, n)."""
    squares = ((at[:, :, None] - where[:, None, :]) ** 2).sum(0)
    return np.exp(-0.5 * squares / np.square(sigma).reshape(-1, 1))


def vectors(lat, lon):
    lat, lon = np.deg2rad(np.broadcast_arrays(lat, lon)).reshape(2, -1)
    return 6371 * np.array([np.sin(lat), np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)])


def overlaps(own, others, sigma):
    """The share of each of its `own` bins that a blur takes into each of the others."""

    def ramp(x):
        return x * ndtr(x / sigma) + sigma * np.exp(-0.5 * (x / sigma) ** 2) / np.sqrt(2 * np.pi)

    low, high, sigma = own[:-1, None], own[1:, None], np.reshape(sigma, (-1, 1))
    return np.diff(ramp(others - low) - ramp(others - high), axis=1) / (high - low)


def worst(found, expected):
    """The error of the worst row, in L2."""
    return (np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)).max()


def rows_of_one(kernels):
    return kernels / kernels.sum(1, keepdims=True)


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize("widest", [0.02, 0.3, 30])
def test_each_kernel_is_the_gaussian(random, axes, widest):
    where, sigma = random.random((axes, 700)), widest * random.uniform(0.4, 1, 700)
    kernels = gaussians(where, where, sigma)
    assert (
        worst(bs.smooth(np.eye(700), tuple(where), sigma, axes=[1]).T, rows_of_one(kernels)) < 0.006
    )
    densities = kernels / (np.sqrt(2 * np.pi) * sigma[:, None]) ** axes
    assert worst(bs.spread(np.eye(700), tuple(where), sigma, axes=[1]), densities) < 0.006


@pytest.mark.parametrize("sigma", [0.01, 0.3, 1, 3, 40])
def test_bins_are_integrated_and_keep_their_total(random, sigma):
    edges = np.cumsum(10 ** random.uniform(-2, 1, 201))
    pixels = np.sort(random.uniform(edges[0], edges[-1], 150))
    sigmas = sigma * random.uniform(1, 2, 149)
    found = bs.smooth(np.eye(200), bs.Bins(edges), sigmas, at=bs.Bins(pixels)).T
    assert worst(found, rows_of_one(overlaps(pixels, edges, sigmas))) < 0.006
    wider = np.r_[-1e4, edges, 1e4]
    found = bs.spread(np.eye(149), bs.Bins(pixels), sigmas, at=bs.Bins(wider))
    assert worst(found, overlaps(pixels, wider, sigmas)) < 0.006
    assert_allclose(found.sum(1), 1, rtol=1e-4)
    found = bs.smooth(np.eye(200), bs.Bins(edges), sigmas, at=pixels[1:]).T
    assert (
        worst(found, rows_of_one(np.diff(ndtr((edges - pixels[1:, None]) / sigmas[:, None]))))
        < 0.006
    )


def test_no_sigma_rebins_counts_and_keeps(random):
    edges, flux = np.cumsum(random.random(51)), random.random(50)
    pixels = np.linspace(edges[0], edges[-1], 12)
    expected = np.diff(np.interp(pixels, edges, np.r_[0, np.cumsum(flux * np.diff(edges))]))
    for step in (1, -1):
        found = bs.smooth(flux[::step], bs.Bins(edges[::step]), 0, at=bs.Bins(pixels))
        assert_allclose(found * np.diff(pixels), expected, rtol=1e-12)
    whole = random.integers(0, 6, 100)
    assert_array_equal(
        bs.spread(1, whole, 0, at=bs.Bins(range(6))), np.histogram(whole, range(6))[0]
    )
    assert_array_equal(bs.smooth(flux, tuple(random.random((2, 50))), 0), flux)
    assert_allclose(bs.smooth([1, 3, 5], [2, 2, 4], 0, at=[2, 3, 4]), [2, np.nan, 5])


@pytest.mark.parametrize("sigma", [300, 2000, 30_000])
@pytest.mark.parametrize("first", [-90, -86])
def test_a_globe_counts_by_area_through_the_poles(random, sigma, first):
    lat, lon = np.linspace(first, -first, 31)[:, None], np.arange(0, 360, 6.0)
    step = lat[1] - lat[0]
    bands = np.diff(np.sin(np.deg2rad(np.clip(lat + [-step[0] / 2, step[0] / 2], -90, 90))))
    field, places = random.normal(size=(3, 31, 60)), vectors(lat, lon)
    field[1, 5:9, 10:12] = np.nan
    kernels = gaussians(places, places, sigma) * np.broadcast_to(bands, (31, 60)).ravel()
    flat = field.reshape(3, -1).T
    expected = (kernels @ np.nan_to_num(flat) / (kernels @ ~np.isnan(flat))).T.reshape(field.shape)
    for sphere in [bs.Sphere(lat, lon), bs.Sphere(*map(np.array, np.broadcast_arrays(lat, lon)))]:
        assert_allclose(
            bs.smooth(field, sphere, sigma),
            expected,
            atol=0.01 * expected.std() + 2e-3 * abs(expected).max(),
        )
    density = bs.spread(1, bs.Sphere(80, 179), 4 * sigma, at=bs.Sphere(lat, lon))
    assert (density * bands).sum() * np.deg2rad(6) * 6371**2 == pytest.approx(1, abs=0.01)


def test_far_from_all_samples_is_nan_whatever_the_weights():
    at = np.linspace(-6, 6, 241)
    for weights in (None, [1e-30, 1]):
        found = bs.smooth([4.0, 9.0], [0, 1e3], 1, at=at, weights=weights)
        assert_allclose(found[abs(at) < 3.35], 4)
        assert np.isnan(found[abs(at) > 3.55]).all()


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_magnitudes_lose_nothing(random, axes):
    where, values = random.integers(0, 2**14, (axes, 3000)) / 2**20, random.random(3000)
    expected = bs.smooth(values, tuple(where), 1e-3)
    assert_allclose(bs.smooth(values, tuple(where + 1e9), 1e-3), expected, atol=3e-3)
    for scale in (1e-300, 1e300):
        found = bs.smooth(values * scale, tuple(where), 1e-3, weights=np.full(3000, scale))
        assert_allclose(found / scale, expected, rtol=1e-12)
    assert_allclose(bs.smooth(values, tuple(where), 1e200), values.mean(), rtol=1e-6)
    assert_array_equal(bs.smooth(values, tuple(random.random((axes, 3000))), 1e-200), values)
    assert_array_equal(bs.smooth(np.full(3000, 0.1, "f4"), tuple(where), 0.1), np.float32(0.1))
    bins = bs.Bins(np.arange(3001.0))
    assert_allclose(bs.smooth(values, bins, 1e200), values.mean(), rtol=1e-6)
    assert_allclose(bs.smooth(values, bins, 1e-200, at=np.arange(3000) + 0.5), values)


def test_nanoseconds_decades_apart_are_exact(random):
    ticks, values = random.integers(0, 100, 40), random.random(40)
    times = np.datetime64("1999-01-01", "ns") + ticks + (np.arange(40) >= 20) * 10**18
    expected = bs.smooth(values, ticks + (np.arange(40) >= 20) * 1e4, 5)
    assert_allclose(bs.smooth(values, times, np.timedelta64(5, "ns")), expected, atol=3e-3)
    assert_allclose(bs.smooth(values, times.view("i8"), 5), expected, atol=3e-3)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_threads_change_no_bit(random, axes):
    where, values = tuple(random.random((axes, 150_000))), random.random(150_000)
    for call in (bs.smooth, bs.spread):
        for sigma in (0.3, 0.004 * (1 + values)):
            assert_array_equal(*(call(values, where, sigma, threads=count) for count in (1, 3)))


def test_a_sigma_for_each_axis_stretches_the_space(random):
    y, x, values = random.random((3, 500))
    assert_allclose(
        bs.smooth(values, (y, x), (0.05, 0.5)), bs.smooth(values, (10 * y, x), 0.5), atol=2e-3
    )


def test_pandas_and_xarray_come_back_at_irregular_times(random):
    days, values = np.sort(random.uniform(0, 60, 80)), random.random((80, 2))
    times = pd.DatetimeIndex(
        pd.Timestamp("2020-03-01", tz="Europe/Oslo") + pd.to_timedelta(days, "D"), name="time"
    )
    frame, expected = pd.DataFrame(values, times, ["a", "b"]), bs.smooth(values, days, 3, axes=[0])
    for sigma in (
        "3D",
        datetime.timedelta(3),
        pd.Timedelta(72, "h"),
        np.timedelta64(3, "D"),
        3 * u.day,
    ):
        found = bs.smooth(frame, frame.index, sigma)
        assert found.index.equals(times) and list(found) == ["a", "b"]
        assert_allclose(found, expected, atol=1e-3)
    series = bs.smooth(frame.a, "time", "3D", at=times[::7])
    assert series.name == "a" and series.index.equals(times[::7])
    assert_allclose(series, expected[::7, 0], atol=1e-3)
    assert_allclose(bs.smooth(frame.a, times.to_series()[::-1], "3D"), expected[:, 0], atol=1e-3)
    assert_allclose(
        bs.smooth(values[:, 0], list(times.to_pydatetime()), "3D"), expected[:, 0], atol=1e-3
    )
    array = xr.DataArray(
        values, {"time": times.tz_convert(None)}, ("time", "site"), attrs={"units": "K"}
    )
    xr.testing.assert_allclose(bs.smooth(array, "time", "3D"), array.copy(data=expected), atol=1e-3)
    some = array.time.values[::7]
    found = bs.smooth(array.to_dataset(name="t").chunk(site=1, time=30), "time", "3D", at=some).t
    assert found.chunks[0] == (12,) and found.units == "K"
    xr.testing.assert_allclose(found, array.copy(data=expected)[::7], atol=1e-3)
    rate = bs.spread(1, times, "3D", at=times[40:41])
    assert_allclose(rate * 86400, bs.spread(1, days, 3, at=days[40:41]), rtol=5e-3)


def test_labels_masks_and_a_lazy_batch_on_a_globe(random):
    coords = {"lon": np.arange(0, 360, 15), "lat": np.arange(80, -81, -20)}
    field = xr.DataArray(random.random((24, 3, 9)), coords, ("lon", "time", "lat"))
    sigma, is_sea = 900 + 5 * abs(field.lat), field.lon < 200
    plain = field.transpose("time", "lat", "lon").values
    sphere = bs.Sphere(coords["lat"][:, None], coords["lon"])
    masked = bs.smooth(
        np.ma.array(plain, mask=np.broadcast_to(~is_sea, plain.shape)),
        sphere,
        sigma.values[:, None],
    )
    assert_array_equal(masked.mask[0, 0], ~is_sea)
    for given in (field, field.chunk(time=1, lat=4)):
        found = bs.smooth(given, bs.Sphere("lat", "lon"), sigma.sortby("lat"), weights=is_sea)
        assert found.dims == field.dims
        assert_allclose(
            pickle.loads(pickle.dumps(found)).transpose("time", "lat", "lon"),
            masked.data,
            rtol=1e-9,
        )
    stations = bs.smooth(
        da.from_array(plain, (1, 9, 24)), sphere, 900, at=bs.Sphere([0, 20], [15, 30])
    )
    assert_allclose(stations, bs.smooth(plain, sphere, 900)[:, [4, 3], [1, 2]], atol=3e-3)


@pytest.mark.parametrize("units", [u, pint.UnitRegistry()])
def test_units_are_converted(random, units):
    where, values = random.uniform(400, 500, 90), random.random(90)
    nm, um = units.nm, units.um
    found = bs.smooth(values * units.K, where * nm, 0.005 * um, at=bs.Bins([0.42, 0.45] * um))
    # Only a quantity without a dimension becomes a float, so these check the units too.
    expected = bs.smooth(values, where, 5, at=bs.Bins([420, 450]))
    assert_allclose([float(value / units.K) for value in found], expected)
    density = bs.spread(1, where * nm, 5)
    assert_allclose([float(value * nm) for value in density], bs.spread(1, where, 5))
    sphere = bs.Sphere(values * units.rad, where * units.deg)
    assert_allclose(
        bs.smooth(values, sphere, 9e5 * units.m),
        bs.smooth(values, bs.Sphere(np.rad2deg(values), where), 900),
    )


def test_few_samples_and_missing_places_are_ordinary():
    assert_array_equal(bs.smooth([], [], 1, at=[0, 1]), [np.nan] * 2)
    assert_array_equal(bs.spread(np.ones((2, 0)), ([], []), 1, at=([0], [0])), [[0], [0]])
    assert bs.smooth([1], [1], 1, at=[]).shape == (0,)
    assert bs.smooth(np.ones((0, 2)), [1, 2], 1).shape == (0, 2)
    assert_allclose(bs.smooth([3], [1], 1, at=1.5), 3)
    for where in ([0, np.nan, 1], ([0, 0, 0], [0, np.nan, 1]), bs.Sphere([0, np.nan, 0], 0)):
        assert_allclose(bs.smooth([2, np.nan, 2], where, [1, np.nan, 1]), [2, np.nan, 2])
    assert_array_equal(bs.smooth([2, np.nan], [0, 1], 1, nan="keep"), [2, np.nan])
    spoiled = bs.smooth(np.r_[np.inf, np.ones(99)], np.arange(100), 2)
    assert np.isinf(spoiled[:7]).all() and np.isfinite(spoiled[20:]).all()


def test_a_sigma_follows_the_labels_of_its_places(random):
    x, values, sigma = np.cumsum(random.random(30)), random.random(30), random.uniform(1, 3, 30)
    series, widths = pd.Series(values, x), pd.Series(sigma, x)[::-1]
    for call in (bs.smooth, bs.spread):
        assert_array_equal(call(series, series.index, widths), call(values, x, sigma))
        assert_array_equal(call(series.to_xarray(), x, widths.to_xarray()), call(values, x, sigma))
    expected = bs.smooth(values, x, sigma[:4], at=x[:4])
    assert_array_equal(bs.smooth(values, x, widths, at=series.index[:4]), expected)
    assert_array_equal(bs.smooth(series.to_xarray(), x, widths.to_xarray(), at=x[:4]), expected)


def test_the_places_among_the_values_stay_as_they_are(random):
    days, lat, values = random.uniform(0, 9, (3, 30))
    times = pd.Timestamp("2020") + pd.to_timedelta(days, "D")
    frame = pd.DataFrame({"level": values, "time": times})
    for where in ("time", frame.time):
        found = bs.smooth(frame, where, "2D")
        pd.testing.assert_frame_equal(found, frame.assign(level=bs.smooth(values, times, "2D")))
    assert bs.smooth(frame, "time", "2D", at=times[:3]).index.name == "time"
    stations = xr.Dataset({"lat": ("n", lat), "lon": ("n", days), "level": ("n", values)})
    found = bs.smooth(stations, bs.Sphere("lat", "lon"), 300)
    assert_array_equal(found.lat, lat)
    assert_array_equal(found.level, bs.smooth(values, bs.Sphere(lat, days), 300))


def test_results_keep_the_zone_and_the_calendar_of_their_times():
    values, zoned = np.arange(5.0), pd.date_range("2020", periods=5, tz="UTC")
    expected = bs.smooth(values, range(5), 1, at=[1, 2])
    for times, at in [
        (zoned, zoned[1:3].tz_convert("Asia/Tokyo")),
        (periods := pd.period_range("2020-01-01", periods=5), periods[1:3]),
        (days := xr.date_range("2000-02-28", periods=5, calendar="360_day"), days[1:3]),
    ]:
        found = bs.smooth(pd.Series(values, times), times, "1D", at=at)
        assert list(map(repr, found.index)) == list(map(repr, at))
        assert_allclose(found, expected)
    found = bs.smooth(xr.DataArray(values, {"time": days}), "time", "1D", at=days[1:3].values)
    assert found.indexes["time"].equals(days[1:3])
    assert_allclose(bs.smooth(xr.DataArray(values, {"t": zoned}), "t", "1D")[1:3], expected, 1e-3)


def test_a_missing_sample_needs_no_sigma():
    values, x, sigma = np.array([1, np.nan, 3]), [0, 1, 2], [1, np.nan, 2]
    assert_array_equal(bs.spread(values, x, sigma), bs.spread(values, x, [1, 9, 2]))
    expected = bs.smooth(values, x, [1, 9, 2], nan="keep")
    assert_array_equal(bs.smooth(values, x, sigma, nan="keep"), expected)
    assert_array_equal(bs.smooth(np.ma.masked_invalid(values), x, sigma).filled(np.nan), expected)
    assert_array_equal(bs.smooth(da.from_array(values), x, sigma, nan="keep"), expected)
    with pytest.raises(ValueError, match="index 1, sigma is NaN"):
        bs.smooth(values, x, sigma)


def test_land_needs_no_area():
    sphere, sea = bs.Sphere([0, 0, 0], [0, 1, 2], area=[1, np.nan, 3]), np.array([1, 0, 1])
    for values, weights in [([4, np.nan, 8], None), ([4, 99, 8], sea)]:
        assert bs.smooth(values, sphere, 300, weights=weights)[1] == pytest.approx(7, abs=0.01)
    with pytest.raises(ValueError, match="index 1, the area is NaN"):
        bs.smooth([4, 99, 8], sphere, 300)


def test_weights_bring_their_unit_to_a_spread_and_an_angle_is_its_arc(random):
    x, masses = random.uniform(0, 9, (2, 20))
    found = bs.spread(1, x * u.m, 1, weights=masses * u.kg)
    assert_allclose(found.to_value("kg/m"), bs.spread(masses, x, 1))
    found = bs.smooth(masses, bs.Sphere(x, masses), 2 * u.deg)
    assert_allclose(found, bs.smooth(masses, bs.Sphere(x, masses), 6371 * np.deg2rad(2)))


def test_out_may_hold_the_places(random):
    values, out = random.random(9) * (1 + 1j), random.random(9) + 0j
    expected = bs.smooth(values, out.real, 0.2)
    assert_array_equal(bs.smooth(values, out.real, 0.2, out=out), expected)


DAYS = np.arange(3).astype("M8[D]")


@pytest.mark.parametrize(
    ("where", "sigma", "at", "message"),
    [
        ([0, 1, 2], [1, -1, 1], None, "index 1, sigma is -1"),
        ([0, 1, 2], [[1, 1], [1, np.nan]], np.eye(2), r"index \(1, 1\), sigma is NaN"),
        ([0, np.nan, 2], 1, None, "index 1, the place of a value is NaN"),
        (bs.Bins([0, 2, 1, 3]), 1, None, "index 2, .* cannot turn back"),
        (bs.Bins([0, 1, 2]), 1, None, "one more edge"),
        (bs.Sphere([0, 91, 0], 0), 1, None, "index 1, the latitude of a value is 91"),
        (bs.Sphere([0, 1, 2], [0, 1]), 1, None, r"first\[:, None\]"),
        (bs.Sphere([0, 1, 2], 0), 1, ([0], [0]), "another space"),
        ([0, 1], 1, None, r"values has shape \(3,\) and where has \(2,\)"),
        (DAYS, 3, None, "bare number, and the places are times"),
        (DAYS, 3 * u.km, None, "in km, and the places are times"),
        (DAYS, "3D", [1.0], "only some of the places are times"),
        ([0, 1, 2], 3 * u.km, None, "give the places a unit"),
        ("time", 1, None, "which the values lack"),
        (DAYS, "3", None, "give a fixed duration"),
        (DAYS, "1MS", None, "give a fixed duration"),
        (DAYS, np.array([1, -2, 1], "m8[h]"), None, "index 1, sigma is -2 hours"),
        (DAYS.astype("M8[ns]"), "1D", np.array(["2554-07-22"], "M8[D]"), "one coarser unit"),
        (Time(DAYS.astype("M8[s]")), "1D", DAYS, "the same kind of times"),
        (xr.date_range("2000", periods=3, calendar="noleap"), "1D", DAYS, "calendar noleap"),
    ],
)
def test_bad_input_names_its_place_and_its_remedy(where, sigma, at, message):
    with pytest.raises(ValueError, match=message):
        bs.smooth([1.0, 2.0, 3.0], where, sigma, at=at)


def test_a_point_has_no_density():
    with pytest.raises(ValueError, match="for a histogram"):
        bs.spread(1, [0, 1], 0)
