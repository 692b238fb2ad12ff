//! The calls that users make: check the arguments, choose the engine, run the tiles.
//!
//! | File | Job |
//! |---|---|
//! | `settings`, `method` | [`Filter`] and its options |
//! | `calls`, `job` | the public calls, which erase the caller's types |
//! | `given`, `prepared` | the forms of a map |
//! | `checked` | a map that was found valid, and the engine for it |
//! | `run` | one call |
//! | `axis`, `lines`, `slabs` | the calls along one axis; one of them; its arrays in two dimensions |
//! | `block` | a window of a large image, and the input that it needs |

mod axis;
mod block;
mod calls;
mod checked;
mod given;
mod job;
mod lines;
mod method;
mod prepared;
mod run;
mod settings;
#[cfg(test)]
mod simd_tests;
mod slabs;

pub use axis::{AxisJob, AxisMap, blur_axis};
pub use block::Block;
pub use calls::blur;
pub use given::Map;
pub use job::Job;
pub(crate) use job::{with_channels, zeros};
pub use method::Method;
pub use prepared::Prepared;
pub use settings::Filter;
