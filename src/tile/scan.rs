//! One pass over the image: the range of each channel, and whether it is all finite.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use super::Input;
use crate::error::{Error, Result};
use crate::parallel;
use crate::sample::Samples;
use crate::simd::{LANES, vectorised};

/// What one channel holds, among the samples that count.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    /// The range of the finite samples; `low > high` if there are none.
    pub low: f64,
    pub high: f64,
    pub has_nan: bool,
    pub has_infinity: bool,
}

impl Summary {
    const EMPTY: Self =
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY, has_nan: false, has_infinity: false };

    pub fn including(self, value: f64) -> Self {
        self.union(Self { low: value, high: value, ..Self::EMPTY })
    }

    fn union(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            has_nan: self.has_nan || other.has_nan,
            has_infinity: self.has_infinity || other.has_infinity,
        }
    }
}

/// Summarises each channel of `samples`, leaving out the pixels where one of the gates is zero.
///
/// A gate is a channel of an array of the same size.
pub(super) fn summarise(
    input: &Input<'_>,
    samples: &Samples<'_>,
    channels: std::ops::Range<usize>,
    gates: &[(&Samples<'_>, usize)],
) -> Result<Vec<Summary>> {
    let (height, width, _) = samples.dim();
    let band = (1 << 18) / width + 1;
    let bands = parallel::map((0..height).step_by(band).collect(), |top| {
        let mut summaries = vec![Summary::EMPTY; channels.len()];
        let mut line = vec![0.0; width.next_multiple_of(LANES)];
        let (mut gate, mut open) = (line.clone(), line.clone());
        open[..width].fill(1.0);
        for row in top..(top + band).min(height) {
            if let (Some(floats), [], [summary]) = (samples.floats(row), gates, &mut summaries[..])
                && let Some(finite) = vectorised!(input.isa, simd => summarise_finite(simd, floats))
            {
                *summary = summary.union(finite);
                continue;
            }
            for (index, &(array, channel)) in gates.iter().enumerate() {
                array.read(input.isa, row, 0, channel, &mut gate[..width]);
                for (open, &gate) in open.iter_mut().zip(&gate) {
                    *open = if gate > 0.0 && (index == 0 || *open > 0.0) { 1.0 } else { 0.0 };
                }
            }
            for (summary, channel) in summaries.iter_mut().zip(channels.clone()) {
                samples.read(input.isa, row, 0, channel, &mut line[..width]);
                *summary = summary
                    .union(vectorised!(input.isa, simd => summarise_line(simd, &line, &open)));
            }
        }
        Ok(summaries)
    })?;
    let merged = |channel: usize| {
        bands.iter().map(|band| band[channel]).fold(Summary::EMPTY, Summary::union)
    };
    Ok((0..channels.len()).map(merged).collect())
}

/// The error for the first sample of a channel that `is_bad`.
pub(super) fn first_bad_weight(
    array: &'static str,
    samples: &Samples<'_>,
    channel: usize,
    is_bad: impl Fn(f64) -> bool,
) -> Result<()> {
    let (height, width, _) = samples.dim();
    for pixel in ndarray::indices((height, width)) {
        let value = samples.get(pixel.0, pixel.1, channel);
        if is_bad(value) {
            return Err(Error::InvalidSample { array, pixel, value });
        }
    }
    Ok(())
}

/// The common case, in one quick pass. `None` if a sample is not finite.
#[inline(always)]
fn summarise_finite<S: Simd>(simd: S, line: &[f32]) -> Option<Summary> {
    let last = f32x16::simd_from(simd, *line.last_chunk()?);
    // Zero times a sample is NaN unless the sample is finite.
    let (mut low, mut high, mut zero) = (last, last, last * 0.0);
    for &values in line.as_chunks().0 {
        let values = f32x16::simd_from(simd, values);
        (low, high, zero) = (low.min(values), high.max(values), zero * values);
    }
    let (low, high) = (low.reduce_min().into(), high.reduce_max().into());
    zero.simd_eq(0.0).all_true().then_some(Summary { low, high, ..Summary::EMPTY })
}

#[inline(always)]
fn summarise_line<S: Simd>(simd: S, line: &[f64], open: &[f64]) -> Summary {
    let infinity = f64x8::splat(simd, f64::INFINITY);
    let (mut low, mut high) = (infinity, -infinity);
    let (mut nan, mut infinite) = (infinity.is_nan(), infinity.is_nan());
    for (values, open) in line.chunks_exact(LANES).zip(open.chunks_exact(LANES)) {
        let (values, open) =
            (f64x8::from_slice(simd, values), f64x8::from_slice(simd, open).simd_gt(0.0));
        let finite = values.abs().simd_lt(infinity);
        if (finite & open).all_true() {
            (low, high) = (low.min(values), high.max(values));
            continue;
        }
        low = low.min((finite & open).select(values, infinity));
        high = high.max((finite & open).select(values, -infinity));
        nan |= values.is_nan() & open;
        infinite |= values.is_infinite() & open;
    }
    Summary {
        low: low.reduce_min(),
        high: high.reduce_max(),
        has_nan: nan.any_true(),
        has_infinity: infinite.any_true(),
    }
}
