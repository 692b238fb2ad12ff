//! The stencil on Θ′, from its [`FORMS`].

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::forms::{EVEN_TERMS, FIRST_EVEN_KNOT, FIRST_ODD_KNOT, FORMS, TERMS};
use super::precision::{Lanes, Sum};
use super::stencil::{PAIRS, SIGNS, Stencil};
use crate::simd::unrolled;
use crate::spline::Directions;
use crate::spline::cell::MAX_SIDE;

/// The sum of a constant form's terms within a range.
macro_rules! evaluate {
    ($stencil:expr, $terms:expr, $form:expr, $range:expr) => {{
        // Adding −0 is free, which adding +0 is not.
        let mut sum = $stencil.constant(-0.0);
        unrolled!(TERM < $range.end, {
            if const { TERM.checked_sub($range.start).is_some() && $form[TERM] != 0 } {
                sum = $terms[TERM].times_plus($stencil.constant(const { $form[TERM] as f64 }), sum);
            }
        }, 0 1 2 3 4 5 6 7 8 9 10 11 12 13);
        sum
    }};
}

/// Sets the weights and the offsets, and returns what normalises them.
///
/// The fourth difference of y⁴ is 96, so it can stand for the running sums of an image of ones.
/// It is even, so both points of a pair find the same value.
#[inline(always)]
pub(super) fn set<S: Simd, T: Sum, const ONE_TWO: bool>(
    stencil: &mut Stencil<S, T, ONE_TWO>,
    counts: [f64x4<S>; 4],
) -> f64x4<S> {
    let mut points = [[f64x4::splat(stencil.simd, -0.0); 2]; PAIRS];
    unrolled!(K < 4, {
        let (dx, dy) = const { Directions::OneTwo.steps()[3 - K] };
        let half = [counts[3 - K] * (f64::from(dx) / 2.0), counts[3 - K] * (f64::from(dy) / 2.0)];
        for (pair, [x, y]) in points.iter_mut().enumerate() {
            let is_negated = pair >> (3 - K) & 1 != 0;
            (*x, *y) = if is_negated { (*x - half[0], *y - half[1]) } else { (*x + half[0], *y + half[1]) };
        }
    }, 0 1 2 3);

    let mut total = stencil.constant(-0.0);
    for (pair, &point) in points.iter().enumerate() {
        total = set_pair(stencil, pair, point).times_plus(stencil.constant(SIGNS[pair]), total);
    }
    f64x4::splat(stencil.simd, 8.0 * 96.0) / total.rounded(stencil.simd)
}

/// Sets the pair whose v is `(x, y)`, and returns its interpolant of (2y)⁴.
#[inline(always)]
fn set_pair<S: Simd, T: Sum, const ONE_TWO: bool>(
    stencil: &mut Stencil<S, T, ONE_TWO>,
    pair: usize,
    [x, y]: [f64x4<S>; 2],
) -> T::Lanes<S> {
    let (col, row) = (x.floor(), y.floor());
    let centre = [col.mul_add(2.0, 1.0), row.mul_add(2.0, 1.0)];
    let terms = terms::<S, T::Lanes<S>>(x.mul_sub(2.0, centre[0]), y.mul_sub(2.0, centre[1]));
    stencil.offsets[pair] = row.mul_add(stencil.stride, col);

    unrolled!(ROW < MAX_SIDE, {
        unrolled!(COL < MAX_SIDE, {
            if const { FORMS.leads(ROW, COL) } {
                let even = evaluate!(stencil, terms, FORMS.weights[ROW][COL], 0..EVEN_TERMS);
                let odd = evaluate!(stencil, terms, FORMS.weights[ROW][COL], EVEN_TERMS..TERMS);
                stencil.weights[pair][MAX_SIDE - 1 - ROW][MAX_SIDE - 1 - COL] = even.minus(odd);
                stencil.weights[pair][ROW][COL] = even.plus(odd);
            }
        }, 0 1 2 3 4 5);
    }, 0 1 2 3 4 5);

    let mut value = evaluate!(stencil, terms, FORMS.fourth_power[4], 0..TERMS);
    unrolled!(STEP < 4, {
        let factor = evaluate!(stencil, terms, FORMS.fourth_power[3 - STEP], 0..TERMS);
        value = value.times_plus(Lanes::of(centre[1]), factor);
    }, 0 1 2 3);
    value
}

#[inline(always)]
fn terms<S: Simd, L: Lanes<S>>(u: f64x4<S>, v: f64x4<S>) -> [L; TERMS] {
    let mut terms = [L::of(f64x4::splat(u.token(), 1.0)); TERMS];
    let (x, y) = (L::of(u), L::of(v));
    (terms[1], terms[2], terms[3]) = (x.times(x), x.times(y), y.times(y));
    (terms[EVEN_TERMS], terms[EVEN_TERMS + 1]) = (x, y);
    unrolled!(K < 4, {
        let [c, a, b] = const { FORMS.knots[K] };
        let [c, a, b] = [f64::from(c), f64::from(a), f64::from(b)];
        let r = if a.abs() == 1.0 { v.mul_add(b, u * a) } else { u.mul_add(a, v * b) };
        let beyond = r - r.max(-c).min(c);
        terms[FIRST_EVEN_KNOT + K] = L::of(beyond).times(L::of(beyond));
        terms[FIRST_ODD_KNOT + K] = L::of(beyond).times(L::of(beyond.abs()));
    }, 0 1 2 3);
    terms
}
