"""The operations whose result has the shape of their input."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._arrays import Array, DType, Plain, common_shape, is_lazy, working_dtype
from .._errors import Refusal
from .._kinds.take import take_number
from .._prepared import Prepared
from .._run.arguments import Arguments
from .._run.grid import OnGrid
from .._run.layout import Layout, inverse
from .._run.operation import Operands, Operation, entry_at
from .._run.settings import Work
from .._run.windows import Windowed

Numbers = tuple[float, ...] | None


@dataclass(slots=True, kw_only=True)
class Lines(OnGrid):
    """Along one axis under any sigmas, or along any axes under one for each."""

    sigmas: Numbers = None
    """One for each axis, unless the operands have the kernels."""
    order: list[int] | None = None
    """The caller's axis for each that is ordered."""

    def with_sigma(
        self, sigma: object, numbers: Numbers, layout: Layout, operands: Operands
    ) -> Operation:
        settings, space = self.settings, self.space
        has_colours = settings.linear_light or settings.alpha is not None
        if settings.method != "pyramid" or space > 1 and has_colours:
            raise ValueError(f"{space} axes have no colours and one method; leave those out")
        if numbers is None and space > 1:
            each = sigma if isinstance(sigma, tuple) else [sigma] * space
            numbers = tuple(take_number(own, f"sigma, along {space} axes,") for own in each)
        sigmas = None if has_colours else numbers
        if sigmas is None:
            OnGrid.with_sigma(self, sigma, numbers, layout, operands)
        return Lines.like(self, sigmas, layout)

    @classmethod
    def like(cls, other: OnGrid, sigmas: Numbers, layout: Layout) -> "Lines":
        settings, cval = other.settings, other.imaginary_cval
        return cls(
            settings=settings,
            imaginary_cval=cval,
            scatters=other.scatters,
            sigmas=sigmas,
            order=layout.order,
        )

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        native = self.settings.native()
        try:
            if self.sigmas is None:
                native.run_lines(operands, out, work.runner(), scatters=self.scatters)
            else:
                native.run_separable(operands, self.sigmas, self.scatters, out, work.runner())
        except Refusal as error:
            raise self._placed(error, operands) if error.index else error from None

    def _placed(self, error: Refusal, operands: Operands) -> Refusal:
        """The crate's row counts through all the axes but the last."""
        (row, col), shape = error.index, operands.image.shape
        if error.subject == "variance":
            weights = True if operands.weights is None or self.scatters else operands.weights != 0
            row, col = 0, (~(operands.variance >= 0) & ~np.isnan(operands.image) & weights).argmax()
        elif self.sigmas is None:
            shape = common_shape(
                operands.kernels if error.subject == "kernel" else [operands.weights]
            )
        index = np.add(np.unravel_index(row * shape[-1] + col, shape), self.origin or 0)
        return error.at("index", index[inverse(self.order or [])])


@dataclass(slots=True, kw_only=True)
class Frames(Windowed):
    """Images or volumes."""

    plan: _core.Prepared | None = None

    def with_sigma(
        self, sigma: object, numbers: Numbers, layout: Layout, operands: Operands
    ) -> Operation:
        settings = self.settings
        is_plain = (
            type(operands.image) is np.ndarray and operands.weights is operands.variance is None
        )
        if (
            numbers
            and is_plain
            and settings.method == "pyramid"
            and not (settings.alpha or settings.linear_light)
        ):
            # Such a call needs no planes and no channels.
            return Lines.like(self, numbers, layout)
        if not isinstance(sigma, Prepared):
            return OnGrid.with_sigma(self, sigma, numbers, layout, operands)
        if self.space != 2 or any(map(is_lazy, operands)):
            raise TypeError("a prepared map serves whole images in memory; pass the sigma itself")
        operands.kernels, plan = sigma._for(layout)
        return replace(self, plan=plan if operands.variance is None else None)

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        """The crate runs through the last axis of a batch of planes, and this through the rest."""
        operands, out = self.batches(operands, out, self.space)
        native, batch = self.settings.native(), out.shape[: -self.space - 1]
        block = None if self.window is None else self.block(self.window)
        scatters, plan, own = self.scatters, self.plan, None
        if self.space == 2 and not batch:
            operands, out = operands.refilled(*[array[None] for array in operands]), out[None]
        for index, runner in work.over(batch[:-1] if self.space == 2 else batch):
            try:
                if self.space == 3:
                    volume = operands.entry(index)
                    native.run_volume(volume, out[index], runner, scatters=scatters, block=block)
                    continue
                if self.prefilters is not None:
                    own = entry_at(self.prefilters, index).ravel().tolist()
                planes, to = operands.entry(index, 1), out[index]
                native.run_planes(
                    planes, to, runner, scatters=scatters, plan=plan, block=block, prefilters=own
                )
            except Refusal as error:
                raise self.in_batch(error, batch, index) from None


@dataclass(slots=True, kw_only=True)
class Lens(OnGrid):
    has_variance: bool = False

    def default_dtype(self, given: Arguments, image: Plain, *, is_mean: bool) -> DType:
        return working_dtype(image.dtype)

    def fill(self, operands: Operands, out: Array, work: Work) -> None:
        operands, out = self.batches(operands, out, self.space)
        for index, runner in work.over(out.shape[:-3]):
            try:
                self.settings.native().refocus(operands.entry(index), out[index], runner)
            except Refusal as error:
                raise self.in_batch(error, out.shape[:-3], index) from None
