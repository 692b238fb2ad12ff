//! A sample's level, and the weights of the sixteen points that it sums there.
//!
//! On level L a variance v is v/4ᴸ, of which the halvings carry ⅔(1 − 4⁻ᴸ). The rest is below 5.8,
//! so points −7 to 8 hold all but 0.2% of its Gaussian, wherever between 0 and 1 the sample lies.

use std::f32::consts::LOG2_E;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use crate::halving::{HALVING_VARIANCE, IDENTITY_BELOW, LEAST_ROUND};
use crate::simd::{LANES, exp2_or_zero};

pub(super) const POINTS: usize = 2 * LANES;
/// The points before the one that the sample falls at.
pub(super) const BEFORE: usize = LANES - 1;
/// A sampled Gaussian of this variance has it within 0.03%.
const WELL_SAMPLED: f32 = 0.62;

const DISTANCES: [[f32; LANES]; 2] =
    [[-7.0, -6.0, -5.0, -4.0, -3.0, -2.0, -1.0, 0.0], [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]];

#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    pub level: u32,
    /// What is left, in the units of the level.
    variance: f32,
    /// A point at distance d weighs 2^(sharpness·d²).
    sharpness: f32,
    /// How far past point 0 the sample lies.
    phase: f32,
}

/// The level of a sample of this σ.
#[inline(always)]
pub(super) fn level_of(sigma: f32) -> u32 {
    let doublings = ((sigma * sigma).to_bits() as i32 - LEAST_ROUND.to_bits() as i32) >> 23;
    doublings.max(0) as u32 / 2
}

/// Whether the kernel is the identity.
#[inline(always)]
pub(super) fn is_sharp(sigma: f32, exact_variance: bool) -> bool {
    if exact_variance { sigma == 0.0 } else { sigma * sigma < IDENTITY_BELOW }
}

impl Window {
    /// Only the low bits of the sample's `position` matter.
    #[inline(always)]
    pub fn new(sigma: f32, position: u32) -> Self {
        let level = level_of(sigma);
        let spacing = f32::from_bits((127 - level) << 23);
        let scale = spacing * spacing;
        let variance = sigma * sigma * scale - (1.0 - scale) * (HALVING_VARIANCE / 3.0);
        let phase = (position & !(u32::MAX << level.min(31))) as i32 as f32 * spacing;
        Self {
            level,
            variance,
            sharpness: -0.5 * LOG2_E / variance.max(IDENTITY_BELOW / 2.0),
            phase,
        }
    }

    /// The weights of points −7 to 0, and of 1 to 8. They are not normalised.
    #[inline(always)]
    pub fn weights<S: Simd>(self, simd: S, exact_variance: bool) -> [f32x8<S>; 2] {
        let before = f32x8::simd_from(simd, DISTANCES[0]) - self.phase;
        let after = f32x8::simd_from(simd, DISTANCES[1]) - self.phase;
        let zero = f32x8::splat(simd, 0.0);
        // At phase 0 the last point has no partner, and would pull the centroid.
        let weights = [
            exp2_or_zero(before * before * self.sharpness),
            after.simd_lt(LANES as f32).select(exp2_or_zero(after * after * self.sharpness), zero),
        ];
        if exact_variance && self.variance < WELL_SAMPLED {
            let [before, after] = with_variance([*weights[0], *weights[1]], self.variance);
            return [before.simd_into(simd), after.simd_into(simd)];
        }
        weights
    }
}

/// Moves the variance that a narrow kernel lacks from its centre to the two neighbours.
#[inline(never)]
fn with_variance(mut halves: [[f32; LANES]; 2], variance: f32) -> [[f32; LANES]; 2] {
    let weights = halves.as_flattened_mut();
    let lacks = |(weight, distance): (&f32, &f32)| weight * (variance - distance * distance);
    let lacking: f32 = weights.iter().zip(DISTANCES.as_flattened()).map(lacks).sum();
    weights[BEFORE] -= lacking;
    weights[BEFORE - 1] += 0.5 * lacking;
    weights[BEFORE + 1] += 0.5 * lacking;
    halves
}
