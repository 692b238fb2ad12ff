//! The crate's `fields`.

use boxspline::fields;
use boxspline::ndarray::Array2;
use numpy::{IntoPyArray, Ix2, Ix3, PyArray2, PyArray3};
use pyo3::prelude::*;

use crate::arrays::with_view;
use crate::kernels::{Ellipses, entries};
use crate::runner::Runner;

/// Signed sigmas from a map of depth or of disparity.
#[pyfunction]
pub fn defocus<'py>(
    map: &Bound<'py, PyAny>,
    is_depth: bool,
    focus: f64,
    scale: f64,
    unknown: Vec<f64>,
    runner: &Runner,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let is_unknown = |value: f64| unknown.contains(&value);
    let sigmas: PyResult<Array2<f32>> = with_view!(map, Ix2, view => runner.run(map.py(), |_| match is_depth {
        true => fields::signed_defocus_from_depth(&view, focus, scale, is_unknown),
        false => fields::signed_defocus_from_disparity(&view, focus, scale, is_unknown),
    }));
    Ok(sigmas?.into_pyarray(map.py()))
}

/// Stretches sigmas, or `Ellipses` to the planes of their entries.
#[pyfunction]
pub fn stretch<'py>(
    map: &Bound<'py, PyAny>,
    shape: (usize, usize),
    runner: &Runner,
) -> PyResult<Bound<'py, PyAny>> {
    let py = map.py();
    if let Ok(ellipses) = map.cast::<Ellipses>() {
        let ellipses = &ellipses.get().0;
        return Ok(entries(&runner.run(py, |_| fields::stretch(ellipses, shape))?)?
            .into_pyarray(py)
            .into_any());
    }
    with_view!(@ f32 f64; map, Ix2, view => Ok(runner.run(py, |_| fields::stretch(&view, shape))?.into_pyarray(py).into_any()))
}

#[pyclass(frozen)]
pub struct StructureTensor(fields::StructureTensor);

#[pymethods]
impl StructureTensor {
    /// From `(rows, cols, channels)`.
    #[new]
    fn new(
        image: &Bound<'_, PyAny>,
        gradient_sigma: f64,
        window_sigma: f64,
        runner: &Runner,
    ) -> PyResult<Self> {
        with_view!(image, Ix3, view => runner.run(image.py(), |_| fields::StructureTensor::new(&view, gradient_sigma, window_sigma))).map(Self)
    }

    fn edge_preserving<'py>(
        &self,
        py: Python<'py>,
        sigma: f64,
        contrast: f64,
        runner: &Runner,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        Ok(entries(&runner.run(py, |_| self.0.edge_preserving(sigma, contrast))?)?.into_pyarray(py))
    }

    fn along_fibres<'py>(
        &self,
        py: Python<'py>,
        along: f64,
        across: f64,
        runner: &Runner,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        Ok(entries(&runner.run(py, |_| self.0.along_fibres(along, across))?)?.into_pyarray(py))
    }
}
