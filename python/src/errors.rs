//! The crate's errors as Python's.

use boxspline::Error;
use pyo3::exceptions::{PyException, PyMemoryError, PyTypeError, PyValueError};
use pyo3::{PyErr, create_exception};

create_exception!(boxspline._core, Refusal, PyValueError, "An argument that the crate refused.");
create_exception!(boxspline._core, InUse, PyException, "Another call has a part of the output.");

/// Remedies as the crate spells them, and as Python does.
const SPELLINGS: [(&str, &str); 13] = [
    ("Method::FourDirection", "method=\"four_direction\""),
    ("Method::PrefilteredSectors", "method=\"prefiltered_sectors\""),
    ("Method::Prefiltered", "method=\"prefiltered\""),
    ("Method::SectorSwitching", "method=\"sector_switching\""),
    ("the softness", "softness"),
    ("Method::Pyramid", "method=\"pyramid\""),
    ("clamp_elongation(true)", "clamp_elongation=True"),
    ("Border::Renormalize", "mode=\"renormalize\""),
    ("the constant border", "cval"),
    ("the pre-filter's sigma", "prefilter_sigma"),
    ("the bound of its block, which must come from this filter", "max_sigma"),
    ("with this filter", "with these arguments"),
    ("filter in windows", "use a Dask array"),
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
        _ => Refusal::new_err(message),
    }
}

/// For what the package should have put in order.
pub fn misfit() -> PyErr {
    PyTypeError::new_err("the native module cannot take an array of this shape or type")
}

/// The value with this name, for an argument that takes one of a few.
pub fn choose<T: Copy>(argument: &str, name: &str, choices: &[(&str, T)]) -> Result<T, PyErr> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("{argument} is {name:?}; make it one of {names:?}"))
    })
}
