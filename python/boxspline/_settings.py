"""The keyword arguments that the calls share."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Self, TypeAlias

from . import _core

Method: TypeAlias = Literal[
    "pyramid", "four_direction", "prefiltered", "sector_switching", "prefiltered_sectors"
]
Mode: TypeAlias = Literal[
    "reflect",
    "constant",
    "nearest",
    "mirror",
    "wrap",
    "renormalize",
    "grid-mirror",
    "grid-constant",
    "grid-wrap",
]
Nan: TypeAlias = Literal["spread", "fill", "keep"]
Alpha: TypeAlias = Literal["straight", "premultiplied", "premultiplied_srgb"]
Progress: TypeAlias = Callable[[float], object]

_SCIPY_MODES = {"grid-mirror": "reflect", "grid-constant": "constant", "grid-wrap": "wrap"}
_MOST_THREADS = 1024
# Shares of the work are multiples of one over this, so that they add up to exactly 1.
_STEPS = 1024


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A filter that can be pickled."""

    method: str = "pyramid"
    modes: tuple[str, ...] = ("reflect", "reflect")
    """One for each axis that is filtered."""
    cval: float = 0.0
    nan: str = "spread"
    alpha: str | None = None
    linear_light: bool = False
    exact_variance: bool = False
    clamp_elongation: bool = False
    prefilter_sigma: float | None = None
    softness: float = 0.5

    def __post_init__(self) -> None:
        names = {"method": self.method, "nan": self.nan, "alpha": self.alpha or ""}
        for argument, name in [*names.items(), *(("mode", mode) for mode in self.modes)]:
            if not isinstance(name, str):
                raise TypeError(f"{argument} is {name!r}; give its name as a string")
        object.__setattr__(
            self, "modes", tuple(_SCIPY_MODES.get(mode, mode) for mode in self.modes)
        )
        for argument in ("cval", "prefilter_sigma", "softness"):
            if not isinstance(getattr(self, argument) or 0, numbers.Real):
                raise TypeError(f"{argument} is {getattr(self, argument)!r}; give a real number")
        self.native()

    def native(self) -> _core.Filter:
        return _core.Filter(self)


def modes_for(mode: Mode | Sequence[Mode], space: int) -> tuple[str, ...]:
    if isinstance(mode, str) or not isinstance(mode, Sequence):
        return (mode,) * space
    if len(mode) != space:
        raise ValueError(f"mode is {mode!r}; give one name, or one for each of the {space} axes")
    return tuple(mode)


def sides_of(shape: Sequence[int], space: int) -> tuple[int, ...]:
    if (
        not hasattr(shape, "__len__")
        or len(shape) != space
        or not all(isinstance(side, numbers.Integral) and 0 <= side < 2**56 for side in shape)
    ):
        names = "(rows, cols)" if space == 2 else "(slices, rows, cols)"
        raise ValueError(f"shape is {shape!r}; give {names}")
    return tuple(map(int, shape))


@dataclass(frozen=True)
class Work:
    """The threads of a call, and its progress over a span of the whole."""

    threads: int | None = None
    progress: Progress | None = None
    _span: tuple[float, float] = (0.0, 1.0)
    _reported: list[int] = field(default_factory=lambda: [0])
    """The steps so far, which all its parts share."""

    def __post_init__(self) -> None:
        if self.threads is not None and not isinstance(self.threads, numbers.Integral):
            raise TypeError(f"threads is {self.threads!r}; give an integer or None")
        if self.threads is not None and not 1 <= self.threads <= _MOST_THREADS:
            raise ValueError(f"threads is {self.threads}; make it from 1 to {_MOST_THREADS}")
        if self.progress is not None and not callable(self.progress):
            raise TypeError(
                f"progress is {self.progress!r}; give a function, such as a bar's update"
            )

    def part(self, index: int, parts: int) -> Self:
        return replace(self, _span=(self._at(index / parts), self._at((index + 1) / parts)))

    def runner(self) -> _core.Runner:
        return _core.Runner(self.threads or 0, self.report)

    def report(self, done: float) -> None:
        steps = math.floor(self._at(done) * _STEPS) - self._reported[0]
        if self.progress is not None and steps > 0:
            self._reported[0] += steps
            self.progress(steps / _STEPS)

    def _at(self, done: float) -> float:
        return self._span[0] * (1 - done) + self._span[1] * done
