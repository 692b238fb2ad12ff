//! The caller's pixel types.
//!
//! The generic entry points wrap their arrays in the enums here at once. All the work is then
//! compiled with this crate, once, and not again in each caller.

use ndarray::{
    ArrayBase, ArrayView, ArrayView3, ArrayViewMut, Axis, Dimension, Ix3, IxDyn, ShapeBuilder,
    ViewRepr,
};
use sealed::{Readable, Writable};

/// A pixel type: `u8`, `u16`, `u32`, `i16`, `i32`, `f32` or `f64`. This trait is sealed.
///
/// Integer results are rounded once, to the nearest and ties to even, and a NaN becomes 0.
/// A finite result that a type cannot hold saturates at the end of that type.
pub trait Sample: Weight + Writable {}

/// A type that [weights](crate::Task::weights) can have: `bool`, or any [`Sample`]. This trait is
/// sealed.
pub trait Weight: Readable {}

// The methods show wherever `T: Sample` does, so their names keep clear of num-traits'.
pub(crate) mod sealed {
    use super::{ArrayView, ArrayView3, ArrayViewMut, Dimension, Format, Samples, SamplesMut};

    pub trait Readable: Copy + Default + Send + Sync + 'static {
        const SAMPLE_FORMAT: Format;
        fn samples<D: Dimension>(view: ArrayView<'_, Self, D>) -> Samples<'_, D>;
        fn sample_value(self) -> f64;
    }

    pub trait Writable: Sized {
        /// The type of a result that must not be rounded: `f32` for `f32`, and else `f64`.
        type SampleFloat: super::Sample;
        fn samples_mut<D: Dimension>(view: ArrayViewMut<'_, Self, D>) -> SamplesMut<'_, D>;
        fn same_samples<'a>(samples: &Samples<'a>) -> Option<ArrayView3<'a, Self>>;
        fn sample_from_f32(value: f32) -> Self;
        fn sample_from_f64(value: f64) -> Self;
    }
}

/// `ArrayView`, spelled out so that it is covariant in its lifetime.
pub(crate) type View<'a, T, D> = ArrayBase<ViewRepr<&'a T>, D, T>;

/// What a pixel type can hold.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub(crate) least: f64,
    pub(crate) greatest: f64,
    pub(crate) is_float: bool,
    /// Whether `f32` holds every value exactly.
    pub(crate) fits_f32: bool,
}

impl Format {
    /// The value that stands for white, or for opaque.
    pub(crate) fn full_scale(self) -> f64 {
        if self.is_float { 1.0 } else { self.greatest }
    }
}

/// Defines the two enums, and everything that lists their variants.
macro_rules! pixel_types {
    ($d:tt $($variant:ident($type:ty, $convert:ident)),*) => {
        /// An array of any readable type. With three axes it is `(row, col, channel)`.
        #[derive(Clone, Debug)]
        pub enum Samples<'a, D: Dimension = Ix3> {
            Bool(View<'a, bool, D>),
            $($variant(View<'a, $type, D>),)*
        }

        /// An array of any writable type, with axes as [`Samples`] has them.
        #[derive(Debug)]
        pub enum SamplesMut<'a, D: Dimension = Ix3> {
            $($variant(ArrayViewMut<'a, $type, D>),)*
        }

        /// Evaluates `$body` with `$view` bound to the array inside some [`Samples`].
        macro_rules! with_view {
            ($d samples:expr, $d view:ident => $d body:expr) => {
                match $d samples {
                    Samples::Bool($d view) => $d body,
                    $(Samples::$variant($d view) => $d body,)*
                }
            };
        }

        /// The same for [`SamplesMut`].
        macro_rules! with_view_mut {
            ($d samples:expr, $d view:ident => $d body:expr) => {
                match $d samples { $(SamplesMut::$variant($d view) => $d body,)* }
            };
        }
        pub(crate) use {with_view, with_view_mut};

        $(
            readable!($variant, $type, Format {
                least: <$type>::MIN as f64,
                greatest: <$type>::MAX as f64,
                is_float: 0.5 as $type as f64 > 0.0,
                fits_f32: <$type>::MAX as f32 as f64 == <$type>::MAX as f64,
            });
            impl Sample for $type {}
            impl Writable for $type {
                type SampleFloat = $convert!($type);
                fn samples_mut<D: Dimension>(view: ArrayViewMut<'_, Self, D>) -> SamplesMut<'_, D> {
                    SamplesMut::$variant(view)
                }
                fn same_samples<'a>(samples: &Samples<'a>) -> Option<ArrayView3<'a, Self>> {
                    if let Samples::$variant(view) = samples { Some(*view) } else { None }
                }
                #[inline(always)]
                fn sample_from_f32(value: f32) -> Self {
                    if Self::SAMPLE_FORMAT.fits_f32 {
                        $convert!(value: f32)
                    } else {
                        Self::sample_from_f64(value.into())
                    }
                }
                #[inline(always)]
                fn sample_from_f64(value: f64) -> Self {
                    $convert!(value: f64)
                }
            }
        )*
    };
}

macro_rules! readable {
    ($variant:ident, $type:ty, $format:expr) => {
        impl Weight for $type {}
        impl Readable for $type {
            const SAMPLE_FORMAT: Format = $format;
            fn samples<D: Dimension>(view: ArrayView<'_, Self, D>) -> Samples<'_, D> {
                Samples::$variant(view)
            }
            #[inline(always)]
            fn sample_value(self) -> f64 {
                self.into()
            }
        }
    };
}

macro_rules! cast {
    // A finite value that the type cannot hold stays finite.
    ($value:ident: $float:ty) => {
        match $value as Self {
            narrow
                if size_of::<Self>() < size_of::<$float>()
                    && narrow.is_infinite()
                    && $value.is_finite() =>
            {
                Self::MAX.copysign(narrow)
            }
            narrow => narrow,
        }
    };
    ($type:ty) => {
        $type
    };
}

// Adding 1.5 times the first float without a fraction leaves the nearest integer in the low bits.
// Unlike `round` and a saturating cast, that vectorises.
macro_rules! round {
    ($value:ident: $float:ty) => {{
        let (low, high) = (Self::MIN as $float, Self::MAX as $float);
        // NaN becomes 0. Where that is the least value, the first comparison sees to it.
        let value = if low < 0.0 && $value.is_nan() { 0.0 } else { $value };
        let value = if value > low { value } else { low };
        let value = if value < high { value } else { high };
        (value + 1.5 / <$float>::EPSILON).to_bits() as Self
    }};
    ($type:ty) => {
        f64
    };
}

readable!(Bool, bool, Format { least: 0.0, greatest: 1.0, is_float: false, fits_f32: true });
pixel_types!($
    U8(u8, round), U16(u16, round), U32(u32, round), I16(i16, round), I32(i32, round),
    F32(f32, cast), F64(f64, cast)
);

fn format_of<T: Readable, S: ndarray::RawData<Elem = T>, D>(_: &ArrayBase<S, D, T>) -> Format {
    T::SAMPLE_FORMAT
}

impl<'a> Samples<'a> {
    /// One value throughout.
    pub(crate) fn repeated(value: &'a f64, shape: (usize, usize, usize)) -> Self {
        let view = ArrayView3::from_shape(shape.strides((0, 0, 0)), std::slice::from_ref(value));
        Self::F64(view.expect("one value fits the shape of any array"))
    }

    pub(crate) fn dim(&self) -> (usize, usize, usize) {
        with_view!(self, view => view.dim())
    }

    /// Whether a call from these to `out` can compute in `f32`.
    pub(crate) fn suits_f32(&self, out: &SamplesMut<'_>) -> bool {
        self.format().fits_f32 && out.format().fits_f32
    }

    pub(crate) fn get(&self, row: usize, col: usize, channel: usize) -> f64 {
        with_view!(self, view => view[[row, col, channel]].sample_value())
    }

    /// With its rows for columns.
    pub(crate) fn transposed(&self) -> Self {
        let mut turned = self.clone();
        with_view!(&mut turned, view => view.swap_axes(0, 1));
        turned
    }
}

impl SamplesMut<'_> {
    pub(crate) fn dim(&self) -> (usize, usize, usize) {
        with_view_mut!(self, view => view.dim())
    }

    pub(crate) fn fill(&mut self, value: f64) {
        with_view_mut!(self, view => view.fill(Writable::sample_from_f64(value)));
    }

    /// In parts of at most this `side` along an axis.
    pub(crate) fn chunks(mut self, axis: Axis, side: usize) -> Vec<Self> {
        let mut parts = Vec::new();
        while <[usize; 3]>::from(self.dim())[axis.index()] > side {
            let (part, rest) = self.split_at(axis, side);
            parts.push(part);
            self = rest;
        }
        parts.push(self);
        parts
    }

    pub(crate) fn reborrow(&mut self) -> SamplesMut<'_> {
        with_view_mut!(self, view => Writable::samples_mut(view.view_mut()))
    }

    pub(crate) fn transposed(mut self) -> Self {
        with_view_mut!(&mut self, view => view.swap_axes(0, 1));
        self
    }
}

impl<D: Dimension> Samples<'_, D> {
    pub(crate) fn strides(&self) -> &[isize] {
        with_view!(self, view => view.strides())
    }

    pub(crate) fn format(&self) -> Format {
        with_view!(self, view => format_of(view))
    }
}

impl<D: Dimension> SamplesMut<'_, D> {
    pub(crate) fn strides(&self) -> &[isize] {
        with_view_mut!(self, view => view.strides())
    }

    pub(crate) fn format(&self) -> Format {
        with_view_mut!(self, view => format_of(view))
    }

    pub(crate) fn split_at(self, axis: Axis, index: usize) -> (Self, Self) {
        with_view_mut!(self, view => {
            let (first, second) = view.split_at(axis, index);
            (Writable::samples_mut(first), Writable::samples_mut(second))
        })
    }
}

impl Samples<'_, IxDyn> {
    pub(crate) fn shape(&self) -> &[usize] {
        with_view!(self, view => view.shape())
    }

    /// Its sample, if it has just one.
    pub(crate) fn only(&self) -> Option<f64> {
        with_view!(self, view => view.first().filter(|_| view.len() == 1).map(|own| own.sample_value()))
    }

    /// With one more axis, of length 1.
    pub(crate) fn with_axis(self, axis: usize) -> Self {
        with_view!(self, view => Readable::samples(view.insert_axis(Axis(axis))))
    }

    /// Broadcast to a `shape` that it fits, and with the axes of that in this `order`.
    pub(crate) fn arranged(&self, shape: &[usize], order: &[usize]) -> Samples<'_, IxDyn> {
        let fits = "its shape was checked";
        with_view!(self, view => Readable::samples(view.broadcast(shape).expect(fits).permuted_axes(order)))
    }
}

impl SamplesMut<'_, IxDyn> {
    pub(crate) fn permuted(self, order: &[usize]) -> Self {
        with_view_mut!(self, view => Writable::samples_mut(view.permuted_axes(order)))
    }
}

#[cfg(feature = "volume")]
impl<'a> Samples<'a> {
    pub(crate) fn into_dyn(self) -> Samples<'a, IxDyn> {
        with_view!(self, view => Readable::samples(view.into_dyn()))
    }
}

#[cfg(feature = "volume")]
impl<'a> SamplesMut<'a> {
    pub(crate) fn into_dyn(self) -> SamplesMut<'a, IxDyn> {
        with_view_mut!(self, view => Writable::samples_mut(view.into_dyn()))
    }
}
