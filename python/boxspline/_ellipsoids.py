"""Ellipsoidal kernels."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, computed, readable
from ._ellipses import common_unit, in_one_unit, in_square_unit
from ._errors import Refusal
from ._kernels.forms import Matrices, Spheroids
from ._kernels.shapes import Shaped, Shapes, elementwise
from ._kinds.take import take
from ._kinds.taken import Taken

# The row and the column of each field of `Matrices`.
_UPPER = [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]


class Ellipsoids(Shaped):
    """Gaussians for a volume: a sigma `along` a `direction`, and one all round, `across` it.

    That is a needle, or a disc if `along` is the smaller. `direction` is (..., 3), in the order of
    `axes`, or in the world's axes if `in_voxels` is to get an affine. It may have any length.
    The arguments broadcast together, as those of `Ellipses` do.

    >>> import boxspline as bs
    >>> bs.Ellipsoids(along=3, across=1, direction=[0, 0, 2]).covariance.diagonal().tolist()
    [1.0, 1.0, 9.0]
    """

    _space = 3

    def __init__(self, along: ArrayLike, across: ArrayLike, direction: ArrayLike) -> None:
        widths, unit = in_one_unit([take(along, "along"), take(across, "across")])
        vector = _components(take(direction, "direction"), [(0,), (1,), (2,)])
        self._shapes = Shapes.of(Spheroids, [*widths, *vector], unit).frozen()

    @classmethod
    def from_covariance(cls, matrices: ArrayLike) -> Self:
        """From symmetric matrices of shape (..., 3, 3), in voxels squared."""
        (taken,), unit = in_square_unit([take(matrices, "matrices")])
        both = _components(taken, [*_UPPER, *(place[::-1] for place in _UPPER)])
        entries = elementwise(_symmetric, [entry.array for entry in both], 6)
        return cls._of(Shapes(Matrices(*entries), both[0].labels, unit))

    def in_voxels(self, spacing_or_affine: ArrayLike) -> Self:
        """From physical units to voxels: by three spacings, or by the 3 x 3 or 4 x 4 matrix that
        takes the indices of a voxel to its position.

        >>> Ellipsoids(4, 4, [1, 0, 0]).in_voxels([2, 1, 0.5]).covariance.diagonal().tolist()
        [4.0, 16.0, 64.0]
        """
        taken = take(spacing_or_affine, "spacing_or_affine")
        unit = common_unit(self._shapes.unit, [taken], "the Ellipsoids")
        matrix = readable(computed(taken.in_unit(unit).array), "f8", np.nan)
        if matrix.shape not in [(3,), (3, 3), (4, 4)]:
            raise ValueError(f"{taken.name} has shape {matrix.shape}; give (3,), (3, 3) or (4, 4)")
        matrix = np.diag(matrix) if matrix.ndim == 1 else matrix[:3, :3]
        if not (np.isfinite(matrix).all() and np.linalg.det(matrix)):
            raise ValueError(f"{taken.name} has no inverse; make it finite, with no spacing of 0")
        entries = elementwise(partial(_transformed, np.linalg.inv(matrix)), self._matrices(), 6)
        return self._of(replace(self._shapes, kernels=Matrices(*entries), unit=None))

    @property
    def covariance(self) -> Any:
        """The matrices, as a plain array of shape (..., 3, 3)."""
        zz, zy, zx, yy, yx, xx = (np.broadcast_to(entry, self.shape) for entry in self._matrices())
        return np.stack(
            [np.stack(row, -1) for row in [[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]]], -2
        )

    def _matrices(self) -> Matrices:
        kernels = self._shapes.kernels
        return (
            kernels
            if isinstance(kernels, Matrices)
            else Matrices(*elementwise(_core.matrices, kernels, 6))
        )


def _components(taken: Taken, places: list[tuple[int, ...]]) -> list[Taken]:
    """The entries at some places in the last axes, which have length 3."""
    count, labels = len(places[0]), taken.labels
    if taken.array.shape[-count:] != (3,) * count:
        raise ValueError(f"{taken.name} has shape {taken.array.shape}; give (...{', 3' * count})")
    if taken.table is not None and taken.array.ndim == 2 and count == 1:
        return [take(taken.table.iloc[:, place[0]], taken.name) for place in places]
    labels = (
        None
        if labels is None or len(labels.dims) == count
        else labels.grid().only(labels.dims[:-count])
    )
    return [Taken(taken.array[..., *place], taken.name, labels=labels) for place in places]


def _symmetric(*entries: Array) -> list[Array]:
    upper, lower = entries[:6], entries[6:]
    size = np.abs(upper[0] + upper[3] + upper[5])
    for above, below in zip(upper, lower, strict=True):
        if (skewed := np.flatnonzero(np.abs(above - below) > 1e-5 * size)).size:
            fault = "the matrix at {place} is not symmetric; fill both halves"
            raise Refusal(fault, fault, "kernel", [skewed[0]])
    return [(above + below) / 2 for above, below in zip(upper, lower, strict=True)]


def _transformed(inverse: Array, *entries: Array) -> list[Array]:
    """B C B^T is linear in the six entries of C."""

    def factor(row: int, col: int, k: int, m: int) -> float:
        return float(
            inverse[row, k] * inverse[col, m] + (k != m) * inverse[row, m] * inverse[col, k]
        )

    return list(
        np.array([[factor(*to, *of) for of in _UPPER] for to in _UPPER]) @ np.stack(entries)
    )
