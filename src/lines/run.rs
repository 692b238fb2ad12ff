//! One call along an axis, with the caller's types erased.

use super::slabs::{Cut, Operand, strides_of};
use crate::axis::{AxisEngine, Widths};
use crate::border::Border;
use crate::convert::{Direction, Input};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::grid::edges::{Edges, Frame};
use crate::map::max_sigma;
use crate::parallel;
use crate::progress::{Monitor, ProgressCallback};
use crate::sample::{Samples, SamplesMut};
use crate::tile::drive;

pub(super) struct Lines<'a> {
    pub direction: Direction,
    pub axis: usize,
    pub data: &'a dyn Operand,
    pub sigmas: &'a dyn Operand,
    pub weights: Option<&'a dyn Operand>,
}

/// Cuts the output into slabs.
type Output<'a, 'out> = Box<dyn FnOnce(&Cut) -> Vec<SamplesMut<'out>> + 'a>;

/// One slab of each array, as `(lines, positions, 1)`.
struct Slab<'a, 'out> {
    pixels: Samples<'a>,
    weights: Option<Samples<'a>>,
    out: SamplesMut<'out>,
}

impl Filter {
    /// `out` has the data's shape and these strides.
    pub(super) fn run_lines<'out>(
        &self,
        lines: Lines<'_>,
        out_strides: Vec<isize>,
        out: Output<'_, 'out>,
        progress: Option<ProgressCallback<'_>>,
    ) -> Result<()> {
        let Lines { direction, axis, data, sigmas, weights } = lines;
        let shape = data.shape();
        let mut strides =
            vec![strides_of("array", data, shape)?, strides_of("map", sigmas, shape)?, out_strides];
        strides
            .extend(weights.map(|weights| strides_of("weight array", weights, shape)).transpose()?);
        self.check_lines(&lines)?;
        if shape.contains(&0) {
            return Monitor::watch(progress, |_| Ok(()));
        }
        let cut = Cut::new(shape, axis, &strides);
        let (sigmas, shares) = (sigmas.slabs(shape, &cut), cut.shares(&strides[1]));
        let widths_of = |sigmas| Widths::new(self.isa(), sigmas, shares);
        let is_common = (0..shape.len())
            .all(|other| other == axis || shape[other] == 1 || strides[1][other] == 0);
        let common = is_common.then(|| widths_of(sigmas[0].clone())).transpose()?;
        let mut weights = weights.into_iter().flat_map(|weights| weights.slabs(shape, &cut));
        let arrays = data.slabs(shape, &cut).into_iter().zip(out(&cut));
        let slabs = Vec::from_iter(arrays.map(|(pixels, out)| Slab {
            pixels,
            weights: weights.next(),
            out,
        }));
        let border = if axis + 1 == shape.len() { self.border_x } else { self.border_y };
        let count = slabs.len();
        Monitor::watch(progress, |monitor| {
            parallel::for_each(slabs.into_iter().zip(sigmas), |(slab, sigmas)| {
                let widths = match &common {
                    Some(common) => common,
                    None => &widths_of(sigmas)?,
                };
                self.run_slab(slab, widths, direction, border, monitor.part(count))
            })
        })
    }

    fn check_lines(&self, lines: &Lines<'_>) -> Result<()> {
        self.check_settings()?;
        if self.options.alpha.is_some() {
            return Err(Error::AlphaAlongAxis);
        }
        let limit = max_sigma((1, lines.data.shape()[lines.axis]));
        if let Some((pixel, sigma)) = lines.sigmas.first_outside(limit) {
            Error::check_sigma(pixel, sigma, limit)?;
        }
        match lines.weights.and_then(|weights| weights.first_outside(f64::MAX)) {
            Some((pixel, value)) => Err(Error::InvalidSample { array: "weight", pixel, value }),
            None => Ok(()),
        }
    }

    fn run_slab(
        &self,
        slab: Slab<'_, '_>,
        widths: &Widths<'_>,
        direction: Direction,
        border: Border,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let Slab { mut pixels, mut weights, mut out } = slab;
        let ((lines, len, _), isa) = (pixels.dim(), self.isa());
        let mut frame = Frame {
            rows: Edges::whole(Border::Nearest, 0..lines as isize),
            cols: Edges::whole(border, 0..len as isize),
        };
        if widths.are_shared() {
            (pixels, weights, out) =
                (pixels.transposed(), weights.as_ref().map(Samples::transposed), out.transposed());
            frame = Frame { rows: frame.cols, cols: frame.rows };
        }
        let (format, window) = (pixels.format(), frame.held());
        let input = Input {
            pixels,
            weights,
            channels: 0..1,
            white: format.full_scale(),
            frame,
            options: self.options,
            direction,
            isa,
        };
        if input.pixels.suits_f32(&out) {
            drive::<f32>(
                vec![Box::new(AxisEngine::new(isa, widths, self.exact_variance, &input.frame))],
                &input,
                window,
                out,
                monitor,
            )
        } else {
            drive::<f64>(
                vec![Box::new(AxisEngine::new(isa, widths, self.exact_variance, &input.frame))],
                &input,
                window,
                out,
                monitor,
            )
        }
    }
}
