//! The building blocks of Chaudhury and Sanyal's method, each usable alone.
//!
//! | In the paper | Here |
//! |---|---|
//! | Θ, Θ′, the sectors S and S′, the bound e(φ), the pre-filter bound | [`Directions`] |
//! | β, its covariance and kurtosis, the solver for its scales | [`BoxSpline`] |
//! | the look-up table of the interpolating spline | [`SplineTable`] |
//! | the running sums g₄ and their interpolant F | [`RunningSums`] |
//! | the 16 points, their weights and the shift τ | [`Mesh`] |
//!
//! Together they filter one pixel, as Algorithm 3 does. [`Filter`](crate::Filter) adds what a
//! whole image needs: borders, normalisation, tiles that bound the rounding error, and speed.
//!
//! ```
//! use boxspline::spline::{BoxSpline, Directions, Mesh, RunningSums};
//! use boxspline::{Covariance, ndarray::Array2};
//!
//! let mut impulse = Array2::zeros((41, 41));
//! impulse[[20, 20]] = 1.0;
//!
//! let directions = Directions::AxisDiagonal;
//! let spline = BoxSpline::from_covariance(directions, Covariance::ellipse(3.0, 2.0, 0.4))?;
//! let sums = RunningSums::new(&impulse, directions);
//! let response = Mesh::new(spline)?.apply(&sums, 21, 23).unwrap();
//! assert!((response - spline.value(3.0, 1.0)).abs() < 1e-12);
//! # Ok::<(), boxspline::Error>(())
//! ```

mod box_spline;
pub(crate) mod cell;
mod directions;
pub(crate) mod double;
mod mesh;
pub(crate) mod running_sums;
pub(crate) mod solver;
mod table;

pub use box_spline::BoxSpline;
pub use directions::Directions;
pub use mesh::{Mesh, MeshPoint};
pub use running_sums::RunningSums;
pub use table::{Patch, SplineTable};
