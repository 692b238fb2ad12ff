//! What a kernel of two or three axes must do for a variance.

use std::array::from_fn;

use ndarray::{ArrayView3, Axis, aview1};

use crate::base::progress::Monitor;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::image::given::{Given, sealed::Map as _};
use crate::calls::operand::only;
use crate::calls::points::forms::sealed::PointMap;
use crate::calls::points::run::PointCall;
use crate::covariance::Covariance;
use crate::engines::points::Gaussian;
use crate::engines::pyramid::plan::shape::unbroken_shape;
use crate::engines::taps::Shape;
use crate::error::Result;
use crate::pipeline::convert::Direction;
use crate::pixel::SamplesMut;

pub(super) type Matrix<const N: usize> = [[f64; N]; N];

/// A plain gather or scatter. An image is one slice.
pub(crate) struct Blur<'a, 'out> {
    pub direction: Direction,
    pub grid: Grid<'a>,
    pub out: Vec<SamplesMut<'out>>,
    pub monitor: Monitor<'a>,
}

pub(crate) enum Map<'a, K> {
    One(K),
    Round(ArrayView3<'a, f32>),
    Each(&'a (dyn Fn(usize, usize, usize) -> K + Sync)),
}

pub(crate) trait Squarable<const N: usize>: Gaussian<N> {
    fn matrix(&self) -> Matrix<N>;
    fn from_matrix(matrix: Matrix<N>) -> Self;
    /// Its least variance in any direction, or about that.
    fn least_variance(&self) -> f64;
    fn shape(&self) -> Shape;
    fn blur(filter: &Filter, call: Blur<'_, '_>, map: Map<'_, Self>) -> Result<()>;
    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()>;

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

    fn blur(filter: &Filter, call: Blur<'_, '_>, map: Map<'_, Self>) -> Result<()> {
        let Blur { direction, grid, out, monitor } = call;
        let run = |map: Given<'_>| filter.run_image(direction, grid, map, only(out), monitor);
        match map {
            Map::One(kernel) => run(kernel.given()),
            Map::Round(sigmas) => run(sigmas.index_axis_move(Axis(0), 0).given()),
            Map::Each(kernel) => run((|row, col| kernel(0, row, col)).given()),
        }
    }

    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()> {
        filter.run_points(call, aview1(kernels).kernels())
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

    fn blur(filter: &Filter, call: Blur<'_, '_>, map: Map<'_, Self>) -> Result<()> {
        let Blur { direction, grid, out, monitor } = call;
        match map {
            Map::One(kernel) => filter.run_voxels(direction, grid, &kernel, out, monitor),
            Map::Round(sigmas) => filter.run_voxels(direction, grid, &sigmas, out, monitor),
            Map::Each(kernel) => filter.run_voxels(direction, grid, &kernel, out, monitor),
        }
    }

    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()> {
        filter.run_volume_points(call, &aview1(kernels))
    }
}
