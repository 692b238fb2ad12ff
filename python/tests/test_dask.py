"""Lazy results equal those in memory."""

import os
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from oracle import METHODS, MODES, noise

import boxspline as bs

IMAGE, WEIGHTS, SIGMA, ANGLE = noise(4, 130, 170)
BOTH = [bs.blur, bs.scatter]


def built(make):
    """Fails if building the graph computes anything."""
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        result = make()
    assert dask.is_dask_collection(result)
    return result


@pytest.mark.parametrize("call", BOTH)
@pytest.mark.parametrize("mode", [*MODES, ("nearest", "wrap")])
@pytest.mark.parametrize(("widest", "max_sigma"), [(1.5, 1.5), (1.5, None), (50, 50)])
def test_all_lazy_and_chunked_differently(call, mode, widest, max_sigma):
    image, weights = da.from_array(IMAGE, (45, 40)), da.from_array(WEIGHTS, (100, 33))
    sigma = widest * da.from_array(SIGMA, (17, 90))
    found = built(
        lambda: call(image, sigma, weights=weights, mode=mode, cval=2, max_sigma=max_sigma)
    )
    assert found.chunks == image.chunks
    assert_allclose(
        found, call(IMAGE, widest * SIGMA, weights=WEIGHTS, mode=mode, cval=2), atol=1e-10
    )


@pytest.mark.parametrize("call", BOTH)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_ellipses_under_every_method(call, method, is_lazy):
    def ellipses(angle):
        return bs.Ellipses(2 + np.arange(170) / 150, 1.5, angle)

    angle = da.from_array(ANGLE, 64) if is_lazy else ANGLE
    found = built(
        lambda: call(da.from_array(IMAGE, 50), ellipses(angle), method=method, mode="wrap")
    )
    assert_allclose(found, call(IMAGE, ellipses(ANGLE), method=method, mode="wrap"), atol=1e-5)


@pytest.mark.parametrize("call", BOTH)
def test_batches_masks_and_types(call):
    cube = np.ma.MaskedArray((255 * noise(60, 5, 70)).astype("u1"), noise(60, 5, 70, seed=2) < 0.1)
    beams, options = 1 + noise(5, 1)[None], {"axes": (0, 2), "dtype": "f4", "mode": "wrap"}
    found = built(lambda: call(da.from_array(cube, (25, 2, 30), asarray=False), beams, **options))
    expected = call(cube, beams, **options)
    assert found.dtype == expected.dtype
    assert_array_equal(found.compute().mask, cube.mask)
    assert_allclose(found.compute().data, expected.data, atol=1e-3)


def test_a_chunk_may_be_empty():
    assert_allclose(bs.blur(da.from_array(IMAGE, ((60, 0, 70), 90)), 3), bs.blur(IMAGE, 3))


def test_only_the_map_may_be_lazy():
    assert_allclose(built(lambda: bs.blur(IMAGE, da.from_array(SIGMA, 50))), bs.blur(IMAGE, SIGMA))


def test_a_task_reads_only_the_chunks_in_reach():
    reads = []

    def read(chunk):
        reads.append(1)
        return chunk

    image = da.ones((1000, 1000), chunks=100).map_blocks(read, meta=np.empty((0, 0)))
    bs.blur(image, image * 0 + 2, max_sigma=2).blocks[4, 4].compute()
    assert len(reads) == 9


def test_errors_keep_their_place():
    sigma = np.ones(IMAGE.shape)
    sigma[100, 120] = -1
    with pytest.raises(ValueError, match="row 100, column 120"):
        bs.blur(da.from_array(IMAGE, 50), da.from_array(sigma, 40)).compute()
    with pytest.raises(ValueError, match="max_sigma"):
        bs.blur(da.from_array(IMAGE, 50), da.full(IMAGE.shape, 9.0), max_sigma=1).compute()


def test_the_other_calls_and_xarray_stay_lazy():
    field = xr.DataArray(IMAGE, dims=("y", "x"), attrs={"units": "K"})
    for call in (bs.blur, bs.blur_axis, bs.scatter_axis, bs.refocus):
        found = built(lambda call=call: call(field.chunk(40), da.from_array(3 * SIGMA, 70)))
        xr.testing.assert_allclose(found, call(field, 3 * SIGMA))
        assert found.attrs == field.attrs


def test_on_a_cluster_of_two_processes():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        image, angle = client.persist(da.from_array(IMAGE, 40)), da.from_array(ANGLE, 64)
        for call in BOTH:
            for max_sigma in (None, 5):
                found = call(image, bs.Ellipses(5, 1, angle), mode="wrap", max_sigma=max_sigma)
                assert_allclose(
                    found.compute(), call(IMAGE, bs.Ellipses(5, 1, ANGLE), mode="wrap"), atol=1e-10
                )


def test_a_chunk_of_the_map_may_be_empty():
    sigma = 2 + SIGMA
    found = bs.blur(
        da.from_array(IMAGE, 50),
        da.from_array(sigma, ((60, 0, 70), 90)),
        method="prefiltered",
        max_sigma=3,
    )
    assert_allclose(found, bs.blur(IMAGE, sigma, method="prefiltered"), atol=1e-5)


def test_the_graph_of_an_archive_has_a_few_layers_and_a_task_for_each_chunk():
    days = da.ones((15_000, 130, 170), chunks=(1, -1, -1))
    found = built(lambda: bs.blur(days, SIGMA, weights=WEIGHTS))
    assert len(found.dask.layers) < 8 and len(found.dask) < 4 * 15_000
    assert_allclose(found[7000], 1)


@pytest.mark.parametrize("is_mapped", [False, True])
def test_a_map_in_a_file_or_broadcast_is_never_whole_in_memory(is_mapped, tmp_path):
    sigma = np.broadcast_to(np.linspace(1, 2, 4000, dtype="f4"), (4000, 4000))
    if is_mapped:
        np.save(tmp_path / "sigma.npy", sigma)
        sigma = np.load(tmp_path / "sigma.npy", mmap_mode="r")
    tracemalloc.start()
    for kernels in (sigma, (sigma, 1), bs.Ellipses(sigma, 1, 0.3)):
        assert_allclose(bs.blur(da.ones(sigma.shape, chunks=200), kernels)[:5, :5], 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sigma.size * 4 / 3


@pytest.mark.skipif(not hasattr(da, "array_expr_enabled"), reason="this Dask has no query planning")
def test_query_planning_is_refused_by_name():
    script = "import dask.array as da, boxspline as bs; bs.blur(da.ones((9, 9)), 1).compute()"
    env = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    result = subprocess.run(
        [sys.executable, "-P", "-c", script], env=env, capture_output=True, text=True
    )
    assert "array.query-planning" in result.stderr.splitlines()[-1]
