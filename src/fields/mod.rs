//! Maps made from depth, from the structure or the noise of an image, or from a smaller map.

mod defocus;
mod significance;
mod stretch;
pub(crate) mod structure;

pub use defocus::{
    defocus_from_depth, defocus_from_disparity, signed_defocus_from_depth,
    signed_defocus_from_disparity,
};
pub use significance::for_signal_to_noise;
pub use stretch::stretch;
pub use structure::StructureTensor;
