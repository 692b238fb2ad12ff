"""Lazy results. Dask's own operations make every graph."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from . import _core
from ._arrays import Array, DType, Plain, is_lazy, mapped_file, masked_like, readable
from ._compute import Operands
from ._forms import Entries, Kernels, Sigmas, widest
from ._grids import OnGrid, Planes, Window, cut
from ._places import Offsets
from ._settings import Settings, Work
from ._shapes import elementwise

Chunks = tuple[tuple[int, ...], ...]


def check_dask() -> None:
    if getattr(da, "array_expr_enabled", bool)():
        raise TypeError("Dask's setting array.query-planning is not supported; turn it off")


def filter_lazily(
    operation: OnGrid, operands: Operands, dtype: DType, threads: int, max_sigma: float | None
) -> Plain:
    """At least one of the operands is lazy. The result is chunked as the first of those is."""
    image, space = operands.image, operation.space
    chunks = chunks_of(image.shape, list(operands))
    if image.size == 0:
        return chunked(image, chunks).astype(dtype)
    bound = max_sigma
    if bound is None and operation.has_windows and not any(map(is_lazy, operands.kernels)):
        bound = widest(operands.kernels)
    if operation.settings.alpha is not None and image.ndim > space:
        chunks = joined(chunks, [-space - 1])
    if (
        bound is not None
        and operation.has_windows
        and any(len(sizes) > 1 for sizes in chunks[-space:])
    ):
        return _by_windows(operation, operands, chunks, dtype, threads, bound).rechunk(chunks)
    # Any pixel may be within reach.
    whole = whole_along(chunks, space, image.dtype)
    task = _Task(
        operation, operands.refilled(*[()] * len(list(operands))), dtype, threads, Offsets(whole)
    )
    result = map_chunks(task, [chunked(array, whole) for array in operands], whole, dtype, image)
    return result.rechunk(chunks) if operation.has_windows else result


def chunks_of(shape: Sequence[int], arrays: Sequence[Plain]) -> Chunks:
    """Along each axis, those of the first lazy array that spans it. None is empty."""
    check_dask()
    lazy = [array for array in arrays if is_lazy(array)]
    spanning = (
        [array.chunks[axis] for array in lazy if array.shape[axis] == side]
        for axis, side in enumerate(shape)
    )
    return tuple(
        tuple(filter(None, found[0] if found else ())) or (side,)
        for found, side in zip(spanning, shape, strict=True)
    )


def joined(chunks: Chunks, axes: Sequence[int]) -> Chunks:
    return tuple(
        (sum(sizes),) if axis - len(chunks) in axes else sizes for axis, sizes in enumerate(chunks)
    )


def whole_along(chunks: Chunks, space: int, dtype: DType) -> Chunks:
    """With the last so many axes in one piece, and the others cut finer to make up for it."""
    whole = joined(chunks, range(-space, 0))
    if whole == chunks:
        return chunks
    wanted = ["auto" if len(sizes) > 1 else sizes for sizes in whole]
    shape = tuple(map(sum, whole))
    return tuple(da.core.normalize_chunks(wanted, shape, dtype=dtype, previous_chunks=whole))


def chunked(array: Plain, chunks: Chunks) -> Plain:
    """Along an axis of length 1 it is one chunk, which Dask repeats."""
    own = tuple(
        sizes if sum(sizes) == side else (side,)
        for sizes, side in zip(chunks, array.shape, strict=True)
    )
    if is_lazy(array):
        return array.rechunk(own)
    if mapped_file(array) and not np.ma.isMaskedArray(array):
        return da.from_array(
            _Uncopied(array), own, name=False, meta=np.empty((0,) * array.ndim, array.dtype)
        )
    return da.from_array(array, own, asarray=False)


def map_chunks(
    task: Callable[..., Array],
    arrays: Sequence[Plain],
    chunks: Chunks,
    dtype: DType,
    like: Plain = None,
) -> Plain:
    """The task gets a chunk of each array, and `block_id`. Its result is masked if `like` is."""
    meta = np.empty((0,) * len(chunks), dtype)
    meta = masked_like(meta, getattr(like, "_meta", like), np.zeros(meta.shape, bool))
    return da.map_blocks(task, *arrays, chunks=chunks, meta=meta)


class _Uncopied:
    """Dask would copy an array that has a method for it."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> Any:
        return self._array[index]


@dataclass(frozen=True)
class _Task:
    """Makes one chunk of the result."""

    operation: OnGrid
    empty: Operands
    """Says which arrays it gets."""
    dtype: DType
    threads: int
    offsets: Offsets
    window: Window | None = None
    """Any one of them, if the chunks are windows."""
    margins: tuple[int, ...] = ()

    def __call__(self, *arrays: Array, block_id: tuple[int, ...]) -> Array:
        starts, ends = self.offsets.of(block_id), self.offsets.ends(block_id)
        operation, count = replace(self.operation, origin=starts), len(list(self.empty))
        operands = self.empty.refilled(*arrays[:count])
        if self.window is not None:
            spans = tuple(zip(starts, ends, strict=True))[-operation.space :]
            operation = replace(operation, window=replace(self.window, spans=spans))
            operands = self._held(operation, operands)
        if isinstance(operation, Planes) and len(arrays) > count:
            operation = replace(operation, prefilters=arrays[-1])
        out = np.empty(np.subtract(ends, starts), self.dtype)
        return operation.compute(operands, out, Work(self.threads))

    def _held(self, operation: OnGrid, operands: Operands) -> Operands:
        """From chunks with their margins to just what the crate needs of them."""
        assert operation.window is not None
        window, modes = operation.window, operation.settings.modes
        starts = [
            start - margin if mode == "wrap" else max(start - margin, 0)
            for (start, _), margin, mode in zip(window.spans, self.margins, modes, strict=True)
        ]
        held = partial(cut, spans=operation.block(window).held, starts=starts, sides=window.sides)
        if operation.scatters:
            return operands.refilled(*map(held, operands))
        grids = replace(operands, kernels=Sigmas(np.zeros((1,) * operands.image.ndim)))
        return replace(grids.refilled(*map(held, grids)), kernels=operands.kernels)


def _by_windows(
    operation: OnGrid, operands: Operands, chunks: Chunks, dtype: DType, threads: int, bound: float
) -> Plain:
    space, sides = operation.space, operands.image.shape[-operation.space :]
    margin = operation.settings.native().margin(sides, bound, scatters=operation.scatters)
    # Dask takes a margin from the next chunk alone.
    chunks = chunks[:-space] + tuple(
        da.overlap.ensure_minimum_chunksize(min(margin, side), sizes)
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
        return da.overlap.overlap(array, depths, ends) if depths else array

    lazy = operands.refilled(*(chunked(array, chunks) for array in operands))
    padded = lazy.refilled(*map(with_margins, lazy))
    arrays = list(padded if operation.scatters else replace(padded, kernels=lazy.kernels))
    empty = operands.refilled(*[()] * len(arrays))
    if (
        operation.settings.method.startswith("prefiltered")
        and operation.settings.prefilter_sigma is None
    ):
        arrays.append(_prefilters(operation.settings, lazy.kernels, sides))
    task = _Task(
        operation, empty, dtype, threads, Offsets(chunks), Window(sides, (), bound), margins
    )
    return map_chunks(task, arrays, chunks, dtype, operands.image)


def _prefilters(settings: Settings, kernels: Kernels, sides: Sequence[int]) -> Plain:
    """For each plane, the sigma of the pre-filter that all its kernels have room for."""
    if isinstance(kernels, Sigmas):
        kernels = Entries(
            *elementwise(_core.entries, [kernels.sigma, kernels.sigma, np.zeros(())], 3)
        )
    elif not isinstance(kernels, Entries):
        kernels = Entries(*elementwise(_core.entries, kernels, 3))
    entries = da.broadcast_arrays(*kernels)
    chunks = (*entries[0].chunks[:-2], *((1,) * count for count in entries[0].numblocks[-2:]))
    each = da.map_blocks(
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
