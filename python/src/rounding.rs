//! Rounding to integers.

use boxspline::Filter;
use boxspline::ndarray::{Axis, Ix1};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::arrays::with_out;
use crate::runner::Runner;

/// Rounds and saturates floats as a filter's integer result is.
#[pyfunction]
pub fn round_into(
    values: PyReadonlyArray1<'_, f64>,
    out: &Bound<'_, PyAny>,
    runner: &Runner,
) -> PyResult<()> {
    let (py, values) = (out.py(), values.as_array());
    with_out!(@ u8 u16 u32 i16 i32; out, Ix1, out => runner.run(py, |_| {
        Filter::default().apply_axis_task(&values, Axis(0), 0.0).run_into(out)
    }))
}
