"""The Series and the DataFrames of pandas."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, Plain, is_instance


def is_table(value: object) -> bool:
    return is_instance(value, "pandas", "Series") or is_instance(value, "pandas", "DataFrame")


def check_is_no_other_table(value: object, name: str) -> None:
    if is_instance(value, "polars", "DataFrame") or is_instance(value, "pyarrow", "Table"):
        raise TypeError(f"{name} is a table of polars or Arrow; give a column, or its to_pandas()")


def numbers_of(table: Any) -> Array:
    """A missing entry of a nullable column is NaN. So are those of a column with no other."""
    array = np.asarray(table)
    columns = [table] if table.ndim == 1 else (column for _, column in table.items())
    if array.dtype == object and all(
        own.dtype.kind in "biuf" or own.isna().all() for own in columns
    ):
        array = np.where(table.isna(), np.nan, array).astype(float)
    return array


def exact_integers(given: Any) -> Any:
    """A column of 64-bit integers with gaps, as a masked array. Floats would round them."""
    kind = str(getattr(given, "dtype", getattr(given, "type", "")))
    if not kind.lower().startswith(("int64", "uint64")):
        return None
    if hasattr(given, "fill_null") and hasattr(given, "is_null"):  # polars and Arrow
        return np.ma.MaskedArray(np.asarray(given.fill_null(0)), np.asarray(given.is_null()))
    if hasattr(given, "isna") and (gaps := np.asarray(given.isna())).any():
        return np.ma.MaskedArray(given.to_numpy(given.dtype.numpy_dtype, na_value=0), gaps)
    return None


def table_like(table: Any, axes: list[Any], numbers: Array) -> Any:
    found = type(table)(numbers, *axes, **({"name": table.name} if table.ndim == 1 else {}))
    found.attrs = table.attrs
    return found


def with_columns(frame: Any, results: Any) -> Any:
    """A frame in which the columns of some `results` take the place of its own."""
    found = frame.copy()
    found[results.columns] = results.to_numpy()
    return found


def index_of(places: Any, name: Hashable, *, are_edges: bool) -> Any:
    pandas = sys.modules["pandas"]
    index = pandas.Index(places, name=getattr(places, "name", None) or name)
    if not are_edges:
        return index
    ends = (index[:-1], index[1:])[:: 1 if index.is_monotonic_increasing else -1]
    return pandas.IntervalIndex.from_arrays(*ends, "left", name=index.name)


def in_order(array: Plain, own: Sequence[Any], wanted: Sequence[Any], name: str) -> Plain:
    """With the labels that are wanted along each axis. None stands for an axis with no labels."""
    for axis, (found, labels) in enumerate(zip(own, wanted, strict=True)):
        if found is None or labels is None or found.equals(labels):
            continue
        places = found.get_indexer(labels) if found.is_unique else np.array([-1])
        if places.min(initial=0) >= 0:
            array = array[(slice(None),) * axis + (places,)]
        elif not (_only_counts(found) or _only_counts(labels)):
            raise ValueError(
                f"the index of {name} has other labels than its data, or has some twice; "
                "reindex it, or go by position with .to_numpy()"
            )
    return array


def _only_counts(index: Any) -> bool:
    """Whether it is what pandas gives to data that came with no labels."""
    return is_instance(index, "pandas", "RangeIndex") and (index.start, index.step) == (0, 1)
