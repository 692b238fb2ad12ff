//! Cutting a domain into tiles, each as large as its own kernels need.

use ndarray::Axis;

use crate::map::{Extent, Survey};
use crate::rect::{Position, Rect};

/// Tiles are this many times as wide as high, as memory is read fastest in long rows.
pub(crate) const ASPECT: usize = 4;

/// The leaves of a binary tree over the domain, each with its share of `whole`.
///
/// The layout depends on the map alone, never on the number of threads.
pub(super) fn tiles<P>(
    survey: &Survey<'_>,
    height_for: impl Fn(Extent) -> usize,
    whole: P,
    split: impl Fn(P, Axis, usize) -> (P, P),
) -> Vec<(Rect, P)> {
    let mut tiles = Vec::new();
    let mut pending = vec![(survey.domain, whole)];
    while let Some((rect, part)) = pending.pop() {
        let (height, most) = (
            rect.height(),
            height_for(survey.extent(rect)).clamp(Survey::CELL, Position::MAX_SIDE / ASPECT),
        );
        let is_tall = height * ASPECT >= rect.width();
        if height <= most && rect.width() <= most * ASPECT {
            tiles.push((rect, part));
            continue;
        }
        let cut =
            if is_tall { height } else { rect.width() }.div_ceil(2).next_multiple_of(Survey::CELL);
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
