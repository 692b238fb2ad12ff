//! An image or a volume as planes to gather from.
//!
//! Each slice is an image with a conversion of its own, and all the conversions have the same planes. So
//! pixel types, NaNs, weights and magnitudes are handled by the code of two dimensions.

use crate::base::{Axes, Cuboid, Real};
use crate::pipeline::{Conversion, Input, Limits, Selection};
use crate::pixel::{Format, Samples};
use crate::{Border, Result};

impl Axes {
    /// The weights of a volume, slice by slice. A slice learns that some positions have none from
    /// its own borders or weights, so it gets weights of 1 if that is so only beyond the slices.
    pub(crate) fn weights<'a>(&self, given: Option<Vec<Samples<'a>>>) -> Vec<Option<Samples<'a>>> {
        let ones = (self.depth.border == Border::Renormalize).then(|| self.filled(&1.0, 1));
        given.map_or_else(
            || vec![ones; self.depth.held.len()],
            |slices| slices.into_iter().map(Some).collect(),
        )
    }

    /// The index of the slice that a position shows. That of a constant border follows the others.
    pub(crate) fn slice_at(&self, position: isize) -> Option<usize> {
        let is_outside = !(0..self.depth.len as isize).contains(&position);
        let is_constant = is_outside && matches!(self.depth.border, Border::Constant(_));
        self.depth.locate(position).or(is_constant.then_some(self.depth.held.len()))
    }

    pub(crate) fn filled<'a>(&self, value: &'a f64, channels: usize) -> Samples<'a> {
        Samples::repeated(value, (self.frame.rows.held.len(), self.frame.cols.held.len(), channels))
    }
}

/// The same volume a few channels at a time.
pub(crate) fn passes<'a>(slices: &[Input<'a>]) -> impl ExactSizeIterator<Item = Vec<Input<'a>>> {
    let with_channels = |Input { channels, .. }: Input<'a>| {
        slices.iter().map(|slice| Input { channels: channels.clone(), ..slice.clone() }).collect()
    };
    slices[0].passes().map(with_channels)
}

pub(crate) struct Slices<'a, R> {
    pub axes: &'a Axes,
    /// For each slice that is held, and then for a constant border if that plays a part.
    pub conversions: Vec<Conversion<'a, R>>,
}

impl<'a, R: Real> Slices<'a, R> {
    pub fn of_image(axes: &'a Axes, image: Input<'a>, output: Format) -> Result<Self> {
        let conversion = Conversion::new(image, Limits::of_positive_sums::<R>(), output)?;
        Ok(Self { axes, conversions: vec![conversion] })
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
}
