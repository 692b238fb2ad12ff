"""Dask graphs: one task for each chunk of the result, on the crate's windows."""

import itertools
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph

from . import _core
from ._arrays import Array, is_lazy, masked_like, readable
from ._kernels import Kernels
from ._planes import Planes
from ._settings import Settings, Work

Span: TypeAlias = tuple[int, int]
"""A start and an end along one axis. Under wrap the end may lie past the axis's own."""
Graph: TypeAlias = dict[Any, Any]


@dataclass(frozen=True)
class Call:
    """What all the tasks of a gather or a scatter share."""

    settings: Settings
    scatter: bool
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    threads: int

    def block(self, window: tuple[Span, Span], widest: float) -> _core.Block:
        return _core.Filter(self.settings).block(self.scatter, self.shape, window, widest)

    def measure(self, *parts: Array) -> Array:
        """The greatest sigma of each plane of a map, and the pre-filter that it has room for."""
        kernels = Kernels(tuple(readable(part, "f8", np.nan) for part in parts))
        filter, runner = _core.Filter(self.settings), Work(self.threads).runner()
        measures = np.empty((2, *parts[0].shape[:-2], 1, 1))
        for index in np.ndindex(*parts[0].shape[:-2]):
            measures[:, *index, 0, 0] = filter.measure(kernels.plane(index), self.shape, runner)
        return measures

    def run(
        self,
        window: tuple[Span, Span],
        widest: float | None,
        measures: Array | None,
        image: Array,
        weights: Array | None,
        *parts: Array,
    ) -> Array:
        """One chunk of the result. Without `widest` the arrays are whole planes, not its block."""
        if widest is None:
            assert measures is not None
            block = self.block(window, measures[0].max(initial=0))
            image, weights = (
                _take(image, block.held),
                None if weights is None else _take(weights, block.held),
            )
            parts = tuple(_take(part, block.held if self.scatter else window) for part in parts)
        else:
            block = self.block(window, widest)
        prefilters = (
            measures[1] if measures is not None and _chooses_prefilter(self.settings) else None
        )
        out = np.empty((*image.shape[:-2], *(end - start for start, end in window)), self.dtype)
        Planes(
            self.settings, self.scatter, image, Kernels(parts), weights, block, prefilters
        ).write_to(out, Work(self.threads))
        inside = [
            ((start - held[0]) % side, (start - held[0]) % side + end - start)
            for (start, end), held, side in zip(window, block.held, self.shape, strict=True)
        ]
        return masked_like(out, _take(image, inside))


def filter_lazily(
    call: Call, image: Any, kernels: Kernels, weights: Any, max_sigma: float | None
) -> Any:
    """The arrays are ordered and aligned, and at least one is lazy."""
    image = _chunked_like(
        image, next(array for array in (image, *kernels.parts, weights) if is_lazy(array))
    )
    if call.settings.alpha is not None and image.ndim > 2:
        image = image.rechunk({-3: -1})
    meta = da.utils.meta_from_array(image, dtype=call.dtype)
    if image.size == 0:
        return image.astype(call.dtype)
    # Indexing can leave chunks of no size.
    image = image.rechunk(tuple(tuple(filter(None, chunks)) for chunks in image.chunks))
    widest = max_sigma
    if widest is None and not is_lazy(kernels.parts[0]):
        widest = float(call.measure(*kernels.parts)[0].max())
    operands = [
        image,
        None if weights is None else _chunked_like(weights, image),
        *(_chunked_like(part, image) for part in kernels.parts),
    ]
    measures = (
        _measures(call, operands[2:])
        if widest is None or _chooses_prefilter(call.settings)
        else None
    )
    if widest is None:
        # Any chunk may turn out to be within reach.
        operands = [
            array if array is None else array.rechunk({-2: -1, -1: -1}) for array in operands
        ]

    name = (
        f"{'scatter' if call.scatter else 'blur'}-{tokenize(call, widest, *operands, image.chunks)}"
    )
    graph: Graph = {}
    for index in np.ndindex(*image.numblocks):
        *batch, rows, cols = (
            _spans(chunks)[at] for chunks, at in zip(image.chunks, index, strict=True)
        )
        if widest is None:
            held = covered = ((0, call.shape[0]), (0, call.shape[1]))
        else:
            held = call.block((rows, cols), widest).held
            covered = held if call.scatter else (rows, cols)
        regions = [
            [(0, 2), *batch, (0, 1), (0, 1)],
            [*batch, *held],
            [*batch, *held],
            *[[*batch, *covered]] * len(kernels.parts),
        ]
        fetched = [
            None if array is None else _fetch(array, region, name, graph)
            for array, region in zip([measures, *operands], regions, strict=True)
        ]
        graph[name, *index] = (partial(call.run, (rows, cols), widest), *fetched)
    inputs = [array for array in (measures, *operands) if array is not None]
    return da.Array(
        HighLevelGraph.from_collections(name, graph, inputs), name, image.chunks, meta=meta
    )


def map_whole(function: Any, axes: int, dtype: np.dtype[Any], *arrays: Any) -> Any:
    """Maps a function over aligned arrays, in chunks that are whole along the last few axes."""
    first = _chunked_like(arrays[0], next(filter(is_lazy, arrays)))
    first = first.rechunk(
        {axis: -1 if axis >= first.ndim - axes else "auto" for axis in range(first.ndim)}
        if any(len(chunks) > 1 for chunks in first.chunks[-axes:])
        else {}
    )
    others = [
        _chunked_like(array, first).rechunk(_chunks_for(array, first)) for array in arrays[1:]
    ]
    return da.map_blocks(
        function,
        first,
        *others,
        chunks=first.chunks,
        meta=da.utils.meta_from_array(first, dtype=dtype),
    )


def _chooses_prefilter(settings: Settings) -> bool:
    return settings.method.startswith("prefiltered") and settings.prefilter_sigma is None


def _measures(call: Call, parts: Sequence[Any]) -> Any:
    chunks = ((2,), *parts[0].chunks[:-2], *((1,) * count for count in parts[0].numblocks[-2:]))
    each = da.map_blocks(
        call.measure, *parts, new_axis=0, chunks=chunks, meta=np.empty((0,) * len(chunks))
    )
    return da.stack(
        [each[0].max(axis=(-2, -1), keepdims=True), each[1].min(axis=(-2, -1), keepdims=True)]
    )


def _chunks_for(array: Any, like: Any) -> tuple[Any, ...]:
    return tuple(
        chunks if sum(chunks) == side else (side,)
        for chunks, side in zip(like.chunks, array.shape, strict=True)
    )


def _chunked_like(array: Any, like: Any) -> Any:
    """A lazy array stays as it is."""
    return (
        array if is_lazy(array) else da.from_array(array, _chunks_for(array, like), asarray=False)
    )


def _spans(chunks: Sequence[int]) -> list[Span]:
    return list(itertools.pairwise(itertools.accumulate(chunks, initial=0)))


def _pieces(chunks: Sequence[int], span: Span) -> Iterator[tuple[int, slice, slice]]:
    """Each chunk that a span touches, the part of it, and where that goes."""
    side = sum(chunks)
    start, end = (0, 1) if side == 1 else span
    for turn in (0, side):
        for index, (first, last) in enumerate(_spans(chunks)):
            low, high = max(start, first + turn), min(end, last + turn)
            if low < high:
                yield (
                    index,
                    slice(low - first - turn, high - first - turn),
                    slice(low - start, high - start),
                )


def _fetch(array: Any, region: Sequence[Span], name: str, graph: Graph) -> Any:
    """A task for a region of an array. Margins are cut at their chunks, so only they travel."""
    keys, places = [], []
    for piece in itertools.product(*map(_pieces, array.chunks, region)):
        index, part, place = zip(*piece, strict=True)
        key: Any = (array.name, *index)
        if any(
            cut.stop - cut.start < chunks[at]
            for cut, chunks, at in zip(part, array.chunks, index, strict=True)
        ):
            source, key = (
                key,
                (
                    f"margin-{name}",
                    array.name,
                    *index,
                    *(end for cut in part for end in (cut.start, cut.stop)),
                ),
            )
            graph[key] = (partial(_cut, part), source)
        keys.append(key)
        places.append(place)
    return (partial(_assemble, places, array.dtype), *keys)


def _cut(part: tuple[slice, ...], chunk: Array) -> Array:
    # A view would keep the whole chunk in memory.
    return chunk[part].copy()


def _assemble(places: Sequence[tuple[slice, ...]], dtype: np.dtype[Any], *pieces: Array) -> Array:
    if len(pieces) == 1:
        return pieces[0]
    shape = [max(map(operator.attrgetter("stop"), cuts)) for cuts in zip(*places, strict=True)]
    whole: Array = (np.ma.empty if any(map(np.ma.isMaskedArray, pieces)) else np.empty)(
        shape, dtype
    )
    for place, piece in zip(places, pieces, strict=True):
        whole[place] = piece
    return whole


def _take(array: Array, spans: Sequence[Span]) -> Array:
    """Spans of the last two axes. One of length 1 stays as it is."""
    for axis, (start, end) in zip((-2, -1), spans, strict=True):
        if array.shape[axis] > 1:
            cut = (
                slice(start, end)
                if end <= array.shape[axis]
                else np.arange(start, end) % array.shape[axis]
            )
            array = array[..., cut, :] if axis == -2 else array[..., cut]
    return array
