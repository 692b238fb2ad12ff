"""Errors that name their place in the caller's array, and not in a chunk or in a flat copy."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from . import _core


class Offsets:
    """Where each chunk of a lazy array starts."""

    def __init__(self, chunks: Sequence[Sequence[int]]) -> None:
        self._edges = [np.array([0, *itertools.accumulate(sizes)]) for sizes in chunks]

    def of(self, block_id: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(edges[at]) for edges, at in zip(self._edges, block_id, strict=False))

    def ends(self, block_id: Sequence[int]) -> tuple[int, ...]:
        return self.of([at + 1 for at in block_id])


def spelled(index: Sequence[int]) -> str:
    return str(int(index[0])) if len(index) == 1 else str(tuple(map(int, index)))


@contextlib.contextmanager
def replacing(pattern: str, place: Callable[..., str]) -> Iterator[None]:
    """Replaces the crate's words for a place. `place` gets the numbers that they hold."""
    try:
        yield
    except _core.Refusal as error:
        message = re.sub(pattern, lambda found: place(*map(int, found.groups())), str(error))
        raise _core.Refusal(message) from None


def placing_points(
    shape: Sequence[int], origin: Sequence[int] | None, word: str = "point"
) -> contextlib.AbstractContextManager[None]:
    """For points that were flattened from an array of this shape."""

    def place(point: int) -> str:
        index = np.add(np.unravel_index(point, shape or (1,)), origin or 0)
        return f"{word} {spelled(index.tolist())}"

    return replacing(r"point (\d+)", place)
