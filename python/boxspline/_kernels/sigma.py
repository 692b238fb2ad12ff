"""Any `sigma`, as kernels in pixels."""

import numbers
from typing import Any

import numpy as np

from .._kinds.take import take
from .._kinds.taken import Taken
from .forms import AlongAxes, Kernels, Sigmas, Widths, may_lack_variance
from .shapes import Shaped

_NUMBERS = (float, int, np.floating, np.integer)


def is_list_of_numbers(sigma: object, count: int) -> bool:
    return isinstance(sigma, list) and len(sigma) == count and all(map(_is_number, sigma))


def for_each_axis(sigma: Any, space: int) -> Any:
    """On a grid, a list of so many numbers is a tuple, as it is in scipy."""
    return tuple(sigma) if space > 1 and is_list_of_numbers(sigma, space) else sigma


def is_one_for_each_axis(sigma: object, space: int) -> bool:
    if space > 1 and isinstance(sigma, tuple) and len(sigma) != space:
        raise ValueError(f"sigma has {len(sigma)} entries; give one for each of the {space} axes")
    return space > 1 and isinstance(sigma, tuple)


def plain_numbers(sigma: Any, space: int) -> tuple[float, ...] | None:
    """The sigma along each axis, if it is given as bare numbers."""
    if isinstance(sigma, _NUMBERS):
        return (float(sigma),) * space
    is_plain = is_one_for_each_axis(sigma, space) and all(
        isinstance(own, _NUMBERS) for own in sigma
    )
    return tuple(map(float, sigma)) if is_plain else None


def needs_exact_variance(sigma: object) -> bool:
    shapes = getattr(sigma, "_shapes", None)
    return shapes is not None and shapes.keeps_variance and may_lack_variance(shapes.kernels)


def taken_sigma(sigma: Any, space: int) -> tuple[type[Kernels], list[Taken]]:
    """The form of the kernels for so many axes, and its parts."""
    if isinstance(sigma, Shaped):
        kind = type(sigma).__name__
        if space != sigma._space:
            raise TypeError(
                f"sigma is {kind}, which need {sigma._space} axes; name those with axes= in blur "
                "or scatter, or give a number or an array"
            )
        if sigma._shapes.unit is not None:
            remedy = "in_pixels" if space == 2 else "in_voxels"
            raise ValueError(f"the {kind} are in {sigma._shapes.unit}; convert them with {remedy}")
        return type(sigma._shapes.kernels), sigma._shapes.parts("sigma")
    if isinstance(sigma, str):
        raise TypeError(
            f"sigma is {sigma!r}; give a number, as no rule for a bandwidth is built in"
        )
    if not is_one_for_each_axis(sigma, space):
        return Sigmas, [take(sigma, "sigma").in_unit(None)]
    widths = [take(width, "sigma").in_unit(None) for width in sigma]
    if space == 2:
        return Widths, [widths[1], widths[0], Taken(np.zeros(()), "sigma")]
    return AlongAxes, widths


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
