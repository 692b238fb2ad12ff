//! Vectors: choosing an instruction set, the two float types, and the few operations that
//! `fearless_simd` lacks.
//!
//! Vector code is generic over `S: Simd` and `#[inline(always)]`, so that it lands inside the
//! function that [`vectorised!`] compiles for each instruction set.

mod dispatch;
mod ops;
mod real;
mod rows;

pub(crate) use dispatch::*;
pub(crate) use ops::*;
pub(crate) use real::*;
pub(crate) use rows::WeightedRows;
