"""Which axes of an array are filtered, and how other arrays line up with it."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from ._arrays import Plain, compact, is_lazy
from ._kinds import Taken
from ._warn import warn

_MISSING_MARKERS = ("_FillValue", "missing_value", "nodata")


class Layout:
    """The axes of the caller's array. *Ordered* arrays have those that are filtered last."""

    def __init__(self, taken: Taken, axes: Sequence[Hashable]) -> None:
        self.taken = taken
        self.axes = [self._index(axis) for axis in axes]
        if len(set(self.axes)) < len(axes):
            raise ValueError(f"axes is {axes!r}; give different axes")
        self.others = [axis for axis in range(taken.array.ndim) if axis not in self.axes]
        self.order = self.others + self.axes
        self.sides: tuple[int, ...] = tuple(taken.array.shape[axis] for axis in self.axes)

    @classmethod
    def of_image(cls, taken: Taken, axes: Sequence[Hashable] | None, space: int = 2) -> Self:
        """By default the last so many axes are filtered."""
        shape = taken.array.shape
        if len(shape) < 2:
            raise ValueError(f"{taken.name} has shape {shape}; give two axes, or use blur_axis")
        if axes is None:
            axes, before = (
                tuple(range(len(shape) - end - space, len(shape) - end)) for end in (0, 1)
            )
            if len(shape) > space and 1 <= shape[-1] <= 4:
                doubt = (
                    f"{taken.name} has shape {shape}, whose last axis may be colours; "
                    f"say axes={before} if it is, or axes={axes}"
                )
                if len(shape) == 3 and shape[-1] > 1:
                    raise ValueError(doubt)
                warn(doubt)
        return cls(taken, axes)

    def ordered(self, array: Plain) -> Plain:
        return array if self.order == sorted(self.order) else array.transpose(self.order)

    def restored(self, ordered: Plain) -> Plain:
        is_as_given = self.order == sorted(self.order)
        return ordered if is_as_given else ordered.transpose(np.argsort(self.order).tolist())

    def replaced(self, sides: Sequence[int]) -> tuple[tuple[int, ...], list[int]]:
        """The shape with these sides in place of the axes that are filtered, and its `order`."""
        places = (
            sorted(self.axes)
            if len(sides) == len(self.axes)
            else [min(self.axes, default=len(self.others))] * len(sides)
        )
        ordered = [*(self.taken.array.shape[axis] for axis in self.others), *sides]
        ranks = np.argsort([*self.others, *places], kind="stable")
        return tuple(ordered[axis] for axis in ranks), np.argsort(ranks).tolist()

    def aligned(self, parts: Sequence[Taken]) -> list[Plain]:
        """The parts of an argument, ordered, and of length 1 wherever they are constant.

        Labelled arrays line up by label. An array with no more axes than are filtered lies along
        those if it can: in the order in which the caller's array has them, or failing that in the
        order of `axes`. Any other broadcasts against the whole.
        """
        shape, ndim = self.taken.array.shape, max(part.array.ndim for part in parts)
        orders = [self.order] if ndim <= len(shape) else []
        if ndim <= len(self.axes):
            ranks = (len(self.others) + np.argsort(np.argsort(self.axes))).tolist()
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

    def warn_of_markers(self) -> None:
        """Of samples that an attribute marks as missing, where nothing else does."""
        array, attrs = self.taken.array, self.taken.attrs
        for key in filter(attrs.__contains__, _MISSING_MARKERS):
            marker = np.asarray(attrs[key])
            if marker.dtype.kind not in "iuf" or np.isnan(marker).all():
                continue
            if is_lazy(array) or np.isin(np.ma.compressed(array), marker).any():
                warn(
                    f"{self.taken.name} has the attribute {key} = {marker}, and such samples are "
                    f"filtered as data; pass weights=(image != {marker}), or make them NaN"
                )
                return

    def _index(self, axis: Hashable) -> int:
        dims = () if self.taken.labels is None else self.taken.labels.dims
        if axis in dims:
            return dims.index(axis)
        ndim: int = self.taken.array.ndim
        if not isinstance(axis, numbers.Integral) or not -ndim <= int(axis) < ndim:
            known = dims or tuple(range(ndim))
            raise ValueError(f"{self.taken.name} has no axis {axis!r}; give one of {known}")
        return int(axis) % ndim


def count_axes(axes: Sequence[Hashable] | None, allowed: tuple[int, ...] = (2, 3)) -> int:
    """How many axes are filtered. By default it is the first count that is allowed."""
    if axes is None:
        return allowed[0]
    if isinstance(axes, str) or not hasattr(axes, "__len__") or len(axes) not in allowed:
        raise ValueError(f"axes is {axes!r}; give {' or '.join(map(str, allowed))} axes")
    return len(axes)
