"""The three stages of a call on an image: take, compute, give back."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from ._arrays import Array, DType, is_instance, is_lazy, masked_like, result_dtype
from ._compute import Operands, Operation
from ._grids import Lines, OnGrid, Planes
from ._kinds import Taken, give_back, take, take_number
from ._layout import Layout
from ._prepared import Prepared
from ._settings import Work
from ._sigma import kernels_for


class _HasDims(Protocol):
    @property
    def dims(self) -> Any: ...


Labelled = TypeVar("Labelled", bound=_HasDims)
"""A DataArray, a Variable or a Dataset."""
Op = TypeVar("Op", bound=Operation)


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """Those that concern the arrays, as the caller gave them."""

    image: object
    axes: Sequence[Hashable] | None
    sigma: object = 0
    weights: object = None
    cval: object = 0.0
    dtype: DTypeLike | None = None
    out: Array | None = None
    work: Work

    def layout(self, space: int) -> Layout:
        taken = take(self.image, "the array" if space == 1 else "the image", may_be_complex=True)
        layout = (
            Layout(taken, self.axes or ())
            if space == 1
            else Layout.of_image(taken, self.axes, space)
        )
        if self.weights is None:
            layout.warn_of_markers()
        return layout

    def weights_for(self, layout: Layout) -> Any:
        """Only their ratios matter, so their unit does not."""
        return None if self.weights is None else layout.aligned([take(self.weights, "weights")])[0]

    def with_cval(self, operation: Op, image: Taken) -> Op:
        cval = take_number(self.cval, "cval", image.unit)
        real, imaginary = (cval.real, cval.imag) if image.array.dtype.kind == "c" else (cval, 0.0)
        return replace(
            operation, settings=replace(operation.settings, cval=real), imaginary_cval=imaginary
        )

    def result_dtype(self, given: DType, shape: tuple[int, ...], like: Taken) -> DType:
        """Checks `dtype` and `out`."""
        out = self.out
        if out is not None:
            if not isinstance(out, np.ndarray):
                raise TypeError(f"out is a {type(out).__name__}; give a numpy array")
            if out.shape != shape or not out.flags.writeable:
                raise ValueError(f"out has shape {out.shape}; give a writable array of {shape}")
            unit = getattr(out, "unit", None)
            if unit is not None and like.unit is not None and unit != like.unit:
                raise ValueError(f"out is in {unit}; give an array in {like.unit}")
        return result_dtype(given, self.dtype, out)

    def target(self, new: Callable[[], Array]) -> Array:
        """The plain memory of `out`, or a new array."""
        if self.out is None:
            return new()
        return np.asarray(np.ma.getdata(take(self.out, "out", may_be_complex=True).array))

    def given_back(self, result: Array, like: Taken) -> Any:
        """`result` is the `target`, with a mask if it has one."""
        out: Any = self.out
        if hasattr(out, "mask"):
            out.mask = np.ma.getmask(result)
        if hasattr(out, "mask") or hasattr(out, "unit"):
            return out
        return give_back(result if out is None or np.ma.isMaskedArray(result) else out, like)

    def check_may_be_lazy(self) -> None:
        if self.out is not None:
            raise TypeError("out cannot take a lazy result; use dask.array.store")
        if self.work.progress is not None:
            raise TypeError("progress cannot follow a lazy result; use Dask's own progress bar")


def filtered(operation: OnGrid, given: Arguments, max_sigma: object = None) -> Any:
    """The result of an operation that keeps the grid."""
    if is_dataset(given.image):
        return each_variable(
            given, operation.space, lambda one: filtered(operation, one, max_sigma)
        )
    layout = given.layout(operation.space)
    like, operation = layout.taken, given.with_cval(operation, layout.taken)
    if not isinstance(given.sigma, Prepared):
        kernels = kernels_for(given.sigma, layout)
    elif isinstance(operation, Planes):
        kernels, plan = given.sigma._for(layout)
        operation = replace(operation, plan=plan)
    else:
        raise TypeError("a prepared map serves blur and scatter on two axes; pass the sigma itself")
    if isinstance(operation, Lines):
        operation = replace(operation, order=tuple(layout.order))
    operands = Operands(layout.ordered(like.array), kernels, given.weights_for(layout))
    dtype = given.result_dtype(like.array.dtype, like.array.shape, like)

    if not any(map(is_lazy, operands)):
        result = given.target(lambda: np.empty_like(like.array, dtype, subok=False))
        operation.write(operands, layout.ordered(result), given.work)
        return given.given_back(masked_like(result, like.array), like)

    from ._lazy import filter_lazily

    given.check_may_be_lazy()
    if isinstance(given.sigma, Prepared):
        raise TypeError("a prepared map serves whole images in memory; pass the sigma itself")
    bound = None if max_sigma is None else take_number(max_sigma, "max_sigma")
    if bound is not None and not 0 <= bound < np.inf:
        raise ValueError(f"max_sigma is {max_sigma}; make it finite and at least 0")
    lazy = filter_lazily(operation, operands, dtype, given.work.threads or 1, bound)
    return give_back(layout.restored(lazy), like)


def is_dataset(value: object) -> bool:
    return is_instance(value, "xarray", "Dataset")


def each_variable(
    given: Arguments, space: int, call: Callable[[Arguments], Any], *, keeps_grid: bool = True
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

    def own(argument: Any, name: Hashable) -> Any:
        if is_dataset(argument) and name not in argument:
            raise ValueError(
                f"a Dataset of sigmas or weights lacks {name!r}; give one for each variable"
            )
        return argument[name] if is_dataset(argument) else argument

    results = {}
    for index, name in enumerate(names):
        arrays = {
            "image": dataset[name],
            "sigma": own(given.sigma, name),
            "weights": own(given.weights, name),
        }
        results[name] = call(
            replace(given, **arrays, axes=axes, work=given.work.part(index, len(names)))
        )
    return (dataset if keeps_grid else dataset.drop_dims(axes)).assign(results)
