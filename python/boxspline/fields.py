"""Maps made from depth, from the noise or the structure of an image, or from a smaller map."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Array, common_shape, computed, readable, readable_floats
from ._calls.structure import StructureTensor
from ._ellipses import Ellipses
from ._kernels.forms import Entries
from ._kernels.shapes import Shapes
from ._kinds import astropy, units
from ._kinds.take import give_back, in_square_of, take, take_number, take_variance
from ._kinds.taken import Taken
from ._kinds.xarray import MARKERS
from ._run.layout import Layout, count_axes
from ._run.settings import Work, sides_of

__all__ = [
    "StructureTensor",
    "defocus_from_depth",
    "defocus_from_disparity",
    "for_signal_to_noise",
    "stretch",
]


def defocus_from_disparity(
    disparity: object,
    focus: float,
    sigma_per_unit: float,
    *,
    unknown: ArrayLike | None = 0,
    signed: bool = True,
) -> Any:
    """The sigma of each pixel when a lens is focused at the disparity `focus`.

    That is `sigma_per_unit * (disparity - focus)`, with the sign that `refocus` needs. For a plain
    `blur`, say `signed=False`. A pixel that is masked, not finite or among the `unknown` values
    takes the farther of those beside it.

    >>> defocus_from_disparity([[0, -16, 40, 60]], 40, 0.1, unknown=-16).tolist()
    [[-4.0, -4.0, 0.0, 2.0]]
    """
    taken, slope = take(disparity, "the disparity"), take(sigma_per_unit, "sigma_per_unit")
    if slope.unit is not None and taken.unit is not None:
        slope = replace(slope, unit=slope.unit * units.of_differences(taken.unit))
    scale = take_number(slope, "sigma_per_unit")
    return _defocus(_core.defocus_from_disparity, taken, focus, scale, unknown, signed=signed)


def defocus_from_depth(
    depth: object,
    focus: float,
    sigma_at_infinity: float,
    *,
    unknown: ArrayLike | None = 0,
    signed: bool = True,
) -> Any:
    """The sigma of each pixel when a lens is focused at the distance `focus`.

    That is `sigma_at_infinity * (focus / depth - 1)`. See `defocus_from_disparity` for the rest. An
    infinite depth is the sky.

    >>> defocus_from_depth([[1, 2, 4, np.inf]], 2, 6).tolist()
    [[6.0, 0.0, -3.0, -6.0]]
    """
    taken, scale = take(depth, "the depth"), take_number(sigma_at_infinity, "sigma_at_infinity")
    return _defocus(_core.defocus_from_depth, taken, focus, scale, unknown, signed=signed)


def for_signal_to_noise(
    signal: object,
    target: float,
    *,
    variance: ArrayLike | None = None,
    max_sigma: float | None = None,
    axes: Sequence[Hashable] | None = None,
    threads: int | None = None,
) -> Any:
    """For each pixel, the least sigma at which the smoothed signal is `target` times its noise.

    `variance` is that of each pixel. Without it the signal is Poisson counts, unless it is an
    `NDData` with an uncertainty. Masked and NaN pixels count for nothing.
    Where the target is out of reach the sigma is `max_sigma`, by default a
    quarter of the longer side. Each plane of a cube gets its own map. The sigma errs on the wide
    side: on a real field of galaxies, the ratio came out a median 9% over the target.

    >>> round(float(for_signal_to_noise(np.full((64, 64), 2), 10)[32, 32]), 1)
    2.0
    """
    taken = take(signal, "the signal")
    layout, work = Layout.of_image(taken, axes, count_axes(axes, (2,))), Work(threads)
    signals = variances = readable_floats(computed(layout.ordered(taken.array)))
    if variance is None and (variance := astropy.uncertainty_of(signal)) is not None:
        astropy.check_independent(signal, layout.axes)
    if variance is not None:
        noise = in_square_of(take_variance(variance), taken)
        variances = readable_floats(computed(layout.aligned([noise])[0]))
    elif (np.isfinite(signals) & (signals < 0)).any():
        raise ValueError(
            "the signal is below 0 in places, and so is not counts; give its variance="
        )
    elif not units.counts_things(
        unit := taken.attrs.get("units", "") if taken.unit is None else taken.unit
    ):
        raise ValueError(f"the signal is in {unit}, and so is not counts; give its variance=")
    numbers = {
        "target": take_number(target, "target"),
        "widest": None if max_sigma is None else take_number(max_sigma, "max_sigma"),
    }
    variances, sigmas = np.broadcast_to(variances, signals.shape), np.empty(signals.shape, "f4")
    for plane in np.ndindex(*signals.shape[:-2]):
        sigmas[plane] = _core.for_signal_to_noise(
            signals[plane], work.runner(), variance=variances[plane], **numbers
        )
    return give_back(layout.restored(sigmas), taken.as_map())


def stretch(kernels: object, shape: Sequence[int]) -> Any:
    """Stretches 2-D sigmas or `Ellipses` to the (rows, cols) of an image of the same field.

    The kernels stand at the centres of their cells, are interpolated, and keep their sizes.
    Coordinates that are evenly spaced are stretched too.

    >>> stretch([[0, 4]], (1, 4)).tolist()
    [[0.0, 1.0, 3.0, 4.0]]
    """
    sides = sides_of(shape, 2)
    if not isinstance(kernels, Ellipses):
        taken = take(kernels, "the map")
        labels = None if taken.labels is None else taken.labels.stretched(sides).without(*MARKERS)
        return give_back(
            _stretched(_plane(taken), sides), Taken(None, taken.name, taken.unit, labels)
        )
    shapes = kernels._entries
    whole = (
        Taken(np.broadcast_to(part, common_shape(shapes.kernels)), "the map")
        for part in shapes.kernels
    )
    entries = Entries(*(_stretched(_plane(part).astype("f8"), sides) for part in whole))
    labels = None if shapes.labels is None else shapes.labels.stretched(sides)
    return Ellipses._of(Shapes(entries, labels, shapes.unit, keeps_variance=shapes.keeps_variance))


def _stretched(plane: Array, sides: Sequence[int]) -> Array:
    return _core.stretch(readable_floats(plane), sides, Work().runner())


def _defocus(
    call: Callable[..., Array],
    taken: Taken,
    focus: object,
    scale: float,
    unknown: ArrayLike | None,
    *,
    signed: bool,
) -> Any:
    plane = _plane(taken)
    plane = readable_floats(plane) if np.ma.is_masked(plane) else readable(plane)
    given = take([] if unknown is None else unknown, "unknown")
    markers = (given if given.unit is None else given.values_in(taken.unit)).array.ravel()
    # A float32 map holds its markers rounded.
    markers = markers.astype(plane.dtype if plane.dtype.kind == "f" else float).tolist()
    sigmas = call(
        plane,
        Work().runner(),
        focus=take_number(focus, "focus", taken.unit),
        scale=scale,
        unknown=markers,
    )
    return give_back(sigmas if signed else np.abs(sigmas), taken.as_map())


def _plane(taken: Taken) -> Array:
    if taken.array.ndim != 2:
        raise ValueError(f"{taken.name} has shape {taken.array.shape}; give (rows, cols)")
    return computed(taken.array)
