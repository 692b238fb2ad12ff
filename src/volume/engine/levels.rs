//! The round nodes that all tiles share.
//!
//! Each slice of the volume is halved once, by the levels of two dimensions. A slice of a level is
//! then a weighted sum of those, with the border folded into its weights. So the work follows the
//! volume's size however far the kernels reach, and no level needs margins for the next.

use std::collections::BTreeMap;

use crate::Result;
use crate::base::{
    Brick, Cuboid, Isa, Monitor, Planes, Pool, Real, Repeat, Source, WeightedRows, core_of,
    parallel,
};
use crate::gaussian::pyramid::levels::Levels as FlatLevels;
use crate::gaussian::{BINOMIAL, Chain, Step};
use crate::pipeline::Deferred;

/// The stacks of slices that are halved between two additions to the levels.
const STACKS_AT_ONCE: usize = 16;
/// Tiny slices are stacked up to so many pixels, and share the books.
const STACK_AREA: usize = 1024;

/// Some slices as one image, with so many planes for each.
struct Stacked<'a, S>(Vec<&'a S>, usize);

impl<R: Real, S: Source<R>> Source<R> for Stacked<'_, S> {
    fn load(&self, planes: &[usize], out: &mut Planes<R>) -> Result<()> {
        planes.iter().enumerate().try_for_each(|(index, plane)| {
            let (source, plane) = (&self.0[plane / self.1], plane % self.1);
            out.with_planes(index..index + 1, |out| source.load(&[plane], out))
        })
    }
}

/// A slice of a level, as weights on slices of the volume.
type Mix = Vec<(usize, f64)>;

pub(crate) struct Levels {
    pub isa: Isa,
    repeats: [Repeat; 3],
    flat: FlatLevels,
    /// From fine to coarse, with none missing in between.
    shared: Vec<SharedLevel>,
    /// In the order of the volume's slices.
    terms: Vec<Contribution>,
}

struct SharedLevel {
    level: usize,
    core: Cuboid,
}

/// What one slice of the volume adds to one slice of a shared level's core.
#[derive(Clone, Copy)]
struct Contribution {
    slice: usize,
    shared: usize,
    z: usize,
    weight: f64,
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
            let margin = Chain::halving(isa, 1).source_of(rects[level]);
            rects[level - 1] = rects[level - 1].union(margin);
        }
        let flat = FlatLevels::new(isa, first, rects, [Repeat::Never, repeats[1], repeats[2]]);
        let mut levels = Self { isa, repeats, flat, shared: Vec::new(), terms: Vec::new() };

        let (halving, mut cores) = (Step::halvings([1, 0, 0])[0], vec![0..0; reached.len()]);
        let mut margin = Cuboid::default();
        for level in (0..reached.len()).rev() {
            let core = core_of(levels.repeats_at(level), reached[level].union(margin));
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
                let core = core_of(repeats, reached[level]);
                for (z, at) in core.range(0).enumerate() {
                    let shared = levels.shared.len();
                    let mix = &mixes[repeats[0].index(&cores[level], at)];
                    let term = |&(slice, weight)| Contribution { slice, shared, z, weight };
                    levels.terms.extend(mix.iter().map(term));
                }
                levels.shared.push(SharedLevel { level, core });
            }
        }
        levels.terms.sort_by_key(|term| term.slice);
        levels
    }

    pub fn repeats_at(&self, level: usize) -> [Repeat; 3] {
        Step::halvings([level; 3]).iter().fold(self.repeats, |repeats, step| step.repeats(repeats))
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
        let brick = |shared: &SharedLevel| Pool::default().brick(shared.core);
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
        let needed = Vec::from_iter(self.terms.chunk_by(|a, b| a.slice == b.slice));
        let area = self.shared.first().map_or(1, |shared| shared.core.rect().area());
        let height = (STACK_AREA / area.max(1)).max(1);
        for batch in needed.chunks(STACKS_AT_ONCE * height) {
            let halved = parallel::map(batch.chunks(height).collect(), |stack| {
                let stacked =
                    Stacked(stack.iter().map(|terms| &slices[terms[0].slice]).collect(), planes);
                let source: &dyn Source<R> = if height == 1 { stacked.0[0] } else { &stacked };
                let (all, pool) = (Vec::from_iter(0..planes * stack.len()), &mut Pool::default());
                let canvases = self.flat.build(source, all.len(), monitor.silent())?;
                let load = |shared: &SharedLevel| {
                    pool.load(&canvases[shared.level - 1], shared.core.rect(), &all)
                };
                self.shared.iter().map(load).collect::<Result<Vec<_>>>()
            })?;
            // Each task adds to one slice of one brick, in the order of the volume's slices.
            let each =
                (0..).zip(batch).flat_map(|(at, all)| all.iter().map(move |term| (term, at)));
            let mut terms: Vec<(_, usize)> = each.collect();
            terms.sort_by_key(|(term, _)| (term.shared, term.z));
            let mut tasks = Vec::new();
            for (index, brick) in bricks.iter_mut().enumerate() {
                let (plane, shared, len) =
                    (index / self.shared.len(), index % self.shared.len(), brick.strides()[0]);
                let (mut slices, mut next) = (brick.samples_mut().chunks_exact_mut(len), 0);
                let own = terms.chunk_by(|a, b| (a.0.shared, a.0.z) == (b.0.shared, b.0.z));
                for terms in own.filter(|terms| terms[0].0.shared == shared) {
                    tasks.extend(slices.nth(terms[0].0.z - next).map(|sums| (plane, sums, terms)));
                    next = terms[0].0.z + 1;
                }
            }
            parallel::for_each(tasks.into_iter(), |(plane, sums, terms)| {
                for &(term, at) in terms {
                    let slice = halved[at / height][term.shared].flat(at % height * planes + plane);
                    add_scaled(self.isa, sums, term.weight, slice);
                }
                Ok(())
            })?;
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
        let [first, end] =
            [slice, slice + 1].map(|slice| self.terms.partition_point(|term| term.slice < slice));
        for terms in self.terms[first..end].chunk_by(|a, b| a.shared == b.shared) {
            let shared = &self.shared[terms[0].shared];
            for plane in 0..planes {
                let brick = &bricks[self.index(shared.level, plane)];
                let mut sums = Planes::zeroed(shared.core.rect(), 1)?;
                for &Contribution { z, weight, .. } in terms {
                    add_scaled(self.isa, sums.flat_mut(0), weight, brick.flat(z));
                }
                canvases[shared.level - 1].add_plane(&sums, 0, plane)?;
            }
        }
        self.flat.collapse(canvases, Monitor::default())
    }
}

fn add_scaled<R: Real>(isa: Isa, sums: &mut [R], weight: f64, terms: &[R]) {
    WeightedRows { starts: &[0], weights: &[R::of(weight)] }.spread(isa, terms, sums);
}
