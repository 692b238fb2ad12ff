"""Three axes."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise
from scipy import ndimage

import boxspline as bs

AXES, SHAPE = (0, 1, 2), (14, 18, 22)
CUBE, SIGMAS, DIRECTIONS = noise(*SHAPE), 0.6 + noise(*SHAPE, seed=2), noise(*SHAPE, 3) - 0.5
MAPS = {
    "one": 1.2,
    "each": SIGMAS,
    "three": (SIGMAS, 0.7, SIGMAS[:1].astype("f4")),
    "tilted": bs.Ellipsoids(1.5, SIGMAS, DIRECTIONS),
}


def direct_sum(matrix, position):
    offsets = np.moveaxis(np.mgrid[-9:24, -9:28, -9:32], 0, -1) - position
    weights = np.exp(-0.5 * np.einsum("...i,ij,...j", offsets, np.linalg.inv(matrix), offsets))
    return (weights[9:-10, 9:-10, 9:-10] * CUBE).sum() / weights.sum()


def test_widths_and_modes_along_the_axes_are_scipys():
    sigma, mode = (0.5, 3, 0), ("nearest", "wrap", "mirror")
    expected = ndimage.gaussian_filter(CUBE, sigma, mode=mode, truncate=6)
    assert_allclose(bs.blur(CUBE, sigma, axes=AXES, mode=mode), expected, atol=2e-3)
    batch = np.stack([CUBE, 2 * CUBE], 1).T
    found = bs.blur(batch, sigma, axes=(3, 1, 0), mode=mode)
    assert_allclose(found.T[:, 1], 2 * expected, atol=4e-3)


def test_ellipsoids_are_the_direct_sum_on_voxels_and_between_them():
    affine = np.array([[-2, 0, 0], [0, 1.9, -0.4], [0, 0.3, 2.2]])
    kernels = bs.Ellipsoids(4, 3 * SIGMAS, DIRECTIONS).in_voxels(affine)
    units = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=-1, keepdims=True)
    across = 9 * SIGMAS[..., None, None] ** 2
    matrices = across * np.eye(3) + (16 - across) * units[..., None] * units[..., None, :]
    matrices = np.linalg.inv(affine) @ matrices @ np.linalg.inv(affine).T
    found = bs.blur(CUBE, kernels, axes=AXES, mode="constant")
    for voxel in [(0, 0, 0), (7, 3, 20), (13, 9, 11)]:
        assert_allclose(found[voxel], direct_sum(matrices[voxel], voxel), atol=2e-3)
        point, one = np.add(voxel, 0.3), bs.Ellipsoids.from_covariance(matrices[voxel])
        expected = direct_sum(matrices[voxel], point)
        assert_allclose(bs.sample(CUBE, point[:, None], one, mode="constant"), expected, atol=2e-3)
        assert_allclose((bs.splat(SHAPE, point[:, None], one) * CUBE).sum(), expected, atol=2e-3)


def test_points_of_no_width_are_scipys_linear_interpolation():
    points = 25 * noise(3, 200, seed=4) - 2
    expected = ndimage.map_coordinates(CUBE, points, order=1, mode="grid-constant")
    assert_allclose(bs.sample(CUBE, points, mode="constant"), expected, atol=1e-6)


@pytest.mark.parametrize("name", MAPS)
def test_scatter_is_the_transpose(name):
    there, back = bs.blur(CUBE, MAPS[name], axes=AXES), bs.scatter(SIGMAS, MAPS[name], axes=AXES)
    assert_allclose((there * SIGMAS).sum(), (back * CUBE).sum(), rtol=1e-9)


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_a_lazy_result_is_that_in_memory(call, mode):
    long, sigmas = noise(150, 6, 8), 0.3 + noise(150, 6, 8, seed=2)
    lazy = da.from_array(long, (40, 6, 5))
    for sigma in [1.0, sigmas, (sigmas, 1, 0), bs.Ellipsoids(sigmas, 0.6, [1, 2, 3])]:
        found = call(lazy, sigma, axes=AXES, mode=mode, max_sigma=1.3)
        assert found.chunks == lazy.chunks
        assert_allclose(found.compute(), call(long, sigma, axes=AXES, mode=mode), atol=1e-6)


def test_the_structure_tensor_keeps_layers_in_any_order_of_axes():
    z, y, x = np.mgrid[:30, :34, :38]
    clean = xr.DataArray(np.sin(0.8 * z + 0.2 * y - 0.1 * x), dims=("z", "y", "x"))
    noisy = clean + noise(30, 34, 38) - 0.5
    tensor = bs.fields.StructureTensor(noisy, 1, 3, axes=("x", "z", "y"))
    for kernels in [tensor.along_layers(3, 0), tensor.along_fibres(3, 0.3)]:
        found = bs.blur(noisy.T, kernels, axes=("x", "z", "y"))
        assert abs(found - clean)[8:-8, 8:-8, 8:-8].mean() < 0.1


def test_a_mask_counts_for_nothing():
    holed = np.ma.masked_greater(CUBE, 0.9)
    found = bs.blur(holed, SIGMAS, axes=AXES)
    assert_array_equal(found.mask, holed.mask)
    expected = bs.blur(CUBE, SIGMAS, axes=AXES, weights=~holed.mask)
    assert_allclose(found.compressed(), expected[~holed.mask], atol=1e-9)


def test_errors_name_the_voxel_and_the_method():
    sigmas = SIGMAS.copy()
    sigmas[3, 4, 5] = -1
    with pytest.raises(ValueError, match=r"slice 3.*row 4.*col\w* 5"):
        bs.blur(CUBE, sigmas, axes=AXES)
    with pytest.raises(ValueError, match="four_direction"):
        bs.blur(CUBE, 1, axes=AXES, method="four_direction")


def test_a_tall_stack_of_tiny_slices_is_filtered_as_any_other():
    random = np.random.default_rng(3)
    volume, sigma = random.random((400, 5, 3)), random.uniform(0, 3, (400, 5, 3))
    options = {"axes": (0, 1, 2), "mode": ("wrap", "nearest", "reflect")}
    for call in (bs.blur, bs.scatter):
        expected = call(volume, (sigma, sigma, sigma), **options)
        np.testing.assert_allclose(call(volume, sigma, **options), expected, atol=2e-3)
    sigma[7, 2, 1] = -1
    with pytest.raises(ValueError, match=r"slice 7, .* row 2, column 1"):
        bs.blur(volume, sigma, **options)
