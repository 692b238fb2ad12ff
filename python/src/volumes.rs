//! The forms of `boxspline._kernels.forms` that have three axes, as the crate's maps.

use boxspline::ndarray::{ArrayView3, ArrayViewD};
use boxspline::volume::Ellipsoid;
use pyo3::prelude::*;

use crate::arrays::AnyView;
use crate::errors::misfit;
use crate::kernels::{Column, Columns, Form, KernelViews, by_rows};

/// The kernels of one volume, or of some points as one row.
pub enum VoxelMap<'a> {
    Uniform(Ellipsoid),
    Narrow(ArrayView3<'a, f32>),
    Wide(ArrayView3<'a, f64>),
    AlongAxes(Parts<'a>),
    Ellipsoids(Parts<'a>, fn(&[f64; 6]) -> Ellipsoid),
}

/// The voxels that a map covers: a box that starts at `first`, and may wrap around the `whole`.
#[derive(Clone, Copy)]
pub struct Covered {
    pub first: [usize; 3],
    pub sides: [usize; 3],
    pub whole: [usize; 3],
}

impl Covered {
    pub fn all(sides: [usize; 3]) -> Self {
        Self { first: [0; 3], sides, whole: sides }
    }
}

/// Arrays with one number of each kernel.
pub struct Parts<'a> {
    arrays: Vec<FloatView<'a>>,
    covered: Covered,
}

enum FloatView<'a> {
    Narrow(ArrayView3<'a, f32>),
    Wide(ArrayView3<'a, f64>),
}

impl Parts<'_> {
    #[inline]
    pub fn at<const N: usize>(&self, voxel: [usize; 3]) -> [f64; N] {
        let Covered { first, whole, .. } = self.covered;
        let index: [usize; 3] = std::array::from_fn(|axis| {
            voxel[axis] + if voxel[axis] < first[axis] { whole[axis] } else { 0 } - first[axis]
        });
        std::array::from_fn(|part| match self.arrays.get(part) {
            Some(FloatView::Narrow(array)) => array[index].into(),
            Some(FloatView::Wide(array)) => array[index],
            None => 0.0,
        })
    }
}

impl KernelViews<'_> {
    /// The parts broadcast to what is `covered`.
    pub fn volume(&self, covered: Covered) -> PyResult<VoxelMap<'_>> {
        fn spread<'a, T>(part: &'a ArrayViewD<'_, T>, to: Covered) -> PyResult<ArrayView3<'a, T>> {
            part.broadcast(to.sides).ok_or_else(misfit)
        }
        let kernel: fn(&[f64; 6]) -> Ellipsoid = match self.form {
            Form::Sigmas => |&[sigma, ..]| Ellipsoid::along_axes([sigma; 3]),
            Form::AlongAxes => |&[z, y, x, ..]| Ellipsoid::along_axes([z, y, x]),
            Form::Spheroids => {
                |&[along, across, z, y, x, _]| Ellipsoid::new(along, across, [z, y, x])
            }
            Form::Matrices => |&[zz, zy, zx, yy, yx, xx]| {
                Ellipsoid::from_covariance([[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]])
            },
            Form::Widths | Form::Entries => return Err(misfit()),
        };
        if let Some(numbers) = self.uniform(0, 3)? {
            let numbers = std::array::from_fn(|part| numbers.get(part).copied().unwrap_or(0.0));
            return Ok(VoxelMap::Uniform(kernel(&numbers)));
        }
        let arrays = self.parts.iter().map(|part| match part {
            AnyView::F32(part) => spread(part, covered).map(FloatView::Narrow),
            AnyView::F64(part) => spread(part, covered).map(FloatView::Wide),
            _ => Err(misfit()),
        });
        let parts = Parts { arrays: arrays.collect::<PyResult<_>>()?, covered };
        Ok(match (self.form, &parts.arrays[..]) {
            (Form::Sigmas, &[FloatView::Narrow(sigmas)]) => VoxelMap::Narrow(sigmas),
            (Form::Sigmas, &[FloatView::Wide(sigmas)]) => VoxelMap::Wide(sigmas),
            (Form::AlongAxes, _) => VoxelMap::AlongAxes(parts),
            _ => VoxelMap::Ellipsoids(parts, kernel),
        })
    }
}

/// Evaluates `$body` with `$map` bound to what a [`VoxelMap`] holds.
macro_rules! with_volume_map {
    ($kernels:expr, $map:ident => $body:expr) => {{
        use $crate::volumes::VoxelMap;
        match $kernels {
            VoxelMap::Uniform($map) => $body,
            VoxelMap::Narrow($map) => $body,
            VoxelMap::Wide($map) => $body,
            VoxelMap::AlongAxes(parts) => {
                let $map = $crate::volumes::along_axes(&parts);
                $body
            }
            VoxelMap::Ellipsoids(parts, kernel) => {
                let $map = $crate::volumes::ellipsoids(&parts, kernel);
                $body
            }
        }
    }};
}
pub(crate) use with_volume_map;

pub fn along_axes(parts: &Parts<'_>) -> impl Fn(usize, usize, usize) -> [f64; 3] {
    move |slice, row, col| parts.at([slice, row, col])
}

pub fn ellipsoids(
    parts: &Parts<'_>,
    kernel: fn(&[f64; 6]) -> Ellipsoid,
) -> impl Fn(usize, usize, usize) -> Ellipsoid {
    move |slice, row, col| kernel(&parts.at([slice, row, col]))
}

/// zz, zy, zx, yy, yx and xx.
#[pyfunction]
pub fn matrices<'py>(
    py: Python<'py>,
    along: Column<'py>,
    across: Column<'py>,
    z: Column<'py>,
    y: Column<'py>,
    x: Column<'py>,
) -> PyResult<Columns<'py>> {
    by_rows(py, &[along, across, z, y, x], |[along, across, z, y, x]| {
        Ok(matrix_of(Ellipsoid::new(along, across, [z, y, x])))
    })
}

pub fn matrix_of(kernel: Ellipsoid) -> [f64; 6] {
    let [[zz, zy, zx], [_, yy, yx], [.., xx]] = kernel.matrix();
    [zz, zy, zx, yy, yx, xx]
}
