"""Reading an image at some points, in memory or lazily."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ._arrays import Array, DType, Plain, is_lazy, masked_like
from ._cloud import Cloud
from ._compute import Operands, Operation, entry_at
from ._forms import Kernels, Sigmas, each_part
from ._kinds import give_back
from ._labels import Labels
from ._layout import Layout
from ._places import Offsets, placing_points
from ._settings import Settings, Work
from ._stages import Arguments


@dataclass(frozen=True, kw_only=True)
class Resampling(Operation):
    """Its result is the batch of the image, and then the shape of the points."""

    warps: bool
    cloud: Cloud

    def resample(self, image: Array, weights: Array | None, out: Array, work: Work) -> Array:
        """Returns `out`, which is masked where the nearest pixels are if the image is masked."""
        # The kernels are those of the points, and not of the pixels.
        self.write(Operands(image, Sigmas(np.zeros((1,) * image.ndim)), weights), out, work)
        if not np.ma.isMaskedArray(image):
            return out
        modes = tuple("nearest" if mode == "renormalize" else mode for mode in self.settings.modes)
        bilinear = Resampling(
            settings=Settings(modes=modes),
            warps=False,
            cloud=replace(self.cloud, kernels=Sigmas(np.zeros((1,) * len(self.cloud.shape)))),
        )
        shares = np.empty(out.shape, "f4")
        bilinear.resample(np.ma.getmaskarray(image).view("u1"), None, shares, Work(work.threads))
        return masked_like(out, image, ~(shares < 0.5))

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        shape, ndim = self.cloud.shape, operands.image.ndim
        points = shape if self.warps else (math.prod(shape),)
        flat = out.reshape(*operands.image.shape[: ndim - self.space], *points)
        operands, target = self.batches(operands, flat, len(points))
        batch, native = target.shape[: -len(points) - 1], self.settings.native()
        positions = self.cloud.grids() if self.warps else self.cloud.positions()
        kernels = self._kernels(positions)
        for part, index in enumerate(np.ndindex(*batch)):
            image, *others = (entry_at(array, index) for array in operands)
            one, runner = (
                operands.refilled(image, *(array[0] for array in others)),
                work.part(part, math.prod(batch)).runner(),
            )
            with placing_points(shape, self.origin):
                if isinstance(positions, list):
                    native.warp(one, positions, target[index], runner)
                else:
                    native.sample(replace(one, kernels=kernels), positions, target[index].T, runner)
        if not np.may_share_memory(flat, out):
            out[...] = flat.reshape(out.shape)

    def _kernels(self, positions: Array | list[Array]) -> Kernels:
        """A point that has no position needs no kernel."""

        def excused(part: Array) -> Array:
            if part.size == 1 or not (is_nan := np.isnan(part)).any():
                return part
            return np.where(is_nan & np.isnan(positions).any(axis=1), 0, part)

        return each_part(excused, self.cloud.flat_kernels())


def resampled(operation: Resampling, given: Arguments, layout: Layout) -> Any:
    """The axes of the points take the place of those that are read."""
    like, cloud, batch = layout.taken, operation.cloud, len(layout.others)
    operation = given.with_cval(operation, like)
    image, weights = layout.ordered(like.array), given.weights_for(layout)
    count = len(cloud.shape)
    places = sorted(layout.axes) if count == len(layout.axes) else [min(layout.axes)] * count
    order = np.argsort([*layout.others, *places], kind="stable").tolist()
    ordered_shape = (*image.shape[:batch], *cloud.shape)
    shape = tuple(ordered_shape[axis] for axis in order)
    dtype = given.result_dtype(image.dtype, shape, like)
    like = replace(like, labels=_labels(layout, operation, order), holder=None)

    if not any(map(is_lazy, [image, weights, *cloud.arrays])):
        result = given.target(lambda: np.empty(shape, dtype))
        found = operation.resample(image, weights, result.transpose(np.argsort(order)), given.work)
        return given.given_back(
            found.transpose(order) if np.ma.isMaskedArray(found) else result, like
        )
    given.check_may_be_lazy()
    lazy = _lazily(
        operation, [image] if weights is None else [image, weights], dtype, given.work.threads or 1
    )
    return give_back(lazy.transpose(order), like)


def _labels(layout: Layout, operation: Resampling, order: list[int]) -> Labels | None:
    own, points, count = layout.taken.labels, operation.cloud.labels, len(operation.cloud.shape)
    if own is None:
        return None if layout.others else points
    if points is None:
        dims: list[Hashable] = [own.dims[axis] for axis in sorted(layout.axes)]
        if count != len(dims):
            dims = ["points"] if count == 1 else [f"points_{axis}" for axis in range(count)]
        points = Labels(tuple(dims))
    kept = own.only([own.dims[axis] for axis in layout.others])
    if shared := set(kept.dims) & set(points.dims):
        raise ValueError(f"coordinates has the dimension {shared.pop()!r} of the batch; rename it")
    both = kept.joined(points)
    return replace(both, dims=tuple(both.dims[axis] for axis in order), encoding={})


def _lazily(operation: Resampling, grids: list[Plain], dtype: DType, threads: int) -> Plain:
    """Each task reads whole planes. Grids and points get each other's axes, with length 1."""
    from ._lazy import chunked, chunks_of, joined, map_chunks, whole_along

    cloud, space, count = operation.cloud, operation.space, len(operation.cloud.shape)
    planes = whole_along(chunks_of(grids[0].shape, grids), space, grids[0].dtype)
    if operation.settings.alpha is not None:
        planes = joined(planes, [-space - 1])
    points = chunks_of(cloud.shape, cloud.arrays)
    if operation.warps:
        # A kernel follows from the positions around it.
        points = joined(points, range(-count, 0))
    arrays = [
        chunked(grid, planes)[..., *(None,) * count, *(slice(None),) * space] for grid in grids
    ]
    arrays += [chunked(array, points)[..., *(None,) * space] for array in cloud.arrays]
    empty = replace(operation, cloud=cloud.refilled(*[()] * len(cloud.arrays)))
    task = partial(_chunk, empty, len(grids), count, Offsets(points), dtype, threads)
    return map_chunks(task, arrays, (*planes[:-space], *points, *((1,),) * space), dtype, grids[0])[
        ..., *(0,) * space
    ]


def _chunk(
    operation: Resampling,
    grids: int,
    count: int,
    offsets: Offsets,
    dtype: DType,
    threads: int,
    *arrays: Plain,
    block_id: tuple[int, ...],
) -> Array:
    space = operation.space
    image, *weights = (grid[..., *(0,) * count, *(slice(None),) * space] for grid in arrays[:grids])
    cloud = operation.cloud.refilled(*(array[..., *(0,) * space] for array in arrays[grids:]))
    origin = offsets.of(block_id[len(block_id) - space - count :])
    out = np.empty((*image.shape[:-space], *cloud.shape), dtype)
    found = replace(operation, cloud=cloud, origin=origin).resample(
        image, weights[0] if weights else None, out, Work(threads)
    )
    return found[..., *(None,) * space]
