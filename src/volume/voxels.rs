//! One call with a kernel at each voxel, tile by tile.

use std::array::from_fn;

use ndarray::Axis;

use super::halved::Halved;
use super::receiver::{Receiver, send};
use crate::base::{
    Axes, Cuboid, LANES, Monitor, Planes, Pool, Position, Real, RowPart, ScratchPool, Source,
    add_in_order, parallel, probe_planes,
};
use crate::call::{Domain, HeldKernels, Slices, held, passes};
use crate::pipeline::{Input, Spread, Weighing, spread_bands};
use crate::pixel::SamplesMut;
use crate::volume::ellipsoid::Ellipsoid;
use crate::volume::engine::{
    Ladder, Levels, Matrices, Nodes, Planner, RUNG_RATIO, Sites, Tree, Workspace,
};
use crate::volume::map::sealed::Map;
use crate::volume::map::{Extent, Origin, Row, Rules};
use crate::{Error, Result};

/// The sides of a tile of small kernels. Its nodes about fit the L2 cache.
const SMALLEST_TILE: [usize; 3] = [32, 64, 64];
/// Long rows stream the map and the samples faster than short ones do.
const LADDER_TILE: [usize; 3] = [32, 32, 192];
/// Tiles grow with their margins up to so many voxels, which bound a plan's memory.
const LARGEST_TILE: usize = 1 << 19;
/// The tiles of a scatter for each thread between two additions.
const TILES_AT_ONCE: usize = 2;

/// A map that was found valid over some voxels.
pub(super) struct Survey<'a> {
    map: &'a dyn Map,
    /// The voxel that a stored map's first element belongs to.
    corner: [isize; 3],
    voxels: Cuboid,
    rules: Rules,
    pub extent: Extent,
    /// There are some if its kernels are round, and go by the ladder.
    matrices: Option<Matrices>,
}

impl<'a> Survey<'a> {
    /// A stored map covers the whole volume, or exactly `part` of it.
    pub fn new(
        map: &'a dyn Map,
        whole: [usize; 3],
        Domain { voxels, stored: part }: Domain,
        rules: Rules,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let mut survey =
            Self { map, corner: [0; 3], voxels, rules, extent: Extent::NONE, matrices: None };
        if let Origin::Stored(shape) = map.origin()
            && shape != whole
        {
            Error::check_shape("map", &shape, &part.sides())?;
            survey.corner = part.low;
        }
        let sides = if map.is_uniform() { [1; 3] } else { voxels.sides().map(|side| side.max(1)) };
        let surveyed = voxels.pieces(sides).next().unwrap_or_default();
        let slices = parallel::map(surveyed.range(0).collect(), |slice| {
            let (mut row, mut extent) = (Row::default(), Extent::NONE);
            for line in surveyed.range(1) {
                let first = [slice, line, surveyed.low[2]];
                survey.read(first, surveyed.sides()[2], &mut row);
                extent = extent.union(survey.inspect(first, &row)?);
            }
            monitor.advance(Monitor::SURVEY / surveyed.sides()[0] as f64).map(|()| extent)
        })?;
        survey.extent = slices.into_iter().fold(Extent::NONE, Extent::union);
        if voxels.count() > 0 && !rules.exact_variance {
            let mut row = Row::default();
            survey.read(voxels.low, 0, &mut row);
            survey.matrices = matches!(row, Row::Sigmas(_)).then(Matrices::default);
        }
        Ok(survey)
    }

    fn read(&self, first: [isize; 3], len: usize, row: &mut Row) {
        self.map.read_row(from_fn(|axis| (first[axis] - self.corner[axis]) as usize), len, row);
    }

    fn inspect(&self, [slice, line, col]: [isize; 3], row: &Row) -> Result<Extent> {
        self.rules
            .inspect(row, (line as usize, col as usize))
            .map_err(|error| error.in_slice(slice as usize))
    }

    fn levels(&self, axes: &Axes) -> Levels {
        let (mut extent, room) =
            (self.extent, if self.matrices.is_some() { RUNG_RATIO } else { 1.0 });
        extent.across = (extent.across.0 / room, extent.across.1 * room);
        axes.levels(self.rules.isa, &extent.reached(self.voxels))
    }

    /// The sides of the tiles. They depend on the map alone, and never on the number of threads.
    fn tile_sides(&self) -> [usize; 3] {
        let whole = self.voxels.sides();
        let smallest = if self.matrices.is_some() { LADDER_TILE } else { SMALLEST_TILE };
        let margins = self.extent.shrunk.map(|variance| 5.0 * variance.sqrt() + 4.0);
        let mut sides: [usize; 3] =
            from_fn(|axis| smallest[axis].max(2 * margins[axis] as usize).min(whole[axis]));
        let count = |sides: [usize; 3]| sides.iter().product::<usize>();
        // The tiles of a thin volume are longer, to hold as many voxels.
        for axis in [2, 1, 0] {
            let wanted = sides[axis] * count(smallest) / count(sides);
            sides[axis] = sides[axis].max(wanted.min(4 * smallest[axis])).min(whole[axis]);
        }
        while count(sides) > LARGEST_TILE || sides[2].max(sides[0] * sides[1]) > Position::MAX_SIDE
        {
            let roominess = |&axis: &usize| (sides[axis] as f32 / margins[axis]).to_bits();
            let axis = (0..3).filter(|&axis| sides[axis] > 1).max_by_key(roominess).unwrap_or(0);
            sides[axis] = sides[axis] * 3 / 4;
        }
        let [slices, rows, cols] =
            from_fn(|axis| whole[axis].div_ceil(whole[axis].div_ceil(sides[axis])));
        [slices, rows, cols.next_multiple_of(LANES)]
    }

    /// With the voxels that its kernels leave alone.
    fn tree<'p>(
        &'p self,
        tile: Cuboid,
        levels: (&Axes, &Levels),
        planner: &'p mut Planner,
        monitor: Monitor<'p>,
    ) -> Result<(Tree<'p>, Vec<RowPart>)> {
        let (Rules { isa, exact_variance, .. }, [_, height, width]) = (self.rules, tile.sides());
        let read = |(index, cols): RowPart, row: &mut Row| {
            let within = [index / height, index % height, cols.start];
            let first = from_fn(|axis| tile.low[axis] + within[axis] as isize);
            self.read(first, cols.len(), row);
            // A closure need not answer as it did before, and the engine trusts what it gets.
            if self.map.origin() == Origin::Computed
                && self.inspect(first, row)?.union(self.extent) != self.extent
            {
                return Err(Error::ChangingMap { pixel: (first[1] as usize, first[2] as usize) }
                    .in_slice(first[0] as usize));
            }
            monitor.worked(64 * cols.len())
        };
        let read_row = &|index, row: &mut Row| read((index, 0..width), row);
        if let Some(matrices) = &self.matrices {
            let (ladder, sharp) = Ladder::new((isa, tile), read_row, matrices, monitor)?;
            return Ok((Tree::Round(ladder), sharp));
        }
        let (is_uniform, rows) = (self.map.is_uniform(), tile.unrolled());
        let plan = planner.plan(isa, rows, is_uniform, exact_variance, read_row)?;
        let nodes = Nodes::new(levels, Sites::Voxels(tile), plan, &read, monitor)?;
        Ok((Tree::Any(nodes), plan.sharp().collect()))
    }

    fn share_of(&self, tile: Cuboid) -> f64 {
        Monitor::TILES * tile.count() as f64 / self.voxels.count() as f64
    }
}

/// The kernels of some `domains`, for a variance.
pub(super) fn kernels(
    axes: &Axes,
    domains: &[Domain],
    surveys: &[Survey<'_>],
) -> Result<HeldKernels<Ellipsoid, 3>> {
    let mut row = Row::default();
    surveys[0].read(surveys[0].voxels.low, 1, &mut row);
    Ok(match row {
        _ if surveys[0].map.is_uniform() => HeldKernels::Each(vec![row.get(0)]),
        Row::Sigmas(_) => HeldKernels::round(
            held(axes, domains, |domain, first, sigmas: &mut [f32]| {
                surveys[domain].read(first, sigmas.len(), &mut row);
                if let Row::Sigmas(found) = &row {
                    sigmas.copy_from_slice(found);
                }
            })?,
            3,
        ),
        _ => HeldKernels::Each(held(axes, domains, |domain, first, kernels| {
            surveys[domain].read(first, kernels.len(), &mut row);
            kernels.iter_mut().enumerate().for_each(|(at, kernel)| *kernel = row.get(at));
        })?),
    })
}

/// Fills `out`, which has the size of the domain.
pub(super) fn gather<R: Real>(
    axes: &Axes,
    inputs: &[Input<'_>],
    survey: &Survey<'_>,
    out: &mut [SamplesMut<'_>],
    monitor: Monitor<'_>,
) -> Result<()> {
    let (levels, sides, monitor) =
        (survey.levels(axes), survey.tile_sides(), monitor.part(passes(inputs).len()));
    let scratches = ScratchPool::<(Workspace<R>, Planner)>::default();
    for inputs in passes(inputs) {
        let slices = Slices::<R>::of_volume(axes, inputs)?;
        let halved =
            Halved { slices: &slices, levels: &levels, bricks: &slices.halve(&levels, monitor)? };
        parallel::for_each(survey.voxels.pieces(sides).zip(cut(out, sides)), |(tile, out)| {
            scratches.with(|(workspace, planner)| {
                let (tree, sharp) = survey.tree(tile, (axes, &levels), planner, monitor)?;
                let selection = slices.select(tree.reached());
                let mut filtered = workspace.pool.take(tile.unrolled(), selection.planes.len())?;
                halved.gather(&tree, &selection.planes, &mut filtered, workspace)?;
                let mut slice = workspace.pool.take(tile.rect(), filtered.count())?;
                let height = tile.sides()[1];
                let mut sharp = sharp.into_iter().peekable();
                for (index, mut out) in out.into_iter().enumerate() {
                    for plane in 0..slice.count() {
                        let (rows, all) = (slice.flat_mut(plane), filtered.flat(plane));
                        rows.copy_from_slice(&all[index * rows.len()..][..rows.len()]);
                    }
                    let conversion = slices.at(tile.low[0] + index as isize);
                    conversion.store(&selection, &slice, &mut out)?;
                    let own = std::iter::from_fn(|| sharp.next_if(|part| part.0 / height == index));
                    let own: Vec<RowPart> = own.map(|(row, cols)| (row % height, cols)).collect();
                    conversion.copy_sharp(tile.rect(), &own, &mut out);
                }
                workspace.pool.give_all([filtered, slice]);
                Ok(())
            })?;
            monitor.advance(survey.share_of(tile))
        })?;
    }
    Ok(())
}

/// Fills `out` with what a `window` of the volume receives from some domains.
pub(super) fn scatter<R: Real>(
    axes: &Axes,
    inputs: &[Input<'_>],
    (surveys, window): (&[Survey<'_>], Cuboid),
    out: &mut [SamplesMut<'_>],
    monitor: Monitor<'_>,
) -> Result<()> {
    probe_planes::<R>(window.count(), &window.sides())?;
    let weights =
        || Slices::<R>::of_volume(axes, inputs.iter().map(Input::weights_alone).collect());
    let weights = inputs[0].is_weighted().then(weights).transpose()?;
    let levels: Vec<_> = surveys.iter().map(|survey| survey.levels(axes)).collect();
    let scratches = ScratchPool::<(Workspace<R>, Planner)>::default();
    let buffers = &ScratchPool::default();
    let monitor = monitor.part(passes(inputs).len() * surveys.len());
    for inputs in passes(inputs) {
        let slices = Slices::<R>::of_volume(axes, inputs)?;
        let all = slices.conversions[0].planes();
        let mut receiver = Receiver::new(axes, window, all, weights.as_ref());
        for (survey, levels) in surveys.iter().zip(&levels) {
            let halve = |weights: &Slices<'_, R>| weights.halve(levels, monitor.silent());
            let bricks = weights.as_ref().map_or(Ok(Vec::new()), halve)?;
            let tiles: Vec<_> = survey.voxels.pieces(survey.tile_sides()).collect();
            let deposits_of = |tile: Cuboid, (workspace, planner): &mut (Workspace<R>, Planner)| {
                let selection = slices.select(tile);
                monitor.advance(survey.share_of(tile))?;
                if selection.planes.is_empty() {
                    return Ok(Vec::new());
                }
                let values = load_unrolled(&slices, tile, &selection.planes, &mut workspace.pool)?;
                let tree = survey.tree(tile, (axes, levels), planner, monitor)?.0;
                let bands = match &weights {
                    Some(slices) => {
                        let selection = slices.select(tree.reached());
                        let (planes, weighing) =
                            (&selection.planes, Weighing(&slices.conversions[0]));
                        let mut found = workspace.pool.take(values.rect(), planes.len())?;
                        let halved = Halved { slices, levels, bricks: &bricks };
                        halved.gather(&tree, planes, &mut found, workspace)?;
                        weighing.divide(values, &selection, found, &mut workspace.pool)?
                    }
                    None => vec![(0, values)],
                };
                let send = &mut |values: &_, to: &mut Spread<'_, R>| send(&tree, values, to);
                spread_bands((&selection, &bands), (buffers, monitor), send)
                    .inspect(|_| workspace.pool.give_all(bands.into_iter().map(|band| band.1)))
            };
            let send = |index: usize| scratches.with(|scratch| deposits_of(tiles[index], scratch));
            add_in_order((tiles.len(), TILES_AT_ONCE), buffers, &send, &mut |deposits| {
                receiver.add(levels, deposits)
            })?;
        }
        receiver.store(&|slice| slices.at(slice), weights.as_ref(), out, monitor)?;
    }
    Ok(())
}

/// Some planes of a tile, each with its slices one below another.
fn load_unrolled<R: Real>(
    slices: &Slices<'_, R>,
    tile: Cuboid,
    planes: &[usize],
    pool: &mut Pool<R>,
) -> Result<Planes<R>> {
    let mut values = pool.take(tile.unrolled(), planes.len())?;
    let mut slice = pool.take(tile.rect(), planes.len())?;
    for (index, position) in tile.range(0).enumerate() {
        slices.at(position).load(planes, &mut slice)?;
        for (plane, rows) in (0..slice.count()).map(|plane| (plane, slice.flat(plane))) {
            values.flat_mut(plane)[index * rows.len()..][..rows.len()].copy_from_slice(rows);
        }
    }
    pool.give(slice);
    Ok(values)
}

/// The slices of each tile of the output, in the order of [`Cuboid::pieces`].
fn cut<'a>(
    out: &'a mut [SamplesMut<'_>],
    [depth, height, width]: [usize; 3],
) -> Vec<Vec<SamplesMut<'a>>> {
    let mut tiles: Vec<Vec<_>> = Vec::new();
    for slab in out.chunks_mut(depth) {
        let first = tiles.len();
        for slice in slab {
            let bands = slice.reborrow().chunks(Axis(0), height).into_iter();
            for (index, part) in (first..).zip(bands.flat_map(|band| band.chunks(Axis(1), width))) {
                tiles.resize_with(tiles.len().max(index + 1), Vec::new);
                tiles[index].push(part);
            }
        }
    }
    tiles
}
