//! Points that lie together and have kernels of one size.
//!
//! A group makes the nodes around its own points. Its cell grows with its kernels, so that the
//! margins never cost much more than the cell does.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::base::grid::edges::Frame;
use crate::base::grid::rect::{Point, Rect};
use crate::engines::pyramid::{Spot, reach};
use crate::pipeline::map::Extent;

/// The indices of some points, group by group.
#[derive(Default)]
pub(crate) struct Groups {
    /// For each point, the index of its cell.
    cells: Vec<u32>,
    indices: FxHashMap<u64, u32>,
    members: Vec<u32>,
    ranges: Vec<Range<usize>>,
}

impl Groups {
    /// Sorts points by the keys of their cells, in order of their first points. Those with no key
    /// are left out. A cell with more than `most` points is several groups.
    pub fn sort(&mut self, keys: impl Iterator<Item = Option<u64>>, most: usize) {
        const NONE: u32 = 0;
        let (mut counts, mut last) = (vec![0_u32], (None, NONE));
        self.indices.clear();
        self.cells.clear();
        self.cells.extend(keys.map(|key| {
            if key != last.0 {
                let open = || {
                    counts.push(0);
                    counts.len() as u32 - 1
                };
                last = (key, key.map_or(NONE, |key| *self.indices.entry(key).or_insert_with(open)));
            }
            counts[last.1 as usize] += 1;
            last.1
        }));
        self.ranges.clear();
        let mut end = 0;
        for (cell, count) in counts.iter_mut().enumerate() {
            let range = end..end + std::mem::replace(count, end as u32) as usize;
            end = range.end;
            if cell != NONE as usize {
                let size = range.len().div_ceil(range.len().div_ceil(most));
                self.ranges.extend(range.step_by(size).map(|first| first..end.min(first + size)));
            }
        }
        self.members.resize(end, 0);
        for (index, &cell) in (0..).zip(&self.cells) {
            let place = &mut counts[cell as usize];
            self.members[*place as usize] = index;
            *place += 1;
        }
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn members(&self, group: usize) -> &[u32] {
        &self.members[self.ranges[group].clone()]
    }

    pub(super) fn sort_spots(&mut self, spots: &[Spot]) {
        // Only a kernel that is not round is ever split into pieces.
        let is_round = spots.iter().all(|spot| spot.is_round());
        self.sort(spots.iter().map(key_of), if is_round { 1 << 15 } else { Spot::MOST_IN_GROUP });
    }

    /// For spots that are known to be few and to lie together.
    pub(super) fn join_spots(&mut self, spots: &[Spot]) {
        self.members.clear();
        self.members
            .extend((0..spots.len() as u32).filter(|&index| !spots[index as usize].is_nowhere()));
        self.ranges.clear();
        self.ranges.extend((!self.members.is_empty()).then_some(0..self.members.len()));
    }
}

/// A cell's side is a power of two: at least 128 pixels, 32σ across and 8σ along.
#[inline]
fn key_of(spot: &Spot) -> Option<u64> {
    let log2 = |variance: f64| (variance.to_bits() >> 52) as i32 - 1023;
    let (xx, xy, yy) = (spot.kernel.xx(), spot.kernel.xy(), spot.kernel.yy());
    let along = log2(xx).max(log2(yy));
    let across = (log2((xx * yy - xy * xy).abs()) - along).min(along);
    let shift = ((across + 12).max(along + 8) >> 1).clamp(7, 31);
    let [x, y] = spot.point.pixel.map(|pixel| u64::from(pixel as u32 >> shift));
    (!spot.is_nowhere()).then_some(x | y << 28 | (shift as u64) << 56)
}

/// Positions that show all that the kernels of some spots find, and that lie near the frame.
pub(super) fn reached<'a>(frame: &Frame, spots: impl Iterator<Item = &'a Spot>) -> Rect {
    let mut extent = Extent::NONE;
    let greater = |a: f64, b: f64| if b > a { b } else { a };
    let points = spots.filter(|spot| !spot.is_nowhere()).map(|spot| {
        (extent.xx, extent.yy) =
            (greater(extent.xx, spot.kernel.xx()), greater(extent.yy, spot.kernel.yy()));
        spot.point
    });
    let Rect { x0, y0, x1, y1 } = Point::bounds(points).grown(reach(extent));
    let (width, height) = (frame.cols.len as isize, frame.rows.len as isize);
    Rect {
        x0: x0.clamp(-width - 1, 2 * width),
        y0: y0.clamp(-height - 1, 2 * height),
        x1: x1.clamp(-width, 2 * width + 1),
        y1: y1.clamp(-height, 2 * height + 1),
    }
}
