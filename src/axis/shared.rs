//! Lines that share their widths. They are the columns of a tile, so a halving and a window are
//! both a weighted sum of whole rows:
//!
//! ```text
//! out(y, ·) = Σₖ weightₖ(y) · level(first(y) + k, ·)
//! ```

use fearless_simd::prelude::*;

use super::level::{Level, RADIUS};
use super::window::{BEFORE, POINTS, Window};
use crate::error::Result;
use crate::halving::BINOMIAL;
use crate::planes::{Planes, Pool};
use crate::rect::Rect;
use crate::simd::{self, Isa, LANES, Real, each, vectorised};

/// Vectors that are summed together, to hide the latency of each sum.
const TOGETHER: usize = 4;

/// The lines of a tile.
pub(super) struct Shared<'a> {
    pub isa: Isa,
    pub tile: Rect,
    pub levels: Vec<Level>,
    /// For each row of the tile.
    pub sigmas: &'a [f32],
    pub exact_variance: bool,
}

/// Where a row starts in a plane, and its weight.
type Term<R> = (usize, R);

impl Shared<'_> {
    /// The core of a level.
    pub fn rect(&self, level: usize) -> Rect {
        let core = &self.levels[level].core;
        Rect { y0: core.start, y1: core.end, ..self.tile }
    }

    /// Sets one plane of `out` from level 0.
    pub fn gather<R: Real>(
        &self,
        image: &[R],
        out: &mut Planes<R>,
        plane: usize,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (mut terms, stride, mut coarse) = (Vec::new(), out.stride(), Vec::<Planes<R>>::new());
        for level in 1..self.levels.len() {
            let mut halved = pool.take(self.rect(level), 1)?;
            let finer = coarse.last().map_or(image, |finer| finer.plane(0));
            for (y, row) in self.rect(level).rows().zip(halved.flat_mut(0).chunks_exact_mut(stride))
            {
                self.halving(level, y, stride, &mut terms);
                self.sum(&terms, finer, row);
            }
            coarse.push(halved);
        }
        for (y, row) in self.tile.rows().zip(out.flat_mut(plane).chunks_exact_mut(stride)) {
            let level = self.window(y, stride, &mut terms);
            self.sum(
                &terms,
                level.checked_sub(1).map_or(image, |index| coarse[index].plane(0)),
                row,
            );
        }
        coarse.into_iter().for_each(|planes| pool.give(planes));
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): adds to level 0.
    pub fn scatter<R: Real>(
        &self,
        values: &Planes<R>,
        plane: usize,
        image: &mut [R],
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (mut terms, stride) = (Vec::new(), values.stride());
        let coarse = (1..self.levels.len()).map(|level| pool.take_zeroed(self.rect(level), 1));
        let mut coarse = coarse.collect::<Result<Vec<_>>>()?;
        for y in self.tile.rows() {
            let level = self.window(y, stride, &mut terms);
            let sums = if level == 0 { &mut *image } else { coarse[level - 1].plane_mut(0) };
            self.spread(&terms, values.row(plane, y), sums);
        }
        while let Some(halved) = coarse.pop() {
            for y in halved.rect().rows() {
                self.halving(coarse.len() + 1, y, stride, &mut terms);
                self.spread(
                    &terms,
                    halved.row(0, y),
                    coarse.last_mut().map_or(&mut *image, |finer| finer.plane_mut(0)),
                );
            }
            pool.give(halved);
        }
        Ok(())
    }

    /// The rows of the level before that make row `y` of a level.
    fn halving<R: Real>(&self, level: usize, y: isize, stride: usize, terms: &mut Vec<Term<R>>) {
        let finer = &self.levels[level - 1];
        terms.clear();
        terms.extend(
            (2 * y - RADIUS..).zip(BINOMIAL).map(|(y, tap)| (finer.index(y) * stride, R::of(tap))),
        );
    }

    /// The rows that make row `y` of the tile, and their level.
    fn window<R: Real>(&self, y: isize, stride: usize, terms: &mut Vec<Term<R>>) -> usize {
        let window = Window::new(self.sigmas[(y - self.tile.y0) as usize], y as u32);
        let halves = vectorised!(self.isa, simd => {
            let [before, after] = window.weights(simd, self.exact_variance);
            [*before, *after]
        });
        let weights: [f64; POINTS] =
            std::array::from_fn(|point| halves.as_flattened()[point].into());
        let (level, scale) =
            (&self.levels[window.level as usize], weights.iter().sum::<f64>().recip());
        let points =
            ((y >> window.level) - BEFORE as isize..).zip(weights).filter(|point| point.1 > 0.0);
        terms.clear();
        terms.extend(points.map(|(y, weight)| (level.index(y) * stride, R::of(weight * scale))));
        window.level as usize
    }

    fn sum<R: Real>(&self, terms: &[Term<R>], plane: &[R], row: &mut [R]) {
        vectorised!(self.isa, simd => {
            for (part, row) in row[..self.tile.width().next_multiple_of(LANES)].chunks_mut(TOGETHER * LANES).enumerate() {
                let mut sums = [R::Vector::splat(simd, R::zero()); TOGETHER];
                for &(start, weight) in terms {
                    let samples = &plane[start + part * TOGETHER * LANES..][..TOGETHER * LANES];
                    each!(TOGETHER, |index| sums[index] = R::Vector::from_slice(simd, &samples[index * LANES..][..LANES]).mul_add(weight, sums[index]));
                }
                each!(TOGETHER, |index| if index * LANES < row.len() {
                    simd::store(sums[index], row, index * LANES);
                });
            }
        });
    }

    fn spread<R: Real>(&self, terms: &[Term<R>], row: &[R], plane: &mut [R]) {
        vectorised!(self.isa, _ => for &(start, weight) in terms {
            for (sum, &value) in plane[start..].iter_mut().zip(row) {
                *sum += weight * value;
            }
        });
    }
}
