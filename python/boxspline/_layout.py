"""Which axes of an array are its rows and columns, and how other arrays line up with it."""

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ._arrays import as_array, is_labelled


class Layout:
    """The axes of the caller's array. *Ordered* arrays have those that are filtered last."""

    def __init__(self, given: Any, axes: Sequence[Hashable], name: str) -> None:
        self.array = as_array(given, name)
        if np.isnan(self.array.shape).any():
            raise ValueError(f"{name} has chunks of unknown size; call compute_chunk_sizes() first")
        self._labelled = given if is_labelled(given) else None
        self._axes = [self._index(axis, name) for axis in axes]
        if len(set(self._axes)) < len(axes):
            raise ValueError(f"axes is {axes!r}; give two different axes")
        others = [axis for axis in range(self.array.ndim) if axis not in self._axes]
        self.order = others + self._axes

    @classmethod
    def of_image(cls, image: Any, axes: Sequence[Hashable] | None) -> "Layout":
        image = image if is_labelled(image) else as_array(image, "the image")
        if image.ndim < 2:
            raise ValueError(f"the image has shape {image.shape}; give two axes, or use blur_axis")
        if axes is None and image.ndim == 3 and 2 <= image.shape[2] <= 4:
            raise ValueError(
                f"the image has shape {image.shape}, whose last axis may be colours; "
                "say axes=(0, 1) if it is, or axes=(1, 2)"
            )
        if axes is not None and (
            isinstance(axes, str) or not hasattr(axes, "__len__") or len(axes) != 2
        ):
            raise ValueError(f"axes is {axes!r}; give the axis of the rows and that of the columns")
        return cls(image, (-2, -1) if axes is None else axes, "the image")

    def ordered(self, array: Any) -> Any:
        return array.transpose(self.order)

    def restored(self, ordered: Any) -> Any:
        return ordered.transpose(np.argsort(self.order).tolist())

    def relabelled(self, result: Any) -> Any:
        """With the coordinates and the attributes that the caller's array had."""
        return result if self._labelled is None else self._labelled.copy(deep=False, data=result)

    def aligned(self, given: Any, name: str) -> Any:
        """Ordered, with an axis of length 1 for each that it lacks.

        An array with fewer axes than the caller's, and no more than are filtered, lies along those
        if it can. Any other broadcasts against the whole.
        """
        array, shape = as_array(given, name), self.array.shape
        if is_labelled(given) and self._labelled is not None:
            dims = self._labelled.dims
            if not set(given.dims) <= set(dims):
                raise ValueError(f"{name} has the dimensions {given.dims}; give some of {dims}")
            candidates = [self.ordered(given.variable.set_dims(dims).data)]
        else:
            padded = array[(None,) * (len(shape) - array.ndim)]
            candidates = [padded] if array.ndim <= len(self._axes) < len(shape) else []
            candidates += [self.ordered(padded)] if array.ndim <= len(shape) else []
        for candidate in candidates:
            if all(
                side in (1, shape[axis])
                for side, axis in zip(candidate.shape, self.order, strict=True)
            ):
                return candidate
        sides = tuple(shape[axis] for axis in self._axes)
        whole = "" if sides == shape else f" or to {shape}"
        raise ValueError(f"{name} has shape {array.shape}; make it broadcast to {sides}{whole}")

    def _index(self, axis: Hashable, name: str) -> int:
        dims = () if self._labelled is None else self._labelled.dims
        if axis in dims:
            return int(dims.index(axis))
        ndim: int = self.array.ndim
        if not isinstance(axis, numbers.Integral) or not -ndim <= int(axis) < ndim:
            raise ValueError(
                f"{name} has no axis {axis!r}; give one of {dims or tuple(range(ndim))}"
            )
        return int(axis) % ndim
