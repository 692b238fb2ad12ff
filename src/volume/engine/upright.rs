//! The readout of a kernel along the axes: 8 × 8 × 8 lattice points, weighted along each axis.

use fearless_simd::{f32x8, prelude::*};

use super::node::Addresses;
use crate::base::{Brick, Isa, LANES, Real, Stack, vectorised};
use crate::gaussian::upright::{self, Readouts};
use crate::gaussian::{BEFORE, make_exact};
use crate::pipeline::{Batch, Pixels};

/// The weights of the points −3 to 4 along an axis. They sum to 1.
#[cfg_attr(not(unoptimised), inline(always))]
fn weights<S: Simd>(variance: f32x8<S>, phase: f32x8<S>, is_exact: bool) -> [f32x8<S>; LANES] {
    let mut weights = upright::weights(variance.max(1e-3), phase);
    if is_exact {
        make_exact::<f32, _>(&mut weights[BEFORE..], variance);
        weights[BEFORE - 1] = weights[BEFORE + 1];
    }
    weights
}

/// The readouts of a bucket.
#[derive(Clone, Copy)]
pub(super) struct UprightReadouts<'a> {
    pub isa: Isa,
    pub addresses: Addresses<'a>,
    pub voxels: Pixels<'a, f32, 3>,
    pub exact_variance: bool,
    /// The top-ups that the node lacks. For a few voxels, wider readouts cost less than a new node.
    pub top_ups: [usize; 3],
}

impl UprightReadouts<'_> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn weigh<S: Simd, R: Real>(&self, simd: S, batch: Batch<'_, f32, 3>, to: &mut Readouts<R, 3>) {
        let (cells, phases) = self.addresses.of(simd, batch, 1.0);
        to.starts = *(cells - to.lead());
        for (axis, phase) in phases.into_iter().enumerate() {
            let is_exact = self.exact_variance && self.addresses.spacing.shifts[axis] == 0;
            to.set_axis(axis, weights((*batch.parameters[axis]).simd_into(simd), phase, is_exact));
        }
    }

    /// Sets the voxels in `out`.
    pub fn gather<R: Real>(&self, node: &Brick<R>, mut out: Stack<&mut [R]>) {
        let (samples, mut readouts) = (node.samples(), Readouts::new(node.strides()));
        vectorised!(wide if R::BITS == 32, self.isa, simd => self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
            self.weigh(simd, batch, &mut readouts);
            if self.top_ups == [0; 3] {
                return batch.write(readouts.gather(simd, samples), &mut out, 0);
            }
            let mut means = [R::zero(); LANES];
            readouts.gather_wide(self.isa, self.top_ups, samples, &mut means[..batch.len]);
            batch.write(R::Vector::from_slice(simd, &means), &mut out, 0);
        }));
    }

    /// The transpose of [`gather`](Self::gather): adds the voxels' values to `node`.
    pub fn scatter<R: Real>(&self, values: Stack<&[R]>, node: &mut Brick<R>) {
        let (mut readouts, samples) = (Readouts::new(node.strides()), node.samples_mut());
        vectorised!(self.isa, simd => self.voxels.for_each_batch(simd, #[inline(always)] |batch| {
            if batch.is_zero(simd, &values, 1) {
                return;
            }
            self.weigh(simd, batch, &mut readouts);
            let values = batch.read(simd, &values, 0);
            match self.top_ups {
                [0, 0, 0] => readouts.scatter(values, batch.len, samples),
                top_ups => readouts.scatter_wide(self.isa, top_ups, &values.as_slice()[..batch.len], samples),
            }
        }));
    }
}
