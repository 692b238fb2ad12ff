//! Sorting the pixels of a tile into buckets, a row at a time.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::u32x8;
use rustc_hash::FxHashMap;

use super::buckets::{Bucket, Key, Sorted};
use super::pack::{LISTED, Record, Run};
use crate::base::grid::planes::{Planes, Pool, Stack};
use crate::base::grid::rect::{Position, Rect};
use crate::base::simd::{self, Isa, LANES, SEGMENT, Segment, vectorised};
use crate::error::Result;

/// A tile gets records and not runs if its first row has fewer pixels than this for each bucket.
const PIXELS_PER_BUCKET: usize = 4;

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

/// Sorts one tile after another, by counting.
#[derive(Default)]
pub(crate) struct Sorter<T, const N: usize> {
    parameters: Planes<T>,
    /// The bucket keys of the row in hand.
    keys: [Vec<Segment<u32>>; 2],
    buckets: Buckets,
    /// In reading order: the runs if there are to be any, and for each of them or of the pixels
    /// the index of its bucket. That then gives way to its own place.
    found: Vec<Run>,
    places: Vec<u32>,
    /// The same, bucket by bucket.
    runs: Vec<Run>,
    records: Vec<Record<T>>,
}

/// Buckets by their keys.
#[derive(Default)]
struct Buckets {
    all: Vec<Bucket>,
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
        let (width, segments) = (tile.width(), tile.width().div_ceil(SEGMENT));
        let y1 = if rows_are_alike { tile.y0 + 1 } else { tile.y1 };
        let described = Rect { x1: tile.x0 + (segments * SEGMENT) as isize, y1, ..tile };
        let mut pool = Pool::default();
        pool.give(std::mem::take(&mut self.parameters));
        self.parameters = pool.take(described, N)?;
        for keys in &mut self.keys {
            keys.resize(segments + 1, Segment::default());
        }
        self.buckets.all.clear();
        self.buckets.indices.clear();
        self.found.clear();
        self.places.clear();

        let mut is_listed = false;
        for row in 0..described.height() {
            describe(row, self.slots(row, segments))?;
            if is_listed {
                self.find_buckets(row, width);
                continue;
            }
            vectorised!(isa, simd => self.find_runs(simd, row, width));
            let is_scattered = self.buckets.all.len() * PIXELS_PER_BUCKET > width;
            if row == 0 && is_scattered && !rows_are_alike && N <= LISTED {
                is_listed = true;
                self.found.clear();
                self.places.clear();
                self.find_buckets(row, width);
            }
        }
        let first_row = self.found.len();
        for row in described.height()..tile.height() {
            self.places.extend_from_within(..first_row);
            for index in 0..first_row {
                let run = self.found[index];
                self.found.push(Run { start: Position::new(row, run.start.col()), ..run });
            }
        }
        if is_listed {
            self.sort_records(width);
        } else {
            self.sort_runs();
        }
        let stack = self.parameters.stack(0);
        Ok(Sorted {
            buckets: &self.buckets.all,
            runs: &self.runs[..self.found.len()],
            parameters: Stack { stride: if rows_are_alike { 0 } else { stack.stride }, ..stack },
            records: &self.records[..if is_listed { tile.area() } else { 0 }],
        })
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

    /// Lists the bucket of each pixel of the row in hand.
    fn find_buckets(&mut self, row: usize, width: usize) {
        let [first, second] = flattened(&self.keys).map(|keys| &keys[..width]);
        let index = |(&first, &second)| self.buckets.index_of([first, second], row);
        self.places.extend(first.iter().zip(second).map(index));
    }

    /// Lists the runs of the row in hand.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn find_runs<S: Simd>(&mut self, simd: S, row: usize, width: usize) {
        let (keys, mut start) = (flattened(&self.keys), 0);
        for first in (0..width).step_by(SEGMENT) {
            let mut ends = run_ends(simd, keys.map(|keys| &keys[first..=first + SEGMENT]));
            if width - first <= SEGMENT {
                let last = 1 << (width - first - 1);
                ends = ends & (last - 1) | last;
            }
            while ends != 0 {
                let last = first + ends.trailing_zeros() as usize;
                ends &= ends - 1;
                let run = Run { start: Position::new(row, start), len: (last + 1 - start) as u32 };
                self.places.push(self.buckets.index_of(keys.map(|keys| keys[last]), row));
                self.found.push(run);
                start = last + 1;
            }
        }
    }

    fn sort_runs(&mut self) {
        let mut tallies = vec![Tally::NONE; self.buckets.all.len()];
        for (&index, &run) in self.places.iter().zip(&self.found) {
            tallies[index as usize].add(run);
        }
        self.buckets.place(&tallies, &mut self.places);
        self.runs.resize(self.runs.len().max(self.found.len()), Run::default());
        for (&place, &run) in self.places.iter().zip(&self.found) {
            self.runs[place as usize] = run;
        }
    }

    fn sort_records(&mut self, width: usize) {
        let mut tallies = vec![Tally::NONE; self.buckets.all.len()];
        for (row, indices) in self.places.chunks_exact(width).enumerate() {
            for (col, &index) in indices.iter().enumerate() {
                tallies[index as usize].add(Run { start: Position::new(row, col), len: 1 });
            }
        }
        self.buckets.place(&tallies, &mut self.places);
        self.records.resize(self.records.len().max(self.places.len()), Record::default());
        let (records, top) = (&mut self.records[..], self.parameters.rect().y0);
        for (row, places) in self.places.chunks_exact(width).enumerate() {
            let line = |plane| &self.parameters.row(plane, top + row as isize)[..width];
            let lines: [_; LISTED] = std::array::from_fn(|plane| line(plane.min(N - 1)));
            for (col, &place) in places.iter().enumerate() {
                let parameters = std::array::from_fn(|plane| lines[plane][col]);
                records[place as usize] = Record { position: Position::new(row, col), parameters };
            }
        }
    }
}

impl Buckets {
    /// A new bucket begins in `row`.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn index_of(&mut self, key: Key, row: usize) -> u32 {
        // The table tells neighbours apart by the low half of a word, so both parts must show there.
        let word = u64::from(key[0] ^ key[1].rotate_left(7)) | u64::from(key[1]) << 32;
        match self.indices.get(&word) {
            Some(&index) => index,
            None => self.open(key, word, row),
        }
    }

    #[cold]
    fn open(&mut self, key: Key, word: u64, row: usize) -> u32 {
        let index = self.all.len() as u32;
        self.all.push(Bucket {
            key,
            pixels: 0,
            entries: 0..0,
            corners: [Position::new(row, 0); 2],
        });
        self.indices.insert(word, index);
        index
    }

    /// Lays the buckets end to end, and turns the index of each entry's bucket into its own place.
    fn place(&mut self, tallies: &[Tally], indices: &mut [u32]) {
        let (mut places, mut end) = (Vec::with_capacity(tallies.len()), 0);
        for (bucket, tally) in self.all.iter_mut().zip(tallies) {
            places.push(end);
            (bucket.entries, bucket.pixels) = (end..end + tally.entries, tally.pixels);
            bucket.corners = [
                Position::new(bucket.corners[0].row(), tally.left.into()),
                Position::new(tally.bottom.into(), tally.right.into()),
            ];
            end += tally.entries;
        }
        for index in indices {
            let place = &mut places[*index as usize];
            (*index, *place) = (*place, *place + 1);
        }
    }
}

/// What a bucket has so far.
#[derive(Clone, Copy)]
struct Tally {
    entries: u32,
    pixels: u32,
    left: u16,
    right: u16,
    bottom: u16,
}

impl Tally {
    const NONE: Self = Self { entries: 0, pixels: 0, left: u16::MAX, right: 0, bottom: 0 };

    #[cfg_attr(not(unoptimised), inline(always))]
    fn add(&mut self, Run { start, len }: Run) {
        let col = start.col() as u16;
        (self.entries, self.pixels) = (self.entries + 1, self.pixels + len);
        (self.left, self.right) = (self.left.min(col), self.right.max(col + len as u16 - 1));
        self.bottom = start.row() as u16;
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn flattened(keys: &[Vec<Segment<u32>>; 2]) -> [&[u32]; 2] {
    keys.each_ref().map(|keys| keys.as_flattened().as_flattened())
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
        let mut sorter = Sorter::<f32, 1>::default();
        let cases = [(1, 1), (64, 1), (64, 9), (111, 1), (131, 9)];
        for (isa, (width, first_runs)) in
            simd::available().into_iter().flat_map(|isa| cases.map(|case| (isa, case)))
        {
            let key = |row: usize, col: usize| {
                [(col / ((row + first_runs) % 10).max(1) % 30) as u32, (row * col % 70 / 35) as u32]
            };
            let tile = Rect::of_shape((21, width));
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
            assert_eq!(sorted.runs.is_empty(), first_runs == 1);
            let kept = sorted.kept(tile, 1).unwrap();
            for (sorted, bucket) in [sorted, kept.sorted()]
                .into_iter()
                .flat_map(|sorted| sorted.buckets.iter().map(move |bucket| (sorted, bucket)))
            {
                let mut bounds = Rect::default();
                vectorised!(isa, simd => sorted.pixels::<1>(bucket).for_each_batch(simd, |batch| {
                    let (cols, rows) = batch.coordinates(simd);
                    for lane in 0..batch.len {
                        let (row, col) = (rows[lane] as usize, cols[lane] as usize);
                        assert_eq!((bucket.key, batch.parameters[0][lane]), (key(row, col), (row * width + col) as f32));
                        seen[row * width + col] += 1;
                        bounds = bounds.union(Rect::of_ranges(&(row..row + 1), &(col..col + 1)));
                    }
                }));
                assert_eq!(bucket.bounds(tile), bounds);
            }
            assert!(seen.iter().all(|&times| times == 2));
        }
    }
}
