//! From the core of an image to its compact sums, and back.

use super::layout::CoreLayout;
use super::operations::Operations;
use super::patches::TermsByRow;
use super::ridge_sums::RidgeSums;
use crate::Result;
use crate::base::{Planes, zeros};
use crate::image::mesh::precision::Sum;
use crate::image::mesh::prefilter::Prefilter;
use crate::image::mesh::sums::{Correction, SumRegion};
use crate::spline::running_sums::Sense;

pub(super) struct Program<'a> {
    layout: CoreLayout,
    /// What the meshes read, in the layout's frame.
    region: SumRegion,
    operations: Operations,
    /// Where the core lies in a buffer.
    start: usize,
    sums: RidgeSums,
    first_stage: Option<FirstStage<'a>>,
}

/// A pre-filter on ridges.
struct FirstStage<'a> {
    prefilter: &'a Prefilter,
    sums: RidgeSums,
    /// What normalises its stencil.
    per_total: f64,
}

/// The sums of one plane.
pub(super) struct Summed<T> {
    pub buffer: Vec<T>,
    pub correction: Correction,
    /// A safe bound on the pre-filter's rounding.
    pub inherited: f64,
}

impl<'a> Program<'a> {
    pub fn new(layout: CoreLayout, region: SumRegion, prefilter: Option<&'a Prefilter>) -> Self {
        let region = if layout.is_transposed { region.transposed() } else { region };
        let mut operations = Operations::new();
        let start = operations.reserve(layout.core.area());
        let mut sums = RidgeSums::new(layout.rect, layout.core, layout.repeat, start);
        // The pre-filter is round, so it serves the transposed image too.
        let first_stage = prefilter.and_then(|prefilter| {
            let (mut taps, per_total) = prefilter.stencil()?;
            taps.iter_mut().for_each(|tap| tap.1 = tap.1 * per_total.into());
            sums.integrate(Prefilter::DIRECTIONS, &mut operations);
            let filtered = sums.filtered(region.rect, &taps, &mut operations);
            Some(FirstStage { prefilter, sums: std::mem::replace(&mut sums, filtered), per_total })
        });
        sums.integrate(region.directions, &mut operations);
        Self { layout, region, operations, start, sums, first_stage }
    }

    /// Where the sums lie in a buffer.
    pub fn rows(&self) -> TermsByRow {
        TermsByRow::new(&self.sums)
    }

    pub fn zeroed<T: Sum>(&self) -> Result<Vec<T>> {
        zeros(self.operations.buffer_len())
    }

    pub fn forward<T: Sum>(&self, source: &Planes<f64>, plane: usize) -> Result<Summed<T>> {
        let Self { layout, region, .. } = *self;
        let row = |y| layout.indices(y, source).map(|index| source.plane(plane)[index]);
        // Under a constant border the first row is that constant, and stands for most of the sum.
        // Taken from the first sample, its mean is then exact.
        let first = row(layout.core.y0).next().unwrap_or_default();
        let excess: f64 = row(layout.core.y0).map(|sample| sample - first).sum();
        let mean = first + excess / layout.core.width() as f64;

        let mut buffer = self.zeroed()?;
        for (to, sample) in buffer[self.start..].iter_mut().zip(layout.core.rows().flat_map(row)) {
            *to = T::from(sample) - mean.into();
        }
        self.operations.run(region.isa, Sense::Forward, &mut buffer);

        let error = region.error::<T>(self.sums.peak(&buffer));
        let inherited = self.first_stage.as_ref().map_or(0.0, |stage| {
            let region = stage.prefilter.region(region.rect);
            region.error::<T>(stage.sums.peak(&buffer)) * stage.per_total
        });
        Ok(Summed { buffer, correction: Correction { mean, error }, inherited })
    }

    /// The transpose of [`forward`](Self::forward): sets a plane of `spread`. Given the sum of the
    /// squared shares in the buffer, it sets to zero what is no more than their rounding.
    pub fn backward<T: Sum>(
        &self,
        mut buffer: Vec<T>,
        energy: Option<f64>,
        spread: &mut Planes<f64>,
        plane: usize,
    ) {
        let Self { layout, region, .. } = *self;
        self.operations.run(region.isa, Sense::Backward, &mut buffer);
        let growth = |stage: &FirstStage<'_>| layout.side_over(stage.prefilter.radius()).powi(2);
        let growth = self.first_stage.as_ref().map_or(1.0, growth);
        let error =
            energy.map_or(f64::NEG_INFINITY, |energy| region.spread_error::<T>(energy) * growth);
        for (y, row) in layout.core.rows().zip(buffer[self.start..].chunks(layout.core.width())) {
            let floor = error * layout.copies_of(y);
            for (index, &sample) in layout.indices(y, spread).zip(row) {
                let sample: f64 = sample.into();
                spread.plane_mut(plane)[index] = if sample > floor { sample } else { 0.0 };
            }
        }
    }
}
