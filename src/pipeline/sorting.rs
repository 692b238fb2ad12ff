//! Sorting small records by key, a block at a time, so that each sort stays in cache.
//!
//! The blocks are never merged. A *run* is the records of one block that share a key, and all
//! the runs of a key are read one after another.

use std::ops::Range;

use rustc_hash::FxHashMap;

/// The records of one block.
pub(crate) const BLOCK: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct KeyRun {
    pub key: u64,
    pub block: usize,
    pub records: Range<usize>,
}

impl KeyRun {
    /// The records of some runs.
    pub fn count(runs: &[Self]) -> usize {
        runs.iter().map(|run| run.records.len()).sum()
    }
}

/// A counting sort. The keys may lie far apart, as it numbers those that occur.
#[derive(Default)]
pub(crate) struct CountingSort<T> {
    numbers: FxHashMap<u64, u32>,
    /// A guess at the number of each key, by its hash. Most are right, and save a search.
    guesses: Vec<u32>,
    /// Each key with its count, by its number.
    counts: Vec<(u64, u32)>,
    pending: Vec<T>,
    pending_numbers: Vec<u32>,
}

impl<T: Copy + Default> CountingSort<T> {
    pub fn extend(&mut self, keys: &[u64], records: impl Iterator<Item = T>) {
        const HASH_BITS: u32 = 13;
        let Self { numbers, guesses, counts, pending, pending_numbers } = self;
        guesses.resize(1 << HASH_BITS, 0);
        let (guesses, first) = (&mut guesses[..1 << HASH_BITS], pending.len());
        pending.extend(records);
        // In a warp most keys are the same, and each count would wait for the one before.
        let is_one = keys.first() == keys.last() && keys.iter().all(|&key| key == keys[0]);
        let (distinct, each) =
            if is_one { (keys.len().min(1), keys.len()) } else { (keys.len(), 1) };
        pending_numbers.resize(first + distinct, 0);
        for (number, &key) in pending_numbers[first..].iter_mut().zip(keys) {
            let hash = key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - HASH_BITS);
            let guess = &mut guesses[hash as usize];
            if counts.get(*guess as usize).is_none_or(|count| count.0 != key) {
                *guess = *numbers.entry(key).or_insert_with(|| {
                    counts.push((key, 0));
                    counts.len() as u32 - 1
                });
            }
            *number = *guess;
            counts[*number as usize].1 += each as u32;
        }
        pending_numbers.resize(first + keys.len(), pending_numbers.last().copied().unwrap_or(0));
    }

    /// Moves the records to `sorted`. Those of one key keep their order.
    pub fn finish(&mut self, block: usize, sorted: &mut Vec<T>) -> Vec<KeyRun> {
        let mut end = 0;
        let runs = Vec::from_iter(self.counts.iter_mut().map(|(key, count)| {
            let start = end;
            end += std::mem::replace(count, start as u32) as usize;
            KeyRun { key: *key, block, records: start..end }
        }));
        if runs.len() == 1 {
            std::mem::swap(sorted, &mut self.pending);
        } else {
            sorted.resize(end, T::default());
            for (&number, &record) in self.pending_numbers.iter().zip(&self.pending) {
                let place = &mut self.counts[number as usize].1;
                sorted[*place as usize] = record;
                *place += 1;
            }
        }
        self.pending.clear();
        self.pending_numbers.clear();
        self.numbers.clear();
        self.counts.clear();
        runs
    }
}

/// Runs in the order of their keys, in groups whose keys differ only in their lowest bits. A group
/// has at `most` so many records, given its key.
pub(crate) fn groups(
    mut runs: Vec<KeyRun>,
    low_bits: u32,
    most: fn(u64) -> usize,
) -> Vec<Vec<KeyRun>> {
    runs.sort_unstable_by_key(|run| (run.key, run.block));
    let mut groups: Vec<Vec<KeyRun>> = Vec::new();
    for runs in runs.chunk_by(|a, b| a.key >> low_bits == b.key >> low_bits) {
        let count = KeyRun::count(runs);
        let (size, mut room) = (count.div_ceil(count.div_ceil(most(runs[0].key))), 0);
        for KeyRun { key, block, mut records } in runs.iter().cloned() {
            while !records.is_empty() {
                if room == 0 {
                    groups.push(Vec::new());
                    room = size;
                }
                let part = records.start..records.end.min(records.start + room);
                let last = groups.len() - 1;
                (room, records.start) = (room - part.len(), part.end);
                groups[last].push(KeyRun { key, block, records: part });
            }
        }
    }
    groups
}

/// Parts of at most `size`.
pub(crate) fn ranges(
    whole: Range<usize>,
    size: usize,
) -> impl ExactSizeIterator<Item = Range<usize>> {
    let end = whole.end;
    whole.step_by(size).map(move |first| first..end.min(first + size))
}
