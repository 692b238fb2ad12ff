//! One call with kernels at any positions in a volume.

use std::array::from_fn;
use std::ops::Range;

use ndarray::Axis;

use super::receiver::{Receiver, send};
use super::slices::{Slices, passes};
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::Axes;
use crate::base::grid::halving::IDENTITY_BELOW;
use crate::base::grid::planes::{Planes, Pool, probe};
use crate::base::grid::rect::Rect;
use crate::base::parallel::{self, ScratchPool};
use crate::base::progress::Monitor;
use crate::base::simd::Real;
use crate::calls::points::groups::Groups;
use crate::calls::points::listed::{BLOCK, Coordinates, as_of_points, ranges};
use crate::calls::points::place::{Placed, split};
use crate::ellipsoid::Ellipsoid;
use crate::engines::pyramid::pieces::mixed_share;
use crate::engines::volume::{Levels, Planner, Point, Shape, Sites, Tree, Workspace};
use crate::error::{Error, Result};
use crate::pipeline::convert::{Conversion, Input, Limits, Override};
use crate::pipeline::map::volume::sealed::Map;
use crate::pipeline::map::volume::{Extent, Rules, reach};
use crate::pipeline::map::volume::{Origin, Row};
use crate::pixel::SamplesMut;

/// The most points in a group. Each has at most nine windows, for which a tile's row has room.
const MOST_IN_GROUP: usize = u16::MAX as usize / 9;

/// A kernel and where it lies, unless its position is not finite.
type Located = Option<(Point, Ellipsoid)>;

/// The points of a call, found valid.
pub(super) struct Swarm<'a> {
    axes: &'a Axes,
    coordinates: Coordinates<'a>,
    map: &'a dyn Map,
    rules: Rules,
    extent: Extent,
    levels: Levels,
}

/// The windows of a group: where each lies, its kernel, and whose it is with what share.
#[derive(Default)]
struct Pieces {
    places: Vec<Point>,
    kernels: Vec<Ellipsoid>,
    owners: Vec<(usize, f32)>,
    planner: Planner,
}

impl<'a> Swarm<'a> {
    pub fn new(
        axes: &'a Axes,
        coordinates: Coordinates<'a>,
        map: &'a dyn Map,
        rules: Rules,
    ) -> Result<Self> {
        if let Origin::Stored(shape) = map.origin() {
            Error::check_shape(
                "map",
                if shape[..2] == [1, 1] { &shape[2..] } else { &shape },
                &[coordinates.len],
            )?;
        }
        let checked =
            if map.origin() == Origin::Uniform { coordinates.len.min(1) } else { coordinates.len };
        let blocks = parallel::map(ranges(0..checked, BLOCK).collect(), |points| {
            let mut row = Row::default();
            map.read_row([0, 0, points.start], points.len(), &mut row);
            rules.inspect(&row, (0, points.start)).map_err(as_of_points)
        })?;
        let extent = blocks.into_iter().fold(Extent::NONE, Extent::union);
        let near = Cuboid::new(|axis| 0..axes.edges()[axis].len as isize)
            .grown(extent.along.map(|variance| reach(variance.into()) + 2));
        Ok(Self {
            axes,
            coordinates,
            map,
            rules,
            extent,
            levels: axes.levels(rules.isa, &extent.reached(near)),
        })
    }

    /// Each chunk makes its own nodes, so it grows with the grid.
    fn chunks(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        let voxels =
            self.axes.edges().iter().fold(1_usize, |count, edges| count.saturating_mul(edges.len));
        ranges(0..self.coordinates.len, crate::calls::points::listed::chunk_size(voxels / 16))
    }

    /// The points of a chunk, and their groups.
    fn read(&self, chunk: Range<usize>) -> Result<(Vec<Located>, Groups)> {
        probe::<Located>(chunk.len())?;
        let (mut points, mut groups) = (vec![None; chunk.len()], Groups::default());
        parallel::for_each(
            points.chunks_mut(BLOCK).zip(ranges(chunk, BLOCK)),
            |(points, indices)| {
                let (positions, mut row) =
                    (self.coordinates.read::<3>(indices.clone()), Row::default());
                self.map.read_row([0, 0, indices.start], indices.len(), &mut row);
                if self
                    .rules
                    .inspect(&row, (0, indices.start))
                    .map_err(as_of_points)?
                    .union(self.extent)
                    != self.extent
                {
                    return Err(Error::ChangingMap { pixel: (0, indices.start) });
                }
                for (index, point) in points.iter_mut().enumerate() {
                    *point = self.locate(from_fn(|axis| positions[axis][index]), row.get(index));
                }
                Ok(())
            },
        )?;
        groups.sort(points.iter().map(|point| point.as_ref().map(key_of)), MOST_IN_GROUP);
        Ok((points, groups))
    }

    fn locate(&self, mut position: [f64; 3], mut kernel: Ellipsoid) -> Located {
        let edges = self.axes.edges();
        if !(0..3).all(|axis| (0.0..edges[axis].len as f64).contains(&position[axis])) {
            position.iter().all(|at| at.is_finite()).then_some(())?;
            let placed: [_; 3] = from_fn(|axis| {
                Placed::new(edges[axis], position[axis], reach(kernel.variances()[axis]))
            });
            (position, kernel) = match placed.iter().any(|placed| placed.is_outside) {
                true => {
                    (from_fn(|axis| placed[axis].just_outside(edges[axis])), Ellipsoid::default())
                }
                false => (
                    placed.map(|placed| placed.position),
                    kernel
                        .in_voxels(placed.map(|placed| if placed.is_flipped { -1.0 } else { 1.0 })),
                ),
            };
        }
        let parts = position.map(split);
        Some((
            Point { voxel: parts.map(|part| part.0), fraction: parts.map(|part| part.1) },
            kernel,
        ))
    }

    /// Sets `out`, which is one row, to the volume under each point.
    pub fn sample<R: Real>(
        &self,
        inputs: &[Input<'_>],
        keeps_nan: bool,
        out: &mut SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (scratches, monitor) =
            (ScratchPool::<(Workspace<R>, Pieces)>::default(), monitor.part(passes(inputs).len()));
        for inputs in passes(inputs) {
            let slices = Slices::<R>::new(self.axes, inputs)?;
            let selection = slices.select(Cuboid::default().grown([usize::MAX / 4; 3]));
            let (halved, mut rest) = (slices.halved(&self.levels, monitor)?, out.reborrow());
            for chunk in self.chunks() {
                let ((points, groups), mut part) = (self.read(chunk)?, rest);
                (part, rest) = part.split_at(Axis(1), points.len());
                let found = parallel::map((0..groups.len()).collect(), |group| {
                    let members = groups.members(group);
                    monitor.advance(
                        Monitor::TILES * members.len() as f64 / self.coordinates.len as f64,
                    )?;
                    scratches.with(|(workspace, pieces)| {
                        let (tree, owners) = pieces.tree(self, &points, members)?;
                        let means = halved.gather(
                            &tree,
                            &selection,
                            Rect::of_shape((1, owners.len())),
                            workspace,
                        )?;
                        let mut sums =
                            Planes::<R>::zeroed(Rect::of_shape((1, members.len())), means.count())?;
                        for plane in 0..means.count() {
                            for (&(owner, share), &mean) in owners.iter().zip(means.flat(plane)) {
                                sums.flat_mut(plane)[owner] += R::of(share.into()) * mean;
                            }
                        }
                        workspace.pool.give(means);
                        Ok((members, sums))
                    })
                })?;
                let mut planes =
                    Planes::zeroed(Rect::of_shape((1, points.len())), selection.planes.len())?;
                found.iter().for_each(|(members, sums)| planes.put(members, sums));
                slices.conversions[0].store(&selection, &planes, &mut part)?;
                for (index, point) in points.iter().enumerate() {
                    if let Some((slice, patch)) = self.patch_for(point, keeps_nan) {
                        slices.conversions[slice]
                            .patch([((0, index), patch)].into_iter(), &mut part);
                    }
                }
            }
        }
        Ok(())
    }

    /// With the slice that it concerns. A point keeps the NaNs of the nearest voxel.
    fn patch_for(&self, point: &Located, keeps_nan: bool) -> Option<(usize, Override)> {
        let Some((Point { voxel, fraction }, kernel)) = point else {
            return Some((0, Override::Missing));
        };
        let is_voxel = *fraction == [0.0; 3]
            && kernel.variances().iter().all(|&variance| variance < IDENTITY_BELOW.into());
        let nearest = |axis: usize| {
            self.axes.edges()[axis]
                .locate(voxel[axis] as isize + isize::from(fraction[axis] >= 0.5))
        };
        let patch = if is_voxel { Override::Copy } else { keeps_nan.then_some(Override::Nans)? };
        Some((nearest(0)?, patch(nearest(1)?, nearest(2)?)))
    }

    /// Fills `out` with what the points spread of their `values`, which are one row.
    pub fn splat(
        &self,
        values: &Input<'_>,
        weights: Option<&Slices<'_, f64>>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let halved =
            weights.map(|weights| weights.halved(&self.levels, Monitor::default())).transpose()?;
        let whole = Cuboid::new(|axis| 0..self.axes.edges()[axis].len as isize);
        let (scratches, monitor, mut pool) =
            (ScratchPool::default(), monitor.part(values.passes().len()), Pool::default());
        for input in values.passes() {
            let conversion =
                Conversion::<f64>::new(input, Limits::of_positive_sums::<f64>(), out[0].format())?;
            let mut receiver = Receiver::new(self.axes, whole, conversion.planes(), weights);
            for chunk in self.chunks() {
                let row = Rect::of_ranges(&(0..1), &chunk);
                let selection = conversion.select(row);
                if selection.planes.is_empty() {
                    continue;
                }
                let (values, (points, groups)) =
                    (pool.load(&conversion, row, &selection.planes)?, self.read(chunk)?);
                receiver.add_all(
                    &self.levels,
                    groups.len(),
                    &scratches,
                    |group, workspace, pieces: &mut Pieces| {
                        let members = groups.members(group);
                        monitor.advance(
                            Monitor::TILES * members.len() as f64 / self.coordinates.len as f64,
                        )?;
                        let (tree, owners) = pieces.tree(self, &points, members)?;
                        let mut shares = workspace
                            .pool
                            .take(Rect::of_shape((1, owners.len())), values.count())?;
                        for plane in 0..values.count() {
                            for (part, &(owner, share)) in
                                shares.flat_mut(plane).iter_mut().zip(owners)
                            {
                                *part =
                                    f64::from(share) * values.flat(plane)[members[owner] as usize];
                            }
                        }
                        send(
                            &tree,
                            (&selection, shares, conversion.planes()),
                            halved.as_ref(),
                            workspace,
                        )
                    },
                )?;
                pool.give(values);
            }
            receiver.store(&|_| &conversion, weights, out)?;
        }
        Ok(())
    }
}

impl Pieces {
    /// The tree of the `members` of some points, and the owners of its windows among those.
    ///
    /// A narrow tilted kernel fades into a mix of those of the eight voxels around it, which keeps
    /// its centroid. An upright window does the same by itself.
    fn tree<'t>(
        &'t mut self,
        swarm: &Swarm<'_>,
        points: &[Located],
        members: &[u32],
    ) -> Result<(Tree<'t>, &'t [(usize, f32)])> {
        let Self { places, kernels, owners, planner } = self;
        places.clear();
        kernels.clear();
        owners.clear();
        for (owner, &member) in members.iter().enumerate() {
            let Some((place, kernel)) = points[member as usize] else { continue };
            let mixed = if kernel.is_tilted() {
                let [_, middle, across] = Shape::new(&kernel).variances;
                mixed_share(middle.min(across) as f32)
            } else {
                0.0
            };
            let corners = (0..if mixed > 0.0 { 8 } else { 0 }).map(|corner: i32| {
                let steps: [_; 3] = from_fn(|axis| corner >> axis & 1);
                let share = |axis: usize| {
                    if steps[axis] == 0 { 1.0 - place.fraction[axis] } else { place.fraction[axis] }
                };
                let voxel = from_fn(|axis| place.voxel[axis] + steps[axis]);
                (Point { voxel, fraction: [0.0; 3] }, mixed * share(0) * share(1) * share(2))
            });
            for (place, share) in
                corners.chain([(place, 1.0 - mixed)]).filter(|piece| piece.1 > 0.0)
            {
                places.push(place);
                kernels.push(kernel);
                owners.push((owner, share));
            }
        }
        let (isa, row) = (swarm.rules.isa, Rect::of_shape((1, kernels.len())));
        let plan = planner.plan(isa, row, false, false, &|_, row| {
            ndarray::aview1(kernels).read_row([0; 3], kernels.len(), row);
            Ok(())
        })?;
        Ok((Tree::new(isa, Sites::Points(places), plan, &swarm.levels), owners))
    }
}

/// A group's cell is a cube whose side is a power of two: at least 32 voxels, and 8σ.
fn key_of((place, kernel): &(Point, Ellipsoid)) -> u64 {
    let widest = kernel.variances().into_iter().fold(1.0, f64::max);
    let shift = (((widest.to_bits() >> 52) as u32 - 1023 + 8) / 2).clamp(5, 31);
    place
        .voxel
        .iter()
        .fold(shift.into(), |key, &at| key << 19 | u64::from(at as u32 >> shift & 0x7_FFFF))
}
