//! The window of a round remainder: 8 × 8 lattice points, weighted by row and by column.

use std::f32::consts::LOG2_E;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, i32x8};

use super::bell::{BEFORE, bell};
use super::node::{Lattice, Places};
use super::stretch::stretched;
use super::{Batches, Remainders};
use crate::simd::{self, LANES, Real, exp2, exp2_or_zero, rows_of, vectorised};
use crate::tile::{Planes, Stack};

/// How far the windows reach from their pixels' cells.
pub(super) const RADII: (usize, usize) = (BEFORE + 1, BEFORE + 1);
/// The rows that follow row [`BEFORE`] in every sum, so that all of them round alike.
const OUTWARD: [usize; LANES - 1] = [2, 1, 0, 4, 5, 6, 7];

/// The windows of a batch. Each vector has one lane for each pixel.
struct Windows<S: Simd, R: Real> {
    places: Places<S>,
    /// The index of each window's first point.
    starts: i32x8<S>,
    columns: [R::Vector<S>; LANES],
    rows: [R::Vector<S>; LANES],
    total: R::Vector<S>,
}

impl<S: Simd, R: Real> Windows<S, R> {
    #[inline(always)]
    fn new(simd: S, lattice: Lattice, is_finest: bool, batch: Remainders<'_>) -> Self {
        let places = lattice.places(simd, batch);
        let sharpness =
            f32x8::splat(simd, -0.5 * LOG2_E) / f32x8::simd_from(simd, batch.parameters[0]);
        let (columns, rows) = if is_finest {
            (centred_weights(sharpness), centred_weights(sharpness))
        } else {
            (weights(sharpness, places.across), weights(sharpness, places.along))
        };
        let (columns, rows) = (R::widen_all(columns), R::widen_all(rows));
        // Summed as the samples are, so that an image of ones gives exactly 1.
        let mut column = rows[BEFORE];
        for row in OUTWARD {
            column += rows[row];
        }
        let starts = places.cell - BEFORE as i32 * (lattice.stride + 1);
        Self { places, starts, columns, rows, total: simd::dot(&[column; LANES], &columns) }
    }

    /// The sum of each column of the windows, for eight neighbours on a [`stretched`] node.
    #[inline(always)]
    fn along_run<const TIMES: usize>(
        &self,
        rows: &[&[R]; LANES],
        start: u32,
    ) -> [R::Vector<S>; LANES] {
        let (simd, start) = (self.total.token(), start as usize);
        let line = {
            #[inline(always)]
            |row: usize| &rows[row][start..start + (LANES - 1) * TIMES + LANES]
        };
        // On the pixel grid the last row and column have no weight.
        let side = if TIMES == 1 { LANES - 1 } else { LANES };
        let mut sums = [R::Vector::<S>::splat(simd, R::zero()); LANES];
        for (col, sum) in sums.iter_mut().enumerate().take(side) {
            *sum = simd::load(simd, line(BEFORE), col * TIMES);
        }
        simd::unrolled!(INDEX < LANES - 1, {
            if const { OUTWARD[INDEX % 7] < LANES - 1 || TIMES > 1 } {
                let row = const { OUTWARD[INDEX % 7] };
                for (col, sum) in sums.iter_mut().enumerate().take(side) {
                    *sum = self.rows[row]
                        .mul_add(simd::load::<S, R::Vector<S>>(simd, line(row), col * TIMES), *sum);
                }
            }
        });
        sums
    }

    /// The same bits for any eight pixels. Each takes a vector of its own for a row.
    #[inline(always)]
    fn apart(&self, rows: &[&[R]; LANES], offset: u32) -> [R::Vector<S>; LANES] {
        let (simd, mut sums) = (self.total.token(), self.rows);
        for (pixel, sum) in sums.iter_mut().enumerate() {
            let start = (self.starts[pixel] as u32).wrapping_add(offset) as usize;
            *sum = simd::load(simd, rows[BEFORE], start);
            for row in OUTWARD {
                *sum = simd::load::<S, R::Vector<S>>(simd, rows[row], start)
                    .mul_add(self.rows[row][pixel], *sum);
            }
        }
        R::transpose(sums)
    }
}

/// The weights of the lattice points −3 to 4 for a pixel at `phase`, relative to that of point 0.
#[inline(always)]
fn weights<S: Simd>(sharpness: f32x8<S>, phase: f32x8<S>) -> [f32x8<S>; LANES] {
    // Point i weighs 2^(sharpness·(i² − 2·i·phase)).
    let right = exp2(sharpness * phase.mul_add(-2.0, 1.0));
    let mut weights = bell(f32x8::splat(phase.token(), 1.0), right, exp2(sharpness + sharpness));
    // At phase 0 the last point has no partner on the left, and would pull the centroid.
    weights[LANES - 1] = phase.simd_gt(0.0).select(weights[LANES - 1], phase);
    weights
}

/// The same on the pixel grid, where the phase is 0 and the kernel may be as narrow as it likes.
#[inline(always)]
fn centred_weights<S: Simd>(sharpness: f32x8<S>) -> [f32x8<S>; LANES] {
    let zero = f32x8::splat(sharpness.token(), 0.0);
    let mut weights = [zero; LANES];
    weights[BEFORE] = zero + 1.0;
    for distance in 1..=BEFORE {
        let weight = exp2_or_zero(sharpness * (distance * distance) as f32);
        (weights[BEFORE - distance], weights[BEFORE + distance]) = (weight, weight);
    }
    weights
}

/// Sets the batches' pixels in the planes of `out`. `buffer` is for the [`stretched`] node.
pub(super) fn gather<R: Real>(
    level: Level,
    lattice: Lattice,
    (batches, runs): (Batches<'_>, usize),
    node: &Planes<R>,
    out: Stack<&mut [R]>,
    buffer: &mut Vec<R>,
) {
    let (times, copy) = stretched(level, lattice, node, runs, buffer).unwrap_or((0, &[]));
    let gather = match times {
        1 => gather_stretched::<R, 1>,
        2 => gather_stretched::<R, 2>,
        4 => gather_stretched::<R, 4>,
        8 => gather_stretched::<R, 8>,
        _ => gather_stretched::<R, 0>,
    };
    gather(level, lattice, batches, node, copy, out);
}

/// With `TIMES` of 0 there is no `copy`.
fn gather_stretched<R: Real, const TIMES: usize>(
    level: Level,
    lattice: Lattice,
    batches: Batches<'_>,
    node: &Planes<R>,
    copy: &[R],
    out: Stack<&mut [R]>,
) {
    vectorised!(level, simd => {
        let (lattice, mut out, count, node) = (lattice, out, node.count(), node.stack(0));
        let (rows, copied_rows) = (rows_of(node.data, node.stride), rows_of(copy, node.stride * TIMES));
        for batch in batches {
            let windows = Windows::<_, R>::new(simd, lattice, TIMES == 1, batch);
            // In a cell wider than its copies, only the distance to the cell's end matters.
            let to_end = windows.places.pixels_across | -1 << lattice.shifts.0;
            let start = (windows.starts * TIMES as i32 + (to_end + TIMES as i32).max(0))[0] as u32;
            for plane in 0..count {
                let offset = (plane * node.plane_len) as u32;
                let columns = if const { TIMES > 0 } && batch.is_run {
                    windows.along_run::<TIMES>(&copied_rows, start.wrapping_add(offset * TIMES as u32))
                } else {
                    windows.apart(&rows, offset)
                };
                batch.write(simd::dot(&columns, &windows.columns) / windows.total, &mut out, plane);
            }
        }
    });
}

/// The transpose of [`gather`]: adds the batches' values to `node`.
pub(super) fn scatter<R: Real>(
    level: Level,
    lattice: Lattice,
    batches: Batches<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let stride = lattice.stride as u32 as usize;
    vectorised!(level, simd => for batch in batches {
        let windows = Windows::<_, R>::new(simd, lattice, lattice.shifts.0 == 0, batch);
        let (profiles, starts) = (R::transpose(windows.columns), windows.starts);
        for plane in 0..node.count() {
            let (shares, data) = (batch.read(simd, &values, plane) / windows.total, node.plane_mut(plane));
            for pixel in batch.lanes() {
                let (start, profile) = (starts[pixel] as u32 as usize, profiles[pixel] * shares[pixel]);
                for (row, weights) in windows.rows.iter().enumerate() {
                    simd::accumulate(SimdBase::splat(simd, weights[pixel]), profile, data, start + row * stride);
                }
            }
        }
    });
}
