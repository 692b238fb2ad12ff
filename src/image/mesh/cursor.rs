//! A stencil at work on the running sums, four pixels at a time.

use fearless_simd::{f64x4, prelude::*};
use prefetch_index::prefetch_index;

use super::precision::{Lanes, Sum};
use super::stencil::{Chunks, Offsets, SIGNS, Stencil, Weights};
use crate::base::{HALF, LANES, Planes, Rect, each, simd};
use crate::pipeline::Batch;
use crate::spline::cell::MAX_SIDE;

/// The four scales, each in steps of its own direction. Not `f32`: at the steep edge of a spline
/// with scales at their floor, that would move a weight by more than 1e-6.
pub(super) type Counts<'a> = Batch<'a, f64, 4>;

/// The stencil of four pixels, and where they lie in the sums.
#[derive(Clone, Copy)]
pub(super) struct Cursor<S: Simd, T: Sum, M> {
    pub simd: S,
    stencil: M,
    offsets: Offsets,
    /// What [`Stencil::set`] returned.
    total: T::Lanes<S>,
    /// The index of the first point around each pixel's own cell.
    corners: [u32; HALF],
    /// The same for the tile's first pixel.
    origin: i32,
    are_neighbours: bool,
    stride: usize,
}

impl<S: Simd, T: Sum, M: Stencil<S, T::Lanes<S>>> Cursor<S, T, M> {
    /// A row is read four points at a time, which may start this far before it.
    const SPARE: usize = HALF - 1;
    /// All that is read of a row from one of the [`starts`](Self::starts).
    const SPAN: usize = Self::SPARE + M::SIDE + HALF;

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn new(simd: S, sums: &Planes<T>, tile: Rect) -> Self {
        let (x, y) = M::DIRECTIONS.cells().corner;
        Self {
            simd,
            stencil: M::empty(simd),
            offsets: Offsets::new(sums.stride()),
            total: Lanes::constant(simd, 0.0),
            corners: [0; HALF],
            are_neighbours: false,

            origin: sums.index(tile.x0 + x as isize, tile.y0 + y as isize) as i32,
            stride: sums.stride(),
        }
    }

    /// Moves on to the first four pixels of a batch, or to the last four.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn set(&mut self, batch: Counts<'_>, half: usize) {
        let (x, y) = batch.coordinates(self.simd);
        let corners: [u32; LANES] = *(y * self.stride as i32 + x + self.origin).cast_unsigned();
        (self.corners, self.are_neighbours) = (corners.as_chunks().0[half], batch.is_run());
        let mut counts = [f64x4::splat(self.simd, 0.0); 4];
        each!(S; 4, |k| counts[k] = simd::load(self.simd, batch.parameters[k], half * HALF));
        self.total = self.stencil.set(counts, &mut self.offsets);
    }

    /// Sets the finite differences around the pixels in each plane of sums, and returns what
    /// normalises them.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn apply(
        &self,
        rows: &[&[T]; MAX_SIDE],
        plane_len: u32,
        differences: &mut [T::Lanes<S>],
    ) -> f64x4<S> {
        let zero = T::Lanes::constant(self.simd, 0.0);
        let (mut total, mut difference) = (self.total, zero);
        let Some((first, others)) = differences.split_first_mut() else {
            return f64x4::splat(self.simd, 0.0);
        };
        others.fill(zero);
        for (pair, sign) in SIGNS.into_iter().enumerate() {
            let (sign, mut plane) = (Lanes::constant(self.simd, sign), 0_u32);
            let mut weights = [[sign; _]; _];
            // The pixels below will want the next rows, which for a wide kernel are far from cache.
            let (starts, below) = (self.starts(pair, HALF - 1, 0), 2 * self.stride + M::SIDE);
            each!(S; 2, |side| prefetch_index(rows[M::SIDE - 1], starts[side] + below));
            total = self.stencil.weigh(pair, &mut weights).times_plus(sign, total);
            difference = self.interpolate(pair, &weights, rows, 0).times_plus(sign, difference);
            for other in &mut *others {
                plane = plane.wrapping_add(plane_len);
                *other = self.interpolate(pair, &weights, rows, plane).times_plus(sign, *other);
            }
        }
        *first = difference;
        self.stencil.per_total(total)
    }

    /// Where a pixel's points around p + v start, and those around p − v less [`Self::SPARE`].
    #[cfg_attr(not(unoptimised), inline(always))]
    fn starts(&self, pair: usize, pixel: usize, plane: u32) -> [usize; 2] {
        let corner = self.corners[pixel].wrapping_add(plane);
        let offset = self.offsets.get(pair, pixel) as u32;
        let opposite = corner.wrapping_sub((self.stride + 1 + Self::SPARE) as u32);
        [corner.wrapping_add(offset) as usize, opposite.wrapping_sub(offset) as usize]
    }

    /// The interpolant at p + v plus that at p − v, in the plane that starts at `plane`.
    ///
    /// If the four pixels' points lie side by side, they load as one vector. Otherwise each pixel
    /// loads a row of its own, and the rows are transposed. Both ways give the same bits.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn interpolate(
        &self,
        pair: usize,
        weights: &Weights<T::Lanes<S>>,
        rows: &[&[T]; MAX_SIDE],
        plane: u32,
    ) -> T::Lanes<S> {
        let (simd, mut sums) = (self.simd, [T::Lanes::constant(self.simd, -0.0); 3]);
        let is_side_by_side = self.are_neighbours && self.offsets.are_shared(pair);
        M::for_each_chunk(
            #[inline(always)]
            |row, _, cols| {
                let (forth, back) = (rows[row], rows[M::SIDE - 1 - row]);
                let (first, mirrored) = (cols.start, M::SIDE - 1 - cols.start);
                let mut samples = [sums[0]; HALF];
                if is_side_by_side {
                    let [ahead, behind] = self.starts(pair, 0, plane);
                    let (forth, back) =
                        (&forth[ahead..][..Self::SPAN], &back[behind..][..Self::SPAN]);
                    each!(S; HALF, |col| samples[col] = T::Lanes::load(simd, &forth[first + col..])
                        .plus(Lanes::load(simd, &back[Self::SPARE + mirrored - col..])));
                } else {
                    each!(S; HALF, |pixel| {
                        let [ahead, behind] = self.starts(pair, pixel, plane);
                        let forth = T::Lanes::load(simd, &forth[ahead..ahead + Self::SPAN][first..]);
                        let back = T::Lanes::load(simd, &back[behind..behind + Self::SPAN][mirrored..]);
                        samples[pixel] = forth.plus(back.reversed());
                    });
                    samples = Lanes::transposed(samples);
                }
                each!(S; HALF, |index| if first + index < cols.end {
                    sums[row % 3] =
                        samples[index].times_plus(weights[row][first + index], sums[row % 3]);
                });
            },
        );
        sums[0].plus(sums[2]).plus(sums[1])
    }

    /// Sets out the weights for [`spread`](Self::spread), and returns what normalises them.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn write_weights(&self, chunks: &mut Chunks<T::Lanes<S>>) -> f64x4<S> {
        self.stencil.write_weights(self.simd, self.total, chunks)
    }

    /// The transpose of [`apply`](Self::apply): adds the weights, times `values`, to `sums`.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn spread(&self, values: f64x4<S>, chunks: &Chunks<T::Lanes<S>>, sums: &mut [T]) {
        // Pixel by pixel, so that no row is read just after a neighbour has written to it.
        for pixel in 0..HALF {
            let value = T::Lanes::constant(self.simd, values[pixel]);
            for (pair, chunks) in chunks.iter().enumerate() {
                let [ahead, behind] = self.starts(pair, pixel, 0);
                M::for_each_chunk(
                    #[inline(always)]
                    |row, chunk, cols| {
                        let (weights, last) = (chunks[row][chunk][pixel], M::SIDE - 1);
                        let forth = ahead + row * self.stride + cols.start;
                        let back = behind + (last - row) * self.stride + last - cols.start;
                        each!(S; 2, |side| {
                            let (at, weights) = [(forth, weights), (back, weights.reversed())][side];
                            let sums = &mut sums[at..at + HALF];
                            weights.times_plus(value, Lanes::load(self.simd, sums)).store(sums);
                        });
                    },
                );
            }
        }
    }
}
