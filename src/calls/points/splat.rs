//! Spreading the value of each point under its own kernel: the transpose of a sample.
//!
//! It sums in `f64` whatever the output's type, as one cell may receive any number of points.

use super::group::{GroupIn, Reading, Space};
use super::list::{Chunk, Points};
use crate::base::grid::canvas::{AddDeposits, BAND, add_in_order};
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::{Edges, Frame};
use crate::base::grid::planes::{Pool, probe_planes};
use crate::base::grid::rect::Rect;
use crate::base::parallel::{self, ScratchPool};
use crate::base::progress::Monitor;
use crate::border::Border;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::slices::Slices;
use crate::engines::points::Cells;
use crate::error::Result;
use crate::pipeline::convert::{Conversion, Direction, Input, Limits, Weighing};
use crate::pipeline::sorting::{BLOCK, Run, ranges};
use crate::pipeline::tile::Spread;
use crate::pixel::{Samples, SamplesMut};

/// Groups for each thread between two additions to the grid.
const GROUPS_AT_ONCE: usize = 8;

struct Splat<'a, S: Space<N>, const N: usize> {
    space: &'a S,
    points: &'a Points<'a, S::Kernel, N>,
    cells: Cells<'a, N>,
    /// Those of the grid, and their shared levels.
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
            return points
                .coordinates
                .check_finite()
                .map(|()| out.iter_mut().for_each(|out| out.fill(0.0)));
        }
        // A band of the grid takes no memory until a point falls on it.
        probe_planes::<f64>(
            len.saturating_mul(BAND).min(sides[0] * sides[1]).saturating_mul(sides[2]),
            &sides[3 - N..],
        )?;
        let grid = Vec::from_iter(
            axes.weights(grid.weights)
                .into_iter()
                .map(|weights| Input::of_weights(axes.frame.clone(), weights, isa)),
        );
        let weights =
            grid[0].is_weighted().then(|| space.convert(grid, values.format())).transpose()?;
        let border = if weights.is_some() { Border::Renormalize } else { Border::Nearest };
        let [rows, cols] = [1, len].map(|len| Edges::whole(border, 0..len as isize));
        let values = Input {
            options: self.options.off_grid(),
            ..self.input(Direction::Scatter, &Frame { rows, cols }, (values, None))
        };
        let (monitor, cells) = (monitor.part(values.passes().len()), Cells::new(isa, axes, None));
        let shared = weights
            .as_ref()
            .map_or(Ok(Vec::new()), |weights| space.halve(weights, monitor.silent()))?;
        let splat = Splat { space, points, cells, weights: weights.as_ref(), shared, monitor };
        values.passes().try_for_each(|input| {
            let values =
                Conversion::new(input, Limits::of_positive_sums::<f64>(), out[0].format())?;
            space.receive(
                (&values, weights.as_ref()),
                &mut |add| splat.send(&values, add),
                out,
                monitor,
            )
        })
    }
}

impl<S: Space<N>, const N: usize> Splat<'_, S, N> {
    fn send(&self, values: &Conversion<'_, f64>, add: &mut AddDeposits<'_, f64>) -> Result<()> {
        let Self { space, points, ref cells, ref shared, monitor, .. } = *self;
        let (mut chunk, groups) = (Chunk::default(), ScratchPool::<GroupIn<f64, S, N>>::default());
        let (pools, buffers) = (ScratchPool::<Pool<f64>>::default(), &ScratchPool::default());
        for indices in points.chunks(space.axes()) {
            points.sort(cells, indices.clone(), &mut chunk)?;
            let blocks = &chunk.blocks;
            let selection = values.select(Rect::of_ranges(&(0..1), &indices));
            if selection.planes.is_empty() {
                continue;
            }
            let loaded = parallel::map(ranges(indices, BLOCK).collect(), |block| {
                pools.with(|pool| {
                    pool.load(values, Rect::of_ranges(&(0..1), &block), &selection.planes)
                })
            })?;
            let reached =
                blocks.iter().map(|block| block.reached).fold(Cuboid::default(), Cuboid::union);
            let weights = self.weights.map(|slices| (slices, slices.select(reached)));
            let deposits_of = |runs: &[Run], group: &mut GroupIn<f64, S, N>| {
                group.set(cells, blocks, runs);
                let mut own = group.pool.take(group.row, selection.planes.len())?;
                let mut deposits = Vec::new();
                for (plane, (run, &start)) in (0..own.count())
                    .flat_map(|plane| runs.iter().zip(&group.starts).map(move |run| (plane, run)))
                {
                    let records = &blocks[run.block].records[run.records.clone()];
                    let values = loaded[run.block].flat(plane);
                    own.flat_mut(plane)[start..]
                        .iter_mut()
                        .zip(records)
                        .for_each(|(own, record)| *own = values[record.index as usize]);
                }
                let bands = match &weights {
                    Some((slices, selection)) => {
                        let found = group.gather(
                            cells.isa,
                            Reading { space, slices, shared, selection, monitor },
                        )?;
                        Weighing(&slices.conversions[0]).divide(
                            own,
                            selection,
                            found,
                            &mut group.pool,
                        )?
                    }
                    None => vec![(0, own)],
                };
                for (band, values) in bands {
                    let (planes, roles) = (&selection.in_band(band), &selection.roles);
                    group.scatter(
                        cells.isa,
                        space,
                        &values,
                        &mut Spread { planes, roles, monitor, buffers, deposits: &mut deposits },
                    )?;
                    group.pool.give(values);
                }
                let count: usize = runs.iter().map(|run| run.records.len()).sum();
                monitor
                    .advance(Monitor::TILES * count as f64 / points.coordinates.len as f64)
                    .map(|()| deposits)
            };
            let send = |index: usize| groups.with(|group| deposits_of(&chunk.groups[index], group));
            add_in_order((chunk.groups.len(), GROUPS_AT_ONCE), buffers, &send, add)?;
            pools.give_out(loaded.into_iter(), Pool::give);
        }
        Ok(())
    }
}
