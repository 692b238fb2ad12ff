//! The pre-filtered images.
//!
//! | File | Job |
//! |---|---|
//! | `node` | the name of one, and its lattice |
//! | `step` | from a node to its child |
//! | `chain` | several steps, piece by piece |
//! | `repeat` | how a node goes on beyond the image |
//! | `levels` | the round nodes that all tiles share |

pub(super) mod chain;
pub(super) mod levels;
pub(super) mod node;
pub(super) mod repeat;
pub(super) mod step;
