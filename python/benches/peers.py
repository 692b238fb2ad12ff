"""Times the package beside other blurs on one thread, and checks that the results agree.

It draws the chart of docs/performance.md. `pip install --group bench` gives what it needs, but for
cargo. Arguments choose among its parts by name.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import dask.array as da
import diplib as dip
import matplotlib.pyplot as plt
import numpy as np
import points
import uneven
import volumes
from astropy.convolution import Gaussian2DKernel, convolve
from ppxf.ppxf_util import varsmooth
from scipy import ndimage
from targets import yardstick
from timing import CHARTED, compare, nanoseconds

import boxspline as bs

ROOT = Path(__file__).parents[2]
SIDE = 2048
NOISE = np.random.default_rng(1).random((SIDE, SIDE), dtype=np.float32)


def tangents(side: int) -> Any:
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    return np.arctan2(y, x) + np.pi / 2


def one_sigma(sigma: float) -> None:
    def ours() -> Any:
        return bs.blur(NOISE, sigma, threads=1)

    job = f"σ {sigma:g}"
    for peer, theirs in [
        ("scipy `gaussian_filter`", partial(ndimage.gaussian_filter, NOISE, sigma)),
        ("OpenCV `GaussianBlur`", partial(cv2.GaussianBlur, NOISE, (0, 0), sigma)),
    ]:
        compare(peer, job, theirs, ours, chart=f"one σ of {sigma:g}" if sigma < 32 else "")


def adaptive(along: float, across: float) -> None:
    image, angles = NOISE[:256, :256].copy(), tangents(256)
    directions = dip.Image(angles.astype("f4"))
    compare(
        "DIPlib `AdaptiveGauss`",
        f"256², σ {along:g} × {across:g}, turning",
        # Its first sigma lies across its angle image, and it interpolates between pixels.
        lambda: dip.AdaptiveGauss(dip.Image(image), [directions], [across, along], truncation=3.0),
        lambda: bs.blur(image, bs.Ellipses(along, across, angles), threads=1),
        tolerance=0.03,
        chart="an ellipse for each pixel" if across > 2 else "",
    )


def holes() -> None:
    image = np.where(NOISE[:512, :512] < 0.05, np.nan, NOISE[-512:, -512:])
    kernel = Gaussian2DKernel(4, 2, theta=0.5)
    compare(
        "astropy `convolve`",
        "512², σ 4 × 2, 5% NaN",
        lambda: convolve(image, kernel),
        lambda: bs.blur(image, bs.Ellipses(4, 2, 0.5), nan="fill", threads=1),
        chart="one ellipse, with NaNs",
    )


def spectrum() -> None:
    x = np.arange(100_000.0)
    flux, sigma = (
        ndimage.gaussian_filter1d(NOISE.ravel()[: x.size], 3).astype(float),
        np.geomspace(2, 20, x.size),
    )
    compare(
        "ppxf `varsmooth`",
        "100,000 samples, σ 2 to 20",
        lambda: varsmooth(x, flux, sigma),
        lambda: bs.blur_axis(flux, sigma, threads=1),
        chart="spectrum, a σ for each sample",
    )


def small_planes() -> None:
    planes, sigmas = np.random.default_rng(1).random((20_000, 16, 16)), np.linspace(0.5, 3, 20_000)
    compare(
        "scipy `gaussian_filter`",
        "20,000 of 16², a σ for each; scipy has one σ",
        lambda: ndimage.gaussian_filter(planes, (0, 1.75, 1.75)),
        lambda: bs.blur(planes, sigmas[:, None, None], threads=1),
        tolerance=0.2,
        chart="small planes, a σ for each",
    )


def images() -> None:
    for sigma in (1, 8, 32):
        one_sigma(sigma)
    adaptive(11, 5)
    adaptive(15, 1.5)
    holes()
    spectrum()
    small_planes()


def whole_lines() -> None:
    """The crate's own benchmark times Y on request, so that the two take turns."""
    across = np.tile(np.linspace(2, 8, SIDE), (SIDE, 1))
    wide = [NOISE.astype(float), 2.2 * across, across, tangents(SIDE)]
    narrow, blur = [array.astype("f4") for array in wide], partial(bs.blur, threads=1)
    lines = {
        "`blur(a, 8)`, `float32`": lambda: blur(NOISE, 8),
        "`blur(a, sigmas)`, `float32`": lambda: blur(NOISE, narrow[2]),
        "`blur(a, (rows, cols))`, `float32`": lambda: blur(NOISE, (narrow[1], narrow[2])),
        "`blur(a, Ellipses(along, across, angle))`, `float32`": lambda: blur(
            NOISE, bs.Ellipses(*narrow[1:])
        ),
        "the same in `float64`": lambda: blur(wide[0], bs.Ellipses(*wide[1:])),
    }
    print("| Line | Y | Y in ns |\n|---|---|---|")
    for name, line in lines.items():
        y, ours = np.min([[yardstick(), nanoseconds(line, NOISE.size)] for _ in range(10)], axis=0)
        print(f"| {name} | {ours / y:.2f} | {y:.1f} |")


def graphs() -> None:
    for days in (14_610, 146_100):
        archive = da.zeros((days, 180, 360), chunks=(1, -1, -1))
        call = partial(bs.blur, archive, 3)
        built, listed = nanoseconds(call, 10**9), nanoseconds(lambda c=call: dict(c().dask), 10**9)
        print(f"{days:,} chunks: {built:.2f} s for the graph, and {listed:.1f} s to list its tasks")


def draw() -> None:
    best = {job: min(peers.items(), key=lambda peer: peer[1][0]) for job, peers in CHARTED.items()}
    print("\n| Job | ns | Fastest peer | Its ns | Ratio |\n|---|---|---|---|---|")
    for job, (peer, (theirs, ours)) in best.items():
        print(f"| {job} | {ours:,.1f} | {peer} | {theirs:,.1f} | {theirs / ours:,.1f} |")
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "peers", "font.size": 9})
    figure, axes = plt.subplots(figsize=(7.5, 4.6), layout="constrained")
    for job, (peer, (theirs, ours)) in reversed(best.items()):
        axes.plot([theirs, ours], [job, job], color="0.8")
        for name, time, other, colour in [
            (peer, theirs, ours, "0.35"),
            (f"{ours:.2g}" if ours < 10 else f"{ours:.0f}", ours, theirs, "#1765ad"),
        ]:
            side, align = (6, "left") if time > other else (-6, "right")
            axes.plot(time, job, "o", color=colour)
            axes.annotate(
                name,
                (time, job),
                (side, 0),
                textcoords="offset points",
                ha=align,
                va="center",
                color=colour,
            )
    axes.set(xscale="log", xlim=(0.2, 1e6), xlabel="ns for each sample or point, on one thread")
    axes.set_title("boxspline, in blue, beside the fastest peer that does the job")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs" / "images" / "peers.svg", metadata={"Date": None, "Creator": None})


def peers() -> None:
    print("| Peer | Job | Its ns a sample | `boxspline` | Difference |\n|---|---|---|---|---|")
    images()
    points.run(NOISE)
    volumes.run()
    uneven.run()
    draw()


def main() -> None:
    cv2.setNumThreads(1)
    dip.SetNumberOfThreads(1)
    parts = {"lines": whole_lines, "peers": peers, "graphs": graphs}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
