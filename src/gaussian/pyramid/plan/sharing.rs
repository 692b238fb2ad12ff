//! How far the kernels of a map reach, and which levels are worth making once for all tiles.

use crate::base::Rect;
use crate::gaussian::halving::LEAST_ROUND;
use crate::pipeline::{Extent, Extents};

/// The rows and columns of a tile of small kernels. Its planes about fit the L2 cache.
pub(crate) const SMALLEST_TILE: (usize, usize) = (128, 512);
/// The finest shared level is the first with at most this many samples. Tiles make finer ones
/// for themselves.
const BUDGET: usize = 12 << 20;
/// Past this level the budget gives way, as tiles would have to load too much.
const COARSEST_FIRST: usize = 5;

/// How far kernels of this extent reach, along x and along y: 10σ + 5.
///
/// The binomials of a node span up to 6σ and its readout up to 4σ. The suite checks the bound on
/// the kernels that it reads off.
pub(crate) fn reach(extent: Extent) -> (usize, usize) {
    (reach_along(extent.xx), reach_along(extent.yy))
}

/// The same along one axis.
fn reach_along(variance: f64) -> usize {
    (10.0 * variance.sqrt()) as usize + 5
}

/// No kernel of this extent uses a finer level. A level needs a variance across of at most 4.
fn finest_level(extent: Extent) -> usize {
    level_of(extent.across.0, 4.0)
}

/// No kernel of this extent uses a coarser level, even once it is rounded to `f32`.
pub(crate) fn coarsest_level(extent: Extent) -> usize {
    level_of(extent.across.1, f64::from(LEAST_ROUND) * 0.999)
}

fn level_of(variance: f64, least: f64) -> usize {
    ((variance / least).max(1.0).log2() / 2.0) as usize
}

/// The levels that a map would share, whatever the borders.
pub(crate) struct Sharing {
    pub first: usize,
    /// What the kernels reach of each level, in its own units.
    pub reached: Vec<Rect>,
}

impl Sharing {
    pub fn new(extents: &Extents) -> Self {
        let (mut rects, mut first, domain) = (Vec::new(), 2, extents.domain);
        for (cell, extent) in extents.cells(domain) {
            let (reach, coarsest) = (reach(extent), coarsest_level(extent));
            let reached = cell.grown(reach);
            // Tiles make level 1 for less than it costs to share, unless its margins are wide.
            let is_long = !extents.is_round && reach.0.max(reach.1) > SMALLEST_TILE.0;
            if finest_level(extent) <= 1 && is_long {
                first = 1;
            }
            rects.resize(rects.len().max(coarsest + 1), Rect::default());
            for (rect, level) in rects[..=coarsest].iter_mut().zip(0..) {
                *rect = rect.union(reached.coarsened((level, level)));
            }
        }
        while first < COARSEST_FIRST && rects.get(first).is_some_and(|rect| rect.area() > BUDGET) {
            first += 1;
        }
        // So small a domain shares nothing, and makes its levels only as far out as readouts read.
        if domain.height() <= SMALLEST_TILE.0 && domain.width() <= SMALLEST_TILE.1 {
            first = rects.len();
        }
        Self { first, reached: rects }
    }

    /// No round kernel reaches further into the image. A wider one reads a shared level.
    pub fn round_reach(&self) -> usize {
        reach_along(f64::from(LEAST_ROUND) * 4_f64.powi(self.first as i32))
    }

    /// No tile with such kernels reads a finer level.
    pub fn finest_read(&self, extent: Extent) -> usize {
        Some(finest_level(extent).min(self.reached.len() - 1))
            .filter(|&level| level >= self.first)
            .unwrap_or(0)
    }
}
