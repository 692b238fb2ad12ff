//! Where pixels or points fall on the lattice of a node.

use std::iter::zip;

use fearless_simd::{f32x8, i32x8, prelude::*};

use crate::base::{LANES, Planes, Point, Rect};
use crate::gaussian::pyramid::node::Node;
use crate::pipeline::Batch;

/// A readout's rows follow from its phase by rounding, which a phase of 1 would upset.
pub(crate) const LAST_PHASE: f32 = 0.9999;

/// Where the readouts of a tile lie.
#[derive(Clone, Copy)]
pub(crate) enum Sites<'a> {
    Pixels(Rect),
    /// The tile is one row, with a column for each of these.
    Points(&'a [Point<2>]),
}

/// Where the pixels of a tile fall on the planes of a node.
///
/// The lattice is anchored to the image and not to the tile, so tiles leave no seams.
#[derive(Clone, Copy)]
pub(crate) struct Lattice<'a> {
    /// Empty unless they stand for the pixels.
    points: &'a [Point<2>],
    is_transposed: bool,
    pub shifts: (u32, u32),
    refinements: u32,
    /// The tile's corner within its cell, in pixels.
    offsets: (i32, i32),
    /// The index of that cell in a plane.
    origin: i32,
    pub stride: i32,
}

/// Eight pixels on a [`Lattice`].
#[derive(Clone, Copy)]
pub(crate) struct Places<S: Simd> {
    /// The index of the lattice point at or before each pixel.
    pub cell: i32x8<S>,
    /// How far past that point the pixel lies, in [0, 1).
    pub across: f32x8<S>,
    pub along: f32x8<S>,
    /// `across`, in pixels.
    pub pixels_across: i32x8<S>,
}

impl<'a> Lattice<'a> {
    pub fn new<R: Copy + Default>(node: Node, sites: Sites<'a>, planes: &Planes<R>) -> Self {
        let (tile, points) = match sites {
            Sites::Pixels(tile) => (tile, &[][..]),
            Sites::Points(points) => (Rect::of_shape((1, 1)), points),
        };
        let (shifts, cells) = (node.shifts(), node.cells(tile));
        let (tile, within) =
            (node.turned(tile), |at: isize, shift: u32| at as i32 & ((1 << shift) - 1));
        let offsets = (within(tile.x0, shifts.0), within(tile.y0, shifts.1));
        let (origin, stride) = (planes.index(cells.x0, cells.y0) as i32, planes.stride() as i32);
        let (is_transposed, refinements) = (node.is_transposed(), node.refinements());
        Self { points, is_transposed, shifts, refinements, offsets, origin, stride }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn places<S: Simd, const N: usize>(self, simd: S, batch: Batch<'_, f32, N>) -> Places<S> {
        let (x, y) = batch.coordinates(simd);
        if self.points.is_empty() {
            return self.places_of(x, y);
        }
        let (cell, [across, along]) = self.places_of_points(*x);
        let (across, along) = (across.simd_into(simd), along.simd_into(simd));
        Places { cell: cell.simd_into(simd), across, along, pixels_across: y }
    }

    /// One copy serves every kernel.
    #[inline(never)]
    fn places_of_points(self, indices: [i32; LANES]) -> ([i32; LANES], [[f32; LANES]; 2]) {
        let (mut pixels, mut fractions) = Point::by_axis(self.points, indices);
        if !self.is_transposed {
            (pixels, fractions) = ([pixels[1], pixels[0]], [fractions[1], fractions[0]]);
        }
        for (col, fraction) in
            zip(&mut pixels[0], &mut fractions[0]).filter(|_| self.refinements > 0)
        {
            let cols = fraction.min(LAST_PHASE) * (1 << self.refinements) as f32;
            (*col, *fraction) =
                ((*col << self.refinements) + cols as i32, cols - (cols as i32) as f32);
        }
        let mut cells = [self.origin; LANES];
        for (axis, shift, stride) in [(0, self.shifts.0, 1), (1, self.shifts.1, self.stride)] {
            for ((cell, phase), pixel) in zip(&mut cells, &mut fractions[axis]).zip(pixels[axis]) {
                *cell = cell.wrapping_add((pixel >> shift).wrapping_mul(stride));
                let exact = ((pixel & ((1 << shift) - 1)) as f32 + *phase)
                    * f32::from_bits((127 - shift) << 23);
                *phase = if exact < LAST_PHASE { exact } else { LAST_PHASE };
            }
        }
        (cells, fractions)
    }

    /// From columns and rows within the tile.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn places_of<S: Simd>(self, x: i32x8<S>, y: i32x8<S>) -> Places<S> {
        let (col, row) = if self.is_transposed { (y, x) } else { (x, y) };
        let (col, row) = ((col << self.refinements) + self.offsets.0, row + self.offsets.1);
        let cell = (row >> self.shifts.1) * self.stride + (col >> self.shifts.0) + self.origin;
        let (across, along) = (phase(col, self.shifts.0), phase(row, self.shifts.1));
        Places { cell, across, along, pixels_across: col & ((1 << self.shifts.0) - 1) }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn phase<S: Simd>(pixels: i32x8<S>, shift: u32) -> f32x8<S> {
    (pixels & ((1 << shift) - 1)).to_float::<f32x8<S>>() * f32::from_bits((127 - shift) << 23)
}
