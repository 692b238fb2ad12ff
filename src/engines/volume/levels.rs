//! The round nodes that all tiles share.
//!
//! Each slice of the volume is halved once, by the levels of two dimensions. A slice of a level is
//! then a weighted sum of those, with the border folded into its weights. So the work follows the
//! volume's size however far the kernels reach, and no level needs margins for the next.

use std::collections::BTreeMap;

use super::step::Step;
use crate::base::grid::brick::{Brick, core_in};
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::halving::BINOMIAL;
use crate::base::grid::planes::{Planes, Pool, Source};
use crate::base::grid::repeat::Repeat;
use crate::base::parallel;
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, Real, WeightedRows};
use crate::engines::pyramid::nodes::levels::Levels as FlatLevels;
use crate::engines::pyramid::nodes::step::Step as FlatStep;
use crate::error::Result;
use crate::pipeline::tile::Deferred;

/// The slices that are halved between two additions to the levels.
const SLICES_AT_ONCE: usize = 16;

/// A slice of a level, as weights on slices of the volume.
type Mix = Vec<(usize, f64)>;

pub(crate) struct Levels {
    isa: Isa,
    repeats: [Repeat; 3],
    flat: FlatLevels,
    /// From fine to coarse, with none missing in between.
    shared: Vec<SharedLevel>,
}

struct SharedLevel {
    level: usize,
    core: Cuboid,
    /// For each slice of the core.
    mixes: Vec<Mix>,
}

impl Levels {
    /// Shares what is `reached` of each level from 1 on; nothing of those that no kernel uses.
    /// `shown` gives the index of the slice that a position shows, unless that is zero.
    pub fn new(
        isa: Isa,
        repeats: [Repeat; 3],
        reached: &[Cuboid],
        shown: &dyn Fn(isize) -> Option<usize>,
    ) -> Self {
        let first =
            (1..reached.len()).find(|&level| reached[level].count() > 0).unwrap_or(reached.len());
        let mut rects: Vec<_> = reached.iter().map(|cuboid| cuboid.rect()).collect();
        for level in (1..rects.len()).rev() {
            let margin = FlatStep::Turn.source_of(FlatStep::Turn.source_of(rects[level]));
            rects[level - 1] = rects[level - 1].union(margin);
        }
        let flat = FlatLevels::new(isa, first, rects, [repeats[2], repeats[1]]);
        let mut levels = Self { isa, repeats, flat, shared: Vec::new() };

        let (halving, mut cores) = (Step::Halve { shear: [0, 0] }, vec![0..0; reached.len()]);
        let mut margin = Cuboid::default();
        for level in (0..reached.len()).rev() {
            let core = core_in(levels.repeats_at(level), reached[level].union(margin));
            (cores[level], margin) =
                (core.range(0), halving.source_of(core).with(1, 0..1).with(2, 0..1));
        }
        let mut mixes: Vec<Mix> =
            cores[0].clone().map(|z| Vec::from_iter(shown(z).map(|slice| (slice, 1.0)))).collect();
        for level in 1..reached.len() {
            let (finer, repeats) = (levels.repeats_at(level - 1)[0], levels.repeats_at(level));
            let mix = |z: isize| {
                let mut sums = BTreeMap::new();
                for (at, tap) in (2 * z - BINOMIAL.len() as isize / 2..).zip(BINOMIAL) {
                    for &(slice, weight) in &mixes[finer.index(&cores[level - 1], at)] {
                        *sums.entry(slice).or_insert(0.0) += tap * weight;
                    }
                }
                Vec::from_iter(sums)
            };
            mixes = cores[level].clone().map(mix).collect();
            if level >= first {
                let core = core_in(repeats, reached[level]);
                let own = core.range(0).map(|z| mixes[repeats[0].index(&cores[level], z)].clone());
                levels.shared.push(SharedLevel { level, core, mixes: own.collect() });
            }
        }
        levels
    }

    pub fn repeats_at(&self, level: usize) -> [Repeat; 3] {
        let steps =
            [Step::Halve { shear: [0, 0] }, Step::Flat(FlatStep::Turn), Step::Flat(FlatStep::Turn)];
        steps
            .iter()
            .cycle()
            .take(3 * level)
            .fold(self.repeats, |repeats, each| each.repeats(repeats))
    }

    /// The level that a node of `level` is made from: a shared one, or else the volume.
    pub fn root_of(&self, level: usize) -> usize {
        self.shared.iter().map(|shared| shared.level).rfind(|&shared| shared <= level).unwrap_or(0)
    }

    /// Where a shared level and a plane have their brick.
    pub fn index(&self, level: usize, plane: usize) -> usize {
        plane * self.shared.len() + level - self.shared[0].level
    }

    /// A brick for each of so many planes on each shared level.
    pub fn zeroed<R: Real>(&self, planes: usize) -> Result<Vec<Brick<R>>> {
        let brick = |SharedLevel { core, .. }: &SharedLevel| {
            Ok(Brick { slices: Planes::zeroed(core.rect(), core.sides()[0])?, front: core.low[0] })
        };
        (0..planes).flat_map(|_| &self.shared).map(brick).collect()
    }

    /// The shared levels of so many planes of some slices.
    pub fn build<R: Real>(
        &self,
        slices: &[impl Source<R>],
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Brick<R>>> {
        let mut bricks = self.zeroed(planes)?;
        let mixes = self.shared.iter().flat_map(|shared| &shared.mixes);
        let mut needed: Vec<_> = mixes.flatten().map(|term| term.0).collect();
        needed.sort_unstable();
        needed.dedup();
        let all = Vec::from_iter(0..planes);
        for batch in needed.chunks(SLICES_AT_ONCE) {
            let halved = parallel::map(batch.to_vec(), |slice| {
                let (canvases, pool) = (
                    self.flat.build(&slices[slice], planes, Monitor::default())?,
                    &mut Pool::default(),
                );
                let load = |shared: &SharedLevel| {
                    pool.load(&canvases[shared.level - 1], shared.core.rect(), &all)
                };
                self.shared.iter().map(load).collect::<Result<Vec<_>>>()
            })?;
            let mut tasks = Vec::new();
            for (index, brick) in bricks.iter_mut().enumerate() {
                let (plane, shared) = (index / self.shared.len(), index % self.shared.len());
                let len = brick.strides()[0];
                let slices =
                    brick.samples_mut().chunks_exact_mut(len).zip(&self.shared[shared].mixes);
                tasks.extend(slices.map(|(sums, mix)| (plane, shared, sums, mix)));
            }
            let is_touched =
                |mix: &Mix| mix.iter().any(|term| batch.binary_search(&term.0).is_ok());
            parallel::for_each(
                tasks.into_iter().filter(|task| is_touched(task.3)),
                |(plane, shared, sums, mix)| {
                    for &(slice, weight) in mix {
                        let Ok(index) = batch.binary_search(&slice) else { continue };
                        add_scaled(self.isa, sums, weight, halved[index][shared].flat(plane));
                    }
                    Ok(())
                },
            )?;
            monitor.advance(Monitor::SHARED * batch.len() as f64 / needed.len() as f64)?;
        }
        Ok(bricks)
    }

    /// The transpose of [`build`](Self::build), for one slice: all that the bricks hold for it.
    pub fn collapse<R: Real>(
        &self,
        bricks: &[Brick<R>],
        slice: usize,
    ) -> Result<Option<Box<dyn Deferred<R>>>> {
        let Some(planes) = bricks.len().checked_div(self.shared.len()) else { return Ok(None) };
        let mut canvases = self.flat.zeroed(planes);
        for shared in &self.shared {
            let terms = shared.mixes.iter().enumerate().filter_map(|(z, mix)| {
                mix.binary_search_by_key(&slice, |term| term.0).ok().map(|index| (z, mix[index].1))
            });
            let terms: Vec<_> = terms.collect();
            for plane in (0..planes).filter(|_| !terms.is_empty()) {
                let brick = &bricks[self.index(shared.level, plane)];
                let mut sums = Planes::zeroed(shared.core.rect(), 1)?;
                for &(z, weight) in &terms {
                    add_scaled(self.isa, sums.flat_mut(0), weight, brick.slices.flat(z));
                }
                canvases[shared.level - 1].add_plane(&sums, 0, plane)?;
            }
        }
        self.flat.collapse(canvases, Monitor::default())
    }
}

fn add_scaled<R: Real>(isa: Isa, sums: &mut [R], weight: f64, terms: &[R]) {
    WeightedRows { starts: &[0], weights: &[R::of(weight)] }.sum::<true>(
        isa,
        terms,
        &mut sums[..terms.len()],
    );
}
