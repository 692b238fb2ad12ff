//! What lies beyond the image.

use crate::error::{Error, Result};

/// What a kernel finds beyond the edge of the image, shown for a row `a b c`.
///
/// Where two axes with different borders meet in a corner, `Renormalize` wins over `Constant`,
/// and of two constants the one of the earlier axis wins.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Border {
    /// `b a | a b c | c b`: mirrored about the edge.
    #[default]
    Reflect,
    /// `c b | a b c | b a`: mirrored about the last pixel.
    Mirror,
    /// `a a | a b c | c c`: the last pixel goes on.
    Nearest,
    /// `b c | a b c | a b`: periodic.
    Wrap,
    /// This finite value, in the image's own units, in every channel.
    Constant(f64),
    /// Nothing: only pixels inside count, and each kernel is rescaled to sum to 1 over them.
    Renormalize,
}

impl Border {
    pub(crate) fn check(self) -> Result<()> {
        let Self::Constant(value) = self else { return Ok(()) };
        let remedy = "finite, or use Border::Renormalize to leave the outside out";
        Error::check_parameter("the constant border", value, true, remedy)
    }

    pub(crate) fn constant(self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(value) } else { None }
    }

    /// The pixel that `position` shows on an axis of `len > 0` pixels, if it shows one.
    #[inline]
    pub(crate) fn resolve(self, position: isize, len: usize) -> Option<usize> {
        let len = len as isize;
        let index = match self {
            _ if (0..len).contains(&position) => position,
            Self::Reflect => {
                let phase = position.rem_euclid(2 * len);
                phase.min(2 * len - 1 - phase)
            }
            Self::Mirror => {
                let period = (2 * len - 2).max(1);
                let phase = position.rem_euclid(period);
                phase.min(period - phase)
            }
            Self::Nearest => position.clamp(0, len - 1),
            Self::Wrap => position.rem_euclid(len),
            Self::Constant(_) | Self::Renormalize => return None,
        };
        Some(index as usize)
    }
}
