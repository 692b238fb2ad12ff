//! A line of the caller's samples as floats. This is all the code that is compiled for each type.

use std::borrow::Cow;

use ndarray::{ArrayBase, ArrayRef3, ArrayView1, ArrayViewMut1, Axis, Ix1, Ix3, RawData};

use crate::Result;
use crate::base::{Isa, Real, prefetch, vectorised, zeros};
use crate::pixel::sealed::{Readable, Writable};
use crate::pixel::{Sample, Samples, SamplesMut, with_view, with_view_mut};

/// Some samples of one row, from one pixel on.
#[derive(Clone, Copy)]
pub(crate) struct SampleLine {
    pub row: usize,
    pub col: usize,
    /// `None` for all channels of each pixel, which needs a row that is contiguous.
    pub channel: Option<usize>,
}

impl SampleLine {
    /// One channel of a whole row.
    pub fn of_row(row: usize, channel: usize) -> Self {
        Self { row, col: 0, channel: Some(channel) }
    }

    pub fn read<R: Real>(self, isa: Isa, samples: &Samples<'_>, out: &mut [R]) {
        with_view!(samples, view => {
                   self.prefetch_below(view, out.len());
                   let (row, first) = self.within(view.view());
        read_line(isa, row.split_at(Axis(0), first).1, out);
               });
    }

    pub fn write<R: Real>(self, isa: Isa, values: &[R], out: &mut SamplesMut<'_>) {
        with_view_mut!(out, view => {
                   self.prefetch_below(view, values.len());
                   let (row, first) = self.within(view.view_mut());
        write_line(isa, values, row.split_at(Axis(0), first).1);
               });
    }

    /// Such samples of its whole row, and which of them is its first.
    #[inline(always)]
    fn within<S: RawData>(self, view: ArrayBase<S, Ix3>) -> (ArrayBase<S, Ix1>, usize) {
        let (channels, mut pixels) = (view.dim().2, view.index_axis_move(Axis(0), self.row));
        let Some(channel) = self.channel else {
            pixels.merge_axes(Axis(0), Axis(1));
            return (pixels.index_axis_move(Axis(0), 0), self.col * channels);
        };
        (pixels.index_axis_move(Axis(1), channel), self.col)
    }

    /// Rows are mostly taken in order, and a tile's are too short for the processor to see that.
    fn prefetch_below<T>(self, view: &ArrayRef3<T>, len: usize) {
        const ROWS_AHEAD: usize = 2;
        /// In bytes. The processor follows a longer line by itself.
        const LONGEST: usize = 4096;
        let below = Self { row: self.row + ROWS_AHEAD, ..self };
        if below.row < view.dim().0 && len * size_of::<T>() <= LONGEST {
            let (row, first) = below.within(view.view());
            prefetch(row.to_slice().map_or(&[], |row| &row[first..first + len]));
        }
    }
}

/// Sets `out` from the first samples of a line.
#[inline(never)]
pub(crate) fn read_line<T: Readable, R: Real>(isa: Isa, line: ArrayView1<'_, T>, out: &mut [R]) {
    match line.to_slice() {
        Some(samples) => {
            vectorised!(wide if size_of::<T>() == 1, isa, _ => out.iter_mut().zip(samples).for_each(as_float))
        }
        None => out.iter_mut().enumerate().for_each(|(at, to)| as_float((to, &line[at]))),
    }
}

/// Sets the first samples of a line.
#[inline(never)]
pub(crate) fn write_line<T: Writable, R: Real>(
    isa: Isa,
    values: &[R],
    mut line: ArrayViewMut1<'_, T>,
) {
    match line.as_slice_mut() {
        Some(samples) => {
            vectorised!(wide if size_of::<T>() == 1, isa, _ => samples.iter_mut().zip(values).for_each(as_sample))
        }
        None => values.iter().enumerate().for_each(|(at, from)| as_sample((&mut line[at], from))),
    }
}

#[inline(always)]
fn as_float<T: Readable, R: Real>((value, sample): (&mut R, &T)) {
    *value = R::of(sample.sample_value());
}

#[inline(always)]
fn as_sample<T: Writable, R: Real>((sample, value): (&mut T, &R)) {
    *sample = match R::BITS {
        32 => T::sample_from_f32(value.as_f64() as f32),
        _ => T::sample_from_f64(value.as_f64()),
    };
}

/// One channel of some equal slices, in reading order.
pub(crate) fn read_channel<'a, R: Real + Sample>(
    isa: Isa,
    slices: &[Samples<'a>],
    channel: usize,
) -> Result<Cow<'a, [R]>> {
    let (rows, cols, channels) = slices[0].dim();
    if let ([only], 1) = (slices, channels)
        && let Some(all) = R::same_samples(only).and_then(|view| view.to_slice())
    {
        return Ok(all.into());
    }
    let mut all = zeros(slices.len() * rows * cols)?;
    for (index, line) in all.chunks_mut(cols).enumerate() {
        SampleLine::of_row(index % rows, channel).read(isa, &slices[index / rows], line);
    }
    Ok(all.into())
}
