//! Loads, stores, sums and powers of two.

use fearless_simd::{f32x8, f64x8, i32x8, prelude::*};

use super::dispatch::each;
use super::real::{CACHE_LINE, LANES, Real};

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn lane_indices<S: Simd>(simd: S) -> i32x8<S> {
    [0, 1, 2, 3, 4, 5, 6, 7].simd_into(simd)
}

/// The vector that starts at `data[at]`.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn load<S: Simd, V: SimdBase<S>>(simd: S, data: &[V::Element], at: usize) -> V {
    V::from_slice(simd, &data[at..at + V::LEN])
}

/// [`load`], with zeros past the end.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn load_padded<S: Simd>(simd: S, numbers: &[f64], at: usize) -> f64x8<S> {
    let mut padded = [0.0; LANES];
    let lanes = numbers[at..].first_chunk().unwrap_or_else(|| {
        padded[..numbers.len() - at].copy_from_slice(&numbers[at..]);
        &padded
    });
    (*lanes).simd_into(simd)
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn vectors<S: Simd, const N: usize>(
    simd: S,
    lanes: &[[f32; LANES]; N],
) -> [f32x8<S>; N] {
    let mut vectors = [f32x8::splat(simd, 0.0); N];
    each!(S; N, |index| vectors[index] = lanes[index].simd_into(simd));
    vectors
}

/// Asks for the memory of `data` ahead of its use. The processor finds only long streams by itself.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn prefetch<T>(data: &[T]) {
    for line in 0..size_of_val(data).div_ceil(CACHE_LINE) {
        prefetch_index::prefetch_index(data, line * CACHE_LINE / size_of::<T>());
    }
}

/// Writes `vector` from `data[at]` on.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn store<S: Simd, V: SimdBase<S>>(vector: V, data: &mut [V::Element], at: usize) {
    vector.store_slice(&mut data[at..at + V::LEN]);
}

/// `data` from each of its first rows on. As they have one length, an index into all of them
/// is checked only once.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn rows_of<T, const N: usize>(data: &[T], stride: usize) -> [&[T]; N] {
    let mut rows = [&data[..data.len() - (N - 1) * stride]; N];
    for row in 1..N {
        rows[row] = &data[row * stride..][..rows[0].len()];
    }
    rows
}

/// Adds `weight · vector` from `data[at]` on.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn accumulate<S: Simd, V: SimdFloat<S>>(
    weight: V,
    vector: V,
    data: &mut [V::Element],
    at: usize,
) {
    let target = &mut data[at..at + V::LEN];
    weight.mul_add(vector, V::from_slice(vector.token(), target)).store_slice(target);
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn narrow<S: Simd>(vector: f64x8<S>) -> f32x8<S> {
    let (low, high) = vector.split();
    low.narrow(high)
}

/// 2ˣ within 4e-6, for |x| < 126. Exactly 1 at 0.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn exp2<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    exp2_each([x])[0]
}

/// [`exp2`] of several vectors, step by step, so that none waits on its own last result.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn exp2_each<S: Simd, const N: usize>(xs: [f32x8<S>; N]) -> [f32x8<S>; N] {
    powers::<S, f32, N>(xs)
}

/// [`exp2_each`] in either float type. In `f64` it is no nearer to 2ˣ, but follows x more finely.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn powers<S: Simd, R: Real, const N: usize>(xs: [R::Vector<S>; N]) -> [R::Vector<S>; N] {
    // With the leading coefficient below, the minimax quartic for 2ˣ on [−½, ½] that is 1 at 0.
    const TERMS: [f64; 4] = [0.055_906_425, 0.240_240_99, 0.693_124_2, 1.0];
    let (mut fractions, mut results) =
        (xs, [R::Vector::splat(xs[0].token(), R::of(0.009_582_853)); N]);
    each!(S; N, |k| fractions[k] -= (xs[k] + R::ROUNDER) - R::ROUNDER);
    each!(S; 4, |term| each!(S; N, |k| results[k] =
        results[k].mul_add(fractions[k], R::of(TERMS[term]))));
    each!(S; N, |k| results[k] *= R::from_exponent(xs[k] + R::ROUNDER));
    results
}

/// [`exp2`] of any x ≤ 0, as a weight: one below a millionth is left out altogether, so that a
/// narrow kernel does not reach as far as a wide one.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn exp2_or_zero<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    x.simd_gt(-20.0).select(exp2(x), f32x8::splat(x.token(), 0.0))
}

/// ⌊log₂ x⌋ for a positive normal x.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn floor_log2<S: Simd>(x: f32x8<S>) -> i32x8<S> {
    (x.to_bits() >> 23).cast_signed() - 127
}

/// The eight samples from each of `starts` on, as one vector for each offset.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn load_transposed<S: Simd, R: Real>(
    data: &[R],
    starts: i32x8<S>,
) -> [R::Vector<S>; LANES] {
    let mut rows = [load(starts.token(), data, 0); LANES];
    each!(S; LANES, |row| rows[row] = load(starts.token(), data, starts[row] as u32 as usize));
    R::transpose(rows)
}

/// Σ aᵢ, in the order of [`dot`].
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn sum<S: Simd, V: SimdFloat<S>, const N: usize>(a: &[V; N]) -> V {
    let mut sums = [a[0], a[1]];
    each!(S; N - 2, |k| sums[k % 2] += a[k + 2]);
    sums[0] + sums[1]
}

/// Σ aᵢbᵢ, in two chains to halve the latency.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn dot<S: Simd, V: SimdFloat<S>, const N: usize>(a: &[V; N], b: &[V; N]) -> V {
    let mut sums = [a[0] * b[0], a[1] * b[1]];
    each!(S; N - 2, |k| sums[k % 2] = a[k + 2].mul_add(b[k + 2], sums[k % 2]));
    sums[0] + sums[1]
}

/// Keeps a NaN, and compiles to two instructions.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn clamp<T: PartialOrd>(value: T, low: T, high: T) -> T {
    let value = if value < low { low } else { value };
    if value > high { high } else { value }
}
