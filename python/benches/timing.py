"""Timing on a noisy machine: the calls take turns, and each keeps its best time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

Call = Callable[[], Any]

# For each job that the chart shows: the time of each peer, and then ours.
CHARTED: dict[str, dict[str, tuple[float, float]]] = {}


def nanoseconds(call: Call, samples: int) -> float:
    """The best of as many runs as fill a moment."""
    times: list[float] = []
    while not times or sum(times) < 0.1:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times) * 1e9 / samples


def race(
    peer: str, job: str, calls: tuple[Call, Call], samples: int, error: str, *, chart: str = ""
) -> None:
    """Prints a row with the time of the peer's call, and of ours."""
    turns: list[list[float]] = []
    while len(turns) < 5 and np.sum(turns) * samples < 3e9:
        turns.append([nanoseconds(call, samples) for call in calls])
    theirs, ours = np.min(turns, axis=0)
    print(f"| {peer} | {job} | {theirs:,.1f} | {ours:.1f} | {error} |", flush=True)
    if chart:
        CHARTED.setdefault(chart, {})[peer.split()[0].rstrip(",")] = (theirs, ours)


def compare(
    peer: str, job: str, theirs: Call, ours: Call, tolerance: float = 3e-3, *, chart: str = ""
) -> None:
    """The same, for two calls that must agree."""
    expected, found = np.asarray(theirs()), ours()
    # Not all of them have the same border.
    inside = tuple(slice(side // 4, -side // 4) for side in found.shape)
    difference = np.abs(found - expected)[inside].max()
    if not difference < tolerance:
        raise SystemExit(f"{peer} is {difference} away on {job}")
    race(peer, job, (theirs, ours), found.size, f"{difference:.0e}", chart=chart)
