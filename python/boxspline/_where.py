"""Where uneven samples lie, and the sigmas that go with those places."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _pandas, _times, _units
from ._arrays import Array, compact, computed, readable, readable_floats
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
        """A string names a coordinate, a column or an index of the `values`."""
        if isinstance(given, Sphere):
            radius = take(given.radius, "radius")
            parts = [
                _in_degrees(_coordinate(given.lat, "lat", values)),
                _in_degrees(_coordinate(given.lon, "lon", values)),
            ]
            parts += [] if given.area is None else [_coordinate(given.area, "area", values)]
            places = cls("sphere", (), (radius.unit,), float(radius.array))
        else:
            kind = (
                "points"
                if not isinstance(given, Bins)
                else "centres"
                if given._are_centres
                else "edges"
            )
            axes = (
                given
                if isinstance(given, tuple)
                else (getattr(given, "edges", given) if kind != "points" else given,)
            )
            if not 1 <= len(axes) <= 3:
                raise ValueError(f"{name} is a tuple of {len(axes)}; give 2 or 3 axes, or an array")
            parts = [_coordinate(axis, name, values) for axis in axes]
            if kind != "points" and parts[0].array.ndim != 1:
                raise ValueError(
                    f"the {kind} of {name} have shape {parts[0].array.shape}; give one axis"
                )
            places = cls(kind, (), tuple(part.unit for part in parts))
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

    @property
    def shape(self) -> tuple[int, ...]:
        shape = np.broadcast_shapes(*(array.shape for array in self.arrays))
        return (max(shape[0] - 1, 0),) if self.kind == "edges" else shape

    @property
    def flat_shape(self) -> tuple[int, ...]:
        """As the crate takes it."""
        return (
            self.shape
            if len(self.shape) == 2 and len(self.arrays) > 1
            else (math.prod(self.shape),)
        )

    def flat(self, array: Array) -> Array:
        """Floats that broadcast to the `flat_shape`."""
        array = readable_floats(array)
        if len(self.shape) == len(self.flat_shape):
            return np.atleast_1d(array)
        return (
            array.reshape(1) if array.size == 1 else np.broadcast_to(array, self.shape).reshape(-1)
        )

    def native(self) -> Self:
        return replace(
            self, arrays=tuple(map(self.flat, self.arrays)), units=(), labels=None, table=None
        )

    def under(
        self, values: Taken, axes: Sequence[Hashable] | None
    ) -> tuple[Self, Sequence[Hashable]]:
        """In the order of the values' labels, and the axes of the values along which they lie."""
        count, own, given = len(self.shape), self.labels, values.labels
        if own is not None and given is not None and set(own.dims) <= set(given.dims):
            labels = given.grid().only([dim for dim in given.dims if dim in own.dims])
            arrays = (
                labels.line_up(np.broadcast_to(array, self.shape), own, "where")
                for array in self.arrays
            )
            return replace(
                self, arrays=tuple(map(compact, arrays)), labels=labels.joined(own)
            ), labels.dims
        if axes is not None:
            return self, [axes] if isinstance(axes, str | int) else axes
        if values.table is not None and count == 1:
            if self.table is None:
                return self, [0]
            wanted = values.indexes[:1]
            arrays = (
                _pandas.in_order(array, self.table.indexes, wanted, "where")
                for array in self.arrays
            )
            return replace(
                self,
                arrays=tuple(arrays),
                table=replace(values, table=values.table.index.to_series(), array=self.arrays[0]),
            ), [0]
        if (
            count == 1
            and len(self.arrays) > 1
            and self.shape[0] > 1
            and values.array.shape[-2:] == 2 * self.shape
        ):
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
            remedy = ", or give a tuple for one along each axis" * (
                array.shape == (len(self.units),)
            )
            raise ValueError(
                f"sigma has shape {array.shape}; make it broadcast to {self.shape}{remedy}"
            )
        lined_up: Array = np.asanyarray(array)
        return lined_up


def _coordinate(given: Any, name: str, values: Any) -> Taken:
    if isinstance(given, str):
        names = [
            *getattr(values, "coords", ()),
            *getattr(values, "data_vars", ()),
            *getattr(values, "columns", ()),
        ]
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


def in_one_unit(
    sides: list[Places], sigma: Any
) -> tuple[list[Places], list[Taken], tuple[list[_units.Unit], float]]:
    """The places of the values and of any results, and the sigmas, as numbers of the same unit.

    Also the units that a density is in, and what it must be multiplied by to be in those.
    """
    first, count = sides[0], len(sides[0].units)
    if any(
        (side.kind == "sphere", len(side.units)) != (first.kind == "sphere", count)
        for side in sides
    ):
        raise ValueError(
            "at lies in another space than where; give both as a Sphere, or with as many axes"
        )
    if isinstance(sigma, tuple) and (len(sigma) != count or first.kind == "sphere"):
        raise ValueError(
            f"sigma is a tuple of {len(sigma)}; give a number, an array, or in a plane or in "
            "space one for each axis"
        )
    sigmas = [
        _coordinate(_times.duration(own), "sigma", None)
        for own in (sigma if isinstance(sigma, tuple) else [sigma])
    ]
    if first.kind == "sphere":
        unit = first.units[0]
        radii = [
            side.radius
            * (1 if side.units[0] is None else _factor(side.units[0], unit or "km", "radius"))
            for side in sides[1:]
        ]
        sides = [
            first,
            *(replace(side, radius=radius) for side, radius in zip(sides[1:], radii, strict=True)),
        ]
        return sides, [_as_length(sigmas[0], unit or "km")], ([unit or "km"] * 2, 1.0)
    columns: list[list[Array]] = [[] for _ in sides]
    units, factor = [], 1.0
    # Axes that share a sigma share a unit.
    for index, axes in enumerate(
        [[axis] for axis in range(count)] if len(sigmas) > 1 else [range(count)]
    ):
        parts = [
            Taken(side.arrays[axis], name, side.units[axis])
            for side, name in zip(sides, ("where", "at"), strict=False)
            for axis in axes
        ]
        arrays, unit, kinds = (
            [part.array for part in parts],
            parts[0].unit,
            {part.array.dtype.kind for part in parts},
        )
        if kinds & set("mM"):
            if len(kinds) > 1:
                raise ValueError(
                    "only some of the places are times; make where and at alike, and give a "
                    "tuple of sigmas for axes that differ"
                )
            (arrays, per_second), unit = _times.ticks(arrays), "s"
            sigmas[index] = replace(
                sigmas[index], array=np.asarray(_times.in_seconds(sigmas[index]) * per_second)
            )
            factor *= per_second ** len(axes)
        else:
            sigmas[index] = _as_length(sigmas[index], unit)
            if unit is None and (
                found := next((part for part in parts if part.unit is not None), None)
            ):
                raise ValueError(f"{found.name} is in {found.unit}; give all the places a unit")
            arrays = arrays if unit is None else [part.values_in(unit).array for part in parts]
        if all(array.dtype.kind in "iu" and array.itemsize == 8 for array in arrays):
            are_points = all(side.kind == "points" for side in sides)
            arrays = _times.exact_floats(
                arrays, readable(sigmas[index].array, float) if are_points else None
            )
        for side, own in enumerate(columns):
            own += arrays[side * len(axes) :][: len(axes)]
        units += [unit] * len(axes)
    return (
        [replace(side, arrays=tuple(own)) for side, own in zip(sides, columns, strict=True)],
        sigmas,
        (units, factor),
    )


def _as_length(sigma: Taken, unit: _units.Unit) -> Taken:
    """A bare number is in the unit of the places."""
    if sigma.array.dtype.kind in "mM":
        per_second = None if unit is None or isinstance(unit, str) else _units.factor_of(unit, "s")
        if per_second is None:
            raise ValueError("sigma is a time, and the places are not; give it in their unit")
        return replace(sigma, array=np.asarray(_times.in_seconds(sigma) / per_second))
    if sigma.unit is None:
        return sigma
    if unit is None:
        raise ValueError(f"sigma is in {sigma.unit}; give the places a unit too, or a bare number")
    wanted = unit if isinstance(unit, str) else _units.of_differences(unit)
    return replace(
        sigma,
        array=_units.scaled(
            readable(sigma.array, float, np.nan),
            _factor(_units.of_differences(sigma.unit), wanted, "sigma"),
        ),
    )


def _factor(unit: _units.Unit, target: _units.Unit, name: str) -> float:
    factor = _units.factor_of(unit, target)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, which does not convert to {target}; give it in that"
        )
    return factor
