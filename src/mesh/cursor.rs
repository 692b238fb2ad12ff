//! A stencil at work on the running sums, four pixels at a time.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f64x4};

use super::Counts;
use super::forms::FORMS;
use super::precision::{Lanes, Sum};
use super::stencil::{PAIRS, SIGNS, Stencil, half_of};
use crate::rect::Rect;
use crate::simd::{HALF, rows_of, unrolled};
use crate::spline::cell::MAX_SIDE;
use crate::tile::Planes;

/// Adding this leaves a whole number in the low bits.
const INTEGER_BITS: f64 = 1.5 / f64::EPSILON;

/// The stencil of four pixels, and where they lie in the sums.
pub(super) struct Cursor<S: Simd, T: Sum, const ONE_TWO: bool> {
    pub stencil: Stencil<S, T, ONE_TWO>,
    counts: [f64x4<S>; 4],
    /// The first point around each pixel's own cell, plus [`INTEGER_BITS`].
    corners: f64x4<S>,
    are_neighbours: bool,
    /// The same for the tile's first pixel.
    origin: f64,
    stride: usize,
}

impl<S: Simd, T: Sum, const ONE_TWO: bool> Cursor<S, T, ONE_TWO> {
    const SIDE: usize = Stencil::<S, T, ONE_TWO>::SIDE;
    /// A row is read four points at a time, which may start this far before it.
    const SPARE: usize = HALF - 1;

    #[inline(always)]
    pub fn new(simd: S, sums: &Planes<T>, tile: Rect) -> Self {
        let (zero, (x, y)) = (f64x4::splat(simd, 0.0), Stencil::<S, T, ONE_TWO>::CELLS.corner);
        let origin = sums.index(tile.x0 + x as isize, tile.y0 + y as isize);
        Self {
            stencil: Stencil::new(simd, sums.stride()),
            counts: [zero; 4],
            corners: zero,
            are_neighbours: false,
            origin: origin as f64 + INTEGER_BITS,
            stride: sums.stride(),
        }
    }

    /// Moves on to the first four pixels of a batch, or to the last four.
    #[inline(always)]
    pub fn set(&mut self, batch: Counts<'_>, half: usize) {
        let simd = self.stencil.simd;
        let (x, y) = batch.coordinates(simd);
        let (x, y) = (x.to_float::<f32x8<S>>().widen(), y.to_float::<f32x8<S>>().widen());
        let (x, y) = if half == 0 { (x.0, y.0) } else { (x.1, y.1) };
        self.corners = y.mul_add(self.stride as f64, x) + self.origin;
        self.are_neighbours = batch.is_run();

        // A stretch of one kernel keeps its weights.
        let (counts, known) = (half_of(simd, batch.parameters, half), self.counts);
        let is_new = (counts[0].simd_ne(known[0]) | counts[1].simd_ne(known[1]))
            | (counts[2].simd_ne(known[2]) | counts[3].simd_ne(known[3]));
        if is_new.any_true() {
            self.counts = counts;
            self.stencil.set(counts);
        }
    }

    /// Where each pixel's points around p + v start, and those around p − v less [`Self::SPARE`].
    #[inline(always)]
    fn starts(&self, pair: usize) -> [[u64; HALF]; 2] {
        let (offsets, back) = (self.stencil.offsets[pair], (self.stride + 1 + Self::SPARE) as f64);
        [*(self.corners + offsets).to_bits(), *(self.corners - back - offsets).to_bits()]
    }

    /// The finite difference of `sums` around the pixels.
    #[inline(always)]
    pub fn apply(&self, sums: &[T]) -> f64x4<S> {
        let rows = rows_of::<T, MAX_SIDE>(sums, self.stride);
        let mut result = self.stencil.constant(-0.0);
        for (pair, sign) in SIGNS.iter().enumerate() {
            let offsets = self.stencil.offsets[pair];
            let both = if self.are_neighbours && offsets.simd_eq(offsets[0]).all_true() {
                self.weigh::<true>(pair, &rows)
            } else {
                self.weigh::<false>(pair, &rows)
            };
            result = both.times_plus(self.stencil.constant(*sign), result);
        }
        result.rounded(self.stencil.simd)
    }

    /// The interpolant at p + v plus that at p − v.
    ///
    /// If the four pixels' points lie `SIDE_BY_SIDE`, they load as one vector. Otherwise each pixel
    /// loads a row of its own, and the rows are transposed. Both ways give the same bits.
    #[inline(always)]
    fn weigh<const SIDE_BY_SIDE: bool>(&self, pair: usize, rows: &[&[T]; MAX_SIDE]) -> T::Lanes<S> {
        let (simd, [ahead, behind]) = (self.stencil.simd, self.starts(pair));
        let mut sums = [self.stencil.constant(-0.0); 3];
        Self::for_each_chunk(
            #[inline(always)]
            |row, _, cols| {
                let (forth, back) = (rows[row], rows[Self::SIDE - 1 - row]);
                let (first, mirrored) = (cols.start, Self::SIDE - 1 - cols.start);
                let mut samples = [sums[0]; HALF];
                for (index, sample) in samples.iter_mut().enumerate() {
                    let (pixel, col) = if SIDE_BY_SIDE { (0, index) } else { (index, 0) };
                    let (forth, back) =
                        (&forth[Self::span(ahead[pixel])], &back[Self::span(behind[pixel])]);
                    *sample = T::Lanes::load(simd, &forth[first + col..]).plus(if SIDE_BY_SIDE {
                        Lanes::load(simd, &back[Self::SPARE + mirrored - col..])
                    } else {
                        T::Lanes::load(simd, &back[mirrored..]).reversed()
                    });
                }
                let samples = if SIDE_BY_SIDE { samples } else { Lanes::transposed(samples) };
                for (col, sample) in cols.zip(samples) {
                    sums[row % 3] =
                        sample.times_plus(self.stencil.weights[pair][row][col], sums[row % 3]);
                }
            },
        );
        sums[0].plus(sums[2]).plus(sums[1])
    }

    /// The transpose of [`apply`](Self::apply): adds the weights, times `values`, to `sums`.
    #[inline(always)]
    pub fn spread(&self, values: f64x4<S>, sums: &mut [T], terms: &mut Terms<T::Lanes<S>>) {
        let (simd, zero) = (self.stencil.simd, self.stencil.constant(0.0));
        let mut starts = [self.starts(0); PAIRS];
        for (pair, terms) in terms.iter_mut().enumerate() {
            let values = T::Lanes::of(values * SIGNS[pair]);
            starts[pair] = self.starts(pair);
            Self::for_each_chunk(
                #[inline(always)]
                |row, chunk, cols| {
                    let mut weights = [zero; HALF];
                    for (weight, col) in weights.iter_mut().zip(cols) {
                        *weight = self.stencil.weights[pair][row][col].times(values);
                    }
                    terms[row][chunk] = Lanes::transposed(weights);
                },
            );
        }
        // Pixel by pixel, so that no row is read just after a neighbour has written to it.
        for pixel in 0..HALF {
            for ([ahead, behind], terms) in starts.iter().zip(&*terms) {
                Self::for_each_chunk(
                    #[inline(always)]
                    |row, chunk, cols| {
                        let (terms, last) = (terms[row][chunk][pixel], Self::SIDE - 1);
                        let forth = Self::span(ahead[pixel]).start + row * self.stride + cols.start;
                        let back =
                            Self::span(behind[pixel]).start + (last - row) * self.stride + last
                                - cols.start;
                        for (at, terms) in [(forth, terms), (back, terms.reversed())] {
                            let sums = &mut sums[at..at + HALF];
                            terms.plus(Lanes::load(simd, sums)).store(sums);
                        }
                    },
                );
            }
        }
    }

    /// Visits the points that have weight, in chunks of up to four within a row.
    #[inline(always)]
    fn for_each_chunk(mut visit: impl FnMut(usize, usize, std::ops::Range<usize>)) {
        unrolled!(ROW < Self::SIDE, {
            let first = const { if ONE_TWO { FORMS.first_in(ROW) } else { 0 } };
            let end = Self::SIDE - first;
            visit(ROW, 0, first..end.min(first + HALF));
            if first + HALF < end {
                visit(ROW, 1, first + HALF..end);
            }
        }, 0 1 2 3 4 5);
    }

    /// All that is read of a row from one of the [`starts`](Self::starts).
    #[inline(always)]
    fn span(start: u64) -> std::ops::Range<usize> {
        let start = start as u32 as usize;
        start..start + Self::SPARE + Self::SIDE + HALF
    }
}

/// What a stencil adds to the sums: by pair, row, chunk and pixel.
pub(super) type Terms<L> = [[[[L; HALF]; 2]; MAX_SIDE]; PAIRS];
