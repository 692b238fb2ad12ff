//! Kernels under a pixel wide with exactly the covariance that was asked for: `taps` finds their
//! weights, and `engine` sums them directly and leaves all other pixels to another engine.

mod engine;
mod taps;

pub(crate) use engine::Direct;
pub(crate) use taps::reach;
