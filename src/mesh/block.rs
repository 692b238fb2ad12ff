//! The pixels that read one set of running sums.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x4, f64x8};

use super::cursor::Cursor;
use super::noise::{Noise, silence};
use super::plan::{Class, radii};
use super::precision::Sum;
use super::sums::{Correction, Region};
use crate::error::Result;
use crate::rect::Rect;
use crate::simd::{HALF, vectorised};
use crate::spline::Directions;
use crate::spline::double::Double;
use crate::spline::running_sums::Sense;
use crate::tile::{GROUP, Pixels, Planes, Pool, Role};

/// Pixels of one [`Class`] that lie close together.
pub(super) struct Block<'a> {
    needs_double: bool,
    /// All that their meshes read.
    pub region: Region,
    pixels: Pixels<'a, f64, 4>,
}

/// Calls a generic method of a block with its own arithmetic and direction set.
macro_rules! specialised {
    ($block:ident.$method:ident($($argument:expr),*)) => {
        match ($block.needs_double, $block.region.directions) {
            (false, Directions::AxisDiagonal) => $block.$method::<f64, false>($($argument),*),
            (false, Directions::OneTwo) => $block.$method::<f64, true>($($argument),*),
            (true, Directions::AxisDiagonal) => $block.$method::<Double, false>($($argument),*),
            (true, Directions::OneTwo) => $block.$method::<Double, true>($($argument),*),
        }
    };
}

impl<'a> Block<'a> {
    pub fn new(level: Level, class: Class, pixels: Pixels<'a, f64, 4>, tile: Rect) -> Self {
        let directions = class.directions();
        let radii = vectorised!(level, simd => {
            let mut most = [f64x8::splat(simd, 0.0); 2];
            pixels.for_each_batch(simd, #[inline(always)] |batch| {
                let counts = batch.parameters.map(#[inline(always)] |counts| f64x8::simd_from(simd, *counts));
                let [x, y] = radii(directions, counts);
                most = [most[0].max(x), most[1].max(y)];
            });
            [most[0].reduce_max(), most[1].reduce_max()]
        });
        let region = Region::around(level, directions, pixels.bounds(tile), radii);
        Self { needs_double: class.needs_double(), region, pixels }
    }

    /// Sets the block's pixels in the planes of `out` from `first` on, given the `source` over its
    /// region.
    pub fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        specialised!(self.gather_in(source, out, first, noise, pool))
    }

    /// The transpose of [`gather`](Self::gather): adds the planes of `values` from `first` on to
    /// `canvas`.
    pub fn scatter(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        specialised!(self.scatter_in(values, first, roles, canvas, pool))
    }

    fn gather_in<T: Sum, const ONE_TWO: bool>(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let mut sums = T::from_planes(source, pool)?;
        let corrections: Vec<Correction> = (0..sums.count())
            .map(|plane| self.region.sum(&mut sums, plane, noise.inherited[plane].is_some()))
            .collect();

        vectorised!(if T::IS_COMMON, self.region.level, simd => {
            let mut cursor = Cursor::<_, T, ONE_TWO>::new(simd, &sums, out.rect());
            let (mut out, zero) = (out.stack_mut(first), f64x4::splat(simd, 0.0));
            let mut results = [[zero; 2]; GROUP];
            self.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                for half in 0..batch.len.div_ceil(HALF) {
                    cursor.set(batch, half);
                    let per_total = cursor.stencil.per_total;
                    for (plane, (results, correction)) in results.iter_mut().zip(&corrections).enumerate() {
                        let mut result = cursor.apply(sums.plane(plane)).mul_add(per_total, correction.mean);
                        if let Some(inherited) = noise.inherited[plane] {
                            let (factor, constant) = correction.noise();
                            result = result.simd_gt(per_total.mul_add(factor, constant + inherited)).select(result, zero);
                        }
                        results[half] = result;
                    }
                }
                for (plane, [low, high]) in results.iter().enumerate().take(corrections.len()) {
                    batch.write(low.combine(*high), &mut out, plane);
                }
            });
        });
        T::release(sums, pool);
        Ok(())
    }

    fn scatter_in<T: Sum, const ONE_TWO: bool>(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let mut sums = T::from_planes(pool.take_zeroed(self.region.rect, roles.len())?, pool)?;
        let mut energies = [0.0; GROUP];
        vectorised!(if T::IS_COMMON, self.region.level, simd => {
            let mut cursor = Cursor::<_, T, ONE_TWO>::new(simd, &sums, values.rect());
            let (values, mut terms) = (values.stack(first), [[[[cursor.stencil.constant(0.0); _]; _]; _]; _]);
            self.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                for half in 0..batch.len.div_ceil(HALF) {
                    cursor.set(batch, half);
                    for (plane, role) in roles.iter().enumerate() {
                        let (low, high) = batch.read::<_, f64>(simd, &values, plane).split();
                        let shares = if half == 0 { low } else { high } * cursor.stencil.per_total;
                        if *role == Role::Coverage {
                            energies[plane] += (shares * shares).reduce_sum();
                        }
                        cursor.spread(shares, sums.plane_mut(plane), &mut terms);
                    }
                }
            });
        });
        (0..roles.len()).for_each(|plane| self.region.integrate(Sense::Backward, &mut sums, plane));

        let mut spread = T::into_planes(sums, pool)?;
        // Each rounding of a weight is summed four times over the block, and grows with its area.
        let error = self.region.rounding::<T>() * self.region.rect.area() as f64;
        for plane in (0..roles.len()).filter(|&plane| roles[plane] == Role::Coverage) {
            silence(&mut spread, plane, error * energies[plane].sqrt());
        }
        canvas.add(0, &spread);
        pool.give(spread);
        Ok(())
    }
}
