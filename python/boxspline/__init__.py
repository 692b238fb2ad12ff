"""Blurs an array with a different elliptical Gaussian at every pixel, in constant time per pixel.

>>> import numpy as np
>>> import boxspline as bs
>>> image = np.random.default_rng(1).random((48, 64))
>>> fading = bs.blur(image, np.linspace(0, 6, 64))  # a sigma for each column
>>> bool((fading[:, 0] == image[:, 0]).all()), bool(fading[:, -1].std() < 0.05)
(True, True)
"""

from . import fields
from ._calls.axis import blur_axis, scatter_axis
from ._calls.image import blur, refocus, scatter
from ._calls.operator import operator
from ._calls.points import sample, splat, warp
from ._calls.uneven import smooth, spread
from ._ellipses import Ellipses
from ._ellipsoids import Ellipsoids
from ._prepared import Prepared, prepare
from ._where import Bins, Sphere

__all__ = [
    "Bins",
    "Ellipses",
    "Ellipsoids",
    "Prepared",
    "Sphere",
    "blur",
    "blur_axis",
    "fields",
    "operator",
    "prepare",
    "refocus",
    "sample",
    "scatter",
    "scatter_axis",
    "smooth",
    "splat",
    "spread",
    "warp",
]
