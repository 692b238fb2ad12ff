//! The stencil on Θ′, from its [`FORMS`].
//!
//! The polynomial for the total is (2y)⁴, whose fourth difference is 16 · 96.

use fearless_simd::{f64x4, prelude::*};

use super::forms::{EVEN_TERMS, FIRST_EVEN_KNOT, FIRST_ODD_KNOT, FORMS, TERMS};
use super::precision::Lanes;
use super::stencil::{CellSink, PAIRS, Stencil, Weights};
use crate::base::each;
use crate::spline::Directions;
use crate::spline::cell::MAX_SIDE;

/// [`each!`] with the index as a constant, which can pick a form at compile time. The values that
/// it may take are listed.
macro_rules! unrolled {
    ($index:ident < $count:expr, $body:block, $($value:literal)*) => {$({
        const $index: usize = $value;
        if const { $index < $count } $body
    })*};
}

/// The row after the last stands for the forms of the fourth power.
const FOURTH_POWER: usize = MAX_SIDE;

const fn coefficient(row: usize, col: usize, term: usize) -> f64 {
    (if row == FOURTH_POWER { FORMS.fourth_power[col] } else { FORMS.weights[row][col] })[term]
        as f64
}

/// The sum of the terms of one form, from `FIRST` to before `END`.
///
/// A function and not a macro: the compiler's time grows with the square of the constants in one.
#[cfg_attr(not(unoptimised), inline(always))]
fn evaluate<
    S: Simd,
    L: Lanes<S>,
    const ROW: usize,
    const COL: usize,
    const FIRST: usize,
    const END: usize,
>(
    simd: S,
    terms: &[L; TERMS],
) -> L {
    // Adding −0 is free, which adding +0 is not.
    let mut sum = L::constant(simd, -0.0);
    unrolled!(TERM < END, {
        if const { FIRST < TERM + 1 && coefficient(ROW, COL, TERM) != 0.0 } {
            sum = terms[TERM].times_plus(L::constant(simd, const { coefficient(ROW, COL, TERM) }), sum);
        }
    }, 0 1 2 3 4 5 6 7 8 9 10 11 12 13);
    sum
}

/// What the weights around a point add up to.
pub(super) const UNIT: f64 = FORMS.denominator as f64;

/// For each pair, where p + v lies in its cell as (u, v), and twice the y of the cell's centre.
#[derive(Clone, Copy)]
pub(super) struct OneTwo<S: Simd>([[f64x4<S>; 3]; PAIRS]);

impl<S: Simd, L: Lanes<S>> Stencil<S, L> for OneTwo<S> {
    const DIRECTIONS: Directions = Directions::OneTwo;
    const MARGINS: [usize; MAX_SIDE] = FORMS.margins();

    #[cfg_attr(not(unoptimised), inline(always))]
    fn empty(simd: S) -> Self {
        Self([[f64x4::splat(simd, 0.0); 3]; PAIRS])
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn set(&mut self, counts: [f64x4<S>; 4], offsets: &mut impl CellSink<S>) -> L {
        let simd = counts[0].token();
        each!(S; PAIRS, |pair| {
            let [x, y] = offset(counts, pair);
            let (col, row) = (x.floor(), y.floor());
            offsets.set(pair, col, row);
            self.0[pair] =
                [(x - col).mul_add(2.0, -1.0), (y - row).mul_add(2.0, -1.0), row.mul_add(2.0, 1.0)];
        });
        L::constant(simd, -0.0)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn per_total(&self, total: L) -> f64x4<S> {
        let simd = self.0[0][0].token();
        f64x4::splat(simd, 8.0 * 96.0) / total.rounded(simd)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh(&self, pair: usize, weights: &mut Weights<L>) -> L {
        let [u, v, centre] = self.0[pair];
        let (simd, terms) = (u.token(), terms::<S, L>(u, v));
        unrolled!(ROW < MAX_SIDE, {
            unrolled!(COL < MAX_SIDE, {
                if const { FORMS.leads(ROW, COL) } {
                    let even = evaluate::<S, L, ROW, COL, 0, EVEN_TERMS>(simd, &terms);
                    let odd = evaluate::<S, L, ROW, COL, EVEN_TERMS, TERMS>(simd, &terms);
                    weights[MAX_SIDE - 1 - ROW][MAX_SIDE - 1 - COL] = even.minus(odd);
                    weights[ROW][COL] = even.plus(odd);
                }
            }, 0 1 2 3 4 5);
        }, 0 1 2 3 4 5);

        let mut value = evaluate::<S, L, FOURTH_POWER, 4, 0, TERMS>(simd, &terms);
        unrolled!(POWER < 4, {
            let factor = evaluate::<S, L, FOURTH_POWER, POWER, 0, TERMS>(simd, &terms);
            value = value.times_plus(L::of(centre), factor);
        }, 3 2 1 0);
        value
    }
}

/// A pair's v. Summed from the last direction to the first, so that pairs share their first terms.
#[cfg_attr(not(unoptimised), inline(always))]
fn offset<S: Simd>(counts: [f64x4<S>; 4], pair: usize) -> [f64x4<S>; 2] {
    let [mut x, mut y] = [f64x4::splat(counts[0].token(), -0.0); 2];
    each!(S; 4, |step| {
        let (k, steps) = (3 - step, const { Directions::OneTwo.steps() });
        let half = if pair >> k & 1 == 0 { 0.5 } else { -0.5 };
        x = counts[k].mul_add(f64::from(steps[k].0) * half, x);
        y = counts[k].mul_add(f64::from(steps[k].1) * half, y);
    });
    [x, y]
}

#[cfg_attr(not(unoptimised), inline(always))]
fn terms<S: Simd, L: Lanes<S>>(u: f64x4<S>, v: f64x4<S>) -> [L; TERMS] {
    let mut terms = [L::constant(u.token(), 1.0); TERMS];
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
