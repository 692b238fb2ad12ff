//! A Gaussian across the eight lanes of a window, by recurrence.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use crate::simd::{LANES, each};

/// Lanes of a window before the one that its centre falls in.
pub(super) const BEFORE: usize = LANES / 2 - 1;

/// The weight of each lane, given that of lane [`BEFORE`] and the factor to the next on its right.
///
/// Each step outward multiplies the factor by `narrowing`.
#[inline(always)]
pub(super) fn bell<S: Simd>(
    middle: f32x8<S>,
    mut right: f32x8<S>,
    narrowing: f32x8<S>,
) -> [f32x8<S>; LANES] {
    let (mut weights, mut left) = ([middle; LANES], narrowing / right);
    each!(LANES - BEFORE - 1, |step| {
        let distance = step + 1;
        if step > 0 {
            (left, right) = (left * narrowing, right * narrowing);
        }
        weights[BEFORE + distance] = weights[BEFORE + distance - 1] * right;
        if distance <= BEFORE {
            weights[BEFORE - distance] = weights[BEFORE - distance + 1] * left;
        }
    });
    weights
}
