//! Rectangles of pixels, and places within them.

use std::array::from_fn;
use std::ops::{Add, Range};

/// The columns `x0..x1` of the rows `y0..y1`. It may lie partly or wholly outside the image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Rect {
    pub x0: isize,
    pub y0: isize,
    pub x1: isize,
    pub y1: isize,
}

impl Rect {
    pub fn of_shape((rows, cols): (usize, usize)) -> Self {
        Self { x0: 0, y0: 0, x1: cols as isize, y1: rows as isize }
    }

    pub fn of_ranges(rows: &Range<usize>, cols: &Range<usize>) -> Self {
        Self::of_shape((rows.len(), cols.len())).moved_to(cols.start as isize, rows.start as isize)
    }

    pub fn rows(self) -> Range<isize> {
        self.y0..self.y1
    }

    pub fn cols(self) -> Range<isize> {
        self.x0..self.x1
    }

    /// The same size, with its first pixel here.
    pub fn moved_to(self, x0: isize, y0: isize) -> Self {
        Self { x0, y0, x1: x0 + (self.x1 - self.x0), y1: y0 + (self.y1 - self.y0) }
    }

    pub fn width(self) -> usize {
        (self.x1 - self.x0).max(0) as usize
    }

    pub fn height(self) -> usize {
        (self.y1 - self.y0).max(0) as usize
    }

    pub fn area(self) -> usize {
        self.width().saturating_mul(self.height())
    }

    pub fn is_empty(self) -> bool {
        self.x1 <= self.x0 || self.y1 <= self.y0
    }

    /// Widened by `x` to the left and right, and by `y` above and below.
    pub fn grown(self, (x, y): (usize, usize)) -> Self {
        let (x, y) = (x as isize, y as isize);
        Self { x0: self.x0 - x, y0: self.y0 - y, x1: self.x1 + x, y1: self.y1 + y }
    }

    pub fn transposed(self) -> Self {
        Self { x0: self.y0, y0: self.x0, x1: self.y1, y1: self.x1 }
    }

    /// The smallest rectangle that holds both.
    pub fn union(self, other: Self) -> Self {
        self.cuboid(1).union(other.cuboid(1)).rect()
    }

    pub fn intersection(self, other: Self) -> Self {
        let (x0, y0) = (self.x0.max(other.x0), self.y0.max(other.y0));
        Self { x0, y0, x1: self.x1.min(other.x1), y1: self.y1.min(other.y1) }
    }

    /// The cells that this touches, on a lattice of 2ˣ by 2ʸ pixels.
    pub fn coarsened(self, (x, y): (u32, u32)) -> Self {
        self.cuboid(1).coarsened([0, y, x]).rect()
    }

    /// Pieces of at most `width` by `height`, in reading order.
    pub fn pieces(self, width: usize, height: usize) -> impl Iterator<Item = Self> {
        (self.y0..self.y1).step_by(height).flat_map(move |y0| {
            (self.x0..self.x1).step_by(width).map(move |x0| {
                let (x1, y1) = (x0 + width as isize, y0 + height as isize);
                self.intersection(Self { x0, y0, x1, y1 })
            })
        })
    }
}

/// Ranges in order, with those joined that are at most `gap` apart.
pub(crate) fn merged<T: Copy + Ord + Add<Output = T>>(
    mut ranges: Vec<Range<T>>,
    gap: T,
) -> Vec<Range<T>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let is_close = next.start <= kept.end + gap;
        if is_close {
            kept.end = kept.end.max(next.end);
        }
        is_close
    });
    ranges
}

/// A position anywhere, along the axes of an array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point<const N: usize> {
    /// The pixel at or before it.
    pub pixel: [i32; N],
    /// How far past that pixel's centre it lies, from 0 to 1.
    pub fraction: [f32; N],
}

impl<const N: usize> Point<N> {
    #[inline]
    pub fn at(position: [f64; N]) -> Self {
        // Without SSE4.1, `floor` is a call.
        let pixel = position.map(|at| at as i32 - i32::from(at < f64::from(at as i32)));
        Self { pixel, fraction: from_fn(|axis| (position[axis] - f64::from(pixel[axis])) as f32) }
    }

    /// The pixels and the fractions of some of the `points`, by axis. One copy serves every kernel.
    #[inline(never)]
    pub fn by_axis(points: &[Self], indices: [i32; 8]) -> ([[i32; 8]; N], [[f32; 8]; N]) {
        let points = indices.map(|index| points[index as usize]);
        let pixels = from_fn(|axis| points.map(|point| point.pixel[axis]));
        (pixels, from_fn(|axis| points.map(|point| point.fraction[axis])))
    }

    /// In a volume, of which an image is one slice.
    pub fn position(self) -> [f64; 3] {
        let along = |axis: usize| f64::from(self.pixel[axis]) + f64::from(self.fraction[axis]);
        from_fn(|axis| axis.checked_sub(3 - N).map_or(0.0, along))
    }
}

impl Point<2> {
    /// The pixels on all sides of some points.
    pub fn bounds(points: impl Iterator<Item = Self>) -> Rect {
        let (mut low, mut high) = ([i32::MAX; 2], [i32::MIN; 2]);
        for Self { pixel: [y, x], .. } in points {
            (low, high) = ([low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]);
        }
        let ([x0, y0], [x1, y1]) = (low.map(|at| at as isize), high.map(|at| at as isize + 2));
        if x0 < x1 { Rect { x0, y0, x1, y1 } } else { Rect::default() }
    }
}

/// Along x and along y.
pub(crate) type Offset = (isize, isize);

/// Neighbours in a tile of any size: their row and their columns.
pub(crate) type RowPart = (usize, Range<usize>);

/// A pixel of a tile in one word: its row in the high half, its column in the low half.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Position(pub u32);

impl Position {
    /// The side of the largest tile that positions can address.
    pub const MAX_SIDE: usize = 1 << 14;

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(row: usize, col: usize) -> Self {
        Self((row << 16 | col) as u32)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn row(self) -> usize {
        (self.0 >> 16) as usize
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn col(self) -> usize {
        (self.0 & 0xFFFF) as usize
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn index(self, stride: usize) -> usize {
        self.row() * stride + self.col()
    }
}
