"""Maps made from depth, from the structure of an image, or from a smaller map."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, as_array, readable, readable_sigmas
from ._ellipses import Ellipses
from ._layout import Layout
from ._settings import Work, shape_pair

__all__ = ["StructureTensor", "defocus_from_depth", "defocus_from_disparity", "stretch"]


def defocus_from_disparity(
    disparity: ArrayLike,
    focus: float,
    sigma_per_unit: float,
    *,
    unknown: ArrayLike | None = 0,
    signed: bool = False,
) -> Array:
    """The sigma of each pixel when a lens is focused at the disparity `focus`.

    That is `sigma_per_unit * (disparity - focus)`, with its sign for `refocus` if `signed`. A pixel
    that is masked, not finite or among the `unknown` values takes the farther of those beside it.

    >>> defocus_from_disparity([[0, -16, 40, 60]], 40, 0.1, unknown=-16, signed=True).tolist()
    [[-4.0, -4.0, 0.0, 2.0]]
    """
    return _defocus(disparity, "disparity", focus, sigma_per_unit, unknown, signed)


def defocus_from_depth(
    depth: ArrayLike,
    focus: float,
    sigma_at_infinity: float,
    *,
    unknown: ArrayLike | None = 0,
    signed: bool = False,
) -> Array:
    """The sigma of each pixel when a lens is focused at the distance `focus`.

    That is `sigma_at_infinity * (focus / depth - 1)`. See `defocus_from_disparity` for the rest. An
    infinite depth is the sky.

    >>> defocus_from_depth([[1, 2, 4, np.inf]], 2, 6).tolist()
    [[6.0, 0.0, 3.0, 6.0]]
    """
    return _defocus(depth, "depth", focus, sigma_at_infinity, unknown, signed)


def stretch(kernels: ArrayLike | Ellipses, shape: Sequence[int]) -> Any:
    """Stretches 2-D sigmas or `Ellipses` to the (rows, cols) of an image of the same field.

    The kernels stand at the centres of their cells, are interpolated, and keep their sizes.

    >>> stretch([[0, 4]], (1, 4)).tolist()
    [[0.0, 1.0, 3.0, 4.0]]
    """
    sides, runner = shape_pair(shape), Work().runner()
    if not isinstance(kernels, Ellipses):
        return _core.stretch(readable_sigmas(_plane(kernels, "the map")), sides, runner)
    entries = (_plane(entry, "the map") for entry in (kernels.xx, kernels.xy, kernels.yy))
    return _ellipses(_core.stretch(_core.Ellipses(*entries), sides, runner))


class StructureTensor:
    """How strongly an image changes in each direction, around each pixel.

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
        layout, self._work = Layout.of_image(image, axes), Work(threads)
        ordered = _with_nans(np.asanyarray(layout.ordered(layout.array)))
        channels = ordered.reshape(int(np.prod(ordered.shape[:-2])), *ordered.shape[-2:])
        self._native = _core.StructureTensor(
            channels.transpose(1, 2, 0), gradient_sigma, window_sigma, self._work.runner()
        )

    def edge_preserving(self, sigma: float, contrast: float) -> Ellipses:
        """Round kernels of `sigma` where the image is flat, which narrow across its edges.

        A gradient g leaves the width `sigma / sqrt(1 + (g / contrast)**2)`.
        """
        return _ellipses(self._native.edge_preserving(sigma, contrast, self._work.runner()))

    def along_fibres(self, along: float, across: float) -> Ellipses:
        """Ellipses of one shape, with `along` in the direction of least change."""
        return _ellipses(self._native.along_fibres(along, across, self._work.runner()))


def _defocus(
    values: ArrayLike,
    name: str,
    focus: float,
    scale: float,
    unknown: ArrayLike | None,
    signed: bool,
) -> Array:
    plane = _with_nans(_plane(values, f"the {name}"))
    markers = as_array([] if unknown is None else unknown, "unknown").ravel()
    # A float32 map holds its markers rounded.
    markers = markers.astype(plane.dtype if plane.dtype.kind == "f" else float)
    sigmas = _core.defocus(plane, name == "depth", focus, scale, markers.tolist(), Work().runner())
    return sigmas if signed else np.abs(sigmas)


def _plane(values: ArrayLike, name: str) -> Array:
    array: Array = np.asanyarray(as_array(values, name))
    if array.ndim != 2:
        raise ValueError(f"{name} has shape {array.shape}; give (rows, cols)")
    return array


def _with_nans(array: Array) -> Array:
    return readable(array, "f8", np.nan) if np.ma.is_masked(array) else readable(array)


def _ellipses(entries: Array) -> Ellipses:
    entries.flags.writeable = False
    return Ellipses._of(entries)
