"""Arrays as they come, and errors."""

import inspect
import re
import tracemalloc

import mypy.api
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from oracle import noise

import boxspline as bs

CALLS = [bs.blur, bs.scatter, bs.blur_axis, bs.scatter_axis, bs.refocus]


def unaligned(array):
    record = np.zeros(array.shape, [("pad", "u1"), ("value", array.dtype)])
    record["value"] = array
    return record["value"]


@pytest.mark.parametrize("call", CALLS)
def test_odd_arrays_give_what_a_clean_copy_gives(call):
    values, sigma = (100 * noise(20, 30)).round(), 1 + noise(20, 30, seed=2)
    for odd, clean in [
        (values.astype(">f4"), "f4"),
        (values.astype(">i2"), "i2"),
        (unaligned(values), "f8"),
        (values.astype("f2"), "f4"),
        (values.astype("i8"), "f8"),
        (values > 50, "f4"),
        (values.tolist(), "f8"),
        (np.asfortranarray(values)[::-1, ::-1], "f8"),
        (np.broadcast_to(values[0], values.shape), "f8"),
    ]:
        found, expected = (
            call(odd, unaligned(sigma.astype(">f8"))),
            call(np.array(odd, clean), sigma),
        )
        assert_array_equal(found, expected, strict=True)


def test_a_strided_read_only_array_is_not_copied():
    image, out = noise(1000, 2000)[::-1, ::2], np.empty((1000, 1000))
    image.flags.writeable = False
    tracemalloc.start()
    assert bs.blur(image, image, weights=image, out=out) is out
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 20


@pytest.mark.parametrize("call", CALLS[:4])
def test_a_masked_array_comes_back_masked(call):
    mask = noise(2, 20, 30) < 0.2
    image = np.ma.MaskedArray(np.where(mask, -999.0, 5.0), mask, fill_value=-999)
    found = call(image, 2)
    assert_array_equal(found.mask, mask)
    assert found.fill_value == -999 and found.sum() == pytest.approx(image.sum())


@pytest.mark.parametrize("call", CALLS[:4])
def test_out_may_overlap_and_have_any_type(call):
    whole = 100 * noise(301, 600)
    expected = call(whole[1:], 3)
    for dtype in ["u1", ">i2", "i8", "f2", ">f8"]:
        rounded = expected if "f" in dtype else np.rint(expected)
        assert (
            np.abs(call(whole[1:], 3, dtype=dtype) - rounded.astype(dtype)).max()
            <= (dtype == "f2") / 16
        )
    call(whole[1:], 3, out=whole[:-1])
    assert_array_equal(whole[:-1], expected)


def test_empty_arrays_are_fine():
    for shape in [(0, 5), (5, 0), (0, 5, 6), (2, 0, 5, 6)]:
        assert all(call(np.zeros(shape), 1).shape == shape for call in CALLS)


def test_a_data_array_keeps_its_labels_and_lines_up_by_name():
    field = xr.DataArray(
        noise(30, 3, 20),
        dims=("lon", "time", "lat"),
        coords={"lat": np.arange(20)},
        attrs={"units": "K"},
        name="sst",
    )
    width = 1 + field.lat / 10
    found = bs.blur(field, bs.Ellipses(width, 1), axes=("lat", "lon"), weights=field.T > 0.1)
    plain = field.values.transpose(1, 2, 0)
    expected = bs.blur(plain, bs.Ellipses(width.values[:, None], 1), weights=plain > 0.1)
    xr.testing.assert_identical(found, field.copy(data=expected.transpose(2, 0, 1)))
    assert_array_equal(bs.blur_axis(field, width, "lat"), bs.blur_axis(field.values, width.values))


IMAGE = noise(8, 9)


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda: bs.blur(noise(8, 9, 3), 1), ValueError, "axes=(0, 1)"),
        (lambda: bs.refocus(noise(8), 1), ValueError, "2 axes"),
        (lambda: bs.blur(IMAGE, 1, axes=(0, 0)), ValueError, "different axes"),
        (lambda: bs.blur(IMAGE, 1, axes=("y", "x")), ValueError, "no axis 'y'"),
        (lambda: bs.blur(IMAGE, IMAGE.T), ValueError, "broadcast to (8, 9)"),
        (
            lambda: bs.blur(IMAGE, np.where(IMAGE[3, 4] == IMAGE, -1, 1)),
            ValueError,
            "row 3, column 4",
        ),
        (lambda: bs.blur(noise(2, 8, 9), [[[1]], [[-1]]]), ValueError, "plane (1,)"),
        (lambda: bs.blur(IMAGE, 1, mode="edge"), ValueError, '"nearest"'),
        (lambda: bs.blur(IMAGE, 1, mode="constant", cval=np.nan), ValueError, 'mode="renormalize"'),
        (
            lambda: bs.blur(IMAGE, bs.Ellipses(9, 1, 0.4), method="prefiltered"),
            ValueError,
            "clamp_elongation=True",
        ),
        (lambda: bs.blur(IMAGE, 1, weights=-IMAGE), ValueError, "weight at row 0"),
        (lambda: bs.blur(IMAGE, 1, alpha="straight"), ValueError, "no channels"),
        (lambda: bs.blur(IMAGE, 1, threads=0), ValueError, "threads"),
        (
            lambda: bs.blur(IMAGE, bs.prepare((8, 9), IMAGE), method="prefiltered"),
            ValueError,
            "another method",
        ),
        (lambda: bs.blur(IMAGE, 1, out=np.empty((9, 8))), ValueError, "out has shape"),
        (lambda: bs.blur_axis(IMAGE, 1e9), ValueError, "past the limit"),
        (lambda: bs.blur(IMAGE, IMAGE * 1j), TypeError, "real numbers"),
        (lambda: bs.blur(IMAGE, "wide"), TypeError, "sigma"),
        (lambda: bs.blur(IMAGE, 1, dtype=bool), TypeError, "dtype bool"),
        (lambda: bs.blur(IMAGE, 1, nan=True), TypeError, "nan is True"),
        (lambda: bs.prepare((2**25, 2**25), np.ones((2**25, 1), "f4")), MemoryError, "memory"),
    ],
)
def test_errors_name_the_place_and_the_remedy(call, kind, words):
    with pytest.raises(kind, match=re.escape(words)):
        call()


def test_out_may_be_a_second_memory_map_of_the_input(tmp_path):
    image = noise(600, 700)
    np.save(tmp_path / "image.npy", image)
    given, out = (np.load(tmp_path / "image.npy", mmap_mode=mode) for mode in ("r", "r+"))
    assert_array_equal(bs.blur(given, 1, out=out), bs.blur(image, 1))


def test_mypy_checks_the_options_and_takes_a_result_for_any_kind(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # As a user would, without the settings of this project.
    (tmp_path / "script.py").write_text(
        "import numpy as np, xarray as xr, boxspline as bs\n"
        "labelled: xr.DataArray = bs.scatter_axis(xr.DataArray([1]), 2)\n"
        "mean, variance = bs.blur(np.zeros((9, 9)), 2, mode='wrap', variance=1)\n"
        "bs.blur(np.zeros((9, 9)), 2, mode='edge')\n"
        "bs.warp(np.zeros((9, 9)), np.zeros((2, 9, 9)), sharpness=1)\n"
    )
    report = mypy.api.run(["--strict", "--cache-dir", str(tmp_path), "script.py"])[0]
    assert re.findall(r"(\d): error.*\[(.*)\]", report) == [("4", "arg-type"), ("5", "call-arg")]


def test_help_opens_with_a_signature_that_one_can_read():
    for module in (bs, bs.fields):
        for name in set(module.__all__) - {"fields"}:
            assert len(name + str(inspect.signature(getattr(module, name)))) < 800, name
