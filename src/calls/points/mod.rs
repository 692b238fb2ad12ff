//! Kernels at any position: the calls that sample, splat and warp.
//!
//! Points are not an engine. They are another way to say where the pyramid's windows lie.
//!
//! | File | Job |
//! |---|---|
//! | `calls` | the public calls, which erase the caller's types |
//! | `forms` | what positions, kernels and values can be given as |
//! | `listed` | the points of a call, found valid, a chunk at a time |
//! | `place` | where a position lies, under the borders |
//! | `groups` | points that lie together and have kernels of one size |
//! | `sample`, `splat` | the two directions |
//! | `warp` | the kernels of a warp, tile by tile |

mod calls;
pub(crate) mod forms;
pub(crate) mod groups;
pub(crate) mod listed;
pub(crate) mod place;
mod sample;
mod splat;
mod warp;

pub use calls::{sample, splat, warp};
pub use forms::{Coordinate, PointMap, Positions, Values};
