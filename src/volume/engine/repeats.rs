//! Bricks that repeat, as every border makes them.

use std::array::from_fn;
use std::ops::Range;

use crate::base::grid::brick::Brick;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::repeat::Repeat;
use crate::base::simd::Real;

impl<R: Real> Brick<R> {
    pub fn row_mut(&mut self, z: isize, y: isize) -> &mut [R] {
        self.slices.row_mut((z - self.front) as usize, y)
    }

    /// Fills it from a `core` that repeats so.
    pub fn unfold(&mut self, repeats: [Repeat; 3], core: &Self) {
        let whole = self.cuboid();
        let repeated = Repeated::new(repeats, core.cuboid(), self.cuboid());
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
        let whole = self.cuboid();
        let repeated = Repeated::new(repeats, core.cuboid(), self.cuboid());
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
