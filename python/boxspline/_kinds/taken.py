"""An argument that was taken apart."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from .._arrays import Plain
from . import pandas, units
from .xarray import Labels


@dataclass(slots=True)
class Taken:
    """An argument as a plain array, and all that was around it."""

    array: Plain
    name: str
    unit: units.Unit = None
    labels: Labels | None = None
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    holder: Any = None
    """The NDData or the Column of astropy that it came in."""
    has_astropy_mask: bool = False
    is_marked: bool = False
    """Whether its mask stands for the samples that its attributes mark as missing."""
    table: Any = None
    """The Series or the DataFrame that it came in."""
    dress: Callable[[Plain], Any] | None = None
    """Makes a result of its kind, where nothing above says how."""

    @property
    def indexes(self) -> list[Any]:
        """The index of pandas or xarray along each axis, or None."""
        if self.table is not None:
            return list(self.table.axes)
        if self.labels is None or self.labels.coords is None:
            return [None] * self.array.ndim
        return [self.labels.coords.indexes.get(dim) for dim in self.labels.dims]

    def in_order_of(self, other: "Taken", axes: Sequence[int]) -> Self:
        """Lined up with an array along whose `axes` it lies, if either is of pandas."""
        if self.table is None and other.table is None:
            return self
        wanted = [other.indexes[axis] if axis >= 0 else None for axis in axes]
        return replace(self, array=pandas.in_order(self.array, self.indexes, wanted, self.name))

    def off_grid(self, labels: Labels | None) -> Self:
        """The kind of a result that lies at other places."""
        return replace(self, array=None, labels=labels, holder=None)

    def as_map(self) -> "Taken":
        """The kind of a map that is made from it: in pixels, and on the same grid."""
        return Taken(None, self.name, labels=None if self.labels is None else self.labels.grid())

    def in_unit(self, target: units.Unit) -> Self:
        """As lengths in this unit, or in pixels if it is None."""
        if self.unit is None and target is None:
            return self
        array = units.in_unit(self.array, self.unit, target, self.name)
        return replace(self, array=array, unit=None)

    def values_in(self, target: units.Unit) -> Self:
        """The same for values or places, where `in_unit` is for their differences."""
        if self.unit is None and target is None:
            return self
        array = units.values_in(self.array, self.unit, target, self.name)
        return replace(self, array=array, unit=None)
