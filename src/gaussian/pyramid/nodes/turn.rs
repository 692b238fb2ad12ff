//! A halving down the columns and a transpose, in one pass.
//!
//! Eight rows of the result share most of their taps' rows, and fill one block of the transpose.
//! So those stay in the nearest cache, and the halved image is never stored.

use std::hint::black_box;

use fearless_simd::prelude::*;

use crate::base::grid::planes::Planes;
use crate::base::simd::{self, Isa, LANES, Real, each, rows_of, vectorised};
use crate::gaussian::halving::BINOMIAL;

/// Fills `child`, which must hold a whole block. The bits are those of the two steps.
pub(super) fn halve_and_transpose<R: Real>(isa: Isa, parent: &Planes<R>, child: &mut Planes<R>) {
    let (rect, stride, radius) = (child.rect(), child.stride(), BINOMIAL.len() as isize / 2);
    // Written out, the loop over the taps would keep more rows than there are registers.
    let taps = BINOMIAL.map(R::of);
    let taps = black_box(&taps[..]);
    for plane in 0..child.count() {
        let (source, target) = (parent.plane(plane), child.plane_mut(plane));
        vectorised!(isa, simd => for col in (0..rect.width()).step_by(LANES) {
            // The last block overlaps the one before, as the parent has no more rows.
            let col = col.min(rect.width() - LANES);
            let first = parent.index(rect.y0, 2 * (rect.x0 + col as isize) - radius) as usize;
            let lines: [_; LANES] = rows_of(&source[first..], 2 * parent.stride());
            for row in (0..rect.height()).step_by(LANES) {
                let (mut sums, mut at) = ([R::Vector::splat(simd, R::zero()); LANES], row);
                for &tap in taps {
                    each!(LANES, |line| {
                        let samples: R::Vector<_> = simd::load(simd, lines[line], at as u32 as usize);
                        sums[line] = samples.mul_add(tap, sums[line]);
                    });
                    at += parent.stride();
                }
                let (block, target) = (R::transpose(sums), &mut target[row * stride + col..]);
                each!(LANES, |line| simd::store(block[line], target, line * stride));
            }
        });
    }
}
