//! The nodes that one tile needs, in an image or a volume, and the walk over them.
//!
//! Each node is made over just the box that is read of it. They are made depth first, so only one
//! path from a root is in memory at a time.

use super::step::{COMB, Step};
use crate::Result;
use crate::base::{Brick, Cuboid, Isa, Monitor, Pool, Real, Repeat, core_of};
use crate::pipeline::Bucket;

/// What a tap costs, in samples of a node. Its weight and its place are worked out one by one.
const TAP: f64 = 8.0;
/// A node of fewer samples is always made, so that a small kernel does not depend on its neighbours.
const SMALL_NODE: usize = 1 << 18;
/// One of more never is. It would take gigabytes, and seconds to stop.
const HUGE_NODE: usize = 1 << 28;

/// The readouts of one bucket.
pub(crate) struct Reader<'a> {
    pub bucket: &'a Bucket,
    /// What they read of their node.
    pub cuboid: Cuboid,
    /// The taps of their kernels on the pixels, if they can be summed so, and else infinity.
    pub taps: f64,
    /// The samples that they read, and whether they can apply a top-up across to those.
    pub samples: usize,
    pub tops_up: bool,
    /// The top-ups along each axis that their weights hold, in place of their node.
    #[cfg_attr(not(feature = "volume"), expect(dead_code, reason = "only a volume has such"))]
    pub held: [usize; 3],
}

/// A node and those that are made from it.
#[derive(Default)]
pub(crate) struct Branch<'a> {
    /// What its readouts and its children read. In an image this is one plane.
    pub cuboid: Cuboid,
    /// If that is mostly repeats: the part that is computed, and how it goes on.
    pub core: Option<(Cuboid, [Repeat; 3])>,
    pub readers: Vec<Reader<'a>>,
    /// If its columns are fine: what an image of ones is on it, from column 0.
    pub comb: Option<[f64; COMB]>,
    pub children: Vec<(Step, Self)>,
}

/// The branches of a tile, by the level that they are loaded from.
pub(crate) type Roots<'a> = Vec<(usize, Branch<'a>)>;

/// Gives the level of the node of some buckets, the steps from that to it, and their readers.
type Describe<'a, 'f> = dyn Fn(&[&'a Bucket]) -> (usize, Vec<Step>, Vec<Reader<'a>>) + 'f;

/// The roots for some `buckets`, whose first key names their node.
pub(crate) fn grow<'a>(
    mut buckets: Vec<&'a Bucket>,
    describe: &Describe<'a, '_>,
    repeats_at: &dyn Fn(usize) -> [Repeat; 3],
) -> Roots<'a> {
    let mut roots = Roots::new();
    buckets.sort_unstable_by_key(|bucket| bucket.key);
    for (level, path, readers) in buckets.chunk_by(|a, b| a.key[0] == b.key[0]).map(describe) {
        let root = entry(&mut roots, level);
        let branch = path.iter().fold(root, |branch, &step| entry(&mut branch.children, step));
        branch.comb = comb_after(&path);
        branch.cuboid = readers.iter().fold(branch.cuboid, |all, own| all.union(own.cuboid));
        branch.readers.extend(readers);
    }
    for (level, root) in &mut roots {
        root.settle(repeats_at(*level));
        // A root is loaded, and what it is loaded from repeats by itself.
        root.core = None;
    }
    roots
}

/// Splits some `buckets` into those that are worth their nodes, and those that cost less tap by
/// tap. That depends on the kernels alone, so a gather and its scatter choose alike.
pub(crate) fn prune<'a>(roots: &Roots<'_>, buckets: Vec<&'a Bucket>) -> [Vec<&'a Bucket>; 2] {
    let mut keys = Vec::new();
    roots.iter().for_each(|root| _ = root.1.price(&mut keys));
    keys.sort_unstable();
    <(Vec<_>, _)>::into(buckets.iter().partition(|own| keys.binary_search(&own.key[0]).is_err()))
}

/// The value for a key, which is added if it is new.
fn entry<K: PartialEq, V: Default>(entries: &mut Vec<(K, V)>, key: K) -> &mut V {
    let index = entries.iter().position(|entry| entry.0 == key).unwrap_or_else(|| {
        entries.push((key, V::default()));
        entries.len() - 1
    });
    &mut entries[index].1
}

impl Branch<'_> {
    /// The part that is computed from the parent.
    pub fn computed(&self) -> Cuboid {
        self.core.map_or(self.cuboid, |core| core.0)
    }

    /// Grows each box to hold what the children are made from.
    fn settle(&mut self, repeats: [Repeat; 3]) {
        for (step, child) in &mut self.children {
            child.settle(step.repeats(repeats));
            self.cuboid = self.cuboid.union(step.source_of(child.computed()));
        }
        // Repeating a sample costs about what computing it does, but spares the parent too.
        let core = core_of(repeats, self.cuboid);
        self.core = (core.count() < self.cuboid.count() / 4 * 3).then_some((core, repeats));
    }

    /// Whether the readouts on a leaf read so little of it that they should top that up themselves.
    fn is_sparse(&self) -> bool {
        let samples = self.readers.iter().fold(0, |all, own| own.samples.saturating_add(all));
        let tops_up = self.core.is_none() && self.readers.iter().all(|own| own.tops_up);
        // A sample costs a readout about a third more than it costs a step.
        tops_up && samples < self.cuboid.count() / 4 * 3
    }

    /// Returns its least cost and its taps, and adds the keys of the nodes that are not worth making.
    fn price(&self, keys: &mut Vec<u32>) -> (f64, f64) {
        let samples = self.cuboid.count();
        let (mut cost, mut taps) = (samples as f64, self.readers.iter().map(|own| own.taps).sum());
        for (own_cost, own_taps) in self.children.iter().map(|child| child.1.price(keys)) {
            (cost, taps) = (cost + own_cost, taps + own_taps);
        }
        if samples > SMALL_NODE && (cost > TAP * taps || samples > HUGE_NODE && taps < f64::MAX) {
            self.list_keys(keys);
            cost = TAP * taps;
        }
        (cost, taps)
    }

    fn list_keys(&self, keys: &mut Vec<u32>) {
        keys.extend(self.readers.iter().map(|own| own.bucket.key[0]));
        self.children.iter().for_each(|child| child.1.list_keys(keys));
    }
}

/// Sums the readouts of a branch, on a node that lacks the taps of a top-up across.
pub(crate) type ReadNode<'a, R> =
    dyn FnMut(&Branch<'_>, &Brick<R>, &[R], &mut Pool<R>) -> Result<()> + 'a;
/// The transpose of that, on the node itself.
pub(crate) type AddToNode<'a, R> =
    dyn Fn(&Branch<'_>, &mut Brick<R>, &mut Pool<R>) -> Result<()> + 'a;

/// A walk over some branches.
pub(crate) struct Walk<'a, R> {
    pub isa: Isa,
    /// The planes of an image that go together. It is 1 in a volume.
    pub planes: usize,
    pub pool: &'a mut Pool<R>,
    pub monitor: Monitor<'a>,
}

impl<R: Real> Walk<'_, R> {
    fn with_planes(&self, cuboid: Cuboid) -> Cuboid {
        cuboid.with(0, cuboid.low[0]..cuboid.high[0] + self.planes as isize - 1)
    }

    /// Reads a branch and all below it. `node` holds what is computed of it.
    pub fn descend(
        &mut self,
        branch: &Branch<'_>,
        mut node: Brick<R>,
        read: &mut ReadNode<'_, R>,
    ) -> Result<()> {
        self.monitor.worked(branch.cuboid.count())?;
        if let Some((_, repeats)) = branch.core {
            let mut whole = self.pool.brick(self.with_planes(branch.cuboid))?;
            whole.unfold(repeats, &node);
            self.pool.give(std::mem::replace(&mut node, whole));
        }
        read(branch, &node, &[], self.pool)?;
        let mut children = Vec::new();
        for (step, child) in &branch.children {
            match step.taps_across().filter(|_| child.is_sparse()) {
                Some(taps) => read(child, &node, &taps, self.pool)?,
                None => children.push((step, child)),
            }
        }
        for (index, (step, child)) in children.iter().enumerate() {
            let mut made = self.pool.brick(self.with_planes(child.computed()))?;
            step.apply(self.isa, &node, &mut made);
            if index + 1 == children.len() {
                // The last child's descendants can have this node's memory.
                self.pool.give(std::mem::take(&mut node));
            }
            self.descend(child, made, read)?;
        }
        self.pool.give(node);
        Ok(())
    }

    /// The transpose of [`descend`](Self::descend): what is computed of a branch.
    pub fn ascend(&mut self, branch: &Branch<'_>, add: &AddToNode<'_, R>) -> Result<Brick<R>> {
        self.monitor.worked(branch.cuboid.count())?;
        let mut node = self.pool.zeroed_brick(self.with_planes(branch.cuboid))?;
        self.add_to(&mut node, branch, add)?;
        if let Some((cuboid, repeats)) = branch.core {
            let mut core = self.pool.zeroed_brick(self.with_planes(cuboid))?;
            node.fold(repeats, &mut core);
            self.pool.give(std::mem::replace(&mut node, core));
        }
        Ok(node)
    }

    /// Adds what a branch and all below it spread to a `node` that covers it whole.
    pub fn add_to(
        &mut self,
        node: &mut Brick<R>,
        branch: &Branch<'_>,
        add: &AddToNode<'_, R>,
    ) -> Result<()> {
        add(branch, node, self.pool)?;
        branch.children.iter().try_for_each(|(step, child)| {
            let spread = self.ascend(child, add)?;
            step.spread(self.isa, &spread, node);
            self.pool.give(spread);
            Ok(())
        })
    }
}

/// The pattern of an image of ones on the node that some steps make, if its columns are fine.
pub(crate) fn comb_after(path: &[Step]) -> Option<[f64; COMB]> {
    let is_fine = path.iter().any(|step| matches!(step, Step::Halve { cols: 2.., .. }));
    is_fine.then(|| path.iter().fold([1.0; COMB], |pattern, step| step.apply_to_pattern(pattern)))
}
