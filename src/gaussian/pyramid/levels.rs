//! The round nodes that all tiles share.
//!
//! A wide kernel reaches far beyond its tile. Halving the image once for all tiles keeps that from
//! costing more than a narrow one, and only coarse copies are ever held whole.

use crate::Result;
use crate::base::{
    BAND, Canvas, Deposit, Frame, GROUP, Isa, Monitor, Planes, Pool, Real, Rect, Repeat,
    ScratchPool, Source, add_in_order, core_of,
};
use crate::gaussian::chain::Chain;
use crate::gaussian::step::Step;
use crate::pipeline::Deferred;

pub(crate) struct Levels {
    pub isa: Isa,
    first: usize,
    /// The core of what the kernels reach of each level, in its own units. Empty below `first`.
    rects: Vec<Rect>,
    /// How the image repeats.
    repeats: [Repeat; 3],
}

/// One level and the level that it is made from. Level 0 is the image.
struct Reduction {
    from: usize,
    to: usize,
    chain: Chain,
}

/// What a scatter has spread on the finest shared level, as it reaches the image.
struct FirstLevel<R> {
    reduction: Reduction,
    coarse: Canvas<R>,
    /// What `coarse` holds.
    rect: Rect,
}

impl Levels {
    /// Shares levels over the rectangles that are `reached` of them: from `first` on, or from a
    /// finer one whose core takes much less to make.
    pub fn new(isa: Isa, first: usize, reached: Vec<Rect>, repeats: [Repeat; 3]) -> Self {
        let mut levels = Self { isa, first, rects: reached, repeats };
        let mut margin = Rect::default();
        for level in (1..levels.rects.len()).rev() {
            // The edge of what is reached is under no kernel, but a core stands for all the rest.
            let needed = levels.rects[level].union(margin);
            let core = core_of(levels.repeats_at(level), needed.cuboid(1)).rect();
            if core != needed || !margin.is_empty() {
                margin = levels.reduction(level - 1, level).chain.source_of(core);
            }
            levels.rects[level] = core;
        }
        let cost = |levels: &Self, first: usize| {
            levels.reduction(0, first).chain.source_of(levels.rects[first]).area() as f64
        };
        while levels.first < levels.rects.len()
            && cost(&levels, levels.first) > 1.5 * cost(&levels, 1)
        {
            levels.first -= 1;
        }
        levels.rects.iter_mut().take(levels.first).for_each(|rect| *rect = Rect::default());
        levels
    }

    pub fn repeats_at(&self, level: usize) -> [Repeat; 3] {
        Step::halvings([0, level, level])
            .iter()
            .fold(self.repeats, |repeats, step| step.repeats(repeats))
    }

    /// The level that a node of `level` is made from: a shared one, or else the image.
    pub fn root_of(&self, level: usize) -> usize {
        let root = level.min(self.rects.len() - 1);
        if root < self.first { 0 } else { root }
    }

    /// A canvas for each level from 1 on.
    pub fn zeroed<R: Real>(&self, planes: usize) -> Vec<Canvas<R>> {
        let canvas = |(level, rect): (usize, &Rect)| {
            let [_, y, x] = self.repeats_at(level).map(Repeat::border);
            Canvas::new(Frame::whole([y, x], *rect), planes)
        };
        self.rects.iter().enumerate().skip(1).map(canvas).collect()
    }

    pub fn build<R: Real>(
        &self,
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
                    let constants = source.constants(&all, reduction.chain.source_of(piece));
                    let mut varying = Vec::new();
                    for (plane, constant) in constants.into_iter().enumerate() {
                        match constant {
                            Some(value) if value == R::zero() => {}
                            Some(value) => band.fill(plane, piece, |_, row| row.fill(value))?,
                            None => varying.push(plane),
                        }
                    }
                    for group in varying.chunks(reduction.planes_at_once()) {
                        pools.with(|pool| {
                            let halved = reduction.chain.load((source, group), piece, pool)?;
                            band.paste(group, &halved).map(|()| pool.give(halved))
                        })?;
                    }
                    monitor.advance(self.share_of(&reduction, piece))?;
                }
                Ok(())
            })?;
        }
        Ok(levels)
    }

    /// The transpose of [`build`](Self::build). Its last reduction is left deferred.
    pub fn collapse<R: Real>(
        &self,
        mut canvases: Vec<Canvas<R>>,
        monitor: Monitor<'_>,
    ) -> Result<Option<Box<dyn Deferred<R>>>> {
        let pools = ScratchPool::<Pool<R>>::default();
        for reduction in self.reductions().rev() {
            let coarse = canvases.pop().expect("a canvas for each level");
            let rect = self.rects[reduction.to];
            if reduction.from == 0 {
                monitor.advance(Monitor::SHARED)?;
                return Ok(Some(Box::new(FirstLevel { reduction, coarse, rect })));
            }
            let (all, mut tasks) = (Vec::from_iter(0..coarse.planes()), Vec::new());
            for piece in rect.pieces(reduction.piece_width(), BAND) {
                let received =
                    all.iter().zip(coarse.constants(&all, piece)).filter(|plane| plane.1.is_none());
                tasks.extend(received.map(|(&plane, _)| (piece, plane)));
            }
            let send = |index: usize| {
                let (piece, which): (_, &[_]) = (tasks[index].0, &[tasks[index].1]);
                let brick =
                    pools.with(|pool| reduction.chain.unload((&coarse, which), piece, pool))?;
                Ok(vec![Deposit { level: reduction.from, targets: which.to_vec(), brick }])
            };
            let finer = &mut canvases[reduction.from - 1];
            add_in_order((tasks.len(), 4), &pools, &send, &mut |all| {
                finer.add(reduction.from, all)
            })?;
        }
        Ok(None)
    }

    fn reductions(&self) -> impl DoubleEndedIterator<Item = Reduction> {
        (self.first..self.rects.len()).map(|to| self.reduction(self.root_of(to - 1), to))
    }

    fn reduction(&self, from: usize, to: usize) -> Reduction {
        Reduction { from, to, chain: Chain::halving(self.isa, to - from) }
    }

    /// The first reduction is nearly all of the work.
    fn share_of(&self, reduction: &Reduction, piece: Rect) -> f64 {
        let share = Monitor::SHARED * piece.area() as f64 / self.rects[reduction.to].area() as f64;
        if reduction.from == 0 { share } else { 0.0 }
    }
}

impl Reduction {
    /// A band is cut into pieces whose source stays in cache.
    fn piece_width(&self) -> usize {
        (1024 >> (self.to - self.from)).max(32)
    }

    /// Interleaved channels are best read together, while their pieces are small.
    fn planes_at_once(&self) -> usize {
        if self.from == 0 && self.to <= 3 { GROUP } else { 1 }
    }
}

impl<R: Real> FirstLevel<R> {
    /// The samples that reach a piece of the image.
    fn reaching(&self, piece: Rect) -> Rect {
        let radius = self.reduction.chain.source_of(Rect::of_shape((1, 1))).width() / 2;
        let level = self.reduction.to as u32;
        piece.grown((radius, radius)).coarsened((level, level)).intersection(self.rect)
    }
}

impl<R: Real> Deferred<R> for FirstLevel<R> {
    fn rect(&self) -> Rect {
        self.reduction.chain.source_of(self.rect)
    }

    fn part_height(&self) -> usize {
        64 << self.reduction.to.min(4)
    }

    fn is_zero(&self, plane: usize, piece: Rect) -> bool {
        self.coarse.constants(&[plane], self.reaching(piece))[0].is_some()
    }

    fn spread(&self, plane: usize, piece: Rect, pool: &mut Pool<R>) -> Result<Option<Planes<R>>> {
        let (chain, coarse) = (&self.reduction.chain, self.reaching(piece));
        let spread = || chain.unload((&self.coarse, &[plane]), coarse, pool);
        (!self.is_zero(plane, piece)).then(spread).transpose()
    }
}
