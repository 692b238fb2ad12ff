//! Planes as the slices of a box of voxels, and boxes that repeat, as every border makes them.

use std::array::from_fn;
use std::iter::zip;

use super::cuboid::Cuboid;
use super::planes::{Planes, Pool};
use super::repeat::Repeat;
use crate::base::simd::Real;
use crate::{Error, Result};

/// The slices of one plane of a volume. The planes of an image are a brick too, from slice 0 on.
pub(crate) type Brick<R> = Planes<R>;

impl<R: Real> Pool<R> {
    /// It holds whatever its buffer last held.
    pub fn brick(&mut self, cuboid: Cuboid) -> Result<Brick<R>> {
        // Readouts index a whole brick with 32 bits.
        let samples = cuboid.grown([0, 4, 8]).count();
        if samples > i32::MAX as usize {
            return Err(Error::out_of_memory::<R>(samples));
        }
        let mut brick = self.take(cuboid.rect(), cuboid.sides()[0])?;
        brick.front = cuboid.low[0];
        Ok(brick)
    }

    pub fn zeroed_brick(&mut self, cuboid: Cuboid) -> Result<Brick<R>> {
        let mut brick = self.brick(cuboid)?;
        brick.clear();
        Ok(brick)
    }
}

impl<R: Real> Brick<R> {
    pub fn cuboid(&self) -> Cuboid {
        self.rect().cuboid(1).with(0, self.front..self.front + self.count() as isize)
    }

    /// From a sample to the next along each axis.
    pub fn strides(&self) -> [usize; 3] {
        [self.stack(0).plane_len, self.stride(), 1]
    }

    /// Where a voxel lies among the [`samples`](Self::samples).
    pub fn index_of(&self, [z, y, x]: [isize; 3]) -> isize {
        (z - self.front) * self.strides()[0] as isize + self.index(x, y)
    }

    pub fn line(&self, z: isize, y: isize) -> &[R] {
        self.row((z - self.front) as usize, y)
    }

    pub fn line_mut(&mut self, z: isize, y: isize) -> &mut [R] {
        self.row_mut((z - self.front) as usize, y)
    }

    pub fn samples(&self) -> &[R] {
        self.stack(0).data
    }

    pub fn samples_mut(&mut self) -> &mut [R] {
        self.stack_mut(0).data
    }

    /// Fills it from a `core` that repeats so.
    pub fn unfold(&mut self, repeats: [Repeat; 3], core: &Self) {
        each_run(repeats, [self.cuboid(), core.cuboid()], &mut |[z, y, x], [a, b, c], len| {
            self.line_mut(z, y)[x as usize..][..len]
                .copy_from_slice(&core.line(a, b)[c as usize..][..len]);
        });
    }

    /// The transpose of [`unfold`](Self::unfold): adds it to `core`.
    pub fn fold(&self, repeats: [Repeat; 3], core: &mut Self) {
        each_run(repeats, [self.cuboid(), core.cuboid()], &mut |[z, y, x], [a, b, c], len| {
            add(&mut core.line_mut(a, b)[c as usize..][..len], &self.line(z, y)[x as usize..]);
        });
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn add<R: Real>(sums: &mut [R], terms: &[R]) {
    zip(sums, terms).for_each(|(sum, &term)| *sum += term);
}

/// The slice and the row of some neighbours, and how far into that row they start.
type RunStart = [isize; 3];

/// Visits each run of a whole box, with the run of its core that it repeats and their length.
fn each_run(
    repeats: [Repeat; 3],
    [whole, core]: [Cuboid; 2],
    visit: &mut dyn FnMut(RunStart, RunStart, usize),
) {
    let [slices, rows, cols]: [Vec<isize>; 3] = from_fn(|axis| {
        // A core that is shorter than its period holds all that lies under a kernel.
        let index = |at| repeats[axis].index(&core.range(axis), at).min(core.sides()[axis] - 1);
        whole.range(axis).map(|at| index(at) as isize).collect()
    });
    let runs = Vec::from_iter(cols.chunk_by(|a, b| a + 1 == *b));
    for (z, slice) in zip(whole.range(0), slices) {
        for (y, row) in zip(whole.range(1), &rows) {
            let mut x = 0;
            for run in &runs {
                visit([z, y, x], [core.low[0] + slice, core.low[1] + row, run[0]], run.len());
                x += run.len() as isize;
            }
        }
    }
}
