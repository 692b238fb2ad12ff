"""Volumes. The slow peers get small ones."""

from typing import Any

import diplib as dip
import numpy as np
from pylops.signalprocessing import NonStationaryConvolve3D
from scipy import ndimage
from timing import compare

import boxspline as bs

CUBE = np.random.default_rng(1).random((192, 192, 192), dtype=np.float32)


def blur(volume: Any, sigma: Any) -> Any:
    return bs.blur(volume, sigma, axes=(0, 1, 2), threads=1)


def one_sigma(sigma: float) -> None:
    compare(
        "scipy `gaussian_filter`",
        f"192³, σ {sigma:g}",
        lambda: ndimage.gaussian_filter(CUBE, sigma),
        lambda: blur(CUBE, sigma),
        chart="volume, one σ of 2" if sigma == 2 else "",
    )


def by_depth() -> None:
    """pylops mixes the kernels of a coarse grid, and its adjoint is a gather."""
    volume, nodes = CUBE[:64, :64, :64].copy(), np.arange(0, 64, 7)
    sigmas = np.linspace(1, 3, 64)[:, None, None] * np.ones(volume.shape)
    bells = np.exp(-0.5 * (np.arange(-9, 10) / sigmas[nodes, 0, :1]) ** 2)
    kernels = np.einsum("nz,ny,nx->nzyx", *[bells / bells.sum(1, keepdims=True)] * 3)
    kernels = np.tile(kernels[:, None, None], (1, 2, 2, 1, 1, 1))
    operator = NonStationaryConvolve3D(volume.shape, kernels, nodes, (0, 63), (0, 63), "numba")
    compare(
        "pylops, with numba",
        "64³, a σ for each, 1 to 3",
        lambda: operator.H @ volume,
        lambda: blur(volume, sigmas),
        chart="volume, a σ for each voxel",
    )


def needles() -> None:
    volume = CUBE[:40, :40, :40].copy()
    z, y, x = np.mgrid[:40, :40, :40] / 40
    phi, theta = 2 * x + y, 0.5 + z
    angles = [dip.Image(angle.astype("f4")) for angle in (phi, theta)]

    def ours() -> Any:
        axis = [np.cos(theta), np.sin(theta) * np.sin(phi), np.sin(theta) * np.cos(phi)]
        return blur(volume, bs.Ellipsoids(3.3, 1.5, np.stack(axis, -1)))

    compare(
        "DIPlib `AdaptiveGauss`",
        "40³, σ 3.3 × 1.5, turning",
        lambda: dip.AdaptiveGauss(dip.Image(volume), angles, [1.5, 1.5, 3.3], truncation=3.0),
        ours,
        tolerance=0.03,
        chart="volume, an ellipsoid for each",
    )


def run() -> None:
    for sigma in (0.5, 2, 16):
        one_sigma(sigma)
    by_depth()
    needles()
