//! The pixels of a tile, sorted by the planes that they will read.
//!
//! An engine then prepares each bucket's planes once and runs full vectors over them, however the
//! buckets are mingled in the image.

use std::collections::HashMap;

use fearless_simd::prelude::*;
use fearless_simd::u32x8;

use super::batch::lanes_of;
use super::{Batch, Position};
use crate::rect::Rect;
use crate::simd::{LANES, lane_indices};

/// What sets one bucket apart from the others. Its meaning is the engine's.
pub(crate) type Key = [u32; 2];

/// log₂ of the number of keys whose buckets are remembered.
const RECENT_BITS: u32 = 14;
const NO_BATCH: u32 = u32::MAX;

/// The pixels that share one key.
pub(crate) struct Bucket {
    pub key: Key,
    /// The batch that was added last. Each leads to the one before.
    newest: u32,
    /// Where the next single pixel goes, counting the lanes of all batches. Lane 0 is never free.
    free_lane: u32,
    /// How many of its batches are runs.
    pub runs: u32,
    /// The first and the last of its columns, and of its rows.
    cols: [u16; 2],
    rows: [u16; 2],
}

impl Bucket {
    /// The smallest rectangle around all lanes of its batches.
    pub fn bounds(&self, tile: Rect) -> Rect {
        let ([left, right], [top, bottom]) =
            (self.cols.map(|col| col as isize), self.rows.map(|row| row as isize));
        Rect {
            x0: tile.x0 + left,
            y0: tile.y0 + top,
            x1: tile.x0 + right + 1,
            y1: tile.y0 + bottom + 1,
        }
    }

    #[inline(always)]
    fn cover(&mut self, start: Position, len: usize) {
        let (first, last) = (start.col() as u16, (start.col() + len - 1) as u16);
        self.cols = [self.cols[0].min(first), self.cols[1].max(last)];
        self.rows[1] = start.row() as u16;
    }
}

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Lanes<T, const N: usize> {
    parameters: [[T; LANES]; N],
    positions: [u32; LANES],
}

#[derive(Clone, Copy)]
struct Link {
    older: u32,
    /// The members of a run, or 0 for a batch of single pixels.
    run: u8,
}

/// The batches of one bucket.
#[derive(Clone)]
pub(crate) struct Batches<'a, T, const N: usize> {
    lanes: &'a [Lanes<T, N>],
    links: &'a [Link],
    next: u32,
    /// The members of the newest batch of single pixels, until it has been seen.
    singles: u8,
}

impl<'a, T, const N: usize> Iterator for Batches<'a, T, N> {
    type Item = Batch<'a, T, N>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let Link { older, run } = *self.links.get(self.next as usize)?;
        let Lanes { parameters, positions } = &self.lanes[self.next as usize];
        self.next = older;
        let members = if run == 0 { std::mem::replace(&mut self.singles, u8::MAX) } else { run };
        Some(Batch { parameters, positions, members, is_run: run != 0 })
    }
}

/// Eight neighbours in a row, on their way into the buckets.
#[derive(Clone, Copy)]
pub(crate) struct Neighbours<S: Simd, T, const N: usize> {
    pub keys: [u32x8<S>; 2],
    pub parameters: [[T; LANES]; N],
    pub start: Position,
    /// The columns from `start` to the edge of the tile.
    pub room: usize,
}

impl<S: Simd, T: Copy, const N: usize> Neighbours<S, T, N> {
    #[inline(always)]
    fn key(&self, lane: usize) -> Key {
        [self.keys[0][lane], self.keys[1][lane]]
    }

    #[inline(always)]
    fn lanes_with(&self, key: Key) -> u8 {
        (self.keys[0].simd_eq(key[0]) & self.keys[1].simd_eq(key[1])).to_bitmask() as u8
    }
}

/// All the buckets of a tile.
pub(crate) struct Buckets<T, const N: usize> {
    lanes: Vec<Lanes<T, N>>,
    links: Vec<Link>,
    buckets: Vec<Bucket>,
    slots: HashMap<Key, usize>,
    /// A guess at each key's bucket, which mostly saves the look-up.
    recent: Box<[u16; 1 << RECENT_BITS]>,
}

impl<T, const N: usize> Default for Buckets<T, N> {
    fn default() -> Self {
        Self {
            lanes: Vec::new(),
            links: Vec::new(),
            buckets: Vec::new(),
            slots: HashMap::default(),
            recent: Box::new([0; _]),
        }
    }
}

impl<T: Copy, const N: usize> Buckets<T, N> {
    pub const BYTES_PER_PIXEL: usize = size_of::<Lanes<T, N>>() / LANES + 1;

    /// Empties the buckets for a new tile.
    pub fn reset(&mut self, tile: Rect) {
        self.lanes.clear();
        self.lanes.reserve(tile.area() / LANES + tile.height());
        self.links.clear();
        self.buckets.clear();
        self.slots.clear();
    }

    /// Files each pixel under its own key. Rows must come in order.
    ///
    /// Pixels that share a key stay together as a run if there are `shortest_run` of them.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, pixels: Neighbours<S, T, N>, shortest_run: usize) {
        let key = pixels.key(0);
        if pixels.lanes_with(key) == u8::MAX && pixels.room >= LANES {
            self.push_run(pixels.keys[0].token(), key, pixels.start, u8::MAX, pixels.parameters);
        } else {
            let copy = pixels;
            self.push_mixed(&copy, shortest_run);
        }
    }

    /// The buckets, in the order of their first pixels.
    pub fn list(&self) -> &[Bucket] {
        &self.buckets
    }

    #[inline(always)]
    pub fn batches(&self, bucket: &Bucket) -> Batches<'_, T, N> {
        let free = bucket.free_lane.wrapping_neg() % LANES as u32;
        let (lanes, links) = (&self.lanes[..], &self.links[..self.lanes.len()]);
        Batches { lanes, links, next: bucket.newest, singles: u8::MAX >> free }
    }

    pub fn positions(&self, bucket: &Bucket) -> impl Iterator<Item = Position> {
        self.batches(bucket).flat_map(|batch| batch.lanes().map(move |lane| batch.position(lane)))
    }

    /// Not inlined, so that it leaves the registers to the loops that make whole runs.
    #[inline(never)]
    fn push_mixed<S: Simd>(&mut self, pixels: &Neighbours<S, T, N>, shortest_run: usize) {
        let simd = pixels.keys[0].token();
        simd.vectorize(
            #[inline(always)]
            || {
                let mut singles = ((1 << pixels.room.min(LANES)) - 1) as u8;
                let mut pending = singles;
                while pending.count_ones() as usize >= shortest_run {
                    let first = pending.trailing_zeros() as usize % LANES;
                    let members = pixels.lanes_with(pixels.key(first)) & pending;
                    pending &= !members;
                    if members.count_ones() as usize >= shortest_run {
                        singles &= !members;
                        let mut parameters = pixels.parameters;
                        for lane in lanes_of(!members) {
                            parameters.iter_mut().for_each(|values| values[lane] = values[first]);
                        }
                        self.push_run(simd, pixels.key(first), pixels.start, members, parameters);
                    }
                }
                for lane in lanes_of(singles) {
                    let values = pixels.parameters.each_ref().map(|values| values[lane]);
                    self.push_single(
                        pixels.key(lane),
                        Position(pixels.start.0 + lane as u32),
                        values,
                    );
                }
            },
        );
    }

    #[inline(always)]
    fn push_run<S: Simd>(
        &mut self,
        simd: S,
        key: Key,
        start: Position,
        members: u8,
        parameters: [[T; LANES]; N],
    ) {
        let index = self.lanes.len() as u32;
        let positions = *(lane_indices(simd).cast_unsigned() + start.0);
        self.lanes.push(Lanes { parameters, positions });
        let slot = self.slot(key, start);
        let bucket = &mut self.buckets[slot];
        bucket.cover(start, LANES);
        bucket.runs += 1;
        self.links.push(Link { older: std::mem::replace(&mut bucket.newest, index), run: members });
    }

    #[inline(always)]
    fn push_single(&mut self, key: Key, position: Position, values: [T; N]) {
        let slot = self.slot(key, position);
        let bucket = &mut self.buckets[slot];
        bucket.cover(position, 1);
        let (index, lane) = (bucket.free_lane as usize / LANES, bucket.free_lane as usize % LANES);
        if lane == 0 {
            let index = self.lanes.len() as u32;
            bucket.free_lane = index * LANES as u32 + 1;
            self.links.push(Link { older: std::mem::replace(&mut bucket.newest, index), run: 0 });
            let parameters = values.map(|value| [value; LANES]);
            return self.lanes.push(Lanes { parameters, positions: [position.0; LANES] });
        }
        bucket.free_lane += 1;
        let Lanes { parameters, positions } = &mut self.lanes[index];
        positions[lane] = position.0;
        for (stored, value) in parameters.iter_mut().zip(values) {
            stored[lane] = value;
        }
    }

    /// The index of a key's bucket. A new one starts at `position`.
    #[inline(always)]
    fn slot(&mut self, key: Key, position: Position) -> usize {
        let both = u64::from(key[0]) | u64::from(key[1]) << 32;
        let hash = (both.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - RECENT_BITS)) as usize;
        let guess = usize::from(self.recent[hash]);
        if self.buckets.get(guess).is_some_and(|bucket| bucket.key == key) {
            return guess;
        }
        let slot = self.look_up(key, position);
        self.recent[hash] = slot as u16;
        slot
    }

    #[cold]
    fn look_up(&mut self, key: Key, position: Position) -> usize {
        *self.slots.entry(key).or_insert_with(|| {
            let (cols, rows) = ([position.col() as u16; 2], [position.row() as u16; 2]);
            self.buckets.push(Bucket { key, newest: NO_BATCH, free_lane: 0, runs: 0, cols, rows });
            self.buckets.len() - 1
        })
    }
}
