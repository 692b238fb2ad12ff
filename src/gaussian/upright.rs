//! The readout of a kernel along one, two or three axes: eight lattice points on each, with a weight
//! that is the product of one for each axis.
//!
//! A narrow Gaussian that is sampled between the pixels snaps to the nearest. So along each axis it
//! fades into the kernels of the two pixels around, mixed linearly, which keep the centroid.

use std::f32::consts::LOG2_E;

use fearless_simd::{f32x8, prelude::*};

use super::bell::{BEFORE, bell};
use super::top_up::top_up_taps;
use crate::base::{Isa, LANES, Real, each, exp2_each, exp2_or_zero, rows_of, simd, vectorised};
use crate::gaussian::halving::{MIXED_BELOW, SAMPLED_FROM};

/// The most points along an axis of a readout that holds its own top-ups.
const WIDEST: usize = 3 * LANES;

/// The weights of the pixels −3 to 4 along an axis, for points that lie a `phase` past pixel 0.
/// They sum to 1.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn weights<S: Simd>(variance: f32x8<S>, phase: f32x8<S>) -> [f32x8<S>; LANES] {
    let (zero, one) = (f32x8::splat(phase.token(), 0.0), f32x8::splat(phase.token(), 1.0));
    let narrowing = one * -LOG2_E / variance.max(MIXED_BELOW);
    let [narrowing, right] = exp2_each([narrowing, narrowing * (-phase + 0.5)]);
    let mut weights = bell(one, right, narrowing);
    // At phase 0 the last pixel has no partner on the left, and would pull the centroid.
    weights[LANES - 1] = phase.simd_gt(0.0).select(weights[LANES - 1], zero);
    let mixed = ((-variance + SAMPLED_FROM) / (SAMPLED_FROM - MIXED_BELOW)).max(0.0).min(1.0);
    let scale = (one - mixed) / simd::sum(&weights);
    each!(S; LANES, |tap| weights[tap] *= scale);
    if mixed.simd_gt(0.0).any_true() {
        let sharpness = one * (-0.5 * LOG2_E) / variance;
        let (a, b) = (exp2_or_zero(sharpness), exp2_or_zero(sharpness * 4.0));
        let c = exp2_or_zero(sharpness * 9.0);
        let centred = [zero, c, b, a, one, a, b, c, zero];
        let scale = mixed / ((a + b + c) * 2.0 + 1.0);
        let (before, after) = ((one - phase) * scale, phase * scale);
        each!(S; LANES, |tap| weights[tap] += centred[tap + 1] * before + centred[tap] * after);
    }
    weights
}

/// Eight readouts. Those of fewer than three axes have the last of those.
pub(crate) struct Readouts<R, const N: usize> {
    /// The index of each readout's first point.
    pub starts: [i32; LANES],
    /// By axis, then by point, then by readout.
    weights: [[[R; LANES]; LANES]; N],
    /// From a point to the next along the slices, the rows and the lanes.
    strides: [usize; 3],
}

/// How far readouts reach from their cells, given the top-ups that they hold.
pub(crate) fn radii(top_ups: [usize; 3]) -> [usize; 3] {
    let [z, y, x] = top_ups.map(|units| BEFORE + 1 + top_up_taps(units).len() / 2);
    // The lanes are read in whole vectors.
    [z, y, if top_ups == [0; 3] { x } else { x + LANES }]
}

impl<R: Real, const N: usize> Readouts<R, N> {
    pub fn new(strides: [usize; 3]) -> Self {
        Self { starts: [0; LANES], weights: [[[R::zero(); LANES]; LANES]; N], strides }
    }

    /// From a readout's first point to its cell.
    pub fn lead(&self) -> i32 {
        (BEFORE * self.strides[3 - N..].iter().sum::<usize>()) as i32
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn set_axis<S: Simd>(&mut self, axis: usize, weights: [f32x8<S>; LANES]) {
        each!(S; LANES, |point| self.set_point(axis, point, R::widen(weights[point])));
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn set_point<S: Simd>(&mut self, axis: usize, point: usize, weights: R::Vector<S>) {
        weights.store_slice(&mut self.weights[axis][point]);
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn axis<S: Simd>(&self, simd: S, axis: usize) -> [R::Vector<S>; LANES] {
        let mut weights = [R::Vector::splat(simd, R::zero()); LANES];
        each!(S; LANES, |point| weights[point] =
            R::Vector::from_slice(simd, &self.weights[axis][point]));
        weights
    }

    /// Of each readout's weights. They were scaled to 1 in `f32`, and `f64` can tell.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn totals<S: Simd>(&self, simd: S) -> R::Vector<S> {
        let mut totals = R::Vector::splat(simd, R::one());
        each!(S; N, |axis| totals *= simd::sum(&self.axis(simd, axis)));
        totals
    }

    /// The weighted sum of the `samples` under each readout.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn gather<S: Simd>(&self, simd: S, samples: &[R]) -> R::Vector<S> {
        let zero = R::Vector::splat(simd, R::zero());
        let (mut sums, rows) = ([zero; LANES], rows_of::<R, LANES>(samples, self.strides[1]));
        for (readout, sum) in sums.iter_mut().enumerate() {
            let (mut at, mut by_row) = (self.starts[readout] as u32 as usize, [zero; LANES]);
            if const { N == 1 } {
                *sum = simd::load(simd, samples, at);
                continue;
            } else if const { N == 2 } {
                each!(S; LANES, |row| by_row[row] = simd::load(simd, rows[row], at));
            }
            for weights in &self.weights[0][..if N == 3 { LANES } else { 0 }] {
                // On the voxels' own lattice the last slice has none, and of a narrow kernel few do.
                if weights[readout] > R::zero() {
                    let weight = R::Vector::splat(simd, weights[readout]);
                    each!(S; LANES, |row| by_row[row] = weight
                        .mul_add(simd::load::<_, R::Vector<_>>(simd, rows[row], at), by_row[row]));
                }
                at = (at + self.strides[0]) as u32 as usize;
            }
            let mut weights = [zero; LANES];
            each!(S; LANES, |row| weights[row] =
                R::Vector::splat(simd, self.weights[N.max(2) - 2][row][readout]));
            *sum = simd::dot(&by_row, &weights);
        }
        simd::dot(&R::transpose(sums), &self.axis(simd, N - 1))
    }

    /// The transpose of [`gather`](Self::gather), for the first `len` readouts: adds to `samples`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn scatter<S: Simd>(&self, values: R::Vector<S>, len: usize, samples: &mut [R]) {
        let (simd, [depth, stride, _]) = (values.token(), self.strides);
        let mut profiles = self.axis(simd, N - 1);
        each!(S; LANES, |lane| profiles[lane] *= values);
        for (readout, &profile) in R::transpose(profiles).iter().enumerate().take(len) {
            let start = self.starts[readout] as u32 as usize;
            let one = R::Vector::splat(simd, R::one());
            if const { N == 1 } {
                simd::accumulate(one, profile, samples, start);
                continue;
            }
            let mut by_row = [profile; LANES];
            each!(S; LANES, |row| by_row[row] *= self.weights[N.max(2) - 2][row][readout]);
            for slice in 0..if N == 3 { LANES } else { 1 } {
                let weight = if N == 3 { self.weights[0][slice][readout] } else { R::one() };
                if weight > R::zero() {
                    let (weight, first) = (one * weight, start + slice * depth);
                    let rows = &mut samples[first..][..(LANES - 1) * stride + LANES];
                    each!(S; LANES, |row| simd::accumulate(weight, by_row[row], rows, row * stride));
                }
            }
        }
    }

    /// One readout with some top-ups in it: the index of its first point, and its weights by axis.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn widened(&self, readout: usize, top_ups: [usize; 3]) -> (usize, [([R; WIDEST], usize); 3]) {
        let (mut start, mut axes) = (self.starts[readout] as usize, [([R::one(); WIDEST], 1); 3]);
        for (own, axis) in self.weights.iter().zip(3 - N..) {
            let (taps, own) = (top_up_taps(top_ups[axis]), own.map(|point| point[readout]));
            axes[axis] = ([R::zero(); WIDEST], taps.len() + LANES - 1);
            for (offset, &tap) in taps.iter().enumerate() {
                let sums = axes[axis].0[offset..][..LANES].iter_mut();
                sums.zip(own).for_each(|(sum, own)| *sum += R::of(tap) * own);
            }
            start -= taps.len() / 2 * self.strides[axis];
        }
        (start, axes)
    }

    /// [`gather`](Self::gather) on a node that lacks some top-ups. Where its readouts are few, that
    /// costs less than making it.
    #[inline(never)]
    pub fn gather_wide(&self, isa: Isa, top_ups: [usize; 3], samples: &[R], sums: &mut [R]) {
        let [depth, stride, _] = self.strides;
        vectorised!(isa, simd => for (readout, found) in sums.iter_mut().enumerate() {
            let (start, [slices, rows, lanes]) = self.widened(readout, top_ups);
            let mut total = R::Vector::splat(simd, R::zero());
            for first in (0..lanes.1).step_by(LANES) {
                let across: R::Vector<_> = simd::load(simd, &lanes.0, first);
                for (slice, &weight) in slices.0[..slices.1].iter().enumerate() {
                    let (mut sum, samples) = (R::Vector::splat(simd, R::zero()), &samples[start + slice * depth + first..]);
                    for (row, &weight) in rows.0[..rows.1].iter().enumerate() {
                        sum = simd::load::<_, R::Vector<_>>(simd, samples, row * stride).mul_add(weight, sum);
                    }
                    total = sum.mul_add(across * weight, total);
                }
            }
            *found = total.reduce_sum();
        });
    }

    /// The transpose of [`gather_wide`](Self::gather_wide).
    #[inline(never)]
    pub fn scatter_wide(&self, isa: Isa, top_ups: [usize; 3], values: &[R], samples: &mut [R]) {
        let [depth, stride, _] = self.strides;
        vectorised!(isa, simd => for (readout, &value) in values.iter().enumerate() {
            let (start, [slices, rows, lanes]) = self.widened(readout, top_ups);
            for first in (0..lanes.1).step_by(LANES) {
                let across = simd::load::<_, R::Vector<_>>(simd, &lanes.0, first) * value;
                for (slice, &weight) in slices.0[..slices.1].iter().enumerate() {
                    let (profile, samples) = (across * weight, &mut samples[start + slice * depth + first..]);
                    for (row, &weight) in rows.0[..rows.1].iter().enumerate() {
                        simd::accumulate(R::Vector::splat(simd, weight), profile, samples, row * stride);
                    }
                }
            }
        });
    }
}
