//! The stencil on Θ, whose interpolating spline is the Zwart–Powell element.
//!
//! Its 3 × 3 weights are a quadratic along each axis, less a squared ramp towards each corner.
//! The pairs form two rectangles, so each quadratic serves two of them. The polynomial for the
//! total is x·y³, whose fourth difference is 6.

use fearless_simd::{f64x4, prelude::*};

use super::precision::Lanes;
use super::stencil::{CellSink, SIGNS, Stencil, Weights};
use crate::base::each;
use crate::spline::Directions;
use crate::spline::cell::MAX_SIDE;

/// What the weights around a point add up to.
pub(super) const UNIT: f64 = 4.0;

/// By the bits of a pair that bear on them.
#[derive(Clone, Copy)]
pub(super) struct AxisDiagonal<S: Simd, L> {
    xs: [AxisOffset<S, L>; 4],
    ys: [AxisOffset<S, L>; 4],
    /// ¾Y, for the centre Y of each y's cell.
    levers: [L; 4],
}

/// One coordinate of a mesh point.
#[derive(Clone, Copy)]
struct AxisOffset<S: Simd, L> {
    /// From the centre of the cell, within ±½.
    offset: f64x4<S>,
    /// 2(½ − offset)², 1 − 2·offset² and 2(½ + offset)².
    quadratics: [L; 3],
}

impl<S: Simd, L: Lanes<S>> AxisOffset<S, L> {
    /// Also returns the cell.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn new(coordinate: f64x4<S>) -> (Self, f64x4<S>) {
        let (simd, cell) = (coordinate.token(), coordinate.floor());
        let offset = coordinate - cell - 0.5;
        let odd = L::of(offset + offset);
        let even = odd.times_plus(L::of(offset), L::constant(simd, 0.5));
        let middle = L::constant(simd, 1.5).minus(even);
        (Self { offset, quadratics: [even.minus(odd), middle, even.plus(odd)] }, cell)
    }
}

impl<S: Simd, L: Lanes<S>> AxisDiagonal<S, L> {
    /// Sets the y of a pair and of the next, which lies `width` to its left. Returns the first's
    /// part of the total less the second's, but for their corners.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn set_side(
        &mut self,
        pair: usize,
        y: f64x4<S>,
        cols: [f64x4<S>; 2],
        width: f64x4<S>,
        offsets: &mut impl CellSink<S>,
    ) -> L {
        let (y, row) = AxisOffset::new(y);
        offsets.set(pair, cols[0], row);
        offsets.set(pair + 1, cols[1], row);

        // At v below the centre (X, Y) of its cell, the interpolant of x·y³ is
        // x(Y³ + 3Y²v + v) + 3XY(v² + ¼) + ¾Y·(right corners − left corners).
        let (centre, v) = (row + 0.5, L::of(y.offset));
        (self.ys[pair >> 1], self.levers[pair >> 1]) = (y, L::of(centre * 0.75));
        let cubic = L::of(centre * centre).times_plus(L::of(y.offset.mul_add(3.0, centre)), v);
        let spread = v.times_plus(v, L::constant(row.token(), 0.25));
        cubic.times_plus(L::of(width), spread.times(L::of(centre * 3.0 * (cols[0] - cols[1]))))
    }
}

impl<S: Simd, L: Lanes<S>> Stencil<S, L> for AxisDiagonal<S, L> {
    const DIRECTIONS: Directions = Directions::AxisDiagonal;
    const MARGINS: [usize; MAX_SIDE] = [0; MAX_SIDE];

    #[cfg_attr(not(unoptimised), inline(always))]
    fn empty(simd: S) -> Self {
        let zero = f64x4::splat(simd, 0.0);
        let coordinates = [AxisOffset::new(zero).0; 4];
        Self { xs: coordinates, ys: coordinates, levers: [L::of(zero); 4] }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn set(&mut self, counts: [f64x4<S>; 4], offsets: &mut impl CellSink<S>) -> L {
        let (simd, rising) = (counts[0].token(), counts[3] * 0.5);
        let mut total = L::constant(simd, -0.0);
        each!(S; 2, |rectangle| {
            let falling = counts[1] * if rectangle == 0 { 0.5 } else { -0.5 };
            let (x, y, mut cols) = (falling - rising, falling + rising, [rising; 2]);
            (self.xs[2 * rectangle], cols[0]) = AxisOffset::new(counts[0].mul_add(0.5, x));
            (self.xs[2 * rectangle + 1], cols[1]) = AxisOffset::new(counts[0].mul_add(-0.5, x));
            each!(S; 2, |side| {
                let pair = rectangle << 1 | side << 2;
                let y = counts[2].mul_add(if side == 0 { 0.5 } else { -0.5 }, y);
                let both = self.set_side(pair, y, cols, counts[0], offsets);
                total = if SIGNS[pair] > 0.0 { total.plus(both) } else { total.minus(both) };
            });
        });
        total
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn per_total(&self, total: L) -> f64x4<S> {
        let simd = self.xs[0].offset.token();
        f64x4::splat(simd, 3.0 / UNIT) / total.rounded(simd)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh(&self, pair: usize, weights: &mut Weights<L>) -> L {
        let (x, y) = (&self.xs[pair & 3], &self.ys[pair >> 1]);
        let [lower_right, upper_left] = ramps::<S, L>(x.offset + y.offset);
        let [upper_right, lower_left] = ramps::<S, L>(x.offset - y.offset);
        let (left, right) = (upper_left.plus(lower_left), upper_right.plus(lower_right));
        let ([before, across, after], [above, down, below]) = (x.quadratics, y.quadratics);
        let [top, middle, bottom, ..] = weights;
        [top[0], top[1], top[2]] =
            [upper_left, above.minus(upper_left.plus(upper_right)), upper_right];
        [middle[0], middle[1], middle[2]] =
            [before.minus(left), across.plus(down), after.minus(right)];
        [bottom[0], bottom[1], bottom[2]] =
            [lower_left, below.minus(lower_left.plus(lower_right)), lower_right];
        right.minus(left).times(self.levers[pair >> 1])
    }
}

/// The squares of the positive part and of the negative part.
#[cfg_attr(not(unoptimised), inline(always))]
fn ramps<S: Simd, L: Lanes<S>>(value: f64x4<S>) -> [L; 2] {
    let positive = value.max(0.0);
    let (positive, negative) = (L::of(positive), L::of(value - positive));
    [positive.times(positive), negative.times(negative)]
}
