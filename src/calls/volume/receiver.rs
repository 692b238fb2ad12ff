//! What a scatter has spread in a volume.

use super::slices::{Halved, Slices};
use crate::base::grid::brick::Brick;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::Axes;
use crate::base::grid::edges::{Edges, Frame};
use crate::base::grid::planes::Planes;
use crate::base::parallel::{self, ScratchPool};
use crate::base::simd::Real;
use crate::engines::volume::{Levels, Tree, Workspace};
use crate::error::Result;
use crate::pipeline::convert::{Conversion, Selection, Weighing};
use crate::pipeline::tile::{Pass, Received};
use crate::pixel::SamplesMut;

/// Senders for each thread between two additions. Their deposits wait in memory.
const SENDERS_AT_ONCE: usize = 2;

/// A brick to be added to one plane of a level.
pub(super) struct Deposit<R> {
    level: usize,
    plane: usize,
    brick: Brick<R>,
}

pub(super) struct Receiver<'a, R> {
    axes: &'a Axes,
    /// The voxels whose results are wanted, and for each of their slices what it has received.
    window: Cuboid,
    slices: Vec<Received<R>>,
    /// The planes of the values, for each band of the weights.
    planes: usize,
    coarse: Vec<(&'a Levels, Vec<Brick<R>>)>,
}

/// What the kernels of a tree make of the selected planes of their `values`, out of so many in `all`.
pub(super) fn send<R: Real>(
    tree: &Tree<'_>,
    (selection, values, all): (&Selection<R>, Planes<R>, usize),
    weights: Option<&Halved<'_, R>>,
    workspace: &mut Workspace<R>,
) -> Result<Vec<Deposit<R>>> {
    let bands = match weights {
        Some(weights) => {
            let selection = weights.slices.select(tree.reached());
            let found = weights.gather(tree, &selection, values.rect(), workspace)?;
            let bands = Weighing(&weights.slices.conversions[0]).divide(
                &values,
                &selection,
                &found,
                &mut workspace.pool,
            )?;
            [found, values].into_iter().for_each(|planes| workspace.pool.give(planes));
            bands
        }
        None => vec![(0, values)],
    };
    let mut deposits = Vec::new();
    for (band, values) in bands {
        for (index, plane) in selection.planes.iter().enumerate() {
            let spread = tree.scatter(values.stack(index), &mut workspace.pool)?.into_iter();
            deposits.extend(spread.map(|(level, brick)| Deposit {
                level,
                plane: band * all + plane,
                brick,
            }));
        }
        workspace.pool.give(values);
    }
    Ok(deposits)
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
        let edges = |axis: usize| Edges {
            held: window.low[axis] as usize..window.high[axis] as usize,
            ..*axes.edges()[axis]
        };
        let slices = window
            .range(0)
            .map(|_| Received::new(Frame { rows: edges(1), cols: edges(2) }, planes));
        Self { axes, window, slices: slices.collect(), planes, coarse: Vec::new() }
    }

    /// Adds the deposits of so many senders on these levels, in order.
    pub fn add_all<S: Default + Send>(
        &mut self,
        levels: &'a Levels,
        count: usize,
        scratches: &ScratchPool<(Workspace<R>, S)>,
        deposits_of: impl Fn(usize, &mut Workspace<R>, &mut S) -> Result<Vec<Deposit<R>>> + Sync,
    ) -> Result<()> {
        if !self.coarse.last().is_some_and(|last| std::ptr::eq(last.0, levels)) {
            self.coarse.push((levels, levels.zeroed(self.planes)?));
        }
        let at_once =
            if parallel::threads() == 1 { 1 } else { SENDERS_AT_ONCE * parallel::threads() };
        for first in (0..count).step_by(at_once) {
            let sent = parallel::map((first..count).take(at_once).collect(), |index| {
                scratches.with(|(workspace, scratch)| deposits_of(index, workspace, scratch))
            })?;
            let deposits: Vec<_> = sent.into_iter().flatten().collect();
            self.add(&deposits)?;
            scratches.give_out(deposits.into_iter(), |scratch, deposit| {
                deposit.brick.give(&mut scratch.0.pool)
            });
        }
        Ok(())
    }

    fn add(&mut self, deposits: &[Deposit<R>]) -> Result<()> {
        let (mut by_slice, depth) = (vec![Vec::new(); self.slices.len()], &self.axes.depth);
        for Deposit { level, plane, brick } in deposits {
            match self.coarse.last_mut() {
                Some((levels, bricks)) if *level > 0 => {
                    brick.fold(levels.repeats_at(*level), &mut bricks[levels.index(*level, *plane)])
                }
                _ => {
                    for (index, position) in brick.cuboid().range(0).enumerate() {
                        let slice = depth
                            .border
                            .resolve(position, depth.len)
                            .map(|slice| slice.wrapping_sub(self.window.low[0] as usize));
                        if let Some(terms) = slice.and_then(|slice| by_slice.get_mut(slice)) {
                            terms.push((&brick.slices, index, *plane));
                        }
                    }
                }
            }
        }
        parallel::for_each(
            self.slices.iter_mut().zip(by_slice).filter(|slice| !slice.1.is_empty()),
            |(received, terms)| {
                terms.into_iter().try_for_each(|(slices, index, plane)| {
                    received.image.add_plane(slices, index, plane)
                })
            },
        )
    }

    /// Fills the slices of the output. `values` gives the conversion for one, by its index.
    pub fn store<'r>(
        self,
        values: &(dyn Fn(isize) -> &'r Conversion<'r, R> + Sync),
        weights: Option<&Slices<'_, R>>,
        out: &mut [SamplesMut<'_>],
    ) -> Result<()> {
        let slices = self.slices.into_iter().zip(self.window.range(0)).zip(out);
        parallel::for_each(slices, |((mut received, slice), out)| {
            for (levels, bricks) in &self.coarse {
                let deferred =
                    levels.collapse(bricks, self.axes.depth.locate(slice).unwrap_or(0))?;
                deferred.into_iter().for_each(|deferred| received.add(deferred));
            }
            Pass::new(values(slice), weights.map(|weights| weights.at(slice))).store(
                &received,
                self.window.rect(),
                out.reborrow(),
            )
        })
    }
}
