//! The weighted mean under each result's kernel, or the variance of that.

use std::sync::Mutex;

use super::batch::{AT_ONCE, Entry, read, write};
use crate::base::parallel::{self, ScratchPool, lock};
use crate::base::progress::Monitor;
use crate::engines::uneven::{Column, Load, Term};
use crate::error::Result;
use crate::pixel::SamplesMut;

/// One sample's kernel at 3.5σ. A result that finds less has no value.
const FAINTEST: f64 = 0.002_187_491;

type Gather<'a> = dyn Fn(&[Term], &Load<'_>, &(dyn Fn(&[u32], &[f64]) + Sync), Monitor<'_>) -> Result<()>
    + Sync
    + 'a;

pub(super) struct Mean<'a> {
    pub gather: &'a Gather<'a>,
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
        let monitor = monitor.part(entries.len().div_ceil(AT_ONCE));
        let greatest = self
            .areas
            .as_ref()
            .map_or(1.0, |areas| areas.numbers().iter().copied().fold(f64::MIN_POSITIVE, f64::max));
        parallel::for_each(
            entries.chunks(AT_ONCE).zip(out.chunks_mut(AT_ONCE)),
            |(entries, out)| {
                let (mut terms, mut groups) = (Vec::new(), Vec::new());
                for entries in entries.chunk_by(|a, b| self.shares_weights && a.gaps == b.gaps) {
                    let is_uneven =
                        self.are_bins || self.areas.is_some() || entries[0].weights.is_some();
                    let has_presence = is_uneven && !self.is_on_samples(&entries[0]);
                    groups.push(Alike { entries, first: terms.len(), has_presence });
                    terms.extend(
                        [Term::Weighted, Term::Present].iter().take(1 + usize::from(has_presence)),
                    );
                    terms.extend(entries.iter().map(|entry| {
                        if entry.variances.is_some() { Term::Squared } else { Term::Weighted }
                    }));
                }
                out.iter_mut().for_each(|out| {
                    write(&vec![f64::NAN; self.unplaced.len()], self.unplaced, out)
                });
                let out = Vec::from_iter(out.iter_mut().map(Mutex::new));
                let lines = ScratchPool::<Vec<f64>>::default();
                let load = |indices: &[u32], planes: &mut [f64]| {
                    groups
                        .iter()
                        .for_each(|group| self.load(group, greatest.recip(), indices, planes))
                };
                let store = |indices: &[u32], sums: &[f64]| {
                    let entries = groups.iter().flat_map(|group| {
                        (0..group.entries.len()).map(move |entry| (group, entry))
                    });
                    lines.with(|line| {
                        for ((group, entry), out) in entries.zip(&out) {
                            self.finish(group, entry, (indices, sums), line);
                            write(line, indices, &mut lock(out));
                        }
                    });
                };
                (self.gather)(&terms, &load, &store, monitor)
            },
        )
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
            weights
                .iter_mut()
                .zip(indices)
                .for_each(|(weight, &index)| *weight *= areas.at(index) * per_area);
        }
        let presence = if group.has_presence { planes.next() } else { None };
        for (index, (entry, plane)) in group.entries.iter().zip(planes).enumerate() {
            if index == 0 && self.skips_nan && !entry.gaps.is_empty() {
                read(&entry.values, indices, plane);
                weights.iter_mut().zip(&*plane).for_each(|(weight, value)| {
                    *weight = if value.is_nan() { 0.0 } else { *weight }
                });
            }
            read(entry.variances.as_ref().unwrap_or(&entry.values), indices, plane);
            for (value, &weight) in plane.iter_mut().zip(&*weights) {
                let product = *value
                    * entry.value_scale
                    * weight
                    * if entry.variances.is_some() { weight } else { 1.0 };
                *value = if weight > 0.0 { product } else { 0.0 };
            }
        }
        presence
            .into_iter()
            .flatten()
            .zip(weights)
            .for_each(|(presence, weight)| *presence = f64::from(u8::from(*weight > 0.0)));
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
        for ((result, &sum), (&weight, &presence)) in
            line.iter_mut().zip(sums).zip(weights.iter().zip(presences))
        {
            let is_missing =
                (presence < faintest) | (weight == 0.0) | (self.keeps_nan & result.is_nan());
            // Only an infinite variance, times a weight of zero, makes its sum NaN.
            let ratio = if entry.variances.is_none() {
                sum / weight * unscale
            } else {
                (sum / weight * unscale / weight).min(f64::INFINITY)
            };
            *result = if is_missing { f64::NAN } else { ratio };
        }
    }
}
