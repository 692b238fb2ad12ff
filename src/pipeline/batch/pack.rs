//! The pixels of one bucket, packed into full vectors wherever they lie.

use fearless_simd::prelude::*;
use prefetch_index::prefetch_index;

use super::vector::Batch;
use crate::base::{LANES, Position, RowPart, Stack, each, lane_indices, rows_of, writes_loops_out};

/// The most batches in a [`Pack`].
///
/// Engines take a pack through one short stage after another. The processor then overlaps the
/// batches within a stage, where one long loop would wait on each division and exponential.
pub(crate) const PACK: usize = 16;

/// How far below a pixel its bucket's parameters are prefetched.
const ROWS_AHEAD: usize = 3;

/// Neighbours in a row.
#[derive(Clone, Copy, Default)]
pub(super) struct Run {
    pub start: Position,
    pub len: u32,
}

/// Some pixels in reading order, with their first `N` parameters.
#[derive(Clone, Copy)]
pub(crate) struct Pixels<'a, T, const N: usize> {
    pub(super) runs: &'a [Run],
    /// The kernels' parameters over the whole tile, which runs index.
    pub(super) parameters: Stack<&'a [T]>,
}

/// Which runs to pack.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Runs {
    All,
    /// Runs that fill a vector. Every batch [is a run](Batch::is_run), and the last of each run
    /// may overlap the one before.
    Long,
    Short,
    /// Their parts from one column to before another.
    Between(u32, u32),
}

/// Batches side by side. Each array has a spare vector at its end.
#[repr(align(32))]
pub(crate) struct Pack<T, const N: usize> {
    parameters: [[[T; LANES]; PACK + 1]; N],
    positions: [[u32; LANES]; PACK + 1],
    len: usize,
}

impl<T: Copy + Default, const N: usize> Default for Pack<T, N> {
    fn default() -> Self {
        Self { parameters: [[[T::default(); _]; _]; _], positions: [[0; _]; _], len: 0 }
    }
}

impl<T: Copy, const N: usize> Pack<T, N> {
    /// The number of pixels.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn len(&self) -> usize {
        self.len.min(PACK * LANES)
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn batches(&self) -> impl Iterator<Item = Batch<'_, T, N>> {
        (0..self.len().div_ceil(LANES)).map(
            #[inline(always)]
            |index| self.batch(index),
        )
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn batch(&self, index: usize) -> Batch<'_, T, N> {
        let mut parameters = [&self.parameters[0][index]; N];
        each!(N, |k| parameters[k] = &self.parameters[k][index]);
        let len = (self.len - index * LANES).min(LANES);
        Batch { parameters, positions: &self.positions[index], len }
    }
}

impl<'a, T: Copy + Default, const N: usize> Pixels<'a, T, N> {
    pub fn is_uniform(self) -> bool {
        self.parameters.stride == 0
    }

    /// On a uniform map the tile's first pixel alone, and else all of them.
    pub fn distinct(self) -> Self {
        let first = &[Run { start: Position(0), len: 1 }];
        if self.is_uniform() { Self { runs: first, ..self } } else { self }
    }

    pub fn with_first<const M: usize>(self) -> Pixels<'a, T, M> {
        Pixels { runs: self.runs, parameters: self.parameters }
    }

    /// How many lie in [long runs](Runs::Long).
    pub fn in_long_runs(self) -> usize {
        self.runs.iter().map(|run| run.len as usize).filter(|&len| len >= LANES).sum()
    }

    /// In about so many parts.
    #[cfg(feature = "volume")]
    pub fn parts(self, count: usize) -> impl Iterator<Item = Self> {
        self.runs.chunks(self.runs.len().div_ceil(count)).map(move |runs| Self { runs, ..self })
    }

    pub fn row_parts(self) -> impl Iterator<Item = RowPart> {
        self.runs
            .iter()
            .map(|run| (run.start.row(), run.start.col()..run.start.col() + run.len as usize))
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn for_each_batch<S: Simd>(self, simd: S, mut visit: impl FnMut(Batch<'_, T, N>)) {
        self.for_each_pack(
            simd,
            Runs::All,
            &mut Pack::default(),
            #[inline(always)]
            |pack| {
                for batch in pack.batches() {
                    visit(batch);
                }
            },
        );
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn for_each_pack<S: Simd>(
        self,
        simd: S,
        which: Runs,
        pack: &mut Pack<T, N>,
        mut visit: impl FnMut(&Pack<T, N>),
    ) {
        let (mut left, mut rest) = (self, Run::default());
        loop {
            if const { writes_loops_out::<S>() } {
                left.fill(simd, which, &mut rest, pack);
            } else {
                left.fill_apart(simd, which, &mut rest, pack);
            }
            if pack.len == 0 {
                return;
            }
            visit(pack);
        }
    }

    /// One copy serves every kernel, which shortens a build and slows a call by 7%.
    #[inline(never)]
    fn fill_apart<S: Simd>(&mut self, simd: S, which: Runs, rest: &mut Run, to: &mut Pack<T, N>) {
        self.fill(simd, which, rest, to);
    }

    /// Moves what was `kept` of a run and the next pixels to a pack.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn fill<S: Simd>(&mut self, simd: S, which: Runs, kept: &mut Run, pack: &mut Pack<T, N>) {
        let planes = rows_of::<T, N>(self.parameters.data, self.parameters.plane_len);
        let (mut runs, mut rest, mut len) = (self.runs.iter(), *kept, 0);
        while len < PACK * LANES {
            if rest.len == 0 {
                let Some(run) = runs.find_map(|&run| which.part_of(run)) else { break };
                rest = run;
            }
            let mut count = rest.len.min(LANES.min(PACK * LANES - len) as u32);
            if which == Runs::Long {
                let overlap = LANES as u32 - count;
                (rest.start.0, rest.len) = (rest.start.0 - overlap, rest.len + overlap);
                count = LANES as u32;
            }
            let index = rest.start.index(self.parameters.stride) as u32 as usize;

            // Whole vectors are copied, and the next run overwrites what was too much.
            each!(S; N, |k| lanes_at(&mut pack.parameters[k], len)
                .copy_from_slice(&planes[k][index..index + LANES]));
            if count == LANES as u32 {
                // A bucket mostly goes on straight below.
                let below = index + ROWS_AHEAD * self.parameters.stride;
                each!(S; N, |k| prefetch_index(planes[k], below));
            }
            *lanes_at(&mut pack.positions, len) =
                *(lane_indices(simd).cast_unsigned() + rest.start.0);
            (rest.start.0, rest.len) = (rest.start.0 + count, rest.len - count);
            len += count as usize;
        }
        if (1..PACK * LANES).contains(&len) {
            pack.parameters.iter_mut().for_each(|packed| repeat_last(packed, len));
            repeat_last(&mut pack.positions, len);
        }
        (self.runs, *kept, pack.len) = (runs.as_slice(), rest, len);
    }
}

impl Runs {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn part_of(self, run: Run) -> Option<Run> {
        match self {
            Self::All => Some(run),
            Self::Long => (run.len as usize >= LANES).then_some(run),
            Self::Short => ((run.len as usize) < LANES).then_some(run),
            Self::Between(left, right) => {
                let col = run.start.col() as u32;
                let (first, end) = (col.max(left), right.min(col + run.len));
                (first < end)
                    .then(|| Run { start: Position(run.start.0 + first - col), len: end - first })
            }
        }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn lanes_at<T>(packed: &mut [[T; LANES]; PACK + 1], index: usize) -> &mut [T; LANES] {
    packed.as_flattened_mut()[index..].first_chunk_mut().expect("there is a spare vector")
}

#[cfg_attr(not(unoptimised), inline(always))]
fn repeat_last<T: Copy>(packed: &mut [[T; LANES]; PACK + 1], len: usize) {
    *lanes_at(packed, len) = [packed.as_flattened()[len - 1]; LANES];
}
