#![cfg_attr(any(doc, doctest), doc = include_str!(concat!(env!("OUT_DIR"), "/front.md")))]
#![cfg_attr(not(any(doc, doctest)), doc = "A different Gaussian at every pixel.")]
#![forbid(unsafe_code)]

// The oracles name this crate as its users do.
#[cfg(test)]
extern crate self as boxspline;

// From the lowest up. No import runs upward: see `.ci/layers.py`.
mod border;
mod covariance;
mod error;
mod pixel;

mod base;
pub mod spline;

mod pipeline;

mod call;
mod gaussian;

mod separable;

mod axis;
mod image;
mod lens;
mod points;
pub mod uneven;

pub mod fields;
#[cfg(feature = "image")]
mod interop;
mod variance;

#[cfg(feature = "volume")]
pub mod volume;

#[cfg(test)]
#[path = "../tests/isas/mod.rs"]
mod isas;

#[cfg(any(doc, doctest))]
pub mod guide;

/// For the Python package alone. It is no part of the API, and changes with that package.
#[doc(hidden)]
pub mod binding {
    pub use crate::base::parallel::Host;
    pub use crate::points::forms::ComputedSigmas;
    pub use crate::points::list::Coordinates;
    pub use crate::separable::AlongAxis;
    pub use crate::uneven::forms::{AnyNumbers, AnyPlaces, AnySigmas};
}

pub use self::image::{Map, Prepared, blur};
pub use axis::{AxisMap, blur_axis};
pub use border::Border;
pub use call::{AnyBlock, Block, Filter, Method, Task};
pub use covariance::Covariance;
pub use error::{Error, Result};
#[cfg(feature = "image")]
pub use interop::{Image, blur_image, warp_image};
/// The version of `ndarray` that this crate's arrays come from.
pub use ndarray;
pub use pipeline::convert::Alpha;
pub use pipeline::map::{Ellipses, Kernel, Numbers, max_sigma};
pub use pixel::{Sample, Weight};
pub use points::{Coordinate, PointMap, Positions, Values, sample, splat, warp};
