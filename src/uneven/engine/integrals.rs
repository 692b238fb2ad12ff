//! The Gaussian, integrated over one bin and over two.
//!
//! On each side it is a polynomial in u = 1 − |x| / [`CUT`], and so are its integrals. Those are
//! smooth and vanish at u = 0, so the difference over a narrow bin keeps its digits, even in the tail.

use fearless_simd::{f64x8, prelude::*};

use crate::base::each;

/// A kernel that is summed pair by pair ends so many σ from its centre.
pub(super) const CUT: f64 = 5.0;

/// From the lowest power: the minimax fit to g = exp(−x²/2) under the weight g^−0.65. It is positive,
/// within 8e-5 of g, and within 0.1% of it out to 4σ.
const BELL: [f64; 13] = [
    3.749_489_842e-6,
    8.381_157_136_8e-5,
    1.611_119_528_45e-3,
    4.848_428_596_05e-3,
    -0.127_970_668_286,
    4.258_796_464_23,
    -38.000_433_969_5,
    202.871_911_307,
    -626.534_163_596,
    1_199.321_165_99,
    -1_330.833_581_9,
    766.655_328_675,
    -176.617_676_555,
];

/// The coefficients of the tail over u, and of its integral over u². The kernel has a total of 1.
const INTEGRALS: [[f64; BELL.len()]; 2] = {
    let (mut integrals, mut half, mut power) = ([BELL; 2], 0.0, 0);
    while power < BELL.len() {
        integrals[0][power] /= (power + 1) as f64;
        (half, power) = (half + integrals[0][power], power + 1);
    }
    while power > 0 {
        power -= 1;
        integrals[0][power] *= 0.5 / half;
        integrals[1][power] = CUT * integrals[0][power] / (power + 2) as f64;
    }
    integrals
};

/// The integral of the kernel from |x| outward, taken once or twice.
#[cfg_attr(not(unoptimised), inline(always))]
fn outward<S: Simd, const TIMES: usize>(x: f64x8<S>) -> f64x8<S> {
    let (u, terms) = ((x.abs() * (-1.0 / CUT) + 1.0).max(0.0), INTEGRALS[TIMES - 1]);
    // The odd and the even powers are two short chains.
    let square = u * u;
    let (mut odd, mut even) =
        (f64x8::splat(x.token(), terms[11]), square.mul_add(terms[12], terms[10]));
    each!(S; 5, |step| {
        odd = odd.mul_add(square, terms[9 - 2 * step]);
        even = even.mul_add(square, terms[8 - 2 * step]);
    });
    odd.mul_add(u, even) * if TIMES == 1 { u } else { square }
}

/// The share of the unit Gaussian that lies in each bin with these edges and this width.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn share<S: Simd>([low, high]: [f64x8<S>; 2], width: f64x8<S>) -> f64x8<S> {
    // The difference across a narrower bin would lose its digits, so it takes a part of this one's.
    const NARROWEST: f64 = 1e-3;
    let margin = (-width + NARROWEST).max(0.0) * 0.5;
    let (low, high) = (low - margin, high + margin);
    let (from, to) = (outward::<S, 1>(low), outward::<S, 1>(high));
    let holds_centre = low.simd_lt(0.0) & high.simd_gt(0.0);
    holds_centre.select(-from - to + 1.0, (from - to).abs()) * (width * (1.0 / NARROWEST)).min(1.0)
}

/// What a blur moves across an edge, from a step that lies `x` away.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn spill<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    outward::<S, 2>(x)
}
