"""Samples that an attribute marks as missing, as netCDF, Zarr and rasterio store them."""

import base64
import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Plain, is_instance, is_lazy, masking
from .taken import Taken
from .xarray import MARKERS


def stored_attributes(stored: Any) -> dict[Any, Any]:
    """The attributes of an array of Zarr or h5py, with a fill value as xarray stores it there."""
    attrs = dict(getattr(stored, "attrs", {}))
    if is_instance(stored, "zarr", "Array") and isinstance(attrs.get("_FillValue"), str):
        with contextlib.suppress(ValueError):
            attrs["_FillValue"] = np.frombuffer(base64.b64decode(attrs["_FillValue"]), "<f8")[0]
    if "_ARRAY_DIMENSIONS" in attrs:
        attrs.setdefault("_FillValue", getattr(stored, "fill_value", None))
    return attrs


def masked(taken: Taken, attrs: Mapping[Any, Any], encoding: Mapping[Any, Any]) -> Taken:
    """With these attributes, and masked where they say."""
    array, taken = taken.array, replace(taken, attrs=attrs)
    if not attrs or array.dtype.kind not in "iuf":
        return taken
    # A float32 array holds its markers rounded.
    own = array.dtype.type if array.dtype.kind == "f" else lambda number: number
    tests = [array == own(marker) for marker in _numbers(attrs, *MARKERS)]
    ends = _numbers(attrs, "valid_range")
    lows, highs = ends[:1] or _numbers(attrs, "valid_min"), ends[1:] or _numbers(attrs, "valid_max")
    # Decoding leaves the range in the attributes, as numbers of the packed type.
    is_packed = any(end.dtype.kind != "f" and end.itemsize <= 2 for end in lows + highs)
    if not (
        {"scale_factor", "add_offset"} & set(encoding) or is_packed and array.dtype.kind == "f"
    ):
        tests += [array < own(low) for low in lows] + [array > own(high) for high in highs]
    if not tests:
        return taken
    array = masking(array).masked_array(array, sum(tests[1:], tests[0]))
    return replace(taken, array=array, is_marked=True)


def unmasked(result: Plain, given: Plain, attrs: Mapping[Any, Any]) -> Plain:
    """With a marker for each masked result: its own sample, if that is `given` on the same grid."""
    ma, markers = masking(result), _numbers(attrs, *MARKERS)
    if not np.ma.isMaskedArray(result._meta if is_lazy(result) else result):
        return result
    found = ma.filled(result, markers[0] if markers else np.nan if result.dtype.kind == "f" else 0)
    if given is None:
        return found
    own = masking(given)
    return np.where(own.getmaskarray(given), own.getdata(given).astype(result.dtype), found)


def _numbers(attrs: Mapping[Any, Any], *keys: str) -> list[Any]:
    arrays = [np.ravel(attrs[key]) for key in keys if key in attrs]
    return [one for own in arrays if own.dtype.kind in "iuf" for one in own if not np.isnan(one)]
