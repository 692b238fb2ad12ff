//! The mesh and its interpolation, as weights on the lattice points of the running sums.
//!
//! The 16 points are p ± v for 8 offsets v. The interpolating spline is symmetric too, so the
//! weights around p − v are those around p + v in reverse, and each *pair* needs one set.
//!
//! The result is divided by Σ β(p − q), which is what the stencil makes of an image of ones. Any
//! polynomial with a constant fourth difference can stand for that image's sums. If it is even and
//! centred on the pixel, both points of a pair find the same value.

use std::ops::Range;

use fearless_simd::{f64x4, prelude::*};

use super::precision::{Lanes, Sum};
use crate::base::{HALF, each, simd};
use crate::spline::Directions;
use crate::spline::cell::MAX_SIDE;

/// Bit k of a pair's index negates direction k in v. The last direction is never negated.
pub(super) const PAIRS: usize = 8;
pub(super) const SIGNS: [f64; PAIRS] = [1.0, -1.0, -1.0, 1.0, -1.0, 1.0, 1.0, -1.0];

/// By row and column.
pub(super) type Weights<L> = [[L; MAX_SIDE]; MAX_SIDE];

/// The signed weights of a stencil: by pair, row, [chunk](Stencil::for_each_chunk) and pixel.
pub(super) type Chunks<L> = [[[[L; HALF]; 2]; MAX_SIDE]; PAIRS];

/// Takes the offset from each of four pixels to the cell that holds a pair's p + v.
pub(super) trait CellSink<S: Simd> {
    fn set(&mut self, pair: usize, col: f64x4<S>, row: f64x4<S>);
}

/// The offsets of the stencil's cells by pair, as columns and rows.
pub(super) type CellOffsets<S> = [[f64x4<S>; 2]; PAIRS];

impl<S: Simd> CellSink<S> for CellOffsets<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn set(&mut self, pair: usize, col: f64x4<S>, row: f64x4<S>) {
        self[pair] = [col, row];
    }
}

/// The meshes of four pixels, on one direction set.
pub(super) trait Stencil<S: Simd, L: Lanes<S>>: Copy {
    const DIRECTIONS: Directions;
    const SIDE: usize = Self::DIRECTIONS.cells().side;
    /// The points of no weight at each end of each row.
    const MARGINS: [usize; MAX_SIDE];

    /// A stencil of no kernel yet.
    fn empty(simd: S) -> Self;

    /// Takes on the box splines with these scales, in lattice steps. Returns the part of the total
    /// that needs no weights.
    fn set(&mut self, counts: [f64x4<S>; 4], offsets: &mut impl CellSink<S>) -> L;

    /// Sets the weights around a pair's p + v. Returns its part of the total, without its sign.
    fn weigh(&self, pair: usize, weights: &mut Weights<L>) -> L;

    /// What normalises the result: 1 / Σ β(p − q), in the units of the weights.
    fn per_total(&self, total: L) -> f64x4<S>;

    /// Sets out all the weights, given what [`set`](Self::set) returned. Returns what normalises them.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn write_weights(&self, simd: S, mut total: L, chunks: &mut Chunks<L>) -> f64x4<S> {
        let zero = L::constant(simd, 0.0);
        for (pair, chunks) in chunks.iter_mut().enumerate() {
            let (sign, mut weights) = (L::constant(simd, SIGNS[pair]), [[zero; _]; _]);
            total = self.weigh(pair, &mut weights).times_plus(sign, total);
            Self::for_each_chunk(
                #[inline(always)]
                |row, chunk, cols| {
                    let mut signed = [zero; HALF];
                    each!(HALF, |index| if cols.start + index < cols.end {
                        signed[index] = weights[row][cols.start + index].times(sign);
                    });
                    chunks[row][chunk] = L::transposed(signed);
                },
            );
        }
        self.per_total(total)
    }

    /// Visits the points that have weight, in chunks of up to four within a row.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn for_each_chunk(mut visit: impl FnMut(usize, usize, Range<usize>)) {
        if const { L::Sum::IS_COMMON && simd::writes_loops_out::<S>() } {
            each!(Self::SIDE, |row| {
                let (first, end) = (Self::MARGINS[row], Self::SIDE - Self::MARGINS[row]);
                visit(row, 0, first..end.min(first + HALF));
                if first + HALF < end {
                    visit(row, 1, first + HALF..end);
                }
            });
        } else {
            for (row, chunk) in (0..2 * Self::SIDE).map(|index| (index / 2, index % 2)) {
                let first = Self::MARGINS[row] + chunk * HALF;
                let cols = first..(first + HALF).min(Self::SIDE - Self::MARGINS[row]);
                if !cols.is_empty() {
                    visit(row, chunk, cols);
                }
            }
        }
    }
}

/// From each pixel to the cell that holds each p + v, in samples.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Offsets {
    /// The low halves count.
    bits: [[u64; HALF]; PAIRS],
    stride: f64,
}

impl Offsets {
    pub fn new(stride: usize) -> Self {
        Self { bits: [[0; HALF]; PAIRS], stride: stride as f64 }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn get(&self, pair: usize, pixel: usize) -> i32 {
        self.bits[pair][pixel] as i32
    }

    /// Whether all four pixels have the same.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn are_shared(&self, pair: usize) -> bool {
        let [a, b, c, d] = self.bits[pair];
        (a ^ b) | (a ^ c) | (a ^ d) == 0
    }
}

impl<S: Simd> CellSink<S> for Offsets {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn set(&mut self, pair: usize, col: f64x4<S>, row: f64x4<S>) {
        // Adding this leaves a whole number in the low bits.
        const INTEGER_BITS: f64 = 1.5 / f64::EPSILON;
        self.bits[pair] = *row.mul_add(self.stride, col + INTEGER_BITS).to_bits();
    }
}
