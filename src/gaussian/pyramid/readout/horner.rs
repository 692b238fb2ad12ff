//! The sum along a strip of an ellipse's readout.
//!
//! One column of a strip holds the samples s₀ … sₙ, under weights w₀ … wₙ that are a Gaussian in
//! the row. So the ratio Fₖ = wₖ/wₖ₊₁ grows by a constant factor from row to row, and
//!
//! ```text
//! Σ wₖ sₖ = wₙ · (…((s₀F₀ + s₁)F₁ + s₂)F₂ + … + sₙ)
//! ```
//!
//! takes one fused product and one plain product a row: Horner's rule. The same with every sₖ = 1
//! gives the total weight. A vector is one row of one pixel, so it does not matter where the
//! pixels lie.

use fearless_simd::prelude::*;

use crate::base::{HALF, LANES, Real, each, simd};

/// How a strip runs through a plane, in samples.
#[derive(Clone, Copy)]
pub(crate) struct StripStep {
    /// From one row to the next.
    pub step: u32,
    /// From the first row to the last.
    pub length: u32,
}

/// The samples under four strips.
#[derive(Clone, Copy)]
pub(crate) struct StripSamples<'a, R> {
    pub plane: &'a [R],
    pub starts: [u32; HALF],
    pub step: StripStep,
}

/// One strip of each of four pixels: as many as the registers hold.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(crate) struct FourStrips {
    /// F₀ of each column, by pixel.
    pub ratios: [[f32; LANES]; HALF],
    /// wₙ. Vector i holds column i of the four pixels, and then their column i + 4.
    pub last_weights: [[f32; LANES]; HALF],
    pub starts: [u32; HALF],
    /// Fₖ₊₁/Fₖ.
    pub growth: [f32; HALF],
}

impl FourStrips {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn growth<S: Simd, R: Real>(&self, simd: S) -> [R::Vector<S>; HALF] {
        let mut wide = [R::Vector::splat(simd, R::zero()); HALF];
        each!(S; HALF, |pixel| wide[pixel] = R::Vector::splat(simd, R::of(self.growth[pixel].into())));
        wide
    }

    /// Applies `taps` across the strips alone, to the same bits as a whole node would have.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn topped_up<'a, S: Simd, R: Real>(
        &self,
        simd: S,
        (plane, step): (&[R], StripStep),
        taps: &[R],
        buffer: &'a mut [[[R; LANES]; HALF]],
    ) -> StripSamples<'a, R> {
        let mut at = 0_u32.wrapping_sub(taps.len() as u32 / 2);
        for row in &mut *buffer {
            let mut lines = [plane; HALF];
            let mut sums = [R::Vector::<S>::splat(simd, R::zero()); HALF];
            each!(S; HALF, |pixel| {
                lines[pixel] =
                    &plane[self.starts[pixel].wrapping_add(at) as usize..][..taps.len() + LANES];
            });
            for (offset, &tap) in taps.iter().enumerate() {
                each!(S; HALF, |pixel| {
                    let samples: R::Vector<S> = simd::load(simd, lines[pixel], offset);
                    sums[pixel] = samples.mul_add(tap, sums[pixel]);
                });
            }
            each!(S; HALF, |pixel| sums[pixel].store_slice(&mut row[pixel]));
            at = at.wrapping_add(step.step);
        }
        let step = (HALF * LANES) as u32;
        StripSamples {
            step: StripStep { step, length: (buffer.len() as u32 - 1) * step },
            plane: buffer.as_flattened().as_flattened(),
            starts: [0, 1, 2, 3].map(|pixel| pixel * LANES as u32),
        }
    }

    /// The weighted samples of one plane, and if `TOTAL` the weights alone. Each pixel's sum is in
    /// two parts, one in each half of the vector.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn sums<S: Simd, R: Real, const TOTAL: bool>(
        &self,
        simd: S,
        samples: StripSamples<'_, R>,
    ) -> [R::Vector<S>; 2] {
        let StripSamples { plane, starts, step: StripStep { step, length } } = samples;
        let one = R::Vector::<S>::splat(simd, R::one());
        let mut ratios = R::widen_all(simd::vectors(simd, &self.ratios));
        let growth = self.growth::<S, R>(simd);
        // With every strip cut to one length, a step along them needs checking only once.
        let mut strips = [plane; HALF];
        let mut sums = [one; HALF];
        let mut totals = [one; HALF];
        each!(S; HALF, |pixel| {
            let start = starts[pixel] as usize;
            strips[pixel] = &plane[start..start + length as usize + LANES];
            sums[pixel] = simd::load(simd, strips[pixel], 0);
        });
        // The registers hold only two pixels of `f64`.
        let at_once = HALF * 4 / size_of::<R>();
        each!(S; size_of::<R>() / 4, |part| {
            let mut at = step;
            while at <= length {
                each!(S; HALF * 4 / size_of::<R>(), |pixel| {
                    let pixel = part * at_once + pixel;
                    let samples: R::Vector<S> = simd::load(simd, strips[pixel], at as usize);
                    sums[pixel] = sums[pixel].mul_add(ratios[pixel], samples);
                    if TOTAL {
                        totals[pixel] = totals[pixel].mul_add(ratios[pixel], one);
                    }
                    ratios[pixel] *= growth[pixel];
                });
                at += step;
            }
        });
        let last_weights = R::widen_all(simd::vectors(simd, &self.last_weights));
        let sum = simd::dot(&R::transpose_halves(sums), &last_weights);
        [sum, simd::dot(&R::transpose_halves(totals), &last_weights)]
    }

    /// Writes out the weights of each row, and returns their total as [`sums`](Self::sums) does.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn weights<S: Simd, R: Real>(
        &self,
        simd: S,
        rows: &mut [[R::Vector<S>; HALF]],
    ) -> R::Vector<S> {
        let mut ratios = R::widen_all(simd::vectors(simd, &self.ratios));
        let growth = self.growth::<S, R>(simd);
        let mut weights =
            R::transpose_halves(R::widen_all(simd::vectors(simd, &self.last_weights)));
        let Some((last, rows)) = rows.split_last_mut() else { return ratios[0] };
        for row in &mut *rows {
            *row = ratios;
            each!(S; HALF, |pixel| ratios[pixel] *= growth[pixel]);
        }
        let mut totals = weights;
        *last = weights;
        for row in rows.iter_mut().rev() {
            each!(S; HALF, |pixel| {
                weights[pixel] *= row[pixel];
                totals[pixel] += weights[pixel];
            });
            *row = weights;
        }
        simd::sum(&R::transpose_halves(totals))
    }
}
