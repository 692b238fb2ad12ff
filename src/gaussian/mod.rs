//! What all the Gaussian engines share. They see only finite float planes, and are linear in them.
//!
//! | Part | Job |
//! |---|---|
//! | `halving` | the filter that comes before every halving of a lattice |
//! | `top_up` | the filters that widen a node |
//! | `step`, `chain` | from a node to its child; several such steps |
//! | `tree` | the nodes that a tile needs, and the walk over them |
//! | `bell` | eight neighbouring weights of a Gaussian, by a recurrence |
//! | `pyramid/` | the nodes and the readouts of an image, which points and volumes use too |
//! | `upright` | the readout of a kernel along the axes, at any position |
//! | `taps` | kernels that are too few for their nodes, summed tap by tap |

mod bell;
mod chain;
mod halving;
pub(crate) mod pyramid;
mod step;
mod taps;
mod top_up;
pub(crate) mod tree;
pub(crate) mod upright;

pub(crate) use {bell::*, chain::*, halving::*, step::*, taps::*, top_up::*};
