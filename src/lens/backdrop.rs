//! What lies behind a layer, guessed from the farther pixels around it.
//!
//! It is a gather of the photo, weighted by which pixels are farther. It shows only through the
//! layer's blurred edge, so it is made on a coarse grid.

use fearless_simd::{f32x8, prelude::*};

use super::layers::{Layer, label_of};
use super::scene::{Buffers, Scene, view, view_mut};
use crate::base::{LANES, Planes, Real, Rect, lane_indices, simd, vectorised};
use crate::call::Filter;
use crate::{Result, Sample};

/// After the colours: the share of farther pixels, and that of nearer ones.
pub(super) const SHARES: usize = 2;
/// The side of a piece, in pixels.
const PIECE: usize = 256;

pub(super) struct Backdrop<R> {
    /// The colours times the farther share, and then the [`SHARES`].
    pub cells: Planes<R>,
    pub level: u32,
}

/// The level on which a layer's widest σ is about one cell.
pub(super) fn level_of(layer: Layer) -> u32 {
    (layer.widest as usize).next_power_of_two().clamp(2, PIECE).ilog2()
}

impl<R: Real + Sample> Scene<'_, R> {
    /// Guesses what lies behind a layer, from these pixels.
    pub fn backdrop(
        &self,
        filter: Filter,
        layer: Layer,
        pixels: Rect,
        buffers: &mut Buffers<R>,
    ) -> Result<Backdrop<R>> {
        let (level, planes) = (level_of(layer), self.colours.len() + SHARES);
        let (cells, pool) = (pixels.coarsened((level, level)), &mut buffers.planes);
        let binned = self.in_pieces((cells, planes), PIECE >> level, pool, &|piece, buffers| {
            self.binned(layer.label, level, piece, buffers).map(Some)
        })?;
        let (mut cells, sigma) = (pool.take(cells, planes)?, layer.widest / (1 << level) as f32);
        filter.apply_into(&view(&binned, planes), sigma.max(0.5), &mut view_mut(&mut cells))?;
        pool.give(binned);
        Ok(Backdrop { cells, level })
    }

    /// The means in some cells.
    fn binned(
        &self,
        label: i32,
        level: u32,
        cells: Rect,
        buffers: &mut Buffers<R>,
    ) -> Result<Planes<R>> {
        let Rect { x0, y0, x1, y1 } = cells;
        let rect = Rect { x0: x0 << level, y0: y0 << level, x1: x1 << level, y1: y1 << level };
        let sigmas = buffers.sigmas.load(self.sigmas, rect, &[0])?;
        let photo = buffers.planes.load(self.photo, rect, self.colours)?;
        let colours = self.colours.len();
        let mut means = buffers.planes.take(cells, colours + SHARES)?;
        let [ones, mut sums, mut spare] = [(); 3].map(|()| vec![R::one(); rect.width()]);
        let scale = R::of(0.25_f64.powi(level as i32));
        vectorised!(self.isa, _ => for row in cells.rows() {
            for plane in 0..colours + SHARES {
                let (least, most) = if plane <= colours { (i32::MIN, label - 1) } else { (label + 1, i32::MAX) };
                sums.fill(R::zero());
                for y in row << level..(row + 1) << level {
                    let terms = if plane < colours { photo.row(plane, y) } else { &ones };
                    for ((sum, &sigma), &term) in sums.iter_mut().zip(sigmas.row(0, y)).zip(terms) {
                        *sum += if (label_of(sigma) >= least) & (label_of(sigma) <= most) { term } else { R::zero() };
                    }
                }
                for halving in 0..level {
                    let pairs = sums[..rect.width() >> halving].as_chunks::<2>().0;
                    spare.iter_mut().zip(pairs).for_each(|(sum, pair)| *sum = pair[0] + pair[1]);
                    std::mem::swap(&mut sums, &mut spare);
                }
                means.row_mut(plane, row).iter_mut().zip(&sums).for_each(|(mean, &sum)| *mean = sum * scale);
            }
        });
        buffers.sigmas.give(sigmas);
        buffers.planes.give(photo);
        Ok(means)
    }
}

impl<R: Real> Backdrop<R> {
    /// Sets `values` to each plane at eight neighbours, between the cells around each.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn sample<S: Simd>(&self, simd: S, (x, y): (isize, isize), values: &mut [[R; LANES]]) {
        let (rect, grid) = (self.cells.rect(), self.cells.stack(0));
        let (rows, cols, per_side) =
            (rect.height(), rect.width(), ((1 << self.level) as f32).recip());
        let [first, line] = [x - (rect.x0 << self.level), y - (rect.y0 << self.level)];
        let place = |offset: isize| (offset as f32 + 0.5) * per_side - 0.5;
        let row = place(line).max(0.0);
        let above = (row as usize).min(rows - 1);
        let down = R::of((row - row as usize as f32).into());
        let [above, below] = [above, (above + 1).min(rows - 1)].map(|row| row * grid.stride);

        // Each cell counts for the pixels within a side of its centre.
        let start = (place(first) as usize).min(cols - 1);
        let end = (place(first + LANES as isize - 1) as usize + 2).min(cols);
        let places = ((lane_indices(simd).to_float::<f32x8<S>>() * per_side) + place(first))
            .max(0.0)
            .min((cols - 1) as f32);
        values.fill([R::zero(); LANES]);
        for col in start..end {
            let shares = R::widen((-(places - col as f32).abs() + 1.0).max(0.0));
            for (plane, values) in values.iter_mut().enumerate() {
                let cells = &grid.data[plane * grid.plane_len + col..];
                let between = cells[above] + down * (cells[below] - cells[above]);
                simd::accumulate(shares, R::Vector::splat(simd, between), values, 0);
            }
        }
    }
}
