//! The sum under the square of each kernel that is not summed tap by tap, and its transpose.

use std::array::from_fn;
use std::f32::consts::SQRT_2;
use std::f64::consts::PI;
use std::iter::zip;

use ndarray::ArrayView3;

use super::folds::{FOLDS_WITHIN, Mirror, fold, inverse, mirrors};
use super::ladder::Ladder;
use super::plain::{Plain, Terms};
use super::squarable::{Map, Squarable};
use crate::base::{Axes, Real, probe, zeros};
use crate::call::HeldKernels;
use crate::gaussian::sum_of_squares;
use crate::pipeline::Direction;
use crate::{Border, Result, Sample};

/// Between the pixels, half of a smaller variance is no sampled Gaussian.
pub(super) const NARROW: f64 = 0.75;

/// The kernels of a call, on a grid that is all there is.
pub(super) struct Squares<'a, K, const N: usize> {
    /// With zeros beyond each edge that does not reflect or wrap.
    pub plain: Plain<'a, N>,
    pub axes: Axes,
    pub kernels: &'a HeldKernels<K, N>,
    /// The pixels or points whose kernels are summed tap by tap, in reading order.
    pub tapped: Vec<usize>,
    /// The total of each square, unless the kernels are scaled. It is 0 for those that are tapped.
    totals: Vec<f32>,
    ladder: Option<Ladder<'a, N>>,
    /// What is sampled. Each belongs to an entry of the ladder, or else to an owner with a factor.
    terms: Terms<K, N>,
    owners: Vec<usize>,
    factors: Vec<f64>,
}

impl<'a, K: Squarable<N>, const N: usize> Squares<'a, K, N> {
    pub fn new(plain: Plain<'a, N>, axes: Axes, kernels: &'a HeldKernels<K, N>) -> Result<Self> {
        let (mirrors, terms) = (mirrors::<N>(&axes), Terms::new());
        let (tapped, totals, ladder, owners, factors) = Default::default();
        let mut own = Self { plain, axes, kernels, tapped, totals, ladder, terms, owners, factors };
        let HeldKernels::Scaled { base, halves } = kernels else {
            return own.list(&mirrors).map(|()| own);
        };
        let ladder = Ladder::new(plain.filter.isa(), (*base, halves), plain.sides, &mirrors);
        (own.owners, own.ladder) = (ladder.list(&mut own.terms, plain.monitor)?, Some(ladder));
        if !mirrors.is_empty() {
            own.tap_rim(*base);
        }
        Ok(own)
    }

    /// Of scaled kernels, only those within three pixels of an edge can be tapped.
    fn tap_rim(&mut self, base: [f64; N]) {
        let sides @ [slices, rows, cols] = self.plain.sides;
        let is_rim = |axis: usize, at: usize| {
            axis >= 3 - N && base[axis + N - 3] > 0.0 && at.min(sides[axis] - 1 - at) < 3
        };
        for row in 0..slices * rows {
            let (z, y) = (row / rows, row % rows);
            let inner = if is_rim(0, z) || is_rim(1, y) || cols < 6 { 0..0 } else { 3..cols - 3 };
            for x in (0..inner.start).chain(inner.end..cols) {
                let (position, kernel) = self.owner(row * cols + x);
                if self.is_tapped(position, &kernel) {
                    self.tapped.push(row * cols + x);
                }
            }
        }
    }

    /// Finds the total and the terms of each kernel, or that it is tapped.
    fn list(&mut self, mirrors: &[Mirror<N>]) -> Result<()> {
        let (is_points, len) = (matches!(self.kernels, HeldKernels::Points(_)), self.owners());
        self.totals = zeros(len)?;
        for index in 0..len {
            let (position, kernel) = self.owner(index);
            if index % (1 << 16) == 0 {
                self.plain.monitor.worked(1 << 22)?;
                probe::<[K; 3]>(self.owners.len())?;
            }
            if self.is_tapped(position, &kernel) {
                self.tapped.push(index);
                continue;
            }
            self.totals[index] = match kernel.is_upright() {
                true => kernel.variances().into_iter().map(sum_of_squares).product(),
                false => ((4.0 * PI).powi(N as i32) * inverse(kernel.matrix()).1).sqrt().recip(),
            } as f32;
            let own = is_points.then(|| (position, kernel.times(0.5), 1.0));
            let folds = mirrors.iter().filter_map(|mirror| fold(position, &kernel, mirror));
            for (position, kernel, factor) in own.into_iter().chain(folds) {
                self.terms.push(position, kernel);
                self.owners.push(index);
                self.factors.push(factor);
            }
        }
        Ok(())
    }

    /// How many pixels or points have a kernel.
    pub fn owners(&self) -> usize {
        match self.kernels {
            HeldKernels::Points(points) => points.len(),
            _ => self.plain.sides.iter().product(),
        }
    }

    /// The position and the kernel of a pixel in reading order, or of a point.
    pub fn owner(&self, index: usize) -> ([f64; N], K) {
        if let HeldKernels::Points(points) = self.kernels {
            return points[index];
        }
        let [_, rows, cols] = self.plain.sides;
        let voxel = [index / cols / rows, index / cols % rows, index % cols];
        (from_fn(|axis| voxel[3 - N + axis] as f64), self.kernels.at(index))
    }

    fn is_tapped(&self, position: [f64; N], kernel: &K) -> bool {
        if matches!(self.kernels, HeldKernels::Points(_)) || !kernel.is_upright() {
            return kernel.least_variance() < NARROW;
        }
        let mut axes =
            self.axes.edges().into_iter().skip(3 - N).zip(position).zip(kernel.variances());
        axes.any(|((edges, at), variance)| {
            let distance = 0.5 + at.min(edges.len as f64 - 1.0 - at);
            let has_fold = distance * distance < FOLDS_WITHIN * variance;
            edges.border == Border::Reflect && variance < NARROW && has_fold
        })
    }

    /// The mean of a plane under each kernel or under its half, by some `plain` calls.
    pub fn means(&self, plain: &Plain<'_, N>, plane: &[f64], is_halved: bool) -> Result<Vec<f64>> {
        let HeldKernels::Points(points) = self.kernels else {
            return self.blur(plain, Direction::Gather, plane, is_halved);
        };
        let (mut terms, share) = (Terms::new(), if is_halved { 0.5 } else { 1.0 });
        points.iter().for_each(|&(position, kernel)| terms.push(position, kernel.times(share)));
        plain.sample(plane, &terms)
    }

    pub fn gather<R: Real + Sample>(&self, plane: &[R]) -> Result<Vec<R>> {
        let mut sums = self.blur(&self.plain, Direction::Gather, plane, true)?;
        // A sum and its folds could overflow before they are scaled, so they take a part of that now.
        let part = R::of(1.0 / 32.0);
        sums.iter_mut().for_each(|sum| *sum *= part);
        if !self.owners.is_empty() {
            let found = self.plain.sample(plane, &self.terms)?.into_iter().map(|mean| mean * part);
            let found = zip(self.owners.iter().copied(), found);
            if let Some(ladder) = &self.ladder {
                ladder.gather(found, &mut sums, self.plain.monitor)?;
            } else {
                for ((owner, found), &factor) in found.zip(&self.factors) {
                    sums[owner] += R::of(factor) * found;
                }
            }
        }
        self.scale(&mut sums, 32.0);
        Ok(without_nan(sums))
    }

    /// The values of those that are tapped must be zero.
    pub fn scatter<R: Real + Sample>(&self, mut values: Vec<R>) -> Result<Vec<R>> {
        self.scale(&mut values, 1.0);
        let mut sums = self.blur(&self.plain, Direction::Scatter, &values, true)?;
        if !self.owners.is_empty() {
            let owners = self.owners.iter();
            let sent: Vec<f64> = if let Some(ladder) = &self.ladder {
                let table = ladder.scatter(&values, self.plain.monitor)?;
                owners.map(|&entry| table[entry]).collect()
            } else {
                owners.zip(&self.factors).map(|(&owner, by)| by * values[owner].as_f64()).collect()
            };
            let folds: Vec<R> = self.plain.splat(&sent, &self.terms)?;
            zip(&mut sums, folds).for_each(|(sum, fold)| *sum += fold);
        }
        Ok(without_nan(sums))
    }

    /// Under the kernels of a grid, or under their halves.
    pub fn blur<R: Sample>(
        &self,
        plain: &Plain<'_, N>,
        direction: Direction,
        plane: &[R],
        is_halved: bool,
    ) -> Result<Vec<R>> {
        let (share, [_, rows, cols]) = (if is_halved { 0.5 } else { 1.0 }, plain.sides);
        match self.kernels {
            HeldKernels::Scaled { base, halves } => {
                let wholes =
                    (!is_halved).then(|| halves.iter().map(|half| half * SQRT_2).collect());
                let sigmas = wholes.as_ref().unwrap_or(halves);
                if base[0] == 0.0 {
                    return plain.blur_rows(direction, plane, sigmas);
                }
                let sigmas = ArrayView3::from_shape(plain.sides, sigmas).expect("each has a sigma");
                plain.blur::<R, K>(direction, plane, Map::Round(sigmas))
            }
            HeldKernels::Each(_) => {
                let kernel = |slice: usize, row: usize, col: usize| {
                    let index = (slice * rows + row) * cols + col;
                    let is_tapped = is_halved && self.totals[index] == 0.0;
                    self.kernels.at(index).times(if is_tapped { 0.0 } else { share })
                };
                plain.blur(direction, plane, Map::Each(&kernel))
            }
            HeldKernels::Points(points) => zeros(points.len()),
        }
    }

    /// Multiplies what each owner has by the total of its square, and by a `factor`.
    fn scale<R: Real>(&self, owned: &mut [R], factor: f32) {
        let times = |(value, &total): (&mut R, &f32)| *value *= R::of((total * factor).into());
        let HeldKernels::Scaled { base, halves } = self.kernels else {
            return zip(owned, &self.totals).for_each(times);
        };
        let (cols, axes) = (self.plain.sides[2], base.iter().filter(|&&own| own > 0.0).count());
        let mut totals = vec![0.0; cols];
        // Where the halves are one row, the totals of the first serve all.
        let mut rows = halves.chunks_exact(cols);
        for owned in owned.chunks_mut(cols) {
            if let Some(halves) = rows.next() {
                set_totals(&mut totals, halves, axes);
            }
            zip(owned, &totals).for_each(times);
        }
    }
}

/// Σ k² of round kernels along so many `axes`, from the σ of their halves.
fn set_totals(totals: &mut [f32], halves: &[f32], axes: usize) {
    let is_narrow = halves.iter().fold(false, |any, half| any | (half * half < 0.5));
    for (total, &half) in zip(totals, halves) {
        let own = match is_narrow {
            true => sum_of_squares(2.0 * f64::from(half).powi(2)) as f32,
            false => (8.0 * PI as f32).sqrt().recip() / half,
        };
        let along = |axis: usize| if axis < axes { own } else { 1.0 };
        *total = own * along(1) * along(2);
    }
}

/// Only an infinite variance, times a weight of zero, makes a sum NaN.
fn without_nan<R: Real>(mut sums: Vec<R>) -> Vec<R> {
    sums.iter_mut().for_each(|sum| *sum = if sum.is_nan() { R::infinity() } else { *sum });
    sums
}
