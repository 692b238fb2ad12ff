//! The short way through, for a small image that holds nothing odd: its channels are its planes.

use super::input::Input;
use super::statistics::Summary;
use super::transfer;
use crate::base::grid::planes::{Planes, Pool};
use crate::base::simd::clamp;
use crate::border::Border;
use crate::error::Result;
use crate::pixel::SamplesMut;

/// Magnitudes that no mean takes out of the normal range of `f64`.
const ORDINARY: [f64; 2] = [1e-200, 1e200];

impl Input<'_> {
    /// Writes the `means` that are taken of the planes. Returns false if the image needs a
    /// [`Conversion`](super::Conversion) after all, and may then have written some channels.
    pub fn gather_plainly(
        &self,
        out: &mut SamplesMut<'_>,
        pool: &mut Pool<f64>,
        mut means: impl FnMut(&mut Planes<f64>) -> Result<()>,
    ) -> Result<bool> {
        if self.weights.is_some() || self.alpha().is_some() || self.options.linear_light {
            return Ok(false);
        }
        let (pixels, format) = (self.frame.held(), out.format());
        for pass in self.passes() {
            let first = pass.channels.start;
            let mut planes = transfer::read(self.isa, &self.pixels, pixels, pass.channels, pool)?;
            let summary = |plane| Summary::of(self.isa, &planes, plane, None, pixels);
            let summaries = Vec::from_iter((0..planes.count()).map(summary));
            if !summaries.iter().all(is_ordinary) {
                return Ok(false);
            }
            means(&mut planes)?;
            for (plane, Summary { mut low, mut high, .. }) in summaries.into_iter().enumerate() {
                for border in self.borders() {
                    let Border::Constant(value) = border else { continue };
                    (low, high) = (low.min(value), high.max(value));
                }
                // Rounding must not take a mean out of the range of its samples.
                let (low, high) = (format.saturate(low), format.saturate(high));
                planes.flat_mut(plane).iter_mut().for_each(|mean| *mean = clamp(*mean, low, high));
            }
            transfer::write(self.isa, &planes, first, out, pool)?;
            pool.give(planes);
        }
        Ok(true)
    }
}

fn is_ordinary(summary: &Summary) -> bool {
    let is_moderate = |[least, most]: [f64; 2]| ORDINARY[0] < least && most < ORDINARY[1];
    summary.has == [false; 3] && summary.magnitudes().is_none_or(is_moderate)
}
