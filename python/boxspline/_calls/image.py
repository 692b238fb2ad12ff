"""The calls on images and volumes."""

# With annotations as text, `help` shows the names of the types and not their unions.
from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array
from .._kernels.sigma import for_each_axis, needs_exact_variance
from .._kinds.take import take, take_number
from .._prepared import Prepared, Sigma
from .._run.arguments import Arguments
from .._run.dataset import is_dataset
from .._run.driver import run
from .._run.layout import count_axes
from .._run.settings import Alpha, Method, Mode, Nan, Progress, Settings, Work, modes_for
from .grids import Frames, Lens, Lines


def blur(
    image: Any,
    sigma: Sigma | Prepared,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    exact_variance: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    clamp_elongation: bool = False,
    prefilter_sigma: float | None = None,
    max_sigma: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Sets each pixel to the mean of the image under that pixel's own Gaussian.

    Parameters
    ----------
    image
        An array of numpy, Dask, xarray, astropy, pint, Zarr or h5py, or a list. The result has its
        labels, unit and mask. Of a Dataset, each variable that has the axes is filtered.
    sigma
        In pixels: a number; a tuple with one for each of `axes`; an array that broadcasts against
        those axes or against the whole image; `Ellipses`, or for a volume `Ellipsoids`; or what
        `prepare` returns. Arrays line up by label if both have labels, and otherwise have their
        axes in the image's order.
    axes
        The axes of the rows and of the columns, or three for a volume, by index or by xarray
        dimension. The default is the last two, or the only one. The other axes are a batch. Four
        or more need a number as the sigma of each.
    mode, cval
        What lies beyond the image, as in `scipy.ndimage`, or "renormalize" for nothing. A tuple
        gives one for each of `axes`.
    method
        "pyramid" is a true Gaussian of any elongation, and the fastest. The others are box splines.
    weights
        An array that broadcasts as `sigma` does. A masked pixel has weight 0, and so no effect.
    variance
        That of each sample, which must be independent. It broadcasts as `weights` does. The call
        then returns `(result, its variance)`, as float32 if this is and else as float64. An NDData
        needs no such argument, and gets back its own kind of uncertainty.
    nan
        "spread" to each pixel in reach; "fill" from those around; or skip them and "keep" them.
    alpha
        How the last entry of the last batch axis weighs the others, if it is alpha.
    linear_light
        Decodes sRGB, filters the light and encodes it. White is 1 for floats, bool and 64-bit
        integers, 32767 for int8, and otherwise the type's greatest value.
    exact_variance
        Gives a kernel under a pixel wide the variance asked for, in place of the sampled Gaussian.
    dtype, out
        The result's type, or an array for it, which may overlap the input. By default integers of
        8 and 16 bits give float32, and wider ones float64. A picture keeps its type: that is a
        blur of uint8, or a call with `alpha` or `linear_light`.
    clamp_elongation, prefilter_sigma
        For the box splines: widens an ellipse that is too long for them; fixes their pre-filter.
    max_sigma
        A bound on a lazy `sigma`. With it, each task reads only the chunks within reach. A kernel
        that would reach further than those margins is an error.
    threads
        By default one for each core, or one for each Dask task.
    progress
        Gets each further share of the work that is done, and they add up to 1. It suits
        `tqdm(total=1).update`. An exception from it stops the call.

    Raises
    ------
    ValueError, TypeError, MemoryError
        With the place, the cause and the remedy.

    Examples
    --------
    >>> import numpy as np
    >>> import boxspline as bs
    >>> sea = np.where(np.arange(60) < 30, 12.0, np.nan) * np.ones((40, 1))
    >>> smooth = bs.blur(sea, bs.Ellipses(6, 2, angle=0.3), nan="keep")
    >>> smooth[20, 28:32].tolist()
    [12.0, 12.0, nan, nan]
    """
    flags = (linear_light, exact_variance, clamp_elongation, _in_pixels(prefilter_sigma))
    work = Work(threads, progress)
    given = Arguments(image, axes, sigma, weights, variance, dtype, out, work, cval)
    return _run(given, mode, (method, nan, alpha, *flags), max_sigma, scatters=False)


def scatter(
    image: Any,
    sigma: Sigma | Prepared,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    variance: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    exact_variance: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    clamp_elongation: bool = False,
    prefilter_sigma: float | None = None,
    max_sigma: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Spreads each pixel under its own Gaussian: the exact transpose of `blur`.

    It takes the same arguments, and keeps the total under every mode but "constant". A pixel of
    weight 0 receives nothing, and a masked one spreads nothing either.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> counts = np.zeros((40, 40), np.uint8)
    >>> counts[20, 20] = 20
    >>> round(float(bs.scatter(counts, 3).sum()), 4)
    20.0
    """
    flags = (linear_light, exact_variance, clamp_elongation, _in_pixels(prefilter_sigma))
    work = Work(threads, progress)
    given = Arguments(image, axes, sigma, weights, variance, dtype, out, work, cval)
    return _run(given, mode, (method, nan, alpha, *flags), max_sigma, scatters=True)


def refocus(
    image: Any,
    signed_sigma: ArrayLike,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    exact_variance: bool = False,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """Blurs a photo as a lens would, where near things hide far ones.

    `signed_sigma` is positive nearer than the focus and negative beyond it: see `fields`. Every
    mode but "wrap" reflects. The other arguments are those of `blur`. A Dask array goes a whole
    photo at a time.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> photo = np.where(np.arange(80) < 40, 1.0, 0.0) * np.ones((40, 1))
    >>> sigma = np.where(photo > 0, 0, -6)  # the white half is in focus, and does not glow
    >>> float(bs.refocus(photo, sigma)[20, 40])
    0.0
    """
    modes = modes_for(mode, count_axes(axes, (2,)))
    settings = Settings(modes, method, nan, alpha, linear_light, exact_variance)
    # A sequence is an array here, and not a sigma for each axis.
    sigma = signed_sigma if is_dataset(signed_sigma) else take(signed_sigma, "signed_sigma")
    given = Arguments(image, axes, sigma, weights, None, dtype, out, Work(threads, progress))
    return run(Lens(settings=settings), given)


def _run(given: Arguments, mode: object, others: Any, max_sigma: object, *, scatters: bool) -> Any:
    """The `others` are the settings that follow the modes."""
    is_line = given.axes is None and _is_line(given.image)
    space = 1 if is_line else count_axes(given.axes)
    settings = Settings(modes_for(mode, space), *others)
    given.sigma = for_each_axis(given.sigma, space)
    if needs_exact_variance(given.sigma):
        settings = settings._replace(exact_variance=True)
    if space in (2, 3):
        return run(Frames(settings=settings, scatters=scatters, max_sigma=max_sigma), given)
    if isinstance(given.sigma, tuple) and len(given.sigma) == space == 1:
        (given.sigma,) = given.sigma
    return run(Lines(settings=settings, scatters=scatters), given)


def _is_line(image: Any) -> bool:
    if isinstance(image, list | tuple):
        return not image or np.ndim(image[0]) == 0
    if is_dataset(image):
        return max((array.ndim for array in image.values()), default=0) == 1
    array = image if hasattr(image, "shape") else getattr(image, "data", None)
    return len(getattr(array, "shape", ())) == 1


def _in_pixels(prefilter_sigma: float | None) -> float | None:
    return None if prefilter_sigma is None else take_number(prefilter_sigma, "prefilter_sigma")
