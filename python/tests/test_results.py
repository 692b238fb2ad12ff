"""Results, against scipy and a direct sum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import METHODS, PADS, direct, noise
from scipy import ndimage

import boxspline as bs


@pytest.mark.parametrize("mode", [*PADS, "constant", ("wrap", "nearest")])
@pytest.mark.parametrize("sigma", [0.4, 3, (1, 6), [4.0, 0]])
def test_one_sigma_matches_scipy(mode, sigma):
    image = noise(50, 70)
    expected = ndimage.gaussian_filter(image, sigma, mode=mode, cval=0.3)
    assert_allclose(bs.blur(image, sigma, mode=mode, cval=0.3), expected, atol=2e-3)


@pytest.mark.parametrize("mode", ["reflect", "wrap", "renormalize"])
def test_ellipses_and_weights_match_a_direct_sum(mode):
    image, weights, along, across, angle = noise(5, 30, 40)
    shape = (1 + 4 * along, 0.6 + across, 3 * angle)
    found = bs.blur(image, bs.Ellipses(*shape), mode=mode, weights=weights)
    assert_allclose(found, direct(image, *shape, mode, weights), atol=3e-3)


@pytest.mark.parametrize("method", METHODS)
def test_scatter_is_the_transpose(method):
    image, other, sigma = noise(3, 40, 50)
    gathered, spread = (
        call(array, 1 + 3 * sigma, method=method)
        for call, array in [(bs.blur, image), (bs.scatter, other)]
    )
    assert (gathered * other).sum() == pytest.approx((spread * image).sum(), rel=1e-6)
    assert_allclose(bs.blur(image, 3, method=method), ndimage.gaussian_filter(image, 3), atol=0.02)


@pytest.mark.parametrize("ellipses", [False, True])
@pytest.mark.parametrize("sigma_shape", [(), (20, 30), (20, 1), (2, 1, 1, 1), (1, 20, 11, 30)])
def test_a_batch_is_its_planes(sigma_shape, ellipses):
    image, weights, sigma = (
        noise(2, 20, 11, 30),
        noise(2, 20, 1, 30, seed=2),
        1 + 2 * noise(*sigma_shape),
    )

    def kernel(sigma):
        return bs.Ellipses(sigma, 1, sigma) if ellipses else sigma

    found = bs.blur(image, kernel(sigma), axes=(1, 3), weights=weights)
    whole = np.broadcast_to(sigma[:, None] if len(sigma_shape) == 2 else sigma, image.shape)
    for first, third in np.ndindex(2, 11):
        plane = np.s_[first, :, third]
        assert_allclose(
            found[plane],
            bs.blur(image[plane], kernel(whole[plane]), weights=weights[first, :, 0]),
            atol=1e-12,
        )


def test_swapped_axes_swap_the_roles():
    image, angle = noise(2, 30, 30)
    found = bs.blur(image, bs.Ellipses(4, 1, angle), axes=(1, 0))
    assert_array_equal(found, bs.blur(image.T, bs.Ellipses(4, 1, angle.T)).T)


def test_nans_spread_fill_or_stay():
    image = noise(40, 40)
    image[20, 20] = np.nan
    counts = [np.isnan(bs.blur(image, 1, nan=nan)).sum() for nan in ("spread", "fill", "keep")]
    assert counts == [81, 0, 1]


def test_alpha_and_linear_light():
    image = np.zeros((8, 40, 4), np.uint8)
    image[:, :20], image[:, 20:] = (255, 0, 0, 255), (0, 255, 0, 0)
    assert bs.blur(image, 3, axes=(0, 1), alpha="straight")[4, 21, :3].tolist() == [255, 0, 0]
    assert bs.blur(image, 3, axes=(0, 1), linear_light=True)[4, 20, 0] > 170


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_blur_axis_matches_scipy(axis):
    cube = noise(30, 30, 30)
    sigma = np.where(np.arange(30) < 15, 1.0, 4.0)
    narrow, wide = (ndimage.gaussian_filter1d(cube, width, axis, mode="mirror") for width in (1, 4))
    expected = np.concatenate([narrow.take(range(15), axis), wide.take(range(15, 30), axis)], axis)
    assert_allclose(bs.blur_axis(cube, sigma, axis, mode="mirror"), expected, atol=2e-3)
    assert_allclose(bs.scatter_axis(cube, 1 + cube, axis).sum(axis), cube.sum(axis))


def test_beams_match_with_exact_variance():
    y, x = np.mgrid[-20:21, -20:21]
    beam, target = bs.Ellipses.from_fwhm(4, 4), bs.Ellipses.from_fwhm(4.1, 4.1)
    matched = bs.blur(
        np.exp(-0.5 * (x**2 + y**2) / beam.xx), beam.kernel_to(target), exact_variance=True
    )
    assert (matched * x**2).sum() / matched.sum() == pytest.approx(target.xx, rel=1e-4)


def test_refocus_gives_a_blurred_subject_a_soft_edge():
    y, x = np.mgrid[-40:41, -40:41]
    disc = 1.0 * (np.hypot(x, y) < 15)
    found = bs.refocus(np.dstack([disc, 1 - disc]), 4 * disc, axes=(0, 1))
    assert_allclose(found[..., 0], ndimage.gaussian_filter(disc, 4), atol=0.01)


def test_fields_make_maps_that_blur_takes():
    fibres = np.sin(np.arange(60.0)) * np.ones((60, 1))
    noisy = fibres + noise(60, 60) - 0.5
    smooth = bs.blur(noisy, bs.fields.StructureTensor(noisy).along_fibres(6, 0.3))
    assert (smooth - fibres).std() < 0.5 * (noisy - fibres).std()
    grid = bs.fields.stretch(bs.Ellipses([[1, 3]], 1), (2, 4))
    assert grid.xx[1].tolist() == [1, 3, 7, 9]


@pytest.mark.parametrize("shape", [(80,), (2, 70), (30, 3)])
@pytest.mark.parametrize(
    "options", [{}, {"mode": "renormalize"}, {"mode": "constant", "cval": 2}, {"nan": "fill"}]
)
def test_many_small_planes_get_what_each_gets_alone(shape, options):
    planes = np.random.default_rng(1).random((*shape, 12, 17))
    planes[5 % shape[0], ..., 3, 4] = np.nan
    sigmas = np.linspace(0, 9, shape[0])
    for sigma in [sigmas.reshape(-1, *[1] * (planes.ndim - 1)), 1.5]:
        own = np.broadcast_to(sigma, (*shape, 1, 1))
        expected = [bs.blur(planes[at], own[at].item(), **options) for at in np.ndindex(shape)]
        found = bs.blur(planes, sigma, **options)
        assert_allclose(found, np.reshape(expected, planes.shape), atol=1e-12)


def test_a_bad_sigma_among_many_small_planes_is_named():
    sigmas = np.ones((100, 1, 1))
    sigmas[70] = -1
    with pytest.raises(ValueError, match=r"plane \(70,\)"):
        bs.blur(np.ones((100, 8, 8)), sigmas)
