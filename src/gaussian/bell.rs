//! A Gaussian across the eight lanes of a readout, by recurrence.
//!
//! With w(i) = 2^(a·(u + i)²), the ratio w(i + 1)/w(i) is 2^(a·(2u + 2i + 1)). So each ratio is
//! the last one times 2^(2a), and eight weights take three powers and a dozen products.

use fearless_simd::prelude::*;

use crate::base::simd::{LANES, each};

/// Lanes of a readout before the one that its centre falls in.
pub(crate) const BEFORE: usize = LANES / 2 - 1;

/// The weight of each lane, given that of lane [`BEFORE`] and the factor to the next on its right.
///
/// Each step outward multiplies the factor by `narrowing`.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn bell<S: Simd, V: SimdFloat<S>>(middle: V, mut right: V, narrowing: V) -> [V; LANES] {
    let (mut weights, mut left) = ([middle; LANES], narrowing / right);
    each!(S; LANES - BEFORE - 1, |step| {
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
