//! The engine for one axis: a Gaussian of its own width for each sample of each line.
//!
//! A sample of variance v reads its line after L = ⌊log₄(v / 1.45)⌋ halvings, and sums sixteen
//! points of that under the Gaussian of what the halvings leave. All levels together hold twice
//! the line, so a sample costs the same whatever its neighbours' widths are.
//!
//! | File | Job |
//! |---|---|
//! | `tile` | one tile, in either direction |
//! | `readout` | a sample's level and its sixteen weights |
//! | `level` | the part of each level that a tile needs |
//! | `shared` | lines that share their widths: they are columns, and a vector spans lines |
//! | `own` | lines with widths of their own: they are rows, and a vector spans a readout |

mod level;
mod own;
mod readout;
mod shared;
mod tile;

pub(crate) use tile::{AxisEngine, Widths};
