//! The steps from a node to its child, in an image or a volume, and their transposes.
//!
//! Most are a short symmetric filter along a lattice direction d, kept on every nth slice or row:
//!
//! ```text
//! child(p) = Σₖ tapₖ · parent(n·p + k·d)
//! ```
//!
//! A row of the child is so a weighted sum of rows of the parent, each moved sideways, and every
//! load is a whole vector. To halve the columns, transpose.

use std::array::from_fn;

use super::halving::BINOMIAL;
use super::top_up::top_up_taps;
use crate::base::{Brick, Cuboid, Isa, LANES, Real, Repeat, TapList, add, vectorised};

/// The columns after which an image of ones repeats on any node.
pub(crate) const COMB: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Puts the axes in this order: [`TRANSPOSE`](Self::TRANSPOSE), or the slices for the rows.
    Permute([usize; 3]),
    /// Filters along a `direction`, and keeps every other sample of the first axis that this moves
    /// along. With several `cols`, each sample first gets so many columns: itself, and then zeros.
    Halve { direction: [isize; 3], cols: usize },
    /// Adds so many [top-ups](super::top_up) along an axis.
    TopUp { axis: usize, units: usize },
}

/// The filter of a step.
struct Line {
    taps: &'static [f64],
    direction: [isize; 3],
    /// The samples of the parent for each of the child's, along each axis.
    thinning: [isize; 3],
    cols: usize,
}

impl Step {
    /// Makes rows of the columns, and columns of the rows.
    pub const TRANSPOSE: Self = Self::Permute([0, 2, 1]);

    /// Halves the rows, along so many columns a row.
    pub fn halve_rows(shear: isize) -> Self {
        Self::Halve { direction: [0, 1, shear], cols: 1 }
    }

    /// The steps that halve the slices, the rows and the columns so many times.
    pub fn halvings([slices, rows, cols]: [usize; 3]) -> Vec<Self> {
        let (both, halve) = (rows.min(cols), Self::halve_rows(0));
        let mut path = vec![Self::Halve { direction: [1, 0, 0], cols: 1 }; slices];
        path.extend([halve, Self::TRANSPOSE].repeat(2 * both));
        path.extend(vec![halve; rows - both]);
        if cols > both {
            path.extend(
                [vec![Self::TRANSPOSE], vec![halve; cols - both], vec![Self::TRANSPOSE]].concat(),
            );
        }
        path
    }

    /// The steps that add so many top-ups along each axis.
    pub fn top_ups(all: [usize; 3]) -> impl Iterator<Item = Self> {
        (0..3)
            .filter(move |&axis| all[axis] > 0)
            .map(move |axis| Self::TopUp { axis, units: all[axis] })
    }

    /// Its filter, or else the order of its axes.
    fn line(self) -> Result<Line, [usize; 3]> {
        match self {
            Self::Permute(order) => Err(order),
            Self::Halve { direction, cols } => {
                let thinning = [1 + direction[0], 2 - direction[0], 1];
                Ok(Line { taps: &BINOMIAL, direction, thinning, cols })
            }
            Self::TopUp { axis, units } => {
                let direction = from_fn(|own| isize::from(own == axis));
                Ok(Line { taps: top_up_taps(units), direction, thinning: [1; 3], cols: 1 })
            }
        }
    }

    /// The part of the parent that makes this part of the child.
    pub fn source_of(self, child: Cuboid) -> Cuboid {
        let source = |line: Line| {
            let [low, last] = [child.low, child.high.map(|high| high - 1)];
            let kept = |axis| low[axis] * line.thinning[axis]..last[axis] * line.thinning[axis] + 1;
            Cuboid::new(kept).grown(line.radii()).coarsened([0, 0, line.cols.ilog2()])
        };
        self.line().map_or_else(|order| child.permuted(order), source)
    }

    /// How the child repeats, given how the parent does.
    pub fn repeats(self, parent @ [z, y, x]: [Repeat; 3]) -> [Repeat; 3] {
        let along = |line: &Line, axis: usize| {
            let repeat = [z, y, x.refined(line.cols)][axis].filtered(line.radii()[axis] as isize);
            if line.thinning[axis] == 2 { repeat.halved() } else { repeat }
        };
        self.line().map_or_else(
            |order| order.map(|axis| parent[axis]),
            |line| from_fn(|axis| along(&line, axis)),
        )
    }

    /// The child of a parent whose rows are all one pattern, which repeats from column 0. Only a
    /// constant one is ever transposed.
    pub fn apply_to_pattern(self, pattern: [f64; COMB]) -> [f64; COMB] {
        let Ok(line) = self.line() else { return pattern };
        let term = |(_, col, tap): (_, isize, f64)| {
            tap * pattern[col.rem_euclid((COMB / line.cols) as isize) as usize]
        };
        from_fn(|col| line.taps_at(col as isize).map(term).sum())
    }

    /// The taps of a top-up across, which a readout can apply for itself.
    pub fn taps_across<R: Real>(self) -> Option<Vec<R>> {
        let Self::TopUp { axis: 2, units } = self else { return None };
        Some(top_up_taps(units).iter().map(|&tap| R::of(tap)).collect())
    }

    /// Fills the child.
    pub fn apply<R: Real>(self, isa: Isa, parent: &Brick<R>, child: &mut Brick<R>) {
        match self.line() {
            Ok(line) => line.apply(isa, parent, child),
            Err([0, ..]) => child.transpose(isa, parent),
            Err(_) => child.cuboid().rows().for_each(|[z, y, x]| {
                let (line, first) = (child.line_mut(z, y), parent.index_of([y, z, x]) as usize);
                line.copy_from_slice(&parent.samples()[first..][..line.len()]);
            }),
        }
    }

    /// Adds the transpose of [`apply`](Self::apply) to `parent`. The child's padding must be zero.
    pub fn spread<R: Real>(self, isa: Isa, child: &Brick<R>, parent: &mut Brick<R>) {
        match self.line() {
            Ok(line) => line.spread(isa, child, parent),
            Err([0, ..]) => parent.add_transposed(isa, child),
            Err(_) => child.cuboid().rows().for_each(|[z, y, x]| {
                let first = parent.index_of([y, z, x]) as usize;
                add(&mut parent.samples_mut()[first..], child.line(z, y));
            }),
        }
    }
}

impl Line {
    fn radii(&self) -> [usize; 3] {
        self.direction.map(|step| self.taps.len() / 2 * step.unsigned_abs())
    }

    /// The k, the parent's column and the weight of each tap of one of the child's columns. A fine
    /// column finds samples under just some of them.
    fn taps_at(&self, col: isize) -> impl Iterator<Item = (isize, isize, f64)> {
        let (shear, cols) = (self.direction[2], self.cols as isize);
        let all = (-(self.taps.len() as isize / 2)..).zip(self.taps);
        all.filter(move |(k, _)| (col + k * shear) % cols == 0)
            .map(move |(k, &tap)| (k, (col + k * shear) / cols, tap))
    }

    /// The taps of the child's first sample, and of each other fine column of that. Also how far
    /// they move in the parent with each slice and each row.
    fn phases<R: Real>(&self, parent: &Brick<R>, child: Cuboid) -> (Vec<TapList<R>>, [usize; 2]) {
        let phase = |col: isize| {
            let at =
                |axis: usize, k| child.low[axis] * self.thinning[axis] + k * self.direction[axis];
            let tap =
                |(k, col, tap)| (parent.index_of([at(0, k), at(1, k), col]) as usize, R::of(tap));
            let (starts, weights) = self.taps_at(col).map(tap).unzip();
            TapList { starts, weights }
        };
        let steps = from_fn(|axis| self.thinning[axis] as usize * parent.strides()[axis]);
        (child.range(2).take(self.cols).map(phase).collect(), steps)
    }

    fn apply<R: Real>(&self, isa: Isa, parent: &Brick<R>, child: &mut Brick<R>) {
        let ((phases, [deep, down]), stride) =
            (self.phases(parent, child.cuboid()), child.stride());
        let ([slices, rows, cols], len) =
            (child.cuboid().sides(), (stride / self.cols).next_multiple_of(LANES));
        let mut lines = vec![R::zero(); if self.cols > 1 { self.cols * len } else { 0 }];
        for slice in 0..slices {
            let (samples, out) = (&parent.samples()[slice * deep..], child.flat_mut(slice));
            if self.cols == 1 {
                phases[0].rows().sum_rows(isa, samples, out, [[down, stride], [rows, cols]]);
                continue;
            }
            // Each fine column is summed as a line of its own, and the lines are zipped together.
            for (row, zipped) in out.chunks_exact_mut(stride).enumerate() {
                for (phase, line) in phases.iter().zip(lines.chunks_exact_mut(len)) {
                    phase.rows().sum(isa, &samples[row * down..], line);
                }
                vectorised!(isa, _ => if self.cols == 2 { zip::<R, 2>(&lines, zipped) } else { zip::<R, 4>(&lines, zipped) });
            }
        }
    }

    fn spread<R: Real>(&self, isa: Isa, child: &Brick<R>, parent: &mut Brick<R>) {
        let ((phases, [deep, down]), stride) =
            (self.phases(parent, child.cuboid()), child.stride());
        let ([slices, rows, cols], mut fine) = (child.cuboid().sides(), Vec::new());
        for slice in 0..slices {
            let (lines, samples) = (child.flat(slice), &mut parent.samples_mut()[slice * deep..]);
            if self.cols == 1 {
                phases[0].rows().spread_rows(isa, lines, samples, [[down, stride], [rows, cols]]);
                continue;
            }
            for (row, line) in lines.chunks_exact(stride).enumerate() {
                for (skipped, phase) in phases.iter().enumerate() {
                    fine.clear();
                    fine.extend(line[skipped..cols].iter().step_by(self.cols));
                    phase.rows().spread(isa, &fine, &mut samples[row * down..]);
                }
            }
        }
    }
}

/// Takes a sample from each of `N` equal lines in turn.
#[cfg_attr(not(unoptimised), inline(always))]
fn zip<R: Real, const N: usize>(lines: &[R], zipped: &mut [R]) {
    let zipped = zipped.as_chunks_mut::<N>().0;
    let lines: [&[R]; N] = from_fn(|line| &lines[line * (lines.len() / N)..][..zipped.len()]);
    for (index, zipped) in zipped.iter_mut().enumerate() {
        *zipped = from_fn(|line| lines[line][index]);
    }
}
