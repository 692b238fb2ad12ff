//! The forms that a caller can give a map in.

use ndarray::{ArrayBase, ArrayRef2, ArrayView2, Data, Ix2};

use crate::covariance::Covariance;
use crate::sample::View;
use crate::spline::BoxSpline;

/// A description of one kernel. This trait is sealed.
///
/// | Type | Kernel |
/// |---|---|
/// | `f32`, `f64` | a round Gaussian of that standard deviation, in pixels |
/// | [`Covariance`] | an elliptical Gaussian |
/// | [`BoxSpline`] | exactly that box spline, whatever the filter's [`Method`](crate::Method) |
pub trait Kernel: sealed::Kernel {}

/// A [`Kernel`] for every pixel. This trait is sealed.
///
/// | Form | Meaning |
/// |---|---|
/// | a kernel | the same one everywhere |
/// | a reference to a 2-D array of kernels, or a view | one for each pixel, in any memory layout |
/// | a closure `\|row, col\| kernel` | computed as needed, so nothing is stored |
///
/// A closure is called more than once for each pixel, from several threads, and must return the
/// same kernel each time: a wider one is an [error](crate::Error::ChangingMap).
///
/// ```
/// use boxspline::{Covariance, blur, ndarray::Array2};
///
/// let image = Array2::from_shape_fn((30, 40), |(row, col)| (row * col) as f32);
/// let sigmas = Array2::from_shape_fn((30, 40), |(_, col)| col as f64 / 8.0);
///
/// blur(&image, Covariance::ellipse(6.0, 1.5, 0.3))?;
/// let stored = blur(&image, &sigmas)?;
/// let computed = blur(&image, |_row: usize, col: usize| col as f64 / 8.0)?;
/// assert_eq!(stored, computed);
/// # Ok::<(), boxspline::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    note = "a map is a sigma, a `Covariance`, a reference to a 2-D array of either, or a closure `|row, col|` that returns one"
)]
pub trait Map: sealed::Map {}

impl<M: sealed::Map> Map for M {}

pub(crate) mod sealed {
    use super::{Field, Kernels};

    pub trait Kernel: Copy + Default + Sync + 'static {
        fn kernels(field: Field<'_, Self>) -> Kernels<'_>;
    }

    pub trait Map {
        fn kernels(&self) -> Kernels<'_>;
    }

    /// A closure, called a line at a time so that it is inlined into a loop.
    pub trait Fill<K>: Sync {
        fn fill(&self, row: usize, col: usize, line: &mut [K]);
    }
}

/// A map of one kind of kernel.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Field<'a, K> {
    Uniform(K),
    Stored(View<'a, K, Ix2>),
    Computed(&'a dyn sealed::Fill<K>),
}

/// Any map.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Kernels<'a> {
    Sigmas32(Field<'a, f32>),
    Sigmas64(Field<'a, f64>),
    Ellipses(Field<'a, Covariance>),
    Splines(Field<'a, BoxSpline>),
}

macro_rules! kernel {
    ($($type:ty => $variant:ident),*) => {$(
        impl Kernel for $type {}
        impl sealed::Kernel for $type {
            fn kernels(field: Field<'_, Self>) -> Kernels<'_> {
                Kernels::$variant(field)
            }
        }
        impl sealed::Map for $type {
            fn kernels(&self) -> Kernels<'_> {
                Kernels::$variant(Field::Uniform(*self))
            }
        }
    )*};
}
kernel!(f32 => Sigmas32, f64 => Sigmas64, Covariance => Ellipses, BoxSpline => Splines);

impl<K: Kernel, S: Data<Elem = K>> sealed::Map for &ArrayBase<S, Ix2, K> {
    fn kernels(&self) -> Kernels<'_> {
        K::kernels(Field::Stored(self.view()))
    }
}

impl<K: Kernel> sealed::Map for &ArrayRef2<K> {
    fn kernels(&self) -> Kernels<'_> {
        K::kernels(Field::Stored(self.view()))
    }
}

impl<K: Kernel> sealed::Map for ArrayView2<'_, K> {
    fn kernels(&self) -> Kernels<'_> {
        K::kernels(Field::Stored(self.view()))
    }
}

impl<K: Kernel, F: Fn(usize, usize) -> K + Sync> sealed::Map for F {
    fn kernels(&self) -> Kernels<'_> {
        K::kernels(Field::Computed(self))
    }
}

impl<K, F: Fn(usize, usize) -> K + Sync> sealed::Fill<K> for F {
    fn fill(&self, row: usize, col: usize, line: &mut [K]) {
        for (kernel, col) in line.iter_mut().zip(col..) {
            *kernel = self(row, col);
        }
    }
}
