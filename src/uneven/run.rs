//! One call on uneven samples, from its erased arguments to the engine.

use ndarray::IxDyn;

use super::batch::{ValueBatch, cut};
use super::forms::{AnyPlaces, AnySigmas, Measurements};
use super::mean::Mean;
use super::sites::PlacesOf;
use super::sum::Sum;
use crate::base::progress::Monitor;
use crate::calls::arrangement::Arrangement;
use crate::calls::filter::Filter;
use crate::calls::operand::Operand;
use crate::calls::task::{Extras, Output, Setup, Task};
use crate::engines::uneven::engine;
use crate::error::{Error, Result};

pub(super) struct Call<'a> {
    pub filter: Filter,
    pub spreads: bool,
    pub places: AnyPlaces<'a>,
    pub sigmas: AnySigmas<'a>,
    pub at: AnyPlaces<'a>,
}

impl<'a> Call<'a> {
    pub fn task<M: Measurements + 'a>(self, values: M) -> Task<'a, M::Float, IxDyn> {
        Task::new(|| {
            let [_, out] = self.shapes(values.measured().shape())?;
            let (call, spreads, out) =
                (self.name(), self.spreads, Arrangement::without_channels(&out));
            let setup =
                Setup::new(call, out, move |extras, out| self.run(&values.measured(), extras, out));
            Ok(if spreads { setup } else { setup.with_variance() })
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

    fn check(&self) -> Result<()> {
        let Filter { method, options, exact_variance, .. } = self.filter;
        method.check_is_pyramid(self.name())?;
        if let (_, Some(radius)) = self.places.space() {
            let holds = (1e-100..1e100).contains(&radius);
            Error::check_parameter("the radius", radius, holds, "positive, and within 1e±100")?;
        }
        let refusals = [
            (exact_variance, "exact_variance", "it has no pixels to sample, so leave that off"),
            (options.alpha.is_some(), "alpha", "pass alpha as the weights"),
            (options.linear_light, "linear_light", "make the values linear first"),
            (
                self.at.space() != self.places.space(),
                "results in another space",
                "give them as many coordinates as the values have, or a sphere of the same radius",
            ),
            (
                options.keep_nan && (self.spreads || !self.places.is(&self.at)),
                "keep_nan",
                "leave it off, or smooth with the same arrays for both sets of places",
            ),
        ];
        Error::check_supported(self.name(), &refusals)
    }

    fn run(&self, values: &dyn Operand, extras: Extras<'_>, out: Output<'_>) -> Result<()> {
        self.check()?;
        let Extras { weights, variance: variances, monitor, .. } = extras;
        let ([shape, _], places) = (self.shapes(values.shape())?, self.places.shape()?.len());
        let skips_nan = self.filter.options.skips_nan();
        let batch = ValueBatch { values, weights, variances, shape, places, skips_nan };
        self.run_batch(&batch, out, monitor)
    }

    fn run_batch(
        &self,
        batch: &ValueBatch<'_>,
        out: Output<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (is_in_place, skips_nan) = (self.places.is(&self.at), batch.skips_nan);
        let shapes = [self.places.shape()?, self.at.shape()?];
        let sources = self.places.sites(PlacesOf::Values, monitor)?;
        let results =
            (!is_in_place).then(|| self.at.sites(PlacesOf::Results, monitor)).transpose()?;
        let results = results.as_ref().unwrap_or(&sources);
        let [owners, others] = if self.spreads { [&sources, results] } else { [results, &sources] };
        let is_density = self.spreads && !owners.are_bins && !others.are_bins;
        let (shape, space) = (&shapes[usize::from(!self.spreads)], self.places.space());
        let widths = self.sigmas.widths((shape, &owners.unplaced), space, is_density)?;
        let entries = batch.entries(&sources.unplaced, monitor)?;
        let mut out = out.array.slabs(&cut(out.array.shape().len(), shapes[1].len()))?;
        if entries.len() < out.len() {
            // With no samples, a batch has no slabs.
            out.iter_mut().for_each(|out| out.fill(if self.spreads { 0.0 } else { f64::NAN }));
            return Ok(());
        }
        let areas = match &self.places {
            AnyPlaces::Sphere(sphere) if !self.spreads => sphere.areas(&sources, &shapes[0])?,
            _ => None,
        };
        let engine = &*engine(self.filter.isa(), [owners, others], &widths, monitor)?;
        let unplaced = &results.unplaced;
        if self.spreads {
            return Sum { engine, skips_nan, unplaced }.run(&entries, &mut out, monitor);
        }
        let mean = Mean {
            engine,
            areas,
            are_bins: sources.are_bins,
            shares_weights: batch.shares_weights(),
            is_in_place,
            skips_nan,
            keeps_nan: self.filter.options.keep_nan,
            unplaced,
        };
        mean.run(&entries, &mut out, monitor)
    }
}
