//! [`Job`] and [`AxisJob`], which pass their calls on to a [`Task`].
//!
//! They hold their parts until they are run, as their maps need not be `Send`.

#![expect(deprecated, reason = "they are defined here")]
#![expect(clippy::missing_errors_doc, reason = "each method names the one that replaces it")]

use std::fmt;
use std::ops::ControlFlow;

use ndarray::{Array, ArrayRef, ArrayRef2, Axis, Dimension};

use super::axis::AxisMap;
use super::block::Block;
use super::filter::Filter;
use super::image::Map;
use super::operand::{Operand, along_line, axes_after};
use super::task::Task;
use crate::base::progress::ProgressCallback;
use crate::error::Result;
use crate::pipeline::convert::Direction::{self, Gather, Scatter};
use crate::pixel::{Sample, Weight};

impl Filter {
    /// Starts a call on an image.
    #[deprecated = "use apply_task or scatter_task"]
    pub fn job<'a, T: Sample, D: Dimension, M: Map>(
        &self,
        image: &'a ArrayRef<T, D>,
        map: M,
    ) -> Job<'a, T, D, M> {
        Job { filter: *self, data: image, map, weights: None, progress: None }
    }

    /// Starts a call along one axis.
    #[deprecated = "use apply_axis_task or scatter_axis_task"]
    pub fn axis_job<'a, T: Sample, D: Dimension, M: AxisMap>(
        &self,
        data: &'a ArrayRef<T, D>,
        axis: Axis,
        sigmas: M,
    ) -> AxisJob<'a, T, D, M> {
        AxisJob { filter: *self, data, axis, map: sigmas, weights: None, progress: None }
    }
}

/// A filter, an image and a map.
#[deprecated = "use the Task of Filter::apply_task or Filter::scatter_task"]
#[must_use = "a job does nothing until it is applied or scattered"]
pub struct Job<'a, T, D, M> {
    filter: Filter,
    data: &'a ArrayRef<T, D>,
    map: M,
    weights: Option<Box<dyn Operand + 'a>>,
    progress: Option<ProgressCallback<'a>>,
}

/// The same along one axis.
#[deprecated = "use the Task of Filter::apply_axis_task or Filter::scatter_axis_task"]
#[must_use = "a job does nothing until it is applied or scattered"]
pub struct AxisJob<'a, T, D, M> {
    filter: Filter,
    data: &'a ArrayRef<T, D>,
    axis: Axis,
    map: M,
    weights: Option<Box<dyn Operand + 'a>>,
    progress: Option<ProgressCallback<'a>>,
}

/// The three methods that run a job in one direction, maybe on the window of a `block`.
macro_rules! runs {
    ($direction:ident: $run:ident, $run_as:ident, $run_into:ident $(, $block:ident)?) => {
        /// See [`Task::run`].
        pub fn $run(self $(, $block: &Block)?) -> Result<Array<T, D>> {
            self.$run_as($($block)?)
        }

        /// See [`Task::run_as`].
        pub fn $run_as<U: Sample>(mut self $(, $block: &Block)?) -> Result<Array<U, D>> {
            self.task($direction)$(.window($block))?.run_as()
        }

        /// See [`Task::run_into`].
        pub fn $run_into(mut self, $($block: &Block,)? out: &mut ArrayRef<T, D>) -> Result<()> {
            self.task($direction)$(.window($block))?.run_into(out)
        }
    };
}

/// What the two have in common.
macro_rules! job {
    ($job:ident, $map:ident) => {
        impl<'a, T: Sample, D: Dimension, M: $map> $job<'a, T, D, M> {
            /// See [`Task::progress`].
            pub fn progress(self, callback: impl FnMut(f64) -> ControlFlow<()> + Send + 'a) -> Self {
                Self { progress: Some(Box::new(callback)), ..self }
            }

            runs!(Gather: apply, apply_as, apply_into);
            runs!(Scatter: scatter, scatter_as, scatter_into);
        }

        impl<T, D: Dimension, M> fmt::Debug for $job<'_, T, D, M> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter
                    .debug_struct(stringify!($job))
                    .field("filter", &self.filter)
                    .field("shape", &self.data.shape())
                    .finish_non_exhaustive()
            }
        }
    };
}
job!(Job, Map);
job!(AxisJob, AxisMap);

impl<'a, T: Sample, D: Dimension, M: Map> Job<'a, T, D, M> {
    /// See [`Task::weights`].
    pub fn weights<W: Weight>(self, weights: &'a ArrayRef2<W>) -> Self {
        Self { weights: Some(Box::new(weights.view().into_dyn())), ..self }
    }

    runs!(Gather: apply_window, apply_window_as, apply_window_into, block);
    runs!(Scatter: scatter_window, scatter_window_as, scatter_window_into, block);

    fn task(&mut self, direction: Direction) -> Task<'_, T, D> {
        let task = self.filter.image_task(direction, self.data, self.map.given());
        task.with(|setup| {
            (setup.weights, setup.progress) = (self.weights.take(), self.progress.take())
        })
    }
}

impl<'a, T: Sample, D: Dimension, M: AxisMap> AxisJob<'a, T, D, M> {
    /// See [`Task::weights`].
    pub fn weights<W: Weight, E: Dimension>(self, weights: &'a ArrayRef<W, E>) -> Self {
        let later_axes = axes_after(self.axis, self.data.ndim());
        Self { weights: Some(Box::new(along_line(weights.view().into_dyn(), later_axes))), ..self }
    }

    fn task(&mut self, direction: Direction) -> Task<'_, T, D> {
        let task = self.filter.axis_task(direction, self.data, self.axis, self.map.widths());
        task.with(|setup| {
            (setup.weights, setup.progress) = (self.weights.take(), self.progress.take())
        })
    }
}
