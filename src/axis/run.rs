//! One call along an axis, with the caller's types erased.

use crate::axis::engine::{AxisEngine, Widths};
use crate::base::{Frame, Monitor, Rect, parallel, zeros};
use crate::call::{
    Cut, Extras, Filter, Grid, HeldKernels, Operand, Squaring, Target, Variance, strides_of,
};
use crate::covariance::check_sigma;
use crate::pipeline::{Direction, SampleLine, drive, max_sigma};
use crate::pixel::{Samples, SamplesMut};
use crate::separable::AlongAxis;
use crate::{Border, Covariance, Error, Result};

pub(super) struct Lines<'a> {
    pub direction: Direction,
    pub axis: usize,
    pub data: &'a dyn Operand,
    pub sigmas: &'a dyn Operand,
    pub weights: Option<&'a dyn Operand>,
    pub variance: Option<Variance<'a>>,
}

/// One slab of each array, as `(lines, positions, 1)`.
pub(crate) struct Slab<'a, 'out> {
    pub pixels: Samples<'a>,
    pub weights: Option<Samples<'a>>,
    pub out: SamplesMut<'out>,
}

impl Filter {
    /// `out` has the data's shape.
    pub(super) fn run_lines(
        &self,
        lines: Lines<'_>,
        out: &mut dyn Target,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let Lines { direction, axis, data, sigmas, weights, variance } = lines;
        let shape = data.shape();
        let [of_data, of_map] =
            [strides_of("array", data, shape)?, strides_of("map", sigmas, shape)?];
        let mut strides = vec![of_data, of_map, out.strides().to_vec()];
        for (name, array) in
            [("weight array", weights), ("variance array", variance.map(|own| own.samples))]
        {
            strides.extend(array.map(|array| strides_of(name, array, shape)).transpose()?);
        }
        self.check_lines(&lines)?;
        if shape.contains(&0) {
            return Ok(());
        }
        let border = self.borders()[if axis + 1 == shape.len() { 2 } else { 1 }];
        if let Some(sigma) = sigmas.erased().only() {
            let mut axes = vec![AlongAxis::default(); shape.len()];
            axes[axis] = AlongAxis { sigma, border };
            let extras = Extras { weights, variance, window: None, monitor };
            if self.run_along_axes(direction, (data, &axes), extras, out)? {
                return Ok(());
            }
        }
        let cut = Cut::of_lines(shape, axis, &strides);
        let (sigmas, shares) = (sigmas.slabs(shape, &cut)?, cut.shares(&strides[1]));
        let widths_of = |sigmas| Widths::new(self.isa(), sigmas, shares);
        let is_common = (0..shape.len())
            .all(|other| other == axis || shape[other] == 1 || strides[1][other] == 0);
        let common = is_common.then(|| widths_of(sigmas[0].clone())).transpose()?;
        let mut weights =
            weights.map_or(Ok(Vec::new()), |weights| weights.slabs(shape, &cut))?.into_iter();
        let arrays = data.slabs(shape, &cut)?.into_iter().zip(out.slabs(&cut)?);
        let monitor = monitor.part(arrays.len());
        let slabs = arrays.map(|(pixels, out)| Slab { pixels, weights: weights.next(), out });
        if let Some(Variance { samples, squaring }) = variance {
            let filter = self.border_x(border).border_y(Border::Wrap);
            let tasks = slabs.zip(sigmas).zip(samples.slabs(shape, &cut)?);
            return parallel::for_each(tasks, |((slab, sigmas), variances)| {
                let (sigmas, variances) = ((&sigmas, shares), (variances, squaring));
                filter.run_slab_variance(slab, sigmas, variances, direction, monitor)
            });
        }
        parallel::for_each(slabs.zip(sigmas), |(slab, sigmas)| {
            let widths = match &common {
                Some(common) => common,
                None => &widths_of(sigmas)?,
            };
            self.run_slab(slab, widths, direction, border, monitor)
        })
    }

    fn check_lines(&self, lines: &Lines<'_>) -> Result<()> {
        self.check_settings()?;
        if self.options.alpha.is_some() {
            return Err(Error::AlphaAlongAxis);
        }
        let limit = max_sigma((1, lines.data.shape()[lines.axis]));
        if let Some((pixel, sigma)) = lines.sigmas.first_outside(limit) {
            check_sigma(Some(pixel), sigma, limit)?;
        }
        match lines.weights.and_then(|weights| weights.first_outside(f64::MAX)) {
            Some((pixel, value)) => Err(Error::InvalidSample { array: "weight", pixel, value }),
            None => Ok(()),
        }
    }

    /// The lines may all have the same `sigmas`.
    fn run_slab_variance<'a>(
        &self,
        slab: Slab<'a, '_>,
        (sigmas, are_shared): (&Samples<'_>, bool),
        (variances, squaring): (Samples<'a>, Squaring<Covariance, 2>),
        direction: Direction,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (lines, len, _) = slab.pixels.dim();
        let mut all = zeros(if are_shared { len } else { lines * len })?;
        for (row, line) in all.chunks_mut(len).enumerate() {
            SampleLine::of_row(row, 0).read(self.isa(), sigmas, line);
        }
        let grid = Grid {
            variance: Some((vec![variances], squaring)),
            ..Grid::of_image(slab.pixels, slab.weights)
        };
        let kernels = HeldKernels::<Covariance, 2>::round(all, 1);
        squaring(self, direction, &grid, kernels, &mut [slab.out], monitor)
    }

    pub(crate) fn run_slab(
        &self,
        slab: Slab<'_, '_>,
        widths: &Widths<'_>,
        direction: Direction,
        border: Border,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let Slab { mut pixels, mut weights, mut out } = slab;
        let ((lines, len, _), isa) = (pixels.dim(), self.isa());
        let mut frame = Frame::whole([Border::Nearest, border], Rect::of_shape((lines, len)));
        if widths.are_shared() {
            (pixels, weights, out) =
                (pixels.transposed(), weights.as_ref().map(Samples::transposed), out.transposed());
            frame = Frame { rows: frame.cols, cols: frame.rows };
        }
        let (input, window) = (self.input(direction, &frame, (pixels, weights)), frame.held());
        if input.pixels.suits_f32(&out) {
            let engine = AxisEngine::new(isa, widths, self.exact_variance, &frame);
            drive::<f32>(vec![Box::new(engine)], &input, window, out, monitor)
        } else {
            let engine = AxisEngine::new(isa, widths, self.exact_variance, &frame);
            drive::<f64>(vec![Box::new(engine)], &input, window, out, monitor)
        }
    }
}
