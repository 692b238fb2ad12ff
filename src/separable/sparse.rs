//! A sparse matrix, and its product with each line along one axis of a tile.
//!
//! Each sum is taken about the sample c that has the greatest weight:
//!
//! ```text
//! result = c · Σ w + Σ w · (sample − c)
//! ```
//!
//! So a mean keeps a constant to the bit, and stays within the range of its samples.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::kernel::TapRow;
use super::tiles::Buffer;
use crate::base::{Isa, LANES, Real, each, load, store, vectorised, writes_loops_out};
use crate::{Error, Result};

/// The most lanes that a vector has.
pub(super) const WIDEST: usize = 16;

pub(crate) struct Sparse {
    pub outputs: usize,
    /// Indices among `all`. The range may run past either end of those.
    inputs: Range<isize>,
    all: usize,
    runs: Vec<RowRun>,
    patterns: Vec<Pattern>,
    /// For each tap of each pattern: how far it lies from its run's first input, and its weight in
    /// both float types. Zeros fill each pattern up to whole vectors.
    offsets: Vec<u32>,
    weights: (Vec<f32>, Vec<f64>),
}

/// Consecutive rows, each of which is the last moved on by one input.
#[derive(Clone, Copy)]
struct RowRun {
    first: usize,
    pattern: u32,
    rows: u32,
}

/// The weights of a row, wherever it lies.
struct Pattern {
    taps: Range<usize>,
    /// The offset of the greatest weight.
    centre: usize,
    total: f64,
    /// The weight of a constant border.
    outside: f64,
    has_gaps: bool,
}

/// A [`Pattern`] as one product takes it.
#[derive(Clone, Copy)]
struct RowSum<'a, R> {
    offsets: &'a [u32],
    weights: &'a [R],
    centre: usize,
    total: R,
    outside: R,
    constant: R,
}

/// Some neighbouring results in each of so many `rows`, which lie a `step` apart.
#[derive(Clone, Copy)]
struct Panel<'a, R> {
    samples: &'a [R],
    step: usize,
    rows: usize,
    width: usize,
    first: usize,
}

impl Sparse {
    pub fn new(outputs: usize, inputs: Range<isize>, all: usize) -> Self {
        let (runs, patterns, offsets, weights) = Default::default();
        Self { outputs, inputs, all, runs, patterns, offsets, weights }
    }

    /// From each input of some `rows` to those rows, or else back. They are no means.
    pub fn of_rows(mut rows: Vec<TapRow>, mut inputs: usize, is_transposed: bool) -> Result<Self> {
        if is_transposed {
            let mut columns = vec![TapRow::new(); inputs];
            for (output, row) in rows.iter().enumerate() {
                row.iter().for_each(|&(input, weight)| columns[input].push((output, weight)));
            }
            (inputs, rows) = (rows.len(), columns);
        }
        let mut matrix = Self::new(rows.len(), 0..inputs as isize, inputs);
        rows.iter().try_for_each(|row| matrix.push(row, None)).map(|()| matrix)
    }

    pub fn taps(&self) -> usize {
        self.offsets.len() + self.runs.len()
    }

    /// Adds a row. A mean has the weight that it gives to a constant border.
    pub fn push(&mut self, row: &TapRow, mean: Option<f64>) -> Result<()> {
        let (all, start) = (self.all as isize, self.inputs.start.rem_euclid(self.all as isize));
        let place = |&(index, _): &(usize, f64)| {
            (index as isize - start + if (index as isize) < start { all } else { 0 }) as usize
        };
        let first = row.iter().map(place).min().unwrap_or(0);
        let greatest = row.iter().max_by_key(|tap| tap.1.to_bits());
        let taps = self.offsets.len()..self.offsets.len() + row.len();
        let (padded, (narrow, wide)) = (taps.end.next_multiple_of(LANES), &mut self.weights);
        let more = (padded - taps.start).max(256_usize.saturating_sub(taps.start));
        (self.offsets.try_reserve(more).and(narrow.try_reserve(more)).and(wide.try_reserve(more)))
            .map_err(|_| Error::out_of_memory::<[f64; 2]>(padded))?;
        self.offsets.extend(row.iter().map(|tap| (place(tap) - first) as u32));
        narrow.extend(row.iter().map(|tap| tap.1 as f32));
        wide.extend(row.iter().map(|tap| tap.1));
        self.runs.push(RowRun { first, pattern: self.patterns.len() as u32, rows: 1 });
        self.patterns.push(Pattern {
            centre: greatest.map_or(0, |tap| place(tap) - first),
            total: if mean == Some(0.0) { 1.0 } else { wide[taps.clone()].iter().sum() },
            outside: mean.unwrap_or(0.0),
            has_gaps: !self.offsets[taps.clone()].iter().copied().eq(0..row.len() as u32),
            taps,
        });
        self.offsets.resize(padded, 0);
        narrow.resize(padded, 0.0);
        wide.resize(padded, 0.0);
        Ok(())
    }

    /// Adds so many `rows`. Each is the one a period before it, moved on by a step.
    pub fn repeat(&mut self, (period, step): (usize, usize), rows: usize) {
        if let (Some(last), (1, 1)) = (self.runs.last_mut(), (period, step)) {
            return last.rows += rows as u32;
        }
        for _ in 0..rows {
            let run = self.runs[self.runs.len() - period];
            self.runs.push(RowRun { first: run.first + step, ..run });
        }
    }

    /// The product along the middle axis of a tile of `(lines, inputs, inner)`.
    pub fn times<R: Real>(
        &self,
        isa: Isa,
        (tile, lines, inner): (&Buffer<R>, usize, usize),
        constant: R,
    ) -> Result<Buffer<R>> {
        let [from, to] = [self.inputs.len(), self.outputs].map(|len| len * inner);
        let mut out = Buffer::new(lines * to)?;
        // Long runs fill vectors as they lie, even if the rows at the edges do not.
        if inner >= WIDEST || lines < LANES || (self.runs.len() * WIDEST) < self.outputs * inner / 2
        {
            self.sum_lines(isa, (tile.padded(), lines, inner), constant, out.padded_mut());
            return Ok(out);
        }
        // A vector takes one sample of each of several lines.
        let group = lines
            .div_ceil(lines.div_ceil(8 * WIDEST / inner / LANES * LANES))
            .next_multiple_of(LANES)
            .min(lines);
        let (mut turned, mut sums) = (Buffer::new(group * from)?, Buffer::new(group * to)?);
        for first in (0..lines).step_by(group).map(|first| first.min(lines - group)) {
            transpose(isa, (&tile[first * from..], [group, from]), &mut turned);
            self.sum_lines(isa, (turned.padded(), 1, inner * group), constant, sums.padded_mut());
            transpose(isa, (&sums, [to, group]), &mut out[first * to..]);
        }
        Ok(out)
    }

    /// It reads and writes whole vectors. What it writes past one run, the next one overwrites.
    fn sum_lines<R: Real>(
        &self,
        isa: Isa,
        (tile, lines, inner): (&[R], usize, usize),
        constant: R,
        out: &mut [R],
    ) {
        let weights: &Vec<R> = R::of_pair(&self.weights);
        vectorised!(wide, isa, simd => for line in 0..lines {
            let mut written = line * self.outputs * inner;
            for run in &self.runs {
                let Pattern { ref taps, centre, total, outside, has_gaps } = self.patterns[run.pattern as usize];
                let (total, outside) = if constant == R::zero() || outside == 0.0 { (total, 0.0) } else { (1.0, outside) };
                let (offsets, weights) = (&self.offsets[taps.clone()], &weights[taps.start..]);
                let sum = RowSum { offsets, weights, centre, total: R::of(total), outside: R::of(outside), constant };
                let (samples, len) = (&tile[(line * self.inputs.len() + run.first) * inner..], run.rows as usize * inner);
                match (len == 1 && !has_gaps).then(#[inline(always)] || sum.along_taps(simd, samples)) {
                    Some(Some(result)) => out[written] = result,
                    _ => sum.over(simd, (samples, inner), len, &mut out[written..]),
                }
                written += len;
            }
        });
    }
}

impl<R: Real> RowSum<'_, R> {
    /// Sets so many neighbouring results, whose taps lie a `step` apart.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn over<S: Simd>(self, simd: S, (samples, step): (&[R], usize), len: usize, out: &mut [R]) {
        let (lanes, mut done) = (R::Native::<S>::LEN, 0);
        // Long rows go strip by strip, so that those that are read again stay in the first cache.
        let (rows, width) =
            if step >= 8 * lanes && len > step { (len / step, step) } else { (1, len) };
        while done < width {
            let strip = Panel { samples, step, rows, width, first: done };
            // As many sums as the registers hold hide the latency of each other.
            done += match (width - done).div_ceil(lanes) {
                5.. if const { S::f32s::LEN == WIDEST } => self.down::<_, 8>(simd, strip, out),
                4.. if const { S::f32s::LEN < WIDEST && writes_loops_out::<S>() } => {
                    self.down::<_, 6>(simd, strip, out)
                }
                2.. if const { S::f32s::LEN == WIDEST } => self.down::<_, 4>(simd, strip, out),
                2.. if const { S::f32s::LEN < WIDEST } => self.down::<_, 3>(simd, strip, out),
                _ => self.down::<_, 1>(simd, strip, out),
            };
        }
    }

    /// Sets `N` vectors in each row of a strip. Returns how many results those hold.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn down<S: Simd, const N: usize>(self, simd: S, strip: Panel<'_, R>, out: &mut [R]) -> usize {
        let (Panel { samples, step, rows, width, first }, len) = (strip, N * R::Native::<S>::LEN);
        // The last strip of several rows ends with them, so that each leaves the next alone.
        let first = if rows > 1 { first.min(width - len) } else { first };
        for row in 0..rows {
            let at = first + row * step;
            self.across::<_, N>(simd, &samples[at..], step, &mut out[at..]);
        }
        len
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn across<S: Simd, const N: usize>(self, simd: S, samples: &[R], step: usize, out: &mut [R]) {
        let (zero, lanes) = (R::Native::splat(simd, R::zero()), R::Native::<S>::LEN);
        let (mut centres, mut sums, own) =
            ([zero; N], [zero; N], &samples[self.centre * step..][..N * lanes]);
        each!(S; N, |k| centres[k] = load(simd, own, k * lanes));
        if self.outside > R::zero() {
            each!(S; N, |k| sums[k] = (-centres[k] + self.constant) * self.outside);
        }
        for (tap, &offset) in self.offsets.iter().enumerate() {
            if offset as usize == self.centre {
                continue;
            }
            let (tap, weight) =
                (&samples[offset as usize * step..][..N * lanes], self.weights[tap]);
            each!(S; N, |k| sums[k] = (load::<_, R::Native<_>>(simd, tap, k * lanes) - centres[k])
                .mul_add(weight, sums[k]));
        }
        let (out, mut probe) = (&mut out[..N * lanes], zero);
        each!(S; N, |k| {
            let result = centres[k].mul_add(self.total, sums[k]);
            probe = result.mul_add(zero, probe);
            store(result, out, k * lanes);
        });
        if probe.is_nan().any_true() {
            self.mend(samples, step, out);
        }
    }

    /// One result whose taps are neighbours, unless it is not finite.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn along_taps<S: Simd>(self, simd: S, samples: &[R]) -> Option<R> {
        let (centre, mut sum) = (samples[self.centre], R::Vector::splat(simd, R::zero()));
        for at in (0..self.offsets.len()).step_by(LANES) {
            let weights: R::Vector<_> = load(simd, self.weights, at);
            sum = (load::<_, R::Vector<_>>(simd, samples, at) - centre).mul_add(weights, sum);
        }
        let rest = sum.reduce_sum() + (self.constant - centre) * self.outside;
        Some(centre * self.total + rest).filter(|result| result.is_finite())
    }

    /// Sums the results again that are not finite. A difference may have overflowed, or been one
    /// of two infinities.
    #[inline(never)]
    fn mend(self, samples: &[R], step: usize, out: &mut [R]) {
        let quarter = R::of(0.25);
        for (at, result) in out.iter_mut().enumerate().filter(|result| !result.1.is_finite()) {
            let own = samples[self.centre * step + at];
            let centre = if own.is_finite() { own * quarter } else { R::zero() };
            let mut sum = (self.constant * quarter - centre) * self.outside;
            for (&offset, &weight) in self.offsets.iter().zip(self.weights) {
                sum += (samples[offset as usize * step + at] * quarter - centre) * weight;
                if sum.is_nan() || own.is_nan() {
                    break;
                }
            }
            let is_nan = own.is_nan() && !self.offsets.is_empty();
            *result = if is_nan { own } else { (centre * self.total + sum) / quarter };
        }
    }
}

/// Sets `out` to the transpose of a matrix with these rows and columns.
fn transpose<R: Real>(isa: Isa, (matrix, [rows, cols]): (&[R], [usize; 2]), out: &mut [R]) {
    if rows.min(cols) < LANES {
        let all = matrix.chunks(cols).take(rows).enumerate();
        return all.for_each(|(row, line)| {
            line.iter().enumerate().for_each(|(col, &sample)| out[col * rows + row] = sample)
        });
    }
    let blocks = |len: usize| (0..len).step_by(LANES).map(move |first| first.min(len - LANES));
    vectorised!(isa, simd => for row in blocks(rows) {
        for col in blocks(cols) {
            let (from, to) = (&matrix[row * cols + col..][..7 * cols + LANES], &mut out[col * rows + row..][..7 * rows + LANES]);
            let mut block = [R::Vector::splat(simd, R::zero()); LANES];
            each!(LANES, |k| block[k] = load(simd, from, k * cols));
            let block = R::transpose(block);
            each!(LANES, |k| store(block[k], to, k * rows));
        }
    });
}
