//! One channel of a call: its variances and its weights, found valid, and its way to the output.

use std::borrow::Cow;
use std::iter::zip;

use crate::Result;
use crate::base::{Isa, Real};
use crate::call::Grid;
use crate::pipeline::{Direction, SampleLine, read_channel};
use crate::pixel::{Sample, SamplesMut};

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
pub(super) struct NoisyPlane<'a, R: Real> {
    /// Zero for a sample that does not count.
    pub variances: Cow<'a, [R]>,
    /// At most 1. There are none if all are 1, and so is all beyond the edge.
    pub weights: Option<Vec<f64>>,
    /// The weight of what lies beyond the edge, if there are weights.
    pub beyond: f64,
}

impl<'a> Source<'a> {
    /// Fails at a bad weight, and at a bad variance of a sample that counts.
    pub fn plane<R: Real + Sample>(&self, channel: usize) -> Result<NoisyPlane<'a, R>> {
        let (grid, gathers) = (self.grid, self.direction == Direction::Gather);
        let mut variances = read_channel::<R>(self.isa, grid.variances(), channel)?;
        let read_values = || read_channel::<R>(self.isa, &grid.slices, channel);
        let floats = grid.slices[0].format().is_float.then(read_values).transpose()?;
        let nans = floats.filter(|all| all.iter().fold(false, |any, value| any | value.is_nan()));
        let has_holes = nans.is_some() && gathers && self.skips_nan;
        let mut weights = match &grid.weights {
            Some(weights) => Some(read_channel::<f64>(self.isa, weights, 0)?.into_owned()),
            None => (self.is_cut || has_holes).then(|| vec![1.0; variances.len()]),
        };
        if let Some(values) = nans {
            for at in (0..values.len()).filter(|&at| values[at].is_nan()) {
                variances.to_mut()[at] = R::zero();
                weights.iter_mut().filter(|_| has_holes).for_each(|weights| weights[at] = 0.0);
            }
        }
        let mut beyond = f64::from(u8::from(self.is_constant));
        if let Some(weights) = &mut weights {
            self.check("weight", weights, f64::MAX)?;
            let greatest = weights.iter().copied().fold(beyond.max(f64::MIN_POSITIVE), f64::max);
            weights.iter_mut().for_each(|weight| *weight /= greatest);
            beyond /= greatest;
            if gathers && grid.weights.is_some() {
                let silent = zip(variances.to_mut(), &*weights).filter(|own| *own.1 == 0.0);
                silent.for_each(|(variance, _)| *variance = R::zero());
            }
        }
        self.check("variance", &variances, f64::INFINITY)?;
        Ok(NoisyPlane { variances, weights, beyond })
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
        result: &[R],
        sides: [usize; 3],
        channel: usize,
        out: &mut [SamplesMut<'_>],
    ) {
        let ([front, top, left], [slices, rows, cols]) = (self.corner, sides);
        for (slice, out) in (front..).zip(out) {
            let (height, width, _) = out.dim();
            for row in 0..height {
                // A block that wraps goes on at its start.
                let own = &result[(slice % slices * rows + (top + row) % rows) * cols..][..cols];
                let (head, line) =
                    (&own[left..cols.min(left + width)], SampleLine::of_row(row, channel));
                line.write(self.isa, head, out);
                let rest = SampleLine { col: head.len(), ..line };
                rest.write(self.isa, &own[..width - head.len()], out);
            }
        }
    }
}
