//! Building the nodes of one tile and summing their readouts, and the transpose of that.
//!
//! The nodes are built depth first, each over just the box that is read of it, one plane at a time.

use std::array::from_fn;

use super::ladder::Ladder;
use super::levels::Levels;
use super::node::{Lattice, Sites, UprightNode};
use super::plan::{Plan, TILTED};
use super::repeats::core_in;
use super::shape::shape_of;
use super::step::Step;
use super::tilted::{StackScratch, Stacks};
use super::upright::UprightReadouts;
use crate::base::grid::brick::Brick;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::stride_of;
use crate::base::grid::planes::{Pool, Stack};
use crate::base::grid::rect::RowPart;
use crate::base::grid::repeat::Repeat;
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, LANES, Real};
use crate::error::Result;
use crate::gaussian::pyramid::branch::entry;
use crate::gaussian::pyramid::nodes::step::COMB;
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::gaussian::pyramid::readout::comb::Comb;
use crate::gaussian::pyramid::readout::ellipse::NodeView;
use crate::gaussian::taps::{self, Priced, Tapped, Taps};
use crate::gaussian::upright::radii;
use crate::pipeline::batch::{Bucket, Pixels};
use crate::volume::map::Row;

/// An upright readout that holds its own top-ups costs what making so many cells of its node does.
const CELLS_PER_READOUT: usize = 400;

pub(crate) struct Tree<'a> {
    isa: Isa,
    sites: Sites<'a>,
    exact_variance: bool,
    /// By the level that they are loaded from.
    roots: Vec<(usize, Branch<'a>)>,
    /// The kernels that have no nodes.
    taps: Option<Taps>,
    ladder: Option<Ladder<'a>>,
    monitor: Monitor<'a>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(crate) struct Workspace<R> {
    pub pool: Pool<R>,
    stacks: Box<StackScratch<R>>,
}

/// A node and those that are made from it.
#[derive(Default)]
struct Branch<'a> {
    /// What its readouts and its children read.
    cuboid: Cuboid,
    /// If that is mostly repeats: the part that is computed, and how it goes on.
    core: Option<(Cuboid, [Repeat; 3])>,
    readers: Vec<NodeReadouts<'a>>,
    /// The key of each of those, and its taps.
    prices: Vec<(u32, f64)>,
    /// An image of ones on it, if its columns are fine.
    comb: Option<[f64; COMB]>,
    children: Vec<(Step, Branch<'a>)>,
}

/// Some voxels whose readouts lie on one node.
enum NodeReadouts<'a> {
    /// With the top-ups that the node lacks.
    Upright(Lattice, Pixels<'a, f32, 3>, [usize; 3]),
    Tilted(Lattice, Stacks<'a>, usize),
}

impl<'a> Tree<'a> {
    /// `read` gives the kernels of some neighbours in the tile.
    pub fn new(
        (axes, levels): (&Axes, &Levels),
        sites: Sites<'a>,
        plan: Plan<'a>,
        read: &dyn Fn(RowPart, &mut Row) -> Result<()>,
        monitor: Monitor<'a>,
    ) -> Result<Self> {
        let (isa, exact_variance) = (levels.isa, plan.exact_variance);
        let mut tree = Self {
            isa,
            sites,
            exact_variance,
            roots: Vec::new(),
            taps: None,
            ladder: None,
            monitor,
        };
        tree.grow(plan, levels, &[]);
        let mut left = Vec::new();
        tree.roots.iter().for_each(|root| _ = taps::choose(&root.1, &mut left));
        if left.is_empty() {
            return Ok(tree);
        }
        left.sort_unstable();
        tree.grow(plan, levels, &left);
        let buckets =
            plan.sorted.buckets.iter().filter(|bucket| left.binary_search(&bucket.key[0]).is_ok());
        let (mut tapped, mut kernels) = (Vec::new(), Row::default());
        for (row, cols) in buckets.flat_map(|bucket| plan.sorted.pixels::<0>(bucket).row_parts()) {
            read((row, cols.clone()), &mut kernels)?;
            tapped.extend(cols.enumerate().map(|(at, col)| {
                let (centre, index) = match sites {
                    Sites::Points(points) => (points[col].position(), col),
                    Sites::Voxels(tile) => {
                        let within = [row / tile.sides()[1], row % tile.sides()[1], col];
                        (
                            from_fn(|axis| (tile.low[axis] + within[axis] as isize) as f64),
                            row * stride_of(tile.rect()) + col,
                        )
                    }
                };
                Tapped { centre, shape: shape_of(&kernels.get(at)), index, cut: taps::CUT }
            }));
        }
        Ok(Self { taps: Taps::new(isa, axes, tapped), ..tree })
    }

    pub fn of_ladder(isa: Isa, tile: Cuboid, ladder: Ladder<'a>, monitor: Monitor<'a>) -> Self {
        let (sites, ladder) = (Sites::Voxels(tile), Some(ladder));
        Self { isa, sites, exact_variance: false, roots: Vec::new(), taps: None, ladder, monitor }
    }

    /// Makes the branches of all nodes but those that are `left`, by their keys in order.
    fn grow(&mut self, plan: Plan<'a>, levels: &Levels, left: &[u32]) {
        self.roots.clear();
        let mut buckets = Vec::from_iter(
            plan.sorted.buckets.iter().filter(|bucket| left.binary_search(&bucket.key[0]).is_err()),
        );
        buckets.sort_unstable_by_key(|bucket| bucket.key);
        for buckets in buckets.chunk_by(|a, b| a.key[0] == b.key[0]) {
            if buckets[0].key[0] & TILTED == 0 {
                self.add_upright(plan, buckets[0], levels);
            } else {
                self.add_tilted(plan, buckets, levels);
            }
        }
        for (level, root) in &mut self.roots {
            root.settle(levels.repeats_at(*level));
            // A root is loaded, and what it is loaded from repeats by itself.
            root.core = None;
        }
    }

    fn add_upright(&mut self, plan: Plan<'a>, bucket: &Bucket, levels: &Levels) {
        let mut node = UprightNode::from_key(bucket.key[0]);
        let voxels = plan.sorted.pixels::<3>(bucket);
        let level = levels.root_of(node.round_halvings());
        let cells = node.lattice().cells(self.sites.bounds(voxels.with_first()));
        let is_sparse =
            cells.grown(radii([0; 3])).count() / CELLS_PER_READOUT > bucket.pixels as usize;
        let top_ups = if is_sparse { std::mem::take(&mut node.top_ups) } else { [0; 3] };
        let branch = self.branch(level, node.path(level));
        branch.cuboid = branch.cuboid.union(cells.grown(radii(top_ups)));
        branch.readers.push(NodeReadouts::Upright(node.lattice(), voxels, top_ups));
        branch.prices.push((bucket.key[0], f64::INFINITY));
    }

    fn add_tilted(&mut self, plan: Plan<'a>, buckets: &[&Bucket], levels: &Levels) {
        let (node, isa, sites) =
            (plan.nodes[(buckets[0].key[0] ^ TILTED) as usize], self.isa, self.sites);
        let (level, lattice) = (levels.root_of(node.round_halvings()), node.lattice());
        let branch = self.branch(level, node.path(level));
        if lattice.refinements > 0 && branch.comb.is_none() {
            branch.comb = Some(
                node.path(0)
                    .into_iter()
                    .fold([1.0; COMB], |pattern, each| each.apply_to_pattern(pattern)),
            );
        }
        for bucket in buckets {
            let voxels = plan.sorted.pixels(bucket);
            let footprint = Footprint::from_key(bucket.key[1]);
            let stacks = Stacks { voxels, slices: node.slices, footprint };
            branch.cuboid = branch
                .cuboid
                .union(lattice.cells(sites.bounds(voxels.with_first())).grown(stacks.radii(isa)));
            branch.readers.push(NodeReadouts::Tilted(lattice, stacks, bucket.pixels as usize));
            // A kernel fills about half of the box of its readout.
            let voxels_per_sample = f64::from(lattice.shifts.iter().sum::<u32>()).exp2()
                / f64::from(2 << lattice.refinements);
            branch.prices.push((
                bucket.key[0],
                f64::from(bucket.pixels) * stacks.samples(isa) as f64 * voxels_per_sample,
            ));
        }
    }

    fn branch(&mut self, level: usize, path: Vec<Step>) -> &mut Branch<'a> {
        path.into_iter()
            .fold(entry(&mut self.roots, level), |branch, each| entry(&mut branch.children, each))
    }

    /// The positions in the volume that its nodes are made from.
    pub fn reached(&self) -> Cuboid {
        let reached = |(level, cuboid): (usize, Cuboid)| {
            let margin = 4 * ((1 << level) - 1);
            Cuboid::new(|axis| {
                (cuboid.low[axis] << level) - margin
                    ..((cuboid.high[axis] - 1) << level) + margin + 1
            })
        };
        (self.roots.iter().map(|root| (root.0, root.1.cuboid)))
            .chain(self.ladder.iter().flat_map(Ladder::levels))
            .map(reached)
            .fold(self.taps.as_ref().map_or(Cuboid::default(), |taps| taps.reached), Cuboid::union)
    }

    /// Filters one plane. `load` fills a brick from a level of that.
    pub fn gather<R: Real>(
        &self,
        load: &dyn Fn(usize, &mut Brick<R>) -> Result<()>,
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        if let Some(ladder) = &self.ladder {
            return ladder.gather(load, out, &mut workspace.pool);
        }
        for (level, root) in &self.roots {
            let mut brick = Brick::take(&mut workspace.pool, root.cuboid)?;
            load(*level, &mut brick)?;
            self.descend(root, brick, out, workspace)?;
        }
        let Some(taps) = &self.taps else { return Ok(()) };
        let mut brick = Brick::take(&mut workspace.pool, taps.shown)?;
        load(0, &mut brick)?;
        taps.gather(&brick, out.data, self.monitor).map(|()| brick.give(&mut workspace.pool))
    }

    /// The transpose of [`gather`](Self::gather): what the values add to each level.
    pub fn scatter<R: Real>(
        &self,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<(usize, Brick<R>)>> {
        if let Some(ladder) = &self.ladder {
            return ladder.scatter(values, pool);
        }
        let mut spread = Vec::new();
        for (level, root) in &self.roots {
            spread.push((*level, self.ascend(root, values, pool)?));
        }
        if let Some(taps) = &self.taps {
            let mut brick = Brick::take_zeroed(pool, taps.shown)?;
            taps.scatter(values.data, &mut brick, self.monitor)?;
            spread.push((0, brick));
        }
        Ok(spread)
    }

    /// `brick` holds what is computed of the branch.
    fn descend<R: Real>(
        &self,
        branch: &Branch<'_>,
        mut brick: Brick<R>,
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        self.monitor.worked(branch.cuboid.count())?;
        if let Some((_, repeats)) = branch.core {
            let mut whole = Brick::take(&mut workspace.pool, branch.cuboid)?;
            whole.unfold(repeats, &brick);
            std::mem::replace(&mut brick, whole).give(&mut workspace.pool);
        }
        self.read(branch, &brick, &[], out, workspace)?;
        let mut children = Vec::new();
        for (each, child) in &branch.children {
            let taps = if let Step::Flat(step) = each { step.taps_across() } else { None };
            match taps.filter(|_| child.is_sparse()) {
                Some(taps) => self.read(child, &brick, &taps, out, workspace)?,
                None => children.push((each, child)),
            }
        }
        let mut children = children.into_iter().peekable();
        while let Some((each, child)) = children.next() {
            let made = each.apply(self.isa, &mut brick, child.computed(), &mut workspace.pool)?;
            if children.peek().is_none() {
                // The last child's descendants can have this node's memory.
                std::mem::take(&mut brick).give(&mut workspace.pool);
            }
            self.descend(child, made, out, workspace)?;
        }
        brick.give(&mut workspace.pool);
        Ok(())
    }

    /// Sums the readouts that lie on a branch itself. `brick` lacks the taps of `top_up`.
    fn read<R: Real>(
        &self,
        branch: &Branch<'_>,
        brick: &Brick<R>,
        top_up: &[R],
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        let comb = branch.comb.map(|pattern| Comb::of(pattern, brick.cuboid().low[2]));
        for reader in &branch.readers {
            let out = Stack { data: &mut *out.data, ..*out };
            match *reader {
                NodeReadouts::Upright(lattice, voxels, top_ups) => {
                    self.upright(lattice, voxels, top_ups, brick).gather(brick, out)
                }
                NodeReadouts::Tilted(lattice, stacks, _) => {
                    let node = NodeView {
                        planes: brick.slices.stack(0),
                        count: 1,
                        top_up,
                        comb: comb.as_ref(),
                    };
                    for (part, samples) in stacks.parts(self.isa) {
                        let out = Stack { data: &mut *out.data, ..out };
                        part.gather(
                            self.isa,
                            lattice.on(self.sites, brick),
                            node,
                            out,
                            &mut workspace.stacks,
                        );
                        self.monitor.worked(samples)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The transpose of [`descend`](Self::descend): what is computed of a branch.
    fn ascend<R: Real>(
        &self,
        branch: &Branch<'_>,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Brick<R>> {
        self.monitor.worked(branch.cuboid.count())?;
        let mut brick = Brick::take_zeroed(pool, branch.cuboid)?;
        let comb = branch.comb.map(|pattern| Comb::of(pattern, branch.cuboid.low[2]));
        for reader in &branch.readers {
            match *reader {
                NodeReadouts::Upright(lattice, voxels, top_ups) => {
                    self.upright(lattice, voxels, top_ups, &brick).scatter(values, &mut brick)
                }
                NodeReadouts::Tilted(lattice, stacks, _) => {
                    for (part, samples) in stacks.parts(self.isa) {
                        part.scatter(
                            self.isa,
                            lattice.on(self.sites, &brick),
                            values,
                            comb.as_ref(),
                            &mut brick,
                        );
                        self.monitor.worked(samples)?;
                    }
                }
            }
        }
        for (each, child) in &branch.children {
            let spread = self.ascend(child, values, pool)?;
            each.spread(self.isa, &spread, &mut brick, pool)?;
            spread.give(pool);
        }
        if let Some((cuboid, repeats)) = branch.core {
            let mut core = Brick::take_zeroed(pool, cuboid)?;
            brick.fold(repeats, &mut core);
            std::mem::replace(&mut brick, core).give(pool);
        }
        Ok(brick)
    }

    fn upright<'b, R: Real>(
        &'b self,
        lattice: Lattice,
        voxels: Pixels<'b, f32, 3>,
        top_ups: [usize; 3],
        node: &Brick<R>,
    ) -> UprightReadouts<'b> {
        let addresses = lattice.on(self.sites, node);
        UprightReadouts {
            isa: self.isa,
            addresses,
            voxels,
            exact_variance: self.exact_variance,
            top_ups,
        }
    }
}

impl Priced for Branch<'_> {
    fn samples(&self) -> usize {
        self.cuboid.count()
    }

    fn buckets(&self) -> impl Iterator<Item = (u32, f64)> {
        self.prices.iter().copied()
    }

    fn children(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().map(|child| &child.1)
    }
}

impl Branch<'_> {
    /// The part that is computed from the parent.
    fn computed(&self) -> Cuboid {
        self.core.map_or(self.cuboid, |core| core.0)
    }

    /// Whether the readouts on a leaf read so little of it that they should top that up themselves.
    fn is_sparse(&self) -> bool {
        let samples = self.readers.iter().try_fold(0_usize, |samples, reader| {
            let NodeReadouts::Tilted(_, Stacks { slices, footprint: Some(footprint), .. }, count) =
                reader
            else {
                return None;
            };
            Some(
                samples
                    + count
                        * *slices as usize
                        * footprint.rows()
                        * footprint.strips as usize
                        * LANES,
            )
        });
        self.children.is_empty()
            && self.core.is_none()
            && samples.is_some_and(|samples| samples < self.cuboid.count())
    }

    /// Grows each box to hold what the children are made from.
    fn settle(&mut self, repeats: [Repeat; 3]) {
        for (each, child) in &mut self.children {
            child.settle(each.repeats(repeats));
            self.cuboid = self.cuboid.union(each.source_of(child.computed()));
        }
        let core = core_in(repeats, self.cuboid);
        self.core = (core.count() < self.cuboid.count() / 4 * 3).then_some((core, repeats));
    }
}
