//! The crate's errors as Python's.

use boxspline::Error;
use pyo3::PyErr;
use pyo3::exceptions::{PyMemoryError, PyValueError};

/// Remedies as the crate spells them, and as Python does.
const SPELLINGS: [(&str, &str); 7] = [
    ("Method::Pyramid", "method=\"pyramid\""),
    ("clamp_elongation(true)", "clamp_elongation=True"),
    ("Border::Renormalize", "mode=\"renormalize\""),
    ("the constant border", "cval"),
    ("the pre-filter's sigma", "prefilter_sigma"),
    ("with this filter", "with these arguments"),
    ("filter in windows", "a Dask array"),
];

pub fn raised(error: Error) -> PyErr {
    let respell = |message: String, (rust, python)| message.replace(rust, python);
    let message = SPELLINGS.into_iter().fold(error.to_string(), respell);
    match error {
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        Error::BlockTooSmall { rows, cols, .. } => PyValueError::new_err(format!(
            "the kernels need rows {}:{} and columns {}:{}, as one is wider than max_sigma; raise that",
            rows.start, rows.end, cols.start, cols.end
        )),
        _ => PyValueError::new_err(message),
    }
}

/// The value with this name, for an argument that takes one of a few.
pub fn choose<T: Copy>(argument: &str, name: &str, choices: &[(&str, T)]) -> Result<T, PyErr> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("{argument} is {name:?}; make it one of {names:?}"))
    })
}
