//! One channel of a call: its variances and its weights, found valid, and its way to the output.

use std::borrow::Cow;
use std::iter::zip;

use crate::base::grid::planes::zeros;
use crate::base::simd::{Isa, Real};
use crate::call::grid::Grid;
use crate::error::Result;
use crate::pipeline::convert::{Direction, SampleLine};
use crate::pixel::{Sample, Samples, SamplesMut};

/// What the planes of a call are made from.
pub(super) struct Source<'a> {
    pub isa: Isa,
    pub grid: &'a Grid<'a>,
    /// Where the window lies in the block.
    pub corner: [usize; 3],
    /// The points that lie beyond the edge of a crop, and so are constants.
    pub cropped: Vec<usize>,
    pub direction: Direction,
    pub skips_nan: bool,
    /// Whether some border renormalises, and whether some is constant. Never both.
    pub is_cut: bool,
    pub is_constant: bool,
}

/// Its samples are in reading order.
pub(super) struct Plane<'a, R: Real> {
    /// Zero for a sample that does not count.
    pub variances: Cow<'a, [R]>,
    /// At most 1. There are none if all are 1, and so is all beyond the edge.
    pub weights: Option<Vec<f64>>,
    /// The weight of what lies beyond the edge, if there are weights.
    pub beyond: f64,
}

impl<'a> Source<'a> {
    /// Fails at a bad weight, and at a bad variance of a sample that counts.
    pub fn plane<R: Real + Sample>(&self, channel: usize) -> Result<Plane<'a, R>> {
        let (grid, gathers) = (self.grid, self.direction == Direction::Gather);
        let mut variances = self.read::<R>(grid.variances(), channel)?;
        let nans = self.nans(channel)?;
        let has_holes = nans.is_some() && gathers && self.skips_nan;
        let mut weights = match &grid.weights {
            Some(weights) => Some(self.read::<f64>(weights, 0)?.into_owned()),
            None => (self.is_cut || has_holes).then(|| vec![1.0; variances.len()]),
        };
        if let Some(values) = nans {
            clear(variances.to_mut(), &values, f64::is_nan);
            if let Some(weights) = weights.as_mut().filter(|_| has_holes) {
                clear(weights, &values, f64::is_nan);
            }
        }
        let mut beyond = f64::from(u8::from(self.is_constant));
        if let Some(weights) = &mut weights {
            self.check("weight", weights, f64::MAX)?;
            let greatest = weights.iter().copied().fold(beyond.max(f64::MIN_POSITIVE), f64::max);
            weights.iter_mut().for_each(|weight| *weight /= greatest);
            beyond /= greatest;
            if gathers && grid.weights.is_some() {
                clear(variances.to_mut(), weights, |weight| weight == 0.0);
            }
        }
        self.check("variance", &variances, f64::INFINITY)?;
        Ok(Plane { variances, weights, beyond })
    }

    /// The values of a channel, if some are NaN.
    fn nans(&self, channel: usize) -> Result<Option<Cow<'a, [f64]>>> {
        let slices = &self.grid.slices;
        let ((rows, cols, _), is_float) = (slices[0].dim(), slices[0].format().is_float);
        let mut line = vec![0.0_f32; cols];
        for index in 0..if is_float { slices.len() * rows } else { 0 } {
            SampleLine::of_row(index % rows, channel).read(
                self.isa,
                &slices[index / rows],
                &mut line,
            );
            if line.iter().fold(false, |any, value| any | value.is_nan()) {
                return self.read(slices, channel).map(Some);
            }
        }
        Ok(None)
    }

    fn read<R: Real + Sample>(
        &self,
        slices: &[Samples<'a>],
        channel: usize,
    ) -> Result<Cow<'a, [R]>> {
        let (rows, cols, channels) = slices[0].dim();
        if let ([only], 1) = (slices, channels)
            && let Some(all) = R::same_samples(only).and_then(|view| view.to_slice())
        {
            return Ok(all.into());
        }
        let mut all = zeros(slices.len() * rows * cols)?;
        for (index, line) in all.chunks_mut(cols).enumerate() {
            SampleLine::of_row(index % rows, channel).read(self.isa, &slices[index / rows], line);
        }
        Ok(all.into())
    }

    fn check<R: Real>(&self, array: &'static str, all: &[R], most: f64) -> Result<()> {
        let is_bad = |number: &R| !((*number >= R::zero()) & (*number <= R::of(most)));
        if all.iter().fold(false, |any, number| any | is_bad(number))
            && let Some(index) = all.iter().position(is_bad)
        {
            let ((rows, cols, _), value) = (self.grid.slices[0].dim(), all[index].as_f64());
            let voxel = [index / cols / rows, index / cols % rows, index % cols];
            return Err(self.grid.region.fault(array, voxel, value));
        }
        Ok(())
    }

    /// Fills one channel of `out` with the window of a result that has these sides.
    pub fn store<R: Real>(
        &self,
        (result, [slices, rows, cols]): (&[R], [usize; 3]),
        channel: usize,
        out: &mut [SamplesMut<'_>],
    ) {
        let [front, top, left] = self.corner;
        for (slice, out) in (front..).zip(out) {
            let (height, width, _) = out.dim();
            for row in 0..height {
                // A block that wraps goes on at its start.
                let own = &result[(slice % slices * rows + (top + row) % rows) * cols..][..cols];
                let (head, line) =
                    (&own[left..cols.min(left + width)], SampleLine::of_row(row, channel));
                line.write(self.isa, head, out);
                SampleLine { col: head.len(), ..line }.write(
                    self.isa,
                    &own[..width - head.len()],
                    out,
                );
            }
        }
    }
}

/// Sets some `numbers` to zero where the `others` say so.
fn clear<R: Real>(numbers: &mut [R], others: &[f64], is_gone: impl Fn(f64) -> bool) {
    for (own, &other) in zip(numbers, others) {
        *own = if is_gone(other) { R::zero() } else { *own };
    }
}
