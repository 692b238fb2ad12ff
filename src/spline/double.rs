//! Double-double arithmetic, for finite differences that cancel more digits than `f64` has.

use std::ops::{Add, Mul, Sub};

/// The unevaluated sum of two `f64`s: about 32 significant digits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Double {
    high: f64,
    low: f64,
}

impl Double {
    pub const EPSILON: f64 = 4.0 * f64::EPSILON * f64::EPSILON;

    /// a + b exactly, given |a| ≥ |b|.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn renormalised(a: f64, b: f64) -> Self {
        let high = a + b;
        Self { high, low: b - (high - a) }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn positive_part(self) -> Self {
        if self.high > 0.0 { self } else { Self::default() }
    }
}

impl From<f64> for Double {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl From<Double> for f64 {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn from(value: Double) -> Self {
        value.high
    }
}

impl Add for Double {
    type Output = Self;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn add(self, other: Self) -> Self {
        let sum = self.high + other.high;
        let share = sum - self.high;
        let error = (self.high - (sum - share)) + (other.high - share);
        Self::renormalised(sum, error + (self.low + other.low))
    }
}

impl Sub for Double {
    type Output = Self;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn sub(self, other: Self) -> Self {
        self + Self { high: -other.high, low: -other.low }
    }
}

impl Mul for Double {
    type Output = Self;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn mul(self, other: Self) -> Self {
        // Dekker's product: `f64::mul_add` is a library call where the target lacks the instruction.
        let ((a, b), (c, d)) = (halves(self.high), halves(other.high));
        let product = self.high * other.high;
        let error = ((a * c - product) + a * d + b * c) + b * d;
        Self::renormalised(product, error + (self.high * other.low + self.low * other.high))
    }
}

/// Two numbers of 26 bits that sum to `value`.
#[cfg_attr(not(unoptimised), inline(always))]
fn halves(value: f64) -> (f64, f64) {
    let spread = value * 134_217_729.0;
    let high = spread - (spread - value);
    (high, value - high)
}
