//! Numbers of any magnitude: the product of a sample, a weight and an alpha can leave `f64`.

use std::ops::{Add, Div, Mul};

/// mantissa · 2^exponent, with the mantissa 0 or of magnitude from 1 to 2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Wide {
    mantissa: f64,
    pub exponent: i32,
}

impl Wide {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: i32::MIN / 4 };

    /// A finite `value` times 2^shift.
    #[inline]
    pub fn new(value: f64, shift: i32) -> Self {
        const EXPONENT_BITS: u64 = 0x7FF << 52;
        if value == 0.0 {
            return Self::ZERO;
        }
        let lift = if value.is_normal() { 0 } else { 64 };
        let bits = (value * power_of_two(lift)).to_bits();
        let exponent = ((bits & EXPONENT_BITS) >> 52) as i32 - 1023 - lift + shift;
        Self { mantissa: f64::from_bits(bits & !EXPONENT_BITS | 1.0_f64.to_bits()), exponent }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// This times 2^shift, which may round to zero or to infinity.
    #[inline]
    pub fn shifted(self, shift: i32) -> f64 {
        let exponent = (self.exponent + shift).clamp(-2000, 2000);
        self.mantissa * power_of_two(exponent / 2) * power_of_two(exponent - exponent / 2)
    }

    /// The magnitude to the power `numerator / denominator`, with the sign kept.
    pub fn power(self, numerator: i32, denominator: i32) -> Self {
        let whole = self.exponent.div_euclid(denominator);
        let rest = self.shifted(-whole * denominator);
        let power = rest.abs().powf(f64::from(numerator) / f64::from(denominator));
        Self::new(power.copysign(rest), whole * numerator)
    }
}

/// For an exponent from −1022 to 1023.
#[inline]
pub(super) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        Self::new(self.shifted(-exponent) + other.shifted(-exponent), exponent)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

/// The divisor must not be zero.
impl Div for Wide {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_is_that_of_floats_and_goes_on_beyond_them() {
        let values = [0.0, 5e-324, -3e-310, 1e-100, -0.75, 3.0, 7e150, f64::MAX];
        let far = Wide::new(1.0, 5000);
        for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
            let (wide_a, wide_b) = (Wide::from(a) * far, Wide::from(b) * far);
            assert_eq!((wide_a + wide_b).shifted(-5000), a + b);
            if (a * b).is_normal() {
                assert_eq!((wide_a * wide_b).shifted(-10000), a * b);
                assert_eq!((wide_a / wide_b).shifted(0).is_finite(), (a / b).is_finite());
            }
        }
        assert_eq!(Wide::new(-1.0, 5000).power(12, 5), Wide::new(-1.0, 12000));
    }
}
