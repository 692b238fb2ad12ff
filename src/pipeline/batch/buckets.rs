//! The pixels of a tile, sorted by the planes that they will read.
//!
//! An engine then prepares each bucket's planes once and runs full vectors over them, however the
//! buckets are mingled in the image.

use std::ops::Range;

use super::pack::{Pixels, Record, Run};
use crate::base::grid::planes::{Stack, probe, zeros};
use crate::base::grid::rect::{Position, Rect};
use crate::base::simd::LANES;
use crate::error::Result;

/// What sets one bucket apart from the others. Its meaning is the engine's.
pub(crate) type Key = [u32; 2];

/// The pixels that share one key.
#[derive(Clone)]
pub(crate) struct Bucket {
    pub key: Key,
    pub pixels: u32,
    /// Its runs, or its records if the tile is listed.
    pub(super) entries: Range<u32>,
    /// The first and the last row and column that it has, within the tile.
    pub(super) corners: [Position; 2],
}

impl Bucket {
    /// The smallest rectangle around its pixels.
    pub fn bounds(&self, tile: Rect) -> Rect {
        let [(x0, y0), (x1, y1)] = self
            .corners
            .map(|corner| (tile.x0 + corner.col() as isize, tile.y0 + corner.row() as isize));
        Rect { x0, y0, x1: x1 + 1, y1: y1 + 1 }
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
    /// Empty, or else in place of the last two.
    pub(super) records: &'a [Record<T>],
}

/// A [`Sorted`] tile in as little memory as it takes.
#[derive(Clone)]
pub(crate) struct Kept<T, const N: usize> {
    buckets: Box<[Bucket]>,
    runs: Box<[Run]>,
    parameters: Stack<Box<[T]>>,
    records: Box<[Record<T>]>,
}

impl<'a, T: Copy + Default, const N: usize> Sorted<'a, T, N> {
    /// A bucket's pixels, with their first `M` parameters.
    pub fn pixels<const M: usize>(self, bucket: &Bucket) -> Pixels<'a, T, M> {
        let entries = bucket.entries.start as usize..bucket.entries.end as usize;
        let (runs, records) = match self.records {
            [] => (&self.runs[entries], self.records),
            records => (self.runs, &records[entries]),
        };
        Pixels { runs, parameters: self.parameters, records }
    }

    /// With its first `used` parameters.
    pub fn kept(self, tile: Rect, used: usize) -> Result<Kept<T, N>> {
        let Stack { data, stride, plane_len } = self.parameters;
        let width = tile.width();
        let rows = match stride {
            _ if !self.records.is_empty() => 0,
            0 => 1,
            _ => tile.height(),
        };
        // A whole vector is read from any pixel.
        let mut packed = zeros(used * rows * width + LANES)?;
        for (index, line) in packed.chunks_exact_mut(width).take(used * rows).enumerate() {
            line.copy_from_slice(
                &data[index / rows * plane_len + index % rows * stride..][..width],
            );
        }
        probe::<u8>(size_of_val(self.runs) + size_of_val(self.records))?;
        let parameters =
            Stack { data: packed.into(), stride: stride.min(width), plane_len: rows * width };
        Ok(Kept {
            buckets: self.buckets.into(),
            runs: self.runs.into(),
            parameters,
            records: self.records.into(),
        })
    }
}

impl<T, const N: usize> Kept<T, N> {
    pub fn sorted(&self) -> Sorted<'_, T, N> {
        let Stack { ref data, stride, plane_len } = self.parameters;
        Sorted {
            buckets: &self.buckets,
            runs: &self.runs,
            parameters: Stack { data, stride, plane_len },
            records: &self.records,
        }
    }
}
