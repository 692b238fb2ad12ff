//! The forms that a caller can give a map in.

use ndarray::{ArrayBase, ArrayRef2, ArrayView2, Data, Ix2};

use super::prepared::Prepared;
use crate::Covariance;
use crate::pipeline::{Ellipses, Field, Kernel, Kernels};
use crate::spline::BoxSpline;

/// A [`Kernel`] for every pixel. This trait is sealed.
///
/// | Form | Meaning |
/// |---|---|
/// | a kernel | the same one everywhere |
/// | a reference to a 2-D array of kernels, or a view | one for each pixel, in any memory layout |
/// | [`Ellipses`] | arrays of widths and angles, read as they are |
/// | a closure `\|row, col\| kernel` | computed as needed, so nothing is stored |
/// | a reference to a [`Prepared`] map | checked and planned once, for many calls |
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
    message = "`{Self}` is no map of kernels",
    note = "a map is a sigma as a float, such as `2.0`; a `Covariance`; a reference to a 2-D array of either; `Ellipses`; a closure `|row, col|` that returns a kernel; or a `&Prepared`, which is `&*shared` for one in an `Arc`"
)]
pub trait Map: sealed::Map {}

#[diagnostic::do_not_recommend]
impl<M: sealed::Map> Map for M {}

/// Any map.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Given<'a> {
    Kernels(Kernels<'a>),
    Prepared(&'a Prepared),
}

pub(crate) mod sealed {
    pub trait Map {
        fn given(&self) -> super::Given<'_>;
    }
}

macro_rules! maps {
    ($([$($generics:tt)*] $type:ty, |$map:ident| $given:expr;)*) => {$(
        impl<$($generics)*> sealed::Map for $type {
            fn given(&self) -> Given<'_> {
                let $map = self;
                $given
            }
        }
    )*};
}

maps! {
    [] f32, |sigma| of(Field::Uniform(*sigma));
    [] f64, |sigma| of(Field::Uniform(*sigma));
    [] Covariance, |kernel| of(Field::Uniform(*kernel));
    [] BoxSpline, |spline| of(Field::Uniform(*spline));
    [K: Kernel, S: Data<Elem = K>] &ArrayBase<S, Ix2, K>, |array| of(Field::Stored(array.view()));
    [K: Kernel] &ArrayRef2<K>, |array| of(Field::Stored(array.view()));
    [K: Kernel] ArrayView2<'_, K>, |array| of(Field::Stored(array.view()));
    [K: Kernel, F: Fn(usize, usize) -> K + Sync] F, |closure| of(Field::Computed(closure));
    [] Ellipses<'_>, |ellipses| Given::Kernels(ellipses.kernels());
    [] &Prepared, |prepared| Given::Prepared(prepared);
    // This is `Send`, whether or not the map that it borrows from is.
    [] Given<'_>, |given| *given;
}

fn of<K: Kernel>(field: Field<'_, K>) -> Given<'_> {
    Given::Kernels(K::kernels(field))
}
