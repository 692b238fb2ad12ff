//! What one plane can hold.
//!
//! Weights, missing data, alpha and `Renormalize` are all one thing: filter w·v and w, then
//! divide. A NaN or an infinity never enters a sum. It is filtered as a marker on a plane of its
//! own, and put back wherever a kernel found the marker.
//!
//! The filter is linear, so magnitudes that one plane could not hold side by side go on separate
//! planes, one for each *band* of w and of v. Each is scaled by a power of two, and their
//! results are added. Nearly all pixels are *ordinary*: in band 0 of both.

use super::wide::Wide;
use crate::base::Real;

/// One plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Term {
    /// w·v where v is finite, and both are in these bands.
    Values { channel: usize, weight_band: i32, value_band: i32 },
    /// 1 where w is above zero and v is this.
    Marker { channel: usize, marked: NonFinite },
    /// w, where it is in this band.
    Coverage { weighting: Weighting, band: i32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum NonFinite {
    Nan,
    Above,
    Below,
}

/// What w is the product of, besides the caller's weight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Weighting {
    pub by_alpha: bool,
    /// A channel whose NaNs have no weight.
    pub skipping: Option<usize>,
}

/// What an engine must know of a plane.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Values,
    /// Non-negative weights. Where a kernel finds none, the result must be exactly zero.
    Coverage,
}

impl Term {
    pub fn ordinary_values(channel: usize) -> Self {
        Self::Values { channel, weight_band: 0, value_band: 0 }
    }

    pub fn role(self) -> Role {
        if matches!(self, Self::Values { .. }) { Role::Values } else { Role::Coverage }
    }

    /// The channel that it reads, besides alpha.
    pub fn channel(self) -> Option<usize> {
        match self {
            Self::Values { channel, .. } | Self::Marker { channel, .. } => Some(channel),
            Self::Coverage { weighting, .. } => weighting.skipping,
        }
    }
}

impl NonFinite {
    pub const ALL: [Self; 3] = [Self::Nan, Self::Above, Self::Below];

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn value<R: Real>(self) -> R {
        match self {
            Self::Nan => R::nan(),
            Self::Above => R::infinity(),
            Self::Below => R::neg_infinity(),
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn is<R: Real>(self, sample: R) -> bool {
        sample == self.value() || (self == Self::Nan && sample.is_nan())
    }
}

/// A division of all magnitudes into bands. Band 0 holds the exponents `bottom..top`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bands {
    bottom: i32,
    top: i32,
    /// The band that also takes everything below it.
    lowest: i32,
}

impl Bands {
    const fn new(bottom: i32, top: i32) -> Self {
        Self { bottom, top, lowest: i32::MIN }
    }

    /// For numbers that are only added, and that were divided by 2^unit. Small ones lose nothing
    /// on a plane that holds them no smaller than they came.
    pub fn for_sums(self, unit: i32) -> Self {
        Self { lowest: (-unit).div_euclid(self.top - self.bottom).min(0), ..self }
    }

    #[inline]
    pub fn of(self, number: Wide) -> i32 {
        if number.is_zero() || (self.bottom..self.top).contains(&number.exponent) {
            return 0;
        }
        (number.exponent - self.bottom).div_euclid(self.top - self.bottom).max(self.lowest)
    }

    /// A plane holds the numbers of this band over 2 to this power.
    #[inline]
    pub fn shift(self, band: i32) -> i32 {
        band * (self.top - self.bottom)
    }
}

/// The magnitudes that an engine can have side by side on one plane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(super) weights: Bands,
    pub(super) values: Bands,
    /// The exponent below which a filtered coverage counts as none.
    pub(super) faintest: i32,
}

impl Limits {
    /// For sums of positive terms, which only the exponents of `R` limit.
    ///
    /// In `f32` the tops add up to 40, which leaves the ellipse's readout the 2⁸⁸ that its partial
    /// sums can grow by. The least value times the faintest coverage is still normal, and the
    /// greatest over it still finite, as a scatter needs.
    pub fn of_positive_sums<R: Real>() -> Self {
        match R::BITS {
            32 => Self { weights: Bands::new(-24, 16), values: Bands::new(-56, 24), faintest: -64 },
            _ => Self {
                weights: Bands::new(-200, 100),
                values: Bands::new(-600, 600),
                faintest: -240,
            },
        }
    }

    /// For differences of running sums in `f64`, whose errors follow the greatest weight nearby.
    /// At worst 1e-7 of that, they are 4e-4 of the least in a band.
    pub fn of_running_sums() -> Self {
        Self { weights: Bands::new(-10, 2), ..Self::of_positive_sums::<f64>() }
    }
}
