//! The ridge sums under the stencil of each pixel, in either direction.

use std::ops::Range;

use fearless_simd::{f64x4, prelude::*};

use super::ridge::RowTerm;
use super::ridge_sums::RidgeSums;
use crate::base::{HALF, Offset, Rect, each, simd};
use crate::image::mesh::axis_diagonal::AxisDiagonal;
use crate::image::mesh::cursor::Counts;
use crate::image::mesh::one_two::OneTwo;
use crate::image::mesh::precision::{Lanes, Sum};
use crate::image::mesh::stencil::{CellOffsets, Chunks, PAIRS, Stencil};
use crate::spline::Directions;

/// The terms of every row of some ridge sums.
pub(super) struct TermsByRow {
    top: isize,
    /// Where those of each row begin, and where the last end.
    firsts: Vec<usize>,
    terms: Vec<RowTerm>,
}

impl TermsByRow {
    pub fn new(ridge_sums: &RidgeSums) -> Self {
        let (mut firsts, mut terms) = (vec![0], Vec::new());
        for y in ridge_sums.rect.rows() {
            ridge_sums.terms(y).for_each(|term| terms.push(term));
            firsts.push(terms.len());
        }
        Self { top: ridge_sums.rect.y0, firsts, terms }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(&self, y: isize) -> &[RowTerm] {
        let row = (y - self.top) as usize;
        &self.terms[self.firsts[row]..self.firsts[row + 1]]
    }

    /// The vectors that begin at a point, and at those to its right.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn read<S: Simd, T: Sum, const N: usize>(
        &self,
        simd: S,
        buffer: &[T],
        (x, y): Offset,
    ) -> [T::Lanes<S>; N] {
        let mut vectors = [Lanes::constant(simd, 0.0); N];
        for term in self.of(y) {
            let (start, factor) = ((term.start + x) as usize, Lanes::constant(simd, term.factor));
            let samples = &buffer[start..start + N - 1 + HALF];
            each!(S; N, |col| vectors[col] =
                T::Lanes::load(simd, &samples[col..]).times_plus(factor, vectors[col]));
        }
        vectors
    }

    /// The transpose of reading one vector.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn add<S: Simd, T: Sum>(&self, simd: S, vector: T::Lanes<S>, buffer: &mut [T], (x, y): Offset) {
        for term in self.of(y) {
            let sums = &mut buffer[(term.start + x) as usize..];
            vector
                .times_plus(Lanes::constant(simd, term.factor), Lanes::load(simd, sums))
                .store(sums);
        }
    }
}

/// The stencils of four pixels.
pub(super) struct Patches<S: Simd, T: Sum> {
    simd: S,
    directions: Directions,
    tile: Rect,
    is_transposed: bool,
    /// The row, the index and the first column of each chunk of a pair.
    shape: Vec<(usize, usize, usize)>,
    /// The first point around each pixel's own cell.
    corners: [Offset; HALF],
    offsets: CellOffsets<S>,
    chunks: Chunks<T::Lanes<S>>,
}

impl<S: Simd, T: Sum> Patches<S, T> {
    pub fn new(simd: S, directions: Directions, tile: Rect, is_transposed: bool) -> Self {
        let mut shape = Vec::new();
        let note = |row, chunk, cols: Range<usize>| shape.push((row, chunk, cols.start));
        match directions {
            Directions::AxisDiagonal => AxisDiagonal::<S, T::Lanes<S>>::for_each_chunk(note),
            Directions::OneTwo => <OneTwo<S> as Stencil<S, T::Lanes<S>>>::for_each_chunk(note),
        }
        Self {
            simd,
            directions,
            tile,
            is_transposed,
            shape,
            corners: Default::default(),
            offsets: [[f64x4::splat(simd, 0.0); 2]; PAIRS],
            chunks: [[[[Lanes::constant(simd, 0.0); _]; _]; _]; _],
        }
    }

    /// Moves on to the first four pixels of a batch, or to the last four. Returns what normalises
    /// their stencils. It is compiled once for both directions.
    #[inline(never)]
    pub fn set(&mut self, batch: Counts<'_>, half: usize) -> f64x4<S> {
        self.simd.vectorize(
            #[inline(always)]
            || match self.directions {
                Directions::AxisDiagonal => {
                    self.set_as::<AxisDiagonal<S, _>>(batch, half, [2, 1, 0, 3])
                }
                Directions::OneTwo => self.set_as::<OneTwo<S>>(batch, half, [1, 0, 3, 2]),
            },
        )
    }

    /// `transposed` has the step that each of the set becomes in the transposed image.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn set_as<M: Stencil<S, T::Lanes<S>>>(
        &mut self,
        batch: Counts<'_>,
        half: usize,
        transposed: [usize; 4],
    ) -> f64x4<S> {
        let ((cols, rows), corner) = (batch.coordinates(self.simd), M::DIRECTIONS.cells().corner);
        for (lane, first) in (half * HALF..).zip(&mut self.corners) {
            let (x, y) = (self.tile.x0 + cols[lane] as isize, self.tile.y0 + rows[lane] as isize);
            let (x, y) = if self.is_transposed { (y, x) } else { (x, y) };
            *first = (x + corner.0 as isize, y + corner.1 as isize);
        }
        let (mut stencil, mut counts) = (M::empty(self.simd), [f64x4::splat(self.simd, 0.0); 4]);
        each!(S; 4, |k| {
            let given = if self.is_transposed { transposed[k] } else { k };
            counts[k] = simd::load(self.simd, batch.parameters[given], half * HALF);
        });
        let total = stencil.set(counts, &mut self.offsets);
        stencil.write_weights(self.simd, total, &mut self.chunks)
    }

    /// Each chunk of a pair: its weights by pixel, and where it begins for one pixel
    /// around p + v, and in reverse around p − v.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn chunks(
        &self,
        pair: usize,
        pixel: usize,
    ) -> impl Iterator<Item = (&[T::Lanes<S>; HALF], [Offset; 2])> {
        let ((x, y), last) = (self.corners[pixel], self.directions.cells().side as isize - 1);
        let [across, down] = self.offsets[pair].map(|offsets| offsets[pixel] as isize);
        self.shape.iter().map(move |&(row, chunk, col)| {
            let (dx, dy) = (across + col as isize, down + row as isize);
            let starts = [(x + dx, y + dy), (x + last - dx - HALF as isize, y + last - 1 - dy)];
            (&self.chunks[pair][row][chunk], starts)
        })
    }

    /// Whether the points of the four pixels lie next to one another in a row.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn are_side_by_side(&self, pair: usize) -> bool {
        let (x, y) = self.corners[0];
        self.corners == [0, 1, 2, 3].map(|pixel| (x + pixel, y))
            && self.offsets[pair].iter().all(|offsets| offsets.simd_eq(offsets[0]).all_true())
    }

    /// The finite differences, on the sums whose `rows` lie in `buffer`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn apply(&self, rows: &TermsByRow, buffer: &[T]) -> f64x4<S> {
        let (simd, zero) = (self.simd, T::Lanes::constant(self.simd, 0.0));
        // The first has a lane for each pixel, and the others a vector.
        let (mut together, mut apart) = (zero, [zero; HALF]);
        for pair in 0..PAIRS {
            if self.are_side_by_side(pair) {
                for (&weights, [forth, back]) in self.chunks(pair, 0) {
                    let forth = rows.read::<S, T, HALF>(simd, buffer, forth);
                    let back = rows.read::<S, T, HALF>(simd, buffer, back);
                    let weights = Lanes::transposed(weights);
                    let mut sum = zero;
                    each!(S; HALF, |col| sum =
                        forth[col].plus(back[HALF - 1 - col]).times_plus(weights[col], sum));
                    together = together.plus(sum);
                }
                continue;
            }
            for (pixel, sum) in apart.iter_mut().enumerate() {
                for (weights, [forth, back]) in self.chunks(pair, pixel) {
                    let [forth] = rows.read::<S, T, 1>(simd, buffer, forth);
                    let [back] = rows.read::<S, T, 1>(simd, buffer, back);
                    *sum = forth.plus(back.reversed()).times_plus(weights[pixel], *sum);
                }
            }
        }
        let [a, b, c, d] = Lanes::transposed(apart);
        a.plus(b).plus(c.plus(d)).plus(together).rounded(simd)
    }

    /// The transpose of [`apply`](Self::apply): adds the weights, times `shares`, to `buffer`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn spread(&self, shares: f64x4<S>, rows: &TermsByRow, buffer: &mut [T]) {
        for pixel in (0..HALF).filter(|&pixel| shares[pixel] != 0.0) {
            let share = Lanes::constant(self.simd, shares[pixel]);
            for pair in 0..PAIRS {
                for (weights, [forth, back]) in self.chunks(pair, pixel) {
                    let weights = weights[pixel].times(share);
                    rows.add(self.simd, weights, buffer, forth);
                    rows.add(self.simd, weights.reversed(), buffer, back);
                }
            }
        }
    }
}
