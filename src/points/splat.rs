//! Spreading the value of each point under its own kernel: the transpose of a sample.
//!
//! It sums in `f64` whatever the output's type, as one cell may receive any number of points.

use super::group::{GroupIn, Reading, Space};
use super::list::{Chunk, Points};
use crate::base::{
    AddDeposits, BAND, Frame, Monitor, Pool, Rect, ScratchPool, add_in_order, parallel,
    probe_planes,
};
use crate::call::{Filter, Grid, Slices};
use crate::pipeline::{
    BLOCK, Conversion, Direction, Input, KeyRun, Limits, SpreadPlanes, Weighing, ranges,
    spread_bands,
};
use crate::pixel::{Samples, SamplesMut};
use crate::points::engine::{PointBlock, PointCells};
use crate::{Border, Result};

/// Groups for each thread between two additions to the grid.
const GROUPS_AT_ONCE: usize = 8;

struct Splat<'a, S: Space<N>, const N: usize> {
    space: &'a S,
    points: &'a Points<'a, S::Kernel, N>,
    cells: PointCells<'a, N>,
    /// The weights of the grid, and their shared levels.
    weights: Option<&'a Slices<'a, f64>>,
    shared: Vec<S::Level<f64>>,
    monitor: Monitor<'a>,
}

impl Filter {
    pub(crate) fn splat_in<S: Space<N>, const N: usize>(
        &self,
        space: &S,
        (values, grid): (Samples<'_>, Grid<'_>),
        points: &Points<'_, S::Kernel, N>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (axes, isa, (_, len, channels), sides) =
            (space.axes(), self.isa(), values.dim(), grid.region.whole);
        if sides.contains(&0) || len.min(channels) == 0 {
            points.coordinates.check_finite()?;
            out.iter_mut().for_each(|out| out.fill(0.0));
            return Ok(());
        }
        // A band of the grid takes no memory until a point falls on it.
        let rows = len.saturating_mul(BAND).min(sides[0] * sides[1]);
        probe_planes::<f64>(rows.saturating_mul(sides[2]), &sides[3 - N..])?;
        let as_input = |weights| Input::of_weights(axes.frame.clone(), weights, isa);
        let grid = Vec::from_iter(axes.weights(grid.weights).into_iter().map(as_input));
        let weights =
            grid[0].is_weighted().then(|| space.convert(grid, values.format())).transpose()?;
        let border = if weights.is_some() { Border::Renormalize } else { Border::Nearest };
        let row = &Frame::whole([border; 2], Rect::of_shape((1, len)));
        let values = Input {
            options: self.options.off_grid(),
            ..self.input(Direction::Scatter, row, (values, None))
        };
        let (monitor, cells) =
            (monitor.part(values.passes().len()), PointCells::new(isa, axes, None));
        let weights = weights.as_ref();
        let shared = weights.map_or(Ok(Vec::new()), |own| space.halve(own, monitor.silent()))?;
        let splat = Splat { space, points, cells, weights, shared, monitor };
        for input in values.passes() {
            let limits = Limits::of_positive_sums::<f64>();
            let values = Conversion::new(input, limits, out[0].format())?;
            space.receive((&values, weights), &mut |add| splat.send(&values, add), out, monitor)?;
        }
        Ok(())
    }
}

impl<S: Space<N>, const N: usize> Splat<'_, S, N> {
    fn send(&self, values: &Conversion<'_, f64>, add: &mut AddDeposits<'_, f64>) -> Result<()> {
        let Self { space, points, ref cells, ref shared, monitor, .. } = *self;
        let (mut chunk, groups) = (Chunk::default(), ScratchPool::<GroupIn<f64, S, N>>::default());
        let (pools, buffers) = (ScratchPool::<Pool<f64>>::default(), &ScratchPool::default());
        for indices in points.chunks(space.axes()) {
            points.sort(cells, indices.clone(), &mut chunk)?;
            let row = |indices: &_| Rect::of_ranges(&(0..1), indices);
            let (blocks, selection) = (&chunk.blocks, values.select(row(&indices)));
            if selection.planes.is_empty() {
                continue;
            }
            let loaded = parallel::map(ranges(indices, BLOCK).collect(), |block| {
                pools.with(|pool| pool.load(values, row(&block), &selection.planes))
            })?;
            let weights = self.weights.map(|own| (own, own.select(PointBlock::reached_by(blocks))));
            let deposits_of = |runs: &[KeyRun], group: &mut GroupIn<f64, S, N>| {
                group.set(cells, blocks, runs);
                let own = group.values(blocks, runs, &loaded)?;
                let bands = match &weights {
                    Some((slices, selection)) => {
                        let from = Reading { space, slices, shared, selection, monitor };
                        let found = group.gather(cells.isa, from)?;
                        let weighing = Weighing(&slices.conversions[0]);
                        weighing.divide(own, selection, found, &mut group.pool)?
                    }
                    None => vec![(0, own)],
                };
                let spread: &mut SpreadPlanes<'_, f64> =
                    &mut |own, to| group.scatter(cells.isa, space, own, to);
                let deposits = spread_bands((&selection, &bands), (buffers, monitor), spread)?;
                group.pool.give_all(bands.into_iter().map(|band| band.1));
                let share = KeyRun::count(runs) as f64 / points.coordinates.len as f64;
                monitor.advance(Monitor::TILES * share).map(|()| deposits)
            };
            let send = |index: usize| groups.with(|group| deposits_of(&chunk.groups[index], group));
            add_in_order((chunk.groups.len(), GROUPS_AT_ONCE), buffers, &send, add)?;
            pools.give_out(loaded.into_iter(), Pool::give);
        }
        Ok(())
    }
}
