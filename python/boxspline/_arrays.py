"""Arrays as they come, and as the crate can read and write them."""

import sys
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _core

Array: TypeAlias = NDArray[Any]

_NATIVE = [np.dtype(code) for code in ("u1", "u2", "u4", "i2", "i4", "f4", "f8")]
_STAND_INS = {"b1": "f4", "i1": "i2", "f2": "f4"}
# What the native module can view.
_MOST_AXES = 30


def _is_instance(value: object, module: str, name: str) -> bool:
    # Nothing can be an instance of a class that was never imported.
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_lazy(value: object) -> bool:
    return _is_instance(value, "dask.array", "Array")


def is_labelled(value: object) -> bool:
    return _is_instance(value, "xarray", "DataArray")


def as_array(value: Any, name: str) -> Any:
    """A numpy array, masked if it was, or a Dask array; of real numbers."""
    if is_labelled(value):
        value = value.data
    if not (is_lazy(value) or isinstance(value, np.ma.MaskedArray)):
        value = np.asarray(value)
    if value.dtype.kind not in "biuf":
        raise TypeError(f"{name} has dtype {value.dtype}; give real numbers")
    if value.ndim > _MOST_AXES:
        raise ValueError(f"{name} has {value.ndim} axes; reshape it to at most {_MOST_AXES}")
    return value


def working_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The crate's type that is nearest to this one."""
    code = f"{dtype.kind}{dtype.itemsize}"
    native = np.dtype(_STAND_INS.get(code, code))
    return native if native in _NATIVE else np.dtype("f8")


def readable(array: Array, dtype: DTypeLike | None = None, masked_as: float = 0) -> Array:
    """The array itself if the crate can read it, and otherwise a copy that it can."""
    wanted = working_dtype(array.dtype) if dtype is None else np.dtype(dtype)
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(wanted), masked_as)
    return np.require(array, wanted, "A")


def readable_sigmas(sigmas: Array) -> Array:
    """A masked sigma becomes NaN, which the crate refuses by its place."""
    return readable(sigmas, "f4" if working_dtype(sigmas.dtype) == "f4" else "f8", np.nan)


def masked_weights(image: Array, weights: Array | None) -> Array | None:
    """Readable weights that are zero wherever the image is masked."""
    mask = np.ma.getmask(image)
    if mask is not np.ma.nomask:
        weights = np.where(mask, False, True if weights is None else np.ma.filled(weights, 0))
    if weights is None:
        return None
    return np.ma.filled(weights, False).view("u1") if weights.dtype == bool else readable(weights)


def masked_like(result: Array, image: Array) -> Array:
    if not isinstance(image, np.ma.MaskedArray):
        return result
    fill_value = image.fill_value if result.dtype == image.dtype else None
    return np.ma.MaskedArray(result, np.ma.getmask(image).copy(), fill_value=fill_value)


def result_dtype(image: Any, dtype: DTypeLike | None, out: Any) -> np.dtype[Any]:
    """Checks `dtype` and `out`."""
    if out is not None:
        if not isinstance(out, np.ndarray):
            raise TypeError(f"out is a {type(out).__name__}; give a numpy array")
        if out.shape != image.shape or not out.flags.writeable:
            raise ValueError(f"out has shape {out.shape}; give a writable array of {image.shape}")
        if dtype is not None and np.dtype(dtype) != out.dtype:
            raise TypeError(f"out has dtype {out.dtype} but dtype is {dtype}; give just one")
        dtype = out.dtype
    wanted = working_dtype(image.dtype) if dtype is None else np.dtype(dtype)
    if wanted.kind != "f" and wanted.newbyteorder("=") not in [*_NATIVE, np.dtype("i8")]:
        names = "uint8, uint16, uint32, int16, int32, int64 or a float"
        raise TypeError(f"the result cannot have dtype {wanted}; use {names}")
    return wanted


def write(
    out: Array, inputs: list[Array], fill: Callable[[Array], None], runner: _core.Runner
) -> None:
    """Has `fill` write to `out`, or to a copy where the crate cannot or must not write to that.

    The crate writes the type of the first of the `inputs`, or a float.
    """
    native = out.dtype.newbyteorder("=")
    if native == inputs[0].dtype:
        dtype = inputs[0].dtype
    else:
        dtype = working_dtype(native) if native.kind == "f" else np.dtype("f8")
    overlaps = _overlaps_itself(out) or any(np.may_share_memory(out, array) for array in inputs)
    if out.dtype == dtype and out.flags.aligned and not overlaps:
        return fill(out)
    result = np.empty(out.shape, dtype)
    fill(result)
    if native == "i8":
        result = np.rint(np.clip(np.nan_to_num(result), -(2.0**63), np.nextafter(2.0**63, 0)))
    elif native.kind != "f" and native != dtype:
        values, result = result, np.empty(out.shape, native)
        _core.round_into(values.reshape(-1), result.reshape(-1), runner)
    out[...] = result


def _overlaps_itself(array: Array) -> bool:
    """It may say so of an unusual array that does not."""
    extent = array.itemsize
    for stride, length in sorted(zip(map(abs, array.strides), array.shape, strict=True)):
        if length > 1 and stride < extent:
            return True
        extent += stride * (length - 1)
    return False
