"""The forms in which kernels go to the crate: plain arrays that broadcast together, in pixels."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._arrays import Plain, compact, is_lazy


class NoKernels(NamedTuple):
    """For an operation that holds its kernels itself."""


class Sigmas(NamedTuple):
    sigma: Plain


class Widths(NamedTuple):
    along: Plain
    across: Plain
    angle: Plain


class Entries(NamedTuple):
    xx: Plain
    xy: Plain
    yy: Plain


class AlongAxes(NamedTuple):
    """The sigmas of a volume, from slice to slice, from row to row and from column to column."""

    sigma_z: Plain
    sigma_y: Plain
    sigma_x: Plain


class Spheroids(NamedTuple):
    along: Plain
    across: Plain
    z: Plain
    y: Plain
    x: Plain


class Matrices(NamedTuple):
    zz: Plain
    zy: Plain
    zx: Plain
    yy: Plain
    yx: Plain
    xx: Plain


Kernels: TypeAlias = NoKernels | Sigmas | Widths | Entries | AlongAxes | Spheroids | Matrices


def refilled(kernels: Kernels, parts: Iterable[Plain]) -> Kernels:
    return type(kernels)(*parts)


def each_part(function: Callable[[Plain], Plain], kernels: Kernels) -> Kernels:
    return refilled(kernels, map(function, kernels))


def widest(kernels: Kernels) -> float:
    """A bound on the sigmas of some kernels in memory. NaNs and masked ones count for nothing."""

    def greatest(part: Plain) -> float:
        return float(np.fmax.reduce(np.ma.filled(part, 0), axis=None, initial=0))

    with np.errstate(all="ignore"):
        match kernels:
            case Entries(xx, xy, yy):
                return math.sqrt(greatest((xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))
            case Matrices(zz, zy, zx, yy, yx, xx):
                # No eigenvalue is more than the greatest sum of a row.
                rows = [(zz, zy, zx), (zy, yy, yx), (zx, yx, xx)]
                return math.sqrt(max(greatest(sum(map(abs, row))) for row in rows))
            case Widths() | Spheroids():
                return max(greatest(kernels.along), greatest(kernels.across))
            case _:
                return max(map(greatest, kernels), default=0)


def may_lack_variance(kernels: Kernels) -> bool:
    """Whether one of these ellipses may be so narrow that its samples have too little variance."""
    if not isinstance(kernels, Entries) or any(map(is_lazy, kernels)):
        return True
    xx, xy, yy = map(compact, kernels)
    return bool(((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy) < 0.8**2).any())
