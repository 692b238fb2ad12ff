//! The running sums over one rectangle.

use fearless_simd::{f64x8, prelude::*};

use super::noise::SAFETY;
use super::precision::Sum;
use super::{axis_diagonal, one_two};
use crate::base::{Isa, Planes, Rect, vectorised};
use crate::spline::Directions;
use crate::spline::running_sums::{PlaneRows, Sense, integrate};

/// Where some pixels read their sums.
#[derive(Clone, Copy)]
pub(super) struct SumRegion {
    pub isa: Isa,
    pub directions: Directions,
    pub rect: Rect,
    /// The smallest rectangle around the pixels.
    pub pixels: Rect,
    radii: [f64; 2],
}

/// What reading a plane of sums must allow for.
#[derive(Clone, Copy, Default)]
pub(super) struct Correction {
    /// What was taken from each sample first.
    pub mean: f64,
    /// A safe bound on the rounding error of a finite difference.
    pub error: f64,
}

impl Correction {
    /// The same bound for a normalised result, as a factor of its normaliser and a constant.
    pub fn noise(self) -> (f64, f64) {
        (self.error, SAFETY * f64::EPSILON * self.mean.abs())
    }

    /// The result of a finite difference. With `inherited` noise, one that is all noise is zero.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn apply<S: Simd>(
        self,
        difference: f64x8<S>,
        per_total: f64x8<S>,
        inherited: Option<f64>,
    ) -> f64x8<S> {
        let result = difference.mul_add(per_total, self.mean);
        let Some(inherited) = inherited else { return result };
        let (factor, constant) = self.noise();
        let floor = per_total.mul_add(factor, constant + inherited);
        result.simd_gt(floor).select(result, f64x8::splat(result.token(), 0.0))
    }
}

impl SumRegion {
    /// For meshes of these radii on these pixels.
    pub fn around(isa: Isa, directions: Directions, pixels: Rect, [x, y]: [f64; 2]) -> Self {
        let cells = directions.cells();
        let corner = (cells.corner.0 as isize, cells.corner.1 as isize);
        let last = cells.side as isize - 1;
        let Rect { x0, y0, x1, y1 } = pixels.grown((x as usize + 1, y as usize + 1));
        let rect = Rect {
            x0: x0 + corner.0,
            // Whole vectors are read around each point, so a row is kept spare above.
            y0: y0 + corner.1 - 1,
            x1: x1 + corner.0 + last,
            y1: y1 + corner.1 + last,
        };
        Self { isa, directions, rect, pixels, radii: [x, y] }
    }

    /// For the same meshes on the transposed image.
    pub fn transposed(self) -> Self {
        let [x, y] = self.radii;
        Self::around(self.isa, self.directions, self.pixels.transposed(), [y, x])
    }

    /// Replaces a plane by its sums. The error is 0 unless it is `wanted`.
    pub fn sum<T: Sum>(self, planes: &mut Planes<T>, plane: usize, wanted: bool) -> Correction {
        let mean = self.remove_mean(planes, plane);
        self.integrate(Sense::Forward, planes, plane);
        let peak = if wanted { self.peak(planes, plane) } else { 0.0 };
        Correction { mean, error: self.error::<T>(peak) }
    }

    /// A safe bound on the rounding of a finite difference, on sums up to this `peak`.
    pub fn error<T: Sum>(self, peak: f64) -> f64 {
        self.rounding::<T>() * peak * self.radii[0].max(self.radii[1]).sqrt()
    }

    /// The rounding error of what a scatter spreads, given its sum of squared shares.
    pub fn spread_error<T: Sum>(self, energy: f64) -> f64 {
        // Each rounding of a weight is summed four times over the cluster, and grows with its area.
        self.rounding::<T>() * self.rect.area() as f64 * energy.sqrt()
    }

    /// A safe bound on the rounding of a weight.
    fn rounding<T: Sum>(self) -> f64 {
        let unit = match self.directions {
            Directions::AxisDiagonal => axis_diagonal::UNIT,
            Directions::OneTwo => one_two::UNIT,
        };
        SAFETY * T::EPSILON * unit
    }

    pub fn integrate<T: Sum>(self, sense: Sense, planes: &mut Planes<T>, plane: usize) {
        let (width, height) = (self.rect.width(), self.rect.height());
        let grid = PlaneRows { width, height, stride: planes.stride() };
        let data = planes.plane_mut(plane);
        vectorised!(if T::IS_COMMON, self.isa, _ => integrate(self.directions, sense, data, grid));
    }

    /// Subtracts about the mean of a plane, so that errors follow its range and not its level.
    fn remove_mean<T: Sum>(self, planes: &mut Planes<T>, plane: usize) -> f64 {
        const GRID: usize = 16;
        let (rect, stride, data) = (planes.rect(), planes.stride(), planes.plane_mut(plane));
        let place = |index: usize, len: usize| (2 * index + 1) * len / (2 * GRID);
        let sample = |index: usize| {
            data[place(index / GRID, rect.height()) * stride + place(index % GRID, rect.width())]
                .into()
        };
        // Taken from the first sample, so that a flat plane becomes exactly zero.
        let mean = sample(0)
            + (1..GRID * GRID).map(|index| sample(index) - sample(0)).sum::<f64>()
                / (GRID * GRID) as f64;
        let rows = data.chunks_mut(stride).take(rect.height());
        vectorised!(if T::IS_COMMON, self.isa, _ => for row in rows {
            row[..rect.width()].iter_mut().for_each(|sample| *sample = *sample - mean.into());
        });
        mean
    }

    /// About the largest magnitude in a plane of sums, which is too smooth to need every row.
    fn peak<T: Sum>(self, sums: &Planes<T>, plane: usize) -> f64 {
        let rows = (self.rect.y0..self.rect.y1).rev().step_by(self.rect.height().div_ceil(8));
        rows.flat_map(|y| sums.row(plane, y)).fold(0.0, |peak, &sum| sum.into().abs().max(peak))
    }
}
