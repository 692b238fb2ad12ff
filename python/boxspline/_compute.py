"""The middle stage of every call: plain arrays in memory, made ready for the crate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from ._arguments import Arguments
from ._arrays import Array, DType, Plain, masked_like, overlaps, readable, readable_floats, write
from ._forms import Kernels, each_part, refilled
from ._kinds import Taken, take_number
from ._settings import Settings, Work

Span = tuple[int, int]
"""A start and an end along one axis. Under wrap the end may lie past the axis's own."""


@dataclass(frozen=True)
class Operands:
    """Ordered, and with length 1 along any axis on which they do not vary."""

    image: Plain
    kernels: Kernels
    weights: Plain = None
    variance: Plain = None
    """That of the image. With it, an operation makes the variance of its result."""

    def __iter__(self) -> Iterator[Plain]:
        yield from (self.image, *self.kernels)
        yield from (array for array in (self.weights, self.variance) if array is not None)

    def refilled(self, *arrays: Plain) -> Self:
        """With other arrays, in the order in which it lists its own."""
        count = 1 + len(self.kernels)
        weights = None if self.weights is None else arrays[count]
        variance = None if self.variance is None else arrays[-1]
        return type(self)(arrays[0], refilled(self.kernels, arrays[1:count]), weights, variance)

    def entry(self, index: tuple[int, ...], channel_axis: int = 0) -> Self:
        """One of a batch, whose kernels and weights then lose the axis of its channels."""
        one, first = (
            self.refilled(*(entry_at(array, index) for array in self)),
            (slice(None),) * channel_axis + (0,),
        )
        weights = None if one.weights is None else one.weights[first]
        return replace(
            one, kernels=each_part(lambda part: part[first], one.kernels), weights=weights
        )


@dataclass(frozen=True, kw_only=True)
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
    """What the type of the result follows from."""

    def empty(self, dtype: DType) -> Array:
        if self.operation.keeps_grid:
            return np.empty_like(self.like.array, dtype, subok=False)
        return np.empty(self.shape, dtype)


@dataclass(frozen=True, kw_only=True)
class Operation(ABC):
    """What a call does to the last few axes of its operands. It can be pickled."""

    settings: Settings
    imaginary_cval: float = 0.0
    origin: tuple[int, ...] | None = None
    """Where the result starts in the caller's, if it is a chunk of that. It is ordered."""
    keeps_grid: ClassVar[bool] = False
    takes_datasets: ClassVar[bool] = True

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

    def with_cval(self, given: Arguments, image: Taken) -> Self:
        cval = take_number(given.cval, "cval", image.unit)
        real, imaginary = (cval.real, cval.imag) if image.array.dtype.kind == "c" else (cval, 0.0)
        return replace(self, settings=replace(self.settings, cval=real), imaginary_cval=imaginary)

    def write_masked(
        self, operands: Operands, out: Array, work: Work, mask: Any, *, may_lack_data: bool
    ) -> Array:
        """With this mask if the image has one, and masked too where no data was in reach."""
        floats = out if out.dtype.kind in "fc" else np.empty(out.shape, "f4")
        may_lack_data &= mask is not None
        if may_lack_data and floats is not out:
            # An integer cannot say so.
            self.write(operands, floats, Work(work.threads))
        self.write(operands, out, work)
        return masked_like(out, operands.image, mask | np.isnan(floats) if may_lack_data else mask)

    def write(self, operands: Operands, out: Array, work: Work) -> None:
        image, weights = np.ma.filled(operands.image, 0), self.ready_weights(operands)
        kernels = self.ready_kernels(operands)
        is_complex = image.dtype.kind == "c"
        if is_complex and (self.settings.alpha is not None or self.settings.linear_light):
            raise TypeError("a complex image has no colours; leave alpha and linear_light out")
        variance = None if operands.variance is None else readable_floats(operands.variance)
        if variance is not None and np.ma.is_masked(operands.image):
            variance = np.where(operands.image.mask, 0, variance)
        read = self.arrays(Operands(image, kernels, weights, variance))
        # The second part reads what the first may have written over.
        result = np.empty_like(out) if is_complex and overlaps(out, read) else out
        parts = [(self, image, result)]
        if is_complex:
            imaginary = replace(self, settings=replace(self.settings, cval=self.imaginary_cval))
            parts = [(self, image.real, result.real), (imaginary, image.imag, result.imag)]
        for index, (operation, part, target) in enumerate(parts):
            operation._write_real(
                Operands(readable(part), kernels, weights, variance),
                target,
                work.part(index, len(parts)),
            )
        if result is not out:
            out[...] = result

    @abstractmethod
    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        """The crate can read all of these arrays, and write `out`."""

    def written_dtype(self, operands: Operands) -> DType:
        """The type that the crate writes, besides the floats."""
        dtype: DType = operands.image.dtype
        return dtype

    def ready_kernels(self, operands: Operands) -> Kernels:
        return each_part(
            lambda part: self.excused(readable_floats(part), operands.image), operands.kernels
        )

    def excused(self, numbers: Array, image: Array) -> Array:
        """With 0 for each NaN that lies where the image is masked, or is a NaN that is kept."""
        if self.settings.nan != "keep" and not np.ma.is_masked(image):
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
        axis = -self.space - 1
        if operands.image.ndim > self.space and not self._varies_by_channel(operands):
            return operands, out
        if self.settings.alpha is not None:
            raise ValueError(
                "alpha is set but the image has no channels; leave alpha out"
                if operands.image.ndim == self.space
                else "with alpha the channels share sigma and weights; give one for all"
            )
        return operands.refilled(
            *(np.expand_dims(array, axis) for array in operands)
        ), np.expand_dims(out, -out_axes - 1)

    def _varies_by_channel(self, operands: Operands) -> bool:
        shared = list(replace(operands, variance=None))[1:]
        return any(array.shape[-self.space - 1] != 1 for array in shared)

    def _write_real(self, operands: Operands, out: Array, work: Work) -> None:
        fill = partial(self.fill, operands, work=work)
        write(out, self.written_dtype(operands), self.arrays(operands), fill, work.runner())
        work.report(1.0)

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
        if np.ma.is_masked(image):
            weights = np.where(self._mask(image), False, True if weights is None else weights)
        if weights is None:
            return None
        return weights.view("u1") if weights.dtype == bool else readable(weights)


def entry_at(array: Array, index: tuple[int, ...]) -> Array:
    """At an index into the first few axes, along any of which the array may have length 1."""
    entry: Array = array[
        tuple(min(at, side - 1) for at, side in zip(index, array.shape, strict=False))
    ]
    return entry
