"""An uncertainty is carried rightly, or the call is an error."""

import numpy as np
import pytest
import xarray as xr
from astropy.nddata import CCDData, InverseVariance, StdDevUncertainty, UnknownUncertainty
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from oracle import MODES, noise

import boxspline as bs

ONES = np.ones((40, 44))


def ccd(data=ONES, uncertainty=None, **others):
    uncertainty = StdDevUncertainty(np.ones(data.shape)) if uncertainty is None else uncertainty
    return CCDData(data, uncertainty, unit="adu", **others)


def test_a_second_pass_along_an_axis_is_refused_even_from_a_file(tmp_path):
    first = ccd()
    bs.blur(first, 2).write(tmp_path / "once.fits")
    for once in [bs.blur(first, 2), CCDData.read(tmp_path / "once.fits")]:
        for again in [
            lambda image: bs.blur_axis(image, 2, 0),
            lambda image: bs.smooth(image, range(44), 2),
            lambda image: bs.sample(image, ([3], [4]), 1, variance=image.uncertainty),
            lambda image: bs.fields.for_signal_to_noise(image, 5),
        ]:
            with pytest.raises(ValueError, match="correlated"):
                again(once)
    twice = bs.blur_axis(bs.blur(first, (0, 2)), 2, 0)
    assert_allclose(twice.uncertainty.array, bs.blur(first, 2).uncertainty.array)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("call", [bs.blur, bs.scatter])
@pytest.mark.parametrize(("sigma", "is_exact"), [(0.3, True), (4, True), ((1, 30), False)])
def test_one_kernel_has_its_exact_variance_under_every_border(sigma, is_exact, call, mode):
    options, error = {"mode": mode, "exact_variance": is_exact}, 0.1 + noise(9, 11)
    weights = call(np.eye(99).reshape(99, 9, 11), sigma, **options)
    found = call(ccd(error, StdDevUncertainty(error)), sigma, **options).uncertainty.array
    assert_allclose(found**2, np.tensordot(error.ravel() ** 2, weights**2, 1), rtol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda: bs.warp(ccd(), np.mgrid[:4, :4]),
        lambda: bs.refocus(ccd(), 2),
        lambda: bs.spread(ccd(), range(44), 2),
        lambda: bs.splat((9, 9), np.mgrid[:40, :44], values=ccd()),
        lambda: bs.blur(ccd(), 2, method="prefiltered"),
        lambda: bs.blur(ccd(uncertainty=UnknownUncertainty(ONES)), 2),
    ],
)
def test_one_that_cannot_be_carried_says_how_to_drop_it(call):
    with pytest.raises((ValueError, TypeError), match="set it to None"):
        call()


@pytest.mark.parametrize("sigma", [1, 1 + noise(44) / 99])
def test_an_unknown_error_spoils_its_reach_and_no_weight_is_missing(sigma):
    is_dot = np.pad([[True]], [(20, 19), (20, 23)])
    found = bs.blur(ccd(ONES, StdDevUncertainty(np.where(is_dot, np.nan, 1))), sigma)
    is_nan = np.isnan(found.uncertainty.array)
    assert is_nan[18:23, 18:23].all() and is_nan.sum() < 200 and (found.data == 1).all()
    found = bs.blur(ccd(np.where(is_dot, 1e9, 1), InverseVariance(1.0 * ~is_dot)), sigma)
    assert_allclose(found.data, 1)
    assert (found.uncertainty.array > 1).all()


def test_hard_variances():
    assert np.isfinite(bs.blur(ONES, 2, variance=np.pad([[1e308]], [(0, 39), (0, 43)]))[1]).all()
    dot = np.pad([[1.0]], 60)
    found = bs.blur(dot, 6, variance=1 + 1e7 * dot)[1]
    direct = (1e7 * np.exp(-(19**2) / 36) / (2 * np.pi * 36) + 0.5) / (2 * np.pi * 36)
    assert found[60, 79] == pytest.approx(direct, rel=0.1)
    source, is_sea = np.roll(dot, 18, 1), np.arange(121) <= 60
    flux, variance = bs.scatter(source, 6, weights=is_sea, variance=source)
    assert_allclose([flux.sum(), variance.sum()], [1, (flux**2).sum()], rtol=1e-6)
    zeros = np.zeros(1000)
    for where in [(zeros, zeros, zeros), bs.Sphere(zeros, zeros)]:
        assert_allclose(bs.smooth(zeros, where, 1.2, variance=1)[1], 1e-3, rtol=0.02)


def test_a_variance_has_no_attribute_that_is_untrue_of_it():
    attrs = {"valid_range": [0, 2], "standard_name": "heat", "units": "K", "long_name": "heat"}
    found = bs.blur(xr.DataArray(ONES, attrs=attrs), 2, variance=1e4)[1]
    assert found.attrs == {"units": "K^2", "long_name": "variance of heat"}
    assert not bs.blur(xr.DataArray(ONES, attrs={"scale_factor": 2}), 2, variance=1)[1].attrs


def test_a_rebinned_cube_keeps_its_sky_and_a_blur_its_flags():
    header = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CTYPE3": "AWAV", "CRVAL1": 83.6}
    header |= {"CD1_1": -1e-3, "CD2_2": 1e-3, "CD3_3": 1.25, "CRVAL3": 4750.0, "OBJECT": "M1"}
    cube = ccd(np.ones((20, 4, 5)), wcs=WCS(header), meta=header)
    found = bs.smooth(cube, np.arange(20), 1, at=bs.Bins([0, 9, 19]), axes=(0,))
    assert found.wcs.celestial.pixel_to_world(2, 3) == cube.wcs.celestial.pixel_to_world(2, 3)
    assert not found.wcs.has_spectral and "CD3_3" in cube.meta
    assert {"CD3_3", "CRVAL3", "CTYPE3"}.isdisjoint(found.meta) and found.meta["OBJECT"] == "M1"
    assert_array_equal(bs.blur(ccd(flags=ONES > 0), 1).flags, True)
