"""Elliptical kernels."""

from collections.abc import Hashable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, as_array, is_labelled, is_lazy, readable


class Ellipses:
    """Elliptical Gaussians: a sigma `along` the direction `angle`, and one `across` it.

    Each is a number or an array (numpy, Dask or xarray), and they broadcast together. Lengths are
    pixels. Angles are radians from the axis of the columns toward that of the rows. The arrays are
    read when the object is made, and it keeps the entries of the covariances.

    >>> import boxspline as bs
    >>> streak = bs.Ellipses(along=3.0, across=1.0, angle=0.0)
    >>> float(streak.xx), float(streak.xy), float(streak.yy)
    (9.0, 0.0, 1.0)
    """

    xx: Any
    """The variance from column to column."""
    xy: Any
    """The covariance of the column and the row."""
    yy: Any
    """The variance from row to row."""

    def __init__(self, along: ArrayLike, across: ArrayLike, angle: ArrayLike = 0.0) -> None:
        self.xx, self.xy, self.yy = _entries("sigmas", along, across, angle)

    @classmethod
    def from_covariance(cls, xx: ArrayLike, xy: ArrayLike, yy: ArrayLike) -> Self:
        """From the entries of covariance matrices, in pixels squared."""
        return cls._of(_entries("entries", xx, xy, yy))

    @classmethod
    def from_fwhm(cls, along: ArrayLike, across: ArrayLike, angle: ArrayLike = 0.0) -> Self:
        """From full widths at half maximum.

        >>> round(float(Ellipses.from_fwhm(2.3548, 2.3548).xx), 3)
        1.0
        """
        return cls._of(_entries("fwhm", along, across, angle))

    def in_pixels(self, dx: ArrayLike, dy: ArrayLike) -> Self:
        """From physical units to pixels, where columns lie `dx` apart and rows `dy`.

        >>> float(Ellipses(10, 10).in_pixels(dx=2, dy=5).xx)
        25.0
        """
        return self._of(_entries("in_pixels", self.xx, self.xy, self.yy, dx, dy))

    def kernel_to(self, target: "Ellipses") -> Self:
        """The kernels that take these beams to a `target` that is nowhere narrower.

        Between close beams they are under a pixel wide: blur with `exact_variance=True`.

        >>> float(Ellipses(3, 3).kernel_to(Ellipses(5, 5)).xx)
        16.0
        """
        if not isinstance(target, Ellipses):
            raise TypeError(f"the target is a {type(target).__name__}; give Ellipses")
        return self._of(
            _entries("kernel_to", self.xx, self.xy, self.yy, target.xx, target.xy, target.yy)
        )

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.xx.shape)

    def __repr__(self) -> str:
        return f"<Ellipses of shape {self.shape}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"xx": self.xx, "xy": self.xy, "yy": self.yy}

    @classmethod
    def _of(cls, entries: Any) -> Self:
        ellipses = cls.__new__(cls)
        ellipses.xx, ellipses.xy, ellipses.yy = entries
        return ellipses

    @cached_property
    def _native(self) -> _core.Ellipses:
        """The crate's own array of them, for at most two axes. Each call would copy it anew."""
        return _core.Ellipses(*(np.atleast_2d(entry) for entry in (self.xx, self.xy, self.yy)))


def _entries(operation: str, *numbers: Any) -> list[Any]:
    """xx, xy and yy, as lazy and as labelled as the numbers are."""
    labelled = [number for number in numbers if is_labelled(number)]
    dims: tuple[Hashable, ...] = ()
    if labelled:
        import xarray as xr

        dims = xr.broadcast(*labelled)[0].dims
        numbers = tuple(
            number.variable.set_dims(dims) if is_labelled(number) else number for number in numbers
        )
    arrays = [
        as_array(
            getattr(number, "data", number) if hasattr(number, "dims") else number,
            "an argument of Ellipses",
        )
        for number in numbers
    ]
    if any(map(is_lazy, arrays)):
        import dask.array as da

        arrays = da.broadcast_arrays(*arrays)
        stacked = da.map_blocks(
            partial(_stacked, operation),
            *arrays,
            new_axis=0,
            chunks=((3,), *arrays[0].chunks),
            meta=np.empty((0,) * (arrays[0].ndim + 1)),
        )
    else:
        stacked = _stacked(operation, *arrays)
        stacked.flags.writeable = False
    entries = [stacked[index, ...] for index in range(3)]
    return [xr.DataArray(entry, dims=dims) for entry in entries] if labelled else entries


def _stacked(operation: str, *arrays: Array) -> Array:
    columns = np.broadcast_arrays(*(readable(array, "f8", np.nan) for array in arrays))
    entries = _core.covariances(operation, [column.reshape(-1) for column in columns])
    return entries.reshape(3, *columns[0].shape)
