//! The nodes that one tile needs, each over just the rectangle that its pixels read.
//!
//! They are built depth first, so only one path from the root is in memory at a time.

use super::nodes::levels::Levels;
use super::nodes::node::{Node, SHARP};
use super::nodes::step::Step;
use super::plan::{Footprint, Plan};
use super::window::ellipse::{self, NodeView};
use super::window::lattice::Lattice;
use super::window::{round, thin};
use crate::batch::Bucket;
use crate::error::Result;
use crate::planes::{Planes, Pool, groups};
use crate::rect::{Position, Rect};
use crate::simd::{Isa, LANES, Real};
use crate::tile::{Sources, Spread};

pub(super) struct Tree<'a> {
    isa: Isa,
    tile: Rect,
    plan: &'a Plan,
    /// By the level that they are loaded from.
    roots: Vec<(usize, Branch<'a>)>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(super) struct Memory<R> {
    pub pool: Pool<R>,
    replicated: Vec<R>,
    ellipses: Box<ellipse::Scratch<R>>,
}

#[derive(Default)]
struct Branch<'a> {
    rect: Rect,
    /// The pixels whose windows lie on this node.
    buckets: Vec<&'a Bucket>,
    children: Vec<(Step, Branch<'a>)>,
}

impl<'a> Branch<'a> {
    /// Grows the branch so that its descendant along `path` covers `rect`.
    fn insert(&mut self, path: &[Step], rect: Rect, buckets: &[&'a Bucket]) {
        let needed = if let Some((&step, rest)) = path.split_first() {
            let child = entry(&mut self.children, step);
            child.insert(rest, rect, buckets);
            step.source_of(child.rect)
        } else {
            self.buckets.extend(buckets);
            rect
        };
        self.rect = self.rect.union(needed);
    }

    /// Whether the windows on a leaf read so little of it that they should top that up themselves.
    fn is_sparse(&self) -> bool {
        let samples = self.buckets.iter().try_fold(0_usize, |samples, bucket| {
            let Window::Strips(footprint) = Window::of(bucket) else { return None };
            let each = footprint.rows() * footprint.strips as usize * LANES;
            samples.checked_add(each.checked_mul(bucket.pixels as usize)?)
        });
        // A sample costs a window about a third more than it costs a step.
        samples.is_some_and(|samples| samples < self.rect.area() / 4 * 3)
    }
}

/// How the pixels of a bucket sum their node.
enum Window {
    Round,
    Strips(Footprint),
    Thin,
}

impl Window {
    fn of(bucket: &Bucket) -> Self {
        if Node::from_key(bucket.key[0]).is_round() {
            return Self::Round;
        }
        Footprint::from_key(bucket.key[1]).map_or(Self::Thin, Self::Strips)
    }
}

fn entry<K: PartialEq, V: Default>(entries: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = entries.iter().position(|entry| entry.0 == key).unwrap_or_else(|| {
        entries.push((key, V::default()));
        entries.len() - 1
    });
    &mut entries[index].1
}

impl<'a> Tree<'a> {
    pub fn new(
        isa: Isa,
        tile: Rect,
        plan: &'a Plan,
        levels: &Levels,
        sharp: &mut Vec<Position>,
    ) -> Self {
        let mut roots: Vec<(usize, Branch<'_>)> = Vec::new();
        let mut buckets: Vec<_> = plan.list().iter().collect();
        buckets.sort_unstable_by_key(|bucket| bucket.key);
        for buckets in buckets.chunk_by(|a, b| a.key[0] == b.key[0]) {
            if buckets[0].key[0] == SHARP {
                sharp.extend(plan.pixels::<0>(buckets[0]).positions());
                continue;
            }
            let node = Node::from_key(buckets[0].key[0]);
            let read_by = |bucket: &&Bucket| {
                let pixels = plan.pixels(bucket);
                node.cells(pixels.bounds(tile)).grown(match Window::of(bucket) {
                    Window::Round => round::RADII,
                    Window::Strips(footprint) => footprint.radii(),
                    Window::Thin => thin::radii(isa, pixels),
                })
            };
            let rect = buckets.iter().map(read_by).fold(Rect::default(), Rect::union);
            let root = levels.root_of(node.level as usize);
            entry(&mut roots, root).insert(&node.path(root), rect, buckets);
        }
        Self { isa, tile, plan, roots }
    }

    pub fn gather<R: Real>(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        memory: &mut Memory<R>,
    ) -> Result<()> {
        for (level, root) in &self.roots {
            for group in groups(out.count(), root.rect.area()) {
                let planes =
                    memory.pool.load(from.level(*level), root.rect, &from.planes[group.clone()])?;
                self.descend(root, planes, out, group.start, memory)?;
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
            for group in groups(values.count(), root.rect.area()) {
                self.ascend(
                    root,
                    to.deposit(*level, root.rect, group.clone())?,
                    values,
                    group.start,
                    pool,
                )?;
            }
        }
        Ok(())
    }

    /// Fills the planes of `out` from `first` on, for the pixels of a branch and all below it.
    fn descend<R: Real>(
        &self,
        branch: &Branch<'_>,
        planes: Planes<R>,
        out: &mut Planes<R>,
        first: usize,
        memory: &mut Memory<R>,
    ) -> Result<()> {
        self.read(branch, NodeView { planes: &planes, top_up: &[] }, out, first, memory);
        let mut children = Vec::new();
        for (step, child) in &branch.children {
            match step.taps_across().filter(|_| child.is_sparse()) {
                Some(taps) => self.read(
                    child,
                    NodeView { planes: &planes, top_up: &taps },
                    out,
                    first,
                    memory,
                ),
                None => children.push((step, child)),
            }
        }
        let Some(((last_step, last), others)) = children.split_last() else {
            memory.pool.give(planes);
            return Ok(());
        };
        for (step, child) in others {
            self.descend(
                child,
                step.apply(self.isa, &planes, child.rect, &mut memory.pool)?,
                out,
                first,
                memory,
            )?;
        }
        // The last child's descendants can have this node's memory.
        let last_planes = last_step.apply(self.isa, &planes, last.rect, &mut memory.pool)?;
        memory.pool.give(planes);
        self.descend(last, last_planes, out, first, memory)
    }

    /// Sums the windows that lie on a branch itself.
    fn read<R: Real>(
        &self,
        branch: &Branch<'_>,
        node: NodeView<'_, R>,
        out: &mut Planes<R>,
        first: usize,
        memory: &mut Memory<R>,
    ) {
        let (isa, plan, planes) = (self.isa, self.plan, node.planes);
        for bucket in &branch.buckets {
            let lattice = Lattice::new(Node::from_key(bucket.key[0]), self.tile, planes);
            let out = out.stack_mut(first);
            match Window::of(bucket) {
                Window::Round => {
                    round::gather(
                        isa,
                        lattice,
                        plan.pixels(bucket),
                        planes,
                        out,
                        &mut memory.replicated,
                    );
                }
                Window::Strips(footprint) => {
                    ellipse::gather(
                        isa,
                        lattice,
                        footprint,
                        plan.pixels(bucket),
                        node,
                        out,
                        &mut memory.ellipses,
                    );
                }
                Window::Thin => thin::gather(isa, lattice, plan.pixels(bucket), planes, out),
            }
        }
    }

    /// The transpose of [`descend`](Self::descend): adds to `canvas`.
    fn ascend<R: Real>(
        &self,
        branch: &Branch<'_>,
        canvas: &mut Planes<R>,
        values: &Planes<R>,
        first: usize,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        for bucket in &branch.buckets {
            let lattice = Lattice::new(Node::from_key(bucket.key[0]), self.tile, canvas);
            let (isa, plan, values) = (self.isa, self.plan, values.stack(first));
            match Window::of(bucket) {
                Window::Round => round::scatter(isa, lattice, plan.pixels(bucket), values, canvas),
                Window::Strips(footprint) => {
                    ellipse::scatter(isa, lattice, footprint, plan.pixels(bucket), values, canvas)
                }
                Window::Thin => thin::scatter(isa, lattice, plan.pixels(bucket), values, canvas),
            }
        }
        for (step, child) in &branch.children {
            let mut planes = pool.take_zeroed(child.rect, canvas.count())?;
            self.ascend(child, &mut planes, values, first, pool)?;
            step.spread(self.isa, &planes, canvas);
            pool.give(planes);
        }
        Ok(())
    }
}
