//! Run-time dispatch, and the few vector operations that `fearless_simd` lacks.
//!
//! Vector code is generic over `S: Simd` and `#[inline(always)]`, so that it lands inside the
//! function that [`vectorised!`] compiles for each instruction set whatever the build profile.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::{__m256, __m256d};

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4, f64x8, i32x8};

/// Pixels in a batch, and taps in a row of a window.
pub(crate) const LANES: usize = 8;
pub(crate) const HALF: usize = LANES / 2;
/// In bytes.
pub(crate) const CACHE_LINE: usize = 64;
/// Neighbours in a row that are surveyed and planned together.
pub(crate) const STRETCH: usize = VECTORS * LANES;
pub(crate) const VECTORS: usize = 8;
pub(crate) type Stretch<T> = [[T; LANES]; VECTORS];

/// Evaluates an expression with `$simd` bound to the token of the given `Level`.
///
/// On x86-64 that is AVX-512, AVX2 or the baseline. Each further copy of the kernels would add a
/// third to every user's build, so SSE4.2 has none. Code whose `if` is false has only the baseline.
macro_rules! vectorised {
    (@ $token:expr, $simd:pat => $body:expr) => {{
        let token = $token;
        let $simd = $crate::simd::opaque(token);
        fearless_simd::Simd::vectorize(token, #[inline(always)] || $body)
    }};
    (if $is_hot:expr, $level:expr, $simd:pat => $body:expr) => {
        match $level {
            #[cfg(all(target_arch = "x86_64", not(disable_dispatch_avx512)))]
            fearless_simd::Level::Avx512(token) if const { $is_hot } => vectorised!(@ token, $simd => $body),
            #[cfg(target_arch = "x86_64")]
            level => match (level.as_avx2(), level.as_sse2()) {
                (Some(token), _) if const { $is_hot } => vectorised!(@ token, $simd => $body),
                (_, token) => vectorised!(@ token.expect("x86-64 has SSE2"), $simd => $body),
            },
            #[cfg(not(target_arch = "x86_64"))]
            level => {
                let _ = $is_hot;
                fearless_simd::dispatch!(level, $simd => $body)
            }
        }
    };
    ($level:expr, $simd:pat => $body:expr) => {
        vectorised!(if true, $level, $simd => $body)
    };
}
pub(crate) use vectorised;

/// A loop over the indices below a constant of at most 8, written out.
///
/// Arrays of vectors stay in registers only if their loops are unrolled, which the compiler does
/// not do under every profile.
macro_rules! each {
    ($count:expr, |$index:ident| $body:expr) => {{
        const { assert!($count <= 8) };
        $crate::simd::each!($count, $index, $body, 0 1 2 3 4 5 6 7);
    }};
    ($count:expr, $index:ident, $body:expr, $($value:literal)*) => {$(
        if const { $value < $count } {
            let $index: usize = std::convert::identity($value);
            $body;
        }
    )*};
}
pub(crate) use each;

/// Hides a token's type, so that code cannot come to depend on one instruction set.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn opaque(token: impl Simd) -> impl Simd {
    token
}

/// The float type that planes are held and summed in.
pub(crate) trait Real: SimdFloatElement + num_traits::Float + Send + Sync + 'static {
    /// [`LANES`] of them.
    type Vector<S: Simd>: SimdFloat<S, Element = Self>;

    /// Data up to this magnitude cannot overflow in an engine's sums.
    const SAFE_MAGNITUDE: f64;

    fn of(value: f64) -> Self;
    fn as_f64(self) -> f64;
    fn widen<S: Simd>(vector: f32x8<S>) -> Self::Vector<S>;
    /// The first halves of two vectors side by side, and then their second halves.
    fn halves<S: Simd>(a: Self::Vector<S>, b: Self::Vector<S>) -> [Self::Vector<S>; 2];
    /// Transposes the 4 × 4 matrix in the first halves of the rows, and that in the second.
    fn transpose_halves<S: Simd>(rows: [Self::Vector<S>; HALF]) -> [Self::Vector<S>; HALF];

    /// Transposes an 8 × 8 matrix.
    #[inline(always)]
    fn transpose<S: Simd>(rows: [Self::Vector<S>; LANES]) -> [Self::Vector<S>; LANES] {
        let (mut left, mut right) = ([rows[0]; HALF], [rows[0]; HALF]);
        each!(HALF, |row| [left[row], right[row]] = Self::halves(rows[row], rows[row + HALF]));
        let ([a, b, c, d], [e, f, g, h]) =
            (Self::transpose_halves(left), Self::transpose_halves(right));
        [a, b, c, d, e, f, g, h]
    }

    #[inline(always)]
    fn widen_all<S: Simd, const N: usize>(vectors: [f32x8<S>; N]) -> [Self::Vector<S>; N] {
        let mut wide = [Self::widen(vectors[0]); N];
        each!(N, |index| wide[index] = Self::widen(vectors[index]));
        wide
    }
}

macro_rules! transpose_each_half {
    ($($row:ident),*) => {{
        let [a, b, c, d] = transpose_by_interleaving([$($row.split().0),*]);
        let [e, f, g, h] = transpose_by_interleaving([$($row.split().1),*]);
        [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
    }};
}

impl Real for f32 {
    type Vector<S: Simd> = f32x8<S>;
    const SAFE_MAGNITUDE: f64 = 1e12;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value as f32
    }
    #[inline(always)]
    fn as_f64(self) -> f64 {
        self.into()
    }
    #[inline(always)]
    fn widen<S: Simd>(vector: f32x8<S>) -> f32x8<S> {
        vector
    }
    #[inline(always)]
    fn halves<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> [f32x8<S>; 2] {
        let (a, b) = (a.split(), b.split());
        [a.0.combine(b.0), a.1.combine(b.1)]
    }
    #[inline(always)]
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
    const SAFE_MAGNITUDE: f64 = 1e250;

    #[inline(always)]
    fn of(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn as_f64(self) -> f64 {
        self
    }
    #[inline(always)]
    fn widen<S: Simd>(vector: f32x8<S>) -> f64x8<S> {
        let (low, high) = vector.widen();
        low.combine(high)
    }
    #[inline(always)]
    fn halves<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> [f64x8<S>; 2] {
        let (a, b) = (a.split(), b.split());
        [a.0.combine(b.0), a.1.combine(b.1)]
    }
    #[inline(always)]
    fn transpose_halves<S: Simd>([a, b, c, d]: [f64x8<S>; HALF]) -> [f64x8<S>; HALF] {
        transpose_each_half!(a, b, c, d)
    }
}

#[inline(always)]
pub(crate) fn lane_indices<S: Simd>(simd: S) -> i32x8<S> {
    [0, 1, 2, 3, 4, 5, 6, 7].simd_into(simd)
}

/// The vector that starts at `data[at]`.
#[inline(always)]
pub(crate) fn load<S: Simd, V: SimdBase<S>>(simd: S, data: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &data[at..at + V::LEN])
}

#[inline(always)]
pub(crate) fn vectors<S: Simd, const N: usize>(
    simd: S,
    lanes: &[[f32; LANES]; N],
) -> [f32x8<S>; N] {
    let mut vectors = [f32x8::splat(simd, 0.0); N];
    each!(N, |index| vectors[index] = lanes[index].simd_into(simd));
    vectors
}

/// Asks for the memory of `data` ahead of its use. The processor finds only long streams by itself.
#[inline(always)]
pub(crate) fn prefetch<T>(data: &[T]) {
    for line in 0..size_of_val(data).div_ceil(CACHE_LINE) {
        prefetch_index::prefetch_index(data, line * CACHE_LINE / size_of::<T>());
    }
}

/// Writes `vector` from `data[at]` on.
#[inline(always)]
pub(crate) fn store<S: Simd, V: SimdBase<S>>(vector: V, data: &mut [V::Element], at: usize) {
    vector.store_slice(&mut data[at..at + V::LEN]);
}

/// `data` from each of its first rows on. As they have one length, an index into all of them
/// is checked only once.
#[inline(always)]
pub(crate) fn rows_of<T, const N: usize>(data: &[T], stride: usize) -> [&[T]; N] {
    let mut rows = [&data[..data.len() - (N - 1) * stride]; N];
    for row in 1..N {
        rows[row] = &data[row * stride..][..rows[0].len()];
    }
    rows
}

/// Adds `weight · vector` from `data[at]` on.
#[inline(always)]
pub(crate) fn accumulate<S: Simd, V: SimdFloat<S>>(
    weight: V,
    vector: V,
    data: &mut [V::Element],
    at: usize,
) {
    let target = &mut data[at..at + V::LEN];
    weight.mul_add(vector, V::from_slice(vector.token(), target)).store_slice(target);
}

#[inline(always)]
pub(crate) fn narrow<S: Simd>(vector: f64x8<S>) -> f32x8<S> {
    let (low, high) = vector.split();
    low.narrow(high)
}

/// 2ˣ within 4e-6, for |x| < 126. Exactly 1 at 0.
#[inline(always)]
pub(crate) fn exp2<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    exp2_each([x])[0]
}

/// [`exp2`] of several vectors, step by step, so that none waits on its own last result.
#[inline(always)]
pub(crate) fn exp2_each<S: Simd, const N: usize>(xs: [f32x8<S>; N]) -> [f32x8<S>; N] {
    // Adding 1.5·2²³ + 127 leaves the biased exponent of the nearest integer in the low bits.
    const ROUNDER: f32 = 12_583_039.0;
    const TERMS: [f32; 4] = [0.055_906_425, 0.240_240_99, 0.693_124_2, 1.0];
    let (mut fractions, mut results) = (xs, [f32x8::splat(xs[0].token(), 0.009_582_853); N]);
    each!(N, |k| fractions[k] -= (xs[k] + ROUNDER) - ROUNDER);
    each!(4, |term| each!(N, |k| results[k] = results[k].mul_add(fractions[k], TERMS[term])));
    each!(N, |k| results[k] *= f32x8::from_bits((xs[k] + ROUNDER).to_bits() << 23));
    results
}

/// [`exp2`] of any x ≤ 0, as a weight: one below a millionth is left out altogether, so that a
/// narrow kernel does not reach as far as a wide one.
#[inline(always)]
pub(crate) fn exp2_or_zero<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    x.simd_gt(-20.0).select(exp2(x), f32x8::splat(x.token(), 0.0))
}

/// ⌊log₂ x⌋ for a positive normal x.
#[inline(always)]
pub(crate) fn floor_log2<S: Simd>(x: f32x8<S>) -> i32x8<S> {
    (x.to_bits() >> 23).cast_signed() - 127
}

#[inline(always)]
fn transpose_by_interleaving<S: Simd, V: SimdBase<S>>([a, b, c, d]: [V; HALF]) -> [V; HALF] {
    let (even, odd) = (a.interleave(c), b.interleave(d));
    let ((a, b), (c, d)) = (even.0.interleave(odd.0), even.1.interleave(odd.1));
    [a, b, c, d]
}

/// Transposes a 4 × 4 matrix.
#[inline(always)]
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
    #[inline(always)]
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
    #[inline(always)]
    fn transpose_halves_avx2(avx2: Avx2, rows: [__m256; HALF]) -> [__m256; HALF] {
        use std::arch::x86_64::{_mm256_unpackhi_ps as high, _mm256_unpacklo_ps as low};
        let [a, b, c, d] = rows;
        let (even, odd) = ([low(a, c), high(a, c)], [low(b, d), high(b, d)]);
        [low(even[0], odd[0]), high(even[0], odd[0]), low(even[1], odd[1]), high(even[1], odd[1])]
    }
);

/// The eight samples from each of `starts` on, as one vector for each offset.
#[inline(always)]
pub(crate) fn load_transposed<S: Simd, R: Real>(
    data: &[R],
    starts: i32x8<S>,
) -> [R::Vector<S>; LANES] {
    let mut rows = [load(starts.token(), data, 0); LANES];
    each!(LANES, |row| rows[row] = load(starts.token(), data, starts[row] as u32 as usize));
    R::transpose(rows)
}

/// Σ aᵢ, in the order of [`dot`].
#[inline(always)]
pub(crate) fn sum<S: Simd, V: SimdFloat<S>, const N: usize>(a: &[V; N]) -> V {
    let mut sums = [a[0], a[1]];
    each!(N - 2, |k| sums[k % 2] += a[k + 2]);
    sums[0] + sums[1]
}

/// Σ aᵢbᵢ, in two chains to halve the latency.
#[inline(always)]
pub(crate) fn dot<S: Simd, V: SimdFloat<S>, const N: usize>(a: &[V; N], b: &[V; N]) -> V {
    let mut sums = [a[0] * b[0], a[1] * b[1]];
    each!(N - 2, |k| sums[k % 2] = a[k + 2].mul_add(b[k + 2], sums[k % 2]));
    sums[0] + sums[1]
}
