"""Blurs an image of twice the workers' memory from Zarr to Zarr, and reports speed and memory.

Needs `pip install distributed zarr`, and 9 GiB in the temporary folder.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster

import boxspline as bs

SIDE, CHUNK = 32768, 2048
WORKERS, WORKER_BYTES = 2, 2**30
WIDEST = 16.0


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def save(array: Any, path: Path) -> None:
    target = zarr.create_array(
        path, shape=array.shape, chunks=(CHUNK, CHUNK), dtype="f4", compressors=None
    )
    da.store(array, target, lock=False)


def run(client: Client, folder: Path) -> None:
    save(da.random.default_rng(1).random((SIDE, SIDE), dtype="f4", chunks=CHUNK), folder / "in")
    image = da.from_zarr(folder / "in")
    half = da.linspace(0.5, WIDEST / 2, SIDE, chunks=3000, dtype="f4")
    sigma = half[:, None] + half[None, :]

    start = time.perf_counter()
    save(bs.blur(image, sigma, max_sigma=WIDEST), folder / "out")
    seconds = time.perf_counter() - start

    # Around a corner where four chunks meet, from a multiple of the widest lattice.
    around, inside = np.s_[SIDE - CHUNK - 512 : SIDE - CHUNK + 512], np.s_[256:-256, 256:-256]
    expected = bs.blur(image[around, around].compute(), sigma[around, around].compute())
    np.testing.assert_allclose(
        da.from_zarr(folder / "out")[around, around].compute()[inside], expected[inside], atol=1e-5
    )

    peaks = ", ".join(f"{peak >> 20} MiB" for peak in client.run(peak_bytes).values())
    print(f"{image.nbytes >> 20} MiB on {WORKERS} workers with {WORKER_BYTES >> 20} MiB each")
    print(
        f"{seconds:.0f} s, {image.size / seconds / 1e6:.0f} million pixels a second; peaks {peaks}"
    )


def main() -> None:
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=WORKER_BYTES,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        run(client, Path(folder))


if __name__ == "__main__":
    main()
