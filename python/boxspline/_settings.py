"""The keyword arguments that the calls share."""

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from . import _core

Method: TypeAlias = Literal[
    "pyramid", "four_direction", "prefiltered", "sector_switching", "prefiltered_sectors"
]
Mode: TypeAlias = Literal["reflect", "constant", "nearest", "mirror", "wrap", "renormalize"]
Nan: TypeAlias = Literal["spread", "fill", "keep"]
Alpha: TypeAlias = Literal["straight", "premultiplied", "premultiplied_srgb"]
Progress: TypeAlias = Callable[[float], object]

_MOST_THREADS = 1024


@dataclass(frozen=True)
class Settings:
    """A filter that can be pickled."""

    method: str = "pyramid"
    modes: tuple[str, str] = ("reflect", "reflect")
    cval: float = 0.0
    nan: str = "spread"
    alpha: str | None = None
    linear_light: bool = False
    exact_variance: bool = False
    clamp_elongation: bool = False
    prefilter_sigma: float | None = None

    def __post_init__(self) -> None:
        names = {"method": self.method, "nan": self.nan, "alpha": self.alpha or ""}
        for argument, name in [*names.items(), *(("mode", mode) for mode in self.modes)]:
            if not isinstance(name, str):
                raise TypeError(f"{argument} is {name!r}; give its name as a string")
        for argument, number in [
            ("cval", self.cval),
            ("prefilter_sigma", self.prefilter_sigma or 0),
        ]:
            if not isinstance(number, numbers.Real):
                raise TypeError(f"{argument} is {number!r}; give a number")
        _core.Filter(self)


def mode_pair(mode: Mode | Sequence[Mode]) -> tuple[str, str]:
    if isinstance(mode, str) or not isinstance(mode, Sequence):
        return mode, mode
    if len(mode) != 2:
        raise ValueError(f"mode is {mode!r}; give one name, or one for each of the two axes")
    return mode[0], mode[1]


def shape_pair(shape: Sequence[int]) -> tuple[int, int]:
    if len(shape) != 2 or not all(
        isinstance(side, numbers.Integral) and 0 <= side < 2**56 for side in shape
    ):
        raise ValueError(f"shape is {shape!r}; give (rows, cols)")
    return int(shape[0]), int(shape[1])


class Work:
    """The threads of a call, and its progress over some equal parts."""

    # Shares are multiples of one over this, so that they add up to exactly 1.
    _STEPS = 1024

    def __init__(self, threads: int | None = None, progress: Progress | None = None) -> None:
        if threads is not None and not isinstance(threads, numbers.Integral):
            raise TypeError(f"threads is {threads!r}; give an integer or None")
        if threads is not None and not 1 <= threads <= _MOST_THREADS:
            raise ValueError(f"threads is {threads}; make it from 1 to {_MOST_THREADS}")
        if progress is not None and not callable(progress):
            raise TypeError(f"progress is {progress!r}; give a function, such as a bar's update")
        self.threads, self.progress, self._reported = threads, progress, 0

    def runner(self, part: int = 0, parts: int = 1) -> _core.Runner:
        return _core.Runner(self.threads or 0, lambda done: self.report((part + done) / parts))

    def report(self, done: float) -> None:
        steps = math.floor(done * self._STEPS) - self._reported
        if self.progress is not None and steps > 0:
            self._reported += steps
            self.progress(steps / self._STEPS)
