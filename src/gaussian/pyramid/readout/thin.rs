//! The readout of an ellipse too thin or too long for strips.
//!
//! A pixel gets Σ w·node / Σ w with w = 2^(across·u² + along·y²), as in `strips`. Here each row
//! takes the eight columns nearest to the slope, and each weight is a power of its own, so nothing
//! can leave the range of `f32`.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::comb::Comb;
use super::lattice::Lattice;
use super::strips::{Crossing, EllipsePixels, Exponents};
use crate::base::grid::planes::{GROUP, Planes, Stack};
use crate::base::simd::{self, Isa, LANES, Real, each, exp2_or_zero, vectorised};
use crate::gaussian::bell::BEFORE;
use crate::gaussian::pyramid::nodes::step::COMB;
use crate::gaussian::pyramid::plan::CUT;

/// How far the readouts reach from their pixels' cells, in columns and in rows.
pub(crate) fn radii(isa: Isa, pixels: EllipsePixels<'_>) -> (usize, usize) {
    let (cols, rows) = vectorised!(isa, simd => {
        let [mut cols, mut rows] = [f32x8::splat(simd, 0.0); 2];
        pixels.for_each_batch(simd, #[inline(always)] |batch| {
            let (span, slope) = (span(f32x8::simd_from(simd, *batch.parameters[1])), f32x8::simd_from(simd, *batch.parameters[2]));
            (cols, rows) = (cols.max(span * slope.abs()), rows.max(span));
        });
        (cols.reduce_max(), rows.reduce_max())
    });
    (cols as usize + 2 + LANES / 2, rows as usize + 1)
}

/// The rows on each side of a pixel, from the variance along.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn span<S: Simd>(along: f32x8<S>) -> f32x8<S> {
    along.sqrt() * CUT + 0.5
}

/// Visits each row of the readouts, with the index of its first point and the weights of its columns.
///
/// Where a readout has ended before the others, it stays on its last row with weights of 0.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn for_each_row<S: Simd, R: Real>(
    readouts: &Exponents<S>,
    span: f32x8<S>,
    stride: i32,
    mut visit: impl FnMut(i32x8<S>, [R::Vector<S>; LANES]),
) {
    let simd = span.token();
    let mut row = (readouts.places.along - span).ceil();
    let last = (readouts.places.along + span).floor();
    while row.simd_le(last).any_true() {
        let Crossing { starts, y, u } = readouts.crossing(row.min(last), stride);
        let nothing = f32x8::splat(simd, f32::NEG_INFINITY);
        let height =
            row.simd_le(last).select((readouts.along * y).mul_add(y, readouts.height), nothing);
        let mut weights = [u; LANES];
        each!(S; LANES, |col| {
            let u = u + (col as f32 - BEFORE as f32);
            weights[col] = exp2_or_zero((readouts.across * u).mul_add(u, height));
        });
        visit(starts, R::widen_all(weights));
        row += 1.0;
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn row_total<S: Simd, R: Real>(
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
    pixels: EllipsePixels<'_>,
    comb: Option<&Comb<R>>,
    node: &Planes<R>,
    mut out: Stack<&mut [R]>,
) {
    vectorised!(isa, simd => pixels.for_each_batch(simd, #[inline(always)] |batch| {
        let mut total = R::Vector::splat(simd, R::zero());
        let sums = &mut [total; GROUP][..node.count()];
        let (readouts, span) = (Exponents::new(simd, lattice, batch), span((*batch.parameters[1]).simd_into(simd)));
        for_each_row::<_, R>(&readouts, span, lattice.stride, #[inline(always)] |starts, weights| {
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
    pixels: EllipsePixels<'_>,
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
            let (readouts, span) = (Exponents::new(simd, lattice, batch), span((*batch.parameters[1]).simd_into(simd)));
            for_each_row::<_, R>(&readouts, span, lattice.stride, #[inline(always)] |starts, weights| {
                total += row_total(comb, starts, &weights);
                rows.push((*starts, R::transpose(weights)));
            });
            for plane in 0..node.count() {
                let shares = batch.read(simd, &values, plane) / total;
                spread::<_, R>(&rows, shares, batch.len, node.plane_mut(plane));
            }
        });
    });
}

/// Adds the first `len` readouts, times their shares, to a plane. Each row has its starts, and its
/// weights by pixel.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn spread<S: Simd, R: Real>(
    rows: &[WeightedRow<R::Vector<S>>],
    shares: R::Vector<S>,
    len: usize,
    plane: &mut [R],
) {
    for pixel in 0..len {
        let share = SimdBase::splat(shares.token(), shares[pixel]);
        for (starts, weights) in rows {
            simd::accumulate(weights[pixel], share, plane, starts[pixel] as u32 as usize);
        }
    }
}

/// One row of each of eight readouts: where it starts, and its weights.
type WeightedRow<V> = ([i32; LANES], [V; LANES]);
