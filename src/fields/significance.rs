//! The least blur at which an image stands out from its noise.
//!
//! Under a round kernel that averages n pixels, the ratio of the signal to its noise is
//!
//! ```text
//! blur(signal, σ) · √(n / blur(variance, σ/√2)),   n = 1 / Σ k² ≈ 4πσ²
//! ```
//!
//! It is found at steps of √2 in σ, and its logarithm is interpolated at the first step that
//! reaches the target. The variance's blur at σ itself is taken where that is greater. The other is
//! cut off sooner, and each stray count would then look certain.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::iter::zip;

use ndarray::{Array2, Array3, ArrayRef2, Axis, Ix2, Ix3};

use crate::base::{Isa, Real, parallel, probe, vectorised, zeroed_array};
use crate::call::Filter;
use crate::gaussian::sum_of_squares;
use crate::pipeline::max_sigma;
use crate::{Border, Error, Result, Sample};

/// Past this σ, in cells, the steps go on with cells twice as wide. Binning then moves a point
/// source by under 5% of σ.
const WIDEST_IN_CELLS: f64 = 22.0;
/// The σ that stands for a single pixel, below the first step.
const ONE_PIXEL: f64 = 0.35;
/// The pixels that are tested together.
const RUN: usize = 64;
/// The pixels of one task.
const CHUNK: usize = 1 << 14;

/// For each pixel, the least σ at which the smoothed `signal` is `target` times its noise: the map
/// for adaptive smoothing of a sky map.
///
/// `variance` is that of each pixel. For Poisson counts, pass the signal again. A pixel that is not
/// finite in either counts for nothing, and nor does anything beyond the image. Where the target is
/// out of reach the σ is `widest`. The ratio is never overstated, so on the flank of a source the
/// σ errs on the wide side. From 1 up it is within 5%, but at the rim of a source's reach,
/// where the least σ jumps. On a real field of galaxies, the ratio that is reached is a median 9%
/// over the target.
///
/// # Errors
///
/// [`Error::InvalidParameter`], [`Error::ShapeMismatch`], [`Error::InvalidSample`] for a negative
/// variance, or [`Error::OutOfMemory`].
///
/// ```
/// use boxspline::{fields::for_signal_to_noise, ndarray::Array2};
///
/// // A ratio of 10 takes 100 counts, which is 4πσ² pixels of 2 for a σ of 2.
/// let counts = Array2::from_elem((64, 64), 2_u16);
/// let sigmas = for_signal_to_noise(&counts, &counts, 10.0, 16.0)?;
/// assert!((sigmas[[32, 32]] - 2.0).abs() < 0.02);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn for_signal_to_noise<T: Sample, V: Sample>(
    signal: &ArrayRef2<T>,
    variance: &ArrayRef2<V>,
    target: f64,
    widest: f64,
) -> Result<Array2<f32>> {
    Error::check_shape("variance", variance.shape(), signal.shape())?;
    Error::check_parameter("the target", target, target > 0.0, "finite and above 0")?;
    let fits = (0.0..=max_sigma(signal.dim())).contains(&widest);
    let expected = "from 0 to the image's longer side, or to 256";
    Error::check_parameter("the widest sigma", widest, fits, expected)?;
    if signal.is_empty() {
        return zeroed_array(signal.raw_dim());
    }
    probe::<f32>(signal.len())?;
    let pairs = || ndarray::Zip::from(signal).and(variance);
    let known = |signal: &T, variance: &V| {
        let (signal, variance) = (signal.sample_value(), variance.sample_value());
        if signal.is_finite() & variance.is_finite() { (signal, variance) } else { (0.0, 0.0) }
    };
    let (mut least, mut peak) = (f64::MAX, f64::MIN_POSITIVE);
    let (mut is_counts, mut is_negative) = (true, false);
    pairs().for_each(|signal, variance| {
        let (signal, variance) = known(signal, variance);
        least = if (variance > 0.0) & (variance < least) { variance } else { least };
        peak = if variance > peak { variance } else { peak };
        (is_counts, is_negative) =
            (is_counts & (signal == variance), is_negative | (variance < 0.0));
    });
    let all = variance.indexed_iter().take_while(|_| is_negative);
    let mut faults = all.map(|(pixel, value)| (pixel, known(&signal[pixel], value).1));
    if let Some((pixel, value)) = faults.find(|fault| fault.1 < 0.0) {
        return Err(Error::InvalidSample { array: "variance", pixel, value });
    }
    // Counts need only one plane.
    let shape = Ix3(2 - usize::from(is_counts), signal.nrows(), signal.ncols());
    if least < 1e-25 * peak {
        let mut planes: Array3<f64> = zeroed_array(shape)?;
        for (index, plane) in planes.outer_iter_mut().enumerate() {
            pairs().and(plane).for_each(|signal, variance, to| {
                *to = <[f64; 2]>::from(known(signal, variance))[1 - index];
            });
        }
        return SigmaLadder { planes, pitch: 1.0, target, widest }.climb(0.0);
    }
    // In a unit in which the variance is at most 1, `f32` holds both.
    let (mut planes, scales) = (zeroed_array(shape)?, [peak.recip(), peak.sqrt().recip()]);
    for (index, plane) in planes.outer_iter_mut().enumerate() {
        pairs().and(plane).for_each(|signal, variance, to| {
            let (signal, variance) = known(signal, variance);
            *to = ([variance, signal][index] * scales[index]).clamp(-1e30, 1e30) as f32;
        });
    }
    let target = if is_counts { target * scales[1] } else { target };
    SigmaLadder { planes, pitch: 1.0, target, widest }.climb(0.0)
}

struct SigmaLadder<R> {
    /// The mean in each cell of the variance, and then of the signal if that differs.
    planes: Array3<R>,
    /// The pixels along the side of a cell.
    pitch: f64,
    target: f64,
    widest: f64,
}

impl<R: Real + Sample> SigmaLadder<R> {
    /// The σ of each cell, from the `first` on.
    fn climb(&self, first: f64) -> Result<Array2<f32>> {
        let (_, rows, cols) = self.planes.dim();
        let mut sigmas = zeroed_array::<f32, _>(Ix2(rows, cols))?;
        let mut ratios = zeroed_array(Ix2(rows, cols))?;
        sigmas.fill(f32::NAN);
        let mut smooth = zeroed_array(self.planes.raw_dim())?;
        let mut narrower = zeroed_array(self.planes.raw_dim())?;
        let filter = Filter::default().border(Border::Constant(0.0)).channel_axis(Axis(0));
        let mut step = [first; 2];
        loop {
            std::mem::swap(&mut smooth, &mut narrower);
            if step[1] > 0.0 {
                filter.apply_into(&self.planes, step[1] / self.pitch, &mut smooth)?;
            }
            // Mostly the last step has made it.
            if step[1] != step[0] * SQRT_2 {
                let variances = self.planes.view().split_at(Axis(0), 1).0;
                let sigma = step[1] / SQRT_2 / self.pitch;
                let mut out = narrower.view_mut().split_at(Axis(0), 1).0;
                filter.apply_into(&variances, sigma, &mut out)?;
            }
            let blurs = if step[1] > 0.0 { [&smooth, &narrower] } else { [&self.planes; 2] };
            let is_open = self.settle(blurs, step, &mut sigmas, &mut ratios)?;
            if !is_open || step[1] >= self.widest {
                return Ok(sigmas
                    .mapv_into(|sigma| if sigma.is_nan() { self.widest as f32 } else { sigma }));
            } else if step[1] > WIDEST_IN_CELLS * self.pitch {
                break;
            }
            step = [step[1].max(ONE_PIXEL), (step[1] * SQRT_2).max(FRAC_1_SQRT_2).min(self.widest)];
        }
        drop((smooth, narrower, ratios));
        let coarse = self.binned()?.climb(step[1])?;
        for ((row, col), sigma) in sigmas.indexed_iter_mut().filter(|cell| cell.1.is_nan()) {
            *sigma = coarse[[row / 2, col / 2]];
        }
        Ok(sigmas)
    }

    /// Sets the σ of each cell that first reaches the target within a step, and keeps each cell's
    /// ratio to the target. Returns whether any has yet to.
    fn settle(
        &self,
        [smooth, narrower]: [&Array3<R>; 2],
        [last, sigma]: [f64; 2],
        sigmas: &mut Array2<f32>,
        ratios: &mut Array2<f32>,
    ) -> Result<bool> {
        let rung = Rung {
            sigma: sigma as f32,
            gain: R::of(sum_of_squares(sigma * sigma).recip() / self.target),
            octaves: if sigma > last { (sigma / last).log2() as f32 } else { 0.0 },
        };
        let all = smooth.as_slice().unwrap_or_default();
        let variances = all[..sigmas.len()].chunks(CHUNK);
        let signals = all[all.len() - sigmas.len()..].chunks(CHUNK);
        let [sigmas, ratios] = [sigmas, ratios]
            .map(|array| array.as_slice_mut().unwrap_or_default().chunks_mut(CHUNK));
        let variances = variances.zip(narrower.as_slice().unwrap_or_default().chunks(CHUNK));
        let tasks = Vec::from_iter(sigmas.zip(ratios).zip(signals.zip(variances)));
        let open = parallel::map(tasks, |((sigmas, ratios), (signals, (wide, narrow)))| {
            let mut is_open = false;
            vectorised!(Isa::new(), _ => for (run, (sigmas, ratios)) in sigmas.chunks_mut(RUN).zip(ratios.chunks_mut(RUN)).enumerate() {
                is_open |= rung.settle(&signals[run * RUN..], [&wide[run * RUN..], &narrow[run * RUN..]], sigmas, ratios);
            });
            Ok(is_open)
        })?;
        Ok(open.contains(&true))
    }

    fn binned(&self) -> Result<Self> {
        let (count, rows, cols) = self.planes.dim();
        let mut planes: Array3<R> = zeroed_array(Ix3(count, rows.div_ceil(2), cols.div_ceil(2)))?;
        for (mut coarse, fine) in planes.outer_iter_mut().zip(self.planes.outer_iter()) {
            for (row, line) in fine.outer_iter().enumerate() {
                let pairs = line.as_slice().unwrap_or_default().chunks(2);
                coarse.row_mut(row / 2).iter_mut().zip(pairs).for_each(|(mean, pair)| {
                    pair.iter().for_each(|&fine| *mean += R::of(0.25) * fine)
                });
            }
        }
        Ok(Self { planes, pitch: 2.0 * self.pitch, ..*self })
    }
}

/// One step of the [`SigmaLadder`].
struct Rung<R> {
    sigma: f32,
    /// From a mean over the root of its variance, to its ratio over the target.
    gain: R,
    /// Since the last step.
    octaves: f32,
}

impl<R: Real> Rung<R> {
    /// [`SigmaLadder::settle`] for one run.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn settle(
        &self,
        signals: &[R],
        [wide, narrow]: [&[R]; 2],
        sigmas: &mut [f32],
        ratios: &mut [f32],
    ) -> bool {
        let open: u32 = sigmas.iter().map(|own| u32::from(own.is_nan())).sum();
        if open == 0 {
            return false;
        }
        let (found, mut arrivals) = (&mut [0.0; RUN][..sigmas.len()], 0);
        for ((found, &signal), (&wide, &narrow)) in zip(&mut *found, signals).zip(zip(wide, narrow))
        {
            let variance = if wide > narrow { wide } else { narrow };
            *found = (self.gain * signal / variance.sqrt()).as_f64() as f32;
        }
        for (own, &found) in sigmas.iter().zip(&*found) {
            arrivals += u32::from(own.is_nan() & (found >= 1.0));
        }
        for ((own, &before), &now) in
            zip(sigmas, &*ratios).zip(&*found).take_while(|_| arrivals > 0)
        {
            if own.is_nan() && now >= 1.0 {
                let back = now.ln() / (now / before).ln();
                *own = self.sigma * if back > 0.0 { (-self.octaves * back).exp2() } else { 1.0 };
            }
        }
        ratios.copy_from_slice(found);
        open > arrivals
    }
}
