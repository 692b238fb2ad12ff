//! The owners by class and by tile, and the others in an order that can be searched.

use std::ops::Range;

use super::classes::{PAIRED, classify, pitch_of};
use super::sites::{Bounds, Sites, Widths};
use super::tree::{FEW, Node};
use crate::base::grid::planes::probe;
use crate::base::parallel;
use crate::base::progress::Monitor;
use crate::base::simd::Isa;
use crate::error::Result;

/// No other that lies more pitches from an owner shares a lattice point with it.
pub(super) const REACH: f64 = 8.0;
/// The owners that one task sums pair by pair.
const PAIRED_AT_ONCE: usize = 1 << 11;

pub(super) struct Plan<'a, const N: usize> {
    pub(super) isa: Isa,
    pub(super) owners: &'a Sites<'a>,
    pub(super) others: &'a Sites<'a>,
    pub(super) widths: &'a Widths<'a>,
    /// The sorted ids of the others. A line needs none.
    tree: Option<(Node<N>, Vec<u32>)>,
    /// Each with the ids of its owners.
    classes: Vec<(u32, Vec<u32>)>,
    pub(super) tiles: Vec<Tile<N>>,
}

pub(super) struct Tile<const N: usize> {
    class: usize,
    span: Range<usize>,
    pub bounds: Bounds<N>,
    /// That of its lattice, in the unit of σ. It has none if it is summed pair by pair.
    pub pitch: Option<f64>,
    /// About how many sites it handles.
    pub work: usize,
}

impl<'a, const N: usize> Plan<'a, N> {
    /// The side of a tile, in pitches. Its lattice about fits the second cache.
    const SIDE: f64 = [2048.0, 160.0, 72.0][N - 1];
    /// So many pairs cost less than a lattice does.
    const FEW_PAIRS: usize = [16, 256, 1024][N - 1];

    pub fn new(
        isa: Isa,
        [owners, others]: [&'a Sites<'a>; 2],
        widths: &'a Widths<'a>,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        probe::<[u32; 6]>(owners.len + others.len)?;
        let (tree, classes, tiles) = Default::default();
        let mut plan = Self { isa, owners, others, widths, tree, classes, tiles };
        let mut classes = classify([owners, others], widths);
        let finest = classes.first().map(|class| class.0).filter(|_| N > 1);
        let (mut tree, mut tiles) = (None, Vec::new());
        let sort_others = &mut || {
            tree = finest.map(|finest| plan.sort_others(finest));
            monitor.worked(16 * others.len)
        };
        let cut_classes = &mut || {
            let found = parallel::map(
                classes.iter_mut().enumerate().collect(),
                |(index, (class, ids))| {
                    monitor.worked(16 * ids.len()).map(|()| plan.cut(index, *class, ids))
                },
            )?;
            found.into_iter().for_each(|found| tiles.extend(found));
            Ok(())
        };
        let both: [&mut (dyn FnMut() -> Result<()> + Send); 2] = [sort_others, cut_classes];
        parallel::for_each(both.into_iter(), |task| task())?;
        (plan.tree, plan.classes) = (tree, classes);
        parallel::for_each(tiles.chunks_mut(256), |tiles| {
            tiles.iter_mut().for_each(|tile| plan.price(tile));
            monitor.worked(1 << 16)
        })?;
        tiles.dedup_by(|next, last| {
            let joins = next.pitch.or(last.pitch).is_none()
                && next.class == last.class
                && next.span.start == last.span.end
                && last.span.len() < PAIRED_AT_ONCE;
            if joins {
                (last.span.end, last.work) = (next.span.end, last.work + next.work);
            }
            joins
        });
        monitor.advance(Monitor::SURVEY).map(|()| Self { tiles, ..plan })
    }

    #[inline]
    pub(super) fn sigma(&self, owner: u32) -> f64 {
        self.widths.sigmas.at(self.owners.index(owner))
    }

    /// They need no finer cells than a part of a tile of the `finest` class.
    fn sort_others(&self, finest: u32) -> (Node<N>, Vec<u32>) {
        let sides = self.widths.along_axes(pitch_of(finest)).map(|pitch| pitch * Self::SIDE / 8.0);
        let mut ids = self.others.placed();
        (Node::new(self.others, &mut ids, sides, 2.0), ids)
    }

    /// Sorts the owners of a class into tiles.
    fn cut(&self, index: usize, class: u32, ids: &mut [u32]) -> Vec<Tile<N>> {
        let (owners, mut tiles) = (self.owners, Vec::new());
        let pitch = (class != PAIRED).then(|| pitch_of(class));
        let sides = self.widths.along_axes(pitch.unwrap_or(0.0)).map(|pitch| pitch * Self::SIDE);
        let mut add = |span: Range<usize>, bounds| {
            tiles.push(Tile { class: index, work: span.len(), span, bounds, pitch })
        };
        if N > 1 {
            Node::new(owners, ids, sides, 1.0).each_leaf(&mut |leaf| {
                let span = leaf.span.start as usize..leaf.span.end as usize;
                match leaf.bounds.fits(sides) {
                    true => add(span, leaf.bounds),
                    false => span.for_each(|at| add(at..at + 1, owners.bounds(ids[at]))),
                }
            });
            return tiles;
        }
        let mut first = 0;
        while let Some(&id) = ids.get(first) {
            let low = owners.bounds::<N>(id).low;
            let is_inside = |&id: &u32| owners.bounds::<N>(id).high[0] - low[0] <= sides[0];
            let len = if pitch.is_some() {
                gallop(&ids[first..], is_inside).max(1)
            } else {
                PAIRED_AT_ONCE.min(ids.len() - first)
            };
            add(first..first + len, Bounds { low, high: owners.bounds(ids[first + len - 1]).high });
            first += len;
        }
        tiles
    }

    /// Counts the others near a tile, and takes its lattice away if the pairs are few.
    fn price(&self, tile: &mut Tile<N>) {
        let (mut near, owners) = (0, tile.span.len());
        match &self.tree {
            Some((root, _)) => root.within(&self.reach_of(tile), &mut |span| near += span.len()),
            None => near = self.others_on_line(&self.reach_of(tile), &mut 0).len(),
        }
        let are_few = owners <= FEW && owners * near <= Self::FEW_PAIRS;
        if near == 0 || (are_few && !self.owners.are_bins) {
            tile.pitch = None;
        }
        tile.work += near;
    }

    pub(super) fn reach_of(&self, tile: &Tile<N>) -> Bounds<N> {
        tile.bounds.grown(REACH, self.widths.along_axes(tile.pitch.unwrap_or(0.0)))
    }

    pub(super) fn owners_of(&self, tile: &Tile<N>) -> &[u32] {
        &self.classes[tile.class].1[tile.span.clone()]
    }

    /// Adds the ids of the others in a box, and maybe of a few more. On a line the search starts
    /// from a `hint`, which it moves.
    #[inline]
    pub(super) fn find_others(&self, wanted: &Bounds<N>, hint: &mut usize, ids: &mut Vec<u32>) {
        match &self.tree {
            Some((root, sorted)) => root.within(wanted, &mut |span| {
                ids.extend_from_slice(&sorted[span.start as usize..span.end as usize])
            }),
            None => ids.extend(self.others_on_line(wanted, hint)),
        }
    }

    #[inline]
    fn others_on_line(&self, wanted: &Bounds<N>, hint: &mut usize) -> Range<u32> {
        let (line, len) = (self.others.axes[0].numbers(), self.others.len);
        let (lows, highs) = (&line[..len], &line[line.len() - len..]);
        let is_before = |&high: &f64| high < wanted.low[0];
        let mut step = 1;
        while *hint > 0 && !is_before(&highs[*hint - 1]) {
            (*hint, step) = (hint.saturating_sub(step), 2 * step);
        }
        *hint += gallop(&highs[*hint..], is_before);
        *hint as u32..(*hint + gallop(&lows[*hint..], |&low| low <= wanted.high[0])) as u32
    }
}

/// `partition_point`, for one that is likely to be near the start.
#[inline]
fn gallop<T>(items: &[T], is_before: impl Fn(&T) -> bool) -> usize {
    let (mut known, mut step) = (0, 1);
    while items.get(known + step - 1).is_some_and(&is_before) {
        (known, step) = (known + step, if known < 16 { 1 } else { 2 * step });
    }
    known + items[known..items.len().min(known + step - 1)].partition_point(is_before)
}
