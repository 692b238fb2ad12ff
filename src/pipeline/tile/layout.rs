//! Cutting a domain into tiles, each as large as its own kernels need.

use ndarray::Axis;

use crate::base::{Position, Rect, SEGMENT};
use crate::pixel::SamplesMut;

/// The most rows and columns of a tile.
#[derive(Clone, Copy)]
pub(crate) struct TileSize {
    pub height: usize,
    pub width: usize,
}

impl TileSize {
    /// Tiles of this size, or in a thin region longer ones of the same area that a [`Position`] can
    /// address.
    pub fn new(height: usize, width: usize, region: Rect) -> Self {
        let area = height * width;
        Self {
            height: height.max(area / region.width().max(SEGMENT)).min(Position::MAX_SIDE),
            width: width.max(area / region.height()).min(Position::MAX_SIDE),
        }
    }

    /// Four times as wide as high, as memory is read fastest in long rows.
    pub fn of_height(height: usize, region: Rect) -> Self {
        Self::new(height, 4 * height, region)
    }
}

/// The leaves of a binary tree over the domain, each with its share of `whole`.
///
/// The layout depends on the map alone, never on the number of threads.
fn cut<P>(
    domain: Rect,
    size_for: &dyn Fn(Rect) -> TileSize,
    whole: P,
    split: impl Fn(P, Axis, usize) -> (P, P),
) -> Vec<(Rect, P)> {
    let mut tiles = Vec::new();
    let mut pending = vec![(domain, whole)];
    while let Some((rect, part)) = pending.pop() {
        let size = size_for(rect);
        let excess = |len: usize, most: usize| len as f64 / most.max(SEGMENT) as f64;
        let (down, along) = (excess(rect.height(), size.height), excess(rect.width(), size.width));
        if down.max(along) <= 1.0 {
            tiles.push((rect, part));
            continue;
        }
        let is_tall = down >= along;
        let side = if is_tall { rect.height() } else { rect.width() };
        let cut = side.div_ceil(2).next_multiple_of(SEGMENT);
        let (x, y) = (rect.x0 + cut as isize, rect.y0 + cut as isize);
        let (axis, first, second) = if is_tall {
            (Axis(0), Rect { y1: y, ..rect }, Rect { y0: y, ..rect })
        } else {
            (Axis(1), Rect { x1: x, ..rect }, Rect { x0: x, ..rect })
        };
        let parts = split(part, axis, cut);
        pending.extend([(second, parts.1), (first, parts.0)]);
    }
    tiles
}

pub(crate) fn tiles(domain: Rect, size_for: &dyn Fn(Rect) -> TileSize) -> Vec<Rect> {
    cut(domain, size_for, (), |(), _, _| ((), ())).into_iter().map(|tile| tile.0).collect()
}

/// The [`tiles`], each with its part of an output that has the size of the domain.
pub(crate) fn tiles_of<'a>(
    domain: Rect,
    size_for: &dyn Fn(Rect) -> TileSize,
    out: SamplesMut<'a>,
) -> Vec<(Rect, SamplesMut<'a>)> {
    cut(domain, size_for, out, SamplesMut::split_at)
}
