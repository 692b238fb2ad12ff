//! The window of a round kernel that is the same over a whole tile.
//!
//! The sum is that of `round`, to the bit. But here the inner sum, down each column of the node, is
//! the same for a whole row of pixels, and the weights depend on a pixel's phase alone:
//!
//! ```text
//! line(i) = Σⱼ g(j − q) · node(i, j)        result = Σᵢ g(i − p) · line(i) / total(p, q)
//! ```

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};

use super::bell::BEFORE;
use super::lattice::Lattice;
use super::replicate::replicate;
use super::round::{Factors, OUTWARD};
use crate::planes::Planes;
use crate::simd::{self, Isa, LANES, Real, each, lane_indices, vectorised};

/// Sets the planes of `out` from `first` on. `variance` is that of the remainder.
pub(crate) fn gather<R: Real>(
    isa: Isa,
    lattice: Lattice,
    variance: f32,
    node: &Planes<R>,
    out: &mut Planes<R>,
    first: usize,
) {
    let (tile, stride) = (out.rect(), node.stride());
    let (is_finest, times) = (lattice.shifts.0 == 0, 1 << lattice.shifts.0.min(LANES.ilog2()));
    let (vectors, width) =
        (tile.width().div_ceil(LANES), node.rect().width().next_multiple_of(LANES));
    // The weights repeat after so many vectors, a power of two.
    let period = ((1 << lattice.shifts.0) / LANES).max(1);
    let (mut line, mut copy) =
        (vec![R::zero(); width + LANES], vec![R::zero(); (width + LANES) * times]);
    vectorised!(isa, simd => {
        let (lanes, zero, variances) = (lane_indices(simd), i32x8::splat(simd, 0), f32x8::splat(simd, variance));
        let (mut columns, mut starts) = (Vec::new(), Vec::new());
        for vector in 0..vectors.min(period) {
            let places = lattice.places_of(lanes + (vector * LANES) as i32, zero);
            let factors = Factors::at(lattice, places, is_finest, times as i32, variances);
            starts.push(factors.starts[0] as usize % (stride * times));
            columns.push(R::widen_all(factors.weights(is_finest, 0)));
        }
        let mut totals: Vec<_> = columns.iter().map(|weights| weights[0]).collect();
        for top in (0..tile.height()).step_by(LANES) {
            let factors = Factors::at(lattice, lattice.places_of(zero, lanes + top as i32), is_finest, 1, variances);
            let weights = R::widen_all(factors.weights(is_finest, 1));
            for (lane, y) in (tile.y0 + top as isize..tile.y1).take(LANES).enumerate() {
                let mut rows = weights;
                each!(LANES, |row| rows[row] = R::Vector::splat(simd, weights[row][lane]));
                let mut column = rows[BEFORE];
                each!(LANES - 1, |index| column += rows[OUTWARD[index]]);
                for (total, weights) in totals.iter_mut().zip(&columns) {
                    *total = simd::dot(&[column; LANES], weights);
                }
                for plane in 0..node.count() {
                    let samples = &node.plane(plane)[factors.starts[lane] as usize / stride * stride..];
                    sum_columns(simd, &rows, is_finest, samples, stride, &mut line[..width]);
                    if times > 1 {
                        replicate(isa, times, &line, &mut copy);
                    }
                    let start = out.index(tile.x0, y) as usize;
                    let means = &mut out.plane_mut(first + plane)[start..][..vectors * LANES];
                    let row = Row { line: if times > 1 { &copy } else { &line }, period, starts: &starts, columns: &columns, totals: &totals };
                    match times {
                        1 => row.sum::<1>(means),
                        2 => row.sum::<2>(means),
                        4 => row.sum::<4>(means),
                        _ => row.sum::<8>(means),
                    }
                }
            }
        }
    });
}

#[inline(always)]
fn sum_columns<S: Simd, R: Real>(
    simd: S,
    weights: &[R::Vector<S>; LANES],
    is_finest: bool,
    samples: &[R],
    stride: usize,
    line: &mut [R],
) {
    let line = line.as_chunks_mut::<LANES>().0;
    let rows: [&[[R; LANES]]; LANES] =
        std::array::from_fn(|row| samples[row * stride..][..line.len() * LANES].as_chunks().0);
    for (index, sums) in line.iter_mut().enumerate() {
        let mut sum = R::Vector::<S>::from_slice(simd, &rows[BEFORE][index]);
        each!(LANES - 1, |step| {
            let row = OUTWARD[step];
            // On the pixel grid the last row has no weight.
            if row < LANES - 1 || !is_finest {
                sum =
                    weights[row].mul_add(R::Vector::<S>::from_slice(simd, &rows[row][index]), sum);
            }
        });
        sum.store_slice(sums);
    }
}

/// What the pixels of a row read. The last three have an entry for each vector of a period.
struct Row<'a, S: Simd, R: Real> {
    line: &'a [R],
    period: usize,
    starts: &'a [usize],
    columns: &'a [[R::Vector<S>; LANES]],
    totals: &'a [R::Vector<S>],
}

impl<S: Simd, R: Real> Row<'_, S, R> {
    /// For a line that is replicated so many `TIMES`. Each period moves on by one vector in it.
    #[inline(always)]
    fn sum<const TIMES: usize>(&self, means: &mut [R]) {
        let means = means.as_chunks_mut::<LANES>().0;
        for (phase, ((&start, &weights), &total)) in
            self.starts.iter().zip(self.columns).zip(self.totals).enumerate()
        {
            let simd = total.token();
            let (mut vector, mut start) = (phase, start);
            while let Some(means) = means.get_mut(vector) {
                let line = &self.line[start..start + (LANES - 1) * TIMES + LANES];
                let mut sums = [R::Vector::<S>::splat(simd, R::zero()); LANES];
                each!(LANES - (TIMES == 1) as usize, |col| sums[col] =
                    simd::load(simd, line, col * TIMES));
                (simd::dot(&sums, &weights) / total).store_slice(means);
                (vector, start) = (vector + self.period, start + LANES);
            }
        }
    }
}
