//! One call on uneven samples, from its erased arguments to the engine.

use std::iter::zip;

use ndarray::IxDyn;

use super::batch::{ValueBatch, cut};
use super::forms::{AnyPlaces, AnySigmas, Sphere};
use super::mean::Mean;
use super::sites::PlacesOf;
use super::sum::Total;
use crate::base::Monitor;
use crate::call::{
    Arrangement, Extras, Filter, FloatOf, Measurements, Operand, Output, Setup, Task,
};
use crate::pipeline::Options;
use crate::uneven::engine::{Globe, OwnerWidths, engine};
use crate::{Error, Result};

pub(super) struct Call<'a> {
    pub filter: Filter,
    pub spreads: bool,
    pub places: AnyPlaces<'a>,
    pub sigmas: AnySigmas<'a>,
    pub at: AnyPlaces<'a>,
}

impl<'a> Call<'a> {
    pub fn task<M: Measurements + 'a>(self, values: M) -> Task<'a, FloatOf<M>, IxDyn> {
        Task::new(|| {
            let [_, out] = self.shapes(values.as_view().shape())?;
            let (call, spreads, out) =
                (self.name(), self.spreads, Arrangement::without_channels(&out));
            let setup =
                Setup::new(call, out, move |extras, out| self.run(&values.as_view(), extras, out));
            Ok(if spreads { setup } else { setup.with_variance() })
        })
    }

    fn name(&self) -> &'static str {
        if self.spreads { "a spread" } else { "a smooth" }
    }

    /// The shapes of the values, once they are broadcast, and of the results.
    fn shapes(&self, given: &[usize]) -> Result<[Vec<usize>; 2]> {
        let shapes = [self.places.shape()?, self.at.shape()?];
        let batch = &given[..given.len().saturating_sub(shapes[0].len())];
        let [values, results] = shapes.map(|shape| [batch, &shape].concat());
        let is_list = matches!(&self.places, AnyPlaces::Axes(axes) if axes.len() == 2)
            && self.places.shape()?.len() == 1;
        let is_grid = is_list && given.len() > 1 && given != values;
        let remedy = "give the values one axis for the list, or make a grid with Plane::grid";
        let refusal = (is_grid, "values of another length", remedy);
        Error::check_supported("a list of places", &[refusal])?;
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
        let is_elsewhere = self.at.space() != self.places.space();
        let one_space =
            "give them as many coordinates as the values have, or a sphere of the same radius";
        let cannot_keep = options.keep_nan && (self.spreads || !self.places.is(&self.at));
        let in_place = "leave it off, or smooth with the same arrays for both sets of places";
        let refusals = [
            (exact_variance, "exact_variance", "it has no pixels to sample, so leave it off"),
            (options.alpha.is_some(), "alpha", "pass alpha as the weights"),
            (options.linear_light, "linear_light", "make the values linear first"),
            (is_elsewhere, "results in another space", one_space),
            (cannot_keep, "keep_nan", in_place),
        ];
        Error::check_supported(self.name(), &refusals)
    }

    #[cfg_attr(unoptimised, inline)]
    fn run(&self, values: &dyn Operand, extras: Extras<'_>, out: Output<'_>) -> Result<()> {
        self.check()?;
        let Extras { weights, variance, monitor, .. } = extras;
        let variances = variance.map(|variance| variance.samples);
        let ([shape, _], places) = (self.shapes(values.shape())?, self.places.shape()?.len());
        let Options { skip_nan, keep_nan, .. } = self.filter.options;
        let skips_nan = skip_nan != Some(false) || keep_nan;
        let batch = ValueBatch { values, weights, variances, shape, places, skips_nan };
        self.run_batch(&batch, out, monitor)
    }

    /// The quick way for a mean, if the values and the results lie on one grid that has such.
    fn globe(&self, widths: &OwnerWidths<'_>, shapes: &[Vec<usize>; 2]) -> Result<Option<Globe>> {
        let (AnyPlaces::Sphere(from), AnyPlaces::Sphere(to)) = (&self.places, &self.at) else {
            return Ok(None);
        };
        if shapes[0].len() != 2 || shapes[0] != shapes[1] {
            return Ok(None);
        }
        let columns = |sphere: &Sphere<'a>| {
            [sphere.lat, sphere.lon].map(|own| own.column("array of places", &shapes[0]))
        };
        let [lat, lon] = columns(from);
        let places = [&lat?, &lon?];
        let is_same = self.places.is(&self.at)
            || zip(columns(to), places).all(|(a, b)| a.is_ok_and(|a| a == *b));
        Ok(is_same.then(|| Globe::new(self.filter.isa(), places, widths)).flatten())
    }

    #[cfg_attr(unoptimised, inline)]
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
        // All the entries are checked before any is written. The last part stays listed.
        let (mut entries, mut empty, parts) = (Vec::new(), None::<Vec<u32>>, batch.parts().len());
        for part in batch.parts() {
            entries = batch.entries(&part, &sources.unplaced, monitor)?;
            for entry in entries.iter().filter(|_| space.1.is_some()) {
                match &mut empty {
                    Some(empty) if *empty == entry.gaps => {}
                    Some(empty) => empty.retain(|id| entry.gaps.binary_search(id).is_ok()),
                    None => empty = Some(entry.gaps.clone()),
                }
            }
        }
        let areas = match &self.places {
            AnyPlaces::Sphere(sphere) if !self.spreads => {
                sphere.areas((&sources, &shapes[0]), &empty.unwrap_or_default(), monitor)?
            }
            _ => None,
        };
        let solid = others.without_empty_bins();
        let globe = if self.spreads { None } else { self.globe(&widths, &shapes)? };
        let rest = globe.as_ref().map(|globe| globe.rest(&sources));
        let sites =
            rest.as_ref().map_or([owners, solid.as_ref().unwrap_or(others)], <[_; 2]>::each_ref);
        let engine = &*engine(self.filter.isa(), sites, &widths, monitor)?;
        let (unplaced, keeps_nan) = (&results.unplaced, self.filter.options.keep_nan);
        let (are_bins, shares_weights) = (sources.are_bins, batch.shares_weights());
        let mean = Mean {
            engine,
            globe,
            areas,
            are_bins,
            shares_weights,
            is_in_place,
            skips_nan,
            keeps_nan,
            unplaced,
        };
        batch.parts().try_for_each(|part| {
            if parts > 1 {
                entries = batch.entries(&part, &sources.unplaced, monitor)?;
            }
            let mut out = out.array.slabs(&cut(out.array.shape().len(), shapes[1].len(), &part))?;
            if entries.len() < out.len() {
                // With no samples, a batch has no slabs.
                out.iter_mut().for_each(|out| out.fill(if self.spreads { 0.0 } else { f64::NAN }));
                return Ok(());
            }
            match self.spreads {
                true => Total { engine, skips_nan, unplaced }.run(
                    &entries,
                    &mut out,
                    monitor.part(parts),
                ),
                false => mean.run(&entries, &mut out, monitor.part(parts)),
            }
        })
    }
}
