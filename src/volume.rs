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

pub use crate::calls::block::VolumeBlock;
pub use crate::calls::volume::{blur, sample, splat};
pub use crate::ellipsoid::Ellipsoid;
pub use crate::fields::structure::VolumeStructure;
pub use crate::pipeline::map::volume::{VolumeKernel, VolumeMap};
