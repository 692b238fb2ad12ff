//! The node of an ellipse: as many halvings as are safe, and then a top-up.
//!
//! A node with covariance P leaves the readout R = C − P. Sampling the node aliases, at each
//! frequency ν of its lattice, by
//!
//! ```text
//! exp(−2π² νᵀHν),   H = (P⁻¹ + R⁻¹)⁻¹ = P − P C⁻¹ P
//! ```
//!
//! In the frame u = column − slope·row the kernel's C is diagonal, so H takes a few products. The
//! descent halves the rows while νᵀHν stays above [`LEAST_H`], the binomials' kurtosis stays
//! small, and R keeps some width across.
//!
//! A halving misses the slope by up to half a column, which adds up to ½ of variance across. A thin
//! kernel has too little to give, and its readout would grow with its length. It starts again on
//! columns that are finer than the pixels, where it is that much wider.
//!
//! The constants here bound the worst error in the `accuracy` example, which must stay under 1%.
//! To find one again, loosen it until that error starts to rise.

use fearless_simd::{f32x16, i32x16, mask32x16, prelude::*};

use super::choice::{
    Choice, LEAST_REMAINDER, Remainder, RoundLevel, floor_log2_of_ratio, power_of_two, top_up,
};
use super::shape::{Shape, unbroken};
use crate::gaussian::halving::{HALVING_VARIANCE, IDENTITY_BELOW, LEAST_ROUND};
use crate::gaussian::pyramid::node::{Node, TRANSPOSED};

/// What a slope of 1, and each doubling of the elongation, add to [`LEAST_ROUND`]. Both turn some
/// of the pre-filters' variance across the kernel.
const MORE_FOR_SLOPE: f32 = 0.7;
const MORE_FOR_ELONGATION: f32 = 0.125;
/// The least νᵀHν. Each alias is then below 0.12%.
const LEAST_H: f32 = 0.34;
/// The most Σ δ⁴ over the halvings, where δ is a halving's step in standard deviations of
/// the kernel. A binomial's fourth cumulant is −1, which makes an error of about 0.1·δ⁴.
const MOST_KURTOSIS: f32 = 0.06;
/// The share of its variance across that a kernel too thin for [`LEAST_REMAINDER`] keeps.
const KEPT_IF_THIN: f32 = 0.8;

/// The variance along, in rows, past which a readout costs more than columns twice as fine do: on the
/// pixels, and on fine columns, where it sums a comb too. Finer columns take four times the nodes, which
/// a rough map pays for: see the `lines` table of benches/peers.
const LONGEST_READOUTS: [f32; 2] = [110.0, 36.0];
/// The variance along, in rows, at which a descent on fine columns stops.
const SHORT_READOUT: f32 = 30.0;
/// A kernel with less variance across lies on a line of the lattice, and its halvings miss nothing.
const THINNEST_REFINED: f32 = 0.2;

/// The covariance P of a node, in the frame u = column − slope·row, where the kernel's is diagonal.
#[derive(Clone, Copy)]
struct Carried<S: Simd> {
    uu: f32x16<S>,
    uy: f32x16<S>,
    yy: f32x16<S>,
}

impl<S: Simd> Carried<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn plus(self, step: Self, variance: f32x16<S>) -> Self {
        let (uu, uy) = (step.uu.mul_add(variance, self.uu), step.uy.mul_add(variance, self.uy));
        Self { uu, uy, yy: step.yy.mul_add(variance, self.yy) }
    }
}

/// Sixteen kernels on their way down the sheared halvings, in the units of their round level.
#[derive(Clone, Copy)]
pub(crate) struct Descent<S: Simd> {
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
    #[cfg_attr(not(unoptimised), inline(always))]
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

    /// Takes on new kernels, from their entries and their determinants.
    #[cfg_attr(not(unoptimised), inline(always))]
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

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn is_all_round(&self) -> bool {
        self.round.simd_ge(0.0).all_true()
    }

    /// The choice for those kernels that are round.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn round_choice(&self) -> Choice<S> {
        Choice::round(self.round)
    }

    /// Moves to the coarsest round level that is safe.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn start(&mut self) {
        let Shape { along, across, slope } = self.shape;
        let simd = along.token();
        let doublings = floor_log2_of_ratio(along, across).to_float::<f32x16<S>>();
        let least = slope * slope * MORE_FOR_SLOPE
            + doublings.mul_add(MORE_FOR_ELONGATION, LEAST_ROUND + MORE_FOR_ELONGATION / 2.0);
        let RoundLevel { level, scale, carried } = RoundLevel::new(across, least.max(LEAST_ROUND));
        let (along, across) = (along * scale, across * scale);
        let cross = carried * slope;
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
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn halve(&mut self, pitch: f32) -> bool {
        if !self.going.any_true() {
            return false;
        }
        let Self { shape: Shape { along, across, slope }, carried, per_across, per_along, .. } =
            *self;
        let simd = along.token();
        let area = pitch * pitch;
        // The halving runs along the nearest lattice direction, which misses the slope.
        let miss = slope.mul_add(-pitch, slope.mul_add(pitch, 0.5).floor());
        let step = Carried { uu: miss * miss, uy: miss * pitch, yy: f32x16::splat(simd, area) };
        let square = per_along.mul_add(area, step.uu * per_across);
        self.kurtosis += square * square;

        let Carried { uu, uy, yy } = carried.plus(step, f32x16::splat(simd, HALVING_VARIANCE));
        let kept_u = -(uu * per_across) + 1.0;
        let kept_y = -(yy * per_along) + 1.0;
        let cross = uy * uy;
        let h_yy = yy * kept_y - cross * per_across;
        let h_uu = uu * kept_u - cross * per_along;
        let h_uy = uy * (kept_u + kept_y - 1.0);
        let rows_are_safe = h_yy.simd_ge(4.0 * area * LEAST_H);
        // Up to level 0 the columns are no coarser than the pixels, so they bring no new alias.
        let cols_are_safe = self.level.simd_le(0) | ((h_uu - LEAST_H) * h_yy).simd_ge(h_uy * h_uy);
        let spare = across - uu - (across * KEPT_IF_THIN).min(LEAST_REMAINDER);
        let leaves_enough = (spare * (along - yy)).simd_ge(cross);
        let is_taken = (self.going & self.kurtosis.simd_le(MOST_KURTOSIS))
            & (rows_are_safe & cols_are_safe & leaves_enough);

        // Selecting between new and old would compile to masked stores, which can be very slow.
        let added =
            is_taken.select(f32x16::splat(simd, HALVING_VARIANCE), f32x16::splat(simd, 0.0));
        self.carried = carried.plus(step, added);
        self.depth -= is_taken.to_vector();
        self.going = is_taken & along.simd_gt(4.0 * area * Self::SHORTEST_HALVED);
        // Each depth on fine columns costs a rough map more than half of a short readout does.
        self.going &=
            self.level.simd_ge(0) | (along - self.carried.yy).simd_gt(4.0 * area * SHORT_READOUT);
        self.going.any_true()
    }

    /// Starts again on columns twice as fine where the readout would be too long, and says whether
    /// any is.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn refine(&mut self, so_far: i32) -> bool {
        let Shape { along, across, slope } = self.shape;
        let is_long = (along - self.carried.yy)
            .simd_gt(power_of_two(self.depth + self.depth) * LONGEST_READOUTS[so_far as usize]);
        self.going = is_long
            & self.level.simd_eq(-so_far)
            & across.simd_ge(THINNEST_REFINED)
            & self.round.simd_lt(0.0);
        if !self.going.any_true() {
            return false;
        }
        let refinements = -self.going.to_vector();
        let cols = power_of_two(refinements);
        let kept =
            self.going.select(f32x16::splat(along.token(), 0.0), f32x16::splat(along.token(), 1.0));
        let Carried { uu, uy, yy } = self.carried;
        self.shape = Shape { along, across: across * cols * cols, slope: slope * cols };
        self.carried = Carried { uu: uu * kept, uy: uy * kept, yy: yy * kept };
        self.per_across = self.shape.across.recip();
        self.kurtosis *= kept;
        self.level -= refinements;
        self.depth &= !self.going.to_vector();
        true
    }

    /// Tops up the nodes that have been reached.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn choice(&self) -> Choice<S> {
        let Self { shape, carried, level, depth, flags, .. } = *self;
        let rest_along = shape.along - carried.yy;
        let tilt = carried.uy / rest_along;
        let (top_ups, rest_across) = top_up(shape.across - carried.uu - tilt * carried.uy);
        let pitch = power_of_two(depth);
        let rest_along = rest_along * power_of_two(-(depth + depth));
        // With no sheared halving there is no direction to settle.
        let slope_code =
            (shape.slope * pitch).floor().to_int::<i32x16<S>>() & depth.simd_gt(0).to_vector();
        let nodes = Node { level, depth, slope_code, top_ups, flags }.keys();
        let slope = (shape.slope - tilt) * pitch;
        let remainder = Remainder { across: rest_across, along: rest_along, slope };

        let is_round = self.round.simd_ge(0.0);
        if !is_round.any_true() {
            return Choice { nodes, remainder };
        }
        let round = self.round_choice();
        let across = is_round.select(round.remainder.across, remainder.across);
        let along = is_round.select(round.remainder.along, remainder.along);
        let slope = is_round.select(round.remainder.slope, remainder.slope);
        let nodes = is_round.select(round.nodes, nodes);
        Choice { nodes, remainder: Remainder { across, along, slope } }
    }
}
