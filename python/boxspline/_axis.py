"""The calls along one axis."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core
from ._arrays import (
    Array,
    is_lazy,
    masked_like,
    masked_weights,
    readable,
    readable_sigmas,
    result_dtype,
    write,
)
from ._layout import Layout
from ._output import check_lazy, in_memory
from ._settings import Mode, Nan, Progress, Settings, Work


def blur_axis(
    array: ArrayLike,
    sigma: ArrayLike,
    axis: Hashable = -1,
    *,
    mode: Mode = "reflect",
    cval: float = 0.0,
    weights: ArrayLike | None = None,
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
    broadcasts against the whole. So are the `weights`. The other arguments are those of `blur`.

    >>> import numpy as np
    >>> import boxspline as bs
    >>> spectrum = (np.arange(300) % 100 == 50).astype(float)
    >>> bs.blur_axis(spectrum, np.repeat([1, 2, 4], 100))[50::100].round(1).tolist()
    [0.4, 0.2, 0.1]
    """
    settings = Settings(
        "pyramid", (mode, mode), cval, nan, None, bool(linear_light), bool(exact_variance)
    )
    layout, work = Layout(array, [axis], "the array"), Work(threads, progress)
    return _filter(settings, False, layout, sigma, weights, dtype, out, work)


def scatter_axis(
    array: ArrayLike,
    sigma: ArrayLike,
    axis: Hashable = -1,
    *,
    mode: Mode = "reflect",
    cval: float = 0.0,
    weights: ArrayLike | None = None,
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
    settings = Settings(
        "pyramid", (mode, mode), cval, nan, None, bool(linear_light), bool(exact_variance)
    )
    layout, work = Layout(array, [axis], "the array"), Work(threads, progress)
    return _filter(settings, True, layout, sigma, weights, dtype, out, work)


def _filter(
    settings: Settings,
    scatter: bool,
    layout: Layout,
    sigma: ArrayLike,
    weights: ArrayLike | None,
    dtype: DTypeLike | None,
    out: Array | None,
    work: Work,
) -> Any:
    arrays = [layout.ordered(layout.array), layout.aligned(sigma, "sigma")]
    arrays += [] if weights is None else [layout.aligned(weights, "weights")]
    wanted = result_dtype(layout.array, dtype, out)
    if not any(map(is_lazy, arrays)):
        return in_memory(
            layout, wanted, out, lambda target: _write(settings, scatter, work, target, *arrays)
        )

    from ._lazy import map_whole

    check_lazy(out, work)
    function = partial(_chunk, settings, scatter, wanted, work.threads or 1)
    return layout.relabelled(layout.restored(map_whole(function, 1, wanted, *arrays)))


def _chunk(
    settings: Settings, scatter: bool, dtype: np.dtype[Any], threads: int, *arrays: Array
) -> Array:
    out = np.empty(arrays[0].shape, dtype)
    _write(settings, scatter, Work(threads), out, *arrays)
    return masked_like(out, arrays[0])


def _write(
    settings: Settings,
    scatter: bool,
    work: Work,
    out: Array,
    data: Array,
    sigmas: Array,
    weights: Array | None = None,
) -> None:
    data, sigmas, weights = readable(data), readable_sigmas(sigmas), masked_weights(data, weights)

    def fill(target: Array) -> None:
        _core.Filter(settings).run_axis(
            scatter, (data, weights, target), data.ndim - 1, sigmas, work.runner()
        )

    write(out, [data, sigmas, *([] if weights is None else [weights])], fill, work.runner())
    work.report(1.0)
