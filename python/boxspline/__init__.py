"""Blurs an array with a different elliptical Gaussian at every pixel, in constant time per pixel.

>>> import numpy as np
>>> import boxspline as bs
>>> image = np.random.default_rng(1).random((48, 64))
>>> fading = bs.blur(image, np.linspace(0, 6, 64))  # a sigma for each column
>>> bool((fading[:, 0] == image[:, 0]).all()), bool(fading[:, -1].std() < 0.05)
(True, True)
"""

from . import fields
from ._axis import blur_axis, scatter_axis
from ._ellipses import Ellipses
from ._ellipsoids import Ellipsoids
from ._image import blur, refocus, scatter
from ._operator import operator
from ._points import sample, splat, warp
from ._prepared import Prepared, prepare
from ._uneven import smooth, spread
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
