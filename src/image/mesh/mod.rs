//! The mesh engine: Chaudhury and Sanyal's Algorithms 1, 2 and 3.
//!
//! It computes `Σ f(q) β(p − q) / Σ β(p − q)` from running sums and a 16-point finite difference.
//! The sums grow as the fourth power of their extent and the difference cancels nearly all of it,
//! so each pixel reads sums over a *cluster* that is sized to its own kernel.
//!
//! | File | Job |
//! |---|---|
//! | `engine` | one tile, in either direction |
//! | `plan` | each pixel's direction set, scales and cluster |
//! | `cluster` | the pixels that read one set of running sums |
//! | `sums` | those sums |
//! | `compact/` | the same for an image much thinner than its kernels |
//! | `stencil` | the mesh and its interpolation, as weights on lattice points |
//! | `axis_diagonal`, `one_two` | those weights on each direction set |
//! | `forms` | the formulas that `one_two` evaluates |
//! | `cursor` | the samples under a stencil |
//! | `prefilter` | Algorithm 1's uniform stage |
//! | `noise` | what counts as no weight at all |
//! | `precision` | the two arithmetics that the stencil runs in |

mod axis_diagonal;
mod cluster;
mod compact;
mod cursor;
mod engine;
mod forms;
mod noise;
mod one_two;
mod plan;
mod precision;
mod prefilter;
mod stencil;
mod sums;

pub(crate) use engine::MeshEngine;
pub(crate) use plan::Settings;
