//! A map of ellipses as three arrays, read as they are.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};
use std::fmt;

use ndarray::{ArrayBase, ArrayRef, ArrayView, Axis, Data, Dimension, Ix2};

use super::forms::sealed::Fill;
use super::forms::{Field, Kernels};
use crate::covariance::Covariance;
use crate::sample::View;
use crate::simd::{Isa, SEGMENT, prefetch, vectorised};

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
    form: Form,
    parts: [NumberSource<'a>; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Widths,
    Entries,
}

/// One of the arguments of [`Ellipses`]: a number, or a view of or a reference to a 1-D or 2-D
/// array, of `f32` or `f64`. This trait is sealed.
pub trait Numbers<'a>: sealed::Numbers<'a> {}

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
        fn part(self) -> NumberSource<'a>;
    }

    pub trait Float: Sized {
        fn part(view: View<'_, Self, Ix2>) -> NumberSource<'_>;
    }

    pub trait Flat: Dimension {
        fn rows<T>(view: View<'_, T, Self>) -> View<'_, T, Ix2>;
    }
}

macro_rules! float {
    ($($type:ty => $variant:ident),*) => {$(
        impl sealed::Float for $type {
            fn part(view: View<'_, Self, Ix2>) -> NumberSource<'_> {
                NumberSource::$variant(view)
            }
        }
        impl<'a> sealed::Numbers<'a> for $type {
            fn part(self) -> NumberSource<'a> {
                NumberSource::One(self.into())
            }
        }
    )*};
}
float!(f32 => Narrow, f64 => Wide);

impl sealed::Flat for ndarray::Ix1 {
    fn rows<T>(view: View<'_, T, Self>) -> View<'_, T, Ix2> {
        view.insert_axis(Axis(0))
    }
}

impl sealed::Flat for Ix2 {
    fn rows<T>(view: View<'_, T, Self>) -> View<'_, T, Ix2> {
        view
    }
}

impl<'a, T: sealed::Float, D: sealed::Flat> sealed::Numbers<'a> for ArrayView<'a, T, D> {
    fn part(self) -> NumberSource<'a> {
        T::part(D::rows(self))
    }
}

impl<'a, T: sealed::Float, D: sealed::Flat> sealed::Numbers<'a> for &'a ArrayRef<T, D> {
    fn part(self) -> NumberSource<'a> {
        self.view().part()
    }
}

impl<'a, T: sealed::Float, S: Data<Elem = T>, D: sealed::Flat> sealed::Numbers<'a>
    for &'a ArrayBase<S, D, T>
{
    fn part(self) -> NumberSource<'a> {
        self.view().part()
    }
}

impl<'a> Ellipses<'a> {
    /// [`Covariance::ellipse`] at each pixel.
    pub fn new(along: impl Numbers<'a>, across: impl Numbers<'a>, angle: impl Numbers<'a>) -> Self {
        Self { form: Form::Widths, parts: [along.part(), across.part(), angle.part()] }
    }

    /// [`Covariance::new`] at each pixel.
    pub fn from_covariance(
        xx: impl Numbers<'a>,
        xy: impl Numbers<'a>,
        yy: impl Numbers<'a>,
    ) -> Self {
        Self { form: Form::Entries, parts: [xx.part(), xy.part(), yy.part()] }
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
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) fn read(&self, row: usize, col: usize, out: &mut [f64]) {
        #[cfg_attr(not(unoptimised), inline(always))]
        fn widen<T: Copy + Into<f64>>(
            array: &View<'_, T, Ix2>,
            (row, col): (usize, usize),
            out: &mut [f64],
        ) {
            let line = |row: usize| (row < array.nrows()).then(|| array.row(row))?.to_slice();
            let Some(numbers) = line(row) else {
                if array.strides()[1] == 0 {
                    return out.fill(array[[row, 0]].into());
                }
                return (out.iter_mut().zip(col..))
                    .for_each(|(to, col)| *to = array[[row, col]].into());
            };
            out.iter_mut().zip(&numbers[col..]).for_each(|(to, &from)| *to = from.into());
            // A tile's rows are too short for the processor to see where the next one lies.
            prefetch(line(row + 1).map_or(&[], |below| &below[col..col + out.len()]));
        }
        match self {
            Self::One(number) => out.fill(*number),
            Self::Narrow(array) => widen(array, (row, col), out),
            Self::Wide(array) => widen(array, (row, col), out),
        }
    }
}

/// Allows for the rounding of a width to `f32`.
const ABOVE: f64 = 1.000_001;

impl Fill<Covariance> for Ellipses<'_> {
    fn fill(&self, row: usize, col: usize, line: &mut [Covariance]) {
        let mut numbers = [[0.0; SEGMENT]; 3];
        vectorised!(wide, Isa::new(), _ => for (line, col) in line.chunks_mut(SEGMENT).zip((col..).step_by(SEGMENT)) {
            for (part, numbers) in self.parts.iter().zip(&mut numbers) {
                part.read(row, col, &mut numbers[..line.len()]);
            }
            let [a, b, c] = &numbers;
            let each = line.iter_mut().zip(a.iter().zip(b).zip(c));
            let is_plain = || a.iter().zip(b).zip(c).fold(true, |all, ((&a, &b), &c)| all & is_plain(a, b, c));
            let is_upright = || c.iter().fold(true, |all, &angle| all & (angle == 0.0));
            match self.form {
                Form::Entries => each.for_each(|(to, ((&a, &b), &c))| *to = Covariance::new(a, b, c)),
                Form::Widths if !is_plain() => each.for_each(|(to, ((&a, &b), &c))| *to = any_ellipse(a, b, c)),
                Form::Widths if is_upright() => each.for_each(|(to, ((&a, &b), _))| *to = turned(a, b, (0.0, 1.0))),
                Form::Widths => for (to, ((&a, &b), &c)) in each {
                    *to = turned(a, b, axis_of(c));
                },
            }
        });
    }

    /// They need no sines.
    fn bounds(&self, row: usize, col: usize, len: usize) -> Option<[f64; 4]> {
        let mut numbers = (self.form == Form::Widths).then_some([[0.0; SEGMENT]; 3])?;
        vectorised!(Isa::new(), _ => {
            for (part, numbers) in self.parts.iter().zip(&mut numbers) {
                part.read(row, col, &mut numbers[..len]);
            }
            let ([a, b, c], mut is_valid, mut is_upright) = (&numbers, true, true);
            // The bits of a float that is not negative are in its order.
            let ([mut along, mut across, mut widest], mut thinnest) = ([0; 3], u32::MAX);
            for ((&a, &b), &c) in a[..len].iter().zip(b).zip(c) {
                (is_valid, is_upright) = (is_valid & is_plain(a, b, c), is_upright & (c == 0.0));
                let (a, b) = ((a as f32).abs().to_bits(), (b as f32).abs().to_bits());
                (along, across) = (along.max(a), across.max(b));
                (thinnest, widest) = (thinnest.min(a.min(b)), widest.max(a.min(b)));
            }
            let square = |bits: u32, slack: f64| f64::from(f32::from_bits(bits)).powi(2) * slack;
            let (longest, least, most) = (square(along.max(across), ABOVE), square(thinnest, 1.0 / ABOVE), square(widest, ABOVE));
            is_valid.then(|| match is_upright {
                true => [square(along, ABOVE), square(across, ABOVE), least, most],
                false => [longest, longest, least, longest.min(2.0 * most)],
            })
        })
    }

    fn may_change(&self) -> bool {
        false
    }

    fn shapes(&self) -> Vec<(usize, usize)> {
        let shape = |part: &NumberSource<'_>| match part {
            NumberSource::One(_) => None,
            NumberSource::Narrow(array) => Some(array.dim()),
            NumberSource::Wide(array) => Some(array.dim()),
        };
        self.parts.iter().filter_map(shape).collect()
    }
}

/// Whether the widths are valid, and the angle is small enough for [`axis_of`].
#[cfg_attr(not(unoptimised), inline(always))]
fn is_plain(along: f64, across: f64, angle: f64) -> bool {
    (along >= 0.0) & (across >= 0.0) & (along + across < 1e100) & (angle.abs() < 1e5)
}

/// A plain ellipse gets the same bits here as among plain neighbours.
#[inline(never)]
fn any_ellipse(along: f64, across: f64, angle: f64) -> Covariance {
    if is_plain(along, across, angle) {
        turned(along, across, axis_of(angle))
    } else {
        Covariance::ellipse(along, across, angle)
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn turned(along: f64, across: f64, sin_cos: (f64, f64)) -> Covariance {
    Covariance::from_axis(along * along, across * across, sin_cos)
}

/// The sine and the cosine within 1e-10, or both negated. It has no branch, so it vectorises, and
/// no fused product, so every instruction set gives the same bits.
#[cfg_attr(not(unoptimised), inline(always))]
fn axis_of(angle: f64) -> (f64, f64) {
    /// Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f64 = 1.5 / f64::EPSILON;
    let quarters = angle * FRAC_2_PI + ROUNDER;
    let x = angle - (quarters - ROUNDER) * FRAC_PI_2;
    // Taylor's series in x², by Horner's rule.
    let series = {
        #[inline(always)]
        |[a, b, c, d, e]: [f64; 5]| {
            let z = -x * x;
            1.0 + z
                * (a.recip() + z * (b.recip() + z * (c.recip() + z * (d.recip() + z * e.recip()))))
        }
    };
    let sin = x * series([6.0, 120.0, 5_040.0, 362_880.0, 39_916_800.0]);
    let cos = series([2.0, 24.0, 720.0, 40_320.0, 3_628_800.0]);
    if quarters.to_bits() & 1 == 0 { (sin, cos) } else { (cos, -sin) }
}
