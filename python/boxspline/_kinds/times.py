"""Times and durations of any library, as numpy's. Whole numbers of ticks lose no digit."""

import contextlib
import datetime
import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array, is_instance
from .._errors import spelled
from . import units
from .taken import Taken

ZONED = "a time zone"
_ZONE_KEYS = ("tz", "tzinfo", "time_zone")
# Beyond so many of its sigmas, no kernel reaches.
_OUT_OF_REACH = 20
# The durations that pandas reads rightly. It takes "1MS" as a millisecond, and "P1M" as a minute.
_DURATION = re.compile(
    r"\s*(?!.*MS)((\d+\.?\d*|\.\d+)\s*[^\W\d]+\s*)*(\d+:\d+:[\d.]+\s*)?(?<=\S)\s*"
    r"|P(?=.)(\d+W)?(\d+D)?(T(\d+H)?(\d+M)?(\d+S)?)?"
)


def is_of_astropy(given: object) -> bool:
    return is_instance(given, "astropy.time", "Time")


def plain(given: Any, *, are_edges: bool = False) -> Any:
    """Times and durations that numpy would not take as such, in UTC. Anything else is as it was.

    astropy's times outrun numpy's. They become complex: whole days, and a fraction of a day.
    """
    if is_of_astropy(given):
        even = given if given.scale in ("ut1", "local") else given.tai
        days = even.unmasked if hasattr(even, "unmasked") else even
        return np.ma.MaskedArray(np.asarray(days.jd1 + 1j * days.jd2), given.mask)
    if is_instance(given, "astropy.time", "TimeDelta"):
        return given.to("s")
    if is_instance(given, "pandas", "PeriodIndex"):
        start, end = given.to_timestamp(), (given + 1).to_timestamp()
        return start if are_edges else start + (end - start) / 2
    if is_instance(_dtype_of(given), "pandas", "DatetimeTZDtype"):
        if is_instance(given, "xarray", "DataArray"):
            return given.reset_coords(drop=True).copy(data=plain(given.to_index()))
        return getattr(given, "dt", given).tz_convert(None)
    return given


def _dtype_of(given: Any) -> Any:
    """Older versions of xarray know the zone of a coordinate only in its index."""
    dtype = getattr(given, "dtype", getattr(given, "type", np.dtype(object)))
    is_vague = is_instance(given, "xarray", "DataArray") and given.ndim == 1 and dtype.kind == "O"
    return given.to_index().dtype if is_vague else getattr(dtype, "pyarrow_dtype", dtype)


def _zone_of(holder: Any) -> Any:
    """Of a time, or of a type of pandas, Arrow or polars."""
    return next(filter(None, (getattr(holder, key, None) for key in _ZONE_KEYS)), None)


def clock_of(given: Any) -> str | None:
    """In words. Times on two clocks differ by an offset that the package cannot know."""
    if is_of_astropy(given):
        return "astropy's Time" + (f" in {given.scale}" if given.scale in ("ut1", "local") else "")
    dtype = _dtype_of(given)
    holds_objects = isinstance(dtype, np.dtype) and dtype.kind == "O"
    clocks = {
        f"the calendar {own.calendar}"
        if getattr(own, "calendar", None)
        else _zone_of(own) and ZONED
        for own in (np.ravel(given) if holds_objects else [dtype])
        if own == own
    }
    if len(clocks) > 1:
        raise ValueError("the times are on different clocks; give all one calendar, and a zone")
    return next(iter(clocks), None)


def check_clocks(parts: Sequence[Taken]) -> None:
    """Each has its clock as its unit."""
    if len(clocks := {part.unit: part.name for part in parts}) > 1:
        kinds = " and ".join(f"{name} has {own or 'plain times'}" for own, name in clocks.items())
        raise ValueError(f"{kinds}; give both the same kind of times, as tz_localize does")


def as_labels(given: Any, times: Array) -> Any:
    """On their own clock. The `times` are those that were `given`, as numpy's."""
    if is_of_astropy(given):
        is_near = ((given.jd > 2_334_000) & (given.jd < 2_547_000)).all()  # 1678 to 2261
        return given.datetime64 if is_near else np.asarray(given.isot, "M8[us]")
    if times.dtype.kind != "M" or not clock_of(given):
        return times
    pandas, zone = sys.modules["pandas"], _zone_of(_dtype_of(given))
    return pandas.DatetimeIndex(times, tz="UTC").tz_convert(zone) if zone else pandas.Index(given)


def middles(edges: Any) -> Any:
    kind = edges.dtype.kind if isinstance(edges, np.ndarray) else "O"
    if kind != "O":
        edges = edges.astype(np.result_type(edges, f"{kind}8[ms]" if kind in "mM" else "f4"))
    found = edges[:-1] + (edges[1:] - edges[:-1]) / 2
    # Before 2025, xarray warns of any unit but nanoseconds, which hold 292 years about 1970.
    if kind in "mM" and (abs(found.astype(f"{kind}8[D]").view("i8")) < 106_000).all():
        return found.astype(np.result_type(found, f"{kind}8[ns]"))
    return found


def of_objects(array: Array, *, are_edges: bool) -> Array:
    """The times or the periods of Python, pandas or cftime. Any other array is as it was."""

    def each(item: Any) -> Any:
        if is_instance(item, "pandas", "Period"):
            start = item.start_time
            item = start if are_edges else start + ((item + 1).start_time - start) / 2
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
    with contextlib.suppress(ValueError):
        if "pandas" in sys.modules and (not isinstance(sigma, str) or _DURATION.fullmatch(sigma)):
            return sys.modules["pandas"].Timedelta(getattr(sigma, "nanos", sigma))
    raise ValueError(
        f"sigma is {sigma!r}; give a number, as no rule for a bandwidth is built in, or for times "
        "give a fixed duration: a timedelta, or with pandas imported a string such as '1.5h'"
    )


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
    factor = None if sigma.unit is None else units.factor_of(sigma.unit, "s")
    if array.dtype.kind == "M" or (factor is None and (sigma.unit is not None or array.any())):
        kind = f"in {sigma.unit}" if sigma.unit else "a bare number"
        kind = "a date" if array.dtype.kind == "M" else kind
        raise ValueError(f"sigma is {kind}, and the places are times; give a timedelta, or '3D'")
    return np.asarray(array * factor) if factor else np.zeros(array.shape)


def ticks(arrays: list[Array]) -> tuple[list[Array], float]:
    """Times as integers of one tick, and how many of those a second has. NaT is masked."""
    dtype = np.result_type(*arrays)
    if dtype.kind == "c":
        return _ticks_of_days(arrays)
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


def _ticks_of_days(arrays: list[Array]) -> tuple[list[Array], float]:
    """Nanoseconds, or a coarser tick if 64 bits of those cannot span the days."""
    days = np.concatenate([np.ma.compressed(array).real for array in arrays])
    first, span = (days.min(), np.ptp(days) + 2) if days.size else (0, 1)
    per_day = 864 * 10 ** min(11, int(np.log10(2**62 / 864 / span)))

    def counted(times: Array) -> Array:
        known = np.ma.filled(times, first)
        ticks = (known.real - first).astype("i8") * per_day
        ticks += np.rint(known.imag * per_day).astype("i8")
        return np.ma.MaskedArray(ticks, np.ma.getmask(times))

    return list(map(counted, arrays)), per_day / 86400


def exact_floats(arrays: list[Array], sigma: Array | None) -> list[Array]:
    """From one origin, so that 64-bit integers lose no digit.

    Between whole points under a narrow `sigma`, vast gaps are closed.
    """
    known = [own for array in arrays if (own := np.ma.compressed(array)).size]
    if any(array.dtype.kind == "f" for array in arrays):
        origin = next((float(own[0]) for own in known if own.dtype.kind != "f"), 0.0)
        whole = np.uint64(int(origin) % 2**64)
        return (
            arrays
            if abs(origin) < 2**52
            else [
                own.astype(float) - origin
                if own.dtype.kind == "f"
                else np.subtract(own.astype("u8"), whole).view("i8")
                for own in arrays
            ]
        )
    if not known:
        return [np.full(array.shape, np.nan) for array in arrays]
    first = min(int(own.min()) for own in known)
    span = max(int(own.max()) for own in known) - first
    start = np.uint64(first % 2**64)
    offsets = [np.subtract(np.ma.getdata(array).astype("u8"), start) for array in arrays]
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
