//! The pixels of a tile, sorted by the planes that they will read.
//!
//! An engine then prepares each bucket's planes once and runs full vectors over them, however the
//! buckets are mingled in the image.

use std::ops::Range;

use super::pack::{Pixels, Run};
use crate::Result;
use crate::base::{LANES, Rect, Stack, probe, zeros};

/// What sets one bucket apart from the others. Its meaning is the engine's.
pub(crate) type Key = [u32; 2];

/// The pixels that share one key.
#[derive(Clone)]
pub(crate) struct Bucket {
    pub key: Key,
    pub pixels: u32,
    /// Its runs.
    pub(super) entries: Range<u32>,
    /// Within the tile: its first and its last row; its first column, and the one after its last.
    pub(super) rows: [u16; 2],
    pub(super) cols: [u16; 2],
}

impl Bucket {
    /// The smallest rectangle around its pixels.
    pub fn bounds(&self, tile: Rect) -> Rect {
        let [[x0, x1], [y0, y1]] = [self.cols, self.rows].map(|ends| ends.map(|at| at as isize));
        Rect { x0: tile.x0 + x0, y0: tile.y0 + y0, x1: tile.x0 + x1, y1: tile.y0 + y1 + 1 }
    }
}

/// The buckets of a tile, and `N` parameters for each of its pixels.
#[derive(Clone, Copy)]
pub(crate) struct Sorted<'a, T, const N: usize> {
    /// In the order of their first pixels.
    pub buckets: &'a [Bucket],
    pub(super) runs: &'a [Run],
    /// With a stride of 0 if the rows are alike.
    pub(super) parameters: Stack<&'a [T]>,
}

/// A [`Sorted`] tile in as little memory as it takes.
#[derive(Clone)]
pub(crate) struct Kept<T, const N: usize> {
    buckets: Box<[Bucket]>,
    runs: Box<[Run]>,
    parameters: Stack<Box<[T]>>,
}

impl<'a, T: Copy + Default, const N: usize> Sorted<'a, T, N> {
    /// A bucket's pixels, with their first `M` parameters.
    pub fn pixels<const M: usize>(self, bucket: &Bucket) -> Pixels<'a, T, M> {
        let entries = bucket.entries.start as usize..bucket.entries.end as usize;
        Pixels { runs: &self.runs[entries], parameters: self.parameters }
    }

    /// With its first `used` parameters.
    pub fn kept(self, tile: Rect, used: usize) -> Result<Kept<T, N>> {
        let Stack { data, stride, plane_len } = self.parameters;
        let (width, rows) = (tile.width(), if stride == 0 { 1 } else { tile.height() });
        // A whole vector is read from any pixel.
        let mut packed = zeros(used * rows * width + LANES)?;
        for (index, line) in packed.chunks_exact_mut(width).take(used * rows).enumerate() {
            let first = index / rows * plane_len + index % rows * stride;
            line.copy_from_slice(&data[first..][..width]);
        }
        probe::<u8>(size_of_val(self.runs))?;
        let parameters =
            Stack { data: packed.into(), stride: stride.min(width), plane_len: rows * width };
        Ok(Kept { buckets: self.buckets.into(), runs: self.runs.into(), parameters })
    }
}

impl<T, const N: usize> Kept<T, N> {
    pub fn sorted(&self) -> Sorted<'_, T, N> {
        let Stack { ref data, stride, plane_len } = self.parameters;
        let parameters = Stack { data: &**data, stride, plane_len };
        Sorted { buckets: &self.buckets, runs: &self.runs, parameters }
    }
}
