//! A pixel's node and the covariance that it leaves for the readout; and both for a round kernel.
//!
//! A round kernel of variance v takes L = ⌊log₄(v / [`LEAST_ROUND`])⌋ round halvings. In the units
//! of that level the kernel has v/4ᴸ, of which the halvings carry 2·(¼ + ¹⁄₁₆ + …) = ⅔(1 − 4⁻ᴸ).
//! Top-ups take whole units of the rest, and the readout takes what is left.
//!
//! A choice depends on the pixel's own covariance alone. It fuses only exact products, so every
//! instruction set chooses alike.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};

use crate::gaussian::halving::{HALVING_VARIANCE, IDENTITY_BELOW, LEAST_ROUND};
use crate::gaussian::pyramid::node::{Node, ROUND, SHARP};
use crate::gaussian::top_up::{MAX_TOP_UPS, TOP_UP_VARIANCE};

/// The least variance that is left for the readout across, if the kernel has it to give. A sampled
/// Gaussian of this variance keeps its centre and its width within 0.1% at every phase.
pub(crate) const LEAST_REMAINDER: f32 = 0.55;

/// What a node leaves for the readout, in lattice units. A round one has `across` alone.
#[derive(Clone, Copy)]
pub(crate) struct Remainder<S: Simd> {
    /// The variance within a row.
    pub across: f32x16<S>,
    /// The variance from row to row.
    pub along: f32x16<S>,
    /// How many columns the centre of a row moves from one row to the next.
    pub slope: f32x16<S>,
}

/// The choices of sixteen pixels. Two vectors at once hide the latency of each.
pub(crate) struct Choice<S: Simd> {
    /// The key of each pixel's node.
    pub nodes: u32x16<S>,
    pub remainder: Remainder<S>,
}

impl<S: Simd> Choice<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn round(variance: f32x16<S>) -> Self {
        let simd = variance.token();
        let RoundLevel { level, scale, carried } =
            RoundLevel::new(variance, f32x16::splat(simd, LEAST_ROUND));
        let (top_ups, across) = top_up(variance * scale - carried);
        let zero = i32x16::splat(simd, 0);
        let node = Node { level, depth: zero, slope_code: zero, top_ups, flags: zero + ROUND };
        let nodes =
            variance.simd_lt(IDENTITY_BELOW).select(u32x16::splat(simd, SHARP), node.keys());
        let nothing = f32x16::splat(simd, 0.0);
        Self { nodes, remainder: Remainder { across, along: nothing, slope: nothing } }
    }
}

/// The coarsest level on which a variance is still at least some `least`.
pub(crate) struct RoundLevel<S: Simd> {
    pub level: i32x16<S>,
    /// From pixels² to its lattice units.
    pub scale: f32x16<S>,
    /// The variance that its halvings carry, in those units.
    pub carried: f32x16<S>,
}

impl<S: Simd> RoundLevel<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(variance: f32x16<S>, least: f32x16<S>) -> Self {
        let level = floor_log2_of_ratio(variance, least).max(0) >> 1;
        let scale = power_of_two(-(level + level));
        Self { level, scale, carried: (-scale + 1.0) * (HALVING_VARIANCE / 3.0) }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn power_of_two<S: Simd>(exponent: i32x16<S>) -> f32x16<S> {
    f32x16::from_bits(((exponent + 127) << 23).cast_unsigned())
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn floor_log2_of_ratio<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> i32x16<S> {
    (a.to_bits() - b.to_bits()).cast_signed() >> 23
}

/// How many top-ups fit in a variance, and what they leave.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn top_up<S: Simd>(variance: f32x16<S>) -> (i32x16<S>, f32x16<S>) {
    let units = ((variance - LEAST_REMAINDER) * TOP_UP_VARIANCE.recip())
        .max(0.0)
        .min(MAX_TOP_UPS as f32)
        .floor();
    (units.to_int(), variance - units * TOP_UP_VARIANCE)
}
