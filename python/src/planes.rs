//! A stack of planes, each with channels, under a map for each or one for all.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{ArrayRef3, ArrayView3, ArrayView4, ArrayViewMut3, Axis, Ix3, Ix4};
use boxspline::{Block, Error, Filter, Map, Prepared, Sample, Task};
use numpy::Element;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{AnyView, with_floats, with_out, with_view};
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
    pub variance: Option<AnyView<'a>>,
    pub block: Option<&'a Block>,
    /// The sigma of the pre-filter: none, one for all planes, or one for each.
    pub prefilters: &'a [f64],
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
        let outcome = with_out!(out, Ix4, [T], out => {
            let outs = Vec::from_iter(out.outer_iter_mut());
            runner.run(py, |progress| Ok(self.each_plane(images, outs, progress)))
        });
        let Some((plane, error)) = outcome? else { return Ok(()) };
        error.value(py).setattr("plane", plane).and(Err(error))
    }

    /// Returns the first plane that fails.
    fn each_plane<T: Sample, U: Sample>(
        &self,
        images: ArrayView4<'_, T>,
        outs: Vec<ArrayViewMut3<'_, U>>,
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

    fn plane<T: Sample, U: Sample>(
        &self,
        index: usize,
        count: usize,
        image: ArrayView3<'_, T>,
        out: &mut ArrayViewMut3<'_, U>,
        progress: Option<Progress<'_>>,
    ) -> PyResult<()> {
        let (_, rows, cols) = image.dim();
        let covered = match self.block {
            Some(block) if !self.scatters => {
                (count, block.window_rows().len(), block.window_cols().len())
            }
            _ => (count, rows, cols),
        };
        let mut task = match self.plan {
            Some(plan) => self.task(index, &image, plan),
            None => {
                with_map!(self.kernels.plane(index, covered)?, map => self.task(index, &image, map))
            }
        };
        if let Some(block) = self.block {
            task = task.window(block);
        }
        if let Some(progress) = progress {
            task = task.progress(progress);
        }
        let mut finish = |task: Task<'_, T, Ix3>| match &self.weights {
            Some(all) => with_view!(all, all => {
                let all = all.broadcast((count, rows, cols)).ok_or_else(misfit)?;
                task.weights(&all.index_axis(Axis(0), index)).run_into(out).map_err(raised)
            }),
            None => task.run_into(out).map_err(raised),
        };
        let Some(all) = &self.variance else { return finish(task) };
        with_floats!(all, all => finish(task.variance_alone(&all.index_axis(Axis(0), index.min(all.shape()[0] - 1)))))
    }

    fn task<'a, T: Sample>(
        &self,
        index: usize,
        image: &'a ArrayRef3<T>,
        map: impl Map + Send + 'a,
    ) -> Task<'a, T, Ix3> {
        let prefilter = self.prefilters.get(index).or(self.prefilters.first());
        let filter = prefilter.map_or(self.filter, |&sigma| self.filter.prefilter_sigma(sigma));
        if self.scatters { filter.scatter_task(image, map) } else { filter.apply_task(image, map) }
    }
}
