//! What lies behind a layer, guessed from the farther pixels around it.
//!
//! It is a gather of the picture so far, weighted by which pixels are farther. It shows only through
//! the layer's blurred edge, so it is made on a coarse grid.

use std::ops::Range;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use ndarray::{Array3, ArrayView1, ArrayViewMut3, Axis, Ix3};

use super::layers::{Layer, Layers};
use crate::error::Result;
use crate::filter::{Filter, zeros};
use crate::grid::rect::Rect;
use crate::parallel;
use crate::sample::Sample;
use crate::simd::{self, Isa, LANES, Real, lane_indices, vectorised};

/// After the colours: the share of farther pixels, and that of nearer ones.
pub(super) const SHARES: usize = 2;

pub(super) struct Backdrop<R> {
    /// `(rows, planes, cols)`: the colours times the farther share, and then the [`SHARES`].
    grid: Array3<R>,
    region: Rect,
    /// Pixels along a side of a cell.
    side: usize,
}

impl<R: Real + Sample> Backdrop<R> {
    pub fn new(
        filter: Filter,
        layers: &Layers,
        layer: Layer,
        region: Rect,
        picture: &Picture<R>,
    ) -> Result<Self> {
        let side = (layer.widest as usize).next_power_of_two().max(2);
        let colours = picture.dim().1 - 1;
        let mut grid = zeros(Ix3(
            region.height().div_ceil(side),
            colours + SHARES,
            region.width().div_ceil(side),
        ))?;
        let (cols, scale) =
            (region.x0 as usize..region.x1 as usize, R::of(1.0 / (side * side) as f64));
        parallel::for_each(
            grid.axis_chunks_iter_mut(Axis(0), 16).enumerate(),
            |(band, mut grid): (usize, ArrayViewMut3<'_, R>)| {
                let (mut sums, ones, isa) =
                    (vec![R::zero(); cols.len()], vec![R::one(); cols.len()], Isa::new());
                let mut spare = sums.clone();
                for (row, mut planes) in grid.outer_iter_mut().enumerate() {
                    let top = region.y0 as usize + (16 * band + row) * side;
                    for (plane, mut cells) in planes.outer_iter_mut().enumerate() {
                        sums.fill(R::zero());
                        for y in top..(top + side).min(region.y1 as usize) {
                            let labels = &line(layers.labels.row(y))[cols.clone()];
                            let samples = &line(
                                picture
                                    .index_axis(Axis(0), y)
                                    .index_axis_move(Axis(0), plane.min(colours)),
                            )[cols.clone()];
                            let counted = if plane <= colours {
                                0..layer.label
                            } else {
                                layer.label + 1..u8::MAX
                            };
                            add_where(
                                isa,
                                &mut sums,
                                if plane < colours { samples } else { &ones },
                                labels,
                                counted,
                            );
                        }
                        let (mut halves, mut spare) = (&mut sums[..], &mut spare[..]);
                        for _ in 0..side.ilog2() {
                            let len = add_pairs(halves, spare);
                            (halves, spare) = (&mut spare[..len], halves);
                        }
                        cells.iter_mut().zip(&*halves).for_each(|(cell, &sum)| *cell = sum * scale);
                    }
                }
                Ok(())
            },
        )?;
        let sigma = (layer.widest / side as f32).max(0.5);
        Ok(Self { grid: filter.channel_axis(Axis(1)).apply(&grid, sigma)?, region, side })
    }

    /// Sets `values` to each plane at eight neighbours, between the cells around each. `first`
    /// counts from the region's left edge, and is a multiple of eight.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn sample<S: Simd>(&self, simd: S, first: usize, y: isize, values: &mut [[R; LANES]]) {
        let (rows, planes, cols) = self.grid.dim();
        let per_side = (self.side as f32).recip();
        let place = |offset: usize| (offset as f32 + 0.5) * per_side - 0.5;
        let row = place((y - self.region.y0) as usize).max(0.0);
        let (above, down) =
            ((row as usize).min(rows - 1), R::of((row - row as usize as f32).into()));
        let (grid, below) = (self.grid.as_slice().unwrap_or_default(), (above + 1).min(rows - 1));

        // Each cell counts for the pixels within a side of its centre.
        let start = (first >> self.side.ilog2()).saturating_sub(1);
        let end = (((first + LANES - 1) >> self.side.ilog2()) + 2).min(cols);
        let places = ((lane_indices(simd).to_float::<f32x8<S>>() * per_side) + place(first))
            .max(0.0)
            .min((cols - 1) as f32);
        values.fill([R::zero(); LANES]);
        for col in start..end {
            let shares = R::widen((-(places - col as f32).abs() + 1.0).max(0.0));
            for (plane, values) in values.iter_mut().enumerate() {
                let (top, bottom) = (
                    grid[(above * planes + plane) * cols + col],
                    grid[(below * planes + plane) * cols + col],
                );
                simd::accumulate(
                    shares,
                    R::Vector::splat(simd, top + down * (bottom - top)),
                    values,
                    0,
                );
            }
        }
    }
}

fn add_where<R: Real>(isa: Isa, sums: &mut [R], terms: &[R], labels: &[u8], counted: Range<u8>) {
    let Range { start, end } = counted;
    vectorised!(isa, _ => for ((sum, &label), &term) in sums.iter_mut().zip(labels).zip(terms) {
        *sum += if (label >= start) & (label < end) { term } else { R::zero() };
    });
}

/// Returns how many sums there are.
fn add_pairs<R: Real>(terms: &[R], sums: &mut [R]) -> usize {
    let (pairs, last) = terms.as_chunks::<2>();
    sums.iter_mut().zip(pairs).for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
    sums[pairs.len()..][..last.len()].copy_from_slice(last);
    terms.len().div_ceil(2)
}

/// The picture so far, as `(rows, planes, cols)`: the colours, and then how much has covered it.
pub(super) type Picture<R> = Array3<R>;

/// A row of an array in standard order.
pub(super) fn line<T>(row: ArrayView1<'_, T>) -> &[T] {
    row.to_slice().expect("the array is in standard order")
}
