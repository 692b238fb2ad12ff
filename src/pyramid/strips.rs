//! The window of an ellipse, summed strip by strip.
//!
//! Down one lane of a strip the weights are a Gaussian, so the ratio F of each to the next grows by
//! a constant factor. Horner's rule, sum ← sum·F + sample, then leaves each lane's sum in units of
//! its last weight. A vector is one row of one pixel, so it does not matter where the pixels lie.

use std::f32::consts::LOG2_E;

use fearless_simd::prelude::*;
use fearless_simd::{Level, f32x8, i32x8};

use super::bell::{BEFORE, bell};
use super::node::{Lattice, Places};
use super::outline::{MAX_STEPS, Outline};
use super::{Batches, Remainders};
use crate::simd::{self, HALF, LANES, Real, exp2, vectorised};
use crate::tile::{GROUP, Planes, Stack};

/// The windows of a batch. Each vector has one lane for each pixel.
///
/// A point u lanes from the slope and y rows from the pixel weighs 2^(across·u² + along·y²).
pub(super) struct Windows<S: Simd> {
    pub places: Places<S>,
    pub across: f32x8<S>,
    pub along: f32x8<S>,
    pub slope: f32x8<S>,
}

impl<S: Simd> Windows<S> {
    #[inline(always)]
    pub fn new(simd: S, lattice: Lattice, batch: Remainders<'_>) -> Self {
        let ([across, along, slope], unit) = (*batch.parameters, f32x8::splat(simd, -0.5 * LOG2_E));
        Self {
            places: lattice.places(simd, batch),
            across: unit / f32x8::simd_from(simd, across),
            along: unit / f32x8::simd_from(simd, along),
            slope: slope.simd_into(simd),
        }
    }

    /// Where the slope crosses a row: the index of the row's first point, y, and the u of the
    /// point [`BEFORE`] lanes on.
    #[inline(always)]
    pub fn crossing(&self, row: f32x8<S>, stride: i32) -> (i32x8<S>, f32x8<S>, f32x8<S>) {
        let y = row - self.places.along;
        let centre = self.slope.mul_add(y, self.places.across);
        let lane = centre.floor();
        let offset = row.to_int::<i32x8<S>>() * stride + lane.to_int::<i32x8<S>>();
        (self.places.cell + offset - BEFORE as i32, y, lane - centre)
    }
}

/// An outline on the planes of a node.
#[derive(Clone, Copy)]
struct Course {
    steps: f32,
    strips: f32,
    shift: f32,
    stride: i32,
    /// A step, and all the steps of a strip, in samples.
    step: u32,
    length: u32,
}

impl Course {
    #[inline(always)]
    fn new(Outline { steps, strips, shift }: Outline, stride: i32) -> Self {
        let step = (strips * stride + shift) as u32;
        let length = 2 * steps as u32 * step;
        Self {
            steps: steps as f32,
            strips: strips as f32,
            shift: shift as f32,
            stride,
            step,
            length,
        }
    }
}

/// One strip of each window of a batch. Each vector has one lane for each pixel.
struct Strips<S: Simd> {
    /// The index of the first point.
    starts: [i32; LANES],
    /// The first F of lanes 0 and 4. Each lane on multiplies it by `lean`, and each row by `growth`.
    ratios: [f32x8<S>; 2],
    lean: f32x8<S>,
    growth: [f32; LANES],
    last_weights: [f32x8<S>; LANES],
}

impl<S: Simd> Strips<S> {
    #[inline(always)]
    fn new(windows: &Windows<S>, course: Course, index: i32) -> Self {
        let Windows { across, along, slope, .. } = *windows;
        let Course { steps, strips, .. } = course;
        let middle = (windows.places.along - 0.5 * strips).floor() + (index + 1) as f32;
        let (start, y, u) = windows.crossing(middle, course.stride);

        // Each step adds (du, strips) to (u, y).
        let du = slope.mul_add(-strips, course.shift);
        let (step_across, step_along) = (across * du, along * strips);
        let bend = step_across.mul_add(du, step_along * strips);
        let rise = step_across.mul_add(u - BEFORE as f32, step_along * y);
        let (ratio, lean) =
            (exp2(rise.mul_add(-2.0, bend * (2.0 * steps - 1.0))), exp2(step_across * -2.0));

        let (u, y) = (du.mul_add(steps, u), y + steps * strips);
        let (tilt, square) = (across * u, lean * lean);
        Self {
            starts: *(start - (course.length / 2) as i32),
            ratios: [ratio, ratio * (square * square)],
            lean,
            growth: *exp2(bend * -2.0),
            last_weights: bell(
                exp2(tilt.mul_add(u, along * y * y)),
                exp2(tilt.mul_add(2.0, across)),
                exp2(across + across),
            ),
        }
    }

    /// The strips of the first four pixels, or of the last four.
    #[inline(always)]
    fn half<R: Real>(&self, half: usize) -> Quartet<S, R> {
        let (simd, lean) = (self.lean.token(), f32::halves(self.lean, self.lean)[half]);
        let mut ratio = f32::halves(self.ratios[0], self.ratios[1])[half];
        let (mut ratios, mut last_weights) = ([ratio; HALF], [R::widen(ratio); HALF]);
        let (mut starts, mut growth) = ([0; HALF], last_weights);
        for index in 0..HALF {
            (ratios[index], ratio) = (ratio, ratio * lean);
            let [left, right] = [self.last_weights[index], self.last_weights[index + HALF]];
            last_weights[index] = R::widen(f32::halves(left, right)[half]);
            starts[index] = self.starts[half * HALF + index] as u32 as usize;
            growth[index] = R::widen(f32x8::splat(simd, self.growth[half * HALF + index]));
        }
        Quartet {
            starts,
            ratios: R::widen_all(f32::transpose_halves(ratios)),
            growth,
            last_weights,
        }
    }
}

/// One strip of each of four pixels: as many as the registers hold.
struct Quartet<S: Simd, R: Real> {
    /// By pixel.
    starts: [usize; HALF],
    ratios: [R::Vector<S>; HALF],
    growth: [R::Vector<S>; HALF],
    /// Vector i holds lane i of the four pixels, and then their lane i + 4.
    last_weights: [R::Vector<S>; HALF],
}

impl<S: Simd, R: Real> Quartet<S, R> {
    /// The weighted samples of one plane, and if `TOTAL` the weights alone. Each pixel's sum is in
    /// two parts, one in each half of the vector.
    #[inline(always)]
    fn sums<const TOTAL: bool>(&self, course: Course, plane: &[R]) -> [R::Vector<S>; 2] {
        let (simd, step) = (self.ratios[0].token(), course.step as usize);
        let one = R::Vector::<S>::splat(simd, R::one());
        // With every row cut to one length, the starts need checking only once.
        let row_len = (plane.len() as u32 - course.length) as usize;
        let (mut sums, mut totals, mut ratios) = ([one; HALF], [one; HALF], self.ratios);
        for (sum, start) in sums.iter_mut().zip(self.starts) {
            *sum = simd::load(simd, &plane[..row_len], start);
        }
        let mut at = course.step;
        while let Some(rows) = plane.get(at as usize..at as usize + step + row_len) {
            for row in [&rows[..row_len], &rows[step..]] {
                for pixel in 0..HALF {
                    let samples: R::Vector<S> = simd::load(simd, row, self.starts[pixel]);
                    sums[pixel] = sums[pixel].mul_add(ratios[pixel], samples);
                    if TOTAL {
                        totals[pixel] = totals[pixel].mul_add(ratios[pixel], one);
                    }
                    ratios[pixel] *= self.growth[pixel];
                }
            }
            at += 2 * course.step;
        }
        [self.weigh(sums), self.weigh(totals)]
    }

    #[inline(always)]
    fn weigh(&self, sums: [R::Vector<S>; HALF]) -> R::Vector<S> {
        simd::dot(&R::transpose_halves(sums), &self.last_weights)
    }
}

/// Sets the batches' pixels in the planes of `out`.
pub(super) fn gather<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    batches: Batches<'_>,
    node: &Planes<R>,
    out: Stack<&mut [R]>,
) {
    vectorised!(level, simd => match node.count() {
        1 => gather_planes(simd, lattice, outline, batches, [node.plane(0)], 1, out),
        count => {
            let planes: [_; GROUP] = std::array::from_fn(|plane| node.plane(plane.min(count - 1)));
            gather_planes(simd, lattice, outline, batches, planes, count.min(GROUP), out);
        }
    });
}

#[inline(always)]
fn gather_planes<S: Simd, R: Real, const MOST: usize>(
    simd: S,
    lattice: Lattice,
    outline: Outline,
    batches: Batches<'_>,
    planes: [&[R]; MOST],
    count: usize,
    mut out: Stack<&mut [R]>,
) {
    let (course, zero) = (Course::new(outline, lattice.stride), R::Vector::splat(simd, R::zero()));
    for batch in batches {
        let windows = Windows::new(simd, lattice, batch);
        let (mut totals, mut sums) = ([zero; 2], [[zero; 2]; MOST]);
        for index in 0..outline.strips {
            let strips = Strips::new(&windows, course, index);
            for side in 0..2 {
                if side == 0 || batch.members >> HALF != 0 {
                    let quartet = strips.half::<R>(side);
                    let [sum, total] = quartet.sums::<true>(course, planes[0]);
                    (sums[0][side], totals[side]) = (sums[0][side] + sum, totals[side] + total);
                    for plane in 1..count {
                        sums[plane][side] += quartet.sums::<false>(course, planes[plane])[0];
                    }
                }
            }
        }
        let total = by_pixel::<S, R>(totals);
        for (plane, &sums) in sums.iter().enumerate().take(count) {
            batch.write(by_pixel::<S, R>(sums) / total, &mut out, plane);
        }
    }
}

/// Joins the sums of two quartets.
#[inline(always)]
fn by_pixel<S: Simd, R: Real>([first, second]: [R::Vector<S>; 2]) -> R::Vector<S> {
    let [left, right] = R::halves(first, second);
    left + right
}

/// The transpose of [`gather`]: adds the batches' values to `node`.
pub(super) fn scatter<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    batches: Batches<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let course = Course::new(outline, lattice.stride);
    let rows = (2 * outline.steps as usize).min(2 * MAX_STEPS) + 1;
    vectorised!(level, simd => {
        let zero = R::Vector::splat(simd, R::zero());
        // By strip, then by half: the starts, and each row's weights by pixel.
        let mut starts = vec![[0; HALF]; 2 * outline.strips as usize];
        let mut weights = vec![[zero; HALF]; starts.len() * rows];
        for batch in batches {
            let (windows, mut totals) = (Windows::new(simd, lattice, batch), [zero; 2]);
            for (index, weights) in weights.chunks_exact_mut(2 * rows).enumerate() {
                let strips = Strips::new(&windows, course, index as i32);
                for side in 0..2 {
                    let quartet = strips.half::<R>(side);
                    starts[2 * index + side] = quartet.starts;
                    totals[side] += quartet.weights(&mut weights[side * rows..][..rows]);
                }
            }
            let total = by_pixel::<_, R>(totals);
            for plane in 0..node.count() {
                let (shares, data) = (batch.read(simd, &values, plane) / total, node.plane_mut(plane));
                // Pixel by pixel, so that no row is read just after a neighbour has written to it.
                for pixel in batch.lanes() {
                    let share = SimdBase::splat(simd, shares[pixel]);
                    for strip in (pixel / HALF..starts.len()).step_by(2) {
                        let mut at = starts[strip][pixel % HALF] as u32;
                        for weights in &weights[strip * rows..][..rows] {
                            simd::accumulate(weights[pixel % HALF], share, data, at as usize);
                            at = at.wrapping_add(course.step);
                        }
                    }
                }
            }
        }
    });
}

impl<S: Simd, R: Real> Quartet<S, R> {
    /// Spells out the weights of each row, and returns their total as [`sums`](Self::sums) does.
    #[inline(always)]
    fn weights(&self, rows: &mut [[R::Vector<S>; HALF]]) -> R::Vector<S> {
        let (mut ratios, mut weights) = (self.ratios, R::transpose_halves(self.last_weights));
        let Some((last, rows)) = rows.split_last_mut() else { return ratios[0] };
        for row in &mut *rows {
            *row = ratios;
            for (ratio, growth) in ratios.iter_mut().zip(self.growth) {
                *ratio *= growth;
            }
        }
        let mut totals = weights;
        *last = weights;
        for row in rows.iter_mut().rev() {
            for pixel in 0..HALF {
                weights[pixel] *= row[pixel];
                totals[pixel] += weights[pixel];
            }
            *row = weights;
        }
        simd::sum(&R::transpose_halves(totals))
    }
}
