//! From a covariance to the scales of least kurtosis, a vector of pixels at a time.

use fearless_simd::prelude::*;

use super::directions::Directions;
use crate::base::simd::each;

/// A covariance as seen by one direction set: all that the solver needs, in units of variance.
#[derive(Clone, Copy)]
pub(crate) struct Balance<V> {
    /// (xx + yy)/2.
    pub mean: V,
    /// The imbalance within each orthogonal pair; see [`Directions::pair_axes`].
    pub pairs: [V; 2],
}

impl<V: Copy> Balance<V> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new<S: Simd>(directions: Directions, [xx, xy, yy]: [V; 3]) -> Self
    where
        V: SimdFloat<S, Element = f64>,
    {
        let half_difference = (xx - yy) * 0.5;
        let [first, second] = directions.pair_axes();
        let pairs =
            [half_difference * first.0 + xy * first.1, half_difference * second.0 + xy * second.1];
        Self { mean: (xx + yy) * 0.5, pairs }
    }

    /// The least `mean` that leaves every scale real.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn demand<S: Simd>(self) -> V
    where
        V: SimdFloat<S, Element = f64>,
    {
        self.pairs[0].abs() + self.pairs[1].abs()
    }

    /// The scales whose kurtosis matrix has the least Frobenius norm.
    ///
    /// `cosine` is the set's [`Directions::pair_cosine`].
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn least_kurtosis_scales<S: Simd>(self, cosine: V) -> [V; 4]
    where
        V: SimdFloat<S, Element = f64>,
    {
        let mut cubic = Cubic::new(self, cosine);
        (0..Cubic::<V>::STEPS).for_each(|_| cubic.refine());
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
pub(crate) struct Cubic<V> {
    mean: V,
    alpha: V,
    beta: V,
    linear: V,
    /// Negated.
    constant: V,
    t: V,
}

impl<V: Copy> Cubic<V> {
    /// The root matters only where |t| < ¼, and there so many of Newton's steps come within 1e-9.
    pub const STEPS: usize = 2;

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn none<S: Simd>(simd: S) -> Self
    where
        V: SimdFloat<S, Element = f64>,
    {
        let zero = V::splat(simd, 0.0);
        Self { mean: zero, alpha: zero, beta: zero, linear: zero, constant: zero, t: zero }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new<S: Simd>(Balance { mean, pairs }: Balance<V>, cosine: V) -> Self
    where
        V: SimdFloat<S, Element = f64>,
    {
        let one = V::splat(mean.token(), 1.0);
        let unit = (one + one) / mean.max(f64::MIN_POSITIVE);
        let (alpha, beta) = (pairs[0] * unit, pairs[1] * unit);
        let linear = one + alpha * alpha + beta * beta - cosine * alpha * beta;
        let constant = (beta * beta - alpha * alpha) * 0.5;
        Self { mean, alpha, beta, linear, constant, t: constant / linear }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn refine<S: Simd>(&mut self)
    where
        V: SimdFloat<S, Element = f64>,
    {
        let square = self.t * self.t;
        self.t = ((square + square) * self.t + self.constant) / (square * 3.0 + self.linear);
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn scales<S: Simd>(&self) -> [V; 4]
    where
        V: SimdFloat<S, Element = f64>,
    {
        let (Self { alpha, beta, .. }, one) = (*self, V::splat(self.t.token(), 1.0));
        let t = self.t.max(alpha.abs() - one).min(one - beta.abs());
        let (odd, even, scale) = (one + t, one - t, self.mean * 6.0);
        let mut scales = [odd + alpha, even + beta, odd - alpha, even - beta];
        each!(S; 4, |k| scales[k] = (scales[k] * scale).max(0.0).sqrt());
        scales
    }
}
