//! Several steps in a row. Taken piece by piece, the nodes between them never leave the cache.

use super::step::Step;
use crate::Result;
use crate::base::{Brick, Cuboid, Isa, Planes, Pool, Real, Rect, Source};

/// It has at least one step.
pub(crate) struct Chain {
    pub isa: Isa,
    pub steps: Vec<Step>,
}

impl Chain {
    /// It halves the rows and the columns so many times.
    pub fn halving(isa: Isa, times: usize) -> Self {
        Self { isa, steps: Step::halvings([0, times, times]) }
    }

    /// The part of the node after so many steps that makes a piece of the last.
    fn part(&self, steps: usize, piece: Cuboid) -> Cuboid {
        self.steps[steps..].iter().rfold(piece, |child, step| step.source_of(child))
    }

    /// The part of an image's first node that makes this piece of the last.
    pub fn source_of(&self, piece: Rect) -> Rect {
        self.part(0, piece.cuboid(1)).rect()
    }

    /// A piece of the last node.
    pub fn apply<R: Real>(
        &self,
        first: &Brick<R>,
        piece: Cuboid,
        pool: &mut Pool<R>,
    ) -> Result<Brick<R>> {
        let mut made = Brick::default();
        for (index, step) in self.steps.iter().enumerate() {
            let mut child = pool.brick(self.part(index + 1, piece))?;
            step.apply(self.isa, if index == 0 { first } else { &made }, &mut child);
            pool.give(std::mem::replace(&mut made, child));
        }
        Ok(made)
    }

    /// The transpose of [`apply`](Self::apply): adds a piece of the last node to the first.
    pub fn spread<R: Real>(
        &self,
        mut piece: Brick<R>,
        first: &mut Brick<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        for step in self.steps[1..].iter().rev() {
            let mut parent = pool.zeroed_brick(step.source_of(piece.cuboid()))?;
            step.spread(self.isa, &piece, &mut parent);
            pool.give(std::mem::replace(&mut piece, parent));
        }
        self.steps[0].spread(self.isa, &piece, first);
        pool.give(piece);
        Ok(())
    }

    /// [`apply`](Self::apply) on some planes of an image.
    pub fn load<R: Real>(
        &self,
        (source, which): Chosen<'_, R>,
        piece: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let first = pool.load(source, self.source_of(piece), which)?;
        self.apply(&first, piece.cuboid(which.len()), pool).inspect(|_| pool.give(first))
    }

    /// The transpose of [`load`](Self::load): what a piece of the `last` node adds to the first.
    pub fn unload<R: Real>(
        &self,
        (last, which): Chosen<'_, R>,
        piece: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let mut planes = pool.take_zeroed(piece, which.len())?;
        last.load(which, &mut planes)?;
        let mut first = pool.take_zeroed(self.source_of(piece), which.len())?;
        self.spread(planes, &mut first, pool).map(|()| first)
    }
}

/// A source, and which of its planes.
pub(crate) type Chosen<'a, R> = (&'a dyn Source<R>, &'a [usize]);
