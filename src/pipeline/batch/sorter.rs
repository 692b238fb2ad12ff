//! Sorting the pixels of a tile into buckets, a row at a time.

use std::ops::Range;

use fearless_simd::{prelude::*, u32x8};
use rustc_hash::FxHashMap;

use super::buckets::{Bucket, Key, Sorted};
use super::pack::Run;
use crate::Result;
use crate::base::{
    Isa, LANES, Planes, Pool, Position, Rect, SEGMENT, Segment, Stack, load, vectorised,
};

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
    /// The runs in reading order, each with the index of its bucket; and then bucket by bucket.
    found: Vec<(u32, Run)>,
    runs: Vec<Run>,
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

        for row in 0..described.height() {
            describe(row, self.slots(row, segments))?;

            vectorised!(isa, simd => self.find_runs(simd, row, width));
        }
        let first_row = self.found.len();
        for (row, at) in (described.height()..tile.height())
            .flat_map(|row| (0..first_row).map(move |at| (row, at)))
        {
            let (bucket, run) = self.found[at];
            self.found.push((bucket, Run { start: Position::new(row, run.start.col()), ..run }));
        }
        self.sort_runs();
        let stack = self.parameters.stack(0);
        let parameters = Stack { stride: if rows_are_alike { 0 } else { stack.stride }, ..stack };
        Ok(Sorted { buckets: &self.buckets.all, runs: &self.runs[..self.found.len()], parameters })
    }

    /// Lays the buckets end to end, and finds their bounds.
    fn sort_runs(&mut self) {
        let (buckets, mut end) = (&mut self.buckets.all[..], 0);
        for &(index, Run { start, len }) in &self.found {
            let Bucket { pixels, entries, cols: [left, right], rows, .. } =
                &mut buckets[index as usize];
            let col = start.col() as u16;
            (entries.end, *pixels, rows[1]) = (entries.end + 1, *pixels + len, start.row() as u16);
            (*left, *right) = (col.min(*left), (col + len as u16).max(*right));
        }
        for bucket in &mut *buckets {
            (bucket.entries, end) = (end..end, end + bucket.entries.end);
        }
        self.runs.resize(self.runs.len().max(self.found.len()), Run::default());
        for &(index, run) in &self.found {
            let end = &mut buckets[index as usize].entries.end;
            self.runs[*end as usize] = run;
            *end += 1;
        }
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

    /// Lists the runs of the row in hand.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn find_runs<S: Simd>(&mut self, simd: S, row: usize, width: usize) {
        let (keys, mut start) =
            (self.keys.each_ref().map(|own| own.as_flattened().as_flattened()), 0);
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
                self.found.push((self.buckets.index_of(keys.map(|keys| keys[last]), row), run));
                start = last + 1;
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
        let (rows, cols) = ([row as u16; 2], [u16::MAX, 0]);
        self.all.push(Bucket { key, pixels: 0, entries: 0..0, rows, cols });
        self.indices.insert(word, index);
        index
    }
}

/// A bit for each pixel of a segment whose key is not that of the next.
#[cfg_attr(not(unoptimised), inline(always))]
fn run_ends<S: Simd>(simd: S, [first, second]: [&[u32]; 2]) -> u64 {
    let mut same = 0;
    for col in (0..SEGMENT).step_by(LANES) {
        let [a, b]: [u32x8<S>; 2] = [load(simd, first, col), load(simd, second, col)];
        let next: [u32x8<S>; 2] = [load(simd, first, col + 1), load(simd, second, col + 1)];
        same |= (a.simd_eq(next[0]) & b.simd_eq(next[1])).to_bitmask() << col;
    }
    !same
}
