"""Any `sigma`, as kernels in pixels."""

import numbers
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._ellipses import Ellipses
from ._ellipsoids import Ellipsoids
from ._forms import AlongAxes, Kernels, Sigmas, Widths
from ._kinds import Taken, take
from ._layout import Layout
from ._shapes import Shapes
from ._warn import warn

Sigma: TypeAlias = ArrayLike | tuple[ArrayLike, ...] | Ellipses | Ellipsoids


def is_one_for_each_axis(sigma: object, space: int) -> bool:
    is_list = isinstance(sigma, list) and len(sigma) == space and all(map(_is_number, sigma))
    if space > 1 and isinstance(sigma, tuple) and len(sigma) != space:
        raise ValueError(f"sigma has {len(sigma)} entries; give one for each of the {space} axes")
    return space > 1 and (isinstance(sigma, tuple) or is_list)


def taken_sigma(
    sigma: object, space: int, name: str = "sigma"
) -> tuple[type[Kernels], list[Taken]]:
    """The form of the kernels for so many axes, and its parts."""
    if isinstance(sigma, Ellipses | Ellipsoids):
        kind, needed = type(sigma).__name__, 2 if isinstance(sigma, Ellipses) else 3
        if space != needed:
            raise TypeError(
                f"{name} is {kind}, which need {needed} axes; name those with axes= in blur or "
                "scatter, or give a number or an array"
            )
        if sigma._shapes.unit is not None:
            remedy = "in_pixels" if needed == 2 else "in_voxels"
            raise ValueError(f"the {kind} are in {sigma._shapes.unit}; convert them with {remedy}")
        return type(sigma._shapes.kernels), sigma._shapes.parts(name)
    if isinstance(sigma, tuple | list) and is_one_for_each_axis(sigma, space):
        widths = [take(width, name).in_unit(None) for width in sigma]
        if space == 2:
            return Widths, [widths[1], widths[0], Taken(np.zeros(()), name)]
        return AlongAxes, widths
    return Sigmas, [take(sigma, name).in_unit(None)]


def kernels_for(sigma: object, layout: Layout) -> Kernels:
    """Lined up with an ordered image."""
    form, parts = taken_sigma(sigma, len(layout.axes))
    shape = layout.taken.array.shape
    if (
        form is Sigmas
        and isinstance(sigma, list)
        and len(sigma) == len(shape) > 2
        and len(layout.axes) > 1
        and all(map(_is_number, sigma))
    ):
        warn(
            f"sigma is the list {sigma}, which is read as an array, and not as one for each "
            "axis as in scipy; give a tuple with one for each of axes, or a numpy array"
        )
    space, first = len(layout.axes), parts[0]
    if (
        form is Sigmas
        and first.array.shape == (space,)
        and space > 1
        and first.labels is None
        and first.table is None
        and shape[max(layout.axes)] == space
    ):
        warn(
            f"sigma is an array of {space}, which is read as one for each of the {space} samples "
            f"along axis {max(layout.axes)}; give a tuple for one along each axis, or say "
            "sigma[None] to keep this"
        )
    if layout.taken.labels is None and len(parts) > 1 and all(part.table is None for part in parts):
        # The image has no labels, so the parts can only line up with each other.
        parts = Shapes.of(form, parts).parts("sigma")
    return form(*layout.aligned(parts))


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) or getattr(value, "shape", None) == ()
