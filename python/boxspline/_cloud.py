"""Taking the points of a call: their coordinates and their kernels, in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from . import _units
from ._arrays import Array, Plain, computed, float_dtype, readable, readable_floats
from ._ellipses import Ellipses
from ._ellipsoids import Ellipsoids
from ._forms import Kernels, Sigmas, each_part, refilled
from ._kinds import Taken, give_back, take, together
from ._labels import Labels
from ._sigma import is_one_for_each_axis, taken_sigma
from ._warn import warn


@dataclass(frozen=True)
class Cloud:
    """Its arrays have as many axes as each other, and broadcast together."""

    coordinates: tuple[Plain, ...]
    kernels: Kernels
    labels: Labels | None = None
    table: Taken | None = None
    """The first of its arrays that came from pandas, whose order it has."""

    @classmethod
    def of(
        cls, coordinates: list[Taken], sigma: object, extent: object, sides: Sequence[int]
    ) -> Self:
        wanted = np.broadcast_shapes(*(axis.shape for axis in together(coordinates)[0]))
        if (
            isinstance(sigma, list)
            and is_one_for_each_axis(sigma, len(sides))
            and wanted[-1:] == (len(sides),)
        ):
            warn(
                f"sigma is a list of {len(sides)}, which is read as one for each axis and not for "
                "each point; give a tuple to keep this, or a numpy array"
            )
        if extent is None:
            coordinates = [axis.values_in(None) for axis in coordinates]
        else:
            rulers = _rulers(extent, sides)
            coordinates = [
                ruler.in_pixels(axis) for ruler, axis in zip(rulers, coordinates, strict=True)
            ]
            sigma = _in_pixels(sigma, rulers)
        form, parts = taken_sigma(sigma, len(sides))
        arrays, labels = together([*coordinates, *parts])
        table = next((part for part in [*coordinates, *parts] if part.table is not None), None)
        cloud = cls(tuple(arrays[: len(sides)]), form(*arrays[len(sides) :]), labels, table)
        if math.prod(cloud.shape) != math.prod(wanted) and math.prod(wanted) != 1:
            raise ValueError(
                f"sigma has shape {parts[0].array.shape}; make it broadcast to {wanted}"
            )
        return cloud

    @property
    def arrays(self) -> list[Plain]:
        return [*self.coordinates, *self.kernels]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(*(array.shape for array in self.arrays))

    def refilled(self, *arrays: Plain) -> Self:
        count = len(self.coordinates)
        return type(self)(arrays[:count], refilled(self.kernels, arrays[count : len(self.arrays)]))

    def positions(self) -> Array:
        """(points, axes). A masked coordinate is NaN."""
        return np.stack(self.grids()).reshape(len(self.coordinates), -1).T

    def grids(self) -> list[Array]:
        """The coordinates in the whole shape, and of one type."""
        dtype = np.result_type(*(float_dtype(axis.dtype) for axis in self.coordinates))
        return [
            np.broadcast_to(readable(axis, dtype, np.nan), self.shape) for axis in self.coordinates
        ]

    def flat_kernels(self) -> Kernels:
        """Each part has an entry for each point, or just one."""

        def flat(part: Array) -> Array:
            part = readable_floats(part)
            return (part if part.size == 1 else np.broadcast_to(part, self.shape)).reshape(-1)

        return each_part(flat, self.kernels)


NO_POINTS = Cloud((), Sigmas(()))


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
    unit: _units.Unit

    def in_pixels(self, coordinate: Taken) -> Taken:
        array = coordinate.values_in(self._unit_for(coordinate)).array[None].astype("f8")
        array -= self.edge + 0.5 * self.step
        array /= self.step
        return replace(coordinate, array=array[0, ...], unit=None)

    def width(self, sigma: Taken) -> Taken:
        array = _units.scaled(sigma.in_unit(self._unit_for(sigma)).array, 1 / abs(self.step))
        return replace(sigma, array=array, unit=None)

    def spacing(self) -> Any:
        return give_back(
            np.array(self.step), Taken(None, "extent", _units.of_differences(self.unit))
        )

    def _unit_for(self, length: Taken) -> _units.Unit:
        if self.unit is None and _units.first_length([length.unit]) is not None:
            raise ValueError(f"{length.name} is in {length.unit}; give the extent a unit too")
        # Zero is zero in any unit.
        is_zero = length.unit is None and length.array.shape == () and computed(length.array) == 0
        return None if is_zero else self.unit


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


def _in_pixels(sigma: Any, rulers: list[_Ruler]) -> object:
    spacings = [ruler.spacing() for ruler in rulers]
    if isinstance(sigma, Ellipses) and len(rulers) == 2:
        return sigma.in_pixels(dx=spacings[1], dy=spacings[0])
    if isinstance(sigma, Ellipses | Ellipsoids):
        return (
            sigma.in_voxels(spacings)
            if isinstance(sigma, Ellipsoids) and len(rulers) == 3
            else sigma
        )
    if is_one_for_each_axis(sigma, len(rulers)):
        return tuple(
            ruler.width(take(width, "sigma")) for ruler, width in zip(rulers, sigma, strict=True)
        )
    first, taken = rulers[0], take(sigma, "sigma")
    if all(
        ruler.unit == first.unit and math.isclose(abs(ruler.step), abs(first.step))
        for ruler in rulers
    ):
        return first.width(taken)
    return tuple(ruler.width(taken) for ruler in rulers)
