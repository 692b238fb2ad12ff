//! Kernels at any position: the calls that sample, splat and warp. One driver serves images and
//! volumes.
//!
//! | File | Job |
//! |---|---|
//! | `calls` | the public calls, which erase the caller's types |
//! | `forms` | what positions, kernels and values can be given as |
//! | `run` | a sample or a splat with its types erased |
//! | `list` | the points of a call, sorted a chunk at a time |
//! | `group` | the points of one cell, and what an image or a volume must do for them |
//! | `image` | that for an image |
//! | `sample`, `splat` | the two directions |
//! | `few` | a sample of a few points in a large grid |
//! | `warp`, `interpolate` | the kernels of a warp, tile by tile; a tile that has none |
//! | `engine/` | points as records, and their readouts on the nodes of a pyramid |

mod calls;
pub(crate) mod engine;
mod few;
pub(crate) mod forms;
pub(crate) mod group;
mod image;
mod interpolate;
pub(crate) mod list;
pub(crate) mod run;
mod sample;
mod splat;
mod warp;

pub use calls::{sample, splat, warp};
pub use forms::{Coordinate, PointMap, Positions, Values};
