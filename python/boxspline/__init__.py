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
from ._core import Prepared
from ._ellipses import Ellipses
from ._image import blur, prepare, refocus, scatter

__all__ = [
    "Ellipses",
    "Prepared",
    "blur",
    "blur_axis",
    "fields",
    "prepare",
    "refocus",
    "scatter",
    "scatter_axis",
]
