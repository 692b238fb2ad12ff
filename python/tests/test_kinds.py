"""Each kind of array through each call gives the plain result, as that kind."""

import dask
import dask.array as da
import h5py
import numpy as np
import pint
import pytest
import xarray as xr
import zarr
from astropy import units as u
from astropy.nddata import CCDData
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal
from oracle import noise

import boxspline as bs

REGISTRY = pint.UnitRegistry()
VALUES, SIGMA = 1 + noise(2, 24, 30)
MASK, DIMS = noise(24, 30, seed=2) < 0.1, ("lat", "lon")
COORDS = {"lat": np.linspace(-5, 6.1, 24), "lon": np.arange(30)}
GRID = np.mgrid[0:23:12j, 0:29:15j]


def data_array(values):
    return xr.DataArray(values, COORDS, DIMS, "sst", {"long_name": "heat"})


def memory_map(values, folder):
    np.save(folder / "array.npy", values)
    return np.load(folder / "array.npy", mmap_mode="r")


def in_hdf5(values, folder):
    return h5py.File(folder / "array.h5", "w").create_dataset("array", data=values)


def lazy(array):
    return da.from_array(array, (10, 16), asarray=False)


def masked(values):
    return np.ma.MaskedArray(np.where(MASK, 1e4, values), MASK, fill_value=-999)


# The kind, from values, the name of a unit and a folder; its result's type; and what it holds.
KINDS = {
    "masked": (lambda a, *_: masked(a), np.ma.MaskedArray, "mask"),
    "list of masked": (lambda a, *_: list(masked(a)), np.ma.MaskedArray, "mask"),
    "DataArray": (lambda a, *_: data_array(a), xr.DataArray, ""),
    "Variable": (lambda a, *_: data_array(a).variable, xr.Variable, ""),
    "Quantity": (lambda a, unit, _: a * u.Unit(unit), u.Quantity, "unit"),
    "Masked": (lambda a, *_: Masked(masked(a).data, MASK), Masked, "mask"),
    "Masked Quantity": (
        lambda a, unit, _: Masked(masked(a).data * u.Unit(unit), MASK),
        Masked,
        "mask unit",
    ),
    "CCDData": (
        lambda a, unit, _: CCDData(masked(a).data, mask=MASK, unit=unit),
        CCDData,
        "mask unit",
    ),
    "pint": (lambda a, unit, _: REGISTRY.Quantity(a, unit), pint.Quantity, "unit"),
    "DataArray of pint": (
        lambda a, unit, _: data_array(REGISTRY.Quantity(a, unit)),
        xr.DataArray,
        "unit",
    ),
    "memory map": (lambda a, _, folder: memory_map(a, folder), np.ndarray, ""),
    "Zarr": (lambda a, *_: zarr.array(a, chunks=(10, 10)), np.ndarray, ""),
    "h5py": (lambda a, _, folder: in_hdf5(a, folder), np.ndarray, ""),
    "lazy": (lambda a, *_: lazy(a), da.Array, "lazy"),
    "lazy masked": (lambda a, *_: lazy(masked(a)), da.Array, "lazy mask"),
    "lazy DataArray": (lambda a, *_: data_array(lazy(a)), xr.DataArray, "lazy"),
    "lazy Variable": (lambda a, *_: data_array(lazy(a)).variable, xr.Variable, "lazy"),
    "lazy pint": (lambda a, unit, _: REGISTRY.Quantity(lazy(a), unit), pint.Quantity, "lazy unit"),
    "lazy Quantity": (lambda a, unit, _: lazy(a * u.Unit(unit)), da.Array, "lazy unit"),
    "lazy Zarr": (lambda a, *_: da.from_zarr(zarr.array(a, chunks=(10, 10))), da.Array, "lazy"),
    "lazy h5py": (lambda a, _, folder: da.from_array(in_hdf5(a, folder), 10), da.Array, "lazy"),
}
ON_GRID = {
    "blur": bs.blur,
    "scatter": bs.scatter,
    "blur_axis": bs.blur_axis,
    "scatter_axis": bs.scatter_axis,
    "refocus": bs.refocus,
    "a tuple": lambda image, sigma, **options: bs.blur(image, (sigma, 1), **options),
    "Ellipses": lambda image, sigma, **options: bs.blur(image, bs.Ellipses(3, sigma, 1), **options),
}
OFF_GRID = {
    "sample": lambda image, _, **options: bs.sample(image, GRID, 1, **options),
    "warp": lambda image, _, **options: bs.warp(image, GRID, **options),
}


def opened(result):
    """Its numbers, its mask and its unit, without the package's help."""
    if isinstance(result, xr.DataArray | xr.Variable):
        return opened(result.data)
    if isinstance(result, pint.Quantity):
        return (*opened(result.magnitude)[:2], f"{result.units:~}")
    if isinstance(result, da.Array):
        return opened(result.compute())
    unit = str(result.unit) if hasattr(result, "unit") else None
    numbers = result.unmasked if isinstance(result, Masked) else getattr(result, "data", result)
    return np.asarray(numbers), getattr(result, "mask", None), unit


@pytest.mark.parametrize("call", [*ON_GRID, *OFF_GRID])
@pytest.mark.parametrize("kind", KINDS)
def test_as_the_image(kind, call, tmp_path):
    (make, result_type, holds), run = KINDS[kind], (ON_GRID | OFF_GRID)[call]
    image = make(VALUES, "K", tmp_path)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        result = run(image, SIGMA)
    assert isinstance(result, Masked if kind == "CCDData" and call in OFF_GRID else result_type)
    assert dask.is_dask_collection(result) == ("lazy" in holds)
    numbers, mask, unit = opened(result)
    assert unit == ("K" if "unit" in holds else None)
    if "mask" in holds:
        # A masked pixel spreads nothing either.
        assert_allclose(numbers, run(np.where(MASK, 0, VALUES), SIGMA, weights=~MASK), atol=1e-6)
        assert_array_equal(mask, MASK if call in ON_GRID else bs.sample(1.0 * MASK, GRID) >= 0.5)
    else:
        assert_allclose(numbers, run(VALUES, SIGMA), atol=1e-9)
    if isinstance(result, xr.DataArray) and call in ON_GRID:
        xr.testing.assert_identical(result.copy(data=VALUES), data_array(VALUES))


@pytest.mark.parametrize("call", [*ON_GRID, "prepare"])
@pytest.mark.parametrize("kind", KINDS)
def test_as_the_map_and_the_weights(kind, call, tmp_path):
    make, _, holds = KINDS[kind]
    if call == "prepare" and ("lazy" in holds or "mask" in holds):
        with pytest.raises((TypeError, ValueError), match="compute it|width NaN"):
            bs.prepare(VALUES.shape, make(SIGMA, "pixel", tmp_path))
        return
    run = ON_GRID.get(call) or (
        lambda image, sigma, **options: bs.blur(image, bs.prepare(image.shape, sigma), **options)
    )
    image, sigma = masked(VALUES) if "mask" in holds else VALUES, make(SIGMA, "pixel", tmp_path)
    found, expected = opened(run(image, sigma, weights=sigma)), run(image, SIGMA, weights=SIGMA)
    is_known = ~np.ma.getmaskarray(image)
    # What lies behind a masked pixel depends on its sigma.
    tolerance = 0.3 if call == "refocus" and "mask" in holds else 1e-9
    assert_allclose(found[0][is_known], np.asarray(expected)[is_known], atol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_in_fields_and_as_points(kind, tmp_path):
    make, _, holds = KINDS[kind]
    given = make(VALUES, "pixel", tmp_path)
    plain = np.where(MASK, np.nan, VALUES) if "mask" in holds else VALUES
    for call in [
        lambda array: bs.fields.defocus_from_depth(array, 1.5, 4),
        lambda array: bs.fields.defocus_from_disparity(array, 1.5, 4, signed=True),
        lambda array: bs.fields.stretch(array, (48, 60)),
        lambda array: bs.fields.StructureTensor(array).along_fibres(3, 1).xy,
        lambda array: bs.sample(SIGMA, (array, 3.5), 1),
    ]:
        found = call(given)
        assert_allclose(opened(found)[0], call(plain), atol=1e-9)
        assert isinstance(found, xr.DataArray) == isinstance(given, xr.DataArray)
    found = opened(bs.splat((5, 6), (given, SIGMA), given, values=given))[0]
    known = ~np.isnan(plain)
    assert_allclose(
        found, bs.splat((5, 6), (plain[known], SIGMA[known]), plain[known], values=plain[known])
    )


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("call", ON_GRID)
def test_a_dataset_has_each_variable_filtered_that_has_the_axes(call, is_lazy):
    heat = data_array(VALUES)
    edges = xr.DataArray(noise(30, 2), dims=("lon", "side"))
    dataset = xr.Dataset(
        {"heat": heat, "salt": 2 * heat.T, "edges": edges, "ship": "Fram"}, attrs={"year": 1893}
    )
    dataset.lon.attrs["bounds"] = "edges"
    found = ON_GRID[call](dataset.chunk() if is_lazy else dataset, data_array(SIGMA))
    expected = heat.copy(data=ON_GRID[call](VALUES, SIGMA))
    xr.testing.assert_allclose(found, dataset.assign(heat=expected, salt=2 * expected.T))
    assert found.attrs == dataset.attrs


@pytest.mark.parametrize("call", [bs.scatter, bs.scatter_axis])
@pytest.mark.parametrize(
    "stored", [{"dtype": "i2"}, {"dtype": "i2", "scale_factor": 10.0, "_FillValue": -1}]
)
@pytest.mark.parametrize(("write", "engine"), [("to_netcdf", "netcdf4"), ("to_zarr", "zarr")])
def test_results_go_to_disk_and_back(call, stored, write, engine, tmp_path):
    counts = data_array(np.zeros(VALUES.shape))
    counts[12, 15] = 20
    counts.to_netcdf(tmp_path / "in.nc", encoding={"sst": stored})
    for name, chunks in [("eager", None), ("lazy", 7)]:
        with xr.open_dataset(tmp_path / "in.nc", chunks=chunks) as dataset:
            result = call(dataset, 9, dtype=float)
            getattr(result, write)(tmp_path / name)
            with xr.open_dataset(tmp_path / name, engine=engine) as back:
                xr.testing.assert_identical(back, result.compute())
                assert float(back.sst.sum()) == pytest.approx(20)
