//! A function over a rectangle, as bands of rows and as ridges between them.

use std::iter::once;
use std::ops::Range;

use super::operations::Operations;
use super::ridge::{Ridge, RowTerm};
use crate::base::{Offset, Rect, Repeat, merged};
use crate::image::mesh::precision::Sum;
use crate::spline::Directions;
use crate::spline::double::Double;

/// The most rows that a running sum steps over.
const LONGEST_STEP: isize = 2;
/// Ridges between two bands cost about as much as this many rows of a band.
const NARROWEST_GAP: isize = 8;

pub(super) struct RidgeSums {
    pub rect: Rect,
    /// From top to bottom.
    zones: Vec<Zone>,
}

/// Rows where the function is the sum of some ridges.
struct Zone {
    rows: Range<isize>,
    ridges: Vec<Ridge>,
    /// A band has a single ridge, which holds each of its rows.
    is_band: bool,
}

impl RidgeSums {
    /// An image whose `core` is in the buffer from `start` on, and whose rows so repeat.
    pub fn new(rect: Rect, core: Rect, repeat: Repeat, start: usize) -> Self {
        let zone = |rows: Range<isize>, y0: isize, y1: isize, is_band: bool| {
            let start = start + (y0 - core.y0) as usize * core.width();
            Zone { rows, ridges: vec![Ridge::of_rows(Rect { y0, y1, ..core }, start)], is_band }
        };
        let (top, bottom) = (core.y0 + 1, core.y1 - 1);
        let zones = match repeat {
            Repeat::Always(_) => vec![zone(rect.rows(), core.y0, core.y1, false)],
            _ => vec![
                zone(rect.y0..top, core.y0, top, false),
                zone(top..bottom, top, bottom, true),
                zone(bottom..rect.y1, bottom, core.y1, false),
            ],
        };
        Self { rect, zones }
    }

    /// What row y is the sum of.
    pub fn terms(&self, y: isize) -> impl Iterator<Item = RowTerm> {
        self.zone_at(y).terms(y)
    }

    fn zone_at(&self, y: isize) -> &Zone {
        &self.zones[self.zones.partition_point(|zone| zone.rows.end <= y)]
    }

    /// Replaces the function by its four running sums.
    pub fn integrate(&mut self, directions: Directions, operations: &mut Operations) {
        let steps = directions.steps().map(|(dx, dy)| (dx as isize, dy as isize));
        // The sum down the columns doubles the tables, so it goes last.
        for &step in
            steps.iter().filter(|step| step.0 != 0).chain(steps.iter().find(|step| step.0 == 0))
        {
            (0..self.zones.len()).for_each(|index| self.integrate_zone(index, step, operations));
        }
    }

    /// The zones above it are done.
    fn integrate_zone(&mut self, index: usize, (dx, dy): Offset, operations: &mut Operations) {
        let (rect, zone) = (self.rect, &mut self.zones[index]);
        if zone.is_band && dy > 0 {
            let (band, cols) = (&self.zones[index], rect.x0 + dx.max(0)..rect.x1 + dx.min(0));
            for y in band.rows.start.max(rect.y0 + dy)..band.rows.end {
                let row = BufferRow { start: band.ridges[0].start_of(y), cols: cols.clone() };
                row.add(self.terms(y - dy), -dx, 1.0.into(), operations);
            }
            return;
        }
        zone.ridges.iter_mut().for_each(|ridge| ridge.integrate((dx, dy), operations));
        if index == 0 || dy == 0 {
            return;
        }
        // A ridge along the step changes no difference, so it can join the zone to the rows above.
        let first = zone.rows.start;
        let joint = zone.ridge_along((dx, dy), rect, operations).clone();
        for y in (first - dy).max(rect.y0)..first {
            let row = BufferRow { start: joint.start_of(y), cols: rect.cols() };
            let others = self.zones[index].terms(y).filter(|term| term.start != row.start);
            row.add(self.terms(y), 0, 1.0.into(), operations);
            row.add(others, 0, (-1.0).into(), operations);
        }
    }

    /// An image under a box spline on Θ, over `rect`. These are the image's running sums on Θ,
    /// and the `taps` are the spline's stencil.
    pub fn filtered(
        &self,
        rect: Rect,
        taps: &[(Offset, Double)],
        operations: &mut Operations,
    ) -> Self {
        let (mut zones, mut top) = (Vec::new(), rect.y0);
        for rows in self.bands_under(rect, taps).into_iter().chain(once(rect.y1..rect.y1)) {
            if top < rows.start {
                zones.push(self.filtered_gap(top..rows.start, rect, taps, operations));
            }
            top = rows.end;
            if !rows.is_empty() {
                zones.push(self.filtered_band(rows, rect, taps, operations));
            }
        }
        Self { rect, zones }
    }

    /// The rows of `rect` that find a band under any tap, in order.
    fn bands_under(&self, rect: Rect, taps: &[(Offset, Double)]) -> Vec<Range<isize>> {
        let mut bands = Vec::new();
        for Zone { rows, .. } in self.zones.iter().filter(|zone| zone.is_band) {
            let under = |&((_, dy), _): &(Offset, Double)| {
                (rows.start - dy).max(rect.y0)..(rows.end - dy).min(rect.y1)
            };
            bands.extend(taps.iter().map(under).filter(|rows| !rows.is_empty()));
        }
        merged(bands, NARROWEST_GAP - 1)
    }

    fn filtered_band(
        &self,
        rows: Range<isize>,
        rect: Rect,
        taps: &[(Offset, Double)],
        operations: &mut Operations,
    ) -> Zone {
        let rect = Rect { y0: rows.start, y1: rows.end, ..rect };
        let band = Ridge::of_rows(rect, operations.reserve(rect.area()));
        for y in rect.rows() {
            let row = BufferRow { start: band.start_of(y), cols: rect.cols() };
            for &((dx, dy), weight) in taps {
                row.add(self.terms(y + dy), dx, weight, operations);
            }
        }
        Zone { rows, ridges: vec![band], is_band: true }
    }

    /// For rows where each tap stays in one zone, which is no band.
    fn filtered_gap(
        &self,
        rows: Range<isize>,
        rect: Rect,
        taps: &[(Offset, Double)],
        operations: &mut Operations,
    ) -> Zone {
        let under = |tap: &(Offset, Double)| self.zone_at(rows.start + tap.0.1);
        // A whole stencil undoes the sums, and leaves a ridge like the image's own.
        let is_whole = taps.iter().all(|tap| under(tap).rows == under(&taps[0]).rows);
        let mut gap = Zone { rows: rows.clone(), ridges: Vec::new(), is_band: false };
        for tap in taps {
            for ridge in under(tap).ridges.iter().filter(|ridge| !is_whole || ridge.step.0 == 0) {
                let sum = gap.ridge_along(ridge.step, rect, operations);
                sum.extend_to(if is_whole { 0 } else { ridge.degree() }, operations);
                sum.add_shifted(ridge, tap.0, tap.1, operations);
            }
        }
        gap
    }

    /// About the largest magnitude of a term. Sums are too smooth to need every sample.
    pub fn peak<T: Sum>(&self, buffer: &[T]) -> f64 {
        let sampled = |all: Range<isize>| all.clone().rev().step_by(all.len().div_ceil(8));
        let mut peak = 0.0_f64;
        for term in sampled(self.rect.rows()).flat_map(|y| self.terms(y)) {
            for x in sampled(self.rect.cols()).chain([self.rect.x0]) {
                peak = peak.max((term.factor * buffer[(term.start + x) as usize].into()).abs());
            }
        }
        peak
    }
}

impl Zone {
    fn terms(&self, y: isize) -> impl Iterator<Item = RowTerm> {
        self.ridges.iter().flat_map(move |ridge| ridge.terms(y))
    }

    /// Its ridge with this step, or a new one that is zero over the columns of `rect`.
    fn ridge_along(&mut self, step: Offset, rect: Rect, operations: &mut Operations) -> &mut Ridge {
        let index = self.ridges.iter().position(|ridge| ridge.step == step).unwrap_or_else(|| {
            // The next sum joins the zone to the rows above it.
            let rect = Rect { y0: self.rows.start - LONGEST_STEP, y1: self.rows.end, ..rect };
            self.ridges.push(Ridge::zero(step, rect, operations));
            self.ridges.len() - 1
        });
        &mut self.ridges[index]
    }
}

/// Some columns of a row in the buffer: column x lies at `start + x`.
struct BufferRow {
    start: isize,
    cols: Range<isize>,
}

impl BufferRow {
    /// Adds `factor` times a row, as it is `dx` to the right.
    fn add(
        &self,
        terms: impl Iterator<Item = RowTerm>,
        dx: isize,
        factor: Double,
        operations: &mut Operations,
    ) {
        let first = |start: isize| (start + self.cols.start) as usize;
        for term in terms {
            let factor = factor * term.factor.into();
            operations.add(first(self.start), first(term.start + dx), self.cols.len(), factor);
        }
    }
}
