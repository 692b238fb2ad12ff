#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

// The oracles name this crate as its users do.
#[cfg(test)]
extern crate self as boxspline;

mod axis;
mod batch;
mod border;
mod canvas;
mod convert;
mod covariance;
mod direct;
mod edges;
mod error;
pub mod fields;
mod filter;
mod halving;
#[cfg(feature = "image")]
mod interop;
mod lens;
mod map;
mod mesh;
mod parallel;
mod planes;
mod progress;
mod pyramid;
mod rect;
mod repeat;
mod sample;
mod simd;
pub mod spline;
mod tile;

pub use border::Border;
pub use convert::Alpha;
pub use covariance::Covariance;
pub use error::{Error, Result};
pub use filter::{AxisJob, AxisMap, Block, Filter, Job, Map, Method, Prepared, blur, blur_axis};
#[cfg(feature = "image")]
pub use interop::{Image, blur_image};
pub use map::{Kernel, max_sigma};
/// The version of `ndarray` that this crate's arrays come from.
pub use ndarray;
pub use sample::{Sample, Weight};

#[cfg(doctest)]
#[doc = include_str!("../docs/guide.md")]
struct Guide;
