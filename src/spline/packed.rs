//! A box spline in 24 bytes, for maps that are kept.

use super::box_spline::BoxSpline;
use super::directions::Directions;

/// Each scale is a float of 47 bits, so it loses under 5e-13 of itself. The set is one more bit.
#[derive(Clone, Copy)]
pub(crate) struct PackedSpline([[u8; 6]; 4]);

/// The bits of the least scale, which is below any [floor](BoxSpline::floored). Six bits of exponent
/// go from there to 2⁵⁷.
const LEAST: u64 = (BoxSpline::FLOOR_RANGE.0 / 2.0).to_bits();
const DROPPED_BITS: u32 = 11;

impl PackedSpline {
    /// The spline must be valid, and within the size limit.
    #[inline]
    pub fn new(spline: BoxSpline) -> Self {
        let set = u64::from(spline.directions() == Directions::OneTwo);
        Self(spline.scales().map(|scale| {
            let bits = scale.abs().to_bits().saturating_sub(LEAST) >> DROPPED_BITS;
            let [bytes @ .., _, _] = (bits << 1 | set).to_le_bytes();
            bytes
        }))
    }

    #[inline]
    pub fn unpacked(self) -> BoxSpline {
        let bits = self.0.map(|[a, b, c, d, e, f]| u64::from_le_bytes([a, b, c, d, e, f, 0, 0]));
        let directions =
            if bits[0] & 1 == 1 { Directions::OneTwo } else { Directions::AxisDiagonal };
        BoxSpline::new(
            directions,
            bits.map(|bits| f64::from_bits((bits >> 1 << DROPPED_BITS) + LEAST)),
        )
    }
}

impl BoxSpline {
    /// What packing leaves of it. The filters apply that, so a map gives the same bits once kept.
    #[inline]
    pub(crate) fn as_packed(self) -> Self {
        let kept = |scale: f64| {
            f64::from_bits(scale.abs().to_bits().max(LEAST) >> DROPPED_BITS << DROPPED_BITS)
        };
        Self::new(self.directions(), self.scales().map(kept))
    }
}
