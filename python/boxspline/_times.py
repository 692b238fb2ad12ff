"""Times and durations of any library, as numpy's. Whole numbers of ticks lose no digit."""

import contextlib
import datetime
import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import _units
from ._arrays import Array, is_instance
from ._kinds import Taken
from ._places import spelled
from ._warn import warn

ZONED = "a time zone"
# Beyond so many of its sigmas, no kernel reaches.
_OUT_OF_REACH = 20


def plain(given: Any) -> Any:
    """Times and durations that numpy would not take as such, in UTC. Anything else is as it was."""
    if is_instance(given, "astropy.time", "Time"):
        return given.tai.datetime64
    if is_instance(given, "astropy.time", "TimeDelta"):
        return given.to("s")
    if is_instance(given, "pandas", "PeriodIndex"):
        return given.to_timestamp()
    if getattr(_dtype_of(given), "tz", None) is not None:
        if is_instance(given, "xarray", "DataArray"):
            return given.reset_coords(drop=True).copy(data=plain(given.to_index()))
        return getattr(given, "dt", given).tz_convert(None)
    return given


def _dtype_of(given: Any) -> Any:
    """Older versions of xarray know the zone of a coordinate only in its index."""
    dtype = getattr(given, "dtype", np.dtype(object))
    is_vague = is_instance(given, "xarray", "DataArray") and given.ndim == 1 and dtype.kind == "O"
    return given.to_index().dtype if is_vague else dtype


def clock_of(given: Any) -> str | None:
    """In words. Times on two clocks differ by an offset that the package cannot know."""
    if is_instance(given, "astropy.time", "Time"):
        return "astropy's Time"
    dtype = _dtype_of(given)
    first = next(iter(np.ravel(given)), None) if dtype == np.dtype(object) else dtype
    if calendar := getattr(first, "calendar", None):
        return f"the calendar {calendar}"
    return ZONED if getattr(first, "tz", None) or getattr(first, "tzinfo", None) else None


def check_clocks(parts: Sequence[Taken]) -> None:
    """Each has its clock as its unit."""
    clocks = {part.unit: part.name for part in parts}
    if set(clocks) == {None, ZONED}:
        warn(f"{clocks[None]} has no time zone, and is taken to be in UTC; give it one")
    elif len(clocks) > 1:
        kinds = " and ".join(f"{name} has {own or 'plain times'}" for own, name in clocks.items())
        raise ValueError(f"{kinds}; give both the same kind of times")


def of_objects(array: Array) -> Array:
    """Of Python's, pandas' or cftime's objects. Any other array is as it was."""

    def each(item: Any) -> Any:
        if hasattr(item, "to_numpy"):
            return item.to_numpy()
        if isinstance(item, datetime.timedelta):
            return np.timedelta64(item)
        if not hasattr(item, "hour"):
            return np.datetime64(item)
        item = item.astimezone(datetime.UTC) if getattr(item, "tzinfo", None) else item
        epoch = item.replace(year=1970, month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        return np.datetime64(0, "us") + np.timedelta64(item - epoch)

    if array.dtype != object or not all(
        hasattr(item, "year") or hasattr(item, "days") for item in array.flat
    ):
        return array
    return np.array([each(item) for item in array.flat]).reshape(array.shape)


def duration(sigma: Any) -> Any:
    """A string or an offset is read by pandas."""
    if not (isinstance(sigma, str) or is_instance(sigma, "pandas.tseries.offsets", "BaseOffset")):
        return sigma
    if "pandas" not in sys.modules:
        raise TypeError(f"sigma is {sigma!r}; give a number, or for times a timedelta")
    # pandas would read a bare number as nanoseconds, and the start of a month as a millisecond.
    with contextlib.suppress(ValueError):
        if not isinstance(sigma, str) or not re.fullmatch(r"[\d\s.,+-]*(MS)?", sigma):
            return sys.modules["pandas"].Timedelta(getattr(sigma, "nanos", sigma))
    raise ValueError(f"sigma is {sigma!r}; give a fixed duration, such as '3D'")


def in_seconds(sigma: Taken) -> Array:
    array: Array = sigma.array
    if array.dtype.kind == "m":
        if np.datetime_data(array.dtype)[0] in "YM":
            raise ValueError("sigma is in months or years, which vary; give it in days")
        if (is_negative := array < array.dtype.type(0)).any():
            place = tuple(np.argwhere(is_negative)[0])
            where = f"at index {spelled(place)}, " if place else ""
            raise ValueError(f"{where}sigma is {array[place]}; make it at least 0")
        if np.datetime_data(array.dtype)[0] != "generic":
            return np.asarray(array / np.timedelta64(1, "s"))
    factor = None if sigma.unit is None else _units.factor_of(sigma.unit, "s")
    if array.dtype.kind == "M" or (factor is None and (sigma.unit is not None or array.any())):
        kind = f"in {sigma.unit}" if sigma.unit else "a bare number"
        kind = "a date" if array.dtype.kind == "M" else kind
        raise ValueError(f"sigma is {kind}, and the places are times; give a timedelta, or '3D'")
    return np.asarray(array * factor) if factor else np.zeros(array.shape)


def ticks(arrays: list[Array]) -> tuple[list[Array], float]:
    """Times as integers of one tick, and how many of those a second has. NaT is masked."""
    dtype = np.result_type(*arrays)
    if np.datetime_data(dtype)[0] in ("Y", "M", "generic"):
        dtype = np.dtype(f"{dtype.kind}8[D]")
    unit, count = np.datetime_data(dtype)

    def counted(times: Array) -> Array:
        is_missing = np.isnat(times) | np.ma.getmask(times)
        found = np.ma.getdata(times).astype(dtype, copy=False)
        # numpy wraps a time that a finer tick cannot hold.
        if times.dtype != dtype and ((found.astype(times.dtype) != times) & ~is_missing).any():
            raise ValueError(f"some times do not fit {dtype}; give them all one coarser unit")
        return np.ma.MaskedArray(found.view("i8"), is_missing)

    per_second = float(np.timedelta64(1, "s") / np.array(count, f"m8[{unit}]"))
    return list(map(counted, arrays)), per_second


def exact_floats(arrays: list[Array], sigma: Array | None) -> list[Array]:
    """Integers from one origin. Between points under a narrow `sigma`, vast gaps are closed."""
    known = [own for array in arrays if (own := np.ma.compressed(array)).size]
    if not known:
        return [np.full(array.shape, np.nan) for array in arrays]
    first = min(int(own.min()) for own in known)
    span = max(int(own.max()) for own in known) - first
    origin = np.uint64(first % 2**64)
    offsets = [np.subtract(np.ma.getdata(array).astype("u8"), origin) for array in arrays]
    if sigma is not None and span >= 2**53 and np.nanmin(sigma, initial=np.inf) < span * 1e-11:
        places = np.unique(np.concatenate([offset.ravel() for offset in offsets]))
        steps = np.minimum(
            np.diff(places).astype(float), np.ceil(_OUT_OF_REACH * np.nanmax(sigma) + 1)
        )
        closed = np.concatenate([[0], np.cumsum(steps)])
        offsets = [closed[np.searchsorted(places, offset)] for offset in offsets]
    return [
        np.where(np.ma.getmask(array), np.nan, offset)
        if np.ma.is_masked(array)
        else np.asarray(offset, float)
        for array, offset in zip(arrays, offsets, strict=True)
    ]
