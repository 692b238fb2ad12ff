"""The middle stage of every call: plain arrays in memory, made ready for the crate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import (
    Array,
    DType,
    Plain,
    float_dtype,
    masked_like,
    readable,
    readable_floats,
    working_dtype,
    write,
)
from .._kernels.forms import Kernels, each_part, refilled
from .._kinds.take import take_number
from .._kinds.taken import Taken
from .arguments import Arguments
from .settings import Settings, Work

Span = tuple[int, int]
"""A start and an end along one axis. Under wrap the end may lie past the axis's own."""


@dataclass(slots=True)
class Operands:
    """Ordered, and with length 1 along any axis on which they do not vary."""

    image: Plain
    kernels: Kernels
    weights: Plain = None
    variance: Plain = None
    """The variance of the image. With it, an operation makes the variance of its result."""

    def __iter__(self) -> Iterator[Plain]:
        arrays = (self.image, *self.kernels, self.weights, self.variance)
        return iter([array for array in arrays if array is not None])

    def refilled(self, *arrays: Plain) -> Self:
        """With other arrays, in the order in which it lists its own."""
        count = 1 + len(self.kernels)
        weights = None if self.weights is None else arrays[count]
        variance = None if self.variance is None else arrays[-1]
        return type(self)(arrays[0], refilled(self.kernels, arrays[1:count]), weights, variance)

    def emptied(self) -> Self:
        """With no data, so that a task of Dask can hold it."""
        return self.refilled(*[()] * len(list(self)))

    def entry(self, index: tuple[int, ...], channel_axis: int = 0) -> Self:
        """One of a batch, whose kernels and weights then lose the axis of its channels."""
        first = (slice(None),) * channel_axis + (0,)
        kernels = each_part(lambda part: entry_at(part, index)[first], self.kernels)
        weights = None if self.weights is None else entry_at(self.weights, index)[first]
        variance = None if self.variance is None else entry_at(self.variance, index)
        return type(self)(entry_at(self.image, index), kernels, weights, variance)


@dataclass(slots=True, kw_only=True)
class Call:
    """An operation with its operands, and what its result is to be."""

    operation: "Operation"
    operands: Operands
    like: Taken
    """The kind of the result."""
    shape: tuple[int, ...]
    order: Sequence[int]
    """The axes of the result, in the order in which the operation has them."""
    dtype: DType
    """The type of the result, unless the caller names one."""
    mixed_axes: Sequence[int] = ()
    """The axes of the image along which its samples are mixed."""

    def empty(self, dtype: DType) -> Array:
        if self.operation.keeps_grid:
            return np.empty_like(self.like.array, dtype, subok=False)
        return np.empty(self.shape, dtype)


@dataclass(slots=True, kw_only=True)
class Operation(ABC):
    """What a call does to the last few axes of its operands. It can be pickled."""

    settings: Settings
    imaginary_cval: float = 0.0
    origin: tuple[int, ...] | None = None
    """Where the result starts in the caller's, if it is a chunk of that. It is ordered."""
    keeps_grid: bool = False
    """Whether the results lie where the samples do."""
    takes_datasets: ClassVar[bool] = True
    writes_integers: ClassVar[bool] = True
    has_variance: bool = True

    @property
    def space(self) -> int:
        """How many axes are filtered."""
        return len(self.settings.modes)

    @abstractmethod
    def take(self, given: Arguments) -> Call: ...

    @abstractmethod
    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        """Fills `out`, which is ordered, and returns it with the result's mask if that has one."""

    @abstractmethod
    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """The ordered result, where at least one of its arrays is lazy."""

    def arrays(self, operands: Operands) -> list[Plain]:
        """All that it reads."""
        return list(operands)

    def default_dtype(self, given: Arguments, image: Plain, *, is_mean: bool) -> DType:
        """Floats, but for a picture: a mean of bytes, or a call on colours."""
        dtype: DType = image.dtype
        is_picture = is_mean and dtype.char == "B" and given.variance is None
        if is_picture or self.settings.alpha is not None or self.settings.linear_light:
            return working_dtype(dtype)
        return float_dtype(dtype)

    def with_cval(self, given: Arguments, image: Taken) -> Self:
        if type(given.cval) is float and not given.cval:
            return self
        cval = take_number(given.cval, "cval", image.unit)
        real, imaginary = (cval.real, cval.imag) if image.array.dtype.kind == "c" else (cval, 0.0)
        return replace(self, settings=self.settings._replace(cval=real), imaginary_cval=imaginary)

    def write_masked(
        self, operands: Operands, out: Array, work: Work, mask: Any, *, may_lack_data: bool
    ) -> Array:
        """With this mask if the image has one, and masked too where no data was in reach."""
        if mask is None:
            self.write(operands, out, work)
            return out
        floats = out if out.dtype.kind in "fc" or not may_lack_data else np.empty(out.shape, "f4")
        if floats is not out:
            # An integer cannot say so.
            self.write(operands, floats, Work(work.threads))
        self.write(operands, out, work)
        return masked_like(out, operands.image, mask | np.isnan(floats) if may_lack_data else mask)

    def write(self, operands: Operands, out: Array, work: Work) -> None:
        image, variance = operands.image, operands.variance
        kernels, weights = self.ready_kernels(operands), self.ready_weights(operands)
        variance = None if variance is None else readable_floats(variance)
        if isinstance(image, np.ma.MaskedArray):
            if variance is not None and np.ma.is_masked(image):
                variance = np.where(image.mask, 0, variance)
            image = image.filled(0)
        parts = [(self, image, out, work)]
        if image.dtype.kind == "c":
            if self.settings.alpha is not None or self.settings.linear_light:
                raise TypeError("a complex image has no colours; leave alpha and linear_light out")
            other = replace(self, settings=self.settings._replace(cval=self.imaginary_cval))
            real = (self, image.real, out.real, work.part(0, 2))
            parts = [real, (other, image.imag, out.imag, work.part(1, 2))]
        for operation, part, target, share in parts:
            ready = Operands(readable(part), kernels, weights, variance)
            fill = partial(operation.fill, ready, work=share)
            write(target, fill, writes_integers=self.writes_integers)
            share.report(1.0)

    @abstractmethod
    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        """The crate can read all of these arrays, and write `out`."""

    def ready_kernels(self, operands: Operands) -> Kernels:
        return operands.kernels and each_part(
            lambda part: self.excused(readable_floats(part), operands.image), operands.kernels
        )

    def excused(self, numbers: Array, image: Array) -> Array:
        """With 0 for each NaN that lies where the image is masked, or is a NaN that is kept."""
        if self.settings.nan != "keep" and (
            type(image) is np.ndarray or not np.ma.is_masked(image)
        ):
            return numbers
        if numbers.dtype.kind != "f" or not (is_nan := np.isnan(numbers)).any():
            return numbers
        is_missing = self._mask(image)
        if self.settings.nan == "keep":
            is_missing = is_missing | np.isnan(np.ma.getdata(image))
        shared = tuple(axis for axis, side in enumerate(numbers.shape) if side == 1)
        return np.where(is_nan & is_missing.all(axis=shared, keepdims=True), 0, numbers)

    def batches(self, operands: Operands, out: Array, out_axes: int) -> tuple[Operands, Array]:
        """With an axis of channels before those that are filtered, which share kernels and weights.

        `out` has so many axes after those of the batch.
        """
        if operands.image.ndim > self.space and not self._varies_by_channel(operands):
            return operands, out
        if self.settings.alpha is not None:
            raise ValueError(
                "alpha is set but the image has no channels; leave alpha out"
                if operands.image.ndim == self.space
                else "with alpha the channels share sigma and weights; give one for all"
            )
        before, last = (..., None, *(slice(None),) * self.space), (slice(None),) * out_axes
        return operands.refilled(*[array[before] for array in operands]), out[..., None, *last]

    def _varies_by_channel(self, operands: Operands) -> bool:
        shared = [*operands.kernels, operands.weights]
        return any(own is not None and own.shape[-self.space - 1] != 1 for own in shared)

    def _mask(self, image: Array) -> Array:
        """With alpha, a pixel is masked if any of its channels is."""
        mask: Array = np.ma.getmaskarray(image)
        has_channels = self.settings.alpha is not None and image.ndim > self.space
        return np.asarray(mask.any(axis=-self.space - 1, keepdims=True)) if has_channels else mask

    def ready_weights(self, operands: Operands) -> Array | None:
        """Zero where they or the image are masked."""
        image, weights = operands.image, operands.weights
        if weights is not None:
            weights = self.excused(np.ma.filled(weights, 0), image)
        if type(image) is not np.ndarray and np.ma.is_masked(image):
            weights = np.where(self._mask(image), False, True if weights is None else weights)
        if weights is None:
            return None
        return weights.view("u1") if weights.dtype == bool else readable(weights)


def entry_at(array: Array, index: tuple[int, ...]) -> Array:
    """At an index into the first few axes, along any of which the array may have length 1."""
    if not index:
        return array
    entry: Array = array[
        tuple(min(at, side - 1) for at, side in zip(index, array.shape, strict=False))
    ]
    return entry
