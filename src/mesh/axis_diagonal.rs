//! The stencil on Θ, whose interpolating spline is the Zwart–Powell element.
//!
//! Its 3 × 3 weights are a quadratic along each axis, less a squared ramp towards each corner.
//! The pairs form two rectangles, so each quadratic serves two of them.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::precision::{Lanes, Sum};
use super::stencil::Stencil;

/// One coordinate of a mesh point.
#[derive(Clone, Copy)]
struct Coordinate<S: Simd, L> {
    cell: f64x4<S>,
    /// From the centre of the cell, within ±½.
    offset: f64x4<S>,
    /// 2(½ − offset)², 1 − 2·offset² and 2(½ + offset)².
    quadratics: [L; 3],
}

impl<S: Simd, L: Lanes<S>> Coordinate<S, L> {
    #[inline(always)]
    fn new(coordinate: f64x4<S>) -> Self {
        let (simd, cell) = (coordinate.token(), coordinate.floor());
        let offset = coordinate - cell - 0.5;
        let odd = L::of(offset + offset);
        let even = odd.times_plus(L::of(offset), L::of(f64x4::splat(simd, 0.5)));
        let middle = L::of(f64x4::splat(simd, 1.5)).minus(even);
        Self { cell, offset, quadratics: [even.minus(odd), middle, even.plus(odd)] }
    }
}

/// Sets the weights and the offsets, and returns what normalises them.
///
/// The fourth difference of x·y³ is 6, so it can stand for the running sums of an image of ones.
/// It is even, so both points of a pair find the same value.
#[inline(always)]
pub(super) fn set<S: Simd, T: Sum, const ONE_TWO: bool>(
    stencil: &mut Stencil<S, T, ONE_TWO>,
    counts: [f64x4<S>; 4],
) -> f64x4<S> {
    let (of, mut total) = (T::Lanes::<S>::of, stencil.constant(-0.0));
    let [across, falling, down, rising] =
        [counts[0] * 0.5, counts[1] * 0.5, counts[2] * 0.5, counts[3] * 0.5];
    for (rectangle, falling) in [falling, -falling].into_iter().enumerate() {
        let (x, y) = (falling - rising, falling + rising);
        let xs = [Coordinate::<S, T::Lanes<S>>::new(x + across), Coordinate::new(x - across)];
        for side in 0..2 {
            let y = Coordinate::new(if side == 0 { y + down } else { y - down });
            let pair = 2 * rectangle + 4 * side;
            let skew =
                set_pair(stencil, pair, xs[0], y).minus(set_pair(stencil, pair + 1, xs[1], y));

            // The interpolant is x(Y³ + 3Y²v + v) + 3XY(v² + ¼) + ¾Y·skew, in a cell centred on (X, Y).
            let (centre, v, thrice) = (of(y.cell + 0.5), of(y.offset), y.cell.mul_add(3.0, 1.5));
            let cubic = centre.times(centre).times_plus(of(y.offset.mul_add(3.0, y.cell + 0.5)), v);
            let spread = v.times_plus(v, stencil.constant(0.25)).times(of(xs[0].cell - xs[1].cell));
            let rest = skew.times_plus(stencil.constant(0.25), spread).times(of(thrice));
            let difference = cubic.times_plus(of(counts[0]), rest);
            total =
                if rectangle == side { total.plus(difference) } else { total.minus(difference) };
        }
    }
    f64x4::splat(stencil.simd, 0.75) / total.rounded(stencil.simd)
}

/// Returns the weight of the right corners less that of the left ones.
#[inline(always)]
fn set_pair<S: Simd, T: Sum, const ONE_TWO: bool>(
    stencil: &mut Stencil<S, T, ONE_TWO>,
    pair: usize,
    x: Coordinate<S, T::Lanes<S>>,
    y: Coordinate<S, T::Lanes<S>>,
) -> T::Lanes<S> {
    let [lower_right, upper_left] = ramps::<S, T::Lanes<S>>(x.offset + y.offset);
    let [upper_right, lower_left] = ramps::<S, T::Lanes<S>>(x.offset - y.offset);
    let (left, right) = (upper_left.plus(lower_left), upper_right.plus(lower_right));
    let ([before, across, after], [above, down, below]) = (x.quadratics, y.quadratics);
    let weights = [
        [upper_left, above.minus(upper_left.plus(upper_right)), upper_right],
        [before.minus(left), across.plus(down), after.minus(right)],
        [lower_left, below.minus(lower_left.plus(lower_right)), lower_right],
    ];
    for (row, weights) in stencil.weights[pair].iter_mut().zip(weights) {
        [row[0], row[1], row[2]] = weights;
    }
    stencil.offsets[pair] = y.cell.mul_add(stencil.stride, x.cell);
    right.minus(left)
}

/// The squares of the positive part and of the negative part.
#[inline(always)]
fn ramps<S: Simd, L: Lanes<S>>(value: f64x4<S>) -> [L; 2] {
    let positive = value.max(0.0);
    let (positive, negative) = (L::of(positive), L::of(value - positive));
    [positive.times(positive), negative.times(negative)]
}
