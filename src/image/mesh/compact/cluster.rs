//! When a cluster is better off with compact sums, and filtering it on them.

use fearless_simd::{f64x4, prelude::*};

use super::layout::CoreLayout;
use super::patches::Patches;
use super::program::Program;
use crate::Result;
use crate::base::{GROUP, HALF, Planes, Pool, Rect, Repeat, vectorised};
use crate::image::mesh::cluster::{Cluster, Reader};
use crate::image::mesh::noise::Noise;
use crate::image::mesh::precision::{Precise, Sum};
use crate::image::mesh::prefilter::Prefilter;
use crate::image::mesh::sums::SumRegion;
use crate::pipeline::Role;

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
pub(in crate::image::mesh) struct Compact<'a> {
    pub cluster: Cluster<'a>,
    layout: CoreLayout,
    program: Program<'a>,
    /// Whether the pre-filter is applied on the ridges too.
    pub includes_prefilter: bool,
}

/// Roughly the most samples that the sums over a rectangle take.
pub(crate) fn held_area(rect: Rect, repeats: [Repeat; 3]) -> usize {
    let CoreLayout { rect, core, .. } = CoreLayout::new([rect, rect.transposed()], repeats);
    rect.area().min(core.grown((0, 2)).area().saturating_mul(ROWS_PER_READ))
}

impl<'a> Compact<'a> {
    /// `None` where plain sums cost less. The image so `repeats`, and the cluster follows `prefilter`.
    pub fn new(
        cluster: Cluster<'a>,
        repeats: [Repeat; 3],
        prefilter: Option<&'a Prefilter>,
    ) -> Option<Self> {
        if let Some(compact) = prefilter.and_then(|own| Self::with_prefilter(own, cluster, repeats))
        {
            return Some(compact);
        }
        let radius = prefilter.map_or(0, Prefilter::radius) as isize;
        let filtered = repeats.map(|repeat| repeat.filtered(radius));
        let layout = CoreLayout::new(both_ways(cluster.region), filtered);
        let reads = (layout.turned(cluster.region.pixels).height() + 1) * ROWS_PER_READ;
        let pays = layout.rect.height() > 2 * layout.core.height() + reads;
        pays.then(|| Self::laid_out(cluster, layout, None))
    }

    /// With the pre-filter on the ridges, if that pays.
    fn with_prefilter(
        prefilter: &'a Prefilter,
        mut cluster: Cluster<'a>,
        repeats: [Repeat; 3],
    ) -> Option<Self> {
        let rects = both_ways(cluster.region).map(|rect| prefilter.region(rect).rect);
        let layout = CoreLayout::new(rects, repeats);
        let least_radius = RADIUS_PER_ROW * (layout.core.height() + 4);
        if prefilter.radius() < least_radius {
            return None;
        }
        cluster.needs_double |= layout.side_over(prefilter.radius()) > SIDE_PER_RADIUS;
        let pays = !cluster.needs_double || prefilter.radius() >= DOUBLE_COST * least_radius;
        pays.then(|| Self::laid_out(cluster, layout, Some(prefilter)))
    }

    fn laid_out(
        cluster: Cluster<'a>,
        layout: CoreLayout,
        prefilter: Option<&'a Prefilter>,
    ) -> Self {
        let program = Program::new(layout, cluster.region, prefilter);
        Self { cluster, layout, program, includes_prefilter: prefilter.is_some() }
    }
}

impl<T: Sum> Reader for Precise<Compact<'_>, T> {
    fn source(&self) -> Rect {
        self.0.layout.turned(self.0.layout.core)
    }

    fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let Compact { cluster, layout, program, .. } = &self.0;
        let planes = (0..source.count()).map(|plane| program.forward::<T>(&source, plane));
        let planes = planes.collect::<Result<Vec<_>>>()?;
        pool.give(source);
        let mut noise = *noise;
        (0..planes.len()).for_each(|plane| noise.inherit(plane, planes[plane].inherited));

        let (rows, tile, mut out) = (program.rows(), out.rect(), out.stack_mut(first));
        let (region, is_transposed) = (cluster.region, layout.is_transposed);
        vectorised!(if T::IS_COMMON, region.isa, simd => {
            let mut patches = Patches::<_, T>::new(simd, region.directions, tile, is_transposed);
            cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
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

    fn scatter(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let Compact { cluster, layout, program, .. } = &self.0;
        // Each with its sum of squared shares.
        let planes = roles.iter().map(|_| Ok((0.0, program.zeroed::<T>()?)));
        let mut planes = planes.collect::<Result<Vec<_>>>()?;

        let (rows, tile, values) = (program.rows(), values.rect(), values.stack(first));
        let (region, is_transposed) = (cluster.region, layout.is_transposed);
        vectorised!(if T::IS_COMMON, region.isa, simd => {
            let mut patches = Patches::<_, T>::new(simd, region.directions, tile, is_transposed);
            cluster.pixels.for_each_batch(simd, #[inline(always)] |batch| {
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

        let mut spread = pool.take(self.source(), roles.len())?;
        for (plane, (energy, buffer)) in planes.into_iter().enumerate() {
            let energy = (roles[plane] == Role::Coverage).then_some(energy);
            program.backward(buffer, energy, &mut spread, plane);
        }
        canvas.add(0, &spread);
        pool.give(spread);
        Ok(())
    }
}

/// The sums that a region needs, on the image and on the transposed image.
fn both_ways(region: SumRegion) -> [Rect; 2] {
    [region.rect, region.transposed().rect]
}
