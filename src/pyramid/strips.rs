//! Where the strips of an ellipse's window lie, and the few factors that their weights follow from.

use std::f32::consts::LOG2_E;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::Remainders;
use super::bell::{BEFORE, bell};
use super::node::{Lattice, Places};
use super::outline::Outline;
use super::quartet::{Quartet, Walk};
use crate::simd::{self, HALF, LANES, Real, each};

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
pub(super) struct Course {
    steps: f32,
    strips: f32,
    shift: f32,
    stride: i32,
    pub rows: usize,
    pub walk: Walk,
}

impl Course {
    #[inline(always)]
    pub fn new(outline: Outline, stride: i32) -> Self {
        let Outline { steps, strips, shift } = outline;
        let step = (strips * stride + shift) as u32;
        let length = 2 * steps as u32 * step;
        Self {
            steps: steps as f32,
            strips: strips as f32,
            shift: shift as f32,
            stride,
            rows: outline.rows(),
            walk: Walk { step, length },
        }
    }
}

/// One strip of each window of a batch. Each array has one lane for each pixel.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Strips {
    /// The index of the first point.
    starts: [u32; LANES],
    /// The first F of lane 0, what each lane on multiplies it by, and what each row does. Then the
    /// [`bell`] of the last row. All are logarithms until they are [raised](Self::raise).
    factors: [[f32; LANES]; 6],
}

impl Strips {
    #[inline(always)]
    pub fn new<S: Simd>(windows: &Windows<S>, course: Course, index: i32) -> Self {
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
            starts: *(start.cast_unsigned() - course.walk.length / 2),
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
    pub fn raise<S: Simd>(&mut self, simd: S) {
        let [a, b, c, d, e, f] = simd::exp2_each(simd::vectors(simd, &self.factors));
        self.factors = [*a, *b, *c, *d, *e, *f];
    }

    /// The strips of the first four pixels, and of the last four.
    #[inline(always)]
    pub fn split<S: Simd>(&self, simd: S, quartets: &mut [Quartet; 2]) {
        let [ratio, lean, growth, middle, right, narrowing] = simd::vectors(simd, &self.factors);
        let last = bell(middle, right, narrowing);
        each!(HALF, |lane| {
            let [first, second] = f32::halves(last[lane], last[lane + HALF]);
            (quartets[0].last_weights[lane], quartets[1].last_weights[lane]) = (*first, *second);
        });

        let square = lean * lean;
        let (ratios, leans) =
            (f32::halves(ratio, ratio * (square * square)), f32::halves(lean, lean));
        each!(2, |half| {
            let (quartet, mut by_lane) = (&mut quartets[half], [ratios[half]; HALF]);
            each!(HALF - 1, |lane| by_lane[lane + 1] = by_lane[lane] * leans[half]);
            let [a, b, c, d] = f32::transpose_halves(by_lane);
            quartet.ratios = [*a, *b, *c, *d];
            quartet.starts = self.starts.as_chunks().0[half];
            quartet.growth = growth.as_chunks().0[half];
        });
    }
}
