//! The values of a call, found valid, and their way in and out by index.

use std::iter::zip;
use std::ops::Range;

use ndarray::{ArrayView3, ArrayViewMut3};

use super::sites::{as_grid, fault};
use crate::Result;
use crate::base::{Monitor, parallel};
use crate::call::{Cut, Operand, strides_of};
use crate::pipeline::{BLOCK, ranges};
use crate::pixel::sealed::{Readable, Writable};
use crate::pixel::{Samples, SamplesMut, with_view, with_view_mut};

/// The entries of a batch that share their readouts.
const AT_ONCE: usize = 12;
/// The most entries that are listed at once. Each takes some hundred bytes.
const LISTED: usize = 1 << 12;

/// One entry of the batch. Its sums are scaled by powers of two, so that none overflows or fades.
pub(super) struct Entry<'a> {
    pub values: Samples<'a>,
    pub weights: Option<Samples<'a>>,
    pub variances: Option<Samples<'a>>,
    /// The indices of the samples that are missing, or have no weight.
    pub gaps: Vec<u32>,
    /// Of the variances, if there are any.
    pub value_scale: f64,
    pub weight_scale: f64,
}

/// Into a slab for each entry, whose last few axes are those of the places.
pub(super) fn cut(ndim: usize, places: usize, part: &[Range<usize>]) -> Cut {
    let axis = |from_end: usize| (from_end <= places).then(|| ndim - from_end);
    Cut { kept: [axis(2), axis(1), None], merged: Vec::new(), part: part.to_vec() }
}

type RunPart<'a> =
    dyn Fn(&[Entry<'_>], &mut [SamplesMut<'_>], Monitor<'_>) -> Result<()> + Sync + 'a;

/// Runs a `part` on each few entries that share their readouts, with their outputs.
pub(super) fn in_parts(
    entries: &[Entry<'_>],
    out: &mut [SamplesMut<'_>],
    monitor: Monitor<'_>,
    part: &RunPart<'_>,
) -> Result<()> {
    let parts = entries.chunks(AT_ONCE).zip(out.chunks_mut(AT_ONCE));
    let monitor = monitor.part(parts.len());
    parallel::for_each(parts, |(entries, out)| part(entries, out, monitor))
}

/// What a batch is made from.
pub(super) struct ValueBatch<'a> {
    pub values: &'a dyn Operand,
    pub weights: Option<&'a dyn Operand>,
    pub variances: Option<&'a dyn Operand>,
    /// With that of the places last.
    pub shape: Vec<usize>,
    pub places: usize,
    pub skips_nan: bool,
}

impl<'a> ValueBatch<'a> {
    /// Whether all entries have the same weights.
    pub fn shares_weights(&self) -> bool {
        let strides = self.weights.and_then(|weights| weights.strides_in(&self.shape));
        let mut batch = strides.iter().flatten().zip(&self.shape[..self.shape.len() - self.places]);
        batch.all(|(&stride, &side)| stride == 0 || side == 1)
    }

    /// The indices of the batch, in parts of a few thousand entries.
    pub fn parts(&self) -> impl ExactSizeIterator<Item = Vec<Range<usize>>> {
        let (batch, mut room) = (&self.shape[..self.shape.len() - self.places], LISTED);
        let mut steps = vec![1; batch.len()];
        for (step, &side) in steps.iter_mut().zip(batch).rev() {
            (*step, room) = (side.clamp(1, room), (room / side.max(1)).max(1));
        }
        let counts =
            Vec::from_iter(zip(batch, &steps).map(|(side, &step)| side.div_ceil(step).max(1)));
        ndarray::indices(counts).into_iter().map(move |index| {
            let sides = zip(batch, &steps).enumerate();
            sides
                .map(|(axis, (&side, step))| index[axis] * step..side.min((index[axis] + 1) * step))
                .collect()
        })
    }

    /// Reads the entries of a `part`.
    /// Fails at a bad weight or variance, or at one of the `unplaced` that has a value.
    pub fn entries(
        &self,
        part: &[Range<usize>],
        unplaced: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<Vec<Entry<'a>>> {
        let slabs = |name, array: Option<&'a dyn Operand>| {
            let Some(array) = array else { return Ok(Vec::new().into_iter()) };
            strides_of(name, array, &self.shape)?;
            array.slabs(&self.shape, &cut(self.shape.len(), self.places, part)).map(Vec::into_iter)
        };
        let mut weights = slabs("weight array", self.weights)?;
        let mut variances = slabs("variance array", self.variances)?;
        let entry = |values| Entry {
            values,
            weights: weights.next(),
            variances: variances.next(),
            gaps: Vec::new(),
            value_scale: 1.0,
            weight_scale: 1.0,
        };
        let mut entries = Vec::from_iter(slabs("array of values", Some(self.values))?.map(entry));
        let len = as_grid(&self.shape[self.shape.len() - self.places..]).iter().product();
        let survey = |entry: &mut Entry<'_>| {
            let inspect = |indices: Range<usize>| {
                monitor.worked(256 + indices.len())?;
                entry.inspect(indices, self.skips_nan)
            };
            let found = match len {
                ..=BLOCK => vec![inspect(0..len)?],
                _ => parallel::map(ranges(0..len, BLOCK).collect(), inspect)?,
            };
            let scale = |of: usize, top: i32| {
                let greatest = found.iter().map(|found| found.1[of]).fold(0.0, f64::max);
                2_f64.powi((top + 1023 - (greatest.to_bits() >> 52) as i32).clamp(-1022, 1023))
            };
            (entry.value_scale, entry.weight_scale) = (scale(0, 960), scale(1, 0));
            entry.gaps = found.into_iter().flat_map(|found| found.0).collect();
            let lost = unplaced.iter().find(|index| entry.gaps.binary_search(index).is_err());
            let (name, remedy) = ("the place of a value", "finite, or make its value NaN too");
            lost.map_or(Ok(()), |&index| Err(fault(index as usize, name, f64::NAN, remedy)))
        };
        let few = entries.chunks_mut(BLOCK / (256 + len) + 1);
        parallel::for_each(few, |entries| entries.iter_mut().try_for_each(survey))?;
        Ok(entries)
    }
}

impl Entry<'_> {
    /// The gaps among some samples, and the greatest finite value and weight among the rest.
    fn inspect(&self, indices: Range<usize>, skips_nan: bool) -> Result<(Vec<u32>, [f64; 2])> {
        const READ: usize = 512;
        let (mut gaps, mut greatest, mut lines) =
            (Vec::new(), [0; 2], vec![1.0; 3 * READ.min(indices.len())]);
        let stride = lines.len() / 3;
        for part in ranges(indices, READ) {
            let indices = Vec::from_iter(part.start as u32..part.end as u32);
            let arrays = [Some(&self.values), self.weights.as_ref(), self.variances.as_ref()];
            for (line, samples) in lines.chunks_mut(stride).zip(arrays) {
                samples.inspect(|samples| read(samples, &indices, line));
            }
            let [values, weights, variances] =
                [0, 1, 2].map(|line| &lines[line * stride..][..indices.len()]);
            // On their bits, all that is not finite is greater than all that is.
            let most = values.iter().fold(0, |most, own| (own.abs().to_bits() >> 32).max(most));
            if self.weights.is_none() && self.variances.is_none() && most < 0x7FF0_0000 {
                greatest = [greatest[0].max(most << 32), 1_f64.to_bits()];
                continue;
            }
            for (at, &index) in indices.iter().enumerate() {
                let (value, weight, variance) = (values[at], weights[at], variances[at]);
                let fail = |name, number, remedy| Err(fault(index as usize, name, number, remedy));
                if (skips_nan && value.is_nan()) || weight == 0.0 {
                    gaps.push(index);
                    continue;
                } else if !(0.0..=f64::MAX).contains(&weight) {
                    return fail("the weight", weight, "finite and at least 0");
                } else if variance < 0.0 || variance.is_nan() {
                    return fail("the variance", variance, "at least 0, or mask the sample");
                }
                let summed = if self.variances.is_some() { variance } else { value };
                let magnitudes = [if summed.is_finite() { summed.abs() } else { 0.0 }, weight];
                greatest = [0, 1].map(|of| greatest[of].max(magnitudes[of].to_bits()));
            }
        }
        Ok((gaps, greatest.map(f64::from_bits)))
    }
}

/// The samples at some indices, which count in reading order.
pub(super) fn read(samples: &Samples<'_>, indices: &[u32], out: &mut [f64]) {
    fn from<T: Readable>(view: &ArrayView3<'_, T>, indices: &[u32], out: &mut [f64]) {
        let (pairs, cols) = (out.iter_mut().zip(indices), view.dim().1);
        match view.as_slice() {
            Some(all) => pairs.for_each(|(out, &index)| *out = all[index as usize].sample_value()),
            None => pairs.for_each(|(out, &index)| *out = view[place(index, cols)].sample_value()),
        }
    }
    with_view!(samples, view => from(view, indices, out));
}

pub(super) fn write(values: &[f64], indices: &[u32], out: &mut SamplesMut<'_>) {
    fn to<T: Writable>(view: &mut ArrayViewMut3<'_, T>, indices: &[u32], values: &[f64]) {
        let values = values.iter().map(|&value| T::sample_from_f64(value));
        let (pairs, cols) = (indices.iter().zip(values), view.dim().1);
        match view.as_slice_mut() {
            Some(all) => pairs.for_each(|(&index, value)| all[index as usize] = value),
            None => pairs.for_each(|(&index, value)| view[place(index, cols)] = value),
        }
    }
    with_view_mut!(out, view => to(view, indices, values));
}

#[inline]
fn place(index: u32, cols: usize) -> [usize; 3] {
    [(index / cols as u32) as usize, (index % cols as u32) as usize, 0]
}
