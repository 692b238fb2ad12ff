//! The nodes that one tile needs, each over just the rectangle that is read of it.

use super::nodes::levels::Levels;
use super::nodes::node::{Node, SHARP};
use super::nodes::step::Step;
use super::plan::Plan;
use super::readout::kind::Readout;
use super::readout::lattice::Sites;
use crate::base::grid::rect::{Point, Rect};
use crate::base::grid::repeat::{Repeat, core_of};
use crate::base::simd::{Isa, LANES};
use crate::gaussian::taps::Priced;
use crate::pipeline::batch::Bucket;

/// A node and those that are made from it.
#[derive(Default)]
pub(super) struct Branch<'a> {
    /// What its readouts and its children read.
    pub rect: Rect,
    /// If that is mostly repeats: the part that is computed, and how it goes on.
    pub core: Option<(Rect, [Repeat; 2])>,
    /// The pixels whose readouts lie on this node.
    pub buckets: Vec<&'a Bucket>,
    pub children: Vec<(Step, Branch<'a>)>,
}

impl<'a> Branch<'a> {
    /// The branches of a tile, by the level that they are loaded from. The nodes that are `left`
    /// are not among them, by their keys in order.
    pub fn roots(
        isa: Isa,
        sites: Sites<'_>,
        plan: Plan<'a>,
        levels: &Levels,
        left: &[u32],
    ) -> Vec<(usize, Self)> {
        let mut roots: Vec<(usize, Self)> = Vec::new();
        let mut buckets: Vec<_> = plan
            .buckets
            .iter()
            .filter(|bucket| bucket.key[0] != SHARP && left.binary_search(&bucket.key[0]).is_err())
            .collect();
        buckets.sort_unstable_by_key(|bucket| bucket.key);
        for buckets in buckets.chunk_by(|a, b| a.key[0] == b.key[0]) {
            let node = Node::from_key(buckets[0].key[0]);
            let read_by = |bucket: &&Bucket| {
                let radii = Readout::of(bucket).radii(isa, plan.pixels(bucket));
                let bounds = match sites {
                    Sites::Pixels(tile) => bucket.bounds(tile),
                    Sites::Points(points) => {
                        let parts = plan.pixels::<0>(bucket).row_parts();
                        Point::bounds(parts.flat_map(|part| &points[part.1]).copied())
                    }
                };
                node.cells(bounds).grown(radii)
            };
            let level = levels.root_of(node.halvings());
            let mut branch = entry(&mut roots, level);
            for step in node.path(level) {
                branch = entry(&mut branch.children, step);
            }
            branch.rect = buckets.iter().map(read_by).fold(branch.rect, Rect::union);
            branch.buckets.extend(buckets);
        }
        for (level, root) in &mut roots {
            root.settle(levels.repeats_at(*level));
            // A root is loaded, and what it is loaded from repeats by itself.
            root.core = None;
        }
        roots
    }

    /// The part that is computed from the parent.
    pub fn computed(&self) -> Rect {
        self.core.map_or(self.rect, |core| core.0)
    }

    /// Whether the readouts on a leaf read so little of it that they should top that up themselves.
    pub fn is_sparse(&self) -> bool {
        let samples = self.buckets.iter().try_fold(0_usize, |samples, bucket| {
            let Readout::Strips(footprint) = Readout::of(bucket) else { return None };
            let each = footprint.rows() * footprint.strips as usize * LANES;
            samples.checked_add(each.checked_mul(bucket.pixels as usize)?)
        });
        // A sample costs a readout about a third more than it costs a step.
        self.core.is_none() && samples.is_some_and(|samples| samples < self.rect.area() / 4 * 3)
    }

    /// Grows each rectangle to hold what the children are made from.
    fn settle(&mut self, repeats: [Repeat; 2]) {
        for (step, child) in &mut self.children {
            child.settle(step.repeats(repeats));
            self.rect = self.rect.union(step.source_of(child.computed()));
        }
        // Repeating a sample costs about what computing it does, but spares the parent too.
        let core = core_of(repeats, self.rect);
        self.core = (core.area() < self.rect.area() / 2).then_some((core, repeats));
    }
}

impl Priced for Branch<'_> {
    fn samples(&self) -> usize {
        self.rect.area()
    }

    fn buckets(&self) -> impl Iterator<Item = (u32, f64)> {
        self.buckets.iter().map(|bucket| {
            let rows = match Readout::of(bucket) {
                Readout::Strips(footprint) => footprint.rows() * footprint.strips as usize,
                // The key of a thin readout has log₂ of its rows on each side.
                _ => 4 << ((bucket.key[1] + 1) & 15),
            };
            let (across, along) = Node::from_key(bucket.key[0]).shifts();
            (
                bucket.key[0],
                f64::from(bucket.pixels) * (rows * LANES) as f64 * f64::from(across + along).exp2(),
            )
        })
    }

    fn children(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().map(|child| &child.1)
    }
}

/// The value for a key, which is added if it is new.
pub(crate) fn entry<K: PartialEq, V: Default>(entries: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = entries.iter().position(|entry| entry.0 == key).unwrap_or_else(|| {
        entries.push((key, V::default()));
        entries.len() - 1
    });
    &mut entries[index].1
}
