//! The mesh engine: Chaudhury and Sanyal's Algorithms 1, 2 and 3.
//!
//! It computes `Σ f(q) β(p − q) / Σ β(p − q)` from running sums and a 16-point finite difference.
//! The sums grow as the fourth power of their extent and the difference cancels nearly all of it,
//! so each pixel reads sums over a [`Block`] that is sized to its own kernel.
//!
//! | File | Job |
//! |---|---|
//! | `plan` | each pixel's direction set, scales and block |
//! | `block` | the pixels that read one set of running sums |
//! | `sums` | those sums |
//! | `stencil` | the mesh and its interpolation, as weights on lattice points |
//! | `axis_diagonal`, `one_two` | those weights on each direction set |
//! | `forms` | the formulas that `one_two` evaluates |
//! | `cursor` | the samples under a stencil |
//! | `prefilter` | Algorithm 1's uniform stage |
//! | `noise` | what counts as no weight at all |
//! | `precision` | the two arithmetics that the stencil runs in |

mod axis_diagonal;
mod block;
mod cursor;
mod forms;
mod noise;
mod one_two;
mod plan;
mod precision;
mod prefilter;
mod stencil;
mod sums;

use std::ops::Range;

use crate::error::Result;
use crate::map::{Extent, RowBuffer, Survey};
use crate::rect::Rect;
use crate::spline::Directions;
use crate::tile::{self, Buckets, Deposit, Engine, Planes, Pool, Position, Sources, Work};
use block::Block;
use noise::Noise;
use plan::Class;
use prefilter::Prefilter;

/// The four scales, each in steps of its own direction. Not `f32`: at the steep edge of a spline
/// with scales at their floor, that would move a weight by more than 1e-6.
type Counts<'a> = tile::Batch<'a, f64, 4>;
type Plan = Buckets<f64, 4>;

/// How a covariance becomes a box spline.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// With both sets, this is Algorithm 2.
    pub sets: &'static [Directions],
    pub clamp: bool,
    /// Algorithm 1's σ², or 0 for no pre-filter.
    pub prefilter: f64,
}

impl Settings {
    /// How far kernels of this extent reach, along x and along y.
    pub fn reach(self, extent: Extent) -> (usize, usize) {
        // Half the sum of four lengths whose squares sum to 12σ² is at most √12 σ.
        let radius = |variance: f64| (12.0 * variance).sqrt() as usize + 8;
        // Clamping raises the short eigenvalue to at most 1/5.8 of the long one.
        let widening = if self.clamp { (extent.xx + extent.yy) / 5.8 } else { 0.0 };
        let along = |variance: f64| match self.prefilter.min(0.5 * (variance + widening)) {
            0.0 => radius(variance + widening),
            shared => radius(variance + widening - shared) + radius(shared),
        };
        (along(extent.xx), along(extent.yy))
    }
}

pub(crate) struct MeshEngine<'a> {
    survey: &'a Survey<'a>,
    settings: Settings,
    prefilter: Option<Prefilter>,
}

#[derive(Default)]
pub(crate) struct Scratch {
    plan: Plan,
    row: RowBuffer,
    pool: Pool<f64>,
}

/// The pixels of a tile that read one source: the image, or the pre-filtered image.
#[derive(Default)]
struct Readers<'a> {
    blocks: Vec<Block<'a>>,
    /// Pixels whose box spline covers no other pixel.
    points: Vec<Position>,
    /// All that they read.
    rect: Rect,
}

impl<'a> MeshEngine<'a> {
    pub fn new(survey: &'a Survey<'a>, settings: Settings) -> Self {
        Self { survey, settings, prefilter: Prefilter::new(survey.level, settings.prefilter) }
    }

    /// Plans a tile, and returns the readers of the image and of the pre-filtered image.
    fn readers<'b>(
        &self,
        tile: Rect,
        row: &mut RowBuffer,
        plan: &'b mut Plan,
    ) -> Result<[Readers<'b>; 2]> {
        plan::plan_tile(self.survey, self.settings, tile, row, plan)?;
        let mut readers = [Readers::default(), Readers::default()];
        for bucket in plan.list() {
            let class = Class::from_key(bucket.key[0]);
            let readers =
                &mut readers[usize::from(class.is_prefiltered() && self.prefilter.is_some())];
            if class.is_point() {
                readers.points.extend(plan.pixels::<0>(bucket).positions());
                readers.rect = readers.rect.union(tile);
            } else {
                let block = Block::new(self.survey.level, class, plan.pixels(bucket), tile);
                readers.rect = readers.rect.union(block.region.rect);
                readers.blocks.push(block);
            }
        }
        Ok(readers)
    }

    /// The runs of planes to filter together: one at a time if the sums are large.
    fn groups(&self, tile: Rect, planes: usize) -> impl Iterator<Item = Range<usize>> {
        let area = tile.grown(self.settings.reach(self.survey.extent(tile))).area();
        tile::groups(planes, area)
    }
}

impl Engine<f64> for MeshEngine<'_> {
    type Scratch = Scratch;

    fn tile_height(&self, extent: Extent) -> usize {
        let (x, y) = self.settings.reach(extent);
        (3 * x.max(y) / 2).max(128)
    }

    fn tile_bytes(&self, tile: Rect, extent: Extent) -> usize {
        let sums = tile.grown(self.settings.reach(extent)).area().saturating_mul(size_of::<f64>());
        sums.saturating_add(tile.area() * Plan::BYTES_PER_PIXEL)
    }

    fn gather(
        &self,
        from: Sources<'_, f64>,
        out: &mut Planes<f64>,
        work: Work<'_, Scratch>,
    ) -> Result<()> {
        let Scratch { plan, row, pool } = work.scratch;
        let [direct, late] = self.readers(out.rect(), row, plan)?;
        work.sharp.extend(&direct.points);

        for group in self.groups(out.rect(), out.count()) {
            let mut noise = Noise::new(&work.roles[group.clone()]);
            for block in &direct.blocks {
                let sums = pool.load(from.image, block.region.rect, group.clone())?;
                block.gather(sums, out, group.start, &noise, pool)?;
            }
            let Some(prefilter) = self.prefilter.as_ref().filter(|_| !late.rect.is_empty()) else {
                continue;
            };
            let mut prefiltered = pool.take(late.rect, group.len())?;
            prefilter.apply(from.image, group.start, &mut prefiltered, &mut noise, pool)?;
            for block in &late.blocks {
                let sums = pool.load(&prefiltered, block.region.rect, 0..group.len())?;
                block.gather(sums, out, group.start, &noise, pool)?;
            }
            if !late.points.is_empty() {
                let mut samples = pool.load(&prefiltered, out.rect(), 0..group.len())?;
                noise.silence(&mut samples);
                out.copy_at(group.start, &samples, 0, &late.points);
                pool.give(samples);
            }
            pool.give(prefiltered);
        }
        Ok(())
    }

    fn scatter(&self, values: &Planes<f64>, work: Work<'_, Scratch>) -> Result<Vec<Deposit<f64>>> {
        let Scratch { plan, row, pool } = work.scratch;
        let [direct, late] = self.readers(values.rect(), row, plan)?;
        work.sharp.extend(&direct.points);
        let prefilter = self.prefilter.as_ref().filter(|_| !late.rect.is_empty());
        let spread_late = prefilter.map_or(late.rect, |prefilter| prefilter.reached(late.rect));
        let reached = direct.rect.union(spread_late);

        let mut deposits = Vec::new();
        for group in self.groups(values.rect(), values.count()) {
            let roles = &work.roles[group.clone()];
            let mut planes = Planes::zeroed(reached, group.len())?;
            for block in &direct.blocks {
                block.scatter(values, group.start, roles, &mut planes, pool)?;
            }
            let mut prefiltered = pool.take_zeroed(late.rect, group.len())?;
            for block in &late.blocks {
                block.scatter(values, group.start, roles, &mut prefiltered, pool)?;
            }
            if !late.points.is_empty() {
                let mut samples = pool.take_zeroed(values.rect(), group.len())?;
                samples.copy_at(0, values, group.start, &late.points);
                prefiltered.add(0, &samples);
                pool.give(samples);
            }
            if let Some(prefilter) = prefilter {
                // A uniform and symmetric filter is its own transpose.
                let (mut spread, mut noise) =
                    (pool.take(spread_late, group.len())?, Noise::new(roles));
                prefilter.apply(&prefiltered, 0, &mut spread, &mut noise, pool)?;
                noise.silence(&mut spread);
                planes.add(0, &spread);
                pool.give(spread);
            }
            pool.give(prefiltered);
            deposits.push(Deposit { level: 0, first: group.start, planes });
        }
        Ok(deposits)
    }
}
