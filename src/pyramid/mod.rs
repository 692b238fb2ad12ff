//! The pyramid engine: a true Gaussian of any elongation.
//!
//! Covariances add under convolution. A tree of pre-filters along lattice directions carries most
//! of each pixel's covariance, and thins the lattice as it goes. The pixel then sums a small
//! window of one [`Node`](node::Node) under the Gaussian of what remains. All weights are
//! positive, so nothing cancels.
//!
//! | File | Job |
//! |---|---|
//! | `choice` | each pixel's node and remainder |
//! | `plan` | the pixels of a tile, sorted by node |
//! | `node` | what a node is, and where a pixel falls on its lattice |
//! | `step` | the pre-filters, and their transposes |
//! | `tree` | builds the nodes that a tile needs, depth first |
//! | `levels` | the round nodes that all tiles share |
//! | `round`, `stretch` | the window of a round remainder, and its node laid out for neighbours |
//! | `ellipse` | the window of any other remainder |
//! | `outline`, `strips`, `quartet` | the points that it covers, their weights, and the sums |
//! | `thin` | the window of a line |
//! | `bell` | the weights across one row |

mod bell;
mod choice;
mod ellipse;
mod levels;
mod node;
mod outline;
mod plan;
mod quartet;
mod round;
mod step;
mod stretch;
mod strips;
mod thin;
mod tree;

use crate::error::Result;
use crate::map::{Extent, RowBuffer, Survey};
use crate::parallel::Monitor;
use crate::rect::Rect;
use crate::simd::Real;
use crate::tile::{Batch, Buckets, Deposit, Engine, Pixels, Planes, Source, Sources, Work};
use levels::Levels;
use tree::{Memory, Tree};

const LOWEST_TILE: usize = 128;

/// The variance across the window's rows, the variance along them, and the slope between.
type Remainders<'a> = Batch<'a, f32, 3>;
type Plan = Buckets<f32, 3>;
type Ellipses<'a> = Pixels<'a, f32, 3>;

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

/// How far kernels of this extent reach, along x and along y.
pub(crate) fn reach(extent: Extent) -> (usize, usize) {
    let along = |variance: f64| (10.0 * variance.sqrt()) as usize + 5;
    (along(extent.xx), along(extent.yy))
}

impl<'a> Pyramid<'a> {
    /// `pixel_bytes` is about the size of one sample of every plane.
    pub fn new(survey: &'a Survey<'a>, pixel_bytes: usize) -> Self {
        Self { survey, levels: Levels::new(survey, pixel_bytes) }
    }

    fn tree<'b, R: Real>(
        &self,
        tile: Rect,
        work: Work<'b, Scratch<R>>,
    ) -> Result<(Tree<'b>, &'b mut Memory<R>)> {
        let Scratch { plan, row, memory } = work.scratch;
        plan::plan_tile(self.survey, tile, row, plan)?;
        Ok((Tree::new(self.survey.level, tile, plan, &self.levels, work.sharp), memory))
    }
}

impl<R: Real> Engine<R> for Pyramid<'_> {
    type Scratch = Scratch<R>;

    fn tile_height(&self, extent: Extent) -> usize {
        let (x, y) = reach(extent);
        (x.max(y) >> self.levels.finest_read(extent)).clamp(LOWEST_TILE, 1024)
    }

    fn tile_bytes(&self, tile: Rect, extent: Extent) -> usize {
        let samples = tile.grown(reach(extent)).area() >> (2 * self.levels.finest_read(extent));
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
        self.levels.build(self.survey.level, source, planes, monitor)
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
        self.levels.collapse(self.survey.level, canvases, onto_image, monitor)
    }
}
