//! The readout of a tilted kernel: a stack of the readouts of ellipses.
//!
//! They share one covariance. From slice to slice their centres slide, and their weights fall.

use std::f32::consts::LOG2_E;

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::node::Addresses;
use crate::base::grid::brick::Brick;
use crate::base::grid::planes::Stack;
use crate::base::simd::{self, HALF, Isa, LANES, Real, vectorised};
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::gaussian::pyramid::readout::comb::Comb;
use crate::gaussian::pyramid::readout::ellipse::{ExplicitWeights, NodeView, StripSums};
use crate::gaussian::pyramid::readout::lattice::Places;
use crate::gaussian::pyramid::readout::strips::{Exponents, StripLayout};
use crate::gaussian::pyramid::readout::thin;
use crate::pipeline::batch::{Batch, PACK, Pack, Pixels, Runs};

/// A readout's rows follow from its phase by rounding, which a phase of 1 would upset.
const LAST_PHASE: f32 = 0.9999;

/// Voxels with their remainders, and the shape that their readouts share.
#[derive(Clone, Copy)]
pub(super) struct Stacks<'a> {
    pub voxels: Pixels<'a, f32, 6>,
    pub slices: u32,
    /// `None` for slices that go row by row.
    pub footprint: Option<Footprint>,
}

/// What one thread keeps from bucket to bucket.
#[derive(Default)]
pub(super) struct StackScratch<R> {
    pack: Pack<f32, 6>,
    sums: StripSums<R>,
}

/// The readouts of a batch. Each vector has one lane for each voxel.
#[derive(Clone, Copy)]
struct Sliding<S: Simd> {
    /// The index of each voxel's cell, in the first slice of its readout.
    cell: i32x8<S>,
    /// From each voxel to that slice.
    distance: f32x8<S>,
    /// In rows and in columns: where the voxel lies in its cell, and how the centre steps with a slice.
    phases: [f32x8<S>; 2],
    drifts: [f32x8<S>; 2],
    /// The factors of the exponent from slice to slice, along and across.
    sharpness: [f32x8<S>; 3],
    slope: f32x8<S>,
}

impl<S: Simd> Sliding<S> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn new(simd: S, addresses: &Addresses<'_>, batch: Batch<'_, f32, 6>, slices: u32) -> Self {
        let (cell, [phase, row, col]) = addresses.of(simd, batch, LAST_PHASE);
        let [across, along, slope, deep, rows, cols] = parameters(simd, batch);
        let first = (phase - 0.5 * slices as f32).floor() + 1.0;
        let unit = f32x8::splat(simd, -0.5 * LOG2_E);
        Self {
            cell: cell + first.to_int::<i32x8<S>>() * addresses.strides[0],
            distance: first - phase,
            phases: [row, col],
            drifts: [rows, cols],
            // No slice of so thin a readout has weight, but its exponent must stay in range.
            sharpness: [unit / deep.max(0.03), unit / along, unit / across],
            slope,
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn slice(&self, index: u32, [depth, stride, _]: [i32; 3]) -> Exponents<S> {
        let distance = self.distance + index as f32;
        let centre = self.drifts[0].mul_add(distance, self.phases[0]);
        // A centre that is on a row but for rounding counts as on it.
        let row = (centre + 1e-4).floor();
        let cell = self.cell + row.to_int::<i32x8<S>>() * stride + index as i32 * depth;
        let across = self.drifts[1].mul_add(distance, self.phases[1]);
        Exponents {
            places: Places { cell, across, along: (centre - row).max(0.0), pixels_across: cell },
            across: self.sharpness[2],
            along: self.sharpness[1],
            slope: self.slope,
            height: self.sharpness[0] * distance * distance,
        }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn parameters<S: Simd>(simd: S, batch: Batch<'_, f32, 6>) -> [f32x8<S>; 6] {
    let [a, b, c, d, e, f] = batch.parameters;
    simd::vectors(simd, &[*a, *b, *c, *d, *e, *f])
}

impl<'a> Stacks<'a> {
    /// About how many samples of its node one readout reads.
    pub fn samples(&self, isa: Isa) -> usize {
        let rows = |footprint: Footprint| footprint.rows() * footprint.strips as usize;
        self.slices as usize * LANES * self.footprint.map_or_else(|| 2 * self.radii(isa)[1], rows)
    }

    /// In parts that take only a moment each, with the samples that those read.
    pub fn parts(self, isa: Isa) -> impl Iterator<Item = (Self, usize)> + 'a {
        let each = self.samples(isa);
        self.voxels
            .parts((1 << 26) / each)
            .map(move |(voxels, count)| (Self { voxels, ..self }, count * each))
    }

    /// How far the readouts reach from their voxels' cells.
    pub fn radii(&self, isa: Isa) -> [usize; 3] {
        let voxels = self.voxels.common().map_or(self.voxels, |_| self.voxels.corner());
        let [rows, cols, span, run] = vectorised!(isa, simd => {
            let mut most = [f32x8::splat(simd, 0.0); 4];
            voxels.for_each_batch(simd, #[inline(always)] |batch| {
                let [_, along, slope, _, rows, cols] = parameters(simd, batch);
                let span = thin::span(along);
                most = [most[0].max(rows.abs()), most[1].max(cols.abs()), most[2].max(span), most[3].max(span * slope.abs())];
            });
            [most[0].reduce_max(), most[1].reduce_max(), most[2].reduce_max(), most[3].reduce_max()]
        });
        let (across, along) =
            self.footprint.map_or((run as usize + 2 + HALF, span as usize + 1), Footprint::radii);
        let slid = |drift: f32| (drift * 0.5 * self.slices as f32 + 1.001) as usize;
        [self.slices.div_ceil(2) as usize, along + slid(rows), across + slid(cols)]
    }

    /// Sets the voxels in `out`. `node` lacks the taps of `top_up`.
    pub fn gather<R: Real>(
        &self,
        isa: Isa,
        addresses: Addresses<'_>,
        node: NodeView<'_, R>,
        mut out: Stack<&mut [R]>,
        StackScratch { pack, sums }: &mut StackScratch<R>,
    ) {
        let Some(footprint) = self.footprint else {
            return self.gather_thin(isa, addresses, node, out);
        };
        let layout = StripLayout::new(footprint, addresses.strides[1]);
        vectorised!(wide if R::BITS == 32, isa, simd => {
            let mut readouts = Vec::with_capacity(PACK);
            self.voxels.for_each_pack(simd, Runs::All, pack, #[inline(always)] |pack| {
                readouts.clear();
                for batch in pack.batches() {
                    readouts.push(Sliding::new(simd, &addresses, batch, self.slices));
                }
                for slice in 0..self.slices {
                    for strip in 0..footprint.strips {
                        let ellipses = readouts.iter().map(#[inline(always)] |readouts| readouts.slice(slice, addresses.strides));
                        sums.prepare(simd, ellipses, layout, strip);
                        sums.add(simd, pack.len().div_ceil(HALF), layout, node, slice == 0 && strip == 0);
                    }
                }
                for (index, batch) in pack.batches().enumerate() {
                    batch.write(sums.mean(simd, 0, index), &mut out, 0);
                }
            });
        });
    }

    /// The transpose of [`gather`](Self::gather): adds the voxels' values to `node`.
    pub fn scatter<R: Real>(
        &self,
        isa: Isa,
        addresses: Addresses<'_>,
        values: Stack<&[R]>,
        comb: Option<&Comb<R>>,
        node: &mut Brick<R>,
    ) {
        let Some(footprint) = self.footprint else {
            return self.scatter_thin(isa, addresses, values, comb, node);
        };
        vectorised!(isa, simd => {
            let mut slices = Vec::new();
            for _ in 0..self.slices {
                slices.push(ExplicitWeights::<_, R>::new(simd, footprint, addresses.strides[1]));
            }
            self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
                if batch.is_zero(simd, &values, 1) {
                    return;
                }
                let readouts = Sliding::new(simd, &addresses, batch, self.slices);
                let mut total = R::Vector::splat(simd, R::zero());
                for (slice, weights) in (0..).zip(&mut slices) {
                    total += weights.set(&readouts.slice(slice, addresses.strides), comb);
                }
                let shares = batch.read(simd, &values, 0) / total;
                for weights in &slices {
                    weights.spread(shares, batch.len, node.samples_mut());
                }
            });
        });
    }

    /// Visits each row of the readouts of a batch, as [`thin::for_each_row`] does.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn for_each_row<S: Simd, R: Real>(
        &self,
        simd: S,
        addresses: &Addresses<'_>,
        batch: Batch<'_, f32, 6>,
        mut visit: impl FnMut(i32x8<S>, [R::Vector<S>; LANES]),
    ) {
        let readouts = Sliding::new(simd, addresses, batch, self.slices);
        let span = thin::span(parameters(simd, batch)[1]);
        for slice in 0..self.slices {
            let ellipses = readouts.slice(slice, addresses.strides);
            #[expect(clippy::redundant_closure, reason = "a call through `&mut` is not inlined")]
            thin::for_each_row::<S, R>(
                &ellipses,
                span,
                addresses.strides[1],
                #[inline(always)]
                |starts, weights| visit(starts, weights),
            );
        }
    }

    fn gather_thin<R: Real>(
        &self,
        isa: Isa,
        addresses: Addresses<'_>,
        node: NodeView<'_, R>,
        mut out: Stack<&mut [R]>,
    ) {
        vectorised!(isa, simd => self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
            let [mut sum, mut total] = [R::Vector::splat(simd, R::zero()); 2];
            self.for_each_row::<_, R>(simd, &addresses, batch, #[inline(always)] |starts, weights| {
                total += thin::row_total(node.comb, starts, &weights);
                sum += simd::dot(&simd::load_transposed(node.planes.data, starts), &weights);
            });
            batch.write(sum / total, &mut out, 0);
        }));
    }

    fn scatter_thin<R: Real>(
        &self,
        isa: Isa,
        addresses: Addresses<'_>,
        values: Stack<&[R]>,
        comb: Option<&Comb<R>>,
        node: &mut Brick<R>,
    ) {
        vectorised!(isa, simd => {
            let mut rows = Vec::new();
            self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
                if batch.is_zero(simd, &values, 1) {
                    return;
                }
                let mut total = R::Vector::splat(simd, R::zero());
                rows.clear();
                self.for_each_row::<_, R>(simd, &addresses, batch, #[inline(always)] |starts, weights| {
                    total += thin::row_total(comb, starts, &weights);
                    rows.push((*starts, R::transpose(weights)));
                });
                thin::spread::<_, R>(&rows, batch.read(simd, &values, 0) / total, batch.len, node.samples_mut());
            });
        });
    }
}
