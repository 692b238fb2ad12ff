"""The places of uneven samples, as they were given."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np

from .._arrays import Array, common_shape, compact, computed, is_instance, readable_floats
from .._kinds import pandas, times, units
from .._kinds.take import peel, take, together
from .._kinds.taken import Taken
from .._kinds.xarray import Labels
from .._run.layout import Layout
from .._where import Bins, Sphere

GRID_HINT = "two 1-D arrays are a list of points, so for a grid give the first as first[:, None]"
DURATION = "a duration"


@dataclass(frozen=True)
class Places:
    """Its arrays have as many axes as each other, and broadcast together."""

    kind: str
    """One of "points", "edges", "centres" and "sphere"."""
    arrays: tuple[Array, ...]
    """A sphere's areas follow its angles."""
    units: tuple[units.Unit, ...]
    """Times have their clock here."""
    radius: float = 1.0
    labels: Labels | None = None
    index: Any = None
    """The labels of a list, as pandas has them."""
    names: tuple[Hashable, ...] = ()
    """The names of its arrays, where they are of pandas or xarray."""
    notes: tuple[Any, ...] = ()
    """What the attribute `units` of each array says, or that it is a `DURATION`."""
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
            line = coordinate(given._numbers, name, values, are_edges=given._kind == "edges")
            parts = [line]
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
        notes = tuple(map(_note_of, parts))
        return cls(
            places.kind,
            tuple(arrays),
            places.units,
            places.radius,
            labels,
            index,
            names,
            notes,
            places.line,
        )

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
            named = axes and Layout(values, _listed(axes)).axes
            if named and {given.dims[axis] for axis in named} != set(own.dims):
                raise ValueError(
                    f"axes is {axes!r}, but where lies along {own.dims}; leave axes out to pool "
                    "those samples, or make one call for each set of places"
                )
            whole = (np.broadcast_to(array, self.shape) for array in self.arrays)
            arrays = tuple(compact(labels.line_up(array, own, "where")) for array in whole)
            return replace(self, arrays=arrays, labels=labels.joined(own)), labels.dims
        if axes is not None:
            return self, _listed(axes)
        if values.table is not None and count == 1:
            indexes = ([self.index], values.indexes[:1])
            arrays = tuple(pandas.in_order(array, *indexes, "where") for array in self.arrays)
            return replace(self, arrays=arrays, index=None), [0]
        # Any two points rise or fall along each axis, as those of a grid do.
        is_list = count == 1 and len(self.arrays) > 1 and self.shape[0] > 2
        is_square = is_list and values.array.shape[-2:] == 2 * self.shape
        if is_square and all(map(_is_monotonic, self.arrays[:2])):
            raise ValueError(
                f"values is square, and {GRID_HINT}; for a batch of lists say axes=[-1]"
            )
        if not count and values.array.shape[-1:] == (len(self.arrays),) != (1,):
            raise ValueError(
                "where is a tuple of numbers; for a line give a list, and for one point with a "
                "batch of values say axes=()"
            )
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
            places = times.middles(places) if self.kind == "edges" else places
            unit = unit if unit is not None else self.notes[0] or where.notes[0]
            attrs = (
                {} if unit is None or self.arrays[0].dtype.kind in "mMc" else {"units": str(unit)}
            )
            coords = {dim if where.names[0] is None else where.names[0]: (dim, places, attrs)}
            own = replace(own, labels=Labels((dim,), type(old.coords)(coords=coords)))
        return own

    def shown(self) -> Any:
        """The places on a line as labels. Times keep their zone and their calendar."""
        if self.kind != "edges" and is_instance(self.line, "pandas", "Index"):
            return self.line
        return times.as_labels(self.line, self.arrays[0])

    def lined_up(self, sigma: Taken) -> Array:
        """An array with one for each place, or that broadcasts to that."""
        array = sigma.array
        own = sigma.labels
        if own is not None and self.labels is not None and set(own.dims) & set(self.labels.dims):
            array = self.labels.line_up(array, own, "sigma")
        elif self.index is not None and array.ndim == 1 == len(self.shape):
            array = pandas.in_order(array, sigma.indexes, [self.index], "sigma")
        pairs = zip(array.shape[::-1], self.shape[::-1], strict=False)
        if array.ndim > len(self.shape) or any(side not in (1, whole) for side, whole in pairs):
            is_by_axis = array.shape == (len(self.units),)
            remedy = ", or give a tuple for one along each axis" if is_by_axis else ""
            raise ValueError(
                f"sigma has shape {array.shape}; make it broadcast to {self.shape}{remedy}"
            )
        lined_up: Array = np.asanyarray(array)
        return lined_up


def coordinate(given: Any, name: str, values: Any, *, are_edges: bool = False) -> Taken:
    """Numbers or times. A string names a coordinate, a column or an index of the `values`."""
    if isinstance(given, str):
        kinds = ("coords", "data_vars", "columns")
        names = [name for kind in kinds for name in getattr(values, kind, ())]
        levels = values.index.names if pandas.is_table(values) else []
        if given not in [*names, *levels]:
            raise ValueError(
                f"{name} is {given!r}, which the values lack; give one of "
                f"{[*names, *filter(None, levels)]}, or an array, such as a date_range"
            )
        if is_instance(values, "pandas", "DataFrame") and not values.columns.is_unique:
            raise ValueError("values has two columns of one name; rename one of them")
        given = values[given] if given in names else values.index.get_level_values(given)
    if type(given) in (np.ndarray, float, int) and np.asarray(given).dtype.kind in "biuf":
        return Taken(np.asarray(given), name)
    taken, exact = peel(times.plain(given, are_edges=are_edges), name), pandas.exact_integers(given)
    array = np.asanyarray(computed(taken.array) if exact is None else exact)
    array = times.of_objects(array, are_edges=are_edges)
    if array.dtype.kind not in "biufmM" and not times.is_of_astropy(given):
        kind = f"has dtype {array.dtype}" if array.ndim else f"is a {type(given).__name__}"
        raise TypeError(f"{name} {kind}; give real numbers or times")
    clock = times.clock_of(given) if array.dtype.kind in "Mc" else None
    attrs = {"units": DURATION} if is_instance(given, "astropy.time", "TimeDelta") else taken.attrs
    return replace(taken, array=array, unit=clock or taken.unit, attrs=attrs)


def _note_of(part: Taken) -> Any:
    note = part.attrs.get("units")
    return note if part.unit is None or note == DURATION else None


def _listed(axes: Any) -> list[Any]:
    return [axes] if isinstance(axes, str | Integral) else list(axes)


def _is_monotonic(places: Array) -> bool:
    return len(places) > 1 and bool(
        (places[1:] > places[:-1]).all() or (places[1:] < places[:-1]).all()
    )


def _in_degrees(angles: Taken) -> Taken:
    if angles.array.dtype.kind in "mMc":
        raise TypeError(f"{angles.name} holds times; give angles in degrees")
    if angles.unit is None:
        is_radians = str(angles.attrs.get("units")).lower().startswith("rad")
        return replace(angles, array=units.scaled(angles.array, 180 / np.pi if is_radians else 1))
    factor = units.factor_of(angles.unit, "degree")
    if factor is None:
        raise ValueError(f"{angles.name} is in {angles.unit}; give an angle")
    return replace(angles, array=units.scaled(angles.array, factor))
