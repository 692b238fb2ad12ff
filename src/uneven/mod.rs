//! Samples at uneven places: spectra, time series, stations and the globe, in their own coordinates.
//!
//! [`smooth`] is a weighted mean, and [`spread`] is a sum that keeps its total. Both take a time
//! that is linear in the samples, whatever σ is. [The guide](crate::guide::uneven) has recipes.
//!
//! ```
//! use boxspline::ndarray::{Array1, array};
//! use boxspline::uneven::{Bins, smooth};
//!
//! let wavelengths = Array1::from_shape_fn(400, |at| 4000.0 + 0.01 * (at * at) as f64);
//! let flux = wavelengths.mapv(|wavelength| 0.001 * wavelength);
//! let (pixels, sigmas) = (array![4500.0, 4600.0, 4800.0], array![10.0, 20.0]);
//!
//! let seen = smooth(&flux, Bins::around(&wavelengths), &sigmas, Bins::new(&pixels))?;
//! assert!((seen[0] - 4.55).abs() < 1e-4 && (seen[1] - 4.7).abs() < 1e-4);
//! # Ok::<(), boxspline::Error>(())
//! ```

// | File | Job |
// |---|---|
// | `calls`, `forms` | the public calls; what their arguments can be given as |
// | `run` | one call, from those to the engine |
// | `sites`, `sphere` | its places and sigmas as the engine's sites and widths; the globe's vectors |
// | `areas` | what each cell of a grid on the globe counts for |
// | `batch` | the values of a call, found valid |
// | `mean`, `sum` | the two directions |
// | `engine/` | the sums |
mod areas;
mod batch;
mod calls;
mod engine;
pub(crate) mod forms;
mod mean;
mod run;
mod sites;
mod sphere;
mod sum;

pub use crate::call::Measurements;
pub use calls::{smooth, spread};
pub use forms::{Bins, Places, Plane, Sigmas, Sphere};
