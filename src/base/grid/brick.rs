//! The samples of one plane over a box of voxels.

use std::array::from_fn;
use std::ops::Range;

use super::cuboid::Cuboid;
use crate::base::grid::planes::{Planes, Pool};
use crate::base::grid::repeat::Repeat;
use crate::base::simd::Real;
use crate::error::{Error, Result};

/// Its slices are [`Planes`], so the steps of two dimensions work on all of them at once.
#[derive(Default)]
pub(crate) struct Brick<R> {
    pub slices: Planes<R>,
    /// The position of the first of them.
    pub front: isize,
}

impl<R: Real> Brick<R> {
    /// It holds whatever its buffer last held.
    pub fn take(pool: &mut Pool<R>, cuboid: Cuboid) -> Result<Self> {
        // Windows index a whole brick with 32 bits.
        let samples = cuboid.grown([0, 4, 8]).count();
        if samples > i32::MAX as usize {
            return Err(Error::OutOfMemory { bytes: samples.saturating_mul(size_of::<R>()) });
        }
        Ok(Self { slices: pool.take(cuboid.rect(), cuboid.sides()[0])?, front: cuboid.low[0] })
    }

    pub fn take_zeroed(pool: &mut Pool<R>, cuboid: Cuboid) -> Result<Self> {
        let mut brick = Self::take(pool, cuboid)?;
        brick.slices.clear();
        Ok(brick)
    }

    pub fn give(self, pool: &mut Pool<R>) {
        pool.give(self.slices);
    }

    pub fn cuboid(&self) -> Cuboid {
        let slices = self.front..self.front + self.slices.count() as isize;
        Cuboid::default().with(0, slices).with_rect(self.slices.rect())
    }

    /// From a sample to the next along each axis.
    pub fn strides(&self) -> [usize; 3] {
        [self.slices.stack(0).plane_len, self.slices.stride(), 1]
    }

    /// Where a sample lies among the [`samples`](Self::samples).
    pub fn index(&self, [z, y, x]: [isize; 3]) -> isize {
        (z - self.front) * self.strides()[0] as isize + self.slices.index(x, y)
    }

    pub fn samples(&self) -> &[R] {
        self.slices.stack(0).data
    }

    pub fn samples_mut(&mut self) -> &mut [R] {
        self.slices.stack_mut(0).data
    }

    pub fn row(&self, z: isize, y: isize) -> &[R] {
        self.slices.row((z - self.front) as usize, y)
    }

    pub fn row_mut(&mut self, z: isize, y: isize) -> &mut [R] {
        self.slices.row_mut((z - self.front) as usize, y)
    }

    /// Fills it from a `core` that repeats so.
    pub fn unfold(&mut self, repeats: [Repeat; 3], core: &Self) {
        let (whole, repeated) =
            (self.cuboid(), Repeated::new(repeats, core.cuboid(), self.cuboid()));
        for (z, &from_z) in whole.range(0).zip(&repeated.slices) {
            for (y, &from_y) in whole.range(1).zip(&repeated.rows) {
                let (from, to) = (core.row(from_z, from_y), self.row_mut(z, y));
                for (cols, first) in &repeated.runs {
                    to[cols.clone()].copy_from_slice(&from[*first..][..cols.len()]);
                }
            }
        }
    }

    /// The transpose of [`unfold`](Self::unfold): adds it to `core`.
    pub fn fold(&self, repeats: [Repeat; 3], core: &mut Self) {
        let (whole, repeated) =
            (self.cuboid(), Repeated::new(repeats, core.cuboid(), self.cuboid()));
        for (z, &to_z) in whole.range(0).zip(&repeated.slices) {
            for (y, &to_y) in whole.range(1).zip(&repeated.rows) {
                let (terms, sums) = (self.row(z, y), core.row_mut(to_z, to_y));
                for (cols, first) in &repeated.runs {
                    add(&mut sums[*first..], &terms[cols.clone()]);
                }
            }
        }
    }
}

pub(crate) fn add<R: Real>(sums: &mut [R], terms: &[R]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
}

/// The part of a box that the rest repeats.
pub(crate) fn core_in(repeats: [Repeat; 3], needed: Cuboid) -> Cuboid {
    Cuboid::new(|axis| repeats[axis].core(needed.range(axis)))
}

/// Which part of a core each slice, each row and each run of columns shows.
struct Repeated {
    slices: Vec<isize>,
    rows: Vec<isize>,
    runs: Vec<(Range<usize>, usize)>,
}

impl Repeated {
    fn new(repeats: [Repeat; 3], core: Cuboid, whole: Cuboid) -> Self {
        let [slices, rows, cols]: [Vec<isize>; 3] = from_fn(|axis| {
            // A core that is shorter than its period holds all that lies under a kernel.
            let index = |position| {
                repeats[axis].index(&core.range(axis), position).min(core.range(axis).len() - 1)
            };
            whole.range(axis).map(|position| core.low[axis] + index(position) as isize).collect()
        });
        let mut end = 0;
        let runs = cols.chunk_by(|a, b| a + 1 == *b).map(|run| {
            end += run.len();
            (end - run.len()..end, (run[0] - core.low[2]) as usize)
        });
        Self { slices, rows, runs: runs.collect() }
    }
}
