//! Sorting sites into cells, and finding those in a box.
//!
//! A node is a grid over the bounds of its own sites, so gaps and clusters of any ratio cost little.

use std::array::from_fn;
use std::ops::Range;

use super::sites::{Bounds, SiteSet};
use crate::Result;
use crate::base::Monitor;

/// A node of so few sites is not split.
pub(super) const FEW: usize = 16;
const READ: usize = 512;

pub(super) struct CellTree<const N: usize> {
    pub bounds: Bounds<N>,
    /// Where its sites are, in the sorted ids.
    pub span: Range<u32>,
    grid: Option<Box<(TreeGrid<N>, Vec<Self>)>>,
}

struct TreeGrid<const N: usize> {
    low: [f64; N],
    per_cell: [f64; N],
    counts: [usize; N],
}

impl<const N: usize> CellTree<N> {
    /// The most cells of a node. They stay in cache, and their keys fit 16 bits.
    const MOST_CELLS: usize = if N == 2 { 1 << 16 } else { 1 << 14 };

    /// Sorts some `ids` until each leaf has few of them, or fits a tile with these `sides`. A pass
    /// cuts each side into so many `parts`, but a leaf of two parts is not worth another.
    pub fn new(
        sites: &SiteSet<'_>,
        ids: &mut [u32],
        (sides, parts): ([f64; N], f64),
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let mut bounds = Bounds::NONE;
        each_position(sites, ids, |position| bounds.include(position));
        let mut root = Self { bounds, span: 0..ids.len() as u32, grid: None };
        root.split(sites, ids, (sides, parts), monitor).map(|()| root)
    }

    fn split(
        &mut self,
        sites: &SiteSet<'_>,
        all: &mut [u32],
        (sides, parts): ([f64; N], f64),
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let ids = &mut all[self.span.start as usize..self.span.end as usize];
        if ids.len() <= FEW || self.bounds.fits(sides.map(|side| side / (0.5 * parts).max(1.0))) {
            return Ok(());
        }
        monitor.worked(32 * ids.len())?;
        let grid = TreeGrid::new(&self.bounds, sides, parts, (ids.len() / 4).min(Self::MOST_CELLS));
        let empty = |_| Self { bounds: Bounds::NONE, span: 0..0, grid: None };
        let mut cells = Vec::from_iter((0..grid.counts.iter().product()).map(empty));
        let mut keyed = Vec::with_capacity(ids.len());
        each_position(sites, ids, |position| {
            let key = grid.index(grid.cell(position));
            cells[key].bounds.include(position);
            cells[key].span.end += 1;
            keyed.push(key as u16);
        });
        let mut end = self.span.start;
        for cell in &mut cells {
            (cell.span, end) = (end..end, end + cell.span.end);
        }
        let unsorted = ids.to_vec();
        for (id, key) in unsorted.into_iter().zip(keyed) {
            let span = &mut cells[usize::from(key)].span;
            all[span.end as usize] = id;
            span.end += 1;
        }
        cells.iter_mut().try_for_each(|cell| cell.split(sites, all, (sides, parts), monitor))?;
        self.grid = Some(Box::new((grid, cells)));
        Ok(())
    }

    /// Visits its nodes in groups that fit a tile with these `sides`, and each leaf that does not.
    pub fn each_tile(&self, sides: [f64; N], visit: &mut dyn FnMut(&[&Self])) {
        let Some((grid, cells)) = self.grid.as_deref() else { return visit(&[self]) };
        let (whole, counts, mut group) = (self.bounds.sides(), grid.counts, Vec::new());
        let across: [usize; N] = from_fn(|axis| {
            ((sides[axis] / whole[axis] * counts[axis] as f64) as usize).min(counts[axis])
        });
        if across.contains(&0) {
            return cells.iter().for_each(|cell| cell.each_tile(sides, visit));
        }
        each_cell([0; N], from_fn(|axis| (counts[axis] - 1) / across[axis]), |tile| {
            let last = from_fn(|axis| ((tile[axis] + 1) * across[axis]).min(counts[axis]) - 1);
            group.clear();
            each_cell(from_fn(|axis| tile[axis] * across[axis]), last, |cell| {
                group.push(&cells[grid.index(cell)])
            });
            visit(&group);
        });
    }

    /// Visits spans that hold all the sites in a box, and a few more.
    pub fn within(&self, wanted: &Bounds<N>, visit: &mut dyn FnMut(Range<u32>)) {
        if !self.bounds.meets(wanted) {
            return;
        }
        let Some((grid, cells)) = self.grid.as_deref().filter(|_| !wanted.holds(&self.bounds))
        else {
            return visit(self.span.clone());
        };
        each_cell(grid.cell(wanted.low), grid.cell(wanted.high), |cell| {
            cells[grid.index(cell)].within(wanted, visit)
        });
    }

    /// Visits spans that hold all the sites in some surroundings, and a few more.
    pub fn around(&self, wanted: &Surroundings<N>, visit: &mut dyn FnMut(Range<u32>)) {
        if !self.bounds.meets(&wanted.bounds) {
            return;
        }
        let [first, last] = [self.bounds.low, self.bounds.high].map(|at| wanted.grid.cell(at));
        if let Some((grid, cells)) = self.grid.as_deref().filter(|_| first != last) {
            let [first, last] = [wanted.bounds.low, wanted.bounds.high].map(|at| grid.cell(at));
            return each_cell(first, last, |cell| cells[grid.index(cell)].around(wanted, visit));
        }
        let mut is_near = false;
        each_cell(first, last, |cell| is_near |= wanted.is_near[wanted.grid.index(cell)]);
        if is_near {
            visit(self.span.clone());
        }
    }
}

/// The cells of a box that lie within reach of some sites.
pub(super) struct Surroundings<const N: usize> {
    bounds: Bounds<N>,
    grid: TreeGrid<N>,
    is_near: Vec<bool>,
}

impl<const N: usize> Surroundings<N> {
    pub fn new(sites: &SiteSet<'_>, ids: &[u32], bounds: Bounds<N>, reach: [f64; N]) -> Self {
        let grid = TreeGrid::new(&bounds, reach, 2.0, CellTree::<N>::MOST_CELLS);
        let mut held = vec![Bounds::NONE; grid.counts.iter().product()];
        each_position(sites, ids, |at| held[grid.index(grid.cell(at))].include(at));
        let mut is_near = vec![false; held.len()];
        for reached in held.iter().filter(|own| own.meets(&bounds)).map(|own| own.grown(1.0, reach))
        {
            let [first, last] = [reached.low, reached.high].map(|at| grid.cell(at));
            each_cell(first, last, |cell| is_near[grid.index(cell)] = true);
        }
        Self { bounds, grid, is_near }
    }
}

/// In reading order, from the `first` to the `last` along each axis.
fn each_cell<const N: usize>(
    first: [usize; N],
    last: [usize; N],
    mut visit: impl FnMut([usize; N]),
) {
    let mut cell = first;
    loop {
        visit(cell);
        let Some(axis) = (0..N).rfind(|&axis| cell[axis] < last[axis]) else { return };
        cell[axis] += 1;
        cell[axis + 1..].copy_from_slice(&first[axis + 1..]);
    }
}

impl<const N: usize> TreeGrid<N> {
    /// Of so many `parts` of tiles with these `sides`, if that takes at `most` so many cells.
    fn new(bounds: &Bounds<N>, sides: [f64; N], parts: f64, most: usize) -> Self {
        let whole = bounds.sides();
        let count = |tiles: f64| (parts * if tiles > 1.0 { tiles.ceil() } else { tiles }).ceil();
        let mut counts = from_fn(|axis| count(whole[axis] / sides[axis]).clamp(1.0, 1e300));
        let greatest = |counts: [f64; N]| counts.into_iter().fold(0.0, f64::max);
        // The cells keep their proportions.
        let excess = (greatest(counts) / most as f64).max(1.0);
        counts = counts.map(|count| (count / excess).ceil());
        while counts.iter().product::<f64>() > most as f64 && greatest(counts) > 2.0 {
            counts = counts.map(|count| (count / 2.0).ceil());
        }
        let per_cell =
            from_fn(|axis| if counts[axis] > 1.0 { counts[axis] / whole[axis] } else { 0.0 });
        Self { low: bounds.low, per_cell, counts: counts.map(|count| count as usize) }
    }

    #[inline]
    fn cell(&self, position: [f64; N]) -> [usize; N] {
        let past = |axis: usize| (position[axis] - self.low[axis]) * self.per_cell[axis];
        from_fn(|axis| (past(axis) as u32 as usize).min(self.counts[axis] - 1))
    }

    #[inline]
    fn index(&self, cell: [usize; N]) -> usize {
        (0..N).fold(0, |index, axis| index * self.counts[axis] + cell[axis])
    }
}

fn each_position<const N: usize>(
    sites: &SiteSet<'_>,
    ids: &[u32],
    mut visit: impl FnMut([f64; N]),
) {
    let mut lines: [Vec<f64>; N] = from_fn(|_| Vec::new());
    for ids in ids.chunks(READ) {
        sites.axes.iter().zip(&mut lines).for_each(|(column, line)| column.gather(ids, line));
        let lines = lines.each_ref().map(|line| &line[..ids.len()]);
        (0..ids.len()).for_each(|at| visit(lines.map(|line| line[at])));
    }
}
