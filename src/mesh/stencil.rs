//! The mesh and its interpolation, as weights on the lattice points of the running sums.
//!
//! The 16 points are p ± v for 8 offsets v. The interpolating spline is symmetric too, so the
//! weights around p − v are those around p + v in reverse, and each *pair* needs one set.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::forms::{EVEN_TERMS, FIRST_EVEN_KNOT, FIRST_ODD_KNOT, Forms, TERMS};
use super::precision::{Lanes, Sum};
use crate::simd::{HALF, unrolled};
use crate::spline::Directions;
use crate::spline::cell::MAX_SIDE;

pub(super) const PAIRS: usize = 8;
pub(super) const SIGNS: [f64; PAIRS] = [1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 1.0, -1.0];

/// The sum of a constant form's terms within a range.
macro_rules! evaluate {
    ($stencil:expr, $terms:expr, $form:expr, $first:expr, $end:expr) => {{
        // Adding −0 is free, which adding +0 is not.
        let mut sum = $stencil.constant(-0.0);
        unrolled!(TERM < $end, {
            if const { TERM >= $first && $form[TERM] != 0 } {
                sum = $terms[TERM].times_plus($stencil.constant(const { $form[TERM] as f64 }), sum);
            }
        }, 0 1 2 3 4 5 6 7 8 9 10 11 12 13);
        sum
    }};
}

/// The meshes of four pixels, on the set Θ′ if `ONE_TWO` and otherwise on Θ.
pub(super) struct Stencil<S: Simd, T: Sum, const ONE_TWO: bool> {
    pub simd: S,
    stride: f64,
    pub weights: [[[T::Lanes<S>; MAX_SIDE]; MAX_SIDE]; PAIRS],
    /// From the pixel to the cell that holds p + v, in samples.
    pub offsets: [f64x4<S>; PAIRS],
    /// What normalises the result: 1 / Σ β(p − q), in the units of the weights.
    pub per_total: f64x4<S>,
}

impl<S: Simd, T: Sum, const ONE_TWO: bool> Stencil<S, T, ONE_TWO> {
    const DIRECTIONS: Directions =
        if ONE_TWO { Directions::OneTwo } else { Directions::AxisDiagonal };
    pub const FORMS: &'static Forms = Forms::of(Self::DIRECTIONS);
    pub const SIDE: usize = Self::FORMS.cells.side;

    /// A stencil of no kernel yet, for sums with this stride.
    #[inline(always)]
    pub fn new(simd: S, stride: usize) -> Self {
        let zero = f64x4::splat(simd, 0.0);
        let weights = [[[Lanes::of(zero); MAX_SIDE]; MAX_SIDE]; PAIRS];
        Self { simd, stride: stride as f64, weights, offsets: [zero; PAIRS], per_total: zero }
    }

    /// Takes on the box splines with these scales, in lattice steps.
    #[inline(always)]
    pub fn set(&mut self, counts: [f64x4<S>; 4]) {
        // Bit k of a pair's index negates direction k. The last direction is never negated.
        let [mut xs, mut ys] = [[f64x4::splat(self.simd, -0.0); PAIRS]; 2];
        unrolled!(K < 4, {
            let (dx, dy) = const { Self::DIRECTIONS.steps()[3 - K] };
            for (sums, step) in [(&mut xs, dx), (&mut ys, dy)] {
                if step != 0 {
                    let half = counts[3 - K] * (f64::from(step) / 2.0);
                    for (pair, sum) in sums.iter_mut().enumerate() {
                        *sum = if pair >> (3 - K) & 1 == 0 { *sum + half } else { *sum - half };
                    }
                }
            }
        }, 0 1 2 3);

        let mut total = self.constant(-0.0);
        // On Θ the pairs share their xs and ys, which only unrolled code can use.
        if const { T::IS_COMMON && !ONE_TWO } {
            unrolled!(PAIR < PAIRS, {
                total = self.set_pair(PAIR, xs[PAIR], ys[PAIR], total);
            });
        } else {
            for pair in 0..PAIRS {
                total = self.set_pair(pair, xs[pair], ys[pair], total);
            }
        }
        self.per_total =
            f64x4::splat(self.simd, 8.0 * Self::FORMS.difference) / total.rounded(self.simd);
    }

    /// Sets the pair whose v is `(x, y)`, and adds to `total` what it makes of an image of ones.
    ///
    /// Their sums are even, so centred on the pixel they give both points the same value.
    #[inline(always)]
    fn set_pair(
        &mut self,
        pair: usize,
        x: f64x4<S>,
        y: f64x4<S>,
        total: T::Lanes<S>,
    ) -> T::Lanes<S> {
        let (col, row) = (x.floor(), y.floor());
        let centre = [col.mul_add(2.0, 1.0), row.mul_add(2.0, 1.0)];
        let terms = self.terms(x.mul_sub(2.0, centre[0]), y.mul_sub(2.0, centre[1]));
        self.offsets[pair] = row.mul_add(self.stride, col);

        unrolled!(ROW < Self::SIDE, {
            unrolled!(COL < Self::SIDE, {
                if const { Self::FORMS.leads(ROW, COL) } {
                    let even = evaluate!(self, terms, Self::FORMS.weights[ROW][COL], 0, EVEN_TERMS);
                    let odd = evaluate!(self, terms, Self::FORMS.weights[ROW][COL], EVEN_TERMS, TERMS);
                    self.weights[pair][Self::SIDE - 1 - ROW][Self::SIDE - 1 - COL] = even.minus(odd);
                    self.weights[pair][ROW][COL] = even.plus(odd);
                }
            }, 0 1 2 3 4 5);
        }, 0 1 2 3 4 5);

        let (x, y, mut ones) = (T::Lanes::of(centre[0]), T::Lanes::of(centre[1]), total);
        unrolled!(STEP < 5, {
            if const { 4 - STEP <= Self::FORMS.degrees.1 } {
                let mut factor = evaluate!(self, terms, Self::FORMS.ones[0][4 - STEP], 0, TERMS);
                if const { Self::FORMS.degrees.0 == 1 } {
                    factor = evaluate!(self, terms, Self::FORMS.ones[1][4 - STEP], 0, TERMS).times_plus(x, factor);
                }
                ones = if 4 - STEP == Self::FORMS.degrees.1 { factor } else { ones.times_plus(y, factor) };
            }
        }, 0 1 2 3 4);
        ones.times_plus(self.constant(SIGNS[pair]), total)
    }

    #[inline(always)]
    fn terms(&self, u: f64x4<S>, v: f64x4<S>) -> [T::Lanes<S>; TERMS] {
        let mut terms = [self.constant(1.0); TERMS];
        let (x, y) = (T::Lanes::of(u), T::Lanes::of(v));
        (terms[1], terms[2], terms[3]) = (x.times(x), x.times(y), y.times(y));
        (terms[EVEN_TERMS], terms[EVEN_TERMS + 1]) = (x, y);
        unrolled!(K < 4, {
            if let Some([c, a, b]) = const { Self::FORMS.knots[K] } {
                let [c, a, b] = [f64::from(c), f64::from(a), f64::from(b)];
                let r = if a.abs() == 1.0 { v.mul_add(b, u * a) } else { u.mul_add(a, v * b) };
                let beyond = if c == 0.0 { r } else { r - r.max(-c).min(c) };
                let s = T::Lanes::of(beyond);
                terms[FIRST_EVEN_KNOT + K] = s.times(s);
                terms[FIRST_ODD_KNOT + K] = s.times(Lanes::of(beyond.abs()));
            }
        }, 0 1 2 3);
        terms
    }

    #[inline(always)]
    pub fn constant(&self, value: f64) -> T::Lanes<S> {
        Lanes::of(f64x4::splat(self.simd, value))
    }
}

/// The scales of the first four pixels of a batch, or of the last four.
#[inline(always)]
pub(super) fn half_of<S: Simd>(
    simd: S,
    counts: &[[f64; 2 * HALF]; 4],
    half: usize,
) -> [f64x4<S>; 4] {
    let mut vectors = [f64x4::splat(simd, 0.0); 4];
    for (vector, counts) in vectors.iter_mut().zip(counts) {
        *vector = crate::simd::load(simd, counts, half * HALF);
    }
    vectors
}
