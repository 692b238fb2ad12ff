//! How a filtered image goes on beyond the image, so that only its *core* has to be computed.
//!
//! Every border makes the image repeat: as a whole, or as its last value. Filters and halvings
//! keep that. So it costs what the image's size says, however far the kernels reach.

use std::ops::Range;

use super::cuboid::Cuboid;
use super::edges::{Edges, Frame};
use crate::Border;

/// How one axis repeats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Repeat {
    /// It may, but the array holds too little of it to say.
    Never,
    /// With this period.
    Always(isize),
    /// With this period below `start`, and again from `end` on.
    Beyond { start: isize, end: isize, period: isize },
}

impl Repeat {
    pub fn of(edges: &Edges) -> Self {
        let len = edges.len as isize;
        match edges.border {
            _ if edges.held.len() < edges.len => Self::Never,
            Border::Reflect | Border::Mirror | Border::Wrap if len == 1 => Self::Always(1),
            Border::Reflect => Self::Always(2 * len),
            Border::Mirror => Self::Always(2 * len - 2),
            Border::Wrap => Self::Always(len),
            Border::Nearest | Border::Constant(_) | Border::Renormalize => {
                Self::Beyond { start: 0, end: len, period: 1 }
            }
        }
    }

    /// Along the planes, the rows and the columns of an image.
    pub fn of_frame(frame: &Frame) -> [Self; 3] {
        [Self::Never, Self::of(&frame.rows), Self::of(&frame.cols)]
    }

    pub fn filtered(self, radius: isize) -> Self {
        match self {
            Self::Beyond { start, end, period } => {
                Self::Beyond { start: start - radius, end: end + radius, period }
            }
            _ => self,
        }
    }

    /// With the even samples kept.
    pub fn halved(self) -> Self {
        let half = |period: isize| if period % 2 == 0 { period / 2 } else { period };
        match self {
            Self::Never => self,
            Self::Always(period) => Self::Always(half(period)),
            Self::Beyond { start, end, period } => {
                Self::Beyond { start: start >> 1, end: (end + 1) >> 1, period: half(period) }
            }
        }
    }

    pub fn refined(self, cols: usize) -> Self {
        let cols = cols as isize;
        match self {
            Self::Never => self,
            Self::Always(period) => Self::Always(period * cols),
            Self::Beyond { start, end, period } => {
                Self::Beyond { start: start * cols, end: end * cols, period: period * cols }
            }
        }
    }

    /// The positions, out of those that are `needed`, that the others repeat.
    pub fn core(self, needed: Range<isize>) -> Range<isize> {
        let len = needed.len() as isize;
        match self {
            Self::Always(period) if period < len => {
                let start = needed.start + (len - period) / 2;
                start..start + period
            }
            Self::Beyond { start, end, period } if period < len => {
                (start - period).clamp(needed.start, needed.end - period)
                    ..(end + period).clamp(needed.start + period, needed.end)
            }
            _ => needed,
        }
    }

    /// The border that continues a core whose columns are not fine.
    pub fn border(self) -> Border {
        if matches!(self, Self::Always(_)) { Border::Wrap } else { Border::Nearest }
    }

    /// The index in `core` of the sample that `position` repeats.
    #[inline]
    pub fn index(self, core: &Range<isize>, position: isize) -> usize {
        let period = match self {
            Self::Never => 1,
            Self::Always(period) | Self::Beyond { period, .. } => period,
        };
        (match position {
            _ if position < core.start => (position - core.start).rem_euclid(period),
            _ if position >= core.end => {
                (core.len() as isize + (position - core.end) % period - period).max(0)
            }
            _ => position - core.start,
        }) as usize
    }
}

/// The part of a box that the rest repeats.
pub(crate) fn core_of(repeats: [Repeat; 3], needed: Cuboid) -> Cuboid {
    Cuboid::new(|axis| repeats[axis].core(needed.range(axis)))
}
