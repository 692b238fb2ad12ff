"""Where uneven samples lie."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Self, TypeAlias

from numpy.typing import ArrayLike


class Bins:
    """Cells on a line, from their edges, which rise or fall.

    To `smooth` a value in a bin is the mean over that bin, and to `spread` it is the amount in it.
    """

    def __init__(self, edges: ArrayLike) -> None:
        self._kind, self._numbers = "edges", edges

    @classmethod
    def around(cls, centres: ArrayLike) -> Self:
        """With edges halfway between. The outer bins reach as far outward as they do inward."""
        bins = cls(centres)
        bins._kind = "centres"
        return bins

    def __repr__(self) -> str:
        return f"Bins{'' if self._kind == 'edges' else '.around'}({self._numbers!r})"


@dataclass(frozen=True, eq=False)
class Sphere:
    """Places on a sphere, in degrees. Sigma is then in the unit of the radius, by default km.

    Arrays that broadcast to one axis are points, which count alike. On two axes they are a grid,
    such as `Sphere(lat[:, None], lon)`, and each cell counts by its area, so `weights` needs no
    cosine. `area` overrides either rule.
    """

    lat: ArrayLike
    lon: ArrayLike
    _: KW_ONLY
    radius: float = 6371.0
    area: ArrayLike | None = None


Where: TypeAlias = ArrayLike | tuple[ArrayLike, ...] | Bins | Sphere
