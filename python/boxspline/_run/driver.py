"""The three stages of every call on an array: take, compute, give back."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Array, DType, Plain, float_dtype, is_lazy, masked_like, overlaps
from .._errors import Refusal
from .._kinds import astropy
from .._kinds.take import give_back, squared, take_variance
from .arguments import Arguments
from .dataset import each_variable, is_dataset
from .layout import inverse
from .operation import Call, Operands, Operation
from .settings import Work


def run(operation: Operation, given: Arguments) -> Any:
    if type(given.image) is not np.ndarray:
        if is_dataset(given.image) and operation.takes_datasets:
            return each_variable(given, operation, run)
        if (uncertainty := astropy.uncertainty_of(given.image)) is not None:
            return _run_with_uncertainty(operation, given, uncertainty)
    return _run(operation.take(given), given, is_pair=given.variance is not None)


def _run_with_uncertainty(operation: Operation, given: Arguments, uncertainty: Any) -> Any:
    """The result has a true uncertainty, or there is none."""
    is_pair = given.variance is not None
    given = given if is_pair else replace(given, variance=uncertainty)
    call = operation.take(given)
    if not operation.has_variance or not (is_pair or call.like.holder is not None):
        remedy = "pass it as variance=, or " if operation.has_variance else ""
        raise ValueError(f"this call cannot carry an uncertainty; {remedy}{astropy.HOW_TO_DROP}")
    if given.variance is uncertainty:
        astropy.check_independent(given.image, call.mixed_axes)
    if call.like.holder is not None:
        call.like = replace(call.like, holder=astropy.correlated(call.like.holder, call.mixed_axes))
    try:
        return _run(call, given, is_pair=is_pair)
    except Refusal as error:
        if error.subject != "variance" or is_pair:
            raise
        raise error.reworded(after=f"; or {astropy.HOW_TO_DROP}") from None


def _run(call: Call, given: Arguments, *, is_pair: bool) -> Any:
    dtype = call.dtype
    if given.dtype is not None or given.out is not None:
        dtype = given.result_dtype(dtype, call.shape, call.like)
    if any(map(is_lazy, call.operation.arrays(call.operands))):
        found, variance = _lazily(call, given, dtype)
    else:
        found, variance = _eagerly(call, given, dtype)
    result = given.given_back(found, call.like, variance)
    if not is_pair:
        return result
    return result, give_back(variance, squared(call.like, take_variance(given.variance).unit))


def _eagerly(call: Call, given: Arguments, dtype: DType) -> tuple[Array, Any]:
    operands, variance, work = call.operands, None, given.work
    # The variance goes first, as it refuses more.
    if operands.variance is not None:
        empty = call.empty(float_dtype(operands.variance.dtype))
        variance = _computed(call, operands, empty, work.part(0, 2))
        operands, work = replace(operands, variance=None), work.part(1, 2)
    out = call.empty(dtype) if given.out is None else given.memory_of_out()
    if given.out is not None and overlaps(out, call.operation.arrays(operands)):
        found = _computed(call, operands, call.empty(dtype), work)
        out[...] = np.ma.getdata(found)
        found = masked_like(out, found)
    else:
        found = _computed(call, operands, out, work)
    return found, None if variance is None else _missing_alike(variance, found, copies=False)


def _computed(call: Call, operands: Operands, out: Array, work: Work) -> Array:
    """`out`, with the mask of the result if that has one."""
    found = call.operation.compute(operands, out.transpose(call.order), work)
    return out if type(found) is np.ndarray else found.transpose(inverse(call.order))


def _lazily(call: Call, given: Arguments, dtype: DType) -> tuple[Plain, Plain]:
    operation, operands, threads = call.operation, call.operands, given.work.threads or 1
    given.check_may_be_lazy()
    # A bad setting is refused now, and not in each task.
    operation.settings.native()
    found = operation.lazily(replace(operands, variance=None), dtype, threads)
    back = inverse(call.order)
    variance = None
    if operands.variance is not None:
        variance = operation.lazily(operands, float_dtype(operands.variance.dtype), threads)
        variance = variance.map_blocks(_missing_alike, found, meta=variance._meta).transpose(back)
    return found if back == sorted(back) else found.transpose(back), variance


def _missing_alike(variance: Array, result: Array, *, copies: bool = True) -> Array:
    data = np.ma.getdata(result)
    if data.size and np.isnan(data.max()):
        variance = variance.copy() if copies else variance
        np.ma.getdata(variance)[np.isnan(data)] = np.nan
    return variance
