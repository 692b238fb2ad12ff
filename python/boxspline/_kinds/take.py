"""The first and last stages of every call: taking an argument apart, and giving back its kind."""

import numbers
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array, Plain, common_shape, computed, is_instance, is_lazy
from . import astropy, markers, pandas, pint, units
from .taken import Taken
from .xarray import Labels

# What the native module can view.
_MOST_AXES = 30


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
    given: object, name: str, unit: units.Unit = None, *, is_difference: bool = False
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
    for first in [part for part in parts if part.table is not None][:1]:
        ndim = first.array.ndim
        parts = [part.in_order_of(first, range(ndim - part.array.ndim, ndim)) for part in parts]
    labels = None
    for own in [part.labels.grid() for part in parts if part.labels is not None]:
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
    if like.is_marked:
        result = markers.unmasked(result, like.array, like.attrs)
    if like.dress is not None:
        return like.dress(result)
    if like.holder is not None:
        return astropy.in_holder(result, like.holder, variance)
    if like.unit is not None and pint.is_unit(like.unit):
        result = pint.quantity(result, like.unit)
    elif like.unit is not None or like.has_astropy_mask:
        result = astropy.dressed(result, like.unit, like.has_astropy_mask)
    return result if like.labels is None else like.labels.around(result)


def peel(given: Any, name: str) -> Taken:
    if type(given) in (np.ndarray, float, int):
        return Taken(np.asarray(given), name)
    if isinstance(given, Taken):
        return given
    if is_instance(given, "xarray", "DataArray") or is_instance(given, "xarray", "Variable"):
        inner = replace(peel(given.data, name), labels=Labels.of(given))
        return markers.masked(inner, given.attrs, given.encoding)
    if is_instance(given, "xarray", "Dataset") or is_instance(given, "xarray", "DataTree"):
        raise TypeError(f"{name} is a {type(given).__name__}; give one of its variables")
    pandas.check_is_no_other_table(given, name)
    if is_instance(given, "pint", "Quantity"):
        return replace(peel(given.magnitude, name), unit=given.units)
    if (taken := astropy.peel(given, partial(peel, name=name))) is not None:
        return taken
    if pandas.is_table(given):
        return markers.masked(Taken(pandas.numbers_of(given), name, table=given), given.attrs, {})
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
        raise TypeError(
            f"{name} is a {type(given).__name__} in {unit}, whose library is not known; use a "
            "Quantity of astropy or pint, or convert it and pass np.asarray of it"
        )
    return markers.masked(Taken(np.asarray(array), name), markers.stored_attributes(given), {})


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


def take_variance(given: Any) -> Taken:
    return astropy.variance_of(given) if astropy.has_variance(given) else take(given, "variance")


def in_square_of(variance: Taken, values: Taken) -> Taken:
    if variance.unit is None or values.unit is None:
        return variance
    return variance.in_unit(units.of_differences(values.unit) ** 2)


def squared(like: Taken, own: units.Unit) -> Taken:
    """The kind of the variance of a result, where that of its input had its `own` unit."""
    unit, labels = own if like.unit is None else units.of_differences(like.unit) ** 2, like.labels
    labels = None if labels is None else labels.squared()
    return replace(like, unit=unit, labels=labels, holder=None, attrs={})
