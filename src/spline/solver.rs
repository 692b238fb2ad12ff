//! From a covariance to the scales of least kurtosis, a vector of pixels at a time.

use fearless_simd::{f64x8, prelude::*};

use super::directions::Directions;
use crate::base::each;

/// A covariance as seen by one direction set: all that the solver needs, in units of variance.
#[derive(Clone, Copy)]
pub(crate) struct Balance<S: Simd> {
    /// (xx + yy)/2.
    pub mean: f64x8<S>,
    /// The imbalance within each orthogonal pair; see [`Directions::pair_axes`].
    pub pairs: [f64x8<S>; 2],
}

impl<S: Simd> Balance<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(directions: Directions, [xx, xy, yy]: [f64x8<S>; 3]) -> Self {
        let half_difference = (xx - yy) * 0.5;
        let [first, second] = directions.pair_axes();
        let pairs =
            [half_difference * first.0 + xy * first.1, half_difference * second.0 + xy * second.1];
        Self { mean: (xx + yy) * 0.5, pairs }
    }

    /// The least `mean` that leaves every scale real.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn demand(self) -> f64x8<S> {
        self.pairs[0].abs() + self.pairs[1].abs()
    }

    /// The scales whose kurtosis matrix has the least Frobenius norm.
    ///
    /// `cosine` is the set's [`Directions::pair_cosine`].
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn least_kurtosis_scales(self, cosine: f64x8<S>) -> [f64x8<S>; 4] {
        let mut cubic = Cubic::new(self, cosine);
        (0..Cubic::<S>::STEPS).for_each(|_| cubic.refine());
        cubic.scales()
    }
}

/// The search for the least kurtosis, step by step.
///
/// In units of 6·mean, the squared scales with a given covariance are
///
/// ```text
/// a₁², a₃² = 1 + t ± α        a₂², a₄² = 1 − t ± β
/// ```
///
/// for any t, and the derivative of the squared norm is a multiple of the rising cubic
/// t³ + (1 + α² + β² − cαβ) t + (α² − β²)/2. There are no fused operations here, so every
/// instruction set finds the same bits.
#[derive(Clone, Copy)]
pub(crate) struct Cubic<S: Simd> {
    mean: f64x8<S>,
    alpha: f64x8<S>,
    beta: f64x8<S>,
    linear: f64x8<S>,
    /// Negated.
    constant: f64x8<S>,
    t: f64x8<S>,
}

impl<S: Simd> Cubic<S> {
    /// The root matters only where |t| < ¼, and there so many of Newton's steps come within 1e-9.
    pub const STEPS: usize = 2;

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn none(simd: S) -> Self {
        let zero = f64x8::splat(simd, 0.0);
        Self { mean: zero, alpha: zero, beta: zero, linear: zero, constant: zero, t: zero }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(Balance { mean, pairs }: Balance<S>, cosine: f64x8<S>) -> Self {
        let one = f64x8::splat(mean.token(), 1.0);
        let unit = (one + one) / mean.max(f64::MIN_POSITIVE);
        let (alpha, beta) = (pairs[0] * unit, pairs[1] * unit);
        let linear = one + alpha * alpha + beta * beta - cosine * alpha * beta;
        let constant = (beta * beta - alpha * alpha) * 0.5;
        Self { mean, alpha, beta, linear, constant, t: constant / linear }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn refine(&mut self) {
        let square = self.t * self.t;
        self.t = ((square + square) * self.t + self.constant) / (square * 3.0 + self.linear);
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn scales(&self) -> [f64x8<S>; 4] {
        let (Self { alpha, beta, .. }, one) = (*self, f64x8::splat(self.t.token(), 1.0));
        let t = self.t.max(alpha.abs() - one).min(one - beta.abs());
        let (odd, even, scale) = (one + t, one - t, self.mean * 6.0);
        let mut scales = [odd + alpha, even + beta, odd - alpha, even - beta];
        each!(S; 4, |k| scales[k] = (scales[k] * scale).max(0.0).sqrt());
        scales
    }
}
