"""Taking the points of a call: their coordinates and their kernels, in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._arrays import (
    Array,
    Plain,
    broadcast,
    common_shape,
    computed,
    float_dtype,
    readable,
    readable_floats,
)
from .._ellipses import Ellipses
from .._ellipsoids import Ellipsoids
from .._kernels.forms import Kernels, NoKernels, each_part, refilled
from .._kernels.sigma import is_one_for_each_axis, taken_sigma
from .._kinds import units
from .._kinds.take import give_back, take, together
from .._kinds.taken import Taken
from .._kinds.xarray import Labels


class Points(NamedTuple):
    """As the crate reads them. It brings them to pixels, which saves a copy of each array."""

    axes: list[Array]
    rulers: list[tuple[float, float]]
    sigma_scale: float


@dataclass(slots=True, eq=False)
class Cloud:
    """Its arrays have as many axes as each other, and broadcast together."""

    coordinates: tuple[Plain, ...]
    kernels: Kernels
    labels: Labels | None = None
    table: Taken | None = None
    """The first of its arrays that came from pandas, whose order it has."""
    rulers: tuple[tuple[float, float], ...] = ()
    """Under an extent: the centre of the first pixel and the step, along each axis."""
    sigma_scale: float = 1.0
    """What takes the kernels to pixels, if they are a sigma for each point."""

    @classmethod
    def of(
        cls, coordinates: list[Taken], sigma: object, extent: object, sides: Sequence[int]
    ) -> Self:
        rulers, scale = [] if extent is None else _rulers(extent, sides), 1.0
        if rulers:
            pairs = zip(rulers, coordinates, strict=True)
            coordinates = [ruler.measured(axis) for ruler, axis in pairs]
            sigma, scale = _in_pixels(sigma, rulers)
        else:
            coordinates = [axis.values_in(None) for axis in coordinates]
        form, parts = taken_sigma(sigma, len(sides))
        try:
            arrays, labels = together([*coordinates, *parts])
        except ValueError as error:
            is_by_axis = parts[0].array.shape == (len(sides),)
            raise ValueError(
                f"{error}{', or give a tuple for one sigma along each axis' * is_by_axis}"
            ) from None
        wanted = common_shape(arrays[: len(sides)])
        table = next((part for part in [*coordinates, *parts] if part.table is not None), None)
        centres = tuple((ruler.edge + 0.5 * ruler.step, ruler.step) for ruler in rulers)
        kernels = form(*arrays[len(sides) :])
        cloud = cls(tuple(arrays[: len(sides)]), kernels, labels, table, centres, scale)
        if cloud.shape != wanted and math.prod(wanted) != 1:
            wanted = common_shape(together(coordinates)[0])
            raise ValueError(
                f"sigma has shape {parts[0].array.shape}; make it broadcast to {wanted}"
            )
        return cloud

    @property
    def arrays(self) -> list[Plain]:
        return [*self.coordinates, *self.kernels]

    @property
    def shape(self) -> tuple[int, ...]:
        return common_shape(self.arrays)

    def refilled(self, *arrays: Plain) -> Self:
        count = len(self.coordinates)
        kernels = refilled(self.kernels, arrays[count : len(self.arrays)])
        return replace(self, coordinates=arrays[:count], kernels=kernels, labels=None, table=None)

    def points(self) -> Points:
        """A masked coordinate is NaN."""
        axes = [readable(axis, float_dtype(axis.dtype), np.nan) for axis in self.coordinates]
        shape = self.shape
        axes = [broadcast(axis, shape).reshape(-1) for axis in axes]
        scale = self.sigma_scale if any(part.size > 1 for part in self.kernels) else 1.0
        return Points(axes, list(self.rulers) or [(0.0, 1.0)] * len(axes), scale)

    def grids(self) -> list[Array]:
        """The coordinates in pixels, in the whole shape, and of one type."""
        dtypes = [float_dtype(axis.dtype) for axis in self.coordinates]
        dtype = np.result_type(*dtypes, "f8" if self.rulers else "f4")
        axes = [readable(axis, dtype, np.nan) for axis in self.coordinates]
        for axis, (origin, step) in enumerate(self.rulers):
            axes[axis] = (axes[axis] - origin) / step
        return [broadcast(axis, self.shape) for axis in axes]

    def flat_kernels(self) -> Kernels:
        """Each part has an entry for each point, or just one."""

        def flat(part: Array) -> Array:
            part = readable_floats(part)
            if part.size == 1:
                return np.asarray(part.reshape(1).astype("f8") * self.sigma_scale)
            return np.asarray(broadcast(part, self.shape).reshape(-1))

        return each_part(flat, self.kernels)


NO_POINTS = Cloud((), NoKernels())


def take_coordinates(coordinates: object, allowed: Sequence[int]) -> list[Taken]:
    """One array for each axis."""
    if isinstance(coordinates, list | tuple) and len(coordinates) in allowed:
        return [take(axis, "coordinates") for axis in coordinates]
    taken = take(coordinates, "coordinates")
    shape, labels = taken.array.shape, taken.labels
    if not shape or shape[0] not in allowed:
        remedy = f"give one array for each of {' or '.join(map(str, allowed))} axes"
        if len(shape) > 1 and shape[-1] in allowed:
            remedy = "transpose it, so that there is one array for each axis"
        raise ValueError(f"coordinates has shape {shape}; {remedy}")
    labels = None if labels is None else labels.grid().only(labels.dims[1:])
    if taken.table is not None and len(shape) == 2:
        return [take(taken.table.iloc[axis], "coordinates") for axis in range(shape[0])]
    return [
        Taken(taken.array[axis, ...], "coordinates", taken.unit, labels) for axis in range(shape[0])
    ]


@dataclass(frozen=True)
class _Ruler:
    """One axis of an extent."""

    edge: float
    step: float
    unit: units.Unit

    def measured(self, coordinate: Taken) -> Taken:
        return replace(coordinate.values_in(self._unit_for(coordinate)), unit=None)

    def length(self, sigma: Taken) -> Taken:
        return replace(sigma.in_unit(self._unit_for(sigma)), unit=None)

    def width(self, sigma: Taken) -> Taken:
        length = self.length(sigma)
        return replace(length, array=units.scaled(length.array, 1 / abs(self.step)))

    def spacing(self) -> Any:
        return give_back(
            np.array(self.step), Taken(None, "extent", units.of_differences(self.unit))
        )

    def _unit_for(self, length: Taken) -> units.Unit:
        if self.unit is None and units.first_length([length.unit]) is not None:
            raise ValueError(f"{length.name} is in {length.unit}; give the extent a unit too")
        return self.unit


def _rulers(extent: Any, sides: Sequence[int]) -> list[_Ruler]:
    pairs = [take(pair, "extent") for pair in extent] if hasattr(extent, "__len__") else []
    if len(pairs) != len(sides) or any(pair.array.shape != (2,) for pair in pairs):
        raise ValueError(
            f"extent is {extent!r}; give (first edge, last edge) for each of {len(sides)} axes"
        )
    rulers = []
    for pair, side in zip(pairs, sides, strict=True):
        first, last = map(float, readable_floats(computed(pair.array)))
        if first == last or not math.isfinite(last - first):
            raise ValueError(
                f"extent has the edges {first} and {last}; make them finite and different"
            )
        rulers.append(_Ruler(first, (last - first) / max(side, 1), pair.unit))
    return rulers


def _in_pixels(sigma: Any, rulers: list[_Ruler]) -> tuple[object, float]:
    """With the factor that it still lacks."""
    spacings = [ruler.spacing() for ruler in rulers]
    if isinstance(sigma, Ellipses) and len(rulers) == 2:
        return sigma.in_pixels(dx=spacings[1], dy=spacings[0]), 1.0
    if isinstance(sigma, Ellipsoids) and len(rulers) == 3:
        return sigma.in_voxels(spacings), 1.0
    if isinstance(sigma, Ellipses | Ellipsoids):
        return sigma, 1.0
    if is_one_for_each_axis(sigma, len(rulers)):
        pairs = zip(rulers, sigma, strict=True)
        return tuple(ruler.width(take(width, "sigma")) for ruler, width in pairs), 1.0
    first, taken = rulers[0], take(sigma, "sigma")
    if all(
        ruler.unit == first.unit and math.isclose(abs(ruler.step), abs(first.step))
        for ruler in rulers
    ):
        return first.length(taken), 1 / abs(first.step)
    return tuple(ruler.width(taken) for ruler in rulers), 1.0
