"""The first and last stages of every call: taking an argument apart, and giving back its kind."""

import base64
import contextlib
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from . import _pandas, _units
from ._arrays import Array, Plain, common_shape, computed, float_dtype, is_instance, is_lazy
from ._labels import Labels
from ._warn import warn

# What the native module can view.
_MOST_AXES = 30
# What each kind of uncertainty is raised to, to be a variance.
_POWERS = {"std": 2, "var": 1, "ivar": -1}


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
    table: Any = None
    """The Series or the DataFrame that it came in."""
    dress: Callable[[Plain], Any] | None = None
    """Makes a result of its kind, where nothing above says how."""

    @property
    def indexes(self) -> list[Any]:
        """The index of pandas or xarray along each axis, or None."""
        if self.table is not None:
            return list(self.table.axes)
        if self.labels is None or self.labels.coords is None:
            return [None] * self.array.ndim
        return [self.labels.coords.indexes.get(dim) for dim in self.labels.dims]

    def in_order_of(self, other: "Taken", axes: Sequence[int]) -> Self:
        """Lined up with an array along whose `axes` it lies, if either is of pandas."""
        if self.table is None and other.table is None:
            return self
        wanted = [other.indexes[axis] if axis >= 0 else None for axis in axes]
        return replace(self, array=_pandas.in_order(self.array, self.indexes, wanted, self.name))

    def as_map(self) -> "Taken":
        """The kind of a map that is made from it: in pixels, and on the same grid."""
        return Taken(None, self.name, labels=None if self.labels is None else self.labels.grid())

    def in_unit(self, target: _units.Unit) -> Self:
        """As lengths in this unit, or in pixels if it is None."""
        array = _units.in_unit(self.array, self.unit, target, self.name)
        return replace(self, array=array, unit=None)

    def values_in(self, target: _units.Unit) -> Self:
        """The same for values or places, where `in_unit` is for their differences."""
        array = _units.values_in(self.array, self.unit, target, self.name)
        return replace(self, array=array, unit=None)


def take(given: object, name: str, *, may_be_complex: bool = False) -> Taken:
    taken = peel(given, name)
    array = taken.array
    if array.dtype == object and not array.ndim:
        kind = type(array.item()).__name__
        raise TypeError(f"{name} is a {kind}, and no array; give its data, such as get_fdata()")
    if array.dtype.kind not in ("biufc" if may_be_complex else "biuf"):
        remedy = (
            ", as select_dtypes('number') leaves"
            if array.ndim == 2 and taken.table is not None
            else ""
        )
        raise TypeError(f"{name} has dtype {array.dtype}; give real numbers{remedy}")
    if array.ndim > _MOST_AXES:
        raise ValueError(f"{name} has {array.ndim} axes; reshape it to at most {_MOST_AXES}")
    if is_lazy(array) and np.isnan(array.shape).any():
        raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() first")
    return taken


def take_number(
    given: object, name: str, unit: _units.Unit = None, *, is_difference: bool = False
) -> Any:
    """A setting in this unit. Without one it is a ratio or in pixels. A bare number is as it is."""
    if isinstance(given, numbers.Number):
        return given
    taken = peel(given, name)
    if taken.array.ndim or taken.array.dtype.kind not in "biufc" or np.ma.is_masked(taken.array):
        raise TypeError(f"{name} is {given!r}; give a number")
    unit = None if taken.unit is None else unit
    return computed((taken.in_unit(unit) if is_difference else taken.values_in(unit)).array).item()


def together(parts: Sequence[Taken]) -> tuple[list[Plain], Labels | None]:
    """Arrays that broadcast against each other, by their labels if they have any."""
    if (first := next((part for part in parts if part.table is not None), None)) is not None:
        ndim = first.array.ndim
        parts = [part.in_order_of(first, range(ndim - part.array.ndim, ndim)) for part in parts]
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
        ndim = len(common_shape(arrays))
    except ValueError:
        ndim = -1
    if ndim < 0 or (labels is not None and ndim > len(labels.dims)):
        shapes = ", ".join(f"{part.name} {part.array.shape}" for part in parts)
        raise ValueError(f"the shapes are {shapes}; make them broadcast together")
    return [array[(None,) * (ndim - array.ndim) + (...,)] for array in arrays], labels


def give_back(result: Plain, like: Taken, variance: Array | None = None) -> Any:
    """A plain result as the kind of array that was taken. An NDData may hold its variance."""
    if like.dress is not None:
        return like.dress(result)
    if like.holder is not None:
        return _in_holder(result, like.holder, variance)
    if like.unit is not None and _units.is_pint(like.unit):
        result = like.unit._REGISTRY.Quantity(result, like.unit)
    elif like.unit is not None or like.has_astropy_mask:
        dress = partial(_as_astropy, like.unit, like.has_astropy_mask)
        result = (
            result.map_blocks(dress, meta=dress(result._meta)) if is_lazy(result) else dress(result)
        )
    return result if like.labels is None else like.labels.around(result)


def peel(given: Any, name: str) -> Taken:
    if isinstance(given, Taken):
        return given
    if type(given) is np.ndarray:
        return Taken(given, name)
    if is_instance(given, "xarray", "DataArray") or is_instance(given, "xarray", "Variable"):
        return replace(peel(given.data, name), labels=Labels.of(given), attrs=given.attrs)
    if is_instance(given, "xarray", "Dataset") or is_instance(given, "xarray", "DataTree"):
        raise TypeError(f"{name} is a {type(given).__name__}; give one of its variables")
    if is_instance(given, "pint", "Quantity"):
        return replace(peel(given.magnitude, name), unit=given.units)
    if is_instance(given, "astropy.nddata", "NDData"):
        inner = peel(given.data, name)
        array = _with_mask(inner.array, given.mask)
        return replace(inner, array=array, unit=given.unit, holder=given)
    if is_instance(given, "astropy.table", "Column") or is_instance(
        given, "astropy.table", "MaskedColumn"
    ):
        return replace(peel(given.data, name), unit=given.unit, holder=given)
    if is_instance(given, "astropy.utils.masked", "Masked"):
        inner = peel(given.unmasked, name)
        return replace(inner, array=_with_mask(inner.array, given.mask), has_astropy_mask=True)
    if is_instance(given, "astropy.units", "Quantity"):
        return Taken(given.view(np.ndarray), name, given.unit)
    if _pandas.is_table(given):
        return Taken(_pandas.numbers_of(given), name, attrs=given.attrs, table=given)
    if is_lazy(given):
        return _peel_chunks(given, name)
    if isinstance(given, list | tuple) and _holds_more_than_numbers(given):
        return _stack([peel(item, name) for item in given])
    array = np.asanyarray(given)
    if isinstance(array, np.ma.MaskedArray):
        inner = peel(array.data, name)
        fill_value = None if array is np.ma.masked else array.fill_value
        return replace(
            inner, array=np.ma.MaskedArray(inner.array, array.mask, fill_value=fill_value)
        )
    unit = getattr(given, "units", getattr(given, "unit", None))
    # A string on the variable of a file is an attribute like any other.
    is_attribute = isinstance(unit, str) and not isinstance(given, np.ndarray)
    if not is_attribute and str(unit) not in ("None", "", "1", "dimensionless", "NoUnit()"):
        warn(
            f"{name} is a {type(given).__name__} in {unit}, and is read as bare numbers; convert "
            "it and pass np.asarray of it, or use a Quantity of astropy or pint"
        )
    return Taken(np.asarray(array), name, attrs=_attributes(given))


def _attributes(stored: Any) -> dict[Any, Any]:
    """Those of an array of Zarr or h5py, with the fill value that xarray has put into a Zarr."""
    attrs = dict(getattr(stored, "attrs", {}))
    if is_instance(stored, "zarr", "Array") and isinstance(attrs.get("_FillValue"), str):
        with contextlib.suppress(ValueError):
            attrs["_FillValue"] = np.frombuffer(base64.b64decode(attrs["_FillValue"]), "<f8")[0]
    if "_ARRAY_DIMENSIONS" in attrs:
        attrs.setdefault("_FillValue", getattr(stored, "fill_value", None))
    return attrs


def _peel_chunks(array: Any, name: str) -> Taken:
    """A Dask array may have astropy's kinds as its chunks."""
    inner = peel(array._meta, name)
    if inner.unit is not None or inner.has_astropy_mask:
        array = array.map_blocks(partial(_plain, inner.has_astropy_mask), meta=inner.array)
    return replace(inner, array=array)


def _plain(has_astropy_mask: bool, chunk: object) -> Plain:
    taken = peel(chunk, "a chunk")
    if has_astropy_mask and not taken.has_astropy_mask:
        raise TypeError("a chunk lost astropy's mask between workers; use dask.array.ma for it")
    return taken.array


def _keep_whole_between_workers(kind: type) -> None:
    """Left to itself, `distributed` sends a subclass of numpy's array as a bare one."""
    from distributed.protocol.serialize import dask_serialize

    def leave_to_pickle(*_: object, **__: object) -> None:
        raise NotImplementedError

    dask_serialize.register(kind, leave_to_pickle)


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
    items = items if unit is None else [item.values_in(unit) for item in items]
    is_labelled = all(item.labels is not None or item.table is not None for item in items)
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
        values = Masked(values, np.ma.getmaskarray(array))
    if "distributed" in sys.modules and type(values) is not np.ndarray:
        _keep_whole_between_workers(type(values))
    return values


def _in_holder(result: Plain, holder: Any, variance: Array | None) -> Any:
    kind = type(holder).__name__
    if is_lazy(result):
        raise TypeError(
            f"a {kind} cannot hold a lazy result; compute the arguments, or pass its data"
        )
    if not is_instance(holder, "astropy.nddata", "NDData"):
        return holder.copy(data=result, copy_data=False)
    if getattr(holder, "psf", None) is not None:
        warn(f"the psf of the {kind} is stale after a blur, and is dropped; set it to None")
    mask = np.ma.getmaskarray(result) if np.ma.isMaskedArray(result) else None
    meta, old, others = holder.meta.copy(), holder.uncertainty, {}
    if variance is not None and has_variance(old):
        with np.errstate(divide="ignore"):
            numbers = np.ma.getdata(variance) ** (1 / _POWERS[old.uncertainty_type])
        others["uncertainty"] = type(old)(numbers.astype(float_dtype(old.array.dtype), copy=False))
    try:
        return type(holder)(
            np.ma.getdata(result), mask=mask, unit=holder.unit, wcs=holder.wcs, meta=meta, **others
        )
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"a {kind} cannot be made again from its data; pass that, such as its flux, or give "
            "smooth the flux and the spectral axis"
        ) from error


def has_variance(uncertainty: object) -> bool:
    """Whether it is one of astropy's that stands for a variance."""
    kind = getattr(uncertainty, "uncertainty_type", None)
    return kind in _POWERS and getattr(uncertainty, "array", None) is not None


def take_variance(given: Any) -> Taken:
    if not has_variance(given):
        return take(given, "variance")
    power = _POWERS[given.uncertainty_type]
    with np.errstate(divide="ignore"):
        array = np.asarray(given.array, float) ** power
    return Taken(array, "the variance", None if given.unit is None else given.unit**power)


def in_square_of(variance: Taken, values: Taken) -> Taken:
    if variance.unit is None or values.unit is None:
        return variance
    return variance.in_unit(_units.of_differences(values.unit) ** 2)


def squared(like: Taken, own: _units.Unit) -> Taken:
    """The kind of the variance of a result, where that of its input had its `own` unit."""
    unit, labels = own if like.unit is None else _units.of_differences(like.unit) ** 2, like.labels
    if labels is not None and isinstance(name := labels.attrs.get("units"), str):
        name = f"{name}^2" if name.isalpha() else f"({name})^2"
        labels = replace(labels, attrs={**labels.attrs, "units": name})
    return replace(like, unit=unit, labels=labels, holder=None)
