//! The maps that Python can hold, and covariances made from other numbers.

use boxspline::Covariance;
use boxspline::ndarray::{Array, Array2, Array3, Axis, Dimension, Zip};
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

use crate::errors::{choose, raised};

/// A covariance for each pixel, each row or each column, or just one.
#[pyclass(frozen)]
pub struct Ellipses(pub Array2<Covariance>);

#[pymethods]
impl Ellipses {
    #[new]
    fn new(
        py: Python<'_>,
        xx: PyReadonlyArray2<'_, f64>,
        xy: PyReadonlyArray2<'_, f64>,
        yy: PyReadonlyArray2<'_, f64>,
    ) -> PyResult<Self> {
        let (xx, xy, yy) = (xx.as_array(), xy.as_array(), yy.as_array());
        if xx.dim() != xy.dim() || xx.dim() != yy.dim() {
            return Err(PyValueError::new_err("the entries of the covariances differ in shape"));
        }
        let mut kernels = filled(xx.raw_dim())?;
        py.detach(|| {
            Zip::from(&mut kernels)
                .and(xx)
                .and(xy)
                .and(yy)
                .for_each(|kernel, &xx, &xy, &yy| *kernel = Covariance::new(xx, xy, yy))
        });
        Ok(Self(kernels))
    }
}

/// A map that was checked and planned once, by `prepare`.
#[pyclass(frozen, module = "boxspline")]
pub struct Prepared(pub boxspline::Prepared);

#[pymethods]
impl Prepared {
    /// The `(rows, cols)` of the images that it serves.
    #[getter]
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }
}

/// Evaluates `$body` with `$map` bound to a map of this shape: from a `Prepared`, from `Ellipses`,
/// or from a 2-D array of sigmas.
macro_rules! with_map {
    ($object:expr, $shape:expr, $map:ident => $body:expr) => {{
        use $crate::kernels::{Ellipses, Prepared, misfit};
        if let Ok(prepared) = $object.cast::<Prepared>() {
            let $map = &prepared.get().0;
            $body
        } else if let Ok(ellipses) = $object.cast::<Ellipses>() {
            let ellipses = &ellipses.get().0;
            if ellipses.len() == 1 {
                let $map = ellipses[[0, 0]];
                $body
            } else {
                let $map = ellipses.broadcast($shape).ok_or_else(misfit)?;
                $body
            }
        } else {
            $crate::arrays::with_view!(@ f32 f64; $object, numpy::Ix2, sigmas => if sigmas.len() == 1 {
                let $map: f64 = sigmas[[0, 0]].into();
                $body
            } else {
                let $map = sigmas.broadcast($shape).ok_or_else(misfit)?;
                $body
            })
        }
    }};
}
pub(crate) use with_map;

pub fn misfit() -> PyErr {
    PyValueError::new_err("sigma does not broadcast to the image")
}

/// For each row of some `columns` of numbers, the entries xx, xy and yy of a covariance.
#[pyfunction]
pub fn covariances<'py>(
    py: Python<'py>,
    operation: &str,
    columns: Vec<PyReadonlyArray1<'py, f64>>,
) -> PyResult<Bound<'py, PyArray2<f64>>> {
    type Operation = fn([f64; 6]) -> boxspline::Result<Covariance>;
    let operations: [(&str, Operation); 5] = [
        ("entries", |[xx, xy, yy, ..]| Ok(Covariance::new(xx, xy, yy))),
        ("sigmas", |[along, across, angle, ..]| Ok(Covariance::ellipse(along, across, angle))),
        ("fwhm", |[along, across, angle, ..]| Ok(Covariance::from_fwhm(along, across, angle))),
        ("in_pixels", |[xx, xy, yy, dx, dy, _]| Ok(Covariance::new(xx, xy, yy).in_pixels(dx, dy))),
        ("kernel_to", |[a, b, c, xx, xy, yy]| {
            Covariance::new(a, b, c).kernel_to(Covariance::new(xx, xy, yy))
        }),
    ];
    let operation = choose("the operation", operation, &operations)?;
    let columns: Vec<_> = columns.iter().map(PyReadonlyArray1::as_array).collect();
    let len = columns.iter().map(|column| column.len()).min().unwrap_or(0);
    let mut entries: Array2<f64> = filled(numpy::Ix2(3, len))?;
    py.detach(|| {
        (0..len).try_for_each(|row| {
            let kernel = operation(std::array::from_fn(|index| {
                columns.get(index).map_or(0.0, |column| column[row])
            }))?;
            [entries[[0, row]], entries[[1, row]], entries[[2, row]]] =
                [kernel.xx(), kernel.xy(), kernel.yy()];
            Ok(())
        })
    })
    .map_err(raised)?;
    Ok(entries.into_pyarray(py))
}

/// The planes xx, xy and yy.
pub fn entries(kernels: &Array2<Covariance>) -> PyResult<Array3<f64>> {
    let mut entries = filled(numpy::Ix3(3, kernels.nrows(), kernels.ncols()))?;
    for (plane, entry) in [Covariance::xx, Covariance::xy, Covariance::yy].into_iter().enumerate() {
        entries
            .index_axis_mut(Axis(0), plane)
            .zip_mut_with(kernels, |to, &kernel| *to = entry(kernel));
    }
    Ok(entries)
}

/// An array of defaults, or a `MemoryError` where allocating it would end the process.
fn filled<T: Clone + Default, D: Dimension>(shape: D) -> PyResult<Array<T, D>> {
    let mut elements = Vec::new();
    elements.try_reserve_exact(shape.size()).map_err(|_| {
        PyMemoryError::new_err("there is no memory for the ellipses; use a Dask array")
    })?;
    elements.resize(shape.size(), T::default());
    Array::from_shape_vec(shape, elements).map_err(|_| misfit())
}
