#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

// The oracles name this crate as its users do.
#[cfg(test)]
extern crate self as boxspline;

mod axis;
mod batch;
mod border;
mod convert;
mod covariance;
mod direct;
mod error;
pub mod fields;
mod filter;
mod grid;
#[cfg(feature = "image")]
mod interop;
mod lens;
mod lines;
mod map;
mod mesh;
mod parallel;
mod points;
mod progress;
mod pyramid;
mod sample;
mod simd;
pub mod spline;
mod task;
mod tile;
#[cfg(feature = "volume")]
pub mod volume;

pub use border::Border;
pub use convert::Alpha;
pub use covariance::Covariance;
pub use error::{Error, Result};
pub use filter::{Block, Filter, Job, Map, Method, Prepared, blur};
#[cfg(feature = "image")]
pub use interop::{Image, blur_image, warp_image};
pub use lines::{AxisJob, AxisMap, blur_axis};
pub use map::{Ellipses, Kernel, Numbers, max_sigma};
/// The version of `ndarray` that this crate's arrays come from.
pub use ndarray;
pub use points::{Coordinate, PointMap, Positions, Values, sample, splat, warp};
pub use sample::{Sample, Weight};
pub use task::Task;

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
struct Guide;
