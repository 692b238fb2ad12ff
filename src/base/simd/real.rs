//! The vectors of `f32` and of `f64` that kernels work on, and their transposes.

use std::any::Any;

use fearless_simd::{f32x8, f64x4, f64x8, i32x8, prelude::*};

use super::dispatch::each;

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m256d};

/// Pixels in a batch, and taps in a row of a readout.
pub(crate) const LANES: usize = 8;
pub(crate) const HALF: usize = LANES / 2;
/// In bytes.
pub(crate) const CACHE_LINE: usize = 64;
/// Neighbours in a row that are surveyed and planned together.
pub(crate) const SEGMENT: usize = VECTORS * LANES;
pub(crate) const VECTORS: usize = 8;
pub(crate) type Segment<T> = [[T; LANES]; VECTORS];

/// The float type that planes are held and summed in.
pub(crate) trait Real: SimdFloatElement + num_traits::Float + Send + Sync + 'static {
    /// [`LANES`] of them.
    type Vector<S: Simd>: SimdFloat<S, Element = Self>;

    /// Adding this leaves the biased exponent of the nearest integer in the low bits.
    const ROUNDER: Self;

    /// The power of two whose biased exponent is in the low bits.
    fn from_exponent<S: Simd>(rounded: Self::Vector<S>) -> Self::Vector<S>;
    fn of(value: f64) -> Self;
    fn as_f64(self) -> f64;
    /// Of a pair with one thing for `f32` and one for `f64`, the one that has the type `T`.
    fn of_pair<A: 'static, B: 'static, T: 'static>(pair: &(A, B)) -> &T {
        let own: &dyn Any = if Self::BITS == 32 { &pair.0 } else { &pair.1 };
        own.downcast_ref().expect("the pair has one thing for each float type")
    }
    fn widen<S: Simd>(vector: f32x8<S>) -> Self::Vector<S>;
    fn from_doubles<S: Simd>(vector: f64x8<S>) -> Self::Vector<S>;
    fn to_doubles<S: Simd>(vector: Self::Vector<S>) -> f64x8<S>;
    /// xᵖ within 4%, for a positive normal x and a small p. A float's bits are nearly its log₂.
    fn rough_power<S: Simd>(x: Self::Vector<S>, power: f32) -> Self::Vector<S>;
    /// The first halves of two vectors side by side, and then their second halves.
    fn halves<S: Simd>(a: Self::Vector<S>, b: Self::Vector<S>) -> [Self::Vector<S>; 2];
    /// Transposes the 4 × 4 matrix in the first halves of the rows, and that in the second.
    fn transpose_halves<S: Simd>(rows: [Self::Vector<S>; HALF]) -> [Self::Vector<S>; HALF];

    /// Transposes an 8 × 8 matrix.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose<S: Simd>(rows: [Self::Vector<S>; LANES]) -> [Self::Vector<S>; LANES] {
        let (mut left, mut right) = ([rows[0]; HALF], [rows[0]; HALF]);
        each!(S; HALF, |row| [left[row], right[row]] = Self::halves(rows[row], rows[row + HALF]));
        let [a, b, c, d] = Self::transpose_halves(left);
        let [e, f, g, h] = Self::transpose_halves(right);
        [a, b, c, d, e, f, g, h]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn widen_all<S: Simd, const N: usize>(vectors: [f32x8<S>; N]) -> [Self::Vector<S>; N] {
        let mut wide = [Self::widen(vectors[0]); N];
        each!(S; N, |index| wide[index] = Self::widen(vectors[index]));
        wide
    }
}

/// How far a float's bits fall below its log₂, at about the middle of their range.
const LOG_BIAS: f32 = 0.045;

macro_rules! transpose_each_half {
    ($($row:ident),*) => {{
        let [a, b, c, d] = transpose_by_interleaving([$($row.split().0),*]);
        let [e, f, g, h] = transpose_by_interleaving([$($row.split().1),*]);
        [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
    }};
}

impl Real for f32 {
    type Vector<S: Simd> = f32x8<S>;
    const ROUNDER: Self = 1.5 / f32::EPSILON + 127.0;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn from_exponent<S: Simd>(rounded: f32x8<S>) -> f32x8<S> {
        f32x8::from_bits(rounded.to_bits() << 23)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn as_f64(self) -> f64 {
        self.into()
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn from_doubles<S: Simd>(vector: f64x8<S>) -> f32x8<S> {
        super::narrow(vector)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn to_doubles<S: Simd>(vector: f32x8<S>) -> f64x8<S> {
        f64::widen(vector)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn widen<S: Simd>(vector: f32x8<S>) -> f32x8<S> {
        vector
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn rough_power<S: Simd>(x: f32x8<S>, power: f32) -> f32x8<S> {
        let one = (127.0 - LOG_BIAS) * (1 << 23) as f32;
        let bits =
            x.to_bits().cast_signed().to_float::<f32x8<S>>().mul_add(power, one - one * power);
        f32x8::from_bits(bits.to_int::<i32x8<S>>().cast_unsigned())
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn halves<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> [f32x8<S>; 2] {
        let (a, b) = (a.split(), b.split());
        [a.0.combine(b.0), a.1.combine(b.1)]
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_halves<S: Simd>(rows: [f32x8<S>; HALF]) -> [f32x8<S>; HALF] {
        let [a, b, c, d] = rows;
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = a.token().level().as_avx2() {
            let simd = a.token();
            let [a, b, c, d] =
                transpose_halves_avx2(avx2, [a.into(), b.into(), c.into(), d.into()]);
            return [a.simd_into(simd), b.simd_into(simd), c.simd_into(simd), d.simd_into(simd)];
        }
        transpose_each_half!(a, b, c, d)
    }
}

impl Real for f64 {
    type Vector<S: Simd> = f64x8<S>;
    const ROUNDER: Self = 1.5 / f64::EPSILON + 1023.0;

    #[cfg_attr(not(unoptimised), inline(always))]
    fn from_exponent<S: Simd>(rounded: f64x8<S>) -> f64x8<S> {
        f64x8::from_bits(rounded.to_bits() << 52)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(value: f64) -> Self {
        value
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn as_f64(self) -> f64 {
        self
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn from_doubles<S: Simd>(vector: f64x8<S>) -> f64x8<S> {
        vector
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn to_doubles<S: Simd>(vector: f64x8<S>) -> f64x8<S> {
        vector
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn widen<S: Simd>(vector: f32x8<S>) -> f64x8<S> {
        let (low, high) = vector.widen();
        low.combine(high)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn rough_power<S: Simd>(x: f64x8<S>, power: f32) -> f64x8<S> {
        // Under the exponent of 2⁵², an integer reads as itself plus 2⁵².
        const WHOLE: f64 = (1_u64 << 52) as f64;
        let one = (1023.0 - f64::from(LOG_BIAS)) * f64::from(1 << 20);
        let high_bits = f64x8::from_bits(x.to_bits() >> 32 | WHOLE.to_bits()) - WHOLE;
        let bits = high_bits.mul_add(f64::from(power), one - one * f64::from(power) + WHOLE);
        f64x8::from_bits(bits.to_bits() << 32)
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn halves<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> [f64x8<S>; 2] {
        let (a, b) = (a.split(), b.split());
        [a.0.combine(b.0), a.1.combine(b.1)]
    }
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_halves<S: Simd>([a, b, c, d]: [f64x8<S>; HALF]) -> [f64x8<S>; HALF] {
        transpose_each_half!(a, b, c, d)
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn transpose_by_interleaving<S: Simd, V: SimdBase<S>>([a, b, c, d]: [V; HALF]) -> [V; HALF] {
    let (even, odd) = (a.interleave(c), b.interleave(d));
    let ((a, b), (c, d)) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    [a, b, c, d]
}

/// Transposes a 4 × 4 matrix.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn transpose_doubles<S: Simd>(rows: [f64x4<S>; HALF]) -> [f64x4<S>; HALF] {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = rows[0].token().level().as_avx2() {
        let ([a, b, c, d], simd) = (rows, rows[0].token());
        let [a, b, c, d] = transpose_doubles_avx2(avx2, [a.into(), b.into(), c.into(), d.into()]);
        return [a.simd_into(simd), b.simd_into(simd), c.simd_into(simd), d.simd_into(simd)];
    }
    transpose_by_interleaving(rows)
}

#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_doubles_avx2(avx2: Avx2, rows: [__m256d; HALF]) -> [__m256d; HALF] {
        use std::arch::x86_64::_mm256_permute2f128_pd as halves;
        use std::arch::x86_64::{_mm256_unpackhi_pd as high, _mm256_unpacklo_pd as low};
        let [a, b, c, d] = rows;
        let (even, odd) = ((low(a, b), low(c, d)), (high(a, b), high(c, d)));
        let left = (halves::<0x20>(even.0, even.1), halves::<0x20>(odd.0, odd.1));
        [left.0, left.1, halves::<0x31>(even.0, even.1), halves::<0x31>(odd.0, odd.1)]
    }
);

// No portable operation works within both halves of a register at once.
#[cfg(target_arch = "x86_64")]
fearless_simd::kernel!(
    #[cfg_attr(not(unoptimised), inline(always))]
    fn transpose_halves_avx2(avx2: Avx2, rows: [__m256; HALF]) -> [__m256; HALF] {
        use std::arch::x86_64::{_mm256_unpackhi_ps as high, _mm256_unpacklo_ps as low};
        let [a, b, c, d] = rows;
        let (even, odd) = ([low(a, c), high(a, c)], [low(b, d), high(b, d)]);
        [low(even[0], odd[0]), high(even[0], odd[0]), low(even[1], odd[1]), high(even[1], odd[1])]
    }
);
