//! Which kernel each pixel gets.

mod ellipses;
mod extents;
mod forms;
mod owned;
mod row;
mod rules;
mod survey;

pub(crate) use ellipses::NumberSource;
pub(crate) use ellipses::sealed::Float;
pub use ellipses::{Ellipses, Numbers};
pub(crate) use extents::Extents;
pub use forms::Kernel;
pub(crate) use forms::{Field, Kernels};
pub(crate) use owned::OwnedKernels;
pub(crate) use row::{MapReader, Row, RowBuffer, entries, segment};
pub use rules::max_sigma;
pub(crate) use rules::{Extent, Rules};
pub(crate) use survey::Survey;
