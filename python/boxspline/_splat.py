"""Spreading points over a grid, in memory or lazily."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, Plain, computed, float_dtype, is_lazy, readable, write
from ._cloud import Cloud
from ._compute import Operands
from ._forms import each_part
from ._kinds import Taken, give_back, take
from ._layout import Layout
from ._places import Offsets, placing_points
from ._settings import Settings, Work
from ._stages import Arguments


@dataclass(frozen=True)
class Splat:
    settings: Settings
    sides: tuple[int, ...]

    def write(
        self,
        cloud: Cloud,
        values: Array,
        weights: Array | None,
        out: Array,
        work: Work,
        origin: tuple[int, ...] | None = None,
    ) -> None:
        """`values` and `out` have channels last. A point with any mask is left out."""
        positions, kernels = cloud.positions(), cloud.flat_kernels()
        masks: list[Any] = [
            np.ma.getmask(axis) for axis in cloud.coordinates if np.ma.is_masked(axis)
        ]
        masks += [np.ma.getmaskarray(values).all(axis=-1)] if np.ma.is_masked(values) else []
        flat = np.broadcast_to(readable(values), (*cloud.shape, values.shape[-1])).reshape(
            len(positions), values.shape[-1]
        )
        if masks:
            is_out = np.broadcast_to(
                np.logical_or.reduce(np.broadcast_arrays(*masks)), cloud.shape
            ).ravel()
            positions, flat = (np.where(is_out[:, None], 0, array) for array in (positions, flat))
            kernels = each_part(lambda part: np.where(is_out, 0, part), kernels)
        if weights is not None:
            weights = np.broadcast_to(readable(weights), self.sides)
        pairs = (
            [(flat.real, out.real), (flat.imag, out.imag)]
            if flat.dtype.kind == "c"
            else [(flat, out)]
        )
        for index, (part, target) in enumerate(pairs):
            runner = work.part(index, len(pairs)).runner()

            def fill(result: Array, part: Array = part, runner: _core.Runner = runner) -> None:
                self.settings.native().splat(
                    Operands(part, kernels, weights), positions, np.moveaxis(result, -1, 0), runner
                )

            with placing_points(cloud.shape, origin):
                write(
                    target,
                    [np.empty(0), part, *kernels, *([] if weights is None else [weights])],
                    fill,
                    runner,
                )
        work.report(1.0)

    def result(self, cloud: Cloud, given: Arguments) -> Any:
        """The `image` among the arguments is the values."""
        like = take(given.image, "values", may_be_complex=True)
        values, has_channels = _lined_up(cloud, like)
        grid = Layout(
            Taken(np.broadcast_to(np.uint8(0), self.sides), "the grid"), range(len(self.sides))
        )
        weights, channels = given.weights_for(grid), values.shape[-1]
        shape = (*self.sides, channels) if has_channels else self.sides
        dtype = given.result_dtype(float_dtype(values.dtype), shape, like)
        like = Taken(None, "values", like.unit)
        if not any(map(is_lazy, [values, *cloud.arrays])):
            result = given.target(lambda: np.empty(shape, dtype))
            self.write(
                cloud,
                values,
                None if weights is None else computed(weights),
                result if has_channels else result[..., None],
                given.work,
            )
            return given.given_back(result, like)
        given.check_may_be_lazy()
        if dtype.kind not in "fc":
            raise TypeError(f"a lazy splat cannot have dtype {dtype}; use a float, and round that")
        total = self._lazily(cloud, values, weights, given.work.threads or 1).astype(dtype)
        return give_back(total if has_channels else total[..., 0], like)

    def _lazily(self, cloud: Cloud, values: Plain, weights: Plain | None, threads: int) -> Plain:
        """Each chunk of the points makes a whole grid, and Dask adds those up."""
        from ._lazy import chunked, chunks_of, map_chunks

        count, space = len(cloud.shape), len(self.sides)
        points = chunks_of(cloud.shape, [*cloud.arrays, values[..., 0]])
        grid = tuple((side,) for side in (*self.sides, values.shape[-1]))
        arrays = [chunked(array, points)[..., *(None,) * (space + 1)] for array in cloud.arrays]
        arrays.append(chunked(values, (*points, grid[-1]))[..., *(None,) * space, :])
        arrays += [] if weights is None else [chunked(weights, grid[:-1])[..., None]]
        task = partial(
            self._chunk, cloud.refilled(*[()] * len(cloud.arrays)), Offsets(points), threads
        )
        ones = tuple((1,) * len(sizes) for sizes in points)
        each = map_chunks(task, arrays, (*ones, *grid), np.result_type(values.dtype, "f8"))
        return each.sum(axis=tuple(range(count)), split_every=4)

    def _chunk(
        self,
        empty: Cloud,
        offsets: Offsets,
        threads: int,
        *arrays: Plain,
        block_id: tuple[int, ...],
    ) -> Array:
        count, zeros = len(empty.arrays), (0,) * len(self.sides)
        cloud = empty.refilled(*(array[..., *zeros, 0] for array in arrays[:count]))
        values, weights = (
            arrays[count][..., *zeros, :],
            arrays[-1][..., 0] if len(arrays) > count + 1 else None,
        )
        out = np.empty((*self.sides, values.shape[-1]), np.result_type(values.dtype, "f8"))
        self.write(cloud, values, weights, out, Work(threads), offsets.of(block_id))
        return out[(None,) * len(cloud.shape)]


def _lined_up(cloud: Cloud, values: Taken) -> tuple[Plain, bool]:
    """The values with the axes of the points and one of channels, and whether they had that."""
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
