//! The nodes that one tile needs, each over just the rectangle that its pixels read.
//!
//! They are built depth first, so only one path from the root is in memory at a time.

use fearless_simd::Level;

use super::ellipse::Samples;
use super::levels::Levels;
use super::node::{Lattice, Node, SHARP};
use super::outline::Outline;
use super::step::Step;
use super::{Plan, ellipse, round, thin};
use crate::error::Result;
use crate::rect::Rect;
use crate::simd::{LANES, Real};
use crate::tile::{Bucket, Deposit, Planes, Pool, Position, Source, Sources, groups};

pub(super) struct Tree<'a> {
    level: Level,
    tile: Rect,
    plan: &'a Plan,
    /// By the level that they are loaded from.
    roots: Vec<(usize, Branch<'a>)>,
}

/// What one thread keeps from tree to tree.
#[derive(Default)]
pub(super) struct Memory<R> {
    pub pool: Pool<R>,
    stretched: Vec<R>,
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
            let Window::Strips(outline) = Window::of(bucket) else { return None };
            let each = outline.rows() * outline.strips as usize * LANES;
            samples.checked_add(each.checked_mul(bucket.pixels as usize)?)
        });
        // A sample costs a window about a third more than it costs a step.
        samples.is_some_and(|samples| samples < self.rect.area() / 4 * 3)
    }
}

/// How the pixels of a bucket sum their node.
enum Window {
    Round,
    Strips(Outline),
    Thin,
}

impl Window {
    fn of(bucket: &Bucket) -> Self {
        if Node::from_key(bucket.key[0]).is_round() {
            return Self::Round;
        }
        Outline::from_key(bucket.key[1]).map_or(Self::Thin, Self::Strips)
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
        level: Level,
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
                    Window::Strips(outline) => outline.radii(),
                    Window::Thin => thin::radii(level, pixels),
                })
            };
            let rect = buckets.iter().map(read_by).fold(Rect::default(), Rect::union);
            let root = levels.root_of(node.level as usize);
            entry(&mut roots, root).insert(&node.path(root), rect, buckets);
        }
        Self { level, tile, plan, roots }
    }

    pub fn gather<R: Real>(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        memory: &mut Memory<R>,
    ) -> Result<()> {
        for (level, root) in &self.roots {
            let source: &dyn Source<R> =
                if *level == 0 { from.image } else { &from.shared[*level] };
            for group in groups(out.count(), root.rect.area()) {
                let planes = memory.pool.load(source, root.rect, group.clone())?;
                self.descend(root, planes, out, group.start, memory)?;
            }
        }
        Ok(())
    }

    pub fn scatter<R: Real>(
        &self,
        values: &Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<Deposit<R>>> {
        let mut deposits = Vec::new();
        for (level, root) in &self.roots {
            for group in groups(values.count(), root.rect.area()) {
                let mut planes = Planes::zeroed(root.rect, group.len())?;
                self.ascend(root, &mut planes, values, group.start, pool)?;
                deposits.push(Deposit { level: *level, first: group.start, planes });
            }
        }
        Ok(deposits)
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
        self.read(branch, Samples { planes: &planes, top_up: &[] }, out, first, memory);
        let mut children = Vec::new();
        for (step, child) in &branch.children {
            match step.taps_across().filter(|_| child.is_sparse()) {
                Some(taps) => {
                    self.read(child, Samples { planes: &planes, top_up: &taps }, out, first, memory)
                }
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
                step.apply(self.level, &planes, child.rect, &mut memory.pool)?,
                out,
                first,
                memory,
            )?;
        }
        // The last child's descendants can have this node's memory.
        let last_planes = last_step.apply(self.level, &planes, last.rect, &mut memory.pool)?;
        memory.pool.give(planes);
        self.descend(last, last_planes, out, first, memory)
    }

    /// Sums the windows that lie on a branch itself.
    fn read<R: Real>(
        &self,
        branch: &Branch<'_>,
        samples: Samples<'_, R>,
        out: &mut Planes<R>,
        first: usize,
        memory: &mut Memory<R>,
    ) {
        let (level, plan, planes) = (self.level, self.plan, samples.planes);
        for bucket in &branch.buckets {
            let lattice = Lattice::new(Node::from_key(bucket.key[0]), self.tile, planes);
            let out = out.stack_mut(first);
            match Window::of(bucket) {
                Window::Round => {
                    round::gather(
                        level,
                        lattice,
                        plan.pixels(bucket),
                        planes,
                        out,
                        &mut memory.stretched,
                    );
                }
                Window::Strips(outline) => {
                    ellipse::gather(
                        level,
                        lattice,
                        outline,
                        plan.pixels(bucket),
                        samples,
                        out,
                        &mut memory.ellipses,
                    );
                }
                Window::Thin => thin::gather(level, lattice, plan.pixels(bucket), planes, out),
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
            let (level, plan, values) = (self.level, self.plan, values.stack(first));
            match Window::of(bucket) {
                Window::Round => {
                    round::scatter(level, lattice, plan.pixels(bucket), values, canvas)
                }
                Window::Strips(outline) => {
                    ellipse::scatter(level, lattice, outline, plan.pixels(bucket), values, canvas)
                }
                Window::Thin => thin::scatter(level, lattice, plan.pixels(bucket), values, canvas),
            }
        }
        for (step, child) in &branch.children {
            let mut planes = pool.take_zeroed(child.rect, canvas.count())?;
            self.ascend(child, &mut planes, values, first, pool)?;
            step.spread(self.level, &planes, canvas);
            pool.give(planes);
        }
        Ok(())
    }
}
