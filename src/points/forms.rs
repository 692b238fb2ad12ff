//! What positions, kernels and values can be given as.

use ndarray::{
    ArrayBase, ArrayRef, ArrayRef1, ArrayRef3, ArrayView, ArrayView1, ArrayView3, ArrayViewD, Axis,
    Data, Dimension, Ix1, Ix2, Ix3, aview1,
};

use crate::call::AsView;
use crate::pipeline::{Ellipses, Field, Float, Kernel, Kernels};
use crate::pixel::{Sample, Samples};
use crate::{Covariance, Error, Result};

/// The type of a position, or of the result of a splat: `f32` or `f64`. This trait is sealed.
pub trait Coordinate: Float + Sample {}

impl Coordinate for f32 {}
impl Coordinate for f64 {}

/// A [`Kernel`] for every point. This trait is sealed.
///
/// | Form | Meaning |
/// |---|---|
/// | a σ or a [`Covariance`] | the same one for all |
/// | a reference to a 1-D array, a `Vec` or a slice of either | one for each point |
/// | [`Ellipses`] of 1-D arrays | the same, from widths and angles |
#[diagnostic::on_unimplemented(
    note = "give a sigma as a float, such as `2.0`; a `Covariance`; a reference to a 1-D array, a `Vec` or a slice of either; or `Ellipses`"
)]
pub trait PointMap: sealed::PointMap {}

#[diagnostic::do_not_recommend]
impl<M: sealed::PointMap> PointMap for M {}

/// What the points of a [`splat`](crate::splat) carry. This trait is sealed.
///
/// | Form | Meaning |
/// |---|---|
/// | an `f64` | the same for all |
/// | a reference to a 1-D array, a `Vec` or a slice of any [`Sample`] | one for each point |
/// | the same of `(points, channels)` | and for each channel, which the result then has too |
#[diagnostic::on_unimplemented(
    note = "give an `f64`, or a reference to a `Vec`, a slice, or an array of `(points)` or `(points, channels)`"
)]
pub trait Values: sealed::Values {}

#[diagnostic::do_not_recommend]
impl<V: sealed::Values> Values for V {}

/// Where each pixel of a [`warp`](crate::warp) lies in the input, as `[row, col]`. This trait is
/// sealed.
///
/// It is a closure `|row, col| [y, x]`, or a reference to or a view of an array of
/// `(rows, cols, 2)`. A closure is called more than once for a pixel, from several threads.
#[diagnostic::on_unimplemented(
    note = "give a closure `|row, col| [y, x]` that returns `f64`s, or a reference to an array of `(rows, cols, 2)`"
)]
pub trait Positions: sealed::Positions {}

#[diagnostic::do_not_recommend]
impl<P: sealed::Positions> Positions for P {}

pub(crate) mod sealed {
    use super::{Dimension, Kernels, Result, Samples};

    pub trait PointMap: Send {
        /// As a map of one row.
        fn kernels(&self) -> Kernels<'_>;
    }

    pub trait Values: Send {
        /// The dimension of a splat on an image.
        type Image: Dimension;
        /// The dimension of a splat in a volume.
        type Volume: Dimension;
        /// The values of so many points as one row, and their channels if they have any.
        fn row(&self, points: usize) -> Result<(Samples<'_>, Option<usize>)>;
    }

    pub trait Positions: Send + Sync {
        fn array_shape(&self) -> Option<&[usize]>;
        /// The rows and the columns of the input for some neighbours of the output.
        fn fill(&self, row: usize, col: usize, ys: &mut [f64], xs: &mut [f64]);
    }

    pub trait ValueShape: Dimension {}
}

macro_rules! point_map {
    ($([$($generics:tt)*] $type:ty, |$map:ident| $kernels:expr;)*) => {$(
        impl<$($generics)*> sealed::PointMap for $type {
            fn kernels(&self) -> Kernels<'_> {
                let $map = self;
                $kernels
            }
        }
    )*};
}
point_map! {
    [] f32, |sigma| Kernels::Sigmas32(Field::Uniform(*sigma));
    [] f64, |sigma| Kernels::Sigmas64(Field::Uniform(*sigma));
    [] Covariance, |kernel| Kernels::Ellipses(Field::Uniform(*kernel));
    [F: Fn(usize, usize) -> f64 + Send + Sync] ComputedSigmas<F>, |sigmas| Kernels::Sigmas64(Field::Computed(&sigmas.0));
    [] Ellipses<'_>, |ellipses| Ellipses::kernels(ellipses);
    [K: Kernel, S: Data<Elem = K> + Sync] &ArrayBase<S, Ix1, K>, |array| one_row(array.view());
    [K: Kernel] &[K], |slice| one_row(aview1(slice));
    [K: Kernel] &Vec<K>, |slice| one_row(aview1(slice));
    [K: Kernel] &ArrayRef1<K>, |array| one_row(array.view());
    [K: Kernel] ArrayView1<'_, K>, |array| one_row(array.view());
}

/// The σ of each point, from `(0, index)`. For the Python package, which scales them as they are read.
#[derive(Debug)]
pub struct ComputedSigmas<F>(pub F);

fn one_row<K: Kernel>(kernels: ArrayView1<'_, K>) -> Kernels<'_> {
    K::kernels(Field::Stored(kernels.insert_axis(Axis(0))))
}

impl sealed::ValueShape for Ix1 {}
impl sealed::ValueShape for Ix2 {}

impl sealed::Values for f64 {
    type Image = Ix2;
    type Volume = Ix3;

    fn row(&self, points: usize) -> Result<(Samples<'_>, Option<usize>)> {
        Ok((Samples::repeated(self, (1, points, 1)), None))
    }
}

macro_rules! values {
    ($([$($generics:tt)*] $type:ty => $dim:ty;)*) => {$(
        impl<T: Sample, $($generics)*> sealed::Values for $type {
            type Image = <$dim as Dimension>::Larger;
            type Volume = <Self::Image as Dimension>::Larger;

            fn row(&self, points: usize) -> Result<(Samples<'_>, Option<usize>)> {
                row_of(self.as_view(), points)
            }
        }
    )*};
}
values! {
    [D: sealed::ValueShape, S: Data<Elem = T> + Sync] &ArrayBase<S, D, T> => D;
    [D: sealed::ValueShape] &ArrayRef<T, D> => D;
    [D: sealed::ValueShape] ArrayView<'_, T, D> => D;
    [] &[T] => Ix1;
    [] &Vec<T> => Ix1;
    [const N: usize] &[T; N] => Ix1;
}

fn row_of<T: Sample>(
    values: ArrayViewD<'_, T>,
    points: usize,
) -> Result<(Samples<'_>, Option<usize>)> {
    let channels = values.shape().get(1).copied();
    let expected = Vec::from_iter([points].into_iter().chain(channels));
    Error::check_shape("array of values", values.shape(), &expected)?;
    let values = if channels.is_some() { values } else { values.insert_axis(Axis(1)) };
    let row =
        values.insert_axis(Axis(0)).into_dimensionality().expect("it has points and channels");
    Ok((T::samples(row), channels))
}

impl<F: Fn(usize, usize) -> [f64; 2] + Send + Sync> sealed::Positions for F {
    fn array_shape(&self) -> Option<&[usize]> {
        None
    }

    fn fill(&self, row: usize, col: usize, ys: &mut [f64], xs: &mut [f64]) {
        for ((y, x), col) in ys.iter_mut().zip(xs).zip(col..) {
            [*y, *x] = self(row, col);
        }
    }
}

macro_rules! positions {
    ($([$($generics:tt)*] $type:ty;)*) => {$(
        impl<P: Coordinate, $($generics)*> sealed::Positions for $type {
            fn array_shape(&self) -> Option<&[usize]> {
                Some(self.shape())
            }

            fn fill(&self, row: usize, col: usize, ys: &mut [f64], xs: &mut [f64]) {
                P::part(self.index_axis(Axis(2), 0)).read(row, col, ys);
                P::part(self.index_axis(Axis(2), 1)).read(row, col, xs);
            }
        }
    )*};
}
positions! {
    [S: Data<Elem = P> + Sync] &ArrayBase<S, Ix3, P>;
    [] &ArrayRef3<P>;
    [] ArrayView3<'_, P>;
}
