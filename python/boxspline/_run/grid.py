"""What the operations share whose result has the shape of their input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .. import _core
from .._arrays import Array, DType, Offsets, Plain
from .._errors import Refusal
from .._kernels.forms import Kernels, NoKernels, Sigmas
from .._kernels.shapes import Shapes
from .._kernels.sigma import is_list_of_numbers, plain_numbers, taken_sigma
from .._kinds.xarray import RANGES
from .arguments import Arguments
from .chunks import Chunks, chunked, chunks_of, joined, map_chunks, whole_along
from .layout import Layout
from .operation import Call, Operands, Operation, Span
from .settings import Work


@dataclass(frozen=True)
class Window:
    """A part of the result, along the axes that are filtered."""

    sides: tuple[int, ...]
    """The sides of the whole."""
    spans: tuple[Span, ...]
    widest: float
    """A bound on the sigmas."""


@dataclass(slots=True, kw_only=True)
class OnGrid(Operation):
    scatters: bool = False
    keeps_grid: bool = True
    window: Window | None = None
    """If there is one, the image holds just what that needs: its `block`."""

    def take(self, given: Arguments) -> Call:
        layout = given.layout(self.space)
        image, sigmas = layout.taken.array, plain_numbers(given.sigma, self.space)
        grids = Operands(layout.ordered(image), NoKernels())
        if given.weights is not None or given.variance is not None:
            grids.weights, grids.variance = given.weights_for(layout), given.variance_for(layout)
        operation = self.with_cval(given, layout.taken).with_sigma(
            given.sigma, sigmas, layout, grids
        )
        if self.scatters and layout.taken.labels is not None and not layout.taken.is_marked:
            layout.taken = replace(layout.taken, labels=layout.taken.labels.without(*RANGES))
        return Call(
            operation=operation,
            operands=grids,
            like=layout.taken,
            shape=image.shape,
            order=layout.order,
            dtype=self.default_dtype(given, image, is_mean=not self.scatters),
            mixed_axes=list(compress(layout.axes, sigmas)) if sigmas else layout.axes,
        )

    def with_sigma(
        self, sigma: object, numbers: tuple[float, ...] | None, layout: Layout, operands: Operands
    ) -> Operation:
        """Gives the `operands` their kernels, and returns the operation that takes those.

        Where `sigma` is bare `numbers`, those are given too, with one for each axis.
        """
        if is_list_of_numbers(sigma, layout.taken.array.ndim) and layout.others and self.space > 1:
            raise ValueError(
                f"sigma is the list {sigma}, which may be an array or one for each axis as in "
                "scipy; give a numpy array, or give a tuple with one for each of axes"
            )
        form, parts = taken_sigma(sigma, self.space)
        if (
            layout.taken.labels is None
            and form is not Sigmas
            and all(own.table is None for own in parts)
        ):
            # The image has no labels, so the parts can only line up with each other.
            parts = Shapes.of(form, parts).parts("sigma")
        operands.kernels = form(*layout.aligned(parts))
        return self

    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        image, may_lack = operands.image, operands.weights is not None and not self.scatters
        mask = None if type(image) is np.ndarray else np.ma.getmask(self.inside(image)).copy()
        return self.write_masked(operands, out, work, mask, may_lack_data=may_lack)

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """Any sample may be within reach, so each task has the whole of the axes."""
        image = operands.image
        whole = whole_along(self.chunks_of(operands), self.space, image.dtype)
        if image.size == 0:
            return chunked(image, whole).astype(dtype)
        task = ChunkTask(self, operands.emptied(), dtype, threads, Offsets(whole))
        return map_chunks(task, [chunked(array, whole) for array in operands], whole, dtype, image)

    def chunks_of(self, operands: Operands) -> Chunks:
        """As the first lazy operand has them, but with all the channels of a pixel under alpha."""
        chunks = chunks_of(operands.image.shape, list(operands))
        return chunks if self.settings.alpha is None else joined(chunks, [-self.space - 1])

    def block(self, window: Window) -> _core.Block:
        return self.settings.native().block(window, scatters=self.scatters)

    def ready_kernels(self, operands: Operands) -> Kernels:
        if self.window is not None and not self.scatters:
            operands = replace(operands, image=self.inside(operands.image))
        return Operation.ready_kernels(self, operands)

    def inside(self, image: Array) -> Array:
        """The part of an image that lies under the result."""
        if self.window is None:
            return image
        starts = [span[0] for span in self.block(self.window).held]
        return cut(image, self.window.spans, starts, self.window.sides)

    def in_batch(self, error: Refusal, batch: tuple[int, ...], index: tuple[int, ...]) -> Refusal:
        """An index that is one short goes on with the plane that the crate names."""
        origin = (self.origin or (0,) * len(batch))[: len(batch)]
        if math.prod(batch) == 1 and not any(origin):
            return error
        entry = tuple(np.add((*index, error.plane)[: len(batch)], origin).tolist())
        return error.reworded(
            f"in {'plane' if self.space == 2 else 'volume'} {entry} of the batch, "
        )


@dataclass(frozen=True)
class ChunkTask:
    """Makes one chunk of the result."""

    operation: OnGrid
    empty: Operands
    """Says which arrays it gets."""
    dtype: DType
    threads: int
    offsets: Offsets

    def __call__(self, *arrays: Array, block_id: tuple[int, ...]) -> Array:
        starts, ends = self.offsets.of(block_id), self.offsets.ends(block_id)
        operation, operands = self.unpacked(replace(self.operation, origin=starts), ends, arrays)
        out = np.empty(np.subtract(ends, starts), self.dtype)
        return operation.compute(operands, out, Work(self.threads))

    def unpacked(
        self, operation: OnGrid, ends: Sequence[int], arrays: Sequence[Array]
    ) -> tuple[OnGrid, Operands]:
        return operation, self.empty.refilled(*arrays)


def cut(array: Array, spans: Sequence[Span], starts: Sequence[int], sides: Sequence[int]) -> Array:
    """Some spans of the last axes, of an array that holds those from `starts` on and may wrap."""
    for axis, ((first, end), start, side) in enumerate(
        zip(spans, starts, sides, strict=True), -len(sides)
    ):
        if array.shape[axis] > 1:
            offset = (first - start) % side
            places = slice(offset, offset + end - first)
            is_whole = places.stop <= array.shape[axis]
            index = places if is_whole else np.arange(places.start, places.stop) % side
            array = array[..., index, *(slice(None),) * (-axis - 1)]
    return array
