//! Reading an image or a volume at some points, each under its own kernel.

use std::sync::Mutex;

use ndarray::Axis;

use super::group::{GroupIn, Reading, Space};
use super::list::{Chunk, Points};
use crate::base::{Axes, Monitor, Pool, Real, Rect, ScratchPool, lock, parallel, stride_of};
use crate::call::{Filter, Grid, HeldKernels, Slices, passes};
use crate::pipeline::{BLOCK, Direction, Input, KeyRun, Override};
use crate::pixel::SamplesMut;
use crate::points::engine::{PointBlock, PointCells};
use crate::{Error, Result};

/// Some channels of a grid, ready to be read anywhere.
pub(super) struct Sampler<'a, R: Real, S: Space<N>, const N: usize> {
    space: &'a S,
    pub slices: &'a Slices<'a, R>,
    shared: Vec<S::Level<R>>,
    pub cells: &'a PointCells<'a, N>,
    groups: ScratchPool<GroupIn<R, S, N>>,
    pub pools: ScratchPool<Pool<R>>,
}

impl Filter {
    /// The slices of a grid. There are none if there is nothing to write.
    pub(super) fn inputs_to_sample<'a>(
        &self,
        axes: &Axes,
        grid: Grid<'a>,
        out: &SamplesMut<'_>,
        monitor: Monitor<'a>,
    ) -> Result<Vec<Input<'a>>> {
        if <[usize; 3]>::from(out.dim()).contains(&0) {
            return Ok(Vec::new());
        }
        let name =
            ["the number of pixels to read", "the number of voxels to read"][grid.region.space - 2];
        Error::check_parameter(name, 0.0, !grid.region.whole.contains(&0), "at least 1")?;
        let filter = Self { options: self.options.off_grid(), ..*self };
        Ok(filter.inputs(Direction::Gather, axes, grid, monitor))
    }

    /// `out` is one row, with a column for each point.
    pub(crate) fn sample_in<S: Space<N>, const N: usize>(
        &self,
        space: &S,
        grid: Grid<'_>,
        points: &Points<'_, S::Kernel, N>,
        mut out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let inputs = self.inputs_to_sample(space.axes(), grid.clone(), &out, monitor)?;
        let Some(first) = inputs.first() else { return Ok(()) };
        if let Some(squaring) = S::squaring(&grid) {
            let kernels = HeldKernels::Points(points.all()?);
            return squaring(self, Direction::Gather, &grid, kernels, &mut [out], monitor);
        }
        let run =
            if first.pixels.suits_f32(&out) { sample::<f32, S, N> } else { sample::<f64, S, N> };
        let cells = PointCells::new(self.isa(), space.axes(), Some(self.lookup(&grid, &out)));
        if points.sample_few((&inputs, &cells), &mut out, monitor)? {
            return Ok(());
        }
        run(space, &inputs, (points, &cells), out, monitor)
    }
}

fn sample<R: Real, S: Space<N>, const N: usize>(
    space: &S,
    inputs: &[Input<'_>],
    (points, cells): (&Points<'_, S::Kernel, N>, &PointCells<'_, N>),
    mut out: SamplesMut<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let (mut chunk, monitor) = (Chunk::default(), monitor.part(passes(inputs).len()));
    for inputs in passes(inputs) {
        let (slices, mut rest) = (space.convert::<R>(inputs, out.format())?, out.reborrow());
        let sampler = Sampler::new(space, &slices, cells, monitor)?;
        for indices in points.chunks(space.axes()) {
            points.sort(cells, indices.clone(), &mut chunk)?;
            let (part, more) = rest.split_at(Axis(1), indices.len());
            let each = monitor.part(points.coordinates.len);
            sampler.fill(&chunk.blocks, &chunk.groups, part.chunks(Axis(1), BLOCK), each)?;
            rest = more;
        }
    }
    Ok(())
}

impl<'a, R: Real, S: Space<N>, const N: usize> Sampler<'a, R, S, N> {
    pub fn new(
        space: &'a S,
        slices: &'a Slices<'a, R>,
        cells: &'a PointCells<'a, N>,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let (shared, (groups, pools)) = (space.halve(slices, monitor)?, Default::default());
        Ok(Self { space, slices, shared, cells, groups, pools })
    }

    /// Sets the output of each block, whose records index it as they would its planes. The `monitor`
    /// is that of one point.
    pub fn fill(
        &self,
        blocks: &[PointBlock<S::Kernel, N>],
        groups: &[Vec<KeyRun>],
        outs: Vec<SamplesMut<'_>>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let Self { space, slices, cells, .. } = *self;
        let selection = &slices.select(PointBlock::reached_by(blocks));
        let from = Reading { space, slices, shared: &self.shared, selection, monitor };
        let rect = |out: &SamplesMut<'_>| Rect::of_shape((out.dim().0, out.dim().1));
        let results: Vec<_> = self.pools.with(|pool| {
            let take = |out| pool.take(rect(out), selection.planes.len()).map(Mutex::new);
            outs.iter().map(take).collect::<Result<_>>()
        })?;
        parallel::for_each(groups.iter(), |runs| {
            self.groups.with(|group| {
                group.set(cells, blocks, runs);
                let means = group.gather(cells.isa, from)?;
                for (run, &start) in runs.iter().zip(&group.starts) {
                    let mut results = lock(&results[run.block]);
                    for plane in 0..means.count() {
                        let (results, means) =
                            (results.flat_mut(plane), &means.flat(plane)[start..]);
                        for (record, &mean) in PointBlock::records_of(blocks, run).iter().zip(means)
                        {
                            results[record.index as usize] = mean;
                        }
                    }
                }
                group.pool.give(means);
                monitor.advance(Monitor::TILES * KeyRun::count(runs) as f64)
            })
        })?;
        let tasks = outs.into_iter().zip(&results).zip(blocks);
        parallel::for_each(tasks, |((mut out, results), block)| {
            let (results, first) = (lock(results), &slices.conversions[0]);
            first.store(selection, &results, &mut out)?;
            let (stride, is_float) = (stride_of(rect(&out)), out.format().is_float);
            // With nothing valid in reach, an integer is its nearest pixel.
            let resolved = |at: usize, own| match own {
                Override::Nans(row, col)
                    if !is_float && first.finds_nothing(selection, &results, at) =>
                {
                    Override::Copy(row, col)
                }
                own => own,
            };
            for overrides in block.overrides.chunk_by(|a, b| a.1 == b.1) {
                let patch = |&(at, _, own)| ((at / stride, at % stride), resolved(at, own));
                slices.conversions[overrides[0].1]
                    .patch(&mut overrides.iter().map(patch), &mut out);
            }
            Ok(())
        })?;
        self.pools.with(|pool| {
            results.iter().for_each(|results| pool.give(std::mem::take(&mut lock(results))))
        });
        Ok(())
    }
}
