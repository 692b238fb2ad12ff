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
use super::{Ellipses, Remainders};
use crate::simd::{self, HALF, LANES, Real, vectorised};
use crate::tile::{GROUP, PACK, Pack, Planes, Runs, Stack};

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
        let ([across, along, slope], unit) = (batch.parameters, f32x8::splat(simd, -0.5 * LOG2_E));
        Self {
            places: lattice.places(simd, batch),
            across: unit / f32x8::simd_from(simd, *across),
            along: unit / f32x8::simd_from(simd, *along),
            slope: f32x8::simd_from(simd, *slope),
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

type Lanes<T = f32> = [T; LANES];

/// One strip of each window of a batch. Each array has one lane for each pixel.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Strips {
    /// The index of the first point.
    starts: Lanes<u32>,
    /// The first F of lane 0, what each lane on multiplies it by, and what each row does. Then the
    /// [`bell`] of the last row. All are logarithms until they are [raised](Self::raise).
    factors: [Lanes; 6],
}

impl Strips {
    #[inline(always)]
    fn new<S: Simd>(windows: &Windows<S>, course: Course, index: i32) -> Self {
        let Windows { across, along, slope, .. } = *windows;
        let Course { steps, strips, .. } = course;
        let middle = (windows.places.along - 0.5 * strips).floor() + (index + 1) as f32;
        let (start, y, u) = windows.crossing(middle, course.stride);

        // Each step adds (du, strips) to (u, y).
        let du = slope.mul_add(-strips, course.shift);
        let (step_across, step_along) = (across * du, along * strips);
        let bend = step_across.mul_add(du, step_along * strips);
        let rise = step_across.mul_add(u - BEFORE as f32, step_along * y);

        let (u, y) = (du.mul_add(steps, u), y + steps * strips);
        let tilt = across * u;
        Self {
            starts: *(start.cast_unsigned() - course.length / 2),
            factors: [
                *rise.mul_add(-2.0, bend * (2.0 * steps - 1.0)),
                *(step_across * -2.0),
                *(bend * -2.0),
                *tilt.mul_add(u, along * y * y),
                *tilt.mul_add(2.0, across),
                *(across + across),
            ],
        }
    }

    #[inline(always)]
    fn raise<S: Simd>(&mut self, simd: S) {
        let [a, b, c, d, e, f] = simd::exp2_each(simd::vectors(simd, &self.factors));
        self.factors = [*a, *b, *c, *d, *e, *f];
    }

    /// The strips of the first four pixels, and of the last four.
    #[inline(always)]
    fn split<S: Simd>(&self, simd: S, quartets: &mut [Quartet; 2]) {
        let [ratio, lean, growth, middle, right, narrowing] = simd::vectors(simd, &self.factors);
        let last = bell(middle, right, narrowing);
        for lane in 0..HALF {
            let [first, second] = f32::halves(last[lane], last[lane + HALF]);
            (quartets[0].last_weights[lane], quartets[1].last_weights[lane]) = (*first, *second);
        }

        let square = lean * lean;
        let (ratios, leans) =
            (f32::halves(ratio, ratio * (square * square)), f32::halves(lean, lean));
        for (half, quartet) in quartets.iter_mut().enumerate() {
            let mut by_lane = [ratios[half]; HALF];
            for lane in 1..HALF {
                by_lane[lane] = by_lane[lane - 1] * leans[half];
            }
            for (ratios, by_pixel) in quartet.ratios.iter_mut().zip(f32::transpose_halves(by_lane))
            {
                *ratios = *by_pixel;
            }
            quartet.starts = self.starts.as_chunks().0[half];
            quartet.growth = growth.as_chunks().0[half];
        }
    }
}

/// One strip of each of four pixels: as many as the registers hold.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
struct Quartet {
    /// By pixel.
    ratios: [Lanes; HALF],
    /// Vector i holds lane i of the four pixels, and then their lane i + 4.
    last_weights: [Lanes; HALF],
    starts: [u32; HALF],
    growth: [f32; HALF],
}

impl Quartet {
    #[inline(always)]
    fn growth<S: Simd, R: Real>(&self, simd: S) -> [R::Vector<S>; HALF] {
        let mut wide = [R::Vector::splat(simd, R::zero()); HALF];
        for (wide, growth) in wide.iter_mut().zip(self.growth) {
            *wide = R::Vector::splat(simd, R::of(growth.into()));
        }
        wide
    }

    /// The weighted samples of one plane, and if `TOTAL` the weights alone. Each pixel's sum is in
    /// two parts, one in each half of the vector.
    #[inline(always)]
    fn sums<S: Simd, R: Real, const TOTAL: bool>(
        &self,
        simd: S,
        course: Course,
        plane: &[R],
    ) -> [R::Vector<S>; 2] {
        let one = R::Vector::<S>::splat(simd, R::one());
        let (mut ratios, growth) =
            (R::widen_all(simd::vectors(simd, &self.ratios)), self.growth::<S, R>(simd));
        // With every strip cut to one length, a step along them needs checking only once.
        let (mut strips, mut sums, mut totals) = ([plane; HALF], [one; HALF], [one; HALF]);
        for pixel in 0..HALF {
            let start = self.starts[pixel] as usize;
            strips[pixel] = &plane[start..start + course.length as usize + LANES];
            sums[pixel] = simd::load(simd, strips[pixel], 0);
        }
        let mut at = course.step;
        while at <= course.length {
            for pixel in 0..HALF {
                let samples: R::Vector<S> = simd::load(simd, strips[pixel], at as usize);
                sums[pixel] = sums[pixel].mul_add(ratios[pixel], samples);
                if TOTAL {
                    totals[pixel] = totals[pixel].mul_add(ratios[pixel], one);
                }
                ratios[pixel] *= growth[pixel];
            }
            at += course.step;
        }
        let last_weights = R::widen_all(simd::vectors(simd, &self.last_weights));
        let sum = simd::dot(&R::transpose_halves(sums), &last_weights);
        [sum, simd::dot(&R::transpose_halves(totals), &last_weights)]
    }

    /// Spells out the weights of each row, and returns their total as [`sums`](Self::sums) does.
    #[inline(always)]
    fn weights<S: Simd, R: Real>(
        &self,
        simd: S,
        rows: &mut [[R::Vector<S>; HALF]],
    ) -> R::Vector<S> {
        let (mut ratios, growth) =
            (R::widen_all(simd::vectors(simd, &self.ratios)), self.growth::<S, R>(simd));
        let mut weights =
            R::transpose_halves(R::widen_all(simd::vectors(simd, &self.last_weights)));
        let Some((last, rows)) = rows.split_last_mut() else { return ratios[0] };
        for row in &mut *rows {
            *row = ratios;
            for (ratio, growth) in ratios.iter_mut().zip(growth) {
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

/// What each stage leaves for the next, for one pack.
#[derive(Default)]
pub(super) struct Stages<R> {
    strips: [Strips; PACK],
    quartets: [[Quartet; 2]; PACK],
    /// By quartet: the weights, and then the weighted samples of each plane.
    totals: Sums<R>,
    sums: [Sums<R>; GROUP],
}

#[derive(Default)]
#[repr(align(32))]
struct Sums<R>([Lanes<R>; 2 * PACK]);

impl<R: Real> Sums<R> {
    #[inline(always)]
    fn add<S: Simd>(&mut self, quartet: usize, sum: R::Vector<S>, is_first: bool) {
        let (simd, kept) = (sum.token(), &mut self.0[quartet]);
        let sum = if is_first { sum } else { sum + simd::load::<S, R::Vector<S>>(simd, kept, 0) };
        sum.store_slice(kept);
    }

    #[inline(always)]
    fn of_batch<S: Simd>(&self, simd: S, batch: usize) -> R::Vector<S> {
        let [first, second] = &self.0.as_chunks().0[batch];
        by_pixel::<S, R>([simd::load(simd, first, 0), simd::load(simd, second, 0)])
    }
}

impl<R: Real> Stages<R> {
    /// Sets the quartets to one strip of each window.
    #[inline(always)]
    fn prepare<S: Simd>(
        &mut self,
        simd: S,
        pack: &Pack<f32, 3>,
        (lattice, course): (Lattice, Course),
        index: i32,
    ) {
        for (strips, batch) in self.strips.iter_mut().zip(pack.batches()) {
            *strips = Strips::new(&Windows::new(simd, lattice, batch), course, index);
        }
        let batches = pack.len().div_ceil(LANES);
        for strips in &mut self.strips[..batches] {
            strips.raise(simd);
        }
        for (strips, quartets) in self.strips[..batches].iter().zip(&mut self.quartets) {
            strips.split(simd, quartets);
        }
    }
}

/// Sets the pixels in the planes of `out`.
pub(super) fn gather<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    pixels: Ellipses<'_>,
    node: &Planes<R>,
    mut out: Stack<&mut [R]>,
    (pack, stages): &mut (Pack<f32, 3>, Stages<R>),
) {
    let course = Course::new(outline, lattice.stride);
    vectorised!(level, simd => pixels.for_each_pack(simd, Runs::All, pack, #[inline(always)] |pack| {
        for strip in 0..outline.strips {
            stages.prepare(simd, pack, (lattice, course), strip);
            let quartets = &stages.quartets.as_flattened()[..pack.len().div_ceil(HALF)];
            let data = node.plane(0);
            for (index, quartet) in quartets.iter().enumerate() {
                let [sum, total] = quartet.sums::<_, R, true>(simd, course, data);
                stages.sums[0].add(index, sum, strip == 0);
                stages.totals.add(index, total, strip == 0);
            }
            for (plane, sums) in stages.sums[..node.count()].iter_mut().enumerate().skip(1) {
                let data = node.plane(plane);
                for (index, quartet) in quartets.iter().enumerate() {
                    sums.add(index, quartet.sums::<_, R, false>(simd, course, data)[0], strip == 0);
                }
            }
        }
        for (plane, sums) in stages.sums[..node.count()].iter().enumerate() {
            for (index, batch) in pack.batches().enumerate() {
                let total = stages.totals.of_batch(simd, index);
                batch.write(sums.of_batch(simd, index) / total, &mut out, plane);
            }
        }
    }));
}

/// Joins the sums of two quartets.
#[inline(always)]
fn by_pixel<S: Simd, R: Real>([first, second]: [R::Vector<S>; 2]) -> R::Vector<S> {
    let [left, right] = R::halves(first, second);
    left + right
}

/// The transpose of [`gather`]: adds the pixels' values to `node`.
pub(super) fn scatter<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    pixels: Ellipses<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let course = Course::new(outline, lattice.stride);
    let rows = (2 * outline.steps as usize).min(2 * MAX_STEPS) + 1;
    vectorised!(level, simd => {
            let (zero, mut quartets) = (R::Vector::splat(simd, R::zero()), [Quartet::default(); 2]);
            // By strip, then by half: the starts, and each row's weights by pixel.
            let mut starts = vec![[0; HALF]; 2 * outline.strips as usize];
            let mut weights = vec![[zero; HALF]; starts.len() * rows];
            pixels.for_each_batch(simd, Runs::All, #[inline(always)] |batch| {
                let (windows, mut totals) = (Windows::new(simd, lattice, batch), [zero; 2]);
                for (index, weights) in weights.chunks_exact_mut(2 * rows).enumerate() {
                    let mut strips = Strips::new(&windows, course, index as i32);
    strips.raise(simd);
    strips.split(simd, &mut quartets);
                    for (side, quartet) in quartets.iter().enumerate() {
                        starts[2 * index + side] = quartet.starts;
                        totals[side] += quartet.weights::<_, R>(simd, &mut weights[side * rows..][..rows]);
                    }
                }
                let total = by_pixel::<_, R>(totals);
                for plane in 0..node.count() {
                    let (shares, data) = (batch.read(simd, &values, plane) / total, node.plane_mut(plane));
                    // Pixel by pixel, so that no row is read just after a neighbour has written to it.
                    for pixel in 0..batch.len {
                        let share = SimdBase::splat(simd, shares[pixel]);
                        for strip in (pixel / HALF..starts.len()).step_by(2) {
                            let mut at = starts[strip][pixel % HALF];
                            for weights in &weights[strip * rows..][..rows] {
                                simd::accumulate(weights[pixel % HALF], share, data, at as usize);
                                at = at.wrapping_add(course.step);
                            }
                        }
                    }
                }
            });
        });
}
