//! What a kernel of two or three axes must do for a variance.

use ndarray::{ArrayView3, Axis, aview1};

use crate::base::Monitor;
use crate::call::{Filter, Grid, only};
use crate::gaussian::Shape;
use crate::gaussian::pyramid::plan::shape::unbroken_shape;
use crate::image::given::Given;
use crate::image::given::sealed::Map as _;
use crate::pipeline::Direction;
use crate::pixel::SamplesMut;
use crate::points::engine::Gaussian;
use crate::points::forms::sealed::PointMap;
use crate::points::run::PointCall;
use crate::{Covariance, Result};

/// A plain gather or scatter. An image is one slice.
pub(crate) struct Blur<'a, 'out> {
    pub direction: Direction,
    pub grid: Grid<'a>,
    pub out: Vec<SamplesMut<'out>>,
    pub monitor: Monitor<'a>,
}

pub(crate) enum Map<'a, K> {
    Round(ArrayView3<'a, f32>),
    Each(&'a (dyn Fn(usize, usize, usize) -> K + Sync)),
}

pub(crate) trait Squarable<const N: usize>: Gaussian<N> {
    /// Its least variance in any direction, or about that.
    fn least_variance(&self) -> f64;
    fn shape(&self) -> Shape;
    fn blur(filter: &Filter, call: Blur<'_, '_>, map: Map<'_, Self>) -> Result<()>;
    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()>;
}

impl Squarable<2> for Covariance {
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
            Map::Round(sigmas) => run(sigmas.index_axis_move(Axis(0), 0).given()),
            Map::Each(kernel) => run((|row, col| kernel(0, row, col)).given()),
        }
    }

    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()> {
        filter.run_points(call, aview1(kernels).kernels())
    }
}
