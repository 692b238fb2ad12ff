//! What a scatter has spread in a volume.

use crate::Result;
use crate::base::{Axes, Brick, Cuboid, Deposit, Monitor, Planes, Real, parallel};
use crate::call::Slices;
use crate::pipeline::{Conversion, Pass, Received, Spread};
use crate::pixel::SamplesMut;
use crate::volume::engine::{Levels, Tree};

pub(super) struct Receiver<'a, R> {
    axes: &'a Axes,
    /// The voxels whose results are wanted, and for each of their slices what it has received.
    window: Cuboid,
    slices: Vec<Received<R>>,
    /// The planes of the values, for each band of the weights.
    planes: usize,
    coarse: Vec<(&'a Levels, Vec<Brick<R>>)>,
}

/// Spreads some `values` under the kernels of a tree.
pub(super) fn send<R: Real>(
    tree: &Tree<'_>,
    values: &Planes<R>,
    to: &mut Spread<'_, R>,
) -> Result<()> {
    for (index, &plane) in to.planes.iter().enumerate() {
        let spread = to.buffers.with(|pool| tree.scatter(values.stack(index), pool))?.into_iter();
        let deposit = |(level, brick)| Deposit { level, targets: vec![plane], brick };
        to.deposits.extend(spread.map(deposit));
    }
    Ok(())
}

impl<'a, R: Real> Receiver<'a, R> {
    /// For values that have so many `planes`.
    pub fn new(
        axes: &'a Axes,
        window: Cuboid,
        planes: usize,
        weights: Option<&Slices<'_, R>>,
    ) -> Self {
        let planes = planes * weights.map_or(1, |weights| weights.conversions[0].planes());
        let slices =
            window.range(0).map(|_| Received::new(axes.frame.holding(window.rect()), planes));
        Self { axes, window, slices: slices.collect(), planes, coarse: Vec::new() }
    }

    /// Adds some deposits on these levels, in order.
    pub fn add(&mut self, levels: &'a Levels, deposits: &[Deposit<R>]) -> Result<()> {
        if !self.coarse.last().is_some_and(|last| std::ptr::eq(last.0, levels)) {
            self.coarse.push((levels, levels.zeroed(self.planes)?));
        }
        let (mut terms, depth) = (Vec::new(), &self.axes.depth);
        for Deposit { level, targets, brick } in deposits {
            if let (Some((_, bricks)), 1..) = (self.coarse.last_mut(), level) {
                let core = &mut bricks[levels.index(*level, targets[0])];
                brick.fold(levels.repeats_at(*level), core);
                continue;
            }
            for (index, position) in brick.cuboid().range(0).enumerate() {
                let slice = depth.border.resolve(position, depth.len).unwrap_or(usize::MAX);
                let slice = slice.wrapping_sub(self.window.low[0] as usize);
                terms.extend(
                    (slice < self.slices.len()).then_some((slice, brick, index, targets[0])),
                );
            }
        }
        terms.sort_by_key(|term| term.0);
        let (mut slices, mut next) = (self.slices.iter_mut(), 0);
        let tasks = terms.chunk_by(|a, b| a.0 == b.0).filter_map(|terms| {
            Some((slices.nth(terms[0].0 - std::mem::replace(&mut next, terms[0].0 + 1))?, terms))
        });
        parallel::for_each(tasks, |(received, terms)| {
            terms.iter().try_for_each(|&(_, slices, index, plane)| {
                received.image.add_plane(slices, index, plane)
            })
        })
    }

    /// Fills the slices of the output. `values` gives the conversion for one, by its index.
    pub fn store<'r>(
        self,
        values: &(dyn Fn(isize) -> &'r Conversion<'r, R> + Sync),
        weights: Option<&Slices<'_, R>>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let slices = self.slices.into_iter().zip(self.window.range(0)).zip(out);
        parallel::for_each(slices, |((mut received, slice), out)| {
            monitor.worked(self.window.rect().area())?;
            for (levels, bricks) in &self.coarse {
                received.add(levels.collapse(bricks, self.axes.depth.locate(slice).unwrap_or(0))?);
            }
            let pass = Pass::new(values(slice), weights.map(|weights| weights.at(slice)));
            pass.store(&received, self.window.rect(), out.reborrow())
        })
    }
}
