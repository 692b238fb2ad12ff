//! The calls on images: check the arguments, choose the engine, run the tiles.
//!
//! | File | Job |
//! |---|---|
//! | `calls`, `block` | the public calls, which erase the caller's types; those that make blocks |
//! | `given`, `prepared` | the forms of a map |
//! | `checked` | a map that was found valid, and the engine for it |
//! | `run` | one call |
//! | `mesh/` | the engine of the paper's box splines |
//! | `direct/` | the engine of narrow kernels with an exact variance |

mod block;
mod calls;
mod checked;
mod direct;
pub(crate) mod given;
mod mesh;
mod prepared;
mod run;

pub use calls::blur;
pub use given::Map;
pub use prepared::Prepared;
