//! The public API, against the oracles. One binary, so that it links once.

#[path = "../../examples/common/mod.rs"]
mod common;
#[path = "../oracle/mod.rs"]
mod oracle;
mod support;

mod axis;
mod colour;
mod defaults;
#[cfg(feature = "volume")]
mod each_slice;
mod ellipses;
mod errors;
mod example_files;
mod extreme_shapes;
mod fields;
#[cfg(feature = "image")]
mod interop;
mod layouts;
mod lens;
mod magnitudes;
mod mesh;
mod mesh_strips;
mod missing;
mod outliers;
mod points;
mod prepared;
mod properties;
mod pyramid;
mod real_data;
mod reference_values;
mod scatter;
mod small_kernels;
mod thin;
mod transposes;
mod uneven;
mod variance;
#[cfg(feature = "volume")]
mod volume_kernels;
#[cfg(feature = "volume")]
mod volumes;
mod warps;
mod windows;
