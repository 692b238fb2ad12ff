//! Vectors: choosing an instruction set, the two float types, and the few operations that
//! `fearless_simd` lacks.
//!
//! Vector code is generic over `S: Simd` and always inlined, so that it lands inside the function
//! that [`vectorised!`] compiles for each instruction set. An unoptimised build would gain nothing
//! from that, and would take gigabytes.

mod dispatch;
mod ops;
mod real;
mod rows;

pub(crate) use dispatch::*;
pub(crate) use ops::*;
pub(crate) use real::*;
pub(crate) use rows::*;
