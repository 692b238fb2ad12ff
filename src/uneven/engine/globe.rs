//! A mean on a globe with even longitudes, under a σ that depends on the latitude at most.
//!
//! In radians, the kernel between two rows is exactly
//!
//! ```text
//! exp(−(1 − cos Δφ) / σ²) · exp(−cos φ cos φ′ (1 − cos Δλ) / σ²)
//! ```
//!
//! Along a row it has the variance σ² / (cos φ cos φ′), which is nearly ½σ²/cos² φ + ½σ²/cos² φ′. So it
//! is three passes: along the rows under one half, down the columns, and along the rows under the
//! other. A kernel that is too narrow to be halved is summed whole. The rows near a pole are left.

use std::f64::consts::TAU;
use std::iter::zip;
use std::ops::Range;

use super::sites::{Column, KernelTerm, Load, OwnerWidths, SiteSet};
use super::tiles::Store;
use crate::Result;
use crate::base::{Isa, LANES, Monitor, TapList, parallel, zeros};

/// In σ: where a kernel is cut; how far from a pole its row lies at least; and how far the
/// kernels of the rows that are left may read.
const CUT: f64 = 4.3;
const FROM_POLE: f64 = 7.0;
const REACH: f64 = 7.0;
/// In cells along a row: the least σ that is halved, and the greatest that is worth its taps.
const SIGMAS: Range<f64> = 1.45..200.0;
/// The most that rows may be off, as a share of a kernel, for sharing a first pass.
const SHARING_ERROR: f64 = 1e-3;
/// The rows of a band, unless they read many more.
const BAND: usize = 24;

pub(crate) struct Globe {
    isa: Isa,
    /// For each row, in radians.
    lats: Vec<f64>,
    sigmas: Vec<f64>,
    /// From a site's index to the next row's, and to the next column's.
    steps: [usize; 2],
    /// Each column's place on a circle with a `period` of places, which lie a `pitch` apart. A
    /// wide gap in it is made narrow.
    slots: Vec<usize>,
    period: usize,
    pitch: f64,
    bands: Vec<Range<usize>>,
}

impl Globe {
    /// `None` unless it suits the grid of these latitudes and longitudes, in degrees.
    pub fn new(isa: Isa, places: [&Column<'_>; 2], widths: &OwnerWidths<'_>) -> Option<Self> {
        let (lats, lons, steps) = match places {
            [Column::ByRow(lats, _), Column::ByCol(lons)] => (lats, lons, [lons.len(), 1]),
            [Column::ByCol(lats), Column::ByRow(lons, _)] => (lats, lons, [1, lats.len()]),
            _ => return None,
        };
        let is_ordered = lats.is_sorted() || lats.iter().rev().is_sorted();
        let is_zonal = match &widths.sigmas {
            Column::Each(_) => false,
            Column::ByRow(..) => steps[1] == 1,
            Column::ByCol(sigmas) => sigmas.len() == 1 || steps[0] == 1,
        };
        (is_ordered && is_zonal && lats.len() > 1 && lons.len() > LANES).then_some(())?;
        let sigma = |row: usize| widths.sigmas.at((row * steps[0]) as u32) * widths.stretch[0];
        let sigmas = (0..lats.len()).map(sigma).collect();
        let lats = lats.iter().map(|lat| lat.to_radians()).collect();
        let (slots, circle) = even_slots(lons)?;
        let (period, pitch, bands) = (0, TAU / circle, Vec::new());
        let mut globe = Self { isa, lats, sigmas, steps, slots, period, pitch, bands };
        globe.cut_bands();
        let rows = globe.bands.iter().flat_map(Clone::clone);
        let widest = rows.map(|row| globe.along(row)).fold(0.0, f64::max);
        let padded = globe.slots.iter().max()? + 1 + (2.0 * CUT * widest) as usize;
        globe.period = padded.min(circle.round() as usize);
        let is_closed = (padded as f64) < circle || (circle - circle.round()).abs() < 1e-2;
        (is_closed && !globe.bands.is_empty() && globe.period < 4 * lons.len() + 256)
            .then_some(globe)
    }

    /// The σ of a row along itself, in cells.
    fn along(&self, row: usize) -> f64 {
        self.sigmas[row] / (self.lats[row].cos() * self.pitch)
    }

    /// The rows that lie within so many σ of one.
    fn near(&self, row: usize, sigmas: f64) -> Range<usize> {
        let is_near = |lat: &&f64| (**lat - self.lats[row]).abs() <= sigmas * self.sigmas[row];
        let (before, after) = self.lats.split_at(row);
        row - before.iter().rev().take_while(is_near).count()
            ..row + after.iter().take_while(is_near).count()
    }

    fn cut_bands(&mut self) {
        for row in 0..self.lats.len() {
            let (sigma, lat) = (self.sigmas[row], self.lats[row].abs());
            let is_off_pole = TAU / 4.0 - lat > FROM_POLE * sigma;
            if !(sigma > 1e-9 && is_off_pole && self.along(row) < SIGMAS.end) {
                continue;
            }
            let joins = self.bands.last().is_some_and(|band| {
                let change = (sigma / self.sigmas[band.start]).powi(2) - 1.0;
                band.end == row
                    && band.len() < BAND.max(self.near(row, CUT).len())
                    && change.abs() < (2.0 * SHARING_ERROR / (lat.tan() * sigma)).min(0.2)
                    && (self.along(row) < SIGMAS.start) == (self.along(band.start) < SIGMAS.start)
            });
            let start = if joins { self.bands.pop().map_or(row, |band| band.start) } else { row };
            self.bands.push(start..row + 1);
        }
    }

    /// The owners that it leaves among some `sites`, and the others that those may read.
    pub fn rest<'a>(&self, sites: &SiteSet<'_>) -> [SiteSet<'a>; 2] {
        let (mut is_left, mut is_read) =
            (vec![true; self.lats.len()], vec![false; self.lats.len()]);
        self.bands.iter().for_each(|band| is_left[band.clone()].fill(false));
        for row in (0..is_left.len()).filter(|&row| is_left[row]) {
            // The kernel is that of the chord, which is shorter than the arc.
            let is_wide = REACH * self.sigmas[row] > 1.0;
            is_read[self.near(row, if is_wide { f64::INFINITY } else { REACH })].fill(true);
        }
        [is_left, is_read].map(|rows| {
            let rows = (0..rows.len()).filter(|&row| rows[row]);
            let indices = Vec::from_iter(rows.flat_map(|row| self.indices(row)));
            let column =
                |all: &Column<'_>| Column::Each(indices.iter().map(|&id| all.at(id)).collect());
            SiteSet::some(sites.axes.iter().map(column).collect(), false, indices)
        })
    }

    fn indices(&self, row: usize) -> impl Iterator<Item = u32> {
        (0..self.slots.len()).map(move |col| (row * self.steps[0] + col * self.steps[1]) as u32)
    }

    /// As [`Engine::gather`](super::Engine::gather), for the rows of its bands.
    pub fn gather(
        &self,
        terms: &[KernelTerm],
        load: &Load<'_>,
        store: &Store<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let monitor = monitor.part(self.bands.len());
        parallel::for_each(self.bands.iter(), |band| self.band(band, terms, (load, store), monitor))
    }

    fn band(
        &self,
        band: &Range<usize>,
        terms: &[KernelTerm],
        (load, store): (&Load<'_>, &Store<'_>),
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let reaches = || band.clone().map(|row| self.near(row, CUT));
        let read =
            reaches().fold(band.clone(), |all, own| all.start.min(own.start)..all.end.max(own.end));
        let (is_halved, cols) = (self.along(band.start) >= SIGMAS.start, self.slots.len());
        // The σ of the first pass along a row, in cells.
        let first = |row: usize| {
            self.sigmas[band.start] / (self.lats[row].cos() * self.pitch) / 2_f64.sqrt()
        };
        let margin = if is_halved { 0 } else { (2.0 * CUT * SIGMAS.start) as usize };
        let (width, mut line) = (self.period.next_multiple_of(LANES), Vec::new());
        let stride = width + 2 * margin;
        let (mut rows, mut values) =
            (zeros(terms.len() * read.len() * stride)?, zeros(terms.len() * cols)?);
        let (mut circle, mut taps) = (zeros(width)?, TapList::default());
        for row in read.clone() {
            load(&Vec::from_iter(self.indices(row)), &mut values);
            for (plane, values) in values.chunks(cols).enumerate() {
                circle.fill(0.0);
                zip(&self.slots, values).for_each(|(&slot, value)| circle[slot] += value);
                let out = &mut rows[(plane * read.len() + row - read.start) * stride..][..stride];
                let sigma = first(row) * narrowing(terms[plane]);
                match is_halved {
                    true => self.blur(&circle, sigma, (&mut taps, &mut line), out),
                    false => self.unroll(&circle, margin, out),
                }
            }
            monitor.worked(64 * values.len())?;
        }
        let mut blurred = zeros(width)?;
        for row in band.clone() {
            for (plane, sums) in values.chunks_mut(cols).enumerate() {
                let narrowing = narrowing(terms[plane]);
                let start_of = |other| (other - read.start) * stride;
                self.list_rows(row, (narrowing, margin), &start_of, &mut taps);
                taps.rows().sum(self.isa, &rows[plane * read.len() * stride..], &mut circle);
                if is_halved {
                    let rest = (self.along(row).powi(2) - first(row).powi(2)).sqrt();
                    self.blur(&circle, rest * narrowing, (&mut taps, &mut line), &mut blurred);
                }
                let found = if is_halved { &blurred } else { &circle };
                zip(sums, &self.slots).for_each(|(sum, &slot)| *sum = found[slot]);
            }
            store(&Vec::from_iter(self.indices(row)), &values)?;
            monitor.advance(Monitor::TILES / band.len() as f64)?;
        }
        Ok(())
    }

    /// Lists what a row reads of those near it. With no `margin` those were blurred, and each has
    /// one tap.
    fn list_rows(
        &self,
        row: usize,
        (narrowing, margin): (f64, usize),
        start_of: &dyn Fn(usize) -> usize,
        taps: &mut TapList<f64>,
    ) {
        let (sharpness, lat) = ((self.sigmas[row] * narrowing).powi(-2), self.lats[row]);
        let versine = |angle: f64| 2.0 * (0.5 * angle).sin().powi(2);
        taps.clear();
        for other in self.near(row, CUT) {
            let down = sharpness * versine(self.lats[other] - lat);
            let along = sharpness * lat.cos() * self.lats[other].cos();
            if margin == 0 {
                let total = (TAU / along).sqrt() / self.pitch * (1.0 + 0.125 / along);
                taps.push(start_of(other), (-down).exp() * total);
                continue;
            }
            for at in 0..=2 * margin {
                let exponent = down + along * versine((at as f64 - margin as f64) * self.pitch);
                if exponent < 0.5 * (CUT / narrowing).powi(2)
                    && 2 * at.abs_diff(margin) < self.period
                {
                    taps.push(start_of(other) + at, (-exponent).exp());
                }
            }
        }
    }

    /// Sets `out` to a `circle` under a Gaussian with a total of 1.
    fn blur(
        &self,
        circle: &[f64],
        sigma: f64,
        (taps, line): (&mut TapList<f64>, &mut Vec<f64>),
        out: &mut [f64],
    ) {
        let radius = (CUT * sigma + 0.5) as usize;
        taps.clear();
        (0..=2 * radius).for_each(|at| {
            taps.push(at, (-0.5 * ((at as f64 - radius as f64) / sigma).powi(2)).exp())
        });
        let total: f64 = taps.weights.iter().sum();
        taps.weights.iter_mut().for_each(|weight| *weight /= total);
        line.resize(out.len() + 2 * radius, 0.0);
        self.unroll(circle, radius, line);
        taps.rows().sum(self.isa, line, out);
    }

    /// Fills `out` with the samples of a `circle`, from so many `before` its first.
    fn unroll(&self, circle: &[f64], before: usize, mut out: &mut [f64]) {
        let mut first = (self.period - before % self.period) % self.period;
        while let Some(part) =
            out.split_off_mut(..out.len().min(self.period - first)).filter(|part| !part.is_empty())
        {
            part.copy_from_slice(&circle[first..][..part.len()]);
            first = 0;
        }
    }
}

/// A kernel squared is one of half the variance.
fn narrowing(term: KernelTerm) -> f64 {
    if term == KernelTerm::Squared { 0.5_f64.sqrt() } else { 1.0 }
}

/// If all the longitudes lie whole steps apart: the steps to each from the one after the widest gap,
/// and the steps of a whole circle.
fn even_slots(lons: &[f64]) -> Option<(Vec<usize>, f64)> {
    let mut sorted = Vec::from_iter(lons.iter().map(|lon| lon.rem_euclid(360.0)));
    sorted.sort_unstable_by_key(|lon| lon.abs().to_bits());
    let mut gaps = Vec::from_iter(
        zip(&sorted, sorted.iter().cycle().skip(1)).map(|(a, b)| ((b - a).rem_euclid(360.0), *b)),
    );
    gaps.sort_unstable_by_key(|gap| [gap.0, gap.1].map(|own| own.abs().to_bits()));
    let ((widest, first), (rough, _)) = (*gaps.last()?, gaps[gaps.len() / 2]);
    // Each gap is rounded, as a longitude in `f32` is, and all of them together much less.
    let steps: f64 = gaps[..gaps.len() - 1].iter().map(|gap| (gap.0 / rough).round()).sum();
    let step = (360.0 - widest) / steps;
    let slots = lons.iter().map(|lon| {
        let slot = (lon - first + 0.5 * step).rem_euclid(360.0) / step - 0.5;
        ((slot - slot.round()).abs() < 2e-3).then_some(slot.round() as usize)
    });
    Some((slots.collect::<Option<_>>()?, 360.0 / step))
}
