//! A sample's level, and the weights of the sixteen points that it sums there.
//!
//! On level L a variance v is v/4ᴸ, of which the halvings carry ⅔(1 − 4⁻ᴸ). The rest is below 5.8,
//! so points −7 to 8 hold all but 0.2% of its Gaussian, wherever between 0 and 1 the sample lies.

use std::f64::consts::LOG2_E;

use fearless_simd::{f32x8, i32x8, prelude::*};

use crate::base::{LANES, Real, each, lane_indices, powers};
use crate::gaussian::{HALVING_VARIANCE, IDENTITY_BELOW, LEAST_ROUND, make_exact};

pub(super) const POINTS: usize = 2 * LANES;
/// The points before the one that the sample falls at.
pub(super) const BEFORE: usize = LANES - 1;
/// With less variance the far weights would underflow, and the sampled Gaussian starts to lack
/// some. A halving always leaves more.
const NARROW: f64 = 0.7;

/// The level of a sample of this σ.
pub(super) fn level_of(sigma: f32) -> u32 {
    let doublings = ((sigma * sigma).to_bits() as i32 - LEAST_ROUND.to_bits() as i32) >> 23;
    doublings.max(0) as u32 / 2
}

/// Whether the kernel is the identity.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn is_sharp(sigma: f32, exact_variance: bool) -> bool {
    if exact_variance { sigma == 0.0 } else { sigma * sigma < IDENTITY_BELOW }
}

/// The readouts of eight neighbours. Each vector has one lane for each.
pub(super) struct AxisReadouts<S: Simd, R: Real> {
    pub levels: i32x8<S>,
    /// Of points −7 to 0, and of 1 to 8. They are not normalised.
    pub weights: [[R::Vector<S>; LANES]; 2],
}

impl<S: Simd, R: Real> AxisReadouts<S, R> {
    /// For the samples from a `position` on, and as many `sigmas` as there are.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(simd: S, sigmas: &[R], position: isize, exact_variance: bool) -> Self {
        let sigmas: [R; LANES] = match sigmas.first_chunk() {
            Some(&sigmas) => sigmas,
            None => std::array::from_fn(|lane| sigmas[lane.min(sigmas.len() - 1)]),
        };
        let rough = f32x8::simd_from(simd, sigmas.map(|sigma| sigma.as_f64() as f32));
        let levels =
            (((rough * rough).to_bits() - LEAST_ROUND.to_bits()).cast_signed() >> 24).max(0);
        let spacing = R::widen(f32x8::from_bits(((-levels + 127) << 23).cast_unsigned()));
        let (sigmas, one) =
            (R::Vector::from_slice(simd, &sigmas), R::Vector::splat(simd, R::one()));
        let (whole, carried) = (sigmas * sigmas, R::of(f64::from(HALVING_VARIANCE) / 3.0));
        let variance = (whole + carried) * (spacing * spacing) - carried;
        let cell = f32x8::from_bits(((levels + 127) << 23).cast_unsigned()).to_int::<i32x8<S>>();
        let within = (lane_indices(simd) + position as i32) & (cell - 1);
        let phase = R::widen(within.to_float::<f32x8<S>>()) * spacing;

        // Point i weighs 2^(sharpness·(i² − 2·i·phase)), so each ratio of neighbours is the last
        // one times 2^(2·sharpness).
        let sharpness = one * R::of(-0.5 * LOG2_E) / variance.max(R::of(NARROW));
        let lean = (sharpness + sharpness) * phase;
        let [narrowing, mut left, mut right] =
            powers::<S, R, 3>([sharpness + sharpness, sharpness + lean, sharpness - lean]);
        let [mut before, mut after] = [[one; LANES]; 2];
        after[0] = right;
        each!(S; BEFORE, |step| {
            (left, right) = (if step == 0 { left } else { left * narrowing }, right * narrowing);
            before[BEFORE - 1 - step] = before[BEFORE - step] * left;
            after[step + 1] = after[step] * right;
        });
        // At phase 0 the last point has no partner, and would pull the centroid.
        after[LANES - 1] = phase.simd_gt(R::zero()).select(after[LANES - 1], phase);

        let is_narrow = whole.simd_lt(R::of(NARROW));
        if is_narrow.any_true() {
            let narrow = narrow_weights::<S, R>(whole, exact_variance);
            each!(S; LANES, |distance| before[BEFORE - distance] =
                is_narrow.select(narrow[distance], before[BEFORE - distance]));
            each!(S; BEFORE, |point| after[point] = is_narrow.select(narrow[point + 1], after[point]));
        }
        Self { levels, weights: [before, after] }
    }
}

/// The weights at the distances from 0 on.
#[cfg_attr(not(unoptimised), inline(always))]
fn narrow_weights<S: Simd, R: Real>(
    variance: R::Vector<S>,
    exact_variance: bool,
) -> [R::Vector<S>; LANES] {
    let one = R::Vector::splat(variance.token(), R::one());
    let sharpness =
        one * R::of(-0.5 * LOG2_E) / variance.max(R::of(f64::from(IDENTITY_BELOW) / 2.0));
    let mut weights = [one; LANES];
    for (distance, weight) in weights.iter_mut().enumerate().skip(1) {
        let square = R::of((distance * distance) as f64);
        // One below a millionth is left out, so that a narrow kernel does not reach as far as a wide one.
        let [power] = powers::<S, R, 1>([sharpness * square]);
        *weight = (sharpness * square).simd_gt(R::of(-20.0)).select(power, one * R::zero());
    }
    if exact_variance {
        make_exact::<R, _>(&mut weights, variance);
    }
    weights
}
