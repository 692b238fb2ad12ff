//! The pyramid at work on one tile, in either direction.

use super::nodes::levels::Levels;
use super::plan::{LOWEST_TILE, Plan, finest_level, plan_tile, reach, shared_levels};
use super::tree::{Memory, Tree};
use crate::canvas::Canvas;
use crate::error::Result;
use crate::map::{Extent, RowBuffer, Survey};
use crate::parallel::ScratchPool;
use crate::planes::{Planes, Source};
use crate::progress::Monitor;
use crate::rect::{Position, Rect};
use crate::simd::Real;
use crate::tile::{Engine, Sources, Spread, TileSize};

pub(crate) struct Pyramid<'a, R> {
    survey: &'a Survey<'a>,
    levels: Levels,
    scratches: ScratchPool<Scratch<R>>,
}

/// What one thread keeps from tile to tile.
#[derive(Default)]
struct Scratch<R> {
    plan: Plan,
    row: RowBuffer,
    memory: Memory<R>,
}

impl<'a, R: Real> Pyramid<'a, R> {
    pub fn new(survey: &'a Survey<'a>) -> Self {
        Self { survey, levels: shared_levels(survey), scratches: ScratchPool::default() }
    }

    /// The finest level that a tile with such kernels reads.
    fn finest_read(&self, extent: Extent) -> usize {
        self.levels.root_of(finest_level(extent))
    }

    /// Plans a tile, runs `work` on its tree, and returns its sharp pixels.
    fn with_tree(
        &self,
        tile: Rect,
        work: impl FnOnce(&Tree<'_>, &mut Memory<R>) -> Result<()>,
    ) -> Result<Vec<Position>> {
        self.scratches.with(|Scratch { plan, row, memory }| {
            plan_tile(self.survey, tile, row, plan)?;
            let mut sharp = Vec::new();
            work(&Tree::new(self.survey.isa, tile, plan, &self.levels, &mut sharp), memory)?;
            Ok(sharp)
        })
    }
}

impl<R: Real> Engine<R> for Pyramid<'_, R> {
    fn domain(&self) -> Rect {
        self.survey.domain
    }

    fn reached(&self, tile: Rect) -> Rect {
        tile.grown(reach(self.survey.extent(tile)))
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        let extent = self.survey.extent(region);
        let (x, y) = reach(extent);
        TileSize::of_height((x.max(y) >> self.finest_read(extent)).clamp(LOWEST_TILE, 1024), region)
    }

    fn tile_bytes(&self, tile: Rect) -> usize {
        let samples = self.reached(tile).area() >> (2 * self.finest_read(self.survey.extent(tile)));
        samples
            .saturating_mul(2 * size_of::<R>())
            .saturating_add(tile.area() * Plan::BYTES_PER_PIXEL)
    }

    fn canvases(&self, planes: usize) -> Vec<Canvas<R>> {
        self.levels.zeroed(planes)
    }

    fn share(
        &self,
        image: &dyn Source<R>,
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        self.levels.build(self.survey.isa, image, planes, monitor)
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<Position>> {
        self.with_tree(out.rect(), |tree, memory| tree.gather(from, out, memory))
    }

    fn scatter(&self, values: &Planes<R>, to: &mut Spread<'_, R>) -> Result<Vec<Position>> {
        self.with_tree(values.rect(), |tree, memory| tree.scatter(values, to, &mut memory.pool))
    }

    fn collapse(
        &self,
        canvases: Vec<Canvas<R>>,
        image: &mut Canvas<R>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        self.levels.collapse(self.survey.isa, canvases, image, monitor)
    }
}
