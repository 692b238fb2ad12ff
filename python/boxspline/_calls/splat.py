"""Spreading points over a grid, in memory or lazily."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from .._arrays import (
    Array,
    DType,
    Offsets,
    Plain,
    computed,
    float_dtype,
    is_lazy,
    readable,
    readable_floats,
)
from .._errors import Refusal
from .._kernels.forms import Kernels, NoKernels
from .._kinds.take import take
from .._kinds.taken import Taken
from .._run.arguments import Arguments
from .._run.chunks import chunked, chunks_of, map_chunks
from .._run.layout import Layout
from .._run.operation import Call, Operands, Operation
from .._run.settings import Work
from .cloud import Cloud


@dataclass(slots=True, kw_only=True)
class Splat(Operation):
    """Its image is the values, with the axes of the points and then one of channels."""

    sides: tuple[int, ...]
    cloud: Cloud
    has_channels: bool = True
    takes_datasets: ClassVar[bool] = False
    writes_integers: ClassVar[bool] = False
    has_variance: bool = False

    def take(self, given: Arguments) -> Call:
        like = take(given.image, "values", may_be_complex=True)
        values, has_channels = _lined_up(self.cloud, like)
        weights = _weights_of(self.sides, given)
        if not any(map(is_lazy, [values, *self.cloud.arrays])):
            weights = computed(weights)
        shape = (*self.sides, values.shape[-1]) if has_channels else self.sides
        return Call(
            operation=replace(self, has_channels=has_channels),
            operands=_operands(values, weights),
            like=Taken(None, "values", like.unit),
            shape=shape,
            order=range(len(shape)),
            dtype=float_dtype(values.dtype),
        )

    def arrays(self, operands: Operands) -> list[Plain]:
        return [*operands, *self.cloud.arrays]

    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        """A point with any mask is left out."""
        cloud, values = self.cloud, operands.image
        masks: list[Plain] = [
            np.ma.getmask(axis) for axis in cloud.coordinates if np.ma.is_masked(axis)
        ]
        masks += [np.ma.getmaskarray(values).all(axis=-1)] if np.ma.is_masked(values) else []
        if masks:
            is_out = np.logical_or.reduce(np.broadcast_arrays(*masks))
            cloud = cloud.refilled(
                *(np.where(is_out, 0, readable_floats(array)) for array in cloud.arrays)
            )
            values = np.where(is_out[..., None], 0, np.ma.filled(values, 0))
        target = out if self.has_channels else out[..., None]
        (replace(self, cloud=cloud) if masks else self).write(
            _operands(values, operands.weights), target, work
        )
        return out

    def ready_kernels(self, operands: Operands) -> Kernels:
        return self.cloud.flat_kernels()

    def ready_weights(self, operands: Operands) -> Array | None:
        return None if operands.weights is None else readable(operands.weights)

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        points, channels = self.cloud.points(), operands.image.shape[-1]
        values = np.broadcast_to(operands.image, (*self.cloud.shape, channels))
        flat = replace(operands, image=values.reshape(len(points.axes[0]), channels))
        try:
            self.settings.native().splat(
                flat, points, out.transpose(-1, *range(self.space)), work.runner()
            )
        except Refusal as error:
            raise error.among("point", self.cloud.shape, self.origin) from None

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """Each chunk of the points makes a whole grid, and Dask adds those up."""
        if dtype.kind not in "fc":
            raise TypeError(f"a lazy splat cannot have dtype {dtype}; use a float, and round that")
        cloud, values, weights = self.cloud, operands.image, operands.weights
        points = chunks_of(cloud.shape, [*cloud.arrays, values[..., 0]])
        grid = tuple((side,) for side in (*self.sides, values.shape[-1]))
        arrays = [
            chunked(array, points)[..., *(None,) * (self.space + 1)] for array in cloud.arrays
        ]
        arrays.append(chunked(values, (*points, grid[-1]))[..., *(None,) * self.space, :])
        arrays += [] if weights is None else [chunked(weights, grid[:-1])[..., None]]
        empty = replace(self, cloud=cloud.refilled(*[()] * len(cloud.arrays)), has_channels=True)
        task = partial(empty._chunk, Offsets(points), threads)
        ones = tuple((1,) * len(sizes) for sizes in points)
        each = map_chunks(task, arrays, (*ones, *grid), np.result_type(values.dtype, "f8"))
        total = each.sum(axis=tuple(range(len(cloud.shape))), split_every=4).astype(dtype)
        return total if self.has_channels else total[..., 0]

    def _chunk(
        self, offsets: Offsets, threads: int, *arrays: Plain, block_id: tuple[int, ...]
    ) -> Array:
        count, zeros = len(self.cloud.arrays), (0,) * self.space
        cloud = self.cloud.refilled(*(array[..., *zeros, 0] for array in arrays[:count]))
        values = arrays[count][..., *zeros, :]
        weights = [array[..., 0] for array in arrays[count + 1 :]]
        out = np.empty((*self.sides, values.shape[-1]), np.result_type(values.dtype, "f8"))
        operation = replace(self, cloud=cloud, origin=offsets.of(block_id))
        found = operation.compute(_operands(values, *weights), out, Work(threads))
        return found[(None,) * len(cloud.shape)]


def _weights_of(sides: tuple[int, ...], given: Arguments) -> Plain:
    if given.weights is None:
        return None
    taken = take(given.weights, "weights")
    remedy = "weights are those of the grid's cells, and the points take theirs as values="
    if taken.array.ndim == 1:
        raise ValueError(f"weights has one axis, but {remedy}; for the columns say weights[None]")
    grid = Layout(Taken(np.broadcast_to(np.uint8(0), sides), "the grid"), len(sides))
    try:
        return grid.aligned([taken])[0]
    except ValueError as error:
        raise ValueError(f"{error}; {remedy}") from None


def _operands(values: Plain, weights: Plain = None) -> Operands:
    return Operands(values, NoKernels(), weights)


def _lined_up(cloud: Cloud, values: Taken) -> tuple[Plain, bool]:
    """The values with the axes of the points and one of channels, and whether they had that."""
    if cloud.table is not None and values.array.ndim >= cloud.table.array.ndim:
        axes = [*range(cloud.table.array.ndim), *[-1] * values.array.ndim]
        values = values.in_order_of(cloud.table, axes[: values.array.ndim])
    array, count = values.array, len(cloud.shape)
    if values.labels is not None and cloud.labels is not None:
        others = [dim for dim in values.labels.dims if dim not in cloud.labels.dims][:1]
        both = cloud.labels.joined(values.labels.only(others))
        array = both.line_up(array, values.labels, "values")
    has_channels = array.ndim > count
    array = array if has_channels else array[(None,) * (count - array.ndim) + (..., None)]
    if array.ndim != count + 1 or any(
        own not in (1, side) for own, side in zip(array.shape, cloud.shape, strict=False)
    ):
        raise ValueError(
            f"values has shape {values.array.shape}; make it {cloud.shape}, maybe with channels"
        )
    return array, has_channels
