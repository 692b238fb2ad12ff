//! Which axis of an image or a volume holds its channels.

use ndarray::Axis;

use super::operand::{Cut, Operand};
use crate::pixel::Samples;
use crate::{Error, Result};

/// The shape of an array that has some axes of space, and maybe one of channels.
#[derive(Clone)]
pub(crate) struct Arrangement {
    pub sides: Vec<usize>,
    /// The axis of the channels, and their number.
    pub channels: Option<(usize, usize)>,
}

impl Arrangement {
    /// With its channels, if it has any, along this axis or else last.
    pub fn new(sides: &[usize], channels: Option<usize>, axis: Option<Axis>) -> Result<Self> {
        let axis = Self::index_of(axis.filter(|_| channels.is_some()), sides.len())?;
        Ok(Self { sides: sides.to_vec(), channels: channels.map(|count| (axis, count)) })
    }

    pub fn without_channels(sides: &[usize]) -> Self {
        Self { sides: sides.to_vec(), channels: None }
    }

    /// The arrangement of an array with two or three axes of `space`.
    pub fn of(shape: &[usize], space: usize, channel_axis: Option<Axis>) -> Result<Self> {
        let (axis, mut sides) = (Self::index_of(channel_axis, space)?, shape.to_vec());
        match shape.len().wrapping_sub(space) {
            0 => Ok(Self { sides, channels: None }),
            1 => Ok(Self { channels: Some((axis, sides.remove(axis))), sides }),
            _ if space == 2 => Err(Error::NotAnImage { shape: sides }),
            _ => Err(Error::NotAVolume { shape: sides }),
        }
    }

    fn index_of(channel_axis: Option<Axis>, space: usize) -> Result<usize> {
        let axis = channel_axis.map_or(space, Axis::index);
        let expected = if space == 2 { "0, 1 or 2" } else { "from 0 to 3" };
        Error::check_parameter("the channel axis", axis as f64, axis <= space, expected)
            .map(|()| axis)
    }

    /// The same channels on other sides.
    pub fn resized(&self, sides: &[usize]) -> Self {
        Self { sides: sides.to_vec(), channels: self.channels }
    }

    pub fn channels(&self) -> Option<usize> {
        self.channels.map(|channels| channels.1)
    }

    pub fn shape(&self) -> Vec<usize> {
        let mut shape = self.sides.clone();
        self.channels.into_iter().for_each(|(axis, count)| shape.insert(axis, count));
        shape
    }

    /// Into slices. An image is one slice, and a list of points is one row.
    pub fn cut(&self) -> Cut {
        let channels = self.channels.map(|channels| channels.0);
        let mut space = (0..self.shape().len()).rev().filter(|&axis| Some(axis) != channels);
        let (cols, rows) = (space.next(), space.next());
        Cut { kept: [rows, cols, channels], merged: Vec::new(), part: Vec::new() }
    }

    /// The slices of an `array`, which must have this shape.
    pub fn slices<'a>(
        &self,
        name: &'static str,
        array: &'a dyn Operand,
    ) -> Result<Vec<Samples<'a>>> {
        Error::check_shape(name, array.shape(), &self.shape())?;
        array.slabs(array.shape(), &self.cut())
    }
}
