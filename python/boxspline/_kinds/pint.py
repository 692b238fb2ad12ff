"""The units of pint."""

from typing import Any

from .._arrays import Plain, is_instance


def is_unit(unit: object) -> bool:
    return is_instance(unit, "pint", "Unit")


def quantity(array: Plain, unit: Any) -> Any:
    return unit._REGISTRY.Quantity(array, unit)


def of_differences(unit: Any) -> Any:
    return (quantity(0.0, unit) - quantity(0.0, unit)).units


def convert(value: Any, source: Any, target: Any) -> Any:
    """None if just one of them is an angle, which to pint has no dimension."""

    def radians_in(unit: Any) -> Any:
        roots = source._REGISTRY.Quantity(1.0, unit).to_root_units().to_tuple()[1]
        return dict(roots).get("radian", 0)

    is_known = isinstance(target, str) or is_unit(target)
    is_alike = is_known and radians_in(source) == radians_in(target)
    return quantity(value, source).m_as(target) if is_alike else None
