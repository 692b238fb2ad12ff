//! Weighted sums of whole rows, wherever those lie.

use fearless_simd::prelude::*;

use super::dispatch::{Isa, each, vectorised};
use super::ops::{load, store};
use super::real::{LANES, Real};

/// Vectors that are summed together, to hide the latency of each sum.
const TOGETHER: usize = 4;

/// Some rows of a plane, and a weight for each.
#[derive(Clone, Copy)]
pub(crate) struct WeightedRows<'a, R> {
    pub starts: &'a [usize],
    pub weights: &'a [R],
}

impl<R: Real> WeightedRows<'_, R> {
    /// out(x) = Σₖ weightₖ · plane(startₖ + x), or that added to it. `out` is whole vectors, and up
    /// to three more are read from `plane`.
    pub fn sum<const ADD: bool>(self, isa: Isa, plane: &[R], out: &mut [R]) {
        vectorised!(isa, simd => for (part, out) in out.chunks_mut(TOGETHER * LANES).enumerate() {
            let mut sums = [R::Vector::splat(simd, R::zero()); TOGETHER];
            for (&start, &weight) in self.starts.iter().zip(self.weights) {
                let samples = &plane[start + part * TOGETHER * LANES..][..TOGETHER * LANES];
                each!(TOGETHER, |index| sums[index] = R::Vector::from_slice(simd, &samples[index * LANES..][..LANES]).mul_add(weight, sums[index]));
            }
            each!(TOGETHER, |index| if index * LANES < out.len() {
                if ADD {
                    sums[index] += load::<_, R::Vector<_>>(simd, out, index * LANES);
                }
                store(sums[index], out, index * LANES);
            });
        });
    }

    /// The transpose of [`sum`](Self::sum): adds `row` to each of the rows.
    pub fn spread(self, isa: Isa, row: &[R], plane: &mut [R]) {
        vectorised!(isa, _ => for (&start, &weight) in self.starts.iter().zip(self.weights) {
            for (sum, &value) in plane[start..].iter_mut().zip(row) {
                *sum += weight * value;
            }
        });
    }
}
