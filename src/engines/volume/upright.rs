//! The window of a kernel along the axes: 8 × 8 × 8 lattice points, weighted along each axis.

use std::ops::Range;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::node::Addresses;
use crate::base::grid::brick::Brick;
use crate::base::grid::planes::Stack;
use crate::base::simd::{self, Isa, LANES, Real, each, lane_indices, rows_of, vectorised};
use crate::engines::pyramid::nodes::step::top_up;
use crate::engines::pyramid::window::dot;
use crate::pipeline::batch::{Batch, Pixels};

/// The points of a window before the one at or before its centre.
pub(super) const BEFORE: usize = LANES / 2 - 1;
/// The most points along an axis of a window that holds its own top-ups.
const WIDEST: usize = 3 * LANES;

/// The window along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct AxisWindow {
    pub level: u32,
    pub variance: f32,
    pub exact_variance: bool,
}

impl AxisWindow {
    /// For each of some voxels.
    pub fn weights(self, isa: Isa, voxels: Range<isize>) -> Vec<[f32; LANES]> {
        let (mut all, mask) = (Vec::new(), (1 << self.level) - 1);
        vectorised!(if false, isa, simd => for first in voxels.step_by(LANES) {
            let within = (lane_indices(simd) + (first & mask as isize) as i32) & mask;
            let phase = within.to_float::<f32x8<_>>() / (1 << self.level) as f32;
            let is_exact = self.exact_variance && self.level == 0;
            let by_voxel = f32::transpose(weights(f32x8::splat(simd, self.variance), phase, is_exact));
            all.extend(by_voxel.iter().map(|weights| **weights));
        });
        all
    }
}

/// The weights of the points −3 to 4 along an axis. They sum to 1.
#[cfg_attr(not(unoptimised), inline(always))]
fn weights<S: Simd>(variance: f32x8<S>, phase: f32x8<S>, is_exact: bool) -> [f32x8<S>; LANES] {
    let mut weights = dot::weights(variance.max(1e-3), phase);
    if is_exact {
        // What the samples lack of the variance steps from the centre to its two neighbours.
        let lacking = variance
            - (weights[BEFORE + 1] + weights[BEFORE + 2] * 4.0 + weights[BEFORE + 3] * 9.0) * 2.0;
        let lacking = lacking.max(0.0);
        weights[BEFORE] -= lacking;
        (weights[BEFORE - 1], weights[BEFORE + 1]) =
            (weights[BEFORE - 1] + lacking * 0.5, weights[BEFORE + 1] + lacking * 0.5);
    }
    weights
}

/// The windows of a bucket.
#[derive(Clone, Copy)]
pub(super) struct UprightWindows<'a> {
    pub isa: Isa,
    pub addresses: Addresses<'a>,
    pub voxels: Pixels<'a, f32, 3>,
    pub exact_variance: bool,
    /// Those that the node lacks. Where its voxels are few, that costs less than making it.
    pub top_ups: [usize; 3],
}

/// Those of a batch.
struct Weighted<R> {
    /// The index of each window's first point.
    starts: [i32; LANES],
    /// By axis, then by point, then by voxel.
    weights: [[[R; LANES]; LANES]; 3],
}

/// How far windows reach from their voxels' cells, given the top-ups that they hold.
pub(super) fn radii(top_ups: [usize; 3]) -> [usize; 3] {
    let [z, y, x] = top_ups.map(|units| BEFORE + 1 + top_up(units).len() / 2);
    // The lanes are read in whole vectors.
    [z, y, if top_ups == [0; 3] { x } else { x + LANES }]
}

impl UprightWindows<'_> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh<S: Simd, R: Real>(&self, simd: S, batch: Batch<'_, f32, 3>, to: &mut Weighted<R>) {
        let (cells, phases) = self.addresses.of(simd, batch);
        to.starts = *(cells - BEFORE as i32 * self.addresses.strides.iter().sum::<i32>());
        for (axis, to) in to.weights.iter_mut().enumerate() {
            let is_exact = self.exact_variance && self.addresses.spacing.shifts[axis] == 0;
            let found = weights((*batch.parameters[axis]).simd_into(simd), phases[axis], is_exact);
            each!(LANES, |point| R::widen(found[point]).store_slice(&mut to[point]));
        }
    }

    /// Sets the voxels in `out`.
    pub fn gather<R: Real>(&self, node: &Brick<R>, mut out: Stack<&mut [R]>) {
        let (samples, [depth, stride, _]) = (node.samples(), node.strides());
        let mut windows = Weighted::<R>::new();
        vectorised!(wide if R::BITS == 32, self.isa, simd => self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
            self.weigh(simd, batch, &mut windows);
            let [slices, along, across] = &windows.weights;
            let zero = R::Vector::splat(simd, R::zero());
            if self.top_ups != [0; 3] {
                let means = self.gather_wide(&windows, batch.len, node);
                return batch.write(R::Vector::from_slice(simd, &means), &mut out, 0);
            }
            let (mut sums, rows) = ([zero; LANES], rows_of::<R, LANES>(samples, stride));
            for (voxel, sum) in sums.iter_mut().enumerate() {
                let (mut at, mut by_row) = (windows.starts[voxel] as u32 as usize, [zero; LANES]);
                for weights in slices {
                    // On the voxels' own lattice the last slice has none, and of a narrow kernel few do.
                    if weights[voxel] > R::zero() {
                        let weight = R::Vector::splat(simd, weights[voxel]);
                        each!(LANES, |row| by_row[row] = weight.mul_add(simd::load::<_, R::Vector<_>>(simd, rows[row], at), by_row[row]));
                    }
                    at = (at + depth) as u32 as usize;
                }
                let mut weights = [zero; LANES];
                each!(LANES, |row| weights[row] = R::Vector::splat(simd, along[row][voxel]));
                *sum = simd::dot(&by_row, &weights);
            }
            let mut lanes = [zero; LANES];
            each!(LANES, |lane| lanes[lane] = R::Vector::from_slice(simd, &across[lane]));
            batch.write(simd::dot(&R::transpose(sums), &lanes), &mut out, 0);
        }));
    }

    /// The transpose of [`gather`](Self::gather): adds the voxels' values to `node`.
    pub fn scatter<R: Real>(&self, values: Stack<&[R]>, node: &mut Brick<R>) {
        let ([depth, stride, _], mut windows) = (node.strides(), Weighted::<R>::new());
        vectorised!(self.isa, simd => self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
            if batch.is_zero(simd, &values, 1) {
                return;
            }
            self.weigh(simd, batch, &mut windows);
            let (values, [slices, along, across]) = (batch.read(simd, &values, 0), &windows.weights);
            if self.top_ups != [0; 3] {
                return self.scatter_wide(&windows, &values.as_slice()[..batch.len], node);
            }
            let mut profiles = [values; LANES];
            each!(LANES, |lane| profiles[lane] *= R::Vector::from_slice(simd, &across[lane]));
            let samples = node.samples_mut();
            for (voxel, &profile) in R::transpose(profiles).iter().enumerate().take(batch.len) {
                let mut by_row = [profile; LANES];
                each!(LANES, |row| by_row[row] *= along[row][voxel]);
                for (slice, weights) in slices.iter().enumerate().filter(|slice| slice.1[voxel] > R::zero()) {
                    let window = &mut samples[windows.starts[voxel] as usize + slice * depth..][..(LANES - 1) * stride + LANES];
                    let weight = R::Vector::splat(simd, weights[voxel]);
                    each!(LANES, |row| simd::accumulate(weight, by_row[row], window, row * stride));
                }
            }
        }));
    }

    /// One window with the top-ups in it: the index of its first point, and its weights by axis.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn widened<R: Real>(
        &self,
        windows: &Weighted<R>,
        voxel: usize,
    ) -> (usize, [([R; WIDEST], usize); 3]) {
        let (mut start, mut axes) = (windows.starts[voxel], [([R::zero(); WIDEST], 0); 3]);
        for (axis, (weights, len)) in axes.iter_mut().enumerate() {
            let (taps, own) =
                (top_up(self.top_ups[axis]), windows.weights[axis].map(|point| point[voxel]));
            for (offset, &tap) in taps.iter().enumerate() {
                weights[offset..][..LANES]
                    .iter_mut()
                    .zip(own)
                    .for_each(|(sum, own)| *sum += R::of(tap) * own);
            }
            (start, *len) = (
                start - taps.len() as i32 / 2 * self.addresses.strides[axis],
                taps.len() + LANES - 1,
            );
        }
        (start as usize, axes)
    }

    #[inline(never)]
    fn gather_wide<R: Real>(
        &self,
        windows: &Weighted<R>,
        len: usize,
        node: &Brick<R>,
    ) -> [R; LANES] {
        let (samples, [depth, stride, _], mut means) =
            (node.samples(), node.strides(), [R::zero(); LANES]);
        vectorised!(self.isa, simd => for (voxel, mean) in means[..len].iter_mut().enumerate() {
            let (start, [slices, rows, lanes]) = self.widened(windows, voxel);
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
            *mean = total.reduce_sum();
        });
        means
    }

    #[inline(never)]
    fn scatter_wide<R: Real>(&self, windows: &Weighted<R>, values: &[R], node: &mut Brick<R>) {
        let ([depth, stride, _], samples) = (node.strides(), node.samples_mut());
        vectorised!(self.isa, simd => for (voxel, &value) in values.iter().enumerate() {
            let (start, [slices, rows, lanes]) = self.widened(windows, voxel);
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

impl<R: Real> Weighted<R> {
    fn new() -> Self {
        Self { starts: [0; LANES], weights: [[[R::zero(); LANES]; LANES]; 3] }
    }
}
