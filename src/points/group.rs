//! The points of one cell, in either direction, and what an image or a volume must do for them.

use crate::Result;
use crate::base::{
    AddDeposits, Axes, Brick, Deposit, GROUP, Isa, Monitor, Planes, Pool, Real, Rect,
};
use crate::call::{Grid, Slices, Squaring};
use crate::pipeline::{Conversion, Input, KeyRun, Selection, Spread, ranges};
use crate::pixel::{Format, SamplesMut};
use crate::points::engine::{Gaussian, Pieces, PointBlock, PointCells, RoundGroup};

/// A grid of `N` axes, with the levels that the kernels of some points need.
pub(crate) trait Space<const N: usize>: Sync + Sized {
    type Kernel: Gaussian<N>;
    /// A part of the levels that all groups share.
    type Level<R: Real>: Sync;
    /// What one thread keeps from group to group.
    type Scratch<R: Real>: Default + Send;

    fn axes(&self) -> &Axes;
    /// What makes the variance of a sample, if the call is to.
    fn squaring(grid: &Grid<'_>) -> Option<Squaring<Self::Kernel, N>>;
    fn convert<'a, R: Real>(
        &'a self,
        slices: Vec<Input<'a>>,
        output: Format,
    ) -> Result<Slices<'a, R>>;
    fn halve<R: Real>(
        &self,
        slices: &Slices<'_, R>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Self::Level<R>>>;
    /// Fills a brick from a level: with several planes of an image, or with one of a volume.
    fn load<R: Real>(
        from: Reading<'_, R, Self, N>,
        level: usize,
        planes: &[usize],
        brick: &mut Brick<R>,
    ) -> Result<()>;
    /// Sets row 0 of `out` to the mean under each of some pieces that are not round.
    fn gather<R: Real>(
        from: Reading<'_, R, Self, N>,
        pieces: &Pieces<Self::Kernel, N>,
        out: &mut Planes<R>,
        scratch: &mut Self::Scratch<R>,
    ) -> Result<()>;
    /// The transpose of [`gather`](Self::gather).
    fn scatter(
        &self,
        pieces: &Pieces<Self::Kernel, N>,
        values: &Planes<f64>,
        to: &mut Spread<'_, f64>,
        scratch: &mut Self::Scratch<f64>,
    ) -> Result<()>;
    /// Fills `out` with all that `send` adds of some values, under the weights of the grid.
    fn receive(
        &self,
        conversions: (&Conversion<'_, f64>, Option<&Slices<'_, f64>>),
        send: &mut dyn FnMut(&mut AddDeposits<'_, f64>) -> Result<()>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()>;
}

/// What a gather reads.
pub(crate) struct Reading<'a, R: Real, S: Space<N>, const N: usize> {
    pub space: &'a S,
    pub slices: &'a Slices<'a, R>,
    pub shared: &'a [S::Level<R>],
    pub selection: &'a Selection<R>,
    pub monitor: Monitor<'a>,
}

impl<R: Real, S: Space<N>, const N: usize> Copy for Reading<'_, R, S, N> {}

impl<R: Real, S: Space<N>, const N: usize> Clone for Reading<'_, R, S, N> {
    fn clone(&self) -> Self {
        *self
    }
}

/// Its values are one row. It keeps its memory from cell to cell.
#[derive(Default)]
pub(super) struct Group<R, K, Scratch, const N: usize> {
    /// The pyramid level of its kernels, if they are round.
    level: Option<usize>,
    round: RoundGroup<N>,
    pieces: Pieces<K, N>,
    /// Where each of its runs lies in its row.
    pub starts: Vec<usize>,
    pub row: Rect,
    pub pool: Pool<R>,
    scratch: Scratch,
}

pub(super) type GroupIn<R, S, const N: usize> =
    Group<R, <S as Space<N>>::Kernel, <S as Space<N>>::Scratch<R>, N>;

impl<R: Real, K: Gaussian<N>, Scratch, const N: usize> Group<R, K, Scratch, N> {
    const PLANES_AT_ONCE: usize = if N == 2 { GROUP } else { 1 };

    pub fn set(&mut self, cells: &PointCells<'_, N>, blocks: &[PointBlock<K, N>], runs: &[KeyRun]) {
        let records = |run: &KeyRun| PointBlock::records_of(blocks, run);
        let (cell, mut len) = (cells.cell_of(runs[0].key), 0);
        if let Some((_, corner)) = cell {
            self.starts =
                self.round.set(cells.isa, corner, runs.iter().map(|run| (run.key, records(run))));
            len = self.round.len();
        } else {
            let others = |run: &KeyRun| {
                let block = &blocks[run.block];
                records(run).iter().map(|record| block.other(record))
            };
            self.pieces.set(runs.iter().flat_map(others));
            self.starts = runs.iter().map(|run| (len, len += run.records.len()).0).collect();
        }
        (self.level, self.row) = (cell.map(|cell| cell.0), Rect::of_shape((1, len)));
    }

    /// The mean under each kernel.
    pub fn gather<S: Space<N, Kernel = K, Scratch<R> = Scratch>>(
        &mut self,
        isa: Isa,
        from: Reading<'_, R, S, N>,
    ) -> Result<Planes<R>> {
        let Self { round, pieces, pool, .. } = self;
        let planes = &from.selection.planes;
        let mut means = pool.take(self.row, from.selection.planes.len())?;
        if let Some(level) = self.level {
            for some in ranges(0..planes.len(), Self::PLANES_AT_ONCE) {
                let mut brick = pool.brick(round.read(some.len()))?;
                S::load(from, level, &planes[some.clone()], &mut brick)?;
                let out = &mut means.stack_mut(some.start);
                round.gather(isa, (&brick, some.len()), out, pool)?;
                pool.give(brick);
            }
        } else if !planes.is_empty() {
            let mut found = pool.take(Rect::of_shape((1, pieces.owners.len())), planes.len())?;
            S::gather(from, pieces, &mut found, &mut self.scratch)?;
            means.clear();
            for (plane, found) in (0..planes.len()).map(|plane| (plane, found.flat(plane))) {
                let means = means.flat_mut(plane);
                pieces.owners.iter().zip(found).for_each(|(&(owner, share), &mean)| {
                    means[owner] += R::of(share.into()) * mean
                });
            }
            pool.give(found);
        }
        Ok(means)
    }
}

impl<K: Gaussian<N>, Scratch, const N: usize> Group<f64, K, Scratch, N> {
    /// Its row of values, from those of each block.
    pub fn values(
        &mut self,
        blocks: &[PointBlock<K, N>],
        runs: &[KeyRun],
        all: &[Planes<f64>],
    ) -> Result<Planes<f64>> {
        let mut own = self.pool.take(self.row, all[0].count())?;
        for plane in 0..own.count() {
            for (run, &start) in runs.iter().zip(&self.starts) {
                let (own, all) = (&mut own.flat_mut(plane)[start..], all[run.block].flat(plane));
                for (own, record) in own.iter_mut().zip(PointBlock::records_of(blocks, run)) {
                    *own = all[record.index as usize];
                }
            }
        }
        Ok(own)
    }

    /// The transpose of [`gather`](Self::gather).
    pub fn scatter<S: Space<N, Kernel = K, Scratch<f64> = Scratch>>(
        &mut self,
        isa: Isa,
        space: &S,
        values: &Planes<f64>,
        to: &mut Spread<'_, f64>,
    ) -> Result<()> {
        let Self { round, pieces, pool, .. } = self;
        if let Some(level) = self.level {
            return ranges(0..values.count(), Self::PLANES_AT_ONCE).try_for_each(|some| {
                let read = round.read(some.len());
                let mut brick = to.buffers.with(|buffers| buffers.zeroed_brick(read))?;
                round.scatter(isa, values.stack(some.start), (&mut brick, some.len()), pool)?;
                to.deposits.push(Deposit { level, targets: to.planes[some].to_vec(), brick });
                Ok(())
            });
        }
        let mut shares = pool.take(Rect::of_shape((1, pieces.owners.len())), values.count())?;
        for (plane, values) in (0..values.count()).map(|plane| (plane, values.flat(plane))) {
            let parts = shares.flat_mut(plane).iter_mut().zip(&pieces.owners);
            parts.for_each(|(part, &(owner, share))| *part = f64::from(share) * values[owner]);
        }
        space.scatter(pieces, &shares, to, &mut self.scratch).map(|()| pool.give(shares))
    }
}
