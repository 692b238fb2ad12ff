#![cfg_attr(any(doc, doctest), doc = include_str!(concat!(env!("OUT_DIR"), "/front.md")))]
#![cfg_attr(not(any(doc, doctest)), doc = "A different Gaussian at every pixel.")]
#![forbid(unsafe_code)]

// The oracles name this crate as its users do.
#[cfg(test)]
extern crate self as boxspline;

// By layer, from the lowest. No import runs upward: see `.ci/layers.py`.
mod border;
mod covariance;
#[cfg(feature = "volume")]
mod ellipsoid;
mod error;
mod pixel;

mod base;

pub mod spline;

mod pipeline;

mod engines;

mod calls;

pub mod fields;
pub mod uneven;

#[cfg(feature = "volume")]
pub mod volume;

#[cfg(any(doc, doctest))]
pub mod guide;

/// For the Python package alone. It is no part of the API, and changes with that package.
#[doc(hidden)]
pub mod binding {
    pub use crate::calls::points::forms::ComputedSigmas;
    pub use crate::calls::points::list::Coordinates;
    pub use crate::uneven::forms::{AnyNumbers, AnyPlaces, AnySigmas};
}

pub use border::Border;
pub use calls::axis::{AxisMap, blur_axis};
pub use calls::block::{AnyBlock, Block};
#[expect(deprecated, reason = "released programs name them")]
pub use calls::deprecated::{AxisJob, Job};
pub use calls::filter::Filter;
pub use calls::image::{Map, Prepared, blur};
#[cfg(feature = "image")]
pub use calls::interop::{Image, blur_image, warp_image};
pub use calls::method::Method;
pub use calls::points::{Coordinate, PointMap, Positions, Values, sample, splat, warp};
pub use calls::task::Task;
pub use covariance::Covariance;
pub use error::{Error, Result};
/// The version of `ndarray` that this crate's arrays come from.
pub use ndarray;
pub use pipeline::convert::Alpha;
pub use pipeline::map::{Ellipses, Kernel, Numbers, max_sigma};
pub use pixel::{Sample, Weight};
