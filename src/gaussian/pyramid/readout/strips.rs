//! Where the strips of an ellipse's readout lie, and the few factors that their weights follow from.
//!
//! A point u columns from the slope and y rows from the pixel weighs 2^E, with
//!
//! ```text
//! E = across·u² + along·y²
//! ```
//!
//! Step k of a strip is at (u + k·du, y + k·D), so there E = E₀ + 2·rise·k + bend·k², where
//! rise = across·u·du + along·y·D and bend = across·du² + along·D². Each ratio of one weight to
//! the next is then 2^(−2·rise − bend·(2k + 1)), which is what `horner` needs: six powers of two
//! for a whole strip.

use std::f32::consts::LOG2_E;

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::horner::{FourStrips, StripStep};
use super::lattice::{Lattice, Places};
use super::slanted::Layers;
use crate::base::{HALF, LANES, Real, each, simd};
use crate::gaussian::bell::{BEFORE, bell};
use crate::gaussian::pyramid::plan::Footprint;
use crate::pipeline::{Batch, Pixels};

/// Pixels with their remainders: the variance across, the variance along, and the slope.
pub(crate) type EllipsePixels<'a> = Pixels<'a, f32, 3>;

/// The readouts of a batch, as the factors of E. Each vector has one lane for each pixel.
#[derive(Clone, Copy)]
pub(crate) struct Exponents<S: Simd> {
    pub places: Places<S>,
    pub across: f32x8<S>,
    pub along: f32x8<S>,
    pub slope: f32x8<S>,
    /// What is added to E: 0, unless the readout is one slice of a volume's.
    pub height: f32x8<S>,
}

/// Where the slope crosses a row.
pub(crate) struct Crossing<S: Simd> {
    /// The index of the row's first point.
    pub starts: i32x8<S>,
    pub y: f32x8<S>,
    /// The u of the point [`BEFORE`] columns on.
    pub u: f32x8<S>,
}

impl Layers<3> for Lattice<'_> {
    type Batch<S: Simd> = Exponents<S>;

    #[inline(always)]
    fn count(&self) -> u32 {
        1
    }

    #[inline(always)]
    fn stride(&self) -> i32 {
        self.stride
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn batch<S: Simd>(&self, simd: S, batch: Batch<'_, f32, 3>) -> Exponents<S> {
        let [across, along, slope] = batch.parameters;
        let unit = f32x8::splat(simd, -0.5 * LOG2_E);
        Exponents {
            places: self.places(simd, batch),
            across: unit / f32x8::simd_from(simd, *across),
            along: unit / f32x8::simd_from(simd, *along),
            slope: f32x8::simd_from(simd, *slope),
            height: f32x8::splat(simd, 0.0),
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn slice<S: Simd>(&self, batch: &Exponents<S>, _: u32) -> Exponents<S> {
        *batch
    }
}

impl<S: Simd> Exponents<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn crossing(&self, row: f32x8<S>, stride: i32) -> Crossing<S> {
        let y = row - self.places.along;
        let centre = self.slope.mul_add(y, self.places.across);
        let col = centre.floor();
        let offset = row.to_int::<i32x8<S>>() * stride + col.to_int::<i32x8<S>>();
        Crossing { starts: self.places.cell + offset - BEFORE as i32, y, u: col - centre }
    }
}

/// A footprint on the planes of a node.
#[derive(Clone, Copy)]
pub(crate) struct StripLayout {
    steps: f32,
    strips: f32,
    shift: f32,
    stride: i32,
    pub rows: usize,
    pub step: StripStep,
}

impl StripLayout {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(footprint: Footprint, stride: i32) -> Self {
        let Footprint { steps, strips, shift } = footprint;
        let step = (strips * stride + shift) as u32;
        let length = 2 * steps as u32 * step;
        let [steps, strips, shift] = [steps, strips, shift].map(|count| count as f32);
        let step = StripStep { step, length };
        Self { steps, strips, shift, stride, rows: footprint.rows(), step }
    }
}

/// One strip of each readout of a batch. Each array has one lane for each pixel.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct Strips {
    /// The index of the first point.
    starts: [u32; LANES],
    // These six are logarithms until they are raised.
    /// The first F of column 0.
    ratio: [f32; LANES],
    /// What each column on multiplies F by.
    lean: [f32; LANES],
    /// What each row on multiplies F by.
    growth: [f32; LANES],
    /// The arguments of the [`bell`] of the last row.
    middle: [f32; LANES],
    right: [f32; LANES],
    narrowing: [f32; LANES],
}

impl Strips {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new<S: Simd>(readouts: &Exponents<S>, layout: StripLayout, index: i32) -> Self {
        let Exponents { across, along, slope, .. } = *readouts;
        let StripLayout { steps, strips, .. } = layout;
        let middle = (readouts.places.along - 0.5 * strips).floor() + (index + 1) as f32;
        let Crossing { starts, y, u } = readouts.crossing(middle, layout.stride);

        // Each step adds (du, strips) to (u, y).
        let du = slope.mul_add(-strips, layout.shift);
        let (step_across, step_along) = (across * du, along * strips);
        let bend = step_across.mul_add(du, step_along * strips);
        let rise = step_across.mul_add(u - BEFORE as f32, step_along * y);

        let (u, y) = (du.mul_add(steps, u), y + steps * strips);
        let tilt = across * u;
        Self {
            starts: *(starts.cast_unsigned() - layout.step.length / 2),
            ratio: *rise.mul_add(-2.0, bend * (2.0 * steps - 1.0)),
            lean: *(step_across * -2.0),
            growth: *(bend * -2.0),
            middle: *tilt.mul_add(u, (along * y).mul_add(y, readouts.height)),
            right: *tilt.mul_add(2.0, across),
            narrowing: *(across + across),
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn factors<S: Simd>(&self, simd: S) -> [f32x8<S>; 6] {
        let Self { ratio, lean, growth, middle, right, narrowing, .. } = *self;
        simd::vectors(simd, &[ratio, lean, growth, middle, right, narrowing])
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn raise<S: Simd>(&mut self, simd: S) {
        let [ratio, lean, growth, middle, right, narrowing] = simd::exp2_each(self.factors(simd));
        (self.ratio, self.lean, self.growth) = (*ratio, *lean, *growth);
        (self.middle, self.right, self.narrowing) = (*middle, *right, *narrowing);
    }

    /// The strips of the first four pixels, and of the last four.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn split<S: Simd>(&self, simd: S, fours: &mut [FourStrips; 2]) {
        let [ratio, lean, growth, middle, right, narrowing] = self.factors(simd);
        let last = bell(middle, right, narrowing);
        each!(S; HALF, |col| {
            let [first, second] = f32::halves(last[col], last[col + HALF]);
            (fours[0].last_weights[col], fours[1].last_weights[col]) = (*first, *second);
        });

        let square = lean * lean;
        let ratios = f32::halves(ratio, ratio * (square * square));
        let leans = f32::halves(lean, lean);
        each!(S; 2, |half| {
            let four = &mut fours[half];
            let mut by_col = [ratios[half]; HALF];
            each!(S; HALF - 1, |col| by_col[col + 1] = by_col[col] * leans[half]);
            let [a, b, c, d] = f32::transpose_halves(by_col);
            four.ratios = [*a, *b, *c, *d];
            four.starts = self.starts.as_chunks().0[half];
            four.growth = growth.as_chunks().0[half];
        });
    }
}
