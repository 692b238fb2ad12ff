//! The samples of one plane over a box of voxels.

use super::cuboid::Cuboid;
use crate::base::grid::planes::{Planes, Pool};
use crate::base::simd::Real;
use crate::error::{Error, Result};

/// Its slices are [`Planes`], so the steps of two dimensions work on all of them at once. For an
/// image they may be its planes.
#[derive(Default)]
pub(crate) struct Brick<R> {
    pub slices: Planes<R>,
    /// The position of the first of them.
    pub front: isize,
}

impl<R: Real> Brick<R> {
    /// It holds whatever its buffer last held.
    pub fn take(pool: &mut Pool<R>, cuboid: Cuboid) -> Result<Self> {
        // Readouts index a whole brick with 32 bits.
        let samples = cuboid.grown([0, 4, 8]).count();
        if samples > i32::MAX as usize {
            return Err(Error::out_of_memory::<R>(samples));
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

    pub fn row(&self, z: isize, y: isize) -> &[R] {
        self.slices.row((z - self.front) as usize, y)
    }

    pub fn samples(&self) -> &[R] {
        self.slices.stack(0).data
    }

    pub fn samples_mut(&mut self) -> &mut [R] {
        self.slices.stack_mut(0).data
    }
}
