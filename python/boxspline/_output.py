"""The result of a call, as the kind of array that the caller gave."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arrays import Array, masked_like
from ._layout import Layout
from ._settings import Work


def in_memory(
    layout: Layout, dtype: np.dtype[Any], out: Array | None, fill: Callable[[Array], None]
) -> Any:
    """`fill` writes an ordered array. A new one has the memory order of the caller's."""
    result = np.empty_like(layout.array, dtype, subok=False) if out is None else np.asarray(out)
    fill(layout.ordered(result))
    if isinstance(out, np.ma.MaskedArray):
        out.mask = np.ma.getmask(layout.array)
        return out
    return layout.relabelled(masked_like(result if out is None else out, layout.array))


def check_lazy(out: Array | None, work: Work) -> None:
    if out is not None:
        raise TypeError("out cannot take a lazy result; use dask.array.store")
    if work.progress is not None:
        raise TypeError("progress cannot follow a lazy result; use Dask's own progress bar")
