//! The samples of one channel that filtered planes stand for.
//!
//! ```text
//! sample = encode(unit · Σ sums / Σ totals)
//! ```
//!
//! Each Σ is over bands. With one band that takes a few vector operations, and with more it takes
//! [`Wide`] numbers.

use std::iter::zip;

use super::conversion::{Conversion, Selection, Slot};
use super::input::Direction;
use super::srgb;
use super::term::{NonFinite, Term, Weighting};
use super::wide::{Wide, power_of_two};
use crate::base::{Isa, Planes, Real, clamp, vectorised};
use crate::pixel::Format;

/// How one channel comes back from a selection.
pub(super) struct Restorer<R> {
    sums: Vec<BandPlane<R>>,
    /// `None` unless the result is a ratio.
    totals: Option<Vec<BandPlane<R>>>,
    markers: Vec<(NonFinite, usize)>,
    unit: f64,
    /// The sample for white, if the planes hold light.
    white: Option<f64>,
    faintest: R,
    /// A result that lies outside this is there by rounding alone, or is too large for the output.
    low: R,
    high: R,
    isa: Isa,
}

/// One band's plane, which holds its numbers over 2^shift.
#[derive(Clone, Copy)]
struct BandPlane<R> {
    slot: Slot<R>,
    weight_band: i32,
    shift: i32,
}

/// The filtered planes under a chunk of the output, whose first pixel lies at `(x, y)` in them.
#[derive(Clone, Copy)]
pub(super) struct Filtered<'a, R> {
    pub planes: &'a Planes<R>,
    pub x: isize,
    pub y: isize,
}

impl<'a, R: Real> Filtered<'a, R> {
    /// A row of the chunk, and whatever follows it.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn line(self, plane: usize, row: isize) -> &'a [R] {
        &self.planes.plane(plane)[self.planes.index(self.x, self.y + row) as usize..]
    }

    fn at(self, slot: Slot<R>, row: isize, col: usize) -> R {
        match slot {
            Slot::Filtered(plane) => self.line(plane, row)[col],
            Slot::Constant(value) => value,
        }
    }
}

impl<R: Real> Restorer<R> {
    pub fn new(
        conversion: &Conversion<'_, R>,
        selection: &Selection<R>,
        own: usize,
        output: Format,
    ) -> Self {
        let Conversion { input, composer, .. } = conversion;
        let (how, weights) = (composer.channel(own), composer.limits.weights);
        let is_coverage = conversion.alpha_is_coverage && input.alpha() == Some(own);
        let (mut sums, mut totals, mut markers) = (Vec::new(), Vec::new(), Vec::new());
        for (&term, &slot) in conversion.terms.iter().zip(&selection.slots) {
            match (term, slot) {
                _ if slot == Slot::Constant(R::zero()) => {}
                (Term::Values { channel, weight_band, value_band }, _) if channel == own => {
                    let shift = weights.shift(weight_band) + how.bands.shift(value_band);
                    sums.push(BandPlane { slot, weight_band, shift });
                }
                (Term::Coverage { weighting, band }, _) => {
                    let part = BandPlane { slot, weight_band: band, shift: weights.shift(band) };
                    if weighting == how.weighting {
                        totals.push(part);
                    } else if is_coverage
                        && weighting == (Weighting { by_alpha: true, skipping: None })
                    {
                        sums.push(part);
                    }
                }
                (Term::Marker { channel, marked }, Slot::Filtered(plane)) if channel == own => {
                    markers.push((marked, plane))
                }
                _ => {}
            }
        }

        let summary = selection.summaries[own - input.channels.start];
        let (low, high) = match () {
            () if summary.low > summary.high => (0.0, 0.0),
            () if how.is_ratio || input.direction == Direction::Gather => {
                (summary.low, summary.high)
            }
            // A scattered sum has no bound but its sign.
            () => (
                if summary.low < 0.0 { f64::MIN } else { 0.0 },
                if summary.high > 0.0 { f64::MAX } else { 0.0 },
            ),
        };
        let greatest =
            R::max_value().as_f64().min(if output.is_float { output.greatest } else { f64::MAX });
        Self {
            sums,
            totals: how.is_ratio.then_some(totals),
            markers,
            unit: if is_coverage { composer.alpha_unit } else { power_of_two(how.unit) },
            white: how.is_srgb.then_some(input.white),
            faintest: R::of(power_of_two(composer.limits.faintest)),
            low: R::of(low.clamp(-greatest, greatest)),
            high: R::of(high.clamp(-greatest, greatest)),
            isa: input.isa,
        }
    }

    /// Sets a plane of `out` to the finite results, and to NaN where no weight was found.
    pub fn restore(&self, filtered: Filtered<'_, R>, out: &mut Planes<R>, plane: usize) {
        let parts = || self.sums.iter().chain(self.totals.iter().flatten());
        if parts().all(|part| part.shift == 0 && part.weight_band == 0) {
            return self.restore_ordinary(filtered, out, plane);
        }
        for (row, y) in (0..).zip(out.rect().rows()) {
            for (col, sample) in out.row_mut(plane, y).iter_mut().enumerate() {
                *sample = clamp(R::of(self.restore_wide(filtered, row, col)), self.low, self.high);
            }
        }
    }

    /// Puts back the NaNs and the infinities that kernels found.
    pub fn mark(&self, filtered: Filtered<'_, R>, out: &mut Planes<R>, plane: usize) {
        for &(marked, marker) in &self.markers {
            let value: R = marked.value();
            // Opposite infinities add up to NaN.
            let opposite = if marked == NonFinite::Below { R::infinity() } else { R::nan() };
            let after_nan = self.markers[0].0 == NonFinite::Nan;
            for (row, y) in (0..).zip(out.rect().rows()) {
                for (sample, &found) in zip(out.row_mut(plane, y), filtered.line(marker, row)) {
                    let is_mixed = *sample == opposite || (after_nan && sample.is_nan());
                    let marked = if is_mixed { R::nan() } else { value };
                    *sample = if found > R::zero() { marked } else { *sample };
                }
            }
        }
    }

    fn restore_ordinary(&self, filtered: Filtered<'_, R>, out: &mut Planes<R>, plane: usize) {
        let only = |parts: &[BandPlane<R>]| {
            parts.first().map_or(Slot::Constant(R::zero()), |part| part.slot)
        };
        let sum = only(&self.sums);
        let total = self.totals.as_deref().map_or(Slot::Constant(R::one()), only);
        let Self { low, high, faintest, .. } = *self;
        // Light is clamped once it is encoded.
        let [least, most] =
            if self.white.is_some() { [R::min_value(), R::max_value()] } else { [low, high] };
        let (unit, width) = (R::of(self.unit), out.rect().width());
        let constant =
            if let Slot::Constant(value) = sum { vec![value; width] } else { Vec::new() };
        vectorised!(self.isa, _ => for (row, y) in (0..).zip(out.rect().rows()) {
            let sums = if let Slot::Filtered(sums) = sum { filtered.line(sums, row) } else { &constant };
            let line = out.row_mut(plane, y).iter_mut().zip(sums);
            match total {
                Slot::Filtered(totals) => for ((sample, &sum), &total) in line.zip(filtered.line(totals, row)) {
                    let mean = clamp(sum / total * unit, least, most);
                    *sample = if total > faintest { mean } else { R::nan() };
                },
                Slot::Constant(total) => {
                    let scale = if total > faintest { unit } else { R::nan() };
                    for (sample, &sum) in line {
                        *sample = clamp(sum * scale, least, most);
                    }
                }
            }
        });
        if let Some(white) = self.white {
            srgb::encode(self.isa, out.flat_mut(plane), white, [low, high]);
        }
    }

    fn restore_wide(&self, filtered: Filtered<'_, R>, row: isize, col: usize) -> f64 {
        let wide =
            |part: &BandPlane<R>| Wide::new(filtered.at(part.slot, row, col).as_f64(), part.shift);
        let add = |sum: Wide, term: Wide| sum + term;
        let result = match &self.totals {
            None => self.sums.iter().map(wide).fold(Wide::ZERO, add),
            Some(totals) => {
                // The values of a band whose weights were not found are rounding errors.
                let found = || {
                    totals.iter().filter(|part| filtered.at(part.slot, row, col) > self.faintest)
                };
                let is_found = |band| found().any(|total| total.weight_band == band);
                let sums = self.sums.iter().filter(|sum| is_found(sum.weight_band));
                let Some(total) = found().map(wide).reduce(add) else { return f64::NAN };
                sums.map(wide).fold(Wide::ZERO, add) / total
            }
        } * Wide::from(self.unit);
        self.white.map_or_else(|| result.shifted(0), |white| srgb::encode_wide(result, white))
    }
}
