//! The readouts of a bucket of ellipses or of tilted ellipsoids, in either direction.
//!
//! An ellipsoid's is a stack of the readouts of ellipses, one for each slice. They go strip by strip
//! if they have a [`Footprint`], and else row by row.

use fearless_simd::{i32x8, prelude::*};

use super::comb::Comb;
use super::ellipse::{ExplicitWeights, NodeView, StripScratch};
use super::lattice::Lattice;
use super::strips::{Exponents, StripLayout};
use super::thin;
use crate::base::{Brick, GROUP, HALF, Isa, LANES, Real, Stack, simd, vectorised};
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::pipeline::{Batch, PACK, Pixels, Runs};

/// Where the slices of the readouts lie on their node. A pixel has `N` parameters, and the second
/// is its variance from row to row.
pub(crate) trait Layers<const N: usize>: Copy {
    /// What the slices of a batch follow from.
    type Batch<S: Simd>: Copy;

    fn count(&self) -> u32;
    /// From a row of the node to the next.
    fn stride(&self) -> i32;
    fn batch<S: Simd>(&self, simd: S, batch: Batch<'_, f32, N>) -> Self::Batch<S>;
    fn slice<S: Simd>(&self, batch: &Self::Batch<S>, index: u32) -> Exponents<S>;
}

#[derive(Clone, Copy)]
pub(crate) struct Slanted<'a, L, const N: usize> {
    pub isa: Isa,
    pub layers: L,
    pub pixels: Pixels<'a, f32, N>,
    pub footprint: Option<Footprint>,
}

/// The readouts of ellipses in an image.
pub(crate) type Flat<'a> = Slanted<'a, Lattice<'a>, 3>;

impl<L: Layers<N>, const N: usize> Slanted<'_, L, N> {
    /// Sets the pixels in the planes of `out`.
    pub fn gather<R: Real>(
        &self,
        node: NodeView<'_, R>,
        mut out: Stack<&mut [R]>,
        StripScratch { pack, sums }: &mut StripScratch<R, N>,
    ) {
        let Self { isa, layers, pixels, footprint } = *self;
        let Some(footprint) = footprint else { return self.gather_rows(node, out) };
        let layout = StripLayout::new(footprint, layers.stride());
        vectorised!(wide if R::BITS == 32, isa, simd => {
            // Zeros would cost a small bucket more than its sums.
            let mut batches = [None; PACK];
            pixels.for_each_pack(simd, Runs::All, pack, #[inline(always)] |pack| {
                for (own, batch) in batches.iter_mut().zip(pack.batches()) {
                    *own = Some(layers.batch(simd, batch));
                }
                for slice in 0..layers.count() {
                    for strip in 0..footprint.strips {
                        let batches = batches[..pack.len().div_ceil(LANES)].iter();
                        let ellipses = batches.map_while(#[inline(always)] |own| Some(layers.slice(own.as_ref()?, slice)));
                        sums.prepare(simd, ellipses, layout, strip);
                        sums.add(simd, pack.len().div_ceil(HALF), layout, node, slice == 0 && strip == 0);
                    }
                }
                for plane in 0..node.count {
                    for (index, batch) in pack.batches().enumerate() {
                        batch.write(sums.mean(simd, plane, index), &mut out, plane);
                    }
                }
            });
        });
    }

    /// The transpose of [`gather`](Self::gather): adds so many planes of the values to `node`.
    pub fn scatter<R: Real>(
        &self,
        (values, count): (Stack<&[R]>, usize),
        comb: Option<&Comb<R>>,
        node: &mut Brick<R>,
    ) {
        let (Self { isa, layers, pixels, footprint }, node) = (*self, node.stack_mut(0));
        vectorised!(isa, simd => {
            let (mut slices, mut rows) = (Vec::new(), Vec::new());
            for footprint in (0..layers.count()).filter_map(|_| footprint) {
                slices.push(ExplicitWeights::<_, R>::new(simd, footprint, layers.stride()));
            }
            pixels.for_each_batch(simd, #[inline(always)] |batch| {
                if batch.is_zero(simd, &values, count) {
                    return;
                }
                let (own, mut total) = (layers.batch(simd, batch), R::Vector::splat(simd, R::zero()));
                for (slice, weights) in (0..).zip(&mut slices) {
                    total += weights.set(&layers.slice(&own, slice), comb);
                }
                if footprint.is_none() {
                    rows.clear();
                    self.for_each_row::<_, R>(simd, (&own, batch), #[inline(always)] |starts, weights| {
                        total += thin::row_total(comb, starts, &weights);
                        rows.push((*starts, R::transpose(weights)));
                    });
                }
                for plane in 0..count {
                    let (shares, samples) = (batch.read(simd, &values, plane) / total, &mut node.data[plane * node.plane_len..]);
                    for weights in &slices {
                        weights.spread(shares, batch.len, samples);
                    }
                    for pixel in 0..batch.len {
                        let share = SimdBase::splat(simd, shares[pixel]);
                        for (starts, weights) in &rows {
                            simd::accumulate(weights[pixel], share, samples, starts[pixel] as u32 as usize);
                        }
                    }
                }
            });
        });
    }

    fn gather_rows<R: Real>(&self, node: NodeView<'_, R>, mut out: Stack<&mut [R]>) {
        let Stack { data, plane_len, .. } = node.planes;
        vectorised!(self.isa, simd => self.pixels.for_each_batch(simd, #[inline(always)] |batch| {
            let (own, mut total) = (self.layers.batch(simd, batch), R::Vector::splat(simd, R::zero()));
            let sums = &mut [total; GROUP][..node.count];
            self.for_each_row::<_, R>(simd, (&own, batch), #[inline(always)] |starts, weights| {
                total += thin::row_total(node.comb, starts, &weights);
                for (plane, sum) in sums.iter_mut().enumerate() {
                    *sum += simd::dot(&simd::load_transposed(&data[plane * plane_len..], starts), &weights);
                }
            });
            for (plane, &sum) in sums.iter().enumerate() {
                batch.write(sum / total, &mut out, plane);
            }
        }));
    }

    /// Visits each row of the readouts of a batch, with the index of its first point and the weights
    /// of its columns. Where a readout has ended before the others, it stays on its last row with
    /// weights of 0.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn for_each_row<S: Simd, R: Real>(
        &self,
        simd: S,
        (own, batch): (&L::Batch<S>, Batch<'_, f32, N>),
        mut visit: impl FnMut(i32x8<S>, [R::Vector<S>; LANES]),
    ) {
        let span = thin::span((*batch.parameters[1]).simd_into(simd));
        for slice in 0..self.layers.count() {
            let readouts = self.layers.slice(own, slice);
            let (mut row, last) =
                ((readouts.places.along - span).ceil(), (readouts.places.along + span).floor());
            while row.simd_le(last).any_true() {
                let (starts, weights) = thin::row(&readouts, [row, last], self.layers.stride());
                visit(starts, R::widen_all(weights));
                row += 1.0;
            }
        }
    }
}
