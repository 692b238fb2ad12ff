"""The chunks of lazy arrays. Dask's own operations make every graph."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, DType, Plain, dask, is_lazy, mapped_file, masked_like

Chunks = tuple[tuple[int, ...], ...]


def chunks_of(shape: Sequence[int], arrays: Sequence[Plain]) -> Chunks:
    """Along each axis, those of the first lazy array that spans it. None is empty."""
    if getattr(dask(), "array_expr_enabled", bool)():
        raise TypeError("Dask's setting array.query-planning is not supported; turn it off")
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
    return tuple(dask().core.normalize_chunks(wanted, shape, dtype=dtype, previous_chunks=whole))


def chunked(array: Plain, chunks: Chunks) -> Plain:
    """Along an axis of length 1 it is one chunk, which Dask repeats."""
    own = tuple(
        sizes if sum(sizes) == side else (side,)
        for sizes, side in zip(chunks, array.shape, strict=True)
    )
    if is_lazy(array):
        return array.rechunk(own)
    if mapped_file(array) and not np.ma.isMaskedArray(array):
        return dask().from_array(
            _Uncopied(array), own, name=False, meta=np.empty((0,) * array.ndim, array.dtype)
        )
    return dask().from_array(array, own, asarray=False)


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
    return dask().map_blocks(task, *arrays, chunks=chunks, meta=meta)


class _Uncopied:
    """Dask would copy an array that has a method for it."""

    def __init__(self, array: Array) -> None:
        self._array, self.shape, self.dtype, self.ndim = array, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: Any) -> Any:
        return self._array[index]
