//! Which node and which readout each pixel gets.
//!
//! | File | Job |
//! |---|---|
//! | `choice` | a node and its remainder, and the choice of them for a round kernel |
//! | `shape` | an ellipse as rows along a slope |
//! | `descent` | the choice for an ellipse |
//! | `footprint` | the lattice points that the readout of an ellipse covers |
//! | `sort` | all of that for the pixels of a tile |
//! | `sharing` | the levels that a whole map needs |

pub(crate) mod choice;
mod descent;
pub(crate) mod footprint;
pub(crate) mod shape;
mod sharing;
mod sort;

pub(super) use footprint::{CUT, Footprint, MAX_STEPS};
pub(crate) use sharing::reach;
pub(super) use sharing::{SMALLEST_TILE, Sharing, coarsest_level};
pub(super) use sort::{Plan, Planner, plan_list, plan_tile};
