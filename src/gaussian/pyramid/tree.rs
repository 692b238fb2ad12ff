//! Building the nodes of one tile and summing their readouts, and the transpose of that.
//!
//! The nodes are built depth first, so only one path from a root is in memory at a time.

use super::branch::Branch;
use super::nodes::chain::Chain;
use super::nodes::levels::Levels;
use super::nodes::node::Node;
use super::nodes::step::Step;
use super::plan::Plan;
use super::readout::comb::Comb;
use super::readout::ellipse::{self, NodeView};
use super::readout::kind::Readout;
use super::readout::lattice::{Lattice, Sites};
use super::readout::uniform::Uniform;
use super::readout::{round, thin};
use crate::base::grid::planes::{IN_ORDER, Planes, Pool, Source, groups};
use crate::base::grid::rect::RowPart;
use crate::base::grid::repeat::{fold, unfold};
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, Real};
use crate::error::Result;
use crate::gaussian::taps;
use crate::pipeline::tile::{Sources, Spread};

/// A root of more samples would not stay in cache, and its first steps go piece by piece.
const LARGEST_ROOT: usize = 1 << 20;
/// The first steps of a large root hold at most so many halvings. More would give a piece too wide a
/// margin.
const TRUNK_HALVINGS: usize = 3;
/// The columns and the rows of such a piece, after those steps.
const PIECE: (usize, usize) = (1024, 48);

pub(super) struct Tree<'a> {
    isa: Isa,
    sites: Sites<'a>,
    plan: Plan<'a>,
    monitor: Monitor<'a>,
    /// By the level that they are loaded from.
    roots: Vec<(usize, Branch<'a>)>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(super) struct Workspace<R> {
    pub pool: Pool<R>,
    replicated: Vec<R>,
    ellipses: Box<ellipse::StripScratch<R>>,
}

impl<'a> Tree<'a> {
    pub fn new(
        isa: Isa,
        sites: Sites<'a>,
        plan: Plan<'a>,
        levels: &Levels,
        monitor: Monitor<'a>,
    ) -> Self {
        Self { isa, sites, plan, monitor, roots: Branch::roots(isa, sites, plan, levels, &[]) }
    }

    /// Drops the nodes that cost more than the taps of their kernels, and returns those kernels.
    pub fn prune(&mut self, levels: &Levels) -> Vec<RowPart> {
        let (isa, sites, plan, mut left) = (self.isa, self.sites, self.plan, Vec::new());
        self.roots.iter().for_each(|root| _ = taps::choose(&root.1, &mut left));
        left.sort_unstable();
        if !left.is_empty() {
            self.roots = Branch::roots(isa, sites, plan, levels, &left);
        }
        let buckets =
            plan.buckets.iter().filter(|bucket| left.binary_search(&bucket.key[0]).is_ok());
        buckets.flat_map(|bucket| plan.pixels::<0>(bucket).row_parts()).collect()
    }

    pub fn gather<R: Real>(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        for (level, root) in &self.roots {
            let (trunk, top) = self.trunk(root);
            for group in groups(out.count(), root.rect.area()) {
                let planes = grow(
                    &trunk,
                    top,
                    from.level(*level),
                    &from.planes[group.clone()],
                    &mut workspace.pool,
                )?;
                self.descend(top, planes, out, group.start, workspace)?;
            }
        }
        Ok(())
    }

    pub fn scatter<R: Real>(
        &self,
        values: &Planes<R>,
        to: &mut Spread<'_, R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        for (level, root) in &self.roots {
            let (trunk, top) = self.trunk(root);
            for group in groups(values.count(), root.rect.area()) {
                let deposit = to.deposit(*level, root.rect, group.clone())?;
                if trunk.steps.is_empty() {
                    self.ascend(root, deposit, values, group.start, pool)?;
                    continue;
                }
                let planes = self.spread_on(top, values, group.start, group.len(), pool)?;
                for piece in planes.rect().pieces(PIECE.0, PIECE.1) {
                    let spread = trunk.spread(&planes, &IN_ORDER[..group.len()], piece, pool)?;
                    deposit.add(0, &spread);
                    pool.give(spread);
                }
                pool.give(planes);
            }
        }
        Ok(())
    }

    /// The first steps from a large root, as far as they pass nothing else; and where they lead.
    fn trunk<'b>(&self, root: &'b Branch<'a>) -> (Chain, &'b Branch<'a>) {
        let (mut steps, mut top, mut halvings) = (Vec::new(), root, 0);
        while let ([], [(step, child)], None) = (&top.buckets[..], &top.children[..], top.core)
            && root.rect.area() > LARGEST_ROOT
            && halvings < TRUNK_HALVINGS
        {
            halvings +=
                usize::from(matches!(step, Step::Halve { .. } | Step::Turn | Step::Refine { .. }));
            steps.push(*step);
            top = child;
        }
        (Chain { isa: self.isa, steps }, top)
    }

    /// Fills the planes of `out` from `first` on, for the pixels of a branch and all below it.
    /// `planes` hold what is computed of it.
    fn descend<R: Real>(
        &self,
        branch: &Branch<'_>,
        mut planes: Planes<R>,
        out: &mut Planes<R>,
        first: usize,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        self.monitor.worked(branch.rect.area())?;
        if let Some((_, repeats)) = branch.core {
            let mut whole = workspace.pool.take(branch.rect, planes.count())?;
            unfold(repeats, &planes, &mut whole);
            workspace.pool.give(std::mem::replace(&mut planes, whole));
        }
        self.read(branch, &planes, &[], out, first, workspace)?;
        let mut children = Vec::new();
        for (step, child) in &branch.children {
            match step.taps_across().filter(|_| child.is_sparse()) {
                Some(taps) => self.read(child, &planes, &taps, out, first, workspace)?,
                None => children.push((step, child)),
            }
        }
        let mut children = children.into_iter().peekable();
        while let Some((step, child)) = children.next() {
            let made = step.apply(self.isa, &planes, child.computed(), &mut workspace.pool)?;
            if children.peek().is_none() {
                // The last child's descendants can have this node's memory.
                workspace.pool.give(std::mem::take(&mut planes));
            }
            self.descend(child, made, out, first, workspace)?;
        }
        workspace.pool.give(planes);
        Ok(())
    }

    /// Sums the readouts that lie on a branch itself. `planes` lack the taps of `top_up`.
    fn read<R: Real>(
        &self,
        branch: &Branch<'_>,
        planes: &Planes<R>,
        top_up: &[R],
        out: &mut Planes<R>,
        first: usize,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        let (isa, plan) = (self.isa, self.plan);
        let Some((lattice, comb)) = self.lattice(branch, planes) else { return Ok(()) };
        let comb = comb.as_ref();
        for bucket in &branch.buckets {
            let (node, readout) = (Node::from_key(bucket.key[0]), Readout::of(bucket));
            if top_up.is_empty()
                && let Some(uniform) =
                    Uniform::new(isa, node, readout, plan.pixels(bucket), self.sites)
            {
                uniform.gather(planes, out, first, &mut workspace.pool)?;
                continue;
            }
            match readout {
                Readout::Round => round::gather(
                    isa,
                    lattice,
                    plan.pixels(bucket),
                    planes,
                    out.stack_mut(first),
                    &mut workspace.replicated,
                ),
                Readout::Strips(footprint) => {
                    let node =
                        NodeView { planes: planes.stack(0), count: planes.count(), top_up, comb };
                    ellipse::gather(
                        isa,
                        lattice,
                        footprint,
                        plan.pixels(bucket),
                        node,
                        out.stack_mut(first),
                        &mut workspace.ellipses,
                    );
                }
                Readout::Thin => thin::gather(
                    isa,
                    lattice,
                    plan.pixels(bucket),
                    comb,
                    planes,
                    out.stack_mut(first),
                ),
            }
        }
        Ok(())
    }

    /// The transpose of [`descend`](Self::descend): what is computed of a branch, for `count`
    /// planes of the values from `first` on.
    fn spread_on<R: Real>(
        &self,
        branch: &Branch<'_>,
        values: &Planes<R>,
        first: usize,
        count: usize,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        self.monitor.worked(branch.rect.area())?;
        let mut planes = pool.take_zeroed(branch.rect, count)?;
        self.ascend(branch, &mut planes, values, first, pool)?;
        if let Some((rect, repeats)) = branch.core {
            let mut core = pool.take_zeroed(rect, count)?;
            fold(repeats, &planes, &mut core);
            pool.give(std::mem::replace(&mut planes, core));
        }
        Ok(planes)
    }

    /// Adds what the pixels of a branch and all below it spread to `canvas`, which covers it whole.
    fn ascend<R: Real>(
        &self,
        branch: &Branch<'_>,
        canvas: &mut Planes<R>,
        values: &Planes<R>,
        first: usize,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        if let Some((lattice, comb)) = self.lattice(branch, canvas) {
            for bucket in &branch.buckets {
                let (isa, pixels) = (self.isa, self.plan.pixels(bucket));
                let (node, readout) = (Node::from_key(bucket.key[0]), Readout::of(bucket));
                if let Some(uniform) = Uniform::new(isa, node, readout, pixels, self.sites) {
                    uniform.scatter(values, first, canvas, pool)?;
                    continue;
                }
                readout.scatter(isa, lattice, pixels, values.stack(first), comb.as_ref(), canvas);
            }
        }
        for (step, child) in &branch.children {
            let planes = self.spread_on(child, values, first, canvas.count(), pool)?;
            step.spread(self.isa, &planes, canvas, pool)?;
            pool.give(planes);
        }
        Ok(())
    }

    /// How the readouts of a branch lie on its planes, if it has any.
    fn lattice<R: Real>(
        &self,
        branch: &Branch<'_>,
        planes: &Planes<R>,
    ) -> Option<(Lattice<'a>, Option<Comb<R>>)> {
        let node = Node::from_key(branch.buckets.first()?.key[0]);
        Some((Lattice::new(node, self.sites, planes), Comb::new(node, planes.rect().x0)))
    }
}

/// What is computed of the branch at the `top` of a trunk.
fn grow<R: Real>(
    trunk: &Chain,
    top: &Branch<'_>,
    source: &dyn Source<R>,
    which: &[usize],
    pool: &mut Pool<R>,
) -> Result<Planes<R>> {
    if trunk.steps.is_empty() {
        return pool.load(source, top.rect, which);
    }
    let mut planes = pool.take(top.computed(), which.len())?;
    for piece in top.computed().pieces(PIECE.0, PIECE.1) {
        let made = trunk.apply(source, which, piece, pool)?;
        planes.paste(0, &made);
        pool.give(made);
    }
    Ok(planes)
}
