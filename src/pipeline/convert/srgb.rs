//! The sRGB transfer curve, continued beyond [0, 1] as an odd function.
//!
//! ```text
//! light = code / 12.92                        up to the knee
//! light = ((code + 0.055) / 1.055)^(12/5)     above it
//! ```
//!
//! Both powers follow from an inverse root, which takes only products:
//!
//! ```text
//! x^(12/5) = (x · x^(−1/5))³        x^(5/12) = √x · √x^(−1/6)
//! ```
//!
//! A float's bits give y ≈ x^(−1/n) within 4%. With e = 1 − x·yⁿ the root is exactly
//! y·(1 − e)^(−1/n), and the binomial series of that converges quickly.

use fearless_simd::prelude::*;

use super::wide::Wide;
use crate::base::{Isa, LANES, Real, each, vectorised};

/// The code at which the straight part of the curve ends, and that part's slope.
const KNEE: f64 = 0.04045;
const SLOPE: f64 = 12.92;
const OFFSET: f64 = 0.055;
/// As |e| < 0.2, so many terms leave 1e-7. A second round leaves nothing of that.
const TERMS: usize = 8;

/// Turns whole vectors of samples into light, where `white` becomes 1.
pub(crate) fn decode<R: Real>(isa: Isa, samples: &mut [R], white: f64) {
    let (slope, scale) = (SLOPE * white, (1.0 + OFFSET) * white);
    let constants = [KNEE * white, 1.0 / slope, 1.0 / scale, OFFSET / (1.0 + OFFSET)];
    let [knee, per_slope, scale, offset] = constants.map(R::of);
    vectorised!(isa, simd => for samples in samples.as_chunks_mut::<LANES>().0 {
        let code = R::Vector::from_slice(simd, samples);
        let x = code.abs().mul_add(scale, offset);
        let power = x * inverse_root::<_, R, 5>(x);
        let curved = (power * power * power).copysign(code);
        code.abs().simd_gt(knee).select(curved, code * per_slope).store_slice(samples);
    });
}

/// The reverse of [`decode`], clamped. NaN stays NaN.
pub(crate) fn encode<R: Real>(isa: Isa, samples: &mut [R], white: f64, [low, high]: [R; 2]) {
    let constants = [KNEE / SLOPE, SLOPE * white, (1.0 + OFFSET) * white, -OFFSET * white];
    let [knee, slope, scale, offset] = constants.map(R::of);
    vectorised!(isa, simd => for samples in samples.as_chunks_mut::<LANES>().0 {
        let light = R::Vector::from_slice(simd, samples);
        let root = light.abs().sqrt();
        let curved = (root * scale).mul_add(inverse_root::<_, R, 6>(root), offset).copysign(light);
        let code = light.abs().simd_gt(knee).select(curved, light * slope);
        light.is_nan().select(light, code.max(low).min(high)).store_slice(samples);
    });
}

/// x^(−1/N) for N of 5 or 6, and a positive normal x.
#[cfg_attr(not(unoptimised), inline(always))]
fn inverse_root<S: Simd, R: Real, const N: usize>(x: R::Vector<S>) -> R::Vector<S> {
    let series = const {
        let (mut series, mut k) = ([1.0; TERMS], 1);
        while k < TERMS {
            series[k] = series[k - 1] * (1.0 / N as f64 + (k - 1) as f64) / k as f64;
            k += 1;
        }
        series
    };
    let mut y = R::rough_power(x, -1.0 / N as f32);
    each!(S; R::BITS / 32, |_round| {
        let square = y * y;
        let e = (x * square * square).mul_add(-if N == 5 { y } else { square }, R::one());
        let mut factor = R::Vector::splat(x.token(), R::of(series[TERMS - 1]));
        each!(S; TERMS - 1, |k| factor = factor.mul_add(e, R::of(series[TERMS - 2 - k])));
        y *= factor;
    });
    y
}

/// [`decode`] for one sample of any magnitude.
pub(crate) fn decode_wide(sample: f64, white: f64) -> Wide {
    let code = sample / white;
    if code.abs() <= KNEE {
        return Wide::from(code) / Wide::from(SLOPE);
    }
    Wide::from((code + OFFSET.copysign(code)) / (1.0 + OFFSET)).power(12, 5)
}

/// [`encode`] for one light of any magnitude.
pub(crate) fn encode_wide(light: Wide, white: f64) -> f64 {
    let near = light.shifted(0);
    if near.abs() <= KNEE / SLOPE {
        return (light * Wide::from(SLOPE * white)).shifted(0);
    }
    ((1.0 + OFFSET) * light.power(5, 12).shifted(0) - OFFSET.copysign(near)) * white
}
