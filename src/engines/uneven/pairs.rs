//! Kernels summed pair by pair: those of wide bins, and those with few neighbours.

use super::integrals::{CUT, INTEGRALS, Integrals};
use super::plan::Plan;
use super::sites::{Load, Term};
use crate::base::simd::clamp;

/// The pairs that are listed at once, unless one owner has more.
const AT_ONCE: usize = 1 << 11;
/// A bin is present for an owner that is so many σ away.
const PRESENT_WITHIN: f64 = 3.5;

/// Some owners, each with its others and their weights.
#[derive(Default)]
pub(super) struct Pairs {
    /// The caller's index of each, where its pairs end, and what gives its kernel a total of 1.
    owners: Vec<(u32, usize, f64)>,
    /// By the caller's index.
    others: Vec<u32>,
    weights: Vec<f64>,
    /// The weights of [`Term::Present`].
    presences: Vec<f64>,
    indices: Vec<u32>,
    values: Vec<f64>,
    sums: Vec<f64>,
}

impl Pairs {
    /// Takes on the first few of some owners.
    pub fn take<const N: usize>(
        &mut self,
        plan: &Plan<'_, N>,
        terms: &[Term],
        ids: &mut &[u32],
        hint: &mut usize,
    ) {
        let has_presence = terms.contains(&Term::Present);
        let Self { owners, others, weights, presences, .. } = &mut *self;
        owners.clear();
        others.clear();
        weights.clear();
        presences.clear();
        while others.len() < AT_ONCE
            && let Some(&owner) = ids.split_off_first()
        {
            let (own, sigma, first) =
                (plan.owners.bounds::<N>(owner), plan.sigma(owner), others.len());
            let sigmas = plan.widths.along_axes(sigma);
            plan.find_others(&own.grown(CUT, sigmas), hint, others);
            let (near, per_sigma) = (&others[first..], sigmas.map(f64::recip));
            let (width, are_bins) = (own.sides()[0], plan.others.are_bins);
            let scale = if N == 1 && (width > 0.0 || are_bins) {
                let (integrals, edges) = (&*INTEGRALS, [own.low[0], own.high[0]]);
                let is_last = plan.owners.are_bins && owner as usize + 1 == plan.owners.len;
                let kernel = OverBins { integrals, edges, is_last, sigma, per_sigma: per_sigma[0] };
                kernel.weigh((plan.others.axes[0].numbers(), are_bins), near, weights);
                if has_presence {
                    let within = own.grown(PRESENT_WITHIN, sigmas);
                    let is_present = |&other: &u32| within.meets(&plan.others.bounds(other));
                    presences.extend(near.iter().map(is_present).map(u8::from).map(f64::from));
                }
                if are_bins { 1.0 } else { width.recip() }
            } else {
                weights.extend(near.iter().map(|&other| {
                    let at = plan.others.bounds::<N>(other).low;
                    let along = |axis: usize| (at[axis] - own.low[axis]) * per_sigma[axis];
                    let square: f64 = (0..N).map(|axis| along(axis).powi(2)).sum();
                    if square <= CUT * CUT { (-0.5 * square).exp() } else { 0.0 }
                }));
                presences.extend_from_slice(&weights[first..]);
                plan.widths.peak(sigma)
            };
            owners.push((plan.owners.index(owner), others.len(), scale));
        }
        plan.others.name(&mut self.others);
        self.indices.clear();
        self.indices.extend(self.owners.iter().map(|owner| owner.0));
    }

    /// Returns the owners, and their sums of each term.
    pub fn gather(&mut self, terms: &[Term], load: &Load<'_>) -> (&[u32], &[f64]) {
        let len = self.others.len();
        self.values.resize(terms.len() * len, 0.0);
        load(&self.others, &mut self.values);
        self.sums.clear();
        for (plane, &term) in terms.iter().enumerate() {
            let weights = if term == Term::Present { &self.presences } else { &self.weights };
            let mut first = 0;
            self.sums.extend(self.owners.iter().map(|&(_, end, _)| {
                let pairs = weights[first..end].iter().zip(&self.values[plane * len + first..]);
                first = end;
                let product = |(&weight, &value): (&f64, &f64)| match term {
                    _ if weight == 0.0 => 0.0,
                    Term::Squared => weight * value * weight,
                    _ => weight * value,
                };
                pairs.map(product).sum::<f64>()
            }));
        }
        (&self.indices, &self.sums)
    }

    /// Returns the others, and what each receives on so many planes.
    pub fn scatter(&mut self, planes: usize, load: &Load<'_>) -> (&[u32], &[f64]) {
        self.values.resize(planes * self.owners.len(), 0.0);
        load(&self.indices, &mut self.values);
        self.sums.clear();
        for values in self.values.chunks(self.owners.len()) {
            let mut first = 0;
            for (&(_, end, scale), &value) in self.owners.iter().zip(values) {
                let share = |&weight: &f64| {
                    if weight == 0.0 || value == 0.0 { 0.0 } else { weight * value * scale }
                };
                self.sums.extend(self.weights[first..end].iter().map(share));
                first = end;
            }
        }
        (&self.others, &self.sums)
    }
}

/// The kernel of an owner on a line, where it or the others are bins.
#[derive(Clone, Copy)]
struct OverBins<'a> {
    integrals: &'a Integrals,
    edges: [f64; 2],
    /// Whether it is the last of some bins.
    is_last: bool,
    sigma: f64,
    per_sigma: f64,
}

impl OverBins<'_> {
    /// Adds the weight of some consecutive others, which are points or bins of a line.
    fn weigh(&self, (line, are_bins): (&[f64], bool), others: &[u32], weights: &mut Vec<f64>) {
        let Self { integrals, edges: [low, high], is_last, sigma, per_sigma } = *self;
        let Some(&first) = others.first() else { return };
        let (places, width) = (&line[first as usize..], high - low);
        if !are_bins {
            let share = |&point: &f64| self.share(point, self.edges, is_last);
            return weights.extend(places[..others.len()].iter().map(share));
        } else if width == 0.0 {
            let is_last = |edges: &[f64]| Some(&edges[1]) == line.last() && edges[0] < edges[1];
            let share = |edges: &[f64]| self.share(low, [edges[0], edges[1]], is_last(edges));
            return weights.extend(places[..=others.len()].windows(2).map(share));
        }
        let step = |at: f64, edge: f64| integrals.spill((at - edge) * per_sigma);
        let spill = |edge: f64| sigma * (step(high, edge) - step(low, edge));
        let (mut before, per_width, start) = (spill(places[0]), width.recip(), weights.len());
        weights.resize(start + others.len(), 0.0);
        for (weight, edges) in weights[start..].iter_mut().zip(places.windows(2)) {
            let (after, own) = (spill(edges[1]), edges[1] - edges[0]);
            let overlap = clamp(edges[1], low, high) - clamp(edges[0], low, high);
            // The difference across a sliver would be all rounding.
            *weight = per_width
                * match own * per_sigma < 1e-6 {
                    true => own * self.share(edges[0], self.edges, false),
                    false => clamp(overlap + before - after, 0.0, width),
                };
            before = after;
        }
    }

    /// Of the Gaussian about a point, in a bin. With no σ that is a histogram's: a bin holds its
    /// lower edge, and the last holds both.
    #[inline]
    fn share(&self, point: f64, [low, high]: [f64; 2], is_last: bool) -> f64 {
        if self.sigma == 0.0 {
            let is_inside = low <= point && (point < high || (is_last && point == high));
            return f64::from(u8::from(is_inside));
        }
        let edges = [low, high].map(|edge| (edge - point) * self.per_sigma);
        self.integrals.share(edges, (high - low) * self.per_sigma)
    }
}
