//! How large the kernels of a map are, cell by cell.

use super::rules::Extent;
use crate::base::{Rect, SEGMENT};

/// The side of a cell.
pub(super) const CELL: usize = SEGMENT;

/// The [`Extent`] of each cell of a domain.
#[derive(Clone)]
pub(crate) struct Extents {
    pub domain: Rect,
    /// Whether the map can hold only round kernels.
    pub is_round: bool,
    /// In reading order; a single one if the map is uniform.
    pub(super) cells: Vec<Extent>,
}

impl Extents {
    /// Each cell that `rect` touches.
    pub fn cells(&self, rect: Rect) -> impl Iterator<Item = (Rect, Extent)> {
        let (domain, columns) = (self.domain, self.domain.width().div_ceil(CELL));
        let index = |offset: isize| offset as usize / CELL;
        rect.pieces(CELL, CELL).map(move |cell| {
            let index = index(cell.y0 - domain.y0) * columns + index(cell.x0 - domain.x0);
            (cell, self.cells[index.min(self.cells.len() - 1)])
        })
    }

    /// The bounds over `rect`, which starts at the corner of a cell.
    pub fn over(&self, rect: Rect) -> Extent {
        self.cells(rect).map(|(_, extent)| extent).fold(Extent::NONE, Extent::union)
    }

    pub fn whole(&self) -> Extent {
        self.cells.iter().copied().fold(Extent::NONE, Extent::union)
    }
}
