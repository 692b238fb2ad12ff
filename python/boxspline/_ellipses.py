"""Elliptical kernels."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array
from ._kernels.forms import Entries, Widths
from ._kernels.shapes import Shaped, Shapes, elementwise
from ._kinds import units
from ._kinds.take import take
from ._kinds.taken import Taken

_SIGMA_PER_FWHM = 1 / math.sqrt(8 * math.log(2))


class Ellipses(Shaped):
    """Elliptical Gaussians: a sigma `along` the direction `angle`, and one `across` it.

    Each is a number or an array of any kind, and they broadcast together, by label if they have
    labels. Lengths are pixels, and angles are radians from the axis of the columns toward that of
    the rows, unless they have units. The arrays are read when the object is made.

    >>> import boxspline as bs
    >>> streak = bs.Ellipses(along=3.0, across=1.0, angle=0.0)
    >>> float(streak.xx), float(streak.xy), float(streak.yy)
    (9.0, 0.0, 1.0)
    """

    _space = 2

    def __init__(self, along: ArrayLike, across: ArrayLike, angle: ArrayLike = 0.0) -> None:
        self._shapes = _of_widths(along, across, angle).frozen()

    @classmethod
    def from_covariance(cls, xx: ArrayLike, xy: ArrayLike, yy: ArrayLike) -> Self:
        """From the entries of covariance matrices, in pixels squared."""
        parts = [take(xx, "xx"), take(xy, "xy"), take(yy, "yy")]
        entries, unit = in_square_unit(parts)
        return cls._of(Shapes.of(Entries, entries, unit).frozen())

    @classmethod
    def from_fwhm(cls, along: ArrayLike, across: ArrayLike, angle: ArrayLike = 0.0) -> Self:
        """From full widths at half maximum.

        >>> round(float(Ellipses.from_fwhm(2.3548, 2.3548).xx), 3)
        1.0
        """
        shapes = _of_widths(along, across, angle)
        widths = [units.scaled(width, _SIGMA_PER_FWHM) for width in shapes.kernels[:2]]
        return cls._of(replace(shapes, kernels=Widths(*widths, *shapes.kernels[2:])).frozen())

    def in_pixels(self, dx: ArrayLike, dy: ArrayLike) -> Self:
        """From physical units to pixels, where columns lie `dx` apart and rows `dy`.

        >>> float(Ellipses(10, 10).in_pixels(dx=2, dy=5).xx)
        25.0
        """
        steps = [take(dx, "dx"), take(dy, "dy")]
        unit = common_unit(self._shapes.unit, steps, "the Ellipses")
        parts = [*self._entries.parts("the Ellipses"), *(step.in_unit(unit) for step in steps)]
        shapes = Shapes.of(lambda *own: Entries(*elementwise(_in_pixels, own, 3)), parts)
        return self._of(replace(shapes, keeps_variance=self._shapes.keeps_variance))

    def kernel_to(self, target: Ellipses) -> Self:
        """The kernels that take these beams to a `target` that is nowhere narrower.

        They keep their variance in a blur, however far under a pixel wide they are.

        >>> float(Ellipses(3, 3).kernel_to(Ellipses(5, 5)).xx)
        16.0
        """
        if not isinstance(target, Ellipses):
            raise TypeError(f"the target is a {type(target).__name__}; give Ellipses")
        wanted = target._entries.parts("the target")
        unit = common_unit(
            self._shapes.unit, [replace(wanted[0], unit=target._shapes.unit)], "the source"
        )
        factor = units.in_unit(units.ONE, target._shapes.unit, unit, "the target") ** 2
        wanted = [replace(part, array=units.scaled(part.array, factor)) for part in wanted]
        parts = [*self._entries.parts("the source"), *wanted]
        shapes = Shapes.of(lambda *own: Entries(*elementwise(_kernel_to, own, 3)), parts, unit)
        return self._of(replace(shapes, keeps_variance=True))

    @property
    def xx(self) -> Any:
        """The variance from column to column."""
        return self._entry(0)

    @xx.setter
    def xx(self, value: ArrayLike) -> None:
        self._set_entry(0, value)

    @property
    def xy(self) -> Any:
        """The covariance of the column and the row."""
        return self._entry(1)

    @xy.setter
    def xy(self, value: ArrayLike) -> None:
        self._set_entry(1, value)

    @property
    def yy(self) -> Any:
        """The variance from row to row."""
        return self._entry(2)

    @yy.setter
    def yy(self, value: ArrayLike) -> None:
        self._set_entry(2, value)

    @cached_property
    def _entries(self) -> Shapes:
        if isinstance(self._shapes.kernels, Entries):
            return self._shapes
        return replace(
            self._shapes, kernels=Entries(*elementwise(_core.entries, self._shapes.kernels, 3))
        )

    def _entry(self, index: int) -> Any:
        return self._entries.whole(self._entries.kernels[index])

    def _set_entry(self, index: int, value: ArrayLike) -> None:
        parts, unit = self._entries.parts("the Ellipses"), self._shapes.unit
        parts[index] = take(value, Entries._fields[index])
        if parts[index].unit is not None:
            parts[index] = parts[index].in_unit(None if unit is None else unit**2)
        self._shapes = self._entries = Shapes.of(Entries, parts, unit).frozen()


def in_one_unit(lengths: list[Taken]) -> tuple[list[Taken], units.Unit]:
    unit = units.first_length(length.unit for length in lengths)
    return [length.in_unit(unit) for length in lengths], unit


def in_square_unit(entries: list[Taken]) -> tuple[list[Taken], units.Unit]:
    """The entries of covariances in the square of one unit, and that unit."""
    unit = units.first_length(entry.unit**0.5 for entry in entries if entry.unit is not None)
    squares = []
    for entry in entries:
        own = None if entry.unit is None else entry.unit**0.5
        is_zero = own is None and not entry.array.ndim and entry.array == 0
        factor = 1 if is_zero else units.in_unit(units.ONE, own, unit, entry.name) ** 2
        squares.append(replace(entry, array=units.scaled(entry.array, factor), unit=None))
    return squares, unit


def common_unit(own: units.Unit, others: list[Taken], name: str) -> units.Unit:
    """The unit of some kernels. The lengths that they meet have one only if they do."""
    unit = units.first_length([own, *(other.unit for other in others)])
    if own is None and unit is not None:
        raise ValueError(f"{name} came without a unit, beside lengths in {unit}; give both one")
    return unit


def _of_widths(along: ArrayLike, across: ArrayLike, angle: ArrayLike) -> Shapes:
    widths, unit = in_one_unit([take(along, "along"), take(across, "across")])
    turn = take(angle, "angle")
    if turn.unit is None and str(turn.attrs.get("units")).lower().startswith("deg"):
        turn = replace(turn, array=units.scaled(turn.array, math.pi / 180))
    turn = replace(turn, array=units.in_radians(turn.array, turn.unit, "angle"))
    return Shapes.of(Widths, [*widths, turn], unit)


def _in_pixels(xx: Array, xy: Array, yy: Array, dx: Array, dy: Array) -> Entries:
    return Entries(xx / (dx * dx), xy / (dx * dy), yy / (dy * dy))


def _kernel_to(*entries: Array) -> list[Array]:
    return _core.kernel_to(source=Entries(*entries[:3]), target=Entries(*entries[3:]))
