//! Which lattice points the readout of an ellipse covers.
//!
//! A *strip* is eight columns wide, and takes the same lattice step from each of its rows to the
//! next. One serves when a whole number of columns a row is close enough to the remainder's slope.
//! Otherwise D strips interleave, each taking every Dth row, which matches it D times as closely.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use super::choice::Remainder;
use crate::base::LANES;

/// How many standard deviations the rows span on each side, at the least. It bounds the weight
/// that is cut off, to 0.1%.
pub(crate) const CUT: f32 = 3.3;
/// The most variance that eight columns hold without losing their tails: they span at least
/// 2.4 of its standard deviations on each side. The `accuracy` example shows the loss.
const WIDEST: f32 = 1.5;
/// Below this variance across, the weights of a strip could leave the range of `f32`.
pub(crate) const THINNEST_STRIP: f32 = 0.2;
/// What a key has room for.
pub(crate) const MAX_STEPS: usize = 15;
const MAX_STRIPS: f32 = 255.0;
const MAX_SHIFT: f32 = 500_000.0;

/// The strips of a readout.
#[derive(Clone, Copy)]
pub(crate) struct Footprint<T = i32> {
    /// The steps of a strip on each side of its middle row.
    pub steps: T,
    /// D: how many strips there are, and so the rows in a step.
    pub strips: T,
    /// The columns in a step.
    pub shift: T,
}

impl Footprint {
    /// `None` for a readout that strips cannot cover, and that goes row by row.
    pub fn from_key(key: u32) -> Option<Self> {
        let key = key as i32;
        Some(Self { steps: key & 15, strips: key >> 4 & 255, shift: key >> 12 })
            .filter(|footprint| footprint.strips > 0)
    }

    /// The rows of a strip.
    pub fn rows(self) -> usize {
        2 * self.steps as usize + 1
    }

    /// The rows of all its strips.
    pub fn all_rows(self) -> usize {
        self.rows() * self.strips as usize
    }

    /// How far the readout reaches from its pixel's cell, in columns and in rows.
    pub fn radii(self) -> (usize, usize) {
        let (steps, strips) = (self.steps as usize, self.strips as usize);
        let shift = self.shift.unsigned_abs() as usize;
        (steps * shift + shift / 2 + 1 + LANES / 2, steps * strips + strips.div_ceil(2))
    }
}

/// The keys of the footprints for these remainders. A round one has none, and gets 0.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn footprints<S: Simd>(remainder: Remainder<S>) -> u32x16<S> {
    let Remainder { across, along, slope } = remainder;
    let is_ellipse = along.simd_gt(0.0).to_vector().cast_unsigned();
    let one = f32x16::splat(across.token(), 1.0);
    let sigma = along.sqrt();
    let steps_for = {
        #[inline(always)]
        |strips: f32x16<S>| (sigma * CUT / strips - 0.5).ceil()
    };
    let mut footprint =
        Footprint { steps: steps_for(one), strips: one, shift: slope.round_ties_even() };

    // Drifting from the slope adds variance across.
    let most_variance = -across + WIDEST;
    let most_cols = most_drift(across);
    let miss = (slope - footprint.shift).abs();
    let is_wide = across.simd_ge(THINNEST_STRIP);
    let is_straight = (miss * miss * along).simd_le(most_variance)
        & (miss * footprint.steps).simd_le(most_cols)
        & footprint.steps.simd_le(MAX_STEPS as f32)
        & is_wide;
    if is_straight.all_true() {
        return footprint.keys() & is_ellipse;
    }

    // A step misses the slope by half a column at most.
    let sigma_a_strip = (most_variance.sqrt() * 2.0).min((most_cols * 2.0 - 0.5) * CUT.recip());
    let strips = is_straight.select(one, (sigma / sigma_a_strip).ceil());
    let rows = footprint.steps;
    let shift = (slope * strips).round_ties_even();
    footprint = Footprint { steps: steps_for(strips), strips, shift };
    let fits = is_wide & strips.simd_le(MAX_STRIPS) & shift.abs().simd_le(MAX_SHIFT);
    // The others are sorted by log₂ of their rows, as a batch costs what its longest readout does.
    fits.select(footprint.keys(), (rows + 1.0).to_bits() >> 23 & 15) & is_ellipse
}

/// How many columns a strip may drift from the slope by its last row.
///
/// The far corner of that row lies u = drift + 4 columns from the slope, and weighs
/// 2^(−u²·log₂e / 2·across). With some 2⁻¹⁵ more for the row itself, that must stay within the
/// 2⁻¹²⁰ of `f32`, so drift ≤ 12√across − 4. These two lines lie under that curve, from
/// [`THINNEST_STRIP`] to [`WIDEST`], and cost no root.
#[cfg_attr(not(unoptimised), inline(always))]
fn most_drift<S: Simd>(across: f32x16<S>) -> f32x16<S> {
    (across * 11.0 - 1.0).min(across * 3.4 + 1.0)
}

impl<S: Simd> Footprint<f32x16<S>> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn keys(self) -> u32x16<S> {
        let low = self.strips.mul_add(16.0, self.steps.max(1.0)).to_int::<i32x16<S>>();
        (low | self.shift.to_int::<i32x16<S>>() << 12).cast_unsigned()
    }
}
