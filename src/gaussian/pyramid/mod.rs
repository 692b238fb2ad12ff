//! The pyramid engine: a true Gaussian of any elongation.
//!
//! Covariances add under convolution. A tree of pre-filters along lattice directions carries most
//! of each pixel's covariance, and thins the lattice as it goes. The pixel then sums a small
//! *readout* of one *node* of that tree, under the Gaussian of what remains. All weights are
//! positive, so nothing cancels.
//!
//! | Part | Job |
//! |---|---|
//! | `engine` | one tile, in either direction |
//! | `cloud` | the same for some points |
//! | `plan/` | which node and which readout each pixel gets |
//! | `plans` | that for a tile, made now or stored |
//! | `node`, `levels` | the name of a pre-filtered image; the round ones that all tiles share |
//! | `tree` | the nodes that a tile needs, and the readouts on them |
//! | `readout/` | the last sum |

mod cloud;
mod engine;
pub(crate) mod levels;
mod node;
pub(crate) mod plan;
mod plans;
pub(crate) mod readout;
mod tree;

pub(crate) use cloud::{Cloud, CloudScratch};
pub(crate) use engine::Pyramid;
pub(crate) use plan::reach;
pub(crate) use plans::{Plans, StoredPlans};
