//! The public calls on uneven samples.

use ndarray::{ArrayD, IxDyn};

use super::batch::{Batch, cut};
use super::forms::{AnyPlaces, AnySigmas, Measurements, Places, Sigmas};
use super::mean::Mean;
use super::sites::Side;
use super::sum;
use crate::calls::arrangement::Arrangement;
use crate::calls::filter::Filter;
use crate::calls::operand::Operand;
use crate::calls::task::{Extras, Output, Setup, Task};
use crate::engines::uneven::Plan;
use crate::error::{Error, Result};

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
/// assert_eq!(map[[0, 0]], 1005.0);
/// assert!(f64::is_nan(map[[1, 0]]));
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn smooth<'a, M: Measurements + 'a>(
    values: M,
    places: impl Places<'a>,
    sigmas: impl Sigmas<'a>,
    at: impl Places<'a>,
) -> Result<ArrayD<M::Float>> {
    Filter::default().skip_nan(true).smooth(values, places, sigmas, at)
}

/// The sum of a Gaussian about each of some `values`, whose total is that value.
///
/// σ belongs to each value. `at` points the result is a density, for each unit of length, area or
/// volume. In [`Bins`](super::Bins) it is the amount in each, and a σ of 0 makes a histogram. All
/// else is as in [`smooth`].
///
/// # Errors
///
/// Those of [`smooth`]. A point has no density at a σ of 0, so that is refused between points.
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
) -> Result<ArrayD<M::Float>> {
    Filter::default().skip_nan(true).spread(values, places, sigmas, at)
}

impl Filter {
    /// [`uneven::smooth`](smooth), with this filter's [`skip_nan`](Self::skip_nan) and
    /// [`keep_nan`](Self::keep_nan). Uneven samples have no border.
    ///
    /// # Errors
    ///
    /// Those of [`uneven::smooth`](smooth), and [`Error::Unsupported`] for a setting that needs pixels.
    pub fn smooth<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Result<ArrayD<M::Float>> {
        self.smooth_task(values, places, sigmas, at).run()
    }

    /// [`uneven::spread`](spread), with this filter's [`skip_nan`](Self::skip_nan).
    ///
    /// # Errors
    ///
    /// Those of [`smooth`](Self::smooth).
    pub fn spread<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Result<ArrayD<M::Float>> {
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
    ) -> Task<'a, M::Float, IxDyn> {
        Call {
            filter: *self,
            spreads: false,
            places: places.erased(),
            sigmas: sigmas.erased(),
            at: at.erased(),
        }
        .task(values)
    }

    /// Starts a [`spread`](Self::spread) that needs more. Its weights broadcast to the values, and
    /// multiply them.
    pub fn spread_task<'a, M: Measurements + 'a>(
        &self,
        values: M,
        places: impl Places<'a>,
        sigmas: impl Sigmas<'a>,
        at: impl Places<'a>,
    ) -> Task<'a, M::Float, IxDyn> {
        Call {
            filter: *self,
            spreads: true,
            places: places.erased(),
            sigmas: sigmas.erased(),
            at: at.erased(),
        }
        .task(values)
    }
}

struct Call<'a> {
    filter: Filter,
    spreads: bool,
    places: AnyPlaces<'a>,
    sigmas: AnySigmas<'a>,
    at: AnyPlaces<'a>,
}

impl<'a> Call<'a> {
    fn task<M: Measurements + 'a>(self, values: M) -> Task<'a, M::Float, IxDyn> {
        Task::new(|| {
            let [_, out] = self.shapes(values.measured().shape())?;
            let (call, has_variance) = (self.name(), !self.spreads);
            let setup =
                Setup::new(call, Arrangement::without_channels(&out), move |extras, out| {
                    self.run(&values.measured(), extras, out)
                });
            Ok(if has_variance { setup.with_variance() } else { setup })
        })
    }

    fn name(&self) -> &'static str {
        if self.spreads { "a spread" } else { "a smooth" }
    }

    /// Those of the values, once they are broadcast, and of the results.
    fn shapes(&self, given: &[usize]) -> Result<[Vec<usize>; 2]> {
        let shapes = [self.places.shape()?, self.at.shape()?];
        let batch = &given[..given.len().saturating_sub(shapes[0].len())];
        let [values, results] = shapes.map(|shape| [batch, &shape].concat());
        if !given.is_empty() {
            Error::check_shape("array of values", given, &values)?;
        }
        Ok([values, results])
    }

    fn run(&self, values: &dyn Operand, extras: Extras<'_>, out: Output<'_>) -> Result<()> {
        let (call, Filter { options, .. }, (axes, radius)) =
            (self.name(), self.filter, self.places.space());
        self.filter.method.check_is_pyramid(call)?;
        radius.map_or(Ok(()), |radius| {
            Error::check_parameter(
                "the radius",
                radius,
                (1e-100..1e100).contains(&radius),
                "positive, and within 1e±100",
            )
        })?;
        let refusals = [
            (
                self.at.space() != (axes, radius),
                "results in another space",
                "give them as many coordinates as the values have, or a sphere of the same radius",
            ),
            (
                options.alpha.is_some() || options.linear_light,
                "alpha or linear_light",
                "pass alpha as its weights, and values that are linear",
            ),
            (
                self.filter.exact_variance,
                "exact_variance",
                "its kernels are not sampled on pixels, so leave it off",
            ),
            (
                options.keep_nan && (self.spreads || !self.places.is(&self.at)),
                "keep_nan",
                "leave it off, or smooth with the same arrays for both sets of places",
            ),
        ];
        Error::check_supported(call, &refusals)?;
        let ([shape, _], places) = (self.shapes(values.shape())?, self.places.shape()?.len());
        let batch = Batch {
            values,
            weights: extras.weights,
            variances: extras.variance,
            shape,
            places,
            skips_nan: options.skips_nan(),
        };
        [Self::run_in::<1>, Self::run_in::<2>, Self::run_in::<3>][axes - 1](
            self, &batch, extras, out,
        )
    }

    fn run_in<const N: usize>(
        &self,
        batch: &Batch<'_>,
        Extras { monitor, .. }: Extras<'_>,
        out: Output<'_>,
    ) -> Result<()> {
        let is_in_place = self.places.is(&self.at);
        let shapes = [self.places.shape()?, self.at.shape()?];
        let sources = self.places.sites::<N>(Side::Values)?;
        let results = (!is_in_place).then(|| self.at.sites(Side::Results)).transpose()?;
        let results = results.as_ref().unwrap_or(&sources);
        let ([owners, others], shape) = if self.spreads {
            ([&sources, results], &shapes[0])
        } else {
            ([results, &sources], &shapes[1])
        };
        let no_zero = (self.spreads && !owners.are_bins && !others.are_bins).then_some(
            "finite and above 0, as a point has no density; for a histogram, spread onto Bins",
        );
        let widths = self.sigmas.widths((owners, shape), self.places.space().1, no_zero)?;
        let entries = batch.entries(&sources.unplaced, monitor)?;
        let mut out = out.array.slabs(&cut(out.array.shape().len(), shapes[1].len()))?;
        if entries.len() < out.len() {
            // With no samples, a batch has no slabs.
            let nothing = if self.spreads { 0.0 } else { f64::NAN };
            out.iter_mut().for_each(|out| out.fill(nothing));
            return Ok(());
        }
        let areas = match &self.places {
            AnyPlaces::Sphere(sphere) if !self.spreads => sphere.areas(&sources, &shapes[0])?,
            _ => None,
        };
        let plan = Plan::new(self.filter.isa(), [owners, others], &widths, monitor)?;
        let skips_nan = batch.skips_nan;
        if self.spreads {
            return sum::run(
                &|load, sums, monitor| plan.scatter(load, sums, monitor),
                (&entries, skips_nan),
                (&mut out, &results.unplaced),
                monitor,
            );
        }
        let mean = Mean {
            gather: &|terms, load, store, monitor| plan.gather(terms, load, store, monitor),
            areas,
            are_bins: sources.are_bins,
            shares_weights: batch.shares_weights(),
            is_in_place,
            skips_nan,
            keeps_nan: self.filter.options.keep_nan,
            unplaced: &results.unplaced,
        };
        mean.run(&entries, &mut out, monitor)
    }
}
