"""The three stages of every call on an array: take, compute, give back."""

import warnings
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from ._arguments import Arguments
from ._arrays import Array, float_dtype, is_instance, is_lazy
from ._compute import Call, Operation
from ._kinds import give_back, has_variance, squared, take_variance
from ._labels import without_grid
from ._warn import warn


def run(operation: Operation, given: Arguments) -> Any:
    if is_dataset(given.image) and operation.takes_datasets:
        return each_variable(
            given, operation.space, lambda one: run(operation, one), keeps_grid=operation.keeps_grid
        )
    if given.variance is not None:
        return _run(operation.take(given), given, is_pair=True)
    call = operation.take(given)
    uncertainty = getattr(given.image, "uncertainty", None)
    if uncertainty is not None and is_instance(given.image, "astropy.nddata", "NDData"):
        cause = "its kind is unknown"
        if call.like.holder is None:
            cause = "this call returns no NDData, so pass it as variance= if the call takes that"
        elif has_variance(uncertainty):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    with_variance = operation.take(replace(given, variance=uncertainty))
                return _run(with_variance, given, is_pair=False)
            except (ValueError, TypeError) as error:
                if "variance" not in str(error):
                    raise
                cause = str(error)
        warn(f"the uncertainty of the {type(given.image).__name__} is dropped: {cause}")
    return _run(call, given, is_pair=False)


def _run(call: Call, given: Arguments, *, is_pair: bool) -> Any:
    operation, operands, back = call.operation, call.operands, np.argsort(call.order).tolist()
    dtype, plain = (
        given.result_dtype(call.dtype, call.shape, call.like),
        replace(operands, variance=None),
    )
    wants_variance, variance, work = operands.variance is not None, None, given.work
    variance_dtype = float_dtype(operands.variance.dtype) if wants_variance else dtype
    if any(map(is_lazy, operation.arrays(operands))):
        given.check_may_be_lazy()
        found = operation.lazily(plain, dtype, work.threads or 1)
        if wants_variance:
            variance = operation.lazily(operands, variance_dtype, work.threads or 1)
            variance = variance.map_blocks(_missing_alike, found, meta=variance._meta).transpose(
                back
            )
        result = give_back(found if back == sorted(back) else found.transpose(back), call.like)
    else:
        # The variance goes first: it refuses more, and `out` may be the image.
        if wants_variance:
            variance = operation.compute(
                operands, call.empty(variance_dtype).transpose(call.order), work.part(0, 2)
            )
            work = work.part(1, 2)
        result = given.target(lambda: call.empty(dtype))
        found = operation.compute(plain, result.transpose(call.order), work)
        if variance is not None:
            variance = _missing_alike(variance, found, copies=False).transpose(back)
        if (
            operation.keeps_grid
            and given.dtype is None
            and given.out is None
            and given.weights is None
        ):
            _warn_of_rounding(call.like.array, found)
        result = given.given_back(
            found.transpose(back) if np.ma.isMaskedArray(found) else result, call.like, variance
        )
    if not is_pair:
        return result
    return result, give_back(variance, squared(call.like, take_variance(given.variance).unit))


def _missing_alike(variance: Array, result: Array, *, copies: bool = True) -> Array:
    data = np.ma.getdata(result)
    if data.size and np.isnan(data.max()):
        variance = variance.copy() if copies else variance
        np.ma.getdata(variance)[np.isnan(data)] = np.nan
    return variance


def _warn_of_rounding(counts: Array, result: Array) -> None:
    if result.dtype.kind not in "iu" or np.count_nonzero(result) > 0.5 * result.size:
        return
    before, after = (float(np.ma.filled(array, 0).sum(dtype=float)) for array in (counts, result))
    if 0 <= after < 0.5 * before < 0.5 * counts.size:
        warn(
            f"the result is rounded to {result.dtype}, which leaves {after:g} of a total of "
            f"{before:g}; pass dtype=float, or dtype={str(result.dtype)!r} to keep this"
        )


def is_dataset(value: object) -> bool:
    return is_instance(value, "xarray", "Dataset")


def each_variable(
    given: Arguments, space: int, call: Callable[[Arguments], Any], *, keeps_grid: bool
) -> Any:
    """A Dataset in which each variable that has the axes went through a call.

    The others are kept, unless they lie on a part of a grid that is gone.
    """
    dataset: Any = given.image
    if given.out is not None:
        raise TypeError("out cannot take a Dataset; leave it out, or pass one variable")
    notes = [
        note
        for variable in dataset.variables.values()
        for note in (variable.attrs, variable.encoding)
    ]
    bounds = {note["bounds"] for note in notes if "bounds" in note}
    numeric = {
        name: array
        for name, array in dataset.items()
        if array.dtype.kind in "biufc" and name not in bounds
    }
    # An axis that has no name counts in the variable with the most dimensions.
    dims = max((array.dims for array in numeric.values()), key=len, default=())
    axes = [
        dims[axis]
        if isinstance(axis, int) and axis not in dataset.dims and -len(dims) <= axis < len(dims)
        else axis
        for axis in given.axes or range(-space, 0)
    ]
    names = [name for name, array in numeric.items() if set(axes) <= set(array.dims)]
    if not names:
        raise ValueError(
            f"no variable has the axes {tuple(axes)}; give some of {tuple(dataset.dims)}"
        )

    ancillary = {
        word for note in notes for word in str(note.get("ancillary_variables", "")).split()
    }
    if found := [name for name in names if name in ancillary]:
        warn(
            f"{found} describe other variables, and are filtered as data; leave them out, and pass "
            "the square of an error as variance= with its own variable"
        )

    def own(argument: Any, name: Hashable) -> Any:
        if is_dataset(argument) and name not in argument:
            raise ValueError(
                f"a Dataset of sigmas, weights or variances lacks {name!r}; give one for each "
                "variable"
            )
        return argument[name] if is_dataset(argument) else argument

    results = {}
    for index, name in enumerate(names):
        arrays = {
            "image": dataset[name],
            "sigma": own(given.sigma, name),
            "weights": own(given.weights, name),
            "variance": own(given.variance, name),
        }
        results[name] = call(
            replace(given, **arrays, axes=axes, work=given.work.part(index, len(names)))
        )
    rest = dataset if keeps_grid else without_grid(dataset.drop_dims(axes))
    if given.variance is None:
        return rest.assign(results)
    means, variances = ({name: pair[half] for name, pair in results.items()} for half in (0, 1))
    return rest.assign(means), rest[[]].assign(variances)
