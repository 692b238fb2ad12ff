//! A gather or a scatter of known types, into an `out` of the input's type, of `f32` or of `f64`.

use boxspline::ndarray::{Array, Dimension};
use boxspline::{AxisJob, AxisMap, Block, Job, Map, Sample};
use numpy::{Element, Ix3, IxDyn};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::arrays::writable;
use crate::runner::{Progress, Runner};

/// What is asked for besides the job.
#[derive(Clone, Copy)]
pub struct Request<'a, 'py> {
    pub scatter: bool,
    pub out: &'a Bound<'py, PyAny>,
    pub runner: &'a Runner,
}

impl Request<'_, '_> {
    pub fn image<T: Sample + Element, M: Map + Send>(
        self,
        job: Job<'_, T, Ix3, M>,
        block: Option<&Block>,
    ) -> PyResult<()> {
        let scatter = self.scatter;
        if let Some(mut out) = writable::<T, Ix3>(self.out)? {
            let out = &mut out.as_array_mut();
            return self.runner.run(self.out.py(), |progress| {
                match (job.progress(progress), scatter, block) {
                    (job, false, None) => job.apply_into(out),
                    (job, true, None) => job.scatter_into(out),
                    (job, false, Some(block)) => job.apply_window_into(block, out),
                    (job, true, Some(block)) => job.scatter_window_into(block, out),
                }
            });
        }
        if writable::<f32, Ix3>(self.out)?.is_some() {
            self.image_as::<T, M, f32>(job, block)
        } else {
            self.image_as::<T, M, f64>(job, block)
        }
    }

    pub fn axis<T: Sample + Element, M: AxisMap + Send>(
        self,
        job: AxisJob<'_, T, IxDyn, M>,
    ) -> PyResult<()> {
        let scatter = self.scatter;
        if let Some(mut out) = writable::<T, IxDyn>(self.out)? {
            let out = &mut out.as_array_mut();
            return self.runner.run(self.out.py(), |progress| {
                let job = job.progress(progress);
                if scatter { job.scatter_into(out) } else { job.apply_into(out) }
            });
        }
        if writable::<f32, IxDyn>(self.out)?.is_some() {
            self.axis_as::<T, M, f32>(job)
        } else {
            self.axis_as::<T, M, f64>(job)
        }
    }

    /// Copies a new array to `out`.
    pub fn assign<U: Element + Clone, D: Dimension>(
        self,
        work: impl FnOnce(Progress<'_>) -> boxspline::Result<Array<U, D>> + Send,
    ) -> PyResult<()> {
        let mut out = writable::<U, D>(self.out)?
            .ok_or_else(|| PyTypeError::new_err("out has a type that cannot be written"))?;
        let mut out = out.as_array_mut();
        self.runner.run(self.out.py(), |progress| work(progress).map(|result| out.assign(&result)))
    }

    fn image_as<T: Sample, M: Map + Send, U: Sample + Element>(
        self,
        job: Job<'_, T, Ix3, M>,
        block: Option<&Block>,
    ) -> PyResult<()> {
        let scatter = self.scatter;
        self.assign::<U, _>(|progress| match (job.progress(progress), scatter, block) {
            (job, false, None) => job.apply_as(),
            (job, true, None) => job.scatter_as(),
            (job, false, Some(block)) => job.apply_window_as(block),
            (job, true, Some(block)) => job.scatter_window_as(block),
        })
    }

    fn axis_as<T: Sample, M: AxisMap + Send, U: Sample + Element>(
        self,
        job: AxisJob<'_, T, IxDyn, M>,
    ) -> PyResult<()> {
        let scatter = self.scatter;
        self.assign::<U, _>(|progress| {
            let job = job.progress(progress);
            if scatter { job.scatter_as() } else { job.apply_as() }
        })
    }
}
