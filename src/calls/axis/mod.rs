//! The calls along one axis of an array of any dimension.
//!
//! | File | Job |
//! |---|---|
//! | `calls` | the public calls, which erase the caller's types |
//! | `run` | one call, slab by slab |

mod calls;
pub(super) mod run;

pub use calls::{AxisMap, blur_axis};
