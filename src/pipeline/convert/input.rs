//! The caller's image, and all that was said about it.

use std::ops::Range;

use super::transfer::{self, Layout};
use crate::base::{Frame, GROUP, Isa, Monitor, Planes, Pool, Real, Rect, clamp, vectorised};
use crate::pixel::Samples;
use crate::{Border, Result};

/// What the last channel of an image is, when it is alpha.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Alpha {
    /// The colours are independent of it, as in PNG. They are multiplied by it, filtered and
    /// divided again, so a transparent pixel lends its colour to nobody. Where all in reach is
    /// transparent the colour is 0.
    Straight,
    /// The colours were multiplied by it as light, before any sRGB encoding, as in EXR files and in
    /// a GPU's sRGB textures. They are filtered as they are.
    Premultiplied,
    /// The colours were multiplied by it after their sRGB encoding, as 2-D renderers such as Cairo
    /// and Skia do. In [linear light](crate::Filter::linear_light) they are divided by it first
    /// and multiplied again last, so a colour stays at most its alpha. Otherwise this is
    /// [`Premultiplied`](Self::Premultiplied).
    PremultipliedSrgb,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Direction {
    Gather,
    Scatter,
}

/// How the caller wants the channels treated.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Options {
    pub skip_nan: Option<bool>,
    pub keep_nan: bool,
    /// Whether the results lie at points, and not on the pixels.
    pub is_off_grid: bool,
    pub linear_light: bool,
    pub alpha: Option<Alpha>,
}

impl Options {
    pub fn skips_nan(self) -> bool {
        self.skip_nan == Some(true) || self.keep_nan
    }

    /// For points, which have no pixel of their own to keep a NaN from.
    pub fn off_grid(self) -> Self {
        Self { skip_nan: Some(self.skips_nan()), keep_nan: false, is_off_grid: true, ..self }
    }

    /// Whether colours are divided by alpha as they are read, and multiplied as they are written.
    pub(super) fn unmultiplies(self) -> bool {
        self.linear_light && self.alpha == Some(Alpha::PremultipliedSrgb)
    }

    /// Whether alpha is a weight on the colours.
    pub(super) fn weighs_by_alpha(self) -> bool {
        self.alpha == Some(Alpha::Straight) || self.unmultiplies()
    }
}

/// An image of at least one sample.
#[derive(Clone)]
pub(crate) struct Input<'a> {
    pub pixels: Samples<'a>,
    /// One channel, of the size of `pixels`.
    pub weights: Option<Samples<'a>>,
    /// The channels in hand.
    pub channels: Range<usize>,
    /// The sample that stands for white, and for opaque.
    pub white: f64,
    pub frame: Frame,
    pub options: Options,
    pub direction: Direction,
    pub isa: Isa,
    /// Can cancel a pass over all of it.
    pub monitor: Monitor<'a>,
}

/// What one thread keeps for converting.
#[derive(Default)]
pub(super) struct Pools<R> {
    pub real: Pool<R>,
    /// For weights, and for odd pixels.
    pub double: Pool<f64>,
}

impl<'a> Input<'a> {
    /// All the channels of an image, for a gather with no options.
    pub fn new(isa: Isa, pixels: Samples<'a>, weights: Option<Samples<'a>>, frame: Frame) -> Self {
        let (channels, white) = (0..pixels.dim().2, pixels.format().full_scale());
        let (options, direction, monitor) =
            (Options::default(), Direction::Gather, Monitor::default());
        Self { pixels, weights, channels, white, frame, options, direction, isa, monitor }
    }

    /// A grid that has nothing but its borders and its weights.
    pub fn of_weights(frame: Frame, weights: Option<Samples<'a>>, isa: Isa) -> Self {
        let zeros = Samples::repeated(&0.0, (frame.rows.held.len(), frame.cols.held.len(), 1));
        Self { channels: 0..0, ..Self::new(isa, zeros, weights, frame) }
    }

    /// The same image a few channels at a time, so that memory does not grow with their number.
    pub fn passes(&self) -> impl ExactSizeIterator<Item = Self> {
        let Range { start, end } = self.channels;
        let at_once = match Layout::of(&self.pixels).interleaved {
            _ if self.options.alpha.is_some() => end,
            1 => GROUP,
            // Enough to use whole cache lines.
            _ => 4 * GROUP,
        };
        (start..end)
            .step_by(at_once)
            .map(move |first| Self { channels: first..end.min(first + at_once), ..self.clone() })
    }

    /// Fails if a weight or an alpha is not valid, as making its planes would.
    #[cfg(feature = "volume")]
    pub fn check(&self) -> Result<()> {
        if self.weights.is_none() && self.alpha().is_none() {
            return Ok(());
        }
        super::statistics::Statistics::take::<f64>(self)?.check(self)
    }

    /// Whether some positions count for less than others, in every channel.
    pub fn is_weighted(&self) -> bool {
        self.weights.is_some() || self.borders().contains(&Border::Renormalize)
    }

    /// Above and below, then left and right.
    pub(super) fn borders(&self) -> [Border; 2] {
        [self.frame.rows.border, self.frame.cols.border]
    }

    /// The values of those borders that are constant, and that play a part.
    pub(super) fn constants(&self) -> [Option<f64>; 2] {
        self.borders().map(|own| own.constant().filter(|_| self.direction == Direction::Gather))
    }

    /// The channel that weighs the others.
    pub(super) fn alpha(&self) -> Option<usize> {
        self.options.weighs_by_alpha().then(|| self.channels.end - 1)
    }

    /// Runs `work` on an image of one pixel of weight 1, with `value` in every channel.
    pub(super) fn as_constant<U>(&self, value: f64, work: impl FnOnce(&Input<'_>) -> U) -> U {
        let pixels = Samples::repeated(&value, (1, 1, self.channels.end));
        let frame = Frame::whole([Border::Nearest; 2], Rect::of_shape((1, 1)));
        work(&Input { pixels, weights: None, frame, ..self.clone() })
    }

    /// Some channels of a rectangle of the array, and on to alpha if that weighs them. Colours
    /// come out straight.
    pub(super) fn read<R: Real>(
        &self,
        rect: Rect,
        channels: Range<usize>,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let channels = channels.start..self.alpha().map_or(channels.end, |alpha| alpha + 1);
        let mut planes = transfer::read(self.isa, &self.pixels, rect, channels, pool)?;
        if self.options.unmultiplies() {
            let last = planes.count() - 1;
            let alphas = pool.load(&planes, rect, &[last])?;
            let (white, greatest) = (R::of(self.white), R::max_value());
            vectorised!(self.isa, _ => for plane in 0..last {
                for (colour, &alpha) in planes.flat_mut(plane).iter_mut().zip(alphas.flat(0)) {
                    let straight = clamp(*colour / alpha * white, -greatest, greatest);
                    *colour = if colour.is_finite() && alpha > R::zero() { straight } else { *colour };
                }
            });
            pool.give(alphas);
        }
        Ok(planes)
    }

    /// The weights over a rectangle of the array, if there are any.
    pub(super) fn read_weights(
        &self,
        rect: Rect,
        pool: &mut Pool<f64>,
    ) -> Result<Option<Planes<f64>>> {
        let read = |weights| transfer::read(self.isa, weights, rect, 0..1, pool);
        self.weights.as_ref().map(read).transpose()
    }
}
