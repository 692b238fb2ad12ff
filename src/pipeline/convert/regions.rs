//! What any region of the image holds, from a few of its cells.

use super::statistics::Summary;
use super::term::Term;
use crate::base::Rect;

/// A region is looked up on the finest grid on which it spans at most so many cells. It then takes
/// in at most a quarter more than its own side.
const MOST_CELLS: usize = 256;

/// What some pixels hold.
#[derive(Clone, Debug)]
pub(super) struct Contents {
    /// A summary of each channel in hand, and last one of the weights.
    pub summaries: Vec<Summary>,
    /// Whether a pixel may not be ordinary.
    pub is_odd: bool,
    /// The terms outside band 0 that are not zero, in order.
    pub odd_terms: Vec<Term>,
}

impl Contents {
    pub fn new(summaries: Vec<Summary>) -> Self {
        Self { summaries, is_odd: false, odd_terms: Vec::new() }
    }

    pub fn absorb(&mut self, other: &Self) {
        for (summary, &other) in self.summaries.iter_mut().zip(&other.summaries) {
            *summary = summary.union(other);
        }
        self.is_odd |= other.is_odd;
        other.odd_terms.iter().for_each(|&term| self.add(term));
    }

    pub fn add(&mut self, term: Term) {
        if let Err(place) = self.odd_terms.binary_search(&term) {
            self.odd_terms.insert(place, term);
        }
    }
}

/// Grids of cells, each with cells twice as wide as the last, down to a single one.
pub(super) struct Regions(Vec<CellGrid>);

struct CellGrid {
    /// log₂ of the side of a cell.
    shift: u32,
    /// Its cells, as a rectangle.
    grid: Rect,
    cells: Vec<Contents>,
}

impl Regions {
    /// From cells of this `side` in reading order, or from one cell for all the `pixels`.
    pub fn new(pixels: Rect, side: usize, cells: Vec<Contents>) -> Self {
        let shift = if cells.len() == 1 { isize::BITS - 1 } else { side.ilog2() };
        let mut grids = vec![CellGrid { shift, grid: pixels.coarsened((shift, shift)), cells }];
        while let Some(finer) = grids.last().filter(|grid| grid.cells.len() > 1) {
            let cells = finer.grid.pieces(2, 2).map(|cells| finer.union(cells)).collect();
            let (shift, grid) = (finer.shift + 1, finer.grid.coarsened((1, 1)));
            grids.push(CellGrid { shift, grid, cells });
        }
        Self(grids)
    }

    pub fn whole(&self) -> &Contents {
        &self.0[self.0.len() - 1].cells[0]
    }

    /// What these pixels hold, or some more around them.
    pub fn over(&self, pixels: Rect) -> Contents {
        let cells = |grid: &CellGrid| pixels.coarsened((grid.shift, grid.shift));
        let grid = self.0.iter().find(|grid| cells(grid).area() <= MOST_CELLS);
        grid.map_or_else(|| self.whole().clone(), |grid| grid.union(cells(grid)))
    }
}

impl CellGrid {
    fn union(&self, cells: Rect) -> Contents {
        let at = |x: isize, y: isize| &self.cells[(y * self.grid.x1 + x) as usize];
        let mut union = at(cells.x0, cells.y0).clone();
        cells.rows().for_each(|y| cells.cols().for_each(|x| union.absorb(at(x, y))));
        union
    }
}
