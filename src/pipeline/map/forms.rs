//! The kinds of kernel, and a map of any of them with its type erased.

use ndarray::Ix2;

use super::ellipses::Ellipses;
use crate::Covariance;
use crate::pixel::View;
use crate::spline::BoxSpline;

/// A description of one kernel. This trait is sealed.
///
/// | Type | Kernel |
/// |---|---|
/// | `f32`, `f64` | a round Gaussian of that standard deviation, in pixels |
/// | [`Covariance`] | an elliptical Gaussian |
/// | [`BoxSpline`] | exactly that box spline, whatever the filter's [`Method`](crate::Method) |
pub trait Kernel: sealed::Kernel {}

pub(crate) mod sealed {
    use super::{Ellipses, Field, Kernels};

    pub trait Kernel: Copy + Default + Send + Sync + 'static {
        fn kernels(field: Field<'_, Self>) -> Kernels<'_>;
        /// The kernel a `share` of the way to another.
        fn kernel_toward(self, other: Self, share: f64) -> Self;
    }

    /// A closure, called a line at a time so that it is inlined into a loop.
    pub trait Fill<K>: Sync {
        fn fill(&self, row: usize, col: usize, line: &mut [K]);
        fn may_change(&self) -> bool {
            true
        }
        /// Itself, if it can be read without making a `K` for each pixel.
        fn as_ellipses(&self) -> Option<&Ellipses<'_>> {
            None
        }
        /// The shapes of the arrays that it reads.
        fn shapes(&self) -> Vec<(usize, usize)> {
            Vec::new()
        }
    }
}

/// A map of one kind of kernel.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Field<'a, K> {
    Uniform(K),
    Stored(View<'a, K, Ix2>),
    Computed(&'a dyn sealed::Fill<K>),
}

impl<K> Field<'_, K> {
    /// The shapes of the arrays that it reads.
    pub(super) fn shapes(&self) -> Vec<(usize, usize)> {
        match self {
            Self::Uniform(_) => Vec::new(),
            Self::Stored(array) => vec![array.dim()],
            Self::Computed(source) => source.shapes(),
        }
    }
}

/// Any map.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub enum Kernels<'a> {
    Sigmas32(Field<'a, f32>),
    Sigmas64(Field<'a, f64>),
    Ellipses(Field<'a, Covariance>),
    Splines(Field<'a, BoxSpline>),
}

macro_rules! kernel {
    ($($type:ty => $variant:ident, $toward:expr);*) => {$(
        impl Kernel for $type {}
        impl sealed::Kernel for $type {
            fn kernels(field: Field<'_, Self>) -> Kernels<'_> {
                Kernels::$variant(field)
            }
            #[inline]
            fn kernel_toward(self, other: Self, share: f64) -> Self {
                let toward: fn(Self, Self, f64) -> Self = $toward;
                if self == other { self } else { toward(self, other, share) }
            }
        }
    )*};
}
kernel!(
    f32 => Sigmas32, |a, b, share| a + (b - a) * share as f32;
    f64 => Sigmas64, |a, b, share| a + (b - a) * share;
    Covariance => Ellipses, |a, b, share| a * (1.0 - share) + b * share;
    BoxSpline => Splines, |a, b, share| if share < 0.5 { a } else { b }
);

impl<K, F: Fn(usize, usize) -> K + Sync> sealed::Fill<K> for F {
    fn fill(&self, row: usize, col: usize, line: &mut [K]) {
        for (kernel, col) in line.iter_mut().zip(col..) {
            *kernel = self(row, col);
        }
    }
}
