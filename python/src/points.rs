//! The points of a sample or a splat, read where numpy has them.

use boxspline::binding::Coordinates;
use boxspline::ndarray::Ix1;
use pyo3::prelude::*;

use crate::arrays::{AnyView, Readable, fixed, with_floats};
use crate::errors::misfit;
use crate::kernels::KernelViews;

/// What `boxspline._calls.cloud.Points` holds.
#[derive(FromPyObject)]
pub struct Points<'py> {
    axes: Vec<Readable<'py>>,
    rulers: Vec<[f64; 2]>,
    pub sigma_scale: f64,
}

impl Points<'_> {
    /// With their number.
    pub fn coordinates(&self) -> PyResult<(Coordinates<'_>, usize)> {
        let len = self.axes.first().map_or(0, |axis| axis.shape().iter().product());
        let mut coordinates = Coordinates::of_len(len);
        for (axis, &ruler) in self.axes.iter().zip(&self.rulers) {
            with_floats!(axis.view(), axis => coordinates.push(fixed::<_, Ix1>(axis)?, ruler));
        }
        Ok((coordinates, len))
    }
}

impl KernelViews<'_> {
    /// The sigma of each point, times a `scale`.
    pub fn scaled(&self, scale: f64) -> PyResult<impl Fn(usize) -> f64> {
        let (narrow, wide) = match self.parts[0].clone() {
            AnyView::F32(sigmas) => (Some(fixed::<_, Ix1>(sigmas)?), None),
            AnyView::F64(sigmas) => (None, Some(fixed::<_, Ix1>(sigmas)?)),
            _ => return Err(misfit()),
        };
        Ok(move |index: usize| {
            scale
                * wide.map_or_else(
                    || narrow.map_or(0.0, |sigmas| sigmas[index].into()),
                    |sigmas| sigmas[index],
                )
        })
    }
}

/// Evaluates `$body` with `$map` bound to the kernels of so many points, in 2 or 3 dimensions.
macro_rules! with_point_map {
    (2, $kernels:ident, $len:ident, $scale:expr, $map:ident => $body:expr) => {
        if $scale == 1.0 {
            with_map!($kernels.plane(0, (1, 1, $len))?, |row| row.index_axis_move(Axis(0), 0), $map => $body)
        } else {
            let $map = $crate::points::in_plane($kernels.scaled($scale)?);
            $body
        }
    };
    (3, $kernels:ident, $len:ident, $scale:expr, $map:ident => $body:expr) => {
        if $scale == 1.0 {
            with_volume_map!($kernels.volume(Covered::all([1, 1, $len]))?, $map => $body)
        } else {
            let $map = $crate::points::in_space($kernels.scaled($scale)?);
            $body
        }
    };
}
pub(crate) use with_point_map;

pub fn in_plane(sigma: impl Fn(usize) -> f64 + Send + Sync) -> impl boxspline::PointMap {
    boxspline::binding::ComputedSigmas(move |_, index| sigma(index))
}

pub fn in_space(sigma: impl Fn(usize) -> f64 + Send + Sync) -> impl boxspline::volume::VolumeMap {
    move |_: usize, _: usize, index: usize| sigma(index)
}
