//! The verbs of `Filter`: each checks its arguments, chooses an engine and runs it.
//!
//! | Part | Job |
//! |---|---|
//! | `filter`, `method` | the settings |
//! | `task` | a call that waits for its weights, its window and its output |
//! | `operand`, `arrangement` | an array with its type erased; which axis holds its channels |
//! | `grid`, `slices` | the image or the volume of a call, as an engine's input; and as planes |
//! | `block` | a window of a large array, and the input that it needs |
//! | `image/`, `axis/`, `points/`, `lens/`, `volume/` | the verbs |
//! | `variance/` | the variance of their results |
//! | `interop` | the same for the `image` crate |
//! | `deprecated` | the builders that came before `task` |

pub(crate) mod arrangement;
pub(crate) mod axis;
pub(crate) mod block;
pub(crate) mod deprecated;
pub(crate) mod filter;
mod grid;
pub(crate) mod image;
#[cfg(feature = "image")]
pub(crate) mod interop;
mod lens;
pub(crate) mod method;
pub(crate) mod operand;
pub(crate) mod points;
#[cfg(test)]
mod simd_tests;
mod slices;
pub(crate) mod task;
mod variance;
#[cfg(feature = "volume")]
pub(crate) mod volume;
