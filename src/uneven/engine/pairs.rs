//! Kernels summed pair by pair: those of wide bins, and those with few neighbours.

use std::array::from_fn;
use std::f64::consts::{LOG2_E, TAU};
use std::iter::zip;
use std::ops::Range;

use fearless_simd::{f64x8, mask64x8, prelude::*};

use super::integrals::{CUT, share, spill};
use super::plan::TilePlan;
use super::sites::{KernelTerm, Load};
use crate::base::{Isa, LANES, load_padded, powers, vectorised};

/// About so many vectors of weights are listed at once. An owner with more others than the second
/// number takes them in parts.
const AT_ONCE: usize = 1 << 9;
const MOST_OTHERS: usize = 1 << 15;
/// A bin is present for an owner that is so many σ away.
const PRESENT_WITHIN: f64 = 3.5;
/// A bin under so many σ wide is taken as the point at its middle, as the difference across it would
/// be all rounding.
const SLIVER: f64 = 1e-4;

/// Some owners, each with its others and their weights.
#[derive(Default)]
pub(super) struct Pairs {
    owners: Vec<Owner>,
    /// The caller's indices of the owners, and of their others.
    indices: Vec<u32>,
    others: Vec<u32>,
    /// The weights of the kernel, and of [`KernelTerm::Present`]. Zeros fill up each owner's.
    weights: Vec<[[f64; LANES]; 2]>,
    values: Vec<f64>,
    sums: Vec<f64>,
    /// The others of the last owner that is taken in parts, and how many of those are done.
    found: Vec<(u32, f64)>,
    done: usize,
    /// What the parts before gave that owner, for each term.
    carried: Vec<f64>,
}

struct Owner {
    /// Where its others start, and where its weights lie.
    first: usize,
    weights: Range<usize>,
    /// What gives its kernel a total of 1.
    scale: f64,
}

impl Pairs {
    /// Takes on the first few of some owners.
    pub fn take<const N: usize>(
        &mut self,
        plan: &TilePlan<'_, N>,
        ids: &mut &[u32],
        hint: &mut usize,
    ) {
        let Self { owners, indices, others, weights, found, done, .. } = self;
        owners.clear();
        indices.clear();
        others.clear();
        weights.clear();
        // On a line, neighbours share the run of ids that ends the others.
        let mut run = 0..0;
        while weights.len() < AT_ONCE
            && let Some(&owner) = ids.first()
        {
            let (own, sigma) = (plan.owners.bounds::<N>(owner), plan.sigma(owner));
            let (sigmas, mut first, start) =
                (plan.widths.along_axes(sigma), others.len(), weights.len());
            let (reach, is_last) = (own.grown(CUT, sigmas), owner as usize + 1 == plan.owners.len);
            let is_histogram = plan.owners.are_bins && !plan.others.are_bins && sigma == 0.0;
            let all = match N {
                // With no σ, a bin of no width holds nothing, unless it is the last.
                1 if is_histogram && own.low == own.high && !is_last => 0..0,
                1 => plan.others_on_line(&reach, hint),
                _ => {
                    if *done == 0 {
                        plan.find_near(&own, sigmas, found);
                    }
                    0..found.len() as u32
                }
            };
            let near =
                all.start + *done as u32..all.end.min(all.start + (*done + MOST_OTHERS) as u32);
            *done = if near.end < all.end { *done + MOST_OTHERS } else { 0 };
            *ids = &ids[usize::from(*done == 0)..];
            if N == 1 {
                run = if run.contains(&near.start) { run } else { near.start..near.start };
                first -= (run.end - near.start) as usize;
                others.extend(run.end..near.end);
                run.end = run.end.max(near.end);
            } else {
                others
                    .extend(found[near.start as usize..near.end as usize].iter().map(|own| own.0));
            }
            let (width, are_bins) = (own.sides()[0], plan.others.are_bins);
            let scale = if N == 1 && (width > 0.0 || are_bins) {
                let (edges, per_sigma) = ([own.low[0], own.high[0]], sigmas[0].recip());
                let is_last = plan.owners.are_bins && is_last;
                let line = (plan.others.axes[0].numbers(), are_bins);
                let kernel = OverBins { edges, is_last, sigma, per_sigma };
                kernel.weigh(plan.isa, line, near, weights);
                if are_bins { 1.0 } else { kernel.peak() / width }
            } else if N > 1 {
                weigh_squares(plan.isa, &found[near.start as usize..near.end as usize], weights);
                plan.widths.peak(sigma)
            } else {
                let (near, line) = (&others[first..][..near.len()], plan.others.axes[0].numbers());
                let weight =
                    |&other: &u32| at_distance((line[other as usize] - own.low[0]) / sigmas[0]);
                let vector = |near: &[u32]| [from_fn(|lane| near.get(lane).map_or(0.0, weight)); 2];
                weights.extend(near.chunks(LANES).map(vector));
                plan.widths.peak(sigma)
            };
            owners.push(Owner { first, weights: start..weights.len(), scale });
            indices.push(plan.owners.index(owner));
        }
        plan.others.name(others);
    }

    /// About how many it has taken on.
    pub fn count(&self) -> usize {
        LANES * (self.owners.len() + self.weights.len())
    }

    /// Returns the owners, and their sums of each term.
    pub fn gather(&mut self, isa: Isa, terms: &[KernelTerm], load: &Load<'_>) -> (&[u32], &[f64]) {
        let Self { owners, indices, others, weights, values, sums, carried, .. } = self;
        values.resize(terms.len() * others.len() + LANES, 0.0);
        load(others, &mut values[..terms.len() * others.len()]);
        sums.resize(terms.len() * owners.len(), 0.0);
        vectorised!(isa, simd => for (plane, (&term, sums)) in zip(terms, sums.chunks_mut(owners.len())).enumerate() {
            for (owner, found) in zip(&*owners, sums) {
                let values = values[plane * others.len() + owner.first..].as_chunks::<LANES>().0;
                let mut sum = f64x8::splat(simd, 0.0);
                for (weights, &values) in zip(&weights[owner.weights.clone()], values) {
                    let weights = f64x8::simd_from(simd, weights[usize::from(term == KernelTerm::Present)]);
                    let product = weights * f64x8::simd_from(simd, values);
                    // A weight of zero keeps even an infinity out.
                    sum += weights.simd_eq(0.0).select(weights, if term == KernelTerm::Squared { product * weights } else { product });
                }
                *found = sum.reduce_sum();
            }
        });
        zip(sums.iter_mut().step_by(owners.len()), carried.drain(..))
            .for_each(|(sum, part)| *sum += part);
        if self.done > 0 {
            // The last owner goes on, and its next part overwrites what is stored of it now.
            carried.extend(sums[owners.len() - 1..].iter().step_by(owners.len()));
        }
        (indices, sums)
    }

    /// Returns the others, and what each receives on so many planes.
    pub fn scatter(&mut self, planes: usize, load: &Load<'_>) -> (&[u32], &[f64]) {
        let Self { owners, indices, others, weights, values, sums, .. } = self;
        values.resize(planes * owners.len(), 0.0);
        load(indices, values);
        sums.clear();
        sums.resize(planes * others.len() + LANES, 0.0);
        for (plane, values) in values.chunks(owners.len()).enumerate() {
            for (owner, &value) in zip(&*owners, values).filter(|own| *own.1 != 0.0) {
                let sums = sums[plane * others.len() + owner.first..].as_chunks_mut::<LANES>().0;
                for (sums, [weights, _]) in zip(sums, &weights[owner.weights.clone()]) {
                    for (sum, &weight) in zip(sums, weights) {
                        *sum += if weight == 0.0 { 0.0 } else { weight * value * owner.scale };
                    }
                }
            }
        }
        (others, sums)
    }
}

/// The kernel between two points of a line, which lie so many σ apart.
fn at_distance(sigmas: f64) -> f64 {
    // No round distance lies on the cut, where the finite differences of a fit would see a step.
    if sigmas * sigmas <= 0.999 * CUT * CUT { (-0.5 * sigmas * sigmas).exp() } else { 0.0 }
}

/// Adds the kernel at some others, from the squares of their distances in σ.
fn weigh_squares(isa: Isa, near: &[(u32, f64)], weights: &mut Vec<[[f64; LANES]; 2]>) {
    vectorised!(isa, simd => for near in near.chunks(LANES) {
        let mut squares = [-1.0; LANES];
        zip(&mut squares, near).for_each(|(square, own)| *square = own.1);
        let squares = f64x8::simd_from(simd, squares);
        let [found] = powers::<_, f64, 1>([squares * (-0.5 * LOG2_E)]);
        weights.push([*squares.simd_ge(0.0).select(found, f64x8::splat(simd, 0.0)); 2]);
    });
}

/// The kernel of an owner on a line, where it or the others are bins.
#[derive(Clone, Copy)]
struct OverBins {
    edges: [f64; 2],
    /// Whether it is the last of some bins.
    is_last: bool,
    sigma: f64,
    per_sigma: f64,
}

impl OverBins {
    /// Adds the weights of the others that are `near`, which are points or bins of a line.
    fn weigh(
        self,
        isa: Isa,
        (line, are_bins): (&[f64], bool),
        near: Range<u32>,
        weights: &mut Vec<[[f64; LANES]; 2]>,
    ) {
        let (Self { edges: [low, high], is_last, sigma, .. }, end) = (self, near.end as usize);
        let sliver = SLIVER / self.per_sigma;
        vectorised!(isa, simd => {
            let (zero, lanes) = (f64x8::splat(simd, 0.0), f64x8::simd_from(simd, from_fn(|lane| lane as f64)));
            let (own, within) = ([f64x8::splat(simd, low), f64x8::splat(simd, high)], PRESENT_WITHIN * sigma);
            let mut before = if near.is_empty() { zero } else { self.spill(zero + line[near.start as usize]) };
            for at in (near.start as usize..end).step_by(LANES) {
                let (lows, highs) = (load_padded(simd, line, at), load_padded(simd, line, at + usize::from(are_bins)));
                let is_near = lanes.simd_lt((end - at) as f64);
                let weight = if !are_bins {
                    self.share(lows, own, mask64x8::splat(simd, is_last)) / self.peak()
                } else if high - low < sliver {
                    self.share(own[0] + 0.5 * (high - low), [lows, highs], lanes.simd_eq((line.len() - 2 - at) as f64))
                } else {
                    let (after, widths) = (self.spill(highs), highs - lows);
                    let overlap = highs.max(low).min(high) - lows.max(low).min(high);
                    let mut moved = (overlap + before.slide::<7>(after) - after).max(0.0);
                    before = after;
                    let is_sliver = is_near & widths.simd_lt(sliver);
                    if is_sliver.any_true() {
                        moved = is_sliver.select(widths * self.share(widths.mul_add(0.5, lows), own, !is_sliver), moved);
                    }
                    moved * (high - low).recip()
                };
                let is_present = is_near & highs.simd_ge(low - within) & lows.simd_le(high + within);
                weights.push([*is_near.select(weight, zero), *is_present.select(zero + 1.0, zero)]);
            }
        });
    }

    /// About the greatest share that a point can have in its bin. Over that, the kernel's peak is 1.
    fn peak(self) -> f64 {
        ((self.edges[1] - self.edges[0]) * self.per_sigma / TAU.sqrt()).clamp(1e-300, 1.0)
    }

    /// What the blur of its own bin moves to the right across each of some edges.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn spill<S: Simd>(self, edges: f64x8<S>) -> f64x8<S> {
        let [low, high] = self.edges;
        (spill((edges - high) * self.per_sigma) - spill((edges - low) * self.per_sigma))
            * self.sigma
    }

    /// Of the Gaussian about each point, in its bin. With no σ that is a histogram's: a bin holds its
    /// lower edge, and the last holds both.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn share<S: Simd>(
        self,
        points: f64x8<S>,
        [low, high]: [f64x8<S>; 2],
        is_last: mask64x8<S>,
    ) -> f64x8<S> {
        let (zero, per_sigma) = (f64x8::splat(points.token(), 0.0), self.per_sigma);
        if self.sigma == 0.0 {
            let is_below = points.simd_lt(high) | (is_last & points.simd_eq(high));
            return (low.simd_le(points) & is_below).select(zero + 1.0, zero);
        }
        share([(low - points) * per_sigma, (high - points) * per_sigma], (high - low) * per_sigma)
    }
}
