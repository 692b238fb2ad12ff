"""The keyword arguments that the calls share."""

import copy
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self, TypeAlias

from .. import _core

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


class Settings(NamedTuple):
    """A filter that can be pickled. The native module reads and checks it, in this order."""

    modes: tuple[str | None, ...] = ("reflect", "reflect")
    """One for each axis that is filtered. None is the edge that `sample` has by default."""
    method: str = "pyramid"
    nan: str = "spread"
    alpha: str | None = None
    linear_light: bool = False
    exact_variance: bool = False
    clamp_elongation: bool = False
    prefilter_sigma: float | None = None
    softness: float = 0.5
    cval: float = 0.0

    def native(self) -> _core.Filter:
        return _core.Filter(self)


def modes_for(mode: Any, space: int) -> tuple[str, ...]:
    if isinstance(mode, str):
        return (_SCIPY_MODES.get(mode, mode),) * space
    if not isinstance(mode, Sequence):
        raise TypeError(f"mode is {mode!r}; give its name as a string")
    if len(mode) != space:
        raise ValueError(f"mode is {mode!r}; give one name, or one for each of the {space} axes")
    return tuple(modes_for(own, 1)[0] for own in mode)


def sides_of(shape: Sequence[int], space: int) -> tuple[int, ...]:
    if (
        not hasattr(shape, "__len__")
        or len(shape) != space
        or not all(isinstance(side, numbers.Integral) and 0 <= side < 2**56 for side in shape)
    ):
        names = "(rows, cols)" if space == 2 else "(slices, rows, cols)"
        raise ValueError(f"shape is {shape!r}; give {names}")
    return tuple(map(int, shape))


class Work:
    """The threads of a call, and its progress over a span of the whole."""

    __slots__ = ("_reported", "_span", "progress", "threads")

    def __init__(self, threads: int | None = None, progress: Progress | None = None) -> None:
        if threads is not None and not isinstance(threads, int | numbers.Integral):
            raise TypeError(f"threads is {threads!r}; give an integer or None")
        if threads is not None and not 1 <= threads <= _MOST_THREADS:
            raise ValueError(f"threads is {threads}; make it from 1 to {_MOST_THREADS}")
        if progress is not None and not callable(progress):
            raise TypeError(f"progress is {progress!r}; give a function, such as a bar's update")
        self.threads, self.progress, self._span = threads, progress, (0.0, 1.0)
        # The steps so far, which all its parts share.
        self._reported = [0]

    def part(self, index: int, parts: int) -> Self:
        if self.progress is None:
            return self
        part = copy.copy(self)
        part._span = (self._at(index / parts), self._at((index + 1) / parts))
        return part

    def over(self, batch: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], _core.Runner]]:
        """Each index into a batch, with the runner of its part."""
        for part, index in enumerate(itertools.product(*map(range, batch))):
            yield index, self.part(part, math.prod(batch)).runner()

    def runner(self) -> _core.Runner:
        return _core.Runner(self.threads or 0, None if self.progress is None else self.report)

    def report(self, done: float) -> None:
        if self.progress is None:
            return
        if (steps := math.floor(self._at(done) * _STEPS) - self._reported[0]) > 0:
            self._reported[0] += steps
            self.progress(steps / _STEPS)

    def _at(self, done: float) -> float:
        return self._span[0] * (1 - done) + self._span[1] * done
