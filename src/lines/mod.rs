//! The calls along one axis of an array of any dimension.
//!
//! | File | Job |
//! |---|---|
//! | `calls` | the public calls, which erase the caller's types |
//! | `slabs` | the arrays as a few 2-D arrays of whole lines |
//! | `run` | one call, slab by slab |

mod calls;
mod run;
mod slabs;

pub use calls::{AxisJob, AxisMap, blur_axis};
