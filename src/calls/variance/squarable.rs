//! What a kernel of two or three axes must do, and the calls that its variance is made of.

use std::array::from_fn;
use std::ops::ControlFlow;

use ndarray::{Array1, Array2, Array3, ArrayView3, Axis, Dimension};

use crate::base::progress::Monitor;
use crate::calls::filter::Filter;
use crate::calls::task::Task;
use crate::covariance::Covariance;
use crate::engines::points::Gaussian;
use crate::engines::pyramid::plan::shape::unbroken_shape;
use crate::engines::taps::Shape;
use crate::error::Result;
use crate::pipeline::convert::Direction;
use crate::pixel::Sample;

pub(super) type Matrix<const N: usize> = [[f64; N]; N];
/// Some positions, and their kernels.
pub(super) type Spots<K> = (Array2<f64>, Array1<K>);

/// A plain call on a grid. An image is one slice.
pub(crate) enum Call<'a, 'm, K, R> {
    Blur(Direction, ArrayView3<'a, R>, Map<'m, K>),
    Sample(ArrayView3<'a, R>, &'a Spots<K>),
    /// To a grid with these sides, of these values.
    Splat([usize; 3], &'a Array1<f64>, &'a Spots<K>),
}

pub(crate) enum Map<'a, K> {
    One(K),
    Round(ArrayView3<'a, f32>),
    Each(&'a (dyn Fn([usize; 3]) -> K + Sync)),
}

pub(crate) trait Squarable<const N: usize>: Gaussian<N> {
    fn matrix(&self) -> Matrix<N>;
    fn from_matrix(matrix: Matrix<N>) -> Self;
    /// Its least variance in any direction, or about that.
    fn least_variance(&self) -> f64;
    fn shape(&self) -> Shape;
    fn run<R: Sample>(
        by: &Filter,
        call: Call<'_, '_, Self, R>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>>;

    fn upright(variances: [f64; N]) -> Self {
        Self::from_matrix(from_fn(|row| {
            from_fn(|col| if row == col { variances[row] } else { 0.0 })
        }))
    }

    fn is_upright(&self) -> bool {
        let matrix = self.matrix();
        (0..N).all(|row| matrix[row][..row].iter().all(|&entry| entry == 0.0))
    }

    fn times(&self, factor: f64) -> Self {
        Self::from_matrix(self.matrix().map(|row| row.map(|entry| entry * factor)))
    }
}

/// Runs a task within a call, and gives its result three axes.
pub(super) fn finish<T: Sample, R: Sample, D: Dimension>(
    task: Task<'_, T, D>,
    monitor: Monitor<'_>,
) -> Result<Array3<R>> {
    let watch = |_| monitor.advance(0.0).map_or(ControlFlow::Break(()), ControlFlow::Continue);
    let mut out = task.run_watched::<R>(Box::new(watch))?.into_dyn();
    (out.ndim()..3).for_each(|_| out.insert_axis_inplace(Axis(0)));
    Ok(out.into_dimensionality().expect("it has three axes"))
}

impl Squarable<2> for Covariance {
    fn matrix(&self) -> Matrix<2> {
        [[self.yy(), self.xy()], [self.xy(), self.xx()]]
    }

    fn from_matrix([[yy, xy], [_, xx]]: Matrix<2>) -> Self {
        Self::new(xx, xy, yy)
    }

    fn least_variance(&self) -> f64 {
        self.eigenvalues().1
    }

    fn shape(&self) -> Shape {
        unbroken_shape(*self)
    }

    fn run<R: Sample>(
        by: &Filter,
        call: Call<'_, '_, Self, R>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        match call {
            Call::Blur(way, from, map) => {
                let image = &from.index_axis_move(Axis(0), 0);
                let task = match map {
                    Map::One(kernel) => by.image_task(way, image, kernel),
                    Map::Round(map) => by.image_task(way, image, map.index_axis_move(Axis(0), 0)),
                    Map::Each(map) => by.image_task(way, image, move |y, x| map([0, y, x])),
                };
                finish(task, monitor)
            }
            Call::Sample(from, (at, kernels)) => {
                finish(by.sample_task(&from.index_axis(Axis(0), 0), at, kernels), monitor)
            }
            Call::Splat([_, rows, cols], values, (at, kernels)) => {
                finish(by.splat_task((rows, cols), at, values, kernels), monitor)
            }
        }
    }
}

#[cfg(feature = "volume")]
impl Squarable<3> for crate::ellipsoid::Ellipsoid {
    fn matrix(&self) -> Matrix<3> {
        Self::matrix(self)
    }

    fn from_matrix(matrix: Matrix<3>) -> Self {
        Self::from_covariance(from_fn(|row| from_fn(|col| matrix[row.min(col)][row.max(col)])))
    }

    fn least_variance(&self) -> f64 {
        self.across()
    }

    fn shape(&self) -> Shape {
        crate::engines::volume::shape_of(self)
    }

    fn run<R: Sample>(
        by: &Filter,
        call: Call<'_, '_, Self, R>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        match call {
            Call::Blur(way, ref from, map) => {
                let task = match map {
                    Map::One(kernel) => by.voxel_task(way, from, kernel, None),
                    Map::Round(map) => by.voxel_task(way, from, map, None),
                    Map::Each(map) => by.voxel_task(way, from, move |z, y, x| map([z, y, x]), None),
                };
                finish(task, monitor)
            }
            Call::Sample(from, (at, kernels)) => {
                finish(by.sample_volume_task(&from, at, kernels), monitor)
            }
            Call::Splat(sides, values, (at, kernels)) => {
                finish(by.splat_volume_task(sides.into(), at, values, kernels), monitor)
            }
        }
    }
}
