//! Each pixel's node, and the covariance that the node leaves for the window.
//!
//! A node with covariance P leaves R = C − P. Sampling the node aliases, at each frequency ν of
//! its lattice, by exp(−2π² νᵀHν), where H = P − P C⁻¹ P. The plan takes the coarsest node that
//! keeps νᵀHν above a threshold, and then tops it up until R is narrow enough for eight lanes.
//!
//! The plan depends on the pixel's own covariance alone.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16, u32x16};

use super::node::{MAX_DEPTH, MAX_TOP_UPS, Node, ROUND, SHARP, TRANSPOSED};
use super::outline::outlines;
use super::step::{HALVING_VARIANCE, TOP_UP_VARIANCE};
use crate::map::Row;
use crate::simd::{LANES, narrow};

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
    /// The keys of each pixel's node, and of its window's outline.
    pub nodes: u32x16<S>,
    pub outlines: u32x16<S>,
    /// See [`Remainders`](super::Remainders). In lattice units.
    pub remainder: [f32x16<S>; 3],
    /// Whether all sixteen are round.
    pub is_round: bool,
}

impl<S: Simd> Choice<S> {
    /// For the kernels from `index` on, in a row that [is round](Row::is_round).
    #[inline(always)]
    pub fn of_sigmas(simd: S, kernels: Row<'_>, index: usize) -> Self {
        round(kernels.variances(simd, index).combine(kernels.variances(simd, index + LANES)))
    }

    /// For the kernels from `index` on, in any row.
    #[inline(always)]
    pub fn of_ellipses(simd: S, kernels: Row<'_>, index: usize) -> Self {
        let ([xx, xy, yy], [next_xx, next_xy, next_yy]) =
            (kernels.covariances(simd, index), kernels.covariances(simd, index + LANES));
        // The determinant of a thin ellipse is all that needs `f64`.
        let determinant =
            narrow(xx * yy - xy * xy).combine(narrow(next_xx * next_yy - next_xy * next_xy));
        any(
            narrow(xx).combine(narrow(next_xx)),
            narrow(xy).combine(narrow(next_xy)),
            narrow(yy).combine(narrow(next_yy)),
            determinant,
        )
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

#[inline(always)]
fn any<S: Simd>(xx: f32x16<S>, xy: f32x16<S>, yy: f32x16<S>, determinant: f32x16<S>) -> Choice<S> {
    let along = xx.max(yy);
    let is_round = (xx.simd_eq(yy) & xy.simd_eq(0.0)) | along.simd_lt(IDENTITY_BELOW);
    if is_round.all_true() {
        return round(along);
    }

    let inverse = along.max(IDENTITY_BELOW).recip();
    let shape = Shape {
        along: along.max(IDENTITY_BELOW),
        across: (determinant * inverse).max(0.0),
        slope: (xy * inverse).max(-1.0).min(1.0),
    };
    let flags = i32x16::splat(along.token(), TRANSPOSED) & xx.simd_gt(yy).to_vector();
    let mut choice = sheared(unbroken(shape), flags);
    if is_round.any_true() {
        let round = round(along);
        choice.nodes = is_round.select(round.nodes, choice.nodes);
        choice.outlines = is_round.select(round.outlines, choice.outlines);
        for (remainder, round) in choice.remainder.iter_mut().zip(round.remainder) {
            *remainder = is_round.select(round, *remainder);
        }
    }
    choice
}

#[inline(always)]
fn round<S: Simd>(variance: f32x16<S>) -> Choice<S> {
    let simd = variance.token();
    let (level, scale, carried) = round_level(variance, f32x16::splat(simd, LEAST_ROUND));
    let (top_ups, rest) = top_up(variance * scale - carried);
    let zero = i32x16::splat(simd, 0);
    let node = Node { level, depth: zero, slope_code: zero, top_ups, flags: zero + ROUND };
    let nodes = variance.simd_lt(IDENTITY_BELOW).select(u32x16::splat(simd, SHARP), node.keys());
    let nothing = f32x16::splat(simd, 0.0);
    Choice {
        nodes,
        outlines: zero.cast_unsigned(),
        remainder: [rest, nothing, nothing],
        is_round: true,
    }
}

/// The level ⌊log₄(variance / least)⌋, the factor from pixels² to its lattice units, and the variance that
/// its halvings carry in those units.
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

/// A node on its way down the tree, in the units of its lattice.
///
/// P is held in the frame u = lane − slope·row, where C is diagonal.
#[derive(Clone, Copy)]
struct Descent<S: Simd> {
    along: f32x16<S>,
    slope: f32x16<S>,
    p_uu: f32x16<S>,
    p_uy: f32x16<S>,
    p_yy: f32x16<S>,
}

impl<S: Simd> Descent<S> {
    #[inline(always)]
    fn halved(self) -> Self {
        let miss = (self.slope + 0.5).floor() - self.slope;
        Self {
            along: self.along * 0.25,
            slope: self.slope * 2.0,
            p_uu: self.p_uu + miss * miss * HALVING_VARIANCE,
            p_uy: (self.p_uy + miss * HALVING_VARIANCE) * 0.5,
            p_yy: (self.p_yy + HALVING_VARIANCE) * 0.25,
        }
    }
}

#[inline(always)]
fn sheared<S: Simd>(Shape { along, across, slope }: Shape<S>, flags: i32x16<S>) -> Choice<S> {
    let simd = along.token();
    let doublings = floor_log2_of_ratio(along, across).to_float::<f32x16<S>>() + 0.5;
    let least = slope * slope * MORE_FOR_SLOPE + doublings * MORE_FOR_ELONGATION + LEAST_ROUND;
    let (level, scale, carried) = round_level(across, least.max(LEAST_ROUND));
    let across = across * scale;
    let (per_across, least_rest) = (across.recip(), (across * 0.8).min(LEAST_REMAINDER));

    let mut node = Descent {
        along: along * scale,
        slope,
        p_uu: carried + carried * slope * slope,
        p_uy: -(carried * slope),
        p_yy: carried,
    };
    let mut depth = i32x16::splat(simd, 0);
    let (mut going, mut per_along) = (depth.simd_eq(0), node.along.recip());
    // The last round halving has spent some of the kurtosis already.
    let round_step = level.simd_gt(0).select(per_across * 0.25, f32x16::splat(simd, 0.0));
    let mut kurtosis = round_step * round_step;
    for _ in 0..MAX_DEPTH {
        // Below 4·LEAST_H, a quarter of `along` cannot give an H of LEAST_H.
        going &= node.along.simd_gt(16.0 * LEAST_H);
        if !going.any_true() {
            break;
        }
        let next = node.halved();
        let step = (next.p_uu - node.p_uu) * per_across * HALVING_VARIANCE.recip() + per_along;
        (kurtosis, per_along) = (kurtosis + step * step, per_along * 4.0);
        let Descent { along, p_uu, p_uy, p_yy, .. } = next;
        let (share_u, share_y, cross) = (p_uu * per_across, p_yy * per_along, p_uy * p_uy);
        let h_yy = p_yy - p_yy * share_y - cross * per_across;
        let h_uu = p_uu - p_uu * share_u - cross * per_along;
        let h_uy = p_uy - p_uy * (share_u + share_y);
        let rows_are_safe = h_yy.simd_ge(LEAST_H);
        // At level 0 the lanes are the pixels themselves, so they bring no new alias.
        let lanes_are_safe = level.simd_eq(0) | ((h_uu - LEAST_H) * h_yy).simd_ge(h_uy * h_uy);
        let leaves_enough = ((across - p_uu - least_rest) * (along - p_yy)).simd_ge(cross);
        going &= rows_are_safe & lanes_are_safe & leaves_enough & kurtosis.simd_le(MOST_KURTOSIS);

        depth -= going.to_vector();
        node = Descent {
            along: going.select(along, node.along),
            slope: going.select(next.slope, node.slope),
            p_uu: going.select(p_uu, node.p_uu),
            p_uy: going.select(p_uy, node.p_uy),
            p_yy: going.select(p_yy, node.p_yy),
        };
    }

    let rest_along = node.along - node.p_yy;
    let tilt = node.p_uy / rest_along;
    let (top_ups, rest_across) = top_up(across - node.p_uu - tilt * node.p_uy);
    // With no sheared halving there is no direction to settle.
    let slope_code = node.slope.floor().to_int::<i32x16<S>>() & depth.simd_gt(0).to_vector();
    let nodes = Node { level, depth, slope_code, top_ups, flags }.keys();
    let remainder = [rest_across, rest_along, node.slope - tilt];
    Choice { nodes, outlines: outlines(remainder), remainder, is_round: false }
}
