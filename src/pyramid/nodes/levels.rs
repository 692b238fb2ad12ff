//! The round nodes that all tiles share.
//!
//! A wide kernel reaches far beyond its tile. Halving the image once for all tiles keeps that from
//! costing more than a narrow one, and only coarse copies are ever held whole.

use super::step::Step;
use crate::error::Result;
use crate::parallel::{self, Monitor, ScratchPool};
use crate::planes::{Planes, Pool, Source};
use crate::rect::Rect;
use crate::simd::{Isa, Real};
use crate::tile::Deposit;

pub(crate) struct Levels {
    first: usize,
    /// What the kernels reach of each level, in its own units. Empty below `first`.
    rects: Vec<Rect>,
}

/// One level and the level that it is made from. Level 0 is the image.
#[derive(Clone, Copy)]
struct Reduction {
    from: usize,
    to: usize,
}

impl Levels {
    /// Shares the levels from `first` on, each over its rectangle.
    pub fn new(first: usize, mut rects: Vec<Rect>) -> Self {
        rects.iter_mut().take(first).for_each(|rect| *rect = Rect::default());
        Self { first, rects }
    }

    /// The level that a node of `level` is made from: a shared one, or else the image.
    pub fn root_of(&self, level: usize) -> usize {
        let root = level.min(self.rects.len() - 1);
        if root < self.first { 0 } else { root }
    }

    pub fn zeroed<R: Real>(&self, planes: usize) -> Result<Vec<Planes<R>>> {
        self.rects.iter().map(|&rect| Planes::zeroed(rect, planes)).collect()
    }

    pub fn build<R: Real>(
        &self,
        isa: Isa,
        image: &dyn Source<R>,
        planes: usize,
        monitor: &Monitor<'_>,
    ) -> Result<Vec<Planes<R>>> {
        let mut levels = self.zeroed(planes)?;
        let pools = ScratchPool::<Pool<R>>::default();
        for reduction in self.reductions() {
            let (finer, rest) = levels.split_at_mut(reduction.to);
            let source = if reduction.from == 0 { image } else { &finer[reduction.from] };
            let (stride, (width, height)) = (rest[0].stride(), reduction.piece_size());
            parallel::map(rest[0].bands_mut(height), |(band, mut rows)| {
                for piece in band.pieces(width, height) {
                    let start = (piece.x0 - band.x0) as usize;
                    for (plane, rows) in rows.iter_mut().enumerate() {
                        pools.with(|pool| {
                            let halved = reduction.halve(isa, source, piece, plane, pool)?;
                            for (y, row) in (piece.y0..piece.y1).zip(rows.chunks_mut(stride)) {
                                row[start..][..piece.width()].copy_from_slice(halved.row(0, y));
                            }
                            pool.give(halved);
                            Ok(())
                        })?;
                    }
                    monitor.advance(self.share_of(reduction, piece))?;
                }
                Ok(())
            })?;
        }
        Ok(levels)
    }

    /// The transpose of [`build`](Self::build).
    pub fn collapse<R: Real>(
        &self,
        isa: Isa,
        mut canvases: Vec<Planes<R>>,
        onto_image: &mut dyn FnMut(Deposit<R>),
        monitor: &Monitor<'_>,
    ) -> Result<()> {
        for reduction in self.reductions().rev() {
            let (coarse, (width, height)) =
                (std::mem::take(&mut canvases[reduction.to]), reduction.piece_size());
            let planes = |piece| (0..coarse.count()).map(move |plane| (piece, plane));
            let tasks: Vec<_> = coarse.rect().pieces(width, height).flat_map(planes).collect();
            let double = |(piece, plane): (Rect, usize)| {
                monitor.advance(self.share_of(reduction, piece) / coarse.count() as f64)?;
                Ok(Deposit {
                    level: reduction.from,
                    first: plane,
                    planes: reduction.double(isa, &coarse, piece, plane)?,
                })
            };
            parallel::map_then_in_order(&tasks, double, |deposit| match deposit.level {
                0 => onto_image(deposit),
                finer => canvases[finer].add(deposit.first, &deposit.planes),
            })?;
        }
        Ok(())
    }

    fn reductions(&self) -> impl DoubleEndedIterator<Item = Reduction> {
        (self.first..self.rects.len()).map(|to| Reduction { from: self.root_of(to - 1), to })
    }

    /// The first reduction is nearly all of the work.
    fn share_of(&self, reduction: Reduction, piece: Rect) -> f64 {
        let share = Monitor::SHARED * piece.area() as f64 / self.rects[reduction.to].area() as f64;
        if reduction.from == 0 { share } else { 0.0 }
    }
}

impl Reduction {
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
        isa: Isa,
        source: &dyn Source<R>,
        piece: Rect,
        plane: usize,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let (steps, rect) = self.steps(piece);
        let mut planes = pool.load(source, rect, plane..plane + 1)?;
        for (step, rect) in steps.into_iter().rev() {
            let child = step.apply(isa, &planes, rect, pool)?;
            pool.give(std::mem::replace(&mut planes, child));
        }
        Ok(planes)
    }

    fn double<R: Real>(
        self,
        isa: Isa,
        coarse: &Planes<R>,
        piece: Rect,
        plane: usize,
    ) -> Result<Planes<R>> {
        let mut planes = Planes::zeroed(piece, 1)?;
        coarse.load(plane, &mut planes);
        for (step, rect) in self.steps(piece).0 {
            let mut parent = Planes::zeroed(step.source_of(rect), 1)?;
            step.spread(isa, &planes, &mut parent);
            planes = parent;
        }
        Ok(planes)
    }
}
