"""The calls with kernels at any position."""

# With annotations as text, `help` shows the names of the types and not their unions.
from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array
from .._kinds.take import take_number
from .._prepared import Sigma
from .._run.arguments import Arguments
from .._run.driver import run
from .._run.layout import count_axes
from .._run.settings import Alpha, Method, Mode, Nan, Progress, Settings, Work, modes_for, sides_of
from .cloud import Cloud, take_coordinates
from .resample import Resampling
from .splat import Splat

Coordinates: TypeAlias = ArrayLike | Sequence[ArrayLike]


def sample(
    image: Any,
    coordinates: Coordinates,
    sigma: Sigma = 0,
    *,
    extent: ArrayLike | None = None,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] | None = None,
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Reads an image or a volume at any positions, each under its own Gaussian.

    Parameters
    ----------
    coordinates
        One array for each of `axes`, as in `scipy.ndimage.map_coordinates`. The centres of pixels
        are whole numbers. The arrays broadcast together, and their shape takes the place of `axes`
        in the result. A position that is NaN or masked gives NaN.
    sigma
        As for `blur`, but an array or a list has one for each point. At 0 the result is bilinear.
    extent
        The two outer edges of each axis, as `range` is in `np.histogram2d`. They may run backward.
        The coordinates and `sigma` are then in their units.
    mode, cval
        By default only the image's own pixels count, out to its outer edges. Beyond those the
        result is `cval`, and is masked if the image has a mask. A `mode` is as for `blur`.

    The other arguments are those of `blur`. A lazy call needs a whole plane in memory.

    >>> import boxspline as bs
    >>> bs.sample([[0.0, 10.0], [20.0, 30.0]], ([0.5, 1], [0.25, 1])).tolist()
    [12.5, 30.0]
    """
    allowed = (2, 3)[: max(getattr(image, "ndim", 3) - 1, 1)]
    points = take_coordinates(coordinates, allowed if axes is None else (count_axes(axes, (2, 3)),))
    settings = Settings(_modes(mode, len(points)), method, nan, alpha, linear_light)
    given = Arguments(
        image, axes, sigma, weights, variance, dtype, out, Work(threads, progress), cval
    )
    return run(Resampling(settings=settings, warps=False, given_points=(points, extent)), given)


def splat(
    shape: Sequence[int],
    coordinates: Coordinates,
    sigma: Sigma = 0,
    *,
    values: Any = 1,
    extent: ArrayLike | None = None,
    mode: Mode | Sequence[Mode] = "constant",
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Spreads points over a grid, each under its own Gaussian: the exact transpose of `sample`.

    Each cell gets the Gaussian at its centre, scaled to keep the point's total. Under a sigma of
    about a cell that is more peaked than the integral over the cell. At a sigma of 0 a point is
    shared among the centres around it, so within half a cell of the edge a part leaves the grid,
    unless `mode` is "reflect".

    The result is floats in the unit of the `values`. Those are a number, one
    for each point, or one for each point and channel; the channels come last in the result. A
    masked point is left out, and one at NaN is an error. `weights` are those of the grid's cells.
    The other arguments are those of `sample`. Lazy points are spread a chunk at a time, and each
    task holds a whole grid.

    >>> import boxspline as bs
    >>> bs.splat((2, 2), ([0.5], [1.25]), values=8, extent=[(0, 2), (0, 2)]).tolist()
    [[2.0, 6.0], [0.0, 0.0]]
    """
    sides = sides_of(shape, 3 if hasattr(shape, "__len__") and len(shape) == 3 else 2)
    settings = Settings(modes_for(mode, len(sides)), method, nan, alpha, linear_light)
    cloud = Cloud.of(take_coordinates(coordinates, (len(sides),)), sigma, extent, sides)
    given = Arguments(values, None, 0, weights, None, dtype, out, Work(threads, progress))
    return run(Splat(settings=settings, sides=sides, cloud=cloud), given)


def warp(
    image: Any,
    coordinates: Coordinates,
    *,
    softness: float = 0.5,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] | None = None,
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Resamples an image without moiré, from the position in it of each new pixel.

    `coordinates` is the rows and the columns, as two arrays that broadcast to the new shape. This
    is `sample` under kernels that follow from how far apart neighbours lie. It is bilinear wherever
    it does not shrink the image. Where it does, `softness` is the sigma of a new pixel: less is
    sharper, and lets more moiré through.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> stripes = np.arange(300) % 2 * np.ones((300, 1))
    >>> round(float(bs.warp(stripes, np.mgrid[2:300:6, 2:300:6])[25, 25]), 2)
    0.5
    """
    modes, softness = _modes(mode, count_axes(axes, (2,))), take_number(softness, "softness")
    settings = Settings(modes, method, nan, alpha, linear_light, softness=softness)
    given = Arguments(image, axes, 0, weights, variance, dtype, out, Work(threads, progress), cval)
    points = take_coordinates(coordinates, (2,))
    return run(Resampling(settings=settings, warps=True, given_points=(points, None)), given)


def _modes(mode: object, space: int) -> tuple[str | None, ...]:
    return (None,) * space if mode is None else modes_for(mode, space)
