//! The public calls on uneven samples.

use ndarray::{ArrayD, IxDyn};

use super::forms::{Places, Sigmas};
use super::run::Call;
use crate::Result;
use crate::call::{Filter, FloatOf, Measurements, Task};

#[cfg(doc)]
use crate::error::Error;

/// The weighted mean of some `values` under a Gaussian about each result: Σ k·w·v / Σ k·w.
///
/// The values lie at `places`, and the results `at` others in the same space, or the same ones. σ
/// belongs to each result. In the result, the shape of `at` takes the place of that of `places`.
///
/// - A NaN is a missing sample.
/// - Far from all samples the result is NaN: where Σ k is less than one sample's at 3.5σ.
/// - Over [`Bins`](super::Bins), k is integrated. A σ of 0 is then a rebinning that keeps the flux.
/// - Each kernel is the Gaussian within 0.6%, and any finite σ is allowed.
///
/// [`Filter::smooth_task`] adds weights, progress, another output and the variance.
///
/// # Errors
///
/// - [`Error::AtPoint`] for the first bad σ, place, edge, latitude, area or weight. It counts them
///   in reading order.
/// - [`Error::ShapeMismatch`] for arrays that do not fit the places.
/// - [`Error::Unsupported`] if the results lie in another space.
///
/// ```
/// use boxspline::ndarray::array;
/// use boxspline::uneven::{Sphere, smooth};
///
/// let (lat, lon) = (array![60.0, 60.0], array![179.0, -179.0]);
/// let (rows, cols) = (array![60.0, 0.0], array![180.0]);
/// let map = smooth(&array![1000.0, 1010.0], Sphere::new(&lat, &lon), 200.0, Sphere::grid(&rows, &cols))?;
/// assert!(f64::abs(map[[0, 0]] - 1005.0) < 1e-9);
/// assert!(f64::is_nan(map[[1, 0]]));
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn smooth<'a, M: Measurements + 'a>(
    values: M,
    places: impl Places<'a>,
    sigmas: impl Sigmas<'a>,
    at: impl Places<'a>,
) -> Result<ArrayD<FloatOf<M>>> {
    Filter::default().smooth(values, places, sigmas, at)
}

/// The sum of a Gaussian about each of some `values`, whose total is that value.
///
/// σ belongs to each value. `at` points the result is a density, for each unit of length, area or
/// volume. In [`Bins`](super::Bins) it is the amount in each, and a σ of 0 makes a histogram. All
/// else is as in [`smooth`].
///
/// # Errors
///
/// The errors of [`smooth`]. A point has no density at a σ of 0, so that is refused between points.
///
/// ```
/// use boxspline::ndarray::array;
/// use boxspline::uneven::{Bins, spread};
///
/// let counts = spread(1.0, &array![0.3, 5.0], &array![0.0, 0.5], Bins::new(&array![0.0, 1.0, 5.0, 50.0]))?;
/// assert!((&counts - &array![1.0, 0.5, 0.5]).iter().all(|error| error.abs() < 1e-4));
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn spread<'a, M: Measurements + 'a>(
    values: M,
    places: impl Places<'a>,
    sigmas: impl Sigmas<'a>,
    at: impl Places<'a>,
) -> Result<ArrayD<FloatOf<M>>> {
    Filter::default().spread(values, places, sigmas, at)
}

impl Filter {
    /// [`uneven::smooth`](smooth), with this filter's [`skip_nan`](Self::skip_nan) and
    /// [`keep_nan`](Self::keep_nan). Uneven samples have no border.
    ///
    /// # Errors
    ///
    /// The errors of [`uneven::smooth`](smooth), and [`Error::Unsupported`] for a setting that needs
    /// pixels.
    pub fn smooth<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Result<ArrayD<FloatOf<M>>> {
        self.smooth_task(values, places, sigmas, at).run()
    }

    /// [`uneven::spread`](spread), with this filter's [`skip_nan`](Self::skip_nan).
    ///
    /// # Errors
    ///
    /// The errors of [`smooth`](Self::smooth).
    pub fn spread<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Result<ArrayD<FloatOf<M>>> {
        self.spread_task(values, places, sigmas, at).run()
    }

    /// Starts a [`smooth`](Self::smooth) that needs more. Its weights and its variances broadcast to
    /// the values.
    pub fn smooth_task<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Task<'a, FloatOf<M>, IxDyn> {
        let (places, sigmas, at) = (places.into_any(), sigmas.into_any(), at.into_any());
        Call { filter: *self, spreads: false, places, sigmas, at }.task(values)
    }

    /// Starts a [`spread`](Self::spread) that needs more. Its weights broadcast to the values, and
    /// multiply them.
    pub fn spread_task<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Task<'a, FloatOf<M>, IxDyn> {
        let (places, sigmas, at) = (places.into_any(), sigmas.into_any(), at.into_any());
        Call { filter: *self, spreads: true, places, sigmas, at }.task(values)
    }
}
