"""The named dimensions and the coordinates of xarray, and lining arrays up by them."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from .._arrays import Array, Plain

# Any other encoding says how the old values were stored, and would spoil the new ones on disk.
_LASTING_ENCODINGS = ("grid_mapping",)
# The attributes with which rasterio, netCDF and FITS place a grid.
_OF_GRID = re.compile(
    r"(geo_?)?transform|affine|res|bounds|crs|spatial_ref|grid_mapping|cell_measures|geospatial_.*"
    r"|(crpix|crval|cdelt|ctype|crota|naxis)\d|(cd|pc)\d_\d",
    re.IGNORECASE,
)
MARKERS = ("_FillValue", "missing_value", "nodata")
RANGES = ("valid_range", "valid_min", "valid_max")
FLAGS = ("flag_values", "flag_masks", "flag_meanings")


@dataclass(frozen=True)
class Labels:
    dims: tuple[Hashable, ...]
    coords: Any = None
    """A Dataset of the coordinates alone. None for a Variable."""
    name: Hashable = None
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    encoding: Mapping[Any, Any] = field(default_factory=dict)
    dtype: Any = np.dtype(object)
    """The type of the data that the attributes describe."""

    @classmethod
    def of(cls, given: Any) -> Self:
        """The labels of a DataArray or a Variable."""
        encoding = {key: given.encoding[key] for key in _LASTING_ENCODINGS if key in given.encoding}
        if not hasattr(given, "coords"):
            return cls(given.dims, attrs=given.attrs, encoding=encoding, dtype=given.dtype)
        return cls(
            given.dims, given.coords.to_dataset(), given.name, given.attrs, encoding, given.dtype
        )

    def around(self, array: Plain) -> Any:
        import xarray as xr

        attrs = {key: own for key, own in self.attrs.items() if key not in (*FLAGS, "actual_range")}
        for key in (*MARKERS, *RANGES):
            # A file wants these in the type of the data.
            if array.dtype.kind == "f" and getattr(attrs.get(key), "dtype", "V") == self.dtype:
                attrs[key] = attrs[key].astype(array.dtype)
        if self.coords is None:
            return xr.Variable(self.dims, array, attrs, dict(self.encoding))
        result = xr.DataArray(array, self.coords.coords, self.dims, self.name, attrs)
        result.encoding = dict(self.encoding)
        return result

    def grid(self) -> "Labels":
        """Without what describes the values."""
        return Labels(self.dims, self.coords)

    def without(self, *keys: str) -> Self:
        return replace(self, attrs={key: own for key, own in self.attrs.items() if key not in keys})

    def squared(self) -> Self:
        """For the variance of these values. It keeps just the attributes that are sure to hold."""
        attrs = {key: own for key, own in self.attrs.items() if describes_grid(key)}
        if "long_name" in self.attrs:
            attrs["long_name"] = f"variance of {self.attrs['long_name']}"
        if isinstance(unit := self.attrs.get("units"), str) and "scale_factor" not in self.attrs:
            attrs["units"] = f"{unit}^2" if unit.isalpha() else f"({unit})^2"
        return replace(self, attrs=attrs)

    def only(self, dims: Sequence[Hashable]) -> Self:
        others = [dim for dim in self.dims if dim not in dims]
        coords = None if self.coords is None else self.coords.drop_dims(others, errors="ignore")
        return replace(self, dims=tuple(dims), coords=coords)

    def joined(self, other: "Labels") -> Self:
        """With the dimensions that only `other` has, after its own."""
        added = tuple(dim for dim in other.dims if dim not in self.dims)
        coords = other.coords if self.coords is None else self.coords
        if self.coords is not None and other.coords is not None:
            known = other.only([dim for dim in other.dims if self.along(dim) is None]).coords
            coords = coords.merge(known, compat="override", join="left")
        return replace(self, dims=self.dims + added, coords=coords)

    def stretched(self, sides: Sequence[int]) -> Self:
        """For other numbers of cells over the same field. Only even coordinates can follow."""
        import xarray as xr

        coords = {}
        for dim, side in zip(self.dims, sides, strict=True):
            old = self.along(dim)
            if old is not None and old.dtype.kind in "iuf" and len(old) > 1:
                step = (float(old[-1]) - float(old[0])) / (len(old) - 1)
                if np.allclose(np.diff(old.astype("f8")), step, rtol=1e-3, atol=0):
                    coords[dim] = old[0] + step * ((np.arange(side) + 0.5) * len(old) / side - 0.5)
        return replace(
            self.off_grid(), coords=None if self.coords is None else xr.Dataset(coords=coords)
        )

    def along(self, dim: Hashable) -> Array | None:
        indexes = self._indexes(dim)
        return np.asarray(self.coords[indexes[0]]) if indexes else None

    def _indexes(self, dim: Hashable) -> list[Hashable]:
        """The coordinates that index a dimension, from the one that is named after it."""
        names = [] if self.coords is None else self.coords.xindexes
        return sorted(
            (name for name in names if self.coords[name].dims == (dim,)),
            key=lambda name: name != dim,
        )

    def off_grid(self) -> Self:
        """Without what says where the pixels of a raster lie."""
        attrs = {key: value for key, value in self.attrs.items() if not describes_grid(key)}
        coords = None if self.coords is None else without_grid(self.coords)
        return replace(self, coords=coords, attrs=attrs, encoding={})

    def line_up(self, array: Plain, own: "Labels", name: str) -> Plain:
        """An array with its `own` labels, in the order of these, and of length 1 elsewhere."""
        if not set(own.dims) <= set(self.dims):
            raise ValueError(f"{name} has the dimensions {own.dims}; give some of {self.dims}")
        for axis, dim in enumerate(own.dims):
            shared = [index for index in self._indexes(dim) if index in own._indexes(dim)]
            if not shared:
                continue
            places = _places(*(np.asarray(labels.coords[shared[0]]) for labels in (own, self)))
            if places is None:
                raise ValueError(
                    f"{name} lacks some labels of the dimension {dim!r}, or has some twice; "
                    f"interpolate it to them, or go by position with .drop_vars({shared[0]!r})"
                )
            array = array[(slice(None),) * axis + (places,)]
        order = [own.dims.index(dim) for dim in self.dims if dim in own.dims]
        cuts = tuple(slice(None) if dim in own.dims else None for dim in self.dims)
        return array.transpose(order)[..., *cuts]


def describes_grid(key: object) -> bool:
    return _OF_GRID.fullmatch(str(key)) is not None


def without_grid(dataset: Any) -> Any:
    """Without the variables and the attributes that place its raster."""
    marks = {"GeoTransform", "grid_mapping_name", "crs_wkt", "spatial_ref"}
    names = [
        name for name, own in dataset.variables.items() if not own.ndim and marks & set(own.attrs)
    ]
    dataset = dataset.drop_vars(names)
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if not describes_grid(key)}
    return dataset


def _places(found: Array, wanted: Array) -> slice | Array | None:
    """Where each wanted label is found. Floats match to the rounding of float32."""
    tolerance = 0.0
    if {found.dtype.kind, wanted.dtype.kind} <= set("iuf") and found.size and wanted.size:
        if "f" in (found.dtype.kind, wanted.dtype.kind):
            rounding = 2 * float(np.finfo("f4").eps) * float(np.abs(wanted).max())
            spacing = np.diff(np.unique(wanted)).min(initial=np.inf)
            tolerance = min(rounding, 0.4 * float(spacing))
    elif found.dtype.kind != wanted.dtype.kind and not {found.dtype.kind, wanted.dtype.kind} <= set(
        "OUST"
    ):
        return slice(None) if found.size == wanted.size == 0 else None

    def is_same(labels: Array) -> bool:
        if labels.shape != wanted.shape:
            return False
        return bool(np.all(np.abs(labels - wanted) <= tolerance if tolerance else labels == wanted))

    if is_same(found):
        return slice(None)
    if not found.size or len(set(found.tolist())) < found.size:
        return None
    if is_same(found[::-1]):
        return slice(None, None, -1)
    order = np.argsort(found, kind="stable")
    least = wanted.astype("f8") - tolerance if tolerance else wanted
    places: Array = order[np.searchsorted(found[order], least).clip(max=len(found) - 1)]
    return places if is_same(found[places]) else None
