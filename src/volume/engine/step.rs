//! The steps from a node to its child, and their transposes.

use std::array::from_fn;

use super::repeats::add;
use crate::base::grid::brick::Brick;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::planes::Pool;
use crate::base::grid::repeat::Repeat;
use crate::base::simd::{Isa, Real, WeightedRows, vectorised};
use crate::error::Result;
use crate::gaussian::halving::BINOMIAL;
use crate::gaussian::pyramid::nodes::step::{COMB, Step as FlatStep, top_up};

const RADIUS: isize = BINOMIAL.len() as isize / 2;
/// The order of the axes after a [`Step::Swap`].
const SWAPPED: [usize; 3] = [1, 0, 2];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// A step of two dimensions, in every slice.
    Flat(FlatStep),
    /// Makes rows of the slices, and slices of the rows.
    Swap,
    /// Filters along so many rows and columns a slice, and keeps the even slices.
    Halve { shear: [isize; 2] },
    /// Gives each sample [`COMB`] columns: itself, and then zeros. Then halves on those.
    Refine { shear: [isize; 2] },
    /// Adds so many top-ups from slice to slice.
    TopUp { units: usize },
}

/// Parallel rows of a child, each a weighted sum of rows of its parent.
struct Sheaf<R> {
    /// For the first of the rows: where each tap lies in the parent, and where it lies in the child.
    starts: Vec<usize>,
    weights: Vec<R>,
    first: usize,
    /// From one of the rows to the next, in the parent and in the child.
    steps: [usize; 2],
    /// The rows, and their length.
    shape: (usize, usize),
}

impl Step {
    /// The part of the parent that makes this part of the child.
    pub fn source_of(self, child: Cuboid) -> Cuboid {
        match self {
            Self::Flat(step) => child.with_rect(step.source_of(child.rect())),
            Self::Swap => child.permuted(SWAPPED),
            Self::Halve { shear: [rows, cols] } => {
                let kept = child.with(0, 2 * child.low[0]..2 * child.high[0] - 1);
                kept.grown([1, rows, cols].map(|step| (RADIUS * step).unsigned_abs()))
            }
            Self::Refine { shear } => {
                Self::Halve { shear }.source_of(child).coarsened([0, 0, COMB.ilog2()])
            }
            Self::TopUp { units } => child.grown([top_up(units).len() / 2, 0, 0]),
        }
    }

    /// How the child repeats, given how the parent does.
    pub fn repeats(self, [z, y, x]: [Repeat; 3]) -> [Repeat; 3] {
        match self {
            Self::Flat(step) => {
                let [x, y] = step.repeats([x, y]);
                [z, y, x]
            }
            Self::Swap => [y, z, x],
            Self::Halve { shear: [rows, cols] } => [
                z.filtered(RADIUS).halved(),
                y.filtered(RADIUS * rows.abs()),
                x.filtered(RADIUS * cols.abs()),
            ],
            Self::Refine { shear } => Self::Halve { shear }.repeats([z, y, x.refined(COMB)]),
            Self::TopUp { units } => [z.filtered(top_up(units).len() as isize / 2), y, x],
        }
    }

    /// The child of a parent whose rows are all one pattern.
    pub fn apply_to_pattern(self, pattern: [f64; COMB]) -> [f64; COMB] {
        match self {
            Self::Flat(step) => step.apply_to_pattern(pattern),
            Self::Halve { shear: [_, shear] } => {
                FlatStep::Halve { shear }.apply_to_pattern(pattern)
            }
            Self::Refine { shear: [_, shear] } => {
                FlatStep::Refine { cols: COMB, shear }.apply_to_pattern(pattern)
            }
            Self::Swap | Self::TopUp { .. } => pattern,
        }
    }

    pub fn apply<R: Real>(
        self,
        isa: Isa,
        parent: &mut Brick<R>,
        cuboid: Cuboid,
        pool: &mut Pool<R>,
    ) -> Result<Brick<R>> {
        if let Self::Flat(step) = self {
            let slices =
                (cuboid.low[0] - parent.front) as usize..(cuboid.high[0] - parent.front) as usize;
            let made = parent
                .slices
                .with_planes(slices, |slices| step.apply(isa, slices, cuboid.rect(), pool))?;
            return Ok(Brick { slices: made, front: cuboid.low[0] });
        }
        let mut child = Brick::take(pool, cuboid)?;
        match self {
            Self::Swap => for_each_swapped(cuboid, parent.cuboid(), |z, y, skipped| {
                child
                    .row_mut(z, y)
                    .copy_from_slice(&parent.row(y, z)[skipped..][..cuboid.sides()[2]]);
            }),
            Self::Refine { shear } => {
                let mut phases = Brick::take(pool, phases_of(cuboid))?;
                for z in cuboid.range(0) {
                    for sheaf in Sheaf::of_phases(shear, parent, cuboid, z, &phases) {
                        sheaf.sum(isa, parent, &mut phases);
                    }
                    vectorised!(isa, _ => for y in cuboid.range(1) {
                        let start = child.index([z, y, cuboid.low[2]]) as usize;
                        let len = phases.row(0, y).len();
                        let lines: [_; COMB] = from_fn(|phase| &phases.row(phase as isize, y)[..len]);
                        let zipped = &mut child.samples_mut()[start..].as_chunks_mut::<COMB>().0[..len];
                        for (index, zipped) in zipped.iter_mut().enumerate() {
                            *zipped = from_fn(|phase| lines[phase][index]);
                        }
                    });
                }
                phases.give(pool);
            }
            _ => self
                .sheaves(parent, &child)
                .iter()
                .for_each(|sheaf| sheaf.sum(isa, parent, &mut child)),
        }
        Ok(child)
    }

    /// Adds the transpose of [`apply`](Self::apply) to `parent`. The child's padding must be zero.
    pub fn spread<R: Real>(
        self,
        isa: Isa,
        child: &Brick<R>,
        parent: &mut Brick<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let cuboid = child.cuboid();
        match self {
            Self::Flat(step) => {
                let first = (child.front - parent.front) as usize;
                let slices = first..first + child.slices.count();
                parent
                    .slices
                    .with_planes(slices, |slices| step.spread(isa, &child.slices, slices, pool))?;
            }
            Self::Swap => for_each_swapped(cuboid, parent.cuboid(), |z, y, skipped| {
                add(&mut parent.row_mut(y, z)[skipped..], child.row(z, y));
            }),
            Self::Refine { shear } => {
                let mut phases = Brick::take_zeroed(pool, phases_of(cuboid))?;
                for z in cuboid.range(0) {
                    for (phase, y) in
                        (0..COMB).flat_map(|phase| cuboid.range(1).map(move |y| (phase, y)))
                    {
                        let cols = child.row(z, y).iter().skip(phase).step_by(COMB);
                        phases
                            .row_mut(phase as isize, y)
                            .iter_mut()
                            .zip(cols)
                            .for_each(|(to, &from)| *to = from);
                    }
                    for sheaf in Sheaf::of_phases(shear, parent, cuboid, z, &phases) {
                        sheaf.spread(isa, &phases, parent);
                    }
                }
                phases.give(pool);
            }
            _ => self
                .sheaves(parent, child)
                .iter()
                .for_each(|sheaf| sheaf.spread(isa, child, parent)),
        }
        Ok(())
    }

    /// One for each slice of the child.
    fn sheaves<R: Real>(self, parent: &Brick<R>, child: &Brick<R>) -> Vec<Sheaf<R>> {
        let (cuboid, [_, top, left]) = (child.cuboid(), child.cuboid().low);
        let line = |taps: &[f64], thinning: isize, [rows, cols]: [isize; 2]| {
            let sheaf = |z| {
                let taps = (-(taps.len() as isize / 2)..).zip(taps);
                let taps = taps
                    .map(|(k, &tap)| ([thinning * z + k, top + k * rows, left + k * cols], tap));
                Sheaf::new(parent, child, z, taps)
            };
            cuboid.range(0).map(sheaf).collect()
        };
        match self {
            Self::Halve { shear } => line(&BINOMIAL, 2, shear),
            Self::TopUp { units } => line(top_up(units), 1, [0, 0]),
            Self::Flat(_) | Self::Swap | Self::Refine { .. } => Vec::new(),
        }
    }
}

impl<R: Real> Sheaf<R> {
    /// The child's rows in one slice, from the taps of the first of them.
    fn new(
        parent: &Brick<R>,
        child: &Brick<R>,
        position: isize,
        taps: impl Iterator<Item = ([isize; 3], f64)>,
    ) -> Self {
        let (starts, weights) =
            taps.map(|(at, tap)| (parent.index(at) as usize, R::of(tap))).unzip();
        let cuboid = child.cuboid();
        Self {
            starts,
            weights,
            first: child.index(cuboid.with(0, position..position).low) as usize,
            steps: [parent.strides()[1], child.strides()[1]],
            shape: (cuboid.sides()[1], cuboid.sides()[2]),
        }
    }

    /// Each fine column of a voxel finds voxels under just some of the taps. These make slice `z` of
    /// a refined `cuboid` as [`COMB`] slices of `phases`, one for each of those columns.
    fn of_phases(
        [rows, cols]: [isize; 2],
        parent: &Brick<R>,
        cuboid: Cuboid,
        z: isize,
        phases: &Brick<R>,
    ) -> Vec<Self> {
        let sheaf = |(phase, col): (isize, isize)| {
            let taps =
                (-RADIUS..).zip(BINOMIAL).filter(|(k, _)| (col + k * cols) % COMB as isize == 0);
            let at = |k| [2 * z + k, cuboid.low[1] + k * rows, (col + k * cols) / COMB as isize];
            Self::new(parent, phases, phase, taps.map(|(k, tap)| (at(k), tap)))
        };
        (0..).zip(cuboid.low[2]..).take(COMB).map(sheaf).collect()
    }

    fn sum(&self, isa: Isa, parent: &Brick<R>, child: &mut Brick<R>) {
        let rows = WeightedRows { starts: &self.starts, weights: &self.weights };
        rows.sum_rows(
            isa,
            parent.samples(),
            &mut child.samples_mut()[self.first..],
            self.steps,
            self.shape,
        );
    }

    fn spread(&self, isa: Isa, child: &Brick<R>, parent: &mut Brick<R>) {
        let rows = WeightedRows { starts: &self.starts, weights: &self.weights };
        for row in 0..self.shape.0 {
            let values = &child.samples()[self.first + row * self.steps[1]..][..self.shape.1];
            rows.spread(isa, values, &mut parent.samples_mut()[row * self.steps[0]..]);
        }
    }
}

fn phases_of(refined: Cuboid) -> Cuboid {
    refined.with(0, 0..COMB as isize).with(2, 0..refined.sides()[2].div_ceil(COMB) as isize)
}

/// Visits each row of a swapped child, with how many samples of the parent's row come before it.
fn for_each_swapped(child: Cuboid, parent: Cuboid, mut visit: impl FnMut(isize, isize, usize)) {
    for z in child.range(0) {
        child.range(1).for_each(|y| visit(z, y, (child.low[2] - parent.low[2]) as usize));
    }
}
