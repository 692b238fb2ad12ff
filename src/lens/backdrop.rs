//! What lies behind a layer, guessed from the farther pixels around it.
//!
//! It is a gather of the picture so far, weighted by which pixels are farther. It shows only through
//! the layer's blurred edge, so it is made on a coarse grid.

use ndarray::{Array3, ArrayView1, ArrayViewMut3, Axis, Ix3};

use super::layers::{Layer, Layers};
use crate::error::Result;
use crate::filter::{Filter, zeros};
use crate::parallel;
use crate::rect::Rect;
use crate::sample::Sample;
use crate::simd::Real;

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
        parallel::map(
            grid.axis_chunks_iter_mut(Axis(0), 16).enumerate().collect(),
            |(band, mut grid): (usize, ArrayViewMut3<'_, R>)| {
                let mut sums = vec![R::zero(); cols.len()];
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
                            for ((sum, &label), &sample) in sums.iter_mut().zip(labels).zip(samples)
                            {
                                let counts = if plane <= colours {
                                    label < layer.label
                                } else {
                                    label > layer.label
                                };
                                let term = if plane < colours { sample } else { R::one() };
                                *sum += if counts { term } else { R::zero() };
                            }
                        }
                        let mut len = sums.len();
                        for _ in 0..side.ilog2() {
                            len = add_pairs(&mut sums[..len]);
                        }
                        cells.iter_mut().zip(&sums).for_each(|(cell, &sum)| *cell = sum * scale);
                    }
                }
                Ok(())
            },
        )?;
        let sigma = (layer.widest / side as f32).max(0.5);
        Ok(Self { grid: filter.channel_axis(Axis(1)).apply(&grid, sigma)?, region, side })
    }

    /// Sets `values` to each plane at a pixel, between the four cells around it.
    pub fn at(&self, x: isize, y: isize, values: &mut [R]) {
        let (rows, planes, cols) = self.grid.dim();
        let place = |offset: isize, len: usize| {
            let place = ((offset as f32 + 0.5) / self.side as f32 - 0.5).max(0.0);
            let before = (place as usize).min(len - 1);
            (before, (before + 1).min(len - 1), R::of((place - before as f32).into()))
        };
        let ((above, below, down), (left, right, along)) =
            (place(y - self.region.y0, rows), place(x - self.region.x0, cols));
        let grid = self.grid.as_slice().unwrap_or_default();
        for (plane, value) in values.iter_mut().enumerate() {
            let [top, bottom] = [above, below].map(|row| {
                let cells = &grid[(row * planes + plane) * cols..];
                cells[left] + along * (cells[right] - cells[left])
            });
            *value = top + down * (bottom - top);
        }
    }
}

/// Puts the sum of each pair at the start, and returns how many there are.
fn add_pairs<R: Real>(sums: &mut [R]) -> usize {
    let len = sums.len();
    for index in 0..len / 2 {
        sums[index] = sums[2 * index] + sums[2 * index + 1];
    }
    if len % 2 == 1 {
        sums[len / 2] = sums[len - 1];
    }
    len.div_ceil(2)
}

/// The picture so far, as `(rows, planes, cols)`: the colours, and then how much has covered it.
pub(super) type Picture<R> = Array3<R>;

/// A row of an array in standard order.
pub(super) fn line<T>(row: ArrayView1<'_, T>) -> &[T] {
    row.to_slice().expect("the array is in standard order")
}
