//! Where pixels fall on the lattice of a node.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use crate::batch::Batch;
use crate::grid::planes::Planes;
use crate::grid::rect::Rect;
use crate::pyramid::nodes::node::Node;

/// Where the pixels of a tile fall on the planes of a node.
///
/// The lattice is anchored to the image and not to the tile, so tiles leave no seams.
#[derive(Clone, Copy)]
pub(crate) struct Lattice {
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
pub(crate) struct Places<S: Simd> {
    /// The index of the lattice point at or before each pixel.
    pub cell: i32x8<S>,
    /// How far past that point the pixel lies, in [0, 1).
    pub across: f32x8<S>,
    pub along: f32x8<S>,
    /// `across`, in pixels.
    pub pixels_across: i32x8<S>,
}

impl Lattice {
    pub fn new<R: Copy + Default>(node: Node, tile: Rect, planes: &Planes<R>) -> Self {
        let (shifts, cells) = (node.shifts(), node.cells(tile));
        let tile = node.turned(tile);
        Self {
            is_transposed: node.is_transposed(),
            shifts,
            refinements: node.refinements(),
            offsets: (
                (tile.x0 & ((1 << shifts.0) - 1)) as i32,
                (tile.y0 & ((1 << shifts.1) - 1)) as i32,
            ),
            origin: planes.index(cells.x0, cells.y0) as i32,
            stride: planes.stride() as i32,
        }
    }

    /// For a tile that starts on a lattice point.
    pub fn at_origin(self) -> Self {
        Self { offsets: (0, 0), ..self }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn places<S: Simd, const N: usize>(self, simd: S, batch: Batch<'_, f32, N>) -> Places<S> {
        let (x, y) = batch.coordinates(simd);
        self.places_of(x, y)
    }

    /// From columns and rows within the tile.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn places_of<S: Simd>(self, x: i32x8<S>, y: i32x8<S>) -> Places<S> {
        let (lane, row) = if self.is_transposed { (y, x) } else { (x, y) };
        let (lane, row) = ((lane << self.refinements) + self.offsets.0, row + self.offsets.1);
        Places {
            cell: (row >> self.shifts.1) * self.stride + (lane >> self.shifts.0) + self.origin,
            across: phase(lane, self.shifts.0),
            along: phase(row, self.shifts.1),
            pixels_across: lane & ((1 << self.shifts.0) - 1),
        }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn phase<S: Simd>(pixels: i32x8<S>, shift: u32) -> f32x8<S> {
    (pixels & ((1 << shift) - 1)).to_float::<f32x8<S>>() * f32::from_bits((127 - shift) << 23)
}
