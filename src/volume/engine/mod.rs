//! The pyramid in three dimensions.
//!
//! As in two, halvings carry most of a kernel's covariance, and a small window sums the rest.
//! A kernel along the axes is *upright*: each axis is halved by itself, and its window is separable.
//! Any other is *tilted*: it is halved along its own slopes, and its window is a stack of the
//! windows of ellipses.
//!
//! | File | Job |
//! |---|---|
//! | `cuboid`, `brick` | a box of voxels; the samples of one plane over it |
//! | `moves` | from a node to its child |
//! | `levels` | the round nodes that all tiles share |
//! | `shape`, `descent` | a tilted kernel as slices along slopes; the choice of its node |
//! | `plan`, `node` | the nodes of a tile's voxels; the name of one, and its lattice |
//! | `tree` | building those nodes and summing their windows |
//! | `upright`, `tilted` | the windows |

mod brick;
mod cuboid;
mod descent;
mod levels;
mod moves;
mod node;
mod plan;
mod shape;
mod tilted;
mod tree;
mod upright;

pub(super) use brick::Brick;
pub(super) use cuboid::Cuboid;
pub(super) use levels::SharedLevels;
pub(super) use node::{Place, VoxelSites};
pub(super) use plan::{VoxelPlan, VoxelPlanner};
pub(super) use shape::Pivoted;
pub(super) use tree::{NodeTree, Workspace};
