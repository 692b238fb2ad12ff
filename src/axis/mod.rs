//! The calls along one axis of an array of any dimension.
//!
//! | File | Job |
//! |---|---|
//! | `calls` | the public calls, which erase the caller's types |
//! | `run` | one call, slab by slab |
//! | `engine/` | the sums, for a σ that varies |

mod calls;
pub(crate) mod engine;
pub(crate) mod run;

pub use calls::{AxisMap, blur_axis};
