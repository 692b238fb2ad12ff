//! The crate's `fields`.

use boxspline::fields;
use boxspline::ndarray::{Ix2, Ix3, Ix4};
use boxspline::volume::VolumeStructure;
use numpy::{IntoPyArray, PyArray2};
use pyo3::prelude::*;

use crate::arrays::{Readable, fixed, with_floats, with_view};
use crate::kernels::{Columns, columns_of, entries_of};
use crate::runner::Runner;
use crate::volumes::matrix_of;

macro_rules! defocus {
    ($($name:ident => $call:ident),*) => {$(
        /// Signed sigmas.
        #[pyfunction]
        #[pyo3(signature = (map, runner, *, focus, scale, unknown))]
        pub fn $name<'py>(
            py: Python<'py>,
            map: Readable<'py>,
            runner: &Runner,
            focus: f64,
            scale: f64,
            unknown: Vec<f64>,
        ) -> PyResult<Bound<'py, PyArray2<f32>>> {
            let is_unknown = |value: f64| unknown.contains(&value);
            with_view!(map.view(), map => {
                let map = fixed::<_, Ix2>(map)?;
                Ok(runner.run((py, map.len()), |_| fields::$call(&map, focus, scale, is_unknown))?.into_pyarray(py))
            })
        }
    )*};
}
defocus!(defocus_from_depth => signed_defocus_from_depth, defocus_from_disparity => signed_defocus_from_disparity);

#[pyfunction]
#[pyo3(signature = (signal, runner, *, variance, target, widest))]
pub fn for_signal_to_noise<'py>(
    py: Python<'py>,
    signal: Readable<'py>,
    runner: &Runner,
    variance: Readable<'py>,
    target: f64,
    widest: Option<f64>,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    with_floats!(signal.view(), signal => with_floats!(variance.view(), variance => {
        let (signal, variance) = (fixed::<_, Ix2>(signal)?, fixed::<_, Ix2>(variance)?);
        let widest = widest.unwrap_or(signal.nrows().max(signal.ncols()) as f64 / 4.0);
        let sigmas = runner.run((py, 16 * signal.len()), |_| fields::for_signal_to_noise(&signal, &variance, target, widest));
        Ok(sigmas?.into_pyarray(py))
    }))
}

/// Sigmas, or one entry of some covariances.
#[pyfunction]
pub fn stretch<'py>(
    py: Python<'py>,
    map: Readable<'py>,
    shape: (usize, usize),
    runner: &Runner,
) -> PyResult<Bound<'py, PyAny>> {
    with_floats!(map.view(), map => {
        let map = fixed::<_, Ix2>(map)?;
        Ok(runner.run((py, shape.0.saturating_mul(shape.1)), |_| fields::stretch(&map, shape))?.into_pyarray(py).into_any())
    })
}

/// With the number of its samples.
#[pyclass(frozen)]
pub struct StructureTensor(fields::StructureTensor, usize);

#[pymethods]
impl StructureTensor {
    /// From `(rows, cols, channels)`.
    #[new]
    fn new(
        py: Python<'_>,
        image: Readable<'_>,
        gradient_sigma: f64,
        window_sigma: f64,
        runner: &Runner,
    ) -> PyResult<Self> {
        with_view!(image.view(), image => {
            let image = fixed::<_, Ix3>(image)?;
            let tensor = runner.run((py, image.len()), |_| fields::StructureTensor::new(&image, gradient_sigma, window_sigma));
            Ok(Self(tensor?, image.len()))
        })
    }

    fn edge_preserving<'py>(
        &self,
        py: Python<'py>,
        sigma: f64,
        contrast: f64,
        runner: &Runner,
    ) -> PyResult<Columns<'py>> {
        columns_of(
            py,
            runner.run((py, self.1), |_| self.0.edge_preserving(sigma, contrast))?.iter(),
            entries_of,
        )
    }

    fn along_fibres<'py>(
        &self,
        py: Python<'py>,
        along: f64,
        across: f64,
        runner: &Runner,
    ) -> PyResult<Columns<'py>> {
        columns_of(
            py,
            runner.run((py, self.1), |_| self.0.along_fibres(along, across))?.iter(),
            entries_of,
        )
    }
}

/// With the number of its samples.
#[pyclass(frozen)]
pub struct VolumeTensor(VolumeStructure, usize);

#[pymethods]
impl VolumeTensor {
    /// From `(slices, rows, cols, channels)`.
    #[new]
    fn new(
        py: Python<'_>,
        volume: Readable<'_>,
        gradient_sigma: f64,
        window_sigma: f64,
        runner: &Runner,
    ) -> PyResult<Self> {
        with_view!(volume.view(), volume => {
            let volume = fixed::<_, Ix4>(volume)?;
            let tensor = runner.run((py, volume.len()), |_| VolumeStructure::new(&volume, gradient_sigma, window_sigma));
            Ok(Self(tensor?, volume.len()))
        })
    }

    fn along_fibres<'py>(
        &self,
        py: Python<'py>,
        along: f64,
        across: f64,
        runner: &Runner,
    ) -> PyResult<Columns<'py>> {
        columns_of(
            py,
            runner.run((py, self.1), |_| self.0.along_fibres(along, across))?.iter(),
            matrix_of,
        )
    }

    fn along_layers<'py>(
        &self,
        py: Python<'py>,
        along: f64,
        across: f64,
        runner: &Runner,
    ) -> PyResult<Columns<'py>> {
        columns_of(
            py,
            runner.run((py, self.1), |_| self.0.along_layers(along, across))?.iter(),
            matrix_of,
        )
    }
}
