//! The calls on volumes.
//!
//! | File | Job |
//! |---|---|
//! | `calls`, `block` | the public calls, which erase the caller's types; those that make blocks |
//! | `run` | one call, from checked shapes to a filled output |
//! | `each_slice` | a stack of images, each with its own σ |
//! | `voxels`, `points` | one call on the grid, tile by tile; a volume as a space for points |
//! | `halved`, `receiver` | the volume as bricks to gather from; and to scatter to |

mod block;
mod calls;
mod each_slice;
mod halved;
mod points;
mod receiver;
mod run;
mod voxels;

pub use calls::{blur, sample, splat};
