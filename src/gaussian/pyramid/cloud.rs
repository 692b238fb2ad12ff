//! The pyramid at work on the pieces of some points that are not round, in either direction.
//!
//! They stand in for a tile of one row, and their readouts lie on the same nodes as those of pixels.

use super::levels::Levels;
use super::plan::shape::unbroken_shape;
use super::plan::{Planner, coarsest_level, plan_list, reach};
use super::readout::lattice::Sites;
use super::tree::{Tree, Workspace};
use crate::base::{Axes, Isa, Monitor, Planes, Point, Real, Repeat};
use crate::gaussian::taps::{TAP_CUT, Tapped, Taps};
use crate::pipeline::{Extent, Sources, Spread};
use crate::{Covariance, Result};

pub(crate) struct Cloud<'a> {
    isa: Isa,
    pub axes: &'a Axes,
    pub levels: Levels,
}

/// What one thread keeps from group to group.
#[derive(Default)]
pub(crate) struct CloudScratch<R>(Planner, Workspace<R>);

type Spots<'a> = (&'a [Point<2>], &'a [Covariance]);

impl<'a> Cloud<'a> {
    /// For points within their own reach of an image. The levels that kernels of the `shared`
    /// extent need are made once for all groups.
    pub fn new(isa: Isa, axes: &'a Axes, shared: Extent) -> Self {
        let (x, y) = reach(shared);
        let reached = axes.frame.held().grown((9 * x / 4 + 4, 9 * y / 4 + 4));
        let levels =
            (0..=coarsest_level(shared) as u32).map(|level| reached.coarsened((level, level)));
        let levels = Levels::new(isa, 1, levels.collect(), Repeat::of_frame(&axes.frame));
        Self { isa, axes, levels }
    }

    /// Sets row 0 of `out` to the mean under each kernel.
    pub fn gather<R: Real>(
        &self,
        spots: Spots<'_>,
        from: Sources<'_, R>,
        out: &mut Planes<R>,
        CloudScratch(planner, workspace): &mut CloudScratch<R>,
    ) -> Result<()> {
        let (tree, taps) = self.plan(spots, planner, from.monitor)?;
        tree.gather(from, out, workspace)?;
        let Some(taps) = taps else { return Ok(()) };
        for (index, &plane) in from.planes.iter().enumerate() {
            let brick = workspace.pool.load(from.image, taps.shown.rect(), &[plane])?;

            taps.gather(&brick, out.flat_mut(index), from.monitor)?;
            workspace.pool.give(brick);
        }
        Ok(())
    }

    /// The transpose of [`gather`](Self::gather).
    pub fn scatter<R: Real>(
        &self,
        spots: Spots<'_>,
        values: &Planes<R>,
        to: &mut Spread<'_, R>,
        CloudScratch(planner, workspace): &mut CloudScratch<R>,
    ) -> Result<()> {
        let ((tree, taps), monitor) = (self.plan(spots, planner, to.monitor)?, to.monitor);
        tree.scatter(values, to, &mut workspace.pool)?;
        let Some(taps) = taps else { return Ok(()) };
        for plane in 0..values.count() {
            let deposit = to.deposit(0, taps.shown.rect(), plane..plane + 1)?;
            taps.scatter(values.flat(plane), deposit, monitor)?;
        }
        Ok(())
    }

    fn plan<'b>(
        &self,
        (points, kernels): Spots<'b>,
        planner: &'b mut Planner,
        monitor: Monitor<'b>,
    ) -> Result<(Tree<'b>, Option<Taps>)> {
        let plan = plan_list(self.isa, kernels, planner)?;
        let mut tree = Tree::new(Sites::Points(points), plan, &self.levels, monitor);
        let left = tree.prune(&self.levels).into_iter().flat_map(|part| part.1);
        let tapped = |index: usize| {
            let (centre, shape) = (points[index].position(), unbroken_shape(kernels[index]));
            Tapped { centre, shape, index, cut: TAP_CUT }
        };
        Ok((tree, Taps::new(self.isa, self.axes, left.map(tapped).collect())))
    }
}
