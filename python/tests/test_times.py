"""Times of every library, at any date."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy import units as u
from astropy.time import Time, TimeDelta
from numpy.testing import assert_allclose, assert_array_equal

import boxspline as bs

VALUES, DAYS = np.array([1.0, 2, 9]), pd.date_range("2020-01-01", periods=3)
ARRAY, EXPECTED = xr.DataArray(VALUES, {"t": DAYS}), bs.smooth(VALUES, [0, 1, 2], 1)


def test_astropy_takes_its_own_differences_and_labels():
    ages = Time([1610.0, 2194.0], format="jyear", scale="tt")
    assert_allclose(bs.smooth([0, 1], ages, 5 * u.yr), [0, 1])
    assert_allclose(bs.smooth([0, 1], ages, 584 * u.yr), bs.smooth([0, 1], [0, 1], 1))
    leap = Time(["2016-12-31T23:59:58", "2016-12-31T23:59:60", "2017-01-01T00:00:01"])
    assert_allclose(bs.smooth(VALUES, leap, 2 * u.s), EXPECTED, rtol=1e-6)
    assert_array_equal(bs.smooth(ARRAY, Time(DAYS), "1D", at=Time(DAYS[:2])).t, DAYS[:2])
    assert bs.spread(1 * u.ct, DAYS, 3 * u.day).unit == u.ct / u.s
    with pytest.raises(ValueError, match="bare number"):
        bs.smooth(VALUES, TimeDelta([0, 1, 2] * u.day), 1)


def test_a_period_lies_at_its_middle():
    periods = DAYS.to_period("D")
    for where in [periods, pd.Series(periods), list(periods), xr.DataArray(periods)]:
        found = bs.smooth(VALUES, where, "1D", at=DAYS + pd.Timedelta("12h"))
        assert_allclose(found, EXPECTED)


def test_a_zone_is_seen_in_every_library():
    zoned = DAYS.tz_localize("Asia/Tokyo")
    in_arrow = pd.Series(zoned).astype(pd.ArrowDtype(pa.timestamp("us", "Asia/Tokyo")))
    for times in [pa.array(zoned), pl.from_pandas(zoned), in_arrow, list(zoned)]:
        assert_allclose(bs.smooth(VALUES, times, "1D", at=zoned), EXPECTED)
        assert list(bs.smooth(pd.Series(VALUES), zoned, "1D", at=times).index) == list(zoned)
        with pytest.raises(ValueError, match="same kind of times"):
            bs.smooth(VALUES, times, "1D", at=DAYS)
    with pytest.raises(ValueError, match="different clocks"):
        bs.smooth([1, 2], [datetime.datetime(2020, 1, 1), zoned[1]], "1D")
    with pytest.raises(TypeError, match="to_pandas"):
        bs.smooth(pl.DataFrame({"t": [0, 1], "v": [1, 2]}), "t", 1)


def test_a_string_is_read_rightly_or_refused():
    for sigma in ["1D", "24h", "0.5 days 12h", "PT24H", "P1D", "0 days 24:00:00"]:
        assert_allclose(bs.smooth(VALUES, DAYS, sigma), EXPECTED)
    for sigma in ["P1M", "PT1.5H", "1,5h", "1 5h", "1MS", "3", ""]:
        with pytest.raises(ValueError, match="fixed duration"):
            bs.smooth(VALUES, DAYS, sigma)


def test_nanoseconds_with_a_gap_are_exact():
    ticks = [17 * 10**17 + step for step in range(3)] + [None]
    for places in [pd.Series(ticks, dtype="Int64"), pl.Series(ticks), pa.array(ticks)]:
        assert_allclose(bs.smooth([*VALUES, np.nan], places, 1)[:3], EXPECTED)


def test_a_bin_is_labelled_by_its_middle():
    found = bs.smooth(ARRAY, "t", "1D", at=bs.Bins(DAYS.values.astype("M8[D]")))
    assert_array_equal(found.t, DAYS[:2] + pd.Timedelta("12h"))
    line = xr.DataArray(VALUES, {"p": [1000, 900, 800]})
    assert bs.smooth(line, "p", 50, at=bs.Bins(np.uint16([1000, 800]))).p == 900
