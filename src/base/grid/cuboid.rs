//! Boxes of voxels.

use std::array::from_fn;
use std::ops::Range;

use super::rect::Rect;

/// From `low` to before `high` along the slices, the rows and the columns.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cuboid {
    pub low: [isize; 3],
    pub high: [isize; 3],
}

#[cfg_attr(not(feature = "volume"), expect(dead_code, reason = "an image needs only some"))]
impl Cuboid {
    pub fn new(range: impl Fn(usize) -> Range<isize>) -> Self {
        let ranges: [_; 3] = from_fn(range);
        Self { low: from_fn(|axis| ranges[axis].start), high: from_fn(|axis| ranges[axis].end) }
    }

    pub fn of_ranges(ranges: &[Range<usize>; 3]) -> Self {
        Self::new(|axis| ranges[axis].start as isize..ranges[axis].end as isize)
    }

    pub fn range(self, axis: usize) -> Range<isize> {
        self.low[axis]..self.high[axis]
    }

    pub fn sides(self) -> [usize; 3] {
        from_fn(|axis| self.range(axis).len())
    }

    pub fn count(self) -> usize {
        self.sides().into_iter().fold(1, usize::saturating_mul)
    }

    /// One of its slices.
    pub fn rect(self) -> Rect {
        Rect { x0: self.low[2], y0: self.low[1], x1: self.high[2], y1: self.high[1] }
    }

    /// The first voxel of each of its rows.
    #[inline]
    pub fn rows(self) -> impl Iterator<Item = [isize; 3]> {
        self.range(0).flat_map(move |z| self.range(1).map(move |y| [z, y, self.low[2]]))
    }

    /// All its rows, one slice below another.
    pub fn unrolled(self) -> Rect {
        let [slices, rows, cols] = self.sides();
        Rect::of_shape((slices * rows, cols))
    }

    pub fn with(mut self, axis: usize, range: Range<isize>) -> Self {
        (self.low[axis], self.high[axis]) = (range.start, range.end);
        self
    }

    pub fn grown(self, by: [usize; 3]) -> Self {
        Self::new(|axis| self.low[axis] - by[axis] as isize..self.high[axis] + by[axis] as isize)
    }

    /// The smallest that holds both.
    pub fn union(self, other: Self) -> Self {
        match (self.count(), other.count()) {
            (0, _) => other,
            (_, 0) => self,
            _ => Self::new(|axis| {
                self.low[axis].min(other.low[axis])..self.high[axis].max(other.high[axis])
            }),
        }
    }

    /// The cells that it touches, on a lattice whose spacings are these powers of two.
    pub fn coarsened(self, shifts: [u32; 3]) -> Self {
        Self::new(|axis| {
            self.low[axis] >> shifts[axis]..((self.high[axis] - 1) >> shifts[axis]) + 1
        })
    }

    /// With its axes in this order.
    pub fn permuted(self, order: [usize; 3]) -> Self {
        Self::new(|axis| self.range(order[axis]))
    }

    /// Pieces with at most these sides, in reading order.
    pub fn pieces(self, sides: [usize; 3]) -> impl Iterator<Item = Self> {
        self.range(0).step_by(sides[0]).flat_map(move |first| {
            let slab = first..self.high[0].min(first + sides[0] as isize);
            self.rect()
                .pieces(sides[2], sides[1])
                .map(move |rect| rect.cuboid(1).with(0, slab.clone()))
        })
    }
}

impl Rect {
    /// So many planes of an image over it, as slices.
    pub fn cuboid(self, planes: usize) -> Cuboid {
        Cuboid { low: [0, self.y0, self.x0], high: [planes as isize, self.y1, self.x1] }
    }
}
