"""The arguments of a call that concern its arrays."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._arrays import Array, DType, result_dtype
from .._kinds import markers
from .._kinds.take import give_back, in_square_of, take, take_variance
from .._kinds.taken import Taken
from .layout import Layout
from .settings import Work


@dataclass(slots=True)
class Arguments:
    """Each is as the caller gave it."""

    image: object
    axes: Sequence[Hashable] | None
    sigma: object
    weights: object
    variance: object
    dtype: DTypeLike | None
    out: Array | None
    work: Work
    cval: object = 0.0

    def layout(self, space: int) -> Layout:
        taken = take(self.image, "the array" if space == 1 else "the image", may_be_complex=True)
        return Layout.of_image(taken, self.axes, space)

    def weights_for(self, layout: Layout) -> Any:
        """Only their ratios matter, so their unit does not."""
        return None if self.weights is None else layout.aligned([take(self.weights, "weights")])[0]

    def variance_for(self, layout: Layout) -> Any:
        """In the square of the image's unit."""
        if self.variance is None:
            return None
        if layout.taken.array.dtype.kind == "c":
            raise TypeError("a complex array has no one variance; filter its two parts")
        return layout.aligned([in_square_of(take_variance(self.variance), layout.taken)])[0]

    def result_dtype(self, default: DType, shape: tuple[int, ...], like: Taken) -> DType:
        """Checks `dtype` and `out`."""
        out = self.out
        if out is not None:
            if not isinstance(out, np.ndarray):
                raise TypeError(f"out is a {type(out).__name__}; give a numpy array")
            if out.shape != shape or not out.flags.writeable:
                raise ValueError(f"out has shape {out.shape}; give a writable array of {shape}")
            unit = getattr(out, "unit", None)
            if unit is not None and like.unit is not None and unit != like.unit:
                raise ValueError(f"out is in {unit}; give an array in {like.unit}")
        return result_dtype(default, self.dtype, out)

    def memory_of_out(self) -> Array:
        return np.asarray(np.ma.getdata(take(self.out, "out", may_be_complex=True).array))

    def given_back(self, result: Array, like: Taken, variance: Array | None) -> Any:
        """Where there is an `out`, the `result` is its memory, with a mask if it has one."""
        out: Any = self.out
        if out is None:
            return give_back(result, like, variance)
        if hasattr(out, "mask"):
            out.mask = np.ma.getmask(result)
        elif like.is_marked:
            np.ma.getdata(result)[...] = markers.unmasked(result, None, like.attrs)
            result = np.ma.getdata(result)
        if hasattr(out, "mask") or hasattr(out, "unit"):
            return out
        return give_back(result if np.ma.isMaskedArray(result) else out, like, variance)

    def check_may_be_lazy(self) -> None:
        if self.out is not None:
            raise TypeError("out cannot take a lazy result; use dask.array.store")
        if self.work.progress is not None:
            raise TypeError("progress cannot follow a lazy result; use Dask's own progress bar")
