//! The part of each level that some samples need.

use std::ops::Range;

use super::readout::{BEFORE, POINTS};
use crate::base::Repeat;
use crate::gaussian::BINOMIAL;

pub(super) const RADIUS: isize = BINOMIAL.len() as isize / 2;

pub(super) struct Level {
    /// What readouts and the next level read.
    pub needed: Range<isize>,
    /// What is computed of that. The rest repeats it.
    pub core: Range<isize>,
    repeat: Repeat,
}

impl Level {
    /// The levels from 0 to `top` for the samples at some positions on a line.
    pub fn stack(top: u32, positions: Range<isize>, line: Repeat) -> Vec<Self> {
        let mut levels: Vec<Self> = Vec::new();
        for level in (0..=top).rev() {
            let repeat = (0..level).fold(line, |repeat, _| repeat.filtered(RADIUS).halved());
            let (first, last) = (positions.start >> level, (positions.end - 1) >> level);
            let mut needed = first - BEFORE as isize..last + (POINTS - BEFORE) as isize;
            if let Some(Self { core, .. }) = levels.last() {
                needed = needed.start.min(2 * core.start - RADIUS)
                    ..needed.end.max(2 * core.end + RADIUS);
            }
            levels.push(Self { core: repeat.core(needed.clone()), needed, repeat });
        }
        levels.reverse();
        levels
    }

    /// Where the core has the sample at a position that is needed.
    #[inline]
    pub fn index(&self, position: isize) -> usize {
        self.repeat.index(&self.core, position)
    }

    /// The positions that are needed and are not in the core.
    pub fn repeats(&self) -> impl Iterator<Item = isize> {
        (self.needed.start..self.core.start).chain(self.core.end..self.needed.end)
    }
}
