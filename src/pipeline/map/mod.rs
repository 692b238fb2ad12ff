//! Which kernel each pixel gets.
//!
//! | File | Job |
//! |---|---|
//! | `forms`, `owned` | the kinds of kernel and of map; a map that is kept |
//! | `ellipses`, `ellipse_row` | arrays of widths and angles; their covariances, in vectors |
//! | `row` | any map, a row at a time |
//! | `rules`, `survey`, `extents` | what is valid; one pass that checks it; bounds for each cell |

mod ellipse_row;
mod ellipses;
mod extents;
mod forms;
mod owned;
mod row;
mod rules;
mod survey;

pub(crate) use ellipses::NumberSource;
pub(crate) use ellipses::sealed::{Float, Numbers as SealedNumbers};
pub use ellipses::{Ellipses, Numbers};
pub(crate) use extents::Extents;
pub use forms::Kernel;
pub(crate) use forms::{Field, Kernels};
pub(crate) use owned::OwnedKernels;
pub(crate) use row::{MapReader, Row, RowBuffer, SigmaRow, entries, segment};
pub use rules::max_sigma;
pub(crate) use rules::{Extent, Rules};
pub(crate) use survey::Survey;
