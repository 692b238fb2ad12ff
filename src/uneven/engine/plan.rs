//! The owners by class and by tile, and the others in an order that can be searched.

use std::mem::take;
use std::ops::Range;

use super::classes::{PAIRED, classify, pitch_of};
use super::integrals::CUT;
use super::sites::{Bounds, OwnerWidths, SiteSet};
use super::tree::{CellTree, FEW, Surroundings};
use crate::Result;
use crate::base::{Isa, Monitor, parallel, probe};

/// No other that lies more pitches from an owner shares a lattice point with it.
pub(super) const REACH: f64 = 8.0;
/// The cells of the others along the side of a tile.
const PARTS: f64 = 8.0;
/// The owners that one task sums pair by pair.
const PAIRED_AT_ONCE: usize = 1 << 11;

pub(super) struct TilePlan<'a, const N: usize> {
    pub(super) isa: Isa,
    pub(super) owners: &'a SiteSet<'a>,
    pub(super) others: &'a SiteSet<'a>,
    pub(super) widths: &'a OwnerWidths<'a>,
    /// The sorted ids of the others. A line needs none.
    tree: Option<(CellTree<N>, Vec<u32>)>,
    /// Their places in that order, if some tiles are summed pair by pair.
    positions: Vec<[f64; N]>,
    /// Each with the ids of its owners.
    classes: Vec<(u32, Vec<u32>)>,
    pub(super) tiles: Vec<Tile<N>>,
}

pub(super) struct Tile<const N: usize> {
    class: usize,
    span: Range<usize>,
    pub bounds: Bounds<N>,
    /// The pitch of its lattice, in the unit of σ. It has none if it is summed pair by pair.
    pub pitch: Option<f64>,
    /// About how many sites it handles.
    pub work: usize,
}

impl<const N: usize> Tile<N> {
    fn new((index, class): (usize, u32), span: Range<usize>, bounds: Bounds<N>) -> Self {
        let pitch = (class != PAIRED).then(|| pitch_of(class));
        Self { class: index, work: span.len(), span, bounds, pitch }
    }

    /// Takes on the owners of the `next` tile, if both are summed pair by pair.
    fn absorbs(&mut self, next: &Self) -> bool {
        let joins = next.pitch.or(self.pitch).is_none()
            && next.class == self.class
            && next.span.start == self.span.end
            && self.span.len() < PAIRED_AT_ONCE;
        if joins {
            (self.span.end, self.work) = (next.span.end, self.work + next.work);
        }
        joins
    }
}

impl<'a, const N: usize> TilePlan<'a, N> {
    /// The side of a tile, in pitches. Its lattice about fits the second cache.
    const SIDE: f64 = [2048.0, 160.0, 72.0][N - 1];

    pub fn new(
        isa: Isa,
        [owners, others]: [&'a SiteSet<'a>; 2],
        widths: &'a OwnerWidths<'a>,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        probe::<[u32; 6]>(owners.len + others.len)?;
        let (tree, positions, classes, tiles) = Default::default();
        let mut plan = Self { isa, owners, others, widths, tree, positions, classes, tiles };
        let mut classes = classify([owners, others], widths);
        let (mut tree, mut tiles) = (None, Vec::new());
        let finest = classes.first().map(|class| class.0).filter(|_| N > 1);
        if let ([(class, ids)], true) = (&mut classes[..], N > 1 && std::ptr::eq(owners, others)) {
            // One sort serves both.
            let (root, sorted) =
                &*tree.insert(plan.sort(others, take(ids), (*class, PARTS), monitor)?);
            tiles = plan.cut_space((0, *class), (root, sorted), ids);
        } else {
            let sort_others = &mut || {
                let sort = |finest| plan.sort(others, others.placed(), (finest, PARTS), monitor);
                finest.map(sort).transpose().map(|found| tree = found)
            };
            let cut_classes = &mut || {
                let all = classes.iter_mut().enumerate().collect();
                let found =
                    parallel::map(all, |(at, (class, ids))| plan.cut((at, *class), ids, monitor));
                found.map(|found| tiles.extend(found.into_iter().flatten()))
            };
            let both: [&mut (dyn FnMut() -> Result<()> + Send); 2] = [sort_others, cut_classes];
            parallel::for_each(both.into_iter(), |task| task())?;
        }
        (plan.tree, plan.classes) = (tree, classes);
        parallel::for_each(tiles.chunks_mut(256), |tiles| {
            for tile in tiles.iter_mut().filter(|_| N > 1) {
                plan.price(tile, &plan.classes[tile.class].1[tile.span.clone()], &mut 0);
            }
            monitor.worked(256 * tiles.iter().map(|tile| tile.span.len()).sum::<usize>())
        })?;
        tiles.dedup_by(|next, last| last.absorbs(next));
        if let Some((_, sorted)) =
            plan.tree.as_ref().filter(|_| tiles.iter().any(|tile| tile.pitch.is_none()))
        {
            probe::<[f64; N]>(sorted.len())?;
            plan.positions = sorted.iter().map(|&id| others.bounds(id).low).collect();
        }
        monitor.advance(Monitor::SURVEY).map(|()| Self { tiles, ..plan })
    }

    #[inline]
    pub(super) fn sigma(&self, owner: u32) -> f64 {
        self.widths.sigmas.at(self.owners.index(owner))
    }

    /// The sides of a tile of some class.
    fn sides(&self, class: u32) -> [f64; N] {
        self.widths.along_axes(pitch_of(class)).map(|pitch| pitch * Self::SIDE)
    }

    fn sort(
        &self,
        sites: &SiteSet<'_>,
        mut ids: Vec<u32>,
        (class, parts): (u32, f64),
        monitor: Monitor<'_>,
    ) -> Result<(CellTree<N>, Vec<u32>)> {
        Ok((CellTree::new(sites, &mut ids, (self.sides(class), parts), monitor)?, ids))
    }

    /// Sorts the owners of a class, which has some index, into tiles.
    fn cut(
        &self,
        (index, class): (usize, u32),
        ids: &mut Vec<u32>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Tile<N>>> {
        monitor.worked(16 * ids.len())?;
        if N > 1 {
            let (root, sorted) = self.sort(self.owners, take(ids), (class, 1.0), monitor)?;
            return Ok(self.cut_space((index, class), (&root, &sorted), ids));
        }
        let (owners, side, mut tiles, mut first) =
            (self.owners, self.sides(class)[0], Vec::new(), 0);
        let hint = &mut 0;
        while let Some(&id) = ids.get(first) {
            let low = owners.bounds::<N>(id).low;
            let is_inside = |&id: &u32| owners.bounds::<N>(id).high[0] - low[0] <= side;
            let len = match class {
                PAIRED => PAIRED_AT_ONCE.min(ids.len() - first),
                _ => gallop(&ids[first..], is_inside).max(1),
            };
            let bounds = Bounds { low, high: owners.bounds(ids[first + len - 1]).high };
            let mut tile = Tile::new((index, class), first..first + len, bounds);
            // Where owners are sparse there is a tile for each, so those join as soon as they can.
            self.price(&mut tile, &ids[first..first + len], hint);
            if !tiles.last_mut().is_some_and(|last: &mut Tile<N>| last.absorbs(&tile)) {
                tiles.push(tile);
            }
            monitor.worked(64 * len)?;
            first += len;
        }
        Ok(tiles)
    }

    /// The same in a plane or in space, once they are `sorted`. It adds them to the `ids`.
    fn cut_space(
        &self,
        class: (usize, u32),
        (root, sorted): (&CellTree<N>, &[u32]),
        ids: &mut Vec<u32>,
    ) -> Vec<Tile<N>> {
        let (mut tiles, sides) = (Vec::new(), self.sides(class.1));
        ids.reserve_exact(sorted.len());
        root.each_tile(sides, &mut |nodes| {
            let (first, mut bounds) = (ids.len(), Bounds::NONE);
            for node in nodes.iter().filter(|node| !node.span.is_empty()) {
                ids.extend_from_slice(&sorted[node.span.start as usize..node.span.end as usize]);
                [node.bounds.low, node.bounds.high].into_iter().for_each(|at| bounds.include(at));
            }
            if ids.len() - first > FEW || (ids.len() > first && bounds.fits(sides)) {
                return tiles.push(Tile::new(class, first..ids.len(), bounds));
            }
            // These few lie too far apart to share a lattice.
            let sparse = Tile { pitch: None, ..Tile::new(class, first..ids.len(), bounds) };
            if ids.len() > first
                && !tiles.last_mut().is_some_and(|last: &mut Tile<N>| last.absorbs(&sparse))
            {
                tiles.push(sparse);
            }
        });
        tiles
    }

    pub(super) fn count_others(&self, wanted: &Bounds<N>, hint: &mut usize) -> usize {
        let Some((root, _)) = &self.tree else { return self.others_on_line(wanted, hint).len() };
        let mut count = 0;
        root.within(wanted, &mut |span| count += span.len());
        count
    }

    pub(super) fn reach_of(&self, tile: &Tile<N>) -> Bounds<N> {
        tile.bounds.grown(REACH, self.widths.along_axes(tile.pitch.unwrap_or(0.0)))
    }

    pub(super) fn owners_of(&self, tile: &Tile<N>) -> &[u32] {
        &self.classes[tile.class].1[tile.span.clone()]
    }

    /// Adds the ids of the others that a tile's lattice reaches, and maybe of a few more. On a line
    /// the search starts from a `hint`, which it moves.
    pub(super) fn find_others(&self, tile: &Tile<N>, hint: &mut usize, ids: &mut Vec<u32>) {
        let wanted = self.reach_of(tile);
        let Some((root, sorted)) = &self.tree else {
            return ids.extend(self.others_on_line(&wanted, hint));
        };
        let add = &mut |span: Range<u32>| {
            ids.extend_from_slice(&sorted[span.start as usize..span.end as usize])
        };
        if tile.work < 4 * tile.span.len() {
            return root.within(&wanted, add);
        }
        // Where σ follows the density, the owners of a class are a shell about a far denser core.
        let reach = self.widths.along_axes(REACH * tile.pitch.unwrap_or(0.0));
        root.around(&Surroundings::new(self.owners, self.owners_of(tile), wanted, reach), add);
    }

    /// Sets `near` to the others within [`CUT`] of a point in a plane or in space, each with the
    /// square of its distance in `sigmas`.
    pub(super) fn find_near(&self, own: &Bounds<N>, sigmas: [f64; N], near: &mut Vec<(u32, f64)>) {
        let (Some((root, sorted)), per_sigma, mut len) = (&self.tree, sigmas.map(f64::recip), 0)
        else {
            return;
        };
        root.within(&own.grown(CUT, sigmas), &mut |span| {
            let span = span.start as usize..span.end as usize;
            near.resize(near.len().max(len + span.len()), (0, 0.0));
            for (&id, position) in sorted[span.clone()].iter().zip(&self.positions[span]) {
                let along =
                    |axis: usize| ((position[axis] - own.low[axis]) * per_sigma[axis]).powi(2);
                near[len] = (id, (0..N).map(along).sum());
                len += usize::from(near[len].1 <= CUT * CUT);
            }
        });
        near.truncate(len);
    }

    #[inline]
    pub(super) fn others_on_line(&self, wanted: &Bounds<N>, hint: &mut usize) -> Range<u32> {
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
    // Counting the first few takes no branch.
    let count = |first: &[T; 16]| first.iter().map(|item| usize::from(is_before(item))).sum();
    if let Some(count @ ..16) = items.first_chunk().map(count) {
        return count;
    }
    let (mut known, mut step) = (0, 16);
    while items.get(known + step - 1).is_some_and(&is_before) {
        (known, step) = (known + step, 2 * step);
    }
    known + items[known..items.len().min(known + step - 1)].partition_point(is_before)
}
