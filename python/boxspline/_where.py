"""Where uneven samples lie."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _pandas, _times, _units
from ._arrays import Array, common_shape, compact, computed, is_instance, readable_floats
from ._kinds import Taken, peel, take, together
from ._labels import Labels
from ._layout import Layout
from ._warn import warn

GRID_HINT = "two 1-D arrays are a list of points, so for a grid give the first as first[:, None]"


class Bins:
    """Cells on a line, from their edges, which rise or fall.

    To `smooth` a value in a bin is the mean over that bin, and to `spread` it is the amount in it.
    """

    def __init__(self, edges: ArrayLike) -> None:
        self._kind, self._numbers = "edges", edges

    @classmethod
    def around(cls, centres: ArrayLike) -> Self:
        """With edges halfway between. The outer bins reach as far outward as they do inward."""
        bins = cls(centres)
        bins._kind = "centres"
        return bins

    def __repr__(self) -> str:
        return f"Bins{'' if self._kind == 'edges' else '.around'}({self._numbers!r})"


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
    """Times have their clock here."""
    radius: float = 1.0
    labels: Labels | None = None
    index: Any = None
    """The labels of a list, as pandas has them."""
    names: tuple[Hashable, ...] = ()
    """Those of its arrays, where they are of pandas or xarray."""
    line: Any = None
    """The one array of a line, as it was given."""

    @classmethod
    def of(cls, given: Any, name: str, values: Any) -> Self:
        if isinstance(given, Sphere):
            radius = take(given.radius, "radius")
            if radius.array.ndim:
                raise ValueError(f"radius has shape {radius.array.shape}; give one number")
            angles = {"lat": given.lat, "lon": given.lon}
            parts = [_in_degrees(coordinate(own, key, values)) for key, own in angles.items()]
            parts += [] if given.area is None else [coordinate(given.area, "area", values)]
            places = cls("sphere", (), (radius.unit,), float(radius.array))
        elif isinstance(given, Bins):
            parts = [line := coordinate(given._numbers, name, values)]
            if (shape := line.array.shape) != (line.array.size,):
                raise ValueError(f"the {given._kind} of {name} have shape {shape}; give one axis")
            places = cls(given._kind, (), (line.unit,), line=given._numbers)
        else:
            axes = given if isinstance(given, tuple) else (given,)
            if not 1 <= len(axes) <= 3:
                raise ValueError(f"{name} is a tuple of {len(axes)}; give 2 or 3 axes, or an array")
            parts = [coordinate(axis, name, values) for axis in axes]
            places = cls("points", (), tuple(part.unit for part in parts), line=axes[0])
        try:
            arrays, labels = together(parts)
        except ValueError as error:
            is_grid = all(part.array.ndim == 1 and part.labels is None for part in parts)
            raise ValueError(f"{error}; {GRID_HINT}" if is_grid else str(error)) from None
        index = next((part.table.index for part in parts if part.table is not None), None)
        names = tuple(getattr(part.labels or part.table, "name", None) for part in parts)
        if places.kind == "edges":
            labels = index = None
        return replace(places, arrays=tuple(arrays), labels=labels, index=index, names=names)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        shape = common_shape(self.arrays)
        return (max(shape[0] - 1, 0),) if self.kind == "edges" else shape

    def flat(self, array: Array) -> Array:
        """As the crate takes it: floats that broadcast to a list, or to a grid of two axes."""
        array = readable_floats(array)
        if len(self.shape) == 1 or (len(self.shape) == 2 and len(self.arrays) > 1):
            return np.atleast_1d(array)
        return (array if array.size == 1 else np.broadcast_to(array, self.shape)).reshape(-1)

    def native(self) -> Self:
        arrays = tuple(map(self.flat, self.arrays))
        return type(self)(self.kind, arrays, (), self.radius)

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
            return self, [axes] if isinstance(axes, str | Integral) else axes
        if values.table is not None and count == 1:
            indexes = ([self.index], values.indexes[:1])
            arrays = tuple(_pandas.in_order(array, *indexes, "where") for array in self.arrays)
            return replace(self, arrays=arrays, index=None), [0]
        is_list = count == 1 and len(self.arrays) > 1 and self.shape[0] > 1
        if is_list and values.array.shape[-2:] == 2 * self.shape:
            warn(
                f"values is square, and is read as a batch of lists: {GRID_HINT}; say axes=[-1] "
                "to keep this"
            )
        if not count and values.array.shape[-1:] == (len(self.arrays),) != (1,):
            warn("where is a tuple of numbers, and is read as one point; for a line give a list")
        return self, range(-count, 0)

    def labelled_as(self, layout: Layout) -> Self:
        """With the labels of the values that lie there, unless it has its own."""
        values, own = layout.taken, self
        if self.labels is None and values.labels is not None:
            dims = [values.labels.dims[axis] for axis in layout.axes]
            own = replace(own, labels=values.labels.grid().only(dims))
        if self.index is None and values.table is not None and len(layout.axes) == 1:
            own = replace(own, index=values.table.axes[layout.axes[0]])
        return own

    def in_place_of(self, where: Self, values: Taken) -> Self:
        """A line of results, with its own places as its labels unless it has others."""
        if len(self.shape) != 1 or len(self.arrays) != 1:
            return self
        own, old = self, values.labels and where.labels
        if self.kind != "edges" and is_instance(self.line, "pandas", "Index"):
            own = replace(own, index=self.line)
        if self.labels is None and old and old.coords is not None and len(old.dims) == 1:
            dim, places, unit = old.dims[0], self.shown(), self.units[0]
            if self.kind == "edges":
                places = places[:-1] + (places[1:] - places[:-1]) / 2
            attrs = {} if unit is None or isinstance(unit, str) else {"units": str(unit)}
            coords = {dim if where.names[0] is None else where.names[0]: (dim, places, attrs)}
            own = replace(own, labels=Labels((dim,), type(old.coords)(coords=coords)))
        return own

    def shown(self) -> Any:
        """The places on a line as labels. Times keep their zone and their calendar."""
        if self.kind != "edges" and is_instance(self.line, "pandas", "Index"):
            return self.line
        is_special = self.arrays[0].dtype.kind == "M" and _times.clock_of(self.line)
        if is_special and not is_instance(self.line, "astropy.time", "Time"):
            return sys.modules["pandas"].Index(self.line)
        return self.arrays[0]

    def lined_up(self, sigma: Taken) -> Array:
        """An array with one for each place, or that broadcasts to that."""
        array = sigma.array
        own = sigma.labels
        if own is not None and self.labels is not None and set(own.dims) & set(self.labels.dims):
            array = self.labels.line_up(array, own, "sigma")
        elif self.index is not None and array.ndim == 1 == len(self.shape):
            array = _pandas.in_order(array, sigma.indexes, [self.index], "sigma")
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
        kind = f"has dtype {array.dtype}" if array.ndim else f"is a {type(given).__name__}"
        raise TypeError(f"{name} {kind}; give real numbers or times")
    clock = _times.clock_of(given) if array.dtype.kind == "M" else None
    return replace(taken, array=array, unit=clock or taken.unit)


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
