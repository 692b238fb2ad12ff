"""Variances against the squares of the package's own weights, and the operator."""

from functools import partial

import astropy.units as u
import dask.array as da
import numpy as np
import pylops
import pytest
import xarray as xr
from astropy.nddata import CCDData, InverseVariance, StdDevUncertainty, VarianceUncertainty
from numpy.testing import assert_allclose, assert_array_equal

import boxspline as bs

MODES = ["reflect", "constant", "renormalize", "wrap"]
SHAPE = (26, 31)


@pytest.fixture
def random():
    return np.random.default_rng(11)


def check(call, shape, random, tolerance=0.02):
    """On a rough variance. The weights are read off from impulses."""
    size, variance = np.prod(shape), random.lognormal(size=shape)
    weights = call(np.eye(size).reshape(size, *shape))
    result, found = call(variance, variance=variance)
    assert_array_equal(result, call(variance))
    assert_allclose(found, np.tensordot(variance.ravel(), weights**2, 1), rtol=tolerance, atol=1e-9)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_images(random, call, mode):
    ramp, angles = np.linspace(0, 5, 31), random.uniform(0, 3, SHAPE)
    for sigma in (
        0,
        0.3,
        0.5,
        0.8,
        0.9,
        1.5,
        5,
        ramp,
        random.uniform(0, 5, SHAPE),
        (0, 3),
        (2, 0.5),
        (ramp, 1),
    ):
        check(partial(call, sigma=sigma, mode=mode), SHAPE, random)
    for across, tolerance in [(0, 0.05), (0.5, 0.05), (0.8, 0.02), (1, 0.02), (2, 0.02)]:
        check(
            partial(call, sigma=bs.Ellipses(4, across, angles), mode=mode), SHAPE, random, tolerance
        )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_weights_and_masks(random, call, mode):
    for weights in (random.uniform(0.2, 3, SHAPE), random.random(SHAPE) < 0.7):
        check(partial(call, sigma=np.linspace(1, 4, 31), mode=mode, weights=weights), SHAPE, random)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_volumes(random, call, mode):
    shape, tilted = (10, 11, 12), bs.Ellipsoids(2, 1, (1, 2, 3))
    for sigma in (0.5, 2, random.uniform(0, 2, shape), (0, 1, 2), tilted):
        check(partial(call, sigma=sigma, mode=mode, axes=(-3, -2, -1)), shape, random)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur_axis, bs.scatter_axis])
def test_lines(random, call, mode):
    for sigma in (0.5, 3, np.linspace(0, 12, 60), random.uniform(0, 12, (60, 5))):
        check(partial(call, sigma=sigma, axis=-2, mode=mode), (60, 5), random)


@pytest.mark.parametrize("mode", MODES)
def test_points_and_warps(random, mode):
    at = random.uniform(-0.5, 25.5, (2, 300))
    for sigma in (
        0,
        random.uniform(0, 1, 300),
        random.uniform(1, 5, 300),
        bs.Ellipses(4, 1, at[0]),
    ):
        check(partial(bs.sample, coordinates=at, sigma=sigma, mode=mode), SHAPE, random)
    check(
        partial(bs.sample, coordinates=at, sigma=bs.Ellipses(3, 0.3, at[0]), mode=mode),
        SHAPE,
        random,
        0.05,
    )
    inside = partial(bs.sample, coordinates=random.uniform(0, 9, (3, 99)), mode=mode)
    check(partial(inside, sigma=random.uniform(0, 2, 99)), (10, 11, 12), random)
    y, x = np.mgrid[:8, :8]
    for scale in (0.7, 1.3, 2, 3):
        check(
            partial(bs.warp, coordinates=(scale * y + 0.3 * x, 1.1 * scale * x + 0.2), mode=mode),
            SHAPE,
            random,
            0.05,
        )


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_uneven_samples(random, axes):
    where, at = tuple(random.random((axes, 400))), tuple(random.uniform(-0.1, 1.1, (axes, 900)))
    for sigma in (0.02, 0.1, random.uniform(0.1, 0.4, 900)):
        check(
            partial(bs.smooth, where=where, sigma=sigma, at=at, weights=random.uniform(1, 3, 400)),
            (400,),
            random,
        )


@pytest.mark.parametrize("sigma", [0, 0.1, 1, 10])
def test_bins(random, sigma):
    edges = np.cumsum(10 ** random.uniform(-2, 1, 201))
    at = np.sort(random.uniform(edges[0], edges[-1], 400))
    for places in (at, bs.Bins(at)):
        check(partial(bs.smooth, where=bs.Bins(edges), sigma=sigma, at=places), (200,), random)


@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_a_masked_pixel_under_a_narrow_kernel_reads_its_tail(random, call):
    sigma, is_valid = np.linspace(0.18, 0.6, 31), random.random(SHAPE) > 0.3
    variance, impulses = random.lognormal(size=SHAPE), np.eye(sigma.size * 26).reshape(-1, *SHAPE)
    result, found = call(variance, sigma, weights=is_valid, variance=variance)
    weights = np.nan_to_num(call(impulses, sigma, weights=is_valid))
    expected = np.tensordot(variance.ravel(), weights**2, 1)
    assert_allclose(found, np.where(np.isnan(result), np.nan, expected), rtol=0.02, atol=1e-9)


def test_many_draws_of_noise_agree(random):
    variance, sigma = random.lognormal(size=SHAPE), np.linspace(0, 4, 31)
    draws = bs.blur(random.normal(size=(4000, *SHAPE)) * np.sqrt(variance), sigma)
    ratios = draws.var(0) / bs.blur(variance, sigma, variance=variance)[1]
    assert abs(ratios - 1).max() < 0.11 and abs(ratios.mean() - 1) < 0.01


def test_a_nan_is_missing_in_the_variance_too(random):
    image, variance = random.random((2, 40, 60)), random.lognormal(size=(2, 40, 60))
    image[0, :, 30:] = variance[0, :, 30:] = np.nan
    result, found = bs.blur(image, 2, nan="fill", variance=variance)
    expected = bs.blur(image, 2, weights=~np.isnan(image), variance=variance)[1]
    assert_allclose(found, expected, rtol=1e-3)
    assert np.isnan(found[np.isnan(result)]).all()
    weights = bs.blur(np.eye(2400).reshape(-1, 40, 60), 2, weights=~np.isnan(image[0]))
    squares = np.tensordot(np.nan_to_num(variance[0]).ravel(), weights**2, 1)
    assert_allclose(found[0, :, :33], squares[:, :33], rtol=0.02)
    assert_allclose(found[0, :, 33:36], squares[:, 33:36], rtol=0.1)  # up to 3 sigma into the hole
    masked = bs.blur(np.ma.masked_invalid(image), 2, variance=variance)[1]
    assert_allclose(
        masked.filled(np.nan), bs.blur(image, 2, nan="keep", variance=variance)[1], rtol=1e-3
    )
    assert_array_equal(*map(np.isnan, bs.blur(image, 2, variance=variance)))


def test_magnitudes_and_infinities_stay_where_they_are():
    variance = np.where(np.arange(120) < 60, 1e-40, 1e40) * np.ones((40, 1))
    variance[0, 119] = np.inf
    found = bs.blur(variance.astype("f8"), 2, variance=variance)[1] * 16 * np.pi
    assert_allclose(found[20, [20, 90]], [1e-40, 1e40], rtol=0.01)
    assert (
        np.isinf(found[:4, -4:]).all()
        and np.isfinite(found[20:]).all()
        and not np.isnan(found).any()
    )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
def test_windows_are_parts_of_the_whole(random, call, mode):
    image, variance, weights = random.uniform(0.2, 2, (3, 150, 170))
    options = {"sigma": random.uniform(0, 2, image.shape), "mode": mode, "weights": weights}
    lazy = call(da.from_array(image, 60), variance=variance, **options)
    for found, expected in zip(lazy, call(image, variance=variance, **options), strict=True):
        assert_allclose(found.compute(), expected, rtol=5e-3)


def test_the_other_calls_are_lazy_too(random):
    image, variance = random.random((2, 4, 30, 32))
    at = random.uniform(0, 29, (2, 5, 6))
    for call in (
        partial(bs.blur_axis, sigma=2),
        partial(bs.blur, sigma=(0.5, 2, 2), axes=(0, 1, 2)),
        partial(bs.sample, coordinates=at, sigma=2),
        partial(bs.warp, coordinates=at),
        partial(bs.smooth, where=np.arange(32) ** 2, sigma=50),
    ):
        lazy = call(image, variance=da.from_array(variance, (2, 15, 32)))[1]
        assert_allclose(lazy.compute(), call(image, variance=variance)[1], rtol=5e-3)


@pytest.mark.parametrize(
    ("kind", "power"), [(StdDevUncertainty, 0.5), (VarianceUncertainty, 1), (InverseVariance, -1)]
)
def test_an_nddata_gets_its_own_uncertainty_back(random, kind, power):
    image, variance = random.uniform(1, 2, (2, *SHAPE))
    ccd = CCDData(image, unit="adu", uncertainty=kind(variance**power))
    for call in (
        partial(bs.blur, sigma=2),
        partial(bs.smooth, where=np.arange(31), sigma=2, at=[3, 9]),
    ):
        found = call(ccd).uncertainty
        assert type(found) is kind
        assert_allclose(found.array, call(image, variance=variance)[1] ** power)
    with pytest.raises(ValueError, match="use reflect.* set it to None"):
        bs.blur(ccd, image, mode="nearest")
    with pytest.raises(ValueError, match="pass it as variance="):
        bs.sample(ccd, ([3], [4]), 1)
    found = bs.sample(ccd, ([3], [4]), 1, variance=ccd.uncertainty)[1]
    assert_allclose(found.to_value("adu2"), bs.sample(image, ([3], [4]), 1, variance=variance)[1])


def test_units_are_squared_and_labels_kept(random):
    image = random.random(SHAPE)
    plain = bs.blur(image, 2, variance=image)[1]
    assert u.allclose(bs.blur(image * u.m, 2, variance=image * 1e4 * u.cm**2)[1], plain * u.m**2)
    array = xr.DataArray(image, {"y": np.arange(26)}, ("y", "x"), attrs={"units": "K"})
    found = bs.blur(array, 2, variance=array.T[:, ::-1])[1]
    xr.testing.assert_allclose(found, array.copy(data=plain))
    assert found.units == "K^2"
    both = array.to_dataset(name="t")
    assert_allclose(bs.blur(both, 2, variance=both)[1].t, plain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "nearest"}, "use reflect"),
        ({"mode": "mirror"}, "use reflect"),
        ({"sigma": np.linspace(6, 7, 31)}, "over a fifth"),
        ({"method": "four_direction"}, "use the pyramid"),
        ({"exact_variance": True}, "leave it off"),
        ({"linear_light": True}, "linear first"),
        ({"variance": np.where(np.arange(31) == 4, -1.0, 1)}, "variance at row 0, column 4 is -1"),
        ({"variance": np.nan}, "variance at row 0, column 0 is NaN"),
    ],
)
def test_what_has_no_variance_is_refused(options, message):
    out = np.zeros(SHAPE)
    with pytest.raises(ValueError, match=message):
        bs.blur(
            np.ones(SHAPE), **{"sigma": np.linspace(1, 2, 31), "variance": 1, "out": out} | options
        )
    assert not out.any()


def test_a_bad_variance_is_placed_on_any_axis():
    variance = np.ones((9, 4, 3))
    variance[5, 2, 1] = -1
    with pytest.raises(ValueError, match=r"variance at index \(5, 2, 1\)"):
        bs.blur_axis(variance, 1, 0, variance=variance)
    with pytest.raises(ValueError, match="index 5, the variance is -1"):
        bs.smooth(variance, range(9), 1, axes=[0], variance=variance)


@pytest.mark.parametrize("shape", [(70,), SHAPE, (8, 9, 10)])
@pytest.mark.parametrize("mode", ["reflect", "constant", "renormalize"])
def test_the_operator_is_a_blur_and_passes_the_dot_test(random, shape, mode):
    sigma, weights = random.uniform(0, 2, shape), random.random(shape) < 0.8
    matrix = bs.operator(shape, sigma, mode=mode, weights=weights)
    assert pylops.utils.dottest(pylops.aslinearoperator(matrix), rtol=1e-6)
    image, axes = random.random(shape), {"axes": range(len(shape))} if len(shape) > 1 else {}
    expected = (bs.blur if axes else bs.blur_axis)(image, sigma, mode=mode, weights=weights, **axes)
    assert_allclose(matrix @ image.ravel(), np.nan_to_num(expected).ravel())
