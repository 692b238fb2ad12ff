//! Which kernel each voxel gets: `forms` has the kinds of kernel and of map, and `rules` says what is
//! valid.

mod forms;
mod rules;

pub(crate) use forms::{Origin, Row, sealed};
pub use forms::{VolumeKernel, VolumeMap};
pub(crate) use rules::{Extent, Rules, longest_sigma};
