"""Which axes of an array are filtered, and how other arrays line up with it."""

from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from .._arrays import Plain, compact
from .._kinds.taken import Taken


class Layout:
    """The axes of the caller's array. *Ordered* arrays have those that are filtered last."""

    __slots__ = ("axes", "is_ordered", "order", "others", "taken")

    def __init__(self, taken: Taken, axes: Sequence[Hashable] | int) -> None:
        """A number stands for the last so many axes."""
        self.taken, every = taken, [*range(taken.array.ndim)]
        if isinstance(axes, int):
            self.others, self.axes = every[:-axes], every[-axes:]
        else:
            self.axes = [self._index(axis) for axis in axes]
            self.others = [axis for axis in every if axis not in self.axes]
        self.order = self.others + self.axes
        self.is_ordered = self.order == every
        if len(self.order) > len(every):
            raise ValueError(f"axes is {axes!r}; give different axes")

    @classmethod
    def of_image(cls, taken: Taken, axes: Sequence[Hashable] | None, space: int = 2) -> Self:
        """By default the last so many axes are filtered."""
        shape = taken.array.shape
        if len(shape) < space and axes is None:
            raise ValueError(f"{taken.name} has shape {shape}; give it {space} axes")
        if axes is None and len(shape) > space and 1 <= shape[-1] <= 4:
            last, before = (
                tuple(range(len(shape) - end - space, len(shape) - end)) for end in (0, 1)
            )
            raise ValueError(
                f"{taken.name} has shape {shape}, whose last axis may be colours; "
                f"say axes={before} if it is, or axes={last}"
            )
        return cls(taken, space if axes is None else axes)

    @property
    def sides(self) -> tuple[int, ...]:
        return tuple([self.taken.array.shape[axis] for axis in self.axes])

    def ordered(self, array: Plain) -> Plain:
        return array if self.is_ordered else array.transpose(self.order)

    def restored(self, ordered: Plain) -> Plain:
        return ordered if self.is_ordered else ordered.transpose(inverse(self.order))

    def replaced(self, sides: Sequence[int]) -> tuple[tuple[int, ...], list[int]]:
        """The shape with these sides in place of the axes that are filtered, and its `order`."""
        places = (
            sorted(self.axes)
            if len(sides) == len(self.axes)
            else [min(self.axes, default=len(self.others))] * len(sides)
        )
        ordered = [*(self.taken.array.shape[axis] for axis in self.others), *sides]
        ranks = inverse([*self.others, *places])
        return tuple([ordered[axis] for axis in ranks]), inverse(ranks)

    def aligned(self, parts: Sequence[Taken]) -> list[Plain]:
        """The parts of an argument, ordered, and of length 1 wherever they are constant.

        Labelled arrays line up by label. An array with no more axes than are filtered lies along
        those if it can: in the order in which the caller's array has them, or failing that in the
        order of `axes`. Any other broadcasts against the whole.
        """
        shape, ndim = self.taken.array.shape, max(part.array.ndim for part in parts)
        orders = [self.order] if ndim <= len(shape) else []
        if ndim <= len(self.axes):
            ranks = [len(self.others) + rank for rank in inverse(inverse(self.axes))]
            along = [*range(len(self.others)), *ranks]
            orders = [along, sorted(along), self.order] if self.others else [along]
        wanted = [shape[axis] for axis in self.order]
        for order in orders:
            arrays = [self._laid(part, order) for part in parts]
            sides = (pair for array in arrays for pair in zip(array.shape, wanted, strict=True))
            if all(side in (1, full) for side, full in sides):
                return [compact(array) for array in arrays]
        found = max(
            (part.array for part in parts), key=lambda array: (array.ndim, array.size)
        ).shape
        space = tuple(shape[axis] for axis in sorted(self.axes))
        remedy = f"make it broadcast to {space}" + ("" if space == shape else f" or to {shape}")
        if parts[0].name == "sigma" and len(space) > 1 and found == (len(space),):
            remedy += ", or give a tuple for one along each axis"
        raise ValueError(f"{parts[0].name} has shape {found}; {remedy}")

    def _laid(self, part: Taken, order: Sequence[int]) -> Plain:
        if part.labels is not None and self.taken.labels is not None:
            return self.ordered(self.taken.labels.line_up(part.array, part.labels, part.name))
        axes = [self.order[list(order).index(axis)] for axis in range(len(order))]
        axes = axes[len(order) - part.array.ndim :]
        sides = list(zip(part.array.shape, axes, strict=True))
        if all(side in (1, self.taken.array.shape[axis]) for side, axis in sides):
            whole = [axis if side == self.taken.array.shape[axis] else -1 for side, axis in sides]
            part = part.in_order_of(self.taken, whole)
        return part.array[(None,) * (len(order) - part.array.ndim) + (...,)].transpose(order)

    def _index(self, axis: Hashable) -> int:
        dims = () if self.taken.labels is None else self.taken.labels.dims
        if axis in dims:
            return dims.index(axis)
        ndim: int = self.taken.array.ndim
        if not isinstance(axis, int | np.integer) or not -ndim <= int(axis) < ndim:
            known = dims or tuple(range(ndim))
            raise ValueError(f"{self.taken.name} has no axis {axis!r}; give one of {known}")
        return int(axis) % ndim


def inverse(order: Sequence[int]) -> list[int]:
    """The indices that sort some axes. numpy takes microseconds for that."""
    return sorted(range(len(order)), key=order.__getitem__)


def count_axes(axes: Sequence[Hashable] | None, allowed: tuple[int, ...] = ()) -> int:
    """How many axes are filtered, which by default is two. Any count is allowed unless some are."""
    if axes is None:
        return 2
    count = len(axes) if hasattr(axes, "__len__") and not isinstance(axes, str) else 0
    if not count or allowed and count not in allowed:
        wanted = " or ".join(map(str, allowed)) or "a tuple of"
        raise ValueError(f"axes is {axes!r}; give {wanted} axes")
    return len(axes)
