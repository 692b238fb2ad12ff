//! Several steps in a row. Taken piece by piece, the nodes between them never leave the cache.

use super::step::Step;
use crate::base::grid::planes::{Planes, Pool, Source};
use crate::base::grid::rect::Rect;
use crate::base::simd::{Isa, Real};
use crate::error::Result;

pub(crate) struct Chain {
    pub isa: Isa,
    pub steps: Vec<Step>,
}

impl Chain {
    /// The part of the first node that makes this piece of the last.
    pub fn source_of(&self, piece: Rect) -> Rect {
        self.rects(piece)[0]
    }

    /// Some planes of the last node, over a piece.
    pub fn apply<R: Real>(
        &self,
        source: &dyn Source<R>,
        which: &[usize],
        piece: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let rects = self.rects(piece);
        let mut planes = pool.load(source, rects[0], which)?;
        for (step, &rect) in self.steps.iter().zip(&rects[1..]) {
            let child = step.apply(self.isa, &planes, rect, pool)?;
            pool.give(std::mem::replace(&mut planes, child));
        }
        Ok(planes)
    }

    /// The transpose of [`apply`](Self::apply): what a piece of the last node adds to the first.
    pub fn spread<R: Real>(
        &self,
        last: &dyn Source<R>,
        which: &[usize],
        piece: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let mut planes = pool.take_zeroed(piece, which.len())?;
        last.load(which, &mut planes)?;
        for (step, rect) in self.steps.iter().zip(self.rects(piece)).rev() {
            let mut parent = pool.take_zeroed(rect, which.len())?;
            step.spread(self.isa, &planes, &mut parent, pool)?;
            pool.give(std::mem::replace(&mut planes, parent));
        }
        Ok(planes)
    }

    /// The part of each node, from the first.
    fn rects(&self, piece: Rect) -> Vec<Rect> {
        let mut rects = vec![piece; self.steps.len() + 1];
        for (index, step) in self.steps.iter().enumerate().rev() {
            rects[index] = step.source_of(rects[index + 1]);
        }
        rects
    }
}
