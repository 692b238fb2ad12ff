//! The readout of an ellipse too thin or too long for strips.
//!
//! A pixel gets Σ w·node / Σ w with w = 2^(across·u² + along·y²), as in `strips`. Here each row
//! takes the eight columns nearest to the slope, and each weight is a power of its own, so nothing
//! can leave the range of `f32`.

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::comb::Comb;
use super::strips::{Crossing, EllipsePixels, Exponents};
use crate::base::{Isa, LANES, Real, each, exp2_or_zero, simd, vectorised};
use crate::gaussian::bell::BEFORE;
use crate::gaussian::pyramid::plan::CUT;
use crate::gaussian::step::COMB;

/// How far the readouts reach from their pixels' cells, in columns and in rows.
pub(crate) fn radii(isa: Isa, pixels: EllipsePixels<'_>) -> (usize, usize) {
    let pixels = pixels.distinct();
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

/// The index of the first point of one `row` of the readouts, and the weights of its columns. Past the
/// `last` row of a readout, they are 0.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn row<S: Simd>(
    readouts: &Exponents<S>,
    [row, last]: [f32x8<S>; 2],
    stride: i32,
) -> (i32x8<S>, [f32x8<S>; LANES]) {
    let Crossing { starts, y, u } = readouts.crossing(row.min(last), stride);
    let nothing = f32x8::splat(row.token(), f32::NEG_INFINITY);
    let height =
        row.simd_le(last).select((readouts.along * y).mul_add(y, readouts.height), nothing);
    let mut weights = [u; LANES];
    each!(S; LANES, |col| {
        let u = u + (col as f32 - BEFORE as f32);
        weights[col] = exp2_or_zero((readouts.across * u).mul_add(u, height));
    });
    (starts, weights)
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
