"""Smoothing and spreading samples at uneven places, in memory or lazily."""

# With annotations as text, `help` shows the names of the types and not their unions.
from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from .._arrays import Array, is_instance
from .._kinds import pandas
from .._run.arguments import Arguments
from .._run.dataset import is_dataset
from .._run.driver import run
from .._run.settings import Nan, Progress, Settings, Work
from .._where import Where
from .places import Places
from .sites import Uneven


def smooth(
    values: Any,
    where: Where,
    sigma: Any,
    *,
    at: Where | None = None,
    axes: Sequence[Hashable] | None = None,
    weights: ArrayLike | None = None,
    nan: Nan = "fill",
    variance: ArrayLike | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """The weighted mean of samples at uneven places, under a Gaussian about each result.

    Parameters
    ----------
    values
        Their last axes have the shape of `where`, unless `axes` or labels say which. The others
        are a batch, over which a Dask array stays lazy. pandas has its samples in rows. A NaN or a
        masked value is a missing sample.
    where, at
        The places of the values, and of the results if those are others: numbers, quantities or
        times on a line, in any order; the name of a coordinate; `Bins`; a tuple of two or three
        arrays that broadcast; or a `Sphere`.
    sigma
        In the unit of the places: a number, an array with one for each result, or a tuple with one
        for each axis. For times it is a timedelta, or a string such as "3D". At 0, `Bins` are
        rebinned with their flux kept.

    The other arguments are those of `blur`. The result is a float, and is NaN more than about 3.5
    sigma from all samples.

    >>> import boxspline as bs
    >>> bs.smooth([1, 3, 8], [0.0, 1.0, 50.0], 2, at=[0.5, 25, 51]).round(2).tolist()
    [2.0, nan, 8.0]
    >>> bs.smooth([1, 4], bs.Bins([0, 2, 3]), 0, at=bs.Bins([0, 3])).tolist()
    [2.0]
    """
    given = Arguments(values, axes, sigma, weights, variance, dtype, out, Work(threads, progress))
    return _run(given, where, at, nan, spreads=False)


def spread(
    values: Any,
    where: Where,
    sigma: Any,
    *,
    at: Where | None = None,
    axes: Sequence[Hashable] | None = None,
    weights: ArrayLike | None = None,
    nan: Nan = "fill",
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Any:
    """The sum of a Gaussian about each value, whose total is that value times its weight.

    `sigma` belongs to each value, and `values` may be one number. At points the result is a
    density: for each unit of the places, or for each second. In `Bins` it is the amount in each,
    and a `sigma` of 0 makes a histogram. All else is as in `smooth`.

    >>> import boxspline as bs
    >>> bs.spread(1, [0.3, 5.0], [0, 0.5], at=bs.Bins([0, 1, 5, 50])).round(3).tolist()
    [1.0, 0.5, 0.5]
    """
    given = Arguments(values, axes, sigma, weights, None, dtype, out, Work(threads, progress))
    return _run(given, where, at, nan, spreads=True)


def _run(given: Arguments, where: Where, at: Where | None, nan: Nan, *, spreads: bool) -> Any:
    values: Any = given.image
    pandas.check_is_no_other_table(values, "values")
    sides = [Places.of(where, "where", values)]
    sides += [] if at is None or at is where else [Places.of(at, "at", values)]
    if nan == "keep" and (spreads or len(sides) > 1):
        raise ValueError('nan="keep" needs a smooth with no other places; leave it or at out')
    settings = Settings(modes=("constant",) * len(sides[0].shape), nan=nan)
    operation = Uneven(
        settings=settings,
        spreads=spreads,
        given=sides,
        keeps_grid=len(sides) == 1,
        has_variance=not spreads,
    )
    # A variable or a column that holds the places is not one of the values.
    if is_dataset(values):
        values = values.set_coords([name for name in sides[0].names if name in values.data_vars])
        labels = sides[0].labels
        axes = labels.dims if given.axes is None and labels is not None else given.axes
        return run(operation, replace(given, image=values, axes=axes))
    columns = values.columns if is_instance(values, "pandas", "DataFrame") else ()
    if not (names := [name for name in sides[0].names if name is not None and name in columns]):
        return run(operation, given)

    def with_places(table: Any) -> Any:
        return table if len(sides) > 1 else pandas.with_columns(values, table)

    found = run(operation, replace(given, image=values.drop(columns=names)))
    return with_places(found) if given.variance is None else tuple(map(with_places, found))
