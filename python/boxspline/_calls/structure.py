"""Kernels that follow edges, fibres and layers."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._arrays import Array, computed, readable, readable_floats
from .._ellipses import Ellipses
from .._ellipsoids import Ellipsoids
from .._kernels.forms import Entries, Kernels, Matrices, each_part
from .._kernels.shapes import Shapes
from .._kinds.take import take, take_number
from .._run.layout import Layout, count_axes
from .._run.settings import Work


class StructureTensor:
    """How strongly an image, or with three `axes` a volume, changes in each direction.

    It takes gradients after a blur of `gradient_sigma`, and averages their products under
    `window_sigma` and over any other axes. Masked, NaN and infinite samples count as missing.

    >>> edge = np.where(np.arange(40) < 20, 0.0, 200.0) * np.ones((40, 1))
    >>> ellipses = StructureTensor(edge).edge_preserving(sigma=3, contrast=1)
    >>> round(float(ellipses.xx[20, 20]), 1), round(float(ellipses.yy[20, 20]), 1)
    (0.0, 9.0)
    """

    def __init__(
        self,
        image: ArrayLike,
        gradient_sigma: float = 0.7,
        window_sigma: float = 1.5,
        *,
        axes: Sequence[Hashable] | None = None,
        threads: int | None = None,
    ) -> None:
        self._layout = layout = Layout.of_image(
            take(image, "the image"), axes, count_axes(axes, (2, 3))
        )
        self._work, ordered = Work(threads), computed(layout.ordered(layout.taken.array))
        ordered = readable_floats(ordered) if np.ma.is_masked(ordered) else readable(ordered)
        channels = ordered.reshape(int(np.prod(ordered.shape[: len(layout.others)])), *layout.sides)
        sigmas = (
            take_number(gradient_sigma, "gradient_sigma"),
            take_number(window_sigma, "window_sigma"),
        )
        native = _core.StructureTensor if len(layout.axes) == 2 else _core.VolumeTensor
        self._native = native(np.moveaxis(channels, 0, -1), *sigmas, self._work.runner())

    def edge_preserving(self, sigma: float, contrast: float) -> Ellipses:
        """Round kernels of `sigma` where an image is flat, which narrow across its edges.

        A gradient g leaves the width `sigma / sqrt(1 + (g / contrast)**2)`.
        """
        if isinstance(self._native, _core.VolumeTensor):
            raise ValueError("edge_preserving is for two axes; use along_layers or along_fibres")
        numbers = (
            take_number(sigma, "sigma"),
            take_number(contrast, "contrast", self._layout.taken.unit, is_difference=True),
        )
        return self._ellipses(self._native.edge_preserving(*numbers, self._work.runner()))

    def along_fibres(self, along: float, across: float) -> Any:
        """Kernels of one shape, with `along` in the direction of least change.

        They are `Ellipses` for an image, and `Ellipsoids` for a volume.
        """
        entries = self._native.along_fibres(*_widths(along, across), self._work.runner())
        return self._ellipses(entries) if len(entries) == 3 else self._ellipsoids(entries)

    def along_layers(self, along: float, across: float) -> Any:
        """Discs of one shape, with `across` in the direction of greatest change.

        The layers of an image are its fibres.
        """
        if not isinstance(self._native, _core.VolumeTensor):
            return self.along_fibres(along, across)
        entries = self._native.along_layers(*_widths(along, across), self._work.runner())
        return self._ellipsoids(entries)

    def _ellipses(self, entries: Sequence[Array]) -> Ellipses:
        return Ellipses._of(
            self._shapes(Entries(*(entry.reshape(self._layout.sides) for entry in entries)))
        )

    def _ellipsoids(self, entries: Sequence[Array]) -> Ellipsoids:
        return Ellipsoids._of(
            self._shapes(Matrices(*(entry.reshape(self._layout.sides) for entry in entries)))
        )

    def _shapes(self, kernels: Kernels) -> Shapes:
        """With the axes in the order in which the image has them."""
        axes, labels = self._layout.axes, self._layout.taken.labels
        if labels is not None:
            labels = labels.grid().only([labels.dims[axis] for axis in sorted(axes)])
        return Shapes(each_part(lambda part: part.transpose(np.argsort(axes)), kernels), labels)


def _widths(along: object, across: object) -> tuple[float, float]:
    return take_number(along, "along"), take_number(across, "across")
