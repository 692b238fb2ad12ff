"""Plain arrays, as the crate can read and write them."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _core

Array: TypeAlias = NDArray[Any]
Plain: TypeAlias = Any
"""A numpy array, masked or not, or a Dask array of such chunks."""
DType: TypeAlias = np.dtype[Any]

_NATIVE = [np.dtype(code) for code in ("u1", "u2", "u4", "i2", "i4", "f4", "f8")]
_STAND_INS = {"b1": "f4", "i1": "i2", "f2": "f4"}


def is_instance(value: object, module: str, name: str) -> bool:
    # Nothing can be an instance of a class that was never imported.
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_lazy(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def computed(array: Plain) -> Array:
    result: Array = array.compute() if is_lazy(array) else array
    return result


def common_shape(arrays: Sequence[Plain]) -> tuple[int, ...]:
    """That to which they broadcast. numpy takes microseconds to find it, even for one."""
    shapes: set[tuple[int, ...]] = {array.shape for array in arrays}
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def compact(array: Plain) -> Plain:
    """With length 1 along each axis that only repeats its first entry."""
    if is_lazy(array) or np.ma.isMaskedArray(array):
        return array
    return array[..., *(slice(None if stride else 1) for stride in array.strides)]


def mapped_file(array: object) -> str | None:
    """The file of a memory map, or of a view of one."""
    while array is not None and not isinstance(array, np.memmap):
        array = getattr(array, "base", None)
    return None if array is None or array.filename is None else str(array.filename)


def snapshot(array: Plain) -> Plain:
    """Safe from later changes to the caller's array, unless that is lazy or a read-only file."""
    if is_lazy(array) or (mapped_file(array) and not array.flags.writeable):
        return unmasked(array) if is_lazy(array) else array
    copy = readable_floats(compact(array))
    return np.broadcast_to(
        copy.copy("K") if np.may_share_memory(copy, array) else copy, array.shape
    )


@cache
def working_dtype(dtype: DType) -> DType:
    """The crate's type that is nearest to this one, or a pair of them."""
    if dtype.kind == "c":
        return np.dtype("c8" if dtype.itemsize == 8 else "c16")
    code = f"{dtype.kind}{dtype.itemsize}"
    native = np.dtype(_STAND_INS.get(code, code))
    return native if native in _NATIVE else np.dtype("f8")


def float_dtype(dtype: DType) -> DType:
    working = working_dtype(dtype)
    return working if working.kind in "fc" else np.dtype("f8")


def readable(array: Array, dtype: DTypeLike | None = None, masked_as: float = 0) -> Array:
    """The array itself if the crate can read it, and otherwise a copy that it can."""
    wanted = working_dtype(array.dtype) if dtype is None else np.dtype(dtype)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(wanted, copy=False), masked_as)
    return np.require(array, wanted, ["A", "E"])


def readable_floats(array: Array) -> Array:
    """A masked entry becomes NaN."""
    return readable(array, float_dtype(array.dtype), np.nan)


def unmasked(array: Plain) -> Plain:
    """With NaN for what is masked. Broadcasting would drop the mask."""
    if not np.ma.isMaskedArray(getattr(array, "_meta", array)):
        return array
    if is_lazy(array):
        return array.map_blocks(readable_floats, meta=readable_floats(array._meta))
    return readable_floats(array)


def masked_like(result: Array, image: Plain, mask: Array | None = None) -> Array:
    """With the image's mask or this one, if the image is a masked array."""
    if not isinstance(image, np.ma.MaskedArray):
        return result
    fill_value = image.fill_value if result.dtype == image.dtype else None
    own = np.ma.getmask(image).copy() if mask is None else mask
    return np.ma.MaskedArray(result, own, fill_value=fill_value)


def result_dtype(given: DType, dtype: DTypeLike | None, out: Array | None) -> DType:
    """Checks `dtype` and the type of `out`, for an input of the `given` type."""
    if out is not None:
        if dtype is not None and np.dtype(dtype) != out.dtype:
            raise TypeError(f"out has dtype {out.dtype} but dtype is {dtype}; give just one")
        dtype = out.dtype
    wanted = working_dtype(given) if dtype is None else np.dtype(dtype)
    if given.kind == "c":
        if wanted.kind != "c":
            raise TypeError(f"the result cannot have dtype {wanted}; use a complex type")
    elif wanted.kind != "f" and wanted.newbyteorder("=") not in [*_NATIVE, np.dtype("i8")]:
        names = "uint8, uint16, uint32, int16, int32, int64 or a float"
        raise TypeError(f"the result cannot have dtype {wanted}; use {names}")
    return wanted


def write(
    out: Array,
    own: DType,
    inputs: Sequence[Array],
    fill: Callable[[Array], None],
    runner: _core.Runner,
) -> None:
    """Has `fill` write to `out`, or to a copy where the crate cannot or must not write to that.

    The crate writes its `own` type, or a float.
    """
    native = out.dtype.newbyteorder("=")
    dtype = native if native == own else float_dtype(native)
    if out.dtype == dtype and out.flags.aligned and not overlaps(out, inputs):
        # Another thread may be writing to another part of the same array.
        with contextlib.suppress(_core.InUse):
            return fill(out)
    result = np.empty(out.shape, dtype)
    fill(result)
    if native == "i8":
        result = np.rint(np.clip(np.nan_to_num(result), -(2.0**63), np.nextafter(2.0**63, 0)))
    elif native.kind != "f" and native != dtype:
        values, result = result, np.empty(out.shape, native)
        _core.round_into(values.reshape(-1), result.reshape(-1), runner)
    out[...] = result


def overlaps(out: Array, inputs: Sequence[Array]) -> bool:
    """Whether writing to `out` may change another part of it, or one of the `inputs`."""
    file = mapped_file(out)
    return _overlaps_itself(out) or any(
        np.may_share_memory(out, array) or (file is not None and file == mapped_file(array))
        for array in inputs
    )


def _overlaps_itself(array: Array) -> bool:
    """It may say so of an unusual array that does not."""
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False
