"""The operations whose result has the shape of their input."""

import contextlib
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from . import _core
from ._arguments import Arguments
from ._arrays import Array, DType, Plain, common_shape, is_lazy
from ._compute import Call, Operands, Operation, Span, entry_at
from ._forms import Kernels, Sigmas, each_part
from ._kinds import take_number
from ._layout import Layout
from ._places import replacing, spelled
from ._prepared import Prepared
from ._settings import Work
from ._sigma import kernels_for

# The crate plans a map again for each so many channels.
_CHANNELS_IN_A_PASS = 8
# The crate shares the set-up of planes up to this side, which shows in a call of so many.
_SMALL_SIDE = 64
_MANY_PLANES = 64
_TINY_SLICE = 64


@dataclass(frozen=True)
class Window:
    """A part of the result, along the axes that are filtered."""

    sides: tuple[int, ...]
    """Those of the whole."""
    spans: tuple[Span, ...]
    widest: float
    """A bound on the sigmas."""


@dataclass(frozen=True, kw_only=True)
class OnGrid(Operation):
    scatters: bool = False
    window: Window | None = None
    """If there is one, the image holds just what that needs: its `block`."""
    max_sigma: object = None
    has_windows: ClassVar[bool] = False
    keeps_grid: ClassVar[bool] = True

    def take(self, given: Arguments) -> Call:
        layout = given.layout(self.space)
        image = layout.taken.array
        operation, kernels = self.with_cval(given, layout.taken).with_sigma(given.sigma, layout)
        operands = Operands(
            layout.ordered(image), kernels, given.weights_for(layout), given.variance_for(layout)
        )
        if isinstance(given.sigma, Prepared) and any(map(is_lazy, operands)):
            raise TypeError("a prepared map serves whole images in memory; pass the sigma itself")
        return Call(
            operation=operation,
            operands=operands,
            like=layout.taken,
            shape=image.shape,
            order=layout.order,
            dtype=image.dtype,
        )

    def with_sigma(self, sigma: object, layout: Layout) -> tuple[Self, Kernels]:
        if isinstance(sigma, Prepared):
            raise TypeError(
                "a prepared map serves blur and scatter on two axes; pass the sigma itself"
            )
        return self, kernels_for(sigma, layout)

    def compute(self, operands: Operands, out: Array, work: Work) -> Array:
        image, may_lack = operands.image, operands.weights is not None and not self.scatters
        mask = np.ma.getmask(self.inside(image)).copy() if np.ma.isMaskedArray(image) else None
        return self.write_masked(operands, out, work, mask, may_lack_data=may_lack)

    def lazily(self, operands: Operands, dtype: DType, threads: int) -> Plain:
        from ._lazy import filter_lazily

        bound = None if self.max_sigma is None else take_number(self.max_sigma, "max_sigma")
        if bound is not None and not 0 <= bound < np.inf:
            raise ValueError(f"max_sigma is {self.max_sigma}; make it finite and at least 0")
        return filter_lazily(replace(self, max_sigma=None), operands, dtype, threads, bound)

    def block(self, window: Window) -> _core.Block:
        return self.settings.native().block(window, scatters=self.scatters)

    def ready_kernels(self, operands: Operands) -> Kernels:
        if self.window is not None and not self.scatters:
            operands = replace(operands, image=self.inside(operands.image))
        return super().ready_kernels(operands)

    def inside(self, image: Array) -> Array:
        """The part of an image that lies under the result."""
        if self.window is None:
            return image
        starts = [span[0] for span in self.block(self.window).held]
        return cut(image, self.window.spans, starts, self.window.sides)

    @contextlib.contextmanager
    def naming_plane(self, batch: tuple[int, ...], index: tuple[int, ...]) -> Iterator[None]:
        """An index that is one short goes on with the plane that the crate names."""
        try:
            yield
        except _core.Refusal as error:
            if math.prod(batch) == 1 and not any((self.origin or ())[: len(batch)]):
                raise ValueError(str(error)) from None
            plane = np.add(
                (*index, error.plane)[: len(batch)],
                (self.origin or (0,) * len(batch))[: len(batch)],
            )
            word = "plane" if self.space == 2 else "volume"
            raise ValueError(f"in {word} {tuple(plane.tolist())} of the batch, {error}") from None


@dataclass(frozen=True, kw_only=True)
class Planes(OnGrid):
    plan: _core.Prepared | None = None
    prefilters: Array | None = None
    """The sigma of each plane's pre-filter, where a window must not choose its own."""
    has_windows: ClassVar[bool] = True

    def with_sigma(self, sigma: object, layout: Layout) -> tuple[Self, Kernels]:
        if not isinstance(sigma, Prepared):
            return super().with_sigma(sigma, layout)
        kernels, plan = sigma._for(layout)
        return replace(self, plan=plan), kernels

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        """The crate runs through the last axis of the batch, and this through any others."""
        operands, out = self.batches(operands, out, self.space)
        # A refusal is made again below, where its plane is named.
        with contextlib.suppress(_core.Refusal):
            if self._shares_set_up(operands, out):
                self._fill_small(operands, out, work)
                return
        batch, plan = out.shape[:-3], self.plan if operands.variance is None else None
        block = None if self.window is None else self.block(self.window)
        is_reused = math.prod(batch) > 1 or out.shape[-3] > _CHANNELS_IN_A_PASS
        if (
            plan is None
            and operands.variance is None
            and block is None
            and is_reused
            and math.prod(common_shape(operands.kernels)[:-2]) == 1
        ):
            kernels = each_part(lambda part: part.reshape(1, *part.shape[-2:]), operands.kernels)
            plan = self.settings.native().prepare(out.shape[-2:], kernels, work.runner())
        for index, stack, target, runner in _stacks(operands, out, work):
            prefilters = (
                None
                if self.prefilters is None
                else entry_at(self.prefilters, index).ravel().tolist()
            )
            with self.naming_plane(batch, index):
                self.settings.native().run_planes(
                    stack,
                    target,
                    runner,
                    scatters=self.scatters,
                    plan=plan,
                    block=block,
                    prefilters=prefilters,
                )

    def _shares_set_up(self, operands: Operands, out: Array) -> bool:
        return (
            not self.scatters
            and self.plan is None
            and operands.variance is None
            and self.window is None
            and isinstance(operands.kernels, Sigmas)
            and common_shape(operands.kernels)[-2:] == (1, 1)
            and max(out.shape[-2:]) <= _SMALL_SIDE
            and math.prod(out.shape[-4:-2]) >= _MANY_PLANES
        )

    def _fill_small(self, operands: Operands, out: Array, work: Work) -> None:
        for _, stack, target, runner in _stacks(operands, out, work):
            sigmas = np.broadcast_to(stack.kernels[0].astype(float).ravel(), len(target))
            self.settings.native().run_slices(stack, sigmas, target, runner)


def _stacks(
    operands: Operands, out: Array, work: Work
) -> Iterator[tuple[tuple[int, ...], Operands, Array, _core.Runner]]:
    """Each stack of planes with channels: its index, its operands, its result and its runner."""
    batch = out.shape[:-3]
    operands = operands if batch else operands.refilled(*(array[None] for array in operands))
    for part, index in enumerate(np.ndindex(*batch[:-1])):
        stack = operands.entry(index, 1)
        runner = work.part(part, math.prod(batch[:-1])).runner()
        yield index, stack, out[index] if batch else out[None], runner


@dataclass(frozen=True, kw_only=True)
class OneByOne(OnGrid):
    """Its planes or volumes are large enough for a loop in Python."""

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        operands, out = self.batches(operands, out, self.space)
        batch = out.shape[: -self.space - 1]
        for part, index in enumerate(np.ndindex(*batch)):
            one = operands.entry(index)
            with self.naming_plane(batch, index):
                self.fill_one(one, out[index], work.part(part, math.prod(batch)).runner())

    @abstractmethod
    def fill_one(self, operands: Operands, out: Array, runner: _core.Runner) -> None:
        """The image and `out` have their channels first."""


@dataclass(frozen=True, kw_only=True)
class Lens(OneByOne):
    def fill_one(self, operands: Operands, out: Array, runner: _core.Runner) -> None:
        self.settings.native().refocus(operands, out, runner)


@dataclass(frozen=True, kw_only=True)
class Volumes(OneByOne):
    has_windows: ClassVar[bool] = True

    def fill_one(self, operands: Operands, out: Array, runner: _core.Runner) -> None:
        block = None if self.window is None else self.block(self.window)
        # A refusal is made again below, where its voxel is named as the caller has it.
        with contextlib.suppress(_core.Refusal):
            if block is None and self._is_tall(operands):
                turned = replace(self.settings, modes=self.settings.modes[::-1]).native()
                arrays = (array.swapaxes(-1, -3) for array in operands)
                return turned.run_volume(
                    operands.refilled(*arrays),
                    out.swapaxes(-1, -3),
                    runner,
                    scatters=self.scatters,
                    block=None,
                )
        self.settings.native().run_volume(
            operands, out, runner, scatters=self.scatters, block=block
        )

    def _is_tall(self, operands: Operands) -> bool:
        """Each slice has a fixed cost, so a stack of many tiny ones goes faster on its side."""
        slices, rows, cols = operands.image.shape[-3:]
        is_round = isinstance(operands.kernels, Sigmas)
        return is_round and rows * cols <= _TINY_SLICE and slices > _MANY_PLANES * cols


@dataclass(frozen=True, kw_only=True)
class Lines(OnGrid):
    order: tuple[int, ...] = ()
    """The caller's axis for each that is ordered."""

    def with_sigma(self, sigma: object, layout: Layout) -> tuple[Self, Kernels]:
        return replace(self, order=tuple(layout.order)), super().with_sigma(sigma, layout)[1]

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        def place(shape: tuple[int, ...], row: int, col: int) -> str:
            index = np.add(np.unravel_index(row * shape[-1] + col, shape), self.origin or 0)
            return f"index {spelled(index[np.argsort(self.order)].tolist())}"

        def of_kernel(row: int, col: int) -> str:
            return f"kernel at {place(common_shape(operands.kernels), row, col)}"

        def of_weight(row: int, col: int) -> str:
            return f"weight at {place(np.shape(operands.weights), row, col)}"

        def of_variance(*_: int) -> str:
            weights = True if operands.weights is None or self.scatters else operands.weights != 0
            is_bad = ~(operands.variance >= 0) & ~np.isnan(operands.image) & weights
            first = int(is_bad.argmax())
            return f"variance at {place(is_bad.shape, 0, first)}"

        pattern = r" at row (\d+), column (\d+)"
        with (
            replacing("weight" + pattern, of_weight),
            replacing("kernel" + pattern, of_kernel),
            replacing("variance" + pattern, of_variance),
        ):
            self.settings.native().run_lines(operands, out, work.runner(), scatters=self.scatters)


def cut(array: Array, spans: Sequence[Span], starts: Sequence[int], sides: Sequence[int]) -> Array:
    """Some spans of the last axes, of an array that holds those from `starts` on and may wrap."""
    for axis, ((first, end), start, side) in enumerate(
        zip(spans, starts, sides, strict=True), -len(sides)
    ):
        if array.shape[axis] > 1:
            offset = (first - start) % side
            places = slice(offset, offset + end - first)
            is_whole = places.stop <= array.shape[axis]
            index = places if is_whole else np.arange(places.start, places.stop) % side
            array = array[..., index, *(slice(None),) * (-axis - 1)]
    return array
