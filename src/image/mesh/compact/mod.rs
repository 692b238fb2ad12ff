//! Running sums of an image that is much thinner than its kernels, in memory that follows the
//! image and not its margins.
//!
//! Across such an image every border repeats, and that gives the sums a closed form. Call a
//! function that one lattice step leaves unchanged a *ridge*. The running sum of a ridge is again a
//! ridge, or a ridge times a polynomial in the row if it runs along that very step.
//!
//! - A periodic image is one ridge, whose step is its period.
//! - Any other is a *band* of rows, between two ridges that are its first and last row. Each sum
//!   carries what it has found in the band on below it, as one more ridge.
//!
//! A ridge takes a row or two of memory, however far it goes. The mesh then reads each sample as a
//! sum of a few terms. A tall image is transposed first.
//!
//! | File | Job |
//! |---|---|
//! | `operations` | the steps that make the sums, and their transpose |
//! | `ridge` | one ridge, with its polynomial |
//! | `ridge_sums` | bands and ridges that cover a rectangle; summing and filtering them |
//! | `layout` | which rows stand for all the others |
//! | `program` | from those rows to the sums, and back |
//! | `patches` | the samples under a stencil |
//! | `cluster` | when all this pays, and one cluster in either direction |

mod cluster;
mod layout;
mod operations;
mod patches;
mod program;
mod ridge;
mod ridge_sums;

pub(super) use cluster::{Compact, held_area};
