//! Kernels that follow edges, fibres and layers: `tensors` measures those, and `image` and `volume`
//! make kernels of that.

mod image;
mod tensors;
#[cfg(feature = "volume")]
mod volume;

pub use image::StructureTensor;
#[cfg(feature = "volume")]
pub use volume::VolumeStructure;
