//! The window of an ellipse too thin or too long for strips.
//!
//! A pixel gets Σ w·node / Σ w with w = 2^(across·u² + along·y²), as in `strips`. Here each row
//! takes the eight lanes nearest to the slope, and each weight is a power of its own, so nothing
//! can leave the range of `f32`.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::bell::BEFORE;
use super::comb::Comb;
use super::lattice::Lattice;
use super::strips::{Crossing, Ellipses, Remainders, Windows};
use crate::grid::planes::{GROUP, Planes, Stack};
use crate::pyramid::nodes::step::COMB;
use crate::pyramid::plan::CUT;
use crate::simd::{self, Isa, LANES, Real, each, exp2_or_zero, vectorised};

/// How far the windows reach from their pixels' cells, in lanes and in rows.
pub(crate) fn radii(isa: Isa, pixels: Ellipses<'_>) -> (usize, usize) {
    let (lanes, rows) = vectorised!(isa, simd => {
        let [mut lanes, mut rows] = [f32x8::splat(simd, 0.0); 2];
        pixels.for_each_batch(simd, #[inline(always)] |batch| {
            let (span, slope) = (span(simd, batch), f32x8::simd_from(simd, *batch.parameters[2]));
            (lanes, rows) = (lanes.max(span * slope.abs()), rows.max(span));
        });
        (lanes.reduce_max(), rows.reduce_max())
    });
    (lanes as usize + 2 + LANES / 2, rows as usize + 1)
}

/// The rows on each side of the pixel.
#[cfg_attr(not(unoptimised), inline(always))]
fn span<S: Simd>(simd: S, batch: Remainders<'_>) -> f32x8<S> {
    f32x8::simd_from(simd, *batch.parameters[1]).sqrt() * CUT + 0.5
}

/// Visits each row of the windows, with the index of its first point and the weights of its lanes.
///
/// Where a window has ended before the others, it stays on its last row with weights of 0.
#[cfg_attr(not(unoptimised), inline(always))]
fn for_each_row<S: Simd, R: Real>(
    simd: S,
    lattice: Lattice,
    batch: Remainders<'_>,
    mut visit: impl FnMut(i32x8<S>, [R::Vector<S>; LANES]),
) {
    let windows = Windows::new(simd, lattice, batch);
    let span = span(simd, batch);
    let (mut row, last) =
        ((windows.places.along - span).ceil(), (windows.places.along + span).floor());
    while row.simd_le(last).any_true() {
        let Crossing { starts, y, u } = windows.crossing(row.min(last), lattice.stride);
        let nothing = f32x8::splat(simd, f32::NEG_INFINITY);
        let height = row.simd_le(last).select(windows.along * y * y, nothing);
        let mut weights = [u; LANES];
        each!(LANES, |lane| {
            let u = u + (lane as f32 - BEFORE as f32);
            weights[lane] = exp2_or_zero((windows.across * u).mul_add(u, height));
        });
        visit(starts, R::widen_all(weights));
        row += 1.0;
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn row_total<S: Simd, R: Real>(
    comb: Option<&Comb<R>>,
    starts: i32x8<S>,
    weights: &[R::Vector<S>; LANES],
) -> R::Vector<S> {
    match comb {
        Some(comb) => {
            simd::dot(&simd::load_transposed(comb.samples(), starts & (COMB as i32 - 1)), weights)
        }
        None => simd::sum(weights),
    }
}

/// Sets the pixels in the planes of `out`.
pub(crate) fn gather<R: Real>(
    isa: Isa,
    lattice: Lattice,
    pixels: Ellipses<'_>,
    comb: Option<&Comb<R>>,
    node: &Planes<R>,
    mut out: Stack<&mut [R]>,
) {
    vectorised!(isa, simd => pixels.for_each_batch(simd, #[inline(always)] |batch| {
        let mut total = R::Vector::splat(simd, R::zero());
        let sums = &mut [total; GROUP][..node.count()];
        for_each_row::<_, R>(simd, lattice, batch, #[inline(always)] |starts, weights| {
            total += row_total(comb, starts, &weights);
            for (plane, sum) in sums.iter_mut().enumerate() {
                *sum += simd::dot(&simd::load_transposed(node.plane(plane), starts), &weights);
            }
        });
        for (plane, &sum) in sums.iter().enumerate() {
            batch.write(sum / total, &mut out, plane);
        }
    }));
}

/// The transpose of [`gather`]: adds the pixels' values to `node`.
pub(crate) fn scatter<R: Real>(
    isa: Isa,
    lattice: Lattice,
    pixels: Ellipses<'_>,
    values: Stack<&[R]>,
    comb: Option<&Comb<R>>,
    node: &mut Planes<R>,
) {
    vectorised!(isa, simd => {
        let mut rows = Vec::new();
        pixels.for_each_batch(simd, #[inline(always)] |batch| {
            if batch.is_zero(simd, &values, node.count()) {
                return;
            }
            let mut total = R::Vector::splat(simd, R::zero());
            rows.clear();
            for_each_row::<_, R>(simd, lattice, batch, #[inline(always)] |starts, weights| {
                total += row_total(comb, starts, &weights);
                rows.push((*starts, R::transpose(weights)));
            });
            for plane in 0..node.count() {
                let shares = batch.read(simd, &values, plane) / total;
                let data = node.plane_mut(plane);
                for pixel in 0..batch.len {
                    let share = SimdBase::splat(simd, shares[pixel]);
                    for (starts, weights) in &rows {
                        let start = starts[pixel] as u32 as usize;
                        simd::accumulate(weights[pixel], share, data, start);
                    }
                }
            }
        });
    });
}
