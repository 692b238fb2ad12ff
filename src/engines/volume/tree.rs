//! Building the nodes of one tile and summing their windows, and the transpose of that.
//!
//! The nodes are built depth first, each over just the box that is read of it, one plane at a time.

use std::array::from_fn;

use super::levels::Levels;
use super::node::{Lattice, Sites, UprightNode};
use super::plan::{Plan, TILTED};
use super::step::Step;
use super::tilted::{StackScratch, Stacks};
use super::upright::{self, AxisWindow, UprightWindows};
use crate::base::grid::brick::{Brick, add, core_in};
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::planes::{Pool, Stack};
use crate::base::grid::repeat::Repeat;
use crate::base::simd::{Isa, LANES, Real};
use crate::engines::pyramid::branch::entry;
use crate::engines::pyramid::nodes::step::{COMB, Step as FlatStep};
use crate::engines::pyramid::plan::footprint::Footprint;
use crate::engines::pyramid::window::comb::Comb;
use crate::engines::pyramid::window::ellipse::NodeView;
use crate::error::Result;
use crate::pipeline::batch::{Bucket, Pixels};

/// An upright window that holds its own top-ups costs what making so many cells of its node does.
const CELLS_PER_WINDOW: usize = 400;

pub(crate) struct Tree<'a> {
    isa: Isa,
    sites: Sites<'a>,
    exact_variance: bool,
    /// By the level that they are loaded from.
    roots: Vec<(usize, Branch<'a>)>,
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
    /// What its windows and its children read.
    cuboid: Cuboid,
    /// If that is mostly repeats: the part that is computed, and how it goes on.
    core: Option<(Cuboid, [Repeat; 3])>,
    readers: Vec<NodeWindows<'a>>,
    /// An image of ones on it, if its lanes are fine.
    comb: Option<[f64; COMB]>,
    children: Vec<(Step, Branch<'a>)>,
}

/// Some voxels whose windows lie on one node.
enum NodeWindows<'a> {
    /// With the top-ups that the node lacks.
    Upright(Lattice, Pixels<'a, f32, 3>, [usize; 3]),
    Tilted(Lattice, Stacks<'a>, usize),
    /// The steps have summed the windows of a whole tile, and the node is the result.
    Whole,
}

impl<'a> Tree<'a> {
    pub fn new(isa: Isa, sites: Sites<'a>, plan: Plan<'a>, levels: &Levels) -> Self {
        let mut tree = Self { isa, sites, exact_variance: plan.exact_variance, roots: Vec::new() };
        let mut buckets: Vec<_> = plan.sorted.buckets.iter().collect();
        buckets.sort_unstable_by_key(|bucket| bucket.key);
        for buckets in buckets.chunk_by(|a, b| a.key[0] == b.key[0]) {
            if buckets[0].key[0] & TILTED == 0 {
                tree.add_upright(plan, buckets[0], levels);
            } else {
                tree.add_tilted(plan, buckets, levels);
            }
        }
        for (level, root) in &mut tree.roots {
            root.settle(levels.repeats_at(*level));
            // A root is loaded, and what it is loaded from repeats by itself.
            root.core = None;
        }
        tree
    }

    fn add_upright(&mut self, plan: Plan<'a>, bucket: &Bucket, levels: &Levels) {
        let (mut node, voxels) =
            (UprightNode::from_key(bucket.key[0]), plan.sorted.pixels::<3>(bucket));
        let level = levels.root_of(node.round_halvings());
        if let (Sites::Voxels(tile), Some(variances)) = (self.sites, voxels.all_common()) {
            let exact_variance = self.exact_variance;
            let window = |axis: usize| AxisWindow {
                level: node.levels[axis],
                variance: variances[axis],
                exact_variance,
            };
            let [z, y, x] =
                from_fn(|axis| Step::Window { axis: axis.min(1), window: window(axis) });
            let transpose = Step::Flat(FlatStep::Transpose);
            let branch = self
                .branch(level, [node.path(level), vec![transpose, x, transpose, y, z]].concat());
            (branch.cuboid, branch.readers) = (tile, vec![NodeWindows::Whole]);
            return;
        }
        let cells = node.lattice().cells(self.sites.bounds(voxels.with_first()));
        let is_sparse =
            cells.grown(upright::radii([0; 3])).count() / CELLS_PER_WINDOW > bucket.pixels as usize;
        let top_ups = if is_sparse { std::mem::take(&mut node.top_ups) } else { [0; 3] };
        let branch = self.branch(level, node.path(level));
        branch.cuboid = branch.cuboid.union(cells.grown(upright::radii(top_ups)));
        branch.readers.push(NodeWindows::Upright(node.lattice(), voxels, top_ups));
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
            let (voxels, footprint) =
                (plan.sorted.pixels(bucket), Footprint::from_key(bucket.key[1]));
            let stacks = Stacks { voxels, slices: node.slices, footprint };
            branch.cuboid = branch
                .cuboid
                .union(lattice.cells(sites.bounds(voxels.with_first())).grown(stacks.radii(isa)));
            branch.readers.push(NodeWindows::Tilted(lattice, stacks, bucket.pixels as usize));
        }
    }

    fn branch(&mut self, level: usize, path: Vec<Step>) -> &mut Branch<'a> {
        path.into_iter()
            .fold(entry(&mut self.roots, level), |branch, each| entry(&mut branch.children, each))
    }

    /// The positions in the volume that its nodes are made from.
    pub fn reached(&self) -> Cuboid {
        let reached = |(level, Branch { cuboid, .. }): &(usize, Branch<'_>)| {
            let margin = 4 * ((1 << level) - 1);
            Cuboid::new(|axis| {
                (cuboid.low[axis] << level) - margin
                    ..((cuboid.high[axis] - 1) << level) + margin + 1
            })
        };
        self.roots.iter().map(reached).fold(Cuboid::default(), Cuboid::union)
    }

    /// Filters one plane. `load` fills a brick from a level of that.
    pub fn gather<R: Real>(
        &self,
        load: &dyn Fn(usize, &mut Brick<R>) -> Result<()>,
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        for (level, root) in &self.roots {
            let mut brick = Brick::take(&mut workspace.pool, root.cuboid)?;
            load(*level, &mut brick)?;
            self.descend(root, brick, out, workspace)?;
        }
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather): what the values add to each level.
    pub fn scatter<R: Real>(
        &self,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<(usize, Brick<R>)>> {
        self.roots
            .iter()
            .map(|(level, root)| Ok((*level, self.ascend(root, values, pool)?)))
            .collect()
    }

    /// `brick` holds what is computed of the branch.
    fn descend<R: Real>(
        &self,
        branch: &Branch<'_>,
        mut brick: Brick<R>,
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        if let Some((_, repeats)) = branch.core {
            let mut whole = Brick::take(&mut workspace.pool, branch.cuboid)?;
            whole.unfold(repeats, &brick);
            std::mem::replace(&mut brick, whole).give(&mut workspace.pool);
        }
        self.read(branch, &brick, &[], out, workspace);
        let mut children = Vec::new();
        for (each, child) in &branch.children {
            let taps = if let Step::Flat(step) = each { step.taps_across() } else { None };
            match taps.filter(|_| child.is_sparse()) {
                Some(taps) => self.read(child, &brick, &taps, out, workspace),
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

    /// Sums the windows that lie on a branch itself. `brick` lacks the taps of `top_up`.
    fn read<R: Real>(
        &self,
        branch: &Branch<'_>,
        brick: &Brick<R>,
        top_up: &[R],
        out: &mut Stack<&mut [R]>,
        workspace: &mut Workspace<R>,
    ) {
        let comb = branch.comb.map(|pattern| Comb::of(pattern, brick.cuboid().low[2]));
        for reader in &branch.readers {
            let out = Stack { data: &mut *out.data, ..*out };
            match *reader {
                NodeWindows::Upright(lattice, voxels, top_ups) => {
                    self.upright(lattice, voxels, top_ups, brick).gather(brick, out)
                }
                NodeWindows::Tilted(lattice, stacks, _) => {
                    let node = NodeView {
                        planes: brick.slices.stack(0),
                        count: 1,
                        top_up,
                        comb: comb.as_ref(),
                    };
                    stacks.gather(
                        self.isa,
                        lattice.on(self.sites, brick),
                        node,
                        out,
                        &mut workspace.stacks,
                    );
                }
                NodeWindows::Whole => {
                    for ([z, y], to) in rows_of(branch.cuboid).zip(out.data.chunks_mut(out.stride))
                    {
                        to[..branch.cuboid.sides()[2]].copy_from_slice(brick.row(z, y));
                    }
                }
            }
        }
    }

    /// The transpose of [`descend`](Self::descend): what is computed of a branch.
    fn ascend<R: Real>(
        &self,
        branch: &Branch<'_>,
        values: Stack<&[R]>,
        pool: &mut Pool<R>,
    ) -> Result<Brick<R>> {
        let mut brick = Brick::take_zeroed(pool, branch.cuboid)?;
        let comb = branch.comb.map(|pattern| Comb::of(pattern, branch.cuboid.low[2]));
        for reader in &branch.readers {
            match *reader {
                NodeWindows::Upright(lattice, voxels, top_ups) => {
                    self.upright(lattice, voxels, top_ups, &brick).scatter(values, &mut brick)
                }
                NodeWindows::Tilted(lattice, stacks, _) => stacks.scatter(
                    self.isa,
                    lattice.on(self.sites, &brick),
                    values,
                    comb.as_ref(),
                    &mut brick,
                ),
                NodeWindows::Whole => {
                    for ([z, y], from) in
                        rows_of(branch.cuboid).zip(values.data.chunks(values.stride))
                    {
                        add(brick.row_mut(z, y), from);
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
    ) -> UprightWindows<'b> {
        let addresses = lattice.on(self.sites, node);
        UprightWindows {
            isa: self.isa,
            addresses,
            voxels,
            exact_variance: self.exact_variance,
            top_ups,
        }
    }
}

impl Branch<'_> {
    /// The part that is computed from the parent.
    fn computed(&self) -> Cuboid {
        self.core.map_or(self.cuboid, |core| core.0)
    }

    /// Whether the windows on a leaf read so little of it that they should top that up themselves.
    fn is_sparse(&self) -> bool {
        let samples = self.readers.iter().try_fold(0_usize, |samples, reader| {
            let NodeWindows::Tilted(_, Stacks { slices, footprint: Some(footprint), .. }, count) =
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

fn rows_of(cuboid: Cuboid) -> impl Iterator<Item = [isize; 2]> {
    cuboid.range(0).flat_map(move |z| cuboid.range(1).map(move |y| [z, y]))
}
