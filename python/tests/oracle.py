"""A slow, obvious filter."""

import numpy as np

PADS = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}
MODES = [*PADS, "constant", "renormalize"]
METHODS = ["pyramid", "four_direction", "prefiltered", "sector_switching", "prefiltered_sectors"]


def noise(*shape, seed=1):
    return np.random.default_rng(seed).random(shape)


def direct(image, along, across, angle, mode="reflect", weights=1.0):
    """Each pixel's weighted mean under its own sampled Gaussian."""
    radius = int(5 * np.max([along, across])) + 1
    weights = np.broadcast_to(weights, image.shape)
    padded = [
        np.pad(plane, radius, PADS.get(mode, "constant")) for plane in (image * weights, weights)
    ]
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    result = np.empty(image.shape)
    for row, col in np.ndindex(*image.shape):
        cos, sin = np.cos(angle[row, col]), np.sin(angle[row, col])
        u, v = (x * cos + y * sin) / along[row, col], (y * cos - x * sin) / across[row, col]
        kernel, near = (
            np.exp(-0.5 * (u**2 + v**2)),
            np.s_[row : row + 2 * radius + 1, col : col + 2 * radius + 1],
        )
        result[row, col] = (kernel * padded[0][near]).sum() / (kernel * padded[1][near]).sum()
    return result
