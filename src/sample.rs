//! The caller's pixel types, and lines of them as floats.
//!
//! The generic entry points wrap their arrays in the enums here at once. All the work is then
//! compiled with this crate, once, and not again in each caller.

use ndarray::{ArrayBase, ArrayRef3, ArrayView3, ArrayViewMut3, Axis, Ix3, ViewRepr};

use crate::simd::{Isa, Real, prefetch, vectorised};

/// A pixel type: `u8`, `u16`, `i16`, `f32` or `f64`. This trait is sealed.
///
/// Integer results are rounded once, to the nearest and ties to even. They saturate at the ends
/// of the type, and get 0 where a float would get NaN.
pub trait Sample: Weight + Writable {}

/// A type that [weights](crate::Job::weights) can have: `bool`, or any [`Sample`]. This trait is
/// sealed.
pub trait Weight: Readable {}

// The methods show wherever `T: Sample` does, so their names keep clear of num-traits'.
pub(crate) mod sealed {
    use super::{ArrayView3, ArrayViewMut3, Samples, SamplesMut};

    pub trait Readable: Copy + Default + Send + Sync + 'static {
        fn samples(view: ArrayView3<'_, Self>) -> Samples<'_>;
        fn sample_value(self) -> f64;
    }

    pub trait Writable: Sized {
        fn samples_mut(view: ArrayViewMut3<'_, Self>) -> SamplesMut<'_>;
        fn sample_from_f32(value: f32) -> Self;
        fn sample_from_f64(value: f64) -> Self;
    }
}
use sealed::{Readable, Writable};

/// `ArrayView`, spelled out so that it is covariant in its lifetime.
pub(crate) type View<'a, T, D> = ArrayBase<ViewRepr<&'a T>, D, T>;

/// An array of `(row, col, channel)` of any readable type.
#[derive(Clone, Debug)]
pub enum Samples<'a> {
    Bool(View<'a, bool, Ix3>),
    U8(View<'a, u8, Ix3>),
    U16(View<'a, u16, Ix3>),
    I16(View<'a, i16, Ix3>),
    F32(View<'a, f32, Ix3>),
    F64(View<'a, f64, Ix3>),
}

/// An array of `(row, col, channel)` of any writable type.
#[derive(Debug)]
pub enum SamplesMut<'a> {
    U8(ArrayViewMut3<'a, u8>),
    U16(ArrayViewMut3<'a, u16>),
    I16(ArrayViewMut3<'a, i16>),
    F32(ArrayViewMut3<'a, f32>),
    F64(ArrayViewMut3<'a, f64>),
}

macro_rules! readable {
    ($($type:ty => $variant:ident),*) => {$(
        impl Weight for $type {}
        impl Readable for $type {
            fn samples(view: ArrayView3<'_, Self>) -> Samples<'_> {
                Samples::$variant(view)
            }
            #[inline(always)]
            fn sample_value(self) -> f64 {
                self.into()
            }
        }
    )*};
}
readable!(bool => Bool, u8 => U8, u16 => U16, i16 => I16, f32 => F32, f64 => F64);

macro_rules! writable {
    ($convert:ident: $($type:ty => $variant:ident),*) => {$(
        impl Sample for $type {}
        impl Writable for $type {
            fn samples_mut(view: ArrayViewMut3<'_, Self>) -> SamplesMut<'_> {
                SamplesMut::$variant(view)
            }
            #[inline(always)]
            fn sample_from_f32(value: f32) -> Self {
                $convert!(value: f32)
            }
            #[inline(always)]
            fn sample_from_f64(value: f64) -> Self {
                $convert!(value: f64)
            }
        }
    )*};
}
macro_rules! cast {
    ($value:ident: $float:ty) => {
        $value as Self
    };
}
// Adding 1.5 times the first float without a fraction leaves the nearest integer in the low bits.
// Unlike `round` and a saturating cast, that vectorises.
macro_rules! round {
    ($value:ident: $float:ty) => {{
        let (low, high): ($float, $float) = (Self::MIN.into(), Self::MAX.into());
        // NaN becomes 0. Where that is the least value, the first comparison sees to it.
        let value = if low < 0.0 && $value.is_nan() { 0.0 } else { $value };
        let value = if value > low { value } else { low };
        let value = if value < high { value } else { high };
        (value + 1.5 / <$float>::EPSILON).to_bits() as Self
    }};
}
writable!(round: u8 => U8, u16 => U16, i16 => I16);
writable!(cast: f32 => F32, f64 => F64);

/// Evaluates `$body` with `$view` bound to the array inside, whatever its type.
macro_rules! with_view {
    ($samples:expr, [$($variant:ident)*], $view:ident => $body:expr) => {
        match $samples { $(Self::$variant($view) => $body,)* }
    };
}

impl Samples<'_> {
    pub(crate) fn dim(&self) -> (usize, usize, usize) {
        with_view!(self, [Bool U8 U16 I16 F32 F64], view => view.dim())
    }

    /// The value that stands for white, or for opaque.
    pub(crate) fn full_scale(&self) -> f64 {
        match self {
            Self::U8(_) => u8::MAX.into(),
            Self::U16(_) => u16::MAX.into(),
            Self::I16(_) => i16::MAX.into(),
            Self::Bool(_) | Self::F32(_) | Self::F64(_) => 1.0,
        }
    }

    pub(crate) fn get(&self, row: usize, col: usize, channel: usize) -> f64 {
        with_view!(self, [Bool U8 U16 I16 F32 F64], view => view[[row, col, channel]].sample_value())
    }

    /// A row of one channel of `f32`, if it lies in order.
    pub(crate) fn floats(&self, row: usize) -> Option<&[f32]> {
        let Self::F32(view) = self else { return None };
        view.index_axis(Axis(0), row).to_slice().filter(|_| view.dim().2 == 1)
    }

    /// Fills `line` from one channel of a row, starting at `col`.
    pub(crate) fn read<R: Real>(
        &self,
        isa: Isa,
        row: usize,
        col: usize,
        channel: usize,
        line: &mut [R],
    ) {
        with_view!(self, [Bool U8 U16 I16 F32 F64], view => read(isa, view, row, col, channel, line));
    }
}

impl SamplesMut<'_> {
    pub(crate) fn split_at(self, axis: Axis, index: usize) -> (Self, Self) {
        fn wrap<'a, T: Writable>(
            (first, second): (ArrayViewMut3<'a, T>, ArrayViewMut3<'a, T>),
        ) -> (SamplesMut<'a>, SamplesMut<'a>) {
            (T::samples_mut(first), T::samples_mut(second))
        }
        with_view!(self, [U8 U16 I16 F32 F64], view => wrap(view.split_at(axis, index)))
    }

    pub(crate) fn set(&mut self, row: usize, col: usize, channel: usize, value: f64) {
        with_view!(self, [U8 U16 I16 F32 F64], view => view[[row, col, channel]] = Writable::sample_from_f64(value));
    }

    /// Copies the bits of a pixel from an array of the same type.
    pub(crate) fn copy_pixel(
        &mut self,
        to: (usize, usize),
        source: &Samples<'_>,
        from: (usize, usize),
    ) {
        macro_rules! copy {
            ($($variant:ident)*) => {
                match (self, source) {
                    $((Self::$variant(out), Samples::$variant(source)) => for channel in 0..source.dim().2 {
                        out[[to.0, to.1, channel]] = source[[from.0, from.1, channel]];
                    },)*
                    _ => unreachable!("an output has the type of its input"),
                }
            };
        }
        copy!(U8 U16 I16 F32 F64);
    }

    /// Writes a whole row from the line of each channel.
    pub(crate) fn write<'a, R: Real>(
        &mut self,
        isa: Isa,
        row: usize,
        lines: &dyn Fn(usize) -> Line<'a, R>,
    ) {
        with_view!(self, [U8 U16 I16 F32 F64], view => write(isa, view, row, lines));
    }
}

/// The results in one channel of a row.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a, R> {
    pub values: &'a [R],
    /// A value that lies outside this is there by rounding alone.
    pub range: (R, R),
}

/// Keeps a NaN, and compiles to two instructions.
#[inline(always)]
pub(crate) fn clamp<T: PartialOrd>(value: T, (low, high): (T, T)) -> T {
    let value = if value < low { low } else { value };
    if value > high { high } else { value }
}

/// Rows are mostly taken in order, and a tile's are too short for the processor to see that.
fn prefetch_below<T>(view: &ArrayRef3<T>, row: usize, col: usize, len: usize) {
    const ROWS_AHEAD: usize = 2;
    const LONGEST: usize = 4096;
    let (rows, _, channels) = view.dim();
    if row + ROWS_AHEAD < rows
        && len * channels * size_of::<T>() <= LONGEST
        && let Some(below) = view.index_axis(Axis(0), row + ROWS_AHEAD).to_slice()
    {
        prefetch(&below[col * channels..][..len * channels]);
    }
}

fn read<T: Readable, R: Real>(
    isa: Isa,
    view: &ArrayView3<'_, T>,
    row: usize,
    col: usize,
    channel: usize,
    line: &mut [R],
) {
    // A stride known at compile time lets the loop vectorise.
    #[inline(always)]
    fn packed<T: Readable, R: Real, const N: usize>(pixels: &[T], channel: usize, line: &mut [R]) {
        for (value, pixel) in line.iter_mut().zip(pixels.as_chunks::<N>().0) {
            *value = R::of(pixel[channel].sample_value());
        }
    }
    let pixels = view.index_axis(Axis(0), row);
    let channels = pixels.ncols();
    if channel == 0 {
        prefetch_below(view, row, col, line.len());
    }
    match pixels.as_slice().map(|all| &all[col * channels..]) {
        Some(pixels) if channels <= 4 => vectorised!(isa, _ => match channels {
            1 => packed::<T, R, 1>(pixels, channel, line),
            2 => packed::<T, R, 2>(pixels, channel, line),
            3 => packed::<T, R, 3>(pixels, channel, line),
            _ => packed::<T, R, 4>(pixels, channel, line),
        }),
        _ => {
            let samples = pixels.column(channel);
            for (value, col) in line.iter_mut().zip(col..) {
                *value = R::of(samples[col].sample_value());
            }
        }
    }
}

fn write<'a, T: Writable + Readable, R: Real>(
    isa: Isa,
    view: &mut ArrayViewMut3<'_, T>,
    row: usize,
    lines: &dyn Fn(usize) -> Line<'a, R>,
) {
    const PART: usize = 256;
    #[inline(always)]
    fn interleave<T: Copy, const N: usize>(channels: &[[T; PART]; 4], pixels: &mut [T]) {
        for (index, pixel) in (0..PART).zip(pixels.as_chunks_mut::<N>().0) {
            for (sample, channel) in pixel.iter_mut().zip(channels) {
                *sample = channel[index];
            }
        }
    }
    prefetch_below(view, row, 0, view.dim().1);
    let mut pixels = view.index_axis_mut(Axis(0), row);
    let channels = pixels.ncols();
    if let (Some(samples), 1) = (pixels.as_slice_mut(), channels) {
        return convert(isa, lines(0), 0, samples);
    }
    // Rounding and interleaving each vectorise only by themselves, so they take turns.
    let mut rounded = [[T::default(); PART]; 4];
    for (part, mut pixels) in pixels.axis_chunks_iter_mut(Axis(0), PART).enumerate() {
        if let (Some(pixels), 3 | 4) = (pixels.as_slice_mut(), channels) {
            for (channel, rounded) in rounded[..channels].iter_mut().enumerate() {
                convert(isa, lines(channel), part * PART, rounded);
            }
            vectorised!(isa, _ => match channels {
                3 => interleave::<T, 3>(&rounded, pixels),
                _ => interleave::<T, 4>(&rounded, pixels),
            });
            continue;
        }
        for (channel, mut samples) in pixels.columns_mut().into_iter().enumerate() {
            convert(isa, lines(channel), part * PART, &mut rounded[0]);
            samples.iter_mut().zip(&rounded[0]).for_each(|(sample, &value)| *sample = value);
        }
    }
}

/// Fills `samples` from column `first` of a line, as far as both go.
fn convert<T: Writable, R: Real>(isa: Isa, line: Line<'_, R>, first: usize, samples: &mut [T]) {
    vectorised!(isa, _ => {
        let Line { values, range } = line;
        for (sample, &value) in samples.iter_mut().zip(&values[first..]) {
            let value = clamp(value, range).as_f64();
            *sample = match R::BITS {
                32 => T::sample_from_f32(value as f32),
                _ => T::sample_from_f64(value),
            };
        }
    });
}
