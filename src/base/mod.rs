//! What every other layer is built from.
//!
//! | Part | Job |
//! |---|---|
//! | `simd/` | vectors, and the choice of an instruction set |
//! | `grid/` | float planes, and what lies beyond their edges |
//! | `parallel` | threads |
//! | `progress` | progress and cancellation |

mod grid;
pub(crate) mod parallel;
mod progress;
pub(crate) mod simd;

pub(crate) use grid::{brick::*, canvas::*, cuboid::*, edges::*, planes::*, rect::*, repeat::*};
pub(crate) use parallel::{ScratchPool, lock};
pub(crate) use {progress::*, simd::*};
