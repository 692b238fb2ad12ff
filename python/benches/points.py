"""Splats and warps. Each peer has a kernel of its own, so each is set beside a direct sum."""

from functools import partial
from typing import Any

import cv2
import numpy as np
import sphviewer2
from reproject.adaptive.deforest import map_coordinates
from timing import race

import boxspline as bs

SIDE = 1024


def plummer() -> None:
    random, count, box = np.random.default_rng(1), 1_000_000, 8.0
    radii = (random.uniform(0, 0.9, count) ** (-2 / 3) - 1) ** -0.5
    directions = random.normal(size=(3, count))
    x, y, z = box / 2 + radii * directions / np.linalg.norm(directions, axis=0)
    support, masses = sphviewer2.estimate_h(x, y, z, box, k=32, num_threads=2), np.ones(count)
    sigma = 0.274 * support  # The σ of a cubic spline.

    def theirs() -> Any:
        return sphviewer2.render(x, y, z, support, masses, box, r_max=10, num_threads=1)[0]

    def ours() -> Any:
        return bs.splat((SIDE, SIDE), (y, x), sigma, extent=[(0, box)] * 2, threads=1)

    cells = random.integers(SIDE // 4, 3 * SIDE // 4, (2, 30))
    sums = [
        (np.exp(-0.5 * ((y - at[0]) ** 2 + (x - at[1]) ** 2) / sigma**2) / sigma**2).sum()
        for at in (cells.T + 0.5) * box / SIDE
    ]
    expected = np.array(sums) / (2 * np.pi * count) * (box / SIDE) ** 2
    images = [image / image.sum() for image in (theirs(), ours())]
    errors = [
        min(np.abs(turned[*cells] / expected - 1).max() for turned in (image, image.T))
        for image in images
    ]
    race(
        "py-sphviewer2",
        "a million points on 1024²",
        (theirs, ours),
        count,
        "{:.0e}, {:.0e}".format(*errors),
        chart="splat points",
    )


def places(name: str, rows: Any, cols: Any) -> Any:
    if name == "a floor":
        # Higher up is beyond the image, where reproject's kernels take minutes.
        below = np.where(rows < 90, np.nan, rows + 0.5)
        return np.array([2048 - 400 * 512 / below, 1024 + 512 * (cols - 512) / below])
    sin, cos = np.array([np.sin(0.3), np.cos(0.3)]) * (1 if name == "a turn" else 2)
    y, x = rows - 512, cols - 512
    return np.array([1024 + cos * y + sin * x, 1024 + cos * x - sin * y])


def direct_sum(image: Any, name: str, pixel: Any) -> float:
    """Under the kernel of a warp, or linear where that is too narrow to sample."""
    at = places(name, *pixel)
    jacobian = np.array([places(name, *(pixel + step)) - at for step in np.eye(2)]).T
    values, vectors = np.linalg.eigh(jacobian @ jacobian.T)
    offsets = np.moveaxis(np.mgrid[-60:61, -60:61], 0, -1) - at % 1
    weights = np.clip(1 - abs(offsets), 0, 1).prod(-1)
    if values.min() > 2:
        weights = np.exp(-2 * ((offsets @ vectors) ** 2 / (values - 1)).sum(-1))
    y, x = at.astype(int)
    return float((weights * image[y - 60 : y + 61, x - 60 : x + 61]).sum() / weights.sum())


def warps(image: Any, name: str) -> None:
    y, x = places(name, *np.mgrid[:SIDE, :SIDE].astype(float))
    wide, out = image.astype(float)[None], np.empty((1, SIDE, SIDE))

    def transform(pixels: Any) -> Any:
        return np.stack(places(name, pixels[..., 1], pixels[..., 0])[::-1], -1)

    def adaptive() -> Any:
        map_coordinates(wide, out, transform, boundary_mode="constant")
        return out[0]

    ours = partial(bs.warp, image, (y, x), threads=1)
    remap = partial(cv2.remap, image, x.astype("f4"), y.astype("f4"), cv2.INTER_LINEAR)
    pixels = np.random.default_rng(1).integers((150, 400), (280, 620), (30, 2))
    expected = [direct_sum(image, name, pixel) for pixel in pixels]
    for peer, theirs in [("reproject, adaptive", adaptive), ("OpenCV `remap`, linear", remap)]:
        errors = (np.abs(call()[*pixels.T] - expected).max() for call in (theirs, ours))
        chart = "warp without moiré" if (name, theirs) == ("a turn, halved", adaptive) else ""
        race(
            peer,
            f"warp: {name}",
            (theirs, ours),
            y.size,
            "{:.0e}, {:.0e}".format(*errors),
            chart=chart,
        )


def run(image: Any) -> None:
    plummer()
    for name in ("a turn", "a turn, halved", "a floor"):
        warps(image, name)
