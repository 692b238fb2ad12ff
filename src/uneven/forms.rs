//! What places, widths and values can be given as.

use std::fmt;

use crate::pipeline::{NumberSource, Numbers};

/// Where some samples or some results lie. This trait is sealed.
///
/// | Form | Space | Shape |
/// |---|---|---|
/// | a 1-D array, in any order | points on a line | its own |
/// | [`Bins`] | cells on a line | `(bins)` |
/// | an array of `(points, 1)`, `(points, 2)` or `(points, 3)` | points on a line, in a plane or in space | `(points)` |
/// | a tuple of two or three arrays | points in a plane or in space | that to which they broadcast |
/// | [`Plane::grid`] | a regular grid in a plane | `(rows, cols)` |
/// | [`Sphere`] | points or a grid on a sphere | that to which its arrays broadcast |
///
/// An array is any of the [`Numbers`]. A place is within ±10³⁰⁰. It may be NaN if it has no value,
/// and its result is then NaN.
#[diagnostic::on_unimplemented(
    note = "give a reference to an array, a `Vec` or a slice of `f32` or `f64`; a tuple of two or three; `Bins`; `Plane::grid`; or a `Sphere`"
)]
pub trait Places<'a>: sealed::Places<'a> {}

#[diagnostic::do_not_recommend]
impl<'a, P: sealed::Places<'a>> Places<'a> for P {}

/// The standard deviations of some kernels, in the unit of the places. This trait is sealed.
///
/// | Form | Meaning |
/// |---|---|
/// | a number | the same for all |
/// | a 1-D or 2-D array, as any of the [`Numbers`] | one for each place, to whose shape it broadcasts |
/// | `[f64; 2]` or `[f64; 3]` | one for each axis of a plane or of space |
#[diagnostic::on_unimplemented(
    note = "give a float, such as `2.0`; a reference to an array, a `Vec` or a slice with one for each place; or `[f64; 2]` or `[f64; 3]` for the axes"
)]
pub trait Sigmas<'a>: sealed::Sigmas<'a> {}

#[diagnostic::do_not_recommend]
impl<'a, S: sealed::Sigmas<'a>> Sigmas<'a> for S {}

/// Cells on a line, whose edges rise or fall.
///
/// To [`smooth`](super::smooth) a value in a bin is the mean over that bin, and to
/// [`spread`](super::spread) it is the amount in it.
#[derive(Clone, Copy, Debug)]
pub struct Bins<'a> {
    pub(super) numbers: AnyNumbers<'a>,
    pub(super) are_centres: bool,
}

/// A regular grid in a plane. Two 1-D arrays in a tuple are a list of points, and this is their product.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a>([AnyNumbers<'a>; 2]);

impl<'a> Plane<'a> {
    /// The grid with a row for each of `ys` and a column for each of `xs`.
    pub fn grid(ys: impl Numbers<'a>, xs: impl Numbers<'a>) -> Self {
        Self([AnyNumbers::new(ys).upright(), AnyNumbers::new(xs)])
    }
}

/// Places on a sphere, by latitude and longitude in degrees.
///
/// σ is in the unit of the radius. The kernel is the Gaussian of the chord, which is the von
/// Mises–Fisher kernel, so it knows no pole and no date line.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Sphere<'a> {
    pub(super) lat: AnyNumbers<'a>,
    pub(super) lon: AnyNumbers<'a>,
    pub(super) radius: f64,
    pub(super) area: Option<AnyNumbers<'a>>,
}

impl<'a> Bins<'a> {
    /// From a 1-D array of edges, which has one more than there are bins.
    pub fn new(edges: impl Numbers<'a>) -> Self {
        Self { numbers: AnyNumbers::new(edges), are_centres: false }
    }

    /// With edges halfway between at least two centres. The first and the last bin reach as far
    /// outward as they do inward.
    pub fn around(centres: impl Numbers<'a>) -> Self {
        Self { numbers: AnyNumbers::new(centres), are_centres: true }
    }
}

impl<'a> Sphere<'a> {
    /// From arrays that broadcast together, on the Earth's mean radius of 6371 km.
    ///
    /// With one axis they are points, which count alike. With two they are a grid, regular or
    /// curvilinear, and each cell counts by its area, which is found from its neighbours. So weights
    /// need no cosine.
    pub fn new(lat: impl Numbers<'a>, lon: impl Numbers<'a>) -> Self {
        Self { lat: AnyNumbers::new(lat), lon: AnyNumbers::new(lon), radius: 6371.0, area: None }
    }

    /// The grid with a row for each latitude and a column for each longitude.
    pub fn grid(lats: impl Numbers<'a>, lons: impl Numbers<'a>) -> Self {
        let sphere = Self::new(lats, lons);
        Self { lat: sphere.lat.upright(), ..sphere }
    }

    /// With another radius, whose unit is that of σ.
    pub fn radius(self, radius: f64) -> Self {
        Self { radius, ..self }
    }

    /// With what each place counts for in a mean. It broadcasts to their shape.
    pub fn area(self, area: impl Numbers<'a>) -> Self {
        Self { area: Some(AnyNumbers::new(area)), ..self }
    }
}

/// Some [`Numbers`], with their type erased.
#[derive(Clone, Copy)]
pub struct AnyNumbers<'a> {
    /// A 1-D array is one row.
    pub(super) source: NumberSource<'a>,
    pub(super) ndim: usize,
}

/// Some [`Places`], with their type erased.
#[derive(Clone, Debug)]
pub enum AnyPlaces<'a> {
    /// A line, or a list with a column for each axis.
    List(AnyNumbers<'a>),
    /// An array for each axis.
    Axes(Vec<AnyNumbers<'a>>),
    /// Cells on a line.
    Bins(Bins<'a>),
    /// Points or a grid.
    Sphere(Sphere<'a>),
}

/// Some [`Sigmas`], with their type erased.
#[derive(Clone, Debug)]
pub enum AnySigmas<'a> {
    /// One for each place, or for all.
    Each(AnyNumbers<'a>),
    /// One for each axis.
    ByAxis(Vec<f64>),
}

impl<'a> AnyNumbers<'a> {
    /// Erases their type.
    pub fn new<N: Numbers<'a>>(numbers: N) -> Self {
        let (source, ndim) = numbers.erased();
        Self { source, ndim }
    }

    pub(super) fn dim(&self) -> [usize; 2] {
        self.source.dim().map_or([1, 1], Into::into)
    }

    pub(super) fn shape(&self) -> Vec<usize> {
        self.dim()[2 - self.ndim..].to_vec()
    }

    /// A 1-D array as a column.
    fn upright(self) -> Self {
        let source = match (self.source, self.ndim) {
            (NumberSource::Narrow(row), 1) => NumberSource::Narrow(row.reversed_axes()),
            (NumberSource::Wide(row), 1) => NumberSource::Wide(row.reversed_axes()),
            (other, _) => other,
        };
        Self { source, ndim: 2 }
    }
}

impl fmt::Debug for AnyNumbers<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "numbers of shape {:?}", self.shape())
    }
}

impl<'a> crate::pipeline::map::SealedNumbers<'a> for AnyNumbers<'a> {
    fn erased(self) -> (NumberSource<'a>, usize) {
        (self.source, self.ndim)
    }
}

pub(crate) mod sealed {
    use super::{AnyPlaces, AnySigmas};

    pub trait Places<'a> {
        fn into_any(self) -> AnyPlaces<'a>;
    }

    pub trait Sigmas<'a> {
        fn into_any(self) -> AnySigmas<'a>;
    }
}

macro_rules! erase {
    ($trait:ident as $any:ident: $([$($generics:ident),*] $type:ty, |$given:pat_param| $erased:expr;)*) => {$(
        impl<'a, $($generics: Numbers<'a>),*> sealed::$trait<'a> for $type {
            fn into_any(self) -> $any<'a> {
                let $given = self;
                $erased
            }
        }
    )*};
}
erase! { Places as AnyPlaces:
    [A] A, |list| AnyPlaces::List(AnyNumbers::new(list));
    [A, B] (A, B), |(a, b)| AnyPlaces::Axes(vec![AnyNumbers::new(a), AnyNumbers::new(b)]);
    [A, B, C] (A, B, C), |(a, b, c)| AnyPlaces::Axes(vec![AnyNumbers::new(a), AnyNumbers::new(b), AnyNumbers::new(c)]);
    [] Bins<'a>, |bins| AnyPlaces::Bins(bins);
    [] Plane<'a>, |plane| AnyPlaces::Axes(plane.0.to_vec());
    [] Sphere<'a>, |sphere| AnyPlaces::Sphere(sphere);
    [] AnyPlaces<'a>, |places| places;
}
erase! { Sigmas as AnySigmas:
    [A] A, |sigmas| AnySigmas::Each(AnyNumbers::new(sigmas));
    [] [f64; 2], |sigmas| AnySigmas::ByAxis(sigmas.to_vec());
    [] [f64; 3], |sigmas| AnySigmas::ByAxis(sigmas.to_vec());
    [] AnySigmas<'a>, |sigmas| sigmas;
}
