//! Volumes: a different 3-D Gaussian at every voxel. This needs the feature `volume`.
//!
//! A volume is `(slices, rows, cols)`, or that and channels. Every vector and matrix is in the
//! order of those axes.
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

// | File | Job |
// |---|---|
// | `calls`, `block` | the public calls; a window of a large volume |
// | `each_slice` | a stack of images, each with its own σ |
// | `ellipsoid`, `map`, `survey` | one kernel; the forms of a map; whether it is valid |
// | `structure` | kernels that follow layers and fibres |
// | `voxels`, `points` | one call on the grid, tile by tile; one at any positions |
// | `slices`, `receiver` | the volume as planes to gather from; and to scatter to |
// | `engine/` | the nodes and the windows |

mod block;
mod calls;
mod each_slice;
mod ellipsoid;
mod engine;
mod map;
mod points;
mod receiver;
mod slices;
mod structure;
mod survey;
mod voxels;

pub use block::VolumeBlock;
pub use calls::{blur, sample, splat};
pub use ellipsoid::Ellipsoid;
pub use map::{VolumeKernel, VolumeMap};
pub use structure::VolumeStructure;

#[cfg(doctest)]
#[doc = include_str!("../../docs/volumes.md")]
struct Manual;
