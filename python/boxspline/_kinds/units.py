"""Units of any library. Each function takes a plain array and its unit, or None."""

import math
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any, NoReturn, TypeAlias

import numpy as np

from .._arrays import Plain, is_lazy, masked_like
from . import pint

Unit: TypeAlias = Any

ONE = np.ones(())


def convert(value: Any, source: Unit, target: Unit) -> Any:
    """By the units' own library. None if they measure different things."""
    try:
        if pint.is_unit(source):
            return pint.convert(value, source, target)
        return None if pint.is_unit(target) else source.to(target, value)
    except (AttributeError, TypeError, ValueError):
        return None


def named(name: str, like: Unit) -> Unit:
    """A unit of the same library as another."""
    return (like._REGISTRY if pint.is_unit(like) else sys.modules["astropy.units"]).Unit(name)


def factor_of(source: Unit, target: Unit) -> float | None:
    """None unless a product converts them, as it does not for temperatures or magnitudes."""
    one, two = (convert(number, source, target) for number in (1.0, 2.0))
    return float(one) if one is not None and math.isclose(two, 2 * one) else None


def of_differences(unit: Unit) -> Unit:
    """The unit of the difference of two values: delta_degC for degC, and mag for ABmag."""
    return pint.of_differences(unit) if pint.is_unit(unit) else getattr(unit, "function_unit", unit)


def pixels_in(unit: Unit) -> float | None:
    """What 1 of a unit is, if it is a ratio of like things, or pixels."""
    return factor_of(unit, "") or factor_of(unit, "pixel")


def in_pixels(array: Plain, unit: Unit, name: str) -> Plain:
    factor = 1.0 if unit is None else pixels_in(unit)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, and not in pixels; divide it by the size of a pixel, or use "
            "in_pixels of Ellipses, in_voxels of Ellipsoids, or an extent with units; "
            "along one axis, smooth takes the places of the samples"
        )
    return scaled(array, factor)


def in_radians(array: Plain, unit: Unit, name: str) -> Plain:
    factor = 1.0 if unit is None else factor_of(unit, "radian") or factor_of(unit, "")
    if factor is None:
        raise ValueError(f"{name} is in {unit}; give an angle")
    return scaled(array, factor)


def counts_things(unit: Unit) -> bool:
    names = ("", "count", "photon", "electron")
    if isinstance(unit, str):
        return unit.lower().removesuffix("s") in (*names, "1", "ct", "ph")
    return any(factor_of(unit, name) == 1 for name in names)


def first_length(units: Iterable[Unit]) -> Unit:
    """The first of some units that is not pixels, if there is one."""
    return next((unit for unit in units if unit is not None and pixels_in(unit) is None), None)


def in_unit(array: Plain, unit: Unit, target: Unit, name: str) -> Plain:
    """A length or another difference, in the `target` unit or in pixels if that is None.

    It may be one for each pixel.
    """
    if unit is None or target is None:
        return values_in(array, unit, target, name)
    own, wanted = of_differences(unit), of_differences(target)
    factor = factor_of(own, wanted) or factor_of(own * named("pixel", unit), wanted)
    return scaled(array, factor) if factor else _refuse(unit, target, name)


def values_in(array: Plain, unit: Unit, target: Unit, name: str) -> Plain:
    """Values or places, in the `target` unit or in pixels if that is None."""
    if target is None:
        return in_pixels(array, unit, name)
    if unit is None:
        if array.ndim or is_lazy(array) or array != 0:
            raise ValueError(f"{name} has no unit, beside others in {target}; give it one")
        return array
    if factor := factor_of(unit, target):
        return scaled(array, factor)
    if convert(1.0, unit, target) is None:
        _refuse(unit, target, name)
    each = partial(_converted, unit, target)
    return array.map_blocks(each, meta=each(array._meta)) if is_lazy(array) else each(array)


def _converted(unit: Unit, target: Unit, array: Plain) -> Plain:
    with np.errstate(all="ignore"):
        values = np.asarray(convert(np.ma.getdata(array).astype(float), unit, target))
    return masked_like(values, array)


def _refuse(unit: Unit, target: Unit, name: str) -> NoReturn:
    raise ValueError(f"{name} is in {unit}, which does not convert to {target}; give it in that")


def scaled(array: Plain, factor: float) -> Plain:
    # Arithmetic makes a scalar of an array with no axes.
    return array if factor == 1 else (array[None] * float(factor))[0, ...]
