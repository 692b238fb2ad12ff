//! Up to eight pixels of a tile, which fill one vector.

use fearless_simd::{i32x8, prelude::*, u32x8};

use crate::base::{LANES, Position, Real, Stack, simd};

/// Pixels in reading order, with `N` parameters each. The lanes from `len` on repeat the last.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a, T, const N: usize> {
    pub parameters: [&'a [T; LANES]; N],
    pub(super) positions: &'a [u32; LANES],
    pub len: usize,
}

impl<T: Copy, const N: usize> Batch<'_, T, N> {
    /// Whether the lanes are eight neighbours in a row.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn is_run(self) -> bool {
        let span = self.positions[LANES - 1].wrapping_sub(self.positions[0]);
        self.len == LANES && span == LANES as u32 - 1
    }

    /// The columns and the rows, within the tile.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn coordinates<S: Simd>(self, simd: S) -> (i32x8<S>, i32x8<S>) {
        let positions = u32x8::simd_from(simd, *self.positions).cast_signed();
        (positions & 0xFFFF, positions >> 16)
    }

    /// Each pixel's sample of one of the tile's planes, and zero in the other lanes.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn read<S: Simd, R: Real>(self, simd: S, tile: &Stack<&[R]>, plane: usize) -> R::Vector<S> {
        let index = |position| Position(position).index(tile.stride) + plane * tile.plane_len;
        if self.is_run() {
            return simd::load(simd, tile.data, index(self.positions[0]));
        }
        let mut values = [R::zero(); LANES];
        for (value, &position) in values.iter_mut().zip(self.positions).take(self.len) {
            *value = tile.data[index(position)];
        }
        simd::load(simd, &values, 0)
    }

    /// Whether the pixels are zero on the first `count` planes of the tile.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn is_zero<S: Simd, R: Real>(self, simd: S, tile: &Stack<&[R]>, count: usize) -> bool {
        for plane in 0..count {
            if !self.read(simd, tile, plane).simd_eq(R::zero()).all_true() {
                return false;
            }
        }
        true
    }

    /// Sets each pixel's sample of one of the tile's planes.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn write<S: Simd, R: Real>(
        self,
        values: R::Vector<S>,
        tile: &mut Stack<&mut [R]>,
        plane: usize,
    ) {
        if self.is_run() {
            return self.write_run(values, tile, plane);
        }
        let (x, y) = self.coordinates(values.token());
        let indices = *(y * tile.stride as i32 + x);
        let plane = &mut tile.data[plane * tile.plane_len..];
        for (&index, &value) in indices.iter().zip(values.as_slice()).take(self.len) {
            plane[index as u32 as usize] = value;
        }
    }

    /// The same for a batch that [is a run](Self::is_run).
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn write_run<S: Simd, R: Real>(
        self,
        values: R::Vector<S>,
        tile: &mut Stack<&mut [R]>,
        plane: usize,
    ) {
        let start = Position(self.positions[0]).index(tile.stride) + plane * tile.plane_len;
        simd::store(values, tile.data, start);
    }
}
