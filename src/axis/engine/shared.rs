//! Lines that share their widths. They are the columns of a tile, so a halving and a readout are
//! both a weighted sum of whole rows:
//!
//! ```text
//! out(y, ·) = Σₖ weightₖ(y) · level(first(y) + k, ·)
//! ```

use super::level::{Level, RADIUS};
use super::readout::{AxisReadouts, BEFORE, POINTS};
use crate::Result;
use crate::base::{
    Edges, Isa, LANES, Planes, Pool, Real, Rect, WeightedRows, simd, stride_of, vectorised,
};
use crate::gaussian::BINOMIAL;

/// The lines of a tile.
pub(super) struct Shared<R> {
    isa: Isa,
    tile: Rect,
    levels: Vec<Rows>,
    /// For each row of the tile: its level, and its normalised weights.
    readouts: Vec<(usize, [R; POINTS])>,
    taps: [R; BINOMIAL.len()],
}

/// The rows of one level.
struct Rows {
    /// The samples that its planes hold.
    rect: Rect,
    /// Where each row that is needed starts in a plane, from the row `first` on.
    starts: Vec<usize>,
    first: isize,
}

impl Rows {
    fn new(level: &Level, tile: Rect) -> Self {
        let starts = level.needed.clone().map(|y| level.index(y) * stride_of(tile)).collect();
        let rect = Rect { y0: level.core.start, y1: level.core.end, ..tile };
        Self { rect, starts, first: level.needed.start }
    }

    /// The image, each row once, after one more for a border that shows none.
    fn of_image(level: &Level, tile: Rect, edges: &Edges) -> Self {
        let row = |y: isize| edges.locate(y).map_or(0, |row| row + 1);
        let starts = level.needed.clone().map(|y| row(y) * stride_of(tile)).collect();
        let rect = Rect { y0: -1, y1: edges.len as isize, ..tile };
        Self { rect, starts, first: level.needed.start }
    }

    fn from<'a, R>(&'a self, y: isize, weights: &'a [R]) -> WeightedRows<'a, R> {
        WeightedRows { starts: &self.starts[(y - self.first) as usize..], weights }
    }
}

impl<R: Real> Shared<R> {
    /// With a σ for each row of the tile.
    pub fn new(
        isa: Isa,
        tile: Rect,
        levels: &[Level],
        edges: &Edges,
        sigmas: &[R],
        exact_variance: bool,
    ) -> Self {
        let mut rows: Vec<_> = levels.iter().map(|level| Rows::new(level, tile)).collect();
        if levels[0].core.len() > edges.len {
            rows[0] = Rows::of_image(&levels[0], tile, edges);
        }
        let mut readouts = vec![(0, [R::zero(); POINTS]); sigmas.len().next_multiple_of(LANES)];
        vectorised!(isa, simd => for (vector, (sigmas, out)) in sigmas.chunks(LANES).zip(readouts.as_chunks_mut::<LANES>().0).enumerate() {
            let AxisReadouts { levels, weights: [before, after] } = AxisReadouts::<_, R>::new(simd, sigmas, tile.y0 + (vector * LANES) as isize, exact_variance);
            let (totals, before, after) = (simd::sum(&before) + simd::sum(&after), R::transpose(before), R::transpose(after));
            for (lane, (level, weights)) in out.iter_mut().enumerate() {
                *level = levels[lane] as usize;
                simd::store(before[lane] / totals[lane], weights, 0);
                simd::store(after[lane] / totals[lane], weights, LANES);
            }
        });
        Self { isa, tile, levels: rows, readouts, taps: BINOMIAL.map(R::of) }
    }

    /// What is held of level 0.
    pub fn image_rect(&self) -> Rect {
        self.levels[0].rect
    }

    /// Sets one plane of `out` from level 0.
    pub fn gather(
        &self,
        image: &[R],
        out: &mut Planes<R>,
        plane: usize,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (stride, width, mut coarse) =
            (out.stride(), self.tile.width().next_multiple_of(LANES), Vec::<Planes<R>>::new());
        for (before, level) in self.levels.iter().zip(&self.levels[1..]) {
            let mut halved = pool.take(level.rect, 1)?;
            let finer = coarse.last().map_or(image, |finer| finer.plane(0));
            for (y, row) in level.rect.rows().zip(halved.flat_mut(0).chunks_exact_mut(stride)) {
                before.from(2 * y - RADIUS, &self.taps).sum(self.isa, finer, &mut row[..width]);
            }
            coarse.push(halved);
        }
        for (y, row) in self.tile.rows().zip(out.flat_mut(plane).chunks_exact_mut(stride)) {
            let (level, rows) = self.readout(y);
            let samples = level.checked_sub(1).map_or(image, |index| coarse[index].plane(0));
            rows.sum(self.isa, samples, &mut row[..width]);
        }
        pool.give_all(coarse);
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): adds to level 0.
    pub fn scatter(
        &self,
        values: &Planes<R>,
        plane: usize,
        image: &mut [R],
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let coarse = self.levels[1..].iter().map(|level| pool.take_zeroed(level.rect, 1));
        let mut coarse = coarse.collect::<Result<Vec<_>>>()?;
        for y in self.tile.rows() {
            let (level, rows) = self.readout(y);
            let sums = if level == 0 { &mut *image } else { coarse[level - 1].plane_mut(0) };
            rows.spread(self.isa, values.row(plane, y), sums);
        }
        while let Some(halved) = coarse.pop() {
            let before = &self.levels[coarse.len()];
            let finer = coarse.last_mut().map_or(&mut *image, |finer| finer.plane_mut(0));
            for y in halved.rect().rows() {
                before.from(2 * y - RADIUS, &self.taps).spread(self.isa, halved.row(0, y), finer);
            }
            pool.give(halved);
        }
        Ok(())
    }

    /// The level of a row of the tile, and its rows there.
    fn readout(&self, y: isize) -> (usize, WeightedRows<'_, R>) {
        let (level, weights) = &self.readouts[(y - self.tile.y0) as usize];
        (*level, self.levels[*level].from((y >> level) - BEFORE as isize, weights))
    }
}
