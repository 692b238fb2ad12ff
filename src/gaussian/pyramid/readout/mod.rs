//! The last sum: a few points of a node, under the Gaussian of the remainder.
//!
//! | File | Job |
//! |---|---|
//! | `lattice` | where a pixel falls on a node |
//! | `round`, `replicate` | the readout of a round remainder, and its node laid out for neighbours |
//! | `stamps` | its scatter |
//! | `slanted` | the readout of any other remainder, in an image or a volume |
//! | `ellipse`, `strips`, `horner` | that strip by strip: its totals, its weights, and its sums |
//! | `thin` | the readout of a remainder that strips cannot cover |
//! | `uniform` | either of those where a whole tile has one kernel |
//! | `comb` | what a readout on fine columns divides by |

pub(crate) mod comb;
pub(crate) mod ellipse;
mod horner;
pub(crate) mod lattice;
mod replicate;
pub(super) mod round;
pub(crate) mod slanted;
pub(super) mod stamps;
pub(crate) mod strips;
pub(crate) mod thin;
pub(super) mod uniform;
