//! Volumes: a different 3-D Gaussian at every voxel. This needs the feature `volume`.
//!
//! A volume is `(slices, rows, cols)`, or that and channels. Every vector and matrix is in the
//! order of those axes. The manual has [a page on volumes](crate::guide::volumes).
//!
//! ```
//! use boxspline::ndarray::Array3;
//! use boxspline::volume::{self, Ellipsoid};
//!
//! let cube = Array3::from_shape_fn((20, 30, 40), |(slice, row, col)| (slice * row + col) as f32);
//! let soft = volume::blur(&cube, 2.0)?;
//! let by_depth = volume::blur(&cube, |slice, _row, _col| [0.0, 1.0 + slice as f64 / 5.0, 1.0])?;
//! let streaked = volume::blur(&cube, Ellipsoid::new(6.0, 1.0, [1.0, 2.0, 0.5]))?;
//! # Ok::<(), boxspline::Error>(())
//! ```

// | Part | Job |
// |---|---|
// | `calls`, `block` | the public calls, which erase the caller's types; those that make blocks |
// | `ellipsoid`, `map/` | one kernel; a kernel for each voxel |
// | `run` | one call, from checked shapes to a filled output |
// | `each_slice` | a stack of images, each with its own σ |
// | `voxels`, `points` | one call on the grid, tile by tile; a volume as a space for points |
// | `halved`, `receiver` | the volume as bricks to gather from; and to scatter to |
// | `engine/` | the pyramid along three axes |
// | `variance`, `structure` | an ellipsoid's part in a variance; kernels that follow fibres and layers |
mod block;
mod calls;
mod each_slice;
mod ellipsoid;
mod engine;
mod halved;
mod map;
mod points;
mod receiver;
mod run;
mod structure;
mod variance;
mod voxels;

pub use block::VolumeBlock;
pub use calls::{blur, sample, splat};
pub use ellipsoid::Ellipsoid;
pub use map::{VolumeKernel, VolumeMap};
pub use structure::VolumeStructure;
