//! Each pixel's direction set, scales and cluster.

use std::iter::zip;

use fearless_simd::{f32x8, f64x8, i32x8, mask64x8, prelude::*};

use crate::Result;
use crate::base::{
    Isa, LANES, Position, Real, Rect, SEGMENT, Segment, VECTORS, each, floor_log2, narrow,
    vectorised,
};
use crate::pipeline::{
    Extent, Row, RowBuffer, SlotRow, Slots, Sorted, Sorter, Survey, entries, segment,
};
use crate::spline::solver::{Balance, Cubic};
use crate::spline::{BoxSpline, Directions};

/// Over sums of side L, the rounding error of a pixel is at most about
/// `range · L⁴ √(longest scale) / (a₁a₂a₃a₄ · CONDITION) · 1e-7`, whatever the data.
const CONDITION: f32 = 1e10;
/// A cluster is at most this many times a kernel's radius, or else this many pixels. Larger ones
/// would save little, and would let an outlier spoil more.
const CLUSTER_PER_RADIUS: f32 = 8.0;
const SMALL_CLUSTER: f32 = 64.0;
/// What interpolation adds to the side of the sums.
const MARGIN: f32 = 8.0;

const ONE_TWO: i32 = 1;
const PREFILTERED: i32 = 2;
const DOUBLE: i32 = 4;
const POINT: i32 = 8;
const LOG_SIDE_SHIFT: u32 = 4;

/// Sorts the pixels of a tile by cluster, each with its four scales.
pub(super) type Planner = Sorter<f64, 4>;

/// How a covariance becomes a box spline.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// With both sets, this is Algorithm 2.
    pub sets: &'static [Directions],
    pub clamp: bool,
    /// Algorithm 1's σ², or 0 for no pre-filter.
    pub prefilter: f64,
}

impl Settings {
    /// How far kernels of this extent reach, along x and along y.
    pub fn reach(self, extent: Extent) -> (usize, usize) {
        // Half the sum of four lengths whose squares sum to 12σ² is at most √12 σ.
        let radius = |variance: f64| (12.0 * variance).sqrt() as usize + 8;
        // Clamping raises the short eigenvalue to at most 1/5.8 of the long one.
        let widening = if self.clamp { (extent.xx + extent.yy) / 5.8 } else { 0.0 };
        let along = |variance: f64| match self.prefilter.min(0.5 * (variance + widening)) {
            0.0 => radius(variance + widening),
            shared => radius(variance + widening - shared) + radius(shared),
        };
        (along(extent.xx), along(extent.yy))
    }
}

/// What the pixels of one bucket share. The other word of their key says which cluster they are in.
#[derive(Clone, Copy)]
pub(super) struct Class(i32);

impl Class {
    pub fn from_key(key: u32) -> Self {
        Self(key as i32)
    }

    pub fn directions(self) -> Directions {
        if self.0 & ONE_TWO == 0 { Directions::AxisDiagonal } else { Directions::OneTwo }
    }

    pub fn is_prefiltered(self) -> bool {
        self.0 & PREFILTERED != 0
    }

    /// Whether no cluster worth making is small enough for `f64`.
    pub fn needs_double(self) -> bool {
        self.0 & DOUBLE != 0
    }

    /// Whether the spline covers no pixel but its own.
    pub fn is_point(self) -> bool {
        self.0 & POINT != 0
    }

    pub fn cluster_side(self) -> usize {
        1 << (self.0 >> LOG_SIDE_SHIFT & 15)
    }
}

/// The class and the scales of the round box spline of this variance.
pub(super) fn round_spline(isa: Isa, variance: f64) -> (Class, [f64; 4]) {
    vectorised!(if false, isa, simd => {
        let scales = [f64x8::splat(simd, (6.0 * variance).sqrt()); 4];
        let no = mask64x8::splat(simd, false);
        let (class, counts) = classify(Splines { scales, is_one_two: no, is_prefiltered: no });
        (Class(class[0]), counts.map(|count| count[0]))
    })
}

/// Sorts the pixels of a tile by the running sums that they will read.
pub(super) fn plan_tile<'a>(
    survey: &Survey<'_>,
    settings: Settings,
    tile: Rect,
    buffer: &mut RowBuffer,
    planner: &'a mut Planner,
) -> Result<Sorted<'a, f64, 4>> {
    planner.sort(survey.isa, tile, false, |row, slots| {
        let y = tile.y0 + row as isize;
        let kernels = survey.row(y, tile, buffer)?;
        let next = survey.upcoming(y + 1, tile);
        vectorised!(survey.isa, simd => plan_row(simd, settings, kernels, next, row, slots));
        Ok(())
    })
}

/// Each stage is a short loop of its own, so that the processor can overlap its vectors.
#[cfg_attr(not(unoptimised), inline(always))]
fn plan_row<S: Simd>(
    simd: S,
    settings: Settings,
    kernels: Row<'_>,
    next: Row<'_>,
    row: usize,
    mut slots: SlotRow<'_, f64, 4>,
) {
    let (zero, no) = (f64x8::splat(simd, 0.0), mask64x8::splat(simd, false));
    let (mut spare, mut cubics) = (Segment::default(), [Cubic::none(simd); VECTORS]);
    let mut balances = [Balance { mean: zero, pairs: [zero; 2] }; VECTORS];
    let mut splines = [Splines { scales: [zero; 4], is_one_two: no, is_prefiltered: no }; VECTORS];
    for index in slots.segments() {
        next.prefetch(index);
        if let Row::Splines(row) = kernels {
            for (splines, group) in zip(&mut splines, segment(row, index, &mut Segment::default()))
            {
                *splines = given(simd, group);
            }
        } else {
            for (vector, ellipses) in kernels.ellipses(index, &mut spare).iter().enumerate() {
                (balances[vector], splines[vector].is_one_two, splines[vector].is_prefiltered) =
                    share_out(settings, entries(simd, ellipses));
            }
            solve(&balances, kernels.round().is_some(), &mut cubics, &mut splines);
        }
        let Slots { keys: [classes, clusters], mut parameters } = slots.segment(index);
        for (vector, &splines) in splines.iter().enumerate() {
            let (class, counts) = classify(splines);
            // Clusters are at least as wide as a vector, so its first pixel speaks for all.
            let log_side = class >> LOG_SIDE_SHIFT;
            let col = (index * SEGMENT + vector * LANES) as i32;
            let cluster = (i32x8::splat(simd, row as i32) >> log_side) << 12
                | i32x8::splat(simd, col) >> log_side;
            (classes[vector], clusters[vector]) =
                (*class.cast_unsigned(), *cluster.cast_unsigned());
            for (parameter, counts) in parameters.iter_mut().zip(counts) {
                parameter[vector] = counts;
            }
        }
    }
}

/// Eight box splines.
#[derive(Clone, Copy)]
struct Splines<S: Simd> {
    scales: [f64x8<S>; 4],
    is_one_two: mask64x8<S>,
    is_prefiltered: mask64x8<S>,
}

#[cfg_attr(not(unoptimised), inline(always))]
fn given<S: Simd>(simd: S, splines: &[BoxSpline; LANES]) -> Splines<S> {
    let kept = splines.map(|spline| spline.scales().map(f64::abs));
    let scales = std::array::from_fn(|k| f64x8::from_fn(simd, |lane| kept[lane][k]));
    let is_one_two =
        f64x8::from_fn(simd, |lane| (splines[lane].directions() == Directions::OneTwo).into());
    let (is_one_two, is_prefiltered) = (is_one_two.simd_gt(0.0), mask64x8::splat(simd, false));
    Splines { scales, is_one_two, is_prefiltered }
}

/// Algorithm 2's choice of set and Algorithm 1's split of the covariance: what is left for the
/// spline, whether it is on Θ′, and whether it follows the pre-filter.
#[cfg_attr(not(unoptimised), inline(always))]
fn share_out<S: Simd>(
    settings: Settings,
    [xx, xy, yy]: [f64x8<S>; 3],
) -> (Balance<S>, mask64x8<S>, mask64x8<S>) {
    let simd = xx.token();
    let zero = f64x8::splat(simd, 0.0);
    let mut balance = Balance::new(Directions::AxisDiagonal, [xx, xy, yy]);
    let mut is_one_two = mask64x8::splat(simd, false);
    if settings.sets.contains(&Directions::OneTwo) {
        let other = Balance::new(Directions::OneTwo, [xx, xy, yy]);
        is_one_two = other.demand().simd_lt(balance.demand());
        each!(S; 2, |k| balance.pairs[k] = is_one_two.select(other.pairs[k], balance.pairs[k]));
    }

    let demand = balance.demand();
    let room = balance.mean - demand;
    let is_too_long = room.simd_lt(0.0);
    if settings.clamp && is_too_long.any_true() {
        // Keep the long eigenvalue, mean + spread, and move to where the mean just meets the demand.
        let spread = ((xx - yy) * (xx - yy) * 0.25 + xy * xy).sqrt();
        let shrink = is_too_long.select((balance.mean + spread) / (demand + spread), zero + 1.0);
        balance.mean = is_too_long.select(demand * shrink, balance.mean);
        balance.pairs = [balance.pairs[0] * shrink, balance.pairs[1] * shrink];
    }
    let is_prefiltered = room.simd_ge(settings.prefilter) & zero.simd_lt(settings.prefilter);
    balance.mean -= is_prefiltered.select(zero + settings.prefilter, zero);

    (balance, is_one_two, is_prefiltered)
}

#[cfg_attr(not(unoptimised), inline(always))]
fn solve<S: Simd>(
    balances: &[Balance<S>; VECTORS],
    is_round: bool,
    cubics: &mut [Cubic<S>; VECTORS],
    splines: &mut [Splines<S>; VECTORS],
) {
    if is_round {
        for (splines, balance) in splines.iter_mut().zip(balances) {
            splines.scales = [(balance.mean * 6.0).sqrt(); 4];
        }
        return;
    }
    let simd = balances[0].mean.token();
    let one_two = f64x8::splat(simd, Directions::OneTwo.pair_cosine());
    let axis_diagonal = f64x8::splat(simd, Directions::AxisDiagonal.pair_cosine());

    for ((cubic, &balance), splines) in cubics.iter_mut().zip(balances).zip(&*splines) {
        *cubic = Cubic::new(balance, splines.is_one_two.select(one_two, axis_diagonal));
    }
    for _ in 0..Cubic::<S>::STEPS {
        for cubic in &mut *cubics {
            cubic.refine();
        }
    }
    for (splines, cubic) in splines.iter_mut().zip(&*cubics) {
        splines.scales = cubic.scales();
    }
}

/// The [`Class`] of each spline, and its [floored](BoxSpline::floored) scales in lattice steps.
#[cfg_attr(not(unoptimised), inline(always))]
fn classify<S: Simd>(splines: Splines<S>) -> (i32x8<S>, [[f64; LANES]; 4]) {
    let Splines { scales, is_one_two, is_prefiltered } = splines;
    let simd = is_one_two.token();
    let longest = scales[0].max(scales[1]).max(scales[2].max(scales[3]));
    let floor = (longest * BoxSpline::FLOOR_RATIO.recip())
        .max(BoxSpline::FLOOR_RANGE.0)
        .min(BoxSpline::FLOOR_RANGE.1);

    let lengths = [Directions::OneTwo.step_lengths(), Directions::AxisDiagonal.step_lengths()];
    let mut counts = [[0.0; LANES]; 4];
    let mut narrow_counts = [f32x8::splat(simd, 0.0); 4];
    each!(S; 4, |k| {
        let scale = scales[k].max(floor);
        let per_step = is_one_two.select(
            f64x8::splat(simd, lengths[0][k].recip()),
            f64x8::splat(simd, lengths[1][k].recip()),
        );
        // On a grid of 2⁻³² the mesh points are exact sums, so rounding cannot bend the mesh.
        let count = (scale * per_step + 1_048_576.0) - 1_048_576.0;
        (counts[k], narrow_counts[k]) = (*count, narrow(count));
    });

    let (is_one_two, is_prefiltered) = (narrow_mask(is_one_two), narrow_mask(is_prefiltered));
    let one_two = radii(Directions::OneTwo, narrow_counts);
    let axis_diagonal = radii(Directions::AxisDiagonal, narrow_counts);
    let radius =
        is_one_two.select(one_two[0].max(one_two[1]), axis_diagonal[0].max(axis_diagonal[1]));

    let [[a, b, c, d], [e, f, g, h]] = lengths;
    let one_two = (a * b * c * d) as f32 * CONDITION;
    let axis_diagonal = (e * f * g * h) as f32 * CONDITION;
    let volume = (narrow_counts[0] * narrow_counts[1]) * (narrow_counts[2] * narrow_counts[3]);
    let allowed =
        volume * is_one_two.select(f32x8::splat(simd, one_two), f32x8::splat(simd, axis_diagonal));
    let accurate_side = fourth_root_at_most(allowed, narrow(longest)) - (radius + radius + MARGIN);
    // Below the radius the halo would dwarf the cluster, and the cost would grow with the kernel.
    let needs_double = accurate_side.simd_lt(radius.max(LANES as f32));
    let ample_side =
        (radius * CLUSTER_PER_RADIUS).max(SMALL_CLUSTER).min(Position::MAX_SIDE as f32);
    let log_side = floor_log2(needs_double.select(ample_side, ample_side.min(accurate_side)));

    let flags = (is_one_two.to_vector() & ONE_TWO)
        | (needs_double.to_vector() & DOUBLE)
        | log_side << LOG_SIDE_SHIFT;
    let point = i32x8::splat(simd, POINT | 15 << LOG_SIDE_SHIFT);
    let class = radius.simd_lt(0.9999).select(point, flags);
    (class | (is_prefiltered.to_vector() & PREFILTERED), counts)
}

/// (a / √b)^¼, less up to 9%. A float's bits give its log₂ within 0.09, far sooner than roots do.
#[cfg_attr(not(unoptimised), inline(always))]
fn fourth_root_at_most<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    const ONE: u32 = 1.0_f32.to_bits();
    f32x8::from_bits((a.to_bits() >> 2) - (b.to_bits() >> 3) + ONE / 8 * 7) * 0.935
}

/// Half the width and half the height of the support.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn radii<S: Simd, V: SimdFloat<S, Element: Real>>(
    directions: Directions,
    counts: [V; 4],
) -> [V; 2] {
    let mut sums = [V::splat(counts[0].token(), V::Element::of(-0.0)); 2];
    each!(S; 4, |k| each!(S; 2, |axis| {
        let step = if axis == 0 { directions.steps()[k].0 } else { directions.steps()[k].1 };
        if step != 0 {
            sums[axis] = counts[k].mul_add(V::Element::of(f64::from(step.abs()) / 2.0), sums[axis]);
        }
    }));
    sums
}

#[cfg_attr(not(unoptimised), inline(always))]
fn narrow_mask<S: Simd>(mask: mask64x8<S>) -> fearless_simd::mask32x8<S> {
    let (zero, one) = (f64x8::splat(mask.token(), 0.0), f64x8::splat(mask.token(), 1.0));
    narrow(mask.select(one, zero)).simd_gt(0.0)
}
