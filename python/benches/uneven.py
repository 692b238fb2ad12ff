"""Uneven samples beside the tools that their users have. The inputs are shaped like real ones."""

from typing import Any

import gcm_filters
import numpy as np
import xarray as xr
from fastbarnes.interpolation import barnes
from ppxf.ppxf_util import varsmooth
from timing import race

import boxspline as bs

RANDOM = np.random.default_rng(1)


def against(peer: str, job: str, theirs: Any, ours: Any, chart: str) -> None:
    found = ours()
    difference = np.nanmedian(abs(np.asarray(theirs()) - found)) / np.nanstd(found)
    race(peer, job, (theirs, ours), found.size, f"{difference:.0e}", chart=chart)


def prism() -> None:
    """The model is cut to the instrument's range, as the peer's time follows its length."""
    wavelengths, pixels = np.geomspace(0.5, 5.5, 2820), np.linspace(0.6, 5.3, 405)
    flux = np.sin(20 * wavelengths)
    sigma, everywhere = (0.007 + 0.0015 * own.clip(0.6, 5.3) for own in (pixels, wavelengths))
    against(
        "ppxf `varsmooth`",
        "2,820 wavelengths onto 405 pixels",
        lambda: varsmooth(wavelengths, flux, everywhere, xout=pixels),
        lambda: bs.smooth(
            flux, bs.Bins.around(wavelengths), sigma, at=bs.Bins.around(pixels), threads=1
        ),
        "spectrum onto pixels",
    )


def stations(per_degree: int) -> None:
    y, x = RANDOM.uniform(0, [[37.5], [75]], (2, 3490))
    values, size = np.sin(y / 3) + np.cos(x / 5), (75 * per_degree, 75 * per_degree // 2)
    cols, rows = (np.arange(side) / per_degree for side in size)
    against(
        "fast-barnes-py",
        f"3,490 stations onto {size[0]} × {size[1]}",
        lambda: barnes(np.c_[x, y], values, 1.0, np.zeros(2), 1 / per_degree, size),
        lambda: bs.smooth(values.astype("f4"), (y, x), 1.0, at=(rows[:, None], cols), threads=1),
        "stations onto a grid" if per_degree > 4 else "",
    )


def globe(sigma: float, degrees: float) -> None:
    """The peer's steps grow without bound toward the poles, so both keep within 80 degrees."""
    lat, lon = np.arange(-80, 80.01, degrees)[:, None], np.arange(0, 360, degrees)
    field, step = RANDOM.random((lat.size, lon.size), "f4"), 6371 * np.deg2rad(degrees)

    def grid(array: Any) -> Any:
        return xr.DataArray(array * np.ones(field.shape), dims=("y", "x"))

    dx, south = (step * np.cos(np.deg2rad(lat - offset)) for offset in (0, degrees / 2))
    sizes = {"dxw": dx, "dyw": step, "dxs": south, "dys": step, "area": dx * step}
    sizes |= {"wet_mask": (lat > lat.min()) & (lat < lat.max()), "kappa_w": 1, "kappa_s": 1}
    peer = gcm_filters.Filter(
        filter_scale=sigma * 12**0.5,
        dx_min=float(dx.min()),
        grid_type=gcm_filters.GridType.IRREGULAR_WITH_LAND,
        grid_vars={name: grid(size) for name, size in sizes.items()},
    )
    against(
        "gcm-filters",
        f"a globe at {degrees}°, σ {sigma:g} km",
        lambda: peer.apply(grid(field), dims=("y", "x")),
        lambda: bs.smooth(field, bs.Sphere(lat, lon), sigma, threads=1),
        f"a globe, σ {sigma:g} km" if degrees < 0.5 else "",
    )


def run() -> None:
    prism()
    stations(32)
    stations(4)
    for sigma, degrees in [(30, 0.25), (200, 0.25), (84, 0.75), (300, 0.75)]:
        globe(sigma, degrees)
