//! A call along the last axis.

use boxspline::ndarray::{Axis, Ix1, IxDyn};
use boxspline::{AxisJob, AxisMap, Filter, Sample};
use numpy::{Element, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Operands, with_floats, with_out, with_view, writable};
use crate::runner::Runner;

pub fn run(
    filter: Filter,
    operands: &Operands<'_>,
    out: &Bound<'_, PyAny>,
    runner: &Runner,
    scatters: bool,
) -> PyResult<()> {
    let sigmas = operands.kernels.view().parts.swap_remove(0);
    with_view!(operands.image.view(), data => with_floats!(sigmas, sigmas => {
        let job = filter.axis_job(&data, Axis(data.ndim() - 1), sigmas);
        match &operands.weights {
            Some(weights) => with_view!(weights.view(), weights => finish(job.weights(&weights), out, runner, scatters)),
            None => finish(job, out, runner, scatters),
        }
    }))
}

fn finish<T: Sample + Element, M: AxisMap + Send>(
    job: AxisJob<'_, T, IxDyn, M>,
    out: &Bound<'_, PyAny>,
    runner: &Runner,
    scatters: bool,
) -> PyResult<()> {
    let py = out.py();
    if let Some(mut out) = writable::<T, IxDyn>(out)? {
        let out = &mut out.as_array_mut();
        return runner.run(py, |progress| {
            let job = job.progress(progress);
            if scatters { job.scatter_into(out) } else { job.apply_into(out) }
        });
    }
    with_out!(out, IxDyn, [], out => runner.run(py, |progress| {
        let job = job.progress(progress);
        if scatters { job.scatter_as() } else { job.apply_as() }.map(|result| out.assign(&result))
    }))
}

/// Rounds and saturates floats as a filter's integer result is.
#[pyfunction]
pub fn round_into(
    values: PyReadonlyArray1<'_, f64>,
    out: &Bound<'_, PyAny>,
    runner: &Runner,
) -> PyResult<()> {
    let (py, values) = (out.py(), values.as_array());
    with_out!(@ u8 u16 u32 i16 i32; out, Ix1, out => runner.run(py, |_| {
        Filter::default().axis_job(&values, Axis(0), 0.0).apply_as().map(|result| out.assign(&result))
    }))
}
