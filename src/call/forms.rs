//! What an array of numbers can be given as.

use ndarray::{ArrayBase, ArrayRef, ArrayViewD, Data, Dimension, aview0, aview1};

use crate::{Sample, Weight};

/// Some numbers that were measured. This trait is sealed.
///
/// It is an array, a view, a `Vec` or a slice of any [`Sample`], a reference to one of those, or one
/// `f64` for all. What is computed from them is `f32` for `f32`, and else `f64`.
#[diagnostic::on_unimplemented(
    note = "give an `f64`, or a reference to an array, a `Vec` or a slice of `f32`, `f64` or integers of up to 32 bits"
)]
pub trait Measurements: AsView<Element: Sample> + Send {}

#[diagnostic::do_not_recommend]
impl<M: AsView<Element: Sample> + Send> Measurements for M {}

/// An array of any dimension, a slice, or one number.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is no array of numbers that this crate can read",
    note = "give an array, a `Vec` or a slice of `f32`, `f64`, `bool` or integers of up to 32 bits"
)]
pub trait AsView {
    type Element: Weight;
    fn as_view(&self) -> ArrayViewD<'_, Self::Element>;
}

macro_rules! as_view {
    ($([$($generics:tt)*] $type:ty => $element:ty, |$given:ident| $view:expr;)*) => {$(
        impl<$($generics)*> AsView for $type {
            type Element = $element;
            fn as_view(&self) -> ArrayViewD<'_, $element> {
                let $given = self;
                $view.into_dyn()
            }
        }
    )*};
}
as_view! {
    [] f64 => f64, |number| aview0(number);
    [T: Weight] [T] => T, |slice| aview1(slice);
    [T: Weight] Vec<T> => T, |slice| aview1(slice);
    [T: Weight, const N: usize] [T; N] => T, |slice| aview1(slice);
    [T: Weight, D: Dimension] ArrayRef<T, D> => T, |array| array.view();
    [T: Weight, D: Dimension, S: Data<Elem = T>] ArrayBase<S, D, T> => T, |array| array.view();
    [A: AsView + ?Sized] &A => A::Element, |array| (**array).as_view();
}

/// The type of a result that is computed from `M`.
pub(crate) type FloatOf<M> =
    <<M as AsView>::Element as crate::pixel::sealed::Writable>::SampleFloat;
