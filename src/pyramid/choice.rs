//! Each pixel's node, and the covariance that the node leaves for the window.
//!
//! A node with covariance P leaves R = C − P. Sampling the node aliases, at each frequency ν of
//! its lattice, by exp(−2π² νᵀHν), where H = P − P C⁻¹ P. The plan takes the coarsest node that
//! keeps νᵀHν above a threshold, and then tops it up until R is narrow enough for eight lanes.
//!
//! The plan depends on the pixel's own covariance alone. It fuses only exact products, so every
//! instruction set chooses alike.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, mask32x16, u32x16};

use super::node::{MAX_TOP_UPS, Node, ROUND, SHARP, TRANSPOSED};

use super::step::{HALVING_VARIANCE, TOP_UP_VARIANCE};

/// Below this variance a neighbour would weigh less than 1e-7, and the kernel is the identity.
const IDENTITY_BELOW: f32 = 0.03;
/// The least variance, in lattice units, at which a round kernel is safe on a lattice.
const LEAST_ROUND: f32 = 1.45;
/// What a slope of 1, and each doubling of the elongation, add to that. Both turn some of the
/// pre-filters' variance across the kernel.
const MORE_FOR_SLOPE: f32 = 0.7;
const MORE_FOR_ELONGATION: f32 = 0.125;
/// The least νᵀHν.
const LEAST_H: f32 = 0.34;
/// The most Σ δ⁴ over the halvings, where δ is a halving's step in standard deviations of
/// the kernel. A binomial's fourth cumulant is −1, which makes an error of about 0.1·δ⁴.
const MOST_KURTOSIS: f32 = 0.06;
/// The least variance that is left for the window across, if the kernel has it to give.
const LEAST_REMAINDER: f32 = 0.55;
/// The variance of a cut across the thinnest line that sampling does not break into beads.
const THINNEST_LINE: f32 = 0.25;

/// The finest and the coarsest level that a kernel with this variance across may use.
pub(super) fn level_range(across: f64) -> (usize, usize) {
    let level = |least: f64| ((across / least).max(1.0).log2() / 2.0) as usize;
    (level(4.0), level(f64::from(LEAST_ROUND) * 0.999))
}

/// The choices of sixteen pixels. Two vectors at once hide the latency of each.
pub(super) struct Choice<S: Simd> {
    /// The key of each pixel's node.
    pub nodes: u32x16<S>,
    /// See [`Remainders`](super::Remainders). In lattice units.
    pub remainder: [f32x16<S>; 3],
}

impl<S: Simd> Choice<S> {
    #[inline(always)]
    pub fn round(variance: f32x16<S>) -> Self {
        let simd = variance.token();
        let (level, scale, carried) = round_level(variance, f32x16::splat(simd, LEAST_ROUND));
        let (top_ups, rest) = top_up(variance * scale - carried);
        let (zero, nothing) = (i32x16::splat(simd, 0), f32x16::splat(simd, 0.0));
        let node = Node { level, depth: zero, slope_code: zero, top_ups, flags: zero + ROUND };
        let nodes =
            variance.simd_lt(IDENTITY_BELOW).select(u32x16::splat(simd, SHARP), node.keys());
        Self { nodes, remainder: [rest, nothing, nothing] }
    }
}

/// A covariance in the frame where `along` is the larger marginal variance.
#[derive(Clone, Copy)]
struct Shape<S: Simd> {
    along: f32x16<S>,
    /// The variance within one row.
    across: f32x16<S>,
    /// How far the centre of a row moves from one row to the next; at most 1.
    slope: f32x16<S>,
}

/// The level ⌊log₄(variance / least)⌋, the factor from pixels² to its lattice units, and the
/// variance that its halvings carry in those units.
#[inline(always)]
fn round_level<S: Simd>(
    variance: f32x16<S>,
    least: f32x16<S>,
) -> (i32x16<S>, f32x16<S>, f32x16<S>) {
    let level = floor_log2_of_ratio(variance, least).max(0) >> 1;
    let scale = f32x16::from_bits(((-(level + level) + 127) << 23).cast_unsigned());
    (level, scale, (-scale + 1.0) * (HALVING_VARIANCE / 3.0))
}

#[inline(always)]
fn floor_log2_of_ratio<S: Simd>(a: f32x16<S>, b: f32x16<S>) -> i32x16<S> {
    (a.to_bits() - b.to_bits()).cast_signed() >> 23
}

/// How many top-ups fit in a variance, and what they leave.
#[inline(always)]
fn top_up<S: Simd>(variance: f32x16<S>) -> (i32x16<S>, f32x16<S>) {
    let units = ((variance - LEAST_REMAINDER) * TOP_UP_VARIANCE.recip())
        .max(0.0)
        .min(MAX_TOP_UPS as f32)
        .floor();
    (units.to_int(), variance - units * TOP_UP_VARIANCE)
}

/// Widens the short axis of an ellipse so thin that its samples would break up.
///
/// The least width falls to zero as the line comes to lie on lattice points, and as it shrinks to
/// a dot. It never touches a round kernel, or one with σ across ≥ ½.
#[inline(always)]
fn unbroken<S: Simd>(shape: Shape<S>) -> Shape<S> {
    let Shape { along, across, slope } = shape;
    if across.simd_ge(2.0 * THINNEST_LINE).all_true() {
        return shape;
    }
    let stray = (slope - slope.round_ties_even()) * 8.0;
    let least_across = (along * (stray * stray).min(1.0)).min(THINNEST_LINE);

    let (cross, other) = (slope * along, across + slope * slope * along);
    let half_difference = (along - other) * 0.5;
    let spread = (half_difference * half_difference + cross * cross).sqrt();
    let major = (along + other) * 0.5 + spread;
    let (minor, least_minor) = (across * along / major, least_across * along / (along + other));

    // C + t (major·I − C) keeps the long axis and raises the short one.
    let t = (least_minor - minor) / (spread + spread).max(f32::MIN_POSITIVE);
    let is_thin = t.simd_gt(0.0) & across.simd_lt(2.0 * THINNEST_LINE);
    let longer = along + t * (major - along);
    Shape {
        along: is_thin.select(longer, along),
        // The floor keeps the window's arithmetic finite. It gives the next lane a weight of 0.
        across: is_thin.select(major * least_minor / longer, across).max(1e-3),
        slope: is_thin.select((cross - cross * t) / longer, slope),
    }
}

/// The covariance P of a node, in the frame u = lane − slope·row, where the kernel's is diagonal.
#[derive(Clone, Copy)]
struct Carried<S: Simd> {
    uu: f32x16<S>,
    uy: f32x16<S>,
    yy: f32x16<S>,
}

impl<S: Simd> Carried<S> {
    #[inline(always)]
    fn plus(self, step: Self, variance: f32x16<S>) -> Self {
        Self {
            uu: step.uu.mul_add(variance, self.uu),
            uy: step.uy.mul_add(variance, self.uy),
            yy: step.yy.mul_add(variance, self.yy),
        }
    }
}

/// Sixteen kernels on their way down the sheared halvings, in the units of their round level.
#[derive(Clone, Copy)]
pub(super) struct Descent<S: Simd> {
    shape: Shape<S>,
    carried: Carried<S>,
    level: i32x16<S>,
    depth: i32x16<S>,
    flags: i32x16<S>,
    going: mask32x16<S>,
    per_across: f32x16<S>,
    per_along: f32x16<S>,
    kurtosis: f32x16<S>,
    /// The variance of a round kernel, and −1 for any other.
    round: f32x16<S>,
}

impl<S: Simd> Descent<S> {
    /// Below this, a quarter of `along` cannot give an H of [`LEAST_H`].
    const SHORTEST_HALVED: f32 = 16.0 * LEAST_H;

    /// Kernels of no size.
    #[inline(always)]
    pub fn nowhere(simd: S) -> Self {
        let (zero, none) = (f32x16::splat(simd, 0.0), i32x16::splat(simd, 0));
        Self {
            shape: Shape { along: zero, across: zero, slope: zero },
            carried: Carried { uu: zero, uy: zero, yy: zero },
            level: none,
            depth: none,
            flags: none,
            going: mask32x16::splat(simd, false),
            per_across: zero,
            per_along: zero,
            kurtosis: zero,
            round: zero,
        }
    }

    /// Takes on new kernels, from their `[xx, xy, yy]` and their determinants.
    #[inline(always)]
    pub fn orient(&mut self, [xx, xy, yy, determinant]: [f32x16<S>; 4]) {
        let longer = xx.max(yy);
        let is_round = (xx.simd_eq(yy) & xy.simd_eq(0.0)) | longer.simd_lt(IDENTITY_BELOW);
        let inverse = longer.max(IDENTITY_BELOW).recip();
        self.flags = xx.simd_gt(yy).to_vector() & TRANSPOSED;
        self.round = is_round.select(longer, f32x16::splat(xx.token(), -1.0));
        self.shape = unbroken(Shape {
            along: longer.max(IDENTITY_BELOW),
            across: (determinant * inverse).max(0.0),
            slope: (xy * inverse).max(-1.0).min(1.0),
        });
    }

    #[inline(always)]
    pub fn is_all_round(&self) -> bool {
        self.round.simd_ge(0.0).all_true()
    }

    /// The choice for those kernels that are round.
    #[inline(always)]
    pub fn round_choice(&self) -> Choice<S> {
        Choice::round(self.round)
    }

    /// Moves to the coarsest round level that is safe.
    #[inline(always)]
    pub fn start(&mut self) {
        let (Shape { along, across, slope }, simd) = (self.shape, self.round.token());
        let doublings = floor_log2_of_ratio(along, across).to_float::<f32x16<S>>();
        let least = slope * slope * MORE_FOR_SLOPE
            + doublings.mul_add(MORE_FOR_ELONGATION, LEAST_ROUND + MORE_FOR_ELONGATION / 2.0);
        let (level, scale, carried) = round_level(across, least.max(LEAST_ROUND));
        let (along, across, cross) = (along * scale, across * scale, carried * slope);
        (self.shape.along, self.shape.across) = (along, across);
        self.carried = Carried { uu: carried + cross * slope, uy: -cross, yy: carried };
        (self.level, self.depth) = (level, i32x16::splat(simd, 0));
        (self.per_across, self.per_along) = (across.recip(), along.recip());
        // The last round halving has spent some of the kurtosis already.
        let round_step = level.simd_gt(0).select(self.per_across * 0.25, f32x16::splat(simd, 0.0));
        self.kurtosis = round_step * round_step;
        self.going = along.simd_gt(Self::SHORTEST_HALVED) & self.round.simd_lt(0.0);
    }

    /// Halves rows that are `pitch` apart where that is safe, and says whether any kernel might
    /// halve them again.
    #[inline(always)]
    pub fn halve(&mut self, pitch: f32) -> bool {
        if !self.going.any_true() {
            return false;
        }
        let Self { shape: Shape { along, across, slope }, carried, per_across, per_along, .. } =
            *self;
        let (simd, area) = (along.token(), pitch * pitch);
        let miss = slope.mul_add(-pitch, slope.mul_add(pitch, 0.5).floor());
        let step = Carried { uu: miss * miss, uy: miss * pitch, yy: f32x16::splat(simd, area) };
        let square = per_along.mul_add(area, step.uu * per_across);
        self.kurtosis += square * square;

        let Carried { uu, uy, yy } = carried.plus(step, f32x16::splat(simd, HALVING_VARIANCE));
        let (kept_u, kept_y, cross) = (-(uu * per_across) + 1.0, -(yy * per_along) + 1.0, uy * uy);
        let (h_yy, h_uu) = (yy * kept_y - cross * per_across, uu * kept_u - cross * per_along);
        let h_uy = uy * (kept_u + kept_y - 1.0);
        let rows_are_safe = h_yy.simd_ge(4.0 * area * LEAST_H);
        // At level 0 the lanes are the pixels themselves, so they bring no new alias.
        let lanes_are_safe = self.level.simd_eq(0) | ((h_uu - LEAST_H) * h_yy).simd_ge(h_uy * h_uy);
        let spare = across - uu - (across * 0.8).min(LEAST_REMAINDER);
        let leaves_enough = (spare * (along - yy)).simd_ge(cross);
        let is_taken = (self.going & self.kurtosis.simd_le(MOST_KURTOSIS))
            & (rows_are_safe & lanes_are_safe & leaves_enough);

        // Selecting between new and old would compile to masked stores, which can be very slow.
        let added =
            is_taken.select(f32x16::splat(simd, HALVING_VARIANCE), f32x16::splat(simd, 0.0));
        self.carried = carried.plus(step, added);
        self.depth -= is_taken.to_vector();
        self.going = is_taken & along.simd_gt(4.0 * area * Self::SHORTEST_HALVED);
        self.going.any_true()
    }

    /// Tops up the nodes that have been reached.
    #[inline(always)]
    pub fn choice(&self) -> Choice<S> {
        let Self { shape, carried, level, depth, flags, .. } = *self;
        let rest_along = shape.along - carried.yy;
        let tilt = carried.uy / rest_along;
        let (top_ups, rest_across) = top_up(shape.across - carried.uu - tilt * carried.uy);
        let pitch = f32x16::from_bits(((depth + 127) << 23).cast_unsigned());
        let rest_along = f32x16::from_bits(rest_along.to_bits() - (depth << 24).cast_unsigned());
        // With no sheared halving there is no direction to settle.
        let slope_code =
            (shape.slope * pitch).floor().to_int::<i32x16<S>>() & depth.simd_gt(0).to_vector();
        let nodes = Node { level, depth, slope_code, top_ups, flags }.keys();
        let mut choice =
            Choice { nodes, remainder: [rest_across, rest_along, (shape.slope - tilt) * pitch] };

        let is_round = self.round.simd_ge(0.0);
        if is_round.any_true() {
            let round = self.round_choice();
            choice.nodes = is_round.select(round.nodes, choice.nodes);
            for (remainder, round) in choice.remainder.iter_mut().zip(round.remainder) {
                *remainder = is_round.select(round, *remainder);
            }
        }
        choice
    }
}
