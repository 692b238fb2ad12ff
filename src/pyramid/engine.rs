//! The pyramid at work on one tile, in either direction.

use super::nodes::levels::Levels;
use super::plan::{LOWEST_TILE, Plan, finest_level, plan_tile, reach, shared_levels};
use super::tree::{Memory, Tree};
use crate::error::Result;
use crate::map::{Extent, RowBuffer, Survey};
use crate::parallel::Monitor;
use crate::planes::{Planes, Source};
use crate::rect::Rect;
use crate::simd::Real;
use crate::tile::{Deposit, Engine, Sources, Work};

pub(crate) struct Pyramid<'a> {
    survey: &'a Survey<'a>,
    levels: Levels,
}

#[derive(Default)]
pub(crate) struct Scratch<R> {
    plan: Plan,
    row: RowBuffer,
    memory: Memory<R>,
}

impl<'a> Pyramid<'a> {
    /// `pixel_bytes` is about the size of one sample of every plane.
    pub fn new(survey: &'a Survey<'a>, pixel_bytes: usize) -> Self {
        Self { survey, levels: shared_levels(survey, pixel_bytes) }
    }

    /// The finest level that a tile with such kernels reads.
    fn finest_read(&self, extent: Extent) -> usize {
        self.levels.root_of(finest_level(extent))
    }

    fn tree<'b, R: Real>(
        &self,
        tile: Rect,
        work: Work<'b, Scratch<R>>,
    ) -> Result<(Tree<'b>, &'b mut Memory<R>)> {
        let Scratch { plan, row, memory } = work.scratch;
        plan_tile(self.survey, tile, row, plan)?;
        Ok((Tree::new(self.survey.isa, tile, plan, &self.levels, work.sharp), memory))
    }
}

impl<R: Real> Engine<R> for Pyramid<'_> {
    type Scratch = Scratch<R>;

    fn tile_height(&self, extent: Extent) -> usize {
        let (x, y) = reach(extent);
        (x.max(y) >> self.finest_read(extent)).clamp(LOWEST_TILE, 1024)
    }

    fn tile_bytes(&self, tile: Rect, extent: Extent) -> usize {
        let samples = tile.grown(reach(extent)).area() >> (2 * self.finest_read(extent));
        samples
            .saturating_mul(2 * size_of::<R>())
            .saturating_add(tile.area() * Plan::BYTES_PER_PIXEL)
    }

    fn share(
        &self,
        source: &dyn Source<R>,
        planes: usize,
        monitor: &Monitor<'_>,
    ) -> Result<Vec<Planes<R>>> {
        self.levels.build(self.survey.isa, source, planes, monitor)
    }

    fn gather(
        &self,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        work: Work<'_, Scratch<R>>,
    ) -> Result<()> {
        let (tree, memory) = self.tree(out.rect(), work)?;
        tree.gather(from, out, memory)
    }

    fn canvases(&self, planes: usize) -> Result<Vec<Planes<R>>> {
        self.levels.zeroed(planes)
    }

    fn scatter(&self, values: &Planes<R>, work: Work<'_, Scratch<R>>) -> Result<Vec<Deposit<R>>> {
        let (tree, memory) = self.tree(values.rect(), work)?;
        tree.scatter(values, &mut memory.pool)
    }

    fn collapse(
        &self,
        canvases: Vec<Planes<R>>,
        onto_image: &mut dyn FnMut(Deposit<R>),
        monitor: &Monitor<'_>,
    ) -> Result<()> {
        self.levels.collapse(self.survey.isa, canvases, onto_image, monitor)
    }
}
