//! numpy arrays of any pixel type.

use boxspline::ndarray::Dimension;
use numpy::{Element, PyArray, PyArrayMethods, PyReadwriteArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Evaluates `$body` with `$view` bound to a view of an array of one of some types.
macro_rules! with_view {
    ($array:expr, $dim:ty, $view:ident => $body:expr) => {
        with_view!(@ f32 f64 u8 u16 u32 i16 i32; $array, $dim, $view => $body)
    };
    (@ $($type:ty)*; $array:expr, $dim:ty, $view:ident => $body:expr) => {
        $(if let Ok(array) = $array.cast::<numpy::PyArray<$type, $dim>>() {
            let borrowed = numpy::PyArrayMethods::try_readonly(array).map_err($crate::arrays::in_use)?;
            let $view = borrowed.as_array();
            $body
        } else)* {
            Err(pyo3::exceptions::PyTypeError::new_err("the array has a type that cannot be read"))
        }
    };
}
pub(crate) use with_view;

/// `out` for writing, if it has this type.
pub fn writable<'py, T: Element, D: Dimension>(
    out: &Bound<'py, PyAny>,
) -> PyResult<Option<PyReadwriteArray<'py, T, D>>> {
    out.cast::<PyArray<T, D>>().ok().map(|out| out.try_readwrite().map_err(in_use)).transpose()
}

pub fn in_use(_: numpy::BorrowError) -> PyErr {
    PyValueError::new_err(
        "another call is writing to one of these arrays; give each call its own out",
    )
}
