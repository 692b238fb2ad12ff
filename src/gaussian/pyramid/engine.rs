//! The pyramid at work on one tile, in either direction.

use super::levels::Levels;
use super::node::SHARP;
use super::plan::{Planner, Sharing, reach};
use super::plans::{self, Plans};
use super::readout::lattice::Sites;
use super::tree::{Tree, Workspace};
use crate::Result;
use crate::base::{
    Canvas, Frame, Monitor, Planes, Real, Rect, Repeat, RowPart, ScratchPool, Source, core_of,
};
use crate::pipeline::{Deferred, Engine, Gather, Sources, Spread, TileSize};

pub(crate) struct Pyramid<'a, R> {
    plans: Plans<'a>,
    sharing: Sharing,
    levels: Levels,
    scratches: ScratchPool<(plans::PlanScratch, Workspace<R>)>,
}

impl<'a, R: Real> Pyramid<'a, R> {
    pub fn new(plans: Plans<'a>, frame: &Frame) -> Self {
        let (sharing, repeats) = (plans.sharing(), Repeat::of_frame(frame));
        let levels = Levels::new(plans.isa(), sharing.first, sharing.reached.clone(), repeats);
        Self { plans, sharing, levels, scratches: ScratchPool::default() }
    }

    /// Plans a tile, runs `work` on its tree, and returns its sharp pixels.
    fn with_tree(
        &self,
        tile: Rect,
        monitor: Monitor<'_>,
        work: impl FnOnce(&Tree<'_>, &mut Workspace<R>) -> Result<()>,
    ) -> Result<Vec<RowPart>> {
        self.scratches.with(|(scratch, workspace)| {
            let plan = self.plans.of(tile, scratch)?;
            let tree = Tree::new(Sites::Pixels(tile), plan, &self.levels, monitor);
            work(&tree, workspace)?;
            let sharp = plan.buckets.iter().filter(|bucket| bucket.key[0] == SHARP);
            Ok(sharp.flat_map(|bucket| plan.pixels::<0>(bucket).row_parts()).collect())
        })
    }
}

impl<R: Real> Gather<R> for Pyramid<'_, R> {
    fn domain(&self) -> Rect {
        self.plans.extents().domain
    }

    fn reached(&self, tile: Rect) -> Rect {
        tile.grown(reach(self.plans.extents().over(tile)))
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        self.plans.tile_size(&self.sharing, region)
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        let level = self.sharing.finest_read(self.plans.extents().over(tile));
        let root = self.reached(tile).coarsened((level as u32, level as u32));
        let samples = core_of(self.levels.repeats_at(level), root.cuboid(1)).count();
        let nodes = samples.saturating_mul(2 * size_of::<R>());
        nodes.saturating_add(tile.area() * Planner::BYTES_PER_PIXEL)
    }

    fn share(
        &self,
        image: &dyn Source<R>,
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        self.levels.build(image, planes, monitor)
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>> {
        self.with_tree(out.rect(), from.monitor, |tree, workspace| {
            tree.gather(from, out, workspace)
        })
    }
}

impl<R: Real> Engine<R> for Pyramid<'_, R> {
    fn canvases(&self, planes: usize) -> Vec<Canvas<R>> {
        self.levels.zeroed(planes)
    }

    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<RowPart>> {
        self.with_tree(values.rect(), to.monitor, |tree, workspace| {
            tree.scatter(values, to, &mut workspace.pool)
        })
    }

    fn collapse(
        &self,
        canvases: Vec<Canvas<R>>,
        monitor: Monitor<'_>,
    ) -> Result<Option<Box<dyn Deferred<R>>>> {
        self.levels.collapse(canvases, monitor)
    }
}
