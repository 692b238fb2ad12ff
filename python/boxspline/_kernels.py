"""Any `sigma`, lined up with an ordered image."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._arrays import Array, readable, readable_sigmas
from ._ellipses import Ellipses
from ._layout import Layout


@dataclass(frozen=True)
class Kernels:
    parts: tuple[Any, ...]
    """Aligned arrays of one shape: the sigmas, or xx, xy and yy. None for a prepared map."""
    whole: _core.Prepared | Ellipses | None = None
    """What the caller gave, if it serves each plane as it is."""

    @classmethod
    def of(cls, sigma: Any, layout: Layout) -> "Kernels":
        if isinstance(sigma, _core.Prepared):
            return cls((), sigma)
        is_pair = (
            isinstance(sigma, list)
            and len(sigma) == 2
            and all(isinstance(side, numbers.Real) for side in sigma)
        )
        if isinstance(sigma, tuple) or is_pair:
            if len(sigma) != 2:
                raise ValueError(
                    f"sigma has {len(sigma)} entries; give one for each of the two axes"
                )
            sigma = Ellipses(along=sigma[1], across=sigma[0])
        if not isinstance(sigma, Ellipses):
            return cls((layout.aligned(sigma, "sigma"),))
        parts = tuple(layout.aligned(entry, "sigma") for entry in (sigma.xx, sigma.xy, sigma.yy))
        is_plain = isinstance(sigma.xx, np.ndarray) and sigma.xx.ndim <= 2
        plane = np.atleast_2d(sigma.xx) if is_plain else None
        is_as_given = (
            plane is not None
            and parts[0].shape[-2:] == plane.shape
            and parts[0].strides[-2:] == plane.strides
        )
        return cls(parts, sigma if is_as_given else None)

    def varies_along(self, axis: int) -> bool:
        return bool(self.parts) and self.parts[0].shape[axis] > 1

    def plane(self, index: tuple[int, ...]) -> Array | _core.Ellipses | _core.Prepared:
        """The map of one plane of the batch, as the crate takes it."""
        if self.whole is not None:
            return self.whole._native if isinstance(self.whole, Ellipses) else self.whole
        planes = [plane_of(part, index) for part in self.parts]
        if len(planes) == 1:
            return readable_sigmas(planes[0])
        return _core.Ellipses(*(readable(plane) for plane in planes))


def plane_of(aligned: Array, index: tuple[int, ...]) -> Array:
    """The last two axes at an index of the first few. Any others have length 1."""
    index += (0,) * (aligned.ndim - 2 - len(index))
    plane: Array = aligned[
        tuple(min(at, side - 1) for at, side in zip(index, aligned.shape, strict=False))
    ]
    return plane
