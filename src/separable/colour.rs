//! The alpha and the light of a picture: a change of each pixel before its blur, and the reverse
//! after it.

use super::call::Separable;
use super::tiles::Buffer;
use crate::base::{Isa, LANES, Real, vectorised};
use crate::pipeline::convert::srgb;
use crate::pipeline::{Alpha, Direction, Options};
use crate::pixel::Format;

#[derive(Clone, Copy, Default)]
pub(super) struct Colour {
    /// The sample for white, if the samples are sRGB.
    white: Option<f64>,
    /// The channels of a pixel, if the last is alpha and differs from the others.
    channels: Option<usize>,
    is_straight: bool,
}

impl Colour {
    /// `None` unless it has nothing to do, or serves a plain gather of unsigned integers. Those
    /// hold no NaN and no extreme, and their rounding hides that of the change.
    pub fn of(options: Options, call: &Separable<'_>, out: Format) -> Option<Self> {
        let is_straight = options.alpha == Some(Alpha::Straight);
        if !is_straight && !options.linear_light {
            return (options.alpha.is_none() || call.variances.is_none()).then(Self::default);
        }
        let (format, mut borders) = (call.data.format(), call.axes.iter().map(|own| own.border()));
        let is_picture = format.least == 0.0
            && !out.is_float
            && call.direction == Direction::Gather
            && call.weights.is_none()
            && call.variances.is_none()
            && options.alpha != Some(Alpha::PremultipliedSrgb)
            && borders.all(|border| border.constant().is_none_or(|value| value == 0.0));
        let channels = match options.alpha {
            Some(_) => Some(call.data.shape()[call.channel_axis?]),
            None => None,
        };
        let white = options.linear_light.then_some(format.full_scale());
        is_picture.then_some(Self { white, channels, is_straight })
    }

    pub fn is_plain(self) -> bool {
        self.white.is_none() && self.channels.is_none()
    }

    pub fn has_alpha(self) -> bool {
        self.channels.is_some()
    }

    /// As light, times alpha.
    pub fn decoded<R: Real>(self, isa: Isa, mut samples: Buffer<R>) -> Buffer<R> {
        if let Some(white) = self.white {
            self.convert(&mut samples, &|colours| srgb::decode(isa, colours, white));
        }
        self.scale(isa, &mut samples, |alpha| alpha);
        samples
    }

    /// The reverse of [`decoded`](Self::decoded). What is transparent is black.
    pub fn encoded<R: Real>(self, isa: Isa, mut samples: Buffer<R>) -> Buffer<R> {
        let per_alpha = |alpha: R| if alpha > R::zero() { alpha.recip() } else { R::zero() };
        self.scale(isa, &mut samples, per_alpha);
        if let Some(white) = self.white {
            let range = [R::zero(), R::of(white)];
            self.convert(&mut samples, &|colours| srgb::encode(isa, colours, white, range));
        }
        samples
    }

    /// Changes all the samples but alpha.
    fn convert<R: Real>(self, samples: &mut Buffer<R>, change: &dyn Fn(&mut [R])) {
        let (len, channels) = (samples.len(), self.channels.unwrap_or(usize::MAX));
        let alphas = (channels - 1..len).step_by(channels);
        let kept = Vec::from_iter(alphas.clone().map(|at| samples[at]));
        change(&mut samples.padded_mut()[..len.next_multiple_of(LANES)]);
        alphas.zip(kept).for_each(|(at, alpha)| samples[at] = alpha);
    }

    /// Multiplies straight colours by a function of their alpha.
    fn scale<R: Real>(self, isa: Isa, samples: &mut [R], factor: impl Fn(R) -> R) {
        let scale = |pixel: &mut [R]| {
            let Some((&mut alpha, colours)) = pixel.split_last_mut() else { return };
            let factor = factor(alpha);
            colours.iter_mut().for_each(|colour| *colour *= factor);
        };
        match self.channels.filter(|_| self.is_straight) {
            Some(4) => {
                vectorised!(isa, _ => samples.as_chunks_mut::<4>().0.iter_mut().for_each(|pixel| scale(pixel)))
            }
            Some(channels) => samples.chunks_mut(channels).for_each(scale),
            None => {}
        }
    }
}
