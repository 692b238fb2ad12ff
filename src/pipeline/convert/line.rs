//! A line of the caller's samples as floats. This is all the code that is compiled for each type.

use ndarray::{
    ArrayRef3, ArrayView1, ArrayView3, ArrayViewMut1, ArrayViewMut3, Axis, aview_mut1, aview1,
};

use crate::base::simd::{Isa, LANES, Real, prefetch, vectorised};
use crate::pixel::sealed::{Readable, Writable};
use crate::pixel::{Samples, SamplesMut, with_view, with_view_mut};

/// Some samples of one row, from one sample on.
#[derive(Clone, Copy)]
pub(crate) struct SampleLine {
    pub row: usize,
    pub col: usize,
    pub channel: usize,
    pub order: Order,
}

/// Which samples follow the first. The last two need a row that is contiguous.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// That channel of each pixel.
    OneChannel,
    /// All channels of each pixel.
    AllChannels,
    /// [`LANES`] channels of each pixel.
    SomeChannels,
}

impl SampleLine {
    /// One channel of a whole row.
    pub fn of_row(row: usize, channel: usize) -> Self {
        Self { row, col: 0, channel, order: Order::OneChannel }
    }

    pub fn read<R: Real>(self, isa: Isa, samples: &Samples<'_>, out: &mut [R]) {
        with_view!(samples, view => self.read_from(isa, view, out));
    }

    pub fn write<R: Real>(self, isa: Isa, values: &[R], out: &mut SamplesMut<'_>) {
        with_view_mut!(out, view => self.write_to(isa, values, view));
    }

    fn read_from<T: Readable, R: Real>(self, isa: Isa, view: &ArrayView3<'_, T>, out: &mut [R]) {
        self.prefetch_below(view, out.len());
        let Some(samples) = self.contiguous(view, self.row) else {
            let samples = view.index_axis(Axis(0), self.row).index_axis_move(Axis(1), self.channel);
            return read_line(isa, samples.split_at(Axis(0), self.col).1, out);
        };
        if self.order != Order::SomeChannels {
            return read_line(isa, aview1(samples), out);
        }
        vectorised!(isa, _ => for (out, pixel) in out.as_chunks_mut::<LANES>().0.iter_mut().zip(samples.chunks(view.dim().2)) {
            let mut values = [R::zero(); LANES];
            values.iter_mut().zip(&pixel[..LANES]).for_each(as_float);
            *out = values;
        });
    }

    fn write_to<T: Writable + Readable, R: Real>(
        self,
        isa: Isa,
        values: &[R],
        view: &mut ArrayViewMut3<'_, T>,
    ) {
        self.prefetch_below(view, values.len());
        let channels = view.dim().2;
        let mut pixels = view.index_axis_mut(Axis(0), self.row);
        if self.order == Order::OneChannel {
            return write_line(
                isa,
                values,
                pixels.column_mut(self.channel).split_at(Axis(0), self.col).1,
            );
        }
        let samples = pixels.into_slice().expect("the order suits the layout");
        let samples = &mut samples[self.col * channels + self.channel..];
        if self.order == Order::AllChannels {
            return write_line(isa, values, aview_mut1(samples));
        }
        vectorised!(isa, _ => for (values, pixel) in values.as_chunks::<LANES>().0.iter().zip(samples.chunks_mut(channels)) {
            let mut rounded = [T::default(); LANES];
            rounded.iter_mut().zip(values).for_each(as_sample);
            pixel[..LANES].copy_from_slice(&rounded);
        });
    }

    /// The memory of such a line in `row`, to the end of that row, if it has no gaps.
    fn contiguous<T>(self, view: &ArrayRef3<T>, row: usize) -> Option<&[T]> {
        let pixels = view.index_axis(Axis(0), row);
        match self.order {
            Order::OneChannel => {
                pixels.index_axis_move(Axis(1), self.channel).to_slice()?.get(self.col..)
            }
            _ => pixels.to_slice()?.get(self.col * view.dim().2 + self.channel..),
        }
    }

    /// Rows are mostly taken in order, and a tile's are too short for the processor to see that.
    fn prefetch_below<T>(self, view: &ArrayRef3<T>, len: usize) {
        const ROWS_AHEAD: usize = 2;
        /// In bytes. The processor follows a longer line by itself.
        const LONGEST: usize = 4096;
        if self.order != Order::SomeChannels
            && self.row + ROWS_AHEAD < view.dim().0
            && len * size_of::<T>() <= LONGEST
            && let Some(below) = self.contiguous(view, self.row + ROWS_AHEAD)
        {
            prefetch(&below[..len]);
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
