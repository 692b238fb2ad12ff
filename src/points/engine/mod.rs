//! Kernels at any position, in an image or a volume. They lie on the nodes of its pyramid.
//!
//! | File | Job |
//! |---|---|
//! | `kernel` | what a kernel of two or three axes must tell, and the pieces of a narrow one |
//! | `place` | where a position lies, under the borders |
//! | `record` | a point as a small record, and the key of its node and its cell |
//! | `round` | a group of round kernels, in either direction |

mod kernel;
mod place;
mod record;
mod round;

pub(crate) use kernel::*;
pub(crate) use place::*;
pub(crate) use record::{ListedPoints, Lookup, PointBlock, PointCells, PointRecord, RoundKernel};
pub(crate) use round::{RoundGroup, bilinear};
