"""A map that is checked and planned once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, is_lazy, readable_floats
from ._kernels.forms import Kernels, each_part, refilled
from ._kernels.shapes import Shaped, Shapes
from ._kernels.sigma import for_each_axis, needs_exact_variance, taken_sigma
from ._kinds.taken import Taken
from ._run.layout import Layout
from ._run.settings import Method, Settings, Work, sides_of

Sigma: TypeAlias = ArrayLike | tuple[ArrayLike, ...] | Shaped

_SETTINGS = ("method", "exact_variance", "clamp_elongation")


class Prepared:
    """A map that was checked and planned once, by `prepare`. It can be pickled."""

    def __init__(
        self, sides: tuple[int, ...], shapes: Shapes, settings: Settings, threads: int | None
    ) -> None:
        self._sides, self._shapes, self._settings, self._threads = sides, shapes, settings, threads

    @property
    def shape(self) -> tuple[int, int]:
        """The (rows, cols) of the images that it serves."""
        return self._sides[0], self._sides[1]

    def __getstate__(self) -> dict[str, Any]:
        settings = {name: getattr(self._settings, name) for name in _SETTINGS}
        return {"shape": self._sides, "sigma": self._shapes.stored(), "settings": settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._sides, self._shapes = state["shape"], Shapes.restored(state["sigma"])
        self._settings, self._threads = Settings(**state["settings"]), None

    def _for(self, layout: Layout) -> tuple[Kernels, _core.Prepared | None]:
        """The kernels of an image, and the plan unless its labels lay them out in another way."""
        by_position = each_part(lambda part: part[(None,) * len(layout.others)], self._by_position)
        own, given = self._shapes, layout.taken
        has_labels = own.labels is not None or own.indexes
        if not has_labels or (given.labels or given.table) is None or layout.sides != self._sides:
            return by_position, self._plan
        by_label = refilled(by_position, layout.aligned(self._shapes.parts("the prepared sigma")))
        return by_label, self._plan if all(map(_is_same_view, by_label, by_position)) else None

    @cached_property
    def _by_position(self) -> Kernels:
        layout = Layout(Taken(np.broadcast_to(np.uint8(0), self._sides), "the image"), (0, 1))
        return refilled(self._shapes.kernels, layout.aligned(self._shapes.parts("sigma")))

    @cached_property
    def _plan(self) -> _core.Prepared:
        kernels = each_part(lambda part: readable_floats(part)[None], self._by_position)
        return self._settings.native().prepare(self.shape, kernels, Work(self._threads).runner())


def prepare(
    shape: Sequence[int],
    sigma: Sigma | Prepared,
    *,
    method: Method = "pyramid",
    exact_variance: bool = False,
    clamp_elongation: bool = False,
    threads: int | None = None,
) -> Prepared:
    """Checks and plans a `sigma` once, for many calls on images of this (rows, cols).

    Pass the result as `sigma`, with the same `method` and `exact_variance`. A batch needs no such
    step, as it prepares its map by itself. A labelled `sigma` lines up with a labelled image by
    label, and saves time only if it has the image's two dimensions and order.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> frame, sigma = np.eye(30), np.linspace(1, 3, 30)
    >>> prepared = bs.prepare(frame.shape, sigma)
    >>> np.array_equal(bs.blur(frame, prepared), bs.blur(frame, sigma))
    True
    """
    sides = sides_of(shape, 2)
    settings = Settings(
        method=method,
        exact_variance=exact_variance or needs_exact_variance(sigma),
        clamp_elongation=clamp_elongation,
    )
    if isinstance(sigma, Prepared):
        shapes = sigma._shapes
    else:
        shapes = Shapes.of(*taken_sigma(for_each_axis(sigma, 2), 2))
        shapes = replace(shapes, keeps_variance=needs_exact_variance(sigma))
    if any(map(is_lazy, shapes.kernels)):
        raise TypeError("a lazy sigma cannot be prepared; compute it, or pass it as it is")
    prepared = Prepared(sides, shapes.frozen(), settings, threads)
    # Any error comes now.
    _ = prepared._plan
    return prepared


def _is_same_view(first: Array, second: Array) -> bool:
    def memory(array: Array) -> object:
        strides = [
            stride for stride, side in zip(array.strides, array.shape, strict=True) if side > 1
        ]
        return array.ctypes.data, array.shape, strides

    return memory(first) == memory(second)
