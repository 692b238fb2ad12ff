//! A stack of planes, each with channels, under a map for each or one for all.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{ArrayView3, ArrayView4, ArrayViewMut3, Axis, Ix3, Ix4};
use boxspline::{Block, Error, Filter, Job, Map, Prepared, Sample};
use numpy::Element;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{AnyView, with_out, with_view, writable};
use crate::errors::{misfit, raised};
use crate::kernels::{KernelViews, with_map};
use crate::runner::{Progress, Runner};

/// Planes of no more samples run side by side, as each is too small for many threads.
const SMALL: usize = 1 << 17;

pub struct Stack<'a> {
    pub filter: Filter,
    pub scatters: bool,
    pub kernels: KernelViews<'a>,
    pub plan: Option<&'a Prepared>,
    pub weights: Option<AnyView<'a>>,
    pub block: Option<&'a Block>,
    /// The sigma of the pre-filter: none, one for all planes, or one for each.
    pub prefilters: &'a [f64],
}

/// Writes a result in the type of the job, or in another.
trait Output<T> {
    fn write<M: Map>(
        &mut self,
        job: Job<'_, T, Ix3, M>,
        stack: &Stack<'_>,
    ) -> boxspline::Result<()>;
}

struct Alike<'a, T>(ArrayViewMut3<'a, T>);
struct Floats<'a, U>(ArrayViewMut3<'a, U>);

impl<T: Sample> Output<T> for Alike<'_, T> {
    fn write<M: Map>(
        &mut self,
        job: Job<'_, T, Ix3, M>,
        stack: &Stack<'_>,
    ) -> boxspline::Result<()> {
        match (stack.scatters, stack.block) {
            (false, None) => job.apply_into(&mut self.0),
            (true, None) => job.scatter_into(&mut self.0),
            (false, Some(block)) => job.apply_window_into(block, &mut self.0),
            (true, Some(block)) => job.scatter_window_into(block, &mut self.0),
        }
    }
}

impl<T: Sample, U: Sample> Output<T> for Floats<'_, U> {
    fn write<M: Map>(
        &mut self,
        job: Job<'_, T, Ix3, M>,
        stack: &Stack<'_>,
    ) -> boxspline::Result<()> {
        let result = match (stack.scatters, stack.block) {
            (false, None) => job.apply_as::<U>(),
            (true, None) => job.scatter_as(),
            (false, Some(block)) => job.apply_window_as(block),
            (true, Some(block)) => job.scatter_window_as(block),
        };
        result.map(|result| self.0.assign(&result))
    }
}

impl Stack<'_> {
    /// The error of a plane has its index as the attribute `plane`.
    pub fn run<T: Sample + Element>(
        &self,
        images: ArrayView4<'_, T>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let py = out.py();
        let outcome = if let Some(mut out) = writable::<T, Ix4>(out)? {
            let outs = Vec::from_iter(out.as_array_mut().into_outer_iter_mut().map(Alike));
            runner.run(py, |progress| Ok(self.each_plane(images, outs, progress)))
        } else {
            with_out!(out, Ix4, [], out => {
                let outs = Vec::from_iter(out.outer_iter_mut().map(Floats));
                runner.run(py, |progress| Ok(self.each_plane(images, outs, progress)))
            })
        };
        let Some((plane, error)) = outcome? else { return Ok(()) };
        error.value(py).setattr("plane", plane).and(Err(error))
    }

    /// Returns the first plane that fails.
    fn each_plane<T: Sample>(
        &self,
        images: ArrayView4<'_, T>,
        outs: Vec<impl Output<T> + Send>,
        progress: Progress<'_>,
    ) -> Option<(usize, PyErr)> {
        let (count, done) = (outs.len(), AtomicUsize::new(0));
        let is_small = images.len() <= SMALL * count;
        let failure = |(index, mut out): (usize, _)| {
            let within = |share: f64| progress((done.load(Relaxed) as f64 + share) / count as f64);
            let outcome = match within(0.0).is_break() {
                true => Err(raised(Error::Cancelled)),
                false => self.plane(
                    index,
                    count,
                    images.index_axis(Axis(0), index),
                    &mut out,
                    (!is_small).then_some(&within),
                ),
            };
            done.fetch_add(1, Relaxed);
            outcome.err().map(|error| (index, error))
        };
        if is_small {
            outs.into_par_iter().enumerate().find_map_first(failure)
        } else {
            outs.into_iter().enumerate().find_map(failure)
        }
    }

    fn plane<T: Sample>(
        &self,
        index: usize,
        count: usize,
        image: ArrayView3<'_, T>,
        out: &mut impl Output<T>,
        progress: Option<Progress<'_>>,
    ) -> PyResult<()> {
        let (_, rows, cols) = image.dim();
        let prefilter = self.prefilters.get(index).or(self.prefilters.first());
        let filter = prefilter.map_or(self.filter, |&sigma| self.filter.prefilter_sigma(sigma));
        let one = Plane { stack: self, index, shape: (count, rows, cols), progress };
        let covered = match self.block {
            Some(block) if !self.scatters => {
                (count, block.window_rows().len(), block.window_cols().len())
            }
            _ => one.shape,
        };
        match self.plan {
            Some(plan) => one.run(filter.job(&image, plan), out),
            None => {
                with_map!(self.kernels.plane(index, covered)?, map => one.run(filter.job(&image, map), out))
            }
        }
    }
}

struct Plane<'a, 'b> {
    stack: &'a Stack<'b>,
    index: usize,
    /// That of the stack, without channels.
    shape: (usize, usize, usize),
    progress: Option<Progress<'a>>,
}

impl Plane<'_, '_> {
    fn run<T: Sample, M: Map>(
        &self,
        job: Job<'_, T, Ix3, M>,
        out: &mut impl Output<T>,
    ) -> PyResult<()> {
        let mut finish = |job: Job<'_, T, Ix3, M>| match self.progress {
            Some(progress) => out.write(job.progress(progress), self.stack),
            None => out.write(job, self.stack),
        };
        let outcome = match &self.stack.weights {
            Some(all) => with_view!(all, all => {
                let all = all.broadcast(self.shape).ok_or_else(misfit)?;
                finish(job.weights(&all.index_axis(Axis(0), self.index)))
            }),
            None => finish(job),
        };
        outcome.map_err(raised)
    }
}
