//! How far the kernels of a map reach, and which levels are worth making once for all tiles.

use super::choice::LEAST_ROUND;
use crate::map::{Extent, Survey};
use crate::pyramid::nodes::levels::Levels;
use crate::rect::Rect;
use crate::tile::TileSize;

/// The height of a tile of small kernels. It bounds the planes of a tile to about the L2 cache:
/// the `speed` table is slower with half of it and with twice.
pub(crate) const LOWEST_TILE: usize = 128;
/// The finest shared level is the first with at most this many samples. Tiles make finer ones
/// for themselves.
const BUDGET: usize = 12 << 20;
/// A lone tile that reaches no more pixels than this makes all of its levels itself, and so only
/// as far out as its windows read.
const LONE_TILE_REACH: usize = 1 << 21;
/// Past this level the budget gives way, as tiles would have to load too much.
const COARSEST_FIRST: usize = 5;

/// How far kernels of this extent reach, along x and along y: 10σ + 5.
///
/// The binomials of a node span up to 6σ and its window up to 4σ. The suite checks the bound on
/// the kernels that it reads off.
pub(crate) fn reach(extent: Extent) -> (usize, usize) {
    let along = |variance: f64| (10.0 * variance.sqrt()) as usize + 5;
    (along(extent.xx), along(extent.yy))
}

/// No kernel of this extent uses a finer level. A level needs a variance across of at most 4.
pub(crate) fn finest_level(extent: Extent) -> usize {
    level_of(extent.across.0, 4.0)
}

/// No kernel of this extent uses a coarser level, even once it is rounded to `f32`.
fn coarsest_level(extent: Extent) -> usize {
    level_of(extent.across.1, f64::from(LEAST_ROUND) * 0.999)
}

fn level_of(variance: f64, least: f64) -> usize {
    ((variance / least).max(1.0).log2() / 2.0) as usize
}

pub(crate) fn shared_levels(survey: &Survey<'_>) -> Levels {
    let (mut rects, mut first) = (Vec::new(), 2);
    for (cell, extent) in survey.cells(survey.domain) {
        let (reach, coarsest) = (reach(extent), coarsest_level(extent));
        let reached = cell.grown(reach);
        // Tiles make level 1 for less than it costs to share, unless its margins are wide.
        if finest_level(extent) <= 1 && reach.0.max(reach.1) > LOWEST_TILE {
            first = 1;
        }
        rects.resize(rects.len().max(coarsest + 1), Rect::default());
        for (rect, level) in rects[..=coarsest].iter_mut().zip(0..) {
            *rect = rect.union(reached.coarsened((level, level)));
        }
    }
    let is_too_large = |rect: &Rect| rect.area() > BUDGET;
    while first < COARSEST_FIRST && rects.get(first).is_some_and(is_too_large) {
        first += 1;
    }
    let reached = survey.domain.grown(reach(survey.extent(survey.domain)));
    if survey.domain.height() <= LOWEST_TILE
        && survey.domain.width() <= TileSize::ASPECT * LOWEST_TILE
        && reached.area() <= LONE_TILE_REACH
    {
        first = rects.len();
    }
    Levels::new(first, rects)
}
