//! Weighted sums of whole rows, wherever those lie.

use fearless_simd::prelude::*;

use super::dispatch::{Isa, each, vectorised};
use super::ops::{load, store};
use super::real::{LANES, Real};

/// Some rows of a plane, and a weight for each.
#[derive(Clone, Copy)]
pub(crate) struct WeightedRows<'a, R> {
    pub starts: &'a [usize],
    pub weights: &'a [R],
}

impl<R: Real> WeightedRows<'_, R> {
    /// out(x) = Σₖ weightₖ · plane(startₖ + x), or that added to it. `out` is whole vectors.
    pub fn sum<const ADD: bool>(self, isa: Isa, plane: &[R], out: &mut [R]) {
        vectorised!(wide if R::BITS == 64 && !ADD && !cfg!(unoptimised), isa, simd => self.sum_with::<_, ADD>(simd, plane, out));
    }

    /// [`sum`](Self::sum) for so many `(rows, cols)`, which lie some `steps` apart in `plane` and
    /// in `out`. Each is written in whole vectors.
    pub fn sum_rows(
        self,
        isa: Isa,
        plane: &[R],
        out: &mut [R],
        steps: [usize; 2],
        (rows, cols): (usize, usize),
    ) {
        vectorised!(isa, simd => for row in 0..rows {
            let out = &mut out[row * steps[1]..][..cols.next_multiple_of(LANES)];
            self.sum_with::<_, false>(simd, &plane[row * steps[0]..], out);
        });
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn sum_with<S: Simd, const ADD: bool>(self, simd: S, plane: &[R], out: &mut [R]) {
        let mut done = 0;
        while done < out.len() {
            let (plane, out) = (&plane[done..], &mut out[done..]);
            done += match out.len() / LANES {
                8.. => self.sum_vectors::<_, 8, ADD>(simd, plane, out),
                4.. => self.sum_vectors::<_, 4, ADD>(simd, plane, out),
                2.. => self.sum_vectors::<_, 2, ADD>(simd, plane, out),
                _ => self.sum_vectors::<_, 1, ADD>(simd, plane, out),
            };
        }
    }

    /// Takes `N` vectors at once, to hide the latency of each sum. Returns the samples written.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn sum_vectors<S: Simd, const N: usize, const ADD: bool>(
        self,
        simd: S,
        plane: &[R],
        out: &mut [R],
    ) -> usize {
        let mut sums = [R::Vector::<S>::splat(simd, R::zero()); N];
        for (&start, &weight) in self.starts.iter().zip(self.weights) {
            let samples = &plane[start as u32 as usize..][..N * LANES];
            each!(S; N, |index| {
                let samples: R::Vector<S> = load(simd, samples, index * LANES);
                sums[index] = samples.mul_add(weight, sums[index]);
            });
        }
        let out = &mut out[..N * LANES];
        each!(S; N, |index| {
            if ADD {
                sums[index] += load::<S, R::Vector<S>>(simd, out, index * LANES);
            }
            store(sums[index], out, index * LANES);
        });
        N * LANES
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
