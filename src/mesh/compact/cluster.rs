//! When a cluster is better off with compact sums, and filtering it on them.

use fearless_simd::f64x4;
use fearless_simd::prelude::*;

use super::layout::CoreLayout;
use super::patches::Patches;
use super::program::Program;
use crate::convert::Role;
use crate::error::Result;
use crate::grid::planes::{GROUP, Planes, Pool};
use crate::grid::rect::Rect;
use crate::grid::repeat::Repeat;
use crate::mesh::cluster::{Cluster, Reader};
use crate::mesh::noise::Noise;
use crate::mesh::precision::Sum;
use crate::mesh::prefilter::Prefilter;
use crate::mesh::sums::Region;
use crate::simd::{HALF, vectorised};
use crate::spline::double::Double;

/// Reading a row of pixels from ridges costs about as much as this many more rows of plain sums.
const ROWS_PER_READ: usize = 24;
/// A pre-filter is cheaper on ridges once its radius is this many times the rows of the core,
const RADIUS_PER_ROW: usize = 16;
/// and so many times that in double-double arithmetic.
const DOUBLE_COST: usize = 16;
/// With sums r times as long as the pre-filter's radius, its own rounding is about 2e-15·r⁴ and the
/// mesh's at most 1e-10·r², of the image's range. Past this r they need double-double arithmetic.
const SIDE_PER_RADIUS: f64 = 40.0;

/// A cluster on compact sums.
pub(crate) struct Compact<'a> {
    cluster: Cluster<'a>,
    layout: CoreLayout,
    /// If it is applied on the ridges too.
    prefilter: Option<&'a Prefilter>,
}

/// Roughly the most samples that the sums over a rectangle take.
pub(crate) fn held_area(rect: Rect, repeats: [Repeat; 2]) -> usize {
    let CoreLayout { rect, core, .. } = CoreLayout::new([rect, rect.transposed()], repeats);
    rect.area().min(core.grown((0, 2)).area().saturating_mul(ROWS_PER_READ))
}

impl<'a> Compact<'a> {
    /// `None` where plain sums cost less. The image so `repeats`, and the cluster follows `prefilter`.
    pub fn new(
        cluster: Cluster<'a>,
        repeats: [Repeat; 2],
        prefilter: Option<&'a Prefilter>,
    ) -> Option<Self> {
        if let Some(compact) =
            prefilter.and_then(|prefilter| Self::with_prefilter(prefilter, cluster, repeats))
        {
            return Some(compact);
        }
        let radius = prefilter.map_or(0, Prefilter::radius) as isize;
        let layout = CoreLayout::new(
            both_ways(cluster.region),
            repeats.map(|repeat| repeat.filtered(radius)),
        );
        let reads = (layout.turned(cluster.region.pixels).height() + 1) * ROWS_PER_READ;
        let pays = layout.rect.height() > 2 * layout.core.height() + reads;
        pays.then_some(Self { cluster, layout, prefilter: None })
    }

    /// With the pre-filter on the ridges, if that pays.
    fn with_prefilter(
        prefilter: &'a Prefilter,
        mut cluster: Cluster<'a>,
        repeats: [Repeat; 2],
    ) -> Option<Self> {
        let layout = CoreLayout::new(
            both_ways(cluster.region).map(|rect| prefilter.region(rect).rect),
            repeats,
        );
        let least_radius = RADIUS_PER_ROW * (layout.core.height() + 4);
        if prefilter.radius() < least_radius {
            return None;
        }
        cluster.needs_double |= layout.side_over(prefilter.radius()) > SIDE_PER_RADIUS;
        let pays = !cluster.needs_double || prefilter.radius() >= DOUBLE_COST * least_radius;
        pays.then_some(Self { cluster, layout, prefilter: Some(prefilter) })
    }

    pub fn includes_prefilter(&self) -> bool {
        self.prefilter.is_some()
    }

    fn gather_in<T: Sum>(
        &self,
        source: &Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        mut noise: Noise,
    ) -> Result<()> {
        let program = Program::new(self.layout, self.cluster.region, self.prefilter);
        let planes = (0..source.count()).map(|plane| program.forward::<T>(source, plane));
        let planes = planes.collect::<Result<Vec<_>>>()?;
        (0..planes.len()).for_each(|plane| noise.inherit(plane, planes[plane].inherited));

        let (rows, tile, mut out) = (program.rows(), out.rect(), out.stack_mut(first));
        let (region, is_transposed) = (self.cluster.region, self.layout.is_transposed);
        vectorised!(if T::IS_COMMON, region.isa, simd => {
            let mut patches = Patches::<_, T>::new(simd, region.directions, tile, is_transposed);
            self.cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                let zero = f64x4::splat(simd, 0.0);
                let (mut per_totals, mut differences) = ([zero; 2], [[zero; 2]; GROUP]);
                for (half, per_total) in per_totals.iter_mut().enumerate() {
                    *per_total = patches.set(batch, half);
                    for (difference, summed) in differences.iter_mut().zip(&planes) {
                        difference[half] = patches.apply(&rows, &summed.buffer);
                    }
                }
                let per_total = per_totals[0].combine(per_totals[1]);
                for (plane, summed) in planes.iter().enumerate() {
                    let difference = differences[plane][0].combine(differences[plane][1]);
                    let inherited = noise.inherited[plane];
                    let result = summed.correction.apply(difference, per_total, inherited);
                    batch.write(result, &mut out, plane);
                }
            });
        });
        Ok(())
    }

    fn scatter_in<T: Sum>(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        spread: &mut Planes<f64>,
    ) -> Result<()> {
        let program = Program::new(self.layout, self.cluster.region, self.prefilter);
        // Each with its sum of squared shares.
        let planes = roles.iter().map(|_| Ok((0.0, program.zeroed::<T>()?)));
        let mut planes = planes.collect::<Result<Vec<_>>>()?;

        let (rows, tile, values) = (program.rows(), values.rect(), values.stack(first));
        let (region, is_transposed) = (self.cluster.region, self.layout.is_transposed);
        vectorised!(if T::IS_COMMON, region.isa, simd => {
            let mut patches = Patches::<_, T>::new(simd, region.directions, tile, is_transposed);
            self.cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
                for half in 0..batch.len.div_ceil(HALF) {
                    let per_total = patches.set(batch, half);
                    for (plane, (energy, buffer)) in planes.iter_mut().enumerate() {
                        let (low, high) = batch.read::<_, f64>(simd, &values, plane).split();
                        let shares = if half == 0 { low } else { high } * per_total;
                        *energy += (shares * shares).reduce_sum();
                        patches.spread(shares, &rows, buffer);
                    }
                }
            });
        });

        for (plane, (energy, buffer)) in planes.into_iter().enumerate() {
            let energy = (roles[plane] == Role::Coverage).then_some(energy);
            program.backward(buffer, energy, spread, plane);
        }
        Ok(())
    }
}

impl Reader for Compact<'_> {
    fn source(&self) -> Rect {
        self.layout.turned(self.layout.core)
    }

    fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let gather = if self.cluster.needs_double {
            Self::gather_in::<Double>
        } else {
            Self::gather_in::<f64>
        };
        gather(self, &source, out, first, *noise)?;
        pool.give(source);
        Ok(())
    }

    fn scatter(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let scatter = if self.cluster.needs_double {
            Self::scatter_in::<Double>
        } else {
            Self::scatter_in::<f64>
        };
        let mut spread = pool.take(self.source(), roles.len())?;
        scatter(self, values, first, roles, &mut spread)?;
        canvas.add(0, &spread);
        pool.give(spread);
        Ok(())
    }
}

/// The sums that a region needs, on the image and on the transposed image.
fn both_ways(region: Region) -> [Rect; 2] {
    [region.rect, region.transposed().rect]
}
