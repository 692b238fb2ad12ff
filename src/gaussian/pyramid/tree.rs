//! The nodes and the readouts of one tile of an image, in either direction.

use super::levels::Levels;
use super::node::{Node, SHARP};
use super::plan::Plan;
use super::plan::footprint::Footprint;
use super::readout::comb::Comb;
use super::readout::ellipse::{NodeView, StripScratch};
use super::readout::lattice::{Lattice, Sites};
use super::readout::slanted::{Flat, Slanted};
use super::readout::uniform::Uniform;
use super::readout::{round, stamps, thin};
use crate::Result;
use crate::base::{
    IN_ORDER, Isa, LANES, Monitor, Planes, Point, Pool, Real, Rect, RowPart, groups,
};
use crate::gaussian::chain::{Chain, Chosen};
use crate::gaussian::step::Step;
use crate::gaussian::tree::{AddToNode, Branch, ReadNode, Reader, Roots, Walk, grow, prune};
use crate::pipeline::{Bucket, Sources, Spread};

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
    roots: Roots<'a>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(super) struct Workspace<R> {
    pub pool: Pool<R>,
    replicated: Vec<R>,
    strips: Box<StripScratch<R, 3>>,
}

impl<'a> Tree<'a> {
    pub fn new(sites: Sites<'a>, plan: Plan<'a>, levels: &Levels, monitor: Monitor<'a>) -> Self {
        let mut tree = Self { isa: levels.isa, sites, plan, monitor, roots: Roots::new() };
        tree.grow(tree.buckets(), levels);
        tree
    }

    /// Drops the nodes that cost more than the taps of their kernels, and returns those kernels.
    pub fn prune(&mut self, levels: &Levels) -> Vec<RowPart> {
        let [kept, left] = prune(&self.roots, self.buckets());
        if !left.is_empty() {
            self.grow(kept, levels);
        }
        left.iter().flat_map(|bucket| self.plan.pixels::<0>(bucket).row_parts()).collect()
    }

    fn buckets(&self) -> Vec<&'a Bucket> {
        self.plan.buckets.iter().filter(|bucket| bucket.key[0] != SHARP).collect()
    }

    fn grow(&mut self, buckets: Vec<&'a Bucket>, levels: &Levels) {
        let describe = |buckets: &[&'a Bucket]| {
            let node = Node::from_key(buckets[0].key[0]);
            let level = levels.root_of(node.halvings());
            (level, node.path(level), buckets.iter().map(|own| self.reader(node, own)).collect())
        };
        self.roots = grow(buckets, &describe, &|level| levels.repeats_at(level));
    }

    fn reader(&self, node: Node, bucket: &'a Bucket) -> Reader<'a> {
        let bounds = match self.sites {
            Sites::Pixels(tile) => bucket.bounds(tile),
            Sites::Points(points) => {
                let parts = self.plan.pixels::<0>(bucket).row_parts();
                Point::bounds(parts.flat_map(|part| &points[part.1]).copied())
            }
        };
        let footprint = Footprint::from_key(bucket.key[1]).filter(|_| !node.is_round());
        let radii = match footprint {
            Some(footprint) => footprint.radii(),
            None if node.is_round() => round::RADII,
            None => thin::radii(self.isa, self.plan.pixels(bucket)),
        };
        // The key of a thin readout has log₂ of its rows on each side.
        let rows = footprint.map_or(4 << ((bucket.key[1] + 1) & 15), Footprint::all_rows);
        let (samples, (across, along)) = (bucket.pixels as usize * rows * LANES, node.shifts());
        let cuboid = node.cells(bounds).grown(radii).cuboid(1);
        let taps = samples as f64 * 2_f64.powi((across + along) as i32);
        Reader { bucket, cuboid, taps, samples, tops_up: footprint.is_some(), held: [0; 3] }
    }

    pub fn gather<R: Real>(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        let (&Self { isa, monitor, .. }, Workspace { pool, replicated, strips }) =
            (self, workspace);
        for (level, root) in &self.roots {
            let (trunk, top) = self.trunk(root);
            for group in groups(out.count(), root.cuboid.count()) {
                let (source, first) =
                    ((from.level(*level), &from.planes[group.clone()]), group.start);
                let node = load_through(&trunk, source, top.computed().rect(), pool)?;
                let read: &mut ReadNode<'_, R> = &mut |branch, planes, top_up, pool| {
                    let (comb, count) = (Comb::on(branch, planes), planes.count());
                    let view =
                        NodeView { planes: planes.stack(0), count, top_up, comb: comb.as_ref() };
                    for reader in &branch.readers {
                        let (node, own, uniform) = self.readouts(reader.bucket, planes);

                        match uniform.filter(|_| top_up.is_empty()) {
                            Some(uniform) => uniform.gather(planes, (out, first), pool)?,
                            None if node.is_round() => {
                                let (pixels, out) = (own.pixels.with_first(), out.stack_mut(first));
                                round::gather(isa, own.layers, pixels, planes, out, replicated);
                            }
                            None => own.gather(view, out.stack_mut(first), strips),
                        }
                    }
                    Ok(())
                };
                Walk { isa, planes: group.len(), pool, monitor }.descend(top, node, read)?;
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
        let Self { isa, monitor, .. } = *self;
        for (level, root) in &self.roots {
            let (trunk, top) = self.trunk(root);
            for group in groups(values.count(), root.cuboid.count()) {
                let (first, planes) = (group.start, group.len());
                let add: &AddToNode<'_, R> = &|branch, canvas, pool| {
                    let (comb, own_values) = (Comb::on(branch, canvas), values.stack(first));
                    for reader in &branch.readers {
                        let (node, own, uniform) = self.readouts(reader.bucket, canvas);
                        match uniform {
                            Some(uniform) => uniform.scatter((values, first), canvas, pool)?,
                            None if node.is_round() => {
                                let pixels = own.pixels.with_first();
                                stamps::scatter(isa, own.layers, pixels, own_values, canvas);
                            }
                            None => own.scatter((own_values, planes), comb.as_ref(), canvas),
                        }
                    }
                    Ok(())
                };
                let deposit = to.deposit(*level, root.cuboid.rect(), group)?;
                let mut walk = Walk { isa, planes, pool, monitor };
                if trunk.steps.is_empty() {
                    walk.add_to(deposit, root, add)?;
                    continue;
                }
                let node = walk.ascend(top, add)?;
                for piece in node.rect().pieces(PIECE.0, PIECE.1) {
                    let spread = trunk.unload((&node, &IN_ORDER[..planes]), piece, pool)?;
                    deposit.add(0, &spread);
                    pool.give(spread);
                }
                pool.give(node);
            }
        }
        Ok(())
    }

    /// The first steps from a large root, as far as they pass nothing else; and where they lead.
    fn trunk<'b>(&self, root: &'b Branch<'a>) -> (Chain, &'b Branch<'a>) {
        let (mut steps, mut top, mut halvings) = (Vec::new(), root, 0);
        while let ([], [(step, child)], None) = (&top.readers[..], &top.children[..], top.core)
            && root.cuboid.count() > LARGEST_ROOT
            && (halvings < TRUNK_HALVINGS || *step == Step::TRANSPOSE)
        {
            halvings += usize::from(matches!(step, Step::Halve { .. }));
            steps.push(*step);
            top = child;
        }
        (Chain { isa: self.isa, steps }, top)
    }

    /// The readouts of a bucket on the `planes` of its node, and their quick way if all are alike.
    fn readouts<R: Real>(
        &self,
        bucket: &Bucket,
        planes: &Planes<R>,
    ) -> (Node, Flat<'a>, Option<Uniform<'a>>) {
        let (node, footprint) = (Node::from_key(bucket.key[0]), Footprint::from_key(bucket.key[1]));
        let (layers, pixels) = (Lattice::new(node, self.sites, planes), self.plan.pixels(bucket));
        let own = Slanted { isa: self.isa, layers, pixels, footprint };
        (node, own, Uniform::new(node, own, self.sites))
    }
}

/// The node at the end of a `trunk`, over a rectangle.
fn load_through<R: Real>(
    trunk: &Chain,
    from: Chosen<'_, R>,
    rect: Rect,
    pool: &mut Pool<R>,
) -> Result<Planes<R>> {
    if trunk.steps.is_empty() {
        return pool.load(from.0, rect, from.1);
    }
    let mut planes = pool.take(rect, from.1.len())?;
    for piece in rect.pieces(PIECE.0, PIECE.1) {
        let made = trunk.load(from, piece, pool)?;
        planes.paste(0, &made);
        pool.give(made);
    }
    Ok(planes)
}
