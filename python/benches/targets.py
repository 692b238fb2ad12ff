"""Whole Python lines against the yardstick Y, their growth, and the inputs that could be cliffs.

Name some of the parts, or none for all. Y is measured in the same run, by `benches/peers`.
"""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from timing import nanoseconds

import boxspline as bs

MILLION, RANDOM = 1_000_000, np.random.default_rng(1)


@cache
def _peers() -> Any:
    manifest = Path(__file__).parents[2] / "benches/peers/Cargo.toml"
    command = ["cargo", "run", "-q", "--release", "--manifest-path", str(manifest), "--", "turns"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def yardstick() -> float:
    print(file=_peers().stdin, flush=True)
    return float(_peers().stdout.readline())


def show(job: str, call: Callable[..., Any], samples: int = MILLION) -> None:
    times = [partial(nanoseconds, partial(call, threads=threads), samples) for threads in (1, 2)]
    one, two, y = np.min([[turn() for turn in [*times, yardstick]] for _ in range(4)], axis=0)
    print(f"| {job} | {one:,.1f} | {one / y:,.1f} | {one / two:.2f} |", flush=True)


def plummer(count: int, side: int, axes: int) -> tuple[Any, Any]:
    """Positions, and sigmas that grow outward as the spacing does."""
    radii = (RANDOM.uniform(0, 0.9, count) ** (-2 / 3) - 1) ** -0.5
    directions = RANDOM.normal(size=(3, count))
    places = side / 2 + side / 8 * radii * directions / np.linalg.norm(directions, axis=0)
    return places[:axes], 0.6 * (1 + radii**2) ** (5 / 6)


def points() -> None:
    for count, side, axes in [(1, 1024, 2), (10, 1024, 2), (1, 3238, 2), (1, 128, 3), (10, 128, 3)]:
        (at, sigmas), shape = plummer(count * MILLION, side, axes), (side,) * axes
        image, masses = RANDOM.random(shape), RANDOM.random(len(sigmas))
        for name, sigma in [("σ from 0.6", sigmas), ("σ 0", 0.0)]:
            job = f"{count} million on {shape}, {name}"
            show(f"splat, {job}", partial(bs.splat, shape, at, sigma, values=masses), len(masses))
            show(f"sample, {job}", partial(bs.sample, image, at, sigma), len(masses))
    image, at = RANDOM.random((2048, 2048)), 2.0 * np.mgrid[:1024, :1024] + 0.5
    show("warp, shrunk by 2", partial(bs.warp, image, at), 1024**2)


def cliffs() -> None:
    image, at = RANDOM.random((2048, 2048)), RANDOM.uniform(0, 2048, (2, 1000))
    streaks = bs.Ellipses(300, 0.5, RANDOM.uniform(0, np.pi, 1000))
    show("a uniform blur of 2048²", partial(bs.blur, image, 3.0), image.size)
    show("sample of it under 1,000 streaks", partial(bs.sample, image, at, streaks), image.size)
    show("splat of those", partial(bs.splat, image.shape, at, streaks), image.size)
    show("warp to 1,000 places", partial(bs.warp, image, at.reshape(2, 25, 40)), image.size)
    for shape in [(4, 4, 120_000), (12_000, 4, 4), (120_000, 4, 4)]:
        volume = np.ones(shape, "f4")
        show(f"blur of {shape}", partial(bs.blur, volume, 4, axes=(0, 1, 2)), volume.size)


def uneven() -> None:
    for count in (MILLION, 10 * MILLION):
        values, line = RANDOM.random(count, "f4"), np.cumsum(RANDOM.uniform(0.5, 1.5, count))
        plane, bins = tuple(RANDOM.uniform(0, count**0.5, (2, count))), bs.Bins.around(line)
        for name, where, sigmas in [
            ("line", line, (0.3, 3, 300)),
            ("bins", bins, (0.3, 0.8, 3, 300)),
            ("plane", plane, (0.3, 3, 100)),
        ]:
            for sigma in sigmas[:: 1 if count == MILLION else 3]:
                show(
                    f"smooth, {count:,}, {name}, σ {sigma}",
                    partial(bs.smooth, values, where, sigma),
                    count,
                )
    values, line, plane = (
        values[:MILLION],
        line[:MILLION],
        tuple(RANDOM.uniform(0, 1e3, (2, MILLION))),
    )
    for name, where in [("line", line), ("plane", plane)]:
        show(f"spread, {name}, σ 3", partial(bs.spread, values, where, 3))
        mixed = 2 ** RANDOM.uniform(0, 5, MILLION)
        show(
            f"smooth, {name}, σ independent from 1 to 32", partial(bs.smooth, values, where, mixed)
        )
        show(f"smooth, {name}, σ 1e-200", partial(bs.smooth, values, where, 1e-200))


def globe() -> None:
    sphere = bs.Sphere(np.linspace(-90, 90, 721)[:, None], np.arange(1440) / 4)
    fields = RANDOM.random((12, 721, 1440), "f4")
    is_sea = bs.blur(fields[-1], 30) > 0.4985
    for sigma in (30, 100, 200, 1000):
        call = partial(bs.smooth, fields[0], sphere, sigma, weights=is_sea)
        show(f"a masked globe, σ {sigma} km", call, is_sea.size)
    call = partial(bs.smooth, fields, sphere, 200, weights=is_sea)
    show("each of twelve, σ 200 km", call, fields.size)


def densities() -> None:
    """A Plummer sphere out to its last point, with sigma from the 33rd neighbour."""
    for axes, count in [(2, 40_000), (2, 400_000), (3, 40_000), (3, 400_000)]:
        radii, places = (
            (RANDOM.random(count) ** (-2 / 3) - 1) ** -0.5,
            RANDOM.normal(size=(3, count)),
        )
        places = (places * radii / np.linalg.norm(places, axis=0))[:axes]
        sigmas = KDTree(places.T).query(places.T, [33])[0][:, 0] / 2
        call = partial(bs.spread, 1, tuple(places), sigmas)
        show(f"a density at {count:,} points along {axes} axes", call, count)


def volumes() -> None:
    cube = RANDOM.random((192,) * 3, "f4")
    ramp = np.geomspace(1, 8, 574, dtype="f4")[np.indices(cube.shape).sum(0)]
    for name, sigma in {
        "one σ of 2": 2,
        "one σ of 16": 16,
        "σ near 2": 1.9 + ramp / 40,
        "σ near 16": 15 + ramp / 4,
        "σ smooth from 1 to 8": ramp,
        "σ independent from 1 to 8": 8 ** RANDOM.random(cube.shape, "f4"),
    }.items():
        for verb in (bs.blur, bs.scatter):
            call = partial(verb, cube, sigma, axes=(0, 1, 2))
            show(f"{verb.__name__} of 192³, {name}", call, cube.size)


def variance() -> None:
    image, ramp = RANDOM.random((2048, 2048)), np.geomspace(1, 10, 2048) * np.ones((2048, 1))
    for name, sigma in [
        ("1 to 10", ramp),
        ("10 to 100", 10 * ramp),
        ("40 to 400", 40 * ramp),
        ("0.7", 0.7),
        ("400", 400),
    ]:
        for mode in ("constant", "reflect"):
            plain = partial(bs.blur, image, sigma, mode=mode, threads=1)
            turns = [
                [nanoseconds(call, image.size) for call in (plain, partial(plain, variance=image))]
                for _ in range(4)
            ]
            alone, both = np.min(turns, axis=0)
            print(f"| variance, σ {name}, {mode} | {both:.1f} | {both / alone:.1f} plain calls |")


def peak_memory(make: str, line: str) -> float:
    """What a line adds to the most that a fresh process has held, in MiB."""
    script = f"""
from targets import *
{make}
def held(name):
    return int(Path("/proc/self/status").read_text().split(name)[1].split()[0]) / 1024
Path("/proc/self/clear_refs").write_text("5")
before = held("VmRSS:")
result = {line}
print(held("VmHWM:") - before - result.nbytes / 2**20)"""
    return float(subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent))


def memory() -> None:
    """On Linux. The figures include the grid's planes, and leave out the result."""
    for side, axes in [(1024, 2), (128, 3)]:
        make = f"at, sigmas = plummer(10**7, {side}, {axes}); image = np.ones(({side},) * {axes})"
        for call in ("splat(image.shape", "sample(image"):
            line = f"bs.{call}, at, sigmas, extent=[(0, {side + 1})] * {axes}, threads=1)"
            print(f"| {line} | {peak_memory(make, line):.0f} MiB |")
    line = "bs.blur(np.ones((4, 4, 4)), bs.Ellipsoids(256, 0.5, (1, 1.1, 1.2)), axes=(0, 1, 2))"
    print(f"| {line} | {peak_memory('', line):.0f} MiB |")


def cancelling() -> None:
    noise, at = RANDOM.random((64,) * 3), RANDOM.uniform(0, 2048, (2, 1000))
    layers = bs.fields.StructureTensor(noise, 1, 2, axes=(0, 1, 2)).along_layers(8, 0.5)
    lines = bs.Ellipses(2000, 0.5, RANDOM.uniform(0, np.pi, 1000))
    calls = {
        "64³ along its layers": partial(bs.blur, noise, layers, axes=(0, 1, 2)),
        "1,000 long lines": partial(bs.splat, (2048, 2048), at, lines),
    }

    def stop(_: float) -> None:
        raise KeyboardInterrupt

    for job, call in calls.items():
        start = time.perf_counter()
        try:
            call(progress=stop, threads=1)
        except KeyboardInterrupt:
            print(f"| {job} | stopped after {time.perf_counter() - start:.2f} s |")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            points,
            cliffs,
            uneven,
            globe,
            densities,
            volumes,
            variance,
            memory,
            cancelling,
        )
    }
    print(
        f"Y is {yardstick():.2f} ns\n\n| Job | ns | Y | Gain from two threads |\n|---|---|---|---|"
    )
    for name in sys.argv[1:] or parts:
        parts[name]()
