//! A stack of planes, each with channels, under a map for each or one for all.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{ArrayRef3, ArrayView3, ArrayView4, ArrayViewMut3, Axis, Ix3, Ix4};
use boxspline::{Block, Error, Filter, Map, Prepared, Sample, Task};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{AnyView, with_out, with_view, write};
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
    pub fn run<T: Sample>(
        &self,
        images: ArrayView4<'_, T>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let py = out.py();
        let outcome = with_out!(out, Ix4, out => {
            let outs = Vec::from_iter(out.outer_iter_mut());
            let is_shared = !runner.is_alone(images.len()) && images.len() <= SMALL * outs.len();
            runner.run((py, images.len()), |progress| Ok(self.each_plane(images, outs, is_shared, progress)))
        });
        let Some((plane, error)) = outcome? else { return Ok(()) };
        error.value(py).setattr("plane", plane).and(Err(error))
    }

    /// Returns the first plane that fails. If the stack `is_shared`, each thread takes whole planes.
    fn each_plane<T: Sample, U: Sample>(
        &self,
        images: ArrayView4<'_, T>,
        outs: Vec<ArrayViewMut3<'_, U>>,
        is_shared: bool,
        progress: Progress<'_>,
    ) -> Option<(usize, PyErr)> {
        let (count, done) = (outs.len(), AtomicUsize::new(0));
        let failure = |(index, mut out): (usize, _)| {
            let within = |share: f64| progress((done.load(Relaxed) as f64 + share) / count as f64);
            let outcome = match within(0.0).is_break() {
                true => Err(raised(Error::Cancelled)),
                false => {
                    self.plane(index, count, images.index_axis(Axis(0), index), &mut out, &within)
                }
            };
            done.fetch_add(1, Relaxed);
            outcome.err().map(|error| (index, error))
        };
        if is_shared {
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
        progress: Progress<'_>,
    ) -> PyResult<()> {
        let (_, rows, cols) = image.dim();
        let covered = match self.block {
            Some(block) if !self.scatters => {
                (count, block.window_rows().len(), block.window_cols().len())
            }
            _ => (count, rows, cols),
        };
        let prefilter = self.prefilters.get(index).or(self.prefilters.first());
        let filter = prefilter.map_or(self.filter, |&sigma| self.filter.prefilter_sigma(sigma));
        let mut finish = Plane { stack: self, index, shape: (count, rows, cols), out, progress };
        match self.plan {
            Some(plan) => finish.run(filter, &image, plan),
            None => {
                with_map!(self.kernels.plane(index, covered)?, map => finish.run(filter, &image, map))
            }
        }
    }
}

/// What the task of one plane still lacks.
struct Plane<'a, 'b, 'c, U> {
    stack: &'a Stack<'c>,
    index: usize,
    /// The planes, rows and columns of the stack.
    shape: (usize, usize, usize),
    out: &'a mut ArrayViewMut3<'b, U>,
    progress: Progress<'a>,
}

impl<U: Sample> Plane<'_, '_, '_, U> {
    fn run<T: Sample>(
        &mut self,
        filter: Filter,
        image: &ArrayRef3<T>,
        map: impl Map + Send,
    ) -> PyResult<()> {
        match self.stack.scatters {
            true => self.finish(filter.scatter_task(image, map)),
            false => self.finish(filter.apply_task(image, map)),
        }
    }

    fn finish<T: Sample>(&mut self, task: Task<'_, T, Ix3>) -> PyResult<()> {
        let Stack { weights, variance, block, .. } = self.stack;
        let task =
            block.iter().fold(task.progress(self.progress), |task, &block| task.window(block));
        let variance = variance.clone().map(|all| all.entry(self.index));
        let Some(all) = weights else { return write(task, variance, self.out).map_err(raised) };
        with_view!(all, all => {
            let all = all.broadcast(self.shape).ok_or_else(misfit)?;
            write(task.weights(&all.index_axis(Axis(0), self.index)), variance, self.out).map_err(raised)
        })
    }
}
