"""The first and last stages of every call: taking an argument apart, and giving back its kind."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from . import _units
from ._arrays import Array, Plain, computed, is_instance, is_lazy
from ._labels import Labels
from ._warn import warn

# What the native module can view.
_MOST_AXES = 30


@dataclass(frozen=True)
class Taken:
    """An argument as a plain array, and all that was around it."""

    array: Plain
    name: str
    unit: _units.Unit = None
    labels: Labels | None = None
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    holder: Any = None
    """The NDData or the Column of astropy that it came in."""
    has_astropy_mask: bool = False

    def as_map(self) -> "Taken":
        """The kind of a map that is made from it: in pixels, and on the same grid."""
        return Taken(None, self.name, labels=None if self.labels is None else self.labels.grid())

    def in_unit(self, target: _units.Unit) -> Self:
        """As lengths in this unit, or in pixels if it is None."""
        array = _units.in_unit(self.array, self.unit, target, self.name)
        return replace(self, array=array, unit=None)


def take(given: object, name: str, *, may_be_complex: bool = False) -> Taken:
    taken = _peel(given, name)
    array = taken.array
    if array.dtype.kind not in ("biufc" if may_be_complex else "biuf"):
        raise TypeError(f"{name} has dtype {array.dtype}; give real numbers")
    if array.ndim > _MOST_AXES:
        raise ValueError(f"{name} has {array.ndim} axes; reshape it to at most {_MOST_AXES}")
    if is_lazy(array) and np.isnan(array.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() first")
    return taken


def take_number(given: object, name: str, unit: _units.Unit = None) -> Any:
    """A setting in this unit. Without one it is a ratio or in pixels. A bare number is as it is."""
    if isinstance(given, numbers.Number):
        return given
    taken = _peel(given, name)
    if taken.array.ndim or taken.array.dtype.kind not in "biufc" or np.ma.is_masked(taken.array):
        raise TypeError(f"{name} is {given!r}; give a number")
    if unit is None or taken.unit is None:
        return computed(taken.in_unit(None).array).item()
    number = _units.convert(computed(taken.array).item(), taken.unit, unit)
    if number is None:
        raise ValueError(f"{name} is in {taken.unit}; give it in {unit}")
    return number


def together(parts: Sequence[Taken]) -> tuple[list[Plain], Labels | None]:
    """Arrays that broadcast against each other, by their labels if they have any."""
    labels = None
    for own in (part.labels.grid() for part in parts if part.labels is not None):
        labels = own if labels is None else labels.joined(own)
    arrays = [
        part.array
        if part.labels is None or labels is None
        else labels.line_up(part.array, part.labels, part.name)
        for part in parts
    ]
    try:
        ndim = len(np.broadcast_shapes(*(array.shape for array in arrays)))
    except ValueError:
        ndim = None
    if ndim is None or (labels is not None and ndim > len(labels.dims)):
        shapes = ", ".join(f"{part.name} {part.array.shape}" for part in parts)
        raise ValueError(f"the shapes are {shapes}; make them broadcast together")
    return [array[(None,) * (ndim - array.ndim) + (...,)] for array in arrays], labels


def give_back(result: Plain, like: Taken) -> Any:
    """A plain result as the kind of array that was taken."""
    if like.holder is not None:
        return _in_holder(result, like.holder)
    if like.unit is not None and _units.is_pint(like.unit):
        result = like.unit._REGISTRY.Quantity(result, like.unit)
    elif like.unit is not None or like.has_astropy_mask:
        dress = partial(_as_astropy, like.unit, like.has_astropy_mask)
        result = (
            result.map_blocks(dress, meta=dress(result._meta)) if is_lazy(result) else dress(result)
        )
    return result if like.labels is None else like.labels.around(result)


def _peel(given: Any, name: str) -> Taken:
    if isinstance(given, Taken):
        return given
    if type(given) is np.ndarray:
        return Taken(given, name)
    if is_instance(given, "xarray", "DataArray") or is_instance(given, "xarray", "Variable"):
        return replace(_peel(given.data, name), labels=Labels.of(given), attrs=given.attrs)
    if is_instance(given, "xarray", "Dataset") or is_instance(given, "xarray", "DataTree"):
        raise TypeError(f"{name} is a {type(given).__name__}; give one of its variables")
    if is_instance(given, "pint", "Quantity"):
        return replace(_peel(given.magnitude, name), unit=given.units)
    if is_instance(given, "astropy.nddata", "NDData"):
        inner = _peel(given.data, name)
        array = _with_mask(inner.array, given.mask)
        return replace(inner, array=array, unit=given.unit, holder=given)
    if is_instance(given, "astropy.table", "Column") or is_instance(
        given, "astropy.table", "MaskedColumn"
    ):
        return replace(_peel(given.data, name), unit=given.unit, holder=given)
    if is_instance(given, "astropy.utils.masked", "Masked"):
        inner = _peel(given.unmasked, name)
        return replace(inner, array=_with_mask(inner.array, given.mask), has_astropy_mask=True)
    if is_instance(given, "astropy.units", "Quantity"):
        return Taken(given.view(np.ndarray), name, given.unit)
    if is_lazy(given):
        return _peel_chunks(given, name)
    if isinstance(given, list | tuple) and _holds_more_than_numbers(given):
        return _stack([_peel(item, name) for item in given])
    array = np.asanyarray(given)
    if isinstance(array, np.ma.MaskedArray):
        inner = _peel(array.data, name)
        fill_value = None if array is np.ma.masked else array.fill_value
        return replace(
            inner, array=np.ma.MaskedArray(inner.array, array.mask, fill_value=fill_value)
        )
    # The arrays of Zarr and h5py have attributes too.
    return Taken(np.asarray(array), name, attrs=getattr(given, "attrs", {}))


def _peel_chunks(array: Any, name: str) -> Taken:
    """A Dask array may have astropy's kinds as its chunks."""
    inner = _peel(array._meta, name)
    if inner.unit is not None or inner.has_astropy_mask:
        array = array.map_blocks(_plain, meta=inner.array)
    return replace(inner, array=array)


def _plain(chunk: object) -> Plain:
    return _peel(chunk, "a chunk").array


def _holds_more_than_numbers(items: Sequence[object]) -> bool:
    kinds = set(map(type, items)) - {float, int, bool, np.ndarray}
    if any(
        not issubclass(kind, list | tuple | numbers.Number | np.generic | str) for kind in kinds
    ):
        return any(hasattr(item, "shape") for item in items)
    return bool(kinds) and any(
        _holds_more_than_numbers(item) for item in items if isinstance(item, list | tuple)
    )


def _stack(items: list[Taken]) -> Taken:
    first, unit = items[0], next((item.unit for item in items if item.unit is not None), None)
    items = items if unit is None else [item.in_unit(unit) for item in items]
    is_labelled = all(item.labels is not None for item in items)
    plain = together(items)[0] if is_labelled else [item.array for item in items]
    arrays = [computed(array) for array in plain]
    masked = [array for array in arrays if np.ma.isMaskedArray(array)]
    stacked = np.ma.stack(arrays) if masked else np.stack(arrays)
    if masked and masked[0].dtype == stacked.dtype:
        stacked = np.ma.MaskedArray(stacked, fill_value=masked[0].fill_value)
    return Taken(
        stacked, first.name, unit, has_astropy_mask=any(item.has_astropy_mask for item in items)
    )


def _with_mask(array: Plain, mask: Any) -> Plain:
    if mask is None:
        return array
    if is_lazy(array):
        import dask.array as da

        return da.ma.masked_array(array, mask)
    return np.ma.MaskedArray(array, np.broadcast_to(np.asarray(mask, bool), array.shape))


def _as_astropy(unit: _units.Unit, has_mask: bool, array: Array) -> Any:
    from astropy.units import Quantity
    from astropy.utils.masked import Masked

    values = np.ma.getdata(array)
    if unit is not None:
        values = Quantity(values, unit, dtype=values.dtype, copy=False, subok=True)
    if has_mask or np.ma.isMaskedArray(array):
        return Masked(values, np.ma.getmaskarray(array))
    return values


def _in_holder(result: Plain, holder: Any) -> Any:
    kind = type(holder).__name__
    if is_lazy(result):
        raise TypeError(
            f"a {kind} cannot hold a lazy result; compute the arguments, or pass its data"
        )
    if not is_instance(holder, "astropy.nddata", "NDData"):
        return holder.copy(data=result, copy_data=False)
    for stale in ("uncertainty", "psf"):
        if getattr(holder, stale, None) is not None:
            warn(f"the {stale} of the {kind} is stale after a blur, and is dropped; set it to None")
    mask = np.ma.getmaskarray(result) if np.ma.isMaskedArray(result) else None
    meta = holder.meta.copy()
    return type(holder)(
        np.ma.getdata(result), mask=mask, unit=holder.unit, wcs=holder.wcs, meta=meta
    )
