"""The places and the sigmas of uneven samples, as numbers of one unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import _times, _units
from ._arrays import Array, readable
from ._kinds import Taken
from ._warn import warn
from ._where import Places, Sphere, coordinate


class Distances(NamedTuple):
    sides: list[Places]
    """Those of the values, and of any results."""
    sigmas: list[Taken]
    """One for all axes, or one for each."""
    units: list[_units.Unit]
    """A density is for each of these, once it is multiplied by the `factor`."""
    factor: float


def in_one_unit(sides: list[Places], sigma: Any) -> Distances:
    first, count = sides[0], len(sides[0].units)
    if len({(side.kind == "sphere", len(side.units)) for side in sides}) > 1:
        raise ValueError(
            "at lies in another space than where; give both as a Sphere, or with as many axes"
        )
    if isinstance(sigma, tuple) and (len(sigma) != count or first.kind == "sphere"):
        raise ValueError(
            f"sigma is a tuple of {len(sigma)}; give a number, an array, or in a plane or in "
            "space one for each axis"
        )
    if (
        isinstance(sigma, list)
        and len(sigma) == count > 1
        and (count,) in (own.shape for own in sides)
    ):
        warn(
            f"sigma is a list of {count}, which is read as one for each place and not for each "
            "axis; give a numpy array to keep this, or a tuple"
        )
    given = sigma if isinstance(sigma, tuple) else [sigma]
    sigmas = [coordinate(_times.duration(own), "sigma", None) for own in given]
    if first.kind == "sphere":
        unit, last = first.units[0] or "km", sides[-1]
        if last is not first and last.units[0] is not None:
            radius = last.radius * _factor(last.units[0], unit, "radius")
            sides = [first, replace(last, radius=radius)]
        return Distances(sides, [_on_sphere(sigmas[0], first, unit)], [unit] * 2, 1.0)
    # Axes that share a sigma share a unit.
    groups = [[axis] for axis in range(count)] if len(sigmas) > 1 else [list(range(count))]
    columns: list[list[Array]] = [[] for _ in sides]
    units, factor = [], 1.0
    for index, axes in enumerate(groups):
        named = zip(sides, ("where", "at"), strict=False)
        parts = [Taken(own.arrays[at], name, own.units[at]) for own, name in named for at in axes]
        arrays, sigmas[index], unit, per_second = _alike(parts, sigmas[index])
        if all(array.dtype.kind in "iu" and array.itemsize == 8 for array in arrays):
            are_points = all(side.kind == "points" for side in sides)
            widths = readable(sigmas[index].array, float) if are_points else None
            arrays = _times.exact_floats(arrays, widths)
        for side, own in enumerate(columns):
            own += arrays[side * len(axes) :][: len(axes)]
        units += [unit] * len(axes)
        factor *= per_second ** len(axes)
    sides = [replace(side, arrays=tuple(own)) for side, own in zip(sides, columns, strict=True)]
    return Distances(sides, sigmas, units, factor)


def _alike(parts: Sequence[Taken], sigma: Taken) -> tuple[list[Array], Taken, _units.Unit, float]:
    """Places and their sigma in the unit of the first. Times are in ticks, so many a second."""
    unit, kinds = parts[0].unit, {part.array.dtype.kind for part in parts}
    if kinds & set("mM"):
        if len(kinds) > 1:
            raise ValueError(
                "only some of the places are times; make where and at alike, and give a "
                "tuple of sigmas for axes that differ"
            )
        _times.check_clocks(parts)
        arrays, per_second = _times.ticks([part.array for part in parts])
        sigma = replace(sigma, array=np.asarray(_times.in_seconds(sigma) * per_second))
        return arrays, sigma, "s", per_second
    sigma = _as_length(sigma, unit)
    if unit is None and (found := next((own for own in parts if own.unit is not None), None)):
        raise ValueError(f"{found.name} is in {found.unit}; give all the places a unit")
    return [(own if unit is None else own.values_in(unit)).array for own in parts], sigma, unit, 1


def _on_sphere(sigma: Taken, sphere: Places, unit: _units.Unit) -> Taken:
    """An angle stands for its arc."""
    if sigma.unit is not None and (radians := _units.factor_of(sigma.unit, "radian")):
        if sphere.units[0] is None or _units.factor_of(unit, "radian") is None:
            return replace(sigma, array=_units.scaled(sigma.array, radians * sphere.radius))
    elif sigma.unit is not None and sphere.units[0] is None and sphere.radius != Sphere.radius:
        warn("radius has no unit, and is taken to be in km; give it one")
    return _as_length(sigma, unit)


def _as_length(sigma: Taken, unit: _units.Unit) -> Taken:
    """A bare number is in the unit of the places."""
    if sigma.array.dtype.kind in "mM":
        per_second = None if unit is None or isinstance(unit, str) else _units.factor_of(unit, "s")
        if per_second is None:
            raise ValueError("sigma is a time, and the places are not; give it in their unit")
        return replace(sigma, array=np.asarray(_times.in_seconds(sigma) / per_second))
    if sigma.unit is None:
        return sigma
    if unit is None:
        raise ValueError(f"sigma is in {sigma.unit}; give the places a unit too, or a bare number")
    wanted = unit if isinstance(unit, str) else _units.of_differences(unit)
    factor = _factor(_units.of_differences(sigma.unit), wanted, "sigma")
    return replace(sigma, array=_units.scaled(readable(sigma.array, float, np.nan), factor))


def _factor(unit: _units.Unit, target: _units.Unit, name: str) -> float:
    factor = _units.factor_of(unit, target)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, which does not convert to {target}; give it in that"
        )
    return factor
