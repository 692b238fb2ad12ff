//! The nodes and the readouts of one tile of a volume, in either direction, one plane at a time.

use std::array::from_fn;

use super::ladder::Ladder;
use super::levels::Levels;
use super::node::{Lattice, Sites, TiltedNode, UprightNode};
use super::plan::{Plan, TILTED};
use super::shape::shape_of;
use super::tilted::{SliceStack, extent_of};
use super::upright::UprightReadouts;
use crate::Result;
use crate::base::{Axes, Brick, Cuboid, Isa, Monitor, Pool, Real, RowPart, Stack, stride_of};
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::gaussian::pyramid::readout::comb::Comb;
use crate::gaussian::pyramid::readout::ellipse::{NodeView, StripScratch};
use crate::gaussian::pyramid::readout::slanted::Slanted;
use crate::gaussian::tree::{AddToNode, ReadNode, Reader, Roots, Walk, grow, prune};
use crate::gaussian::upright::radii;
use crate::gaussian::{TAP_CUT, Tapped, Taps};
use crate::pipeline::Bucket;
use crate::volume::map::Row;

/// An upright readout that holds its own top-ups costs what making so many cells of its node does.
const CELLS_PER_READOUT: usize = 400;
/// The samples that tilted readouts read between two chances to cancel.
const SAMPLES_AT_ONCE: usize = 1 << 26;

/// Fills a brick from one level of a plane.
pub(crate) type LoadLevel<'a, R> = dyn Fn(usize, &mut Brick<R>) -> Result<()> + 'a;

/// The kernels of one tile.
#[expect(clippy::large_enum_variant, reason = "there is one for each tile")]
pub(crate) enum Tree<'a> {
    Round(Ladder<'a>),
    Any(Nodes<'a>),
}

pub(crate) struct Nodes<'a> {
    isa: Isa,
    sites: Sites<'a>,
    plan: Plan<'a>,
    roots: Roots<'a>,
    /// The kernels that have no nodes.
    taps: Option<Taps>,
    monitor: Monitor<'a>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(crate) struct Workspace<R> {
    pub pool: Pool<R>,
    strips: Box<StripScratch<R, 6>>,
}

impl Tree<'_> {
    /// The positions in the volume that its nodes are made from.
    pub fn reached(&self) -> Cuboid {
        let reached = |(level, cells): (usize, Cuboid)| {
            let voxels = |axis| cells.low[axis] << level..((cells.high[axis] - 1) << level) + 1;
            Cuboid::new(voxels).grown([4 * ((1 << level) - 1); 3])
        };
        match self {
            Self::Round(ladder) => {
                ladder.levels().map(reached).fold(Cuboid::default(), Cuboid::union)
            }
            Self::Any(Nodes { roots, taps, .. }) => {
                let tapped = taps.as_ref().map_or(Cuboid::default(), |taps| taps.reached);
                roots
                    .iter()
                    .map(|root| reached((root.0, root.1.cuboid)))
                    .fold(tapped, Cuboid::union)
            }
        }
    }

    /// Filters one plane.
    pub fn gather<R: Real>(
        &self,
        load: &LoadLevel<'_, R>,
        out: &mut Stack<&mut [R]>,
        Workspace { pool, strips }: &mut Workspace<R>,
    ) -> Result<()> {
        let nodes @ &Nodes { isa, monitor, .. } = match self {
            Self::Round(ladder) => return ladder.gather(load, out, pool),
            Self::Any(nodes) => nodes,
        };
        let read: &mut ReadNode<'_, R> = &mut |branch, brick, top_up, _| {
            let comb = Comb::on(branch, brick);
            let node = NodeView { planes: brick.stack(0), count: 1, top_up, comb: comb.as_ref() };
            for reader in &branch.readers {
                match nodes.readouts(reader, brick) {
                    AnyReadouts::Upright(own) => {
                        own.gather(brick, Stack { data: out.data, ..*out })
                    }
                    AnyReadouts::Tilted(own) => nodes.in_parts(own, reader, |part| {
                        part.gather(node, Stack { data: out.data, ..*out }, strips)
                    })?,
                }
            }
            Ok(())
        };
        for (level, root) in &nodes.roots {
            let mut brick = pool.brick(root.cuboid)?;
            load(*level, &mut brick)?;
            Walk { isa, planes: 1, pool, monitor }.descend(root, brick, read)?;
        }
        let Some(taps) = &nodes.taps else { return Ok(()) };
        let mut brick = pool.brick(taps.shown)?;
        load(0, &mut brick)?;
        taps.gather(&brick, out.data, monitor).map(|()| pool.give(brick))
    }

    /// The transpose of [`gather`](Self::gather): what the values add to each level.
    pub fn scatter<R: Real>(
        &self,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<(usize, Brick<R>)>> {
        let nodes @ &Nodes { isa, monitor, .. } = match self {
            Self::Round(ladder) => return ladder.scatter(values, pool),
            Self::Any(nodes) => nodes,
        };
        let add: &AddToNode<'_, R> = &|branch, brick, _| {
            let comb = Comb::on(branch, brick);
            for reader in &branch.readers {
                match nodes.readouts(reader, brick) {
                    AnyReadouts::Upright(own) => own.scatter(values, brick),
                    AnyReadouts::Tilted(own) => nodes.in_parts(own, reader, |part| {
                        part.scatter((values, 1), comb.as_ref(), brick)
                    })?,
                }
            }
            Ok(())
        };
        let mut spread = Vec::new();
        for (level, root) in &nodes.roots {
            spread.push((*level, Walk { isa, planes: 1, pool, monitor }.ascend(root, add)?));
        }
        if let Some(taps) = &nodes.taps {
            let mut brick = pool.zeroed_brick(taps.shown)?;
            taps.scatter(values.data, &mut brick, monitor)?;
            spread.push((0, brick));
        }
        Ok(spread)
    }
}

/// The readouts of one bucket, on a brick of their node.
enum AnyReadouts<'a> {
    Upright(UprightReadouts<'a>),
    Tilted(Tilted<'a>),
}

type Tilted<'a> = Slanted<'a, SliceStack<'a>, 6>;

impl<'a> Nodes<'a> {
    /// `read` gives the kernels of some neighbours in the tile.
    pub fn new(
        (axes, levels): (&Axes, &Levels),
        sites: Sites<'a>,
        plan: Plan<'a>,
        read: &dyn Fn(RowPart, &mut Row) -> Result<()>,
        monitor: Monitor<'a>,
    ) -> Result<Self> {
        let mut nodes =
            Self { isa: levels.isa, sites, plan, roots: Roots::new(), taps: None, monitor };
        nodes.grow(plan.sorted.buckets.iter().collect(), levels);
        let [kept, left] = prune(&nodes.roots, plan.sorted.buckets.iter().collect());
        if !left.is_empty() {
            nodes.grow(kept, levels);
        }
        let (mut tapped, mut kernels) = (Vec::new(), Row::default());
        for (row, cols) in left.iter().flat_map(|own| plan.sorted.pixels::<0>(own).row_parts()) {
            read((row, cols.clone()), &mut kernels)?;
            tapped.extend(cols.enumerate().map(|(at, col)| {
                let (centre, index) = match sites {
                    Sites::Points(points) => (points[col].position(), col),
                    Sites::Voxels(tile) => {
                        let within = [row / tile.sides()[1], row % tile.sides()[1], col];
                        let centre = from_fn(|axis| tile.low[axis] as f64 + within[axis] as f64);
                        (centre, row * stride_of(tile.rect()) + col)
                    }
                };
                Tapped { centre, shape: shape_of(&kernels.get(at)), index, cut: TAP_CUT }
            }));
        }
        Ok(Self { taps: Taps::new(levels.isa, axes, tapped), ..nodes })
    }

    fn grow(&mut self, buckets: Vec<&'a Bucket>, levels: &Levels) {
        let describe = |buckets: &[&'a Bucket]| {
            if let Some(node) = self.tilted(buckets[0]) {
                let level = levels.root_of(node.round_halvings());
                let readers = buckets.iter().map(|bucket| self.tilted_reader(node, bucket));
                return (level, node.path(level), readers.collect());
            }
            let (bucket, mut node) = (buckets[0], UprightNode::from_key(buckets[0].key[0]));
            let (level, cells) =
                (levels.root_of(node.round_halvings()), self.cells(node.lattice(), bucket));
            let is_sparse =
                cells.grown(radii([0; 3])).count() / CELLS_PER_READOUT > bucket.pixels as usize;
            let held = if is_sparse { std::mem::take(&mut node.top_ups) } else { [0; 3] };
            let (cuboid, taps) = (cells.grown(radii(held)), f64::INFINITY);
            let reader = Reader { bucket, cuboid, taps, samples: 0, tops_up: false, held };
            (level, node.path(level), vec![reader])
        };
        self.roots = grow(buckets, &describe, &|level| levels.repeats_at(level));
    }

    fn tilted(&self, bucket: &Bucket) -> Option<TiltedNode> {
        bucket.key[0].checked_sub(TILTED).map(|index| self.plan.nodes[index as usize])
    }

    /// The cells of a lattice that hold the voxels of a bucket.
    fn cells(&self, lattice: Lattice, bucket: &Bucket) -> Cuboid {
        lattice.cells(self.sites.bounds(self.plan.sorted.pixels(bucket)))
    }

    fn tilted_reader(&self, node: TiltedNode, bucket: &'a Bucket) -> Reader<'a> {
        let (lattice, footprint) = (node.lattice(), Footprint::from_key(bucket.key[1]));
        let (radii, each) =
            extent_of(self.isa, self.plan.sorted.pixels(bucket), node.slices, footprint);
        let (cuboid, samples) =
            (self.cells(lattice, bucket).grown(radii), each * bucket.pixels as usize);
        // A kernel fills about half of the box of its readout.
        let octaves = lattice.shifts.iter().sum::<u32>() as i32 - lattice.refinements as i32 - 1;
        let (taps, tops_up) = (samples as f64 * 2_f64.powi(octaves), footprint.is_some());
        Reader { bucket, cuboid, taps, samples, tops_up, held: [0; 3] }
    }

    fn readouts<R: Real>(&self, reader: &Reader<'_>, brick: &Brick<R>) -> AnyReadouts<'a> {
        let (&Self { isa, sites, plan, .. }, bucket) = (self, reader.bucket);
        if let Some(node) = self.tilted(bucket) {
            let layers =
                SliceStack { addresses: node.lattice().on(sites, brick), slices: node.slices };
            let (pixels, footprint) =
                (plan.sorted.pixels(bucket), Footprint::from_key(bucket.key[1]));
            return AnyReadouts::Tilted(Slanted { isa, layers, pixels, footprint });
        }
        let addresses = UprightNode::from_key(bucket.key[0]).lattice().on(sites, brick);
        let (voxels, exact_variance, top_ups) =
            (plan.sorted.pixels(bucket), plan.exact_variance, reader.held);
        AnyReadouts::Upright(UprightReadouts { isa, addresses, voxels, exact_variance, top_ups })
    }

    /// Works on parts that take only a moment each.
    fn in_parts(
        &self,
        all: Tilted<'a>,
        reader: &Reader<'_>,
        mut work: impl FnMut(Tilted<'a>),
    ) -> Result<()> {
        let parts = reader.samples.div_ceil(SAMPLES_AT_ONCE);
        all.pixels.parts(parts).try_for_each(|pixels| {
            work(Slanted { pixels, ..all });
            self.monitor.worked(reader.samples / parts)
        })
    }
}
