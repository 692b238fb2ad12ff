//! The calls on volumes.
//!
//! | File | Job |
//! |---|---|
//! | `calls`, `block` | the public calls, which erase the caller's types; those that make blocks |
//! | `each_slice` | a stack of images, each with its own σ |
//! | `voxels`, `points` | one call on the grid, tile by tile; one at any positions |
//! | `slices`, `receiver` | the volume as planes to gather from; and to scatter to |

mod block;
mod calls;
mod each_slice;
mod points;
mod receiver;
mod slices;
mod voxels;

pub use calls::{blur, sample, splat};
