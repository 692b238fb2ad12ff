"""Smoothing and spreading samples at uneven places, in memory or lazily."""

# With annotations as text, `help` shows the names of the types and not their unions.
from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from . import _core, _pandas, _units
from ._arguments import Arguments
from ._arrays import Array, DType, Plain, float_dtype, is_instance, masked_like
from ._compute import Call, Operands, Operation
from ._distances import in_one_unit
from ._driver import is_dataset, run
from ._kinds import Taken, take
from ._layout import Layout
from ._options import Labelled, UnevenOptions
from ._places import placing_points
from ._resample import labels_at, of_grid
from ._settings import Nan, Progress, Settings, Work
from ._warn import warn
from ._where import GRID_HINT, Places, Where


@overload
def smooth(
    values: Labelled,
    where: Where,
    sigma: Any,
    *,
    at: Where | None = None,
    **options: Unpack[UnevenOptions],
) -> Labelled: ...
@overload
def smooth(
    values: ArrayLike,
    where: Where,
    sigma: Any,
    *,
    at: Where | None = None,
    **options: Unpack[UnevenOptions],
) -> Any: ...
@overload
def smooth(
    values: Any,
    where: Where,
    sigma: Any,
    *,
    at: Where | None = None,
    variance: ArrayLike,
    **options: Unpack[UnevenOptions],
) -> tuple[Any, Any]: ...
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
    given = Arguments(
        image=values,
        axes=axes,
        sigma=sigma,
        weights=weights,
        variance=variance,
        dtype=dtype,
        out=out,
        work=Work(threads, progress),
    )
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
    given = Arguments(
        image=values,
        axes=axes,
        sigma=sigma,
        weights=weights,
        dtype=dtype,
        out=out,
        work=Work(threads, progress),
    )
    return _run(given, where, at, nan, spreads=True)


def _run(given: Arguments, where: Where, at: Where | None, nan: Nan, *, spreads: bool) -> Any:
    values: Any = given.image
    sides = [Places.of(where, "where", values)]
    sides += [] if at is None or at is where else [Places.of(at, "at", values)]
    if nan == "keep" and (spreads or len(sides) > 1):
        raise ValueError('nan="keep" needs a smooth with no other places; leave it or at out')
    settings = Settings(modes=("constant",) * len(sides[0].shape), nan=nan)
    operation = Uneven(settings=settings, spreads=spreads, given=sides)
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
        return table if len(sides) > 1 else _pandas.with_columns(values, table)

    found = run(operation, replace(given, image=values.drop(columns=names)))
    return with_places(found) if given.variance is None else tuple(map(with_places, found))


class Sites(NamedTuple):
    """As the crate reads them."""

    places: Places
    sigma: Array | list[float]
    """An array has one for each place, and a list one for each axis."""
    at: Places | None


@dataclass(frozen=True, kw_only=True)
class Uneven(Operation):
    """Its result is the batch of the values, and then the shape of the results' places."""

    spreads: bool
    given: Sequence[Places] = ()
    """Those of the values and of any results, until they are taken as `sites`."""
    sites: Sites | None = None
    shapes: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    factor: float = 1.0
    """From a density for each tick to one for each second."""

    def take(self, given: Arguments) -> Call:
        values = take(given.image, "values", may_be_complex=True)
        where, axes = self.given[0].under(values, given.axes)
        if not values.array.ndim:
            if len(where.arrays) == 1 and len(where.shape) == 2 and {2, 3} & set(where.shape):
                warn(
                    f"where has shape {where.shape}, and is read as places on a line; for a plane "
                    "or for space give a tuple of its axes, or ravel it to keep this"
                )
            array, axes = np.broadcast_to(values.array, where.shape), range(-self.space, 0)
            values = replace(values, array=array, labels=where.labels, holder=None)
        layout = self._layout(values, where, axes)
        if given.weights is None:
            layout.warn_of_markers()
        where = where.labelled_as(layout)
        places = [where, *(at.in_place_of(where, values) for at in self.given[1:])]
        sides, sigmas, units, factor = in_one_unit(places, given.sigma)
        shape, order, at = values.array.shape, layout.order, None
        if len(sides) > 1:
            (shape, order), at = layout.replaced(sides[1].shape), sides[1].native()
        like = _kind_at(layout, places, order)
        is_density = self.spreads and sides[-1].kind in ("points", "sphere")
        if self.spreads:
            weights = None if given.weights is None else take(given.weights, "weights").unit
            like = _summed(like, weights, units if is_density else [])
        operands = of_grid(
            layout.ordered(values.array), given.weights_for(layout), given.variance_for(layout)
        )
        sigma = self._sigma(sigmas, sides)
        operation = replace(
            self,
            given=(),
            sites=Sites(sides[0].native(), sigma, at),
            shapes=(where.shape, sides[-1].shape),
            factor=factor if is_density else 1.0,
        )
        dtype = float_dtype(values.array.dtype)
        return Call(
            operation=operation, operands=operands, like=like, shape=shape, order=order, dtype=dtype
        )

    def _sigma(self, sigmas: list[Taken], sides: list[Places]) -> Array | list[float]:
        if len(sigmas) == 1:
            owners = sides[0 if self.spreads else -1]
            return owners.flat(owners.lined_up(sigmas[0]))
        if any(own.array.ndim for own in sigmas):
            raise ValueError("sigma is a tuple with an array in it; give a number for each axis")
        return [float(own.array) for own in sigmas]

    def arrays(self, operands: Operands) -> list[Plain]:
        assert self.sites is not None
        places, sigma, at = self.sites
        return [*operands, *places.arrays, np.asarray(sigma), *(at or places).arrays]

    def _layout(self, values: Taken, where: Places, axes: Sequence[Hashable]) -> Layout:
        """Fails unless the values lie at those places."""
        layout = Layout(values, axes) if values.array.ndim >= len(axes) else None
        if layout is None or layout.sides != where.shape:
            hint = ""
            if where.kind == "edges":
                hint = "; Bins have one more edge than values, or use Bins.around"
            elif len(where.shape) == 1 and len(where.arrays) > 1 and values.array.ndim > 1:
                hint = f"; {GRID_HINT}"
            elif len(where.arrays) == 1 and where.shape[1:] in ((2,), (3,)):
                hint = "; for points in a plane or in space, give tuple(where.T)"
            raise ValueError(
                f"values has shape {values.array.shape} and where has {where.shape}; make its "
                f"last axes match, or name others with axes={hint}"
            )
        if where.kind == "sphere" and self.space > 2 and len(where.arrays) < 3 and not self.spreads:
            raise ValueError(f"the Sphere has shape {where.shape}, and no grid; give it an area")
        return layout

    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        """A masked array is masked where it has no result, and a mean where it was."""
        assert self.sites is not None
        is_kept = self.sites.at is None and not self.spreads
        mask = np.ma.getmask(operands.image).copy() if is_kept else False
        replace(self, sites=self._excused(self.sites, operands)).write(operands, out, work)
        if not np.ma.isMaskedArray(operands.image):
            return out
        return masked_like(out, operands.image, np.isnan(out) | mask)

    def _excused(self, sites: Sites, operands: Operands) -> Sites:
        """A missing sample needs no area, and no sigma unless it is to get a result."""
        (places, sigma, at), values = sites, operands.image

        def known(numbers: Array, skips_nan: bool, weights: Plain) -> Array:
            if not (is_nan := np.isnan(numbers)).any():
                return numbers
            is_out = np.ma.getmaskarray(values) | (skips_nan & np.isnan(np.ma.getdata(values)))
            is_out = is_out if weights is None else is_out | (np.ma.filled(weights, 0) == 0)
            is_out = is_out.all(tuple(range(values.ndim - self.space))).reshape(places.shape)
            return np.where(is_nan & is_out, np.nanmax(numbers, initial=1), numbers)

        skips_nan = self.settings.nan != "spread"
        if places.kind == "sphere" and len(places.arrays) == 3:
            areas = known(places.arrays[2], skips_nan, operands.weights)
            sites = sites._replace(places=replace(places, arrays=(*places.arrays[:2], areas)))
        if isinstance(sigma, list) or (at is not None and not self.spreads):
            return sites
        if self.spreads:
            return sites._replace(sigma=known(sigma, skips_nan, operands.weights))
        return sites._replace(sigma=known(sigma, self.settings.nan == "keep", None))

    def written_dtype(self, operands: Operands) -> DType:
        return np.dtype("f8")

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        assert self.sites is not None
        places, results = self.sites.places.shape, (self.sites.at or self.sites.places).shape
        batch = operands.image.shape[: operands.image.ndim - self.space]

        def flat(array: Array) -> Array:
            own = array.shape[: len(batch)]
            if array.shape != own + self.shapes[0]:
                array = np.broadcast_to(array, own + self.shapes[0])
            return array.reshape(own + places)

        target = out.reshape(batch + results)
        native, flattened = self.settings.native(), operands.refilled(*map(flat, operands))
        try:
            native.run_uneven(flattened, self.sites, target, work.runner(), spreads=self.spreads)
        except _core.Refusal as error:
            is_sigma = ", sigma is" in str(error)
            shape = self.shapes["of a result" in str(error) or (is_sigma and not self.spreads)]
            with placing_points((shape[0] + 1,) if len(shape) == 1 else shape, None, "index"):
                raise
        if self.factor != 1:
            target *= self.factor
        if not np.may_share_memory(target, out):
            out[...] = target.reshape(out.shape)

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """Each task has all the samples of some entries of the batch."""
        from ._lazy import chunked, chunks_of, map_chunks, whole_along

        image, results = operands.image, self.shapes[1]
        chunks = whole_along(chunks_of(image.shape, list(operands)), self.space, image.dtype)
        batch, added = chunks[: image.ndim - self.space], (None,) * len(results)
        arrays = [chunked(array, chunks)[..., *added] for array in operands]
        task = partial(self._chunk, operands.refilled(*[()] * len(arrays)), dtype, threads)
        whole = (*batch, *((1,),) * self.space, *((side,) for side in results))
        found = map_chunks(task, arrays, whole, dtype, image)
        return found[(slice(None),) * len(batch) + (0,) * self.space]

    def _chunk(self, empty: Operands, dtype: DType, threads: int, *arrays: Plain) -> Array:
        results = self.shapes[1]
        operands = empty.refilled(*(array[..., *(0,) * len(results)] for array in arrays))
        batch = operands.image.shape[: operands.image.ndim - self.space]
        found = self.compute(operands, np.empty(batch + results, dtype), Work(threads))
        return found.reshape(batch + (1,) * self.space + results)


def _kind_at(layout: Layout, sides: Sequence[Places], order: list[int]) -> Taken:
    """The kind of the values, at the places of the results."""
    values, at = layout.taken, sides[-1]
    if values.table is not None and len(at.shape) == 1 == len(layout.axes):
        axes = list(values.table.axes)
        if len(sides) > 1:
            axes[layout.axes[0]] = _index_of(at, sides[0].names[0] or axes[layout.axes[0]].name)
        return replace(values, dress=partial(_pandas.table_like, values.table, axes))
    if len(sides) == 1:
        return values
    holder = values.holder if is_instance(values.holder, "astropy.nddata", "NDData") else None
    if holder is not None:
        kept = {"unit": holder.unit, "meta": holder.meta, "uncertainty": holder.uncertainty}
        holder = type(holder)(holder.data, **kept)
    return replace(values, labels=labels_at(layout, at.labels, order), holder=holder)


def _index_of(at: Places, name: Hashable) -> Any:
    if len(at.arrays) > 1:
        return at.index
    return _pandas.index_of(at.shown(), name, are_edges=at.kind == "edges")


def _summed(like: Taken, weights: _units.Unit, units: list[_units.Unit]) -> Taken:
    """The kind of values times their `weights`, for each of some `units`.

    A second or a km that the caller did not name shows only beside a unit.
    """
    if weights is None and not units:
        return like
    unit, labels = like.unit, like.labels
    if weights is not None:
        unit = weights if unit is None else unit * weights
    for own in units:
        if isinstance(own, str) and unit is not None:
            unit = unit / (unit._REGISTRY.Unit(own) if _units.is_pint(unit) else own)
        elif own is not None and not isinstance(own, str):
            step = _units.of_differences(own)
            unit = step**-1 if unit is None else unit / step
    if labels is not None:
        attrs = {key: value for key, value in labels.attrs.items() if key != "units"}
        labels = replace(labels, attrs=attrs)
    return replace(like, unit=unit, labels=labels, holder=None)
