//! The pyramid in three dimensions.
//!
//! As in two, halvings carry most of a kernel's covariance, and a small readout sums the rest.
//! A kernel along the axes is *upright*: each axis is halved by itself, and its readout is separable.
//! Any other is *tilted*: it is halved along its own slopes, and its readout is a stack of the
//! readouts of ellipses.
//!
//! | File | Job |
//! |---|---|
//! | `levels` | the round nodes that all tiles share |
//! | `shape`, `descent` | a tilted kernel as slices along slopes; the choice of its node |
//! | `plan`, `node` | the nodes of a tile's voxels; the name of one, and its lattice |
//! | `tree` | building those nodes and summing their readouts |
//! | `ladder` | round kernels on the grid, which need no nodes but the levels |
//! | `upright`, `tilted` | the readouts |

mod descent;
mod ladder;
mod levels;
mod node;
mod plan;

mod shape;

mod tilted;
mod tree;
mod upright;

pub(crate) use ladder::{Ladder, Matrices, RUNG_RATIO};
pub(crate) use levels::Levels;
pub(crate) use node::Sites;
pub(crate) use plan::Planner;
pub(crate) use shape::shape_of;
pub(crate) use tree::{Nodes, Tree, Workspace};
