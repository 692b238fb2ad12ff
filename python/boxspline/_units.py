"""The units of astropy and of pint. Each function takes a plain array and its unit, or None."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np

from ._arrays import Plain, is_instance
from ._warn import warn

Unit: TypeAlias = Any

ONE = np.ones(())


def is_pint(unit: Unit) -> bool:
    return is_instance(unit, "pint", "Unit")


def convert(number: complex, source: Unit, target: Unit) -> Any:
    """None if the two units measure different things."""
    try:
        if not is_pint(source):
            return None if is_pint(target) else source.to(target, number)
        quantity = source._REGISTRY.Quantity(number, source)
        return quantity.m_as(target) if isinstance(target, str) or is_pint(target) else None
    except (TypeError, ValueError):
        return None


def pixels_in(unit: Unit) -> float | None:
    """What 1 of a unit is, if it is a ratio of like things, or pixels."""
    if is_pint(unit):
        # To pint an angle has no dimension, though it has a unit.
        is_ratio = unit._REGISTRY.Quantity(1.0, unit).to_root_units().unitless
        factor = convert(1.0, unit, "" if is_ratio else "pixel")
    else:
        factor = convert(1.0, unit, "") or convert(1.0, unit, "pixel")
    return None if factor is None else float(factor)


def in_pixels(array: Plain, unit: Unit, name: str) -> Plain:
    factor = 1.0 if unit is None else pixels_in(unit)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, and not in pixels; divide it by the size of a pixel, or use "
            "in_pixels of Ellipses, in_voxels of Ellipsoids, or an extent with units"
        )
    return scaled(array, factor)


def in_radians(array: Plain, unit: Unit, name: str) -> Plain:
    factor = 1.0 if unit is None else convert(1.0, unit, "radian") or convert(1.0, unit, "")
    if factor is None:
        raise ValueError(f"{name} is in {unit}; give an angle")
    return scaled(array, factor)


def first_length(units: Iterable[Unit]) -> Unit:
    """The first of some units that is not pixels, if there is one."""
    return next((unit for unit in units if unit is not None and pixels_in(unit) is None), None)


def in_unit(array: Plain, unit: Unit, target: Unit, name: str) -> Plain:
    """A length in the `target` unit, or in pixels if that is None. It may be one for each pixel."""
    if target is None:
        return in_pixels(array, unit, name)
    if unit is None:
        warn(f"{name} has no unit, and is taken to be in {target}; give it one")
        return array
    factor = convert(1.0, unit, target) or convert(1.0, unit * _pixel(unit), target)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, which does not convert to {target}; give it in that"
        )
    return scaled(array, factor)


def _pixel(like: Unit) -> Unit:
    if is_pint(like):
        return like._REGISTRY.Unit("pixel")
    from astropy.units import pixel

    return pixel


def scaled(array: Plain, factor: float) -> Plain:
    # Arithmetic makes a scalar of an array with no axes.
    return array if factor == 1 else (array[None] * float(factor))[0, ...]
