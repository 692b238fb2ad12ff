//! Up to eight pixels of a tile, which fill one vector.

use fearless_simd::prelude::*;
use fearless_simd::{i32x8, u32x8};

use super::Stack;
use crate::simd::{self, LANES, Real};

/// A pixel of a tile: its row in the high half, its column in the low half.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Position(pub u32);

impl Position {
    /// The side of the largest tile that positions can address.
    pub const MAX_SIDE: usize = 1 << 14;

    #[inline(always)]
    pub fn new(row: usize, col: usize) -> Self {
        Self((row << 16 | col) as u32)
    }

    #[inline(always)]
    pub fn row(self) -> usize {
        (self.0 >> 16) as usize
    }

    #[inline(always)]
    pub fn col(self) -> usize {
        (self.0 & 0xFFFF) as usize
    }

    #[inline(always)]
    pub fn index(self, stride: usize) -> usize {
        self.row() * stride + self.col()
    }
}

/// Pixels with `N` parameters each. A lane that is no member has the parameters of one that is.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a, T, const N: usize> {
    pub parameters: &'a [[T; LANES]; N],
    pub(super) positions: &'a [u32; LANES],
    /// One bit for each lane.
    pub members: u8,
    /// Whether the lanes are eight neighbours in a row.
    pub is_run: bool,
}

impl<T: Copy, const N: usize> Batch<'_, T, N> {
    #[inline(always)]
    pub fn lanes(self) -> impl Iterator<Item = usize> {
        lanes_of(self.members)
    }

    #[inline(always)]
    pub fn position(self, lane: usize) -> Position {
        Position(self.positions[lane])
    }

    /// The columns and the rows, within the tile. A run may pass the tile's edge.
    #[inline(always)]
    pub fn coordinates<S: Simd>(self, simd: S) -> (i32x8<S>, i32x8<S>) {
        let positions = u32x8::simd_from(simd, *self.positions).cast_signed();
        (positions & 0xFFFF, positions >> 16)
    }

    /// Each member's sample of one of the tile's planes, and zero in the other lanes.
    #[inline(always)]
    pub fn read<S: Simd, R: Real>(self, simd: S, tile: &Stack<&[R]>, plane: usize) -> R::Vector<S> {
        let index = |lane: usize| self.position(lane).index(tile.stride) + plane * tile.plane_len;
        if self.members == u8::MAX && self.is_run {
            return simd::load(simd, tile.data, index(0));
        }
        let mut values = [R::zero(); LANES];
        for lane in self.lanes() {
            values[lane] = tile.data[index(lane)];
        }
        simd::load(simd, &values, 0)
    }

    /// Sets each member's sample of one of the tile's planes.
    #[inline(always)]
    pub fn write<S: Simd, R: Real>(
        self,
        values: R::Vector<S>,
        tile: &mut Stack<&mut [R]>,
        plane: usize,
    ) {
        let (stride, start) = (tile.stride, plane * tile.plane_len);
        if self.members == u8::MAX && self.is_run {
            return simd::store(values, tile.data, self.position(0).index(stride) + start);
        }
        let (x, y) = self.coordinates(values.token());
        let (indices, plane) = (y * stride as i32 + x, &mut tile.data[start..]);
        for lane in self.lanes() {
            plane[indices[lane] as u32 as usize] = values[lane];
        }
    }
}

/// The indices of the set bits.
#[inline(always)]
pub(super) fn lanes_of(bits: u8) -> impl Iterator<Item = usize> {
    let mut bits = u32::from(bits);
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let lane = (bits != 0).then_some(bits.trailing_zeros() as usize % LANES);
            bits &= bits.wrapping_sub(1);
            lane
        },
    )
}
