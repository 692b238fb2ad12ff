//! All the tiles of a plan, in either direction.

use std::sync::Mutex;

use super::lattice::{LatticeLayer, TileLattice};
use super::pairs::Pairs;
use super::plan::{Tile, TilePlan};
use super::product::Product;
use super::sites::{KernelTerm, Load, OwnerWidths, SiteSet};
use super::strip::{LatticeFrame, Strip};
use crate::Result;
use crate::base::{Isa, Monitor, ScratchPool, lock, parallel, zeros};

/// The sites of a strip. All that is known of them stays in the first cache.
const STRIP: usize = 512;
/// A tile with many times so many sites is shared among the threads.
const PART: usize = 1 << 15;
/// What a scatter works on between two additions. The results wait in memory.
const WORK_AT_ONCE: usize = 1 << 19;

/// Takes some of the caller's indices, and one plane of sums after another.
pub(crate) type Store<'a> = dyn Fn(&[u32], &[f64]) -> Result<()> + Sync + 'a;

/// A plan, and the memory that all its runs share.
struct Planned<'a, const N: usize> {
    plan: TilePlan<'a, N>,
    scratch: RunScratch<N>,
}

#[derive(Default)]
struct RunScratch<const N: usize> {
    tiles: ScratchPool<(TileLattice, Vec<u32>, Pairs)>,
    strips: ScratchPool<Strip<N>>,
}

/// One run of a plan.
struct PlanRun<'a, const N: usize> {
    plan: &'a TilePlan<'a, N>,
    terms: &'a [KernelTerm],
    layers: Vec<LatticeLayer>,
    scatters: bool,
    load: &'a Load<'a>,
    monitor: Monitor<'a>,
    scratch: &'a RunScratch<N>,
}

/// The kernels of some owners, planned.
pub(crate) trait Engine: Sync {
    /// Stores the sums of some terms under the kernel of each owner.
    fn gather(
        &self,
        terms: &[KernelTerm],
        load: &Load<'_>,
        store: &Store<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()>;

    /// Adds to each of some planes of `sums` what the others receive, under kernels whose total is 1.
    fn scatter(&self, load: &Load<'_>, sums: &mut [Vec<f64>], monitor: Monitor<'_>) -> Result<()>;
}

/// For some owners and some others.
///
/// Unoptimised, its copies for one to three axes are a tenth of the crate's build. Inlined up to the
/// public calls, they are then compiled only in a program that makes those.
#[cfg_attr(unoptimised, inline)]
pub(crate) fn engine<'a>(
    isa: Isa,
    sites: [&'a SiteSet<'a>; 2],
    widths: &'a OwnerWidths<'a>,
    monitor: Monitor<'_>,
) -> Result<Box<dyn Engine + 'a>> {
    fn boxed<const N: usize>(plan: TilePlan<'_, N>) -> Box<dyn Engine + '_> {
        Box::new(Planned { plan, scratch: RunScratch::default() })
    }
    if let Some(product) = Product::new(isa, sites, widths) {
        return Ok(Box::new(product));
    }
    match widths.stretch.len() {
        1 => TilePlan::<1>::new(isa, sites, widths, monitor).map(boxed),
        2 => TilePlan::<2>::new(isa, sites, widths, monitor).map(boxed),
        _ => TilePlan::<3>::new(isa, sites, widths, monitor).map(boxed),
    }
}

impl<const N: usize> Engine for Planned<'_, N> {
    fn gather(
        &self,
        terms: &[KernelTerm],
        load: &Load<'_>,
        store: &Store<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let run = PlanRun::new(self, (terms, false), load, monitor);
        parallel::for_each(self.plan.tiles.iter(), |tile| run.tile(tile, store))
    }

    fn scatter(&self, load: &Load<'_>, sums: &mut [Vec<f64>], monitor: Monitor<'_>) -> Result<()> {
        let (terms, mut work) = (vec![KernelTerm::Weighted; sums.len()], 0);
        let run = PlanRun::new(self, (&terms, true), load, monitor);
        let is_last = |tile: &Tile<N>| {
            work = if work < WORK_AT_ONCE { work } else { 0 } + tile.work;
            work >= WORK_AT_ONCE
        };
        for tiles in self.plan.tiles.split_inclusive(is_last) {
            let sent = parallel::map(tiles.iter().collect(), |tile| {
                let sent = Mutex::new(Vec::new());
                run.tile(tile, &|indices, values| {
                    let mut copy = zeros(values.len())?;
                    copy.copy_from_slice(values);
                    lock(&sent).push((indices.to_vec(), copy));
                    Ok(())
                })?;
                Ok(std::mem::take(&mut *lock(&sent)))
            })?;
            // A lattice reaches each other once, so no sum depends on the order of its parts.
            for (indices, values) in sent.iter().flatten().filter(|part| !part.0.is_empty()) {
                for (sums, values) in sums.iter_mut().zip(values.chunks(indices.len())) {
                    for (&index, value) in indices.iter().zip(values) {
                        sums[index as usize] += value;
                    }
                }
            }
        }
        Ok(())
    }
}

impl<'a, const N: usize> PlanRun<'a, N> {
    fn new(
        Planned { plan, scratch }: &'a Planned<'a, N>,
        (terms, scatters): (&'a [KernelTerm], bool),
        load: &'a Load<'a>,
        monitor: Monitor<'a>,
    ) -> Self {
        let monitor = monitor.part(plan.tiles.iter().map(|tile| tile.work).sum());
        Self { plan, terms, layers: LatticeLayer::all(terms, N), scatters, load, monitor, scratch }
    }

    fn tile(&self, tile: &Tile<N>, store: &Store<'_>) -> Result<()> {
        let (plan, mut owners) = (self.plan, self.plan.owners_of(tile));
        self.scratch.tiles.with(|(lattice, others, pairs)| {
            let hint = &mut 0;
            let Some(pitch) = tile.pitch else {
                while !owners.is_empty() {
                    pairs.take(plan, &mut owners, hint);
                    let (indices, sums) = match self.scatters {
                        true => pairs.scatter(self.terms.len(), self.load),
                        false => pairs.gather(plan.isa, self.terms, self.load),
                    };
                    store(indices, sums)?;
                    self.monitor.worked(32 * pairs.count() * self.terms.len())?;
                }
                return self.monitor.advance(Monitor::TILES * tile.work as f64);
            };
            others.clear();
            plan.find_others(tile, hint, others);
            let frame = LatticeFrame::new(plan, tile, pitch, self.scatters);
            let (from, to) =
                if self.scatters { (owners, &others[..]) } else { (&others[..], owners) };
            // After an error it may hold anything, so it goes back to the pool only once it is clear.
            let mut filled = self.fill(std::mem::take(lattice), &frame, from)?;
            parallel::for_each(to.chunks(PART), |ids| {
                self.each_strip(&frame, ids, !self.scatters, &mut |strip| {
                    filled.read(plan.isa, (&self.layers, self.terms.len()), strip);
                    store(&strip.indices, &strip.values)
                })
            })?;
            filled.clear(N);
            *lattice = filled;
            Ok(())
        })
    }

    /// The parts depend on the tile alone, and never on the threads.
    fn fill(
        &self,
        first: TileLattice,
        frame: &LatticeFrame<N>,
        ids: &[u32],
    ) -> Result<TileLattice> {
        let parts = (ids.len() / PART.max(2 * frame.sides.iter().product::<usize>())).clamp(1, 16);
        let lattices = std::iter::once(first).chain(std::iter::repeat_with(TileLattice::default));
        let tasks = lattices.zip(ids.chunks(ids.len().div_ceil(parts))).collect();
        let mut filled = parallel::map(tasks, |(mut lattice, ids)| {
            lattice.reset(frame, self.layers.len())?;
            self.each_strip(frame, ids, self.scatters, &mut |strip| {
                strip.values.resize(self.terms.len() * strip.indices.len(), 0.0);
                (self.load)(&strip.indices, &mut strip.values);
                lattice.add(self.plan.isa, &self.layers, strip);
                Ok(())
            })?;
            Ok(lattice)
        })?;
        let mut whole = filled.remove(0);
        filled.iter().for_each(|part| whole.absorb(part));
        Ok(whole)
    }

    fn each_strip(
        &self,
        frame: &LatticeFrame<N>,
        ids: &[u32],
        are_owners: bool,
        work: &mut dyn FnMut(&mut Strip<N>) -> Result<()>,
    ) -> Result<()> {
        let set = if are_owners { Strip::set_owners } else { Strip::set_others };
        self.scratch.strips.with(|strip| {
            ids.chunks(PART).try_for_each(|part| {
                for ids in part.chunks(STRIP) {
                    set(strip, self.plan, frame, ids);
                    work(strip)?;
                }
                self.monitor.advance(Monitor::TILES * part.len() as f64)
            })
        })
    }
}
