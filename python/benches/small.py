"""Ordinary calls on one thread: beside their peers, and every verb at every size.

Run as `python benches/small.py [peers] [sweep]`.
"""

import sys
from functools import partial

import cv2
import numpy as np
from ppxf.ppxf_util import varsmooth
from scipy.ndimage import gaussian_filter
from timing import Call, nanoseconds

import boxspline as bs

random = np.random.default_rng(1).random
SHAPES = [(32, 32), (150, 200), (512, 512), (1024, 1024), (2160, 3840)]


def race(job: str, peer: str, theirs: Call, ours: Call) -> None:
    turns = [[nanoseconds(call, 1000) for call in (theirs, ours)] for _ in range(5)]
    other, own = np.min(turns, axis=0)
    print(f"| {job} | {peer} | {other:,.1f} | {own:,.1f} | {own / other:.2f} |", flush=True)


def peers() -> None:
    print("| Job | Peer | Its µs | Our µs | Ratio |\n|---|---|---|---|---|")
    for shape, sigma in [
        ((32, 32), 1),
        ((32, 32), 2),
        ((32, 32), 5),
        ((1000,), 2),
        ((10**6,), 1),
        ((16,) * 3, 1.5),
    ]:
        array, axes = random(shape), tuple(range(3)) if len(shape) == 3 else None
        ours = partial(bs.blur, array, sigma, axes=axes, threads=1)
        race(f"{shape}, σ {sigma}", "scipy", partial(gaussian_filter, array, sigma), ours)
    cv2.setNumThreads(1)
    for dtype in ("f4", "f8", "u1"):
        image = (255 * random((1024, 1024))).astype(dtype)
        theirs = partial(cv2.GaussianBlur, image, (0, 0), 3, sigmaY=1)
        race(
            f"1024² {dtype}, σ (1, 3)", "OpenCV", theirs, partial(bs.blur, image, (1, 3), threads=1)
        )
    image, points, small = random((1024, 1024)), 1023 * random((2, 100)), random((32, 32))
    for sigma in (0, 2):
        ours = partial(bs.sample, image, points, sigma, threads=1)
        race(
            f"100 points, σ {sigma}",
            "scipy's blur of 32²",
            partial(gaussian_filter, small, 2),
            ours,
        )
    x, flux = np.geomspace(4000, 7000, 4000), random(4000)
    ours = partial(bs.smooth, flux, x, x / 3000, threads=1)
    race("a spectrum of 4,000", "ppxf", partial(varsmooth, x, flux, x / 3000), ours)
    ours = partial(bs.smooth, flux, bs.Bins.around(x), x / 3000, threads=1)
    race("the same as bins", "ppxf", partial(varsmooth, x, flux, x / 3000), ours)


def verbs(shape: tuple[int, int]) -> dict[str, Call]:
    image, grid = random(shape), np.indices(shape) + 0.3
    sigmas, line = np.broadcast_to(np.linspace(1, 4, shape[1]), shape).copy(), image.ravel()
    photo, places = (255 * random((*shape, 3))).astype("u1"), np.cumsum(random(image.size))
    calls = {
        "blur, σ 2": partial(bs.blur, image, 2),
        "blur, σ 10": partial(bs.blur, image, 10),
        "blur of RGB bytes": partial(bs.blur, photo, 2, axes=(0, 1)),
        "blur with a mask": partial(bs.blur, image, 2, weights=image > 0.2),
        "blur with a variance": partial(bs.blur, image, 2, variance=image),
        "blur under a map": partial(bs.blur, image, sigmas),
        "blur under an ellipse": partial(bs.blur, image, bs.Ellipses(4, 1, 0.5)),
        "scatter, σ 2": partial(bs.scatter, image, 2),
        "scatter under a map": partial(bs.scatter, image, sigmas),
        "blur_axis, σ 2": partial(bs.blur_axis, image, 2),
        "blur_axis under a map": partial(bs.blur_axis, image, sigmas[0]),
        "refocus": partial(bs.refocus, image, sigmas - 2),
        "sample, σ 0": partial(bs.sample, image, grid),
        "sample, σ 2": partial(bs.sample, image, grid, 2),
        "splat, σ 2": partial(bs.splat, shape, grid, 2),
        "warp": partial(bs.warp, image, grid),
        "smooth on a line": partial(bs.smooth, line, places, 2),
        "spread on a line": partial(bs.spread, line, places, 2),
    }
    return {name: partial(call, threads=1) for name, call in calls.items()}


def sweep() -> None:
    print("| ns a sample |", *(f"{rows} × {cols} |" for rows, cols in SHAPES))
    print("|---" * (len(SHAPES) + 1) + "|")
    columns = [
        {name: nanoseconds(call, shape[0] * shape[1]) for name, call in verbs(shape).items()}
        for shape in SHAPES
    ]
    for name in columns[0]:
        print(f"| {name} |", *(f"{column[name]:.1f} |" for column in columns))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["peers", "sweep"]:
        {"peers": peers, "sweep": sweep}[part]()
