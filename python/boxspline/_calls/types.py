"""The types of the calls' arguments, for the overloads that say what each returns.

A result has the kind of the image. It is lazy if any array is, which a DataArray hides. Where the
types cannot tell, as for `Ellipses`, the overloads say Any.
"""

from collections.abc import Hashable, Sequence
from typing import Any, Generic, Protocol, TypeAlias, TypedDict, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array
from .._run.settings import Alpha, Method, Mode, Nan, Progress


class _HasDims(Protocol):
    @property
    def dims(self) -> Any: ...


class _OfAstropy(Protocol):
    def to_value(self, unit: Any) -> Any: ...


class _OfPint(Protocol):
    def m_as(self, units: Any) -> Any: ...


Labelled = TypeVar("Labelled", bound=_HasDims)
"""A DataArray, a Variable or a Dataset."""
Quantity = TypeVar("Quantity", bound=_OfAstropy | _OfPint)
Eager: TypeAlias = (
    float | np.number[Any] | Array | Sequence[float] | Sequence[Array] | Sequence[Sequence[float]]
)
"""Numbers that are in memory."""
_Weights = TypeVar("_Weights", bound=ArrayLike)


class _Options(TypedDict, Generic[_Weights], total=False):
    weights: _Weights | None
    nan: Nan
    linear_light: bool
    dtype: DTypeLike | None
    out: Array | None
    threads: int | None
    progress: Progress | None


class AxisOptions(_Options[_Weights], total=False):
    mode: Mode
    cval: float
    exact_variance: bool


class _GridOptions(_Options[_Weights], total=False):
    method: Method
    alpha: Alpha | None


class _ImageOptions(_GridOptions[_Weights], total=False):
    axes: Sequence[Hashable] | None


class RefocusOptions(_ImageOptions[_Weights], total=False):
    mode: Mode | Sequence[Mode]
    exact_variance: bool


class BlurOptions(RefocusOptions[_Weights], total=False):
    cval: float
    clamp_elongation: bool
    prefilter_sigma: float | None
    max_sigma: float | None


class SampleOptions(_ImageOptions[_Weights], total=False):
    mode: Mode | Sequence[Mode] | None
    cval: float
    extent: ArrayLike | None


class SplatOptions(_GridOptions[ArrayLike], total=False):
    mode: Mode | Sequence[Mode]
    extent: ArrayLike | None


class WarpOptions(_ImageOptions[_Weights], total=False):
    mode: Mode | Sequence[Mode] | None
    cval: float
    softness: float


class UnevenOptions(TypedDict, total=False):
    axes: Sequence[Hashable] | None
    weights: ArrayLike | None
    nan: Nan
    dtype: DTypeLike | None
    out: Array | None
    threads: int | None
    progress: Progress | None
