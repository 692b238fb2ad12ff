//! The readout of a tilted kernel: a stack of the readouts of ellipses.
//!
//! They share one covariance. From slice to slice their centres slide, and their weights fall.

use std::f32::consts::LOG2_E;

use fearless_simd::{f32x8, i32x8, prelude::*};

use super::node::Addresses;
use crate::base::{HALF, Isa, LANES, simd, vectorised};
use crate::gaussian::pyramid::plan::footprint::Footprint;
use crate::gaussian::pyramid::readout::lattice::{LAST_PHASE, Places};
use crate::gaussian::pyramid::readout::slanted::Layers;
use crate::gaussian::pyramid::readout::strips::Exponents;
use crate::gaussian::pyramid::readout::thin;
use crate::pipeline::{Batch, Pixels};

/// The readouts of a batch. Each vector has one lane for each voxel.
#[derive(Clone, Copy)]
pub(super) struct Sliding<S: Simd> {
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

/// Where the slices of some readouts lie.
#[derive(Clone, Copy)]
pub(super) struct SliceStack<'a> {
    pub addresses: Addresses<'a>,
    pub slices: u32,
}

impl Layers<6> for SliceStack<'_> {
    type Batch<S: Simd> = Sliding<S>;

    #[inline(always)]
    fn count(&self) -> u32 {
        self.slices
    }

    #[inline(always)]
    fn stride(&self) -> i32 {
        self.addresses.strides[1]
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn batch<S: Simd>(&self, simd: S, batch: Batch<'_, f32, 6>) -> Sliding<S> {
        let Self { addresses, slices } = *self;
        let (cell, [phase, row, col]) = addresses.of(simd, batch, LAST_PHASE);
        let [across, along, slope, deep, rows, cols] = parameters(simd, batch);
        let first = (phase - 0.5 * slices as f32).floor() + 1.0;
        let unit = f32x8::splat(simd, -0.5 * LOG2_E);
        Sliding {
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
    fn slice<S: Simd>(&self, own: &Sliding<S>, index: u32) -> Exponents<S> {
        let ([depth, stride, _], distance) = (self.addresses.strides, own.distance + index as f32);
        let centre = own.drifts[0].mul_add(distance, own.phases[0]);
        // A centre that is on a row but for rounding counts as on it.
        let row = (centre + 1e-4).floor();
        let cell = own.cell + row.to_int::<i32x8<S>>() * stride + index as i32 * depth;
        let across = own.drifts[1].mul_add(distance, own.phases[1]);
        let places = Places { cell, across, along: (centre - row).max(0.0), pixels_across: cell };
        let [deep, along, across] = own.sharpness;
        Exponents { places, across, along, slope: own.slope, height: deep * distance * distance }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn parameters<S: Simd>(simd: S, batch: Batch<'_, f32, 6>) -> [f32x8<S>; 6] {
    let [a, b, c, d, e, f] = batch.parameters;
    simd::vectors(simd, &[*a, *b, *c, *d, *e, *f])
}

/// How far the readouts of some `voxels` reach from their cells, and about how many samples each reads.
pub(super) fn extent_of(
    isa: Isa,
    voxels: Pixels<'_, f32, 6>,
    slices: u32,
    footprint: Option<Footprint>,
) -> ([usize; 3], usize) {
    let [rows, cols, span, run] = vectorised!(isa, simd => {
        let mut most = [f32x8::splat(simd, 0.0); 4];
        voxels.distinct().for_each_batch(simd, #[inline(always)] |batch| {
            let [_, along, slope, _, rows, cols] = parameters(simd, batch);
            let span = thin::span(along);
            most = [most[0].max(rows.abs()), most[1].max(cols.abs()), most[2].max(span), most[3].max(span * slope.abs())];
        });
        [most[0].reduce_max(), most[1].reduce_max(), most[2].reduce_max(), most[3].reduce_max()]
    });
    let (across, along) =
        footprint.map_or((run as usize + 2 + HALF, span as usize + 1), Footprint::radii);
    let slid = |drift: f32| (drift * 0.5 * slices as f32 + 1.001) as usize;
    let radii = [slices.div_ceil(2) as usize, along + slid(rows), across + slid(cols)];
    (radii, slices as usize * LANES * footprint.map_or(2 * radii[1], Footprint::all_rows))
}
