"""Reading an image at some points, in memory or lazily."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import Array, DType, Offsets, Plain
from .._errors import Refusal
from .._kernels.forms import Kernels, NoKernels, Sigmas, each_part
from .._kinds.taken import Taken
from .._kinds.xarray import Labels
from .._run.arguments import Arguments
from .._run.chunks import chunked, chunks_of, joined, map_chunks, whole_along
from .._run.layout import Layout, inverse
from .._run.operation import Call, Operands, Operation
from .._run.settings import Settings, Work
from .cloud import NO_POINTS, Cloud, Points


@dataclass(slots=True, kw_only=True)
class Resampling(Operation):
    """Its result is the batch of the image, and then the shape of the points."""

    warps: bool
    given_points: tuple[list[Taken], object] | None = None
    """The coordinates and the extent, until they are taken as a `cloud`."""
    cloud: Cloud = NO_POINTS

    def take(self, given: Arguments) -> Call:
        """The axes of the points take the place of those that are read."""
        assert self.given_points is not None
        layout, (points, extent) = given.layout(self.space), self.given_points
        cloud, image = Cloud.of(points, given.sigma, extent, layout.sides), layout.taken.array
        if self.warps and len(cloud.shape) != 2:
            raise ValueError(
                f"the coordinates have shape {cloud.shape}; give (rows, cols), or use sample"
            )
        shape, order = layout.replaced(cloud.shape)
        own = self.with_cval(given, layout.taken)
        operation = Resampling(
            settings=own.settings, imaginary_cval=own.imaginary_cval, warps=self.warps, cloud=cloud
        )
        return Call(
            operation=operation,
            operands=of_grid(
                layout.ordered(image), given.weights_for(layout), given.variance_for(layout)
            ),
            like=layout.taken.off_grid(labels_at(layout, cloud.labels, order)),
            shape=shape,
            order=order,
            dtype=self.default_dtype(given, image, is_mean=self.warps),
            mixed_axes=layout.axes,
        )

    def arrays(self, operands: Operands) -> list[Plain]:
        return [*operands, *self.cloud.arrays]

    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        """The result is masked where the nearest pixels are, if the image is masked."""
        mask = self._mask_of(operands.image, out.shape, work)
        may_lack = operands.weights is not None or "renormalize" in self.settings.modes
        return self.write_masked(operands, out, work, mask, may_lack_data=may_lack)

    def _mask_of(self, image: Array, shape: tuple[int, ...], work: Work) -> Array | None:
        if not np.ma.isMaskedArray(image):
            return None
        modes = tuple("nearest" if mode == "renormalize" else mode for mode in self.settings.modes)
        bilinear = Resampling(
            settings=Settings(modes=modes, cval=float(modes[0] is None)),
            warps=False,
            cloud=replace(self.cloud, kernels=Sigmas(np.zeros((1,) * len(self.cloud.shape)))),
        )
        shares = np.empty(shape, "f4")
        bilinear.write(of_grid(np.ma.getmaskarray(image).view("u1")), shares, Work(work.threads))
        return ~(shares < 0.5)

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        return _lazily(self, operands, dtype, threads)

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        shape, ndim = self.cloud.shape, operands.image.ndim
        points = shape if self.warps else (math.prod(shape),)
        flat = out.reshape(*operands.image.shape[: ndim - self.space], *points)
        operands, target = self.batches(operands, flat, len(points))
        batch, native = target.shape[: -len(points) - 1], self.settings.native()
        positions = self.cloud.grids() if self.warps else self.cloud.points()
        kernels = operands.kernels if isinstance(positions, list) else self._kernels(positions)
        for index, runner in work.over(batch):
            one = operands.entry(index)
            try:
                if isinstance(positions, list):
                    native.warp(one, positions, target[index], runner)
                else:
                    one.kernels = kernels
                    native.sample(one, positions, target[index].T, runner)
            except Refusal as error:
                raise error.among("point", shape, self.origin) from None
        if not np.may_share_memory(flat, out):
            out[...] = flat.reshape(out.shape)

    def _kernels(self, points: Points) -> Kernels:
        """A point that has no position needs no kernel."""

        def excused(part: Array) -> Array:
            if part.size == 1 or not (is_nan := np.isnan(part)).any():
                return part
            return np.where(is_nan & np.isnan(points.axes).any(axis=0), 0, part)

        return each_part(excused, self.cloud.flat_kernels())


def of_grid(image: Plain, weights: Plain = None, variance: Plain = None) -> Operands:
    """The kernels belong to the points, and not to the pixels."""
    return Operands(image, NoKernels(), weights, variance)


def labels_at(layout: Layout, points: Labels | None, order: list[int]) -> Labels | None:
    """The labels of a result that has the batch of an array and then some points, in an `order`."""
    own, count = layout.taken.labels, len(order) - len(layout.others)
    if own is None:
        return None if layout.others else points
    if points is None:
        dims: list[Hashable] = [own.dims[axis] for axis in sorted(layout.axes)]
        if count != len(dims):
            dims = ["points"] if count == 1 else [f"points_{axis}" for axis in range(count)]
        points = Labels(tuple(dims))
    kept = own.only([own.dims[axis] for axis in layout.others]).off_grid()
    if shared := set(kept.dims) & set(points.dims):
        raise ValueError(f"coordinates has the dimension {shared.pop()!r} of the batch; rename it")
    both = kept.joined(points)
    return replace(both, dims=tuple(both.dims[axis] for axis in inverse(order)))


def _lazily(operation: Resampling, operands: Operands, dtype: DType, threads: int) -> Plain:
    """Each task reads whole planes. Grids and points get each other's axes, with length 1."""
    cloud, space, count = operation.cloud, operation.space, len(operation.cloud.shape)
    grids = list(operands)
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
    task = partial(_chunk, empty, operands.emptied(), count, Offsets(points), dtype, threads)
    return map_chunks(task, arrays, (*planes[:-space], *points, *((1,),) * space), dtype, grids[0])[
        ..., *(0,) * space
    ]


def _chunk(
    operation: Resampling,
    empty: Operands,
    count: int,
    offsets: Offsets,
    dtype: DType,
    threads: int,
    *arrays: Plain,
    block_id: tuple[int, ...],
) -> Array:
    space, grids = operation.space, len(list(empty))
    operands = empty.refilled(
        *(grid[..., *(0,) * count, *(slice(None),) * space] for grid in arrays[:grids])
    )
    cloud = operation.cloud.refilled(*(array[..., *(0,) * space] for array in arrays[grids:]))
    origin = offsets.of(block_id[len(block_id) - space - count :])
    out = np.empty((*operands.image.shape[:-space], *cloud.shape), dtype)
    found = replace(operation, cloud=cloud, origin=origin).compute(operands, out, Work(threads))
    return found[..., *(None,) * space]
