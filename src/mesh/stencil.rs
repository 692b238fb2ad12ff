//! The mesh and its interpolation, as weights on the lattice points of the running sums.
//!
//! The 16 points are p ± v for 8 offsets v. The interpolating spline is symmetric too, so the
//! weights around p − v are those around p + v in reverse, and each *pair* needs one set.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::forms::FORMS;
use super::precision::{Lanes, Sum};
use super::{axis_diagonal, one_two};
use crate::simd::HALF;
use crate::spline::Directions;
use crate::spline::cell::{Cells, MAX_SIDE};

/// Bit k of a pair's index negates direction k in v. The last direction is never negated.
pub(super) const PAIRS: usize = 8;
pub(super) const SIGNS: [f64; PAIRS] = [1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 1.0, -1.0];

/// What the weights around one point add up to.
pub(super) const fn weight_unit(directions: Directions) -> f64 {
    match directions {
        Directions::AxisDiagonal => 4.0,
        Directions::OneTwo => FORMS.denominator as f64,
    }
}

/// The meshes of four pixels, on the set Θ′ if `ONE_TWO` and otherwise on Θ.
pub(super) struct Stencil<S: Simd, T: Sum, const ONE_TWO: bool> {
    pub simd: S,
    pub stride: f64,
    pub weights: [[[T::Lanes<S>; MAX_SIDE]; MAX_SIDE]; PAIRS],
    /// From the pixel to the cell that holds p + v, in samples.
    pub offsets: [f64x4<S>; PAIRS],
    /// What normalises the result: 1 / Σ β(p − q), in the units of the weights.
    pub per_total: f64x4<S>,
}

impl<S: Simd, T: Sum, const ONE_TWO: bool> Stencil<S, T, ONE_TWO> {
    pub const CELLS: &'static Cells =
        if ONE_TWO { Directions::OneTwo } else { Directions::AxisDiagonal }.cells();
    pub const SIDE: usize = Self::CELLS.side;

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
        self.per_total = if const { ONE_TWO } {
            one_two::set(self, counts)
        } else {
            axis_diagonal::set(self, counts)
        };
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
    counts: [&[f64; 2 * HALF]; 4],
    half: usize,
) -> [f64x4<S>; 4] {
    let mut vectors = [f64x4::splat(simd, 0.0); 4];
    for (vector, counts) in vectors.iter_mut().zip(counts) {
        *vector = crate::simd::load(simd, counts, half * HALF);
    }
    vectors
}
