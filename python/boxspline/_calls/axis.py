"""The calls along one axis."""

# With annotations as text, `help` shows the names of the types and not their unions.
from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array
from .._kinds.pandas import is_table
from .._run.arguments import Arguments
from .._run.driver import run
from .._run.settings import Mode, Nan, Progress, Settings, Work, modes_for
from .grids import Lines


def blur_axis(
    array: Any,
    sigma: ArrayLike,
    axis: Hashable = None,
    *,
    mode: Mode = "reflect",
    cval: float = 0.0,
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    linear_light: bool = False,
    exact_variance: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Blurs along one axis, with a Gaussian that may differ at every sample.

    `sigma` is a number, a 1-D array with one for each position on the axis, or an array that
    broadcasts against the whole. So are the `weights`. By default the `axis` is the last, or
    for a DataFrame that of the rows. The other arguments are those of `blur`.

    It takes the samples as evenly spaced, whatever their labels say. For uneven ones, use `smooth`.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> spectrum = (np.arange(300) % 100 == 50).astype(float)
    >>> bs.blur_axis(spectrum, np.repeat([1, 2, 4], 100))[50::100].round(1).tolist()
    [0.4, 0.2, 0.1]
    """
    settings = Settings(modes_for(mode, 1), "pyramid", nan, None, linear_light, exact_variance)
    work = Work(threads, progress)
    given = Arguments(array, _axes(array, axis), sigma, weights, variance, dtype, out, work, cval)
    return run(Lines(settings=settings, scatters=False), given)


def scatter_axis(
    array: Any,
    sigma: ArrayLike,
    axis: Hashable = None,
    *,
    mode: Mode = "reflect",
    cval: float = 0.0,
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    linear_light: bool = False,
    exact_variance: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Spreads each sample along one axis: the exact transpose of `blur_axis`.

    >>> import boxspline as bs
    >>> round(float(bs.scatter_axis([0, 5, 0, 2], [1, 2, 3, 4]).sum()), 6)
    7.0
    """
    settings = Settings(modes_for(mode, 1), "pyramid", nan, None, linear_light, exact_variance)
    work = Work(threads, progress)
    given = Arguments(array, _axes(array, axis), sigma, weights, variance, dtype, out, work, cval)
    return run(Lines(settings=settings, scatters=True), given)


def _axes(array: object, axis: Hashable) -> list[Hashable]:
    return [axis if axis is not None else 0 if is_table(array) else -1]
