"""The quantities, masks, columns and NDData of astropy."""

import contextlib
import copy
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array, Plain, float_dtype, is_instance, is_lazy, masking
from .taken import Taken
from .units import Unit

# What each kind of uncertainty is raised to, to be a variance.
_POWERS = {"std": 2, "var": 1, "ivar": -1}
# The key of a header that lists the axes along which errors are correlated, as FITS counts them.
_CORRELATED = "BSCORREL"
# The keys that describe an axis, with its number as a group.
_OF_AXES = re.compile(
    r"(?:C(?:RPIX|RVAL|DELT|TYPE|UNIT|ROTA|NAME|RDER|SYER)|NAXIS)(\d)[A-Z]?"
    r"|(?:CD|PC)(\d)_(\d)[A-Z]?|P[VS](\d)_\d+[A-Z]?"
)
HOW_TO_DROP = "to go on without the uncertainty, set it to None"


def is_nddata(value: object) -> bool:
    return is_instance(value, "astropy.nddata", "NDData")


def peel(given: Any, peel_inner: Callable[[Any], Taken]) -> Taken | None:
    """None unless it is one of astropy's."""
    if is_nddata(given):
        inner = peel_inner(given.data)
        array = _with_mask(inner.array, given.mask)
        if has_variance(error := given.uncertainty):
            # A sample that has no weight is missing.
            is_missing = error.array == (0 if error.uncertainty_type == "ivar" else np.inf)
            array = _with_mask(array, is_missing) if is_missing.any() else array
        return replace(inner, array=array, unit=given.unit, holder=given)
    if is_instance(given, "astropy.table.column", "BaseColumn"):
        return replace(peel_inner(given.data), unit=given.unit, holder=given)
    if is_instance(given, "astropy.utils.masked", "Masked"):
        inner = peel_inner(given.unmasked)
        return replace(inner, array=_with_mask(inner.array, given.mask), has_astropy_mask=True)
    if is_instance(given, "astropy.units", "Quantity"):
        return replace(peel_inner(given.view(np.ndarray)), unit=given.unit)
    return None


def _with_mask(array: Plain, mask: Any) -> Plain:
    if mask is None:
        return array
    mask = mask if is_lazy(array) else np.broadcast_to(np.asarray(mask, bool), array.shape)
    return masking(array).masked_array(array, mask)


def dressed(result: Plain, unit: Unit, has_mask: bool) -> Any:
    """As a Quantity or a Masked array, or as chunks of those."""
    dress = partial(_dressed_chunk, unit, has_mask)
    return result.map_blocks(dress, meta=dress(result._meta)) if is_lazy(result) else dress(result)


def _dressed_chunk(unit: Unit, has_mask: bool, array: Array) -> Any:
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


def _keep_whole_between_workers(kind: type) -> None:
    """Left to itself, `distributed` sends a subclass of numpy's array as a bare one."""
    from distributed.protocol.serialize import dask_serialize

    def leave_to_pickle(*_: object, **__: object) -> None:
        raise NotImplementedError

    dask_serialize.register(kind, leave_to_pickle)


def has_variance(uncertainty: object) -> bool:
    """Whether it is one of astropy's that stands for a variance."""
    kind = getattr(uncertainty, "uncertainty_type", None)
    return kind in _POWERS and getattr(uncertainty, "array", None) is not None


def variance_of(uncertainty: Any) -> Taken:
    """One that is unknown is infinite, and so spoils just its reach."""
    power, unit = _POWERS[uncertainty.uncertainty_type], uncertainty.unit
    with np.errstate(divide="ignore"):
        array = np.asarray(uncertainty.array, float) ** power
    array = np.where(np.isnan(array), np.inf, array)
    return Taken(array, "the variance", None if unit is None else unit**power)


def uncertainty_of(image: Any) -> Any:
    """None unless it is an NDData that has one."""
    uncertainty = image.uncertainty if is_nddata(image) else None
    if getattr(uncertainty, "array", None) is None:
        return None
    if not has_variance(uncertainty):
        remedy = f"give it as a StdDevUncertainty, or {HOW_TO_DROP}"
        raise TypeError(f"the kind of the uncertainty is unknown; {remedy}")
    return uncertainty


def check_independent(holder: Any, axes: Sequence[int]) -> None:
    """Fails if an earlier call mixed the samples of an NDData along one of these axes."""
    if set(str(holder.meta.get(_CORRELATED, "")).split()) & _numbers(holder, axes):
        raise ValueError(
            "the uncertainty is correlated along these axes by an earlier call, and would come out "
            f"too small; filter the original once, under the sigmas in quadrature, or {HOW_TO_DROP}"
        )


def correlated(holder: Any, axes: Sequence[int]) -> Any:
    """A copy whose header says that its samples were mixed along these axes too."""
    holder, before = _with_own_header(holder), str(holder.meta.get(_CORRELATED, "")).split()
    if after := _numbers(holder, axes).union(before):
        holder.meta[_CORRELATED] = " ".join(sorted(after))
    return holder


def resampled(holder: Any, axes: Sequence[int], ndim: int) -> Any:
    """A copy that says nothing of where its samples lie along some axes. It is to get `ndim`."""
    holder, wcs = _with_own_header(holder), holder.wcs
    gone = _numbers(holder, axes if ndim == holder.data.ndim else range(holder.data.ndim))
    for key in set(holder.meta):
        if (found := _OF_AXES.fullmatch(str(key).upper())) and gone & set(found.groups()):
            del holder.meta[key]
    kept = [0 if str(number) in gone else number for number in range(1, ndim + 1)]
    holder._wcs = holder._flags = None
    if any(kept) and is_instance(wcs, "astropy.wcs", "WCS") and wcs.naxis == ndim:
        # Axes that depend on one that is gone have no WCS of their own.
        with contextlib.suppress(ValueError):
            holder._wcs = wcs.sub(kept)
            holder._wcs.pixel_shape = None
    return holder


def _with_own_header(holder: Any) -> Any:
    holder = copy.copy(holder)
    holder.meta = holder.meta.copy()
    return holder


def _numbers(holder: Any, axes: Sequence[int]) -> set[str]:
    return {str(holder.data.ndim - axis) for axis in axes}


def in_holder(result: Plain, holder: Any, variance: Array | None) -> Any:
    """In a new Column or NDData. That has no `psf`, which is no longer true of it."""
    kind = type(holder).__name__
    if is_lazy(result):
        raise TypeError(f"a {kind} cannot hold a lazy result; compute the arguments first")
    if not is_nddata(holder):
        column = holder.copy()
        column.format = holder.format if result.dtype.kind == holder.dtype.kind else None
        return column.copy(data=result, copy_data=False)
    old, others = holder.uncertainty, {"unit": holder.unit, "wcs": holder.wcs}
    others["mask"] = np.ma.getmaskarray(result) if np.ma.isMaskedArray(result) else None
    if getattr(holder, "flags", None) is not None:
        others["flags"] = copy.copy(holder.flags)
    if variance is not None and has_variance(old):
        numbers = np.ma.getdata(variance)
        with np.errstate(divide="ignore"):
            numbers = np.where(np.isinf(numbers), np.nan, numbers)
            numbers **= 1 / _POWERS[old.uncertainty_type]
        others["uncertainty"] = type(old)(numbers.astype(float_dtype(old.array.dtype), copy=False))
    try:
        return type(holder)(np.ma.getdata(result), meta=holder.meta.copy(), **others)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"a {kind} cannot be made again from its data; pass NDDataRef(its data, mask=its mask, "
            "unit=its unit, uncertainty=its uncertainty), and give smooth its spectral axis"
        ) from error
