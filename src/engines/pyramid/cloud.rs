//! The pyramid at work on a group of points, in either direction.
//!
//! The group stands in for a tile of one row. Its windows lie on the same nodes as those of pixels.

use super::nodes::levels::Levels;
use super::pieces::{Pieces, is_identity};
use super::plan::{Planner, coarsest_level, plan_list, reach};
use super::tree::{Tree, Workspace};
use super::window::lattice::Sites;
use crate::base::grid::edges::Frame;
use crate::base::grid::planes::{Planes, groups};
use crate::base::grid::rect::{Point, Rect};
use crate::base::grid::repeat::Repeat;
use crate::base::parallel::ScratchPool;
use crate::base::simd::{Isa, Real};
use crate::covariance::Covariance;
use crate::error::Result;
use crate::pipeline::map::Extent;
use crate::pipeline::tile::{Sources, Spread};

/// A kernel and where it lies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spot {
    pub point: Point,
    pub kernel: Covariance,
}

impl Spot {
    /// The most in a group. A tile's row then has room for their windows.
    pub const MOST_IN_GROUP: usize = u16::MAX as usize / Pieces::MOST;

    /// For a position that is not finite.
    pub const NOWHERE: Self = Self {
        point: Point { pixel: [i32::MIN; 2], fraction: [0.5; 2] },
        kernel: Covariance::new(0.0, 0.0, 0.0),
    };

    pub fn is_nowhere(&self) -> bool {
        self.point.pixel[0] == i32::MIN
    }

    pub fn is_round(&self) -> bool {
        (self.kernel.xy() == 0.0) & (self.kernel.xx() == self.kernel.yy())
    }

    /// Whether it reads just its own pixel.
    pub fn is_pixel(&self) -> bool {
        self.point.fraction == [0.0; 2] && is_identity(self.kernel)
    }
}

pub(crate) struct Cloud<R> {
    isa: Isa,
    pub levels: Levels,
    scratches: ScratchPool<(Pieces, Planner, Workspace<R>)>,
}

impl<R: Real> Cloud<R> {
    /// For points within their own reach of a frame. The levels that kernels of the `shared`
    /// extent need are made once for all groups.
    pub fn new(isa: Isa, frame: &Frame, shared: Extent) -> Self {
        let (x, y) = reach(shared);
        let reached = frame.held().grown((2 * x + 4, 2 * y + 4));
        let levels =
            (0..=coarsest_level(shared) as u32).map(|level| reached.coarsened((level, level)));
        let levels = Levels::new(isa, 1, levels.collect(), Repeat::of_frame(frame));
        Self { isa, levels, scratches: ScratchPool::default() }
    }

    /// Sets row 0 of `out` to the means under the `members` of some spots.
    pub fn gather(
        &self,
        spots: &[Spot],
        members: &[u32],
        from: Sources<'_, R>,
        out: &mut Planes<R>,
    ) -> Result<()> {
        self.scratches.with(|(pieces, planner, workspace)| {
            pieces.set(spots, members);
            if !pieces.points.is_empty() {
                let mut means = workspace.pool.take(row_of(pieces), out.count())?;
                self.tree(pieces, planner)?.gather(from, &mut means, workspace)?;
                for plane in 0..out.count() {
                    let sums = out.flat_mut(plane);
                    sums.fill(R::zero());
                    for (&(owner, share), &mean) in pieces.owners.iter().zip(means.flat(plane)) {
                        sums[owner as usize] += R::of(share.into()) * mean;
                    }
                }
                workspace.pool.give(means);
            }
            let rect = Point::bounds(pieces.sharp.iter().map(|sharp| sharp.1));
            for group in groups(out.count(), rect.area()).filter(|_| !rect.is_empty()) {
                let pixels = workspace.pool.load(from.image, rect, &from.planes[group.clone()])?;
                pieces.gather_sharp(&pixels, out, group.start);
                workspace.pool.give(pixels);
            }
            Ok(())
        })
    }

    /// The transpose of [`gather`](Self::gather).
    pub fn scatter(
        &self,
        spots: &[Spot],
        members: &[u32],
        values: &Planes<R>,
        to: &mut Spread<'_, R>,
    ) -> Result<()> {
        self.scratches.with(|(pieces, planner, workspace)| {
            pieces.set(spots, members);
            if !pieces.points.is_empty() {
                let mut shares = workspace.pool.take(row_of(pieces), values.count())?;
                for plane in 0..values.count() {
                    let values = values.flat(plane);
                    for (part, &(owner, share)) in
                        shares.flat_mut(plane).iter_mut().zip(&pieces.owners)
                    {
                        *part = R::of(share.into()) * values[owner as usize];
                    }
                }
                self.tree(pieces, planner)?.scatter(&shares, to, &mut workspace.pool)?;
                workspace.pool.give(shares);
            }
            let rect = Point::bounds(pieces.sharp.iter().map(|sharp| sharp.1));
            for group in groups(values.count(), rect.area()).filter(|_| !rect.is_empty()) {
                pieces.scatter_sharp(values, group.start, to.deposit(0, rect, group)?);
            }
            Ok(())
        })
    }

    fn tree<'a>(&self, pieces: &'a Pieces, planner: &'a mut Planner) -> Result<Tree<'a>> {
        let plan = plan_list(self.isa, &pieces.kernels, planner)?;
        Ok(Tree::new(self.isa, Sites::Points(&pieces.points), plan, &self.levels))
    }
}

fn row_of(pieces: &Pieces) -> Rect {
    Rect::of_shape((1, pieces.points.len()))
}
