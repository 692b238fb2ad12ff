"""The Series and the DataFrames of pandas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import Array, Plain, is_instance


def is_table(value: object) -> bool:
    return is_instance(value, "pandas", "Series") or is_instance(value, "pandas", "DataFrame")


def numbers_of(table: Any) -> Array:
    """A missing entry of a nullable column is NaN. So are those of a column with no other."""
    array = np.asarray(table)
    columns = [table] if table.ndim == 1 else (column for _, column in table.items())
    if array.dtype == object and all(
        own.dtype.kind in "biuf" or own.isna().all() for own in columns
    ):
        array = np.where(table.isna(), np.nan, array).astype(float)
    return array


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
