//! The round nodes that all tiles share.
//!
//! A wide kernel reaches far beyond its tile. Halving the image once for all tiles keeps that from
//! costing more than a narrow one, and only coarse copies are ever held whole.

use fearless_simd::Level;

use super::LOWEST_TILE;
use super::choice::level_range;
use super::step::Step;
use crate::error::Result;
use crate::map::{Extent, Survey};
use crate::parallel::{self, Lender, Monitor};
use crate::rect::Rect;
use crate::simd::Real;
use crate::tile::{ASPECT, Deposit, Planes, Pool, Source};

/// The finest shared level is the first that fits in this many bytes. Tiles make finer ones
/// for themselves.
const BUDGET: usize = 48 << 20;
/// A lone tile that reaches no more pixels than this makes all of its levels itself, and so only
/// as far out as its windows read.
const LONE_TILE_REACH: usize = 1 << 21;
/// Past this level the budget gives way, as tiles would have to load too much.
const COARSEST_FIRST: usize = 5;

pub(super) struct Levels {
    first: usize,
    /// What the kernels reach of each level, in its own units. Empty below `first`.
    rects: Vec<Rect>,
}

/// One level and the level that it is made from. Level 0 is the image.
#[derive(Clone, Copy)]
struct Stage {
    from: usize,
    to: usize,
}

impl Levels {
    pub fn new(survey: &Survey<'_>, pixel_bytes: usize) -> Self {
        let (mut rects, mut first) = (Vec::new(), 2);
        for (cell, extent) in survey.cells(survey.window) {
            let (reach, coarsest) = (super::reach(extent), level_range(extent.across.1).1);
            let reached = cell.grown(reach);
            // Tiles make level 1 for less than it costs to share, unless its margins are wide.
            if level_range(extent.across.0).0 <= 1 && reach.0.max(reach.1) > LOWEST_TILE {
                first = 1;
            }
            rects.resize(rects.len().max(coarsest + 1), Rect::default());
            for (rect, level) in rects[..=coarsest].iter_mut().zip(0..) {
                *rect = rect.union(reached.coarsened((level, level)));
            }
        }
        let is_too_large = |rect: &Rect| rect.area().saturating_mul(pixel_bytes) > BUDGET;
        while first < COARSEST_FIRST && rects.get(first).is_some_and(is_too_large) {
            first += 1;
        }
        let reached = survey.window.grown(super::reach(survey.extent(survey.window)));
        if survey.window.height() <= LOWEST_TILE
            && survey.window.width() <= ASPECT * LOWEST_TILE
            && reached.area() <= LONE_TILE_REACH
        {
            first = rects.len();
        }
        rects.iter_mut().take(first).for_each(|rect| *rect = Rect::default());
        Self { first, rects }
    }

    /// The level that a node of `level` is made from: a shared one, or else the image.
    pub fn root_of(&self, level: usize) -> usize {
        let root = level.min(self.rects.len() - 1);
        if root < self.first { 0 } else { root }
    }

    /// The finest level that a tile with such kernels reads.
    pub fn finest_read(&self, extent: Extent) -> usize {
        self.root_of(level_range(extent.across.0).0)
    }

    pub fn zeroed<R: Real>(&self, planes: usize) -> Result<Vec<Planes<R>>> {
        self.rects.iter().map(|&rect| Planes::zeroed(rect, planes)).collect()
    }

    pub fn build<R: Real>(
        &self,
        level: Level,
        image: &dyn Source<R>,
        planes: usize,
        monitor: &Monitor<'_>,
    ) -> Result<Vec<Planes<R>>> {
        let mut levels = self.zeroed(planes)?;
        let pools = Lender::<Pool<R>>::default();
        for stage in self.stages() {
            let (finer, rest) = levels.split_at_mut(stage.to);
            let source = if stage.from == 0 { image } else { &finer[stage.from] };
            let (stride, (width, height)) = (rest[0].stride(), stage.piece_size());
            parallel::map(rest[0].bands_mut(height), |(band, mut rows)| {
                for piece in band.pieces(width, height) {
                    let start = (piece.x0 - band.x0) as usize;
                    for (plane, rows) in rows.iter_mut().enumerate() {
                        pools.with(|pool| {
                            let halved = stage.halve(level, source, piece, plane, pool)?;
                            for (y, row) in (piece.y0..piece.y1).zip(rows.chunks_mut(stride)) {
                                row[start..][..piece.width()].copy_from_slice(halved.row(0, y));
                            }
                            pool.give(halved);
                            Ok(())
                        })?;
                    }
                    monitor.advance(self.share_of(stage, piece))?;
                }
                Ok(())
            })?;
        }
        Ok(levels)
    }

    /// The transpose of [`build`](Self::build).
    pub fn collapse<R: Real>(
        &self,
        level: Level,
        mut canvases: Vec<Planes<R>>,
        onto_image: &mut dyn FnMut(Deposit<R>),
        monitor: &Monitor<'_>,
    ) -> Result<()> {
        for stage in self.stages().rev() {
            let (coarse, (width, height)) =
                (std::mem::take(&mut canvases[stage.to]), stage.piece_size());
            let planes = |piece| (0..coarse.count()).map(move |plane| (piece, plane));
            let tasks: Vec<_> = coarse.rect().pieces(width, height).flat_map(planes).collect();
            let double = |(piece, plane): (Rect, usize)| {
                monitor.advance(self.share_of(stage, piece) / coarse.count() as f64)?;
                Ok(Deposit {
                    level: stage.from,
                    first: plane,
                    planes: stage.double(level, &coarse, piece, plane)?,
                })
            };
            parallel::map_then_in_order(&tasks, double, |deposit| match deposit.level {
                0 => onto_image(deposit),
                finer => canvases[finer].add(deposit.first, &deposit.planes),
            })?;
        }
        Ok(())
    }

    fn stages(&self) -> impl DoubleEndedIterator<Item = Stage> {
        (self.first..self.rects.len()).map(|to| Stage { from: self.root_of(to - 1), to })
    }

    /// The first stage is nearly all of the work.
    fn share_of(&self, stage: Stage, piece: Rect) -> f64 {
        let share = Monitor::SHARED * piece.area() as f64 / self.rects[stage.to].area() as f64;
        if stage.from == 0 { share } else { 0.0 }
    }
}

impl Stage {
    /// Pieces whose source stays in cache.
    fn piece_size(self) -> (usize, usize) {
        let width = (256 >> (self.to - self.from)).max(32);
        (width, (width / 2).max(32))
    }

    /// Each step with the rectangle that it makes, from the coarse end; and the source's rectangle.
    fn steps(self, mut rect: Rect) -> (Vec<(Step, Rect)>, Rect) {
        let steps = Step::round_halvings(self.to - self.from).into_iter().rev();
        let steps = steps.map(|step| {
            let made = rect;
            rect = step.source_of(made);
            (step, made)
        });
        (steps.collect(), rect)
    }

    fn halve<R: Real>(
        self,
        level: Level,
        source: &dyn Source<R>,
        piece: Rect,
        plane: usize,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let (steps, rect) = self.steps(piece);
        let mut planes = pool.load(source, rect, plane..plane + 1)?;
        for (step, rect) in steps.into_iter().rev() {
            let child = step.apply(level, &planes, rect, pool)?;
            pool.give(std::mem::replace(&mut planes, child));
        }
        Ok(planes)
    }

    fn double<R: Real>(
        self,
        level: Level,
        coarse: &Planes<R>,
        piece: Rect,
        plane: usize,
    ) -> Result<Planes<R>> {
        let mut planes = Planes::zeroed(piece, 1)?;
        coarse.load(plane, &mut planes);
        for (step, rect) in self.steps(piece).0 {
            let mut parent = Planes::zeroed(step.source_of(rect), 1)?;
            step.spread(level, &planes, &mut parent);
            planes = parent;
        }
        Ok(planes)
    }
}
