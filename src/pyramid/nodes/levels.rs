//! The round nodes that all tiles share.
//!
//! A wide kernel reaches far beyond its tile. Halving the image once for all tiles keeps that from
//! costing more than a narrow one, and only coarse copies are ever held whole.

use super::step::Step;
use crate::border::Border;
use crate::canvas::{BAND, Canvas, Deposit};
use crate::edges::{Edges, Frame};
use crate::error::Result;
use crate::parallel::{self, ScratchPool};
use crate::planes::{GROUP, Planes, Pool, Source};
use crate::progress::Monitor;
use crate::rect::Rect;
use crate::simd::{Isa, Real};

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

    /// A canvas for each level from 1 on.
    pub fn zeroed<R: Real>(&self, planes: usize) -> Vec<Canvas<R>> {
        let edges = |positions| Edges::whole(Border::Renormalize, positions);
        let canvas = |rect: &Rect| {
            Canvas::new(Frame { rows: edges(rect.rows()), cols: edges(rect.cols()) }, planes)
        };
        self.rects[1..].iter().map(canvas).collect()
    }

    pub fn build<R: Real>(
        &self,
        isa: Isa,
        image: &dyn Source<R>,
        planes: usize,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        let (mut levels, all) = (self.zeroed(planes), Vec::from_iter(0..planes));
        let pools = ScratchPool::<Pool<R>>::default();
        for reduction in self.reductions() {
            let (finer, rest) = levels.split_at_mut(reduction.to - 1);
            let source = if reduction.from == 0 { image } else { &finer[reduction.from - 1] };
            rest[0].fill(|positions, band| {
                for piece in positions.pieces(reduction.piece_width(), positions.height()) {
                    let cols =
                        (piece.x0 - positions.x0) as usize..(piece.x1 - positions.x0) as usize;
                    let mut varying = Vec::new();
                    for (plane, constant) in
                        source.constants(&all, reduction.steps(piece).1).into_iter().enumerate()
                    {
                        match constant {
                            Some(value) if value == R::zero() => {}
                            Some(value) => {
                                band.rows_mut(plane, cols.clone())?.for_each(|row| row.fill(value))
                            }
                            None => varying.push(plane),
                        }
                    }
                    for group in varying.chunks(reduction.planes_at_once()) {
                        pools.with(|pool| {
                            let halved = reduction.halve(isa, source, piece, group, pool)?;
                            for (index, &plane) in group.iter().enumerate() {
                                for (row, y) in
                                    band.rows_mut(plane, cols.clone())?.zip(piece.rows())
                                {
                                    row.copy_from_slice(halved.row(index, y));
                                }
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
        mut canvases: Vec<Canvas<R>>,
        image: &mut Canvas<R>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (all, pools) = (Vec::from_iter(0..image.planes()), ScratchPool::<Pool<R>>::default());
        for reduction in self.reductions().rev() {
            let coarse = canvases.pop().expect("a canvas for each level");
            let finer =
                if reduction.from == 0 { &mut *image } else { &mut canvases[reduction.from - 1] };
            let mut tasks = Vec::new();
            for piece in self.rects[reduction.to].pieces(reduction.piece_width(), BAND) {
                let received =
                    all.iter().zip(coarse.constants(&all, piece)).filter(|plane| plane.1.is_none());
                tasks.extend(received.map(|(&plane, _)| (piece, plane)));
            }
            for tasks in tasks.chunks(4 * parallel::threads()) {
                let deposits = parallel::map(tasks.to_vec(), |(piece, plane)| {
                    monitor.advance(self.share_of(reduction, piece) / all.len() as f64)?;
                    let planes =
                        pools.with(|pool| reduction.double(isa, &coarse, piece, plane, pool))?;
                    Ok(Deposit { level: reduction.from, targets: vec![plane], planes })
                })?;
                finer.add(reduction.from, &deposits)?;
                pools.give_out(deposits.into_iter().map(|deposit| deposit.planes), Pool::give);
            }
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
    /// A band is cut into pieces whose source stays in cache.
    fn piece_width(self) -> usize {
        (512 >> (self.to - self.from)).max(32)
    }

    /// Interleaved channels are best read together, while their pieces are small.
    fn planes_at_once(self) -> usize {
        if self.from == 0 && self.to <= 3 { GROUP } else { 1 }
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
        group: &[usize],
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let (steps, rect) = self.steps(piece);
        let mut planes = pool.load(source, rect, group)?;
        for (step, rect) in steps.into_iter().rev() {
            let child = step.apply(isa, &planes, rect, pool)?;
            pool.give(std::mem::replace(&mut planes, child));
        }
        Ok(planes)
    }

    fn double<R: Real>(
        self,
        isa: Isa,
        coarse: &Canvas<R>,
        piece: Rect,
        plane: usize,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let mut planes = pool.take_zeroed(piece, 1)?;
        coarse.load(&[plane], &mut planes)?;
        for (step, rect) in self.steps(piece).0 {
            let mut parent = pool.take_zeroed(step.source_of(rect), 1)?;
            step.spread(isa, &planes, &mut parent);
            pool.give(std::mem::replace(&mut planes, parent));
        }
        Ok(planes)
    }
}
