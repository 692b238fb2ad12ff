//! A volume as planes to gather from.
//!
//! Each slice is an image with a conversion of its own, and all the conversions have the same planes. So
//! pixel types, NaNs, weights and magnitudes are handled by the code of two dimensions.

use crate::base::grid::brick::Brick;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::{Planes, Source};
use crate::base::grid::rect::Rect;
use crate::base::grid::repeat::Repeat;
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, Real};
use crate::border::Border;
use crate::engines::volume::{Levels, Tree, Workspace};
use crate::error::Result;
use crate::pipeline::convert::{Conversion, Direction, Input, Limits, Selection};
use crate::pixel::Samples;

impl Axes {
    /// The levels to share, of which these parts are `reached`.
    pub(super) fn levels(&self, isa: Isa, reached: &[Cuboid]) -> Levels {
        Levels::new(isa, self.edges().map(Repeat::of), reached, &|position| self.slice_at(position))
    }

    /// The weights of a volume, slice by slice. A slice learns that some positions have none from
    /// its own borders or weights, so it gets weights of 1 if that is so only beyond the slices.
    pub(super) fn weights<'a>(&self, given: Option<Vec<Samples<'a>>>) -> Vec<Option<Samples<'a>>> {
        let ones = (self.depth.border == Border::Renormalize).then(|| self.filled(&1.0, 1));
        given.map_or_else(
            || vec![ones; self.depth.held.len()],
            |slices| slices.into_iter().map(Some).collect(),
        )
    }

    /// The index of the slice that a position shows. That of a constant border follows the others.
    fn slice_at(&self, position: isize) -> Option<usize> {
        let is_outside = !(0..self.depth.len as isize).contains(&position);
        let is_constant = is_outside && matches!(self.depth.border, Border::Constant(_));
        self.depth.locate(position).or(is_constant.then_some(self.depth.held.len()))
    }

    fn filled<'a>(&self, value: &'a f64, channels: usize) -> Samples<'a> {
        Samples::repeated(value, (self.frame.rows.held.len(), self.frame.cols.held.len(), channels))
    }
}

/// The same volume a few channels at a time.
pub(super) fn passes<'a>(slices: &[Input<'a>]) -> impl ExactSizeIterator<Item = Vec<Input<'a>>> {
    let with_channels = |pass: Input<'a>| {
        slices
            .iter()
            .map(|slice| Input { channels: pass.channels.clone(), ..slice.clone() })
            .collect()
    };
    slices[0].passes().map(with_channels)
}

pub(super) struct Slices<'a, R> {
    pub axes: &'a Axes,
    /// For each slice that is held, and then for a constant border if that plays a part.
    pub conversions: Vec<Conversion<'a, R>>,
}

impl<'a, R: Real> Slices<'a, R> {
    /// There is at least one slice.
    pub fn new(axes: &'a Axes, mut slices: Vec<Input<'a>>) -> Result<Self> {
        let first = &slices[0];
        if let (Border::Constant(value), Direction::Gather) = (&axes.depth.border, first.direction)
        {
            let mut frame = first.frame.clone();
            for edges in [&mut frame.rows, &mut frame.cols]
                .into_iter()
                .filter(|edges| edges.border != Border::Renormalize)
            {
                edges.border = axes.depth.border;
            }
            let (pixels, weights) = (
                axes.filled(value, first.pixels.dim().2),
                first.weights.as_ref().map(|_| axes.filled(&1.0, 1)),
            );
            slices.push(Input { pixels, weights, frame, ..first.clone() });
        }
        let index_of = |held: usize| (axes.depth.held.start + held) % axes.depth.len;
        Ok(Self {
            axes,
            conversions: Conversion::of_slices(slices, Limits::of_positive_sums::<R>(), &index_of)?,
        })
    }

    /// The conversion of a slice of the volume that is held.
    pub fn at(&self, slice: isize) -> &Conversion<'a, R> {
        &self.conversions[self.axes.depth.locate(slice).unwrap_or(0)]
    }

    /// The planes that vary among these positions.
    pub fn select(&self, reached: Cuboid) -> Selection<R> {
        // Further out, a border shows nothing new.
        let near = Cuboid::new(|axis| {
            let len = self.axes.edges()[axis].len as isize;
            reached.low[axis].clamp(-len - 1, 2 * len)..reached.high[axis].clamp(-len, 2 * len + 1)
        });
        let mut shown: Vec<_> =
            near.range(0).map(|position| self.axes.slice_at(position)).collect();
        shown.sort_unstable();
        shown.dedup();
        let is_cut = shown[0].is_none() && self.axes.depth.border == Border::Renormalize;
        let slices = shown.into_iter().flatten().filter_map(|index| self.conversions.get(index));
        self.conversions[0].select_among(slices, near.rect(), is_cut)
    }

    /// Fills a brick from one plane.
    pub fn load(&self, plane: usize, brick: &mut Brick<R>) -> Result<()> {
        for (index, position) in brick.cuboid().range(0).enumerate() {
            brick.slices.with_planes(index..index + 1, |slice| {
                let Some(conversion) =
                    self.axes.slice_at(position).and_then(|index| self.conversions.get(index))
                else {
                    slice.flat_mut(0).fill(R::zero());
                    return Ok(());
                };
                conversion.load(&[plane], slice)
            })?;
        }
        Ok(())
    }

    /// With its shared levels.
    pub fn halved<'b>(&'b self, levels: &'b Levels, monitor: Monitor<'_>) -> Result<Halved<'b, R>> {
        Ok(Halved {
            slices: self,
            levels,
            bricks: levels.build(&self.conversions, self.conversions[0].planes(), monitor)?,
        })
    }
}

pub(super) struct Halved<'a, R> {
    pub slices: &'a Slices<'a, R>,
    levels: &'a Levels,
    bricks: Vec<Brick<R>>,
}

impl<R: Real> Halved<'_, R> {
    /// The selected planes under the kernels of a tree, whose tile is `rect`.
    pub fn gather(
        &self,
        tree: &Tree<'_>,
        selection: &Selection<R>,
        rect: Rect,
        workspace: &mut Workspace<R>,
    ) -> Result<Planes<R>> {
        let mut out = workspace.pool.take(rect, selection.planes.len())?;
        for (index, &plane) in selection.planes.iter().enumerate() {
            let load = |level: usize, brick: &mut Brick<R>| {
                if level == 0 {
                    return self.slices.load(plane, brick);
                }
                brick.unfold(
                    self.levels.repeats_at(level),
                    &self.bricks[self.levels.index(level, plane)],
                );
                Ok(())
            };
            tree.gather(&load, &mut out.stack_mut(index), workspace)?;
        }
        Ok(out)
    }
}
