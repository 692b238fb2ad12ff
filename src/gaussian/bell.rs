//! The weights of a sampled Gaussian. The eight of a readout come from a recurrence.
//!
//! With w(i) = 2^(a·(u + i)²), the ratio w(i + 1)/w(i) is 2^(a·(2u + 2i + 1)). So each ratio is
//! the last one times 2^(2a), and eight weights take three powers and a dozen products.

use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};

use fearless_simd::prelude::*;

use crate::base::{LANES, Real, each};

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

/// Gives the `weights` of a sampled Gaussian, at the distances from 0 on, exactly this variance. What
/// they lack of it steps from the centre to its two neighbours, so their total stays.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn make_exact<R: Real, V>(weights: &mut [V], variance: V)
where
    V: Copy + Add<Output = V> + Sub<Output = V> + Mul<Output = V> + Mul<R, Output = V>,
{
    let mut lacking = weights[0] * variance;
    for (distance, &weight) in weights.iter().enumerate().skip(1) {
        lacking = lacking
            + (weight * variance - weight * R::of((distance * distance) as f64)) * R::of(2.0);
    }
    (weights[0], weights[1]) = (weights[0] - lacking, weights[1] + lacking * R::of(0.5));
}

/// The sum of the squares of a sampled Gaussian with this variance, along one axis.
pub(crate) fn sum_of_squares(variance: f64) -> f64 {
    if variance >= 1.0 {
        return (4.0 * PI * variance).sqrt().recip();
    }
    let next = (-0.5 / variance).exp();
    (1.0 + 2.0 * (next.powi(2) + next.powi(8)))
        / (1.0 + 2.0 * (next + next.powi(4) + next.powi(9) + next.powi(16))).powi(2)
}
