//! The name of a pre-filtered image, and the lattice that it is kept on.

use fearless_simd::{i32x16, prelude::*, u32x16};

use crate::base::Rect;
use crate::gaussian::step::Step;

/// The image after some round halvings, some sheared ones, and a top-up.
///
/// A node's *rows* follow one another along the kernel's longer marginal, and its *columns* run
/// across. So the node of a kernel that is wider than tall is held transposed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Node<T = i32> {
    /// Round halvings: of both axes. Below zero there are none, and the columns are 2^−level times
    /// as fine as the pixels. Only a long kernel has such columns, and its depth is never 0.
    pub level: T,
    /// Sheared halvings: of the rows alone.
    pub depth: T,
    /// ⌊slope · 2^depth⌋, which settles the direction of every sheared halving.
    pub slope_code: T,
    /// Units of blur that the node adds across, without thinning the lattice.
    pub top_ups: T,
    pub flags: T,
}

pub(crate) const TRANSPOSED: i32 = 1;
/// The top-up is on both axes, and the remainder is round.
pub(crate) const ROUND: i32 = 2;

const FLAGS_SHIFT: u32 = 14;

/// The key of the pixels that need no node. No node has it, as a round one has no slope.
pub(crate) const SHARP: u32 = (ROUND as u32) << FLAGS_SHIFT | 1 << 16;
/// The most sheared halvings: the slope code then fills its 16 bits of a key.
pub(crate) const MAX_DEPTH: i32 = 14;
/// log₂ of the most columns in a pixel. Each doubling of the columns takes a bit from the depth.
pub(crate) const MOST_REFINEMENTS: i32 = 2;

impl<S: Simd> Node<i32x16<S>> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn keys(self) -> u32x16<S> {
        (self.top_ups
            | (self.level + MOST_REFINEMENTS) << 5
            | self.depth << 10
            | self.flags << FLAGS_SHIFT
            | self.slope_code << 16)
            .cast_unsigned()
    }
}

impl Node {
    pub fn from_key(key: u32) -> Self {
        let key = key as i32;
        let (level, flags) = ((key >> 5 & 31) - MOST_REFINEMENTS, key >> FLAGS_SHIFT & 3);
        Self { top_ups: key & 31, level, depth: key >> 10 & 15, flags, slope_code: key >> 16 }
    }

    pub fn is_round(self) -> bool {
        self.flags & ROUND != 0
    }

    pub fn is_transposed(self) -> bool {
        self.flags & TRANSPOSED != 0
    }

    /// Its round halvings.
    pub fn halvings(self) -> usize {
        self.level.max(0) as usize
    }

    /// log₂ of its columns in a pixel.
    pub fn refinements(self) -> u32 {
        (-self.level).max(0) as u32
    }

    /// The steps that make this node from the round node of level `from`.
    pub fn path(self, from: usize) -> Vec<Step> {
        let (halvings, units) = (self.halvings() - from, self.top_ups as usize);
        let mut path = Step::halvings([0, halvings, halvings]);
        path.extend(self.is_transposed().then_some(Step::TRANSPOSE));
        // Halving e runs along round(slope · 2ᵉ), each rounded from the true slope.
        path.extend((0..self.depth).map(|e| Step::Halve {
            direction: [0, 1, ((self.slope_code >> (self.depth - e - 1)) as isize + 1) >> 1],
            cols: if e == 0 { 1 << self.refinements() } else { 1 },
        }));
        path.extend(Step::top_ups([0, if self.is_round() { units } else { 0 }, units]));
        path
    }

    /// From the image's columns and rows to its own, or back.
    pub fn turned(self, rect: Rect) -> Rect {
        if self.is_transposed() { rect.transposed() } else { rect }
    }

    /// The cells of the node's lattice that hold these pixels.
    pub fn cells(self, pixels: Rect) -> Rect {
        let (cells, fine) = (self.turned(pixels).coarsened(self.shifts()), self.refinements());
        Rect { x0: cells.x0 << fine, x1: ((cells.x1 - 1) << fine) + 1, ..cells }
    }

    /// log₂ of the lattice spacing, across and along, where that is a pixel or more.
    pub fn shifts(self) -> (u32, u32) {
        (self.halvings() as u32, self.halvings() as u32 + self.depth as u32)
    }
}
