"""The operation on uneven samples, in memory or lazily."""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Array, DType, Plain, float_dtype, masked_like
from .._errors import Refusal
from .._kinds import astropy, pandas, units
from .._kinds.take import take
from .._kinds.taken import Taken
from .._kinds.xarray import RANGES
from .._run.arguments import Arguments
from .._run.chunks import chunked, chunks_of, map_chunks, whole_along
from .._run.layout import Layout
from .._run.operation import Call, Operands, Operation
from .._run.settings import Work
from .distances import in_one_unit
from .places import GRID_HINT, Places
from .resample import labels_at, of_grid

_OF_RESULTS = [f"the {word} of a result" for word in ("place", "centre", "edge", "latitude")]


class Sites(NamedTuple):
    """As the crate reads them."""

    places: Places
    sigma: Array | list[float]
    """An array has one for each place, and a list one for each axis."""
    at: Places | None


@dataclass(slots=True, kw_only=True)
class Uneven(Operation):
    """Its result is the batch of the values, and then the shape of the results' places."""

    spreads: bool
    given: Sequence[Places] = ()
    """The places of the values and of any results, until they are taken as `sites`."""
    sites: Sites | None = None
    shapes: tuple[tuple[int, ...], tuple[int, ...]] = ((), ())
    factor: float = 1.0
    """From a density for each tick to one for each second."""
    writes_integers: ClassVar[bool] = False

    def take(self, given: Arguments) -> Call:
        values = take(given.image, "values", may_be_complex=True)
        where, axes = self.given[0].under(values, given.axes)
        if not values.array.ndim:
            is_table = (
                len(where.arrays) == 1 and len(where.shape) == 2 and {2, 3} & set(where.shape)
            )
            if is_table and len(self.given[-1].shape) == 2:
                raise ValueError(
                    f"where has shape {where.shape}; for a plane or for space give a tuple of its "
                    "axes, and for places on a line ravel it"
                )
            array, axes = np.broadcast_to(values.array, where.shape), range(-self.space, 0)
            values = replace(values, array=array, labels=where.labels, holder=None)
        layout = self._layout(values, where, axes)
        where = where.labelled_as(layout)
        places = [where, *(at.in_place_of(where, values) for at in self.given[1:])]
        sides, sigmas, per_axis, factor = in_one_unit(places, given.sigma)
        shape, order, at = values.array.shape, layout.order, None
        if len(sides) > 1:
            (shape, order), at = layout.replaced(sides[1].shape), sides[1].native()
        like = _kind_at(layout, places, order)
        is_density = self.spreads and sides[-1].kind in ("points", "sphere")
        if self.spreads:
            weights = None if given.weights is None else take(given.weights, "weights").unit
            like = _summed(like, weights, per_axis if is_density else [])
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
            operation=operation,
            operands=operands,
            like=like,
            shape=shape,
            order=order,
            dtype=dtype,
            mixed_axes=layout.axes,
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
        sites = self._excused(self.sites, operands)
        (self if sites is self.sites else replace(self, sites=sites)).write(operands, out, work)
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
        missing = (
            (skips_nan, operands.weights) if self.spreads else (self.settings.nan == "keep", None)
        )
        return sites if (own := known(sigma, *missing)) is sigma else sites._replace(sigma=own)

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
        except Refusal as error:
            is_of_sigma = error.subject == "sigma" and not self.spreads
            shape = self.shapes[is_of_sigma or error.subject in _OF_RESULTS]
            raise error.among(
                "index", (shape[0] + 1,) if len(shape) == 1 else shape, None
            ) from None
        if self.factor != 1:
            target *= self.factor
        if not np.may_share_memory(target, out):
            out[...] = target.reshape(out.shape)

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        """Each task has all the samples of some entries of the batch."""
        image, results = operands.image, self.shapes[1]
        chunks = whole_along(chunks_of(image.shape, list(operands)), self.space, image.dtype)
        batch, added = chunks[: image.ndim - self.space], (None,) * len(results)
        arrays = [chunked(array, chunks)[..., *added] for array in operands]
        # The caller may change the places or the sigmas before the tasks run.
        task = partial(
            replace(self, sites=copy.deepcopy(self.sites))._chunk,
            operands.emptied(),
            dtype,
            threads,
        )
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
        return replace(
            values,
            dress=partial(pandas.table_like, values.table, axes),
            array=values.array if len(sides) == 1 else None,
        )
    if len(sides) == 1:
        return values
    like = values.off_grid(labels_at(layout, at.labels, order))
    if astropy.is_nddata(values.holder):
        like.holder = astropy.resampled(values.holder, layout.axes, len(order))
    return like


def _index_of(at: Places, name: Hashable) -> Any:
    if len(at.arrays) > 1:
        return at.index
    return pandas.index_of(at.shown(), name, are_edges=at.kind == "edges")


def _summed(like: Taken, weights: units.Unit, per_axis: list[units.Unit]) -> Taken:
    """The kind of values times their `weights`, for each of the units of some axes.

    A second or a km that the caller did not name shows only beside a unit.
    """
    unit, labels = like.unit, like.labels and like.labels.without(*RANGES)
    if weights is None and not per_axis:
        return replace(like, labels=labels)
    if weights is not None:
        unit = weights if unit is None else unit * weights
    for own in per_axis:
        if isinstance(own, str) and unit is not None:
            unit = unit / units.named(own, unit)
        elif own is not None and not isinstance(own, str):
            step = units.of_differences(own)
            unit = step**-1 if unit is None else unit / step
    labels = labels and labels.without("units", "standard_name")
    return replace(like, unit=unit, labels=labels, holder=None)
