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
    /// out(x) = Σₖ weightₖ · plane(startₖ + x). `out` is whole vectors.
    pub fn sum(self, isa: Isa, plane: &[R], out: &mut [R]) {
        self.sum_rows(isa, plane, out, [[0, 0], [1, out.len()]]);
    }

    /// [`sum`](Self::sum) for so many rows and columns. The rows lie some `steps` apart in `plane`
    /// and in `out`, and each is written in whole vectors.
    pub fn sum_rows(self, isa: Isa, plane: &[R], out: &mut [R], [steps, sides]: [[usize; 2]; 2]) {
        vectorised!(wide if R::BITS == 64 && !cfg!(unoptimised), isa, simd => for row in 0..sides[0] {
            let (len, mut done) = (sides[1].next_multiple_of(LANES), 0);
            while done < len {
                let (plane, out) = (&plane[row * steps[0] + done..], &mut out[row * steps[1] + done..]);
                done += match (len - done) / LANES {
                    8.. => self.sum_vectors::<_, 8>(simd, plane, out),
                    4.. => self.sum_vectors::<_, 4>(simd, plane, out),
                    2.. => self.sum_vectors::<_, 2>(simd, plane, out),
                    _ => self.sum_vectors::<_, 1>(simd, plane, out),
                };
            }
        });
    }

    /// Takes `N` vectors at once, to hide the latency of each sum. Returns the samples written.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn sum_vectors<S: Simd, const N: usize>(self, simd: S, plane: &[R], out: &mut [R]) -> usize {
        let mut sums = [R::Vector::<S>::splat(simd, R::zero()); N];
        for (&start, &weight) in self.starts.iter().zip(self.weights) {
            let samples = &plane[start as u32 as usize..][..N * LANES];
            each!(S; N, |index| {
                let samples: R::Vector<S> = load(simd, samples, index * LANES);
                sums[index] = samples.mul_add(weight, sums[index]);
            });
        }
        let out = &mut out[..N * LANES];
        each!(S; N, |index| store(sums[index], out, index * LANES));
        N * LANES
    }

    /// The transpose of [`sum`](Self::sum): adds `row` to each of the rows.
    pub fn spread(self, isa: Isa, row: &[R], plane: &mut [R]) {
        vectorised!(isa, _ => for (&start, &weight) in self.starts.iter().zip(self.weights) {
            plane[start..].iter_mut().zip(row).for_each(|(sum, &value)| *sum += weight * value);
        });
    }

    /// The transpose of [`sum_rows`](Self::sum_rows): adds whole vectors of the `rows`.
    pub fn spread_rows(self, isa: Isa, rows: &[R], out: &mut [R], [steps, sides]: [[usize; 2]; 2]) {
        let vectors = sides[1].div_ceil(LANES);
        // A few rows at a time stay in cache, and none is read just after it was written.
        vectorised!(isa, simd => for first in (0..sides[0]).step_by(LANES) {
            for (&start, &weight) in self.starts.iter().zip(self.weights) {
                for row in first..sides[0].min(first + LANES) {
                    let sums = &mut out[start + row * steps[0]..].as_chunks_mut::<LANES>().0[..vectors];
                    for (sums, own) in sums.iter_mut().zip(rows[row * steps[1]..].as_chunks::<LANES>().0) {
                        let [own, before]: [R::Vector<_>; 2] = [load(simd, own, 0), load(simd, sums, 0)];
                        store(own.mul_add(weight, before), sums, 0);
                    }
                }
            }
        });
    }
}

/// The same, with their memory.
#[derive(Default)]
pub(crate) struct TapList<R> {
    pub starts: Vec<usize>,
    pub weights: Vec<R>,
}

impl<R> TapList<R> {
    pub fn clear(&mut self) {
        self.starts.clear();
        self.weights.clear();
    }

    pub fn push(&mut self, start: usize, weight: R) {
        self.starts.push(start);
        self.weights.push(weight);
    }

    pub fn rows(&self) -> WeightedRows<'_, R> {
        WeightedRows { starts: &self.starts, weights: &self.weights }
    }
}
