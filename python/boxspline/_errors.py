"""Errors that name their place in the caller's array, and not in a chunk or in a flat copy."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np


class Refusal(ValueError):
    """An argument that the crate refused.

    The `subject` is what is at fault. The `index` is where that lies as the crate saw it: a point,
    or a row and a column. The `template` is the message with room for another place.
    """

    plane = 0
    """Which of a stack it concerns."""

    def __init__(self, message: str, template: str, subject: str, index: Sequence[int]) -> None:
        super().__init__(message, template, subject, index)
        self.message, self.template, self.subject, self.index = self.args

    def __str__(self) -> str:
        return str(self.message)

    def reworded(self, before: str = "", after: str = "") -> Self:
        return type(self)(before + self.message + after, self.template, self.subject, self.index)

    def at(self, word: str, index: Any) -> Self:
        message = self.template.format(place=f"{word} {spelled(index)}")
        return type(self)(message, self.template, self.subject, self.index)

    def among(self, word: str, shape: Sequence[int], origin: Sequence[int] | None) -> Self:
        """For points that were flattened from an array of this shape, which starts at `origin`."""
        if len(self.index) != 1:
            return self
        return self.at(word, np.add(np.unravel_index(self.index[0], shape or 1), origin or 0))


def spelled(index: Sequence[int]) -> str:
    return str(int(index[0])) if len(index) == 1 else str(tuple(map(int, index)))
