//! The pixels of a tile, sorted by the planes that they will read.
//!
//! An engine then prepares each bucket's planes once and runs full vectors over them, however the
//! buckets are mingled in the image.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use rustc_hash::FxHashMap;

use super::pack::{Pixels, Run};
use crate::error::Result;
use crate::planes::{Planes, Pool, Stack, probe, zeros};
use crate::rect::{Position, Rect};
use crate::simd::{self, Isa, LANES, SEGMENT, Segment, vectorised};

/// What sets one bucket apart from the others. Its meaning is the engine's.
pub(crate) type Key = [u32; 2];

/// The pixels that share one key.
#[derive(Clone)]
pub(crate) struct Bucket {
    pub key: Key,
    pub pixels: u32,
    runs: Range<u32>,
}

/// Where an engine writes the keys and the parameters of a segment.
pub(crate) struct Slots<'a, T, const N: usize> {
    pub keys: [&'a mut Segment<u32>; 2],
    pub parameters: [&'a mut Segment<T>; N],
}

/// The slots of a row, from left to right.
pub(crate) struct SlotRow<'a, T, const N: usize> {
    keys: [&'a mut [Segment<u32>]; 2],
    parameters: [&'a mut [Segment<T>]; N],
}

impl<T, const N: usize> SlotRow<'_, T, N> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn segments(&self) -> Range<usize> {
        0..self.parameters[0].len()
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn segment(&mut self, index: usize) -> Slots<'_, T, N> {
        Slots {
            keys: self.keys.each_mut().map(|keys| &mut keys[index]),
            parameters: self.parameters.each_mut().map(|parameters| &mut parameters[index]),
        }
    }
}

/// The buckets of a tile, and `N` parameters for each of its pixels.
#[derive(Clone, Copy)]
pub(crate) struct Sorted<'a, T, const N: usize> {
    /// In the order of their first pixels.
    pub buckets: &'a [Bucket],
    runs: &'a [Run],
    /// With a stride of 0 if the rows are alike.
    parameters: Stack<&'a [T]>,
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
        Pixels {
            runs: &self.runs[bucket.runs.start as usize..bucket.runs.end as usize],
            parameters: self.parameters,
        }
    }

    /// With its first `used` parameters.
    pub fn kept(self, tile: Rect, used: usize) -> Result<Kept<T, N>> {
        let Stack { data, stride, plane_len } = self.parameters;
        let (width, rows) = (tile.width(), if stride == 0 { 1 } else { tile.height() });
        // A whole vector is read from any pixel.
        let mut packed = zeros(used * rows * width + LANES)?;
        for (index, line) in packed.chunks_exact_mut(width).take(used * rows).enumerate() {
            line.copy_from_slice(
                &data[index / rows * plane_len + index % rows * stride..][..width],
            );
        }
        probe::<Run>(self.runs.len())?;
        let parameters =
            Stack { data: packed.into(), stride: stride.min(width), plane_len: rows * width };
        Ok(Kept { buckets: self.buckets.into(), runs: self.runs.into(), parameters })
    }
}

impl<T, const N: usize> Kept<T, N> {
    pub fn sorted(&self) -> Sorted<'_, T, N> {
        let Stack { ref data, stride, plane_len } = self.parameters;
        Sorted {
            buckets: &self.buckets,
            runs: &self.runs,
            parameters: Stack { data, stride, plane_len },
        }
    }
}

/// Sorts one tile after another.
#[derive(Default)]
pub(crate) struct Sorter<T, const N: usize> {
    parameters: Planes<T>,
    /// Those of the row in hand.
    keys: [Vec<Segment<u32>>; 2],
    /// In reading order, each with the index of its bucket.
    found: Vec<(u32, Run)>,
    /// The same, bucket by bucket.
    runs: Vec<Run>,
    buckets: Vec<Bucket>,
    indices: FxHashMap<u64, u32>,
}

impl<T: Copy + Default, const N: usize> Sorter<T, N> {
    /// When no two neighbours share a bucket.
    pub const BYTES_PER_PIXEL: usize = N * size_of::<T>() + size_of::<(u32, Run, Run)>();

    /// Sorts the pixels of a new tile, as `describe` fills in each row or, if the
    /// `rows_are_alike`, the first.
    pub fn sort(
        &mut self,
        isa: Isa,
        tile: Rect,
        rows_are_alike: bool,
        mut describe: impl FnMut(usize, SlotRow<'_, T, N>) -> Result<()>,
    ) -> Result<Sorted<'_, T, N>> {
        let segments = tile.width().div_ceil(SEGMENT);
        let y1 = if rows_are_alike { tile.y0 + 1 } else { tile.y1 };
        let described = Rect { x1: tile.x0 + (segments * SEGMENT) as isize, y1, ..tile };
        let mut pool = Pool::default();
        pool.give(std::mem::take(&mut self.parameters));
        self.parameters = pool.take(described, N)?;
        for keys in &mut self.keys {
            keys.resize(segments + 1, Segment::default());
        }
        self.found.clear();
        self.buckets.clear();
        self.indices.clear();

        for row in 0..described.height() {
            describe(row, self.slots(row, segments))?;
            vectorised!(isa, simd => self.find_runs(simd, row, tile.width()));
        }
        let first_row = self.found.len();
        for (row, index) in (described.height()..tile.height())
            .flat_map(|row| (0..first_row).map(move |index| (row, index)))
        {
            let (bucket, run) = self.found[index];
            self.found.push((bucket, Run { start: Position::new(row, run.start.col()), ..run }));
        }
        self.sort_runs();
        let stack = self.parameters.stack(0);
        let parameters = Stack { stride: if rows_are_alike { 0 } else { stack.stride }, ..stack };
        Ok(Sorted { buckets: &self.buckets, runs: &self.runs[..self.found.len()], parameters })
    }

    fn slots(&mut self, row: usize, segments: usize) -> SlotRow<'_, T, N> {
        let Stack { data, stride, plane_len } = self.parameters.stack_mut(0);
        let mut planes = data.chunks_mut(plane_len);
        let parameters = std::array::from_fn(|_| {
            let plane = planes.next().expect("a plane for each parameter");
            &mut plane[row * stride..].as_chunks_mut().0.as_chunks_mut().0[..segments]
        });
        SlotRow { keys: self.keys.each_mut().map(Vec::as_mut_slice), parameters }
    }

    /// Lists the runs of a row.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn find_runs<S: Simd>(&mut self, simd: S, row: usize, width: usize) {
        let (keys, mut start) =
            (self.keys.each_ref().map(|keys| keys.as_flattened().as_flattened()), 0);
        for first in (0..width).step_by(SEGMENT) {
            let mut ends = run_ends(simd, keys.map(|keys| &keys[first..=first + SEGMENT]));
            if width - first <= SEGMENT {
                let last = 1 << (width - first - 1);
                ends = ends & (last - 1) | last;
            }
            while ends != 0 {
                let last = first + ends.trailing_zeros() as usize;
                ends &= ends - 1;
                let key = keys.map(|keys| keys[last]);
                let key = u64::from(key[0]) | u64::from(key[1]) << 32;
                let index = match self.indices.get(&key) {
                    Some(&index) => index,
                    None => open(key, &mut self.buckets, &mut self.indices),
                };

                let run = Run { start: Position::new(row, start), len: (last + 1 - start) as u32 };
                self.found.push((index, run));
                start = last + 1;
            }
        }
    }

    /// A counting sort.
    fn sort_runs(&mut self) {
        let mut counts = vec![(0, 0); self.buckets.len()];
        for &(index, run) in &self.found {
            let (runs, pixels) = &mut counts[index as usize];
            (*runs, *pixels) = (*runs + 1, *pixels + run.len);
        }
        let (mut places, mut end) = (Vec::with_capacity(counts.len()), 0);
        for (bucket, (runs, pixels)) in self.buckets.iter_mut().zip(counts) {
            places.push(end);
            (bucket.runs, bucket.pixels, end) = (end..end + runs, pixels, end + runs);
        }
        self.runs.resize(self.runs.len().max(self.found.len()), Run::default());
        for &(index, run) in &self.found {
            let place = &mut places[index as usize];
            self.runs[*place as usize] = run;
            *place += 1;
        }
    }
}

/// Adds a bucket, and returns its index.
#[cold]
fn open(key: u64, buckets: &mut Vec<Bucket>, indices: &mut FxHashMap<u64, u32>) -> u32 {
    let index = buckets.len() as u32;
    buckets.push(Bucket { key: [key as u32, (key >> 32) as u32], pixels: 0, runs: 0..0 });
    indices.insert(key, index);
    index
}

/// A bit for each pixel of a segment whose key is not that of the next.
#[cfg_attr(not(unoptimised), inline(always))]
fn run_ends<S: Simd>(simd: S, [first, second]: [&[u32]; 2]) -> u64 {
    let mut same = 0;
    for col in (0..SEGMENT).step_by(LANES) {
        let (a, b): (u32x8<S>, u32x8<S>) =
            (simd::load(simd, first, col), simd::load(simd, second, col));
        let (next_a, next_b): (u32x8<S>, u32x8<S>) =
            (simd::load(simd, first, col + 1), simd::load(simd, second, col + 1));
        same |= (a.simd_eq(next_a) & b.simd_eq(next_b)).to_bitmask() << col;
    }
    !same
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_pixel_comes_back_once_in_its_bucket_with_its_parameter() {
        let key =
            |row: usize, col: usize| [(col / (row + 1) % 3) as u32, (row * col % 70 / 35) as u32];
        for (isa, width) in
            simd::available().into_iter().flat_map(|isa| [(isa, 1), (isa, 64), (isa, 131)])
        {
            let (tile, mut sorter) = (Rect::of_shape((21, width)), Sorter::<f32, 1>::default());
            let sorted = sorter.sort(isa, tile, false, |row, mut slots| {
                for col in 0..width {
                    let Slots { keys: [first, second], parameters: [values] } =
                        slots.segment(col / SEGMENT);
                    [
                        first.as_flattened_mut()[col % SEGMENT],
                        second.as_flattened_mut()[col % SEGMENT],
                    ] = key(row, col);
                    values.as_flattened_mut()[col % SEGMENT] = (row * width + col) as f32;
                }
                Ok(())
            });
            let (sorted, mut seen) = (sorted.unwrap(), vec![0; tile.area()]);
            let kept = sorted.kept(tile, 1).unwrap();
            for (sorted, bucket) in [sorted, kept.sorted()]
                .into_iter()
                .flat_map(|sorted| sorted.buckets.iter().map(move |bucket| (sorted, bucket)))
            {
                vectorised!(isa, simd => sorted.pixels::<1>(bucket).for_each_batch(simd, |batch| {
                    let (cols, rows) = batch.coordinates(simd);
                    for lane in 0..batch.len {
                        let (row, col) = (rows[lane] as usize, cols[lane] as usize);
                        assert_eq!((bucket.key, batch.parameters[0][lane]), (key(row, col), (row * width + col) as f32));
                        seen[row * width + col] += 1;
                    }
                }));
            }
            assert!(seen.iter().all(|&times| times == 2));
        }
    }
}
