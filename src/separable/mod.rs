//! One Gaussian along the axes of an array of any dimension, from the caller's array to the
//! caller's output.
//!
//! Along each axis the blur is a sparse matrix, with the border folded into its first and last rows.
//! A wide Gaussian is the product of two such *stages*: down to a coarse lattice, and back up. A
//! scatter takes their transposes, and a variance their squares, so both are exact under any border.
//!
//! The weights are positive and are found in `f64`. So a NaN or a huge value stays within its
//! reach with no statistics, and a result follows σ to the precision of its type.
//!
//! | File | Job |
//! |---|---|
//! | `call` | one call: its axes in memory order, and the way that suits its options |
//! | `weighted`, `colour` | the ways for weights, NaNs and variances; and for alpha and light |
//! | `blurred` | some stages applied to some samples, tile by tile |
//! | `tiles` | a tile's samples, and their way from and to an array |
//! | `kernel` | the weights along one axis |
//! | `stage` | the part of a stage that a tile needs |
//! | `sparse` | the sums |

mod blurred;
mod call;
mod colour;
mod kernel;
mod sparse;
mod stage;
mod tiles;
mod weighted;

pub use call::AlongAxis;
#[cfg(feature = "volume")]
pub(crate) use call::{AxisCall, Separable};
pub(crate) use sparse::Sparse;
pub(crate) use tiles::Buffer;
