"""A batch of planes in memory."""

import math
from dataclasses import dataclass, replace

import numpy as np

from . import _core
from ._arrays import Array, masked_weights, readable, write
from ._kernels import Kernels, plane_of
from ._settings import Settings, Work

# The crate plans a map again for each so many channels.
_CHANNELS_IN_A_PASS = 8


@dataclass(frozen=True)
class Planes:
    """One gather or scatter. The arrays are ordered, and aligned with the image."""

    settings: Settings
    scatter: bool
    image: Array
    kernels: Kernels
    weights: Array | None
    block: _core.Block | None = None
    prefilters: Array | None = None
    """The sigma of each plane's pre-filter, where a window must not choose its own."""

    def write_to(self, out: Array, work: Work) -> None:
        image, weights = readable(self.image), self._weights()
        inputs = [image, *self.kernels.parts, *([] if weights is None else [weights])]
        ready = replace(self, image=image, weights=weights)
        write(out, inputs, lambda target: ready._fill(target, work), work.runner())
        work.report(1.0)

    def _weights(self) -> Array | None:
        image = self.image
        if self.settings.alpha is not None:
            if image.ndim < 3:
                raise ValueError("alpha is set but the image has no channels; leave alpha out")
            if self._varies_by_channel():
                raise ValueError(
                    "with alpha the channels share sigma and weights; give one for all"
                )
            if np.ma.is_masked(image):
                mask = np.ma.getmaskarray(image).any(axis=-3, keepdims=True)
                image = np.ma.MaskedArray(image[..., :1, :, :], mask)
        return masked_weights(image, self.weights)

    def _varies_by_channel(self) -> bool:
        return self.kernels.varies_along(-3) or (
            self.weights is not None and self.weights.shape[-3] > 1
        )

    def _fill(self, out: Array, work: Work) -> None:
        """The last axis of the batch goes as channels, which share their plan and their weights."""
        image = self.image
        if image.ndim == 2 or self._varies_by_channel():
            image, out = image[..., None, :, :], out[..., None, :, :]
        batch, shape = image.shape[:-3], (image.shape[-2], image.shape[-1])
        count, filter = math.prod(batch), _core.Filter(self.settings)

        shared = None
        if count > 0 and not any(self.kernels.varies_along(axis) for axis in range(len(batch))):
            shared = self.kernels.plane(())
            is_reused = count > 1 or image.shape[-3] > _CHANNELS_IN_A_PASS
            if is_reused and self.block is None and not isinstance(shared, _core.Prepared):
                shared = filter.prepare(shape, shared, work.runner())
        for part, index in enumerate(np.ndindex(*batch)):
            if self.prefilters is not None:
                sigma = plane_of(self.prefilters, index).item()
                filter = _core.Filter(replace(self.settings, prefilter_sigma=sigma))
            weights = (
                None
                if self.weights is None
                else np.broadcast_to(plane_of(self.weights, index), shape)
            )
            kernels = self.kernels.plane(index) if shared is None else shared
            try:
                filter.run(
                    self.scatter,
                    (image[index], weights, out[index]),
                    kernels,
                    self.block,
                    work.runner(part, count),
                )
            except ValueError as error:
                if count == 1 or self.block is not None:
                    raise
                raise ValueError(f"in plane {index} of the batch, {error}") from None
            work.report((part + 1) / count)
