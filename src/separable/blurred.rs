//! Some stages applied to some samples, tile by tile.
//!
//! A tile loads all that it reaches, and takes that through every stage while it is in the cache.
//! Under a wide kernel that would be too much, so the coarse lattice is then made first, and whole.

use std::ops::Range;

use ndarray::{ArrayD, IxDyn};

use super::kernel::AxisKernel;
use super::sparse::WIDEST;
use super::stage::{Operator, Passage, Stage};
use super::tiles::{Buffer, Load, Tile, count, fill, read};
use crate::base::{Edges, Isa, Monitor, Real, zeroed_array};
use crate::{Border, Result, Sample};

/// The bytes that a tile loads: what suits the second cache, and the most.
const TILE_BYTES: [usize; 2] = [160 << 10, 1900 << 10];
/// A tile above each size is halved if that multiplies what is loaded by less than this.
const DEAREST_HALVING: [f64; 2] = [1.17, 1.4];
const ALIASING_COST: f64 = 0.3;
/// Starting on a line of an array costs what so many of its samples do.
const LINE_COST: f64 = 96.0;

/// What all the sums of a call share. Its axes are in the order of memory.
pub(super) struct AxesPlan<'a> {
    pub isa: Isa,
    /// Each with its axis, in the order in which they are applied.
    pub kernels: &'a [(usize, AxisKernel)],
    /// Where the caller's arrays lie.
    pub edges: &'a [Edges],
    /// The last so many axes are never cut.
    pub whole_axes: usize,
    pub monitor: Monitor<'a>,
}

/// What lies beyond a constant border.
#[derive(Clone, Copy)]
pub(super) enum Beyond {
    /// The border's value times this.
    Scaled(f64),
    Fixed(f64),
}

pub(super) struct Blurred<'a, R: Real> {
    plan: &'a AxesPlan<'a>,
    source: Box<Load<'a, R>>,
    stages: Vec<Stage<'a>>,
    beyond: Beyond,
    /// The sides of the tiles that suit it.
    pub sides: Vec<usize>,
}

impl AxesPlan<'_> {
    /// The stages of an operator. Any that thin the lattice come first, to leave the rest fewer samples.
    pub fn stages(&self, operator: Operator) -> Vec<Stage<'_>> {
        let of = |passage: Passage| {
            let kernels = self.kernels.iter();
            let own =
                kernels.filter(move |own| (own.1.spacing == 1) == (passage == Passage::Level));
            own.map(move |(axis, kernel)| Stage::new(*axis, kernel, passage, operator))
        };
        let mut stages = Vec::from_iter(
            of(Passage::Down).chain(of(Passage::Level)).chain(of(Passage::Up).rev()),
        );
        // The stages before the one along the fastest axis then have rows of whole vectors.
        let fastest = self.kernels.iter().map(|own| own.0).max();
        if let Some(at @ 1..) = stages.iter().position(|stage| Some(stage.axis) == fastest) {
            stages[at].granule = WIDEST;
        }
        stages
    }

    /// The sides of the tiles of a `window` under some stages, and the bytes that each loads.
    /// Unless it `must_fit`, they stay large where halving them costs much.
    pub fn tile_sides<R>(
        &self,
        stages: &[Stage<'_>],
        window: &Tile,
        must_fit: bool,
    ) -> (Vec<usize>, usize) {
        let along = |axis: usize| stages.iter().rev().filter(move |stage| stage.axis == axis);
        let loaded = |axis: usize, side: usize| {
            let start = window[axis].start + (window[axis].len().saturating_sub(side) / 2) as isize;
            let inputs =
                along(axis).fold(start..start + side as isize, |range, stage| stage.inputs(range));
            inputs.len().max(side)
        };
        let mut sides = Vec::from_iter(window.iter().map(Range::len));
        loop {
            let lens =
                Vec::from_iter(sides.iter().enumerate().map(|(axis, &side)| loaded(axis, side)));
            let bytes = lens.iter().fold(size_of::<R>(), |bytes, &len| bytes.saturating_mul(len));
            let halving = |axis: usize| {
                let period = along(axis).next().map_or(1, |stage| stage.period().0 * stage.granule);
                let half = sides[axis].div_ceil(2).next_multiple_of(period);
                let line = lens[axis..].iter().fold(1.0, |line, &len| line * len as f64);
                let more = 2.0 * loaded(axis, half) as f64 / lens[axis] as f64;
                // Rows that lie a power of two apart would share a few sets of the first cache.
                let is_aliased = axis > 0 && line * size_of::<R>() as f64 % 2048.0 == 0.0;
                let cost = more + LINE_COST / line - if is_aliased { ALIASING_COST } else { 0.0 };
                (half < sides[axis]).then_some((cost, axis, half))
            };
            let axes = 0..if bytes > TILE_BYTES[0] { sides.len() - self.whole_axes } else { 0 };
            match axes.filter_map(halving).min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((cost, axis, half))
                    if cost < DEAREST_HALVING[usize::from(bytes > TILE_BYTES[1])]
                        || (must_fit && bytes > TILE_BYTES[1]) =>
                {
                    sides[axis] = half;
                }
                _ => return (sides, bytes),
            }
        }
    }
}

/// What some stages read to make a tile.
pub(super) fn inputs(stages: &[Stage<'_>], tile: &Tile) -> Vec<Range<isize>> {
    let mut tile = tile.to_vec();
    stages.iter().rev().for_each(|stage| tile[stage.axis] = stage.inputs(tile[stage.axis].clone()));
    tile
}

impl<'a, R: Real + Sample> Blurred<'a, R> {
    /// Ready for any tile within a `window`.
    pub fn new(
        plan: &'a AxesPlan<'a>,
        (source, beyond): (Box<Load<'a, R>>, Beyond),
        mut stages: Vec<Stage<'a>>,
        window: &Tile,
    ) -> Result<Self> {
        let may_split = stages.len() > 1 && stages[0].passage == Passage::Down;
        let (sides, bytes) = plan.tile_sides::<R>(&stages, window, !may_split);
        if !may_split || bytes <= TILE_BYTES[1] {
            return Ok(Self { plan, source, stages, beyond, sides });
        }
        let (last, between) = (stages.split_off(stages.len() - 1), stages.split_off(1));
        let coarse = inputs(&last, window);
        let read = inputs(&between, &coarse);
        let mut source = Self::new(plan, (source, beyond), stages, &read)?.stored(&read)?;
        if !between.is_empty() {
            source = Self::new(plan, (source, beyond), between, &coarse)?.stored(&coarse)?;
        }
        Self::new(plan, (source, beyond), last, window)
    }

    pub fn tile(&self, tile: &Tile) -> Result<Buffer<R>> {
        let (mut tile, mut matrices) = (tile.to_vec(), Vec::with_capacity(self.stages.len()));
        for stage in self.stages.iter().rev() {
            let outputs = tile[stage.axis].clone();
            tile[stage.axis] = stage.inputs(outputs.clone());
            matrices.push((stage, stage.matrix(outputs.clone(), self.plan.monitor)?, outputs));
        }
        let mut samples = (self.source)(&tile)?;
        for (Stage { axis, kernel, .. }, matrix, outputs) in matrices.into_iter().rev() {
            let constant = kernel.border.constant().map_or(0.0, |value| match self.beyond {
                Beyond::Scaled(factor) => value * factor,
                Beyond::Fixed(sample) => sample,
            });
            let lines = (&samples, count(&tile[..*axis]), count(&tile[axis + 1..]));
            (samples, tile[*axis]) =
                (matrix.times(self.plan.isa, lines, R::of(constant))?, outputs);
        }
        Ok(samples)
    }

    /// All of a `window` in memory. A tile runs past the end of an axis only if that is whole.
    fn stored(self, window: &Tile) -> Result<Box<Load<'a, R>>> {
        let AxesPlan { isa, monitor, .. } = *self.plan;
        let mut all: ArrayD<R> =
            zeroed_array(IxDyn(&Vec::from_iter(window.iter().map(Range::len))))?;
        let out = (R::samples_mut(all.view_mut()), window);
        fill(isa, out, &self.sides, &|tile| self.tile(tile), monitor.silent())?;
        let edges =
            Vec::from_iter(window.iter().map(|range| Edges::whole(Border::Wrap, range.clone())));
        Ok(Box::new(move |tile| read(isa, (&R::samples(all.view()), &edges), tile)))
    }
}
