//! Some sites as readouts on the lattice of a tile.

use std::array::from_fn;
use std::f64::consts::{LOG2_E, TAU};

use fearless_simd::{f64x8, i32x8, prelude::*};

use super::plan::{Tile, TilePlan};
use super::sites::{OwnerWidths, SiteSet};
use crate::base::{LANES, Real, each, powers, simd, vectorised};
use crate::gaussian::upright::Readouts;
use crate::gaussian::{BEFORE, bell};

/// The variance under which an other meets the lattice, in pitches.
pub(super) const OTHERS_VARIANCE: f64 = 0.81;
/// From the lattice's first point to the cell of its first owner: a readout, and half of one.
const MARGIN: usize = LANES - 1 + BEFORE;

/// Where 0 lies between two lattice points. A readout jumps as its site passes one, so no round place
/// should.
const PHASE: f64 = 0.381_966_011;

/// Along each axis, how far apart the two lattice points of a product lie.
pub(super) type Lags = [usize; 3];

/// Where the lattice of a tile lies.
pub(super) struct LatticeFrame<const N: usize> {
    low: [f64; N],
    /// Where that lies on the lattice.
    offset: [f64; N],
    per_pitch: [f64; N],
    /// In the unit of σ.
    pitch: f64,
    /// The first cell that is too far for an other.
    ends: [f64; N],
    /// Multiples of [`LANES`].
    pub sides: [usize; N],
    /// What a bin of one pitch weighs, and the widest that is a point, in pitches.
    bin_unit: f64,
    widest: f64,
    scatters: bool,
}

/// Its vectors are filled up to whole readouts.
pub(super) struct Strip<const N: usize> {
    pub len: usize,
    /// The caller's. The wide bins follow the others, unpadded.
    pub indices: Vec<u32>,
    pub are_owners: bool,
    places: [Vec<f64>; N],
    variances: Vec<f64>,
    /// What each counts for. It is empty if all count for 1.
    pub masses: Vec<f64>,
    /// The edges of each wide bin.
    pub wide: Vec<[f64; 2]>,
    pub values: Vec<f64>,
    /// Of bins, in pitches. It is empty for points.
    widths: Vec<f64>,
}

impl<const N: usize> Default for Strip<N> {
    fn default() -> Self {
        let (len, indices, are_owners, variances, masses, wide, values, widths) =
            Default::default();
        let places = from_fn(|_| Vec::new());
        Self { len, indices, are_owners, places, variances, masses, wide, values, widths }
    }
}

impl<const N: usize> LatticeFrame<N> {
    pub fn new(plan: &TilePlan<'_, N>, tile: &Tile<N>, pitch: f64, scatters: bool) -> Self {
        let (low, per_pitch) =
            (tile.bounds.low, plan.widths.along_axes::<N>(pitch).map(f64::recip));
        // Tiles share one lattice, wherever the digits of the places allow.
        let phase = |at: f64| if at.abs() < 1e12 { (at + PHASE).rem_euclid(1.0) } else { PHASE };
        let offset: [f64; N] = from_fn(|axis| MARGIN as f64 + phase(low[axis] * per_pitch[axis]));
        let ends: [f64; N] = from_fn(|axis| {
            (tile.bounds.sides()[axis] * per_pitch[axis] + offset[axis]).floor() + LANES as f64
        });
        let sides = ends.map(|end| (end as usize + BEFORE + 1).next_multiple_of(LANES));
        // Under a vast σ, the square of a bin's width in pitches would vanish.
        let span = plan.others.axes[0].span() * per_pitch[0];
        let bin_unit = if scatters { 1.0 } else { span.clamp(1e-300, 1.0).recip() };
        // To keep a total takes more care than a mean does.
        let widest = if scatters { 0.5 } else { 1.4 };
        Self { low, offset, per_pitch, pitch, ends, sides, bin_unit, widest, scatters }
    }

    #[inline]
    fn place(&self, axis: usize, position: f64) -> f64 {
        (position - self.low[axis]) * self.per_pitch[axis] + self.offset[axis]
    }

    /// Whether an other at this place can reach an owner.
    #[inline]
    fn holds(&self, axis: usize, place: f64) -> bool {
        (place >= BEFORE as f64) & (place < self.ends[axis])
    }
}

#[inline]
fn variance_of_bin(width: f64) -> f64 {
    width * width * (1.0 / 12.0)
}

impl<const N: usize> Strip<N> {
    pub fn set_owners(&mut self, plan: &TilePlan<'_, N>, frame: &LatticeFrame<N>, ids: &[u32]) {
        self.read(plan.owners, frame, ids, true);
        plan.owners.name(&mut self.indices);
        let Self { indices, masses, variances, widths, .. } = self;
        // Each mass takes the place of its σ.
        plan.widths.sigmas.gather(indices, masses);
        variances.resize(ids.len(), 0.0);
        widths.resize(ids.len(), 0.0);
        let (per_pitch, all) =
            (frame.pitch.recip(), variances.iter_mut().zip(&*masses).zip(&*widths));
        vectorised!(plan.isa, _ => for ((variance, &sigma), &width) in all {
            let sigma = OwnerWidths::in_range(sigma) * per_pitch;
            *variance = sigma * sigma + variance_of_bin(width) - OTHERS_VARIANCE;
        });
        // The readouts have a total of 1. A mean wants a peak of 1, and a spread a density.
        let side = |variance: &f64| (TAU * (variance + OTHERS_VARIANCE)).sqrt();
        let all = masses.iter_mut().zip(variances.iter().map(|own| side(own).powi(N as i32)));
        if !frame.scatters {
            vectorised!(plan.isa, _ => all.for_each(|(mass, total)| *mass = total));
        } else if plan.widths.radius.is_some() {
            all.for_each(|(mass, total)| *mass = total * plan.widths.peak(*mass));
        } else if plan.others.are_bins {
            masses.clear();
        } else {
            masses.fill(frame.per_pitch.iter().product());
        }
        self.pad();
    }

    /// Keeps those that reach an owner.
    pub fn set_others(&mut self, plan: &TilePlan<'_, N>, frame: &LatticeFrame<N>, ids: &[u32]) {
        self.read(plan.others, frame, ids, false);
        let are_all_kept = vectorised!(plan.isa, _ => {
            let are_near = |axis: usize| self.places[axis].iter().fold(true, |all, &at| all & frame.holds(axis, at));
            (0..N).all(are_near) && self.widths.iter().fold(true, |all, &own| all & (own <= frame.widest))
        });
        let wide = if are_all_kept { Vec::new() } else { self.sift(plan.others, frame) };
        let Self { indices, variances, masses, widths, .. } = self;
        masses.clear();
        masses.extend(widths.iter().map(|width| width * frame.bin_unit));
        variances.clear();
        variances.extend(widths.iter().map(|&width| OTHERS_VARIANCE + variance_of_bin(width)));
        variances.resize(indices.len(), OTHERS_VARIANCE);
        self.pad();
        self.indices.extend(wide);
        plan.others.name(&mut self.indices);
    }

    /// Drops the others that are too far, and sets the wide bins aside. Returns the ids of those.
    fn sift(&mut self, others: &SiteSet<'_>, frame: &LatticeFrame<N>) -> Vec<u32> {
        let Self { indices, places, wide, widths, .. } = self;
        let (are_bins, mut kept, mut wide_ids) = (N == 1 && others.are_bins, 0, Vec::new());
        for at in 0..indices.len() {
            let (id, place) = (indices[at], places.each_ref().map(|places| places[at]));
            if are_bins && widths[at] > frame.widest {
                let own = others.bounds::<1>(id);
                wide.push([own.low, own.high].map(|edge| frame.place(0, edge[0]).clamp(-1e3, 1e6)));
                wide_ids.push(id);
                continue;
            } else if are_bins {
                widths[kept] = widths[at];
            }
            each!(N, |axis| places[axis][kept] = place[axis]);
            indices[kept] = id;
            kept +=
                usize::from((0..N).fold(true, |all, axis| all & frame.holds(axis, place[axis])));
        }
        indices.truncate(kept);
        widths.truncate(kept);
        wide_ids
    }

    /// Sets the places on the lattice, and the widths of bins.
    fn read(
        &mut self,
        sites: &SiteSet<'_>,
        frame: &LatticeFrame<N>,
        ids: &[u32],
        are_owners: bool,
    ) {
        let Self { indices, places, widths, wide, .. } = self;
        self.are_owners = are_owners;
        ids.clone_into(indices);
        widths.clear();
        wide.clear();
        for (axis, places) in places.iter_mut().enumerate() {
            sites.axes[axis].gather(ids, places);
            if N == 1 && sites.are_bins {
                let highs = &sites.axes[0].numbers()[1..];
                let width =
                    |(&id, low): (&u32, &f64)| (highs[id as usize] - low) * frame.per_pitch[0];
                widths.extend(ids.iter().zip(&*places).map(width));
            }
            places.iter_mut().for_each(|place| *place = frame.place(axis, *place));
            places.iter_mut().zip(&*widths).for_each(|(place, width)| *place += 0.5 * width);
        }
    }

    fn pad(&mut self) {
        self.len = self.indices.len();
        let (len, padded) = (self.len, self.len.next_multiple_of(LANES));
        for places in &mut self.places {
            places.truncate(len);
            places.resize(padded, MARGIN as f64);
        }
        self.variances.resize(padded, 1.0);
    }

    /// Sets the readouts of the eight sites from the `first` on, and returns their first points.
    ///
    /// The square of a kernel is a sum over pairs of lattice points. With some `lags`, each weight is
    /// the product of two that lie so far apart. A line has a lattice for each lag. Elsewhere a lag
    /// of 0 stands for all the even ones and 1 for the odd, whose ratios follow from the variances.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn weigh<S: Simd>(
        &self,
        simd: S,
        first: usize,
        lags: Option<Lags>,
        readouts: &mut Readouts<f64, N>,
    ) -> [i32x8<S>; N] {
        // A fit on a line takes steps in σ and in the places that `f32` would not see.
        if const { N == 1 } {
            self.weigh_in::<S, f64>(simd, first, lags, readouts)
        } else {
            self.weigh_in::<S, f32>(simd, first, lags, readouts)
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh_in<S: Simd, R: Real>(
        &self,
        simd: S,
        first: usize,
        lags: Option<Lags>,
        readouts: &mut Readouts<f64, N>,
    ) -> [i32x8<S>; N] {
        let one = R::Vector::splat(simd, R::one());
        let variance = R::from_doubles(simd::load(simd, &self.variances, first));
        let (sharpness, mut corners) =
            (one * R::of(-LOG2_E) / variance, [i32x8::splat(simd, 0); N]);
        for (axis, corner) in corners.iter_mut().enumerate() {
            let place: f64x8<S> = simd::load(simd, &self.places[axis], first);
            let phase = R::from_doubles(place - place.floor());
            let [narrowing, right] =
                powers::<S, R, 2>([sharpness, sharpness * (-phase + R::of(0.5))]);
            let mut weights = bell(one, right, narrowing);
            let scale = one / simd::sum(&weights);
            each!(S; LANES, |point| weights[point] *= scale);
            if let Some(lags) = lags {
                self.square::<S, R>(lags[axis], sharpness, &mut weights);
            }
            each!(S; LANES, |point| readouts.set_point(axis, point, R::to_doubles(weights[point])));
            *corner = simd::narrow(place.floor()).to_int::<i32x8<S>>() - BEFORE as i32;
        }
        corners
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn square<S: Simd, R: Real>(
        &self,
        lag: usize,
        sharpness: R::Vector<S>,
        weights: &mut [R::Vector<S>; LANES],
    ) {
        let (one, two) = (R::Vector::splat(sharpness.token(), R::one()), R::of(2.0));
        // From a pair of points to the pair around it.
        let [outward] = powers::<S, R, 1>([sharpness - R::of(LOG2_E / OTHERS_VARIANCE)]);
        // Half of the mixes of even and odd lags have a lattice, and so each counts twice.
        let share = R::of((1.0 / N as f64).exp2());
        let factor = match (self.are_owners, lag) {
            (false, _) => one,
            (true, 0) if N == 1 => one,
            (true, _) if N == 1 => one * two,
            (true, 0) => (outward * two + one) * share,
            (true, _) => (outward * outward + one) * two * share,
        };
        for point in 0..LANES {
            weights[point] *= *weights.get(point + lag).unwrap_or(&(one * R::zero())) * factor;
        }
        if N > 1 && lag == 0 {
            // The ends of a readout have no pair around them.
            [0, LANES - 1].into_iter().for_each(|end| weights[end] *= R::of(0.85));
        }
    }
}
