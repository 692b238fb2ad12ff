//! The weighted mean under each result's kernel, or the variance of that.

use std::sync::Mutex;

use super::batch::{Entry, in_parts, read, write};
use crate::Result;
use crate::base::{Monitor, ScratchPool, lock};
use crate::pixel::SamplesMut;
use crate::uneven::engine::{Column, Engine, Globe, KernelTerm};

/// One sample's kernel at 3.5σ. A result that finds less has no value.
const FAINTEST: f64 = 0.002_187_491;

pub(super) struct Mean<'a> {
    pub engine: &'a dyn Engine,
    /// It takes the results that the engine does not have.
    pub globe: Option<Globe>,
    pub areas: Option<Column<'a>>,
    pub are_bins: bool,
    pub shares_weights: bool,
    /// Whether the results lie on the samples.
    pub is_in_place: bool,
    pub skips_nan: bool,
    pub keeps_nan: bool,
    /// The results that have no place.
    pub unplaced: &'a [u32],
}

/// Entries with the same weights and the same gaps, which share the sums of those.
struct Alike<'a> {
    entries: &'a [Entry<'a>],
    /// Its first plane is the weights. If those cannot say how far the samples are, the next does.
    first: usize,
    has_presence: bool,
}

impl Mean<'_> {
    pub fn run(
        &self,
        entries: &[Entry<'_>],
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let areas = self.areas.as_ref().map_or(&[1.0][..], Column::numbers);
        let per_area = areas.iter().copied().fold(f64::MIN_POSITIVE, f64::max).recip();
        let (nans, lines) = (vec![f64::NAN; self.unplaced.len()], ScratchPool::default());
        in_parts(entries, out, monitor, &|entries, out, monitor| {
            out.iter_mut().for_each(|out| write(&nans, self.unplaced, out));
            let (groups, terms) = self.group(entries);
            let out = Vec::from_iter(out.iter_mut().map(Mutex::new));
            let load = |indices: &[u32], planes: &mut [f64]| {
                groups.iter().for_each(|group| self.load(group, per_area, indices, planes));
            };
            let store = |indices: &[u32], sums: &[f64]| {
                let mut out = out.iter();
                for group in &groups {
                    for (entry, out) in (0..group.entries.len()).zip(&mut out) {
                        lines.with(|line| {
                            self.finish(group, entry, (indices, sums), line);
                            write(line, indices, &mut lock(out));
                        });
                    }
                }
                Ok(())
            };
            let monitor = monitor.part(1 + usize::from(self.globe.is_some()));
            self.globe.iter().try_for_each(|globe| globe.gather(&terms, &load, &store, monitor))?;
            self.engine.gather(&terms, &load, &store, monitor)
        })
    }

    /// The groups of some entries, and the terms of all their planes.
    fn group<'e>(&self, entries: &'e [Entry<'e>]) -> (Vec<Alike<'e>>, Vec<KernelTerm>) {
        let (mut groups, mut terms) = (Vec::new(), Vec::new());
        for entries in entries.chunk_by(|a, b| self.shares_weights && a.gaps == b.gaps) {
            let first = &entries[0];
            let is_uneven = self.are_bins || self.areas.is_some() || first.weights.is_some();
            let has_presence = is_uneven && !self.is_on_samples(first);
            groups.push(Alike { entries, first: terms.len(), has_presence });
            terms.push(KernelTerm::Weighted);
            terms.extend(has_presence.then_some(KernelTerm::Present));
            let term =
                if first.variances.is_some() { KernelTerm::Squared } else { KernelTerm::Weighted };
            terms.resize(terms.len() + entries.len(), term);
        }
        (groups, terms)
    }

    /// Whether each result has a sample in its own place.
    fn is_on_samples(&self, entry: &Entry<'_>) -> bool {
        self.is_in_place && entry.gaps.is_empty()
    }

    fn load(&self, group: &Alike<'_>, per_area: f64, indices: &[u32], planes: &mut [f64]) {
        let (first, len) = (&group.entries[0], indices.len());
        let mut planes = planes[group.first * len..].chunks_mut(len.max(1));
        let Some(weights) = planes.next() else { return };
        match &first.weights {
            Some(given) => {
                read(given, indices, weights);
                weights.iter_mut().for_each(|weight| *weight *= first.weight_scale);
            }
            None => weights.fill(1.0),
        }
        if let Some(areas) = &self.areas {
            for (weight, &index) in weights.iter_mut().zip(indices) {
                *weight *= areas.at(index) * per_area;
            }
        }
        let presences = if group.has_presence { planes.next() } else { None };
        for (index, (entry, plane)) in group.entries.iter().zip(planes).enumerate() {
            if index == 0 && self.skips_nan && !entry.gaps.is_empty() {
                read(&entry.values, indices, plane);
                for (weight, value) in weights.iter_mut().zip(&*plane) {
                    *weight = if value.is_nan() { 0.0 } else { *weight };
                }
            }
            read(entry.variances.as_ref().unwrap_or(&entry.values), indices, plane);
            for (value, &weight) in plane.iter_mut().zip(&*weights) {
                let again = if entry.variances.is_some() { weight } else { 1.0 };
                let product = *value * entry.value_scale * weight * again;
                *value = if weight > 0.0 { product } else { 0.0 };
            }
        }
        for (presence, weight) in presences.unwrap_or_default().iter_mut().zip(weights) {
            *presence = f64::from(u8::from(*weight > 0.0));
        }
    }

    /// Sets a `line` to the results of one entry of a group.
    fn finish(
        &self,
        group: &Alike<'_>,
        index: usize,
        (indices, sums): (&[u32], &[f64]),
        line: &mut Vec<f64>,
    ) {
        let (entry, extra) = (&group.entries[index], usize::from(group.has_presence));
        let [weights, presences, sums] = [0, extra, extra + 1 + index]
            .map(|plane| &sums[(group.first + plane) * indices.len()..][..indices.len()]);
        let faintest = if self.is_on_samples(entry) { 0.0 } else { FAINTEST };
        let unscale = entry.value_scale.recip();
        line.resize(indices.len(), 0.0);
        if self.keeps_nan {
            read(&entry.values, indices, line);
        }
        let all = sums.iter().zip(weights).zip(presences);
        for (result, ((&sum, &weight), &presence)) in line.iter_mut().zip(all) {
            let is_kept = self.keeps_nan & result.is_nan();
            let mut ratio = sum / weight * unscale;
            if entry.variances.is_some() {
                // Only an infinite variance, times a weight of zero, makes its sum NaN.
                ratio = (ratio / weight).min(f64::INFINITY);
            }
            *result =
                if (presence < faintest) | (weight == 0.0) | is_kept { f64::NAN } else { ratio };
        }
    }
}
