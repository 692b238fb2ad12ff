"""The places and the sigmas of uneven samples, as numbers of one unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array, readable
from .._kinds import times, units
from .._kinds.taken import Taken
from .._where import Sphere
from .places import DURATION, Places, coordinate


class Distances(NamedTuple):
    sides: list[Places]
    """The places of the values, and of any results."""
    sigmas: list[Taken]
    """One for all axes, or one for each."""
    units: list[units.Unit]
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
    given = sigma if isinstance(sigma, tuple) else [sigma]
    sigmas = [coordinate(times.duration(own), "sigma", None) for own in given]
    if first.kind == "sphere":
        unit, last = first.units[0] or "km", sides[-1]
        if last is not first and last.units[0] is not None:
            radius = last.radius * _factor(last.units[0], unit, "radius")
            sides = [first, replace(last, radius=radius)]
        return Distances(sides, [_on_sphere(sigmas[0], first, unit)], [unit] * 2, 1.0)
    # Axes that share a sigma share a unit.
    groups = [[axis] for axis in range(count)] if len(sigmas) > 1 else [list(range(count))]
    columns: list[list[Array]] = [[] for _ in sides]
    per_axis, factor = [], 1.0
    for index, axes in enumerate(groups):
        named = [*zip(sides, ("where", "at"), strict=False)]
        parts = [Taken(own.arrays[at], name, own.units[at]) for own, name in named for at in axes]
        notes = {name: own.notes[at] for own, name in named for at in axes if own.notes[at]}
        _check_sigma(sigmas[index], notes, parts[0].unit)
        arrays, sigmas[index], unit, per_second = _alike(parts, sigmas[index])
        if any(array.dtype.kind in "iu" and array.itemsize == 8 for array in arrays):
            are_points = all(side.kind == "points" for side in sides)
            widths = readable(sigmas[index].array, float) if are_points else None
            arrays = times.exact_floats(arrays, widths)
        for side, own in enumerate(columns):
            own += arrays[side * len(axes) :][: len(axes)]
        per_axis += [unit] * len(axes)
        factor *= per_second ** len(axes)
    sides = [replace(side, arrays=tuple(own)) for side, own in zip(sides, columns, strict=True)]
    return Distances(sides, sigmas, per_axis, factor)


def _check_sigma(sigma: Taken, notes: dict[str, str], unit: units.Unit) -> None:
    """Fails unless a bare sigma is sure to be in the `unit` of places with these attributes."""
    is_bare = sigma.unit is None and sigma.array.dtype.kind not in "mM"
    if is_bare and DURATION in notes.values() and sigma.array.any():
        raise ValueError("sigma is a bare number, and the places are times; give it a unit")
    notes = {name: note for name, note in notes.items() if note != DURATION}
    if is_bare and (note := sigma.attrs.get("units")):
        is_same = unit is None or isinstance(unit, str) or units.factor_of(unit, note) == 1
        notes |= {"sigma": note} if is_same else {"where": str(unit), "sigma": note}
    _check_notes(notes)


def _check_notes(notes: dict[str, str]) -> None:
    if len({_unit_of_place(str(note)) for note in notes.values()}) > 1:
        found = " and ".join(f"{name} is in {note}" for name, note in notes.items())
        raise ValueError(f"{found}; convert them to one unit, and correct the attribute units")


def _unit_of_place(note: str) -> str:
    """A latitude and a longitude are both in degrees."""
    return "degrees" if note.lower().startswith("deg") else note.strip()


def _alike(parts: Sequence[Taken], sigma: Taken) -> tuple[list[Array], Taken, units.Unit, float]:
    """Places and their sigma in the unit of the first. Times are in ticks, so many a second."""
    unit, kinds = parts[0].unit, {part.array.dtype.kind for part in parts}
    if kinds & set("mMc"):
        if len(kinds) > 1 and not kinds <= set("Mc"):
            raise ValueError(
                "only some of the places are times; make where and at alike, and give a "
                "tuple of sigmas for axes that differ"
            )
        times.check_clocks(parts)
        arrays, per_second = times.ticks([part.array for part in parts])
        sigma = replace(sigma, array=np.asarray(times.in_seconds(sigma) * per_second))
        return arrays, sigma, "s", per_second
    sigma = _as_length(sigma, unit)
    if unit is None and (found := next((own for own in parts if own.unit is not None), None)):
        raise ValueError(f"{found.name} is in {found.unit}; give all the places a unit")
    return [(own if unit is None else own.values_in(unit)).array for own in parts], sigma, unit, 1


def _on_sphere(sigma: Taken, sphere: Places, unit: units.Unit) -> Taken:
    """An angle stands for its arc."""
    if sigma.unit is not None and (radians := units.factor_of(sigma.unit, "radian")):
        if sphere.units[0] is None or units.factor_of(unit, "radian") is None:
            return replace(sigma, array=units.scaled(sigma.array, radians * sphere.radius))
    elif sigma.unit is not None and sphere.units[0] is None and sphere.radius != Sphere.radius:
        raise ValueError(f"radius has no unit, beside a sigma in {sigma.unit}; give both one")
    elif (
        sigma.unit is None
        and (note := sigma.attrs.get("units"))
        and not str(note).lower().startswith(("degrees_", "degree_"))
    ):
        _check_notes({"the radius": str(unit), "sigma": note})
    return _as_length(sigma, unit)


def _as_length(sigma: Taken, unit: units.Unit) -> Taken:
    """A bare number is in the unit of the places."""
    if sigma.array.dtype.kind in "mM":
        per_second = None if unit is None or isinstance(unit, str) else units.factor_of(unit, "s")
        if per_second is None:
            raise ValueError("sigma is a time, and the places are not; give it in their unit")
        return replace(sigma, array=np.asarray(times.in_seconds(sigma) / per_second))
    if sigma.unit is None:
        return sigma
    if unit is None:
        raise ValueError(f"sigma is in {sigma.unit}; give the places a unit too, or a bare number")
    wanted = unit if isinstance(unit, str) else units.of_differences(unit)
    factor = _factor(units.of_differences(sigma.unit), wanted, "sigma")
    return replace(sigma, array=units.scaled(readable(sigma.array, float, np.nan), factor))


def _factor(unit: units.Unit, target: units.Unit, name: str) -> float:
    factor = units.factor_of(unit, target)
    if factor is None:
        raise ValueError(
            f"{name} is in {unit}, which does not convert to {target}; give it in that"
        )
    return factor
