//! A map of ellipses as three arrays, read as they are.

use std::fmt;

use ndarray::{ArrayBase, ArrayRef, ArrayView, Axis, Data, Dimension, Ix1, Ix2, aview1};

use super::ellipse_row::EllipseRow;
use super::forms::sealed::Fill;
use super::forms::{Field, Kernels};
use crate::Covariance;
use crate::base::{Isa, Real, SEGMENT, prefetch};
use crate::pixel::View;

/// A [`Map`](crate::Map) of ellipses, from three numbers or arrays.
///
/// Each array has the image's rows and columns, or for [points](crate::PointMap) one axis. They are
/// read in place, so this is faster than making an array of [`Covariance`]s, and takes no memory.
///
/// ```
/// use boxspline::{Ellipses, blur, ndarray::Array2};
///
/// let image = Array2::from_shape_fn((30, 40), |(row, col)| (row * col) as f32);
/// let along = Array2::from_shape_fn((30, 40), |(row, _)| 1.0 + row as f32 / 5.0);
/// let streaked = blur(&image, Ellipses::new(&along, 0.8, 0.4))?;
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct Ellipses<'a> {
    pub(super) form: Form,
    pub(super) parts: [NumberSource<'a>; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Form {
    Widths,
    Entries,
}

/// An argument of [`Ellipses`] or of [`uneven`](crate::uneven): a number, a view of or a reference to
/// a 1-D or 2-D array, or a reference to a `Vec` or a slice, of `f32` or `f64`. This trait is sealed.
#[diagnostic::on_unimplemented(
    note = "give an `f32` or an `f64`, or a reference to a 1-D or 2-D array, a `Vec` or a slice of those"
)]
pub trait Numbers<'a>: sealed::Numbers<'a> {}

#[diagnostic::do_not_recommend]
impl<'a, N: sealed::Numbers<'a>> Numbers<'a> for N {}

#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum NumberSource<'a> {
    One(f64),
    Narrow(View<'a, f32, Ix2>),
    Wide(View<'a, f64, Ix2>),
}

pub(crate) mod sealed {
    use super::{Dimension, Ix2, NumberSource, View};

    pub trait Numbers<'a> {
        /// With the number of its axes. A 1-D array is one row.
        fn erased(self) -> (NumberSource<'a>, usize);
    }

    pub trait Float: Sized {
        fn part(view: View<'_, Self, Ix2>) -> NumberSource<'_>;
    }

    pub trait Flat: Dimension {}
}

macro_rules! float {
    ($($type:ty => $variant:ident),*) => {$(
        impl sealed::Float for $type {
            fn part(view: View<'_, Self, Ix2>) -> NumberSource<'_> {
                NumberSource::$variant(view)
            }
        }
        impl<'a> sealed::Numbers<'a> for $type {
            fn erased(self) -> (NumberSource<'a>, usize) {
                (NumberSource::One(self.into()), 0)
            }
        }
    )*};
}
float!(f32 => Narrow, f64 => Wide);

impl sealed::Flat for Ix1 {}
impl sealed::Flat for Ix2 {}

macro_rules! arrays {
    ($([$($generics:tt)*] $type:ty, |$given:ident| $view:expr;)*) => {$(
        impl<'a, T: sealed::Float, $($generics)*> sealed::Numbers<'a> for $type {
            fn erased(self) -> (NumberSource<'a>, usize) {
                let $given = self;
                let view = $view.into_dyn();
                let axes = view.ndim();
                let rows = if axes == 1 { view.insert_axis(Axis(0)) } else { view };
                (T::part(rows.into_dimensionality().expect("it has one or two axes")), axes)
            }
        }
    )*};
}
arrays! {
    [D: sealed::Flat] ArrayView<'a, T, D>, |view| view;
    [D: sealed::Flat] &'a ArrayRef<T, D>, |array| array.view();
    [D: sealed::Flat, S: Data<Elem = T>] &'a ArrayBase<S, D, T>, |array| array.view();
    [] &'a [T], |slice| aview1(slice);
    [] &'a Vec<T>, |slice| aview1(slice);
    [const N: usize] &'a [T; N], |slice| aview1(slice);
}

impl<'a> Ellipses<'a> {
    /// [`Covariance::ellipse`] at each pixel.
    pub fn new(along: impl Numbers<'a>, across: impl Numbers<'a>, angle: impl Numbers<'a>) -> Self {
        Self { form: Form::Widths, parts: [along.erased().0, across.erased().0, angle.erased().0] }
    }

    /// [`Covariance::new`] at each pixel.
    pub fn from_covariance(
        xx: impl Numbers<'a>,
        xy: impl Numbers<'a>,
        yy: impl Numbers<'a>,
    ) -> Self {
        Self { form: Form::Entries, parts: [xx.erased().0, xy.erased().0, yy.erased().0] }
    }

    pub(crate) fn kernels(&self) -> Kernels<'_> {
        if !self.shapes().is_empty() {
            return Kernels::Ellipses(Field::Computed(self));
        }
        let mut only = [Covariance::default()];
        self.fill(0, 0, &mut only);
        Kernels::Ellipses(Field::Uniform(only[0]))
    }
}

impl fmt::Debug for Ellipses<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Ellipses");
        fields.field("form", &self.form).field("shapes", &self.shapes()).finish_non_exhaustive()
    }
}

impl NumberSource<'_> {
    /// `None` for one number.
    pub(crate) fn dim(&self) -> Option<(usize, usize)> {
        match self {
            Self::One(_) => None,
            Self::Narrow(array) => Some(array.dim()),
            Self::Wide(array) => Some(array.dim()),
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) fn read<R: Real>(&self, row: usize, col: usize, out: &mut [R]) {
        #[cfg_attr(not(unoptimised), inline(always))]
        fn convert<T: Real, R: Real>(
            array: &View<'_, T, Ix2>,
            (row, col): (usize, usize),
            out: &mut [R],
        ) {
            let line = |row: usize| (row < array.nrows()).then(|| array.row(row))?.to_slice();
            let Some(numbers) = line(row) else {
                if array.strides()[1] == 0 {
                    return out.fill(R::of(array[[row, 0]].as_f64()));
                }
                return (out.iter_mut().zip(col..))
                    .for_each(|(to, col)| *to = R::of(array[[row, col]].as_f64()));
            };
            out.iter_mut().zip(&numbers[col..]).for_each(|(to, &from)| *to = R::of(from.as_f64()));
            // A tile's rows are too short for the processor to see where the next one lies.
            prefetch(line(row + 1).map_or(&[], |below| &below[col..col + out.len()]));
        }
        match self {
            Self::One(number) => out.fill(R::of(*number)),
            Self::Narrow(array) => convert(array, (row, col), out),
            Self::Wide(array) => convert(array, (row, col), out),
        }
    }
}

impl Fill<Covariance> for Ellipses<'_> {
    fn fill(&self, row: usize, col: usize, line: &mut [Covariance]) {
        let ellipses = EllipseRow { map: self, row, col, len: line.len() };
        let mut entries = Default::default();
        for (index, line) in line.chunks_mut(SEGMENT).enumerate() {
            ellipses.entries(Isa::new(), index, &mut entries);
            let [xx, xy, yy] = entries.each_ref().map(|entry| entry.as_flattened());
            for (to, ((&xx, &xy), &yy)) in line.iter_mut().zip(xx.iter().zip(xy).zip(yy)) {
                *to = Covariance::new(xx, xy, yy);
            }
        }
    }

    fn as_ellipses(&self) -> Option<&Ellipses<'_>> {
        Some(self)
    }

    fn may_change(&self) -> bool {
        false
    }

    fn shapes(&self) -> Vec<(usize, usize)> {
        self.parts.iter().filter_map(NumberSource::dim).collect()
    }
}
