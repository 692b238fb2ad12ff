//! Maps made from depth, from the structure or the noise of an image, or from a smaller map.

mod defocus;
mod significance;
mod stretch;
mod structure;
pub(crate) mod tensors;

pub use defocus::{signed_defocus_from_depth, signed_defocus_from_disparity};
pub use significance::for_signal_to_noise;
pub use stretch::stretch;
pub use structure::StructureTensor;
