//! The readouts of ellipses, summed strip by strip.
//!
//! A pixel gets Σ w·node / Σ w over the points of its [`Footprint`], where w is the Gaussian of
//! its remainder. For a pack of pixels at a time, `strips` finds the factors of one strip of each
//! readout, `horner` sums along those strips, and this file adds up the strips.

use fearless_simd::prelude::*;

use super::comb::Comb;
use super::horner::{FourStrips, StripSamples};
use super::strips::{Exponents, StripLayout, Strips};
use crate::base::{GROUP, HALF, LANES, Real, Stack, simd};
use crate::gaussian::pyramid::plan::{Footprint, MAX_STEPS};
use crate::pipeline::{PACK, Pack};

/// A node; or its parent, and the taps of the top-up that would make it.
#[derive(Clone, Copy)]
pub(crate) struct NodeView<'a, R> {
    pub planes: Stack<&'a [R]>,
    pub count: usize,
    pub top_up: &'a [R],
    /// If its columns are fine.
    pub comb: Option<&'a Comb<R>>,
}

/// What one thread keeps from bucket to bucket.
#[derive(Default)]
pub(crate) struct StripScratch<R, const N: usize> {
    pub(super) pack: Pack<f32, N>,
    pub(super) sums: StripSums<R>,
}

/// What each stage leaves for the next, for one pack.
#[derive(Default)]
pub(crate) struct StripSums<R> {
    strips: [Strips; PACK],
    fours: [[FourStrips; 2]; PACK],
    topped_up: [[[R; LANES]; HALF]; 2 * MAX_STEPS + 1],
    /// Of the weights, and of the weighted samples of each plane.
    totals: Sums<R>,
    sums: [Sums<R>; GROUP],
}

/// For each four pixels.
#[derive(Default)]
#[repr(align(32))]
struct Sums<R>([[R; LANES]; 2 * PACK]);

impl<R: Real> Sums<R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn add<S: Simd>(&mut self, four: usize, sum: R::Vector<S>, is_first: bool) {
        let simd = sum.token();
        let kept = &mut self.0[four];
        let sum = if is_first { sum } else { sum + simd::load::<S, R::Vector<S>>(simd, kept, 0) };
        sum.store_slice(kept);
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn of_batch<S: Simd>(&self, simd: S, batch: usize) -> R::Vector<S> {
        let [first, second] = &self.0.as_chunks().0[batch];
        by_pixel::<S, R>([simd::load(simd, first, 0), simd::load(simd, second, 0)])
    }
}

impl<R: Real> StripSums<R> {
    /// Takes on one strip of each readout.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn prepare<S: Simd>(
        &mut self,
        simd: S,
        readouts: impl Iterator<Item = Exponents<S>>,
        layout: StripLayout,
        index: i32,
    ) {
        let mut batches = 0;
        for (strips, readouts) in self.strips.iter_mut().zip(readouts) {
            (*strips, batches) = (Strips::new(&readouts, layout, index), batches + 1);
        }
        for strips in &mut self.strips[..batches] {
            strips.raise(simd);
        }
        for (strips, fours) in self.strips[..batches].iter().zip(&mut self.fours) {
            strips.split(simd, fours);
        }
    }

    /// Adds that strip to the sums of the first so many fours of pixels.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn add<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        layout: StripLayout,
        node: NodeView<'_, R>,
        is_first: bool,
    ) {
        let fours = &self.fours.as_flattened()[..count];
        let (NodeView { planes, top_up, comb, .. }, StripLayout { step, rows, .. }) =
            (node, layout);
        for (plane, sums) in self.sums[..node.count].iter_mut().enumerate() {
            let data = &planes.data[plane * planes.plane_len..];

            for (index, four) in fours.iter().enumerate() {
                let strips = match top_up {
                    [] => StripSamples { plane: data, starts: four.starts, step },
                    taps => four.topped_up(simd, (data, step), taps, &mut self.topped_up[..rows]),
                };
                if let (0, Some(comb)) = (plane, comb) {
                    let ones = comb.under(four.starts, step, rows);
                    self.totals.add(index, four.sums::<S, R, false>(simd, ones)[0], is_first);
                }
                if plane == 0 && comb.is_none() {
                    let [sum, total] = four.sums::<S, R, true>(simd, strips);
                    sums.add(index, sum, is_first);
                    self.totals.add(index, total, is_first);
                } else {
                    sums.add(index, four.sums::<S, R, false>(simd, strips)[0], is_first);
                }
            }
        }
    }

    /// Once all strips are added.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn mean<S: Simd>(&self, simd: S, plane: usize, batch: usize) -> R::Vector<S> {
        self.sums[plane].of_batch(simd, batch) / self.totals.of_batch(simd, batch)
    }
}

/// Joins the sums of two fours of pixels.
#[cfg_attr(not(unoptimised), inline(always))]
fn by_pixel<S: Simd, R: Real>([first, second]: [R::Vector<S>; 2]) -> R::Vector<S> {
    let [left, right] = R::halves(first, second);
    left + right
}

/// Every weight of the readouts of a batch.
pub(crate) struct ExplicitWeights<S: Simd, R: Real> {
    layout: StripLayout,
    fours: [FourStrips; 2],
    /// By strip, then by four: the starts, and each row's weights by pixel.
    starts: Vec<[u32; HALF]>,
    weights: Vec<[R::Vector<S>; HALF]>,
}

impl<S: Simd, R: Real> ExplicitWeights<S, R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(simd: S, footprint: Footprint, stride: i32) -> Self {
        let fours = 2 * footprint.strips as usize;
        let zero = R::Vector::splat(simd, R::zero());
        Self {
            layout: StripLayout::new(footprint, stride),
            fours: Default::default(),
            starts: vec![[0; HALF]; fours],
            weights: vec![[zero; HALF]; fours * footprint.rows()],
        }
    }

    /// Returns the total of each readout.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn set(&mut self, readouts: &Exponents<S>, comb: Option<&Comb<R>>) -> R::Vector<S> {
        let simd = readouts.slope.token();
        let rows = self.layout.rows;
        let mut totals = [R::Vector::splat(simd, R::zero()); 2];
        for (index, weights) in self.weights.chunks_exact_mut(2 * rows).enumerate() {
            let mut strips = Strips::new(readouts, self.layout, index as i32);
            strips.raise(simd);
            strips.split(simd, &mut self.fours);
            for (side, four) in self.fours.iter().enumerate() {
                self.starts[2 * index + side] = four.starts;
                let total = four.weights::<S, R>(simd, &mut weights[side * rows..][..rows]);
                totals[side] +=
                    match comb.map(|comb| comb.under(four.starts, self.layout.step, rows)) {
                        Some(ones) => four.sums::<S, R, false>(simd, ones)[0],
                        None => total,
                    };
            }
        }
        by_pixel::<S, R>(totals)
    }

    /// Adds the first `len` readouts, times their shares, to a plane.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn spread(&self, shares: R::Vector<S>, len: usize, plane: &mut [R]) {
        let StripLayout { rows, step, .. } = self.layout;
        // Pixel by pixel, so that no row is read just after a neighbour has written to it.
        for pixel in 0..len {
            let share = R::Vector::splat(shares.token(), shares[pixel]);
            for strip in (pixel / HALF..self.starts.len()).step_by(2) {
                let mut at = self.starts[strip][pixel % HALF];
                for weights in &self.weights[strip * rows..][..rows] {
                    simd::accumulate(weights[pixel % HALF], share, plane, at as usize);
                    at = at.wrapping_add(step.step);
                }
            }
        }
    }
}
