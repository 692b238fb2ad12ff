//! An ellipsoid's part in a variance.

use ndarray::aview1;

use super::ellipsoid::Ellipsoid;
use super::engine::shape_of;
use crate::Result;
use crate::call::Filter;
use crate::gaussian::Shape;
use crate::points::run::PointCall;
use crate::variance::{Blur, Map, Squarable};

impl Squarable<3> for Ellipsoid {
    fn least_variance(&self) -> f64 {
        self.across()
    }

    fn shape(&self) -> Shape {
        shape_of(self)
    }

    fn blur(filter: &Filter, call: Blur<'_, '_>, map: Map<'_, Self>) -> Result<()> {
        let Blur { direction, grid, out, monitor } = call;
        match map {
            Map::Round(sigmas) => filter.run_voxels(direction, grid, &sigmas, out, monitor),
            Map::Each(kernel) => filter.run_voxels(direction, grid, &kernel, out, monitor),
        }
    }

    fn at_points(filter: &Filter, call: PointCall<'_, '_>, kernels: &[Self]) -> Result<()> {
        filter.run_volume_points(call, &aview1(kernels))
    }
}
