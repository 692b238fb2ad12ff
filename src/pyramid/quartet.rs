//! The sum along a strip of an ellipse's window.
//!
//! Down one lane of a strip the weights are a Gaussian, so the ratio F of each to the next grows by
//! a constant factor. Horner's rule, sum ← sum·F + sample, then leaves each lane's sum in units of
//! its last weight. A vector is one row of one pixel, so it does not matter where the pixels lie.

use fearless_simd::prelude::*;

use crate::simd::{self, HALF, LANES, Real, each};

/// A step along a strip, and all of its steps, in samples.
#[derive(Clone, Copy)]
pub(super) struct Walk {
    pub step: u32,
    pub length: u32,
}

/// One strip of each of four pixels: as many as the registers hold.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Quartet {
    /// By pixel.
    pub ratios: [[f32; LANES]; HALF],
    /// Vector i holds lane i of the four pixels, and then their lane i + 4.
    pub last_weights: [[f32; LANES]; HALF],
    pub starts: [u32; HALF],
    pub growth: [f32; HALF],
}

impl Quartet {
    #[inline(always)]
    fn growth<S: Simd, R: Real>(&self, simd: S) -> [R::Vector<S>; HALF] {
        let mut wide = [R::Vector::splat(simd, R::zero()); HALF];
        each!(HALF, |pixel| wide[pixel] = R::Vector::splat(simd, R::of(self.growth[pixel].into())));
        wide
    }

    /// Applies `taps` across the strips alone, to the same bits as a whole node would have. Returns
    /// the results as [`sums`](Self::sums) wants them.
    #[inline(always)]
    pub fn topped_up<'a, S: Simd, R: Real>(
        &self,
        simd: S,
        (plane, walk): (&[R], Walk),
        taps: &[R],
        buffer: &'a mut [[[R; LANES]; HALF]],
    ) -> (&'a [R], [u32; HALF], Walk) {
        let mut at = 0_u32.wrapping_sub(taps.len() as u32 / 2);
        for row in &mut *buffer {
            let (mut lines, mut sums) =
                ([plane; HALF], [R::Vector::<S>::splat(simd, R::zero()); HALF]);
            each!(HALF, |pixel| {
                lines[pixel] =
                    &plane[self.starts[pixel].wrapping_add(at) as usize..][..taps.len() + LANES];
            });
            for (offset, &tap) in taps.iter().enumerate() {
                each!(HALF, |pixel| {
                    let samples: R::Vector<S> = simd::load(simd, lines[pixel], offset);
                    sums[pixel] = samples.mul_add(tap, sums[pixel]);
                });
            }
            each!(HALF, |pixel| sums[pixel].store_slice(&mut row[pixel]));
            at = at.wrapping_add(walk.step);
        }
        let (lanes, step) = (LANES as u32, (HALF * LANES) as u32);
        let walk = Walk { step, length: (buffer.len() as u32 - 1) * step };
        (buffer.as_flattened().as_flattened(), [0, lanes, 2 * lanes, 3 * lanes], walk)
    }

    /// The weighted samples of one plane, and if `TOTAL` the weights alone. Each pixel's sum is in
    /// two parts, one in each half of the vector.
    #[inline(always)]
    pub fn sums<S: Simd, R: Real, const TOTAL: bool>(
        &self,
        simd: S,
        (plane, starts, walk): (&[R], [u32; HALF], Walk),
    ) -> [R::Vector<S>; 2] {
        let one = R::Vector::<S>::splat(simd, R::one());
        let (mut ratios, growth) =
            (R::widen_all(simd::vectors(simd, &self.ratios)), self.growth::<S, R>(simd));
        // With every strip cut to one length, a step along them needs checking only once.
        let (mut strips, mut sums, mut totals) = ([plane; HALF], [one; HALF], [one; HALF]);
        each!(HALF, |pixel| {
            let start = starts[pixel] as usize;
            strips[pixel] = &plane[start..start + walk.length as usize + LANES];
            sums[pixel] = simd::load(simd, strips[pixel], 0);
        });
        let mut at = walk.step;
        while at <= walk.length {
            each!(HALF, |pixel| {
                let samples: R::Vector<S> = simd::load(simd, strips[pixel], at as usize);
                sums[pixel] = sums[pixel].mul_add(ratios[pixel], samples);
                if TOTAL {
                    totals[pixel] = totals[pixel].mul_add(ratios[pixel], one);
                }
                ratios[pixel] *= growth[pixel];
            });
            at += walk.step;
        }
        let last_weights = R::widen_all(simd::vectors(simd, &self.last_weights));
        let sum = simd::dot(&R::transpose_halves(sums), &last_weights);
        [sum, simd::dot(&R::transpose_halves(totals), &last_weights)]
    }

    /// Spells out the weights of each row, and returns their total as [`sums`](Self::sums) does.
    #[inline(always)]
    pub fn weights<S: Simd, R: Real>(
        &self,
        simd: S,
        rows: &mut [[R::Vector<S>; HALF]],
    ) -> R::Vector<S> {
        let (mut ratios, growth) =
            (R::widen_all(simd::vectors(simd, &self.ratios)), self.growth::<S, R>(simd));
        let mut weights =
            R::transpose_halves(R::widen_all(simd::vectors(simd, &self.last_weights)));
        let Some((last, rows)) = rows.split_last_mut() else { return ratios[0] };
        for row in &mut *rows {
            *row = ratios;
            each!(HALF, |pixel| ratios[pixel] *= growth[pixel]);
        }
        let mut totals = weights;
        *last = weights;
        for row in rows.iter_mut().rev() {
            each!(HALF, |pixel| {
                weights[pixel] *= row[pixel];
                totals[pixel] += weights[pixel];
            });
            *row = weights;
        }
        simd::sum(&R::transpose_halves(totals))
    }
}
