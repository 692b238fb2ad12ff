//! The samples of a sheet under the stencil of each pixel, in either direction.

use fearless_simd::prelude::*;
use fearless_simd::{f64x4, f64x8};

use super::ridge::Term;
use super::sheet::Sheet;
use crate::mesh::axis_diagonal::AxisDiagonal;
use crate::mesh::cursor::Counts;
use crate::mesh::one_two::OneTwo;
use crate::mesh::precision::{Lanes, Sum};
use crate::mesh::stencil::{CellOffsets, Chunks, PAIRS, Stencil};
use crate::rect::{Offset, Rect};
use crate::simd::{self, HALF, LANES, each};
use crate::spline::Directions;

/// The terms of every row of a sheet.
pub(super) struct Rows {
    top: isize,
    /// Where those of each row begin, and where the last end.
    firsts: Vec<usize>,
    terms: Vec<Term>,
}

impl Rows {
    pub fn new(sheet: &Sheet) -> Self {
        let (mut firsts, mut terms) = (vec![0], Vec::new());
        for y in sheet.rect.rows() {
            sheet.terms(y).for_each(|term| terms.push(term));
            firsts.push(terms.len());
        }
        Self { top: sheet.rect.y0, firsts, terms }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn of(&self, y: isize) -> &[Term] {
        let row = (y - self.top) as usize;
        &self.terms[self.firsts[row]..self.firsts[row + 1]]
    }
}

/// The stencils of a batch, each as a list of four weights side by side and where those begin.
pub(super) struct Patches<S: Simd, T: Sum> {
    simd: S,
    directions: Directions,
    tile: Rect,
    is_transposed: bool,
    chunks: Chunks<T::Lanes<S>>,
    pixels: [Vec<(Offset, T::Lanes<S>)>; LANES],
}

impl<S: Simd, T: Sum> Patches<S, T> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(simd: S, directions: Directions, tile: Rect, is_transposed: bool) -> Self {
        let chunks = [[[[Lanes::constant(simd, 0.0); _]; _]; _]; _];
        Self { simd, directions, tile, is_transposed, chunks, pixels: Default::default() }
    }

    /// Moves on to a batch, and returns what normalises its stencils.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn set(&mut self, batch: Counts<'_>) -> f64x8<S> {
        let mut per_totals = [f64x4::splat(self.simd, 0.0); 2];
        for (half, per_total) in per_totals.iter_mut().enumerate() {
            // Transposing a set swaps the steps that are mirror images in the diagonal.
            *per_total = match self.directions {
                Directions::AxisDiagonal => {
                    self.set_half::<AxisDiagonal<S, _>>(batch, half, [2, 1, 0, 3])
                }
                Directions::OneTwo => self.set_half::<OneTwo<S>>(batch, half, [1, 0, 3, 2]),
            };
        }
        per_totals[0].combine(per_totals[1])
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn set_half<M: Stencil<S, T::Lanes<S>>>(
        &mut self,
        batch: Counts<'_>,
        half: usize,
        mirrored: [usize; 4],
    ) -> f64x4<S> {
        let (simd, corner) = (self.simd, M::DIRECTIONS.cells().corner);
        let mut counts = [f64x4::splat(simd, 0.0); 4];
        each!(4, |k| {
            let k_given = if self.is_transposed { mirrored[k] } else { k };
            counts[k] = simd::load(simd, batch.parameters[k_given], half * HALF);
        });
        let (mut stencil, mut offsets): (_, CellOffsets<S>) =
            (M::empty(simd), [[counts[0]; 2]; PAIRS]);
        let total = stencil.set(counts, &mut offsets);
        let per_total = stencil.write_weights(simd, total, &mut self.chunks);

        let (cols, rows) = batch.coordinates(simd);
        for pixel in 0..HALF {
            let lane = half * HALF + pixel;
            let (x, y) = (self.tile.x0 + cols[lane] as isize, self.tile.y0 + rows[lane] as isize);
            let (x, y) = if self.is_transposed { (y, x) } else { (x, y) };
            let (x, y, last) = (x + corner.0 as isize, y + corner.1 as isize, M::SIDE as isize - 1);
            let patches = &mut self.pixels[lane];
            patches.clear();
            for ([across, down], chunks) in offsets.iter().zip(&self.chunks) {
                M::for_each_chunk(
                    #[inline(always)]
                    |row, chunk, cols| {
                        let dx = across[pixel] as isize + cols.start as isize;
                        let (dy, weights) =
                            (down[pixel] as isize + row as isize, chunks[row][chunk][pixel]);
                        // The points around p − v mirror those around p + v.
                        let opposite = (x + last - dx - HALF as isize, y + last - 1 - dy);
                        patches
                            .extend([((x + dx, y + dy), weights), (opposite, weights.reversed())]);
                    },
                );
            }
        }
        per_total
    }

    /// The finite differences, on the sheet whose `rows` lie in `buffer`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn apply(&self, rows: &Rows, buffer: &[T]) -> f64x8<S> {
        let (simd, zero) = (self.simd, T::Lanes::constant(self.simd, 0.0));
        let mut differences = [zero; LANES];
        for (difference, patches) in differences.iter_mut().zip(&self.pixels) {
            for &((x, y), weights) in patches {
                let mut samples = zero;
                for term in rows.of(y) {
                    let part = T::Lanes::load(simd, &buffer[(term.start + x) as usize..]);
                    samples = part.times_plus(Lanes::constant(simd, term.factor), samples);
                }
                *difference = samples.times_plus(weights, *difference);
            }
        }
        let mut halves = [f64x4::splat(simd, 0.0); 2];
        for (half, &differences) in halves.iter_mut().zip(differences.as_chunks().0) {
            let [a, b, c, d] = Lanes::transposed(differences);
            *half = a.plus(b).plus(c.plus(d)).rounded(simd);
        }
        halves[0].combine(halves[1])
    }

    /// The transpose of [`apply`](Self::apply): adds the weights, times `shares`, to `buffer`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn spread(&self, shares: f64x8<S>, rows: &Rows, buffer: &mut [T]) {
        let simd = self.simd;
        for (&share, patches) in shares.iter().zip(&self.pixels).filter(|pixel| *pixel.0 != 0.0) {
            for &((x, y), weights) in patches {
                let weights = weights.times(Lanes::constant(simd, share));
                for term in rows.of(y) {
                    let sums = &mut buffer[(term.start + x) as usize..];
                    let factor = Lanes::constant(simd, term.factor);
                    weights.times_plus(factor, Lanes::load(simd, sums)).store(sums);
                }
            }
        }
    }
}
