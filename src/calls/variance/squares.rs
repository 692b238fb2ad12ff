//! The sum under the square of each kernel that is not summed tap by tap, and its transpose.

use std::array::from_fn;
use std::f32::consts::SQRT_2;
use std::f64::consts::PI;

use ndarray::{Array1, Array2, Array3, ArrayView3, Axis, IntoDimension, Zip};

use super::folds::{FOLDS_WITHIN, Terms, fold, inverse, mirrors};
use super::kernels::{GridMap, Kernels, Squarable, broadcast_at, finish};
use super::ladder::{Folds, Ladder};
use crate::base::grid::edges::Axes;
use crate::base::grid::planes::{probe, zeroed_array, zeros};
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
    terms: (Array2<f64>, Array1<K>),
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
        let (mirrors, mut terms) = (mirrors::<N>(&axes), Terms::default());
        let (tapped, owners, factors) = Default::default();
        let mut squares = Self {
            filter,
            axes,
            kernels,
            monitor,
            tapped,
            totals: Array3::default((0, 0, 0)),
            ladder: None,
            terms: Default::default(),
            owners,
            factors,
        };
        let shape @ [slices, rows, cols] = squares.owner_shape();
        if let Kernels::Scaled { base, halves } = kernels {
            let is_rim = |axis: usize, at: usize| {
                axis >= 3 - N && base[axis + N - 3] > 0.0 && at.min(shape[axis] - 1 - at) < 3
            };
            for (z, y) in (0..slices * rows)
                .map(|row| (row / rows, row % rows))
                .filter(|_| !mirrors.is_empty())
            {
                let skipped =
                    if is_rim(0, z) || is_rim(1, y) || cols < 6 { cols..cols } else { 3..cols - 3 };
                for x in (0..skipped.start).chain(skipped.end..cols) {
                    let (position, kernel) = kernels.at([z, y, x]);
                    squares.tapped.extend(
                        squares.is_tapped(position, &kernel).then_some((z * rows + y) * cols + x),
                    );
                }
            }
            let ladder = Ladder::new(filter.isa(), (*base, halves), shape, &mirrors);
            ((squares.owners, terms), squares.ladder) = (ladder.terms(monitor)?, Some(ladder));
        } else {
            squares.totals = zeroed_array(shape.into_dimension())?;
            for (index, owner) in ndarray::indices(shape).into_iter().enumerate() {
                let (position, kernel) = kernels.at(owner.into());
                if index % (1 << 16) == 0 {
                    monitor.worked(1 << 22).and_then(|()| probe::<[K; 3]>(squares.owners.len()))?;
                }
                if squares.is_tapped(position, &kernel) {
                    squares.tapped.push(index);
                    continue;
                }
                squares.totals[owner] = match kernel.is_upright() {
                    true => kernel.variances().into_iter().map(total_of).product(),
                    false => {
                        ((4.0 * PI).powi(N as i32) * inverse(kernel.matrix()).1).sqrt().recip()
                    }
                } as f32;
                let own = matches!(kernels, Kernels::Points(_))
                    .then(|| (position, kernel.times(0.5), 1.0));
                for (position, kernel, factor) in own
                    .into_iter()
                    .chain(mirrors.iter().filter_map(|mirror| fold(position, &kernel, mirror)))
                {
                    terms.push(position, kernel);
                    squares.owners.push(index);
                    squares.factors.push(factor);
                }
            }
        }
        Ok(Self { terms: terms.into_arrays(N), ..squares })
    }

    pub fn sides(&self) -> [usize; 3] {
        self.axes.edges().map(|edges| edges.len)
    }

    /// That of the kernels.
    pub fn owner_shape(&self) -> [usize; 3] {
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
        self.axes.edges()[3 - N..].iter().zip(position).zip(kernel.variances()).any(
            |((edges, at), variance)| {
                let distance = 0.5 + at.min(edges.len as f64 - 1.0 - at);
                edges.border == Border::Reflect
                    && variance < NARROW
                    && distance * distance < FOLDS_WITHIN * variance
            },
        )
    }

    /// The mean of a grid under each kernel itself, with these borders.
    pub fn means(&self, filter: &Filter, grid: ArrayView3<'_, f64>) -> Result<Array3<f64>> {
        let Kernels::Points(points) = self.kernels else {
            return self.blur(filter, Direction::Gather, grid, false);
        };
        let mut terms = Terms::default();
        points.iter().for_each(|&(position, kernel)| terms.push(position, kernel));
        let (positions, kernels) = terms.into_arrays(N);
        K::sample(filter, grid, (&positions, &kernels), self.monitor)
    }

    pub fn gather<R: Real + Sample>(&self, grid: ArrayView3<'_, R>) -> Result<Array3<R>> {
        let mut out = self.blur(&self.filter, Direction::Gather, grid, true)?;
        if !self.owners.is_empty() {
            let found =
                K::sample(&self.filter, grid, (&self.terms.0, &self.terms.1), self.monitor)?;
            let sums = flat(&mut out);
            if let Some(ladder) = &self.ladder {
                let mut table = zeros::<R>(ladder.len)?;
                self.owners.iter().zip(found).for_each(|(&entry, found)| table[entry] = found);
                ladder.each_row(
                    self.monitor,
                    &mut |Folds { first, entries, weights: [below, upper], above }| {
                        for ((sum, &entry), (&below, &upper)) in
                            sums[first..].iter_mut().zip(entries).zip(below.iter().zip(upper))
                        {
                            if below > 0.0 {
                                *sum += R::of(below.into()) * table[entry]
                                    + R::of(upper.into()) * table[entry + above];
                            }
                        }
                    },
                )?;
            } else {
                self.owners
                    .iter()
                    .zip(&self.factors)
                    .zip(found)
                    .for_each(|((&owner, &factor), found)| sums[owner] += R::of(factor) * found);
            }
        }
        self.scale(&mut out);
        Ok(out)
    }

    /// The values of those that are tapped must be zero.
    pub fn scatter<R: Real + Sample>(&self, mut values: Array3<R>) -> Result<Array3<R>> {
        self.scale(&mut values);
        let mut out = self.blur(&self.filter, Direction::Scatter, values.view(), true)?;
        if self.owners.is_empty() {
            return Ok(out);
        }
        let values = flat(&mut values);
        let sent: Array1<f64> = if let Some(ladder) = &self.ladder {
            let mut table = zeros::<f64>(ladder.len)?;
            ladder.each_row(
                self.monitor,
                &mut |Folds { first, entries, weights: [below, upper], above }| {
                    let folds = values[first..].iter().zip(entries).zip(below.iter().zip(upper));
                    for ((value, &entry), (&below, &upper)) in folds.filter(|fold| *fold.1.0 > 0.0)
                    {
                        table[entry] += f64::from(below) * value.as_f64();
                        table[entry + above] += f64::from(upper) * value.as_f64();
                    }
                },
            )?;
            self.owners.iter().map(|&entry| table[entry]).collect()
        } else {
            self.owners
                .iter()
                .zip(&self.factors)
                .map(|(&owner, factor)| factor * values[owner].as_f64())
                .collect()
        };
        out.zip_mut_with(
            &K::splat::<R>(
                &self.filter,
                self.sides(),
                &sent,
                (&self.terms.0, &self.terms.1),
                self.monitor,
            )?,
            |sum, &term| *sum += term,
        );
        Ok(out)
    }

    /// Under the kernels of a grid, or under their halves.
    fn blur<R: Sample>(
        &self,
        filter: &Filter,
        direction: Direction,
        grid: ArrayView3<'_, R>,
        is_halved: bool,
    ) -> Result<Array3<R>> {
        let (wholes, share) = match self.kernels {
            Kernels::Scaled { halves, .. } if !is_halved => (Some(halves * SQRT_2), 1.0),
            _ => (None, if is_halved { 0.5 } else { 1.0 }),
        };
        match self.kernels {
            Kernels::Scaled { halves, .. } if halves.len() == 1 && !self.is_lines() => K::blur(
                filter,
                direction,
                grid,
                GridMap::One(self.kernels.at([0; 3]).1.times(share)),
                self.monitor,
            ),
            Kernels::Scaled { halves, .. } => {
                let sigmas = wholes
                    .as_ref()
                    .unwrap_or(halves)
                    .broadcast(self.sides())
                    .expect("the map fits its grid");
                match self.is_lines() {
                    true => {
                        finish(filter.axis_task(direction, &grid, Axis(2), sigmas), self.monitor)
                    }
                    false => K::blur(filter, direction, grid, GridMap::Round(sigmas), self.monitor),
                }
            }
            Kernels::Each(kernels) => {
                let kernel =
                    |voxel: [usize; 3]| {
                        broadcast_at(kernels, voxel)
                            .times(if is_halved && self.totals[voxel] == 0.0 { 0.0 } else { share })
                    };
                K::blur(filter, direction, grid, GridMap::Each(&kernel), self.monitor)
            }
            Kernels::Points(points) => zeroed_array([1, 1, points.len()].into_dimension()),
        }
    }

    /// Whether each row is filtered by itself.
    fn is_lines(&self) -> bool {
        matches!(self.kernels, Kernels::Scaled { base, .. } if *base == from_fn(|axis| f64::from(u8::from(axis + 1 == N))))
    }

    /// Multiplies what each owner has by the total of its square.
    fn scale<R: Real>(&self, owned: &mut Array3<R>) {
        let times = |value: &mut R, total: f32| *value *= R::of(total.into());
        let Kernels::Scaled { base, halves } = self.kernels else {
            return owned.zip_mut_with(&self.totals, |value, &total| times(value, total));
        };
        let axes = base.iter().filter(|&&base| base > 0.0).count();
        let exact = |half: f32| match halves.len() {
            1 => base
                .iter()
                .map(|base| total_of(2.0 * base * f64::from(half).powi(2)))
                .product::<f64>() as f32,
            _ => total_of(2.0 * f64::from(half).powi(2)).powi(axes as i32) as f32,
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
                times(
                    value,
                    total * if axes > 1 { total } else { 1.0 } * if axes > 2 { total } else { 1.0 },
                );
            });
        });
    }
}

pub(super) fn flat<T>(array: &mut Array3<T>) -> &mut [T] {
    array.as_slice_mut().expect("it was made in standard order")
}
