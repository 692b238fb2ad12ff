//! From the caller's samples to finite float planes, and back.
//!
//! Pixel type, memory order, channels, borders, missing data, alpha and linear light are handled
//! here, once. An engine sees only planes, and is linear in them.
//!
//! ```text
//! image ─ statistics ─▶ conversion ─ load ─▶ planes ─ engine ─▶ planes ─ store ─▶ output
//! ```
//!
//! The statistics are kept cell by cell, and a tile filters only the planes that vary within its reach.
//! So an odd pixel costs time and precision only near itself.
//!
//! | File | Job |
//! |---|---|
//! | `line`, `transfer` | a line of any pixel type; a rectangle in any memory order |
//! | `input` | the caller's image and what was said about it |
//! | `statistics`, `regions` | what each cell of it holds; what a region of cells does |
//! | `term`, `conversion` | what a plane can hold; which planes a call and a tile need |
//! | `compose`, `load` | the planes over some pixels; and over any positions, borders included |
//! | `restore`, `store` | the samples that filtered planes stand for; writing them |
//! | `weighing` | the weights of a scatter |
//! | `srgb`, `wide` | the transfer curve; numbers of any magnitude |

mod compose;
mod conversion;
mod input;
mod line;
mod load;
mod regions;
mod restore;
pub(crate) mod srgb;
mod statistics;
mod store;
mod term;
pub(crate) mod transfer;
mod weighing;
mod wide;

pub(crate) use conversion::{Conversion, Selection};
pub use input::{Alpha, Direction};
pub(crate) use input::{Input, Options};
pub(crate) use line::*;
pub(crate) use store::Override;
pub(crate) use term::{Limits, Role};
pub(crate) use transfer::read;
pub(crate) use weighing::Weighing;
