//! The transpose of the round windows: each pixel adds its 8 × 8 weights to a node.

use fearless_simd::i32x8;
use fearless_simd::prelude::*;

use super::dot;
use super::lattice::Lattice;
use super::round::{Circles, Factors, RoundWindows};
use crate::batch::{PACK, Pack, Runs};
use crate::grid::planes::{Planes, Stack};
use crate::simd::{self, Isa, LANES, Real, each, vectorised};

/// [`RoundWindows`] laid out to be added one by one.
#[derive(Clone, Copy)]
struct Stamps<S: Simd, R: Real> {
    starts: i32x8<S>,
    /// For each pixel, the weights of its columns.
    profiles: [R::Vector<S>; LANES],
    rows: [R::Vector<S>; LANES],
    total: R::Vector<S>,
}

impl<S: Simd, R: Real> Stamps<S, R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn none(simd: S) -> Self {
        let zero = R::Vector::splat(simd, R::zero());
        let (profiles, rows) = ([zero; LANES], [zero; LANES]);
        Self { starts: i32x8::splat(simd, 0), profiles, rows, total: zero }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn new(RoundWindows { starts, columns, rows, .. }: RoundWindows<S, R>) -> Self {
        // In pairs: the order of a gather's total is one long chain.
        let sum = {
            #[inline(always)]
            |[a, b, c, d, e, f, g, h]: [R::Vector<S>; LANES]| {
                ((a + h) + (b + g)) + ((c + f) + (d + e))
            }
        };
        Self { starts, profiles: R::transpose(columns), rows, total: sum(columns) * sum(rows) }
    }
}

/// The sum of the stamps of neighbours in one cell. It stays in registers, as on the plane each
/// stamp would wait for the last one's stores.
struct CellSum<S: Simd, R: Real> {
    start: i32,
    rows: [R::Vector<S>; LANES],
}

impl<S: Simd, R: Real> CellSum<S, R> {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn empty(simd: S, start: i32) -> Self {
        Self { start, rows: [R::Vector::splat(simd, R::zero()); LANES] }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn stamp(&mut self, stamps: &Stamps<S, R>, pixel: usize, share: R) {
        let profile = stamps.profiles[pixel] * share;
        each!(LANES, |row| self.rows[row] =
            profile.mul_add(stamps.rows[row][pixel], self.rows[row]));
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn add_to(&self, plane: &mut [R], stride: usize) {
        let window = &mut plane[self.start as u32 as usize..][..(LANES - 1) * stride + LANES];
        each!(LANES, |row| {
            let held: R::Vector<S> = simd::load(self.rows[0].token(), window, row * stride);
            simd::store(self.rows[row] + held, window, row * stride);
        });
    }
}

/// The transpose of [`gather`](super::round::gather): adds the pixels' values to `node`.
pub(super) fn scatter<R: Real>(
    isa: Isa,
    lattice: Lattice,
    pixels: Circles<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let (is_finest, is_dot) = (lattice.shifts.0 == 0, dot::serves(lattice));
    let stride = lattice.stride as u32 as usize;
    vectorised!(isa, simd => {
        let mut factors = [Factors::none(simd); PACK];
        let mut stamps = [Stamps::<_, R>::none(simd); PACK];
        let mut shares = [R::Vector::splat(simd, R::zero()); PACK];
        pixels.for_each_pack(simd, Runs::All, &mut Pack::default(), #[inline(always)] |pack| {
            let (mut senders, mut count) = ([0; PACK], 0);
            for index in 0..pack.len().div_ceil(LANES) {
                senders[count] = index;
                count += usize::from(!pack.batch(index).is_zero(simd, &values, node.count()));
            }
            let senders @ [_, ..] = &senders[..count] else { return };
            for (factors, &index) in factors.iter_mut().zip(senders).filter(|_| !is_dot) {
                *factors = Factors::new(simd, lattice, is_finest, 0, pack.batch(index));
            }
            for ((stamps, factors), &index) in stamps.iter_mut().zip(&factors).zip(senders) {
                *stamps = Stamps::new(match is_dot {
                    true => dot::windows(simd, lattice, pack.batch(index)),
                    false => RoundWindows::new(factors, is_finest),
                });
            }
            for plane in 0..node.count() {
                for ((shares, stamps), &index) in shares.iter_mut().zip(&stamps).zip(senders) {
                    *shares = pack.batch(index).read(simd, &values, plane) / stamps.total;
                }
                let (plane, mut cell) = (node.plane_mut(plane), CellSum::empty(simd, stamps[0].starts[0]));
                for ((shares, stamps), &index) in shares.iter().zip(&stamps).zip(senders) {
                    for pixel in 0..pack.batch(index).len.min(LANES) {
                        if stamps.starts[pixel] != cell.start {
                            cell.add_to(plane, stride);
                            cell = CellSum::empty(simd, stamps.starts[pixel]);
                        }
                        cell.stamp(stamps, pixel, shares[pixel]);
                    }
                }
                cell.add_to(plane, stride);
            }
        });
    });
}
