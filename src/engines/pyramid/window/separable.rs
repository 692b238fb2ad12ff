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
use crate::base::grid::planes::{Planes, Pool};
use crate::base::grid::rect::Rect;
use crate::base::simd::{self, Isa, LANES, Real, WeightedRows, each, lane_indices, vectorised};
use crate::error::Result;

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
    let vectors = tile.width().div_ceil(LANES);
    let width = node.rect().width().next_multiple_of(LANES);
    // The weights repeat after so many vectors, a power of two.
    let period = ((1 << lattice.shifts.0) / LANES).max(1);
    let mut line = vec![R::zero(); width + LANES];
    let mut copy = vec![R::zero(); (width + LANES) * times];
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
                    let row = ColumnSums { line: if times > 1 { &copy } else { &line }, period, starts: &starts, columns: &columns, totals: &totals };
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

#[cfg_attr(not(unoptimised), inline(always))]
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
struct ColumnSums<'a, S: Simd, R: Real> {
    line: &'a [R],
    period: usize,
    starts: &'a [usize],
    columns: &'a [[R::Vector<S>; LANES]],
    totals: &'a [R::Vector<S>],
}

impl<S: Simd, R: Real> ColumnSums<'_, S, R> {
    /// For a line that is replicated so many `TIMES`. Each period moves on by one vector in it.
    #[cfg_attr(not(unoptimised), inline(always))]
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

/// The transpose of [`gather`]: adds the planes of `values` from `first` on to `node`.
///
/// The rows are spread down the node's rows, and then the columns likewise, transposed.
pub(crate) fn scatter<R: Real>(
    isa: Isa,
    lattice: Lattice,
    variance: f32,
    values: &Planes<R>,
    first: usize,
    node: &mut Planes<R>,
    pool: &mut Pool<R>,
) -> Result<()> {
    let (tile, cells) = (values.rect(), node.rect());
    let spread_rows = |from: &Planes<R>, first: usize, to: &mut Planes<R>| {
        let (rect, shift) = (from.rect(), lattice.shifts.0);
        let eights = rect.rows().step_by(LANES);
        let by_row =
            Vec::from_iter(eights.flat_map(|y| weights_of_rows::<R>(isa, lattice, variance, y)));
        // Each row of the node gathers from the rows whose windows hold it, and so is written once.
        let (mut starts, mut weights) = (Vec::new(), Vec::new());
        for row in to.rect().rows() {
            let last_cell = row + BEFORE as isize;
            starts.clear();
            weights.clear();
            for y in ((last_cell + 1 - LANES as isize) << shift).max(rect.y0)
                ..((last_cell + 1) << shift).min(rect.y1)
            {
                starts.push(from.index(rect.x0, y) as usize);
                weights.push(by_row[(y - rect.y0) as usize][(last_cell - (y >> shift)) as usize]);
            }
            let rows = WeightedRows { starts: &starts, weights: &weights };
            let start = to.index(rect.x0, row) as usize;
            for plane in 0..to.count() {
                let sums =
                    &mut to.plane_mut(plane)[start..][..rect.width().next_multiple_of(LANES)];
                rows.sum::<false>(isa, from.plane(first + plane), sums);
            }
        }
    };
    let mut rows = pool.take(Rect { x0: tile.x0, x1: tile.x1, ..cells }, node.count())?;
    spread_rows(values, first, &mut rows);
    let mut columns = pool.take(rows.rect().transposed(), node.count())?;
    columns.transpose(isa, &rows);
    let mut spread = pool.take(cells.transposed(), node.count())?;
    spread_rows(&columns, 0, &mut spread);
    let mut turned = pool.take(cells, node.count())?;
    turned.transpose(isa, &spread);
    node.add(0, &turned);
    [rows, columns, spread, turned].into_iter().for_each(|planes| pool.give(planes));
    Ok(())
}

/// The normalised weights of each of the eight rows of the image from `y` on.
pub(crate) fn weights_of_rows<R: Real>(
    isa: Isa,
    lattice: Lattice,
    variance: f32,
    y: isize,
) -> [[R; LANES]; LANES] {
    let mut by_row = [[R::zero(); LANES]; LANES];
    vectorised!(isa, simd => {
        let (is_finest, rows) = (lattice.shifts.0 == 0, lane_indices(simd) + (y & ((1 << lattice.shifts.0) - 1)) as i32);
        let places = lattice.at_origin().places_of(rows, rows);
        let mut weights = R::widen_all(Factors::at(lattice, places, is_finest, 1, f32x8::splat(simd, variance)).weights(is_finest, 1));
        let total = simd::sum(&weights);
        each!(LANES, |point| weights[point] /= total);
        let weights = R::transpose(weights);
        each!(LANES, |row| weights[row].store_slice(&mut by_row[row]));
    });
    by_row
}
