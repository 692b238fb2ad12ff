//! A volume as bricks to gather from, on any of its shared levels.

use crate::base::{Axes, Brick, Cuboid, Isa, Monitor, Planes, Real, Repeat, Source};
use crate::call::Slices;
use crate::pipeline::{Conversion, Direction, Input, Limits};
use crate::volume::engine::{Levels, Tree, Workspace};
use crate::{Border, Result};

impl Axes {
    /// The levels to share, of which these parts are `reached`.
    pub(super) fn levels(&self, isa: Isa, reached: &[Cuboid]) -> Levels {
        Levels::new(isa, self.edges().map(Repeat::of), reached, &|position| self.slice_at(position))
    }
}

impl<'a, R: Real> Slices<'a, R> {
    /// There is at least one slice.
    pub fn of_volume(axes: &'a Axes, mut slices: Vec<Input<'a>>) -> Result<Self> {
        let first = &slices[0];
        if let (Border::Constant(value), Direction::Gather) = (&axes.depth.border, first.direction)
        {
            let mut frame = first.frame.clone();
            for border in [&mut frame.rows.border, &mut frame.cols.border] {
                *border = if *border == Border::Renormalize { *border } else { axes.depth.border };
            }
            let pixels = axes.filled(value, first.pixels.dim().2);
            let weights = first.weights.as_ref().map(|_| axes.filled(&1.0, 1));
            slices.push(Input { pixels, weights, frame, ..first.clone() });
        }
        let index_of = |held: usize| (axes.depth.held.start + held) % axes.depth.len;
        let conversions =
            Conversion::of_slices(slices, Limits::of_positive_sums::<R>(), &index_of)?;
        Ok(Self { axes, conversions })
    }

    /// The conversion of a slice of the volume that is held.
    pub fn at(&self, slice: isize) -> &Conversion<'a, R> {
        &self.conversions[self.axes.depth.locate(slice).unwrap_or(0)]
    }

    /// Fills a brick from one plane.
    fn load(&self, plane: usize, brick: &mut Brick<R>) -> Result<()> {
        for (index, position) in brick.cuboid().range(0).enumerate() {
            let conversion = self.axes.slice_at(position).and_then(|at| self.conversions.get(at));
            match conversion {
                Some(own) => {
                    brick.with_planes(index..index + 1, |slice| own.load(&[plane], slice))?
                }
                None => brick.flat_mut(index).fill(R::zero()),
            }
        }
        Ok(())
    }

    /// Its shared levels.
    pub(super) fn halve(&self, levels: &Levels, monitor: Monitor<'_>) -> Result<Vec<Brick<R>>> {
        levels.build(&self.conversions, self.conversions[0].planes(), monitor)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Halved<'a, R> {
    pub slices: &'a Slices<'a, R>,
    pub levels: &'a Levels,
    pub bricks: &'a [Brick<R>],
}

impl<R: Real> Halved<'_, R> {
    pub fn load(self, level: usize, plane: usize, brick: &mut Brick<R>) -> Result<()> {
        if level == 0 {
            return self.slices.load(plane, brick);
        }
        brick.unfold(self.levels.repeats_at(level), &self.bricks[self.levels.index(level, plane)]);
        Ok(())
    }

    /// Sets `out` to some `planes` under the kernels of a tree.
    pub fn gather(
        self,
        tree: &Tree<'_>,
        planes: &[usize],
        out: &mut Planes<R>,
        workspace: &mut Workspace<R>,
    ) -> Result<()> {
        planes.iter().enumerate().try_for_each(|(index, &plane)| {
            let load = |level, brick: &mut _| self.load(level, plane, brick);
            tree.gather(&load, &mut out.stack_mut(index), workspace)
        })
    }
}
