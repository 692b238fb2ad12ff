"""Where uneven samples lie."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _pandas, _times, _units
from ._arrays import Array, compact, computed, readable_floats
from ._kinds import Taken, peel, take, together
from ._labels import Labels
from ._warn import warn

GRID_HINT = "two 1-D arrays are a list of points, so for a grid give the first as first[:, None]"


@dataclass(frozen=True, eq=False)
class Bins:
    """Cells on a line, from their edges, which rise or fall.

    To `smooth` a value in a bin is the mean over that bin, and to `spread` it is the amount in it.
    """

    edges: ArrayLike
    _are_centres: bool = field(default=False, repr=False, kw_only=True)

    @classmethod
    def around(cls, centres: ArrayLike) -> Self:
        """With edges halfway between. The outer bins reach as far outward as they do inward."""
        return cls(centres, _are_centres=True)


@dataclass(frozen=True, eq=False)
class Sphere:
    """Places on a sphere, in degrees. Sigma is then in the unit of the radius, by default km.

    Arrays that broadcast to one axis are points, which count alike. On two axes they are a grid,
    such as `Sphere(lat[:, None], lon)`, and each cell counts by its area, so `weights` needs no
    cosine. `area` overrides either rule.
    """

    lat: ArrayLike
    lon: ArrayLike
    _: KW_ONLY
    radius: float = 6371.0
    area: ArrayLike | None = None


Where: TypeAlias = ArrayLike | tuple[ArrayLike, ...] | Bins | Sphere


@dataclass(frozen=True)
class Places:
    """Its arrays have as many axes as each other, and broadcast together."""

    kind: str
    """One of "points", "edges", "centres" and "sphere"."""
    arrays: tuple[Array, ...]
    """A sphere's areas follow its angles."""
    units: tuple[_units.Unit, ...]
    radius: float = 1.0
    labels: Labels | None = None
    table: Taken | None = None
    """The first of its arrays that came from pandas, whose order it has."""
    name: Hashable = None
    """That of its first array, if that is a DataArray."""

    @classmethod
    def of(cls, given: Any, name: str, values: Any) -> Self:
        if isinstance(given, Sphere):
            radius = take(given.radius, "radius")
            angles = {"lat": given.lat, "lon": given.lon}
            parts = [_in_degrees(coordinate(own, key, values)) for key, own in angles.items()]
            parts += [] if given.area is None else [coordinate(given.area, "area", values)]
            places = cls("sphere", (), (radius.unit,), float(radius.array))
        elif isinstance(given, Bins):
            kind = "centres" if given._are_centres else "edges"
            parts = [line := coordinate(given.edges, name, values)]
            if (shape := line.array.shape) != (line.array.size,):
                raise ValueError(f"the {kind} of {name} have shape {shape}; give one axis")
            places = cls(kind, (), (line.unit,))
        else:
            axes = given if isinstance(given, tuple) else (given,)
            if not 1 <= len(axes) <= 3:
                raise ValueError(f"{name} is a tuple of {len(axes)}; give 2 or 3 axes, or an array")
            parts = [coordinate(axis, name, values) for axis in axes]
            places = cls("points", (), tuple(part.unit for part in parts))
        try:
            arrays, labels = together(parts)
        except ValueError as error:
            is_grid = all(part.array.ndim == 1 and part.labels is None for part in parts)
            raise ValueError(f"{error}; {GRID_HINT}" if is_grid else str(error)) from None
        table = next((part for part in parts if part.table is not None), None)
        own = None if parts[0].labels is None else parts[0].labels.name
        if places.kind == "edges":
            labels = table = None
        return replace(places, arrays=tuple(arrays), labels=labels, table=table, name=own)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        shape = np.broadcast_shapes(*(array.shape for array in self.arrays))
        return (max(shape[0] - 1, 0),) if self.kind == "edges" else shape

    def flat(self, array: Array) -> Array:
        """As the crate takes it: floats that broadcast to a list, or to a grid of two axes."""
        array = readable_floats(array)
        if len(self.shape) == 1 or (len(self.shape) == 2 and len(self.arrays) > 1):
            return np.atleast_1d(array)
        return (array if array.size == 1 else np.broadcast_to(array, self.shape)).reshape(-1)

    def native(self) -> Self:
        arrays = tuple(map(self.flat, self.arrays))
        return replace(self, arrays=arrays, units=(), labels=None, table=None)

    def under(
        self, values: Taken, axes: Sequence[Hashable] | None
    ) -> tuple[Self, Sequence[Hashable]]:
        """In the order of the values' labels, and the axes of the values along which they lie."""
        count, own, given = len(self.shape), self.labels, values.labels
        if own is not None and given is not None and set(own.dims) <= set(given.dims):
            labels = given.grid().only([dim for dim in given.dims if dim in own.dims])
            whole = (np.broadcast_to(array, self.shape) for array in self.arrays)
            arrays = tuple(compact(labels.line_up(array, own, "where")) for array in whole)
            return replace(self, arrays=arrays, labels=labels.joined(own)), labels.dims
        if axes is not None:
            return self, [axes] if isinstance(axes, str | int) else axes
        if values.table is not None and count == 1:
            if self.table is None:
                return self, [0]
            indexes = (self.table.indexes, values.indexes[:1])
            arrays = tuple(_pandas.in_order(array, *indexes, "where") for array in self.arrays)
            rows = replace(values, table=values.table.index.to_series(), array=self.arrays[0])
            return replace(self, arrays=arrays, table=rows), [0]
        is_list = count == 1 and len(self.arrays) > 1 and self.shape[0] > 1
        if is_list and values.array.shape[-2:] == 2 * self.shape:
            warn(
                f"values is square, and is read as a batch of lists: {GRID_HINT}; say axes=[-1] "
                "to keep this"
            )
        return self, range(-count, 0)

    def lined_up(self, sigma: Taken) -> Array:
        """An array with one for each place, or that broadcasts to that."""
        array = sigma.array
        if sigma.labels is not None and self.labels is not None:
            array = self.labels.line_up(array, sigma.labels, "sigma")
        elif self.table is not None and array.ndim == 1 == len(self.shape):
            array = sigma.in_order_of(self.table, [0]).array
        pairs = zip(array.shape[::-1], self.shape[::-1], strict=False)
        if array.ndim > len(self.shape) or any(side not in (1, whole) for side, whole in pairs):
            is_by_axis = array.shape == (len(self.units),)
            remedy = ", or give a tuple for one along each axis" if is_by_axis else ""
            raise ValueError(
                f"sigma has shape {array.shape}; make it broadcast to {self.shape}{remedy}"
            )
        lined_up: Array = np.asanyarray(array)
        return lined_up


def coordinate(given: Any, name: str, values: Any) -> Taken:
    """Numbers or times. A string names a coordinate, a column or an index of the `values`."""
    if isinstance(given, str):
        kinds = ("coords", "data_vars", "columns")
        names = [name for kind in kinds for name in getattr(values, kind, ())]
        levels = values.index.names if _pandas.is_table(values) else []
        if given not in [*names, *levels]:
            raise ValueError(
                f"{name} is {given!r}, which the values lack; give an array, or one of "
                f"{[*names, *filter(None, levels)]}"
            )
        given = values[given] if given in names else values.index.get_level_values(given)
    taken = peel(_times.plain(given), name)
    array = _times.of_objects(np.asanyarray(computed(taken.array)))
    if array.dtype.kind not in "biufmM":
        raise TypeError(f"{name} has dtype {array.dtype}; give real numbers or times")
    return replace(taken, array=array)


def _in_degrees(angles: Taken) -> Taken:
    if angles.array.dtype.kind in "mM":
        raise TypeError(f"{angles.name} holds times; give angles in degrees")
    if angles.unit is None:
        if str(angles.attrs.get("units")).lower().startswith("rad"):
            warn(
                f"{angles.name} has an attribute that says radians, and is read as degrees; "
                "convert it with np.rad2deg, and drop that attribute"
            )
        return angles
    factor = _units.factor_of(angles.unit, "degree")
    if factor is None:
        raise ValueError(f"{angles.name} is in {angles.unit}; give an angle")
    return replace(angles, array=_units.scaled(angles.array, factor))
