"""What `Ellipses` and `Ellipsoids` share: kernels with their labels and their unit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar, Self, get_args

import numpy as np

from .._arrays import (
    Array,
    Offsets,
    Plain,
    common_shape,
    compact,
    dask,
    is_lazy,
    readable,
    snapshot,
    unmasked,
)
from .._errors import Refusal
from .._kinds import units
from .._kinds.take import give_back, take, together
from .._kinds.taken import Taken
from .._kinds.xarray import Labels
from .forms import Kernels, each_part

# What a pickle holds only where it applies.
_NOTES = ("indexes", "keeps_variance")


@dataclass(frozen=True)
class Shapes:
    kernels: Kernels
    labels: Labels | None = None
    unit: units.Unit = None
    """The unit of the widths. None for pixels, or for bare numbers."""
    indexes: tuple[Any, ...] = ()
    """If a part came from pandas: the index along each axis, or None."""
    keeps_variance: bool = False
    """Whether they take one beam to another, so that a narrow one must have its whole variance."""

    @classmethod
    def of(
        cls, form: Callable[..., Kernels], parts: Sequence[Taken], unit: units.Unit = None
    ) -> Self:
        arrays, labels = together(parts)
        first = next((part.indexes for part in parts if part.table is not None), None)
        indexes = () if first is None else (*[None] * (arrays[0].ndim - len(first)), *first)
        return cls(form(*arrays), labels, unit, indexes)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """From what `stored` gave, or from the entries xx, xy and yy alone."""
        parts = {name: take(state[name], name) for name in state.keys() - {"unit", *_NOTES}}
        form = next(form for form in get_args(Kernels) if set(form._fields) == set(parts))
        shapes = cls.of(form, [parts[name] for name in form._fields], state.get("unit"))
        return replace(shapes, **{key: state[key] for key in _NOTES if key in state})

    def stored(self) -> dict[str, Any]:
        """For a pickle: each part by its name, with no class of this package."""
        parts = zip(self.kernels._fields, self.parts("a part"), strict=True)
        others = {"unit": self.unit} | {key: own for key in _NOTES if (own := getattr(self, key))}
        return {name: give_back(part.array, part) for name, part in parts} | others

    def frozen(self) -> Self:
        return replace(self, kernels=each_part(snapshot, self.kernels))

    def parts(self, name: str) -> list[Taken]:
        """Each part by itself. Along a dimension on which it does not vary it has length 1."""
        return [
            Taken(part, name, labels=self._labels_of(part), table=self._table_of(part))
            for part in self.kernels
        ]

    def whole(self, part: Plain) -> Any:
        """A part as the caller sees it: of the whole shape, and read-only."""
        part = part.astype("f8", copy=False)
        array = np.broadcast_to(part, common_shape(self.kernels))
        return array if self.labels is None else self.labels.around(array)

    def _table_of(self, part: Plain) -> Any:
        """As much of a Series or a DataFrame as lining it up needs."""
        pairs = zip(self.indexes, part.shape, strict=False)
        axes = [own if own is not None and len(own) == side else None for own, side in pairs]
        return SimpleNamespace(axes=axes) if any(own is not None for own in axes) else None

    def _labels_of(self, part: Plain) -> Labels | None:
        if self.labels is None:
            return None
        shape = common_shape(self.kernels)
        varying = [
            dim
            for dim, own, side in zip(self.labels.dims, part.shape, shape, strict=True)
            if own == side
        ]
        return replace(self.labels.only(varying), dims=self.labels.dims)


class Shaped:
    """The public face of some `Shapes`."""

    _shapes: Shapes
    _space: ClassVar[int]
    """How many axes its kernels have."""

    @property
    def shape(self) -> tuple[int, ...]:
        return common_shape(self._shapes.kernels)

    def __repr__(self) -> str:
        unit = "" if self._shapes.unit is None else f", in {self._shapes.unit}"
        return f"<{type(self).__name__} of shape {self.shape}{unit}>"

    def __getstate__(self) -> dict[str, Any]:
        return self._shapes.stored()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._shapes = Shapes.restored(state)

    @classmethod
    def _of(cls, shapes: Shapes) -> Self:
        shaped = cls.__new__(cls)
        shaped._shapes = shapes
        return shaped


def elementwise(
    function: Callable[..., Sequence[Array]], arrays: Sequence[Plain], count: int
) -> list[Plain]:
    """Maps a function from some flat arrays of float64 to so many others, lazily if any is lazy."""
    if not any(map(is_lazy, arrays)):
        shape = common_shape(arrays)
        results = _on_arrays(function, [compact(array) for array in arrays], None)
        return [np.broadcast_to(result, shape) for result in results]
    arrays = dask().broadcast_arrays(*map(unmasked, arrays))
    chunks = ((count,), *arrays[0].chunks)
    on_chunks = partial(_on_chunks, function, Offsets(arrays[0].chunks))
    stacked = dask().map_blocks(
        on_chunks, *arrays, new_axis=0, chunks=chunks, meta=np.empty((0,) * len(chunks))
    )
    return [stacked[index] for index in range(count)]


def _on_chunks(
    function: Callable[..., Sequence[Array]],
    offsets: Offsets,
    *chunks: Array,
    block_id: tuple[int, ...],
) -> Array:
    return np.stack(_on_arrays(function, chunks, offsets.of(block_id[1:])))


def _on_arrays(
    function: Callable[..., Sequence[Array]],
    arrays: Sequence[Array],
    origin: tuple[int, ...] | None,
) -> list[Array]:
    arrays = np.broadcast_arrays(*(readable(array, "f8", np.nan) for array in arrays))
    try:
        with np.errstate(all="ignore"):
            results = function(*(array.reshape(-1) for array in arrays))
    except Refusal as error:
        raise error.among("index", arrays[0].shape, origin) from None
    return [result.reshape(arrays[0].shape) for result in results]
