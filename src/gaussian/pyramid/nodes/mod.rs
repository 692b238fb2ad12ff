//! The pre-filtered images.
//!
//! | File | Job |
//! |---|---|
//! | `node` | the name of one, and its lattice |
//! | `step` | from a node to its child |
//! | `line`, `turn`, `refine` | the kinds of step: a filter; half of a round halving; onto fine columns |
//! | `chain` | several steps, piece by piece |
//! | `levels` | the round nodes that all tiles share |

pub(super) mod chain;
pub(crate) mod levels;
mod line;
pub(super) mod node;
mod refine;
pub(crate) mod step;
mod turn;
