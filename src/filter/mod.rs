//! The calls on images: check the arguments, choose the engine, run the tiles.
//!
//! | File | Job |
//! |---|---|
//! | `settings`, `method` | [`Filter`] and its options |
//! | `calls`, `job` | the public calls, which erase the caller's types |
//! | `given`, `prepared` | the forms of a map |
//! | `checked` | a map that was found valid, and the engine for it |
//! | `run` | one call |
//! | `block` | a window of a large image, and the input that it needs |

mod block;
mod calls;
mod checked;
mod given;
mod job;
mod method;
mod prepared;
mod run;
mod settings;
#[cfg(test)]
mod simd_tests;

pub use block::Block;
pub use calls::blur;
pub use given::Map;
pub use job::Job;
pub(crate) use job::{with_channels, zeros};
pub use method::Method;
pub use prepared::Prepared;
pub use settings::Filter;
#[cfg(feature = "volume")]
pub(crate) use {block::unwrapped, given::Given, run::Call};
