"""The keyword arguments of the calls, for the overloads that say what each returns."""

from collections.abc import Hashable, Sequence
from typing import TypedDict

from numpy.typing import ArrayLike, DTypeLike

from ._arrays import Array
from ._settings import Alpha, Method, Mode, Nan, Progress


class _Options(TypedDict, total=False):
    weights: ArrayLike | None
    nan: Nan
    linear_light: bool
    dtype: DTypeLike | None
    out: Array | None
    threads: int | None
    progress: Progress | None


class AxisOptions(_Options, total=False):
    mode: Mode
    cval: float
    exact_variance: bool


class _ImageOptions(_Options, total=False):
    axes: Sequence[Hashable] | None
    mode: Mode | Sequence[Mode]
    method: Method
    alpha: Alpha | None


class RefocusOptions(_ImageOptions, total=False):
    exact_variance: bool


class BlurOptions(RefocusOptions, total=False):
    cval: float
    clamp_elongation: bool
    prefilter_sigma: float | None
    max_sigma: float | None


class SampleOptions(_ImageOptions, total=False):
    cval: float
    extent: ArrayLike | None


class WarpOptions(_ImageOptions, total=False):
    cval: float
    softness: float
