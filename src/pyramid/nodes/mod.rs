//! The pre-filtered images.
//!
//! | File | Job |
//! |---|---|
//! | `node` | the name of one, and its lattice |
//! | `step` | from a node to its child |
//! | `chain` | several steps, piece by piece |
//! | `levels` | the round nodes that all tiles share |

pub(super) mod chain;
pub(super) mod levels;
pub(super) mod node;
pub(super) mod step;
