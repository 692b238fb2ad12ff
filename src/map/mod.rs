//! Which kernel each pixel gets.

mod forms;
mod row;
mod rules;
mod survey;

pub(crate) use forms::Kernels;
pub use forms::{Kernel, Map};
pub(crate) use row::{MapReader, Row, RowBuffer, entries, segment};
pub use rules::max_sigma;
pub(crate) use rules::{Extent, Rules};
pub(crate) use survey::Survey;
