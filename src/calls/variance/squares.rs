//! The sum under the square of each kernel that is not summed tap by tap, and its transpose.

use std::array::from_fn;
use std::f32::consts::SQRT_2;
use std::f64::consts::PI;

use ndarray::{Array1, Array3, ArrayView3, Axis, IntoDimension, Zip};

use super::folds::{FOLDS_WITHIN, Mirror, Terms, fold, inverse, mirrors};
use super::kernels::{Kernels, broadcast_at};
use super::ladder::Ladder;
use super::squarable::{Call, Map, Spots, Squarable, finish};
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::{probe, zeroed_array};
use crate::base::progress::Monitor;
use crate::base::simd::Real;
use crate::border::Border;
use crate::calls::filter::Filter;
use crate::error::Result;
use crate::pipeline::convert::Direction;
use crate::pixel::Sample;

/// Between the pixels, half of a smaller variance is no sampled Gaussian.
pub(super) const NARROW: f64 = 0.75;

/// The kernels of a call, on a grid that is all there is.
pub(super) struct Squares<'a, K, const N: usize> {
    /// With zeros beyond each edge that does not reflect or wrap.
    pub filter: Filter,
    pub axes: Axes,
    pub kernels: &'a Kernels<K, N>,
    pub monitor: Monitor<'a>,
    /// Those whose kernels are summed tap by tap, in reading order.
    pub tapped: Vec<usize>,
    /// The total of each square, unless the kernels are scaled. It is 0 for those that are tapped.
    totals: Array3<f32>,
    ladder: Option<Ladder<'a, N>>,
    /// What is sampled. Each belongs to an entry of the ladder, or else to an owner with a factor.
    terms: Spots<K>,
    owners: Vec<usize>,
    factors: Vec<f64>,
}

/// The sum of the squares of a sampled Gaussian with this variance, along one axis.
fn total_of(variance: f64) -> f64 {
    if variance >= 1.0 {
        return (4.0 * PI * variance).sqrt().recip();
    }
    let next = (-0.5 / variance).exp();
    (1.0 + 2.0 * (next.powi(2) + next.powi(8)))
        / (1.0 + 2.0 * (next + next.powi(4) + next.powi(9))).powi(2)
}

impl<'a, K: Squarable<N>, const N: usize> Squares<'a, K, N> {
    pub fn new(
        filter: Filter,
        axes: Axes,
        kernels: &'a Kernels<K, N>,
        monitor: Monitor<'a>,
    ) -> Result<Self> {
        let mirrors = mirrors::<N>(&axes);
        let (tapped, totals, ladder, terms, owners, factors) = Default::default();
        let mut squares =
            Self { filter, axes, kernels, monitor, tapped, totals, ladder, terms, owners, factors };
        let mut terms = Terms::default();
        if let Kernels::Scaled { base, halves } = kernels {
            let ladder = Ladder::new(filter.isa(), (*base, halves), squares.sides(), &mirrors);
            (squares.owners, squares.ladder) = (ladder.list(&mut terms, monitor)?, Some(ladder));
            if !mirrors.is_empty() {
                squares.tap_rim(*base);
            }
        } else {
            squares.list(&mirrors, &mut terms)?;
        }
        Ok(Self { terms: terms.into_arrays(N), ..squares })
    }

    /// Of scaled kernels, only those within three pixels of an edge can be tapped.
    fn tap_rim(&mut self, base: [f64; N]) {
        let sides @ [slices, rows, cols] = self.sides();
        let is_rim = |axis: usize, at: usize| {
            axis >= 3 - N && base[axis + N - 3] > 0.0 && at.min(sides[axis] - 1 - at) < 3
        };
        for row in 0..slices * rows {
            let (z, y) = (row / rows, row % rows);
            let inner = if is_rim(0, z) || is_rim(1, y) || cols < 6 { 0..0 } else { 3..cols - 3 };
            for x in (0..inner.start).chain(inner.end..cols) {
                let (position, kernel) = self.kernels.at([z, y, x]);
                if self.is_tapped(position, &kernel) {
                    self.tapped.push(row * cols + x);
                }
            }
        }
    }

    /// Finds the total and the terms of each kernel, or that it is tapped.
    fn list(&mut self, mirrors: &[Mirror<N>], terms: &mut Terms<K>) -> Result<()> {
        let is_points = matches!(self.kernels, Kernels::Points(_));
        self.totals = zeroed_array(self.owner_shape().into_dimension())?;
        for (index, owner) in ndarray::indices(self.owner_shape()).into_iter().enumerate() {
            let (position, kernel) = self.kernels.at(owner.into());
            if index % (1 << 16) == 0 {
                self.monitor.worked(1 << 22)?;
                probe::<[K; 3]>(self.owners.len())?;
            }
            if self.is_tapped(position, &kernel) {
                self.tapped.push(index);
                continue;
            }
            self.totals[owner] = match kernel.is_upright() {
                true => kernel.variances().into_iter().map(total_of).product(),
                false => ((4.0 * PI).powi(N as i32) * inverse(kernel.matrix()).1).sqrt().recip(),
            } as f32;
            let own = is_points.then(|| (position, kernel.times(0.5), 1.0));
            let folds = mirrors.iter().filter_map(|mirror| fold(position, &kernel, mirror));
            for (position, kernel, factor) in own.into_iter().chain(folds) {
                terms.push(position, kernel);
                self.owners.push(index);
                self.factors.push(factor);
            }
        }
        Ok(())
    }

    pub fn sides(&self) -> [usize; 3] {
        self.axes.edges().map(|edges| edges.len)
    }

    /// That of the kernels.
    fn owner_shape(&self) -> [usize; 3] {
        if let Kernels::Points(points) = self.kernels { [1, 1, points.len()] } else { self.sides() }
    }

    /// The position and the kernel of an owner, by its place in reading order.
    pub fn owner(&self, index: usize) -> ([f64; N], K) {
        let [_, rows, cols] = self.owner_shape();
        self.kernels.at([index / cols / rows, index / cols % rows, index % cols])
    }

    fn is_tapped(&self, position: [f64; N], kernel: &K) -> bool {
        if matches!(self.kernels, Kernels::Points(_)) || !kernel.is_upright() {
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

    /// The mean of a grid under each kernel itself, with these borders.
    pub fn means(&self, filter: &Filter, grid: ArrayView3<'_, f64>) -> Result<Array3<f64>> {
        let Kernels::Points(points) = self.kernels else {
            return self.blur(filter, Direction::Gather, grid, false);
        };
        let mut terms = Terms::default();
        points.iter().for_each(|&(position, kernel)| terms.push(position, kernel));
        K::run(filter, Call::Sample(grid, &terms.into_arrays(N)), self.monitor)
    }

    pub fn gather<R: Real + Sample>(&self, grid: ArrayView3<'_, R>) -> Result<Array3<R>> {
        let mut out = self.blur(&self.filter, Direction::Gather, grid, true)?;
        if !self.owners.is_empty() {
            let found = K::run(&self.filter, Call::Sample(grid, &self.terms), self.monitor)?;
            let (found, sums) = (self.owners.iter().copied().zip(found), flat(&mut out));
            if let Some(ladder) = &self.ladder {
                ladder.gather(found, sums, self.monitor)?;
            } else {
                for ((owner, found), &factor) in found.zip(&self.factors) {
                    sums[owner] += R::of(factor) * found;
                }
            }
        }
        self.scale(&mut out);
        Ok(without_nan(out))
    }

    /// The values of those that are tapped must be zero.
    pub fn scatter<R: Real + Sample>(&self, mut values: Array3<R>) -> Result<Array3<R>> {
        self.scale(&mut values);
        let mut out = self.blur(&self.filter, Direction::Scatter, values.view(), true)?;
        if !self.owners.is_empty() {
            let (owners, values) = (self.owners.iter(), flat(&mut values));
            let sent: Array1<f64> = if let Some(ladder) = &self.ladder {
                let table = ladder.scatter(values, self.monitor)?;
                owners.map(|&entry| table[entry]).collect()
            } else {
                owners.zip(&self.factors).map(|(&owner, by)| by * values[owner].as_f64()).collect()
            };
            let folds = Call::Splat(self.sides(), &sent, &self.terms);
            out.zip_mut_with(&K::run::<R>(&self.filter, folds, self.monitor)?, |sum, &own| {
                *sum += own
            });
        }
        Ok(without_nan(out))
    }

    /// Under the kernels of a grid, or under their halves.
    fn blur<R: Sample>(
        &self,
        filter: &Filter,
        direction: Direction,
        grid: ArrayView3<'_, R>,
        is_halved: bool,
    ) -> Result<Array3<R>> {
        let share = if is_halved { 0.5 } else { 1.0 };
        let run = |map: Map<'_, K>| K::run(filter, Call::Blur(direction, grid, map), self.monitor);
        match self.kernels {
            Kernels::Scaled { halves, .. } if halves.len() == 1 && !self.is_lines() => {
                run(Map::One(self.kernels.at([0; 3]).1.times(share)))
            }
            Kernels::Scaled { halves, .. } => {
                let wholes = (!is_halved).then(|| halves * SQRT_2);
                let sigmas = wholes.as_ref().unwrap_or(halves).broadcast(self.sides());
                let sigmas = sigmas.expect("the map fits its grid");
                if self.is_lines() {
                    return finish(
                        filter.axis_task(direction, &grid, Axis(2), sigmas),
                        self.monitor,
                    );
                }
                run(Map::Round(sigmas))
            }
            Kernels::Each(kernels) => run(Map::Each(&|voxel| {
                let is_tapped = is_halved && self.totals[voxel] == 0.0;
                broadcast_at(kernels, voxel).times(if is_tapped { 0.0 } else { share })
            })),
            Kernels::Points(points) => zeroed_array([1, 1, points.len()].into_dimension()),
        }
    }

    /// Whether each row is filtered by itself.
    fn is_lines(&self) -> bool {
        let along_rows = from_fn(|axis| f64::from(u8::from(axis + 1 == N)));
        matches!(self.kernels, Kernels::Scaled { base, .. } if *base == along_rows)
    }

    /// Multiplies what each owner has by the total of its square.
    fn scale<R: Real>(&self, owned: &mut Array3<R>) {
        let times = |value: &mut R, total: f32| *value *= R::of(total.into());
        let Kernels::Scaled { base, halves } = self.kernels else {
            return owned.zip_mut_with(&self.totals, |value, &total| times(value, total));
        };
        let axes = base.iter().filter(|&&base| base > 0.0).count();
        let exact = |half: f32| {
            let variance = 2.0 * f64::from(half).powi(2);
            // Only kernels that are all the same may differ between their axes.
            (match halves.len() {
                1 => base.iter().map(|base| total_of(base * variance)).product(),
                _ => total_of(variance).powi(axes as i32),
            }) as f32
        };
        if halves.len() < owned.len() || halves.len() == 1 {
            return owned.zip_mut_with(&halves.mapv(exact), |value, &total| times(value, total));
        }
        Zip::from(owned.rows_mut()).and(halves.rows()).for_each(|mut row, halves| {
            if halves.fold(false, |any, &half| any | (half * half < 0.5)) {
                return row.zip_mut_with(&halves, |value, &half| times(value, exact(half)));
            }
            row.zip_mut_with(&halves, |value, &half| {
                let total = (8.0 * PI as f32).sqrt().recip() / half;
                let along = |axis: usize| if axis < axes { total } else { 1.0 };
                times(value, total * along(1) * along(2));
            });
        });
    }
}

/// Only an infinite variance, times a weight of zero, makes a sum NaN.
fn without_nan<R: Real>(sums: Array3<R>) -> Array3<R> {
    sums.mapv_into(|sum| if sum.is_nan() { R::infinity() } else { sum })
}

pub(super) fn flat<T>(array: &mut Array3<T>) -> &mut [T] {
    array.as_slice_mut().expect("it was made in standard order")
}
