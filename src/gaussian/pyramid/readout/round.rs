//! The readout of a round remainder: 8 × 8 lattice points, weighted by row and by column.
//!
//! A pixel that lies at the phase (p, q) within its cell, with a remainder of variance v, gets
//!
//! ```text
//! Σᵢ g(i − p) Σⱼ g(j − q) · node(i, j)  /  Σᵢ g(i − p) Σⱼ g(j − q),   g(t) = exp(−t² / 2v)
//! ```
//!
//! for i and j from −3 to 4. A factor that all weights share cancels, so point 0 weighs 1 and the
//! others follow from a [`bell`]. A vector holds one weight of each of eight pixels. If those are
//! neighbours their samples load as vectors too, and otherwise each pixel's rows are transposed.

use std::f32::consts::LOG2_E;

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::lattice::{Lattice, Places};
use super::replicate::replicated;
use crate::base::{
    Isa, LANES, Planes, Real, Stack, each, exp2_each, exp2_or_zero, rows_of, simd, vectorised,
};
use crate::gaussian::bell::{BEFORE, bell};
use crate::pipeline::{Batch, PACK, Pack, Pixels, Runs};

/// How far the readouts reach from their pixels' cells.
pub(crate) const RADII: (usize, usize) = (BEFORE + 1, BEFORE + 1);
/// The rows that follow row [`BEFORE`] in every sum, so that all of them round alike.
pub(super) const OUTWARD: [usize; LANES - 1] = [2, 1, 0, 4, 5, 6, 7];

/// Pixels with the variance of their remainders.
pub(crate) type Circles<'a> = Pixels<'a, f32, 1>;

/// What the readouts of a batch follow from. Each vector has one lane for each pixel.
#[derive(Clone, Copy)]
pub(super) struct Factors<S: Simd> {
    /// The index of each readout's first point.
    pub starts: i32x8<S>,
    /// On the pixel grid, the weights at distances of 1 to 3. On a coarser lattice the narrowing
    /// of a [`bell`], and its first factor across and along.
    powers: [f32x8<S>; 3],
    phases: [f32x8<S>; 2],
}

impl<S: Simd> Factors<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn none(simd: S) -> Self {
        let zero = f32x8::splat(simd, 0.0);
        Self { starts: i32x8::splat(simd, 0), powers: [zero; 3], phases: [zero; 2] }
    }

    /// The starts are for a node that is [`replicated`] so many `times`, or 0 if it is not.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(
        simd: S,
        lattice: Lattice,
        is_finest: bool,
        times: i32,
        batch: Batch<'_, f32, 1>,
    ) -> Self {
        let variances = f32x8::simd_from(simd, *batch.parameters[0]);
        let (x, y) = batch.coordinates(simd);
        let places = lattice.places_of(x, y);
        Self::at(lattice, places, is_finest, times, variances)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn at(
        lattice: Lattice,
        places: Places<S>,
        is_finest: bool,
        times: i32,
        variances: f32x8<S>,
    ) -> Self {
        let mut starts = places.cell - BEFORE as i32 * (lattice.stride + 1);
        if times > 1 {
            // In a cell wider than its copies, only the distance to the cell's end matters.
            let to_end = places.pixels_across | -1 << lattice.shifts.0;
            starts = starts * times + (to_end + times).max(0);
        }
        // Point i weighs 2^(sharpness·(i² − 2·i·phase)).
        let sharpness = f32x8::splat(variances.token(), -0.5 * LOG2_E) / variances;
        let powers = if is_finest {
            // Here the kernel may be as narrow as it likes.
            [exp2_or_zero(sharpness), exp2_or_zero(sharpness * 4.0), exp2_or_zero(sharpness * 9.0)]
        } else {
            let across = places.across.mul_add(-2.0, 1.0);
            let along = places.along.mul_add(-2.0, 1.0);
            exp2_each([sharpness + sharpness, sharpness * across, sharpness * along])
        };
        Self { starts, powers, phases: [places.across, places.along] }
    }

    /// The weights of the lattice points −3 to 4 along an axis, relative to that of point 0.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn weights(&self, is_finest: bool, axis: usize) -> [f32x8<S>; LANES] {
        let phase = self.phases[axis];
        let one = f32x8::splat(phase.token(), 1.0);
        if is_finest {
            let [a, b, c] = self.powers;
            return [c, b, a, one, a, b, c, f32x8::splat(one.token(), 0.0)];
        }
        let mut weights = bell(one, self.powers[1 + axis], self.powers[0]);
        // At phase 0 the last point has no partner on the left, and would pull the centroid.
        weights[LANES - 1] = phase.simd_gt(0.0).select(weights[LANES - 1], phase);
        weights
    }
}

/// The readouts of a batch. Each vector has one lane for each pixel.
pub(super) struct RoundReadouts<S: Simd, R: Real> {
    pub starts: i32x8<S>,
    pub columns: [R::Vector<S>; LANES],
    pub rows: [R::Vector<S>; LANES],
    total: R::Vector<S>,
}

impl<S: Simd, R: Real> RoundReadouts<S, R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(factors: &Factors<S>, is_finest: bool) -> Self {
        let (starts, columns, rows) =
            (factors.starts, factors.weights(is_finest, 0), factors.weights(is_finest, 1));
        let (columns, rows) = (R::widen_all(columns), R::widen_all(rows));
        // Summed as the samples are, so that an image of ones gives exactly 1.
        let mut column = rows[BEFORE];
        each!(S; LANES - 1, |index| column += rows[OUTWARD[index]]);
        Self { starts, columns, rows, total: simd::dot(&[column; LANES], &columns) }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn mean(&self, column_sums: [R::Vector<S>; LANES]) -> R::Vector<S> {
        simd::dot(&column_sums, &self.columns) / self.total
    }

    /// The sum of each column of the readouts, for eight neighbours on a [`replicated`] node.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn along_run<const TIMES: usize>(
        &self,
        rows: &[&[R]; LANES],
        offset: u32,
    ) -> [R::Vector<S>; LANES] {
        let simd = self.total.token();
        let start = (self.starts[0] as u32).wrapping_add(offset) as usize;
        let line = {
            #[inline(always)]
            |row: usize| &rows[row][start..start + (LANES - 1) * TIMES + LANES]
        };
        // On the pixel grid the last row and column have no weight.
        let mut sums = [R::Vector::<S>::splat(simd, R::zero()); LANES];
        each!(S; LANES - (TIMES == 1) as usize, |col| sums[col] =
            simd::load(simd, line(BEFORE), col * TIMES));
        each!(S; LANES - 1 - (TIMES == 1) as usize, |index| {
            let (line, weight) = (line(OUTWARD[index]), self.rows[OUTWARD[index]]);
            each!(S; LANES - (TIMES == 1) as usize, |col| {
                sums[col] = weight
                    .mul_add(simd::load::<S, R::Vector<S>>(simd, line, col * TIMES), sums[col]);
            });
        });
        sums
    }

    /// The same bits for any eight pixels. Each takes a vector of its own for a row.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn apart(&self, rows: &[&[R]; LANES], offset: u32) -> [R::Vector<S>; LANES] {
        let simd = self.total.token();
        let mut sums = self.rows;
        for (pixel, sum) in sums.iter_mut().enumerate() {
            let start = (self.starts[pixel] as u32).wrapping_add(offset) as usize;
            *sum = simd::load(simd, rows[BEFORE], start);
            each!(S; LANES - 1, |index| {
                let samples: R::Vector<S> = simd::load(simd, rows[OUTWARD[index]], start);
                *sum = samples.mul_add(self.rows[OUTWARD[index]][pixel], *sum);
            });
        }
        R::transpose(sums)
    }
}

/// Sets the pixels in the planes of `out`. `buffer` is for the [`replicated`] node.
pub(crate) fn gather<R: Real>(
    isa: Isa,
    lattice: Lattice,
    pixels: Circles<'_>,
    node: &Planes<R>,
    mut out: Stack<&mut [R]>,
    buffer: &mut Vec<R>,
) {
    let mut apart = Runs::All;
    if simd::writes_loops_out_on(isa)
        && let Some((times, copy)) = replicated(isa, lattice, node, pixels.in_long_runs(), buffer)
    {
        let gather = match times {
            1 => gather_runs::<R, 1>,
            2 => gather_runs::<R, 2>,
            4 => gather_runs::<R, 4>,
            _ => gather_runs::<R, 8>,
        };
        gather(isa, lattice, pixels, Runs::Long, node, copy, &mut out);
        apart = Runs::Short;
    }
    gather_runs::<R, 0>(isa, lattice, pixels, apart, node, node.stack(0).data, &mut out);
}

/// Reads the `data` of a node replicated so many `TIMES`, or with 0 takes the pixels apart.
fn gather_runs<R: Real, const TIMES: usize>(
    isa: Isa,
    lattice: Lattice,
    pixels: Circles<'_>,
    runs: Runs,
    node: &Planes<R>,
    data: &[R],
    out: &mut Stack<&mut [R]>,
) {
    let times = TIMES.max(1);
    vectorised!(wide if R::BITS == 32, isa, simd => if_compiled::<_, TIMES>(simd, #[inline(always)] || {
        let count = node.count();
        let plane_len = node.stack(0).plane_len * times;
        let rows = rows_of(data, node.stride() * times);
        let is_finest = TIMES == 1 || (TIMES == 0 && lattice.shifts.0 == 0);
        let runs = if TIMES == 0 { runs } else { Runs::Long };
        let mut out = Stack { data: &mut *out.data, ..*out };
        let mut factors = [Factors::none(simd); PACK];
        pixels.for_each_pack(simd, runs, &mut Pack::default(), #[inline(always)] |pack| {
            for (factors, batch) in factors.iter_mut().zip(pack.batches()) {
                *factors = Factors::new(simd, lattice, is_finest, TIMES as i32, batch);
            }
            for (factors, batch) in factors.iter().zip(pack.batches()) {
                let readouts = RoundReadouts::<_, R>::new(factors, is_finest);
                for plane in 0..count {
                    let offset = (plane * plane_len) as u32;
                    if const { TIMES > 0 } {
                        let columns = readouts.along_run::<TIMES>(&rows, offset);
                        batch.write_run(readouts.mean(columns), &mut out, plane);
                    } else {
                        batch.write(readouts.mean(readouts.apart(&rows, offset)), &mut out, plane);
                    }
                }
            }
        });
    }));
}

/// The kernels for runs are only faster, so a build that does not write loops out is spared them.
#[cfg_attr(not(unoptimised), inline(always))]
fn if_compiled<S: Simd, const TIMES: usize>(_: S, kernel: impl FnOnce()) {
    if const { TIMES == 0 || simd::writes_loops_out::<S>() } {
        kernel();
    }
}
