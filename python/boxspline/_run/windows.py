"""A lazy image or volume, of which each task reads one chunk and the margin that it reaches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import _core
from .._arrays import Array, DType, Offsets, Plain, dask, is_lazy, readable
from .._kernels.forms import Entries, Kernels, NoKernels, Sigmas, widest
from .._kernels.shapes import elementwise
from .._kinds.take import take_number
from .chunks import Chunks, chunked, map_chunks
from .grid import ChunkTask, OnGrid, Window, cut
from .operation import Operands
from .settings import Settings, Work


@dataclass(slots=True, kw_only=True)
class Windowed(OnGrid):
    max_sigma: object = None
    prefilters: Array | None = None
    """The sigma of each plane's pre-filter, where a window must not choose its own."""

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """The result is chunked as the first lazy operand is."""
        bound = None if self.max_sigma is None else take_number(self.max_sigma, "max_sigma")
        if bound is not None and not 0 <= bound < np.inf:
            raise ValueError(f"max_sigma is {self.max_sigma}; make it finite and at least 0")
        if bound is None and not any(map(is_lazy, operands.kernels)):
            bound = widest(operands.kernels)
        chunks = self.chunks_of(operands)
        if bound is None or not operands.image.size or max(map(len, chunks[-self.space :])) == 1:
            return OnGrid.lazily(self, operands, dtype, threads).rechunk(chunks)
        return _by_windows(self, operands, chunks, dtype, threads, bound).rechunk(chunks)


@dataclass(frozen=True)
class _WindowTask(ChunkTask):
    margins: tuple[int, ...]

    def unpacked(
        self, operation: OnGrid, ends: Sequence[int], arrays: Sequence[Array]
    ) -> tuple[OnGrid, Operands]:
        """From chunks with their margins to just what the crate needs of them."""
        assert isinstance(operation, Windowed) and operation.window and operation.origin
        count, spans = len(list(self.empty)), tuple(zip(operation.origin, ends, strict=True))
        window = operation.window = replace(operation.window, spans=spans[-operation.space :])
        operation.prefilters = arrays[count] if len(arrays) > count else None
        operands, modes = self.empty.refilled(*arrays[:count]), operation.settings.modes
        starts = [
            start - margin if mode == "wrap" else max(start - margin, 0)
            for (start, _), margin, mode in zip(window.spans, self.margins, modes, strict=True)
        ]
        held = partial(cut, spans=operation.block(window).held, starts=starts, sides=window.sides)
        if operation.scatters:
            return operation, operands.refilled(*map(held, operands))
        grids = replace(operands, kernels=NoKernels())
        return operation, replace(grids.refilled(*map(held, grids)), kernels=operands.kernels)


def _by_windows(
    operation: Windowed,
    operands: Operands,
    chunks: Chunks,
    dtype: DType,
    threads: int,
    bound: float,
) -> Plain:
    space, sides = operation.space, operands.image.shape[-operation.space :]
    margin = operation.settings.native().margin(sides, bound, scatters=operation.scatters)
    # Dask takes a margin from the next chunk alone.
    chunks = chunks[:-space] + tuple(
        dask().overlap.ensure_minimum_chunksize(min(margin, side), sizes)
        for sizes, side in zip(chunks[-space:], sides, strict=True)
    )
    margins = tuple(margin if len(sizes) > 1 else 0 for sizes in chunks[-space:])

    def with_margins(array: Plain) -> Plain:
        axes = range(array.ndim - space, array.ndim)
        depths = {
            axis: depth
            for axis, depth in zip(axes, margins, strict=True)
            if depth and array.shape[axis] > 1
        }
        modes = dict(zip(axes, operation.settings.modes, strict=True))
        ends = {
            axis: "periodic" if axis in depths and modes[axis] == "wrap" else "none"
            for axis in range(array.ndim)
        }
        return dask().overlap.overlap(array, depths, ends) if depths else array

    lazy = operands.refilled(*(chunked(array, chunks) for array in operands))
    padded = lazy.refilled(*map(with_margins, lazy))
    arrays = list(padded if operation.scatters else replace(padded, kernels=lazy.kernels))
    if (
        operation.settings.method.startswith("prefiltered")
        and operation.settings.prefilter_sigma is None
    ):
        arrays.append(_prefilters(operation.settings, lazy.kernels, sides))
    operation = replace(operation, window=Window(sides, (), bound), max_sigma=None)
    task = _WindowTask(operation, operands.emptied(), dtype, threads, Offsets(chunks), margins)
    return map_chunks(task, arrays, chunks, dtype, operands.image)


def _prefilters(settings: Settings, kernels: Kernels, sides: Sequence[int]) -> Plain:
    """For each plane, the sigma of the pre-filter that all its kernels have room for."""
    if isinstance(kernels, Sigmas):
        kernels = Entries(
            *elementwise(_core.entries, [kernels.sigma, kernels.sigma, np.zeros(())], 3)
        )
    elif not isinstance(kernels, Entries):
        kernels = Entries(*elementwise(_core.entries, kernels, 3))
    entries = dask().broadcast_arrays(*kernels)
    chunks = (*entries[0].chunks[:-2], *((1,) * count for count in entries[0].numblocks[-2:]))
    each = dask().map_blocks(
        partial(_room, settings, max(sides)),
        *entries,
        chunks=chunks,
        meta=np.empty((0,) * len(chunks)),
    )
    return each.min(axis=(-2, -1), keepdims=True)


def _room(settings: Settings, longest: int, *entries: Array) -> Array:
    rooms = np.empty((*entries[0].shape[:-2], 1, 1))
    for index in np.ndindex(*rooms.shape[:-2]):
        # A row that is as long as the image allows the same kernels.
        row = (
            np.resize(readable(entry[index], "f8", np.nan), max(entry[index].size, longest))
            for entry in entries
        )
        rooms[index] = settings.native().prefilter_sigma_for(Entries(*row), Work(1).runner())
    return rooms
