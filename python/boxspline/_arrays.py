"""Plain arrays, as the crate can read and write them."""

import itertools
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
    return type(value) is not np.ndarray and is_instance(value, "dask.array", "Array")


def dask() -> Any:
    """`dask.array`, which whoever made a lazy array has imported."""
    return sys.modules["dask.array"]


def masking(array: Plain) -> Any:
    """The module of masked arrays for its kind."""
    return dask().ma if is_lazy(array) else np.ma


def computed(array: Plain) -> Array:
    result: Array = array.compute() if is_lazy(array) else array
    return result


def common_shape(arrays: Sequence[Plain]) -> tuple[int, ...]:
    """The shape to which they broadcast. numpy takes microseconds to find it, even for one."""
    shapes: set[tuple[int, ...]] = {array.shape for array in arrays}
    if len(shapes) > 1:
        shapes.discard((1,) * max(map(len, shapes)) if len({*map(len, shapes)}) == 1 else ())
    return shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)


def broadcast(array: Plain, shape: tuple[int, ...]) -> Plain:
    """numpy takes microseconds for this, even where there is nothing to do."""
    return array if array.shape == shape else np.broadcast_to(array, shape)


def compact(array: Plain) -> Plain:
    """With length 1 along each axis that only repeats its first entry."""
    if type(array) is not np.ndarray or 0 not in array.strides:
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


@cache
def float_dtype(dtype: DType) -> DType:
    """The float type that holds all the values of this one, or the nearest."""
    return np.result_type(working_dtype(dtype), "f4")


def readable(array: Array, dtype: DTypeLike | None = None, masked_as: float = 0) -> Array:
    """The array itself if the crate can read it, and otherwise a copy that it can."""
    wanted = working_dtype(array.dtype) if dtype is None else np.dtype(dtype)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(wanted, copy=False), masked_as)
    if array.dtype == wanted and array.flags.aligned:
        return array
    copy: Array = broadcast(compact(array).astype(wanted), array.shape)
    return copy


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


def result_dtype(default: DType, dtype: DTypeLike | None, out: Array | None) -> DType:
    """Checks `dtype` and the type of `out`."""
    if out is not None:
        if dtype is not None and np.dtype(dtype) != out.dtype:
            raise TypeError(f"out has dtype {out.dtype} but dtype is {dtype}; give just one")
        dtype = out.dtype
    wanted = default if dtype is None else np.dtype(dtype)
    if default.kind == "c":
        if wanted.kind != "c":
            raise TypeError(f"the result cannot have dtype {wanted}; use a complex type")
    elif wanted.kind != "f" and wanted.newbyteorder("=") not in [*_NATIVE, np.dtype("i8")]:
        names = "uint8, uint16, uint32, int16, int32, int64 or a float"
        raise TypeError(f"the result cannot have dtype {wanted}; use {names}")
    return wanted


def write(out: Array, fill: Callable[[Array], None], *, writes_integers: bool) -> None:
    """Has `fill` write to `out`, or to a copy where the crate cannot write to that."""
    dtype = working_dtype(out.dtype) if writes_integers or out.dtype.kind == "f" else np.dtype("f8")
    if out.dtype == dtype and out.flags.aligned:
        try:
            return fill(out)
        except _core.InUse:
            pass  # Another thread is writing to another part of the same array.
    result = np.empty(out.shape, dtype)
    fill(result)
    if dtype.kind == "f" != out.dtype.kind:
        limits = np.iinfo(out.dtype)
        result = np.rint(np.nan_to_num(result).clip(limits.min, np.nextafter(limits.max, 0)))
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


class Offsets:
    """Where each chunk of a lazy array starts."""

    def __init__(self, chunks: Sequence[Sequence[int]]) -> None:
        self._edges = [np.array([0, *itertools.accumulate(sizes)]) for sizes in chunks]

    def of(self, block_id: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(edges[at]) for edges, at in zip(self._edges, block_id, strict=False))

    def ends(self, block_id: Sequence[int]) -> tuple[int, ...]:
        return self.of([at + 1 for at in block_id])
