//! What every other layer is built from.
//!
//! | Part | Job |
//! |---|---|
//! | `simd/` | vectors, and the choice of an instruction set |
//! | `grid/` | float planes, and what lies beyond their edges |
//! | `parallel` | threads |
//! | `progress` | progress and cancellation |

pub(crate) mod grid;
pub(crate) mod parallel;
pub(crate) mod progress;
pub(crate) mod simd;
