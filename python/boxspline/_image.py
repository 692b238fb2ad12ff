"""The calls on images."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core
from ._arrays import (
    Array,
    is_lazy,
    masked_like,
    readable,
    readable_sigmas,
    result_dtype,
    working_dtype,
)
from ._ellipses import Ellipses
from ._kernels import Kernels, plane_of
from ._layout import Layout
from ._output import check_lazy, in_memory
from ._planes import Planes
from ._settings import Alpha, Method, Mode, Nan, Progress, Settings, Work, mode_pair, shape_pair

Sigma: TypeAlias = ArrayLike | tuple[ArrayLike, ArrayLike] | Ellipses | _core.Prepared


def blur(
    image: ArrayLike,
    sigma: Sigma,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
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
        A numpy, masked, Dask or xarray array, or a list. The result is of the same kind.
    sigma
        In pixels: a number; a tuple with one for each of `axes`; an array that broadcasts against
        those two axes or against the whole image; `Ellipses`; or what `prepare` returns.
    axes
        Those of the rows and of the columns, by index or by xarray dimension. The default is the
        last two. The other axes are a batch.
    mode, cval
        What lies beyond the image, as in `scipy.ndimage`, or "renormalize" for nothing. A pair
        gives one for each of `axes`.
    method
        "pyramid" is a true Gaussian of any elongation, and the fastest. The others are box splines.
    weights
        An array that broadcasts as `sigma` does. A masked pixel has weight 0, and so no effect.
    nan
        "spread" to each pixel in reach; "fill" from those around; or skip them and "keep" them.
    alpha
        How the last entry of the last batch axis weighs the others, if it is alpha.
    linear_light
        Decodes sRGB, filters the light and encodes it. White is 1, or an integer type's greatest.
    exact_variance
        Gives a kernel under a pixel wide the variance asked for, in place of the sampled Gaussian.
    dtype, out
        The result's type, or an array for it, which may overlap the input. By default it has the
        image's type, but float32 for bool and float16, int16 for int8, and float64 for 64-bit
        integers.
    clamp_elongation, prefilter_sigma
        For the box splines: widens an ellipse that is too long for them; fixes their pre-filter.
    max_sigma
        A bound on a lazy `sigma`. With it, each task reads only the chunks within reach.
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
    settings = Settings(
        method,
        mode_pair(mode),
        cval,
        nan,
        alpha,
        bool(linear_light),
        bool(exact_variance),
        bool(clamp_elongation),
        prefilter_sigma,
    )
    layout, work = Layout.of_image(image, axes), Work(threads, progress)
    return _filter(settings, False, layout, sigma, weights, dtype, out, max_sigma, work)


def scatter(
    image: ArrayLike,
    sigma: Sigma,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    cval: float = 0.0,
    method: Method = "pyramid",
    weights: ArrayLike | None = None,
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
    >>> round(float(bs.scatter(counts, 3, dtype=float).sum()), 6)
    20.0
    """
    settings = Settings(
        method,
        mode_pair(mode),
        cval,
        nan,
        alpha,
        bool(linear_light),
        bool(exact_variance),
        bool(clamp_elongation),
        prefilter_sigma,
    )
    layout, work = Layout.of_image(image, axes), Work(threads, progress)
    return _filter(settings, True, layout, sigma, weights, dtype, out, max_sigma, work)


def prepare(
    shape: Sequence[int],
    sigma: Sigma,
    *,
    method: Method = "pyramid",
    exact_variance: bool = False,
    clamp_elongation: bool = False,
    threads: int | None = None,
) -> _core.Prepared:
    """Checks and plans a `sigma` once, for many calls on images of this (rows, cols).

    Pass the result as `sigma`, with the same `method` and `exact_variance`. A batch needs no such
    step, as it prepares its map by itself.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> frame, sigma = np.eye(30), np.linspace(1, 3, 30)
    >>> prepared = bs.prepare(frame.shape, sigma)
    >>> np.array_equal(bs.blur(frame, prepared), bs.blur(frame, sigma))
    True
    """
    sides = shape_pair(shape)
    settings = Settings(
        method, exact_variance=bool(exact_variance), clamp_elongation=bool(clamp_elongation)
    )
    kernels = Kernels.of(sigma, Layout.of_image(np.broadcast_to(np.uint8(0), sides), None))
    if any(map(is_lazy, kernels.parts)):
        raise TypeError("a lazy sigma cannot be prepared; compute it, or pass it as it is")
    return _core.Filter(settings).prepare(sides, kernels.plane(()), Work(threads).runner())


def refocus(
    image: ArrayLike,
    signed_sigma: ArrayLike,
    *,
    axes: Sequence[Hashable] | None = None,
    mode: Mode | Sequence[Mode] = "reflect",
    method: Method = "pyramid",
    nan: Nan = "spread",
    alpha: Alpha | None = None,
    linear_light: bool = False,
    exact_variance: bool = False,
    threads: int | None = None,
) -> Any:
    """Blurs a photo as a lens would, where near things hide far ones.

    `signed_sigma` is positive nearer than the focus and negative beyond it: see `fields`. Every
    mode but "wrap" reflects. The other arguments are those of `blur`. A Dask array goes a whole
    photo at a time, and Ctrl-C waits for the photo in hand.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> photo = np.where(np.arange(80) < 40, 1.0, 0.0) * np.ones((40, 1))
    >>> sigma = np.where(photo > 0, 0, -6)  # the white half is in focus, and does not glow
    >>> float(bs.refocus(photo, sigma)[20, 40])
    0.0
    """
    settings = Settings(
        method, mode_pair(mode), 0.0, nan, alpha, bool(linear_light), bool(exact_variance)
    )
    layout, work = Layout.of_image(image, axes), Work(threads)
    photo, sigmas = layout.ordered(layout.array), layout.aligned(signed_sigma, "signed_sigma")
    if alpha is not None and (photo.ndim < 3 or sigmas.shape[-3] > 1):
        raise ValueError("alpha needs channels that share signed_sigma; leave alpha out")
    if is_lazy(photo) or is_lazy(sigmas):
        from ._lazy import map_whole

        function = partial(_refocus, settings, threads or 1)
        result = map_whole(
            function, 2 if alpha is None else 3, working_dtype(photo.dtype), photo, sigmas
        )
    else:
        result = _refocus(settings, work.threads, photo, sigmas)
    return layout.relabelled(layout.restored(result))


def _refocus(settings: Settings, threads: int | None, photo: Array, sigmas: Array) -> Array:
    if np.ma.is_masked(photo):
        raise ValueError('refocus takes no mask; fill it with NaN, and say nan="keep"')
    pixels = readable(photo)
    out = target = np.empty_like(pixels)
    if photo.ndim == 2 or sigmas.shape[-3] > 1:
        pixels, target = pixels[..., None, :, :], out[..., None, :, :]
    for index in np.ndindex(*pixels.shape[:-3]):
        plane = np.broadcast_to(readable_sigmas(plane_of(sigmas, index)), pixels.shape[-2:])
        target[index] = _core.Filter(settings).refocus(pixels[index], plane, Work(threads).runner())
    return masked_like(out, photo)


def _filter(
    settings: Settings,
    scatter: bool,
    layout: Layout,
    sigma: Sigma,
    weights: Any,
    dtype: DTypeLike | None,
    out: Array | None,
    max_sigma: float | None,
    work: Work,
) -> Any:
    image, kernels = layout.ordered(layout.array), Kernels.of(sigma, layout)
    weights = None if weights is None else layout.aligned(weights, "weights")
    wanted = result_dtype(layout.array, dtype, out)
    if not any(map(is_lazy, (image, weights, *kernels.parts))):
        planes = Planes(settings, scatter, image, kernels, weights)
        return in_memory(layout, wanted, out, lambda target: planes.write_to(target, work))

    from ._lazy import Call, filter_lazily

    check_lazy(out, work)
    if isinstance(sigma, _core.Prepared):
        raise TypeError("a prepared map serves whole images in memory; pass the sigma itself")
    if max_sigma is not None and not 0 <= max_sigma < np.inf:
        raise ValueError(f"max_sigma is {max_sigma}; make it finite and at least 0")
    call = Call(settings, scatter, image.shape[-2:], wanted, work.threads or 1)
    return layout.relabelled(
        layout.restored(filter_lazily(call, image, kernels, weights, max_sigma))
    )
