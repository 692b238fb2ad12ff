"""Draws the pictures of docs/uneven.md and docs/variance.md."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import boxspline as bs

DOCS = Path(__file__).parents[2] / "docs"


def globe() -> None:
    lat, lon = np.linspace(-90, 90, 361)[:, None], np.arange(720) / 2
    sphere, random = bs.Sphere(lat, lon), np.random.default_rng(3)
    # White noise on the sphere is stronger in smaller cells.
    noise = random.normal(size=(361, 720)) / np.sqrt(np.cos(np.radians(lat)).clip(1e-3))
    field = bs.smooth(noise, sphere, 90)
    smooth = bs.smooth(field, sphere, 500)
    widths = (500 / 55.6, (500 / 55.6 / np.cos(np.radians(lat))).clip(max=700))
    flat = bs.blur(field, widths, mode=("renormalize", "wrap"))
    y, x = np.mgrid[-1:1:400j, -1:1:400j]
    radius = np.where(np.hypot(y, x) < 1, np.hypot(y, x), np.nan)
    at = 2 * np.degrees([np.pi - np.arcsin(0.8 * radius), np.arctan2(y, x) % (2 * np.pi)])
    figure, panels = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    shown = {
        "a field": field,
        "smooth, over 500 km": smooth,
        "the error of flat ellipses": flat - smooth,
    }
    for panel, (title, values) in zip(panels, shown.items(), strict=True):
        view, limit = (
            bs.sample(values, at, mode=("nearest", "wrap")),
            3 * (field if values is field else smooth).std(),
        )
        panel.imshow(view, cmap="RdBu_r", vmin=-limit, vmax=limit)
        panel.set_title(title)
        panel.set_axis_off()
        if values is smooth:
            colours = plt.get_cmap("RdBu_r").with_extremes(bad="white")
            plt.imsave(
                DOCS / "images/job_globe.jpg", view[::2, ::2], vmin=-limit, vmax=limit, cmap=colours
            )
    figure.savefig(DOCS / "images/globe.jpg", dpi=90)


def solver() -> None:
    made: dict[str, Any] = {}
    exec(
        "\n".join(
            re.findall(r"```python\n(.*?)```", (DOCS / "variance.md").read_text("utf-8"), re.DOTALL)
        ),
        made,
    )
    panels = [made[name].reshape(made["truth"].shape) for name in ("truth", "seen", "sharp")]
    greys = np.round(np.hstack(panels).clip(0, 1) * 15).astype("u1") * 17
    Image.fromarray(greys).quantize(16).save(DOCS / "images/lsqr.png", bits=4, optimize=True)


if __name__ == "__main__":
    globe()
    solver()
