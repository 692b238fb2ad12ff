"""Times the package beside other blurs on one thread, and checks that the results agree.

Needs `pip install astropy diplib opencv-python-headless ppxf scipy`, and cargo for the Rust call.
"""

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import diplib as dip
import numpy as np
from astropy.convolution import Gaussian2DKernel, convolve
from ppxf.ppxf_util import varsmooth
from scipy import ndimage

import boxspline as bs

SIDE = 2048
NOISE = np.random.default_rng(1).random((SIDE, SIDE), dtype=np.float32)
Call = Callable[[], Any]


def nanoseconds(call: Call, samples: int) -> float:
    """The best of as many runs as fill a moment."""
    times: list[float] = []
    while not times or sum(times) < 0.1:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times) * 1e9 / samples


def compare(peer: str, job: str, theirs: Call, ours: Call, tolerance: float = 3e-3) -> None:
    expected, found = np.asarray(theirs()), ours()
    # Not all of them have the same border.
    inside = tuple(slice(side // 4, -side // 4) for side in found.shape)
    difference = np.abs(found - expected)[inside].max()
    if not difference < tolerance:
        raise SystemExit(f"{peer} is {difference} away on {job}")
    turns = [[nanoseconds(call, found.size) for call in (theirs, ours)] for _ in range(3)]
    their_time, our_time = np.min(turns, axis=0)
    print(f"| {peer} | {job} | {their_time:,.1f} | {our_time:.1f} | {difference:.0e} |")


def tangents(side: int) -> Any:
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    return np.arctan2(y, x) + np.pi / 2


def one_sigma(sigma: float) -> None:
    def ours() -> Any:
        return bs.blur(NOISE, sigma, threads=1)

    job = f"σ {sigma:g}"
    compare("scipy `gaussian_filter`", job, lambda: ndimage.gaussian_filter(NOISE, sigma), ours)
    compare("OpenCV `GaussianBlur`", job, lambda: cv2.GaussianBlur(NOISE, (0, 0), sigma), ours)


def adaptive(along: float, across: float) -> None:
    image, angles = NOISE[:256, :256].copy(), tangents(256)
    ellipses, directions = bs.Ellipses(along, across, angles), dip.Image(angles.astype("f4"))
    compare(
        "DIPlib `AdaptiveGauss`",
        f"256², σ {along:g} × {across:g}, turning",
        # Its first sigma lies across its angle image, and it interpolates between pixels.
        lambda: dip.AdaptiveGauss(dip.Image(image), [directions], [across, along], truncation=3.0),
        lambda: bs.blur(image, ellipses, threads=1),
        tolerance=0.03,
    )


def holes() -> None:
    image = np.where(NOISE[:512, :512] < 0.05, np.nan, NOISE[-512:, -512:])
    kernel = Gaussian2DKernel(4, 2, theta=0.5)
    compare(
        "astropy `convolve`",
        "512², σ 4 × 2, 5% NaN",
        lambda: convolve(image, kernel),
        lambda: bs.blur(image, bs.Ellipses(4, 2, 0.5), nan="fill", threads=1),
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
    )


def beside_rust() -> None:
    """The crate's own benchmark times each map on request, so that the two take turns."""
    manifest = Path(__file__).parents[2] / "benches" / "peers" / "Cargo.toml"
    command = ["cargo", "run", "-q", "--release", "--manifest-path", str(manifest), "--", "turns"]
    across = np.linspace(2, 8, SIDE)
    maps = {
        "uniform": 8.0,
        "round": np.tile(np.geomspace(1, 32, SIDE, dtype="f4"), (SIDE, 1)),
        "swirl": bs.Ellipses(2.2 * across, across, tangents(SIDE)),
    }
    out = np.empty_like(NOISE)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as rust:
        assert rust.stdin and rust.stdout
        for name, sigma in maps.items():
            turns = []
            for _ in range(20):
                print(name, file=rust.stdin, flush=True)
                theirs = float(rust.stdout.readline())
                ours = nanoseconds(
                    lambda sigma=sigma: bs.blur(NOISE, sigma, out=out, threads=1), out.size
                )
                turns.append([theirs, ours])
            theirs, ours = np.min(turns, axis=0)
            print(f"| the Rust call | {name} | {theirs:.1f} | {ours:.1f} | |")
        rust.communicate()


def main() -> None:
    cv2.setNumThreads(1)
    dip.SetNumberOfThreads(1)
    print("| Peer | Job | Its ns a sample | `boxspline` | Difference |\n|---|---|---|---|---|")
    beside_rust()
    for sigma in (1, 8, 32):
        one_sigma(sigma)
    adaptive(11, 5)
    adaptive(15, 1.5)
    holes()
    spectrum()


if __name__ == "__main__":
    main()
