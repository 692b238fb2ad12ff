//! The image or the volume of a call, slice by slice, and how it becomes an engine's input.

use super::arrangement::Arrangement;
use super::block::Region;
use super::filter::Filter;
use super::kernels::Squaring;
use super::operand::{Operand, strides_of};
use super::task::{Extras, Variance};
use crate::base::{Axes, Frame, Monitor, probe_planes};
use crate::pipeline::{Direction, Input};
use crate::pixel::Samples;
use crate::{Covariance, Result};

/// An image is one slice. A volume with no samples has none.
#[derive(Clone)]
pub(crate) struct Grid<'a> {
    pub slices: Vec<Samples<'a>>,
    pub weights: Option<Vec<Samples<'a>>>,
    /// If the call is to make the variance of its result: that of each slice, and how.
    pub variance: Option<(Vec<Samples<'a>>, Squaring<Covariance, 2>)>,
    /// Where the slices lie in the whole.
    pub region: Region,
}

impl<'a> Grid<'a> {
    pub fn new(array: &'a dyn Operand, given: &Arrangement, extras: Extras<'a>) -> Result<Self> {
        let weighted = Self::of_weights(&given.sides, extras)?;
        let slices = given.slices("image", array)?;
        let Some(Variance { samples, squaring }) = extras.variance else {
            return Ok(Self { slices, ..weighted });
        };
        strides_of("variance array", samples, array.shape())?;
        let variance = Some((samples.slabs(array.shape(), &given.cut())?, squaring));
        Ok(Self { slices, variance, ..weighted })
    }

    /// With no samples of its own.
    pub fn of_weights(sides: &[usize], extras: Extras<'a>) -> Result<Self> {
        if sides.len() == 3 && !sides.contains(&0) {
            // Each slice has 2 KiB of metadata, which counts where the slices are many and tiny.
            probe_planes::<[u8; 2048]>(sides[0], sides)?;
        }
        let slices = |weights| Arrangement::without_channels(sides).slices("weight array", weights);
        let weights = extras.weights.map(slices).transpose()?;
        let region = extras.window.cloned().unwrap_or_else(|| Region::whole(sides));
        Ok(Self { slices: Vec::new(), weights, variance: None, region })
    }

    /// The variance of each slice, or none.
    pub fn variances(&self) -> &[Samples<'a>] {
        self.variance.as_ref().map_or(&[], |variance| &variance.0)
    }

    /// A whole image.
    pub fn of_image(pixels: Samples<'a>, weights: Option<Samples<'a>>) -> Self {
        let region = Region::whole(&[pixels.dim().0, pixels.dim().1]);
        Self { slices: vec![pixels], weights: weights.map(|own| vec![own]), variance: None, region }
    }

    /// The samples of one slice, and their weights.
    pub fn slice(&self, index: usize) -> (Samples<'a>, Option<Samples<'a>>) {
        (self.slices[index].clone(), self.weights.as_ref().map(|weights| weights[index].clone()))
    }
}

impl Filter {
    /// All channels of some samples, under this filter's options.
    pub(crate) fn input<'a>(
        &self,
        direction: Direction,
        frame: &Frame,
        (pixels, weights): (Samples<'a>, Option<Samples<'a>>),
    ) -> Input<'a> {
        let options = self.options;
        Input { options, direction, ..Input::new(self.isa(), pixels, weights, frame.clone()) }
    }

    /// The same for each slice of a grid.
    pub(crate) fn inputs<'a>(
        &self,
        direction: Direction,
        axes: &Axes,
        grid: Grid<'a>,
        monitor: Monitor<'a>,
    ) -> Vec<Input<'a>> {
        let slices = grid.slices.into_iter().zip(axes.weights(grid.weights));
        slices.map(|slice| Input { monitor, ..self.input(direction, &axes.frame, slice) }).collect()
    }
}
