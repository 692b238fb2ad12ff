//! The pixels that read one set of running sums.

use fearless_simd::{f64x4, f64x8, prelude::*};

use super::axis_diagonal::AxisDiagonal;
use super::cursor::{Counts, Cursor};
use super::noise::{Noise, silence};
use super::one_two::OneTwo;
use super::plan::{Class, radii};
use super::precision::{Lanes, Precise, Sum};
use super::stencil::Stencil;
use super::sums::{Correction, SumRegion};
use crate::Result;
use crate::base::{GROUP, HALF, Isa, Planes, Pool, Rect, Stack, each, rows_of, vectorised};
use crate::pipeline::{Pack, Pixels, Role, Runs};
use crate::spline::Directions;
use crate::spline::running_sums::Sense;

/// A wide cluster is taken so many columns at a time, so that one row finds the sums of the last
/// still in cache.
const COLUMNS_AT_ONCE: u32 = 128;

/// Pixels of one [`Class`] that lie close together.
#[derive(Clone, Copy)]
pub(super) struct Cluster<'a> {
    pub needs_double: bool,
    /// All that their meshes read.
    pub region: SumRegion,
    pub pixels: Pixels<'a, f64, 4>,
}

/// Evaluates `$body` with `$cursor` bound to a cursor for the cluster's direction set, on `$sums`.
macro_rules! with_cursor {
    ($cluster:ident, $sums:expr, $tile:expr, $cursor:ident => $body:expr) => {
        match $cluster.region.directions {
            Directions::AxisDiagonal => {
                with_cursor!(@ AxisDiagonal<_, _>, $cluster, $sums, $tile, $cursor => $body)
            }
            Directions::OneTwo => with_cursor!(@ OneTwo<_>, $cluster, $sums, $tile, $cursor => $body),
        }
    };
    (@ $stencil:ty, $cluster:ident, $sums:expr, $tile:expr, $cursor:ident => $body:expr) => {
        vectorised!(wide if T::IS_COMMON && !cfg!(unoptimised); if T::IS_COMMON, $cluster.region.isa, simd => {
            let $cursor = Cursor::<_, T, $stencil>::new(simd, $sums, $tile);
            $body
        })
    };
}

/// A way to filter a cluster.
pub(super) trait Reader {
    /// What it reads of its source.
    fn source(&self) -> Rect;

    /// Sets the cluster's pixels in the planes of `out` from `first` on, given its source.
    fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()>;

    /// The transpose of [`gather`](Self::gather): adds the planes of `values` from `first` on to
    /// `canvas`.
    fn scatter(
        &self,
        values: &Planes<f64>,
        first: usize,
        roles: &[Role],
        canvas: &mut Planes<f64>,
        pool: &mut Pool<f64>,
    ) -> Result<()>;
}

impl<'a> Cluster<'a> {
    pub fn new(isa: Isa, class: Class, pixels: Pixels<'a, f64, 4>, bounds: Rect) -> Self {
        let directions = class.directions();
        let radii = vectorised!(isa, simd => {
            let mut most = [f64x8::splat(simd, 0.0); 2];
            pixels.for_each_batch(simd, #[inline(always)] |batch| {
                let mut counts = [most[0]; 4];
                each!(4, |k| counts[k] = f64x8::simd_from(simd, *batch.parameters[k]));
                let [x, y] = radii(directions, counts);
                most = [most[0].max(x), most[1].max(y)];
            });
            [most[0].reduce_max(), most[1].reduce_max()]
        });
        let region = SumRegion::around(isa, directions, bounds, radii);
        Self { needs_double: class.needs_double(), region, pixels }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn for_each_batch<S: Simd>(&self, simd: S, tile: Rect, mut visit: impl FnMut(Counts<'_>)) {
        let mut pack = Pack::default();
        for x in self.region.pixels.cols().step_by(COLUMNS_AT_ONCE as usize) {
            let left = (x - tile.x0) as u32;
            self.pixels.for_each_pack(
                simd,
                Runs::Between(left, left + COLUMNS_AT_ONCE),
                &mut pack,
                #[inline(always)]
                |pack| {
                    for batch in pack.batches() {
                        visit(batch);
                    }
                },
            );
        }
    }

    /// Sets the pixels in the planes of `out`, from the planes of `sums`.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn read<S: Simd, T: Sum, M: Stencil<S, T::Lanes<S>>>(
        &self,
        cursor: Cursor<S, T, M>,
        sums: Stack<&[T]>,
        corrections: &[Correction],
        noise: &Noise,
        out: &mut Planes<f64>,
        first: usize,
    ) {
        let (tile, mut out) = (out.rect(), out.stack_mut(first));
        let (simd, rows, count) =
            (cursor.simd, rows_of(sums.data, sums.stride), corrections.len().min(GROUP));
        let mut cursors = [cursor; 2];
        let mut per_totals = [f64x4::splat(simd, 0.0); 2];
        let mut differences = [[T::Lanes::constant(simd, 0.0); GROUP]; 2];
        self.for_each_batch(
            simd,
            tile,
            #[inline(always)]
            |batch| {
                let cursors = &mut cursors[..batch.len.div_ceil(HALF)];
                for (half, cursor) in cursors.iter_mut().enumerate() {
                    cursor.set(batch, half);
                }
                for (half, cursor) in cursors.iter().enumerate() {
                    per_totals[half] =
                        cursor.apply(&rows, sums.plane_len as u32, &mut differences[half][..count]);
                }
                let per_total = per_totals[0].combine(per_totals[1]);
                for (plane, correction) in corrections[..count].iter().enumerate() {
                    let difference = differences[0][plane]
                        .rounded(simd)
                        .combine(differences[1][plane].rounded(simd));
                    let result = correction.apply(difference, per_total, noise.inherited[plane]);
                    batch.write(result, &mut out, plane);
                }
            },
        );
    }

    /// The transpose of [`read`](Self::read). Returns each plane's sum of squared shares.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn write<S: Simd, T: Sum, M: Stencil<S, T::Lanes<S>>>(
        &self,
        mut cursor: Cursor<S, T, M>,
        values: &Planes<f64>,
        first: usize,
        count: usize,
        sums: &mut Planes<T>,
    ) -> [f64; GROUP] {
        let (simd, mut energies) = (cursor.simd, [0.0; GROUP]);
        let (tile, values) = (values.rect(), values.stack(first));
        let mut chunks = [[[[T::Lanes::constant(simd, 0.0); _]; _]; _]; _];
        self.for_each_batch(
            simd,
            tile,
            #[inline(always)]
            |batch| {
                for half in 0..batch.len.div_ceil(HALF) {
                    cursor.set(batch, half);
                    let per_total = cursor.write_weights(&mut chunks);
                    for (plane, energy) in energies[..count].iter_mut().enumerate() {
                        let (low, high) = batch.read::<_, f64>(simd, &values, plane).split();
                        let shares = if half == 0 { low } else { high } * per_total;
                        *energy += (shares * shares).reduce_sum();
                        cursor.spread(shares, &chunks, sums.plane_mut(plane));
                    }
                }
            },
        );
        energies
    }
}

/// On sums over the whole of its region.
impl<T: Sum> Reader for Precise<Cluster<'_>, T> {
    fn source(&self) -> Rect {
        self.0.region.rect
    }

    fn gather(
        &self,
        source: Planes<f64>,
        out: &mut Planes<f64>,
        first: usize,
        noise: &Noise,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        let cluster = &self.0;
        let mut sums = T::from_planes(source, pool)?;
        let corrections: Vec<Correction> = (0..sums.count())
            .map(|plane| cluster.region.sum(&mut sums, plane, noise.inherited[plane].is_some()))
            .collect();

        with_cursor!(cluster, &sums, out.rect(), cursor => {
            cluster.read(cursor, sums.stack(0), &corrections, noise, out, first);
        });
        T::release(sums, pool);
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
        let cluster = &self.0;
        let mut sums = T::from_planes(pool.take_zeroed(cluster.region.rect, roles.len())?, pool)?;
        let energies = with_cursor!(cluster, &sums, values.rect(), cursor => {
            cluster.write(cursor, values, first, roles.len(), &mut sums)
        });
        (0..roles.len())
            .for_each(|plane| cluster.region.integrate(Sense::Backward, &mut sums, plane));

        let mut spread = T::into_planes(sums, pool)?;
        for plane in (0..roles.len()).filter(|&plane| roles[plane] == Role::Coverage) {
            silence(&mut spread, plane, cluster.region.spread_error::<T>(energies[plane]));
        }
        canvas.add(0, &spread);
        pool.give(spread);
        Ok(())
    }
}
