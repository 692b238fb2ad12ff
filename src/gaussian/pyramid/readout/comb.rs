//! An image of ones on a node with fine columns.
//!
//! Only every second or fourth of those columns began as a pixel. A readout's weight on the pixels is
//! so its sum over this *comb*, and that is what it divides by. Every row of the comb is the same
//! short pattern.

use super::horner::{StripSamples, StripStep};
use crate::base::{HALF, LANES, Planes, Real};
use crate::gaussian::pyramid::plan::MAX_STEPS;
use crate::gaussian::step::COMB;
use crate::gaussian::tree::Branch;

/// The pattern, for as long as a strip can run through it.
pub(crate) struct Comb<R>([R; COMB * (2 * MAX_STEPS + 1) + LANES]);

impl<R: Real> Comb<R> {
    /// From the pattern at column 0, for planes whose rows begin at column `first`.
    pub fn new(pattern: [f64; COMB], first: isize) -> Self {
        let col = |index: usize| (first + index as isize).rem_euclid(COMB as isize) as usize;
        Self(std::array::from_fn(|index| R::of(pattern[col(index)])))
    }

    /// On the `node` of a branch, if its columns are fine.
    pub fn on(branch: &Branch<'_>, node: &Planes<R>) -> Option<Self> {
        branch.comb.map(|pattern| Self::new(pattern, node.rect().x0))
    }

    /// An index in those planes can be taken modulo [`COMB`], as their rows are whole patterns apart.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn samples(&self) -> &[R] {
        &self.0
    }

    /// What lies under four strips of so many rows.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn under(&self, starts: [u32; HALF], step: StripStep, rows: usize) -> StripSamples<'_, R> {
        let step = step.step.wrapping_sub(1) % COMB as u32 + 1;
        let step = StripStep { step, length: (rows as u32 - 1) * step };
        StripSamples { plane: &self.0, starts: starts.map(|start| start % COMB as u32), step }
    }
}
