//! The window of a round kernel at a point between the pixels of the image itself.
//!
//! A narrow Gaussian that is sampled there snaps to the nearest pixel. So along each axis it fades
//! into the kernels of the two pixels around the point, mixed linearly, which keep the centroid.

use std::f32::consts::LOG2_E;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::bell::{BEFORE, bell};
use super::lattice::Lattice;
use super::round::RoundWindows;
use crate::base::grid::halving::{MIXED_BELOW, SAMPLED_FROM};
use crate::base::grid::planes::{Planes, Stack};
use crate::base::simd::{
    self, Isa, LANES, Real, each, exp2_each, exp2_or_zero, rows_of, vectorised,
};
use crate::pipeline::batch::{Batch, Pixels};

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn serves(lattice: Lattice<'_>) -> bool {
    lattice.has_points() && lattice.shifts.0 == 0
}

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
    each!(LANES, |tap| weights[tap] *= scale);
    if mixed.simd_gt(0.0).any_true() {
        let sharpness = one * (-0.5 * LOG2_E) / variance;
        let (a, b) = (exp2_or_zero(sharpness), exp2_or_zero(sharpness * 4.0));
        let c = exp2_or_zero(sharpness * 9.0);
        let (centred, scale) =
            ([zero, c, b, a, one, a, b, c, zero], mixed / ((a + b + c) * 2.0 + 1.0));
        let (before, after) = ((one - phase) * scale, phase * scale);
        each!(LANES, |tap| weights[tap] += centred[tap + 1] * before + centred[tap] * after);
    }
    weights
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn windows<S: Simd, R: Real>(
    simd: S,
    lattice: Lattice<'_>,
    batch: Batch<'_, f32, 1>,
) -> RoundWindows<S, R> {
    let (places, variance) = (lattice.places(simd, batch), batch.parameters[0]);
    let mut axes = [[places.across; LANES], [places.along; LANES]];
    for axis in &mut axes {
        *axis = weights((*variance).simd_into(simd), axis[0]);
    }
    // The sums take row 0 as it is. It always has some weight, as a phase is below 1.
    let scale = axes[1][BEFORE];
    each!(LANES, |row| axes[1][row] /= scale);
    RoundWindows::weighted(places.cell - BEFORE as i32 * (lattice.stride + 1), axes[0], axes[1])
}

/// Sets the points in the planes of `out`.
pub(super) fn gather<R: Real>(
    isa: Isa,
    lattice: Lattice<'_>,
    points: Pixels<'_, f32, 1>,
    node: &Planes<R>,
    mut out: Stack<&mut [R]>,
) {
    let Stack { data, stride, plane_len } = node.stack(0);
    vectorised!(isa, simd => points.for_each_batch(simd, #[inline(always)] |batch| {
        let (windows, rows) = (windows::<_, R>(simd, lattice, batch), rows_of(data, stride));
        for plane in 0..node.count() {
            let columns = windows.apart(&rows, (plane * plane_len) as u32);
            batch.write(windows.mean(columns), &mut out, plane);
        }
    }));
}
