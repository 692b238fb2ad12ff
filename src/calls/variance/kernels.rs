//! The kernels of a call, and the calls that its variance is made of.

use std::array::from_fn;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::ControlFlow;

use ndarray::{
    Array3, ArrayRef, ArrayRef1, ArrayRef2, ArrayView3, Axis, Dimension, IntoDimension, Ix1, Ix2,
    Ix3,
};

use crate::base::grid::edges::Axes;
use crate::base::grid::planes::zeroed_array;
use crate::base::progress::Monitor;
use crate::calls::block::Domain;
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

/// An image is one slice. An array has length 1 along any axis on which it does not vary.
pub(crate) enum Kernels<K, const N: usize> {
    /// Kernels along the axes, whose variances are `base` times 2·half².
    Scaled {
        base: [f64; N],
        halves: Array3<f32>,
    },
    Each(Array3<K>),
    Points(Vec<([f64; N], K)>),
}

/// A map as the calls on a grid take it.
pub(crate) enum GridMap<'a, K> {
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
    fn blur<R: Sample>(
        filter: &Filter,
        direction: Direction,
        from: ArrayView3<'_, R>,
        map: GridMap<'_, Self>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>>;
    fn sample<R: Sample>(
        filter: &Filter,
        from: ArrayView3<'_, R>,
        points: (&ArrayRef2<f64>, &ArrayRef1<Self>),
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>>;
    fn splat<R: Sample>(
        filter: &Filter,
        sides: [usize; 3],
        values: &ArrayRef1<f64>,
        points: (&ArrayRef2<f64>, &ArrayRef1<Self>),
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
    let is_stopped = |_| {
        if monitor.advance(0.0).is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let mut out = task.run_watched::<R>(Box::new(is_stopped))?.into_dyn();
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

    fn blur<R: Sample>(
        filter: &Filter,
        direction: Direction,
        from: ArrayView3<'_, R>,
        map: GridMap<'_, Self>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        let image = from.index_axis(Axis(0), 0);
        finish::<R, R, Ix2>(
            match map {
                GridMap::One(kernel) => filter.image_task(direction, &image, kernel),
                GridMap::Round(sigmas) => {
                    filter.image_task(direction, &image, sigmas.index_axis_move(Axis(0), 0))
                }
                GridMap::Each(kernel) => {
                    filter.image_task(direction, &image, move |row, col| kernel([0, row, col]))
                }
            },
            monitor,
        )
    }

    fn sample<R: Sample>(
        filter: &Filter,
        from: ArrayView3<'_, R>,
        (at, kernels): (&ArrayRef2<f64>, &ArrayRef1<Self>),
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        finish::<R, R, Ix1>(filter.sample_task(&from.index_axis(Axis(0), 0), at, kernels), monitor)
    }

    fn splat<R: Sample>(
        filter: &Filter,
        [_, rows, cols]: [usize; 3],
        values: &ArrayRef1<f64>,
        (at, kernels): (&ArrayRef2<f64>, &ArrayRef1<Self>),
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        finish(filter.splat_task((rows, cols), at, values, kernels), monitor)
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

    fn blur<R: Sample>(
        filter: &Filter,
        direction: Direction,
        from: ArrayView3<'_, R>,
        map: GridMap<'_, Self>,
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        finish::<R, R, Ix3>(
            match map {
                GridMap::One(kernel) => filter.voxel_task(direction, &from, kernel, None),
                GridMap::Round(sigmas) => filter.voxel_task(direction, &from, sigmas, None),
                GridMap::Each(kernel) => {
                    filter.voxel_task(direction, &from, move |z, y, x| kernel([z, y, x]), None)
                }
            },
            monitor,
        )
    }

    fn sample<R: Sample>(
        filter: &Filter,
        from: ArrayView3<'_, R>,
        (at, kernels): (&ArrayRef2<f64>, &ArrayRef1<Self>),
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        finish(filter.sample_volume_task(&from, at, kernels), monitor)
    }

    fn splat<R: Sample>(
        filter: &Filter,
        sides: [usize; 3],
        values: &ArrayRef1<f64>,
        (at, kernels): (&ArrayRef2<f64>, &ArrayRef1<Self>),
        monitor: Monitor<'_>,
    ) -> Result<Array3<R>> {
        finish(filter.splat_volume_task(sides.into(), at, values, kernels), monitor)
    }
}

/// Something of each kernel in some `domains`, over all that a block holds. `read` fills a row of one
/// domain, from a voxel on.
pub(crate) fn held<T: Clone + Default>(
    axes: &Axes,
    domains: &[Domain],
    mut read: impl FnMut(usize, [isize; 3], &mut [T]),
) -> Result<Array3<T>> {
    let mut all = zeroed_array(axes.edges().map(|edges| edges.held.len()).into_dimension())?;
    for (index, Domain { voxels, .. }) in domains.iter().enumerate() {
        let at = |axis: usize, position| axes.edges()[axis].locate(position).unwrap_or(0);
        let mut row = vec![T::default(); voxels.sides()[2]];
        for (z, y) in voxels.range(0).flat_map(|z| voxels.range(1).map(move |y| (z, y))) {
            read(index, [z, y, voxels.low[2]], &mut row);
            // A block that wraps may hold the end of a row before its start.
            let mut line = all.index_axis_mut(Axis(0), at(0, z)).index_axis_move(Axis(0), at(1, y));
            let line = line.as_slice_mut().expect("it is in standard order");
            let first = at(2, voxels.low[2]);
            let (head, tail) = row.split_at(row.len().min(line.len() - first));
            line[first..][..head.len()].clone_from_slice(head);
            line[..tail.len()].clone_from_slice(tail);
        }
    }
    Ok(all)
}

/// The element of an array that may have length 1 along some axes.
pub(super) fn broadcast_at<T: Copy>(array: &ArrayRef<T, Ix3>, voxel: [usize; 3]) -> T {
    array[from_fn::<_, 3, _>(|axis| voxel[axis].min(array.shape()[axis] - 1))]
}

impl<K: Squarable<N>, const N: usize> Kernels<K, N> {
    pub fn uniform(kernel: K) -> Self {
        match kernel.is_upright() {
            true => Self::Scaled {
                base: kernel.variances().map(|variance| variance / 2.0),
                halves: Array3::ones((1, 1, 1)),
            },
            false => Self::Each(Array3::from_elem((1, 1, 1), kernel)),
        }
    }

    /// Along the last so many `axes`.
    pub fn round(mut sigmas: Array3<f32>, axes: usize) -> Self {
        sigmas *= FRAC_1_SQRT_2;
        Self::Scaled { base: from_fn(|axis| f64::from(u8::from(axis + axes >= N))), halves: sigmas }
    }

    /// The position and the kernel of a voxel, or of a point by its last index.
    pub(super) fn at(&self, owner: [usize; 3]) -> ([f64; N], K) {
        let position = from_fn(|axis| owner[3 - N + axis] as f64);
        match self {
            Self::Scaled { base, halves } => (
                position,
                K::upright(
                    base.map(|base| 2.0 * base * f64::from(broadcast_at(halves, owner)).powi(2)),
                ),
            ),
            Self::Each(kernels) => (position, broadcast_at(kernels, owner)),
            Self::Points(points) => points[owner[2]],
        }
    }

    /// The greatest variance along each axis.
    pub(super) fn widest(&self) -> [f64; N] {
        let greater =
            |most: [f64; N], kernel: &K| from_fn(|axis| most[axis].max(kernel.variances()[axis]));
        match self {
            Self::Scaled { base, halves } => {
                let half =
                    f32::from_bits(halves.fold(0, |most, half| most.max(half.abs().to_bits())));
                base.map(|base| 2.0 * base * f64::from(half).powi(2))
            }
            Self::Each(kernels) => kernels.iter().fold([0.0; N], greater),
            Self::Points(points) => points.iter().map(|point| &point.1).fold([0.0; N], greater),
        }
    }
}
